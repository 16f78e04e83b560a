"""Find a frame's exact start by its long training field, in a planar block of roughly white samples."""

import math

import numpy as np

from underlay_phy import lanes, planar
from underlay_phy.arrays import Real
from underlay_phy.jit import inner_kernel
from underlay_phy.lanes import WIDTH, conjugate, load_planar
from underlay_phy.receivers.repetition import LONG_PERIOD, lost_samples
from underlay_phy.wifi import transform
from underlay_phy.wifi.ofdm import PREAMBLE_SAMPLES

REACH = 96  # how far from a frame's likeliest start the long training field is sought
CLOSEST = 12  # two arrivals nearer than this are one frame
MOST_ARRIVALS = 3
WEAKEST_SHARE = 0.3  # an arrival weaker than this, beside another, is its side lobe
START, OFFSET, LOST, STRENGTH, WHITENED = range(5)  # the columns of a table of preambles

_THRESHOLD = 11.0  # in units of what noise gives
_STARTS, _LONG_START = 2 * REACH, 192
_MATCHED_TAPS = PREAMBLE_SAMPLES[-LONG_PERIOD:][::-1].conj()
_ECHOES = 5  # neighbouring delays whose power counts as one arrival


@inner_kernel
def _long_training_match(block: Real, first: int, offset: float) -> Real:
    """For each start from `first` on: the product of the long symbols' correlations, over their power."""
    taps, no_constant = lanes.empty((1, 1, LONG_PERIOD), np.complex64), lanes.zeros(1, np.complex64)
    for lag in range(0, LONG_PERIOD, WIDTH):
        rotation = transform.phasor(offset * lanes.load(transform.STEPS, lag))
        lanes.store(taps, (0, 0, lag), lanes.load(_MATCHED_TAPS, lag) * rotation)
    match: Real = lanes.zeros((1, 2, _STARTS + WIDTH), np.float32)
    correlation = lanes.empty((1, 2, _STARTS + LONG_PERIOD), np.float32)
    back = transform.phasor(lanes.spread(-offset * LONG_PERIOD, block))
    for antenna in range(len(block)):
        one = block[antenna : antenna + 1]
        planar.filter_into(one, taps, no_constant, first + _LONG_START + LONG_PERIOD - 1, correlation)
        energy = _moving_energy(one, first + _LONG_START)
        for t in range(0, _STARTS, WIDTH):
            product = load_planar(correlation, (0, t + LONG_PERIOD)) * conjugate(
                load_planar(correlation, (0, t))
            )
            share = 2 / lanes.load(energy, t)
            lanes.store_planar(match, (0, t), load_planar(match, (0, t)) + product * back * share)
    return match


@inner_kernel
def _moving_energy(block: Real, first: int) -> Real:
    """The first antenna's energy in two long symbols, from each start on. It is never 0."""
    length = _STARTS + 2 * LONG_PERIOD
    energy: Real = lanes.zeros(length + LONG_PERIOD, np.float32)
    for t in range(0, length, WIDTH):
        lanes.store(energy, t, lanes.power(load_planar(block, (0, first + t))) + 1e-20)
    span = 1
    while span < 2 * LONG_PERIOD:
        for t in range(0, length, WIDTH):
            lanes.store(energy, t, lanes.load(energy, t) + lanes.load(energy, t + span))
        span *= 2
    return energy


@inner_kernel
def _strongest_arrival(match: Real) -> tuple[int, complex]:
    """The start whose echoes match best, and their sum."""
    sums, powers = lanes.empty((1, 2, _STARTS), np.float32), lanes.empty(_STARTS, np.float32)
    highest = lanes.spread(0.0, match)
    for t in range(0, _STARTS, WIDTH):
        total = load_planar(match, (0, t))
        for echo in range(1, _ECHOES):
            total += load_planar(match, (0, t + echo))
        lanes.store_planar(sums, (0, t), total)
        lanes.store(powers, t, lanes.power(total))
        highest = lanes.at_least(lanes.power(total), highest)
    first, peak = 0, lanes.largest(highest)
    while first < _STARTS - 1 and powers[first] < peak:
        first += 1
    best, most = first, 0.0
    for echo in range(first, first + _ECHOES):
        value = planar.get(match, 0, echo)
        if value.real * value.real + value.imag * value.imag > most:
            best, most = echo, value.real * value.real + value.imag * value.imag
    return best, planar.get(sums, 0, first)


@inner_kernel
def locate(block: Real, near: int, offset: float, found: Real, count: int) -> int:
    """Add the few frames that begin about `near` to a table that has `count` rows; returns the new count."""
    match, least = _long_training_match(block, near - REACH, offset), _THRESHOLD + len(block)
    for _ in range(min(MOST_ARRIVALS, len(found) - count)):
        best, arrival = _strongest_arrival(match)
        strength = math.sqrt(arrival.real * arrival.real + arrival.imag * arrival.imag)
        if not strength >= least:
            break
        start = near - REACH + best
        refined = offset + math.atan2(arrival.imag, arrival.real) / (2 * math.pi * LONG_PERIOD)
        found[count, START], found[count, OFFSET], found[count, STRENGTH] = start, refined, strength
        found[count, LOST] = lost_samples(block, start, refined)
        # The guard interval makes a lesser peak one symbol early.
        for centre in (best - LONG_PERIOD, best):
            for t in range(max(centre - CLOSEST, 0), min(centre + CLOSEST, _STARTS)):
                match[0, 0, t] = match[0, 1, t] = 0
        count, least = count + 1, max(least, WEAKEST_SHARE * strength)
    return count
