"""One round on one node: prepared at arm, then run once against the radio's clock."""

import logging
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from itertools import pairwise

from underlay_agent.actions import prepare
from underlay_agent.gate import Gate
from underlay_agent.mailbox import Mailbox
from underlay_agent.node import Node, Setup
from underlay_agent.radios.base import RadioError, Samples
from underlay_agent.refusals import BadRequestError, InvalidRoundError, RefusalError, require
from underlay_agent.steps.base import Listening, RoundContext
from underlay_agent.steps.general import ReactiveStep
from underlay_proto.agent.v1.steps_pb2 import Step, StepResult
from underlay_proto.clock import FOREVER_NS, NS_PER_S, samples_in
from underlay_proto.limits import MAX_PLUGIN_STEP_S, MAX_ROUND_S, MAX_ROUND_SAMPLES, MAX_STEPS
from underlay_proto.waveforms import antennas_fault

log = logging.getLogger(__name__)


def _check_timing(steps: Sequence[Step], setup: Setup) -> None:
    require(len(steps) <= MAX_STEPS, f"a round may have at most {MAX_STEPS} steps")
    require(len({step.label for step in steps}) == len(steps), "each step needs a label of its own")
    latest: dict[int, Step] = {}
    samples = 0
    for step in steps:
        require(len(step.label) <= 64, "a label may have at most 64 characters")
        # A plug-in works in pieces, and holds no more samples for lasting longer.
        in_pieces = step.HasField("run_plugin")
        longest_s = MAX_PLUGIN_STEP_S if in_pieces else MAX_ROUND_S
        inside = 0 <= step.offset_ns < step.offset_ns + step.duration_ns <= longest_s * NS_PER_S
        require(
            inside, f"{step.label}: a step needs a duration, and must end within {longest_s:,} s of the start"
        )
        antennas = list(step.antennas) or range(setup.antennas)
        chooses = step.WhichOneof("action") in ("transmit", "capture")
        require(chooses or not step.antennas, f"{step.label}: this kind of step uses all antennas")
        if fault := antennas_fault(antennas, setup.antennas):
            raise BadRequestError(f"{step.label}: {fault}")
        for earlier in (latest[antenna] for antenna in antennas if antenna in latest):
            in_order = earlier.offset_ns + earlier.duration_ns <= step.offset_ns
            require(in_order, f"{step.label} starts before {earlier.label} ends")
        latest |= dict.fromkeys(antennas, step)
        samples += (
            0 if in_pieces else len(antennas) * samples_in(step.duration_ns, setup.tuning.sample_rate_hz)
        )
    for earlier, later in pairwise(steps):
        require(earlier.offset_ns <= later.offset_ns, f"{later.label} starts before {earlier.label}")
    require(samples <= MAX_ROUND_SAMPLES, f"a round may hold at most {MAX_ROUND_SAMPLES} samples")


class ArmedRound:
    def __init__(
        self, number: int, steps: Sequence[Step], setup: Setup, node: Node, uploads: Mapping[str, Samples]
    ) -> None:
        _check_timing(steps, setup)
        self.number = number
        self.results: Future[list[StepResult]] = Future()
        self._node = node
        self._gate = Gate(node.radio, node.virtual_time)
        context = RoundContext(setup, self._gate, uploads)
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
        self._fail(InvalidRoundError("the round was stopped"))

    def capture(self, label: str) -> Samples:
        for step in self._steps:
            if isinstance(step, Listening) and step.plan.label == label and step.plan.keep_samples:
                return step.samples()
        raise RefusalError(f"no samples were kept under the label {label!r}")

    def mailbox(self, label: str) -> Mailbox:
        for step in self._steps:
            if isinstance(step, ReactiveStep) and step.plan.label == label:
                return step.mailbox
        raise RefusalError(f"no step plug-in has the label {label!r}")

    def _run(self, start_ns: int) -> None:
        try:
            if not self._node.virtual_time and self._node.radio.now_ns() >= start_ns:
                raise InvalidRoundError("the go came after the round's start; raise the testbed's lead_s")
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
