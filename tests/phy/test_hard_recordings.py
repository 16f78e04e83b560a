"""What real recordings hold and textbook signals do not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from tests.phy import scenes
from tests.phy.scenes import amplitude, good_psdus, noisy, random_packet, shifted, train
from underlay_phy import decode
from underlay_phy.receivers import RECEIVERS
from underlay_phy.receivers.detection import find_preambles
from underlay_phy.wifi import RATES_MBPS, encode, ofdm

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(params=[1, 2], ids=["one antenna", "two antennas"])
def hear(request, rng):
    taps = np.array([[[1, 0.3j, -0.1]], [[0.5j, 0.7, 0.2]]])[: request.param]
    return lambda sent, snr_db=32: noisy(rng, shifted(scenes.carry(taps, sent), 4e-3), snr_db)


def psdus(packets):
    return [packet.psdu for packet in packets]


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_dc_far_above_the_signal(rng, hear, receiver):
    packets = [random_packet(rng, rate_mbps=rate) for rate in (6, 24, 36)]
    assert good_psdus(decode(hear(train(packets, lead=0)) + (60 - 80j), receiver)) == psdus(packets)


def test_dc_that_steps_between_frames(rng, hear):
    packets = [random_packet(rng, rate_mbps=54) for _ in range(6)]
    heard = np.hstack([hear(train([packet], 60, 60)) + 3 * scenes.gaussian(rng, 1) for packet in packets])
    assert good_psdus(decode(heard)) == psdus(packets)


@pytest.mark.parametrize(("rate_mbps", "limit"), [(6, 0.01), (12, 0.2), (24, 0.9), (54, 1.7)])
def test_clipping(rng, hear, rate_mbps, limit):
    packets = [random_packet(rng, rate_mbps=rate_mbps) for _ in range(4)]
    heard = hear(train(packets), 50)
    assert good_psdus(decode(heard.view(np.float32).clip(-limit, limit).view(np.complex64))) == psdus(packets)


@pytest.mark.parametrize("gap", [0, 3, 12, 40])
def test_levels_that_jump_between_close_frames(rng, hear, gap):
    packets = [random_packet(rng, rate_mbps=12) for _ in range(8)]
    levels_db = [0, 45, 0, 20, 50, 5, 35, 0]
    sent = np.hstack(
        [amplitude(db) * train([one], gap, 0) for one, db in zip(packets, levels_db, strict=True)]
    )
    assert good_psdus(decode(hear(sent, 20))) == psdus(packets)


def test_a_frame_that_the_end_cuts_off_is_reported_as_bad(rng, hear):
    packets = [random_packet(rng), random_packet(rng, 1000)]
    heard = hear(train(packets, 20, 0))[:, :-3000]
    whole, cut = decode(heard)
    assert (whole.start, whole.fcs_ok, cut.fcs_ok) == (pytest.approx(0, abs=1), True, False)
    assert cut.end > heard.shape[1]
    assert cut.psdu[:400] == packets[1].psdu[:400]


@given(st.integers(0, 1300), st.integers(0, 1300), st.sampled_from(list(RECEIVERS)), st.integers(1, 2))
def test_any_piece_of_a_frame_gives_that_frame_or_nothing(first, count, receiver, antennas):
    rng = np.random.default_rng(0)
    packet = random_packet(rng, 100)
    heard = noisy(rng, train([packet], 50, 50).repeat(antennas, axis=0), 30)
    frames = decode(heard[:, first : first + count], receiver)
    assert [(frame.start + first, len(frame.psdu)) for frame in frames] in ([], [(50, 100)])


def test_a_strong_frame_that_starts_inside_a_weak_one(rng, hear):
    weak, strong = random_packet(rng, 1000, 6), random_packet(rng, 200, 24)
    sent = train([weak]).copy()
    sent[0, 5000 : 5000 + len(strong.samples)] += amplitude(20) * strong.samples
    frames = decode(hear(sent))
    assert [frame.start for frame in frames] == pytest.approx([700, 5000], abs=2)
    assert frames[1].psdu == strong.psdu


@pytest.mark.parametrize("ppm", [-100, 40])
@pytest.mark.parametrize(("psdu_bytes", "rate_mbps"), [(14, 6), (14, 54), (4095, 6), (4095, 24), (4095, 54)])
def test_the_shortest_and_longest_frames_with_clock_drift(rng, hear, ppm, psdu_bytes, rate_mbps):
    packet = random_packet(rng, psdu_bytes, rate_mbps)
    fine = signal.resample_poly(
        train([packet])[0], 2, 1, window=signal.firwin(129, 0.5, window=("kaiser", 7))
    )
    times = np.arange(0, len(fine) - 40, 2 + 2e-6 * ppm)
    [frame] = decode(hear(ndimage.map_coordinates(fine, [times], order=5)[None]))
    assert frame.psdu == packet.psdu
    assert frame.evm_db < -25


def later_format(rng, turned_symbols):
    """A legacy header, two BPSK symbols of which some are imaginary, a new preamble, and data."""
    grid = encode(bytes(90), 6).grid.copy()
    grid[1:, ofdm.DATA_TONES] = rng.choice([-1, 1], (len(grid) - 1, 48))
    grid[np.ix_(turned_symbols, ofdm.DATA_TONES)] *= 1j
    grid[3], grid[4] = ofdm.SHORT_TRAINING, ofdm.LONG_TRAINING
    grid[5:, ofdm.DATA_TONES] = random_packet(rng, 1000, 54).data_symbols[: len(grid) - 5]
    return np.pad(ofdm.modulate(grid), (0, 100))[None]


@pytest.mark.parametrize("turned_symbols", [[1, 2], [2]], ids=["802.11n", "802.11ac"])
def test_later_formats_are_passed_over(rng, hear, turned_symbols):
    packets = [random_packet(rng, rate_mbps=rate) for rate in RATES_MBPS]
    sent = np.hstack([np.hstack([later_format(rng, turned_symbols), train([one], 50, 0)]) for one in packets])
    assert [frame.psdu for frame in decode(hear(sent))] == psdus(packets)


def test_a_steady_tone_neither_hides_frames_nor_makes_any(rng, hear):
    packets = [random_packet(rng, rate_mbps=12) for _ in range(5)]
    heard = hear(train(packets, 3000))
    assert [frame.psdu for frame in decode(heard + shifted(np.full(heard.shape, 0.5), 0.131))] == psdus(
        packets
    )


@pytest.mark.parametrize("antennas", [1, 2, 4])
def test_noise_holds_no_frames(rng, antennas):
    assert decode(scenes.gaussian(rng, antennas, 1_000_000)) == []


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("shape", [(0,), (1, 0), (0, 0), (2, 1), (1, 5000), (3, 5000)])
@pytest.mark.parametrize("value", [0, 1, np.nan, np.inf, 3e38])
def test_constants_and_empty_arrays_hold_no_frames(receiver, shape, value):
    assert decode(np.full(shape, value, np.complex64), receiver) == []


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("value", [np.nan, np.inf, 3e38])
def test_wild_samples_cost_only_the_frame_that_they_hit(rng, hear, receiver, value):
    packets = [random_packet(rng, 500, 12) for _ in range(3)]
    heard = hear(train(packets))
    heard[:, 11000:11400] = value
    frames = decode(heard, receiver)
    assert good_psdus(frames) == psdus(packets[::2])
    assert all(np.isfinite(frame.symbols).all() and np.isfinite(frame.evm_db) for frame in frames)


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_a_dead_or_duplicated_antenna_does_no_harm(rng, receiver):
    packet = random_packet(rng)
    for live in (train([packet]), noisy(rng, train([packet]), 25)):
        for other in (0, 1):
            assert good_psdus(decode(np.vstack([other * live, live]), receiver)) == [packet.psdu]


@pytest.mark.parametrize("lost", [40, 100, 130, 160])
@pytest.mark.parametrize("tail_db", [-100, 11, 30])
def test_a_short_training_field_lost_under_the_tail_of_another_frame(rng, hear, lost, tail_db):
    packets = [random_packet(rng, 14, rate) for rate in (6, 24, 24, 54)]
    tail = amplitude(tail_db) * random_packet(rng, 1000, 54).samples[-700:]
    sent = np.concatenate([np.r_[np.zeros(501), tail, one.samples[lost:]] for one in packets])
    frames = decode(hear(np.pad(sent, (0, 100))[None]))
    assert good_psdus(frames) == psdus(packets)
    assert frames[0].start == 1201 - lost
    assert max(frame.evm_db for frame in frames) < -22


def spurs(rng, heard):
    tones = [
        shifted(0.5 * np.exp(2j * np.pi * rng.random((len(heard), 1))) + 0 * heard, f)
        for f in (-0.29, 0.06, 0.2)
    ]
    return heard + sum(tones)


def skirt_around_dc(rng, heard):
    shape = 10 / np.hypot(1, np.fft.fftfreq(heard.shape[1]) / 1e-3)
    return heard + np.fft.ifft(np.fft.fft(scenes.gaussian(rng, *heard.shape)) * shape)


def drooping_band(rng, heard):
    gain_db = -10 * (np.fft.fftfreq(heard.shape[1]) / 0.41) ** 2
    return noisy(rng, np.fft.ifft(np.fft.fft(heard) * amplitude(gain_db)), 32)


def one_noisy_antenna(rng, heard):
    return np.vstack([noisy(rng, heard[:1], 0), heard])


@pytest.mark.parametrize("impair", [spurs, skirt_around_dc, drooping_band, one_noisy_antenna])
def test_the_impairments_of_real_receivers(rng, hear, impair):
    packets = [random_packet(rng, 400, 24) for _ in range(6)]
    assert good_psdus(decode(impair(rng, hear(train(packets))))) == psdus(packets)


@pytest.mark.parametrize("impair", [spurs, skirt_around_dc, drooping_band, one_noisy_antenna])
def test_the_impairments_of_real_receivers_under_interference(rng, impair):
    packets = [random_packet(rng, 400, 12) for _ in range(6)]
    heard = scenes.interfered(rng, train(packets), 2, 1, -10)
    assert good_psdus(decode(impair(rng, heard))) == psdus(packets)


def test_real_traffic_raises_no_false_preamble(data_dir):
    # One that passes for a SIGNAL field costs as much as a hundred short frames.
    once = np.fromfile(data_dir / "frames" / "conducted-24.sigmf-data", "<i2").astype(np.float32)
    samples = np.tile(once.view(np.complex64), (1, 8))
    assert len(find_preambles(samples)) == len(good_psdus(decode(samples))) == 8 * 19
