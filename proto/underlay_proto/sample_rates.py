"""How a USRP reaches a sample rate: which master clock, which divider, and whether the host resamples."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from underlay_proto.families import Family

RATE_TOLERANCE = 1e-6
"""Relative. It lets 100/3 Msps be typed."""
MOST_PHASES = 1024
"""The resampler's filter grows with the terms of its ratio, so they are bounded."""


@dataclass(frozen=True)
class RatePlan:
    master_clock_hz: float
    divider: int
    ratio: Fraction = Fraction(1)
    """The device's rate over the one asked for. The host resamples unless it is 1."""

    @property
    def device_rate_hz(self) -> float:
        return self.master_clock_hz / self.divider


@lru_cache(maxsize=256)
def plan_rate(
    family: Family, rate_hz: float, channels: int = 1, master_clock_hz: float | None = None
) -> RatePlan:
    """The plan for a device with `channels` in use, at a given master clock or at the best one.

    It depends on nothing that came before, so one rate always meets the same filters.
    Raises ValueError, with the cause and a remedy, where the rate cannot be reached.
    """
    clocks_hz = [master_clock_hz] if master_clock_hz else _clocks_hz(family, rate_hz, channels)
    plans = [RatePlan(clock_hz, divider) for clock_hz in clocks_hz for divider in reversed(family.dividers)]
    exact = [plan for plan in plans if math.isclose(plan.device_rate_hz, rate_hz, rel_tol=RATE_TOLERANCE)]
    if exact:
        return exact[0]
    resampled = [
        RatePlan(plan.master_clock_hz, plan.divider, ratio)
        for plan in plans
        if 1 < plan.device_rate_hz / rate_hz <= 2 and (ratio := _ratio(plan.device_rate_hz / rate_hz))
    ]
    if resampled:
        # A clock of whole MHz has a tick at every step's start, and an odd divider makes the band droop.
        return min(resampled, key=lambda plan: (plan.master_clock_hz % 1e6 != 0, plan.divider % 2))
    rates_hz = {plan.device_rate_hz for plan in plans}
    refusal = f"the {family.label} cannot run at {rate_hz / 1e6:.8g} Msps"
    if rate_hz > max(rates_hz):
        on = " on two channels" if family.highest_clock_hz and channels > 1 else ""
        raise ValueError(f"{refusal}{on}; choose at most {max(rates_hz) / 1e6:.8g} Msps")
    nearest_hz = sorted(rates_hz, key=lambda hz: abs(hz - rate_hz))[:2]
    choices = " or ".join(f"{hz / 1e6:.8g}" for hz in nearest_hz)
    raise ValueError(f"{refusal}, even if the host resamples; choose {choices} Msps")


def highest_clock_hz(family: Family, channels: int) -> float:
    """The fastest master clock of a device with this many channels in use."""
    if family.highest_clock_hz:
        return family.highest_clock_hz / min(channels, 2)
    return max(family.master_clocks_hz)


def _clocks_hz(family: Family, rate_hz: float, channels: int) -> list[float]:
    highest_hz = highest_clock_hz(family, channels)
    clocks_hz = [clock_hz for clock_hz in family.master_clocks_hz if clock_hz <= highest_hz]
    if family.highest_clock_hz:
        doublings = math.floor(math.log2(highest_hz / rate_hz))
        clocks_hz.append(rate_hz * 2 ** min(doublings, 8) if doublings >= 0 else highest_hz)
    return clocks_hz


def _ratio(value: float) -> Fraction | None:
    ratio = Fraction(value).limit_denominator(MOST_PHASES)
    return ratio if math.isclose(ratio, value, rel_tol=1e-12) else None
