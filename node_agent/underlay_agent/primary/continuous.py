"""A primary node beside the live link, which sends in turns and scores what it receives.

It knows nothing of the secondary, and tells it nothing. A turn is four bursts with a guard period between
them, as in TDD. There its receiver hears only noise and interference, and so can tell the INR of the very
turns that carry the packets. The guard periods fall at other places in each turn, to sample all of it.
It decodes one burst of each turn, in rotation, which keeps it within real time.
"""

import json
import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field
from scipy import fft

from underlay_agent.primary.waveform import Waveform
from underlay_agent.radios.base import Samples
from underlay_agent.step_radio import PendingBurst, PendingCapture, StepRadio
from underlay_agent.steps.base import RoundContext
from underlay_agent.steps.general import ReactiveStep
from underlay_agent.steps.turns import Counts, TurnOrder, Turns
from underlay_phy.spectrum import band_power
from underlay_proto.agent.v1.steps_pb2 import Step

_BURSTS, _LAYOUTS = 4, 7
_AHEAD = 2
_SETTLING_S = 10e-6  # at each end of a guard period: the filters' delays and ringing, and the clocks' error
_CARRIER_BINS = 2


class _Order(TurnOrder):
    waveform: str
    waveform_options: dict[str, Any]
    seed: int = Field(ge=0)
    guard_s: float = Field(ge=0, le=1e-3)
    disturbing_power: float | None
    """A turn counts as disturbed if its guard periods hold more than this share of full scale."""


class _Burst(NamedTuple):
    start: int
    length: int
    seed: int


class _Layout(NamedTuple):
    samples: Samples
    bursts: list[_Burst]


def _layout(waveform: Waveform, antennas: int, count: int, guard: int, seed: int) -> _Layout:
    """One turn of `count` samples."""
    draws = np.random.default_rng(seed)
    # One cut in each of the turn's equal parts, which keeps the cuts apart.
    cuts = (np.arange(_BURSTS - 1) + draws.uniform(0.15, 0.85, _BURSTS - 1)) / (_BURSTS - 1) * count
    samples, bursts, start = np.zeros((antennas, count), np.complex64), [], 0
    for end in [*cuts.astype(int).tolist(), count]:
        burst_seed = int(draws.integers(2**32))
        burst = waveform.burst(burst_seed, end - start - (guard if end < count else 0))
        if used := len(np.trim_zeros(np.abs(burst).max(axis=0), "b")):
            samples[:, start : start + used] = burst[:, :used]
            bursts.append(_Burst(start, burst.shape[1], burst_seed))
            start += used + guard
    return _Layout(samples, bursts)


class PrimaryStation(ReactiveStep):
    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        self._order = order = _Order.of(plan)
        options_json = json.dumps(order.waveform_options)
        self._waveform = Waveform(order.waveform, options_json, self.setup.antennas, self.setup)
        self._counts: Counts = defaultdict(int)
        self._error = self._sensed = self._noise = 0.0
        self._worst: float | None = None
        self._least_signal: float | None = None
        self._layouts: dict[int, _Layout] = {}

    def run(self, radio: StepRadio) -> dict[str, Any]:
        order, turns = self._order, Turns(radio, self._order.turn_s, self._counts)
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
                        queued[turn] = radio.transmit(samples, at_s)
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
                        self._report(turns, air_s, self._sense(heard, bursts, radio))
        return self._report(turns, air_s)

    def _turn(self, turn: int, antennas: int) -> _Layout:
        index = turn % _LAYOUTS
        if index not in self._layouts:
            seed = self._order.seed * _LAYOUTS + index
            self._layouts[index] = _layout(self._waveform, antennas, self._count, self._guard, seed)
        return self._layouts[index]

    def _score(self, samples: Samples, burst: _Burst, radio: StepRadio) -> None:
        start, count, seed = burst
        heard = samples[:, start : start + count + round(_SETTLING_S * radio.sample_rate_hz)]
        got = self._waveform.score(heard, seed, count)
        signal = float(np.vdot(heard, heard).real) / heard.shape[1]
        self._least_signal = min(signal, self._least_signal or math.inf)
        self._counts["packets_sent"] += got.sent
        self._counts["packets_delivered"] += got.delivered
        if np.isfinite(got.evm_db).all():
            self._error += got.sent * float(np.mean(10 ** (np.array(got.evm_db) / 10)))
            self._counts["found"] += got.sent

    def _sense(self, samples: Samples, bursts: list[_Burst], radio: StepRadio) -> float | None:
        """Measure the power in the primary's band during one turn's guard periods."""
        settling = round(_SETTLING_S * radio.sample_rate_hz)
        if self._guard <= 2 * settling or len(bursts) < 2:
            return None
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
        self._counts["sensed_turns"] += 1
        self._worst = max(sensed, self._worst or 0)
        self._counts["disturbed_turns"] += sensed > (self._order.disturbing_power or math.inf)
        return sensed

    def _report(self, turns: Turns, air_s: float, turn_power: float | None = None) -> dict[str, Any]:
        sensed, found = self._counts["sensed_turns"], self._counts["found"]
        return turns.report(
            air_s,
            error=self._error / found if found else None,
            mean_power=self._sensed / sensed if sensed else None,
            mean_noise=self._noise / sensed if sensed else None,
            least_signal=self._least_signal,
            worst_power=self._worst,
            turn_power=turn_power,
        )
