"""Read one frame through an equaliser."""

import math
from typing import NamedTuple

import numpy as np

from underlay_phy import lanes
from underlay_phy.arrays import Bits, Complex, Real
from underlay_phy.jit import inline, inner_kernel
from underlay_phy.lanes import WIDTH
from underlay_phy.receivers.equaliser import Equaliser, equalise
from underlay_phy.receivers.trust import doubt_bursts, doubt_noisy_tones, expected_trust
from underlay_phy.wifi import fields, tracking
from underlay_phy.wifi.fields import Signal
from underlay_phy.wifi.ofdm import DATA_BINS, FFT_SIZE, HEADER, PREAMBLE, SYMBOL
from underlay_phy.wifi.rates import BITS_PER_TONE, FCS_BYTES, data_symbols, half_spacing

ALL_SYMBOLS = 1 << 20
_TOLERATED_DRIFT = 2  # samples over a frame, before the FFT windows have to follow


class RawFrame(NamedTuple):
    """A `Frame` as kernels hold it."""

    start: int
    rate_mbps: int  # 0 where nothing was read
    psdu: Bits
    fcs_ok: bool
    evm_db: float
    carrier_offset: float
    symbols: Complex
    end: int
    legacy: bool  # false for a later format, which only begins like a legacy frame


class Reading(NamedTuple):
    frame: RawFrame
    sent: Complex  # the decoded DATA points of the symbols that were read, (symbols, 48)
    trajectory: Real  # from `tracking.track`
    final: bool  # no other equaliser could give other bytes


@inner_kernel
def no_frame() -> RawFrame:
    psdu, points = lanes.empty(0, np.uint8), lanes.empty((0, 48), np.complex64)
    return RawFrame(0, 0, psdu, False, math.inf, 0.0, points, 0, False)


@inner_kernel
def read_signal(samples: Complex, equaliser: Equaliser) -> Signal:
    """Its rate is 0 unless a SIGNAL field and a first DATA symbol follow the preamble."""
    if _symbols_present(samples, equaliser.time_filter.start) < 1:
        return Signal(0, 0, lanes.empty((0, 48), np.complex64))
    grid = equalise(samples, equaliser, 1, 0.0)[0]
    trajectory = tracking.track(grid, equaliser.sinr, 1)
    return fields.read_signal(_data_points(grid, 0, 1), expected_trust(equaliser.sinr, trajectory, 0))


@inner_kernel
def read_data(samples: Complex, equaliser: Equaliser, signal: Signal, most: int, guess: Complex) -> Reading:
    """Read the `most` first symbols, or to the end of the samples. The frame's other points are 0.

    Given an earlier `guess` at the points that were sent, and a whitening equaliser, it takes more care over
    which points to trust. An empty guess is none.
    """
    (mbps, length, _), (start, offset, _, _) = signal, equaliser.time_filter
    symbols, bits_per_tone = data_symbols(length, mbps), BITS_PER_TONE[mbps // 3]
    count = min(min(symbols, most), _symbols_present(samples, start))
    drift = 0.0
    for _ in range(2):
        grid, stray_power = equalise(samples, equaliser, 1 + count, drift)
        trajectory = tracking.track(grid, equaliser.sinr, bits_per_tone)
        late = -trajectory[tracking.SLOPE, count] * FFT_SIZE / (2 * math.pi)
        if not _TOLERATED_DRIFT < abs(late) < 1 + count:
            break
        drift = late / (1 + count)
    points, trust = _data_points(grid, 1, symbols), expected_trust(equaliser.sinr, trajectory, 1)
    if len(guess):
        doubt_noisy_tones(trust, points, guess)
        doubt_bursts(trust, stray_power)
    psdu, checksum, sent = fields.read_data(points, trust, mbps, length)
    fcs_ok = length > FCS_BYTES and checksum == fields.GOOD_CHECKSUM
    legacy = fcs_ok or mbps != fields.SIGNAL_MBPS or not fields.is_later_format(points, trust)
    mean_error, worst_error = _errors(points, sent)
    evm_db, offset = 10 * math.log10(max(mean_error, 1e-15)), offset + residual_offset(trajectory)
    frame = RawFrame(
        start, mbps, psdu, fcs_ok, evm_db, offset, points, start + HEADER + symbols * SYMBOL, legacy
    )
    # Where every point is nearest to the codeword's, the frame was sent without a valid FCS.
    return Reading(frame, sent, trajectory, fcs_ok or not legacy or worst_error < half_spacing(bits_per_tone))


@inline
def residual_offset(trajectory: Real) -> float:
    """The mean rate of the tracked phase since the middle of the preamble, in cycles per sample."""
    elapsed = PREAMBLE / 2 + SYMBOL * (trajectory.shape[1] - 0.5)
    return float(trajectory[tracking.PHASE, -1]) / (2 * math.pi * elapsed)


@inline
def _symbols_present(samples: Complex, start: int) -> int:
    return int(samples.shape[1] - start - PREAMBLE + SYMBOL // 4) // SYMBOL - 1


@inner_kernel
def _data_points(grid: Real, first: int, rows: int) -> Complex:
    """The data tones of a planar grid's symbols from `first` on, padded with zeros to (rows, 48)."""
    points: Complex = lanes.zeros((rows, 48), np.complex64)
    for symbol in range(len(grid) - first):
        row = np.uint64(first + symbol)
        for tone in range(48):
            points[symbol, tone] = complex(grid[row, 0, DATA_BINS[tone]], grid[row, 1, DATA_BINS[tone]])
    return points


@inner_kernel
def _errors(points: Complex, sent: Complex) -> tuple[float, float]:
    """The mean squared distance of the points from those sent, and the largest distance."""
    total, worst = 0.0, lanes.spread(0.0, points)
    for symbol in range(len(sent)):
        errors = lanes.spread(0.0, points)
        for tone in range(0, 48, WIDTH):
            error = lanes.power(lanes.load(points, (symbol, tone)) - lanes.load(sent, (symbol, tone)))
            errors, worst = errors + error, lanes.at_least(worst, error)
        total += lanes.total(errors)
    return total / sent.size, math.sqrt(np.float64(lanes.largest(worst)))
