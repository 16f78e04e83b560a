"""Means and shares, with their 95 % confidence intervals."""

import math
from collections.abc import Sequence
from statistics import NormalDist, fmean
from typing import NamedTuple

from scipy.special import stdtrit

_TAIL = 0.025


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def mean_of(values: Sequence[float]) -> Estimate:
    """With Student's interval. One value has none, and is its own bounds."""
    mean, count = fmean(values), len(values)
    if count < 2:
        return Estimate(mean, mean, mean)
    variance = sum((value - mean) ** 2 for value in values) / (count - 1)
    margin = float(stdtrit(count - 1, 1 - _TAIL)) * math.sqrt(variance / count)
    return Estimate(mean, mean - margin, mean + margin)


def share_of(hits: float, trials: int, comparisons: int = 1) -> Estimate:
    """With Wilson's interval, widened so that `comparisons` of them hold together (Bonferroni)."""
    z = NormalDist().inv_cdf(1 - _TAIL / comparisons)
    share = hits / trials
    centre = (hits + z**2 / 2) / (trials + z**2)
    margin = z * math.sqrt(max(hits * (1 - share), 0) + z**2 / 4) / (trials + z**2)
    return Estimate(share, min(max(centre - margin, 0), share), max(min(centre + margin, 1), share))


def percent_of(hits: Sequence[float], trials: Sequence[int]) -> Estimate:
    """Over several points. A point's frames share its luck, so the scatter between points counts too."""
    value, low, high = share_of(sum(hits), sum(trials))
    scatter = mean_of([hit / count for hit, count in zip(hits, trials, strict=True)])
    margin = scatter.high - scatter.value
    return Estimate(
        100 * value, 100 * max(min(low, value - margin), 0), 100 * min(max(high, value + margin), 1)
    )


def fall_of(before: Estimate, after: Estimate) -> Estimate:
    """Of two independent shares, with Newcombe's interval."""
    fall = before.value - after.value
    return Estimate(
        fall,
        fall - math.hypot(before.value - before.low, after.high - after.value),
        fall + math.hypot(before.high - before.value, after.value - after.low),
    )
