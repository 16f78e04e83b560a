"""The agent's side of the worker: finding a Python for it, calling it, and noticing its end."""

import contextlib
import itertools
import os
import shutil
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from underlay_agent.radios.base import RadioError, TransientRadioError
from underlay_agent.radios.usrp.worker import wire
from underlay_proto.usrp_settings import UsrpSettings

BOOTSTRAP = (
    "import sys; sys.path.append(sys.argv[1]); from worker.start import start; start(int(sys.argv[2]))"
)
QUIET = {"UHD_LOG_CONSOLE_LEVEL": "error", "UHD_LOG_FASTPATH_DISABLE": "1", "OPENBLAS_NUM_THREADS": "1"}
START_WAIT_S = 60.0
SILENCE_S = 4.0
"""libuhd freezes its whole process while it waits on a dead link. After this long it is killed."""
CALL_WAIT_S = 90.0
EXIT_WAIT_S = 3.0


def _interpreters(named: str | None) -> Iterator[list[str]]:
    found = [named] if named else [sys.executable, "/usr/bin/python3", shutil.which("python3")]
    for python in dict.fromkeys(filter(None, found)):
        yield [python]
        # Isolated, it no longer sees a NumPy 2 that pip put in the user's folder.
        yield [python, "-I"]


class Driver:
    """One life of the worker. It ends with this process, as it watches its end of the socket."""

    def __init__(
        self, settings: UsrpSettings, locks: Sequence[int], on_lost_burst: Callable[["Driver"], None]
    ) -> None:
        self._on_lost_burst = on_lost_burst
        self._waits_s = {"open": settings.family.open_s}
        """The calls that may freeze the worker for longer than SILENCE_S, and how long each may take."""
        if settings.family.stopping != "reset":
            # These calibrate their transceivers as they tune.
            self._waits_s["configure"] = CALL_WAIT_S
        self._lock = threading.Lock()
        self._numbers = itertools.count()
        self._pending: dict[int, tuple[str, Future[Any]]] = {}
        self.end: str | None = None
        """Why the worker has ended, once it has."""
        self.has_ended = threading.Event()
        lacks: dict[str, str] = {}
        for command in _interpreters(settings.python):
            hello = self._spawn(command, locks)
            if "version" in hello:
                break
            lacks.setdefault(command[0], hello["lack"])
        else:
            raise RadioError(
                "UHD's Python API is not installed; run `sudo apt install python3-uhd uhd-host` on this "
                "node's host, or set radio.python to a Python that has it. Tried "
                + "; ".join(f"{path}: {lack}" for path, lack in lacks.items())
            )
        self.version: str = hello["version"]
        self._reader = threading.Thread(target=self._read, name="uhd-reader", daemon=True)
        self._reader.start()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def is_streaming(self) -> bool:
        return self._awaits("transmit", "receive")

    def call(self, name: str, **arguments: Any) -> Any:
        wait_s = self._waits_s.get(name, CALL_WAIT_S)
        try:
            return self.submit(name, None, **arguments).result(wait_s)
        except TimeoutError:
            self._process.kill()
            raise TransientRadioError(f"UHD did not finish `{name}` in {wait_s:g} s") from None

    def submit(self, name: str, descriptor: int | None, **arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()
        with self._lock:
            if self.end is not None:
                future.set_exception(TransientRadioError(self.end))
                return future
            number = next(self._numbers)
            self._pending[number] = name, future
        try:
            wire.send(self._link, {"number": number, "call": name, **arguments}, descriptor)
        except OSError:
            self._process.kill()  # The reader then fails the future.
        return future

    def close(self) -> None:
        """The worker silences the devices before it goes."""
        with contextlib.suppress(OSError):
            self._link.shutdown(socket.SHUT_WR)
        self._reader.join(EXIT_WAIT_S)
        self._process.kill()
        self._reader.join()

    def _awaits(self, *names: str) -> bool:
        with self._lock:
            return any(name in names for name, _ in self._pending.values())

    def _spawn(self, command: list[str], locks: Sequence[int]) -> wire.Message:
        self._link, far_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._link.settimeout(START_WAIT_S)
        try:
            with far_end:
                self._process = subprocess.Popen(
                    [*command, "-c", BOOTSTRAP, str(Path(__file__).parent), str(far_end.fileno())],
                    pass_fds=[far_end.fileno(), *locks],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    cwd="/",
                    env=QUIET | dict(os.environ),
                    # A Ctrl-C at the terminal must not kill it before it has silenced the devices.
                    start_new_session=True,
                )
        except OSError as error:
            self._link.close()
            return {"lack": f"it cannot be run ({error.strerror})"}
        try:
            hello, _ = wire.receive(self._link)
        except (EOFError, TimeoutError):
            hello = {"lack": "it failed to start; it must be Python 3.10 or later"}
        if "lack" in hello:
            self._reap()
        return hello

    def _reap(self) -> None:
        self._process.kill()
        self._process.wait()
        self._link.close()

    def _read(self) -> None:
        cause, silenced = self._read_replies()
        self._reap()
        if self._awaits("transmit") and not silenced:
            # Before the work stops counting as pending, or a stop in between would report silence.
            self._on_lost_burst(self)
        with self._lock:
            self.end = cause or f"libuhd's process ended with status {self._process.returncode}"
            pending, self._pending = self._pending, {}
        self.has_ended.set()
        for _, future in pending.values():
            future.set_exception(TransientRadioError(self.end))

    def _read_replies(self) -> tuple[str | None, bool]:
        """Returns why the worker is ending, if that is known, and whether it left the devices silent."""
        self._link.settimeout(SILENCE_S)
        while True:
            try:
                reply, _ = wire.receive(self._link)
            except TimeoutError:
                if self._awaits(*self._waits_s):
                    continue
                return "the device stopped answering; check its power and its link", False
            except EOFError:
                return None, False
            if "farewell" in reply:
                return reply["farewell"], reply["silenced"]
            if "number" in reply:
                with self._lock:
                    _, future = self._pending.pop(reply["number"])
                if "error" in reply:
                    kind = TransientRadioError if reply["transient"] else RadioError
                    future.set_exception(kind(reply["error"]))
                else:
                    future.set_result(reply["result"])
