"""Means and shares, with their 95 % confidence intervals."""

import math
from collections.abc import Sequence
from statistics import NormalDist, fmean
from typing import NamedTuple

from scipy.special import stdtrit

_TAIL = 0.025


class Estimate(NamedTuple):
    """A figure with its 95 % interval."""

    value: float
    """The figure."""
    low: float
    """The interval's lower end."""
    high: float
    """Its upper end."""


def mean_of(values: Sequence[float]) -> Estimate:
    """With Student's interval. One value has none, and is its own bounds."""
    mean, count = fmean(values), len(values)
    if count < 2:
        return Estimate(mean, mean, mean)
    variance = sum((value - mean) ** 2 for value in values) / (count - 1)
    margin = float(stdtrit(count - 1, 1 - _TAIL)) * math.sqrt(variance / count)
    return Estimate(mean, mean - margin, mean + margin)


def share_of(hits: float, trials: int) -> Estimate:
    """With Wilson's interval."""
    z = NormalDist().inv_cdf(1 - _TAIL)
    share = hits / trials
    centre = (hits + z**2 / 2) / (trials + z**2)
    margin = z * math.sqrt(max(hits * (1 - share), 0) + z**2 / 4) / (trials + z**2)
    return Estimate(share, min(max(centre - margin, 0), share), max(min(centre + margin, 1), share))


def percent_of(hits: Sequence[float], trials: Sequence[int]) -> Estimate:
    """A share in per cent, from each point's counts. The scatter between points widens Wilson's interval."""
    value, low, high = share_of(sum(hits), sum(trials))
    scatter = mean_of([hit / count for hit, count in zip(hits, trials, strict=True)])
    margin = scatter.high - scatter.value
    return Estimate(
        100 * value, 100 * max(min(low, value - margin), 0), 100 * min(max(high, value + margin), 1)
    )
