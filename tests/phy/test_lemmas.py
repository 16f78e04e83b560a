"""The paper's two lemmas: without noise, BBF leaks nothing and BIC recovers the signal exactly."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.phy.scenes import gaussian
from underlay_phy.precoders.per_tone import bbf_null_space, tone_covariance
from underlay_phy.receivers import bic_filter

seeds = st.integers(0, 2**32).map(np.random.default_rng)
primary_antennas, spare = st.integers(1, 4), st.integers(1, 4)


@given(seeds, primary_antennas, spare, st.integers(0, 30))
def test_any_mix_of_the_weakest_eigenvectors_is_a_null(rng, streams, spare, more_symbols):
    backward = gaussian(rng, streams + spare, streams)
    heard = backward @ gaussian(rng, streams, streams + more_symbols)
    weights = bbf_null_space(tone_covariance(heard[:, :, None]), streams)[0] @ gaussian(rng, spare)
    assert np.linalg.norm(backward.T @ weights) < 1e-8 * np.linalg.norm(weights)


@given(seeds, primary_antennas, spare, st.integers(0, 30), st.floats(-30, 30))
def test_the_bic_filter_recovers_symbols_that_it_has_not_seen(rng, streams, spare, more_pilots, sir_db):
    pilots = streams + 1 + more_pilots
    sent = gaussian(rng, 1 + streams, pilots + 20)
    heard = gaussian(rng, streams + spare, 1 + streams) * np.r_[10 ** (sir_db / 20), np.ones(streams)] @ sent
    estimate = bic_filter(heard[:, :pilots], sent[0, :pilots]).conj() @ heard[:, pilots:]
    assert np.allclose(estimate, sent[0, pilots:], atol=1e-5)


def test_in_noise_the_bic_filter_s_error_follows_least_squares_theory():
    """N Gaussian pilots on M antennas give N / (N − M) times the least possible error."""
    rng, antennas, pilots, noise = np.random.default_rng(0), 3, 12, 0.03
    channel, sent = gaussian(rng, antennas, 2), gaussian(rng, 4000, 2, pilots + 20)
    heard = channel @ sent + np.sqrt(noise) * gaussian(rng, 4000, antennas, pilots + 20)
    weights = bic_filter(heard[..., :pilots], sent[:, 0, :pilots])
    error = np.einsum("tm,tmp->tp", weights.conj(), heard[..., pilots:]) - sent[:, 0, pilots:]
    least = np.linalg.inv(np.eye(2) + channel.conj().T @ channel / noise)[0, 0].real
    assert abs(np.mean(np.abs(error) ** 2) / least / (pilots / (pilots - antennas)) - 1) < 0.03
