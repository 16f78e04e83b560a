"""What `underlay link` gives the procedure that it runs."""

import os
import select
from contextlib import suppress
from dataclasses import dataclass, field

from underlay.plan.ports import Port

_STDIN, _LONGEST_LINE = 0, 256


@dataclass
class Console:
    """The packet ports and the terminal of `underlay link`. They outlast any restart of the procedure."""

    ports: tuple[Port, ...]
    """The two ends that `--udp` or `--tun` opened, or none."""
    duration_s: float
    """The air time to run for: `--duration`, or else the longest that a step may last, which is a year."""
    _typed: bytes | None = field(default=b"", init=False)

    def typed_lines(self) -> list[str]:
        """The lines that the user has entered since the last call. It never waits."""
        with suppress(OSError):
            # A job in the background that read its terminal would be stopped.
            in_front = not os.isatty(_STDIN) or os.tcgetpgrp(_STDIN) == os.getpgrp()
            if self._typed is not None and in_front and select.select([_STDIN], [], [], 0)[0]:
                more = os.read(_STDIN, _LONGEST_LINE)
                *lines, rest = (self._typed + more).split(b"\n")
                self._typed = rest[-_LONGEST_LINE:] if more else None
                return [line.decode(errors="replace").strip() for line in lines]
        return []
