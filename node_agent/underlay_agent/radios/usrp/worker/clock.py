"""The one clock of a node's motherboards. Times are whole nanoseconds, never floats."""

from __future__ import annotations

import threading
import time
from typing import Any

import uhd

from .wire import DeviceError

SECOND_NS = 10**9
PPS_WAIT_S = 2.5
POLL_S = 0.05
SAME_EDGE_NS = 50
PACE_TRIES = 3


def time_spec(time_ns: int) -> Any:
    seconds, rest_ns = divmod(time_ns, SECOND_NS)
    return uhd.types.TimeSpec(seconds, rest_ns / SECOND_NS)


def nanoseconds(spec: Any) -> int:
    return spec.get_full_secs() * SECOND_NS + round(spec.get_frac_secs() * SECOND_NS)


class Clock:
    def __init__(self, usrp: Any, names: list[str], mimo_cable: bool) -> None:
        self._usrp = usrp
        self._names = names
        # The second end of a MIMO cable sees no PPS: it copies the first's time.
        self._pps_boards = [0] if mimo_cable else list(range(len(names)))
        self._lock = threading.Lock()
        self._reading_ns = 0
        self._read_at_s = 0.0

    def now_ns(self, board: int = 0) -> int:
        with self._lock:
            now_ns = nanoseconds(self._usrp.get_time_now(board))
            if board == 0:
                self._reading_ns, self._read_at_s = now_ns, time.monotonic()
        return now_ns

    def has_passed(self, time_ns: int) -> bool:
        """Cheap enough for a loop, as it seldom asks the device; so it may say yes a little late."""
        if self._reading_ns < time_ns and time.monotonic() - self._read_at_s > POLL_S:
            self.now_ns()
        return self._reading_ns >= time_ns

    def pace(self) -> float:
        """Device seconds in one of the host's. It is less than 1 only on a slowed virtual device."""
        for _ in range(PACE_TRIES):
            first_s, first_ns = time.monotonic(), self.now_ns()
            time.sleep(2 * POLL_S)
            pace = (self.now_ns() - first_ns) / SECOND_NS / (time.monotonic() - first_s)
            # Outside these bounds, a PPS edge has just set the time.
            if 0 < pace < 1.1:
                return min(1.0, pace)
        raise DeviceError(f"the clock of {self._names[0]} does not run; check its reference", transient=True)

    def last_pps_ns(self) -> list[int]:
        with self._lock:
            return [nanoseconds(self._usrp.get_time_last_pps(board)) for board in self._pps_boards]

    def set_at_next_pps(self, time_ns: int) -> None:
        with self._lock:
            for board in self._pps_boards:
                self._usrp.set_time_next_pps(time_spec(time_ns), board)

    def boards_agree(self) -> bool:
        """UHD's own check tolerates 10 ms, so this one compares the times latched at the PPS."""
        for board in range(1, len(self._names)):
            before_ns, its_ns, after_ns = self.now_ns(), self.now_ns(board), self.now_ns()
            if not before_ns <= its_ns <= after_ns:
                return False
        # Twice, as an edge may fall between the readings of two boards.
        return len(self._pps_boards) == 1 or self._same_edge() or self._same_edge()

    def align_boards(self) -> None:
        for _ in range(2):
            if self.boards_agree():
                return
            self._await_edge()
            self.set_at_next_pps(self.last_pps_ns()[0] + SECOND_NS)
            # An N210 latches its old time at the edge that sets it, so only the next one tells.
            self._await_edge()
            self._await_edge()
        if not self.boards_agree():
            raise DeviceError(
                f"{' and '.join(self._names)} do not keep the same time; "
                "check that they share one 10 MHz reference and one PPS, or their MIMO cable"
            )

    def _same_edge(self) -> bool:
        edges_ns = self.last_pps_ns()
        return min(edges_ns) > 0 and max(edges_ns) - min(edges_ns) <= SAME_EDGE_NS

    def _await_edge(self) -> None:
        before_ns = self.last_pps_ns()
        deadline_s = time.monotonic() + PPS_WAIT_S
        while True:
            edges_ns = self.last_pps_ns()
            silent = [self._names[board] for board in self._pps_boards if edges_ns[board] == before_ns[board]]
            if not silent:
                return
            if time.monotonic() > deadline_s:
                raise DeviceError(f"no PPS reaches {' or '.join(silent)}; check the cable to PPS IN")
            time.sleep(POLL_S)
