"""One node's radios, between its samples and its antennas.

A signal at an antenna is in √mW. Each antenna has a transmit chain and a receive chain, each with a
synthesiser of its own. All of a node's synthesisers and sample clocks follow one reference.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from underlay_emulator import profiles
from underlay_emulator.chain_kernels import ChainConstants, receive_chain, transmit_chain, white_noise
from underlay_emulator.oscillators import chain_drift, low_pass_noise
from underlay_emulator.randomness import Key, generator, phasors
from underlay_proto.clock import duration_of, samples_in

Samples = NDArray[np.complex64]
Direction = Literal["tx", "rx"]


@dataclass(frozen=True)
class ChainTuning:
    frequency_hz: float
    sample_rate_hz: float
    gain_db: float
    lock: int = 0
    """Timed tuning gives a synthesiser the same phase each time. Another number here gives it another."""

    def check(self, direction: Direction) -> None:
        gain_range_db = profiles.TX_GAIN_RANGE_DB if direction == "tx" else profiles.RX_GAIN_RANGE_DB
        for name, value, (lowest, highest) in (
            ("frequency_hz", self.frequency_hz, profiles.FREQUENCY_RANGE_HZ),
            ("sample_rate_hz", self.sample_rate_hz, profiles.SAMPLE_RATE_RANGE_HZ),
            (f"{direction}_gain_db", self.gain_db, gain_range_db),
        ):
            if not lowest <= value <= highest:
                raise ValueError(f"{name} is {value:g}; an emulated radio takes {lowest:g} to {highest:g}")

    def duration_ns(self, count: int) -> int:
        return duration_of(count, self.sample_rate_hz)


@dataclass(frozen=True)
class _Chain:
    gain: complex
    delay_s: float
    tilt_db_per_hz: float
    image: complex
    dc: complex


@lru_cache(maxsize=4096)
def _chain(profile: profiles.Profile, key: Key, dc_dbfs: float, tuning: ChainTuning) -> _Chain:
    """One chain's fixed flaws. Its phase is another at each frequency, and moves with the gain."""
    draws = generator(*key)
    gain_error_db, delay, tilt = map(float, draws.standard_normal(3))
    image, dc = map(complex, np.exp(2j * np.pi * draws.random(2)))
    phase_rad = generator(*key, "frequency", round(tuning.frequency_hz / 1e3), tuning.lock).uniform(
        0, 2 * np.pi
    )
    attenuator = generator(*key, "gain", round(tuning.gain_db * 1e3))
    phase_rad += attenuator.normal(0, profile.attenuator_phase_spread_rad)
    gain = complex(10 ** (gain_error_db * profile.chain_gain_spread_db / 20) * np.exp(1j * phase_rad))
    unequal = "unequal_chains" in profile.flaws
    return _Chain(
        gain=gain if unequal else 1,
        delay_s=unequal * delay * profile.chain_delay_spread_s,
        tilt_db_per_hz=unequal * tilt * profile.chain_tilt_spread_db_per_hz,
        image=("iq_imbalance" in profile.flaws) * image * 10 ** (profile.image_dbc / 20),
        dc=("dc_offset" in profile.flaws) * dc * 10 ** (dc_dbfs / 20),
    )


class FrontEnd:
    """Fixed flaws are drawn from the seed and the role; noise from the location too."""

    def __init__(self, profile: profiles.Profile, seed: int, role: str, location: int, drifts: bool) -> None:
        self._profile = profile
        self._key = (seed, role)
        self._noise_key = (seed, role, location)
        self._drifts = drifts
        error = float(generator(*self._key, "reference").uniform(-1, 1)) * profile.reference_tolerance
        self.carrier_error = error if "carrier_offset" in profile.flaws else 0.0
        self.clock_error = error if "sample_clock_offset" in profile.flaws else 0.0

    def true_rate_hz(self, tuning: ChainTuning) -> float:
        return tuning.sample_rate_hz * (1 + self.clock_error)

    def gain(self, direction: Direction, antenna: int, tuning: ChainTuning) -> complex:
        """A chain's own error of gain and phase, at the centre of its band."""
        return self._chain(direction, antenna, tuning).gain

    def response(
        self, direction: Direction, antenna: int, tuning: ChainTuning, offsets_hz: NDArray[np.float64]
    ) -> Samples:
        """How a chain varies over the band, relative to its centre."""
        chain = self._chain(direction, antenna, tuning)
        tilt = (10 ** (chain.tilt_db_per_hz * offsets_hz / 20)).astype(np.float32)
        return tilt * phasors(-2 * np.pi * chain.delay_s * offsets_hz)

    def radiate(self, signal: Samples, antenna: int, tuning: ChainTuning, start_ns: int) -> None:
        """Take one antenna's samples through converter, mixer, synthesiser, gain and amplifier, in place."""
        profile = self._profile
        scale = 10 ** (profiles.full_scale_dbm(tuning.gain_db) / 20)
        first = samples_in(start_ns, tuning.sample_rate_hz)
        transmit_chain(
            signal.view(np.float32),
            *self._phase_noise("tx", antenna, tuning, first, len(signal)),
            self._constants("tx", antenna, tuning, scale * self._drift("tx", antenna, start_ns)),
            np.float32(("compression" in profile.flaws) * 10 ** (-profile.saturation_dbm / 10)),
        )

    def capture(self, signal: Samples, antenna: int, tuning: ChainTuning, start_ns: int, first: int) -> None:
        """Turn one antenna's signal into samples, in place. It begins `first` samples after `start_ns`."""
        since_zero = samples_in(start_ns, tuning.sample_rate_hz) + first
        scale = 10 ** (-profiles.rx_full_scale_dbm(tuning.gain_db) / 20)
        drift = self._drift("rx", antenna, start_ns + tuning.duration_ns(first))
        noise_mw = 10 ** (profiles.noise_dbm_per_hz(tuning.gain_db) / 10) * tuning.sample_rate_hz
        receive_chain(
            signal.view(np.float32),
            *self._phase_noise("rx", antenna, tuning, since_zero, len(signal)),
            self._constants("rx", antenna, tuning, scale * drift),
            white_noise((*self._noise_key, "noise", antenna, start_ns), first, len(signal)).view(np.float32),
            np.float32(("noise" in self._profile.flaws) * scale * noise_mw**0.5),
        )

    def _chain(self, direction: Direction, antenna: int, tuning: ChainTuning) -> _Chain:
        dc_dbfs = self._profile.carrier_leak_dbfs if direction == "tx" else self._profile.rx_dc_dbfs
        return _chain(self._profile, (*self._key, direction, antenna), dc_dbfs, tuning)

    def _drift(self, direction: Direction, antenna: int, time_ns: int) -> complex:
        return chain_drift((*self._key, direction, antenna), time_ns) if self._drifts else 1

    def _phase_noise(
        self, direction: Direction, antenna: int, tuning: ChainTuning, first: int, count: int
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The node's and the chain's own, each (count,) and of unit variance."""
        profile, span = self._profile, (tuning.sample_rate_hz, first, count)
        return (
            low_pass_noise(profile.reference_jitter.corner_hz, self._noise_key, *span),
            low_pass_noise(
                profile.synthesiser_jitter.corner_hz, (*self._noise_key, direction, antenna), *span
            ),
        )

    def _constants(
        self, direction: Direction, antenna: int, tuning: ChainTuning, scale: complex
    ) -> ChainConstants:
        profile, chain = self._profile, self._chain(direction, antenna, tuning)
        rad_per_s = ("phase_noise" in profile.flaws) * 2 * np.pi * tuning.frequency_hz
        return ChainConstants(
            gain=np.complex64(scale * chain.gain),
            image=np.complex64(chain.image),
            dc=np.complex64(chain.dc),
            limit=np.float32(1 if "clipping" in profile.flaws else np.inf),
            steps=np.float32(("quantisation" in profile.flaws) * profile.full_scale_steps),
            common_rad=np.float32(rad_per_s * profile.reference_jitter.rms_s),
            own_rad=np.float32(rad_per_s * profile.synthesiser_jitter.rms_s),
        )
