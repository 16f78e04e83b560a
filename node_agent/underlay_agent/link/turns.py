"""The primary's turns, and how a node keeps to them on a radio that can fail or run late."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from underlay_agent.plugins import StepRadio, TransientRadioError

# A burst that is only just in time may leave on some of a node's devices alone, and then has no null.
_LEAST_LEAD_S = 4e-3
_MOST_FAULTS_IN_A_ROW = 20


class Turns:
    """Turn k lasts from k · `turn_s` to (k + 1) · `turn_s`. A node sends in every other one.

    It also keeps the count of turns that were lost to the host or the radio.
    """

    def __init__(self, radio: StepRadio, turn_s: float) -> None:
        self.turn_s = turn_s
        self.count = int(radio.duration_s / turn_s + 1e-6)
        self.late = 0
        self.faults = 0
        self.last_fault = ""
        self._radio = radio
        self._faults_in_a_row = 0
        self._began_cpu_s = time.thread_time()

    @property
    def cpu_s(self) -> float:
        """The CPU time that the calling thread has used since it made this."""
        return time.thread_time() - self._began_cpu_s

    def start_s(self, turn: int) -> float:
        return turn * self.turn_s

    def is_ahead(self, at_s: float) -> bool:
        """Whether work for that time would still reach the radio before it. If not, it counts as late."""
        now_s = self._radio.now_s()
        ahead = now_s is None or now_s + min(_LEAST_LEAD_S, self.turn_s / 4) < at_s
        self.late += not ahead
        return ahead

    @contextmanager
    def surviving_faults(self) -> Iterator[None]:
        """Count a late, lost or clipped burst or capture, and go on.

        Where nothing is received between many faults, the last is raised. The round is then invalid, and the
        controller opens and tunes the radio again, or reports the cause.
        """
        try:
            yield
        except TransientRadioError as error:
            self.faults += 1
            self._faults_in_a_row += 1
            self.last_fault = str(error)
            if self._faults_in_a_row >= _MOST_FAULTS_IN_A_ROW:
                raise

    def note_reception(self) -> None:
        """Call for each turn that was received whole."""
        self._faults_in_a_row = 0

    def figures(self) -> dict[str, float | str]:
        return {
            "late_turns": self.late,
            "radio_faults": self.faults,
            "last_fault": self.last_fault,
            "cpu_s": self.cpu_s,
        }
