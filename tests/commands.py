"""Running the real `underlay` command, and finding the processes that it started."""

import csv
import json
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

BIN = Path(sys.executable).parent
QUICK = ["--set", "measure.burst_s=4ms", "--set", "secondary.power_control=false"]
"""Makes a point cheap."""


def eventually(condition, timeout_s=240):
    deadline_s, pause_s = time.monotonic() + timeout_s, 0.005
    while not (outcome := condition()):
        assert time.monotonic() < deadline_s, f"still not true after {timeout_s} s"
        time.sleep(pause_s := min(2 * pause_s, 0.04))
    return outcome


class Command(subprocess.Popen):
    """Has a session of its own, by which its descendants are known even once they are orphans."""

    def __init__(self, *arguments, program="underlay", prefix=(), **options):
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        argv = [*prefix, BIN / program, *arguments]
        super().__init__(
            list(map(str, argv)), start_new_session=True, encoding="utf-8", **(streams | options)
        )

    def family(self):
        members = []
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if os.getsid(process.pid) == self.pid and process.status() != psutil.STATUS_ZOMBIE:
                    members.append(process)
        return members

    def actors(self):
        found = []
        for process in self.family():
            with suppress(psutil.Error):
                found += [process] if "ray::Bench" in " ".join(process.cmdline()) else []
        return found

    def kill_family(self):
        while members := self.family():
            for process in members:
                with suppress(psutil.Error):
                    process.kill()

    def finish(self, status=0):
        """Wait for it, and check its exit status, that it showed no traceback and that it left no process."""
        self.out, self.err = self.communicate(timeout=500)
        assert self.returncode == status, self.err
        assert "Traceback" not in (self.err or ""), self.err
        assert self.family() == []
        return self

    def __exit__(self, *details):
        self.kill_family()
        super().__exit__(*details)


def underlay(*arguments, status=0, **options):
    with Command(*arguments, **options) as command:
        return command.finish(status)


def journal(folder):
    path = Path(folder) / "points.jsonl"
    lines = path.read_text().splitlines(keepends=True) if path.exists() else []
    return [json.loads(line) for line in lines if line.endswith("\n")]


def table(folder):
    with (Path(folder) / "results.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def record(folder):
    return json.loads((Path(folder) / "run.json").read_text())


@contextmanager
def busy_machine():
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as hog:
        try:
            yield
        finally:
            hog.kill()


def udp_socket(stack):
    bound = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    bound.bind(("127.0.0.1", 0))
    bound.settimeout(200)
    return bound


def wait_for(command, pattern):
    return next(match for line in command.stderr if (match := re.search(pattern, line)))


def udp_ends(stack):
    """A program's socket at each end of a link, the address to send to, and the argument of `--udp`."""
    with ExitStack() as probing:
        entrance = udp_socket(probing).getsockname()
    near, far = udp_socket(stack), udp_socket(stack)
    return near, far, entrance, f"{entrance[1]}:{far.getsockname()[1]}"
