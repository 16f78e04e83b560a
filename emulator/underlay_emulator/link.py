"""From one node's samples to another's: filters, multipath, both clocks and both carriers at once.

The sender's samples stand for a continuous signal, through its interpolation filter. Each block of them
goes to the frequency domain, where the channel and the receiver's decimation filter multiply it. A
chirp-z transform then evaluates the result at the receiver's own sampling instants. So any ratio of rates
and any delay is exact, and whatever passes the filter beyond half the receiver's rate aliases by itself.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.special import erfc

from underlay_emulator.front_end import Samples
from underlay_emulator.randomness import phasors, turns
from underlay_emulator.room import Paths

# Both filters are half-band: flat to 0.41 of the rate, −6 dB at 0.5, and under −75 dB from 0.59.
_EDGE_WIDTH = 0.025
_FILTER_REACH = 0.62
# Their impulse responses have fallen below −120 dB this many samples from the peak.
_FILTER_TAIL = 28
_LONGEST_DELAY_S = 8e-6
_TRANSFORM_LENGTH = 4096
# A moving channel is a straight line within a block, so a block may span only this much of its phase.
_LARGEST_TURN_RAD = 0.05

ChainResponses = Callable[[NDArray[np.float64]], Samples]
"""Offsets from the carrier (bins,) to each antenna's response (antennas, bins)."""


class Source(Protocol):
    antennas: tuple[int, ...]

    def read(self, first: int, count: int) -> Samples: ...


def reach_ns(*rates_hz: float) -> int:
    """No sample affects a capture further from it in time than this, between radios at these rates."""
    return math.ceil(1e9 * (sum((_FILTER_TAIL + 1) / rate for rate in rates_hz) + _LONGEST_DELAY_S))


def in_earshot(tx_rate_hz: float, rx_rate_hz: float, carrier_gap_hz: float) -> bool:
    """Whether the two filters overlap anywhere above −120 dB."""
    return abs(carrier_gap_hz) < (_FILTER_REACH - 0.02) * (tx_rate_hz + rx_rate_hz)


def _half_band(share_of_rate: NDArray[np.float64]) -> NDArray[np.float64]:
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
        self._paths = paths
        self._moving = bool(paths.dopplers_hz.any())
        lowest_hz = max(-_FILTER_REACH * tx_rate_hz, -_FILTER_REACH * rx_rate_hz - carrier_gap_hz)
        highest_hz = min(_FILTER_REACH * tx_rate_hz, _FILTER_REACH * rx_rate_hz - carrier_gap_hz)
        self._choose_blocks(highest_hz - lowest_hz)
        bin_hz = tx_rate_hz / self._block_in
        self._bins = np.arange(math.floor(lowest_hz / bin_hz), math.ceil(highest_hz / bin_hz) + 1)
        offsets_hz = self._bins * bin_hz
        arrival_hz = offsets_hz + carrier_gap_hz

        filters = _half_band(offsets_hz / tx_rate_hz) * _half_band(arrival_hz / rx_rate_hz) / self._block_in
        common = filters.astype(np.float32) * self._prepare_chirps(bin_hz / rx_rate_hz)
        self._fixed = chains[1](arrival_hz)[:, None] * chains[0](offsets_hz) * common
        delays = phasors(np.outer((-2 * np.pi * paths.delays_s).astype("f"), offsets_hz.astype("f")))
        if self._moving:
            self._delays = delays
        else:
            self._fixed *= paths.gains.astype(np.complex64) @ delays

    def _choose_blocks(self, band_hz: float) -> None:
        tail_s = _FILTER_TAIL / self._tx_rate_hz + _FILTER_TAIL / self._rx_rate_hz
        self._margin = math.ceil((tail_s + np.abs(self._paths.delays_s).max()) * self._tx_rate_hz)
        block_s = _TRANSFORM_LENGTH / (band_hz + self._rx_rate_hz)
        if self._moving:
            block_s = min(block_s, _LARGEST_TURN_RAD / (2 * np.pi * np.abs(self._paths.dopplers_hz).max()))
        self._block_in = scipy.fft.next_fast_len(max(int(block_s * self._tx_rate_hz), 4 * self._margin), True)
        self.block_length = int((self._block_in - 2 * self._margin - 1) * self._rx_rate_hz / self._tx_rate_hz)

    def _prepare_chirps(self, step: float) -> Samples:
        """Bluestein's factors for Σₖ Xₖ exp(j2π k m · step). Returns the one that goes before."""
        bin_count = len(self._bins)
        lags = np.arange(1 - bin_count, self.block_length, dtype=np.float64)
        outputs = np.arange(self.block_length, dtype=np.float64)
        self._length = scipy.fft.next_fast_len(len(lags), True)
        self._kernel = scipy.fft.fft(turns(-step * lags**2 / 2), self._length)
        shift = self._bins[0] * step + self._carrier_gap_hz / self._rx_rate_hz
        self._after = turns(step * outputs**2 / 2 + shift * outputs)
        return turns(step * np.arange(bin_count) ** 2 / 2 + self._bins * self._margin / self._block_in)

    def carry(
        self,
        source: Source,
        antennas: tuple[int, ...],
        position: float,
        time_s: float,
        count: int,
        fading_offset_s: float = 0.0,
    ) -> Samples:
        """(antennas, count) at the receiver. The first is taken at the air's `time_s`, when the sender
        is at its fractional sample `position`. The multipath is that of `fading_offset_s` later.
        """
        firsts = np.arange(0, count, self.block_length)
        times_s = time_s + firsts / self._rx_rate_hz
        spectra = self._spectra(source, position + firsts * self._tx_rate_hz / self._rx_rate_hz, times_s)
        pairs = np.ix_(antennas, source.antennas)
        if self._moving:
            blocks = self._through_moving(spectra, pairs, times_s + fading_offset_s)
        else:
            blocks = self._to_time(spectra, self._fixed[pairs][:, :, None])
        return blocks.reshape(len(antennas), -1)[:, :count]

    def _spectra(
        self, source: Source, positions: NDArray[np.float64], times_s: NDArray[np.float64]
    ) -> Samples:
        """(tx, blocks, bins), shifted by each block's fraction of a sample and its carrier phase."""
        whole = np.floor(positions)
        offsets = (whole - whole[0]).astype(int)
        samples = source.read(int(whole[0]) - self._margin, int(offsets[-1]) + self._block_in)
        blocks = np.stack([samples[:, offset : offset + self._block_in] for offset in offsets], axis=1)
        spectra = scipy.fft.fft(blocks, overwrite_x=True).take(self._bins % self._block_in, axis=-1)
        slopes_rad = (2 * np.pi / self._block_in * (positions - whole)).astype(np.float32)
        carrier_rad = (2 * np.pi * (self._carrier_gap_hz * times_s % 1)).astype(np.float32)
        spectra *= phasors(slopes_rad[:, None] * self._bins.astype(np.float32) + carrier_rad[:, None])
        return spectra

    def _to_time(self, spectra: Samples, response: Samples) -> Samples:
        """(rx, blocks, samples) from a response of shape (rx, tx, blocks or 1, bins)."""
        bin_count = len(self._bins)
        work = np.zeros((len(response), spectra.shape[1], self._length), np.complex64)
        for sender, spectrum in enumerate(spectra):
            work[..., :bin_count] += response[:, sender] * spectrum
        work = scipy.fft.fft(work, overwrite_x=True)
        work *= self._kernel
        work = scipy.fft.ifft(work, overwrite_x=True)
        return work[..., bin_count - 1 : bin_count - 1 + self.block_length] * self._after

    def _through_moving(
        self, spectra: Samples, pairs: tuple[NDArray[np.intp], ...], times_s: NDArray[np.float64]
    ) -> Samples:
        """The channel at each block's middle, plus its rate of change times the time from there."""
        from_middle_s = (np.arange(self.block_length) - self.block_length / 2) / self._rx_rate_hz
        rotation = turns(np.outer(times_s - from_middle_s[0], self._paths.dopplers_hz))
        gains = self._paths.gains[pairs][:, :, None] * rotation

        def through(path_gains: NDArray[np.complexfloating]) -> Samples:
            response = path_gains.astype(np.complex64) @ self._delays
            return self._to_time(spectra, response * self._fixed[pairs][:, :, None])

        change = through(gains * (2j * np.pi * self._paths.dopplers_hz))
        return through(gains) + change * from_middle_s.astype(np.float32)
