"""The order of a lease's rounds, kept right under late and repeated requests."""

from underlay_agent.refusals import InvalidRoundError
from underlay_agent.round import ArmedRound


class RoundOrder:
    """Used only while the lease is held, which also serves as its lock."""

    def __init__(self) -> None:
        self._current: ArmedRound | None = None
        self._latest = 0

    def get(self, number: int) -> ArmedRound:
        if self._current is None or self._current.number != number:
            raise InvalidRoundError(f"round {number} is not armed")
        return self._current

    def arm(self, prepared: ArmedRound) -> None:
        if self._current and self._current.number == prepared.number:
            return
        if prepared.number <= self._latest:
            raise InvalidRoundError(f"round {prepared.number} is over")
        self.stop(prepared.number)
        self._current = prepared
        prepared.arm()

    def stop(self, up_to: int) -> None:
        self._latest = max(self._latest, up_to)
        if self._current and self._current.number <= up_to:
            self._current.stop()
            self._current = None

    def stop_current(self) -> None:
        self.stop(self._latest)

    def reset(self) -> None:
        self.stop_current()
        self._latest = 0
