"""How a link cuts its signal into blocks, so that two plain FFTs convert between any two sample rates.

An FFT of `fft_in` points followed by an inverse one of `fft_out` points resamples by exactly their ratio.
The true ratio is a little different, so the sampling instants slip within a block, and the channel may
move. A Taylor series in the time from the block's middle follows both, at one inverse FFT for each term.
"""

import math
from typing import NamedTuple

import scipy.fft

# The first Taylor term left out, at a block's very ends and the band's very edge. The mean is far lower.
_LARGEST_ERROR = 5e-5
_LARGEST_DOPPLER_ERROR = 3e-4
_LONGEST_FFT = 1024
_FEWEST_MARGINS = 4


class BlockPlan(NamedTuple):
    fft_in: int
    fft_out: int
    length: int
    """How many samples one block gives the receiver."""
    slip: float
    """For each sample received, how many of the sender's the true instant gains on the FFTs' own."""
    terms: int
    """How many terms the Taylor series needs."""
    orders: int
    """How many of them a moving channel's own series needs. A still channel has one."""


def plan_blocks(ratio: float, margin: int, highest: float, doppler: float) -> BlockPlan:
    """The cheapest plan. All arguments count in the sender's samples.

    `ratio` is the sender's rate over the receiver's. `margin` is lost at each end of a block. `highest` is
    the highest frequency that passes. `doppler` is the largest Doppler shift.
    """
    # The slower side sets the sizes, since each of its samples is several of the other's.
    scale = max(ratio, 1)
    shortest = math.ceil(_FEWEST_MARGINS * margin / scale)
    plans = []
    size = scipy.fft.next_fast_len(shortest)
    while size <= max(_LONGEST_FFT, 2 * shortest):
        fft_in, fft_out = (round(size * ratio), size) if ratio > 1 else (size, round(size / ratio))
        length = int((fft_in - 2 * margin - 1) / ratio)
        slip = ratio - fft_in / fft_out
        slip_rad, doppler_rad = math.pi * highest * abs(slip) * length, math.pi * doppler * ratio * length
        orders = _terms(doppler_rad, _LARGEST_DOPPLER_ERROR) if doppler else 1
        terms = max(_terms(slip_rad, _LARGEST_ERROR), _terms(slip_rad + doppler_rad, _LARGEST_DOPPLER_ERROR))
        plans.append(BlockPlan(fft_in, fft_out, length, slip, terms, orders))
        size = scipy.fft.next_fast_len(size + 1)
    return min(plans, key=_cost_per_sample)


def _terms(angle_rad: float, largest_error: float) -> int:
    terms = 1
    while angle_rad**terms / math.factorial(terms) > largest_error:
        terms += 1
    return terms


def _cost_per_sample(plan: BlockPlan) -> float:
    return (_fft_cost(plan.fft_in) + (plan.terms + plan.orders - 1) * _fft_cost(plan.fft_out)) / plan.length


def _fft_cost(size: int) -> float:
    """Powers of two are quickest, and a large prime factor is slow."""
    if size.bit_count() == 1:
        return size
    if scipy.fft.next_fast_len(size, real=True) == size:
        return 1.15 * size
    return 1.5 * size if scipy.fft.next_fast_len(size) == size else 5 * size
