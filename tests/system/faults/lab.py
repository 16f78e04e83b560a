"""A testbed to break: the paced air in this process, and each agent in its own, behind a proxy."""

import json
import socket
import subprocess
import time
from contextlib import ExitStack, closing

import grpc

from tests.commands import Command, eventually
from tests.system.faults.proxy import Proxy
from underlay.nodes.channels import OPTIONS
from underlay_emulator.server import AirServer
from underlay_proto.agent.v1 import agent_pb2 as pb
from underlay_proto.agent.v1.agent_pb2_grpc import AgentServiceStub

ANTENNAS = {"pu1": 1, "pu2": 1, "su1": 2, "su2": 2}
SLOWDOWN = 2
PATIENT = ["--set", "secondary.turnaround_s=0.25", "--set", "measure.retries=20"]
"""For tests that freeze processes again and again, each time at the cost of a try."""


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Lab(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.file = folder, folder / "lab.yaml"
        self.agents, self.proxies, self.stubs = {}, {}, {}

    def __enter__(self):
        server = self.enter_context(AirServer(ANTENNAS, slowdown=SLOWDOWN))
        self.air, nodes = server.air, {}
        self.callback(lambda: [agent.__exit__(None, None, None) for agent in self.agents.values()])
        for name, antennas in ANTENNAS.items():
            address, radio = f"127.0.0.1:{_free_port()}", {"kind": "emulated", "antennas": antennas}
            settings = {"name": name, "listen": address, "radio": radio, "air": server.address}
            (self.folder / f"{name}.json").write_text(json.dumps(settings))
            self.start_agent(name)
            self.proxies[name] = self.enter_context(closing(Proxy(address)))
            self.stubs[name] = AgentServiceStub(self.enter_context(grpc.insecure_channel(address, OPTIONS)))
            nodes[name] = {"port": self.proxies[name].port, "radio": radio}
        self.testbed = {"nodes": nodes, "air": {"address": server.address, "slowdown": SLOWDOWN}}
        self.file.write_text(json.dumps(self.testbed))
        self.wait_for_agents()
        return self

    def start_agent(self, name):
        if name in self.agents:
            self.agents[name].__exit__(None, None, None)
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.agents[name] = Command(
            "--settings", self.folder / f"{name}.json", program="underlay-agent", **quiet
        )

    def wait_for_agents(self):
        for name, stub in self.stubs.items():
            stub.Describe(pb.DescribeRequest(), wait_for_ready=True, timeout=120)
            through = grpc.insecure_channel(f"127.0.0.1:{self.proxies[name].port}", OPTIONS)
            with through:
                eventually(lambda through=through: _answers(AgentServiceStub(through)))

    def holders(self):
        described = (stub.Describe(pb.DescribeRequest(), timeout=30) for stub in self.stubs.values())
        return {each.lease.holder for each in described if each.HasField("lease")}

    def senders_since(self, since_ns):
        return {burst.node for burst in self.air.bursts() if burst.end_ns > since_ns}

    def air_ns(self, wall_s):
        return round(wall_s * 1e9 / SLOWDOWN)

    def wait_until(self, air_ns):
        time.sleep(max(self.air.wall_seconds_until(air_ns), 0))

    def connect(self, connected):
        for proxy in self.proxies.values():
            proxy.connected.set() if connected else proxy.connected.clear()


def _answers(stub):
    try:
        return stub.Describe(pb.DescribeRequest(), timeout=30)
    except grpc.RpcError:
        return None
