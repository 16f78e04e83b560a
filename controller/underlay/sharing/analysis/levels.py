"""Powers, and their means and ratios in decibels."""

import math
from collections.abc import Iterable
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

RESOLUTION = 10**-1.5
"""The smallest power that is told from the noise, as a share of the noise."""


def to_db(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))


def above(total: NDArray[np.float64], noise: NDArray[np.float64]) -> NDArray[np.float64]:
    """The power without the noise, or a bound on it where it is too faint to resolve."""
    return np.maximum(total - noise, RESOLUTION * noise)


def mean_power_db(levels_db: Iterable[float | None]) -> float | None:
    known = [
        10 ** (level_db / 10) for level_db in levels_db if level_db is not None and math.isfinite(level_db)
    ]
    return to_db(fmean(known)) if known else None
