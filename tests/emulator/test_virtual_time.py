"""Emulated radios in virtual time, through real gRPC."""

import random
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from types import NoneType

import numpy as np
import pytest

from tests.emulator.bench import NODES, error_db, noise, only, power_db, tone
from tests.emulator.served import TUNING, served
from underlay_agent.radios.base import RadioError, TransientRadioError
from underlay_agent.radios.emulated import EmulatedRadio
from underlay_emulator import bursts
from underlay_emulator.air import Air, ChainTuning
from underlay_emulator.server import AirServer
from underlay_emulator.settings import EmulatorSettings
from underlay_emulator.testbed import embedded_testbed
from underlay_proto.clock import FOREVER_NS

MS = 10**6


@pytest.fixture
def lab():
    with served(NODES) as lab:
        yield lab


def unfinished(future):
    return not wait([future], 0.05).done


def test_a_capture_waits_for_every_promise(lab):
    lab.pu1.promise_silence(0)
    lab.su1.promise_silence(0)
    capture = lab.pu2.receive(0, 5000, [0])
    lab.pu1.transmit(MS // 2, noise(1, 1000), [0])
    lab.pu1.promise_silence(FOREVER_NS)
    lab.su1.promise_silence(MS - 1)
    assert unfinished(capture)
    lab.su1.promise_silence(MS)
    heard = capture.result(30)
    assert (heard.dtype, heard.shape, heard.flags.writeable) == (np.complex64, (1, 5000), True)
    assert power_db(heard[:, 2500:3500]) > power_db(heard[:, :2500]) + 15


def test_a_node_may_answer_the_moment_that_it_stops_listening(lab):
    lab.su1.promise_silence(MS)
    lab.pu2.transmit(0, noise(1, 5000), [0]).result(30)
    overheard = lab.su1.receive(0, 5000, [0, 1]).result(30)
    assert lab.su1.transmit(MS, overheard, [0, 1]).result(30) is None


def test_a_burst_cannot_change_a_finished_capture(lab):
    lab.pu2.receive(0, 5000, [0]).result(30)
    with pytest.raises(RadioError, match="finished capture"):
        lab.pu1.transmit(MS - 1, noise(1, 100), [0]).result(30)


def test_a_stop_fails_own_captures_and_frees_the_others(lab):
    lab.su1.promise_silence(0)
    lab.su1.transmit(2 * MS, noise(1, 100), [0]).result(30)
    own, others = lab.su1.receive(0, 100, [1]), lab.su2.receive(0, 100, [0])
    lab.su1.stop()
    assert isinstance(own.exception(30), RadioError)
    assert others.result(30).shape == (1, 100)
    assert lab.su1.receive(3 * MS, 100, [1]).result(30).shape == (1, 100)


def test_a_new_scene_starts_afresh(lab):
    lab.su1.promise_silence(0)
    lab.su1.transmit(7 * 3600 * 10**9, tone(0.1, 5000), [1]).result(30)
    waiting = lab.su2.receive(0, 100, [0])
    assert lab.su2.now_ns() == 7 * 3600 * 10**9 + MS
    lab.su2.set_clock(123, at_next_pps=False)
    lab.control.set_scene(EmulatorSettings(), 2, 1)
    assert isinstance(waiting.exception(30), RadioError)
    assert (lab.su1.now_ns(), lab.su2.now_ns(), lab.control.bursts()) == (0, 0, [])
    assert lab.su2.receive(0, 100, [0]).result(30).any()


def test_each_radio_keeps_its_own_clock(lab):
    epoch_ns = 1_800_000_000 * 10**9
    lab.control.set_scene(only(), 1, 0)
    lab.pu2.receive(2_500 * MS - 200, 1, [0]).result(30)
    lab.su1.set_clock(epoch_ns, at_next_pps=True)
    lab.su2.set_clock(0, at_next_pps=False)
    assert (lab.su1.last_pps_ns(), lab.su1.now_ns()) == (epoch_ns, epoch_ns + 500 * MS)
    assert (lab.su2.last_pps_ns(), lab.su2.now_ns()) == (-500 * MS, 0)
    lab.su1.transmit(epoch_ns + 501 * MS, tone(0.1, 5000), [0]).result(30)
    assert np.flatnonzero(lab.su2.receive(0, 6000, [0]).result(30))[0] == 5000
    (burst,) = lab.control.bursts()
    assert (burst.node, burst.start_ns, burst.end_ns) == ("su1", 2501 * MS, 2502 * MS)
    assert burst.power_dbm == pytest.approx(27 - 20, abs=0.01)


def exchange(lab, pauses):
    """Every node sends and listens in turns, each on a thread of its own that dawdles at random."""

    def act(name):
        radio, antennas = getattr(lab, name), range(NODES[name])
        captures, own_pauses = [], random.Random(f"{pauses} {name}")
        for turn in range(6):
            time.sleep(own_pauses.random() * 0.01)
            if (turn // 2 % 2 == 0) == name.endswith("1"):
                radio.transmit(turn * MS, noise(len(antennas), 5000, seed=turn), antennas)
                radio.promise_silence((turn + 1) * MS)
            else:
                captures.append(radio.receive(turn * MS, 4999, antennas))
        radio.promise_silence(FOREVER_NS)
        return b"".join(capture.result(30).tobytes() for capture in captures)

    for name in NODES:
        getattr(lab, name).promise_silence(0)
    with ThreadPoolExecutor(4) as threads:
        return b"".join(threads.map(act, NODES))


def test_the_same_seed_gives_the_same_bits_in_any_order(lab):
    def run(lab, location, seed, pauses):
        lab.control.set_scene(EmulatorSettings(without_impairments=["quantisation"]), location, seed)
        return exchange(lab, pauses)

    first = run(lab, 1, 7, 0)
    assert run(lab, 1, 8, 0) != first != run(lab, 2, 7, 0)
    assert all(run(lab, 1, 7, pauses) == first for pauses in range(1, 5))
    with served(dict(reversed(NODES.items()))) as other:
        assert run(other, 1, 7, 5) == first


def test_roles_decide_what_a_node_is_and_names_do_not(lab):
    def link(control, sender, receiver, roles):
        control.set_scene(EmulatorSettings(), 3, 1, roles)
        sender.transmit(0, noise(2, 1000), [0, 1]).result(30)
        return receiver.receive(0, 1000, [0]).result(30)

    with served({"spare": 1, "desk": 2, "su1": 1}) as other:
        renamed = link(other.control, other.desk, other.su1, {"su1": "desk", "pu2": "su1"})
    assert np.array_equal(renamed, link(lab.control, lab.su1, lab.pu2, None))


def test_samples_larger_than_a_message_arrive_whole(lab):
    lab.control.set_scene(only(), 1, 0)
    period = noise(2, 1000)
    lab.su1.transmit(0, np.tile(period, 300)[::-1], [1, 0]).result(30)
    heard = lab.su2.receive(0, 300_000, [1, 0]).result(30)
    assert np.abs(heard[:, 1000:-2000] - heard[:, 2000:-1000]).max() < 1e-4 * np.abs(heard[0]).max()
    lab.su1.transmit(70 * MS, np.tile(period, 3), [0, 1]).result(30)
    short = lab.su2.receive(70 * MS, 2000, [0, 1]).result(30)
    assert error_db(heard[::-1, 1000:2000], short[:, 1000:]) < -90


def test_old_samples_are_forgotten_but_not_those_of_the_round_under_way(lab, monkeypatch):
    monkeypatch.setattr(bursts, "_KEPT_BYTES", 200_000)
    for start_ns in (0, 40 * MS):
        lab.pu1.promise_silence(0)
        for turn in range(20):
            lab.pu1.transmit(start_ns + 2 * turn * MS, noise(1, 5000), [0])
        lab.pu1.promise_silence(FOREVER_NS)
        assert power_db(lab.su2.receive(start_ns, 5000, [0]).result(30)) > -60
    with pytest.raises(TransientRadioError, match="further back"):
        lab.su1.receive(0, 100, [0]).result(30)
    assert len(lab.control.bursts()) == 40


def test_samples_that_must_be_kept_cannot_outgrow_the_limit(lab, monkeypatch):
    monkeypatch.setattr(bursts, "_MOST_BYTES", 100_000)
    lab.pu1.promise_silence(0)
    lab.pu1.receive(0, 100, [0])
    sent = [lab.pu1.transmit(2 * turn * MS, noise(1, 5000), [0]) for turn in (1, 2, 3)]
    assert [type(future.exception(30)) for future in sent] == [NoneType, NoneType, RadioError]


def test_sixty_four_nodes_with_eight_antennas_share_one_air():
    names = [f"{kind}{n}" for kind, count in (("pu", 16), ("su", 48)) for n in range(1, count + 1)]
    with served(dict.fromkeys(names, 8)) as lab:
        lab.su47.transmit(0, noise(8, 1000, rms=0.03), range(8)).result(30)
        lab.pu15.transmit(0, noise(8, 1000, rms=0.03), range(8)).result(30)
        assert power_db(lab.su48.receive(0, 1000, range(8)).result(30)) > -60


def test_a_long_round_keeps_only_what_its_slowest_node_may_need(monkeypatch):
    monkeypatch.setattr(bursts, "_KEPT_BYTES", 200_000)
    samples, tuning = noise(1, 5000), ChainTuning(2.48e9, 5e6, 15)
    with Air(NODES) as air:
        for node in ("pu1", "su2"):
            air.promise_silence(node, 0)
        air.promise_silence("su2", FOREVER_NS)

        def cycle(number, behind):
            air.transmit("pu1", [0], number * 20 * MS, samples, tuning)
            air.promise_silence("pu1", (number + 1) * 20 * MS)
            if number >= behind:
                heard = air.receive("su2", [0], (number - behind) * 20 * MS, 5000, tuning).result(30)
                assert power_db(heard) > -70

        for number in range(40):
            cycle(number, behind=20)
        tracemalloc.start()
        for number in range(40, 340):
            cycle(number, behind=20)
        held_bytes = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
    assert held_bytes < 40 * samples.nbytes


def test_the_short_cut_within_a_process_gives_what_grpc_gives():
    def exchange(address):
        with (
            closing(EmulatedRadio(address, "pu1")) as sender,
            closing(EmulatedRadio(address, "su1")) as radio,
        ):
            for each in (sender, radio):
                each.configure(TUNING)
            sender.transmit(0, noise(1, 70_000), [0]).result(30)
            heard = radio.receive(0, 70_000, [0, 1]).result(30)
        with (
            closing(EmulatedRadio(address, "pu1")) as again,
            closing(EmulatedRadio(address, "x")) as stranger,
        ):
            assert again.describe().antennas == 1
            with pytest.raises(RadioError, match="no node named 'x'"):
                stranger.describe()
        return heard

    with embedded_testbed(NODES) as (address, _), AirServer(NODES) as apart:
        assert np.array_equal(exchange(address), exchange(apart.address))
