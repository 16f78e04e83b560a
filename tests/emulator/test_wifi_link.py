import numpy as np
import pytest

from underlay_emulator.air import ChainTuning
from underlay_emulator.control import AirControl
from underlay_emulator.server import AirServer
from underlay_emulator.settings import EmulatorSettings
from underlay_emulator.traffic import ANSWER_NS, FRAME_BYTES, PERIOD_NS, SIFS_NS, TrafficSettings, timetable
from underlay_proto.air.v1.control_pb2 import TrafficOrder
from underlay_proto.clock import FOREVER_NS

MS = 1_000_000
START_NS, EPISODE_NS = MS, 20 * MS
FREQUENCY_HZ = 2.437e9
TRAFFIC = TrafficSettings(burst_s=0.003, gap_s=0.001, answered_share=1)
NODES = {"pu1": 1, "pu2": 1, "su1": 1}
(FIRST_NS, FIRST), *_ = PLAN = list(timetable(TRAFFIC, 1, False, EPISODE_NS))


def order(**changes):
    ends = [
        TrafficOrder.End(node=node, level_dbfs=-9, tx_gain_db=25, rx_gain_db=15) for node in ("pu1", "pu2")
    ]
    usual = {"settings_json": TRAFFIC.model_dump_json(), "ends": ends, "duration_ns": EPISODE_NS}
    return TrafficOrder(seed=1, frequency_hz=FREQUENCY_HZ, start_ns=START_NS, **usual | changes)


@pytest.fixture
def served():
    with AirServer(NODES) as server, AirControl(server.address) as control:
        control.set_scene(EmulatorSettings(primary_saturation_dbm=30), 1, 1)
        yield server.air, control


def play(served, jam_ns=None, jam_dbfs=-6):
    air, control = served
    if jam_ns:
        noise = np.random.default_rng(0).standard_normal((1, (jam_ns[1] - jam_ns[0]) // 25)).view(complex)
        samples = noise * 10 ** (jam_dbfs / 20) / 2**0.5
        air.transmit("su1", [0], START_NS + jam_ns[0], samples, ChainTuning(FREQUENCY_HZ, 20e6, 25))
    with control.playing(order()) as report:
        return report()


def test_left_alone_it_keeps_to_its_timetable_and_answers_after_a_sifs(served):
    report = play(served)
    assert [(each.start_ns - START_NS, each.sender) for each in report.bursts] == [
        (start_ns, offer.sender) for start_ns, offer in PLAN if start_ns + PERIOD_NS <= EPISODE_NS
    ]
    assert report.sent == report.delivered == report.new_bytes / FRAME_BYTES > 15
    assert (report.acks_lost, report.deferred_ns) == (0, 0)
    burst, answer = served[0].bursts()[:2]
    assert answer.node != burst.node
    assert answer.start_ns - burst.end_ns == SIFS_NS


def test_it_defers_to_a_busy_carrier_and_loses_nothing_by_it(served):
    report = play(served, (0, 8 * MS))
    assert 8 * MS < report.bursts[0].start_ns - START_NS < 8.3 * MS
    assert report.deferred_ns == report.bursts[0].start_ns - START_NS - FIRST_NS
    assert report.delivered == report.sent


def test_it_ignores_a_carrier_under_its_threshold(served):
    assert play(served, (0, 8 * MS), jam_dbfs=-55).deferred_ns == 0


def test_a_jammed_answer_makes_it_send_the_burst_again(served):
    end_ns = FIRST_NS + FIRST.duration_ns
    report = play(served, (end_ns + SIFS_NS, end_ns + ANSWER_NS))
    first, again = report.bursts[:2]
    assert report.acks_lost == 1
    assert again.sender == first.sender
    assert again.start_ns - first.end_ns < 0.5 * MS
    assert report.delivered - report.new_bytes / FRAME_BYTES == FIRST.frames


def test_a_jammed_frame_counts_as_lost(served):
    report = play(served, (FIRST_NS + PERIOD_NS + 50_000, FIRST_NS + 2 * PERIOD_NS - 50_000))
    assert (report.sent - report.delivered, report.acks_lost) == (1, 0)


def test_leaving_early_frees_the_airs_time(served):
    air, control = served
    air.promise_silence("su1", 0)
    with control.playing(order()):
        capture = air.receive("su1", [0], 100 * MS, 512, ChainTuning(FREQUENCY_HZ, 5e6, 15))
    air.promise_silence("su1", FOREVER_NS)
    assert capture.result(30).shape == (1, 512)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"duration_ns": 10**12}, "at most"), ({"ends": []}, "two stations"), ({"settings_json": "{"}, "JSON")],
)
def test_a_bad_order_is_refused(served, changes, cause):
    with pytest.raises(ValueError, match=cause), served[1].playing(order(**changes)):
        pass
