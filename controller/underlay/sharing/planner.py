"""Lays out each kind of round for one point, from the primary's steps and the secondary's."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from underlay.procedures import ChannelHandle, Point, PowerHandle, Round, SendHandle
from underlay.sharing.network import Direction, Flow
from underlay.sharing.orders import FRAME_GAP_SAMPLES, Orders, frames_in_burst, lead_samples
from underlay.sharing.players import player_for
from underlay.sharing.rounds import LeakRound, TrafficRound
from underlay.sharing.settings import SharingSettings
from underlay.sharing.timing import add
from underlay_proto.clock import NS_PER_S, on_grid, samples_in, span_of, to_ns
from underlay_proto.limits import MAX_BEAM_TAIL_SAMPLES

# A difference of two powers, each of N samples, has a deviation of √(2/N): here 7.6 dB under the
# smallest leak that is reported, which is 15 dB under the noise.
LEAK_SAMPLES = 2**16
# In a shorter turnaround, one overhearing shows all the motion that could matter.
_LONG_TURNAROUND_NS = 20_000_000
_FIRST, _AGAIN = "overhear", "overhear again"


class _Overhearing(NamedTuple):
    ready_ns: int
    """When the secondary may start to send."""
    is_repeated: bool


class Planner:
    """For a primary whose turns the plan sets, or that it cannot influence at all."""

    def __init__(self, point: Point) -> None:
        self.settings: SharingSettings = point.options
        self.orders, self.player = Orders(point), player_for(point)
        self._secondary, self._guard_ns = self.settings.secondary, to_ns(point.guard_s)
        self._burst_ns = on_grid(to_ns(self.settings.measure.burst_s))

    def sound(self, sender: str, receiver: str) -> tuple[Round, ChannelHandle]:
        """At the secondary's rate, even where one of the two is a primary node."""
        rate_hz = self._secondary.sample_rate_hz
        planned = Round(self.settings.sample_rates_hz | {sender: rate_hz, receiver: rate_hz}, "sound")
        return planned, planned.sound(sender, receiver, power_dbm=self.settings.full_power_dbm(sender))

    def leak_directions(self, direction: Direction) -> list[Direction]:
        """The primary's directions in which a sender's leak is measured, if it shares in this one."""
        return [direction] if self.player.measures_leak else []

    def leak(self, direction: Direction, flow: Flow, power_dbm: float) -> LeakRound:
        planned, guard_ns = self._round("leak", direction), self._guard_ns
        at_ns = self._overhear(planned, direction, [flow]).ready_ns
        long_ns = span_of(LEAK_SAMPLES, self.settings.primary.signal.bandwidth_hz)
        receivers = [primary.receiver for primary in direction.primaries]

        def measure(label: str, *times_ns: int) -> list[PowerHandle]:
            return [add(planned, role, label, *times_ns, measure_power={}) for role in receivers]

        sending, heard = [], []
        # The uniform leak stands far above the noise, and needs less averaging.
        for label, window_ns in (("precoded", long_ns), ("uniform", on_grid(long_ns // 4))):
            frames = self._unbroken_frames(direction, flow, window_ns + 2 * guard_ns)
            frames |= {"precoder": "uniform"} if label == "uniform" else {}
            sending.append(step := self.orders.send(planned, flow, at_ns, power_dbm, label=label, **frames))
            heard.append(measure(label, at_ns + guard_ns + self._span_ns(MAX_BEAM_TAIL_SAMPLES), window_ns))
            at_ns += step.step.duration_ns + 2 * guard_ns
        noise = measure("noise", at_ns, long_ns)
        return LeakRound(planned, direction, flow, sending[0], heard[0], heard[1], noise)

    def forecast(self, direction: Direction, flow: Flow) -> tuple[Round, SendHandle]:
        """The sender overhears the primary, and says by how much it would back off. It sends nothing."""
        planned = self._round("forecast", direction)
        at_ns = self._overhear(planned, direction, [flow]).ready_ns
        frames = self._unbroken_frames(direction, flow, duration_ns=0)
        frames |= {"label": "forecast", "power_control": True, "forecast_only": True}
        return planned, self.orders.send(planned, flow, at_ns, self._secondary.max_power_dbm, **frames)

    def primary_alone(self, direction: Direction, repeat: int) -> TrafficRound | None:
        """The first of these also shows the secondary's receivers the interference, and their noise.

        None where the round would measure nothing.
        """
        primary = self.settings.primary
        if primary.on_air or (repeat and not primary.is_scored):
            return None
        planned = TrafficRound(
            self._round("primary alone" if primary.exists else "noise", direction), direction
        )
        windows = self.player.alone(planned, repeat)

        def measure(flow: Flow, label: str, at_ns: int) -> PowerHandle:
            times_ns = at_ns, windows.duration_ns
            return add(planned.round, flow.receiver, label, *times_ns, measure_power={})

        for flow in () if repeat else direction.secondaries:
            if primary.exists:
                planned.interference[flow] = measure(flow, "interference", windows.busy_ns)
            planned.noise[flow] = measure(flow, "noise", windows.quiet_ns)
        return planned

    def secondary_alone(self, direction: Direction, flow: Flow, power_dbm: float) -> TrafficRound | None:
        """None where the primary cannot be made to pause."""
        if self.settings.primary.on_air:
            return None
        planned = TrafficRound(self._round("secondary alone", direction), direction, {flow: power_dbm})
        self._frames(planned, self._overhear(planned.round, direction, [flow]), repeat=0, is_shared=False)
        return planned

    def shared(self, direction: Direction, powers_dbm: dict[Flow, float], repeat: int) -> TrafficRound:
        """`powers_dbm` names the flows that send together. Under blind power control it gives their most."""
        planned = TrafficRound(self._round("shared", direction), direction, powers_dbm)
        watches = self.settings.power_control == "blind" or self.settings.guards
        overhearing = self._overhear(planned.round, direction, powers_dbm, repeat, watches)
        self.player.traffic(planned, overhearing.ready_ns, repeat)
        self._frames(planned, overhearing, repeat, is_shared=True)
        return planned

    def _round(self, kind: str, direction: Direction) -> Round:
        name = kind if direction.name == "forward" else f"{kind}, {direction.name}"
        return Round(self.settings.sample_rates_hz, name)

    def _overhear(
        self,
        planned: Round,
        direction: Direction,
        flows: Iterable[Flow],
        repeat: int = 0,
        watches_motion: bool = False,
    ) -> _Overhearing:
        """Phase I: the primary's receivers send. To watch for motion, they do so again in the turnaround."""
        player, span_ns = self.player, self._span_ns(self._secondary.overhear_samples)
        turnaround_ns = on_grid(to_ns(self._secondary.turnaround_s))

        def overhear(label: str, at_ns: int, *purpose: object) -> None:
            player.reply(planned, direction, at_ns, span_ns, repeat, *purpose)
            for flow in flows:
                add(planned, flow.sender, label, at_ns, span_ns, overhear={})

        overhear(_FIRST, player.lead_ns)
        heard_ns = player.lead_ns + span_ns
        # It ends halfway, which leaves the sender the other half to judge it.
        again_ns = heard_ns + on_grid(turnaround_ns // 2) - span_ns
        has_room = again_ns - player.lead_ns >= heard_ns + player.reply_overhang_ns()
        if is_repeated := watches_motion and has_room and turnaround_ns >= _LONG_TURNAROUND_NS:
            overhear(_AGAIN, again_ns, "again")
        return _Overhearing(heard_ns + max(turnaround_ns, player.reply_overhang_ns()), is_repeated)

    def _frames(self, planned: TrafficRound, overhearing: _Overhearing, repeat: int, is_shared: bool) -> None:
        """Phase II: each of the round's flows sends one burst."""
        orders, at_ns, senders = self.orders, overhearing.ready_ns, len(planned.powers_dbm)
        for index, (flow, power_dbm) in enumerate(planned.powers_dbm.items()):
            frames = frames_in_burst(self.settings, index, senders)
            lead = lead_samples(orders.frame_samples, index, senders)
            traffic = orders.traffic(flow, repeat, FRAME_GAP_SAMPLES, frames, lead)
            order: dict[str, Any] = {
                "guard": self.settings.guards,
                "power_control": is_shared and self.settings.power_control == "blind",
                "label": "frames",
                "duration_s": self._burst_ns / NS_PER_S,
                "traffic": traffic,
                "hold_beam": is_shared and self._secondary.hold_null and self.settings.primary.exists,
                "overheard": [_FIRST] * overhearing.is_repeated,
                "overheard_again": [_AGAIN] * overhearing.is_repeated,
            }
            planned.sending[flow] = [orders.send(planned.round, flow, at_ns, power_dbm, senders, **order)]
            traffic.lead_samples += samples_in(self._guard_ns, self._secondary.sample_rate_hz)
            converges = self.settings.measure.convergence and is_shared
            orders.receive(planned, flow, at_ns, self._burst_ns, traffic=traffic, convergence=converges)

    def _unbroken_frames(self, direction: Direction, flow: Flow, duration_ns: int) -> dict[str, Any]:
        """The keywords of `Orders.send` for frames with no gaps, which last longer than this."""
        covered = samples_in(duration_ns, self._secondary.sample_rate_hz)
        frames = math.ceil(covered / self.orders.frame_samples) + 1
        traffic = self.orders.traffic(flow, repeat=0, gap=0, frames=frames)
        return {"traffic": traffic, "primaries": len(direction.primaries)}

    def _span_ns(self, secondary_samples: int) -> int:
        return span_of(secondary_samples, self._secondary.sample_rate_hz)
