"""A device's count of master clock ticks, as an offset from the air's time."""

from underlay_proto.clock import NS_PER_S

GRID_NS = 10
"""PPS edges, and the times at which a device acts, are multiples of this."""


def _rounded_ratio(numerator: int, denominator: int) -> int:
    return (2 * numerator + denominator) // (2 * denominator)


class DeviceClock:
    """The PPS pulses once in each second of the wall clock, however slow the air is.

    UHD's own routines wait for it by the wall clock, and would give up on a slowed one. At the edge that
    sets the clock, an N210 latches the time from before, and an RFNoC device (`latches_new_time`) the new.
    """

    def __init__(
        self, slowdown: float, now_ns: int, uptime_ticks: int, rate_hz: int, latches_new_time: bool = False
    ) -> None:
        self.rate_hz = rate_hz
        self._latches_new_time = latches_new_time
        self._period_ns = round(NS_PER_S / slowdown / GRID_NS) * GRID_NS
        self._epoch_ns = now_ns
        self.now_ns = now_ns
        """The air's time, as far as the clock has been advanced."""
        self._epoch_ticks = uptime_ticks
        self._ticks_at_next_edge: int | None = None
        self.last_pps_ticks = 0
        self.leader: DeviceClock | None = None
        """The clock that this one copies, over a MIMO cable."""

    def ticks_at(self, air_ns: int) -> int:
        return self._epoch_ticks + _rounded_ratio((air_ns - self._epoch_ns) * self.rate_hz, NS_PER_S)

    def air_ns_at(self, ticks: int) -> int:
        return self._epoch_ns + _rounded_ratio((ticks - self._epoch_ticks) * NS_PER_S, self.rate_hz)

    def set(self, ticks: int, air_ns: int) -> None:
        self._epoch_ticks, self._epoch_ns = ticks, air_ns
        self._ticks_at_next_edge = None

    def set_at_next_edge(self, ticks: int) -> None:
        self._ticks_at_next_edge = ticks

    def set_rate(self, rate_hz: int) -> None:
        """The count runs on, so the time in seconds that UHD makes of it jumps."""
        if rate_hz != self.rate_hz:
            self._epoch_ticks, self._epoch_ns = self.ticks_at(self.now_ns), self.now_ns
            self.rate_hz = rate_hz

    def advance(self, now_ns: int, has_pps: bool, pps_delay_ns: int = 0) -> None:
        """`pps_delay_ns` is how far this device's edges lag those of the PPS that the testbed shares."""
        before, last = ((each - pps_delay_ns) // self._period_ns for each in (self.now_ns, now_ns))
        self.now_ns = now_ns
        if has_pps and before < last:
            for edge in sorted({before + 1, last}):
                self._pulse(edge * self._period_ns + pps_delay_ns)
        if self.leader:
            self.set(self.leader.ticks_at(now_ns), now_ns)

    def _pulse(self, edge_ns: int) -> None:
        old_ticks = self.ticks_at(edge_ns)
        if self._ticks_at_next_edge is not None:
            self.set(self._ticks_at_next_edge, edge_ns)
        self.last_pps_ticks = self.ticks_at(edge_ns) if self._latches_new_time else old_ticks
