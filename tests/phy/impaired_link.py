"""A link between two impaired radios, whose true response is known at every frequency."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from tests.phy.scenes import gaussian


def error_db(estimate, truth):
    return 10 * np.log10(np.sum(np.abs(estimate - truth) ** 2) / np.sum(np.abs(truth) ** 2))


@dataclass
class Paths:
    delays: np.ndarray  # (paths,), in samples
    gains: np.ndarray  # (paths, rx, tx)

    @classmethod
    def indoor(cls, rng, rx, tx, spread_samples):
        """Rayleigh paths, with a mean power gain of 1 from each antenna to each."""
        delays = rng.uniform(0, 5 * spread_samples, 8)
        gains = gaussian(rng, 8, rx, tx) * np.exp(-delays / spread_samples / 2)[:, None, None]
        return cls(delays + rng.uniform(), gains / np.sqrt(np.sum(np.abs(gains) ** 2) / (rx * tx)))

    def __call__(self, frequencies):
        return np.tensordot(np.exp(-2j * np.pi * np.outer(frequencies, self.delays)), self.gains, 1)


def hear(rng, sent, response, snr_db, lead=700, tail=400, offset=0.0, clock_ppm=0.0, impaired=True):
    """`sent` through `response(frequencies)`. The SNR is on arrival; `offset` is in cycles per sample."""
    if impaired:
        sent = sent + 0.01 * sent.conj() + 0.01
    count = lead + sent.shape[1] + tail
    spectrum = fft.fft(np.pad(sent, ((0, 0), (lead, tail))), fft.next_fast_len(count))
    frequencies = fft.fftfreq(spectrum.shape[1])
    spectrum = np.einsum("frt,tf->rf", response(frequencies), spectrum)
    heard, time = fft.ifft(spectrum)[:, :count], np.arange(count)
    if clock_ppm:
        drift = clock_ppm * 1e-6 * (time - count / 2)
        for order in range(1, 10):  # Taylor's series, good for a drift of about a sample each way
            spectrum = spectrum * 2j * np.pi * frequencies / order
            heard = heard + fft.ifft(spectrum)[:, :count] * drift**order
    level = np.sqrt(np.sum(np.abs(heard) ** 2) / (len(heard) * sent.shape[1]))
    heard = heard * np.exp(2j * np.pi * offset * time)
    if impaired:
        wander = fft.ifft(gaussian(rng, *spectrum.shape) / (1 + 1j * frequencies / 0.01)).real[:, :count]
        heard = heard * np.exp(0.01j * wander / wander.std())
        heard = heard + 0.01j * heard.conj() + 0.3 * level
    return (heard + gaussian(rng, *heard.shape) * level * 10 ** (-snr_db / 20)).astype(np.complex64)
