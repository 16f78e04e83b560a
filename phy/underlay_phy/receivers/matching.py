"""From a channel in white noise to the FFT window's place and each tone's combiner."""

import math

import numpy as np

from underlay_phy import lanes, planar
from underlay_phy.arrays import Complex, Real
from underlay_phy.jit import inner_kernel
from underlay_phy.lanes import WIDTH, add_product, load_planar
from underlay_phy.wifi import transform
from underlay_phy.wifi.ofdm import FFT_SIZE, PREFIX, TONES, UNIT_POWER

_MOST_PATHS = 32
# A fit leaves the guard band free, so the delay profile is seen through a window on the used tones.
_BLUR_REACH = 4
_BLUR = np.fft.fft(np.maximum(1 - (TONES / 27) ** 2, 0)).real[np.arange(-_BLUR_REACH, _BLUR_REACH + 1)]
# The cost of a path at each distance from the prefix's middle. A little everywhere centres a short channel.
_DISTANCES = np.abs(np.arange(-_MOST_PATHS, _MOST_PATHS))
_SPILL = (np.maximum(_DISTANCES - PREFIX / 2 + 1, 0) + 0.003 * _DISTANCES**2).astype(np.float32)


@inner_kernel
def matched_combiner(channel: Complex, early: int, offset: float) -> tuple[int, Real, Real]:
    """An `Equaliser`'s advance, combiner and SINR for (outputs, 1, paths) in noise of unit power.

    Path `early` has no delay, and the channel acts on a waveform that still has its carrier `offset`.
    """
    outputs, _, paths = channel.shape
    response = lanes.zeros((outputs, 2, FFT_SIZE), np.float32)  # first in time, from `_BLUR_REACH` on
    angle = 2 * math.pi * offset
    step = complex(math.cos(angle), -math.sin(angle))
    rotation = complex(math.cos(angle * early), math.sin(angle * early)) * (UNIT_POWER * math.sqrt(FFT_SIZE))
    for path in range(paths):
        for output in range(outputs):
            planar.put(response, output, _BLUR_REACH + path, channel[output, 0, path] * rotation)
        rotation *= step
    first = _first_covered_path(response, paths)
    transform.fft(response)
    for output in range(outputs):
        transform.rotate(
            response, output, 0.0, 2 * math.pi / FFT_SIZE * (_BLUR_REACH + first), response, output
        )
    sinr = lanes.empty(FFT_SIZE, np.float32)
    for k in range(0, FFT_SIZE, WIDTH):
        gain = lanes.spread(1e-6, sinr)
        for output in range(outputs):
            gain += lanes.power(load_planar(response, (output, k)))
        lanes.store(sinr, k, gain)
        for output in range(outputs):
            lanes.store_planar(
                response, (output, k), lanes.conjugate(load_planar(response, (output, k))) / gain
            )
    return early - first, response, sinr


@inner_kernel
def _first_covered_path(response: Real, paths: int) -> int:
    """Where the prefix should begin so that the least of the channel falls outside it."""
    profile = lanes.zeros(_MOST_PATHS, np.float32)
    for output in range(len(response)):
        for path in range(0, _MOST_PATHS, WIDTH):
            taps = lanes.spread(0j, profile)
            for other in range(len(_BLUR)):
                taps = add_product(taps, _BLUR[other], load_planar(response, (output, path + other)))
            lanes.store(profile, path, lanes.load(profile, path) + lanes.power(taps))
    for path in range(paths, _MOST_PATHS):
        profile[path] = 0
    best, least = 0, math.inf
    for middle in range(paths):
        spill = lanes.spread(0.0, profile)
        for path in range(0, _MOST_PATHS, WIDTH):
            spill = add_product(
                spill, lanes.load(profile, path), lanes.load(_SPILL, _MOST_PATHS + path - middle)
            )
        if lanes.total(spill) < least:
            best, least = middle - PREFIX // 2, lanes.total(spill)
    return best
