"""The `emulator:` section of an experiment file."""

from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from underlay_proto.settings import Decibels, Hertz, Metres, Name, Settings


def _impairment_names(given: Any) -> Any:
    """Take a list, or one text such as "phase_noise, DC_offset"."""
    names = given.replace(",", " ").split() if isinstance(given, str) else given
    if not isinstance(names, list | tuple):
        return names
    return [name.strip().lower() if isinstance(name, str) else name for name in names]


Impairment = Literal[
    "unequal_chains",
    "carrier_offset",
    "sample_clock_offset",
    "phase_noise",
    "iq_imbalance",
    "dc_offset",
    "compression",
    "quantisation",
    "clipping",
    "noise",
]
_Impairments = Annotated[tuple[Impairment, ...], BeforeValidator(_impairment_names)]
Position = tuple[Metres, Metres]
"""(x, y), from a corner of the room."""

CLOSEST_NODES_M = 0.1


class LinkPlacement(Settings):
    """Where the two ends of one link stand."""

    transmitter_m: Position
    """[x, y] of the odd-numbered node, such as su1."""
    receiver_m: Position
    """[x, y] of the even-numbered node, such as su2."""


def _links(*ends: tuple[Position, Position]) -> tuple[LinkPlacement, ...]:
    return tuple(LinkPlacement(transmitter_m=start, receiver_m=end) for start, end in ends)


_OFFICE_PRIMARIES = _links(((5, 7), (15, 7)))
_OFFICE_LOCATIONS = _links(
    ((8.3, 2.3), (2.3, 2.3)),
    ((7, 1), (13, 1)),
    ((11.7, 2.3), (17.7, 2.3)),
    ((19, 4), (19, 10)),
    ((17.7, 11.7), (11.7, 11.7)),
    ((13, 13), (7, 13)),
    ((2.3, 11.7), (8.3, 11.7)),
    ((1, 10), (1, 4)),
    ((10, 4), (10, 10)),
    ((8.2, 9.4), (11.8, 4.6)),
    ((10.5, 12.5), (4.5, 12.5)),
    ((15.5, 1.5), (9.5, 1.5)),
)


class FloorPlan(Settings):
    """A rectangular room, how signals fade in it, and where the nodes stand."""

    width_m: Metres = Field(default=20.0, ge=1, le=500)
    """The room's size along x."""
    depth_m: Metres = Field(default=14.0, ge=1, le=500)
    """The room's size along y."""
    path_loss_exponent: float = Field(default=3.0, ge=1.5, le=6)
    """Beyond the first metre of free space, mean power falls with this power of the distance."""
    delay_spread_ns: float = Field(default=30.0, ge=0, le=500)
    """The RMS delay spread of the scattered paths."""
    rician_k_db: Decibels = Field(default=-3.0, ge=-100, le=100)
    """The power of the direct path over that of all the scattered ones."""
    primaries: tuple[LinkPlacement, ...] = Field(default=_OFFICE_PRIMARIES, min_length=1, max_length=32)
    """The primary links, from the first. Links beyond the list go where there is most space."""
    locations: tuple[LinkPlacement, ...] = Field(default=_OFFICE_LOCATIONS, min_length=1, max_length=10_000)
    """The first secondary link at each location. Further links go where there is most space."""

    def check_inside(self, subject: str, place: Position, remedy: str) -> None:
        """Raise ValueError if the place is outside the room. `subject` starts the message."""
        x_m, y_m = place
        if not (0 <= x_m <= self.width_m and 0 <= y_m <= self.depth_m):
            raise ValueError(
                f"{subject} at [{x_m:g}, {y_m:g}], outside the room of {self.width_m:g} m by "
                f"{self.depth_m:g} m; {remedy}, or enlarge width_m and depth_m"
            )

    @model_validator(mode="after")
    def _check_places(self) -> Self:
        primary_ends = [end for link in self.primaries for end in (link.transmitter_m, link.receiver_m)]
        for key, links in (("primaries", self.primaries), ("locations", self.locations)):
            # The office's own links need not fit a room in which no role uses them.
            must_fit = links not in (_OFFICE_PRIMARIES, _OFFICE_LOCATIONS)
            for number, link in enumerate(links, 1):
                others = primary_ends[: 2 * number - 2] if key == "primaries" else primary_ends
                for place in (link.transmitter_m, link.receiver_m):
                    subject = f"entry {number} of {key} has a node"
                    if must_fit:
                        self.check_inside(subject, place, f"list {key} that fit")
                    if any(_coincide(place, other) for other in others):
                        raise ValueError(
                            f"{subject} at [{place[0]:g}, {place[1]:g}], on top of another; move one of them"
                        )
                    others = [*others, place]
        return self


def _coincide(one: Position, other: Position) -> bool:
    return abs(complex(*one) - complex(*other)) < CLOSEST_NODES_M


class Spur(Settings):
    """A tone that a receiver adds to what it hears."""

    offset_hz: Hertz = Field(ge=-100e6, le=100e6)
    """Its distance from the carrier."""
    power_dbm: Decibels = Field(ge=-200, le=0)
    """Its power, as if at the antenna. The `n210` profile's noise in 5 MHz is −90 dBm."""


class EmulatorSettings(Settings):
    """The emulated room and radios. A real testbed has no use for them."""

    profile: Literal["n210", "b210", "x310", "ideal"] = "n210"
    """The radios' impairments: a USRP's, or receiver noise alone. A rehearsed USRP has its own for `n210`."""
    channels: Path | None = None
    """An .npz file of measured channels, to use in place of the modelled multipath."""
    without_impairments: _Impairments = Field(default=(), max_length=32)
    """Impairments to switch off, so as to find which one sets a floor."""
    without_flaws: _Impairments = Field(default=(), max_length=32)
    """An older name of `without_impairments`. What either lists is switched off."""
    lo_offset_hz: Hertz = Field(default=0.0, ge=-80e6, le=80e6)
    """Tune each LO this far from the carrier, which moves its leak, the DC offset and the image there."""
    noise_imbalance_db: Decibels = Field(default=0.0, ge=-30, le=30)
    """How much noisier each node's last antenna is than its first. The quietest keeps the profile's floor."""
    spurs: tuple[Spur, ...] = Field(default=(), max_length=16)
    """Tones that every receiver adds, with another phase at each antenna."""
    dc_skirt_db: Decibels = Field(default=0.0, ge=0, le=60)
    """How far each receiver's noise rises over its floor at DC."""
    dc_skirt_width_hz: Hertz = Field(default=50e3, ge=1e3, le=200e3)
    """How far from DC that skirt is 3 dB down. It then falls 20 dB a decade."""
    band_droop_db: Decibels = Field(default=0.0, ge=0, le=12)
    """Each receiver's loss at 0.4 of its sample rate from the centre, as with an odd decimation."""
    antenna_spacing_m: Metres = Field(default=0.15, ge=0.01, le=1)
    """The distance between neighbouring antennas of a node, which stand in a line."""
    doppler_hz: Hertz = Field(default=0.0, ge=0, le=200)
    """The largest Doppler shift of a scattered path. 0 is a still room; a walk gives about 10."""
    calibration_drift: bool = False
    """Let the gain and phase of each radio's chains drift as the air's time passes."""
    interference_loss_db: Decibels = Field(default=0.0, ge=-40, le=100)
    """Extra loss between each primary transmitter and each secondary receiver. It raises the SIR."""
    primary_saturation_dbm: Decibels | None = Field(default=None, ge=0, le=60)
    """Where the primaries' amplifiers saturate, if they are not the profile's: commercial Wi-Fi, say."""
    floor_plan: FloorPlan = FloorPlan()
    """The room and the places in it. The default is an office with 12 secondary locations."""
    positions_m: dict[Name, Position] = Field(default={}, max_length=64)
    """[x, y] of any role, such as `{tx: [2, 3]}`, at every location. Roles left out are placed for you."""
    blocked_links: tuple[tuple[Name, Name], ...] = Field(default=(), max_length=2016)
    """Pairs of roles that cannot hear each other at all, such as `[[su1, su2]]`."""

    @field_validator("positions_m")
    @classmethod
    def _check_positions(cls, places: dict[str, Position], info: ValidationInfo) -> dict[str, Position]:
        if plan := info.data.get("floor_plan"):
            for role, place in places.items():
                plan.check_inside(f"{role} is", place, "move it")
        for one, other in combinations(places, 2):
            if _coincide(places[one], places[other]):
                raise ValueError(
                    f"{one} and {other} are on top of each other; keep them {CLOSEST_NODES_M:g} m apart"
                )
        return places

    def __hash__(self) -> int:
        return hash(
            tuple(frozenset(value.items()) if isinstance(value, dict) else value for _, value in self)
        )
