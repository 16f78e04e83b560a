import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, signal

from tests.phy.impaired_link import Paths, error_db, hear
from tests.phy.scenes import gaussian
from underlay_phy.sounding import SoundingError, estimate_channel, sounding

FREQUENCIES = np.fft.fftfreq(256)


def channel_error_db(estimate, paths):
    """The error that is left after the best common delay and phase."""
    truth = paths(FREQUENCIES)
    cross = (estimate.conj() * truth).sum(axis=(1, 2))

    def match(delay):
        return cross @ np.exp(2j * np.pi * FREQUENCIES * delay)

    rough = max(np.arange(-5, 20, 0.25), key=lambda delay: abs(match(delay)))
    delay = optimize.minimize_scalar(lambda d: -abs(match(d)), bounds=(rough - 0.3, rough + 0.3)).x
    turn = np.exp(1j * np.angle(match(delay)) - 2j * np.pi * FREQUENCIES * delay)
    return error_db(estimate * turn[:, None, None], truth)


@pytest.mark.parametrize("antennas", [1, 2, 3, 8])
def test_the_packet_has_unit_power_and_low_peaks_between_samples_too(antennas):
    packet = sounding(antennas)
    assert packet.dtype == np.complex64
    np.testing.assert_allclose(np.mean(np.abs(packet) ** 2, axis=1), 1 / antennas, rtol=1e-3)
    assert np.abs(packet).max() ** 2 * antennas < 2
    assert np.quantile(np.abs(signal.resample(packet[0], 4 * packet.shape[1])), 0.999) ** 2 * antennas < 2.2


@given(
    st.integers(0, 1000),
    st.integers(1, 3),
    st.integers(1, 3),
    st.integers(250, 20_000),
    st.floats(-25e3, 25e3),
)
def test_the_channel_is_measured_through_impaired_radios(seed, rx, tx, lead, offset_hz):
    rng = np.random.default_rng(seed)
    paths = Paths.indoor(rng, rx, tx, spread_samples=1.5)
    heard = hear(rng, sounding(tx), paths, 30, lead=lead, offset=offset_hz / 5e6, clock_ppm=3)
    estimate = estimate_channel(heard, tx)
    assert estimate.shape == (256, rx, tx)
    assert channel_error_db(estimate, paths) < -38


@pytest.mark.parametrize(("tx", "snr_db"), [(1, -5), (2, 0), (2, 20), (8, 10)])
def test_smoothing_beats_the_average_of_sixteen_periods(tx, snr_db):
    rng = np.random.default_rng(tx)
    paths = Paths.indoor(rng, 2, tx, spread_samples=1)
    estimate = estimate_channel(hear(rng, sounding(tx), paths, snr_db, offset=0.0031, impaired=False), tx)
    assert channel_error_db(estimate, paths) < -snr_db - 10 * np.log10(16) - 8


def test_the_common_delay_is_removed():
    rng = np.random.default_rng(0)
    estimate = estimate_channel(hear(rng, sounding(1), Paths(np.array([7.4]), np.ones((1, 1, 1))), 40), 1)
    assert error_db(estimate, np.full_like(estimate, estimate.mean())) < -35


@pytest.mark.parametrize(
    ("capture", "cause"),
    [
        (gaussian(np.random.default_rng(0), 2, 20_000) + 3, "stands out of the noise"),
        (np.exp(0.3j * np.arange(20_000))[None], "stands out of the noise"),
        (np.zeros((2, 20_000)), "stands out of the noise"),
        (np.full((2, 20_000), np.nan), "NaN"),
        (np.ones((2, 100)), "has 100 samples"),
        (np.pad(sounding(2), ((0, 0), (3000, 0)))[:, :-600], "cut short"),
        (np.pad(sounding(2), ((0, 0), (0, 3000)))[:, 600:], "cut short"),
    ],
)
def test_a_packet_that_is_not_heard_is_refused_with_its_cause(capture, cause):
    with pytest.raises(SoundingError, match=cause):
        estimate_channel(capture.astype(np.complex64), 2)


@pytest.mark.parametrize("offset", [0, 2e-4, -4.4e-3])
def test_a_carrier_that_leaks_through_a_faint_packet_does_not_bias_the_offset(offset):
    rng = np.random.default_rng(0)
    paths = Paths.indoor(rng, 2, 2, spread_samples=1)
    heard = hear(rng, sounding(2) + 0.25, paths, 30, offset=offset, impaired=False)
    assert channel_error_db(estimate_channel(heard, 2), paths) < -40
