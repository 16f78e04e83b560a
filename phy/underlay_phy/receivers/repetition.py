"""How much a planar block of roughly white samples repeats itself, as the two training fields do."""

import math

import numpy as np

from underlay_phy import lanes
from underlay_phy.arrays import Real
from underlay_phy.jit import inline, inner_kernel
from underlay_phy.lanes import WIDTH, Lanes, add_product, conjugate, load_planar

PERIOD, LONG_PERIOD = 16, 64  # of the short training field and of the long one
SHORT_FIELD = 160
SHORT, LONG = range(2)
# The short score is in units of what noise gives. The long one is a squared correlation coefficient.
SHORT_THRESHOLD, LONG_THRESHOLD = 7.0, 0.4
_SHORT_PRODUCTS, _LONG_PRODUCTS = 9, 5  # periods of 16 that each field holds together with their repetition
_ECHO = 8  # samples by which echoes blur the end of a field
_POWER, _HALF, _FULL, _LONG = range(4)  # the lags 0, 8, 16 and 64


@inner_kernel
def period_products(block: Real) -> Real:
    """Σ x(t + lag) x*(t) over the antennas and each period, for four lags: planar, (4, 2, periods)."""
    periods = block.shape[2] // PERIOD
    products: Real = lanes.zeros((4, 2, periods + 2 * WIDTH), np.float32)
    for period in range(periods - LONG_PERIOD // PERIOD):
        half = full = long = lanes.spread(0j, block)
        power = lanes.spread(0.0, block)
        for antenna in range(len(block)):
            for t in range(period * PERIOD, (period + 1) * PERIOD, WIDTH):
                x = conjugate(load_planar(block, (antenna, t)))
                power += lanes.power(x)
                half = add_product(half, x, load_planar(block, (antenna, t + PERIOD // 2)))
                full = add_product(full, x, load_planar(block, (antenna, t + PERIOD)))
                long = add_product(long, x, load_planar(block, (antenna, t + LONG_PERIOD)))
        products[_POWER, 0, period] = lanes.total(power)
        for lag, sums in ((_HALF, half), (_FULL, full), (_LONG, long)):
            products[lag, 0, period], products[lag, 1, period] = (
                lanes.total(sums.real),
                lanes.total(sums.imag),
            )
    return products


@inline
def _moving_sum(products: Real, lag: int, first: int, count: int) -> Lanes:
    sums = load_planar(products, (lag, first))
    for period in range(first + 1, first + count):
        sums += load_planar(products, (lag, period))
    return sums


@inner_kernel
def training_scores(products: Real, antennas: int) -> Real:
    """(2, periods): how like the SHORT and the LONG training field the samples from each period on are."""
    scores: Real = lanes.zeros((2, products.shape[2]), np.float32)
    for i in range(0, products.shape[2] - 2 * WIDTH, WIDTH):
        for field in range(2):
            # A tone is as alike after a shorter lag as after the field's own; a training field is not.
            count, lag, later = (_LONG_PRODUCTS, _LONG, 4) if field == LONG else (_SHORT_PRODUCTS, _FULL, 1)
            energy = (
                _moving_sum(products, _POWER, i, count) + _moving_sum(products, _POWER, i + later, count)
            ).real
            share = 2 / (energy + 1e-30)
            own, shorter = _moving_sum(products, lag, i, count), _moving_sum(products, lag - 1, i, count)
            score = lanes.power(own * share) - lanes.power(shorter * share)
            lanes.store(scores, (field, i), score * (1 if field == LONG else antennas * count * PERIOD))
    return scores


@inner_kernel
def carrier_offset(products: Real, field: int, first: int) -> float:
    """In cycles per sample, by the training field that begins at period `first`."""
    count, lag, period = (
        (_LONG_PRODUCTS, _LONG, LONG_PERIOD) if field == LONG else (_SHORT_PRODUCTS, _FULL, PERIOD)
    )
    x = y = 0.0
    for i in range(first, first + count):
        x, y = x + products[lag, 0, i], y + products[lag, 1, i]
    return math.atan2(y, x) / (2 * math.pi * period)


@inner_kernel
def holds_tones(products: Real) -> bool:
    """Is the whole block more repetitive than frames make it? Then spurs or narrow noise fill it."""
    periods = products.shape[2] - 2 * WIDTH
    energy = alike = 0.0
    for lag in range(4):
        sums = lanes.spread(0j, products)
        for i in range(0, periods, WIDTH):
            sums += load_planar(products, (lag, i))
        total = lanes.total(sums)
        size = math.sqrt(np.float64(total.real) * total.real + np.float64(total.imag) * total.imag)
        if lag == _POWER:
            energy = size
        else:
            # Training fields and prefixes repeat after 16 and 64 samples, but not after 8.
            alike = max(alike, size / (0.25 if lag == _HALF else 0.6))
    return alike > energy


@inner_kernel
def _mismatch(block: Real, first: int, count: int, lag: int, offset: float) -> tuple[float, float]:
    """The mean power of x(t + lag) less its prediction from x(t), and that of x(t)."""
    angle = 2 * math.pi * offset * lag
    rotation = complex(math.cos(angle), math.sin(angle))
    errors = power = lanes.spread(0.0, block)
    for antenna in range(len(block)):
        for t in range(first, first + count, WIDTH):
            x = load_planar(block, (antenna, t))
            errors += lanes.power(load_planar(block, (antenna, t + lag)) - x * rotation)
            power += lanes.power(x)
    return lanes.total(errors) / count, lanes.total(power) / count


@inner_kernel
def lost_samples(block: Real, start: int, offset: float) -> int:
    """How much of the preamble at `start` is missing, or lies under something that ends within it."""
    noise, power = _mismatch(block, start + SHORT_FIELD + PERIOD, LONG_PERIOD, LONG_PERIOD, offset)
    last = SHORT_FIELD - 2 * PERIOD - _ECHO
    for first in range(last, 0, -PERIOD):
        error, level = _mismatch(block, start + first, PERIOD, PERIOD, offset)
        if error > 4 * noise + 0.25 * power or level < 0.05 * power:
            # If the last two periods differ, nothing vouches for either.
            return (SHORT_FIELD if first == last else first + PERIOD) + _ECHO
    return 0
