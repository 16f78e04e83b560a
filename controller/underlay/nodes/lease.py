"""Taking, keeping and giving back the lease on a fleet."""

import time
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from typing import Any

import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest

from underlay.errors import RunError
from underlay.nodes.fleet import Fleet, NodeError
from underlay_proto.agent.v1 import agent_pb2 as pb
from underlay_proto.limits import MAX_LEASE_S, PROTOCOL_VERSION

HEARTBEAT_S = 0.5
_PRIVATE_LEASE_S = 300.0
_RELEASE_TIMEOUT_S = 2.0


class TestbedBusyError(RunError):
    """Another controller holds the testbed."""


@dataclass(frozen=True)
class Claim:
    """Who wants the testbed, and what to do if someone else has it."""

    holder: str
    wait_s: float = 0
    take_over: bool = False
    private: bool = False
    """The testbed is emulated inside this process, and so cannot outlive it."""


def describe_agents(fleet: Fleet) -> dict[str, pb.DescribeResponse]:
    """Raises RunError unless each agent is the one meant, speaks this protocol and has a radio."""
    # Opening a radio may take long, so ask first for what a live agent answers at once.
    fleet.call_all("Check", HealthCheckRequest())
    described = fleet.call_all("Describe", pb.DescribeRequest(), fleet.testbed.opening_s)
    for name, agent in described.items():
        if agent.protocol_version != PROTOCOL_VERSION:
            raise RunError(
                f"{name}: the agent speaks protocol {agent.protocol_version} "
                f"(Underlay {agent.software_version}), and this controller speaks "
                f"protocol {PROTOCOL_VERSION} (Underlay {version('underlay')}); "
                "run `underlay provision` to give the hosts the controller's version"
            )
        if agent.name != name:
            raise RunError(
                f"{name}: the agent at {fleet.testbed.address(name)} is {agent.name}; check the port"
            )
        if agent.radio_fault:
            raise NodeError(name, grpc.StatusCode.UNAVAILABLE, agent.radio_fault)
    return described


class Lease:
    """Held on every node of the fleet, or on none."""

    def __init__(self, fleet: Fleet, claim: Claim, virtual_time: bool) -> None:
        self._fleet = fleet
        self._duration_s = _PRIVATE_LEASE_S if claim.private and virtual_time else MAX_LEASE_S
        deadline_s = time.monotonic() + claim.wait_s
        while True:
            try:
                return self._acquire(claim)
            except TestbedBusyError:
                if time.monotonic() >= deadline_s:
                    raise
                time.sleep(HEARTBEAT_S)

    def _acquire(self, claim: Claim) -> None:
        fleet = self._fleet
        fleet.new_lease()
        request = pb.AcquireLeaseRequest(
            lease=fleet.lease,
            holder=claim.holder,
            duration_s=self._duration_s,
            protocol_version=PROTOCOL_VERSION,
            take_over=claim.take_over,
        )
        try:
            # One node first, so that two controllers do not each win half of the testbed.
            fleet.call("AcquireLease", {min(fleet.names): request})
            fleet.call_all("AcquireLease", request)
            self._renewed_s = dict.fromkeys(fleet.names, time.monotonic())
        except NodeError as error:
            self.release()
            if error.status == grpc.StatusCode.RESOURCE_EXHAUSTED:
                raise TestbedBusyError(
                    f"the testbed is in use: {error.node} is {error.cause}. "
                    "Add --wait to queue for it, or --take-over to end that run"
                ) from None
            raise

    def renew(self) -> None:
        """Send heartbeats, without waiting. A lease lost on any node breaks off the fleet's calls."""
        for name, renewed_s in self._renewed_s.items():
            if time.monotonic() - renewed_s >= self._duration_s:
                cause = f"no heartbeat was answered for {self._duration_s:g} s"
                self._fleet.break_off(NodeError(name, grpc.StatusCode.DEADLINE_EXCEEDED, cause))
        request = pb.RenewLeaseRequest(lease=self._fleet.lease)
        calls = self._fleet.start("RenewLease", dict.fromkeys(self._fleet.names, request), self._duration_s)
        for name, call in calls.items():
            call.add_done_callback(partial(self._renewed, name))

    def _renewed(self, name: str, call: Any) -> None:
        status = call.code()
        if status == grpc.StatusCode.OK:
            self._renewed_s[name] = time.monotonic()
        elif status == grpc.StatusCode.PERMISSION_DENIED:
            self._fleet.break_off(NodeError(name, status, call.details()))

    def release(self) -> None:
        """Silences the radios. A node that does not hear this falls silent when its lease runs out."""
        self._fleet.tell_all(
            "ReleaseLease", pb.ReleaseLeaseRequest(lease=self._fleet.lease), _RELEASE_TIMEOUT_S
        )
