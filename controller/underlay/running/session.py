"""A leased testbed: tuning its radios, aligning its clocks, and running one round."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

import grpc
import numpy as np
from numpy.typing import NDArray

from underlay.config.cast import Cast
from underlay.config.testbed import Testbed
from underlay.nodes import clocks
from underlay.nodes.fleet import CALL_TIMEOUT_S, Fleet, NodeError
from underlay.nodes.lease import Claim, Lease, describe_agents
from underlay.plan.checks import steps_by_role
from underlay.plan.handles import PluginHandle
from underlay.plan.round import Round
from underlay_proto.agent.v1 import agent_pb2 as pb
from underlay_proto.agent_settings import WifiSettings, time_jumps_with_rate
from underlay_proto.clock import NS_PER_S, on_grid, to_ns
from underlay_proto.user_code import has_time_limits

# Generous, since heartbeats find a dead agent sooner. A host's first tuning also compiles its kernels.
_TUNING_TIMEOUT_S = 300.0
_ANALYSIS_TIMEOUT_S = 120.0
_GO_TIMEOUT_S = 2.0
_STOP_TIMEOUT_S = 2.0
# At the most, how much longer than it lasts a busy machine may take to emulate a round.
_VIRTUAL_PACE = 1000
_PIECE_BYTES = 2**20
_CALLBACK_PERIOD_S = 0.01


class Session:
    """Lasts until the lease is lost."""

    def __init__(self, testbed: Testbed, names: Iterable[str], claim: Claim) -> None:
        self.testbed = testbed
        self.fleet = Fleet(testbed, names)
        settings = {name: testbed.nodes[name].radio for name in self.fleet.names}
        self.adapters = {name: radio for name, radio in settings.items() if isinstance(radio, WifiSettings)}
        self._clocked = [name for name in self.fleet.names if name not in self.adapters]
        try:
            self.agents = describe_agents(self.fleet)
            radios = {name: agent.radio for name, agent in self.agents.items()}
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
        self._rates_hz: dict[str, float] = {}
        self._records_read = dict.fromkeys(self.fleet.names, 0)
        self.started_unix_s = 0.0
        """About when the last round started, by this machine's clock."""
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
        for name, request in changed.items():
            if self._rates_hz.get(name) != request.sample_rate_hz and time_jumps_with_rate(
                self.testbed.nodes[name].radio
            ):
                self.forget_alignment()
            self._rates_hz[name] = request.sample_rate_hz
        return list(changed)

    def align(self) -> None:
        """Bring the radios' clocks together, unless that was done recently or time is virtual."""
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
        cast: Cast,
        lead_s: float,
        not_before_ns: int = 0,
        alongside: Callable[[int], AbstractContextManager[object]] = nullcontext,
        meanwhile: Callable[[], object] | None = None,
    ) -> int:
        """Arm, go and collect, into the round's handles, and return its start. On any fault, all nodes stop.

        `alongside` is given the start time, and is entered from before the go until the results are in.
        `meanwhile` is called again and again while the round runs.
        """
        self._round = number = next(self._numbers)
        fleet, lease = self.fleet, self.fleet.lease
        try:
            for each in planned.steps:
                if each._waveform is not None:
                    self._upload(cast.nodes[each.role], each.step.label, each._waveform)
            arms = {
                cast.nodes[role]: pb.ArmRequest(lease=lease, round=number, steps=steps)
                for role, steps in steps_by_role(planned, cast).items()
            }
            fleet.call("Arm", arms, _ANALYSIS_TIMEOUT_S if has_time_limits() else None)
            now_ns = self.now_ns()
            start_ns = on_grid(max(now_ns + to_ns(lead_s / self.slowdown), not_before_ns))
            ahead_s = (start_ns - now_ns) / NS_PER_S
            self.started_unix_s = time.time() + (0 if self.virtual_time else ahead_s * self.slowdown)
            starts_ns = dict.fromkeys(arms, start_ns) | self._adapters_starts_ns(arms, start_ns)
            goes = {name: pb.GoRequest(lease=lease, round=number, start_ns=starts_ns[name]) for name in arms}
            with alongside(start_ns):
                # In virtual time no go is ever late, and a busy machine may take long.
                fleet.call("Go", goes, CALL_TIMEOUT_S if self.virtual_time else _GO_TIMEOUT_S + lead_s)
                requests = dict.fromkeys(arms, pb.CollectRequest(lease=lease, round=number))
                collect = partial(fleet.call, "Collect", requests, self._patience_s(planned, ahead_s))
                collected = self._attending(planned, cast, collect, meanwhile) if meanwhile else collect()
        except BaseException:
            self._stop()
            raise
        results = {(name, each.label): each for name, answer in collected.items() for each in answer.results}
        for each in planned.steps:
            name, label = cast.nodes[each.role], each.step.label
            each._message = results[name, label]
            each._samples = self._fetch(name, label) if each.step.keep_samples else None
        planned.start_ns = start_ns
        return start_ns

    def plugin_output(self, names: Iterable[str]) -> Iterator[tuple[str, pb.PluginRecord]]:
        """What these nodes' plug-ins have printed, logged, raised or measured since the last call."""
        # An agent of an earlier release has no such call, and no plug-in that could use it.
        waiting = [
            name for name in names if name not in self.adapters and self.agents[name].keeps_plugin_output
        ]
        while waiting:
            requests = {
                name: pb.ReadPluginOutputRequest(lease=self.fleet.lease, after=self._records_read[name])
                for name in waiting
            }
            answers = self.fleet.call("ReadPluginOutput", requests, _STOP_TIMEOUT_S * 5)
            waiting = [name for name, answer in answers.items() if answer.records]
            for name in waiting:
                records = answers[name].records
                if dropped := records[0].number - self._records_read[name] - 1:
                    yield (
                        name,
                        pb.PluginRecord(plugin="its plug-ins", text=f"({dropped:,} records were dropped)"),
                    )
                self._records_read[name] = records[-1].number
                yield from ((name, record) for record in records)

    def _stop(self) -> None:
        self.fleet.tell_all(
            "Stop", pb.StopRequest(lease=self.fleet.lease, round=self._round), _STOP_TIMEOUT_S
        )

    def _patience_s(self, planned: Round, ahead_s: float) -> float | None:
        """How long to wait for a round's results. Its agent watches over a step plug-in, however long."""
        if not has_time_limits() or any(isinstance(each, PluginHandle) for each in planned.steps):
            return None
        if self.virtual_time:
            return _ANALYSIS_TIMEOUT_S + planned.duration_s * _VIRTUAL_PACE
        return _ANALYSIS_TIMEOUT_S + (ahead_s + planned.duration_s) * self.slowdown

    def _attending(
        self,
        planned: Round,
        cast: Cast,
        collect: Callable[[], dict[str, Any]],
        meanwhile: Callable[[], object],
    ) -> dict[str, Any]:
        plugins = [each for each in planned.steps if isinstance(each, PluginHandle)]
        for each in plugins:
            each._exchange = partial(
                self._exchange, cast.nodes[each.role], each.step.label, itertools.count(1)
            )
        with ThreadPoolExecutor(1, "collect") as thread:
            collecting = thread.submit(collect)
            try:
                while not wait([collecting], _CALLBACK_PERIOD_S).done:
                    meanwhile()
                collected = collecting.result()
                meanwhile()  # For the messages that the steps posted last.
                return collected
            except BaseException:
                self._stop()
                raise
            finally:
                for each in plugins:
                    each._exchange, each._finishing = None, False

    def _exchange(
        self, name: str, label: str, numbers: Iterator[int], messages: Sequence[bytes], finish: bool
    ) -> tuple[int, list[bytes]]:
        sizes = itertools.accumulate(len(message) + 8 for message in messages)
        fitting = sum(1 for _ in itertools.takewhile(lambda size: size <= _PIECE_BYTES, sizes))
        request = pb.ExchangeRequest(
            lease=self.fleet.lease,
            round=self._round,
            label=label,
            number=next(numbers),
            messages=itertools.islice(messages, fitting),
            finish=finish,
        )
        answer = self.fleet.call("Exchange", {name: request})[name]
        return answer.accepted, list(answer.messages)

    def _upload(self, name: str, label: str, waveform: NDArray[np.complex64]) -> None:
        data, (antennas, samples) = waveform.astype("<c8", copy=False).tobytes(), waveform.shape
        for offset in range(0, len(data), _PIECE_BYTES):
            request = pb.UploadRequest(
                lease=self.fleet.lease,
                round=self._round,
                label=label,
                antennas=antennas,
                samples=samples,
                offset_bytes=offset,
                piece=data[offset : offset + _PIECE_BYTES],
            )
            self.fleet.call("Upload", {name: request})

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

    def _fetch(self, name: str, label: str) -> NDArray[np.complex64]:
        """(antennas, samples) that a step of the last round kept."""
        request = pb.FetchCaptureRequest(lease=self.fleet.lease, round=self._round, label=label)
        try:
            pieces = list(self.fleet.stubs[name].FetchCapture(request, timeout=4 * CALL_TIMEOUT_S))
        except grpc.RpcError as error:
            raise self.fleet.failure(name, "FetchCapture", error) from None
        return np.frombuffer(bytearray().join(piece.samples for piece in pieces), "<c8").reshape(
            pieces[0].antennas, -1
        )
