"""Printing that cannot fail: in any encoding, and to a terminal or a pipe that has gone."""

import os
import sys
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, TextIO, cast

from rich import box
from rich.console import Console
from rich.table import Column, Table

# Of the same width, so that tables stay aligned.
_PLAIN = {"−": "-", "–": "-", "β": "b", "µ": "u", "…": "~", "×": "x", "·": ".", "°": "d"}


class _LenientStream:
    """Standard output or error, less what it cannot take."""

    def __init__(self, stderr: bool) -> None:
        self._stderr = stderr

    @property
    def _stream(self) -> TextIO | None:
        # While a progress bar is shown, rich stands in for the stream and keeps the real one.
        stream = sys.stderr if self._stderr else sys.stdout
        return getattr(stream, "rich_proxied_file", stream)

    @property
    def encoding(self) -> str:
        return getattr(self._stream, "encoding", None) or "utf-8"

    def isatty(self) -> bool:
        return bool(self._stream and not self._stream.closed and self._stream.isatty())

    def _encodable(self, letter: str) -> str:
        for choice in (letter, _PLAIN.get(letter) or unicodedata.normalize("NFKD", letter)[0]):
            with suppress(UnicodeError):
                choice.encode(self.encoding)
                return choice
        return "?"

    def write(self, text: str) -> int:
        if (stream := self._stream) and not stream.closed:
            try:
                stream.write(text if text.isascii() else "".join(map(self._encodable, text)))
                stream.flush()
            except OSError:
                # Python flushes again at exit, and would then fail the command.
                with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                    os.dup2(nowhere.fileno(), stream.fileno())
        return len(text)

    def flush(self) -> None:
        """Every write is flushed."""


def plain_console(stderr: bool = False) -> Console:
    """Users' names stay text in it: nothing is read as markup."""
    stream = cast(IO[str], _LenientStream(stderr))
    return Console(file=stream, markup=False, highlight=False, emoji=False)


def plain_table(corner: str, headings: Sequence[str], title: str = "") -> Table:
    """A column of names, and then columns of figures."""
    figures = (Column(heading, justify="right", overflow="fold") for heading in headings)
    names = Column(corner, overflow="fold")
    return Table(
        names, *figures, title=title or None, box=box.SIMPLE_HEAD, pad_edge=False, title_justify="left"
    )
