"""A value that the experimenter changes while a scene runs."""

from typing import Generic, TypeVar

# A capture is rendered soon after it is asked for, so it never needs an older change.
_CHANGES_KEPT = 256

_Value = TypeVar("_Value")


class Timeline(Generic[_Value]):
    """One thread may change it while others read it. Times are the air's."""

    def __init__(self, initial: _Value) -> None:
        self._changes: tuple[tuple[int, _Value], ...] = ((0, initial),)

    @property
    def latest(self) -> _Value:
        return self._changes[-1][1]

    def change(self, from_ns: int, value: _Value) -> None:
        self._changes = (*self._changes[-_CHANGES_KEPT:], (from_ns, value))

    def at(self, time_ns: int) -> _Value:
        changes = self._changes
        return next((value for from_ns, value in reversed(changes) if from_ns <= time_ns), changes[0][1])
