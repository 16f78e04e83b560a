"""One round on one node: prepared at arm, then run once against the radio's clock."""

import logging
import threading
from collections.abc import Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from itertools import pairwise

from underlay_agent.gate import Gate
from underlay_agent.node import Node, Setup
from underlay_agent.radios.base import RadioError, Samples
from underlay_agent.refusals import RefusalError, SpoiltRoundError, require
from underlay_agent.steps import prepare
from underlay_agent.steps.base import Listening, RoundContext
from underlay_proto.agent.v1.steps_pb2 import Step, StepResult
from underlay_proto.clock import FOREVER_NS, NS_PER_S, samples_in
from underlay_proto.limits import MAX_ROUND_SAMPLES, MAX_STEPS

_LONGEST_ROUND_NS = 3600 * NS_PER_S
log = logging.getLogger(__name__)


def _check_timing(steps: Sequence[Step], setup: Setup) -> None:
    require(len(steps) <= MAX_STEPS, f"a round may have at most {MAX_STEPS} steps")
    require(len({step.label for step in steps}) == len(steps), "each step needs a label of its own")
    for step in steps:
        require(len(step.label) <= 64, "a label may have at most 64 characters")
        inside = 0 <= step.offset_ns < step.offset_ns + step.duration_ns <= _LONGEST_ROUND_NS
        require(inside, f"{step.label}: a step needs a duration, and must end within an hour of the start")
    for earlier, later in pairwise(steps):
        in_order = earlier.offset_ns + earlier.duration_ns <= later.offset_ns
        require(in_order, f"{later.label} starts before {earlier.label} ends")
    samples = setup.antennas * samples_in(
        sum(step.duration_ns for step in steps), setup.tuning.sample_rate_hz
    )
    require(samples <= MAX_ROUND_SAMPLES, f"a round may hold at most {MAX_ROUND_SAMPLES} samples")


class Round:
    def __init__(self, number: int, steps: Sequence[Step], setup: Setup, node: Node) -> None:
        _check_timing(steps, setup)
        self.number = number
        self.results: Future[list[StepResult]] = Future()
        self._node = node
        self._gate = Gate(node.radio, node.virtual_time)
        context = RoundContext(setup, self._gate)
        self._steps = [prepare(step, context) for step in steps]
        self._start_ns: int | None = None

    @property
    def started(self) -> bool:
        return self._start_ns is not None

    def arm(self) -> None:
        # Another node may get its go first, and must then wait for this one's bursts.
        self._gate.promise_silence(0)

    def go(self, start_ns: int) -> None:
        """A repeat of the same go does nothing."""
        if self.started:
            require(start_ns == self._start_ns, "the round has started already, at another time")
            return
        self._start_ns = start_ns
        threading.Thread(target=self._run, args=(start_ns,), name="round", daemon=True).start()

    def stop(self) -> None:
        self._fail(SpoiltRoundError("the round was stopped"))

    def capture(self, label: str) -> Samples:
        for step in self._steps:
            if isinstance(step, Listening) and step.plan.label == label and step.plan.keep_samples:
                return step.samples()
        raise RefusalError(f"no samples were kept under the label {label!r}")

    def _run(self, start_ns: int) -> None:
        try:
            if not self._node.virtual_time and self._node.radio.now_ns() >= start_ns:
                raise SpoiltRoundError("the go came after the round's start; raise the testbed's lead_s")
            for index, step in enumerate(self._steps):
                to_send = (later.plan.offset_ns for later in self._steps[index:] if later.transmits)
                self._gate.promise_silence(min(start_ns + next(to_send, FOREVER_NS), FOREVER_NS))
                step.queue(start_ns + step.plan.offset_ns)
            self._gate.promise_silence(FOREVER_NS)
            for burst in self._gate.bursts:
                burst.result()
            self.results.set_result([step.finish() for step in self._steps])
        except Exception as error:
            if not self.results.done() and not isinstance(error, RefusalError | RadioError):
                log.exception("round %d failed", self.number)
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        with suppress(RadioError):  # A radio that cannot be reached is sending nothing of ours.
            self._gate.shut()
        with suppress(InvalidStateError):
            self.results.set_exception(error)
