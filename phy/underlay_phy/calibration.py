"""Relative reciprocity calibration of one node's antennas.

Antenna m hears antenna 0 through R_m·H·T_0, and is heard by it through R_0·H·T_m. The coupling H is the same
both ways, so the ratio leaves only the radios' own chains, which are smooth however H fades. The antennas
of a peer can take the place of antenna 0 as the far end, for a radio whose channels cannot hear each other.
"""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft

from underlay_phy.arrays import Complex, Real
from underlay_phy.sounding import (
    BINS,
    GUARD,
    PERIODS,
    FaintSoundingError,
    SoundingError,
    find_paths,
    locate,
    read_tones,
    require_whole,
    tone_frequencies,
)

_DEGREE = 48  # follows chains whose impulse responses reach about 12 samples to each side
_MIN_SNR_DB = 0.0  # where the result's error is about −20 dB
_MAX_TURNS = 0.1  # of the carrier's phase during one packet
_NEAR_CARRIER = np.r_[:8, -8:0]
_SURE_DC = 9.0  # times the variance of its estimate
_ALIAS_FREE = 0.44  # cycles per sample
_PEER_NOISE = 1e-4  # the least that is assumed: smoothing has made the channels' errors look like ripple
_LEAST_AGREEMENT = 0.98
_PARTS = 4
_OCCUPIED_EDGE = 0.41  # cycles per sample


def calibrate(outward: Complex, inward: Complex) -> Complex:
    """(R_m / T_m) / (R_0 / T_0), as (256, antennas) in FFT order. Column 0 is all ones.

    Row m − 1 of `outward` is what antenna m heard while antenna 0 sent `sounding(1)`, and row m − 1 of
    `inward` is what antenna 0 heard while antenna m sent it. All captures start equally early. A difference
    in delay between the two directions is part of the result.
    """
    if len(outward) != len(inward):
        raise ValueError(f"{len(outward)} outward captures do not pair with {len(inward)} inward ones")
    result = np.ones((BINS, len(outward) + 1), np.complex64)
    for antenna in range(1, len(outward) + 1):
        there, there_noise = _measure(outward[antenna - 1], f"from antenna 0 to antenna {antenna}")
        back, back_noise = _measure(inward[antenna - 1], f"from antenna {antenna} to antenna 0")
        result[:, antenna] = _smooth_ratio(tone_frequencies(1)[0], there, back, there_noise, back_noise)
    return result


def calibrate_with_peer(to_peer: Complex, from_peer: Complex) -> Complex:
    """The same ratio as `calibrate`'s, from a sounding each way between the node and a peer.

    `to_peer` is (256, peer's antennas, antennas) and `from_peer` is (256, antennas, peer's antennas), as
    `estimate_channel` gives them. The peer's chains, and the offsets of carrier and time between the two, are
    common to the node's antennas and cancel. One antenna at the peer is enough; more fill each other's fades.
    """
    if to_peer.ndim != 3 or len(to_peer) != BINS or from_peer.shape != to_peer.transpose(0, 2, 1).shape:
        raise ValueError(
            f"channels of shapes {to_peer.shape} and {from_peer.shape} are not one link's two ways"
        )
    forward, backward = (
        each / np.sqrt(np.mean(np.abs(each) ** 2, dtype=np.float64) + 1e-300)
        for each in (to_peer.transpose(2, 0, 1), from_peer.transpose(1, 0, 2))
    )
    frequencies = fft.fftfreq(BINS)
    result = np.ones((BINS, len(forward)), np.complex64)
    for antenna in range(1, len(forward)):
        # Each of the peer's antennas gives one equation, there = ratio · back, with noise of this variance.
        factors = backward[antenna], forward[0], forward[antenna], backward[0]
        variance = sum(np.abs(each) ** 2 for each in factors) + 1e-12
        there, back = factors[0] * factors[1], factors[2] * factors[3]
        weight = np.sqrt(np.sum(np.abs(back) ** 2 / variance, axis=1)) + 1e-12
        combined = np.sum(there * back.conj() / variance, axis=1) / weight
        agreement = _agreement(combined, weight, np.sum(np.abs(there) ** 2 / variance, axis=1))
        if not agreement > _LEAST_AGREEMENT:
            raise SoundingError(
                f"cannot calibrate antenna {antenna} against the peer: the two directions do not show one "
                "channel. The packets were too faint or disturbed, or something moved between them"
            )
        inside = np.abs(frequencies) < _ALIAS_FREE
        noise = _PEER_NOISE * np.mean(weight**2)
        result[:, antenna] = _smooth_ratio(frequencies, combined * inside, weight * inside, noise, 0.0)
    return result


def average_soundings(to_peer: Complex, from_peer: Complex) -> tuple[Complex, Complex, float]:
    """One (256, rx, tx) each way from (soundings, 256, rx, tx), and the variance of the ratio that they give.

    The variance is that of the relative error, from how four parts scatter. With fewer soundings it is 0.
    """
    # Each sounding has an arbitrary phase and delay, which are made those of the first.
    there, back = (
        each * np.exp(-1j * np.angle(np.sum(each * each[0].conj(), axis=(2, 3), keepdims=True)))
        for each in (to_peer, from_peer)
    )
    means = there.mean(axis=0), back.mean(axis=0)
    if min(len(there), len(back)) < _PARTS:
        return *means, 0.0
    try:
        parts = ((there[at::_PARTS].mean(axis=0), back[at::_PARTS].mean(axis=0)) for at in range(_PARTS))
        ratios = np.array([calibrate_with_peer(*part) for part in parts])
    except SoundingError:
        return *means, 1.0
    occupied = ratios[:, np.abs(fft.fftfreq(BINS)) < _OCCUPIED_EDGE, 1:]
    return *means, float(np.mean(np.var(occupied / occupied.mean(axis=0), axis=0, ddof=1)) / _PARTS)


def carrier_leak(outward: Complex, inward: Complex) -> Complex:
    """Each transmit chain's carrier leak, (antennas,), from the captures that `calibrate` takes.

    It is given as the constant that would leak as much if it were added to `sounding(1)`. So subtracting it
    from the samples, scaled by the amplitude at which that packet was sent, cancels the leak.
    """
    loudest = outward[np.var(outward, axis=1).argmax()]
    return np.array([_carrier_of(capture) for capture in (loudest, *inward)], np.complex64)


def _carrier_of(capture: Complex) -> complex:
    samples = capture[None]
    start, _ = locate(samples, 1)
    readings, _ = read_tones(samples, 1, start, 0.0)
    frequencies, delay = tone_frequencies(1)[0], find_paths(readings)[0]
    gain = np.mean((readings[0, 0] * np.exp(2j * np.pi * frequencies * delay))[_NEAR_CARRIER])
    # The packet's tones sum to nothing over its periods, which leaves the leak and the receiver's own DC.
    first = start + round(delay) + GUARD
    last = first + PERIODS * BINS
    beside = np.concatenate([capture[: max(first - GUARD - 32, 0)], capture[last + GUARD + 32 :]])
    own = beside.mean() if len(beside) else 0
    if abs(own) ** 2 * len(beside) < _SURE_DC * (beside.var() if len(beside) else 1):
        own = 0
    return complex((capture[first:last].mean() - own) / gain)


def _agreement(there: Complex, back: Real, there_power: Real) -> float:
    """How much of `there_power` one delay and gain explain within each sixteenth of the band, from 0 to 1."""
    cross = there * back * np.exp(2j * np.pi * fft.fftfreq(BINS) * _delay(there * back))
    cross, back_power = cross.reshape(16, -1).sum(axis=1), np.sum(back.reshape(16, -1) ** 2, axis=1)
    inside = np.r_[:6, 10:16]
    explained = np.sum(np.abs(cross[inside]) ** 2 / back_power[inside])
    return float(explained / (there_power.reshape(16, -1)[inside].sum() + 1e-300))


def _measure(capture: Complex, path: str) -> tuple[Complex, float]:
    """The response at each tone, with its delay counted from the capture's start, and its noise power."""
    samples = capture[None]
    try:
        start, offset = locate(samples, 1)
        readings, noise = read_tones(samples, 1, start, offset)
        require_whole(samples, 1, start + round(find_paths(readings)[0]), offset)
    except SoundingError as error:
        raise type(error)(f"cannot calibrate {path}: {error}") from None
    snr_db = 10 * np.log10(max(np.mean(np.abs(readings) ** 2) / noise[0] - 1, 1e-3) / PERIODS)
    if snr_db < _MIN_SNR_DB:
        raise FaintSoundingError(
            f"cannot calibrate {path}: the packet is too faint, at an SNR of {snr_db:.0f} dB "
            f"where {_MIN_SNR_DB:.0f} dB is the least"
        )
    if abs(offset) * PERIODS * BINS > _MAX_TURNS:
        raise SoundingError(
            f"cannot calibrate {path}: their carriers differ by {offset:.1e} of the sample rate. "
            "A node's radios must share one frequency reference"
        )
    # The true offset is zero, and correcting by an estimate of it would only disturb the phase.
    readings, noise = read_tones(samples, 1, start, 0.0)
    return readings[0, 0] * np.exp(-2j * np.pi * tone_frequencies(1)[0] * start), float(noise[0])


def _smooth_ratio(
    tones: Real, there: Complex, back: Complex | Real, there_noise: float, back_noise: float
) -> Complex:
    """Fit `there` ≈ ratio · `back` at the frequencies `tones`. The ratio is a delay times a polynomial."""
    bins = fft.fftfreq(BINS)
    delay = _delay(there * back.conj())
    there = there * np.exp(2j * np.pi * tones * delay)
    gain = np.vdot(back, there) / np.vdot(back, back)
    back_power = np.mean(np.abs(back) ** 2)
    # Noise in `back` would shrink the ratio, so its share of the power is given back.
    gain *= back_power / (back_power - back_noise)
    noise = there_noise / abs(gain) ** 2 + back_noise
    ripple = _fit_ripple(_polynomials(tones), back, there / gain, back_noise, noise)
    return gain * (1 + _polynomials(bins) @ ripple) * np.exp(-2j * np.pi * bins * delay)


def _delay(cross: Complex) -> float:
    """The delay, in samples, that best explains a cross-spectrum's phase."""
    fine = 64
    peak = np.abs(fft.ifft(fft.fftshift(cross), fine * BINS)).argmax()
    return float((peak / fine + BINS / 2) % BINS - BINS / 2)


def _polynomials(frequencies: Real) -> Real:
    return legvander(2 * frequencies, _DEGREE) * np.sqrt(2 * np.arange(_DEGREE + 1) + 1)


def _fit_ripple(
    basis: Real,
    back: Complex | Real,
    there: Complex,
    back_noise: float,
    noise: float,
) -> Complex:
    """Coefficients c for `there` ≈ (1 + basis·c) · `back`.

    Their prior variance falls with the degree, at the pace that makes the readings likeliest. So a plain
    chain costs few noisy coefficients, and tones that fade are bridged instead of followed.
    """
    power = np.abs(back) ** 2
    gram = basis.T @ (power[:, None] * basis)
    match = basis.T @ (back.conj() * (there - back) + back_noise)
    # Distortion repeats with the packet, so it shows only in what the freest fit leaves over.
    freest = np.linalg.solve(gram + noise * np.eye(len(gram)), match)
    misfit = np.abs(there - back * (1 + basis @ freest)) ** 2
    noise = max(noise, np.median(misfit) / np.log(2) * BINS / (BINS - len(gram)))

    degrees = np.arange(len(gram))
    paces = np.geomspace(0.5, _DEGREE / 2, 12)
    deviations = np.array([size * np.exp(-degrees / pace) for size in (0.01, 0.1, 1) for pace in paces])
    systems = deviations[:, :, None] * gram * deviations[:, None] / noise + np.eye(len(gram))
    targets = deviations * match / noise
    solutions = np.linalg.solve(systems, targets[..., None])[..., 0]
    evidence = (targets.conj() * solutions).real.sum(axis=1) - np.linalg.slogdet(systems)[1]
    return (deviations * solutions)[evidence.argmax()]
