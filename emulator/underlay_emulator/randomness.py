"""Random draws named by a key, so that none depends on what else was drawn, or in which order."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

Key = tuple[int | str, ...]


def key_number(*key: int | str) -> int:
    """A 128-bit number that stands for the key, the same in every process."""
    return int.from_bytes(hashlib.blake2b("/".join(map(str, key)).encode(), digest_size=16).digest())


def generator(*key: int | str) -> np.random.Generator:
    return np.random.default_rng(key_number(*key))


def phasors(angles_rad: ArrayLike) -> NDArray[np.complex64]:
    """exp(jθ) in single precision, some twenty times faster than np.exp. For θ within a few turns."""
    angles = np.asarray(angles_rad, np.float32)
    result = np.empty(angles.shape, np.complex64)
    result.real = np.cos(angles)
    result.imag = np.sin(angles)
    return result


def turns(cycles: NDArray[np.floating]) -> NDArray[np.complex64]:
    """exp(j2π·cycles), for any number of cycles."""
    return phasors(2 * np.pi * (cycles - np.rint(cycles)))
