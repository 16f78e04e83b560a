"""Running users' own code, on a node or on the controller: its output, its errors and its time limit."""

import contextvars
import ctypes
import logging
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_OWN_PACKAGES = ("underlay", "underlay_agent", "underlay_emulator", "underlay_phy", "underlay_proto")
_LONGEST_LINE = 20_000
_POLL_S = 0.5
_lines: contextvars.ContextVar["_Lines | None"] = contextvars.ContextVar("lines", default=None)
_debugging, _delegated = threading.Event(), threading.local()


class OvertimeError(Exception):
    """Users' code did not return in time, and was told to exit."""


class _Lines(logging.Handler):
    """Hands one thread's printed lines and log records to a sink."""

    def __init__(self, sink: Callable[[str], None]) -> None:
        super().__init__()
        self._sink, self._unfinished = sink, ""
        self.addFilter(lambda _: _lines.get() is self)
        self.setFormatter(logging.Formatter("%(levelname)s %(message)s"))

    def emit(self, record: logging.LogRecord) -> None:
        self._sink(self.format(record)[:_LONGEST_LINE])

    def printed(self, text: str) -> None:
        *lines, self._unfinished = (self._unfinished + text).split("\n")
        self._unfinished = self._unfinished[:_LONGEST_LINE]
        for line in lines:
            self._sink(line[:_LONGEST_LINE])

    def finish(self) -> None:
        if self._unfinished:
            self.printed("\n")


class _Tee:
    """A standard stream that also gives what is written to the writing thread's sink, if it has one."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        if (lines := _lines.get()) is None:
            return self._stream.write(text)
        lines.printed(text)
        # The log has it, so a terminal that has gone, or lacks a letter, must not cost the point.
        with suppress(OSError, UnicodeError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError) if _lines.get() else nullcontext():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def keeping_output(sink: Callable[[str], None], expected: tuple[type[Exception], ...] = ()) -> Iterator[None]:
    """Give `sink` what this thread prints and logs, and the traceback of any error that is not `expected`."""
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is not None and not isinstance(stream, _Tee):
            setattr(sys, name, _Tee(stream))
    lines = _Lines(sink)
    token = _lines.set(lines)
    logging.getLogger().addHandler(lines)
    try:
        yield
    except expected:
        raise
    except BaseException:
        lines.finish()
        sink(traceback.format_exc().rstrip()[-_LONGEST_LINE:])
        raise
    finally:
        logging.getLogger().removeHandler(lines)
        _lines.reset(token)
        lines.finish()


def users_line(frames: list[tuple[Any, int]]) -> str:
    """Such as "mine.py, line 7": the deepest frame in the folder of the first that is not Underlay's."""
    places = [
        (Path(frame.f_code.co_filename), line, frame.f_globals.get("__name__", "")) for frame, line in frames
    ]
    others = [
        (path, line)
        for path, line, module in places
        if module.partition(".")[0] not in (*_OWN_PACKAGES, *sys.stdlib_module_names)
    ]
    own = [(path, line) for path, line in others if path.parent == others[0][0].parent]
    path, line = own[-1] if own else places[-1][:2]
    return f"{path.name}, line {line}"


def describe_error(error: BaseException) -> str:
    """Its kind, its message and the user's own line."""
    return (
        f"{type(error).__name__}: {error!s:.300} ({users_line(list(traceback.walk_tb(error.__traceback__)))})"
    )


@contextmanager
def without_time_limits() -> Iterator[None]:
    """For the whole process, so that users' code can rest at a breakpoint."""
    _debugging.set()
    try:
        yield
    finally:
        _debugging.clear()


def has_time_limits() -> bool:
    return not _debugging.is_set()


def in_background(name: str, work: Callable[[], _Result]) -> tuple[Future[_Result], threading.Thread]:
    """Start the work in a thread of this name, for which the process does not wait when it exits."""
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=contextvars.copy_context().run, args=(run,), name=name, daemon=True)
    thread.start()
    return outcome, thread


def thread_cpu_s() -> float:
    """The CPU time of the calling thread, with that of the work that it gave to `within`."""
    return time.thread_time() + vars(_delegated).get("cpu_s", 0.0)


def within(
    limit_s: float, name: str, work: Callable[[], _Result], idle_s: Callable[[], float] | None = None
) -> _Result:
    """Do the work in a thread of this name, and raise what it raises, or OvertimeError after `limit_s`.

    With `idle_s`, the limit is on how long the work has shown no progress.
    """
    if _debugging.is_set():
        return work()
    began_s = time.monotonic()
    outcome, thread = in_background(name, lambda: (work(), time.thread_time()))
    while thread.is_alive() and (idle_s() if idle_s else time.monotonic() - began_s) < limit_s:
        thread.join(min(_POLL_S, limit_s))
    if frame := None if outcome.done() else sys._current_frames().get(thread.ident or 0):
        place = users_line(list(traceback.walk_stack(frame))[::-1])
        # Ends a loop in Python, which would otherwise hold a core for as long as the process lives.
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
        )
        raise OvertimeError(f"did not return within {limit_s:.0f} s (it was at {place})")
    result, cpu_s = outcome.result()
    _delegated.cpu_s = vars(_delegated).get("cpu_s", 0.0) + cpu_s
    return result
