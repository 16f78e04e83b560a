"""Precoders with one weight for each antenna and subcarrier: the paper's BBF and its baselines."""

from functools import cache

import numpy as np
from scipy import fft

from underlay_phy.arrays import Complex
from underlay_phy.precoders.base import Beam, FilterBeam, Knowledge, NoNullError, ToneBeam
from underlay_phy.precoders.dimensions import (
    CLEAN_CONTRAST_DB,
    Survey,
    centred,
    checked_overheard,
    require_signal,
    tone_covariance,
)
from underlay_phy.precoders.floors import evened
from underlay_phy.response import regrid
from underlay_phy.wifi.ofdm import FFT_SIZE, USED_TONES


class UniformPrecoder:
    """The same signal on every antenna, with no regard for the primary."""

    def design(self, knowledge: Knowledge) -> Beam:
        return FilterBeam(np.full((knowledge.antennas, 1), knowledge.antennas**-0.5, np.complex128))


def bbf_null_space(covariance: Complex, primary_antennas: int) -> Complex:
    """The paper's BBF: (tones, antennas, spare) conjugates of the weakest eigenvectors of each Σ Y Yᴴ."""
    return np.linalg.eigh(covariance)[1][:, :, :-primary_antennas].conj()


def _symbol_covariance(overheard: Complex) -> Complex:
    whole = overheard[:, : overheard.shape[1] // FFT_SIZE * FFT_SIZE]
    return tone_covariance(fft.fft(whole.reshape(len(overheard), -1, FFT_SIZE)))


class PaperPrecoder:
    """BBF as published. It refuses a faint primary only when it has to count the primary's antennas.

    Where the receive chains' own spurs and noise floors are strong enough to matter, they are cleared first.
    """

    def design(self, knowledge: Knowledge) -> Beam:
        overheard = centred(checked_overheard(knowledge))
        require_signal(np.sum(np.abs(overheard) ** 2, axis=1))
        survey = cache(lambda: Survey(knowledge))
        primary_antennas = knowledge.primary_antennas or survey().primary_dimensions()
        heard = _symbol_covariance(overheard)
        levels = np.linalg.eigvalsh(heard[USED_TONES]).sum(axis=0)
        if levels[-primary_antennas - 1] > 10 ** (-CLEAN_CONTRAST_DB / 10) * levels.mean():
            heard = evened(_symbol_covariance(survey().samples), fft.fftfreq(FFT_SIZE), survey().floors)
        free = bbf_null_space(heard, primary_antennas)
        if knowledge.calibration is not None:
            free = np.linalg.qr(regrid(knowledge.calibration, FFT_SIZE)[:, :, None] * free)[0]
        return _smooth_beam(free, knowledge.channel)


class SoundedPrecoder:
    """Nulls a channel that the primary helped to measure: by feedback, or by a packet of its own."""

    def design(self, knowledge: Knowledge) -> Beam:
        if knowledge.primary_channel is None:
            raise NoNullError("this precoder is not blind: it needs a sounding of the channel to the primary")
        _, primary_antennas, antennas = knowledge.primary_channel.shape
        if antennas <= primary_antennas:
            raise NoNullError(f"too few antennas: {antennas} cannot null a primary with {primary_antennas}")
        rows = np.linalg.svd(regrid(knowledge.primary_channel, FFT_SIZE))[2]
        return _smooth_beam(rows[:, primary_antennas:].conj().transpose(0, 2, 1), knowledge.channel)


def _smooth_beam(free: Complex, channel: Complex | None) -> ToneBeam:
    """Choose a weight in each tone's `free` space, (64, antennas, dimensions), as near as can be to the last.

    Given the channel to the node's own receiver, only the direction that is strongest there stays free.
    """
    if channel is not None and free.shape[2] > 1:
        free = free @ np.linalg.svd(regrid(channel, FFT_SIZE) @ free)[2][:, 0, :, None].conj()
    weights = np.zeros(free.shape[:2], np.complex64)
    last = free[USED_TONES[0], :, 0]
    for tone in USED_TONES:
        nearest = free[tone] @ (last @ free[tone].conj())
        size = np.linalg.norm(nearest)
        last = weights[tone] = nearest / size if size > 1e-6 else free[tone, :, 0]
    return ToneBeam(weights)
