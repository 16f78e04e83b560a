"""Access in the primary's turns: one station of the live link.

    listening turn:  | overhear | receive the peer's burst through the primary's signal |
    sending turn:    | silent   | calibrate, if due | control frame | data frames ...   |

A station is silent at the start of its sending turn, so that its peer overhears the primary alone. It makes a
burst during the listening turn before it, and decodes a listening turn during the sending turn after it. No
burst therefore rests on samples from the last `turn_s`, less the overhearing, before its turn.
"""

import json
import time
from concurrent.futures import Future
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from underlay_agent.access.link.arq import MAX_PACKET_BYTES
from underlay_agent.access.link.mac import SPACE_SAMPLES, Mac
from underlay_agent.access.link.traffic import Traffic
from underlay_agent.radios.base import Samples
from underlay_agent.secondary.power import PowerControl
from underlay_agent.secondary.probing import Prober
from underlay_agent.secondary.receiver import Decoder
from underlay_agent.secondary.transmitter import Overheard, Transmitter
from underlay_agent.step_radio import PendingCapture, StepRadio
from underlay_agent.steps.base import RoundContext
from underlay_agent.steps.general import ReactiveStep
from underlay_agent.steps.turns import TurnOrder, Turns
from underlay_phy import Frame, NoNullError
from underlay_phy.spectrum import power_spectrum
from underlay_phy.wifi import Packet
from underlay_proto.agent.v1.steps_pb2 import SendFrames, Step
from underlay_proto.clock import to_ns
from underlay_proto.limits import MAX_PSDU_BYTES
from underlay_proto.protection import Protection, guard_of, leak_budget_of

_MARGIN_S = 20e-6  # for the nodes' clocks, and their filters' delays
_SHOWN_EVERY_S, _SHOWN_BINS, _SHOWN_POINTS = 0.2, 128, 900


class _Order(TurnOrder):
    """All that a station is told. Of the primary it holds the turns' times, and assumptions."""

    link_id: int = Field(ge=0, lt=2**32)
    precoder: str
    precoder_options: dict[str, Any]
    receiver: str
    receiver_options: dict[str, Any]
    overhear_samples: int = Field(ge=512, le=2**20)
    frame_bytes: int = Field(ge=64, le=MAX_PSDU_BYTES)
    rate_mbps: Literal[6, 9, 12, 18, 24, 36, 48, 54] | None
    guard: bool
    power_control: bool
    protection: Protection
    probe_dbm: float | None
    """The highest power of a calibration probe. None: the node was calibrated before, and sends none."""
    queue_bytes: int = Field(default=2**20, ge=1, le=2**24)
    made_up_bytes: int | None = Field(default=None, ge=1, le=MAX_PACKET_BYTES)
    saturated: bool = False


class _Listening(NamedTuple):
    overheard: PendingCapture
    received: PendingCapture


class Station(ReactiveStep):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        self._order = order = _Order.of(plan)
        budget = leak_budget_of(order.protection, self.setup.settings.radio, self.full_scale_dbm)
        sending = SendFrames(
            precoder=order.precoder,
            precoder_options_json=json.dumps(order.precoder_options),
            use_calibration=True,
            cancel_carrier=True,
            guard=guard_of(order.protection, plan.run_plugin.power_dbm) if order.guard else None,
            leak_budget=budget if order.power_control else None,
        )
        self._mac = Mac(order.link_id, order.frame_bytes, order.rate_mbps, order.queue_bytes)
        self._counts = self._mac.counts
        self._prober, interval_s = None, order.protection.calibration_interval_s
        if order.probe_dbm is not None:
            self._prober = Prober(self, PowerControl(budget), interval_s, order.probe_dbm, self._counts)
        self._transmitter = Transmitter(sending, self, self._prober.power if self._prober else None)
        self._decoder = Decoder(order.receiver, json.dumps(order.receiver_options), self.setup)
        self._overhear_s = order.overhear_samples / self.sample_rate_hz
        self._receiver_dc = np.zeros((self.setup.antennas, 1), np.complex64)
        self._overheard: list[Overheard] = []
        self._burst: Future[None] | None = None
        self._power_dbm: float | None = None
        self._shown_s, self._silent_because = 0.0, ""

    def run(self, radio: StepRadio) -> dict[str, Any]:
        self._radio, self._gap_s = radio, radio.min_gap_s + 2e-6
        self._turns = turns = Turns(radio, self._order.turn_s, self._counts)
        self._traffic = Traffic(radio, self._order.made_up_bytes, self._order.saturated, self._counts)
        turn = 1 - self._order.first_turn
        radio.promise_silence(turns.start_s(turn + 1))
        listening = self._listen(turn)
        air_s = 0.0
        while turn < turns.count and not radio.finishing:
            if listening and turn + 1 < turns.count:
                began_cpu_s = turns.cpu_s
                with turns.surviving_faults():
                    self._send(turn + 1, listening.overheard.samples)
                self._counts["sending_cpu_s"] += turns.cpu_s - began_cpu_s
            upcoming = self._listen(turn + 2)
            radio.promise_silence(turns.start_s(turn + 3))
            shown = {}
            with turns.surviving_faults():
                shown = self._receive(turn, listening)
            air_s = turns.start_s(turn + 1)
            self._report(air_s, **shown)
            turn, listening = turn + 2, upcoming
        self._settle(turn + 1)
        self._traffic.flush()
        return self._report(turns.start_s(turns.count) if turn >= turns.count else air_s, ended=True)

    def _listen(self, turn: int) -> _Listening | None:
        start_s = self._turns.start_s(turn) + _MARGIN_S
        if turn < self._turns.count and (turn < 2 or self._turns.is_ahead(start_s)):
            receive_s = start_s + self._overhear_s + self._gap_s
            duration_s = self._turns.start_s(turn + 1) - self._gap_s - receive_s
            with self._turns.surviving_faults():
                overheard = self._radio.capture(start_s, self._overhear_s)
                return _Listening(overheard, self._radio.capture(receive_s, duration_s))
        return None

    def _send(self, turn: int, samples: Samples) -> None:
        """Queue one sending turn, given the (antennas, samples) overheard in the turn before it."""
        last_power_dbm, self._power_dbm = self._power_dbm, None
        turns, transmitter = self._turns, self._transmitter
        self._settle(turn)
        self._traffic.fill(self._mac.sender)
        at_s = turns.start_s(turn) + self._overhear_s + self._gap_s + 2 * _MARGIN_S
        end_s = turns.start_s(turn + 1) - self._gap_s - _MARGIN_S
        if not turns.is_ahead(at_s):
            return
        heard_s = turns.start_s(turn - 1) + _MARGIN_S
        overheard = Overheard(self._ns(heard_s), self._ns(heard_s + self._overhear_s), samples)
        try:
            # These checks come first even with no calibration, since a probe too must know the path's gain.
            # The baseline makes no null on purpose, and a check of its depth would leave nothing to measure.
            control = self._mac.control_frame()
            null = transmitter.aim([samples], control, must_null=self._order.precoder != "uniform")
            earlier, self._overheard = self._overheard, [overheard]
            ageings = transmitter.ageing(null, self._overheard, earlier, self._ns(end_s))
            transmitter.check_motion(null, ageings)
            at_s = self._calibrate(at_s, end_s, last_power_dbm)
            transmitter.check_ages(self._ns(at_s), self._ns(at_s) - overheard.end_ns)
            level_dbfs, _ = transmitter.allowed_level(null, ageings)
            packets, used = self._fill(turn, control, int((end_s - at_s) * self.sample_rate_hz))
            if packets and (burst := transmitter.precode(null, packets, used)) and turns.is_ahead(at_s):
                self._burst = transmitter.send(burst, self._ns(at_s), level_dbfs, awaited=False)
                self._power_dbm = level_dbfs + self.full_scale_dbm
                self._counts["bursts"] += 1
                self._counts["energy_mw"] += 10 ** (self._power_dbm / 10)
                self._silent_because = ""
        except NoNullError as error:
            self._counts["silent_turns"] += 1
            self._silent_because = str(error)

    def _ns(self, at_s: float) -> int:
        """A time in the step, on the radio's clock."""
        return self.start_ns + to_ns(at_s)

    def _settle(self, turn: int) -> None:
        """Learn how the sending turn before this one went, and what its probes measured."""
        last, self._burst = self._burst, None
        if self._prober:
            with self._turns.surviving_faults():
                now_ns = self._ns(self._turns.start_s(turn))
                self._prober.collect(self._receiver_dc, now_ns, 2 * self._order.turn_s)
        if last:
            with self._turns.surviving_faults():
                last.result()

    def _calibrate(self, at_s: float, end_s: float, last_power_dbm: float | None) -> float:
        """Queue the probes that are due. Gives the time when the radio is free for frames."""
        is_full = last_power_dbm is not None and last_power_dbm > self.plan.run_plugin.power_dbm - 0.01
        has_spare = self._order.power_control and (is_full or self._mac.rates.has_power_to_spare)
        return self._prober.probe(self._radio, at_s, end_s, self._gap_s, has_spare) if self._prober else at_s

    def _fill(self, turn: int, control: Packet, room: int) -> tuple[dict[int, Packet], int]:
        """The frames that fit in `room` samples, by their first sample, and the samples that they take."""
        packets, used = {0: control}, len(control.samples) + SPACE_SAMPLES
        if used > room:
            return {}, 0
        for packet in self._mac.data_frames(turn, room - used):
            packets[used] = packet
            used += len(packet.samples) + SPACE_SAMPLES
        return packets, used

    def _receive(self, turn: int, listening: _Listening | None) -> dict[str, Any]:
        """Decode one listening turn, and now and then give its spectrum and constellation."""
        frames: list[Frame] = []
        try:
            # A host that has fallen behind catches up by leaving a turn's frames to be resent.
            if not listening or not self._turns.is_ahead(self._turns.start_s(turn + 3)):
                return {}
            samples = listening.received.samples
            self._turns.note_reception()
            self._receiver_dc = samples.mean(axis=1, keepdims=True)
            frames = self._decoder.decode(samples)
        finally:
            self._traffic.deliver(self._mac.receive(turn, frames, self._traffic.flush()))
        if time.monotonic() < self._shown_s + _SHOWN_EVERY_S:
            return {}
        self._shown_s = time.monotonic()
        return _shown(listening.overheard.samples, samples, frames)

    def _report(self, air_s: float, **figures: Any) -> dict[str, Any]:
        figures |= {"rate_mbps": self._mac.rates.data_mbps, "evm_db": self._mac.evm_db}
        figures |= {"power_dbm": self._power_dbm, "silent_because": self._silent_because}
        return self._turns.report(air_s, **figures)


def _shown(overheard: Samples, received: Samples, frames: list[Frame]) -> dict[str, Any]:
    """For the live page: spectra at the first antenna, and the longest frame's equalised points."""
    points = max((frame.symbols.ravel() for frame in frames), key=len, default=np.zeros(0, np.complex64))
    points = points[:: max(len(points) // _SHOWN_POINTS, 1) | 1][:_SHOWN_POINTS]
    return {
        "spectrum_db": {"primary alone": _spectrum_db(overheard), "both": _spectrum_db(received)},
        "constellation": np.round(np.c_[points.real, points.imag].astype(float), 3).tolist(),
    }


def _spectrum_db(samples: Samples) -> list[float]:
    spectrum = np.fft.fftshift(power_spectrum(samples[:1, -64 * _SHOWN_BINS :], _SHOWN_BINS)[0])
    return np.round(10 * np.log10(spectrum.astype(float) + 1e-20), 1).tolist()
