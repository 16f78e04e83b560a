"""What a receive chain adds to the signal: thermal noise and, as options, spurs and a skirt around DC."""

import math

import numpy as np
from numpy.typing import NDArray

from underlay_emulator.chain_kernels import white_noise
from underlay_emulator.link import half_band
from underlay_emulator.oscillators import low_pass_noise
from underlay_emulator.randomness import Key, generator, turns
from underlay_emulator.settings import EmulatorSettings
from underlay_emulator.tuning import ChainTuning

_DROOP_AT_SHARE_OF_RATE = 0.4


class ReceiverNoise:
    """One node's. `chain_key` fixes the spurs' phases, and `noise_key` the noise."""

    def __init__(self, settings: EmulatorSettings, antennas: int, chain_key: Key, noise_key: Key) -> None:
        self._settings, self._chain_key, self._noise_key = settings, chain_key, noise_key
        floors_db = np.linspace(0, settings.noise_imbalance_db, antennas)
        self._floors = 10 ** ((floors_db - floors_db.min()) / 10)
        # The droop is that of three taps: [side, 1 − 2 side, side].
        loss = 1 - 10 ** (-settings.band_droop_db / 20)
        self._side_tap = loss / (2 - 2 * math.cos(2 * math.pi * _DROOP_AT_SHARE_OF_RATE))

    def droop(self, share_of_rate: NDArray[np.float64]) -> NDArray[np.float64]:
        """The amplitude response by which the band droops, for signal and noise alike."""
        return 1 - 2 * self._side_tap * (1 - np.cos(2 * np.pi * share_of_rate))

    def samples(
        self, antenna: int, tuning: ChainTuning, floor_mw_per_hz: float, start_ns: int, first: int, count: int
    ) -> NDArray[np.complex64]:
        """(count,) in √mW at the antenna, from sample `first` of the capture that began at `start_ns`."""
        settings, rate_hz = self._settings, tuning.sample_rate_hz
        key, density = (*self._noise_key, "noise", antenna, start_ns), floor_mw_per_hz * self._floors[antenna]
        if side := self._side_tap:
            white = white_noise(key, first, count + 2)
            noise = (1 - 2 * side) * white[1:-1] + side * (white[:-2] + white[2:])
        else:
            noise = white_noise(key, first, count)
        noise *= np.float32(math.sqrt(density * rate_hz))
        if settings.dc_skirt_db:
            width_hz = settings.dc_skirt_width_hz
            skirt_mw = density * (10 ** (settings.dc_skirt_db / 10) - 1) * math.pi * width_hz
            i, q = (low_pass_noise(width_hz, (*key, rail), rate_hz, first, count) for rail in "iq")
            at_lo = self.tone(tuning.lo_offset_hz, tuning, start_ns, first, count)
            noise += math.sqrt(skirt_mw / 2) * (i + 1j * q) * at_lo
        for number, spur in enumerate(settings.spurs):
            phase = np.exp(2j * np.pi * generator(*self._chain_key, "spur", number, antenna).random())
            amplitude = complex(10 ** (spur.power_dbm / 20) * phase)
            noise += amplitude * self.tone(spur.offset_hz, tuning, start_ns, first, count)
        return noise

    def tone(
        self, offset_hz: float, tuning: ChainTuning, start_ns: int, first: int, count: int
    ) -> NDArray[np.complex64]:
        """(count,): a tone of magnitude 1 at this offset from the carrier, after the decimation filter."""
        share = np.array(offset_hz / tuning.sample_rate_hz)
        cycles = offset_hz * start_ns / 1e9 % 1 + share * np.arange(first, first + count)
        return np.float32(half_band(share) * self.droop(share)) * turns(cycles)
