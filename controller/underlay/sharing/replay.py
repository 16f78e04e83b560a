"""A recording, made ready to be sent as the primary."""

import logging
import warnings
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from underlay.recordings import read_recording, to_rate
from underlay_phy import power_spectrum
from underlay_proto.settings import Bytes, Count, Hertz, Settings

MOST_SAMPLES = 2**22
"""Of each channel. The rest of a longer recording is not read."""
LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 1e6, 50e6
_BLOCK_SAMPLES = 256
_ACTIVE_SHARE = 0.25  # of the loudest block's power; a quieter block is a pause
_OCCUPIED_SHARE = 0.99
_FEWEST_SAMPLES = 512
log = logging.getLogger(__name__)


class RecordingOptions(Settings):
    """What a file does not say of itself. The keywords are those of `read_recording`."""

    datatype: str | None = None
    sample_rate_hz: Hertz | None = None
    channels: Count = Field(default=1, ge=1)
    header_bytes: Bytes = Field(default=0, ge=0)
    member: str | None = None


@dataclass(frozen=True, eq=False)
class Replay:
    samples: NDArray[np.complex64]
    """(antennas, samples), from its first activity on. While it is active, their powers sum to 1."""
    sample_rate_hz: float
    bandwidth_hz: float
    """The width around the carrier that holds 99 % of its power."""

    def excerpt(self, count: int, index: int | None) -> NDArray[np.complex64]:
        """(antennas, count): that excerpt of the recording in a loop, or with no index the busiest."""
        if index is None:
            powers = _block_powers(self.samples)
            blocks = count // _BLOCK_SAMPLES % len(powers)
            running = np.cumsum(np.r_[0, powers, powers[:blocks]])
            start = _BLOCK_SAMPLES * int(np.argmax(running[blocks:][: len(powers)] - running[: len(powers)]))
        else:
            start = index * count
        return self.samples[:, np.arange(start, start + count) % self.samples.shape[1]]


def replay_of(path: Path, options: RecordingOptions, antennas: int, width_hz: float | None) -> Replay:
    """Its first channels, at the sample rate `width_hz` or else its own. Raises InputError or ValueError."""
    return _read(path, path.stat().st_mtime_ns if path.exists() else None, options, antennas, width_hz)


@lru_cache(maxsize=2)
def _read(
    path: Path, _changed_ns: int | None, options: RecordingOptions, antennas: int, width_hz: float | None
) -> Replay:
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", UserWarning)
        recording = read_recording(path, max_samples=MOST_SAMPLES, **options.model_dump())
    for doubt in doubts:
        log.warning("%s", doubt.message)
    own_hz = recording.sample_rate_hz
    rate_hz = width_hz or max(own_hz, LOWEST_RATE_HZ)
    if len(recording.samples) < antennas:
        raise ValueError(
            f"{path} has too few channels for {antennas} antennas; set primary.antennas to "
            f"{len(recording.samples)}"
        )
    if rate_hz > HIGHEST_RATE_HZ:
        raise ValueError(
            f"{path} has {own_hz / 1e6:g} Msps; keep its middle with primary.width_hz, up to 50 MHz"
        )
    if not 1e-3 <= own_hz / rate_hz <= 1e3:
        raise ValueError(
            f"{path} has {own_hz:g} samples a second, which is too far from {rate_hz:g} to resample"
        )
    kept = recording.samples[:antennas, : int(MOST_SAMPLES * min(own_hz / rate_hz, 1))]
    samples = to_rate(kept, own_hz, rate_hz)
    if samples.shape[1] < _FEWEST_SAMPLES:
        raise ValueError(f"{path} gives {samples.shape[1]} samples, and {_FEWEST_SAMPLES} are the least")
    # DC is the recording receiver's, and no part of the primary.
    samples = samples - samples.mean(axis=1, keepdims=True, dtype=complex)
    powers = _block_powers(samples)
    if not powers.max():
        raise ValueError(f"{path} holds only silence")
    active = powers >= _ACTIVE_SHARE * powers.max()
    samples = np.roll(samples, -_BLOCK_SAMPLES * int(active.argmax()), axis=1) / np.sqrt(
        powers[active].mean()
    )
    samples = samples.astype(np.complex64)
    return Replay(samples, rate_hz, max(_occupied_share(samples) * rate_hz, LOWEST_RATE_HZ))


def _block_powers(samples: NDArray[np.complex64]) -> NDArray[np.float64]:
    """The mean power of each whole block, summed over the antennas."""
    whole = samples[:, : samples.shape[1] // _BLOCK_SAMPLES * _BLOCK_SAMPLES]
    return (np.abs(whole) ** 2).sum(axis=0, dtype=float).reshape(-1, _BLOCK_SAMPLES).mean(axis=1)


def _occupied_share(samples: NDArray[np.complex64]) -> float:
    """The share of the sample rate, around the carrier, that holds nearly all the power."""
    spectrum = power_spectrum(samples).sum(axis=0)
    outwards = np.cumsum(spectrum[np.argsort(np.abs(np.fft.fftfreq(len(spectrum))))])
    return min(float(np.searchsorted(outwards, _OCCUPIED_SHARE * outwards[-1]) + 1) / len(spectrum), 1)
