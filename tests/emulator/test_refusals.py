"""Bad calls and broken connections end in clear errors, and leave the air working."""

import math
from contextlib import closing, suppress
from dataclasses import replace

import grpc
import numpy as np
import pytest

from tests.commands import eventually
from tests.emulator.bench import NODES, noise
from tests.emulator.served import TUNING, served
from underlay_agent.radios.base import RadioError, TransientRadioError
from underlay_agent.radios.emulated import EmulatedRadio
from underlay_emulator.control import AirControl, AirError
from underlay_emulator.server import AirServer
from underlay_emulator.settings import EmulatorSettings
from underlay_proto.air.samples import CHANNEL_OPTIONS
from underlay_proto.air.v1 import air_pb2_grpc, control_pb2, control_pb2_grpc
from underlay_proto.air.v1.air_pb2 import DriveRequest

ATTACH = {"attach": {"node": "su1"}}
BURST = {"transmit": {"count": 2, "antennas": [0]}}


@pytest.fixture(scope="module")
def lab():
    with served(NODES) as lab:
        yield lab


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda radio: radio.receive(0, 0, [0]), "0 samples"),
        (lambda radio: radio.receive(0, -5, [0]), "-5 samples"),
        (lambda radio: radio.receive(0, 2**40, [0]), "one call takes"),
        (lambda radio: radio.receive(0, 10, [2]), "antennas 0 to 1"),
        (lambda radio: radio.receive(0, 10, [1, 1]), "at most once"),
        (lambda radio: radio.receive(0, 10, []), "antennas 0 to 1"),
        (lambda radio: radio.receive(-1, 10, [0]), "before"),
        (lambda radio: radio.receive(2**63 - 1, 10, [0]), "days"),
        (lambda radio: radio.transmit(0, noise(1, 10), [-1]), "antennas 0 to 1"),
        (lambda radio: radio.transmit(0, noise(1, 10), [0, 1]), "a row for each"),
        (lambda radio: radio.transmit(0, noise(1, 10)[:, :0], [0]), "a row for each"),
        (lambda radio: radio.transmit(0, np.full((1, 3), np.nan), [0]), "NaN"),
        (lambda radio: radio.transmit(0, noise(1, 10) * 1e20, [0]), "full scale"),
        (lambda radio: radio.configure(replace(TUNING, tx_gain_db=40)), "tx_gain_db is 40"),
        (lambda radio: radio.configure(replace(TUNING, sample_rate_hz=math.nan)), "sample_rate_hz"),
        (lambda radio: radio.set_clock(2**63 - 1, at_next_pps=False), "beyond"),
    ],
)
def test_a_bad_command_fails_alone(lab, call, complaint):
    with pytest.raises(RadioError, match=complaint):
        call(lab.su1).result(30)
    assert lab.su1.receive(lab.su1.now_ns() + 10**6, 10, [0]).result(30).shape == (1, 10)
    assert lab.control.bursts() == []


def test_an_antenna_does_one_thing_at_a_time():
    with served({"su1": 2}) as lab:
        lab.su1.transmit(0, noise(1, 100), [0])
        with pytest.raises(RadioError, match="antenna 0 is already busy"):
            lab.su1.receive(10_000, 100, [0, 1]).result(30)
        assert lab.su1.receive(10_000, 100, [1]).result(30).any()


@pytest.mark.parametrize(
    ("requests", "code"),
    [
        ([], "INVALID_ARGUMENT"),
        ([{"read_clock": {}}], "INVALID_ARGUMENT"),
        ([{"attach": {"node": "su9"}}], "NOT_FOUND"),
        ([ATTACH, {}], "INVALID_ARGUMENT"),
        ([ATTACH, ATTACH], "INVALID_ARGUMENT"),
        ([ATTACH, {"samples": b"1234"}], "INVALID_ARGUMENT"),
        ([ATTACH, BURST, {"samples": bytes(17)}], "INVALID_ARGUMENT"),
        ([ATTACH, BURST, {"read_clock": {}}], "INVALID_ARGUMENT"),
        ([ATTACH, {"transmit": {"count": 2**60, "antennas": [0]}}], "INVALID_ARGUMENT"),
    ],
)
def test_a_broken_protocol_gets_a_status_and_frees_the_radio(requests, code):
    with AirServer(NODES) as server, grpc.insecure_channel(server.address, CHANNEL_OPTIONS) as channel:
        with pytest.raises(grpc.RpcError) as caught:
            list(air_pb2_grpc.RadioServiceStub(channel).Drive(DriveRequest(**each) for each in requests))
        assert caught.value.code().name == code
        with closing(EmulatedRadio(server.address, "su1")) as radio:
            assert radio.describe().antennas == 2
            with pytest.raises(RadioError, match="not been configured"):
                radio.receive(0, 10, [0]).result(30)


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda control: control.set_scene(EmulatorSettings(), 0, 0), "no location 0"),
        (lambda control: control.set_scene(EmulatorSettings(channels="gone.npz"), 1, 0), "gone.npz"),
        (lambda control: control.set_scene(EmulatorSettings(), 1, 0, {"The boss": "su1"}), "not a role"),
        (lambda control: control.set_scene(EmulatorSettings(), 1, 0, {"su1": "desk"}), "nodes are"),
        (
            lambda control: control.set_scene(EmulatorSettings(), 1, 0, {"su1": "su1", "su2": "su1"}),
            "two roles",
        ),
        (lambda control: control.move_antenna("desk", 0, 0.1), "no node"),
        (lambda control: control.move_antenna("su1", 2, 0.1), "antennas 0 to 1"),
        (lambda control: control.move_antenna("su1", 0, math.nan), "at most"),
    ],
)
def test_a_bad_control_request_is_refused(lab, call, complaint):
    with pytest.raises(ValueError, match=complaint):
        call(lab.control)


def test_settings_that_are_not_json_are_refused(lab):
    with grpc.insecure_channel(lab.server.address, CHANNEL_OPTIONS) as channel:
        with pytest.raises(grpc.RpcError) as caught:
            control_pb2_grpc.ControlServiceStub(channel).SetScene(
                control_pb2.SetSceneRequest(settings_json="{")
            )
        assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_a_radio_has_one_client_at_a_time(lab):
    with closing(EmulatedRadio(lab.server.address, "su1")) as second:
        with pytest.raises(RadioError, match="another client"):
            second.describe()
        assert lab.su1.describe().emulated


def try_configuring(radio):
    with suppress(TransientRadioError):
        radio.configure(TUNING)
        return True


def test_a_lost_air_fails_what_waits_and_a_new_one_is_found():
    with AirServer(NODES) as server, closing(EmulatedRadio(server.address, "su1")) as radio:
        radio.configure(TUNING)
        radio.promise_silence(0)
        waiting = radio.receive(0, 10, [0])
        with pytest.raises(OSError, match="cannot listen"):
            AirServer(NODES, listen=server.address)
        server.close()
        assert isinstance(waiting.exception(30), TransientRadioError)
        radio.stop()
        with AirControl(server.address) as control, pytest.raises(AirError, match="does not answer"):
            control.bursts()
        with AirServer(NODES, listen=server.address):
            eventually(lambda: try_configuring(radio))
    with pytest.raises(RadioError, match="closed"):
        radio.now_ns()


@pytest.mark.parametrize(
    ("antennas", "slowdown"), [({}, None), ({"su1": 9}, None), (NODES, 0), (NODES, math.inf)]
)
def test_an_impossible_air_is_refused(antennas, slowdown):
    with pytest.raises(ValueError, match="1 to"):
        AirServer(antennas, slowdown=slowdown)
