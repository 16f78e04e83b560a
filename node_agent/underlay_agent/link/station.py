"""The step `link`: one station of the secondary link.

    listening turn:  | overhear | receive the peer's burst through the primary's signal |
    sending turn:    | silent   | calibrate, if due | control frame | data frames ...   |

A station is silent at the start of its sending turn, so that its peer overhears the primary alone. It makes a
burst during the listening turn before it, and decodes a listening turn during the sending turn after it. No
burst therefore rests on samples from the last `turn_s`, less the overhearing, before its turn.
"""

import time
from typing import Any, NamedTuple

import numpy as np

from underlay_agent.link.mac import SPACE_SAMPLES, Mac
from underlay_agent.link.power import PowerControl
from underlay_agent.link.probing import Prober
from underlay_agent.link.traffic import Traffic
from underlay_agent.link.turns import Turns
from underlay_agent.plugins import PendingBurst, PendingCapture, StepRadio
from underlay_agent.radios.base import Samples
from underlay_phy import NoNullError, decode
from underlay_phy.precoders import PRECODERS, Beam, Knowledge, Precoder
from underlay_phy.receivers import RECEIVERS, Frame, Receiver
from underlay_phy.spectrum import power_spectrum
from underlay_proto.link_messages import figures_message
from underlay_proto.link_orders import StationOrder

_GUARD_S = 20e-6  # for the nodes' clocks, and their filters' delays
_SHOWN_EVERY_S, _SHOWN_BINS, _SHOWN_POINTS = 0.2, 128, 900


class _Listening(NamedTuple):
    overheard: PendingCapture
    received: PendingCapture


class Station:
    """Its keywords are those of `StationOrder`."""

    def __init__(self, **order: Any) -> None:
        self._order = own = StationOrder(**order)
        self._precoder = PRECODERS.build(own.precoder, own.precoder_options)
        self._receiver = RECEIVERS.build(own.receiver, own.receiver_options)

    def run(self, radio: StepRadio) -> dict[str, Any]:
        return _Running(self._order, self._precoder, self._receiver, radio).run()


class _Running:
    def __init__(self, order: StationOrder, precoder: Precoder, receiver: Receiver, radio: StepRadio) -> None:
        if radio.full_scale_dbm is None:
            raise ValueError("a station transmits; give `run_step` a power_dbm")
        self._order, self._radio, self._full_scale_dbm = order, radio, radio.full_scale_dbm
        self._precoder, self._receiver = precoder, receiver
        self._turns = Turns(radio, order.turn_s)
        self._gap_s = radio.min_gap_s + 2e-6
        self._overhear_s = order.overhear_samples / radio.sample_rate_hz
        self._mac = Mac(order.link_id, order.frame_bytes, order.rate_mbps, order.queue_bytes)
        self._traffic = Traffic(radio, order.made_up_bytes, order.saturated)
        self._prober = Prober(radio, self._full_scale_dbm, self._gap_s, order.calibration_interval_s)
        self._power = PowerControl(order, radio.sample_rate_hz, self._full_scale_dbm)
        self._receiver_dc = np.zeros((radio.antennas, 1), np.complex64)
        self._burst: PendingBurst | None = None
        self._power_dbm: float | None = None
        self._energy_mw = self._sending_cpu_s = 0.0
        self._bursts = self._silent_turns = 0
        self._silent_because = ""
        self._shown_s = 0.0

    def run(self) -> dict[str, Any]:
        turns, radio = self._turns, self._radio
        turn = 1 - self._order.first_turn
        radio.promise_silence(turns.start_s(turn + 1))
        listening = self._listen(turn)
        air_s = 0.0
        while turn < turns.count and not radio.finishing:
            if listening and turn + 1 < turns.count:
                began_cpu_s = turns.cpu_s
                with turns.surviving_faults():
                    self._send(turn + 1, listening.overheard.samples)
                self._sending_cpu_s += turns.cpu_s - began_cpu_s
            upcoming = self._listen(turn + 2)
            radio.promise_silence(turns.start_s(turn + 3))
            shown = {}
            with turns.surviving_faults():
                shown = self._receive(turn, listening)
            air_s = turns.start_s(turn + 1)
            radio.post(figures_message(self._figures(air_s) | shown))
            turn, listening = turn + 2, upcoming
        self._settle()
        self._traffic.flush()
        figures = self._figures(turns.start_s(turns.count) if turn >= turns.count else air_s)
        radio.post(figures_message(figures | {"ended": True}))
        return figures

    def _listen(self, turn: int) -> _Listening | None:
        start_s = self._turns.start_s(turn) + _GUARD_S
        if turn < self._turns.count and (turn < 2 or self._turns.is_ahead(start_s)):
            receive_s = start_s + self._overhear_s + self._gap_s
            duration_s = self._turns.start_s(turn + 1) - self._gap_s - receive_s
            with self._turns.surviving_faults():
                overheard = self._radio.capture(start_s, self._overhear_s)
                return _Listening(overheard, self._radio.capture(receive_s, duration_s))
        return None

    def _send(self, turn: int, overheard: Samples) -> None:
        """Queue one sending turn: whatever calibration is due, then frames."""
        last_power_dbm, self._power_dbm = self._power_dbm, None
        calibration = self._prober.calibration
        calibration.age(2 * self._order.turn_s)
        self._settle()
        self._traffic.fill(self._mac.sender)
        at_s = self._turns.start_s(turn) + self._overhear_s + self._gap_s + 2 * _GUARD_S
        end_s = self._turns.start_s(turn + 1) - self._gap_s - _GUARD_S
        if not self._turns.is_ahead(at_s):
            return
        try:
            # This comes first even with no calibration: a primary that cannot be located gets no probe.
            beam = self._precoder.design(Knowledge(overheard, None, calibration.ratio))
            self._power.overhear(self._turns.start_s(turn - 1), overheard)
            control = self._mac.control_frame()
            opening = beam.apply(control)
            ageing_share = self._power.ageing_share(opening, end_s, calibration)
            at_s = self._calibrate(at_s, end_s, last_power_dbm)
            if calibration.ratio is None:
                raise NoNullError("the node is not calibrated yet")
            power_dbm = self._power.burst_dbm(opening, ageing_share, calibration)
            room = int((end_s - at_s) * self._radio.sample_rate_hz)
            if (used := len(control.samples) + SPACE_SAMPLES) <= room:
                self._transmit(self._fill_burst(turn, beam, opening, used, room), at_s, power_dbm)
        except NoNullError as error:
            self._silent_turns += 1
            self._silent_because = str(error)

    def _settle(self) -> None:
        """Learn how the last sending turn went, and what its probes measured."""
        last, self._burst = self._burst, None
        with self._turns.surviving_faults():
            self._prober.collect(self._receiver_dc)
        if last:
            with self._turns.surviving_faults():
                last.wait()

    def _calibrate(self, at_s: float, end_s: float, last_power_dbm: float | None) -> float:
        """Queue the probes that are due. Gives the time when the radio is free for frames."""
        is_at_full_power = last_power_dbm is not None and last_power_dbm > self._order.max_power_dbm - 0.01
        has_power_to_spare = self._order.power_control and (
            is_at_full_power or self._mac.rates.has_power_to_spare
        )
        if not (share := self._prober.wanted_share(at_s, has_power_to_spare)):
            return at_s
        power_dbm, allowed_share = self._power.probe_plan(self._prober.calibration)
        return self._prober.send(at_s, min(share, allowed_share) * (end_s - at_s), power_dbm)

    def _fill_burst(self, turn: int, beam: Beam, opening: Samples, used: int, room: int) -> Samples:
        """(antennas, at most `room`): the precoded control frame, and data frames from sample `used` on."""
        burst = np.zeros((self._radio.antennas, room), np.complex64)
        _place(opening, burst, 0)
        for packet in self._mac.data_frames(turn, room - used):
            _place(beam.apply(packet), burst, used)
            used += len(packet.samples) + SPACE_SAMPLES
        return burst[:, :used]

    def _transmit(self, burst: Samples, at_s: float, power_dbm: float) -> None:
        carrier = self._prober.calibration.carrier[:, None]
        burst -= carrier * np.float32(10 ** ((self._full_scale_dbm - power_dbm) / 20))
        if self._turns.is_ahead(at_s):
            self._burst, self._power_dbm = self._radio.transmit(burst, at_s, power_dbm), power_dbm
            self._bursts += 1
            self._energy_mw += 10 ** (power_dbm / 10)
            self._silent_because = ""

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
            frames = decode(samples, self._receiver)
        finally:
            self._traffic.deliver(self._mac.receive(turn, frames, self._traffic.flush()))
        if time.monotonic() < self._shown_s + _SHOWN_EVERY_S:
            return {}
        self._shown_s = time.monotonic()
        return _shown(listening.overheard.samples, samples, frames)

    def _figures(self, air_s: float) -> dict[str, Any]:
        mac = self._mac
        return (
            self._traffic.figures()
            | self._turns.figures()
            | {
                "air_s": air_s,
                "rate_mbps": mac.rates.data_mbps,
                "evm_db": mac.evm_db,
                "power_dbm": self._power_dbm,
                "sending_cpu_s": self._sending_cpu_s,
                "bursts": self._bursts,
                "energy_mw": self._energy_mw,
                "frames_sent": mac.frames_sent,
                "frames_lost": mac.frames_lost,
                "bits_sent": mac.bits_sent,
                "symbols_sent": mac.symbols_sent,
                "calibrations": self._prober.probes,
                "calibration_s": self._prober.air_s,
                "silent_turns": self._silent_turns,
                "silent_because": self._silent_because,
            }
        )


def _place(frame: Samples, burst: Samples, start: int) -> None:
    part = burst[:, start : start + frame.shape[1]]
    part += frame[:, : part.shape[1]]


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
