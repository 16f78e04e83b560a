"""The commands that a lab types, in a network namespace of their own."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from itertools import takewhile

import psutil
import pytest

from tests import measuring
from tests.commands import journal, table
from tests.system.namespaces import Namespace
from tests.system.usrp_bench import need_uhd

UNDERLAY = (sys.executable, "-m", "underlay")


class Terminal:
    def __init__(self, namespace, folder):
        self.namespace, self.folder = namespace, folder

    def run(self, *arguments, status=0):
        command = self.namespace.command(*UNDERLAY, *arguments)
        # Each Enter answers a prompt to move the radios.
        done = subprocess.run(
            command, cwd=self.folder, input="\n\n", capture_output=True, text=True, timeout=500
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    @contextmanager
    def emulating(self, *arguments, wrapper=()):
        """Gives a function that types a line into `underlay emulate`, and returns its answer."""
        command = self.namespace.command(*wrapper, *UNDERLAY, "emulate", *arguments)
        pipe = subprocess.PIPE
        with subprocess.Popen(command, cwd=self.folder, stdin=pipe, stdout=pipe, text=True) as process:

            def type_in(line):
                print(line, file=process.stdin, flush=True)
                return process.stdout.readline()

            try:
                self.announced = "".join(takewhile(lambda line: not line.startswith("Try:"), process.stdout))
                assert "Serving" in self.announced
                yield type_in
                family = psutil.Process(process.pid).children(recursive=True)
            finally:
                process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        assert not any(member.is_running() for member in family)

    def measure(self, experiment, testbed, *more, out="out"):
        """Returns the rows, which must all be good, and marked as emulated."""
        self.run("run", experiment, "--testbed", testbed, "--out", out, *more)
        rows = table(self.folder / out)
        assert {(row["status"], row["emulated"].lower()) for row in rows} == {("ok", "true")}
        return rows

    def retries(self):
        return [cause for entry in journal(self.folder / "out") for cause in entry["retries"]]

    def failed_checks(self, testbed):
        checks = map(json.loads, self.run("doctor", testbed, "--json", status=1).stdout.splitlines())
        return {(check["node"], check["subject"]): check for check in checks if not check["ok"]}


@pytest.fixture
def terminal(tmp_path):
    need_uhd()
    with Namespace() as namespace:
        yield Terminal(namespace, tmp_path)


def assert_as_on_the_direct_emulator(rows, **changes):
    """`rows` are those of `paper-1x2` at two locations."""
    direct = measuring.rows("paper-1x2", "1-2", **changes)
    assert len(direct) == 4
    for row, expected in zip(rows, direct, strict=True):
        assert (row["location"], row["primary"]) == (str(expected.location), expected.primary)
        for figure in ("beta_tx_db", "evm_db"):
            gap_db = float(row[figure]) - getattr(expected, figure)
            print(f"location {row['location']}, {row['primary']}: {figure} {row[figure]}, {gap_db:+.2f} dB")
            assert abs(gap_db) < 3
