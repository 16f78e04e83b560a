"""A packet that measures a channel over the whole band, from every transmit antenna at once.

With M antennas the packet repeats a period of 256·M samples, whose tones the antennas take in turn. Sending
together makes their relative phases immune to carrier offset. All tones sit a quarter of a bin off the FFT's
grid, so that DC and the mirror image of an IQ imbalance cancel over four periods.
"""

from functools import cache

import numpy as np
from scipy import fft

from underlay_phy.arrays import Complex, Real
from underlay_phy.response import wiener_interpolator

BINS = 256
PERIODS = 16
GUARD = 256  # at each end, for the channel to settle and for error in the timing
_COMB_SHIFT = 0.25  # bins
_MAX_OFFSET = 0.03  # cycles per sample: 30 kHz at 1 Msps
_TURN_STEPS = 1 << 15
_PATH_SPAN = 32  # samples on each side of the strongest path


class SoundingError(Exception):
    """The sounding packet was not heard well enough to measure anything."""


class FaintSoundingError(SoundingError):
    """The packet was lost in the noise, or nearly so. More power may help."""


def sounding(antennas: int) -> Complex:
    """The packet, (antennas, 4096·antennas + 512): unit total power, and peaks 3 dB above the mean."""
    if antennas < 1:
        raise ValueError(f"a sounding packet needs at least one antenna, not {antennas}")
    period = BINS * antennas
    grid = np.zeros((antennas, period), complex)
    for antenna in range(antennas):
        grid[antenna, antenna::antennas] = _tones(antenna)
    time = np.arange(_length(antennas)) - GUARD
    packet = fft.ifft(grid)[:, time % period] * np.exp(2j * np.pi * _COMB_SHIFT * time / period)
    return (packet * np.sqrt(period)).astype(np.complex64)


def estimate_channel(samples: Complex, tx_antennas: int) -> Complex:
    """The response (256, rx, tx), from a capture (rx, samples) that holds `sounding(tx_antennas)`.

    The packet's place and carrier offset are found here. The paths' mean delay is removed, and one phase,
    common to all entries, is arbitrary.
    """
    start, offset = locate(samples, tx_antennas)
    readings, noise = read_tones(samples, tx_antennas, start, offset)
    delay, spread = find_paths(readings)
    require_whole(samples, tx_antennas, start + round(delay), offset)
    frequencies = tone_frequencies(tx_antennas)
    readings *= np.exp(2j * np.pi * delay * frequencies)
    snr = np.mean(np.abs(readings) ** 2) / noise.mean()
    # Every antenna's comb is the first one's, shifted, so that one system of equations serves them all.
    shifts = frequencies[:, :1] - frequencies[0, 0]
    wanted = (fft.fftfreq(BINS) - shifts).ravel()
    smoother = wiener_interpolator(frequencies[0], wanted, spread, snr).reshape(tx_antennas, BINS, BINS)
    return (smoother @ readings.transpose(1, 2, 0)).transpose(1, 2, 0).astype(np.complex64)


def tone_frequencies(antennas: int) -> Real:
    """Where each antenna's tones lie, (antennas, 256), in cycles per sample."""
    return fft.fftfreq(BINS) + (np.arange(antennas)[:, None] + _COMB_SHIFT) / (BINS * antennas)


def locate(samples: Complex, antennas: int) -> tuple[int, float]:
    """The packet's first sample, roughly, and its carrier offset in cycles per sample."""
    period, length = BINS * antennas, _length(antennas)
    if samples.shape[1] < length:
        raise SoundingError(f"the capture has {samples.shape[1]} samples, and the packet takes {length}")
    if not np.isfinite(samples).all():
        raise SoundingError("the capture holds samples that are NaN or infinite")
    centred = samples - samples.mean(axis=1, keepdims=True)
    products = (centred[:, period:] * centred[:, :-period].conj()).sum(axis=0)
    running = np.concatenate([[0], np.cumsum(products, dtype=complex)])
    repetition = running[length - period :] - running[: period - length]
    start = int(np.abs(repetition).argmax())
    turns = _turns_per_period(centred[:, start + GUARD : start + length - GUARD])
    fraction = (turns - _COMB_SHIFT + 0.5) % 1 - 0.5

    # The repetition leaves whole bins open. Only the right number gathers the power into a few delays.
    grid = fft.fft(_periods(samples, antennas, start, fraction / period).mean(axis=1))
    grid = (grid / (np.abs(grid).max() or 1)).astype(np.complex64)
    reach = int(_MAX_OFFSET * period) + 1
    profiles = [_delay_profile(_unmix(np.roll(grid, -k, axis=1))) for k in range(-reach, reach + 1)]
    whole = int(np.square(profiles).sum(axis=1).argmax()) - reach
    return start, float(whole + fraction) / period


def read_tones(samples: Complex, antennas: int, start: int, offset: float) -> tuple[Complex, Real]:
    """The channel at each tone, (rx, tx, 256), and the noise power in those readings, (rx,)."""
    grids = fft.fft(_periods(samples, antennas, start, offset)) / np.sqrt(BINS * antennas)
    # Sums of four periods are free of DC and images, which are no part of the readings' noise.
    fours = grids.reshape(len(samples), -1, 4, grids.shape[-1]).mean(axis=2)
    readings = _unmix(fours.mean(axis=1))
    noise = fours.var(axis=1, ddof=1).mean(axis=1) / fours.shape[1]
    return readings, noise + 1e-12 * np.mean(np.abs(readings) ** 2, axis=(1, 2))


def find_paths(readings: Complex) -> tuple[float, float]:
    """The paths' mean delay and their spread about it, in samples."""
    profile = _delay_profile(readings * fft.fftshift(np.hanning(BINS)))
    peak = int(profile.argmax())
    floor = np.median(profile)
    # Noise alone lifts one of the 256 delays this far above the median less than once in a million.
    if not profile[peak] > 30 * floor:
        raise FaintSoundingError(
            "no sounding packet stands out of the noise: it is too faint, or was not sent"
        )
    lags = np.arange(-_PATH_SPAN, _PATH_SPAN + 1)
    power = np.maximum(profile[(peak + lags) % BINS] - 8 * floor, 0)
    centre = np.average(lags, weights=power)
    spread = np.sqrt(np.average((lags - centre) ** 2, weights=power))
    return float((peak + BINS // 2) % BINS - BINS // 2 + centre), float(max(spread, 1))


def require_whole(samples: Complex, antennas: int, start: int, offset: float) -> None:
    """Refuse a packet without both its ends: its start, and with it the antennas' phases, would be wrong."""
    period, length = BINS * antennas, _length(antennas)
    padded = np.pad(samples - samples.mean(axis=1, keepdims=True), ((0, 0), (BINS, BINS)))
    packet = _derotate(padded[:, start + BINS : start + BINS + length], offset + _COMB_SHIFT / period)
    typical = packet[:, GUARD:-GUARD].reshape(len(samples), PERIODS, period).mean(axis=1)
    for end, expected in (
        (packet[:, :GUARD], typical[:, -GUARD:]),
        (packet[:, -GUARD:], typical[:, :GUARD]),
    ):
        if abs(np.vdot(expected, end)) < 0.3 * np.vdot(expected, expected).real:
            raise SoundingError("only part of the sounding packet was heard: it is cut short, or too faint")


def _length(antennas: int) -> int:
    return PERIODS * BINS * antennas + 2 * GUARD


@cache
def _tones(antenna: int) -> Complex:
    """Unit tones with a low peak, between samples too. Unlike a chirp's, they tell delay from offset."""
    phases = np.random.PCG64(antenna).random_raw(BINS) / 2.0**64
    used = fft.fftfreq(BINS, 1 / BINS).astype(int)
    grid = np.zeros(4 * BINS, complex)
    grid[used] = np.exp(2j * np.pi * phases)
    for _ in range(60):
        wave = fft.ifft(grid) * 4 * np.sqrt(BINS)
        tones = fft.fft(wave / np.maximum(np.abs(wave), 0.9))[used]
        grid[used] = tones / np.abs(tones)
    return grid[used]


def _turns_per_period(body: Complex) -> float:
    """The rotation under which the periods of (rx, samples) add up best.

    The transmitter's leaking carrier repeats too, a quarter of a turn behind. It would pull a correlation's
    phase aside, but here it makes a peak of its own.
    """
    periods = body.reshape(len(body), PERIODS, -1)
    periods = periods - periods.mean(axis=2, keepdims=True)
    products = (periods @ periods.conj().transpose(0, 2, 1)).sum(axis=0)
    by_lag = [0, *(np.trace(products, -lag) for lag in range(1, PERIODS))]
    return float(fft.fft(by_lag, _TURN_STEPS).real.argmax()) / _TURN_STEPS


def _derotate(samples: Complex, offset: float) -> Complex:
    return samples * np.exp(-2j * np.pi * offset * np.arange(samples.shape[1]))


def _periods(samples: Complex, antennas: int, start: int, offset: float) -> Complex:
    """The periods between the guards, (rx, periods, samples), turned so that they are alike."""
    period, stop = BINS * antennas, start + _length(antennas)
    # A carrier offset can put a tone on DC, so DC is better measured beside the packet.
    beside = np.concatenate([samples[:, :start], samples[:, stop:]], axis=1)
    dc = (beside if beside.shape[1] >= BINS // 2 else samples).mean(axis=1, keepdims=True)
    body = _derotate(samples[:, start + GUARD : stop - GUARD] - dc, offset + _COMB_SHIFT / period)
    return body.reshape(len(samples), PERIODS, period)


def _unmix(grid: Complex) -> Complex:
    """From one period's spectrum (rx, 256·tx) to the channel at each tone (rx, tx, 256)."""
    combs = grid.reshape(len(grid), BINS, -1).transpose(0, 2, 1)
    return combs * np.array([_tones(antenna) for antenna in range(combs.shape[1])], grid.dtype).conj()


def _delay_profile(readings: Complex) -> Real:
    taps = fft.ifft(readings)
    return (taps.real**2 + taps.imag**2).sum(axis=(0, 1))
