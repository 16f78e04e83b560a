"""What a leak round shows: how deep the null is, and how far the leak is from the noise."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from underlay.sharing.analysis.levels import RESOLUTION, above, to_db
from underlay.sharing.rounds import LeakRound
from underlay.sharing.settings import SharingSettings

_CARRIER_BINS, _NEARBY_BINS = np.r_[-2:3], np.r_[-12:-3, 4:13]


def _at_carrier(spectrum: NDArray[np.float64]) -> float:
    """The power of a spike in the middle of (antennas, bins), in FFT order, above the bins beside it."""
    total = spectrum.sum(axis=0)
    return max(float(np.sum(total[_CARRIER_BINS] - np.median(total[_NEARBY_BINS]))), 0)


@dataclass(frozen=True)
class Leak:
    """Powers in the primary's band, noise included: one for each primary receiver, over all its antennas."""

    precoded: NDArray[np.float64]
    uniform: NDArray[np.float64]
    noise: NDArray[np.float64]
    at_carrier: NDArray[np.float64]
    """The part of `precoded` that stands out at the carrier."""
    silent_because: str

    @classmethod
    def of(cls, measured: LeakRound, settings: SharingSettings) -> Self:
        bandwidth_hz = settings.primary.signal.bandwidth_hz
        precoded, uniform, noise = (
            np.array([each.power(bandwidth_hz).sum() for each in heard])
            for heard in (measured.precoded, measured.uniform, measured.noise)
        )
        pairs = zip(measured.precoded, measured.noise, strict=True)
        at_carrier = np.array([_at_carrier(beam.spectra - quiet.spectra) for beam, quiet in pairs])
        return cls(precoded, uniform, noise, at_carrier, measured.sending.silent_because)

    @property
    def worst_over_noise_db(self) -> float:
        """A sender that found no null is taken to leak as a uniform one would."""
        leak = self.uniform if self.silent_because else self.precoded
        return to_db(np.max(above(leak, self.noise) / self.noise))

    @property
    def beta_db(self) -> float:
        return to_db(above(self.uniform, self.noise).sum() / above(self.precoded, self.noise).sum())

    @property
    def raw_beta_db(self) -> float:
        return to_db(self.uniform.sum() / self.precoded.sum())

    @property
    def is_bound(self) -> bool:
        return bool(np.sum(self.precoded - self.noise) < RESOLUTION * self.noise.sum())
