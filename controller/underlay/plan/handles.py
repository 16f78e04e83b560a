"""What adding a step to a round returns. Once the round has been yielded, it holds the step's result."""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from underlay.emulation import ANSWER_NS, TrafficSettings, timetable
from underlay_phy.spectrum import band_power
from underlay_proto.agent.v1.steps_pb2 import Step, StepResult
from underlay_proto.air.v1.control_pb2 import TrafficOrder, TrafficReport
from underlay_proto.clock import NS_PER_S
from underlay_proto.responses import to_array

# An emulated radio with its noise switched off can hear exactly nothing.
_FAINTEST = 1e-18


class NotRunError(RuntimeError):
    """A step's result was asked for before its round had run."""

    def __init__(self) -> None:
        super().__init__("this step has no result yet; yield its round first")


class StepHandle:
    """One step of one role."""

    role: str
    """The role that takes the step."""
    sample_rate_hz: float
    """The role's sample rate in this round."""
    power_dbm: float | None
    """The transmit power, or None for a step that only listens."""
    step: Step
    """The step as the agent gets it, a message of `steps.proto`."""

    def __init__(
        self, role: str, step: Step, sample_rate_hz: float, power_dbm: float | None, place: str
    ) -> None:
        self.role, self.step, self.sample_rate_hz, self.power_dbm = role, step, sample_rate_hz, power_dbm
        self._place = place
        self._waveform: NDArray[np.complex64] | None = None
        self._message: StepResult | None = None
        self._samples: NDArray[np.complex64] | None = None

    @property
    def at_s(self) -> float:
        """When it starts, from the round's start."""
        return self.step.offset_ns / NS_PER_S

    @property
    def duration_s(self) -> float:
        """How long it lasts."""
        return self.step.duration_ns / NS_PER_S

    @property
    def end_s(self) -> float:
        """When it ends, from the round's start."""
        return (self.step.offset_ns + self.step.duration_ns) / NS_PER_S

    @property
    def action(self) -> str:
        """What it does, such as "send frames"."""
        return str(self.step.WhichOneof("action")).replace("_", " ")

    @property
    def transmits(self) -> bool:
        """Whether it puts anything on the air."""
        return self.power_dbm is not None or self.step.HasField("send_packets")

    @property
    def message(self) -> StepResult:
        """All that the agent reported, a message of `steps.proto`."""
        if self._message is None:
            raise NotRunError
        return self._message


class CaptureHandle(StepHandle):
    """A step that brings its samples to the controller."""

    @property
    def samples(self) -> NDArray[np.complex64]:
        """(antennas, samples), on a full scale of 1."""
        if self._samples is None:
            raise NotRunError
        return self._samples


class PowerHandle(StepHandle):
    """A step that listens, and measures the spectrum on the node. A constant at DC is left out."""

    @property
    def spectra(self) -> NDArray[np.float64]:
        """(antennas, bins) in FFT order, as a share of full scale. The bins sum to the power."""
        return np.array([list(spectrum.power) for spectrum in self.message.spectra])

    def power(self, bandwidth_hz: float | None = None) -> NDArray[np.float64]:
        """(antennas,) as a share of full scale: within this width around the carrier, by default in all."""
        within = band_power(self.spectra, self.sample_rate_hz, bandwidth_hz or self.sample_rate_hz)
        return np.maximum(within, _FAINTEST, dtype=float)

    @property
    def power_dbfs(self) -> float:
        """The received power, as the mean over the antennas."""
        return float(10 * np.log10(self.power().mean()))


class ChannelHandle(PowerHandle):
    """The receiving side of a sounding."""

    @property
    def response(self) -> NDArray[np.complex64]:
        """(bins, rx, tx) in FFT order over the sample rate, with both nodes' chains in it.

        The paths' mean delay is removed, and one phase, common to all entries, is arbitrary.
        """
        return to_array(self.message.channel)


class SendHandle(StepHandle):
    """Frames sent with a null (BBF)."""

    @property
    def sent(self) -> int:
        """How many frames left."""
        return self.message.frames_sent.frames

    @property
    def silent_because(self) -> str:
        """Why no frame left, or an empty text."""
        return self.message.frames_sent.silent_because

    @property
    def backoff_db(self) -> float:
        """How far under `power_dbm` power control sent them."""
        return self.message.frames_sent.backoff_db

    @property
    def predicted_inr_db(self) -> float | None:
        """Under power control: the INR at the primary that the node predicted, with its margin."""
        sent = self.message.frames_sent
        return sent.predicted_inr_db if sent.HasField("predicted_inr_db") else None


class ReceiveHandle(PowerHandle):
    """Frames received through interference (BIC), and scored against those sent."""

    @property
    def delivered(self) -> int:
        """How many frames arrived whole."""
        return self.message.frames_received.delivered

    @property
    def evm_db(self) -> list[float]:
        """The EVM of each frame that was found, against the symbols really sent."""
        return list(self.message.frames_received.evm_db)


class PluginHandle(StepHandle):
    """A step plug-in on a node."""

    _exchange: Callable[[Sequence[bytes], bool], tuple[int, list[bytes]]] | None = None
    _finishing = False

    @property
    def result(self) -> Any:
        """What its `run` returned, as JSON gives it back."""
        return json.loads(self.message.plugin_json)

    def exchange(self, messages: Sequence[bytes] = ()) -> tuple[int, list[bytes]]:
        """From `Round.while_running`: give the step up to 1 MiB of messages, and take those that it posted.

        Returns how many of `messages`, from the first, its queue had room for, and its own.
        """
        if self._exchange is None:
            raise RuntimeError("messages can be exchanged only while the round runs; see Round.while_running")
        return self._exchange(messages, self._finishing)

    def finish(self) -> list[bytes]:
        """From `Round.while_running`: ask the step to return early. Gives the messages it posted."""
        self._finishing = True
        return self.exchange()[1]


class TrafficHandle:
    """A Wi-Fi link with random traffic, which the emulator plays during a round."""

    def __init__(self, order: TrafficOrder) -> None:
        self.order = order
        self._report: TrafficReport | None = None

    def timetable(self, learning: bool) -> Iterator[tuple[int, int, int, int]]:
        """The bursts of the learning period or of the rest, if none is deferred. Using them is not blind.

        Each is its sender, 0 or 1, and its start, its end and its answer's end, in nanoseconds of that part.
        """
        order, settings = self.order, TrafficSettings.model_validate_json(self.order.settings_json)
        duration_ns = order.learning_ns if learning else order.duration_ns
        for start_ns, offer in timetable(settings, order.seed, learning, duration_ns):
            end_ns = start_ns + offer.duration_ns
            yield offer.sender, start_ns, end_ns, end_ns + ANSWER_NS

    @property
    def report(self) -> TrafficReport:
        """What the link sent and delivered, a message of `control.proto`."""
        if self._report is None:
            raise NotRunError
        return self._report
