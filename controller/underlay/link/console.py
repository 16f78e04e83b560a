"""What `underlay link` attaches to the procedure: its ports, and the commands that the user types."""

import os
import re
import select
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import ClassVar

from underlay.link.ports import Port

MOVE_HELP = "Type `move` and Enter to move an antenna of su1 by 10 cm, or `move NODE ANTENNA CM`."
_MOVE = re.compile(r"m(?:ove)?(?:\s+(\w+)(?:\s+([0-9])(?:\s+(-?[0-9]{1,3}(?:\.[0-9]+)?)\s*(?:cm)?)?)?)?")
_STDIN, _LONGEST_LINE = 0, 256


@dataclass
class Console:
    """The procedure runs in the command's own process then, and finds this as `Console.current`."""

    current: ClassVar["Console | None"] = None

    ports: tuple[Port, Port] | None
    """At su1 and su2. None: made-up packets keep the queues full."""
    duration_s: float | None
    """None: until stopped."""
    say: Callable[[str], None]
    _typed: bytes | None = field(default=b"", init=False)

    @contextmanager
    def attached(self) -> Iterator[None]:
        Console.current = self
        try:
            yield
        finally:
            Console.current = None

    def typed_moves(self) -> Iterator[tuple[str, int, float]]:
        """The node, antenna and distance in metres of each command since the last call. It never waits."""
        for line in self._lines():
            if match := _MOVE.fullmatch(line):
                node = match[1] or "su1"
                yield node, int(match[2] or node.startswith("su")), float(match[3] or 10) / 100
            elif line:
                self.say(MOVE_HELP)

    def _lines(self) -> list[str]:
        with suppress(OSError):
            # A job in the background that read its terminal would be stopped.
            in_front = not os.isatty(_STDIN) or os.tcgetpgrp(_STDIN) == os.getpgrp()
            if self._typed is not None and in_front and select.select([_STDIN], [], [], 0)[0]:
                more = os.read(_STDIN, _LONGEST_LINE)
                *lines, rest = (self._typed + more).split(b"\n")
                self._typed = rest[-_LONGEST_LINE:] if more else None
                return [line.decode(errors="replace").strip().lower() for line in lines]
        return []
