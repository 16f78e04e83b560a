"""The motherboard and the RF chip, as calls of the device's software reach them.

Master clocks, gains and pairs of sources are those of the family that the device stands in for.
"""

from typing import Annotated, Literal

from pydantic import Field, validate_call

from underlay_emulator.rfnoc.radio import RadioBlock
from underlay_emulator.virtual_usrp.clock import GRID_NS
from underlay_emulator.virtual_usrp.faults import Fault
from underlay_emulator.virtual_usrp.parts import Parts, individuality
from underlay_proto.families import Family

SOURCES = ("internal", "external", "gpsdo")
LOWEST_CLOCK_HZ = 220e3
Source = Literal["internal", "external", "gpsdo"]
Path = Literal["TX1", "TX2", "RX1", "RX2"]
Finite = Annotated[float, Field(allow_inf_nan=False)]


def _sensor(name: str, value: bool | int) -> dict[str, str]:
    if isinstance(value, bool):
        unit = "locked" if value else "unlocked"
        return {"name": name, "type": "BOOLEAN", "value": str(value).lower(), "unit": unit}
    return {"name": name, "type": "INTEGER", "value": str(value), "unit": "C"}


class Board:
    """Each method in `CALLS` is the RPC call of that name. They act at `now_ns`."""

    CALLS = frozenset({
        "get_timekeeper_time", "set_timekeeper_time", "get_mb_sensor",
        "get_clock_source", "get_time_source", "get_sync_source", "get_sync_sources",
        "set_clock_source", "set_time_source", "set_sync_source",
        "db_0_get_master_clock_rate", "db_0_set_catalina_clock_rate", "db_0_catalina_tune",
        "db_0_set_gain", "db_0_set_bw_filter", "db_0_get_sensor",
    })  # fmt: skip

    def __init__(self, parts: Parts, family: Family, radio: RadioBlock) -> None:
        self._parts, self._family, self._radio = parts, family, radio
        self._sources = ("internal", "internal")
        self.now_ns = 0

    def advance(self, now_ns: int) -> None:
        self.now_ns = now_ns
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
        self._parts.clock.set_rate(round(clock_hz), self.now_ns)

    @validate_call
    def get_timekeeper_time(self, _: int, at_last_pps: bool) -> int:
        clock = self._parts.clock
        return (clock.last_pps_ticks if at_last_pps else clock.ticks_at(self.now_ns)) % 2**64

    @validate_call
    def set_timekeeper_time(self, _: int, ticks: Annotated[int, Field(ge=0, lt=2**64)], at_pps: bool) -> None:
        if at_pps:
            self._parts.clock.set_at_next_edge(ticks)
        else:
            self._parts.clock.set(ticks, self.now_ns)

    @validate_call
    def get_mb_sensor(self, name: Literal["ref_locked", "gps_locked"]) -> dict[str, str]:
        is_own = name == "ref_locked" and self.get_clock_source() == "internal"
        return _sensor(name, is_own or Fault.NO_REFERENCE not in self._parts.faults)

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

    def db_0_get_master_clock_rate(self) -> float:
        return float(self._parts.clock.rate_hz)

    @validate_call
    def db_0_set_catalina_clock_rate(
        self, rate_hz: Annotated[float, Field(ge=LOWEST_CLOCK_HZ, le=5e8)]
    ) -> float:
        """Any rate will do here, since UHD tests the chip at one of its own."""
        self._parts.clock.set_rate(round(rate_hz), self.now_ns)
        return rate_hz

    @validate_call
    def db_0_catalina_tune(self, path: Path, frequency_hz: Annotated[float, Field(ge=0, le=1e10)]) -> float:
        mixer = self._radio.mixers[path[:2]]
        mixer.lo_hz = float(round(frequency_hz))
        mixer.tunes += 1
        return mixer.lo_hz

    @validate_call
    def db_0_set_gain(self, path: Path, gain_db: Finite) -> float:
        """UHD would not read back a gain that was clipped here, so one out of range is refused."""
        gains = self._family.tx_gains if path.startswith("TX") else self._family.rx_gains
        if not 0 <= gain_db <= gains.highest_db:
            raise ValueError(f"the {self._family.label} has {path[:2]} gains of 0 to {gains.highest_db:g} dB")
        gain_db = round(gain_db / gains.step_db) * gains.step_db
        self._radio.mixers[path[:2]].gains_db[int(path[2]) - 1] = gain_db
        return float(gain_db)

    @validate_call
    def db_0_set_bw_filter(self, _: Path, width_hz: Finite) -> float:
        return width_hz

    @validate_call
    def db_0_get_sensor(
        self, _: str, name: Literal["lo_locked", "ad9361_temperature"], __: int
    ) -> dict[str, str]:
        return _sensor(name, Fault.NO_LO_LOCK not in self._parts.faults if name == "lo_locked" else 40)
