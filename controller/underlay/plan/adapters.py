"""Rounds whose primaries are commercial Wi-Fi adapters, which send and count packets and measure no power."""

from dataclasses import dataclass

from underlay.plan.network import Direction
from underlay.plan.planner import Planner
from underlay.plan.round import Round
from underlay_proto.clock import on_grid, to_ns

# A packet that was held back, or retried, may come this long after it was sent.
_STRAGGLERS_NS = 100_000_000


@dataclass
class AdapterPlanner(Planner):
    margin_ns: int = 0
    """How far an adapter's steps may be from their planned times."""

    def leak_directions(self, direction: Direction) -> list[Direction]:
        return []

    def primary_alone(self, direction: Direction, repeat: int) -> Round:
        planned = self._round("primary alone", direction, (), {})
        self._primary_traffic(planned, direction, 2 * self.margin_ns, repeat)
        window_ns = min(self._burst_ns - 2 * self.margin_ns, self._span_ns(2**16))
        quiet_ns = planned.duration_ns
        for flow in direction.secondaries if repeat == 0 else ():
            planned.add(flow.receiver, "interference", 3 * self.margin_ns, window_ns, measure_power={})
            planned.add(flow.receiver, "noise", quiet_ns, window_ns, measure_power={})
        return planned

    def _overhear(self, planned: Round, direction: Direction, repeat: int) -> int:
        span_ns = self._span_ns(self._secondary.overhear_samples)
        reply_ns = span_ns + 4 * self.margin_ns
        for primary in direction.primaries:
            packets = {"seed": self._seed("reply", primary.receiver, repeat)}
            planned.add(primary.receiver, "reply", 0, reply_ns, send_packets=packets)
        for flow in planned.flows:
            planned.add(flow.sender, "overhear", 2 * self.margin_ns, span_ns, overhear={})
        ready_ns = 2 * self.margin_ns + span_ns + on_grid(to_ns(self._secondary.turnaround_s))
        return max(ready_ns, reply_ns + 2 * self.margin_ns)

    def _primary_traffic(self, planned: Round, direction: Direction, at_ns: int, repeat: int) -> None:
        """Packets keep a margin inside the secondary's burst, so that every one of them is shared."""
        for flow in direction.primaries:
            seed, span_ns = self._seed(planned.kind, flow.sender, repeat), self._burst_ns - 2 * self.margin_ns
            planned.add(flow.sender, "primary", at_ns + self.margin_ns, span_ns, send_packets={"seed": seed})
            counting = {"seed": seed, "due_ns": self._burst_ns + self.margin_ns}
            span_ns = self._burst_ns + 2 * self.margin_ns + _STRAGGLERS_NS
            planned.add(flow.receiver, "primary", at_ns - self.margin_ns, span_ns, count_packets=counting)
