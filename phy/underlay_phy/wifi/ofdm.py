"""The OFDM grid: tones, pilots, training fields, and the way from tones to samples.

A grid is (symbols, 64) in FFT order, scaled so that a unitary IFFT gives samples of power 52/64.
"""

import numpy as np
from scipy import fft

from underlay_phy.arrays import Complex
from underlay_phy.wifi.scrambler import scrambling_sequence

FFT_SIZE = 64
PREFIX = 16
SYMBOL = FFT_SIZE + PREFIX
PREAMBLE = 320
HEADER = PREAMBLE + SYMBOL  # the preamble and the SIGNAL symbol

TONES = fft.fftfreq(FFT_SIZE, 1 / FFT_SIZE)
USED_TONES = np.r_[-26:0, 1:27]
PILOT_TONES = np.array([-21, -7, 7, 21])
DATA_TONES = np.setdiff1d(USED_TONES, PILOT_TONES)
DATA_BINS, PILOT_BINS = (DATA_TONES % FFT_SIZE).astype(np.uint8), (PILOT_TONES % FFT_SIZE).astype(np.uint8)
PILOT_VALUES = np.array([1, 1, 1, -1], np.float32)
PILOT_POLARITY = (1 - 2.0 * scrambling_sequence(127, 127)).astype(np.float32)
UNIT_POWER = float(np.sqrt(FFT_SIZE / len(USED_TONES)))


def _signs(text: str) -> list[int]:
    return [1 if sign == "+" else -1 for sign in text]


SHORT_TRAINING = np.zeros(FFT_SIZE, np.complex64)
SHORT_TRAINING[np.r_[-24:0:4, 4:25:4]] = np.sqrt(13 / 6) * (1 + 1j) * np.array(_signs("+-+--+--++++"))
LONG_TRAINING = np.zeros(FFT_SIZE, np.complex64)
LONG_TRAINING[USED_TONES] = _signs("++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++")
# The preamble as four symbols with a prefix each. Delaying the first long one doubles its prefix.
_TRAINING = np.array(
    [SHORT_TRAINING, SHORT_TRAINING, LONG_TRAINING * (-1j) ** TONES, LONG_TRAINING], np.complex64
)


def fill_grid(points: Complex) -> Complex:
    """Place (symbols, 48) points, SIGNAL first, among their pilots."""
    grid = np.zeros((len(points), FFT_SIZE), np.complex64)
    grid[:, DATA_TONES] = points
    grid[:, PILOT_TONES] = PILOT_POLARITY.take(np.arange(len(points)), mode="wrap")[:, None] * PILOT_VALUES
    return grid


def modulate(grid: Complex, weights: Complex | None = None) -> Complex:
    """The (samples,) frame for a grid of SIGNAL and DATA symbols, preamble included, at unit power.

    `weights`, (64,), multiplies every symbol's tones. The sample on the edge between two symbols is the
    mean of both, which is the standard's 100 ns window.
    """
    tones = np.concatenate([_TRAINING, grid])
    if weights is not None:
        tones *= weights
    periods = fft.ifft(tones, overwrite_x=True)
    symbols = np.empty((len(periods), SYMBOL), np.complex64)
    np.multiply(periods, np.float32(UNIT_POWER * np.sqrt(FFT_SIZE)), out=symbols[:, PREFIX:])
    symbols[:, :PREFIX] = symbols[:, -PREFIX:]
    symbols[1:, 0] += symbols[:-1, PREFIX]
    symbols[:, 0] /= 2
    return symbols.ravel()


PREAMBLE_SAMPLES = modulate(np.zeros((0, FFT_SIZE), np.complex64))
