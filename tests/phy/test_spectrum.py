import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.phy.scenes import gaussian
from underlay_phy.spectrum import band_power, power_spectrum


def test_bins_sum_to_the_power_without_dc():
    samples = gaussian(np.random.default_rng(0), 2, 50_000) * [[1], [1e-4]] + [[30], [0.01j]]
    spectrum = power_spectrum(samples.astype(np.complex64))
    assert spectrum.shape == (2, 256)
    np.testing.assert_allclose(spectrum.sum(axis=1), samples.var(axis=1), rtol=2e-3)


def test_a_tone_counts_only_in_bands_that_hold_it():
    spectrum = power_spectrum(2 * np.exp(-2j * np.pi * 0.2 * np.arange(5000))[None].astype(np.complex64))
    assert spectrum.argmax() == 256 - 51
    assert band_power(spectrum, 10e6, 5e6) == pytest.approx([4], rel=1e-4)
    assert band_power(spectrum, 10e6, 3e6) < 1e-6


@given(st.integers(1000, 3000))
def test_a_short_burst_counts_the_same_wherever_it_falls(place):
    samples = np.zeros((1, 256 + 85 * 50), np.complex64)
    samples[0, place : place + 2] = 1, -1
    assert power_spectrum(samples).sum() == pytest.approx(2 / (85 * 51), rel=0.01)


@given(st.integers(3, 300), st.floats(0, 2))
def test_white_noise_has_power_in_proportion_to_the_band(bins, share):
    assert band_power(np.full((1, bins), 1 / bins), 5e6, share * 5e6) == pytest.approx([min(share, 1)])


def test_too_few_samples_are_refused():
    with pytest.raises(ValueError, match="256 bins from 100 samples"):
        power_spectrum(np.ones((1, 100), np.complex64))
