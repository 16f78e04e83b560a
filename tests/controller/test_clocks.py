"""Aligning clocks, and `doctor`, on emulated radios in paced airs."""

import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from types import SimpleNamespace

import grpc
import pytest

from tests.commands import eventually
from underlay.config import testbed as model
from underlay.config.cabling import usrp_radios
from underlay.doctor import examine
from underlay.errors import RunError
from underlay.nodes.clocks import FREE_DRIFT, HOLD_S, align_clocks
from underlay.nodes.fleet import Fleet, NodeError
from underlay.nodes.lease import Claim, describe_agents
from underlay.running.heartbeat import heartbeat
from underlay.running.session import Session
from underlay_agent import service
from underlay_emulator.server import AirServer
from underlay_emulator.testbed import embedded_testbed, serve_agents
from underlay_proto.agent.v1 import agent_pb2 as pb
from underlay_proto.limits import PROTOCOL_VERSION

HOUR_NS = 3600 * 10**9


def described(ports, air, slowdown, timing="pps"):
    nodes = {
        name: {"port": port, "radio": {"kind": "emulated", "antennas": 1}} for name, port in ports.items()
    }
    return model.Testbed.model_validate(
        {"nodes": nodes, "air": {"address": air, "slowdown": slowdown}, "timing": timing}
    )


@contextmanager
def leased(testbed):
    with Fleet(testbed) as fleet:
        asked = {"holder": "a test", "duration_s": 4, "protocol_version": PROTOCOL_VERSION}
        fleet.call_all("AcquireLease", pb.AcquireLeaseRequest(lease=fleet.lease, **asked))
        done = threading.Event()

        def renew():
            while not done.wait(0.3):
                fleet.call_all("RenewLease", pb.RenewLeaseRequest(lease=fleet.lease))

        heart = threading.Thread(target=renew)
        heart.start()
        try:
            yield fleet
        finally:
            done.set()
            heart.join()


def scatter(fleet):
    for hours, name in enumerate(fleet.names, 1):
        rule = pb.SetClockRequest(lease=fleet.lease, host_epoch_unix_ns=time.time_ns() - 2 * hours * HOUR_NS)
        fleet.call("SetClock", {name: rule})


def true_spread_ns(fleet):
    """All the radios of one air latch the same edge. Of three looks, one does not straddle it."""
    looks = (fleet.call_all("ReadClock", pb.ReadClockRequest()).values() for _ in range(3))
    return min(
        max(each.last_pps_ns for each in look) - min(each.last_pps_ns for each in look) for look in looks
    )


@pytest.fixture
def su2_an_hour_ahead(monkeypatch):
    """An agent's threads bear its name."""

    def skewed_ns():
        return time.time_ns() + HOUR_NS * threading.current_thread().name.startswith("su2")

    monkeypatch.setattr(service, "time", SimpleNamespace(time_ns=skewed_ns))


def test_a_shared_pps_aligns_exactly_and_never_turns_a_clock_back():
    with (
        embedded_testbed({"su1": 1, "su2": 1, "pu1": 1}, 20) as (air, ports),
        leased(described(ports, air, 20)) as fleet,
    ):
        scatter(fleet)
        assert align_clocks(fleet) == 0
        assert true_spread_ns(fleet) == 0
        assert fleet.call_all("ReadClock", pb.ReadClockRequest())["su1"].now_ns > 6 * HOUR_NS


@pytest.mark.parametrize("slowdown", [1, 20])
def test_by_the_hosts_clocks_the_truth_lies_within_the_uncertainty(su2_an_hour_ahead, slowdown):
    with (
        embedded_testbed({"su1": 1, "su2": 1, "pu1": 1}, slowdown) as (air, ports),
        leased(described(ports, air, slowdown, "host")) as fleet,
    ):
        scatter(fleet)
        measured_ns = align_clocks(fleet) - FREE_DRIFT * HOLD_S * 1e9
        assert true_spread_ns(fleet) <= measured_ns < 10**9


def test_two_separate_pps_sources_are_found_out():
    with ExitStack() as stack:
        air, first = stack.enter_context(embedded_testbed({"su1": 1}, 1))
        with Fleet(described(first, air, 1)) as alone:

            def is_mid_second():
                reading = alone.call_all("ReadClock", pb.ReadClockRequest())["su1"]
                return 0.2e9 < reading.now_ns - reading.last_pps_ns < 0.5e9

            eventually(is_mid_second)
        _, second = stack.enter_context(embedded_testbed({"su2": 1}, 1))
        with (
            leased(described(first | second, air, 1)) as fleet,
            pytest.raises(RunError, match="timing: host"),
        ):
            align_clocks(fleet)


@contextmanager
def two_b200s():
    radio = {"model": "b200", "clock_source": "external", "time_source": "external"}
    nodes = {
        name: {"port": port, "radio": radio | {"devices": [{"serial": f"31A2B3{port}"}]}}
        for port, name in enumerate(["su1", "su2"], 1)
    }
    limits = {"band_low_hz": 2.4e9, "band_high_hz": 2.5e9, "max_tx_gain_db": 80}
    usrps = usrp_radios(model.Testbed.model_validate({"nodes": nodes, "limits": limits}))
    with AirServer(dict.fromkeys(nodes, 1), slowdown=1, usrps=usrps) as air:
        content = {"nodes": nodes, "limits": limits, "air": {"address": air.address, "slowdown": 1}}
        agents = map(model.Testbed.model_validate(content).agent_settings, nodes)
        with serve_agents([each.model_copy(update={"listen": "127.0.0.1:0"}) for each in agents]) as ports:
            for name, port in ports.items():
                nodes[name]["port"] = port
            yield model.Testbed.model_validate(content)


def test_clocks_are_aligned_again_after_a_new_rate_has_moved_one():
    with (
        two_b200s() as testbed,
        closing(Session(testbed, testbed.nodes, Claim("a test"))) as session,
        heartbeat(session.lease.renew),
    ):
        session.tune(dict.fromkeys(testbed.nodes, (2.44e9, 20e6, 1)))
        session.align()
        session.tune({"su1": (2.44e9, 25e6, 1)})
        assert true_spread_ns(session.fleet) > 10**6
        session.align()
        assert true_spread_ns(session.fleet) == 0


@pytest.mark.parametrize("ask", [examine, lambda testbed: describe_agents(Fleet(testbed))])
def test_an_x310_gets_longer_to_open_than_it_waits_for_a_missing_reference(monkeypatch, ask):
    """That wait is 30 s. Only then does the device name its fault."""
    timeouts_s = {}

    def call(_, method, requests, timeout_s):
        timeouts_s[method] = timeout_s
        if method == "Describe":
            raise NodeError("su1", grpc.StatusCode.UNAVAILABLE, "no agent")

    monkeypatch.setattr(Fleet, "call", call)
    radio = {"model": "x310", "devices": ["127.0.10.2"]}
    limits = {"band_low_hz": 2.4e9, "band_high_hz": 2.5e9, "max_tx_gain_db": 25}
    with suppress(NodeError):
        ask(model.Testbed.model_validate({"nodes": {"su1": {"radio": radio}}, "limits": limits}))
    assert timeouts_s["Describe"] >= 60


def test_doctor_passes_a_sound_testbed_and_names_who_holds_it():
    with (
        embedded_testbed({"su1": 1, "su2": 1}) as (air, ports),
        leased(testbed := described(ports, air, None)),
    ):
        checks = examine(testbed)
    assert all(check.ok and not check.remedy for check in checks)
    assert {check.subject for check in checks} >= {"agent", "version", "radio", "clock offset"}
    assert "in use by a test" in checks[0].detail


def test_doctor_finds_each_nodes_own_fault(su2_an_hour_ahead, monkeypatch):
    with embedded_testbed({"pu2": 1}) as (_, gone):
        pass
    with embedded_testbed({"su1": 2, "su2": 1, "pu1": 1}) as (air, ports):
        ports["wrong"] = ports.pop("pu1")
        checks = examine(described(ports | gone, air, None))
        monkeypatch.setattr("underlay.doctor.version", lambda _: "9.9")
        outdated = [check for check in examine(described(ports, air, None)) if check.subject == "version"]
    failed = {(check.node, check.subject): check.remedy for check in checks if not check.ok}
    assert set(failed) == {("su1", "radio"), ("su2", "clock offset"), ("wrong", "agent"), ("pu2", "agent")}
    assert "NTP" in failed["su2", "clock offset"]
    assert "underlay emulate" in failed["pu2", "agent"]
    assert [(check.ok, check.remedy) for check in outdated] == [(False, "run `underlay provision`")] * 3
