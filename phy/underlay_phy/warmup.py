"""Compile the kernels, or load them from Numba's cache, before their speed matters."""

import numpy as np

from underlay_phy.link import beamform, decode
from underlay_phy.sensing import Sensor
from underlay_phy.wifi import with_fcs


def warm_up() -> None:
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((3, 2048)) + 1j * rng.standard_normal((3, 2048))
    overheard = noise[:2] + 100 * noise[2]
    decode(beamform(overheard, with_fcs(bytes(10)), primary_antennas=1))
    Sensor(5e6, 2048).hear(0, overheard)
