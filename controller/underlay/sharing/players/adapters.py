"""A primary of commercial Wi-Fi adapters, which send and count packets and measure no power."""

from underlay.procedures import Point, Round
from underlay.sharing.network import Direction
from underlay.sharing.players.base import LevelWindows, Player
from underlay.sharing.rounds import PrimarySteps, TrafficRound
from underlay.sharing.timing import add, seed_for
from underlay_proto.clock import NS_PER_S, on_grid, span_of, to_ns

# A packet that was held back, or retried, may come this long after it was sent.
_STRAGGLERS_NS = 100_000_000
_LEVEL_SAMPLES = 2**16


class AdapterPlayer(Player):
    def __init__(self, point: Point) -> None:
        super().__init__(point)
        # How far an adapter's steps may be from their planned times.
        self._margin_ns = on_grid(to_ns(max(adapter.margin_s for adapter in point.cast.adapters.values())))
        self.lead_ns = 2 * self._margin_ns

    def reply(self, planned: Round, direction: Direction, at_ns: int, span_ns: int, *purpose: object) -> None:
        times_ns = at_ns - self.lead_ns, span_ns + 2 * self.lead_ns
        for flow in direction.primaries:
            packets = {"seed": seed_for(self._point, "reply", flow.receiver, *purpose)}
            add(planned, flow.receiver, "reply", *times_ns, send_packets=packets)

    def reply_overhang_ns(self) -> int:
        return 2 * self.lead_ns

    def traffic(self, planned: TrafficRound, at_ns: int, repeat: int) -> None:
        """Packets keep a margin inside the secondary's burst, so that every one of them is shared."""
        planned.primary_at_s, margin_ns = at_ns / NS_PER_S, self._margin_ns
        kind = "shared" if planned.powers_dbm else "primary alone"
        for flow in planned.direction.primaries:
            seed = seed_for(self._point, kind, flow.sender, repeat)
            times_ns = at_ns + margin_ns, self._burst_ns - 2 * margin_ns
            sending = add(planned.round, flow.sender, "primary", *times_ns, send_packets={"seed": seed})
            counting = {"seed": seed, "due_ns": self._burst_ns + margin_ns}
            times_ns = at_ns - margin_ns, self._burst_ns + 2 * margin_ns + _STRAGGLERS_NS
            receiving = add(planned.round, flow.receiver, "primary", *times_ns, count_packets=counting)
            planned.primaries.append(PrimarySteps(sending, receiving))

    def alone(self, planned: TrafficRound, repeat: int) -> LevelWindows:
        self.traffic(planned, self.lead_ns, repeat)
        enough_ns = span_of(_LEVEL_SAMPLES, self._settings.secondary.sample_rate_hz)
        window_ns = min(self._burst_ns - 2 * self._margin_ns, enough_ns)
        return LevelWindows(3 * self._margin_ns, to_ns(planned.round.duration_s), window_ns)
