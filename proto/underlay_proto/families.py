"""The one table of USRP families. The driver, `check`, `doctor`, the emulator and the manual read it.

Its facts come from UHD's source and manual. None was measured on a device.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

UhdDriver = Literal["usrp2", "x300", "n3xx", "x4xx", "e3xx", "b200"]
Model = Literal[
    "n200", "n210", "b200", "b210", "b200mini", "b205mini", "x300", "x310",
    "n300", "n310", "n320", "n321", "e310", "e320", "x410",
]  # fmt: skip
SourcePair = tuple[str, str]
"""(clock source, time source)"""

INTERNAL_PORTS = frozenset({"", "CAL", "LOCAL", "TERM", "TERMINATION", "CAL_LOOPBACK"})
"""Paths that UHD lists among the antennas, and that are no connectors."""

_SOURCES = ("internal", "external", "gpsdo")
_ANY_PAIR = frozenset(product(_SOURCES, _SOURCES))
_MATCHED_PAIRS = frozenset({*zip(_SOURCES, _SOURCES, strict=True), ("external", "internal")})
_HALF_BAND_DIVIDERS = (*range(1, 129), *range(130, 257, 2), *range(260, 513, 4))
_RFNOC_DIVIDERS = tuple(sorted({cic << half_bands for cic in range(1, 256) for half_bands in range(3)}))


@dataclass(frozen=True)
class Gains:
    """In dB, counted up from the weakest setting, as UHD does."""

    default_db: float
    highest_db: float
    step_db: float


@dataclass(frozen=True, kw_only=True)
class Family:
    """Models that a driver can treat alike."""

    name: str
    """That of its best-known model, in lower case."""
    models: tuple[Model, ...]
    driver: UhdDriver
    """UHD's `type` argument."""
    channels: int
    """The most that one device has."""
    bus: Literal["ethernet", "usb"] = "ethernet"

    master_clocks_hz: tuple[float, ...]
    """Those on offer, UHD's default first. Where `highest_clock_hz` is set, those to prefer."""
    highest_clock_hz: float | None = None
    """Set where any master clock up to this will do. Two channels in use halve it."""
    dividers: tuple[int, ...] = _RFNOC_DIVIDERS
    """A device's sample rate is its master clock over one of these."""
    time_jumps_with_rate: bool = True
    """A new sample rate may take a new master clock, which restarts the device's time."""

    tx_gains: Gains
    rx_gains: Gains
    frequency_range_hz: tuple[float, float]
    analogue_width_hz: float
    """The signal and the LO offset must fit in this."""
    has_daughterboards: bool = False
    """Gains, frequencies and ports are then those of the usual board, and only the device can refuse them."""
    port: str = "TX/RX"
    """The connector that both transmits and receives."""
    tuning_tolerance_hz: float = 10.0
    """How far a good tune may read back from what was asked. RFNoC shifts in steps of up to 15 Hz."""
    timed_tuning: bool = False
    """Whether tuning at a set time repeats the LOs' phases."""
    independent_channels: bool = True
    """Whether one channel can receive while another transmits, as internal calibration needs."""

    source_pairs: frozenset[SourcePair] = _ANY_PAIR
    has_mimo_connector: bool = False
    has_falling_pps: bool = False

    stopping: Literal["reset", "cancel", "wait"] = "cancel"
    """How queued work is ended. `reset`: a new streamer drops all of it. `cancel`: a command drops the
    captures, but a burst that the device holds is sent. `wait`: both run their course."""
    claim_s: float = 0.0
    """How long a device stays claimed by a process that has died."""
    open_s: float = 60.0
    """How long opening may take, with the wait for a reference."""

    virtual_device: Literal["n210", "rfnoc"] | None = None
    """What a rehearsal serves to the real libuhd. Without one, an emulated radio keeps these rules."""
    profile: Literal["n210", "b210", "x310"] = "x310"
    """The emulator's profile of impairments that comes nearest."""

    @property
    def label(self) -> str:
        return self.name.upper().replace("MINI", "mini")

    @property
    def is_rfnoc(self) -> bool:
        return self.driver not in ("usrp2", "b200")


N210 = Family(
    name="n210",
    models=("n200", "n210"),
    driver="usrp2",
    channels=1,
    master_clocks_hz=(100e6,),
    dividers=_HALF_BAND_DIVIDERS[3:],  # Its Ethernet carries 25 Msps.
    time_jumps_with_rate=False,
    tx_gains=Gains(25, 31.5, 0.5),
    rx_gains=Gains(15, 38, 0.5),
    frequency_range_hz=(400e6, 4.4e9),
    analogue_width_hz=40e6,
    has_daughterboards=True,
    tuning_tolerance_hz=1,
    timed_tuning=True,
    has_mimo_connector=True,
    has_falling_pps=True,
    stopping="reset",
    virtual_device="n210",
    profile="n210",
)
B210 = Family(
    name="b210",
    models=("b210",),
    driver="b200",
    channels=2,
    bus="usb",
    master_clocks_hz=(40e6, 20e6),
    highest_clock_hz=61.44e6,
    dividers=_HALF_BAND_DIVIDERS,
    tx_gains=Gains(80, 89.75, 0.25),
    rx_gains=Gains(40, 76, 1),
    frequency_range_hz=(70e6, 6e9),
    analogue_width_hz=56e6,
    independent_channels=False,
    stopping="wait",
    open_s=120,  # The host loads its FPGA, over USB 2 at worst.
    profile="b210",
)
B200 = replace(B210, name="b200", models=("b200",), channels=1)
B200MINI = replace(
    B200,
    name="b200mini",
    models=("b200mini", "b205mini"),
    # One input takes either the reference or the PPS, and there is no GPSDO.
    source_pairs=frozenset({("internal", "internal"), ("external", "internal"), ("internal", "external")}),
)
X310 = Family(
    name="x310",
    models=("x300", "x310"),
    driver="x300",
    channels=2,
    master_clocks_hz=(200e6, 184.32e6),
    tx_gains=Gains(25, 31.5, 0.5),
    rx_gains=Gains(15, 31.5, 0.5),
    frequency_range_hz=(10e6, 6e9),
    analogue_width_hz=160e6,
    has_daughterboards=True,
    timed_tuning=True,
    claim_s=2,
    virtual_device="rfnoc",
)
N310 = Family(
    name="n310",
    models=("n300", "n310"),
    driver="n3xx",
    channels=4,
    master_clocks_hz=(125e6, 122.88e6, 153.6e6),
    tx_gains=Gains(55, 65, 0.5),
    rx_gains=Gains(45, 75, 0.5),
    frequency_range_hz=(10e6, 6e9),
    analogue_width_hz=100e6,
    source_pairs=_MATCHED_PAIRS,
    claim_s=5,
    open_s=120,
    virtual_device="rfnoc",
)
N320 = replace(
    N310,
    name="n320",
    models=("n320", "n321"),
    channels=2,
    master_clocks_hz=(245.76e6, 200e6, 250e6),
    tx_gains=Gains(50, 60, 1),
    rx_gains=Gains(35, 60, 1),
    frequency_range_hz=(3e6, 6e9),
    analogue_width_hz=200e6,
)
X410 = replace(
    N320,
    name="x410",
    models=("x410",),
    driver="x4xx",
    channels=4,
    master_clocks_hz=(245.76e6, 250e6),
    frequency_range_hz=(1e6, 7.2e9),
    port="TX/RX0",
    source_pairs=_MATCHED_PAIRS | {("gpsdo", "internal")},
)
E320 = replace(
    B210,
    name="e320",
    models=("e310", "e320"),
    driver="e3xx",
    bus="ethernet",
    dividers=_RFNOC_DIVIDERS,
    independent_channels=True,
    stopping="cancel",
    claim_s=5,
    virtual_device="rfnoc",
)

FAMILIES = {family.name: family for family in (N210, B210, B200, B200MINI, X310, N310, N320, X410, E320)}
MODELS: dict[str, Family] = {model: family for family in FAMILIES.values() for model in family.models}


def family_of(driver: str, model: str | None = None) -> Family:
    """The family of a model or, where none is named, the first that UHD drives under that name."""
    return MODELS[model] if model else next(each for each in FAMILIES.values() if each.driver == driver)
