"""The motherboard's clock, time and references, with the rules of the family that it stands in for."""

from typing import Annotated, Literal

from pydantic import Field, validate_call

from underlay_emulator.rfnoc.rf_boards import LOWEST_CLOCK_HZ, sensor
from underlay_emulator.virtual_usrp.clock import GRID_NS
from underlay_emulator.virtual_usrp.faults import Fault
from underlay_emulator.virtual_usrp.parts import Parts, individuality
from underlay_proto.families import Family

SOURCES = ("internal", "external", "gpsdo")
Source = Literal["internal", "external", "gpsdo"]


class Motherboard:
    """Each method in `CALLS` is the RPC call of that name."""

    CALLS = frozenset({
        "get_timekeeper_time", "set_timekeeper_time", "get_mb_sensor",
        "get_clock_source", "get_time_source", "get_sync_source", "get_sync_sources",
        "set_clock_source", "set_time_source", "set_sync_source",
        "get_clocks", "db_0_get_master_clock_rate",
    })  # fmt: skip

    def __init__(self, parts: Parts, family: Family) -> None:
        self._parts, self._family = parts, family
        self._sources = ("internal", "internal")

    def advance(self, now_ns: int) -> None:
        is_own_pps = self.get_time_source() == "internal"
        delay_ns = is_own_pps * GRID_NS * individuality(self._parts.address)
        self._parts.clock.advance(now_ns, is_own_pps or Fault.NO_PPS not in self._parts.faults, delay_ns)

    @validate_call
    def start(self, arguments: dict[str, str]) -> None:
        """Apply the device arguments with which the host opens it."""
        family = self._family
        clock_hz = float(arguments.get("master_clock_rate", family.master_clocks_hz[0]))
        is_free = LOWEST_CLOCK_HZ <= clock_hz <= (family.highest_clock_hz or 0)
        if not is_free and clock_hz not in family.master_clocks_hz:
            raise ValueError(f"the {family.label} has no master clock of {clock_hz / 1e6:g} MHz")
        self.set_sync_source({"clock_source": "internal", "time_source": "internal"} | arguments)
        self._parts.clock.set_rate(round(clock_hz))

    @validate_call
    def get_timekeeper_time(self, _: int, at_last_pps: bool) -> int:
        clock = self._parts.clock
        return (clock.last_pps_ticks if at_last_pps else clock.ticks_at(clock.now_ns)) % 2**64

    @validate_call
    def set_timekeeper_time(self, _: int, ticks: Annotated[int, Field(ge=0, lt=2**64)], at_pps: bool) -> None:
        if at_pps:
            self._parts.clock.set_at_next_edge(ticks)
        else:
            self._parts.clock.set(ticks, self._parts.clock.now_ns)

    @validate_call
    def get_mb_sensor(self, name: Literal["ref_locked", "gps_locked"]) -> dict[str, str]:
        is_own = name == "ref_locked" and self.get_clock_source() == "internal"
        return sensor(name, is_own or Fault.NO_REFERENCE not in self._parts.faults)

    def get_clock_source(self) -> str:
        return self._sources[0]

    def get_time_source(self) -> str:
        return self._sources[1]

    def get_sync_source(self) -> dict[str, str]:
        return {"clock_source": self._sources[0], "time_source": self._sources[1]}

    def get_sync_sources(self) -> list[dict[str, str]]:
        pairs = sorted(self._family.source_pairs)
        return [{"clock_source": clock, "time_source": time} for clock, time in pairs]

    @validate_call
    def set_clock_source(self, source: Source) -> None:
        self._select((source, self._sources[1]), source)

    @validate_call
    def set_time_source(self, source: Source) -> None:
        self._select((self._sources[0], source), source)

    @validate_call
    def set_sync_source(self, sources: dict[str, str]) -> None:
        chosen = self.get_sync_source() | sources
        clock, time = chosen["clock_source"], chosen["time_source"]
        if (clock, time) not in self._family.source_pairs:
            raise ValueError(f"the {self._family.label} cannot pair clock {clock!r} with time {time!r}")
        self._sources = (clock, time)

    def _select(self, pair: tuple[str, str], changed: str) -> None:
        """Where the family lacks the pair, the other source silently follows the one that changed."""
        self._sources = pair if pair in self._family.source_pairs else (changed, changed)

    def get_clocks(self) -> list[dict[str, str]]:
        radio_clock = {"name": "radio_clk", "freq": str(self._parts.clock.rate_hz), "mutable": "true"}
        return [radio_clock, {"name": "bus_clk", "freq": "200e6"}]

    def db_0_get_master_clock_rate(self) -> float:
        return float(self._parts.clock.rate_hz)
