import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.phy import scenes
from underlay_phy.signatures import BLOCK_SAMPLES, blocks_of, share_outside, signature_of


@given(st.integers(0, 2**32), st.integers(2, 8), st.floats(15, 70), st.sampled_from([1e-6, 1]))
def test_a_signature_holds_as_much_power_as_the_strongest_eigenvectors(seed, antennas, snr_db, scale):
    rng = np.random.default_rng(seed)
    heard = scenes.overhear(rng, scenes.room(rng, antennas, 1), snr_db, count=2 * BLOCK_SAMPLES + 9)
    blocks, covariances = blocks_of(scale * (heard + 0.5))
    assert blocks.shape == (2, antennas, BLOCK_SAMPLES)
    for block, covariance in zip(blocks, covariances, strict=True):
        bands = np.fft.fft(block.astype(complex))[:, np.arange(-104, 104)].reshape(antennas, 13, 16)
        expected = np.einsum("mfk,nfk->fmn", bands, bands.conj()) / np.sum(np.abs(bands) ** 2)
        np.testing.assert_allclose(covariance, expected, atol=1e-6)
        least = 1 - np.linalg.eigvalsh(covariance)[:, -1].sum()
        assert share_outside(covariance, signature_of(covariance)) == pytest.approx(least, rel=1e-3)
