"""The RF boards behind the radio block: what their calls and pins mean for the LO, gain and connector.

An N310's board stands in for all families but the E3xx, as libuhd lets each of its channels stream alone.
In both boards the two channels share their LOs.
"""

from abc import ABC, abstractmethod
from types import MappingProxyType
from typing import Annotated, ClassVar, Literal

from pydantic import Field, validate_call

from underlay_emulator.virtual_usrp.faults import Fault
from underlay_emulator.virtual_usrp.parts import Parts, adf435x_hz, bits
from underlay_proto.families import Family

PINS_BASE, PINS_CHANNEL_BYTES = 0x80000, 0x800
LOWEST_CLOCK_HZ = 220e3
Path = Literal["TX1", "TX2", "RX1", "RX2"]
Decibels = Annotated[float, Field(ge=-200, le=200)]
Hertz = Annotated[float, Field(ge=0, le=1e10)]


def sensor(name: str, value: bool | int) -> dict[str, str]:
    """A lock, or a temperature, as RPC calls give it."""
    if isinstance(value, bool):
        unit = "locked" if value else "unlocked"
        return {"name": name, "type": "BOOLEAN", "value": str(value).lower(), "unit": unit}
    return {"name": name, "type": "INTEGER", "value": str(value), "unit": "C"}


class RfBoard(ABC):
    """A side is "TX" or "RX". Methods named `db_0_...` are the RPC calls of those names."""

    DEVICE_TYPE: ClassVar[int]
    """Tells libuhd which of its radio drivers to use."""

    def __init__(self, parts: Parts, family: Family) -> None:
        self._parts, self._family = parts, family
        self._chip_hz = {"TX": 0.0, "RX": 0.0}
        self._locks = {"TX": 0, "RX": 0}
        self._used_locks: dict[str, int] = {}
        self.reset()

    def reset(self) -> None:
        self._chip_gains_db: dict[tuple[str, int], float] = {}
        self._pins: dict[int, int] = {}

    def read(self, address: int) -> int:
        return 0

    def write(self, address: int, value: int) -> None:
        if 0 <= address - PINS_BASE < 2 * PINS_CHANNEL_BYTES:
            self._pins[address] = value

    def lo_hz(self, side: str) -> float:
        return self._chip_hz[side]

    def use_lock(self, side: str) -> int:
        """Numbers the LO's phase, which is another after each tune.

        Only phases that were used are counted. So the first is the direct emulator's, however often
        libuhd tunes as it opens the device.
        """
        self._used_locks[side] = self._locks[side]
        return self._locks[side]

    def gain_db(self, side: str, channel: int) -> float:
        return self._chip_gains_db.get((side, channel), 0.0)

    @abstractmethod
    def listens_on_rx2(self, channel: int) -> bool: ...

    @validate_call
    def db_0_set_gain(self, path: Path, gain_db: Decibels) -> float:
        self._chip_gains_db[path[:2], int(path[2]) - 1] = gain_db
        return gain_db

    def _register(self, number: int, channel: int = 0) -> int:
        return self._pins.get(PINS_BASE + channel * PINS_CHANNEL_BYTES + 8 * number, 0)

    def _tune(self, side: str, frequency_hz: float) -> float:
        """libuhd reads no gain back from these boards, so one that the family lacks is refused here."""
        highest_db = (self._family.tx_gains if side == "TX" else self._family.rx_gains).highest_db
        if max(self.gain_db(side, channel) for channel in (0, 1)) > highest_db:
            raise ValueError(f"the {self._family.label} has {side} gains of 0 to {highest_db:g} dB")
        self._chip_hz[side] = float(round(frequency_hz))
        self._locks[side] = self._used_locks.get(side, -1) + 1
        return self._chip_hz[side]

    def _is_locked(self) -> bool:
        return Fault.NO_LO_LOCK not in self._parts.faults


class E320Board(RfBoard):
    """An AD9361, which calls alone set."""

    DEVICE_TYPE = 0xE320
    _RECEIVE_LAMPS, _RX2_LAMP = 177, 1

    def listens_on_rx2(self, channel: int) -> bool:
        # The switches depend on the band, and the lamps do not.
        return self._register(self._RECEIVE_LAMPS, channel) == self._RX2_LAMP

    @validate_call
    def db_0_catalina_tune(self, path: Path, frequency_hz: Hertz) -> float:
        return self._tune(path[:2], frequency_hz)

    @validate_call
    def db_0_set_catalina_clock_rate(
        self, rate_hz: Annotated[Hertz, Field(ge=LOWEST_CLOCK_HZ, le=61.44e6)]
    ) -> float:
        self._parts.clock.set_rate(round(rate_hz))
        return rate_hz

    @validate_call
    def db_0_set_bw_filter(self, _: Path, width_hz: Hertz) -> float:
        return width_hz

    def db_0_get_sensors(self, _: object) -> list[str]:
        return ["lo_locked", "ad9361_temperature"]

    @validate_call
    def db_0_get_sensor(self, _: str, name: str, __: int) -> dict[str, str]:
        return sensor(name, self._is_locked() if name == "lo_locked" else 40)


class N310Board(RfBoard):
    """An AD9371, which calls set, then attenuators, amplifiers and a second mixer, which pins set."""

    DEVICE_TYPE = 0x1300
    _SPI_ANSWER, _SPI_CONTROL, _SPI_DATA, _ATTENUATORS = 17, 169, 170, 192
    _CPLD, _LOW_BAND_LOS = 1, MappingProxyType({2: "TX", 4: "RX"})
    # The CPLD's registers for channel 0, while it streams:
    _TX_SWITCHES, _RX_SWITCHES, _RX_AMPLIFIERS, _CPLD_CHANNEL_STEP = 0x53, 0x54, 0x55, 0x10
    _FROM_TX_RX = 2

    def reset(self) -> None:
        super().reset()
        self._cpld = [0] * 128
        self._cpld_answer = 0
        self._low_band_words = {"TX": [0] * 8, "RX": [0] * 8}

    def read(self, address: int) -> int:
        return self._cpld_answer if address == PINS_BASE + 8 * self._SPI_ANSWER else 0

    def write(self, address: int, value: int) -> None:
        super().write(address, value)
        if address != PINS_BASE + 8 * self._SPI_DATA:
            return
        chip = bits(self._register(self._SPI_CONTROL), 0, 24)
        if chip in self._LOW_BAND_LOS:
            self._low_band_words[self._LOW_BAND_LOS[chip]][value & 7] = value
        elif chip == self._CPLD and bits(value, 31, 1):
            self._cpld_answer = self._cpld[bits(value, 24, 7)]
        elif chip == self._CPLD:
            self._cpld[bits(value, 24, 7)] = bits(value, 8, 16)

    def lo_hz(self, side: str) -> float:
        words = self._low_band_words[side]
        return self._chip_hz[side] - self._is_low_band(side) * adf435x_hz(words, self._parts.clock.rate_hz)

    def gain_db(self, side: str, channel: int) -> float:
        """On UHD's scale, where 0 dB is the weakest setting that it uses."""
        if (side, channel) not in self._chip_gains_db:
            return 0.0
        attenuators = self._register(self._ATTENUATORS, channel)
        if side == "TX":
            is_amplified = not bits(self._switches(self._TX_SWITCHES, channel), 6, 1)
            rest_db = (
                8.05 + is_amplified * (15 if self._is_low_band(side) else 10) - bits(attenuators, 6, 6) / 2
            )
        else:
            is_amplified = bool(bits(self._switches(self._RX_AMPLIFIERS, channel), 6, 2))
            rest_db = 30 + is_amplified * 20 - bits(attenuators, 0, 6) / 2
        return max(round(self._chip_gains_db[side, channel] + rest_db, 2), 0.0)

    def listens_on_rx2(self, channel: int) -> bool:
        return bits(self._switches(self._RX_SWITCHES, channel), 0, 2) != self._FROM_TX_RX

    @validate_call
    def db_0_set_freq(self, path: Path, frequency_hz: Hertz, _: bool) -> float:
        return self._tune(path[:2], frequency_hz)

    @validate_call
    def db_0_set_bandwidth(self, _: str, width_hz: Hertz) -> float:
        return width_hz

    def db_0_get_lo_source(self, _: object) -> str:
        return "internal"

    def db_0_get_sensors(self, _: object) -> list[str]:
        return []

    def db_0_get_ad9371_lo_lock(self, _: object) -> bool:
        return self._is_locked()

    db_0_get_lowband_lo_lock = db_0_get_ad9371_lo_lock

    def _switches(self, register: int, channel: int) -> int:
        return self._cpld[register + channel * self._CPLD_CHANNEL_STEP]

    def _is_low_band(self, side: str) -> bool:
        """Below 300 MHz, UHD switches on the output of the second mixer's synthesiser."""
        return bool(bits(self._low_band_words[side][4], 5, 1))


def rf_board_for(parts: Parts, family: Family) -> RfBoard:
    return (E320Board if family.driver == "e3xx" else N310Board)(parts, family)
