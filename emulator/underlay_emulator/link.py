"""From one node's samples to another's: filters, multipath, both clocks and both carriers at once.

The sender's samples stand for a continuous signal, through its interpolation filter. Each block of them
goes to the frequency domain, where the channel and the receiver's decimation filter multiply it. An
inverse FFT then evaluates the result at the receiver's own sampling instants (see `blocks`). So any ratio of
rates and any delay works, and whatever passes the filter beyond half the receiver's rate aliases by itself.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Protocol

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.special import erfc

from underlay_emulator.blocks import plan_blocks
from underlay_emulator.chain_kernels import Samples
from underlay_emulator.link_kernels import Planes, Runs, add_series, through_channel
from underlay_emulator.randomness import turns
from underlay_emulator.room import Paths

# Both filters are half-band: flat to 0.41 of the rate, −6 dB at 0.5, and under −75 dB from 0.59.
_EDGE_WIDTH = 0.025
_FILTER_REACH = 0.62
# Their impulse responses have fallen below −120 dB this many samples from the peak.
_FILTER_TAIL = 28
_LONGEST_DELAY_S = 8e-6

ChainResponses = Callable[[NDArray[np.float64]], Samples]
"""Offsets from the carrier (bins,) to each antenna's response (antennas, bins)."""


class Source(Protocol):
    antennas: tuple[int, ...]

    @property
    def read(self) -> Callable[[int, int], Samples]:
        """From a first sample and a count to (antennas, count)."""


def reach_ns(*rates_hz: float) -> int:
    """No sample affects a capture further from it in time than this, between radios at these rates."""
    return math.ceil(1e9 * (sum((_FILTER_TAIL + 1) / rate for rate in rates_hz) + _LONGEST_DELAY_S))


def in_earshot(tx_rate_hz: float, rx_rate_hz: float, carrier_gap_hz: float) -> bool:
    """Whether the two filters overlap anywhere above −120 dB."""
    return abs(carrier_gap_hz) < (_FILTER_REACH - 0.02) * (tx_rate_hz + rx_rate_hz)


def half_band(share_of_rate: NDArray[np.float64]) -> NDArray[np.float64]:
    """The amplitude response of a radio's interpolation or decimation filter."""
    return erfc((np.abs(share_of_rate) - 0.5) / (math.sqrt(2) * _EDGE_WIDTH)) / 2


class Link:
    """Rates are the true ones. `carrier_gap_hz` is the sender's carrier less the receiver's."""

    def __init__(
        self,
        paths: Paths,
        rates_hz: tuple[float, float],
        carrier_gap_hz: float,
        chains: tuple[ChainResponses, ChainResponses],
    ) -> None:
        self._tx_rate_hz, self._rx_rate_hz = tx_rate_hz, rx_rate_hz = rates_hz
        self._carrier_gap_hz = carrier_gap_hz
        lowest_hz = max(-_FILTER_REACH * tx_rate_hz, -_FILTER_REACH * rx_rate_hz - carrier_gap_hz)
        highest_hz = min(_FILTER_REACH * tx_rate_hz, _FILTER_REACH * rx_rate_hz - carrier_gap_hz)
        tail_s = _FILTER_TAIL / tx_rate_hz + _FILTER_TAIL / rx_rate_hz
        self._margin = math.ceil((tail_s + np.abs(paths.delays_s).max()) * tx_rate_hz)
        self._plan = plan = plan_blocks(
            tx_rate_hz / rx_rate_hz,
            self._margin,
            max(-lowest_hz, highest_hz) / tx_rate_hz,
            np.abs(paths.dopplers_hz).max() / tx_rate_hz,
        )
        self.block_length = plan.length
        bin_hz = tx_rate_hz / plan.fft_in
        bins = np.arange(math.floor(lowest_hz / bin_hz), math.ceil(highest_hz / bin_hz) + 1)
        self._first_bin = bins[0]
        self._runs = (_runs(bins, plan.fft_in), _runs(bins, plan.fft_out))
        self._slip_rad = (2 * np.pi * plan.slip / plan.fft_in * bins).astype(np.float32)
        self._carrier = _planes(turns(carrier_gap_hz / rx_rate_hz * np.arange(plan.length)))

        offsets_hz = (bins * bin_hz).astype(np.float64)
        arrival_hz = offsets_hz + carrier_gap_hz
        filters = half_band(offsets_hz / tx_rate_hz) * half_band(arrival_hz / rx_rate_hz) / plan.fft_in
        middle_s = (paths.delays_s.min() + paths.delays_s.max()) / 2
        advance_s = (self._margin + plan.slip * plan.length / 2) / tx_rate_hz - middle_s
        common = filters.astype(np.float32) * turns(offsets_hz * advance_s)
        fixed = chains[1](arrival_hz)[:, None] * chains[0](offsets_hz) * common
        self._paths = paths
        self._delays, self._basis = _factorise_delays(paths.delays_s - middle_s, offsets_hz)
        if not paths.dopplers_hz.any():
            fixed *= paths.gains.astype(np.complex64) @ self._delays @ self._basis
            self._basis = self._basis[:0].copy()
        self._fixed = _planes(fixed)

    def carry(
        self,
        source: Source,
        antennas: tuple[int, ...],
        position: float,
        time_s: float,
        heard: Samples,
        fading_offset_s: float = 0.0,
    ) -> None:
        """Add what the receiver's `antennas` hear to `heard` (antennas, samples), whose rows are contiguous.

        The first sample is taken at the air's `time_s`, when the sender is at its fractional sample
        `position`. The multipath is that of `fading_offset_s` later.
        """
        plan, pairs = self._plan, np.ix_(antennas, source.antennas)
        firsts = np.arange(0, heard.shape[1], plan.length)
        times_s = time_s + firsts / self._rx_rate_hz
        whole, fractions = np.divmod(position + firsts * self._tx_rate_hz / self._rx_rate_hz, 1)
        # Each block is shifted by its fraction of a sample, and by the carriers' phase at its start.
        steps = fractions / plan.fft_in
        ramps = np.stack([steps * self._first_bin + self._carrier_gap_hz * times_s % 1, steps], axis=1)
        terms = np.empty((len(antennas), plan.terms, len(firsts), plan.fft_out), np.complex64)
        through_channel(
            self._spectra(source, whole.astype(int) - self._margin).view(np.float32),
            self._runs,
            2 * np.pi * ramps,
            np.ascontiguousarray(self._fixed[pairs]),
            (self._weights(pairs, times_s + fading_offset_s).view(np.float32), self._basis),
            self._slip_rad,
            terms.view(np.float32),
            np.empty((len(source.antennas) + 2, 2, len(self._slip_rad)), np.float32),
        )
        series = scipy.fft.ifft(terms, norm="forward", overwrite_x=True).view(np.float32)
        for each, row in zip(series, heard, strict=True):
            add_series(each, self._carrier, row.view(np.float32), np.zeros_like(self._carrier))

    def _spectra(self, source: Source, starts: NDArray[np.int_]) -> Samples:
        """(tx, blocks, fft_in) of the blocks that start at these samples."""
        size, offsets = self._plan.fft_in, (starts - starts[0]).tolist()
        samples = source.read(int(starts[0]), offsets[-1] + size)
        blocks = np.concatenate([samples[:, offset : offset + size] for offset in offsets], axis=1)
        return scipy.fft.fft(blocks.reshape(len(samples), -1, size), overwrite_x=True)

    def _weights(self, pairs: tuple[NDArray[np.intp], ...], times_s: NDArray[np.float64]) -> Samples:
        """(blocks, rx, orders, tx, rank): a moving channel's Taylor series about each block's middle."""
        gains, dopplers_hz = self._paths.gains[pairs], self._paths.dopplers_hz
        shape = (len(times_s), len(gains), self._plan.orders, gains.shape[1], len(self._basis))
        if not len(self._basis):
            return np.empty(shape, np.complex64)
        rates = 2j * np.pi * dopplers_hz / self._rx_rate_hz
        series = np.stack([gains * rates**k / math.factorial(k) for k in range(self._plan.orders)], axis=1)
        each_path = series.reshape(-1, len(rates)).T.astype(np.complex64)[:, :, None] * self._delays[:, None]
        middles_s = times_s + self._plan.length / 2 / self._rx_rate_hz
        return (turns(np.outer(middles_s, dopplers_hz)) @ each_path.reshape(len(rates), -1)).reshape(shape)


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache, before a capture's deadline depends on them."""
    rails, planes = np.zeros((1, 1, 2), np.float32), np.zeros((3, 2, 1), np.float32)
    runs, still = _runs(np.arange(1), 1), (rails[None, None], planes[0, :0])
    through_channel(
        rails, (runs, runs), np.zeros((1, 2)), planes[None], still, planes[0, 0], rails[None], planes
    )
    add_series(rails, planes[0], rails[0, 0], planes[1])


def _planes(values: Samples) -> Planes:
    return np.stack([values.real, values.imag], axis=-2)


def _runs(bins: NDArray[np.int_], size: int) -> Runs:
    """How consecutive `bins` wrap around an FFT of this size."""
    edges = sorted({0, *np.flatnonzero(bins % size == 0).tolist(), len(bins)})
    return np.array([(first, bins[first] % size, end - first) for first, end in pairwise(edges)], np.uint64)


def _factorise_delays(
    delays_s: NDArray[np.float64], offsets_hz: NDArray[np.float64]
) -> tuple[Samples, NDArray[np.float32]]:
    """exp(−j2π delay · offset) as (paths, rank) @ (rank, bins), by its Chebyshev series over the band.

    A room's hundred paths span few degrees of freedom in a radio's band, so the rank is small.
    """
    centre_hz, half_width_hz = (offsets_hz[0] + offsets_hz[-1]) / 2, np.ptp(offsets_hz) / 2
    widest_rad = 2 * np.pi * half_width_hz * np.abs(delays_s).max()
    orders = np.arange(math.ceil(widest_rad + 5 * widest_rad ** (1 / 3)) + 3)
    nodes_hz = centre_hz + half_width_hz * np.cos(np.pi * (orders + 0.5) / len(orders))
    coefficients = scipy.fft.dct(turns(-np.outer(delays_s, nodes_hz))) / len(orders)
    coefficients[:, 0] /= 2
    angles_rad = np.arccos(np.linspace(-1, 1, len(offsets_hz)))
    return coefficients, np.cos(np.outer(orders, angles_rad).astype(np.float32))
