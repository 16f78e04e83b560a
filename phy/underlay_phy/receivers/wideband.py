"""The `wideband` receiver: cancel the interference in time, before the FFT."""

import math

import numpy as np

from underlay_phy import lanes
from underlay_phy.arrays import Complex, Real
from underlay_phy.jit import inner_kernel, kernel
from underlay_phy.receivers import space_time
from underlay_phy.receivers.base import Frame
from underlay_phy.receivers.detection import Preamble, find_preambles, whitening_lags
from underlay_phy.receivers.equaliser import Equaliser
from underlay_phy.receivers.reading import ALL_SYMBOLS, RawFrame, Reading, no_frame, read_data, read_signal
from underlay_phy.receivers.remodulation import remodulate
from underlay_phy.receivers.search import HISTORY, as_frames, read_all
from underlay_phy.wifi.fields import Signal
from underlay_phy.wifi.ofdm import DATA_BINS
from underlay_phy.wifi.rates import data_symbols
from underlay_phy.wifi.tracking import NOISE

_HEAD_SYMBOLS = 16
_LONG_FRAME = 4 * _HEAD_SYMBOLS  # symbols, from which reading the head twice adds little to the cost
_TOLERATED_ROTATION = 0.3  # a refit corrects the carrier offset anyway
_FIRST_PROGRESS_DB, _PROGRESS_DB = -0.6, 0.1  # in EVM, for a refit to be followed by another
_EXPECTED_NOISE = 2.0  # the most that a fit leaves, over its own estimate, if the interference is steady
_AMPLE_BITS, _CLEAR_GAIN_BITS = 2 * len(DATA_BINS), 0.4 * len(DATA_BINS)  # of capacity, in a symbol
# The code needs at least 4 dB more than Shannon's limit, and refits gain less than 2 dB.
_LEAST_GAP = 10 ** (2 / 10)


class WidebandReceiver:
    """Fits `space_time`'s model on the preamble, then on what it has read.

    With several antennas, the preamble alone leaves the filter about 1 dB short. So a long frame's first
    symbols are decoded, encoded again and fitted too. While any frame's FCS fails, so is the whole of it, up
    to `max_refits` times; and then the fit starts again on other samples before the frame, if those promise
    more. A `max_refits` of 0 or 1 also forgoes those new starts, which bounds the time that a lost frame
    takes. Nothing is refitted where the preamble shows too low an SINR for the frame's rate.
    """

    def __init__(self, max_refits: int = 6) -> None:
        if max_refits not in range(100):
            raise ValueError(f"max_refits must be a whole number from 0 to 99, not {max_refits!r}")
        self._max_refits = int(max_refits)

    def receive(self, samples: Complex) -> list[Frame]:
        return as_frames(_receive(samples, self._max_refits))


@kernel
def _receive(samples: Complex, max_refits: int) -> list[RawFrame]:
    return read_all(samples, find_preambles(samples), _read, max_refits)


@inner_kernel
def _read(samples: Complex, preamble: Preamble, history: int, max_refits: int) -> RawFrame:
    frame, final = _read_after(samples, preamble, history, max_refits)
    if preamble.lost:
        # An interferer's own preamble can make a whole one look overlaid, so both are tried.
        other, other_final = _read_after(samples, preamble, -preamble.lost, max_refits)
        if other_final > final or (other_final == final and other.evm_db < frame.evm_db):
            return other
    return frame


@inner_kernel
def _read_after(samples: Complex, preamble: Preamble, history: int, max_refits: int) -> tuple[RawFrame, bool]:
    """The best frame that fits on different stretches give, and whether it is final.

    A negative `history` leaves out that much of the preamble.
    """
    best, lags = no_frame(), whitening_lags(len(samples)) if len(samples) > 1 or preamble.whitened else 0
    # The history may hide an unnoticed frame of the same sender, or leave out the interferer's.
    histories = (history, 0, HISTORY) if lags else (0, 0, 0)
    if history < 0:
        histories = (history, history, history)
    start, offset, capacity_to_beat = preamble.start, preamble.carrier_offset, 0.0
    for attempt in range(len(histories)):
        if attempt and histories[attempt] == histories[0]:
            continue
        equaliser = space_time.acquire(samples, start, offset, histories[attempt], lags, _TOLERATED_ROTATION)
        signal, capacity = read_signal(samples, equaliser), _capacity_bits(equaliser.sinr)
        spare_bits = capacity - 4 * signal.rate_mbps
        hopeless, marginal = spare_bits < 0, spare_bits < _AMPLE_BITS
        if signal.rate_mbps == 0 or (best.rate_mbps and (hopeless or capacity < capacity_to_beat)):
            continue
        reading = _first_reading(samples, equaliser, signal, histories[attempt], lags)
        if marginal and _mean_noise(reading.trajectory) < _EXPECTED_NOISE:
            # The SINR explains a loss, so another start must promise more.
            capacity_to_beat = capacity + _CLEAR_GAIN_BITS
        reading = _refitted(samples, reading, signal, histories[attempt], 0 if hopeless else max_refits)
        if reading.final:
            return reading.frame, True
        if reading.frame.evm_db < best.evm_db:
            best = reading.frame
        if max_refits <= 1:
            break
    return best, False


@inner_kernel
def _first_reading(
    samples: Complex, equaliser: Equaliser, signal: Signal, history: int, lags: int
) -> Reading:
    no_guess = lanes.empty((0, 48), np.complex64)
    if lags and data_symbols(signal.psdu_bytes, signal.rate_mbps) >= _LONG_FRAME:
        head = read_data(samples, equaliser, signal, _HEAD_SYMBOLS, no_guess)
        if not head.frame.legacy:
            return head
        equaliser = _refit(samples, head, signal.points, history)
    return read_data(samples, equaliser, signal, ALL_SYMBOLS, no_guess)


@inner_kernel
def _refitted(samples: Complex, reading: Reading, signal: Signal, history: int, max_refits: int) -> Reading:
    """Fit on the whole of a reading and read again, until it is final or gets no better."""
    for refit in range(max_refits):
        if reading.final:
            break
        equaliser, last_evm_db = _refit(samples, reading, signal.points, history), reading.frame.evm_db
        # A SIGNAL field has only one parity bit, so it may have been misread too.
        again = read_signal(samples, equaliser)
        if again.rate_mbps:
            signal = again
        reading = read_data(samples, equaliser, signal, ALL_SYMBOLS, reading.sent)
        if last_evm_db - reading.frame.evm_db < (_PROGRESS_DB if refit else _FIRST_PROGRESS_DB):
            break
    return reading


@inner_kernel
def _capacity_bits(sinr: Real) -> float:
    """The most that one symbol could carry on tones with these SINRs, (64,)."""
    levels = 1.0
    for tone in range(len(DATA_BINS)):
        levels *= 1 + min(np.float64(sinr[DATA_BINS[tone]]), 1e6) / _LEAST_GAP
    return math.log(levels) / math.log(2)


@inner_kernel
def _mean_noise(trajectory: Real) -> float:
    """What the symbols showed, as a multiple of what the equaliser expected."""
    total = 0.0
    for symbol in range(trajectory.shape[1]):
        total += trajectory[NOISE, symbol]
    return total / int(trajectory.shape[1])


@inner_kernel
def _refit(samples: Complex, reading: Reading, signal_points: Complex, history: int) -> Equaliser:
    # A longer waveform can train a longer filter.
    lags = whitening_lags(len(samples)) + (4 if 1 < len(samples) <= 3 else 0)
    waveform, frame = remodulate(reading, signal_points), reading.frame
    return space_time.refit(samples, frame.start, frame.carrier_offset, waveform, history, lags)
