"""How one transmit or receive chain is tuned."""

from dataclasses import dataclass, replace
from typing import Literal, Self

from underlay_proto import families
from underlay_proto.clock import duration_of
from underlay_proto.families import Family

Direction = Literal["tx", "rx"]

SAMPLE_RATE_RANGE_HZ = (100e3, 100e6)
_FREQUENCY_RANGE_HZ = (50e6, 6e9)
_LO_OFFSET_RANGE_HZ = (-250e6, 250e6)


@dataclass(frozen=True)
class ChainTuning:
    frequency_hz: float
    """The centre of the samples' band."""
    sample_rate_hz: float
    gain_db: float
    lock: int = 0
    """Timed tuning gives a synthesiser the same phase each time. Another number here gives it another."""
    lo_offset_hz: float = 0.0
    """The analogue LO less `frequency_hz`. The carrier's leak lies there, and the image mirrors about it."""

    def check(self, direction: Direction, family: Family | None = None) -> None:
        """Raise ValueError unless an emulated radio, with this family's gains, can be tuned so."""
        gains = (
            (family or families.N210).tx_gains if direction == "tx" else (family or families.N210).rx_gains
        )
        # Another daughterboard may reach what the usual one does not.
        widest_hz = (*_FREQUENCY_RANGE_HZ, *(family.frequency_range_hz if family else ()))
        own_range_hz = family.frequency_range_hz if family and not family.has_daughterboards else None
        for name, value, (lowest, highest) in (
            ("frequency_hz", self.frequency_hz, own_range_hz or (min(widest_hz), max(widest_hz))),
            ("sample_rate_hz", self.sample_rate_hz, SAMPLE_RATE_RANGE_HZ),
            (f"{direction}_gain_db", self.gain_db, (0, gains.highest_db)),
            ("lo_offset_hz", self.lo_offset_hz, _LO_OFFSET_RANGE_HZ),
        ):
            if not lowest <= value <= highest:
                radio = family.label if family else "radio"
                raise ValueError(f"{name} is {value:g}; an emulated {radio} takes {lowest:g} to {highest:g}")

    def duration_ns(self, count: int) -> int:
        return duration_of(count, self.sample_rate_hz)

    def shifted(self, by_hz: float) -> Self:
        return replace(self, frequency_hz=self.frequency_hz + by_hz)
