"""The agent through real gRPC, judged by what is on the air."""

import ast
import json
import re
from contextlib import contextmanager
from types import SimpleNamespace

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from hypothesis import given
from hypothesis import strategies as st

from tests.commands import eventually, underlay
from tests.needs import ROOT
from underlay_agent.server import SERVICE_NAME, AgentServer
from underlay_emulator.server import AirServer
from underlay_proto.agent.v1 import agent_pb2 as pb
from underlay_proto.agent.v1.agent_pb2_grpc import AgentServiceStub
from underlay_proto.agent.v1.steps_pb2 import Step
from underlay_proto.agent_settings import AgentSettings
from underlay_proto.limits import PROTOCOL_VERSION

Code = grpc.StatusCode
MINE, THEIRS = "a" * 32, "b" * 32
MS, S = 10**6, 10**9
LIMITS = {"band_low_hz": 2400e6, "band_high_hz": 2483.5e6, "max_tx_gain_db": 25, "max_burst_s": 0.1}
TUNING = {"frequency_hz": 2.48e9, "sample_rate_hz": 5e6, "tx_gain_db": 25, "rx_gain_db": 15, "antennas": 2}
TRAFFIC = {"frames": 1, "psdu_bytes": 100, "rate_mbps": 6, "period_samples": 4000}


def burst(**changes):
    return Step(**{"label": "burst", "duration_ns": 2 * MS, "level_dbfs": -20, "send_sounding": {}} | changes)


def acquire(stub, lease, **changes):
    request = {"holder": f"{lease[0]}@lab", "duration_s": 4, "protocol_version": PROTOCOL_VERSION} | changes
    stub.AcquireLease(pb.AcquireLeaseRequest(lease=lease, **request))


@contextmanager
def refused(code, words=""):
    with pytest.raises(grpc.RpcError) as caught:
        yield
    assert (caught.value.code(), words in caught.value.details()) == (code, True), caught.value.details()


@contextmanager
def serving(slowdown):
    with AirServer({"su1": 2}, slowdown=slowdown) as server:
        radio = {"kind": "emulated", "antennas": 2}
        settings = AgentSettings(
            name="su1", listen="127.0.0.1:0", radio=radio, air=server.address, limits=LIMITS
        )
        with AgentServer(settings) as agent, grpc.insecure_channel(f"127.0.0.1:{agent.port}") as channel:
            stub = AgentServiceStub(channel)
            acquire(stub, MINE, duration_s=4 if slowdown else 600)
            stub.Configure(pb.ConfigureRequest(lease=MINE, **TUNING))
            yield SimpleNamespace(stub=stub, air=server.air, channel=channel)


@pytest.fixture
def agent():
    with serving(slowdown=None) as served:
        yield served


@pytest.fixture
def paced(agent):
    """After `agent`, whose first tuning has loaded the kernels, which could outlast a real lease."""
    with serving(slowdown=1) as served:
        yield served


def arm(agent, number, *steps):
    agent.stub.Arm(pb.ArmRequest(lease=MINE, round=number, steps=steps or [burst()]))


def go(agent, number, start_ns):
    agent.stub.Go(pb.GoRequest(lease=MINE, round=number, start_ns=start_ns))


def collect(agent, number):
    return agent.stub.Collect(pb.CollectRequest(lease=MINE, round=number)).results


def test_it_answers_health_checks_and_reflection(agent):
    status = health_pb2_grpc.HealthStub(agent.channel).Check(
        health_pb2.HealthCheckRequest(service=SERVICE_NAME)
    )
    assert status.status == health_pb2.HealthCheckResponse.SERVING
    assert SERVICE_NAME in ProtoReflectionDescriptorDatabase(agent.channel).get_services()


def test_arming_sends_nothing_and_repeated_requests_send_once(agent):
    arm(agent, 1)
    arm(agent, 1)
    assert agent.air.bursts() == []
    for _ in range(2):
        go(agent, 1, 5 * MS)
        assert [result.label for result in collect(agent, 1)] == ["burst"]
        arm(agent, 1)
    with refused(Code.INVALID_ARGUMENT, "started already"):
        go(agent, 1, 50 * MS)
    assert [each.start_ns for each in agent.air.bursts()] == [5 * MS]


def test_requests_that_come_after_their_round_do_nothing(agent):
    arm(agent, 2)
    with refused(Code.ABORTED, "is over"):
        arm(agent, 1)
    agent.stub.Stop(pb.StopRequest(lease=MINE, round=3))
    with refused(Code.ABORTED, "not armed"):
        go(agent, 2, MS)
    with refused(Code.ABORTED, "is over"):
        arm(agent, 3)
    assert agent.air.bursts() == []


def test_a_late_go_sends_nothing(paced):
    arm(paced, 1, burst(offset_ns=500 * MS))
    start_ns = paced.air.now_ns()
    go(paced, 1, start_ns)
    with refused(Code.ABORTED, "came after"):
        collect(paced, 1)
    eventually(lambda: paced.air.now_ns() > start_ns + 600 * MS)
    assert paced.air.bursts() == []


def test_a_lease_that_runs_out_drops_queued_bursts_and_never_comes_back(paced):
    arm(paced, 1)
    start_ns = paced.air.now_ns() + 5 * S
    go(paced, 1, start_ns)
    eventually(lambda: paced.air.now_ns() > start_ns + 10 * MS)
    assert paced.air.bursts() == []
    assert not paced.stub.Describe(pb.DescribeRequest()).HasField("lease")
    for attempt in (lambda: acquire(paced.stub, MINE), lambda: arm(paced, 2)):
        with refused(Code.PERMISSION_DENIED):
            attempt()


def test_a_real_time_radio_grants_no_long_lease(paced):
    with refused(Code.INVALID_ARGUMENT, "at most 4 s"):
        acquire(paced.stub, THEIRS, duration_s=60, take_over=True)


def test_a_second_controller_is_told_who_holds_the_node_and_may_take_it(agent):
    with refused(Code.RESOURCE_EXHAUSTED, "held by a@lab since 20"):
        acquire(agent.stub, THEIRS)
    arm(agent, 1)
    acquire(agent.stub, THEIRS, take_over=True)
    with refused(Code.PERMISSION_DENIED, "held by b@lab"):
        go(agent, 1, MS)
    agent.stub.ReleaseLease(pb.ReleaseLeaseRequest(lease=MINE))
    assert agent.stub.Describe(pb.DescribeRequest()).lease.holder == "b@lab"


def test_a_retune_disarms_the_round_that_was_checked_under_the_old_tuning(agent):
    arm(agent, 1)
    agent.stub.Configure(pb.ConfigureRequest(lease=MINE, **TUNING | {"frequency_hz": 2.483e9}))
    with refused(Code.ABORTED, "not armed"):
        go(agent, 1, MS)
    with refused(Code.FAILED_PRECONDITION, "2480.5 to 2485.5 MHz, outside the allowed band"):
        arm(agent, 2)


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ({"tx_gain_db": 26}, Code.FAILED_PRECONDITION, "above the allowed 25 dB"),
        ({"frequency_hz": 915e6}, Code.FAILED_PRECONDITION, "outside the allowed band"),
        ({"frequency_hz": float("nan")}, Code.INVALID_ARGUMENT, "frequency_hz"),
        ({"tx_gain_db": float("nan")}, Code.INVALID_ARGUMENT, "gain"),
        ({"antennas": 3}, Code.INVALID_ARGUMENT, "has 2"),
    ],
)
def test_a_tuning_outside_the_agents_own_limits_is_refused(agent, change, code, words):
    with refused(code, words):
        agent.stub.Configure(pb.ConfigureRequest(lease=MINE, **TUNING | change))


def frames(**changes):
    order = {"precoder": "paper", "traffic": TRAFFIC} | changes
    listen = Step(label="listen", duration_ns=MS, overhear={})
    return [listen, Step(label="send", offset_ns=MS, duration_ns=MS, level_dbfs=-20, send_frames=order)]


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([burst(duration_ns=200 * MS)], "longer than the allowed 0.1 s"),
        ([burst(duration_ns=MS)], "do not fit"),
        ([burst(level_dbfs=3)], "level_dbfs"),
        ([burst(level_dbfs=float("nan"))], "level_dbfs"),
        ([burst(offset_ns=-1)], "needs a duration"),
        ([burst(), burst(label="other", offset_ns=MS)], "starts before"),
        ([burst(), burst(offset_ns=9 * MS)], "label of its own"),
        ([Step(label="none", duration_ns=MS)], "no such action"),
        ([Step(label="long", duration_ns=3000 * S, measure_power={})], "at most"),
        (frames()[1:], "must overhear first"),
        (frames(use_calibration=True), "not calibrated"),
        (frames(precoder="../x"), "no precoder named"),
        (frames(primary_antennas=2), "more antennas"),
        (frames(traffic=TRAFFIC | {"frames": 2**31}), "do not fit"),
        (frames(link_channel={"rx_antennas": 1, "tx_antennas": 2, "values": b"\xff" * 1024}), "NaN"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_round_is_refused_at_arm(agent, steps, words):
    with pytest.raises(grpc.RpcError) as caught:
        arm(agent, 1, *steps)
    assert words in caught.value.details()
    assert caught.value.code() in (Code.INVALID_ARGUMENT, Code.FAILED_PRECONDITION)


def test_no_numbers_in_a_request_crash_the_agent(agent):
    numbers = st.sampled_from([0, 1, 2, 6, 14, 100, 4000, 2**31, 2**32 - 1])
    traffic = st.fixed_dictionaries(dict.fromkeys([*TRAFFIC, "lead_samples"], numbers))
    primary = st.fixed_dictionaries({"waveform": st.just("cdma"), "streams": numbers, "samples": numbers})
    action = st.one_of(
        traffic.map(lambda each: {"receive_frames": {"traffic": each, "receiver": "paper"}}),
        primary.map(lambda each: {"send_primary": each}),
        primary.map(lambda each: {"receive_primary": each}),
        numbers.map(lambda each: {"measure_channel": {"tx_antennas": each}}),
        st.just({"calibrate": {}}),
    )
    rounds = iter(range(1, 10**6))

    @given(action, st.sampled_from([1, 1000, MS, 5 * MS, 2**63 - 1]))
    def check(action, duration_ns):
        number = next(rounds)
        try:
            arm(agent, number, Step(label="any", duration_ns=duration_ns, level_dbfs=-45, **action))
            go(agent, number, number * S)
            assert len(collect(agent, number)) == 1
        except grpc.RpcError as error:
            assert error.code() in (Code.INVALID_ARGUMENT, Code.FAILED_PRECONDITION, Code.ABORTED), (
                error.details()
            )

    check()


def test_a_message_past_the_size_limit_is_refused(agent):
    with refused(Code.RESOURCE_EXHAUSTED):
        arm(agent, 1, *frames(link_channel={"values": bytes(5 * 2**20)}))


def test_the_command_names_what_is_wrong_with_its_settings(tmp_path):
    (tmp_path / "su1.json").write_text(json.dumps({"name": "su1", "radio": {"devices": ["127.0.0.2"]}}))
    message = underlay("--settings", tmp_path / "su1.json", program="underlay-agent", status=2).err
    assert "su1.json" in message
    assert "needs `limits`" in message


@pytest.mark.parametrize("name", ["link", "link_primary"])
def test_the_link_of_an_earlier_release_is_refused_with_its_remedy(agent, name):
    step = Step(label="old", duration_ns=80 * MS, level_dbfs=-20, run_plugin={"name": name, "power_dbm": 0})
    with refused(Code.INVALID_ARGUMENT, "upgrade the controller"):
        arm(agent, 1, step)


def test_no_text_of_a_node_names_a_procedures_settings():
    key = re.compile(r"(?<![\w.])(primary|secondary|measure|options)\.[a-z_]+")
    sources = [*(ROOT / "node_agent").rglob("*.py"), *(ROOT / "phy").rglob("*.py")]
    texts = [
        node.value
        for source in sources
        for node in ast.walk(ast.parse(source.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    assert key.search("raise secondary.turnaround_s")
    assert [text for text in texts if key.search(text)] == []
