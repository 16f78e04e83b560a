"""Short filters, one for each antenna, that cancel the primary at every frequency and keep the spectrum flat.

Filters W(f) that cancel what was overheard, Σ_m W_m(f) Y_m(f) = 0, also make a null when sent through, as the
air is reciprocal. Each step of the search minimises

    leak + floor · (distance from a target + a price on long delays),

and the next target is the result at unit power. So directions far above the noise `floor` vanish at once,
while those near it, and frequencies without a primary, stay free. A few taps are also few unknowns: their
estimate is much less noisy than one for each subcarrier.
"""

import numpy as np

from underlay_phy import lanes, planar
from underlay_phy.arrays import Complex, Real
from underlay_phy.jit import inner_kernel, kernel

TAPS = 15
_DELAY_PRICE = 0.02  # per sample², from the middle tap
_LOWEST_FLOOR = 1e-4  # a lower one would buy leak that no radio can show with a longer response
_DEEPEST_DIP = 0.85  # of the amplitude at any frequency, before the target there is raised
_FIRST_STEPS, _STEPS, _STEERING_STEPS = 3, 8, 6


@kernel
def null_filter(
    covariance: Complex, delays: Complex, density: Real, start: Complex, steering: Complex
) -> tuple[Complex, float]:
    """The (antennas, TAPS) filters, and the power that they pass as a share of one antenna's.

    `covariance` is (bins, antennas, antennas), `delays` e^(−2πj f l) as (TAPS, bins), and `density` the
    frame's spectrum. `start` is a first guess, (antennas,). `steering`, (bins or 0, antennas, antennas), is
    CᴴC for a channel C on which to spend whatever freedom is left.
    """
    bins, antennas, _ = covariance.shape
    leak, overlap = _quadratic_forms(covariance, delays, density)
    analysis = lanes.empty((bins, TAPS), np.complex128)
    response: Complex = lanes.empty((antennas, bins), np.complex128)
    lift = lanes.empty(bins, np.float64)
    for k in range(bins):
        lift[k] = 1
        for tap in range(TAPS):
            analysis[k, tap] = delays[tap, k].conjugate() * density[k]
        for antenna in range(antennas):
            response[antenna, k] = start[antenna] * delays[TAPS // 2, k]
    passed = 1e-2
    for steps in (_FIRST_STEPS, _STEPS + _STEERING_STEPS * min(len(steering), 1)):
        root, root_adjoint = _inverse_root(leak, overlap, max(passed, _LOWEST_FLOOR))
        for step in range(steps):
            if len(steering) and step < steps - _STEPS // 2:
                _steer(response, steering)
            wanted = _multiply(response, analysis).reshape(1, -1)
            taps = _multiply(_multiply(wanted, root_adjoint), root).reshape(antennas, TAPS)
            response = _multiply(taps, delays)
            power = _flatten(response, density, lift)
        row = taps.reshape(1, -1)
        passed = 0.0
        for i, value in enumerate(_multiply(row, leak)[0]):
            passed += (value * row[0, i].conjugate()).real / power
    return taps, passed


@inner_kernel
def _multiply(left: Complex, right: Complex) -> Complex:
    """In a fixed order, which a threaded BLAS does not promise."""
    product: Complex = lanes.zeros((left.shape[0], right.shape[1]), np.complex128)
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            factor = left[i, k]
            for j in range(right.shape[1]):
                product[i, j] += factor * right[k, j]
    return product


@inner_kernel
def _quadratic_forms(covariance: Complex, delays: Complex, density: Real) -> tuple[Complex, Complex]:
    """For a row of taps w: w·leak·wᴴ is the share of power passed, and overlap that of white noise."""
    bins, antennas, _ = covariance.shape
    weighted = lanes.empty((bins, antennas * antennas + 1), np.complex128)
    heard = 0.0
    for k in range(bins):
        weighted[k, -1] = density[k]
        for m in range(antennas):
            heard += density[k] * covariance[k, m, m].real / antennas
            for n in range(antennas):
                weighted[k, m * antennas + n] = density[k] * covariance[k, m, n]
    lags = _multiply(delays, weighted)
    leak, overlap = (
        lanes.empty((antennas * TAPS, antennas * TAPS), np.complex128),
        lanes.empty((TAPS, TAPS), np.complex128),
    )
    for i in range(TAPS):
        for j in range(TAPS):
            overlap[i, j] = lags[i - j, -1] if i >= j else lags[j - i, -1].conjugate()
            for m in range(antennas):
                for n in range(antennas):
                    value = (
                        lags[i - j, m * antennas + n] if i >= j else lags[j - i, n * antennas + m].conjugate()
                    )
                    leak[m * TAPS + i, n * TAPS + j] = value * (1 / heard)
    return leak, overlap


@inner_kernel
def _inverse_root(leak: Complex, overlap: Complex, floor: float) -> tuple[Complex, Complex]:
    """U and Uᴴ, where UᴴU inverts the cost's matrix."""
    cost, everything = lanes.empty(leak.shape, np.complex128), lanes.empty(len(leak), np.int64)
    loading = lanes.empty(len(leak), np.float64)
    for i in range(len(cost)):
        everything[i], loading[i], tap = i, 1e-12, i % TAPS
        for j in range(len(cost)):
            cost[i, j] = leak[i, j]
        cost[i, i] += floor * (_DELAY_PRICE * (tap - TAPS // 2) ** 2 + 1e-3)
        for other in range(TAPS):
            cost[i, i - tap + other] += floor * overlap[tap, other]
    root = planar.prediction_errors(cost, everything, loading)
    for i in range(len(cost)):
        for j in range(len(cost)):
            cost[i, j] = root[j, i].conjugate()
    return root, cost


@inner_kernel
def _flatten(response: Complex, density: Real, lift: Real) -> float:
    """Turn (antennas, bins) into the next target, in place. Returns the power that it had."""
    sizes, power = lanes.zeros(len(density), np.float64), 0.0
    for antenna in range(len(response)):
        for k in range(len(density)):
            share = response[antenna, k].real ** 2 + response[antenna, k].imag ** 2
            sizes[k] += share
            power += density[k] * share
    for k in range(len(density)):
        size = np.sqrt(sizes[k]) + 1e-30
        # Where the floor is higher than elsewhere, the search would otherwise dig a hole in the spectrum.
        most = 30.0 if density[k] * len(density) > 0.5 else 2.0
        lift[k] = min(max(lift[k] * _DEEPEST_DIP * np.sqrt(power) / size, 1.0), most)
        for antenna in range(len(response)):
            response[antenna, k] *= lift[k] / size
    return power


@inner_kernel
def _steer(response: Complex, steering: Complex) -> None:
    """One step of power iteration, scaled so that the part along the present weights keeps its size."""
    antennas = len(response)
    turned = lanes.empty(antennas, np.complex128)
    for k in range(len(steering)):
        size = gain = 0.0
        for m in range(antennas):
            turned[m] = 0
            for n in range(antennas):
                turned[m] += steering[k, m, n] * response[n, k]
            size += response[m, k].real ** 2 + response[m, k].imag ** 2
            gain += (turned[m] * response[m, k].conjugate()).real
        for m in range(antennas):
            response[m, k] = turned[m] * (size / gain)
