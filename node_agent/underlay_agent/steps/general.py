"""Steps that know nothing of any waveform: send these samples, capture, or run a plug-in."""

import json
from abc import abstractmethod
from typing import Any, Protocol

import numpy as np

from underlay_agent.mailbox import Mailbox
from underlay_agent.refusals import BadRequestError, RefusalError, require
from underlay_agent.step_radio import StepRadio
from underlay_agent.steps.base import Listening, PreparedStep, RoundContext, Sending
from underlay_agent.supervision import Plugin
from underlay_phy.registry import Registry
from underlay_proto.agent.v1.steps_pb2 import Step, StepResult
from underlay_proto.limits import MAX_MESSAGE_BYTES
from underlay_proto.waveforms import as_waveform, level_fault

_MOST_RESULT_BYTES = MAX_MESSAGE_BYTES // 2


class NodeStep(Protocol):
    """A step that computes on the node, between hearing and sending. Its constructor takes its order."""

    def run(self, radio: StepRadio) -> Any:
        """Use the radio, and return a result that JSON can hold. NumPy's real numbers and arrays count."""


STEPS: Registry[NodeStep] = Registry("underlay.steps", ("run",), {})


def _bandwidth_hz(stated_hz: float, context: RoundContext) -> float:
    require(0 <= stated_hz <= context.setup.tuning.sample_rate_hz, "bandwidth_hz is out of range")
    return stated_hz or context.setup.tuning.sample_rate_hz


class Transmit(Sending):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context, _bandwidth_hz(plan.transmit.bandwidth_hz, context))
        require(plan.label in context.uploads, "its samples were not uploaded")
        try:
            waveform = as_waveform(context.uploads[plan.label])
        except ValueError as error:
            raise BadRequestError(str(error)) from None
        require(len(waveform) == len(self.antennas), "it needs one row of samples for each of its antennas")
        self.check_fits(waveform.shape[1])
        if fault := level_fault(waveform, plan.level_dbfs, highest_dbfs=0):
            raise BadRequestError(fault)
        self._samples = self.amplitude * waveform

    def queue(self, start_ns: int) -> None:
        self.gate.transmit(start_ns, self._samples, self.antennas)


class Capture(Listening):
    shortest = 1

    def finish(self) -> StepResult:
        self.samples()
        return self.result


class ReactiveStep(PreparedStep):
    """Decides on the node what to send and when, and trades messages with the controller meanwhile."""

    who = "the step"

    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        order = plan.run_plugin
        self.transmits = order.HasField("power_dbm")
        if self.transmits:
            in_range = -150 <= plan.level_dbfs <= 0 and abs(order.power_dbm) < 1000
            require(in_range, "level_dbfs must lie between -150 and 0, and power_dbm be a power")
            self.setup.check_transmission(_bandwidth_hz(order.bandwidth_hz, context), 0)
        self.mailbox, self.full_scale_dbm = Mailbox(), order.power_dbm - plan.level_dbfs

    @abstractmethod
    def run(self, radio: StepRadio) -> Any:
        """As `NodeStep.run`."""

    def queue(self, start_ns: int) -> None:
        self.start_ns = start_ns
        radio = StepRadio(self.plan, self.setup, self.gate, self.mailbox, start_ns)
        outcome = self.run(radio)
        self.gate.bursts += radio._unawaited()
        try:
            text = json.dumps(outcome, default=_plain)
        except (TypeError, ValueError, RecursionError) as error:
            raise RefusalError(f"{self.who} returned what JSON cannot hold: {error}") from None
        if len(text) > _MOST_RESULT_BYTES:
            raise RefusalError(f"{self.who} returned more than {_MOST_RESULT_BYTES >> 20} MiB")
        self.result.plugin_json = text


class RunPlugin(ReactiveStep):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        order = plan.run_plugin
        self._plugin = Plugin(STEPS, "step", order.name, order.order_json, self.setup, shared=False)
        self.who = self._plugin.who

    def run(self, radio: StepRadio) -> Any:
        return self._plugin.call(0, lambda step: step.run(radio), radio._idle_s)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__}")
