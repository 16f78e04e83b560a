import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.phy.impaired_link import Paths, error_db, hear
from tests.phy.scenes import gaussian
from underlay_phy.calibration import calibrate, calibrate_with_peer, carrier_leak
from underlay_phy.sounding import SoundingError, estimate_channel, sounding

FREQUENCIES = np.fft.fftfreq(256)


def chain(rng):
    """A gain, a phase, a delay of up to three samples, and ripple."""
    gains = np.array([1, *(0.05 * gaussian(rng, 2))]) * rng.uniform(0.7, 1.4) * np.exp(7j * rng.uniform())
    return Paths(rng.uniform(0, 3) + np.array([0, 0.7, 1.9]), gains[:, None, None])


def node(seed, antennas, snr_db, band=np.ones_like, **link):
    """Captures in both directions, and the true calibration."""
    rng = np.random.default_rng(seed)
    tx, rx = ([chain(rng) for _ in range(antennas)] for _ in range(2))
    coupling = [Paths(np.array([0.1, 2.3]), np.array([1, 0.4 * gaussian(rng)])[:, None, None]) for _ in tx]

    def capture(sender, listener):
        def response(f):
            return rx[listener](f) * coupling[sender + listener](f) * tx[sender](f) * band(f)[:, None, None]

        return hear(rng, sounding(1), response, snr_db, **link)[0]

    outward = np.array([capture(0, m) for m in range(1, antennas)])
    inward = np.array([capture(m, 0) for m in range(1, antennas)])
    ratios = np.stack([(r(FREQUENCIES) / t(FREQUENCIES)).ravel() for r, t in zip(rx, tx, strict=True)], 1)
    return outward, inward, ratios / ratios[:, :1]


@given(st.integers(0, 1000), st.integers(2, 4), st.integers(250, 10_000))
def test_impaired_radios_are_calibrated_over_the_whole_band(seed, antennas, lead):
    outward, inward, truth = node(seed, antennas, 35, lead=lead)
    result = calibrate(outward, inward)
    assert (result[:, 0] == 1).all()
    assert error_db(result[:, 1:], truth[:, 1:]) < -47
    assert np.abs(result / truth - 1).max() < 0.03


def test_the_mean_error_is_under_minus_50_db_at_35_db_snr():
    outward, inward, truth = node(0, 30, 35)
    assert error_db(calibrate(outward, inward)[:, 1:], truth[:, 1:]) < -50


@pytest.mark.parametrize("snr_db", [5, 20, 50])
def test_the_error_is_that_of_fitting_under_25_numbers_to_two_noisy_packets(snr_db):
    outward, inward, truth = node(0, 8, snr_db, impaired=False)
    assert error_db(calibrate(outward, inward)[:, 1:], truth[:, 1:]) < 10 * np.log10(2 * 25 / 4096) - snr_db


def test_band_edges_that_the_radios_filter_out_are_bridged():
    outward, inward, truth = node(1, 3, 35, band=lambda f: 1 / (1 + (f / 0.43) ** 60))
    error = np.abs(calibrate(outward, inward) / truth - 1)
    assert error[np.abs(FREQUENCIES) < 0.41].max() < 0.006
    assert error.max() < 0.2


def test_one_antenna_needs_no_calibration():
    nothing = np.zeros((0, 6000), np.complex64)
    np.testing.assert_array_equal(calibrate(nothing, nothing), np.ones((256, 1)))


@pytest.mark.parametrize(("snr_db", "cause"), [(-3, "SNR of -3 dB"), (-30, "too faint")])
def test_a_faint_packet_is_refused(snr_db, cause):
    with pytest.raises(SoundingError, match=f"from antenna 0 to antenna 1.*{cause}"):
        calibrate(*node(0, 2, snr_db)[:2])


def test_a_dead_transmitter_is_named():
    outward, inward, _ = node(0, 3, 35)
    inward[1] = gaussian(np.random.default_rng(0), inward.shape[1])
    with pytest.raises(SoundingError, match="from antenna 2 to antenna 0"):
        calibrate(outward, inward)


def test_radios_without_a_common_reference_are_refused():
    with pytest.raises(SoundingError, match="share one frequency reference"):
        calibrate(*node(0, 2, 35, offset=500 / 5e6)[:2])


@pytest.mark.parametrize(("snr_db", "leak"), [(2, 0), (20, 0.3), (20, 2)])
def test_neither_noise_nor_a_leaking_carrier_passes_for_a_frequency_offset(snr_db, leak):
    outward, inward, truth = node(0, 12, snr_db, lead=5000, tail=5000, impaired=False)
    for captures in (outward, inward):
        # A transmitter's carrier leaks only while it is on, and a faint packet does not lessen it.
        captures[:, 5000:-5000] += leak * captures[:, 5000:-5000].std(axis=1, keepdims=True)
    assert error_db(calibrate(outward, inward)[:, 1:], truth[:, 1:]) < -snr_db - 18


@pytest.mark.parametrize("leak_db", [-40, -18, 0])
def test_each_chain_s_carrier_leak_is_measured_apart_from_the_receiver_s_dc(leak_db):
    rng = np.random.default_rng(5)
    leaks = 10 ** (leak_db / 20) * np.exp(7j * rng.uniform(size=3))

    def capture(sender):
        heard = hear(rng, sounding(1) + leaks[sender], Paths.indoor(rng, 1, 1, 0.3), 45, impaired=False)[0]
        return heard + 0.2j

    outward, inward = np.array([capture(0), capture(0)]), np.array([capture(1), capture(2)])
    assert error_db(carrier_leak(outward, inward), leaks) < -25


def pair(seed, antennas, peers, snr_db, moved=False):
    """The channels that two nodes measure of each other, and the first one's true calibration."""
    rng = np.random.default_rng(seed)
    tx, rx, peer_tx, peer_rx = ([chain(rng) for _ in range(n)] for n in (antennas, antennas, peers, peers))
    air = Paths.indoor(rng, peers, antennas, 0.4)
    later = Paths.indoor(rng, peers, antennas, 0.4) if moved else air

    def chains(each, f):
        return np.stack([one(f).ravel() for one in each], axis=1)

    def there(f):
        return chains(peer_rx, f)[:, :, None] * air(f) * chains(tx, f)[:, None]

    def back(f):
        return chains(rx, f)[:, :, None] * later(f).transpose(0, 2, 1) * chains(peer_tx, f)[:, None]

    to_peer = hear(rng, sounding(antennas), there, snr_db, offset=2e-3, clock_ppm=4)
    from_peer = hear(rng, sounding(peers), back, snr_db, lead=900, offset=-2e-3, clock_ppm=-4)
    ratios = chains(rx, FREQUENCIES) / chains(tx, FREQUENCIES)
    return estimate_channel(to_peer, antennas), estimate_channel(from_peer, peers), ratios / ratios[:, :1]


@pytest.mark.parametrize(("antennas", "peers"), [(2, 1), (2, 2), (3, 3)])
def test_a_peer_calibrates_a_node_despite_their_offsets_of_carrier_and_time(antennas, peers):
    used = np.abs(FREQUENCIES) < 0.42
    for seed in range(3):
        *channels, truth = pair(seed, antennas, peers, 30)
        result = calibrate_with_peer(*channels)
        assert (result[:, 0] == 1).all()
        assert error_db(result[used, 1:], truth[used, 1:]) < -36


def test_soundings_of_a_channel_that_changed_between_them_are_refused():
    with pytest.raises(SoundingError, match="do not show one channel"):
        calibrate_with_peer(*pair(0, 2, 2, 30, moved=True)[:2])
    with pytest.raises(ValueError, match="not one link's two ways"):
        calibrate_with_peer(np.ones((256, 1, 2)), np.ones((256, 1, 2)))
