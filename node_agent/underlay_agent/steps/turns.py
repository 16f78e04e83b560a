"""Steps that send in every other turn, on a radio that can fail or run late."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from pydantic import Field, ValidationError

from underlay_agent.radios.base import TransientRadioError
from underlay_agent.refusals import BadRequestError, require
from underlay_agent.step_radio import StepRadio
from underlay_proto.agent.v1.steps_pb2 import Step
from underlay_proto.settings import Settings
from underlay_proto.user_code import thread_cpu_s

# A burst that is only just in time may leave on some of a node's devices alone, and then has no null.
_LEAST_LEAD_S = 4e-3
_MOST_FAULTS_IN_A_ROW = 20
Counts = defaultdict[str, Any]
"""By name, the numbers that only grow while a step runs. The controller adds them up over restarts."""


class TurnOrder(Settings):
    """What the controller tells such a step before it starts."""

    turn_s: float = Field(ge=0.005, le=0.2)
    first_turn: int = Field(ge=0, le=1)
    """Whether the node sends in the even turns or in the odd ones."""

    @classmethod
    def of(cls, plan: Step) -> Self:
        require(plan.run_plugin.HasField("power_dbm"), "this step transmits, and needs a power")
        try:
            return cls.model_validate_json(plan.run_plugin.order_json)
        except ValidationError as error:
            fault = error.errors()[0]
            raise BadRequestError(f"its order is wrong at {fault['loc']}: {fault['msg']}") from None


class Turns:
    """Turn k lasts from k · `turn_s` to (k + 1) · `turn_s`. A node sends in every other one.

    It also reports the step's `counts`, to which it adds the turns that were lost to the host or the radio.
    """

    def __init__(self, radio: StepRadio, turn_s: float, counts: Counts) -> None:
        self.turn_s = turn_s
        self.count = int(radio.duration_s / turn_s + 1e-6)
        self._radio, self._counts, self._last_fault = radio, counts, ""
        self._faults_in_a_row = 0
        self._began_cpu_s = thread_cpu_s()

    @property
    def cpu_s(self) -> float:
        """The CPU time that the calling thread has used since it made this."""
        return thread_cpu_s() - self._began_cpu_s

    def start_s(self, turn: int) -> float:
        return turn * self.turn_s

    def is_ahead(self, at_s: float) -> bool:
        """Whether work for that time would still reach the radio before it. If not, it counts as late."""
        now_s = self._radio.now_s()
        ahead = now_s is None or now_s + min(_LEAST_LEAD_S, self.turn_s / 4) < at_s
        self._counts["missed_turns"] += not ahead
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
            self._counts["missed_turns"] += 1
            self._faults_in_a_row += 1
            self._last_fault = str(error)
            if self._faults_in_a_row >= _MOST_FAULTS_IN_A_ROW:
                raise

    def note_reception(self) -> None:
        """Call for each turn that was received whole."""
        self._faults_in_a_row = 0

    def report(self, air_s: float, **figures: Any) -> dict[str, Any]:
        """Tell the controller the counts up to that time, with these figures of the present state."""
        counts = self._counts | {"air_s": air_s, "cpu_s": self.cpu_s}
        figures |= {"air_s": air_s, "counts": counts, "last_fault": self._last_fault}
        self._radio.post(json.dumps(figures).encode())
        return figures
