"""How many pilots the paper's BIC filter needs."""

import numpy as np

from underlay_phy.arrays import Complex, Real
from underlay_phy.link import antennas_by_samples
from underlay_phy.receivers import Frame, bic_filter
from underlay_phy.receivers.per_tone import scaling_taps, spectra
from underlay_phy.wifi import Packet
from underlay_phy.wifi.ofdm import DATA_BINS, PREAMBLE, PREFIX, SYMBOL

MOST_PILOTS = 30


def error_by_pilots(samples: Complex, frame: Frame, sent: Packet) -> Real:
    """The error power, (MOST_PILOTS,), of a filter made from 1, 2, … pilots on each tone, with no pooling.

    The frame's first DATA symbols stand in for pilots, and those after MOST_PILOTS score the filter.
    `samples` is (antennas, samples), and holds `frame`, which has more symbols than that.
    """
    symbols = sent.data_symbols.T
    windows = PREAMBLE + SYMBOL + PREFIX // 2 + SYMBOL * np.arange(symbols.shape[1])
    time_filter = scaling_taps(len(samples), 1), np.zeros(len(samples), np.complex64)
    heard = spectra(
        antennas_by_samples(samples), int(frame.start), float(frame.carrier_offset), *time_filter, windows
    )[DATA_BINS]
    errors = []
    for pilots in range(1, MOST_PILOTS + 1):
        weights = bic_filter(heard[:, :, :pilots], symbols[:, :pilots])
        estimate, truth = (
            np.einsum("km,kms->ks", weights.conj(), heard)[:, MOST_PILOTS:],
            symbols[:, MOST_PILOTS:],
        )
        # A receiver tracks each symbol's common phase, which is no fault of the filter.
        rotation = np.exp(-1j * np.angle(np.sum(estimate * truth.conj(), axis=0)))
        errors.append(np.mean(np.abs(estimate * rotation - truth) ** 2))
    return np.array(errors)
