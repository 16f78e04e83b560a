"""The compiled loops that every sample passes through in a radio. Each takes one antenna's (samples,)."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from underlay_emulator.randomness import Key, key_number
from underlay_phy.jit import inline, kernel

Samples = NDArray[np.complex64]


class ChainConstants(NamedTuple):
    """What one chain does to each sample. An impairment that is off has a value that changes nothing."""

    gain: np.complex64
    image: np.complex64
    dc: np.complex64
    limit: f32
    """Where I and Q clip."""
    steps: f32
    """How many of the converter's steps make full scale. 0 rounds nothing."""
    common_rad: f32
    """The RMS of the phase noise that the node's chains share."""
    own_rad: f32
    """The RMS of the phase noise of the chain's own synthesiser."""


def white_noise(key: Key, first: int, count: int) -> Samples:
    """Samples first to first + count of the endless unit-power Gaussian noise that `key` names.

    Box–Muller takes exactly one 64-bit draw for each sample, so the generator can jump to any of them.
    """
    source = np.random.PCG64(key_number(*key))
    source.advance(first)
    draws = source.random_raw(count)
    _box_muller(draws.view(f32))
    return draws.view(np.complex64)


@kernel
def _box_muller(pairs: NDArray[f32]) -> None:
    """Turn pairs of random words into I and Q. Series stand for log and sin, which do not vectorise."""
    for n in range(len(pairs) // 2):
        uniform = (f32(np.int32(f32(pairs[2 * n]).view(np.uint32) >> 1)) + f32(0.5)) * f32(2.0**-31)
        # uniform = 2^exponent × mantissa, with the mantissa between √½ and √2.
        bits = f32(uniform).view(np.int32)
        exponent = np.int32(np.int32(bits - 0x3F3504F3) >> 23)
        mantissa = np.int32(bits - (exponent << 23)).view(f32)
        s = (mantissa - f32(1)) / (mantissa + f32(1))
        s2 = s * s
        log = s * (f32(2) + s2 * (f32(2 / 3) + s2 * (f32(2 / 5) + s2 * f32(2 / 7))))
        radius = np.sqrt(abs(log + f32(exponent) * f32(0.6931471805599453)))
        # Half the angle, within ±π/2.
        x = f32(np.int32(f32(pairs[2 * n + 1]).view(np.int32))) * f32(np.pi / 2**32)
        x2 = x * x
        sin = f32(1 / 120) + x2 * (f32(-1 / 5040) + x2 * (f32(1 / 362880) + x2 * f32(-1 / 39916800)))
        sin = x * (f32(1) + x2 * (f32(-1 / 6) + x2 * sin))
        cos = f32(1 / 24) + x2 * (f32(-1 / 720) + x2 * (f32(1 / 40320) + x2 * f32(-1 / 3628800)))
        cos = f32(1) + x2 * (f32(-1 / 2) + x2 * cos)
        pairs[2 * n] = radius * (cos * cos - sin * sin)
        pairs[2 * n + 1] = radius * f32(2) * sin * cos


@inline
def _digitise(value: f32, limit: f32, steps: f32) -> f32:
    value = limit if value > limit else value
    value = -limit if value < -limit else value
    if steps == 0:
        return value
    # Full scale must stay exactly 1, however the division rounds.
    return value if abs(value) == limit else np.rint(value * steps) / steps


@inline
def _rotation(angle_rad: f32) -> np.complex64:
    """exp(jθ) for the small angles of phase noise: within 1e-6 up to 0.3 rad."""
    square = angle_rad * angle_rad
    cos = f32(1) + square * (f32(-1 / 2) + square * f32(1 / 24))
    return np.complex64(complex(cos, angle_rad * (f32(1) + square * (f32(-1 / 6) + square * f32(1 / 120)))))


@kernel
def transmit_chain(
    rails: NDArray[f32], common: NDArray[f32], own: NDArray[f32], chain: ChainConstants, per_saturation: f32
) -> None:
    """Converter, mixer, synthesiser, gain and amplifier, in place. `rails` holds I and Q in turn.

    `common` and `own` are phase noise of unit variance. `per_saturation` is 1 over the saturated power.
    """
    for n in range(len(own)):
        i = _digitise(rails[2 * n], chain.limit, chain.steps)
        q = _digitise(rails[2 * n + 1], chain.limit, chain.steps)
        value = np.complex64(complex(i, q))
        value += chain.image * value.conjugate() + chain.dc
        value *= chain.gain * _rotation(chain.common_rad * common[n] + chain.own_rad * own[n])
        # Rapp's solid-state amplifier, with a smoothness of 2.
        drive = (value.real * value.real + value.imag * value.imag) * per_saturation
        compression = f32(1) / np.sqrt(np.sqrt(f32(1) + drive * drive))
        rails[2 * n] = value.real * compression
        rails[2 * n + 1] = value.imag * compression


@kernel
def receive_chain(
    rails: NDArray[f32],
    common: NDArray[f32],
    own: NDArray[f32],
    chain: ChainConstants,
    noise: NDArray[f32],
    noise_gain: f32,
) -> None:
    """Synthesiser, gain, noise, mixer and converter, in place. `rails` and `noise` hold I and Q in turn."""
    for n in range(len(own)):
        value = np.complex64(complex(rails[2 * n], rails[2 * n + 1]))
        value *= chain.gain * _rotation(-chain.common_rad * common[n] - chain.own_rad * own[n])
        value += np.complex64(complex(noise_gain * noise[2 * n], noise_gain * noise[2 * n + 1]))
        value += chain.image * value.conjugate() + chain.dc
        rails[2 * n] = _digitise(value.real, chain.limit, chain.steps)
        rails[2 * n + 1] = _digitise(value.imag, chain.limit, chain.steps)


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache, before a burst's deadline depends on them."""
    rails, phase = white_noise((), 0, 1).view(f32), np.zeros(1, f32)
    one = np.complex64(1)
    chain = ChainConstants(one, one, one, f32(1), f32(1), f32(1), f32(1))
    transmit_chain(rails, phase, phase, chain, f32(1))
    receive_chain(rails, phase, phase, chain, rails, f32(1))
