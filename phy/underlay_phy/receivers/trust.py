"""How far to trust each equalised point: its SINR over a usual one, as (symbols, 48) float32."""

import numpy as np

from underlay_phy import lanes
from underlay_phy.arrays import Complex, Real
from underlay_phy.jit import inner_kernel
from underlay_phy.lanes import WIDTH
from underlay_phy.wifi.ofdm import DATA_BINS
from underlay_phy.wifi.tracking import NOISE

_BURST = 2.0  # a symbol this much noisier than usual is trusted less
_PRIOR_SYMBOLS = 8  # how many symbols' evidence the equaliser's own view of a tone's noise is worth


@inner_kernel
def expected_trust(sinr: Real, trajectory: Real, first: int) -> Real:
    """From each tone's SINR and each symbol's noise, for the tracked symbols from `first` on."""
    count = trajectory.shape[1] - first
    mean = quiet = quiet_count = total = 0.0
    for symbol in range(count):
        mean += trajectory[NOISE, first + symbol] / count
    for symbol in range(count):
        level = trajectory[NOISE, first + symbol]
        if level <= 1.01 * mean:
            quiet, quiet_count = quiet + level, quiet_count + 1
    tones = lanes.empty(48, np.float32)
    for tone in range(48):
        tones[tone] = sinr[DATA_BINS[tone]]
        total += tones[tone]
    limit = _BURST * max(quiet / quiet_count, 1e-12)
    trust: Real = lanes.empty((count, 48), np.float32)
    for symbol in range(count):
        share = limit / max(trajectory[NOISE, first + symbol], limit) * 48 / total
        for tone in range(0, 48, WIDTH):
            lanes.store(trust, (symbol, tone), share * lanes.load(tones, tone))
    return trust


@inner_kernel
def doubt_noisy_tones(trust: Real, points: Complex, guess: Complex) -> None:
    """Lower the trust in tones whose points lie far from an earlier `guess` at what was sent."""
    count, noise = min(len(trust), len(guess)), lanes.empty(48, np.float32)
    for tone in range(0, 48, WIDTH):
        errors = lanes.spread(1e-30, noise)
        for symbol in range(count):
            at = (symbol, tone)
            errors += lanes.load(trust, at) * lanes.power(lanes.load(points, at) - lanes.load(guess, at))
        lanes.store(noise, tone, errors)
    median = noise[0]
    for tone in range(48):
        below = 0
        for other in range(48):
            below += noise[other] < noise[tone]
        if below == 24:
            median = noise[tone]
    for tone in range(0, 48, WIDTH):
        share = (count + _PRIOR_SYMBOLS) / (lanes.load(noise, tone) / median * count + _PRIOR_SYMBOLS)
        for symbol in range(len(trust)):
            lanes.store(trust, (symbol, tone), lanes.load(trust, (symbol, tone)) * share)


@inner_kernel
def doubt_bursts(trust: Real, stray_power: Real) -> None:
    """Lower the trust in points amid stray power. The edges of a narrow primary's symbols splatter a few.

    `stray_power` is (1 + symbols, 64), SIGNAL first.
    """
    for symbol in range(len(trust)):
        for tone in range(48):
            k, row = np.int64(DATA_BINS[tone]), symbol + 1
            nearby = stray_power[row, k - 1] + stray_power[row, k] + stray_power[row, k + 1 & 63]
            if nearby > 3 * _BURST:
                trust[symbol, tone] *= 3 * _BURST / nearby
