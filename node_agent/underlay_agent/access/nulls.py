"""The beams that a sensing node holds: each made in the background, used once its time is up, and renewed."""

import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

from underlay_agent.radios.base import Samples
from underlay_agent.secondary import guard
from underlay_agent.secondary.transmitter import Burst, Null, Transmitter
from underlay_phy import NoNullError
from underlay_phy.sensing import Station
from underlay_phy.wifi import Packet
from underlay_proto.agent.v1.steps_pb2 import SILENCE_CAUSE_NULL_NOT_READY, SendSensing
from underlay_proto.clock import NS_PER_S

_RENEWALS_IN_A_LIFE = 4
_Stations = tuple[Station, ...]


@dataclass
class ReadyNull:
    null: Null
    heard_ns: int
    """When the oldest sample that made it was heard."""
    signatures: dict[Station, Samples]
    """Of the stations that it nulls, at that time."""
    packet: Packet
    burst: Burst
    """The packet, precoded ahead of time, so that a decision to send costs no signal processing."""


class _Making(NamedTuple):
    null: Future[ReadyNull]
    packet: Packet
    ready_ns: int


class Nulls:
    def __init__(
        self, order: SendSensing, transmitter: Transmitter, antennas: int, packets: list[Packet]
    ) -> None:
        self.why_none: NoNullError = guard.SilenceError(
            "no null was ready for each of the primary's stations. That takes hearing both, and then the "
            "turnaround",
            SILENCE_CAUSE_NULL_NOT_READY,
        )
        self.has_refused = False
        self.slack_s = order.turnaround_ns / NS_PER_S
        self._order, self._transmitter, self._antennas = order, transmitter, antennas
        self._packets = deque(packets)
        self._held: dict[_Stations, ReadyNull] = {}
        self._making: dict[_Stations, _Making] = {}
        self._due_ns: dict[_Stations, int] = {}
        self._worker = ThreadPoolExecutor(1, "nulls")

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)

    def renew(self, stations: _Stations, now_ns: int) -> None:
        """Take up the beams whose time is up, and start on those that are due."""
        for nulled in [nulled for nulled, making in self._making.items() if making.ready_ns <= now_ns]:
            self._take_up(nulled)
        for nulled in [nulled for nulled in self._held if not set(nulled) <= set(stations)]:
            self._packets.append(self._held.pop(nulled).packet)
        for nulled in dict.fromkeys([*((station,) for station in stations), stations]):
            is_due = self._due_ns.get(nulled, 0) <= now_ns and nulled not in self._making
            is_possible = 0 < len(nulled) < self._antennas and all(station.is_complete for station in nulled)
            if is_due and is_possible and self._packets:
                self._start(nulled, now_ns)

    def protecting(self, listeners: _Stations, until_ns: int) -> ReadyNull | None:
        """A beam that nulls them all, and stays fresh until then. One that nulls both comes first."""
        for nulled in sorted(self._held, key=len, reverse=True):
            if listeners and set(listeners) <= set(nulled):
                held = self._held[nulled]
                try:
                    guard.check_age(until_ns - held.heard_ns, self._order.max_null_age_ns)
                    guard.check_unmoved(held.signatures)
                    return held
                except NoNullError as error:
                    self.why_none = error
        return None

    def any_fresh(self, stations: _Stations, until_ns: int) -> bool:
        return any(self.protecting((station,), until_ns) for station in stations)

    def reload(self, held: ReadyNull) -> None:
        """Its frame has been sent."""
        if self._packets:
            held.packet = self._packets.popleft()
            held.burst = self._transmitter.precode(held.null, {0: held.packet})
        else:
            self._held = {nulled: other for nulled, other in self._held.items() if other is not held}

    def _start(self, nulled: _Stations, now_ns: int) -> None:
        packet, heard_ns = self._packets.popleft(), min(station.oldest_ns for station in nulled)
        overheard = [station.overheard() for station in nulled]
        signatures = {station: station.oldest_signature for station in nulled}
        null = self._worker.submit(self._make, overheard, heard_ns, signatures, packet)
        self._making[nulled] = _Making(null, packet, now_ns + self._order.turnaround_ns)
        self._due_ns[nulled] = now_ns + self._order.max_null_age_ns // _RENEWALS_IN_A_LIFE

    def _take_up(self, nulled: _Stations) -> None:
        making = self._making.pop(nulled)
        if old := self._held.pop(nulled, None):
            self._packets.append(old.packet)
        try:
            self._held[nulled] = making.null.result()
        except NoNullError as error:
            self.why_none, self.has_refused = error, True
            self._packets.append(making.packet)

    def _make(
        self, overheard: list[Samples], heard_ns: int, signatures: dict[Station, Samples], packet: Packet
    ) -> ReadyNull:
        due_s = time.perf_counter() + self._order.turnaround_ns / NS_PER_S
        null = self._transmitter.aim(overheard, packet)
        held = ReadyNull(null, heard_ns, signatures, packet, self._transmitter.precode(null, {0: packet}))
        self.slack_s = min(self.slack_s, due_s - time.perf_counter())
        return held
