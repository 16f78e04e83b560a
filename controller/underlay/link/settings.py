"""The keys that `link` adds to an experiment file. Those that `sharing` has too mean the same."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from underlay import procedures
from underlay.procedures import (
    PluginOptions,
    PrecoderName,
    PrimaryName,
    RateMbps,
    ReceiverName,
    plugin_keywords,
)
from underlay_phy.precoders import PRECODERS
from underlay_phy.primaries import PRIMARIES, Primary
from underlay_phy.receivers import RECEIVERS
from underlay_phy.registry import Registry
from underlay_proto import limits
from underlay_proto.link_messages import MAX_PACKET_BYTES
from underlay_proto.settings import Bytes, Count, Decibels, Hertz, Metres, Seconds, Settings

_FEWEST_TURN_SAMPLES = 20_000


def _blind_or_off(given: Any) -> Any:
    word = str(given).strip().lower()
    if word not in ("blind", "false", "no", "off"):
        raise ValueError("must be blind or false, since the link takes no help from the primary")
    return word == "blind" and word


def _built(registry: Registry[Any], key: str, name: str, options: dict[str, Any]) -> Any:
    """Building a plug-in now refuses a broken one, or a wrong option, before anything starts."""
    try:
        return registry.build(name, plugin_keywords(registry.class_of(name), options))
    except ValueError as error:
        raise ValueError(f"{key}_options: {error}" if options else f"{key}: {error}") from None


class LinkPrimarySettings(Settings):
    waveform: PrimaryName = "lte"
    """`lte`, `cdma`, `wifi`, or a plug-in."""
    waveform_options: PluginOptions = Field(default_factory=dict)
    """Keywords for its constructor."""
    antennas: Count = Field(default=1, ge=1, le=limits.MAX_ANTENNAS)
    """The antennas of each primary node, with one stream on each."""
    power_dbm: Decibels = Field(default=15, ge=-60, le=40)
    """Transmit power, over all antennas."""
    turn_s: Seconds = Field(default=0.02, ge=0.01, le=0.2)
    """How long each primary node sends before the other does. The secondary is told this."""
    guard_s: Seconds = Field(default=60e-6, ge=0, le=1e-3)
    """Each of a turn's three guard periods, in which its receiver measures the INR. 0: none, and no INR."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.antennas > (most := self.phy.max_antennas):
            raise ValueError(
                f"antennas: {self.waveform} has at most {most}, not {self.antennas}; "
                "lower it, or choose another primary.waveform"
            )
        if 0 < self.guard_s < 40e-6:
            raise ValueError("guard_s: the INR cannot be measured in under 40 µs; give more, or 0")
        return self

    @property
    def phy(self) -> Primary:
        return _built(PRIMARIES, "waveform", self.waveform, self.waveform_options)

    @property
    def waveform_keywords(self) -> dict[str, Any]:
        """The options, spelt as the constructor spells them."""
        return plugin_keywords(PRIMARIES.class_of(self.waveform), self.waveform_options)


class LinkSecondarySettings(Settings):
    antennas: Count = Field(default=2, ge=2, le=limits.MAX_ANTENNAS)
    """The antennas of each secondary node."""
    precoder: PrecoderName = "wideband"
    """`wideband`, `paper`, the baseline `uniform`, or a blind plug-in."""
    precoder_options: PluginOptions = Field(default_factory=dict)
    """Keywords for its constructor."""
    receiver: ReceiverName = "wideband"
    """`wideband`, `paper`, the baseline `zf`, or a plug-in."""
    receiver_options: PluginOptions = Field(default_factory=dict)
    """Keywords for its constructor."""
    sample_rate_hz: Hertz = Field(default=5e6, ge=1e6, le=50e6)
    """The secondary's sample rate, and so its width."""
    rate_mbps: RateMbps | None = None
    """A fixed 802.11 rate, by its name at 20 Msps. By default the link chooses."""
    frame_bytes: Bytes = Field(default=limits.MAX_PSDU_BYTES, ge=64, le=limits.MAX_PSDU_BYTES)
    """The longest frame. Shorter ones suit a channel that moves."""
    both_directions: bool = True
    """False: su2 makes up no packets, and sends only ACKs."""
    max_power_dbm: Decibels = Field(default=15, ge=-60, le=40)
    """Full transmit power, over all antennas."""
    power_control: Annotated[Literal["blind", False], BeforeValidator(_blind_or_off)] = "blind"
    """`blind` keeps the predicted leak under `leak_limit_db`. False: frames leave at full power."""
    leak_limit_db: Decibels = Field(default=0, ge=-15, le=60)
    """The INR allowed at a primary receiver. Over 3 dB more is harm."""
    assumed_primary_power_dbm: Decibels = Field(default=15, ge=-60, le=60)
    """The primary's power, as blind power control takes it. Too high a value raises the leak."""
    assumed_primary_noise_db: Decibels = Field(default=0, ge=-40, le=40)
    """The primary's noise density over the node's own, as blind power control takes it."""
    assumed_saturation_dbm: Decibels = Field(default=22, ge=-40, le=60)
    """Where each of the station's amplifiers saturates, as blind power control takes it."""
    assumed_carrier_leak_dbfs: Decibels = Field(default=-60, ge=-150, le=0)
    """Each of its mixers' carrier leak before cancellation, as blind power control takes it."""
    leak_margin_db: Decibels = Field(default=3, ge=0, le=40)
    """How far under the limit blind power control aims."""
    overhear_samples: Count = Field(default=4096, ge=2048, le=2**16)
    """How much of each turn the secondary spends overhearing."""
    calibration_interval_s: Seconds = Field(default=10, ge=0.1)
    """In this time, drift is taken to add as much error as a good calibration has."""
    calibration_backoff_db: Decibels = Field(default=30, ge=0, le=80)
    """Probes stay this far under full power, or under 15 dBm if that is more, to overload no neighbour."""

    @model_validator(mode="after")
    def _blind(self) -> Self:
        if self.precoder in ("explicit", "implicit"):
            raise ValueError(f"precoder: {self.precoder} needs the primary's help; choose wideband or paper")
        _built(PRECODERS, "precoder", self.precoder, self.precoder_options)
        _built(RECEIVERS, "receiver", self.receiver, self.receiver_options)
        return self

    @property
    def typed_options(self) -> dict[str, dict[str, Any]]:
        """`precoder_options` and `receiver_options`, spelt as the constructors spell them."""
        return {
            "precoder_options": plugin_keywords(PRECODERS.class_of(self.precoder), self.precoder_options),
            "receiver_options": plugin_keywords(RECEIVERS.class_of(self.receiver), self.receiver_options),
        }


class TimedMove(Settings):
    at_s: Seconds = Field(default=0.3, ge=0)
    """The air time after which it moves. That takes effect a few turns later."""
    node: Literal["su1", "su2", "pu1", "pu2"] = "su1"
    """Whose antenna moves."""
    antenna: Count = Field(default=1, ge=0)
    """Which one, counted from 0."""
    distance_m: Metres = Field(default=0.1, gt=0, le=2)
    """How far."""


class LinkMeasureSettings(procedures.MeasureSettings):
    duration_s: Seconds = Field(default=1, ge=0.1, le=limits.MAX_PLUGIN_STEP_S)
    """The air time of each point of `underlay run`, start-up included."""
    packet_bytes: Bytes = Field(default=1500, ge=1, le=MAX_PACKET_BYTES)
    """The length of the made-up packets that keep the queues full."""
    move: TimedMove | None = None
    """Move an antenna while the link runs, on the emulator."""


class LinkSettings(procedures.Experiment):
    primary: LinkPrimarySettings = LinkPrimarySettings()
    secondary: LinkSecondarySettings = LinkSecondarySettings()
    measure: LinkMeasureSettings = LinkMeasureSettings()

    @model_validator(mode="after")
    def _possible(self) -> Self:
        primary, secondary, measure = self.primary, self.secondary, self.measure
        if secondary.antennas <= primary.antennas:
            raise ValueError(
                f"secondary.antennas: a null needs more than the primary's {primary.antennas}; "
                "raise it, or lower primary.antennas"
            )
        if primary.turn_s * secondary.sample_rate_hz < max(
            2 * secondary.overhear_samples, _FEWEST_TURN_SAMPLES
        ):
            raise ValueError(
                f"primary.turn_s: a turn must hold {_FEWEST_TURN_SAMPLES:,} of the secondary's samples, and "
                "twice secondary.overhear_samples; lengthen it, or raise secondary.sample_rate_hz"
            )
        if measure.duration_s < 4 * primary.turn_s:
            raise ValueError("measure.duration_s: the link needs four turns to start; lengthen it")
        if measure.captures:
            raise ValueError("measure.captures: the link keeps no samples; remove it")
        if (move := measure.move) and move.antenna >= self.antennas[move.node]:
            raise ValueError(f"measure.move: there is no antenna {move.antenna} on {move.node}")
        if move and move.at_s >= measure.duration_s:
            raise ValueError("measure.move.at_s: the link ends before that; raise measure.duration_s")
        return self

    @property
    def antennas(self) -> dict[str, int]:
        """Of every role."""
        primary, secondary = self.primary.antennas, self.secondary.antennas
        return {"pu1": primary, "pu2": primary, "su1": secondary, "su2": secondary}
