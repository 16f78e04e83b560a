"""Find preambles, even far under interference.

Block by block, the antennas are whitened in space and time, which brings every source to the same level. The
short training field then shows as a likeness between samples 16 apart, whatever the channel and the carrier
offset, and the long training field gives the exact start. Where the short field is lost, the long one shows
by its own repetition. Frames may overlap.
"""

import math
from typing import NamedTuple

import numpy as np

from underlay_phy import lanes, planar
from underlay_phy.arrays import Complex, Real
from underlay_phy.jit import inline, inner_kernel, kernel
from underlay_phy.lanes import WIDTH, load_planar, store_planar
from underlay_phy.receivers import repetition, space_time
from underlay_phy.receivers.repetition import LONG, LONG_PERIOD, PERIOD, SHORT, SHORT_FIELD
from underlay_phy.receivers.training import (
    CLOSEST,
    LOST,
    OFFSET,
    REACH,
    START,
    STRENGTH,
    WEAKEST_SHARE,
    WHITENED,
    locate,
)
from underlay_phy.wifi.ofdm import PREAMBLE

_HOP = 1024
_SPAN = _HOP + PREAMBLE + 2 * REACH
_STRETCH, _JUMP = 128, 10.0  # a level jumps if the power differs this much between stretches of a block
_EARLY_LOBE = 0.6  # the most that a frame's match reaches one long symbol before its start
_BURIED = 0.5  # one antenna cannot read a frame whose match is this share of an overlapping preamble's
_DEEPEST_CANCELLATION, _LEAST_ENERGY = 5e5, 1e-25  # that single precision holds
_SAME_OFFSET = 5e-4  # cycles per sample


class Preamble(NamedTuple):
    start: int
    carrier_offset: float  # cycles per sample
    lost: int  # how many of its first samples are missing or overlaid
    whitened: bool  # its block called for whitening


@inline
def whitening_lags(antennas: int) -> int:
    """As many past samples as a short stretch can train. More antennas need fewer."""
    return 7 if antennas <= 4 else 3


@inline
def preamble_at(table: Real, row: int) -> Preamble:
    whitened = table[row, WHITENED] > 0
    return Preamble(int(table[row, START]), float(table[row, OFFSET]), int(table[row, LOST]), whitened)


@kernel
def find_preambles(samples: Complex) -> Real:
    """A table of the likely preambles in (antennas, samples) complex64, in order, for `preamble_at`.

    Some are false: SIGNAL decides.
    """
    block = lanes.empty((len(samples), 2, _SPAN), np.float32)
    found, count = lanes.empty((samples.shape[1] // (2 * CLOSEST) + _SPAN, 5), np.float64), 0
    for first in range(-2 * REACH, samples.shape[1] - PREAMBLE, _HOP):
        planar.load(samples, first, block)
        # Whitening could bury a weak frame along with a strong one from the same sender.
        level_jumps = _centre(block, max(-first, 0), min(samples.shape[1] - first, _SPAN))
        whiten = len(samples) > 1
        if level_jumps or not whiten:
            products = repetition.period_products(block)
            # One antenna can cancel only what is narrow.
            whiten = whiten or repetition.holds_tones(products)
            count = _search(block, products, first, whiten, found, count)
        if whiten:
            _whiten(samples, first, block)
            count = _search(block, repetition.period_products(block), first, True, found, count)
    return _distinct(found, count, len(samples))


@inner_kernel
def _centre(block: Real, begin: int, end: int) -> bool:
    """Take each period's DC out, and scale to a peak of 1. True if the level jumps from `begin` to `end`."""
    peaks = lanes.spread(1e-37, block)
    for antenna in range(len(block)):
        for t in range(0, _SPAN, PERIOD):
            x, y = load_planar(block, (antenna, t)), load_planar(block, (antenna, t + WIDTH))
            mean = lanes.total((x + y) * (1 / PERIOD))
            store_planar(block, (antenna, t), x - mean)
            store_planar(block, (antenna, t + WIDTH), y - mean)
            size = lanes.absolute(x - mean) + lanes.absolute(y - mean)
            peaks = lanes.at_least(size.real + size.imag, peaks)
    scale, least, most = 1 / lanes.largest(peaks), math.inf, 0.0
    for first in range(0, _SPAN, _STRETCH):
        powers = lanes.spread(0.0, block)
        for antenna in range(len(block)):
            for t in range(first, first + _STRETCH, WIDTH):
                x = load_planar(block, (antenna, t)) * scale
                store_planar(block, (antenna, t), x)
                powers += lanes.power(x)
        if begin <= first <= end - _STRETCH:
            power = np.float64(lanes.total(powers))
            least, most = min(least, power), max(most, power)
    return most > _JUMP * least


@inner_kernel
def _whiten(samples: Complex, first: int, block: Real) -> None:
    antennas, lags = len(samples), whitening_lags(len(samples))
    begin, end = max(lags - first, 0), min(samples.shape[1] - first, _SPAN)
    raw = lanes.empty((antennas, 2, WIDTH + _SPAN), np.float32)
    planar.load(samples, first - WIDTH, raw)
    counts = space_time.variable_counts(antennas, lags, 0)
    gram = planar.lagged_gram(raw, counts, WIDTH + begin, WIDTH + end)
    rows = space_time.whitening_rows(gram, antennas, lags)
    if not _survives_rounding(gram, rows):
        precise = lanes.empty(raw.shape, np.float64)
        planar.load(samples, first - WIDTH, precise)
        gram = planar.lagged_gram(precise, counts, WIDTH + begin, WIDTH + end)
        rows = space_time.whitening_rows(gram, antennas, lags)
    _, _, taps, constant = space_time.as_time_filter(rows, lags, 1.0, 0, 0.0)
    planar.filter_into(raw, taps, constant, WIDTH, block)
    for antenna in range(antennas):
        for t in range(end - _SPAN, begin):  # beyond both ends of the recording
            block[antenna, 0, t] = block[antenna, 1, t] = 0
    _centre(block, begin, end)


@inner_kernel
def _survives_rounding(gram: Complex, rows: Complex) -> bool:
    """Was single precision enough? Not if the terms that a filter sums are far larger than what it leaves."""
    survives = True
    for row in range(len(rows)):
        terms = 0.0
        for i in range(len(gram)):
            weight = rows[row, i]
            terms += (weight.real * weight.real + weight.imag * weight.imag) * gram[i, i].real
            survives &= gram[i, i].real > _LEAST_ENERGY
        survives &= terms < _DEEPEST_CANCELLATION
    return survives


@inner_kernel
def _search(block: Real, products: Real, origin: int, whitened: bool, found: Real, count: int) -> int:
    """Add the preambles that begin in this block's hop to the table, and return its new length."""
    scores, before, last = repetition.training_scores(products, len(block)), count, -_SPAN
    for field in (SHORT, LONG):
        later = SHORT_FIELD // PERIOD if field == LONG else 0
        threshold = repetition.LONG_THRESHOLD if field == LONG else repetition.SHORT_THRESHOLD
        for i in range(REACH // PERIOD + later, (REACH + _HOP) // PERIOD + later):
            if not scores[field, i] > threshold:
                continue
            near, highest = (i - later) * PERIOD, True
            # Two frames that begin close together make one broad peak, so its far slope is searched too.
            for other in range(i if field == SHORT and near - last > REACH else i - 3, i + 4):
                highest &= scores[field, other] <= scores[field, i]
            for row in range(before, count if field == LONG else before):
                highest &= abs(found[row, START] - near) > 2 * PERIOD
            if highest:
                count = locate(block, near, repetition.carrier_offset(products, field, i), found, count)
                last = near
    for row in range(before, count):
        found[row, START] += origin
        found[row, WHITENED] = whitened
    return count


@inner_kernel
def _distinct(found: Real, count: int, antennas: int) -> Real:
    """The table's rows in order, without repeats and side lobes."""
    order = lanes.empty(count, np.int64)
    for row in range(count):  # an insertion sort, since they are nearly in order
        place = row
        while place and found[order[place - 1], START] > found[row, START]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = row
    kept, length = lanes.empty((count, found.shape[1]), np.float64), 0
    for place in range(count):
        row, outdone = order[place], False
        for other in range(max(place - 8, 0), min(place + 9, count)):
            ahead = found[order[other], START] - found[row, START]
            same_sender = abs(found[order[other], OFFSET] - found[row, OFFSET]) < _SAME_OFFSET
            ratio = found[row, STRENGTH] / found[order[other], STRENGTH]
            outdone |= abs(ahead) < CLOSEST and (ratio < 1 or (ratio == 1 and other < place))
            outdone |= abs(ahead - LONG_PERIOD) < CLOSEST and ratio < _EARLY_LOBE and same_sender
            outdone |= abs(ahead + LONG_PERIOD) < CLOSEST and ratio < WEAKEST_SHARE
            outdone |= abs(ahead) < PREAMBLE and ratio < _BURIED and antennas == 1
        if not outdone:
            for column in range(found.shape[1]):
                kept[length, column] = found[row, column]
            length += 1
    table: Real = kept[:length]
    return table
