"""Bring the nodes' clocks together, and measure how well that went."""

import time
from collections.abc import Iterable
from typing import NamedTuple

from underlay.config.cabling import usrp_radios
from underlay.errors import RunError
from underlay.nodes.fleet import Fleet
from underlay_proto.agent.v1.agent_pb2 import ReadClockRequest, ReadClockResponse, SetClockRequest
from underlay_proto.clock import NS_PER_S

HOLD_S = 60
"""An alignment's uncertainty includes the drift of this long."""
FREE_DRIFT = 5e-6
"""Between two N210s on their own references, each good to 2.5 ppm."""
TRIES = 3
EXCHANGES = 5
POLL_S = 0.05
PPS_WAIT_S = 2.5
SAME_EDGE_NS = 20_000
GOOD_ENOUGH_NS = 5_000_000


class Bounds(NamedTuple):
    low_ns: int
    high_ns: int

    @property
    def middle_ns(self) -> int:
        return (self.low_ns + self.high_ns) // 2

    @property
    def doubt_ns(self) -> int:
        return (self.high_ns - self.low_ns) // 2


class Offsets(NamedTuple):
    """A node's two clocks less the controller's. They hold however unevenly a round trip is split."""

    radio: Bounds
    host: Bounds


def align_clocks(fleet: Fleet) -> int:
    """Align radios that run in real time, and return how far apart they may still be, in ns.

    Clocks only move forward, so that no age comes out negative.
    """
    return _align_by_pps(fleet) if fleet.testbed.timing == "pps" else _align_by_hosts(fleet)


def measure_offsets(fleet: Fleet, name: str) -> Offsets:
    slowdown = fleet.testbed.slowdown
    radio, host = [], []
    for _ in range(EXCHANGES):
        sent_ns = time.time_ns()
        reading = fleet.call("ReadClock", {name: ReadClockRequest()})[name]
        back_ns = time.time_ns()
        radio.append(
            (reading.now_ns - _slowed(back_ns, slowdown), reading.now_ns - _slowed(sent_ns, slowdown))
        )
        host.append((reading.host_after_unix_ns - back_ns, reading.host_before_unix_ns - sent_ns))
    return Offsets(_common(radio), _common(host))


def _align_by_pps(fleet: Fleet) -> int:
    for _ in range(TRIES):
        # Just after one edge there is the most time to arm every node for the next.
        edge_ns = _ahead_of(_next_edge(fleet).values())
        fleet.call_all("SetClock", SetClockRequest(lease=fleet.lease, at_next_pps_ns=edge_ns))
        latched_ns = [reading.last_pps_ns for reading in _next_edge(fleet).values()]
        if set(latched_ns) != {edge_ns}:
            # At the edge that sets it, an N210 still latches its old time.
            latched_ns = [reading.last_pps_ns for reading in _next_edge(fleet).values()]
        spread_ns = max(latched_ns) - min(latched_ns)
        if min(latched_ns) >= edge_ns and spread_ns <= SAME_EDGE_NS:
            _require_one_pps(fleet)
            is_free = any(radio.clock_source == "internal" for radio in usrp_radios(fleet.testbed).values())
            return spread_ns + HOLD_S * max(spread_ns, round(is_free * FREE_DRIFT * NS_PER_S))
    raise RunError(
        f"the nodes did not take their time at the same PPS edge in {TRIES} tries; "
        "run `underlay doctor`, or set `timing: host`"
    )


def _require_one_pps(fleet: Fleet) -> None:
    """Two separate sources latch the same times too, but at different moments."""
    bounds = {name: measure_offsets(fleet, name).radio for name in fleet.names}
    ahead = max(bounds, key=lambda name: bounds[name].low_ns)
    behind = min(bounds, key=lambda name: bounds[name].high_ns)
    apart_ns = bounds[ahead].low_ns - bounds[behind].high_ns
    if apart_ns > 10 * SAME_EDGE_NS:
        raise RunError(
            f"the PPS of {behind} comes at least {apart_ns / 1e6:.1f} ms after that of {ahead}; "
            "feed all nodes from one source, or set `timing: host`"
        )


def _next_edge(fleet: Fleet) -> dict[str, ReadClockResponse]:
    """The first readings after every node has seen a new edge."""
    first = fleet.call_all("ReadClock", ReadClockRequest())
    deadline_s = time.monotonic() + PPS_WAIT_S
    while True:
        is_last_look = time.monotonic() > deadline_s
        latest = fleet.call_all("ReadClock", ReadClockRequest())
        silent = [name for name in fleet.names if latest[name].last_pps_ns == first[name].last_pps_ns]
        if not silent:
            return latest
        if is_last_look:
            raise RunError(f"no PPS reaches {', '.join(silent)}; check the cables, or set `timing: host`")
        time.sleep(POLL_S)


def _align_by_hosts(fleet: Fleet) -> int:
    """Each host's own offset is measured and taken out, so a host without NTP does no harm."""
    slowdown = fleet.testbed.slowdown
    offsets = {name: measure_offsets(fleet, name) for name in fleet.names}
    for _ in range(TRIES):
        first_ns = _ahead_of(fleet.call_all("ReadClock", ReadClockRequest()).values())
        began_ns = time.time_ns()
        for name in fleet.names:
            now_ns = time.time_ns()
            epoch_ns = now_ns + offsets[name].host.middle_ns - first_ns - _slowed(now_ns - began_ns, slowdown)
            fleet.call("SetClock", {name: SetClockRequest(lease=fleet.lease, host_epoch_unix_ns=epoch_ns)})
        offsets = {name: measure_offsets(fleet, name) for name in fleet.names}
        lows_ns, highs_ns = zip(*(each.radio for each in offsets.values()), strict=True)
        apart_ns = max(highs_ns) - min(lows_ns)
        if apart_ns <= GOOD_ENOUGH_NS:
            break
    return apart_ns + round(FREE_DRIFT * HOLD_S * NS_PER_S)


def _ahead_of(readings: Iterable[ReadClockResponse]) -> int:
    """A whole second that no clock will have reached by the next PPS edge."""
    return (max(reading.now_ns for reading in readings) // NS_PER_S + 2) * NS_PER_S


def _common(intervals: list[tuple[int, int]]) -> Bounds:
    lows_ns, highs_ns = zip(*intervals, strict=True)
    return Bounds(*sorted((max(lows_ns), min(highs_ns))))


def _slowed(wall_ns: int, slowdown: float) -> int:
    # In integers, as a float holds today's date only to 256 ns.
    numerator, denominator = slowdown.as_integer_ratio()
    return wall_ns * denominator // numerator
