"""Blind power control: the interference-to-noise ratio (INR) at the primary, predicted without its help.

The air is reciprocal. So a node that sent as the primary does, with no null, would arrive there with the SNR
at which it overhears the primary. The bandwidths cancel. What remains is to assume the primary's power and
noise, and to add up what escapes the null:

    the null's own error, and what motion adds to it   in proportion to the power
    each chain's phase noise, image and calibration    in proportion to the power
    each amplifier's compression                       with the fifth power of that antenna's power
    each mixer's carrier leak                          whatever the power

The last three are made after the precoder, so each reaches the primary through its own antenna's channel.
"""

from dataclasses import dataclass

import numpy as np

from underlay_phy.arrays import Complex, Real
from underlay_phy.null_depth import BINS, beam_covariance, mean_covariance, segment_spectra

_CARRIER_BINS = np.r_[2:8, -7:-1]  # the carrier's own bin is lost with the receiver's DC
_BUSY_SHARE = 0.25  # of the power of the loudest segments; a quieter one is a pause of the primary's
_CARRIER_CANCELLATION_DB = 20.0
_UNKNOWNS_PER_ANTENNA = 20  # a null fitted on N samples with K unknowns leaks K / N of the noise
_LEVELS_DBFS = np.arange(0, -120, -0.05)


@dataclass(frozen=True)
class Assumptions:
    """What a node cannot measure. The transmitter's defaults suit a USRP N210 with an SBX board."""

    primary_level_dbfs: float
    """The primary's transmit power, as the level at which this node would send that much."""
    primary_noise_db: float = 0.0
    """The primary receiver's noise density, over this node's."""
    margin_db: float = 3.0
    """Added to the prediction, for the chance phases with which the chains' errors add up."""
    saturation_dbfs: float = -5.0
    """The level at which one antenna's amplifier saturates."""
    chain_error_db: float = -40.0
    """One transmit chain's phase noise, image and calibration error, relative to its signal."""
    carrier_leak_dbfs: float = -60.0
    """One mixer's carrier leak, before any cancellation."""


@dataclass(frozen=True)
class LeakForecast:
    """The INR at the primary, margin included: linear · P + compression · P⁵ + carrier, at a power P."""

    linear: float
    compression: float
    carrier: float

    def inr_db(self, level_dbfs: float) -> float:
        """`level_dbfs` is the mean power, summed over the antennas."""
        return float(self._inrs_db(np.array(level_dbfs)))

    def highest_level_dbfs(self, limit_db: float, most_dbfs: float) -> float | None:
        """The highest level up to `most_dbfs` that keeps the INR within the limit. None if none does."""
        levels_dbfs = most_dbfs + _LEVELS_DBFS
        allowed = levels_dbfs[self._inrs_db(levels_dbfs) <= limit_db]
        return float(allowed[0]) if len(allowed) else None

    def _inrs_db(self, levels_dbfs: Real) -> Real:
        power = 10 ** (levels_dbfs / 10)
        return 10 * np.log10(self.linear * power + self.compression * power**5 + self.carrier + 1e-30)


def predict_leak(
    sent: Complex,
    overheard: Complex,
    calibration: Complex | None,
    assumptions: Assumptions,
    noise_power: float,
    ageing_share: float = 0.0,
    carrier_cancelled: bool = False,
    calibration_error: float = 0.0,
) -> LeakForecast:
    """What a precoded frame `sent` (antennas, samples) will leak to the sender of `overheard`.

    `calibration` (bins, antennas) is the ratio that the precoder applied, `noise_power` is this node's own in
    one antenna's samples, and `ageing_share` is `Decay.leak_share` at the burst's end. `calibration_error`
    is the variance of the ratio's relative error, where it is known to be larger than a quiet calibration's.
    """
    antennas = len(sent)
    heard = _while_busy(segment_spectra(overheard))
    beam = beam_covariance(sent, calibration)
    beam /= np.einsum("fii->", beam).real
    # The SNR that each bin would give if the whole band were like it: the path gain, in units of the INR.
    snr = heard * (BINS / noise_power)
    gains = np.maximum(np.einsum("fii->fi", snr).real - 1, 0)
    shares = np.einsum("fii->fi", beam).real
    through = np.sum(gains * shares, axis=0)

    # The residual holds the noise, which does not leak, and the receive chains' errors, which stand in for
    # the transmit chains' where those are larger than assumed. The windows' own leakage adds to it, so in
    # a channel that varies much across the band the forecast errs a few dB high.
    residual = np.sum(snr * beam).real - 1
    unsteered = shares.sum(axis=1) @ gains.sum(axis=1) / antennas
    chains = _ratio(assumptions.chain_error_db) * through.sum()
    estimation = _UNKNOWNS_PER_ANTENNA * antennas / overheard.shape[1]
    linear = max(residual, chains) + estimation + calibration_error * through.sum()
    linear += ageing_share * unsteered

    # Rapp's amplifier of smoothness 2 leaves an error of x·|x|⁴/4, and a Gaussian x has E|x|¹⁰ = 120.
    drive = shares.sum(axis=0) / _ratio(assumptions.saturation_dbfs)
    compression = 120 / 16 * through @ drive**4

    leak_dbfs = assumptions.carrier_leak_dbfs - _CARRIER_CANCELLATION_DB * carrier_cancelled
    carrier = _ratio(leak_dbfs) * gains[_CARRIER_BINS].mean(axis=0).sum()

    scale = _ratio(assumptions.margin_db - assumptions.primary_level_dbfs - assumptions.primary_noise_db)
    return LeakForecast(float(scale * linear), float(scale * compression), float(scale * carrier))


def _while_busy(spectra: Complex) -> Complex:
    """The covariance over those segments of (bins, antennas, segments) in which the primary sends."""
    powers = np.sum(spectra.real**2 + spectra.imag**2, axis=(0, 1))
    loud = np.sort(powers)[-3:].mean()
    return mean_covariance(spectra[:, :, powers >= _BUSY_SHARE * loud])


def _ratio(decibels: float) -> float:
    return float(10 ** (decibels / 10))
