"""Where decoded frames go, and the progress bar beside them."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from rich.console import Console
from rich.progress import Progress

from underlay.errors import InputError, RunError
from underlay.recordings.formats import Format
from underlay.text import printable
from underlay_phy import Frame


class Output:
    """A format on a stream. Once the stream's reader has gone, as `head` does, it takes no more."""

    def __init__(self, style: Format, stream: IO[bytes], name: str) -> None:
        self.wanted = True
        self._style, self._stream, self._name = style, stream, name
        self._pending = style.header()

    def write(self, frames: list[Frame]) -> None:
        if not self.wanted:
            return
        try:
            self._stream.write(self._pending + b"".join(map(self._style.record, frames)))
            self._stream.flush()
        except OSError as error:
            self.wanted = False
            _discard(self._stream)
            if not isinstance(error, BrokenPipeError):
                raise RunError(f"cannot write {self._name}: {error.strerror}") from None
        self._pending = b""


def tell(line: str) -> None:
    """A line for people, on standard error. If that is closed or full, the frames still count as written."""
    if sys.stderr is None:
        return
    try:
        print(printable(line), file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr)


def _discard(stream: IO[Any]) -> None:
    # Otherwise closing the stream would try its buffer again, and fail with a traceback.
    with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _is_terminal(stream: IO[str] | None) -> bool:
    return stream is not None and stream.isatty()


def standard_output(style: Format) -> Output:
    if sys.stdout is None:
        raise RunError("cannot write standard output: it is closed")
    return Output(style, sys.stdout.buffer, "standard output")


def file_output(style: Format, path: Path, stack: ExitStack) -> Output:
    if str(path) == "-":
        if _is_terminal(sys.stdout):
            raise InputError("--pcap - would print binary data on the terminal: name a file, or use a pipe")
        return standard_output(style)
    try:
        if path.is_file() and path.stat().st_size:
            raise InputError(f"{path} exists already: remove it, or choose another name")
        return Output(style, stack.enter_context(path.open("wb")), str(path))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def progress_bar(total: int | None, outputs: list[Output]) -> Iterator[Callable[[list[Frame], int], None]]:
    """Yields a function that writes frames and moves the bar, which shows only on a terminal."""
    console = Console(stderr=True)
    shown = _is_terminal(sys.stderr)
    shares_screen = shown and _is_terminal(sys.stdout)
    with Progress(console=console, transient=True, redirect_stdout=False, disable=not shown) as bar:
        task = bar.add_task("Decoding", total=total)

        def advance(frames: list[Frame], done: int) -> None:
            if shares_screen:
                bar.stop()
            for output in outputs:
                output.write(frames)
            bar.update(task, completed=done)
            if shares_screen:
                bar.start()

        yield advance
