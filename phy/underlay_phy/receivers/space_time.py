"""A model of a known waveform under unknown interference, fitted by least squares.

    Σ_p A_p y(t − p) + c = Σ_l B_l s(t − l) + e(t)

y is the antennas' samples, s the waveform with its carrier offset, and e white with unit power. So A is a
space-time filter that whitens the interference, c cancels DC, and B is the channel as heard through A.
Neither filter assumes that the interference is cyclic, or aligned with the frame's symbols.
"""

import math

import numpy as np

from underlay_phy import lanes, planar
from underlay_phy.arrays import Complex, Integers, Real
from underlay_phy.jit import inner_kernel
from underlay_phy.lanes import WIDTH, add_product, load_planar
from underlay_phy.receivers.equaliser import Equaliser, TimeFilter
from underlay_phy.receivers.matching import matched_combiner
from underlay_phy.wifi import transform
from underlay_phy.wifi.ofdm import PREAMBLE, PREAMBLE_SAMPLES

_EARLY, _PATHS = 8, 20  # taps of B before the strongest path, and in all before A lengthens it
# Loading caps the cancellation near 80 dB, and makes noiseless samples lean on the waveform.
_SAMPLE_LOADING, _WAVEFORM_LOADING = 1e-8, 1e-10
_PREAMBLE = np.array([PREAMBLE_SAMPLES.real, PREAMBLE_SAMPLES.imag])


@inner_kernel
def new_waveform(length: int) -> Real:
    """A planar waveform, (1, 2, length) float32, of the preamble and then zeros."""
    waveform: Real = lanes.zeros((1, 2, length), np.float32)
    for t in range(0, PREAMBLE, WIDTH):
        lanes.store_planar(waveform, (0, t), load_planar(_PREAMBLE, t))
    return waveform


@inner_kernel
def acquire(
    samples: Complex, start: int, offset: float, history: int, lags: int, tolerance: float
) -> Equaliser:
    """Fit on the preamble and the `history` samples before it. A negative history skips the preamble's start.

    It fits again while an error in the carrier offset adds more than the share `tolerance` to the noise.
    """
    for attempt in range(3):
        waveform = new_waveform(PREAMBLE)
        time_filter, channel = _fit(samples, start, offset, waveform, history, lags)
        error, cost = _offset_error(samples, time_filter, channel, waveform, max(-history, lags - start))
        if not cost > tolerance or attempt == 2:
            break
        offset += error
    advance, combiner, sinr = matched_combiner(channel, _EARLY, offset)
    return Equaliser(time_filter, advance, combiner, sinr)


@inner_kernel
def refit(samples: Complex, start: int, offset: float, waveform: Real, history: int, lags: int) -> Equaliser:
    """Fit on a longer known `waveform`, which is used up."""
    time_filter, channel = _fit(samples, start, offset, waveform, history, lags)
    advance, combiner, sinr = matched_combiner(channel, _EARLY, offset)
    return Equaliser(time_filter, advance, combiner, sinr)


@inner_kernel
def _fit(
    samples: Complex, start: int, offset: float, waveform: Real, history: int, lags: int
) -> tuple[TimeFilter, Complex]:
    """A and c, and B as (antennas, 1, paths). `waveform` is left with the carrier offset on it."""
    antennas, paths = len(samples), _PATHS + (lags + 3) // 4 * 4
    begin = max(-history, lags - start)
    end = max(min(waveform.shape[2] - _EARLY // 2, samples.shape[1] - start), begin + 1)
    # The signals reach back to the waveform's start at least, and have room for all of it.
    origin = (max(paths - begin, _EARLY) + WIDTH - 1) // WIDTH * WIDTH
    signals = lanes.zeros((antennas + 1, 2, origin + max(waveform.shape[2], end)), np.float64)
    planar.load(samples, start - origin, signals)
    for t in range(0, waveform.shape[2], WIDTH):
        cycles = offset * t
        rotation = transform.phasor(cycles - np.rint(cycles) + offset * lanes.load(transform.STEPS, 0))
        value = load_planar(waveform, (0, t)) * rotation
        lanes.store_planar(waveform, (0, t), value)
        lanes.store_planar(signals, (antennas, origin - _EARLY + t), value)
    counts = variable_counts(antennas, lags, paths)
    rows = whitening_rows(planar.lagged_gram(signals, counts, origin + begin, origin + end), antennas, lags)
    scale = math.sqrt(max(end - begin - rows.shape[1], 1))
    channel = planar.as_taps(rows, antennas * (lags + 1), 1, paths, -scale)
    return as_time_filter(rows, lags, scale, start, offset), channel


@inner_kernel
def variable_counts(antennas: int, lags: int, paths: int) -> Integers:
    """`lagged_gram`'s taps, for antennas that are followed, unless `paths` is 0, by the waveform."""
    counts: Integers = lanes.empty(antennas + (paths > 0), np.int64)
    for channel in range(len(counts)):
        counts[channel] = lags + 1 if channel < antennas else paths
    return counts


@inner_kernel
def whitening_rows(gram: Complex, antennas: int, lags: int) -> Complex:
    """The rows [A, −B, c], from the Gram matrix of the variables in `variable_counts`."""
    targets = lanes.empty(antennas, np.int64)
    for antenna in range(antennas):
        targets[antenna] = antenna * (lags + 1)
    loading = lanes.empty(len(gram), np.float64)
    for i in range(len(gram)):
        loading[i] = _SAMPLE_LOADING if i < antennas * (lags + 1) else _WAVEFORM_LOADING
    return planar.prediction_errors(gram, targets, loading)


@inner_kernel
def as_time_filter(rows: Complex, lags: int, scale: float, start: int, offset: float) -> TimeFilter:
    constant = lanes.empty(len(rows), np.complex64)
    for output in range(len(rows)):
        constant[output] = rows[output, -1] * scale
    return TimeFilter(start, offset, planar.as_taps(rows, 0, len(rows), lags + 1, scale), constant)


@inner_kernel
def _offset_error(
    samples: Complex, time_filter: TimeFilter, channel: Complex, preamble: Real, begin: int
) -> tuple[float, float]:
    """The rate at which the filtered preamble rotates against its model, and the noise that this adds."""
    antennas, margin, late = len(samples), 4 * WIDTH, _EARLY // 2  # the fit ends `late` before the preamble
    raw, sent = (
        lanes.empty((antennas, 2, margin + PREAMBLE), np.float32),
        lanes.zeros((1, 2, margin + PREAMBLE + WIDTH), np.float32),
    )
    heard, model = (
        lanes.empty((antennas, 2, PREAMBLE), np.float32),
        lanes.empty((antennas, 2, PREAMBLE), np.float32),
    )
    planar.load(samples, time_filter.start - late - margin, raw)
    planar.filter_into(raw, time_filter.taps, time_filter.constant, margin, heard)
    for t in range(0, PREAMBLE, WIDTH):
        lanes.store_planar(sent, (0, margin + t), load_planar(preamble, (0, t)))
    planar.filter_into(sent, channel, lanes.zeros(antennas, np.complex64), margin + _EARLY - late, model)
    skew = energy = moment = squares = lanes.spread(0.0, model)
    first = max(begin + late + WIDTH - 1, 0) // WIDTH * WIDTH
    for output in range(antennas):
        for t in range(first, PREAMBLE, WIDTH):
            time, expected = (
                lanes.load(transform.STEPS, 0) + (t - PREAMBLE // 2),
                load_planar(model, (output, t)),
            )
            residual = load_planar(heard, (output, t)) - expected
            skew = add_product(skew, time, (residual * lanes.conjugate(expected)).imag)
            power = lanes.power(expected)
            energy, moment, squares = energy + power, moment + time * power, squares + time * time * power
    rotation, centre = np.float64(lanes.total(skew)), np.float64(lanes.total(moment))
    spread = lanes.total(squares) - centre * centre / lanes.total(energy)
    cost = rotation * rotation / ((PREAMBLE - first) * spread) if spread > 0 else 0.0
    return rotation / spread / (2 * math.pi), cost
