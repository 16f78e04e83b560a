"""Rounds under a primary that follows no schedule. The emulator plays it; pu1's and pu2's agents rest."""

from collections.abc import Iterator
from copy import copy
from typing import Any

from underlay.procedures import Point, SendHandle, TrafficHandle, TrafficSettings
from underlay.sharing.network import Direction, Flow
from underlay.sharing.orders import FRAME_GAP_SAMPLES
from underlay.sharing.planner import Planner
from underlay.sharing.rounds import TrafficRound
from underlay.sharing.timing import add, seed_for
from underlay_proto.agent.v1.steps_pb2 import Traffic
from underlay_proto.air.v1.control_pb2 import TrafficOrder
from underlay_proto.clock import NS_PER_S, on_grid, samples_in, to_ns
from underlay_proto.limits import MAX_BEAM_TAIL_SAMPLES

_STATIONS = ("pu1", "pu2")


class TrafficPlanner(Planner):
    """A shared round is a learning period and then an episode. Alone, the primary plays the same episode."""

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self._point = point
        self._bursts = self.settings.primary.traffic or TrafficSettings()
        self._learning_ns = on_grid(to_ns(self.settings.measure.learning_s))
        self._episode_ns = on_grid(to_ns(self.settings.measure.episode_s))
        self._nulls_both = self._secondary.antennas > len(_STATIONS)

    def leak_directions(self, direction: Direction) -> list[Direction]:
        """Each beam that the sender may use has to be safe."""
        forward, backward = Flow(1, *_STATIONS), Flow(1, *_STATIONS[::-1])
        both = [Direction("both stations", (forward, backward), direction.groups)] * self._nulls_both
        return [direction, Direction("backward", (backward,), direction.groups), *both]

    def secondary_alone(self, direction: Direction, flow: Flow, power_dbm: float) -> None:
        """A sender that senses has no turn without the primary."""

    def primary_alone(self, direction: Direction, repeat: int) -> TrafficRound:
        planned = self._round("primary alone", direction)
        return TrafficRound(
            planned, direction, played=planned.play_traffic(self._traffic_order(repeat, learning_ns=0))
        )

    def shared(self, direction: Direction, powers_dbm: dict[Flow, float], repeat: int) -> TrafficRound:
        planned = TrafficRound(self._round("shared", direction), direction, powers_dbm)
        ((flow, power_dbm),) = powers_dbm.items()
        planned.played = planned.round.play_traffic(self._traffic_order(repeat, self._learning_ns))
        planned.primary_at_s = self._learning_ns / NS_PER_S
        most = samples_in(self._episode_ns, self._secondary.sample_rate_hz) // self.orders.frame_samples
        traffic = self.orders.traffic(flow, repeat, gap=0, frames=most)
        if self._secondary.knows_schedule:
            planned.sending[flow] = list(self._send_informed(planned, planned.played, copy(traffic)))
        else:
            order: dict[str, Any] = {"label": "frames", "traffic": traffic, "sensing": self._sensing()}
            order |= {"guard": self.settings.guards, "duration_s": planned.round.duration_s}
            planned.sending[flow] = [self.orders.send(planned.round, flow, 0, power_dbm, **order)]
        times_ns = self._learning_ns, self._episode_ns
        self.orders.receive(planned, flow, *times_ns, traffic=traffic, at_any_time=True)
        return planned

    def _traffic_order(self, repeat: int, learning_ns: int) -> TrafficOrder:
        power_dbm = self.settings.primary.power_dbm
        return TrafficOrder(
            settings_json=self._bursts.model_dump_json(),
            seed=seed_for(self._point, "bursts", repeat),
            frequency_hz=self.settings.frequency_hz,
            ends=[
                TrafficOrder.End(node=role, level_dbfs=power_dbm - self._point.cast.full_scale_dbm(role))
                for role in _STATIONS
            ],
            learning_ns=learning_ns,
            duration_ns=self._episode_ns,
        )

    def _sensing(self) -> dict[str, int]:
        """Nothing in it tells of the primary's bursts."""
        secondary = self._secondary
        return {
            "learning_ns": self._learning_ns,
            "reaction_ns": to_ns(secondary.reaction_s),
            "turnaround_ns": to_ns(secondary.turnaround_s),
            "max_null_age_ns": to_ns(secondary.max_null_age_s),
            "overhear_samples": secondary.overhear_samples,
        }

    def _send_informed(
        self, planned: TrafficRound, played: TrafficHandle, traffic: Traffic
    ) -> Iterator[SendHandle]:
        """The baseline that is not blind. It needs no listening gaps, and loses no time in reacting."""
        ((flow, power_dbm),) = planned.powers_dbm.items()
        heard = set[str]()
        for sender, start_ns, end_ns, _ in played.timetable(learning=True):
            if (station := _STATIONS[sender]) not in heard:
                span_ns = min(end_ns - start_ns, self._span_ns(self._secondary.overhear_samples))
                add(planned.round, flow.sender, station, start_ns, span_ns, overhear={})
                heard.add(station)
        period = self.orders.frame_samples + FRAME_GAP_SAMPLES
        traffic.lead_samples, traffic.period_samples, traffic.frames = FRAME_GAP_SAMPLES, period, 0
        for number, (start_ns, end_ns, nulled) in enumerate(self._windows(played)):
            room = samples_in(end_ns - start_ns, self._secondary.sample_rate_hz) - MAX_BEAM_TAIL_SAMPLES
            if room >= period and heard.issuperset(nulled):
                traffic.first_frame, traffic.frames = traffic.first_frame + traffic.frames, room // period
                order: dict[str, Any] = {"label": f"frames {number}", "traffic": traffic, "overheard": nulled}
                at_ns, order["duration_s"] = self._learning_ns + start_ns, (end_ns - start_ns) / NS_PER_S
                yield self.orders.send(planned.round, flow, at_ns, power_dbm, **order)

    def _windows(self, played: TrafficHandle) -> Iterator[tuple[int, int, tuple[str, ...]]]:
        """Start, end and whom to null. No frame spans a change of interference, which might cost it."""
        free_ns = 0
        for sender, start_ns, end_ns, answered_ns in played.timetable(learning=False):
            if self._nulls_both:
                yield free_ns, start_ns, _STATIONS
            nulled = _STATIONS if self._nulls_both else (_STATIONS[1 - sender],)
            yield start_ns, min(end_ns, self._episode_ns), nulled
            free_ns = answered_ns
        if self._nulls_both:
            yield free_ns, self._episode_ns, _STATIONS
