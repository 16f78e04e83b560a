"""How deep the blind precoders' nulls are with ideal radios, and what a null and its frames cost in CPU time.

Each draw is a Rayleigh channel with an RMS delay spread of 30 ns. The node overhears 16,384 samples of a
primary that fills its band, at an SNR of 30 dB, and precodes one frame. The depth is the leak of that frame
under that of the same spectrum sent equally in all directions, both through the true channel.
"""

import argparse
import itertools
import time

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from underlay_phy import beamform
from underlay_phy.precoders import PRECODERS, Knowledge
from underlay_phy.wifi import encode

SAMPLES, SPREAD_S = 16384, 30e-9
FREQUENCIES = fft.fftfreq(SAMPLES)
METHODS = ("paper", "wideband")
Complex = NDArray[np.complex128]


def gaussian(rng: np.random.Generator, *shape: int) -> Complex:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5


def draw(
    rng: np.random.Generator, streams: int, antennas: int, rate_hz: float, snr_db: float
) -> tuple[Complex, Complex]:
    """The channel (antennas, streams, bins), and what the node overhears through it."""
    delays_s = np.arange(32) * SPREAD_S / 4
    paths = gaussian(rng, antennas, streams, len(delays_s)) * np.exp(-delays_s / SPREAD_S / 2)
    channel = paths @ np.exp(-2j * np.pi * rate_hz * np.outer(delays_s, FREQUENCIES))
    heard = fft.ifft(np.einsum("msk,sk->mk", channel, gaussian(rng, streams, SAMPLES)))
    heard *= 10 ** (snr_db / 20) / heard.std()
    return channel, heard + gaussian(rng, *heard.shape)


def depth_db(channel: Complex, sent: Complex) -> float:
    spectrum = fft.fft(sent, SAMPLES)
    unsteered = np.sum(np.abs(channel) ** 2, axis=(0, 1)) @ np.mean(np.abs(spectrum) ** 2, axis=0)
    return float(10 * np.log10(unsteered / np.sum(np.abs(np.einsum("msk,mk->sk", channel, spectrum)) ** 2)))


def cpu_ms(overheard: Complex) -> float:
    """The least of several tries, for one null and 20 ms of 1500-byte frames at 5 Msps."""
    packet, knowledge, tries = encode(bytes(1500), 36), Knowledge(overheard.astype(np.complex64)), []
    for _ in range(10):
        began_s = time.process_time()
        beam = PRECODERS["wideband"].design(knowledge)
        for _ in range(100_000 // len(packet.samples)):
            beam.apply(packet)
        tries.append(time.process_time() - began_s)
    return 1e3 * min(tries)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=25)
    parser.add_argument("--snr-db", type=float, default=30)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, means = np.random.default_rng(options.seed), []
    print("Mp  Ms  Msps  paper: mean, least, dB  wideband: mean, least, dB")
    for (streams, antennas), rate_hz in itertools.product(((1, 2), (2, 3)), (5e6, 20e6)):
        depths_db = np.empty((options.draws, len(METHODS)))
        for row in depths_db:
            channel, heard = draw(rng, streams, antennas, rate_hz, options.snr_db)
            row[:] = [
                depth_db(channel, beamform(heard, rng.bytes(500), 12, streams, name)) for name in METHODS
            ]
        means.append(depths_db.mean(axis=0))
        cells = "".join(f"{each.mean():15.1f} {each.min():6.1f}" for each in depths_db.T)
        print(f"{streams:2} {antennas:3} {rate_hz / 1e6:5.0f} {cells}")
    print("mean: paper {:.1f} dB, wideband {:.1f} dB".format(*np.mean(means, axis=0)))
    for snr_db in (30, 15):
        spent_ms = cpu_ms(draw(rng, 1, 2, 5e6, snr_db)[1])
        print(
            f"a wideband null at {snr_db} dB SNR and 20 ms of frames, two antennas: {spent_ms:.1f} ms of CPU"
        )


if __name__ == "__main__":
    main()
