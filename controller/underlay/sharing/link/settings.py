"""The keys of `link`, beyond those that it has in common with `sharing`, and the defaults that differ."""

from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from underlay.procedures import RateMbps
from underlay.sharing import common_settings as common
from underlay_proto.limits import MAX_PLUGIN_STEP_S, MAX_PSDU_BYTES
from underlay_proto.settings import Bytes, Count, Decibels, Seconds

FEWEST_TURNS = 4
_FEWEST_TURN_SAMPLES = 20_000


def _blind_or_off(given: Any) -> Any:
    with suppress(ValueError):
        if (mode := common.control_mode(given)) is not True:
            return mode
    raise ValueError("must be blind or false, since the link takes no help from the primary")


class LinkPrimarySettings(common.CommonPrimary):
    turn_s: Seconds = Field(default=0.02, ge=0.01, le=0.2)
    """How long each primary node sends before the other does. The secondary is told this."""
    guard_s: Seconds = Field(default=60e-6, ge=0, le=1e-3)
    """Each of a turn's three guard periods, in which its receiver measures the INR. 0: none, and no INR."""

    @field_validator("guard_s")
    @classmethod
    def _measurable(cls, guard_s: float) -> float:
        if 0 < guard_s < 40e-6:
            raise ValueError("the INR cannot be measured in under 40 µs; give more, or 0")
        return guard_s


class LinkSecondarySettings(common.CommonSecondary):
    rate_mbps: RateMbps | None = None
    """A fixed 802.11 rate, by its name at 20 Msps. By default the link chooses."""
    frame_bytes: Bytes = Field(default=MAX_PSDU_BYTES, ge=64, le=MAX_PSDU_BYTES)
    """The longest frame. Shorter ones suit a channel that moves."""
    both_directions: bool = True
    """False: su2 makes up no packets, and sends only ACKs."""
    power_control: Annotated[Literal["blind", False], BeforeValidator(_blind_or_off)] = "blind"
    """`blind` keeps the predicted leak under `leak_limit_db`. False: frames leave at full power."""
    assumed_carrier_leak_dbfs: Decibels | None = Field(default=-60, ge=-150, le=0)
    """Each of the sender's mixers' carrier leak before cancellation, as blind power control takes it. On a
    B2xx the default counts as −50."""
    overhear_samples: Count = Field(default=4096, ge=2048, le=2**16)
    """How much of each turn the secondary spends overhearing."""


class TimedMove(common.CommonMove):
    at_s: Seconds = Field(default=0.3, ge=0)
    """The air time after which it moves. That takes effect a few turns later."""


class LinkMeasureSettings(common.CommonMeasure):
    duration_s: Seconds = Field(default=1, ge=0.1, le=MAX_PLUGIN_STEP_S)
    """The air time of each point of `underlay run`, start-up included."""
    packet_bytes: Bytes = Field(default=1500, ge=1, le=2**16 - 1)
    """The length of the made-up packets that keep the queues full."""
    move: TimedMove | None = None
    """Move an antenna while the link runs, on the emulator."""


class LinkSettings(common.CommonSettings):
    primary: LinkPrimarySettings = LinkPrimarySettings()
    secondary: LinkSecondarySettings = LinkSecondarySettings()
    measure: LinkMeasureSettings = LinkMeasureSettings()

    @model_validator(mode="after")
    def _possible(self) -> Self:
        turn_s, secondary, measure = self.primary.turn_s, self.secondary, self.measure
        if secondary.precoder in common.SOUNDING_PRECODERS:
            remedy = "choose wideband or paper"
            raise ValueError(f"secondary.precoder: {secondary.precoder} needs the primary's help; {remedy}")
        if turn_s * secondary.sample_rate_hz < max(2 * secondary.overhear_samples, _FEWEST_TURN_SAMPLES):
            raise ValueError(
                f"primary.turn_s: a turn must hold {_FEWEST_TURN_SAMPLES:,} of the secondary's samples, and "
                "twice secondary.overhear_samples; lengthen it, or raise secondary.sample_rate_hz"
            )
        if measure.duration_s < FEWEST_TURNS * turn_s:
            raise ValueError("measure.duration_s: the link needs four turns to start; lengthen it")
        if measure.captures:
            raise ValueError("measure.captures: the link keeps no samples; remove it")
        if measure.move and measure.move.at_s >= measure.duration_s:
            raise ValueError("measure.move.at_s: the link ends before that; raise measure.duration_s")
        return self
