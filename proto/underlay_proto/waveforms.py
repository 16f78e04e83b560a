"""What samples may be transmitted. The controller checks it, and each agent checks it again."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from underlay_proto.limits import MAX_ANTENNAS

HIGHEST_LEVEL_DBFS = -3.0
# Gaussian noise at the highest level loses about a third of this to clipping.
_MOST_CLIPPED_SHARE = 10**-1.5


def as_waveform(samples: ArrayLike) -> NDArray[np.complex64]:
    """(antennas, samples), from that or (samples,). Raises ValueError for any other shape, or for NaN."""
    given = np.asarray(samples)
    if given.dtype.kind not in "biufc":
        raise ValueError(f"the samples must be an array of numbers, not of {given.dtype}")
    if given.ndim not in (1, 2) or not given.size or (given.ndim == 2 and len(given) > MAX_ANTENNAS):
        raise ValueError(f"the samples must be (samples,) or (antennas, samples), not {given.shape}")
    with np.errstate(over="ignore", invalid="ignore"):
        waveform = np.ascontiguousarray(np.atleast_2d(given), np.complex64)
    if not np.isfinite(waveform.view(np.float32)).all():
        raise ValueError("the samples hold NaN or infinity")
    return waveform


def level_fault(waveform: NDArray[np.complex64], level_dbfs: float, highest_dbfs: float) -> str | None:
    """Why a radio cannot send (antennas, samples) with unit power at `level_dbfs`. None if it can."""
    parts, amplitude = waveform.view(np.float32).ravel(), 10 ** (level_dbfs / 20)
    peak = max(float(parts.max()), -float(parts.min()))
    if not peak:
        return None
    # Relative to the peak, so that no sum overflows.
    shape = np.abs(parts) / np.float32(peak) if peak * amplitude > 1 else None
    energy = float(np.dot(parts, parts)) if shape is None else peak**2 * float(np.dot(shape, shape))
    excess_db = 10 * math.log10(max(energy / waveform.shape[1], 1e-60)) + level_dbfs - highest_dbfs
    if excess_db > 0.1:
        return f"their mean power is {excess_db:.1f} dB more than the radio can send; lower the power"
    if shape is not None:
        clipped = np.maximum(shape - np.float32(1 / (peak * amplitude)), 0)
        if np.dot(clipped, clipped) > _MOST_CLIPPED_SHARE * np.dot(shape, shape):
            return (
                f"their peaks lie {20 * math.log10(peak * amplitude):.1f} dB over full scale; lower the power"
            )
    return None


def antennas_fault(chosen: Sequence[int], available: int) -> str | None:
    """Why these are not some of a node's antennas. None if they are."""
    if not len(chosen) or len(set(chosen)) < len(chosen) or not set(chosen) <= set(range(available)):
        return f"it asks for the antennas {list(chosen)}, but the node has {list(range(available))}"
    return None
