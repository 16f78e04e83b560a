"""A leased testbed: tuning its radios, aligning its clocks, and running one round."""

import itertools
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext

import grpc
import numpy as np
from numpy.typing import NDArray

from underlay.config.testbed import Testbed
from underlay.nodes import clocks
from underlay.nodes.fleet import CALL_TIMEOUT_S, Fleet, NodeError
from underlay.nodes.lease import Claim, Lease, describe_radios
from underlay.plan.choice import adapters
from underlay.plan.round import Round
from underlay_proto.agent.v1 import agent_pb2 as pb
from underlay_proto.clock import NS_PER_S, on_grid, to_ns

# Generous, since heartbeats find a dead agent sooner. A host's first tuning also compiles its kernels.
_TUNING_TIMEOUT_S = 300.0
_ANALYSIS_TIMEOUT_S = 120.0
_GO_TIMEOUT_S = 2.0
_STOP_TIMEOUT_S = 2.0
# At the most, how much longer than it lasts a busy machine may take to emulate random traffic.
_TRAFFIC_PACE = 1000


class Session:
    """Lasts until the lease is lost. `nodes` arguments give the node that plays each role."""

    def __init__(self, testbed: Testbed, names: Iterable[str], claim: Claim) -> None:
        self.testbed = testbed
        self.fleet = Fleet(testbed, names)
        self.adapters = adapters(testbed, self.fleet.names)
        self._clocked = [name for name in self.fleet.names if name not in self.adapters]
        try:
            radios = describe_radios(self.fleet)
            self.emulated = any(radio.emulated for radio in radios.values())
            self.virtual_time = all(radios[name].virtual_time for name in self._clocked)
            self.lease = Lease(self.fleet, claim, self.virtual_time and not self.adapters)
        except BaseException:
            self.fleet.close()
            raise
        self.slowdown = testbed.slowdown
        self.clock_uncertainty_ns = 0
        self._aligned_s: float | None = None
        self._tunings: dict[str, pb.ConfigureRequest] = {}
        self._numbers = itertools.count(1)
        self._round = 0

    def close(self) -> None:
        self.lease.release()
        self.fleet.close()

    def forget_tunings(self) -> None:
        self._tunings = {}

    def forget_alignment(self) -> None:
        self._aligned_s = None

    def tune(self, tunings: Mapping[str, tuple[float, float, int]]) -> list[str]:
        """Give each node its (frequency, sample rate, antennas), and return those that had to be told."""
        wanted = {
            name: pb.ConfigureRequest(
                lease=self.fleet.lease,
                frequency_hz=frequency_hz,
                sample_rate_hz=sample_rate_hz,
                tx_gain_db=self.testbed.nodes[name].tx_gain_db,
                rx_gain_db=self.testbed.nodes[name].rx_gain_db,
                antennas=antennas,
            )
            for name, (frequency_hz, sample_rate_hz, antennas) in tunings.items()
        }
        changed = {name: request for name, request in wanted.items() if self._tunings.get(name) != request}
        self.fleet.call("Configure", changed, _TUNING_TIMEOUT_S)
        self._tunings |= changed
        return list(changed)

    def align(self) -> None:
        """Unless the last alignment still holds."""
        fresh = (
            self._aligned_s is not None and time.monotonic() - self._aligned_s < clocks.HOLD_S * self.slowdown
        )
        if not self.virtual_time and not fresh:
            self.clock_uncertainty_ns = clocks.align_clocks(self.fleet.part(self._clocked))
            self._aligned_s = time.monotonic()

    def now_ns(self) -> int:
        name = self._clocked[0]
        return int(self.fleet.call("ReadClock", {name: pb.ReadClockRequest()})[name].now_ns)

    def run(
        self,
        planned: Round,
        nodes: Mapping[str, str],
        lead_s: float,
        not_before_ns: int,
        alongside: Callable[[int], AbstractContextManager[object]] = nullcontext,
    ) -> None:
        """Arm, go and collect, into the round's results. Whatever goes wrong, all nodes stop.

        `alongside` is given the start time, and is entered from before the go until the results are in.
        """
        self._round = number = next(self._numbers)
        fleet, lease = self.fleet, self.fleet.lease
        names = {role: nodes[role] for role in planned.steps}
        try:
            arms = {
                name: pb.ArmRequest(lease=lease, round=number, steps=planned.steps[role])
                for role, name in names.items()
            }
            fleet.call("Arm", arms, _ANALYSIS_TIMEOUT_S)
            now_ns = self.now_ns()
            start_ns = on_grid(max(now_ns + to_ns(lead_s / self.slowdown), not_before_ns))
            starts_ns = dict.fromkeys(arms, start_ns) | self._adapters_starts_ns(arms, start_ns)
            goes = {name: pb.GoRequest(lease=lease, round=number, start_ns=starts_ns[name]) for name in arms}
            span_s = (start_ns + planned.duration_ns - now_ns) / NS_PER_S
            pace = _TRAFFIC_PACE if planned.traffic else 0 if self.virtual_time else self.slowdown
            with alongside(start_ns):
                # In virtual time no go is ever late, and a busy machine may take long.
                fleet.call("Go", goes, CALL_TIMEOUT_S if self.virtual_time else _GO_TIMEOUT_S + lead_s)
                collect = dict.fromkeys(arms, pb.CollectRequest(lease=lease, round=number))
                collected = fleet.call("Collect", collect, span_s * pace + _ANALYSIS_TIMEOUT_S)
        except BaseException:
            fleet.tell_all("Stop", pb.StopRequest(lease=lease, round=number), _STOP_TIMEOUT_S)
            raise
        planned.start_ns = start_ns
        planned.results = {
            (role, result.label): result for role, name in names.items() for result in collected[name].results
        }

    def _adapters_starts_ns(self, names: Iterable[str], start_ns: int) -> dict[str, int]:
        """A time on the radios' clock, on that of each Wi-Fi adapter. One round trip bounds the error."""
        wanted, reference = [name for name in names if name in self.adapters], self._clocked[0]
        if not wanted:
            return {}
        for _ in range(clocks.EXCHANGES):
            began_s = time.monotonic()
            read = self.fleet.call("ReadClock", dict.fromkeys([reference, *wanted], pb.ReadClockRequest()))
            if time.monotonic() - began_s <= max(self.adapters[name].margin_s for name in wanted):
                ahead_ns = round((start_ns - read[reference].now_ns) * self.slowdown)
                return {name: read[name].now_ns + ahead_ns for name in wanted}
        cause = "its clock cannot be read within its margin; raise radio.margin_s"
        raise NodeError(wanted[0], grpc.StatusCode.ABORTED, cause)

    def fetch(self, name: str, label: str) -> NDArray[np.complex64]:
        """(antennas, samples) that a step of the last round kept."""
        request = pb.FetchCaptureRequest(lease=self.fleet.lease, round=self._round, label=label)
        try:
            pieces = list(self.fleet.stubs[name].FetchCapture(request, timeout=4 * CALL_TIMEOUT_S))
        except grpc.RpcError as error:
            raise self.fleet.failure(name, "FetchCapture", error) from None
        return np.frombuffer(b"".join(piece.samples for piece in pieces), "<c8").reshape(
            pieces[0].antennas, -1
        )
