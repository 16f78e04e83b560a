"""The experiment file: what to measure."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from underlay.config.rates import RateMbps
from underlay.config.validation import suggestion
from underlay_emulator.settings import EmulatorSettings
from underlay_emulator.traffic import TrafficSettings
from underlay_phy.precoders import PRECODERS
from underlay_phy.primaries import PRIMARIES
from underlay_phy.receivers import RECEIVERS
from underlay_proto import limits
from underlay_proto.settings import (
    Bytes,
    Count,
    Decibels,
    FormatVersion,
    Hertz,
    Metres,
    Name,
    Seconds,
    Settings,
)

MAX_LINKS = 16
MAX_LOCATION = 10_000


def _one_of(choices: Any) -> AfterValidator:
    def check(choice: object) -> object:
        if choice not in choices:
            raise ValueError(f"is not known; {suggestion(str(choice), map(str, choices))}")
        if isinstance(choices, Mapping):
            choices[choice]  # Loads a plug-in, so that a broken one is refused now.
        return choice

    return AfterValidator(check)


def _location_numbers(given: Any) -> list[int]:
    parts = given if isinstance(given, list | tuple) else re.split("[,;]", str(given))
    numbers: dict[int, None] = {}
    for part in parts:
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:[-–]\s*(\d{1,9})\s*)?", str(part))
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= MAX_LOCATION or len(parts) > 1000:
            raise ValueError(f"must be numbers from 1 to {MAX_LOCATION}, such as 1-3 or 1,5,7")
        numbers |= dict.fromkeys(range(first, last + 1))
    return list(numbers)


Locations = Annotated[
    tuple[int, ...],
    Field(min_length=1),
    BeforeValidator(_location_numbers),
    WithJsonSchema({"type": ["string", "integer", "array"]}),
]


class PrimarySettings(Settings):
    waveform: Annotated[Name, _one_of(PRIMARIES)] = "lte"
    """`lte`, `cdma` or `wifi`."""
    antennas: Count = Field(default=1, ge=1, le=limits.MAX_ANTENNAS)
    """Mp: the antennas of each primary node, with one stream on each."""
    links: Count = Field(default=1, ge=1, le=MAX_LINKS)
    """How many primary links send at once. Link i runs from pu(2i−1) to pu(2i)."""
    power_dbm: Decibels = Field(default=15, ge=-60, le=40)
    """Transmit power, over all antennas."""
    traffic: TrafficSettings | None = None
    """Send at random times, of which the secondary is told nothing. Without it, the plan sets the turns."""


class SecondarySettings(Settings):
    antennas: Count = Field(default=2, ge=1, le=limits.MAX_ANTENNAS)
    """Ms: the antennas of each secondary node."""
    links: Count = Field(default=1, ge=1, le=MAX_LINKS)
    """How many secondary links there are. Link j runs from su(2j−1) to su(2j)."""
    precoder: Annotated[Name, _one_of(PRECODERS)] = "wideband"
    """`wideband`, `paper`, or a baseline: `uniform`, `explicit` or `implicit`."""
    receiver: Annotated[Name, _one_of(RECEIVERS)] = "wideband"
    """`wideband`, `paper`, or the baseline `zf`."""
    sample_rate_hz: Hertz = Field(default=5e6, ge=1e6, le=50e6)
    """The secondary's sample rate, and so its width."""
    rate_mbps: RateMbps = 12
    """The 802.11 rate, by its name at 20 Msps."""
    frame_bytes: Bytes = Field(default=500, ge=limits.MIN_PSDU_BYTES, le=limits.MAX_PSDU_BYTES)
    """The length of each frame, with its FCS."""
    max_power_dbm: Decibels = Field(default=15, ge=-60, le=40)
    """Full transmit power, over all antennas."""
    power_control: bool = True
    """Lower the power until the leak that the primary measures is at `leak_limit_db`. False: full power."""
    leak_limit_db: Decibels = Field(default=0, ge=-15, le=60)
    """The INR allowed at a primary receiver. Over 3 dB more is harm."""
    both_directions: bool = False
    """Send back too, during the primary's backward phase."""
    guard: bool = True
    """Fall silent when the null cannot be trusted."""
    estimate_primary_antennas: bool = True
    """Find Mp from what is overheard. False: take it from `primary`."""
    overhear_samples: Count = Field(default=16384, ge=2048, le=2**20)
    """How much of the primary to overhear for each null."""
    turnaround_s: Seconds = Field(default=0.1, ge=0.001, le=600)
    """From overhearing to sending: the time allowed for computing, and the null's age at first use."""
    hold_null: bool = False
    """Keep the first null through all shared rounds, in place of making one for each."""
    calibrate: bool = True
    """Calibrate the transmitter's chains for reciprocity."""
    calibration_interval_s: Seconds = Field(default=10, ge=1)
    """How often to calibrate again."""
    calibration_age_s: Seconds = Field(default=0, ge=0, le=86_400)
    """Wait this long after each calibration, to study its ageing."""
    calibration_backoff_db: Decibels = Field(default=30, ge=0, le=80)
    """How far under full power, or under 15 dBm if that is more, to calibrate without overload."""
    reaction_s: Seconds = Field(default=0.002, ge=0.0001, le=0.1)
    """With `primary.traffic`: from a sample's arrival to the first frame that it can affect."""
    max_null_age_s: Seconds = Field(default=1, ge=0.001, le=600)
    """The guard, and sensing, use no null that rests on samples older than this."""
    knows_schedule: bool = False
    """With `primary.traffic`: the baseline that is told every burst beforehand, and so is not blind."""


class AntennaMove(Settings):
    """The emulator moves the antenna. On real radios the operator is asked to."""

    after_round: Count = Field(ge=1)
    """How many shared rounds come first."""
    node: Name = "su1"
    """Whose antenna moves."""
    antenna: Count = Field(default=1, ge=0)
    """Which one, counted from 0."""
    distance_m: Metres = Field(default=0.1, gt=0, le=2)
    """How far."""


class MeasureSettings(Settings):
    burst_s: Seconds = Field(default=0.02, ge=0.002, le=limits.MAX_BURST_S / 2)
    """How long the primary sends in each round."""
    learning_s: Seconds = Field(default=0.5, ge=0.001, le=limits.MAX_BURST_S)
    """With `primary.traffic`: how long the secondary only listens, before each episode. It is not scored."""
    episode_s: Seconds = Field(default=0.3, ge=0.01, le=limits.MAX_BURST_S)
    """With `primary.traffic`: how long each round is scored, in place of `burst_s`."""
    rounds: Count = Field(default=1, ge=1, le=1000)
    """How many shared rounds make a point. A round of the primary alone follows each."""
    move: AntennaMove | None = None
    """Move an antenna between two shared rounds."""
    captures: bool = False
    """Keep what each receiver heard, as SigMF recordings."""
    convergence: bool = False
    """Measure how the paper's BIC filter converges with 1 to 30 pilots. Frames need over 30 symbols."""
    retries: Count = Field(default=3, ge=0, le=100)
    """How often to try again after a spoilt round, and after the loss of an agent."""
    agent_wait_s: Seconds = Field(default=30, ge=0, le=3600)
    """How long to wait for a lost agent before its point fails."""


class Experiment(Settings):
    version: FormatVersion = 1
    """The version of this file's format."""
    name: str = Field(default="experiment", min_length=1, max_length=200)
    """By default the file's name."""
    description: str = Field(default="", max_length=2000)
    """Shown in the report."""
    seed: Count = Field(default=1, ge=0, lt=2**32)
    """Governs all randomness: payloads, and the emulator's room, flaws and noise."""
    frequency_hz: Hertz = Field(default=2.48e9, ge=50e6, le=6e9)
    """The carrier of both networks."""
    locations: Locations = (1,)
    """Where to put the secondary link, such as `1-12` or `1,5,7`."""
    primary: PrimarySettings = PrimarySettings()
    secondary: SecondarySettings = SecondarySettings()
    measure: MeasureSettings = MeasureSettings()
    emulator: EmulatorSettings = EmulatorSettings()
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    """Keys, each with a list of values. Every combination is run. Keys joined by commas change together."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        primary, secondary, move = self.primary, self.secondary, self.measure.move
        most = PRIMARIES[primary.waveform].max_antennas
        if primary.antennas > most:
            raise ValueError(
                f"primary.antennas: {primary.waveform} has at most {most}, not {primary.antennas}; "
                "lower it, or choose another primary.waveform"
            )
        if (missing := self.primary_dimensions + 1 - secondary.antennas) > 0:
            raise ValueError(
                f"secondary.antennas: a null needs more antennas (Ms = {secondary.antennas}) than the "
                f"primary's receivers have (Mp = {self.primary_dimensions}); add {missing}, "
                "or lower primary.antennas"
            )
        if move and move.after_round >= self.measure.rounds:
            raise ValueError("measure.move.after_round: no round would follow the move; raise measure.rounds")
        if move and move.antenna >= self.antennas.get(move.node, 0):
            raise ValueError(f"measure.move: there is no antenna {move.antenna} on a node {move.node}")
        return self

    @property
    def primary_dimensions(self) -> int:
        return self.primary.links * self.primary.antennas

    @property
    def antennas(self) -> dict[str, int]:
        """Of every role."""
        primaries = {f"pu{index + 1}": self.primary.antennas for index in range(2 * self.primary.links)}
        return primaries | {
            f"su{index + 1}": self.secondary.antennas for index in range(2 * self.secondary.links)
        }

    @property
    def sample_rates_hz(self) -> dict[str, float]:
        """Of every role."""
        primary_hz = PRIMARIES[self.primary.waveform].sample_rate_hz
        return {
            role: primary_hz if is_primary(role) else self.secondary.sample_rate_hz for role in self.antennas
        }

    def full_power_dbm(self, role: str) -> float:
        return self.primary.power_dbm if is_primary(role) else self.secondary.max_power_dbm


def is_primary(role: str) -> bool:
    return role.startswith("pu")
