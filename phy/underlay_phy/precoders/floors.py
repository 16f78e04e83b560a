"""Making real receivers' noise look as the precoders assume it: alike on all antennas, and flat around DC.

The weakest eigenvector of a covariance is a null only if the noise is the same in every direction. A noisier
chain passes for a stream of its own, and draws the null towards the quieter one.
"""

import numpy as np

from underlay_phy.arrays import Complex, Integers, Real

SKIRT_WIDTH = 0.07  # cycles per sample, to each side of DC
_WIDEST_SPREAD = 10 ** (13 / 10)  # between two chains' floors; a larger one is taken for a signal
_NOISE_SPREAD = 1.25  # of the eigenvalues that count as noise, beyond what chance gives
_MODEL_ERROR = 0.03  # how closely real noise follows the fit at best
_PRIOR = 0.7  # the deviation expected of a floor's logarithm: 3 dB
_STEPS = 4


def relative_floors(covariance: Complex, frequencies: Real, snapshots: Real) -> Real:
    """Each antenna's noise power, (antennas,), with a mean of 1.

    `covariance` is (cells, antennas, antennas). Each cell is a mean of `snapshots` (cells,) independent
    readings at one of `frequencies` (cells,). In the directions that the primary leaves free, a cell holds
    the floors alone, times a droop across the band that all antennas share; the fit is to those. Where they
    cannot tell the floors apart, as with two antennas under a steady primary that fills the band through a
    flat channel, the floors come out equal.
    """
    antennas = covariance.shape[1]
    covariance = covariance / np.einsum("kmm->k", covariance).real.max() + 1e-12 * np.eye(antennas)
    chance = np.minimum(np.sqrt(antennas / snapshots), 0.5)
    tolerance = _NOISE_SPREAD * ((1 + chance) / (1 - chance)) ** 1.5
    # What the other antennas cannot explain of each is at least its noise. Whitened by that, the noise's
    # eigenvalues lie under 1 whatever the floors are (Guttman's bound).
    unexplained = 1 / np.einsum("kmm->km", np.linalg.inv(covariance)).real
    unexplained = np.minimum(unexplained, _WIDEST_SPREAD * unexplained.min(axis=1, keepdims=True))
    levels = np.linalg.eigvalsh(_whitened(covariance, unexplained))
    fewest = np.sum(levels < np.sqrt(tolerance)[:, None], axis=1)
    log_floors = np.zeros(antennas)
    for _ in range(_STEPS):
        levels, directions = np.linalg.eigh(_whitened(covariance, np.exp(log_floors)))
        free = np.maximum(fewest, np.sum(levels < tolerance[:, None] * levels[:, :1], axis=1))
        step = _fit_step(levels, directions, free, frequencies, snapshots, log_floors)
        log_floors = np.minimum(log_floors + step, np.min(log_floors + step) + np.log(_WIDEST_SPREAD))
        log_floors -= log_floors.mean()
        if np.abs(step).max() < 0.05:
            break
    floors: Real = np.exp(log_floors) / np.exp(log_floors).mean()
    return floors


def evened(covariance: Complex, frequencies: Real, floors: Real) -> Complex:
    """(bins, antennas, antennas) as if every antenna had the mean floor, and no skirt around DC."""
    levels = np.linalg.eigvalsh(_whitened(covariance, floors))
    # The weakest of several noise eigenvalues lies under the floor, so those near it are averaged.
    is_noise = levels <= 1.6 * np.abs(levels[:, :1])
    noise = np.sum(levels * is_noise, axis=1) / np.maximum(is_noise.sum(axis=1), 1)
    noise = np.minimum(noise, levels[:, 0] * floors.max() / max(floors.max() - 1, 1e-9))
    covariance = covariance + noise[:, None, None] * np.diag(1 - floors)

    is_near = np.abs(frequencies) < SKIRT_WIDTH
    is_beside = ~is_near & (np.abs(frequencies) < 2 * SKIRT_WIDTH)
    usual = 1.3 * np.median(noise[is_beside])
    kept = np.where(is_near & (noise > usual), (usual / np.maximum(noise, 1e-300)) ** 3, 1)
    # A bin under the skirt borrows from the nearest clear ones on both sides.
    clear = np.flatnonzero(kept > 0.9)
    below, above = (
        clear[np.argmin(side * frequencies[clear] % 1 + (frequencies[clear] == 0))] for side in (-1, 1)
    )
    position = np.clip((frequencies - frequencies[below]) / (frequencies[above] - frequencies[below]), 0, 1)
    borrowed = covariance[below] + position[:, None, None] * (covariance[above] - covariance[below])
    return borrowed + kept[:, None, None] * (covariance - borrowed)


def _whitened(covariance: Complex, floors: Real) -> Complex:
    roots = np.sqrt(floors)
    return covariance / (roots[..., :, None] * roots[..., None, :])


def _fit_step(
    levels: Real, directions: Complex, free: Integers, frequencies: Real, snapshots: Real, log_floors: Real
) -> Real:
    """One step of Gauss and Newton on the logarithms of the floors and of the droop.

    In a cell's `free` weakest directions V, the whitened covariance is diag(levels). The model of its
    logarithm is Vᴴ diag(step) V + droop · I.
    """
    antennas = levels.shape[1]
    is_free = np.arange(antennas) < free[:, None]
    logs = np.log(np.maximum(levels, 1e-30)) * is_free
    basis = directions * is_free[:, None]
    projector = basis @ basis.conj().transpose(0, 2, 1)
    shares = np.einsum("kmm->km", projector).real
    droop = (2 * frequencies[:, None]) ** np.array([0, 1, 2, 4])
    cross = shares[:, :, None] * droop[:, None]
    normal = np.block(
        [
            [np.abs(projector) ** 2, cross],
            [cross.transpose(0, 2, 1), free[:, None, None] * droop[:, :, None] * droop[:, None]],
        ]
    )
    match = np.hstack([np.einsum("kmi,ki->km", np.abs(basis) ** 2, logs), logs.sum(axis=1)[:, None] * droop])
    prior = np.r_[np.full(antennas, _PRIOR**-2), 0, 0.2**-2, 1, 1]
    variance = 1 / snapshots + _MODEL_ERROR**2
    weights = 1 / variance
    for _ in range(3):
        pull = weights @ match - prior * np.r_[log_floors, np.zeros(4)]
        fit = np.linalg.solve(np.tensordot(weights, normal, 1) + np.diag(prior), pull)
        misfit = (np.sum(logs**2, axis=1) - 2 * match @ fit + fit @ normal @ fit) / free**2
        # Cells that hold a faint signal or distortion count less, and all do where the model fits badly.
        weights = 1 / (variance + np.maximum(misfit, 0) + 8 * np.median(np.maximum(misfit - variance, 0)))
    step: Real = fit[:antennas] - fit[:antennas].mean()
    return step
