"""One node's radios, between its samples and its antennas.

A signal at an antenna is in √mW. Each antenna has a transmit chain and a receive chain, each with a
synthesiser of its own. All of a node's synthesisers and sample clocks follow one reference.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from underlay_emulator import profiles
from underlay_emulator.chain_kernels import ChainConstants, Samples, receive_chain, transmit_chain
from underlay_emulator.link import in_earshot
from underlay_emulator.oscillators import chain_drift, low_pass_noise
from underlay_emulator.randomness import Key, generator, phasors
from underlay_emulator.receiver_noise import ReceiverNoise
from underlay_emulator.settings import EmulatorSettings
from underlay_emulator.tuning import ChainTuning, Direction
from underlay_proto.clock import samples_in

# A receive gain that may invert the phase does so in bands this wide.
_INVERSION_BAND_DB = 16


@dataclass(frozen=True)
class _Chain:
    gain: complex
    delay_s: float
    tilt_db_per_hz: float
    image: complex
    dc: complex


@lru_cache(maxsize=4096)
def _chain(
    profile: profiles.Profile, key: Key, direction: Direction, antenna: int, tuning: ChainTuning
) -> _Chain:
    """One chain's fixed impairments. Its phase is another at each frequency, and moves with the gain."""
    key = (*key, direction, antenna)
    dc_dbfs = profile.carrier_leak_dbfs if direction == "tx" else profile.rx_dc_dbfs
    draws = generator(*key)
    gain_error_db, delay, tilt = map(float, draws.standard_normal(3))
    image, dc = map(complex, np.exp(2j * np.pi * draws.random(2)))
    phase_rad = generator(*key, "frequency", round(tuning.frequency_hz / 1e3), tuning.lock).uniform(
        0, 2 * np.pi
    )
    attenuator = generator(*key, "gain", round(tuning.gain_db * 1e3))
    phase_rad += attenuator.normal(0, profile.attenuator_phase_spread_rad)
    if profile.rx_phase_inverts and direction == "rx":
        phase_rad += np.pi * generator(*key, "inversion", int(tuning.gain_db // _INVERSION_BAND_DB)).integers(
            2
        )
    gain = complex(10 ** (gain_error_db * profile.chain_gain_spread_db / 20) * np.exp(1j * phase_rad))
    unequal = "unequal_chains" in profile.impairments
    return _Chain(
        gain=gain if unequal else 1,
        delay_s=unequal * delay * profile.chain_delay_spread_s,
        tilt_db_per_hz=unequal * tilt * profile.chain_tilt_spread_db_per_hz,
        image=("iq_imbalance" in profile.impairments) * image * 10 ** (profile.image_dbc / 20),
        dc=("dc_offset" in profile.impairments) * dc * 10 ** (dc_dbfs / 20),
    )


class NodeFrontEnd:
    """Fixed impairments are drawn from the seed and the role; noise from the location too."""

    def __init__(
        self,
        profile: profiles.Profile,
        settings: EmulatorSettings,
        antennas: int,
        seed: int,
        role: str,
        location: int,
    ) -> None:
        self.profile = profile
        self._key = (seed, role)
        self._noise_key = (seed, role, location)
        self._drifts = settings.calibration_drift
        self._noise = ReceiverNoise(settings, antennas, self._key, self._noise_key)
        error = float(generator(*self._key, "reference").uniform(-1, 1)) * profile.reference_tolerance
        self.carrier_error = error if "carrier_offset" in profile.impairments else 0.0
        self.clock_error = error if "sample_clock_offset" in profile.impairments else 0.0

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
        tilt = 10 ** (chain.tilt_db_per_hz * offsets_hz / 20)
        if direction == "rx":
            tilt *= self._noise.droop(offsets_hz / tuning.sample_rate_hz)
        return tilt.astype(np.float32) * phasors(-2 * np.pi * chain.delay_s * offsets_hz)

    def image(self, direction: Direction, antenna: int, tuning: ChainTuning) -> complex:
        """The factor on a signal's mirror image about the LO."""
        return self._chain(direction, antenna, tuning).image

    def carrier_leak(self, antenna: int, tuning: ChainTuning) -> complex:
        """The LO's tone at the antenna during a burst, in √mW."""
        chain = self._chain("tx", antenna, tuning)
        return chain.dc * chain.gain * 10 ** (self.profile.full_scale_dbm(tuning.gain_db) / 20)

    def radiate(self, signal: Samples, antenna: int, tuning: ChainTuning, start_ns: int) -> None:
        """Take one antenna's samples through converter, mixer, synthesiser, gain and amplifier, in place."""
        profile = self.profile
        scale = 10 ** (profile.full_scale_dbm(tuning.gain_db) / 20)
        first = samples_in(start_ns, tuning.sample_rate_hz)
        transmit_chain(
            signal.view(np.float32),
            *self._phase_noise("tx", antenna, tuning, first, len(signal)),
            self._constants("tx", antenna, tuning, scale * self._drift("tx", antenna, start_ns)),
            np.float32(("compression" in profile.impairments) * 10 ** (-profile.levels.saturation_dbm / 10)),
        )

    def capture(self, signal: Samples, antenna: int, tuning: ChainTuning, start_ns: int, first: int) -> None:
        """Turn one antenna's signal into samples, in place. It begins `first` samples after `start_ns`."""
        profile, span = self.profile, (start_ns, first, len(signal))
        since_zero = samples_in(start_ns, tuning.sample_rate_hz) + first
        scale = 10 ** (-profile.rx_full_scale_dbm(tuning.gain_db) / 20)
        drift = self._drift("rx", antenna, start_ns + tuning.duration_ns(first))
        floor_mw_per_hz = ("noise" in profile.impairments) * 10 ** (
            profile.noise_dbm_per_hz(tuning.gain_db) / 10
        )
        noise = self._noise.samples(antenna, tuning, floor_mw_per_hz, *span)
        if tuning.lo_offset_hz and in_earshot(0, tuning.sample_rate_hz, tuning.lo_offset_hz):
            dc = self._chain("rx", antenna, tuning).dc / scale
            noise += dc * self._noise.tone(tuning.lo_offset_hz, tuning, *span)
        receive_chain(
            signal.view(np.float32),
            *self._phase_noise("rx", antenna, tuning, since_zero, len(signal)),
            self._constants("rx", antenna, tuning, scale * drift),
            noise.view(np.float32),
            np.float32(scale),
        )

    def _chain(self, direction: Direction, antenna: int, tuning: ChainTuning) -> _Chain:
        return _chain(self.profile, self._key, direction, antenna, tuning)

    def _drift(self, direction: Direction, antenna: int, time_ns: int) -> complex:
        return chain_drift((*self._key, direction, antenna), time_ns) if self._drifts else 1

    def _phase_noise(
        self, direction: Direction, antenna: int, tuning: ChainTuning, first: int, count: int
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The node's and the chain's own, each (count,) and of unit variance."""
        profile, span = self.profile, (tuning.sample_rate_hz, first, count)
        synthesiser = (*self._noise_key, direction, 0 if profile.shared_synthesisers else antenna)
        return (
            low_pass_noise(profile.reference_jitter.corner_hz, self._noise_key, *span),
            low_pass_noise(profile.synthesiser_jitter.corner_hz, synthesiser, *span),
        )

    def _constants(
        self, direction: Direction, antenna: int, tuning: ChainTuning, scale: complex
    ) -> ChainConstants:
        profile, chain = self.profile, self._chain(direction, antenna, tuning)
        rad_per_s = ("phase_noise" in profile.impairments) * 2 * np.pi * tuning.frequency_hz
        return ChainConstants(
            gain=np.complex64(scale * chain.gain),
            # With an LO offset these lie at other frequencies, and are added there.
            image=np.complex64(0 if tuning.lo_offset_hz else chain.image),
            dc=np.complex64(0 if tuning.lo_offset_hz else chain.dc),
            limit=np.float32(1 if "clipping" in profile.impairments else np.inf),
            steps=np.float32(("quantisation" in profile.impairments) * profile.full_scale_steps),
            common_rad=np.float32(rad_per_s * profile.reference_jitter.rms_s),
            own_rad=np.float32(rad_per_s * profile.synthesiser_jitter.rms_s),
        )
