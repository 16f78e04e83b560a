"""Rounds whose primaries are commercial Wi-Fi adapters, which send and count packets and measure no power."""

from collections.abc import Iterable

from underlay.procedures import Point, PowerHandle, Round, StepHandle
from underlay.sharing.network import Direction, Flow
from underlay.sharing.planner import Planner, add
from underlay.sharing.rounds import PrimarySteps, TrafficRound
from underlay_proto.clock import NS_PER_S, on_grid, to_ns

# A packet that was held back, or retried, may come this long after it was sent.
_STRAGGLERS_NS = 100_000_000


class AdapterPlanner(Planner):
    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self.margin_ns = on_grid(to_ns(max(adapter.margin_s for adapter in point.cast.adapters.values())))
        """How far an adapter's steps may be from their planned times."""

    def leak_directions(self, direction: Direction) -> list[Direction]:
        return []

    def primary_alone(self, direction: Direction, repeat: int) -> TrafficRound:
        planned = TrafficRound(self._round("primary alone", direction), direction)
        self._primary_traffic(planned, 2 * self.margin_ns, repeat)
        if repeat == 0:
            window_ns = min(self._burst_ns - 2 * self.margin_ns, self._span_ns(2**16))
            self._levels(planned, 3 * self.margin_ns, to_ns(planned.round.duration_s), window_ns)
        return planned

    def _overhear(self, planned: Round, direction: Direction, flows: Iterable[Flow], repeat: int) -> int:
        span_ns = self._span_ns(self._secondary.overhear_samples)
        reply_ns = span_ns + 4 * self.margin_ns
        for primary in direction.primaries:
            packets = {"seed": self._seed("reply", primary.receiver, repeat)}
            add(planned, StepHandle, primary.receiver, "reply", 0, reply_ns, send_packets=packets)
        for flow in flows:
            add(planned, PowerHandle, flow.sender, "overhear", 2 * self.margin_ns, span_ns, overhear={})
        ready_ns = 2 * self.margin_ns + span_ns + on_grid(to_ns(self._secondary.turnaround_s))
        return max(ready_ns, reply_ns + 2 * self.margin_ns)

    def _primary_traffic(self, planned: TrafficRound, at_ns: int, repeat: int) -> None:
        """Packets keep a margin inside the secondary's burst, so that every one of them is shared."""
        planned.primary_at_s, margin_ns = at_ns / NS_PER_S, self.margin_ns
        for flow in planned.direction.primaries:
            seed = self._seed("shared" if planned.powers_dbm else "primary alone", flow.sender, repeat)
            times_ns = at_ns + margin_ns, self._burst_ns - 2 * margin_ns
            sending = add(
                planned.round, StepHandle, flow.sender, "primary", *times_ns, send_packets={"seed": seed}
            )
            counting = {"seed": seed, "due_ns": self._burst_ns + margin_ns}
            times_ns = at_ns - margin_ns, self._burst_ns + 2 * margin_ns + _STRAGGLERS_NS
            receiving = add(
                planned.round, StepHandle, flow.receiver, "primary", *times_ns, count_packets=counting
            )
            planned.primaries.append(PrimarySteps(sending, receiving))
