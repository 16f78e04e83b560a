"""The keys that `sharing` adds to an experiment file."""

import json
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from underlay import procedures
from underlay.procedures import (
    PluginOptions,
    PrecoderName,
    PrimaryName,
    RateMbps,
    ReceiverName,
    plugin_keywords,
)
from underlay_emulator.traffic import TrafficSettings
from underlay_phy.precoders import PRECODERS
from underlay_phy.primaries import PRIMARIES, Primary
from underlay_phy.receivers import RECEIVERS
from underlay_phy.registry import Registry
from underlay_proto import limits
from underlay_proto.settings import Bytes, Count, Decibels, Hertz, Metres, Name, Seconds, Settings

MAX_LINKS = 16


def _built(registry: Registry[Any], key: str, name: str, options: dict[str, Any]) -> Any:
    """Building it now refuses a broken plug-in, or a wrong option, before anything starts."""
    try:
        return registry.build(name, plugin_keywords(registry.class_of(name), options))
    except ValueError as error:
        raise ValueError(f"{key}_options: {error}" if options else f"{key}: {error}") from None


def _as_json(registry: Registry[Any], name: str, options: dict[str, Any]) -> str:
    return json.dumps(plugin_keywords(registry.class_of(name), options)) if options else ""


class PrimarySettings(Settings):
    waveform: PrimaryName = "lte"
    """`lte`, `cdma`, `wifi`, or a plug-in."""
    waveform_options: PluginOptions = Field(default_factory=dict)
    """Keywords for its constructor, such as `width_hz` of 5, 10 or 20 MHz for `wifi`."""
    antennas: Count = Field(default=1, ge=1, le=limits.MAX_ANTENNAS)
    """Mp: the antennas of each primary node, with one stream on each."""
    links: Count = Field(default=1, ge=1, le=MAX_LINKS)
    """How many primary links send at once. Link i runs from pu(2i−1) to pu(2i)."""
    power_dbm: Decibels = Field(default=15, ge=-60, le=40)
    """Transmit power, over all antennas."""
    traffic: TrafficSettings | None = None
    """Send at random times, of which the secondary is told nothing. Without it, the plan sets the turns."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.antennas > (most := self.phy.max_antennas):
            raise ValueError(
                f"antennas: {self.waveform} has at most {most}, not {self.antennas}; "
                "lower it, or choose another primary.waveform"
            )
        return self

    @property
    def phy(self) -> Primary:
        return _built(PRIMARIES, "waveform", self.waveform, self.waveform_options)

    @property
    def waveform_options_json(self) -> str:
        return _as_json(PRIMARIES, self.waveform, self.waveform_options)


class SecondarySettings(Settings):
    antennas: Count = Field(default=2, ge=1, le=limits.MAX_ANTENNAS)
    """Ms: the antennas of each secondary node."""
    links: Count = Field(default=1, ge=1, le=MAX_LINKS)
    """How many secondary links there are. Link j runs from su(2j−1) to su(2j)."""
    precoder: PrecoderName = "wideband"
    """`wideband`, `paper`, or a baseline: `uniform`, `explicit` or `implicit`; or a plug-in."""
    precoder_options: PluginOptions = Field(default_factory=dict)
    """Keywords for its constructor."""
    receiver: ReceiverName = "wideband"
    """`wideband`, `paper`, or the baseline `zf`; or a plug-in."""
    receiver_options: PluginOptions = Field(default_factory=dict)
    """Keywords for its constructor."""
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
    calibration: Literal["internal", "peer"] | None = None
    """`internal`: among a node's own antennas. `peer`: by a sounding each way with the link's other node, at
    full power. The default is `internal` where the radio can do it, which a B210 cannot."""
    calibration_interval_s: Seconds = Field(default=10, ge=1)
    """How often to calibrate again."""
    calibration_age_s: Seconds = Field(default=0, ge=0, le=86_400)
    """Wait this long after each calibration, to study its ageing."""
    calibration_backoff_db: Decibels = Field(default=30, ge=0, le=80)
    """How far under full power, or under 15 dBm if that is more, to calibrate internally without overload."""
    reaction_s: Seconds = Field(default=0.002, ge=0.0001, le=0.1)
    """With `primary.traffic`: from a sample's arrival to the first frame that it can affect."""
    max_null_age_s: Seconds = Field(default=1, ge=0.001, le=600)
    """The guard, and sensing, use no null that rests on samples older than this."""
    knows_schedule: bool = False
    """With `primary.traffic`: the baseline that is told every burst beforehand, and so is not blind."""

    @model_validator(mode="after")
    def _plugins_build(self) -> Self:
        _built(PRECODERS, "precoder", self.precoder, self.precoder_options)
        _built(RECEIVERS, "receiver", self.receiver, self.receiver_options)
        return self

    @property
    def precoder_options_json(self) -> str:
        return _as_json(PRECODERS, self.precoder, self.precoder_options)

    @property
    def receiver_options_json(self) -> str:
        return _as_json(RECEIVERS, self.receiver, self.receiver_options)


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


class SharingMeasureSettings(procedures.MeasureSettings):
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
    convergence: bool = False
    """Measure how the paper's BIC filter converges with 1 to 30 pilots. Frames need over 30 symbols."""
    max_rounds: Count = Field(default=1_000_000, ge=1)
    """How many rounds one point may have, so that a procedure which never ends is stopped."""


class SharingSettings(procedures.Experiment):
    primary: PrimarySettings = PrimarySettings()
    secondary: SecondarySettings = SecondarySettings()
    measure: SharingMeasureSettings = SharingMeasureSettings()

    @model_validator(mode="after")
    def _possible(self) -> Self:
        secondary, move = self.secondary, self.measure.move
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
        primary_hz = self.primary.phy.sample_rate_hz
        return {
            role: primary_hz if is_primary(role) else self.secondary.sample_rate_hz for role in self.antennas
        }

    def full_power_dbm(self, role: str) -> float:
        return self.primary.power_dbm if is_primary(role) else self.secondary.max_power_dbm


def is_primary(role: str) -> bool:
    return role.startswith("pu")
