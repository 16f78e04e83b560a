"""The step `link_primary`: a primary node, which sends in turns and scores what it receives.

It knows nothing of the secondary, and tells it nothing. A turn is four bursts with a guard period between
them, as in TDD. There its receiver hears only noise and interference, and so can tell the INR of the very
turns that carry the packets. The guard periods fall at other places in each turn, to sample all of it.
It decodes one burst of each turn, in rotation, which keeps it within real time.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from underlay_agent.link.turns import Turns
from underlay_agent.plugins import PendingBurst, PendingCapture, StepRadio
from underlay_agent.radios.base import Samples
from underlay_phy.primaries import PRIMARIES, Primary
from underlay_phy.spectrum import band_power
from underlay_proto.link_messages import figures_message
from underlay_proto.link_orders import PrimaryOrder

_BURSTS, _LAYOUTS = 4, 7
_AHEAD = 2
_SETTLING_S = 10e-6  # at each end of a guard period: the filters' delays and ringing, and the clocks' error
_CARRIER_BINS = 2


class _Burst(NamedTuple):
    start: int
    length: int
    seed: int


class _Layout(NamedTuple):
    samples: Samples
    bursts: list[_Burst]


def _layout(waveform: Primary, antennas: int, count: int, guard: int, seed: int) -> _Layout:
    """One turn of `count` samples."""
    draws = np.random.default_rng(seed)
    # One cut in each of the turn's equal parts, which keeps the cuts apart.
    cuts = (np.arange(_BURSTS - 1) + draws.uniform(0.15, 0.85, _BURSTS - 1)) / (_BURSTS - 1) * count
    samples, bursts, start = np.zeros((antennas, count), np.complex64), [], 0
    for end in [*cuts.astype(int).tolist(), count]:
        burst_seed = int(draws.integers(2**32))
        burst = waveform.transmit(burst_seed, antennas, end - start - (guard if end < count else 0))
        if used := len(np.trim_zeros(np.abs(burst).max(axis=0), "b")):
            samples[:, start : start + used] = burst[:, :used]
            bursts.append(_Burst(start, burst.shape[1], burst_seed))
            start += used + guard
    return _Layout(samples, bursts)


class PrimaryStation:
    """Its keywords are those of `PrimaryOrder`."""

    def __init__(self, **order: Any) -> None:
        self._order = PrimaryOrder(**order)
        self._waveform = PRIMARIES.build(self._order.waveform, self._order.waveform_options)
        self._sent = self._delivered = self._found = self._sensed_turns = 0
        self._error = self._sensed = self._noise = 0.0
        self._worst: float | None = None
        self._least_signal: float | None = None
        self._disturbed_turns = 0
        self._layouts: dict[int, _Layout] = {}

    def run(self, radio: StepRadio) -> dict[str, Any]:
        order, turns = self._order, Turns(radio, self._order.turn_s)
        busy_s = order.turn_s - radio.min_gap_s - 2e-6
        self._guard = round(order.guard_s * radio.sample_rate_hz)
        self._count = int(busy_s * radio.sample_rate_hz)
        queued: dict[int, PendingBurst | PendingCapture] = {}
        air_s = 0.0
        # The radio is kept a cycle ahead of the scoring.
        for turn in range(turns.count + _AHEAD):
            if radio.finishing and not queued:
                break
            at_s = turns.start_s(turn)
            if turn < turns.count and not radio.finishing and (turn < _AHEAD or turns.is_ahead(at_s)):
                with turns.surviving_faults():
                    if turn % 2 == order.first_turn:
                        samples = self._turn(turn, radio.antennas).samples
                        queued[turn] = radio.transmit(samples, at_s, order.power_dbm)
                    else:
                        queued[turn] = radio.capture(at_s, busy_s)
            radio.promise_silence(turns.start_s(turn + 1 + (turn % 2 == order.first_turn)))
            if (done := turn - _AHEAD) in queued:
                work, air_s = queued.pop(done), turns.start_s(done + 1)
                with turns.surviving_faults():
                    if isinstance(work, PendingBurst):
                        work.wait()
                    else:
                        heard, bursts = work.samples, self._turn(done, radio.antennas).bursts
                        turns.note_reception()
                        self._score(heard, bursts[done // 2 % len(bursts)], radio)
                        latest = self._sense(heard, bursts, radio)
                        radio.post(figures_message(self._figures(turns, air_s) | latest))
        return self._figures(turns, air_s)

    def _turn(self, turn: int, antennas: int) -> _Layout:
        index = turn % _LAYOUTS
        if index not in self._layouts:
            seed = self._order.seed * _LAYOUTS + index
            self._layouts[index] = _layout(self._waveform, antennas, self._count, self._guard, seed)
        return self._layouts[index]

    def _score(self, samples: Samples, burst: _Burst, radio: StepRadio) -> None:
        start, count, seed = burst
        heard = samples[:, start : start + count + round(_SETTLING_S * radio.sample_rate_hz)]
        got = self._waveform.receive(heard, seed, radio.antennas, count)
        signal = float(np.vdot(heard, heard).real) / heard.shape[1]
        self._least_signal = min(signal, self._least_signal or math.inf)
        self._sent += got.packets_sent
        self._delivered += got.packets_delivered
        if np.isfinite(got.evm_db).all():
            self._error += got.packets_sent * float(np.mean(10 ** (np.array(got.evm_db) / 10)))
            self._found += got.packets_sent

    def _sense(self, samples: Samples, bursts: list[_Burst], radio: StepRadio) -> dict[str, float]:
        """Measure the power in the primary's band during one turn's guard periods."""
        settling = round(_SETTLING_S * radio.sample_rate_hz)
        if self._guard <= 2 * settling or len(bursts) < 2:
            return {}
        quiet = [
            samples[:, burst.start - self._guard + settling : burst.start - settling] for burst in bursts[1:]
        ]
        spectrum = np.mean(np.abs(fft.fft(quiet, norm="forward")) ** 2, axis=0).sum(axis=0)
        band = (radio.sample_rate_hz, self._waveform.bandwidth_hz)
        sensed = float(band_power(spectrum, *band))
        # The peer's own carrier goes on leaking in a guard period, and is no part of the noise.
        near_dc = np.arange(-_CARRIER_BINS, _CARRIER_BINS + 1)
        spectrum[near_dc] = np.mean(spectrum[_CARRIER_BINS + 1 : len(spectrum) // 8])
        self._noise += float(band_power(spectrum, *band))
        self._sensed += sensed
        self._sensed_turns += 1
        self._worst = max(sensed, self._worst or 0)
        self._disturbed_turns += sensed > (self._order.disturbing_power or math.inf)
        return {"turn_power": sensed}

    def _figures(self, turns: Turns, air_s: float) -> dict[str, Any]:
        sensed = self._sensed_turns
        return turns.figures() | {
            "air_s": air_s,
            "packets_sent": self._sent,
            "packets_delivered": self._delivered,
            "error": self._error / self._found if self._found else None,
            "mean_power": self._sensed / sensed if sensed else None,
            "least_signal": self._least_signal,
            "worst_power": self._worst,
            "disturbed_turns": self._disturbed_turns,
            "mean_noise": self._noise / sensed if sensed else None,
        }
