"""A primary that the testbed's radios play, from a waveform or a recording."""

import json

from underlay.procedures import Point, Round, StepHandle
from underlay.sharing.network import Direction
from underlay.sharing.players.base import Player
from underlay.sharing.replay import Replay
from underlay.sharing.rounds import PrimarySteps, TrafficRound
from underlay.sharing.timing import add, seed_for
from underlay_proto.agent.v1.steps_pb2 import PrimaryBurst
from underlay_proto.clock import NS_PER_S, samples_in

# A primary sends whole packets, so its burst may end this much early.
_LONGEST_PACKET_NS = 2_000_000


class RadioPlayer(Player):
    """The primary takes the turns that the plan sets, and is silent otherwise."""

    measures_leak = True

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self._primary, self._signal = self._settings.primary, self._settings.primary.signal

    def reply(self, planned: Round, direction: Direction, at_ns: int, span_ns: int, *purpose: object) -> None:
        duration_ns = span_ns + 2 * self._guard_ns + _LONGEST_PACKET_NS
        for flow in direction.primaries:
            times_ns = at_ns - self.lead_ns, duration_ns
            self.send(planned, flow.receiver, "reply", *times_ns, ("reply", flow.receiver, *purpose))

    def reply_overhang_ns(self) -> int:
        return 3 * self._guard_ns + _LONGEST_PACKET_NS

    def traffic(self, planned: TrafficRound, at_ns: int, repeat: int) -> None:
        planned.primary_at_s = at_ns / NS_PER_S
        for flow in planned.direction.primaries:
            purpose = "traffic", flow.sender, repeat
            sending = self.send(planned.round, flow.sender, "primary", at_ns, self._burst_ns, purpose, repeat)
            if self._primary.is_scored:
                around_ns = at_ns - self._guard_ns, self._burst_ns + 2 * self._guard_ns
                burst = sending.step.send_primary
                receiving = add(planned.round, flow.receiver, "primary", *around_ns, receive_primary=burst)
                planned.primaries.append(PrimarySteps(sending, receiving))

    def send(
        self,
        planned: Round,
        role: str,
        label: str,
        at_ns: int,
        duration_ns: int,
        purpose: tuple[object, ...],
        excerpt: int | None = None,
    ) -> StepHandle:
        """Of a recording, send that excerpt, counted from its start; by default the busiest."""
        primary, count = self._primary, samples_in(duration_ns, self._signal.sample_rate_hz)
        if isinstance(self._signal, Replay):
            samples = self._signal.excerpt(count, excerpt)
            return planned.transmit(role, samples, at_ns / NS_PER_S, primary.power_dbm)
        burst = PrimaryBurst(
            waveform=primary.waveform,
            waveform_options_json=json.dumps(primary.plugin[1]),
            seed=seed_for(self._point, *purpose),
            streams=primary.antennas,
            samples=count,
        )
        times_ns = at_ns, duration_ns
        return add(planned, role, label, *times_ns, power_dbm=primary.power_dbm, send_primary=burst)


class StandInPlayer(Player):
    """pu1 stands in for someone else's primary: it sends whenever the secondary acts, and no more."""

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self._radio, self._bursts = RadioPlayer(point), 0

    def cover(self, planned: Round) -> Round:
        spans_ns: list[list[int]] = []
        for step in sorted((each.step for each in planned.steps), key=lambda step: step.offset_ns):
            start_ns = max(step.offset_ns - self.lead_ns, 0)
            end_ns = step.offset_ns + step.duration_ns + _LONGEST_PACKET_NS
            if spans_ns and start_ns <= spans_ns[-1][1] + self._guard_ns:
                spans_ns[-1][1] = max(spans_ns[-1][1], end_ns)
            else:
                spans_ns.append([start_ns, end_ns])
        for start_ns, end_ns in spans_ns:
            self._bursts += 1
            self._radio.send(planned, "pu1", "on air", start_ns, end_ns - start_ns, ("on air", self._bursts))
        return planned
