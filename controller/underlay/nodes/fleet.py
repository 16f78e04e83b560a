"""A testbed's agents, called together."""

import copy
import secrets
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from queue import SimpleQueue
from typing import Any, Self

import grpc
from google.protobuf.message import Message
from grpc_health.v1.health_pb2_grpc import HealthStub

from underlay.config.testbed import Testbed
from underlay.errors import RunError
from underlay.nodes.channels import open_channel, why_unreachable
from underlay_proto.agent.v1.agent_pb2_grpc import AgentServiceStub

CALL_TIMEOUT_S = 30.0


class NodeError(RunError):
    def __init__(self, node: str, status: grpc.StatusCode, cause: str) -> None:
        super().__init__(f"{node}: {cause}")
        self.node, self.status, self.cause = node, status, cause

    def __reduce__(self) -> tuple[Any, ...]:
        """So that Ray can carry it out of an actor."""
        return NodeError, (self.node, self.status, self.cause)


class Fleet(AbstractContextManager["Fleet"]):
    """Holds one connection to each of the named nodes, by default to all."""

    def __init__(self, testbed: Testbed, names: Iterable[str] | None = None) -> None:
        self.testbed = testbed
        self.names = list(testbed.nodes if names is None else names)
        self.new_lease()
        self._breaks: list[NodeError] = []
        self._waiting: set[SimpleQueue[str | NodeError]] = set()
        self._channels = {name: open_channel(testbed, name) for name in self.names}
        self.stubs = {name: AgentServiceStub(channel) for name, channel in self._channels.items()}
        self._health = {name: HealthStub(channel) for name, channel in self._channels.items()}

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for channel in self._channels.values():
            channel.close()

    def part(self, names: Iterable[str]) -> Self:
        """Some of the nodes, with the same connections and lease. Breaking off one breaks off both."""
        part = copy.copy(self)
        part.names = list(names)
        return part

    def new_lease(self) -> None:
        """Make up the secret for the next lease, since one that has ended is never valid again."""
        self.lease = secrets.token_hex(16)

    def start(self, method: str, requests: Mapping[str, Message], timeout_s: float | None) -> dict[str, Any]:
        """Send each node its request, and return the calls as futures."""
        stubs = self._health if method == "Check" else self.stubs
        return {
            name: getattr(stubs[name], method).future(request, timeout=timeout_s)
            for name, request in requests.items()
        }

    def call(
        self, method: str, requests: Mapping[str, Message], timeout_s: float | None = CALL_TIMEOUT_S
    ) -> dict[str, Any]:
        """Call the nodes in parallel. The first to fail raises NodeError, without waiting for the rest."""
        ended: SimpleQueue[str | NodeError] = SimpleQueue()
        self._waiting.add(ended)
        if self._breaks:
            self._waiting.discard(ended)
            raise self._breaks[0]
        calls = self.start(method, requests, timeout_s)
        for name, call in calls.items():
            call.add_done_callback(lambda _, name=name: ended.put(name))
        try:
            for _ in calls:
                first = ended.get()
                if isinstance(first, NodeError):
                    raise first
                if error := calls[first].exception():
                    raise self.failure(first, method, error)
        finally:
            self._waiting.discard(ended)
            for call in calls.values():
                call.cancel()
        return {name: call.result() for name, call in calls.items()}

    def call_all(self, method: str, request: Message, timeout_s: float = CALL_TIMEOUT_S) -> dict[str, Any]:
        return self.call(method, dict.fromkeys(self.names, request), timeout_s)

    def break_off(self, error: NodeError) -> None:
        """Make every `call` raise this from now on, one that is waiting too. Safe from any thread."""
        self._breaks[:] = self._breaks or [error]
        for ended in self._waiting.copy():
            ended.put(self._breaks[0])

    def tell_all(self, method: str, request: Message, timeout_s: float) -> None:
        """Wait for every node's answer, and ignore failures: for clearing up after one."""
        for call in self.start(method, dict.fromkeys(self.names, request), timeout_s).values():
            call.exception()

    def failure(self, name: str, method: str, error: grpc.RpcError) -> NodeError:
        status = error.code()
        if status == grpc.StatusCode.UNAVAILABLE:
            return NodeError(name, status, why_unreachable(self.testbed, name))
        if status == grpc.StatusCode.DEADLINE_EXCEEDED:
            return NodeError(name, status, f"no answer to {method} in time")
        if status == grpc.StatusCode.UNIMPLEMENTED:
            return NodeError(name, status, f"its agent is too old for {method}; run `underlay provision`")
        return NodeError(name, status, error.details() or status.name)
