from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.phy import scenes
from tests.phy.scenes import good_psdus, interfered, noisy, random_packet, shifted, train, true_evm_db
from underlay_phy import decode
from underlay_phy.jit import kernel
from underlay_phy.receivers import RECEIVERS, PerToneReceiver, WidebandReceiver
from underlay_phy.receivers.detection import Preamble
from underlay_phy.receivers.wideband import _read


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def share_delivered(rng, receiver, *scene, rooms=6, rate_mbps=12, gap=600, **options):
    delivered = 0
    for _ in range(rooms):
        packets = [random_packet(rng, rate_mbps=rate_mbps) for _ in range(4)]
        heard = interfered(rng, shifted(train(packets, gap), rng.uniform(-5e-3, 5e-3)), *scene, **options)
        delivered += len(set(good_psdus(decode(heard, receiver))) & {packet.psdu for packet in packets})
    return delivered / rooms / 4


def test_zero_forcing_collapses_under_interference_where_bic_does_not(rng):
    assert share_delivered(rng, "zf", 2, 1, 100, paths=1) == 1
    assert share_delivered(rng, "zf", 2, 1, -10, paths=1) < 0.1
    assert share_delivered(rng, "paper", 2, 1, -10, paths=1) > 0.9


@pytest.mark.parametrize(("antennas", "streams"), [(2, 1), (3, 2), (4, 3), (5, 2), (8, 1), (8, 5)])
def test_wideband_decodes_far_under_the_interference(rng, antennas, streams):
    assert share_delivered(rng, "wideband", antennas, streams, -30, rooms=3, rate_mbps=24) == 1


@pytest.mark.parametrize("gap", [0, 12, 100])
def test_the_last_frame_is_not_learnt_as_interference(rng, gap):
    assert share_delivered(rng, "wideband", 2, 1, -20, rooms=3, rate_mbps=24, gap=gap) == 1


@pytest.mark.parametrize(("antennas", "streams"), [(2, 1), (3, 1), (4, 2)])
def test_wideband_comes_within_a_decibel_of_the_best_linear_filter(rng, antennas, streams):
    packet, noise = random_packet(rng, 1000), 10**-2.5
    wanted, unwanted = scenes.room(rng, antennas, 1), 10 * scenes.room(rng, antennas, streams)
    sent = train([packet])
    heard = scenes.carry(wanted, sent) + scenes.carry(unwanted, scenes.gaussian(rng, streams, sent.shape[1]))
    [frame] = decode(noisy(rng, heard, 25))
    h, g = (scenes.response(taps)[scenes.USED_BAND] for taps in (wanted, unwanted))
    covariance = g @ g.conj().transpose(0, 2, 1) + noise * np.eye(antennas)
    sinr = 64 / 52 * np.sum(h.conj() * np.linalg.solve(covariance, h), axis=(1, 2)).real
    assert -0.3 < true_evm_db(frame, packet) - 10 * np.log10(np.mean(1 / sinr)) < 1
    assert frame.evm_db == pytest.approx(true_evm_db(frame, packet), abs=0.01)


def test_interference_that_begins_inside_the_frame_is_cancelled(rng):
    packet = random_packet(rng, 1500, 24)
    sent = train([packet])
    burst = scenes.gaussian(rng, *sent.shape) * (np.arange(sent.shape[1]) > 5000)
    heard = scenes.carry(scenes.room(rng, 2, 1), sent) + 10 * scenes.carry(scenes.room(rng, 2, 1), burst)
    assert good_psdus(decode(noisy(rng, heard, 30))) == [packet.psdu]


@pytest.mark.parametrize("lag", [40, 150, 900])
def test_two_antennas_decode_both_of_two_colliding_frames(rng, lag):
    first, second = random_packet(rng, 400, 12), random_packet(rng, 400, 12)
    sent = np.vstack([train([first], 600 + lag), shifted(10 * train([second], 600, 700 + lag), 1e-3)])
    heard = noisy(rng, scenes.carry(scenes.room(rng, 2, 2), sent), 30)
    assert good_psdus(decode(heard)) == [first.psdu, second.psdu]


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("offset", [-232e3 / 20e6, 0, 25e3 / 5e6, 232e3 / 20e6])
def test_the_carrier_offset_is_found(rng, receiver, offset):
    packet = random_packet(rng)
    [frame] = decode(noisy(rng, shifted(train([packet]), offset), 25), receiver)
    assert (frame.psdu, frame.start) == (packet.psdu, 700)
    assert frame.carrier_offset == pytest.approx(offset, abs=1e-5)


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_scale_does_not_matter(rng, receiver, scale):
    heard = interfered(rng, train([random_packet(rng)]), 2, 1, 25)
    [usual], [scaled] = decode(heard, receiver), decode(heard * scale, receiver)
    assert scaled.psdu == usual.psdu
    assert scaled.evm_db == pytest.approx(usual.evm_db, abs=0.01)


def test_phase_noise_is_followed(rng):
    packet = random_packet(rng, 1500, 54)
    sent = train([packet])
    wander = np.exp(1j * np.cumsum(rng.normal(0, 0.005, sent.shape[1])))
    assert good_psdus(decode(noisy(rng, sent * wander, 30))) == [packet.psdu]


def test_threads_agree_to_the_last_bit(rng):
    heard = interfered(rng, train([random_packet(rng) for _ in range(5)]), 3, 2, -20)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(decode, [heard] * 6))
    assert len(results[0]) == 5
    assert len({b"".join(frame.symbols.tobytes() for frame in frames) for frames in results}) == 1


def test_a_receiver_of_one_s_own_needs_only_a_combiner(rng):
    class FirstAntenna(PerToneReceiver):
        def combiner(self, heard, sent):
            weights = np.zeros(heard.shape[:2], complex)
            weights[:, 0] = (sent[:, 3] / heard[:, 0, 3]).conj()
            return weights, np.full(64, 100.0)

    packet = random_packet(rng)
    assert good_psdus(decode(interfered(rng, train([packet]), 2, 1, 100, paths=1), FirstAntenna())) == [
        packet.psdu
    ]


def test_mistakes_are_named():
    with pytest.raises(ValueError, match=r"no receiver named 'mmse'.*wideband"):
        decode(np.zeros((1, 100)), "mmse")
    with pytest.raises(ValueError, match=r"\(antennas, samples\)"):
        decode(np.zeros((1000, 2)))


def test_refits_can_be_bounded(rng):
    packet = random_packet(rng, 500, 24)
    sent = train([packet])
    burst = scenes.gaussian(rng, *sent.shape) * (np.arange(sent.shape[1]) > 3000)
    heard = scenes.carry(scenes.room(rng, 2, 1), sent) + 3 * scenes.carry(scenes.room(rng, 2, 1), burst)
    heard = noisy(rng, heard, 30)
    assert [decode(heard, WidebandReceiver(refits))[0].fcs_ok for refits in (0, 6)] == [False, True]
    with pytest.raises(ValueError, match="max_refits"):
        WidebandReceiver(-1)


@pytest.mark.parametrize(("snr_db", "refitted"), [(8, False), (16, True)])
def test_a_lost_frame_is_refitted_only_if_the_channel_could_carry_its_rate(rng, snr_db, refitted):
    heard = noisy(rng, train([random_packet(rng, 1500, 54)]), snr_db)
    [plain], [careful] = (decode(heard, WidebandReceiver(refits)) for refits in (0, 6))
    assert not plain.fcs_ok
    assert np.array_equal(plain.symbols, careful.symbols) != refitted


@pytest.mark.parametrize("sir_db", [-20, -40, -60])
def test_frames_are_found_on_both_sides_of_what_single_precision_holds(rng, sir_db):
    packets = [random_packet(rng, rate_mbps=6) for _ in range(8)]
    heard = interfered(rng, train(packets), 2, 1, sir_db, snr_db=20)
    assert good_psdus(decode(heard)) == [packet.psdu for packet in packets]


@kernel
def evm_db_if_lost(samples, start, lost):
    return _read(samples, Preamble(start, 0.0, lost, True), 480, 6).evm_db


def test_a_whole_preamble_that_only_looks_overlaid_costs_no_evm(rng):
    heard = interfered(rng, train([random_packet(rng, 100, 12)], lead=700), 2, 1, -10)
    assert evm_db_if_lost(heard, 700, 168) <= evm_db_if_lost(heard, 700, 0) < -15
