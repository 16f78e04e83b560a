"""The keys that `sharing` and `link` have in common. Each adds its own, and may change a default."""

from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from underlay.procedures import (
    Experiment,
    MeasureSettings,
    PluginOptions,
    PrecoderName,
    PrimaryName,
    Protection,
    ReceiverName,
    load_plugin,
)
from underlay_phy.plugins import Primary
from underlay_proto.limits import MAX_ANTENNAS
from underlay_proto.settings import Count, Decibels, Hertz, Metres, Name, Settings

if TYPE_CHECKING:
    from underlay.sharing.replay import Replay

SOUNDING_PRECODERS = ("explicit", "implicit")
"""These baselines are not blind: the primary's receivers take part in their soundings."""
_WIFI_WIDTHS_HZ = (5e6, 10e6, 20e6)
_USUAL_POWER_DBM = 15.0


def control_mode(given: Any) -> bool | Literal["blind"]:
    word = given.strip().lower() if isinstance(given, str) else given
    try:
        return "blind" if word == "blind" else TypeAdapter(bool).validate_python(word)
    except ValidationError:
        raise ValueError("must be true (with the primary's help), blind or false") from None


def is_primary(role: str) -> bool:
    return role.startswith("pu")


class CommonPrimary(Settings):
    waveform: PrimaryName = "lte"
    """`lte`, `cdma`, `wifi`, or a plug-in."""
    waveform_options: PluginOptions = Field(default_factory=dict)
    """Keywords for its constructor."""
    width_hz: Hertz | None = Field(default=None, ge=1e6, le=50e6)
    """For `wifi`, the channel's width: 5, 10 or by default 20 MHz. Where `sharing` replays a recording, how
    much of its band; by default all."""
    antennas: Count = Field(default=1, ge=1, le=MAX_ANTENNAS)
    """Mp: the antennas of each primary node, with one stream on each."""
    power_dbm: Decibels = Field(default=15, ge=-60, le=40)
    """Transmit power, over all antennas."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self._check_waveform()
        return self

    def _check_waveform(self) -> None:
        if self.width_hz and self.waveform != "wifi":
            raise ValueError(f"width_hz: only wifi and recording take one, not {self.waveform}; remove it")
        if self.width_hz and self.width_hz not in _WIFI_WIDTHS_HZ:
            raise ValueError(f"width_hz: Wi-Fi is 5, 10 or 20 MHz wide, not {self.width_hz / 1e6:g}")
        if self.antennas > (most := self.plugin[0].max_antennas):
            raise ValueError(
                f"antennas: {self.waveform} has at most {most}, not {self.antennas}; "
                "lower it, or choose another primary.waveform"
            )

    @property
    def plugin(self) -> tuple[Primary, dict[str, Any]]:
        """The transmitter and receiver of a waveform that is no recording, and its constructor's keywords."""
        width = {"width_hz": self.width_hz} if self.width_hz else {}
        return load_plugin("waveform", self.waveform, self.waveform_options | width)

    @property
    def signal(self) -> "Primary | Replay":
        """What the primary's nodes send."""
        return self.plugin[0]


class CommonSecondary(Protection):
    antennas: Count = Field(default=2, ge=1, le=MAX_ANTENNAS)
    """Ms: the antennas of each secondary node."""
    precoder: PrecoderName = "wideband"
    """`wideband`, `paper`, the baseline `uniform`, or a plug-in. `sharing` also has the baselines `explicit`
    and `implicit`, which are not blind."""
    precoder_options: PluginOptions = Field(default_factory=dict)
    """Keywords for its constructor."""
    receiver: ReceiverName = "wideband"
    """`wideband`, `paper`, the baseline `zf`, or a plug-in."""
    receiver_options: PluginOptions = Field(default_factory=dict)
    """Keywords for its constructor."""
    sample_rate_hz: Hertz = Field(default=5e6, ge=1e6, le=50e6)
    """The secondary's sample rate, and so its width."""
    max_power_dbm: Decibels = Field(default=15, ge=-60, le=40)
    """Full transmit power, over all antennas."""
    guard: bool = True
    """Fall silent when the null cannot be trusted. A plug-in's output is checked even without it."""
    calibration: Literal["auto", "internal", "peer"] = "auto"
    """`internal`: among a node's own antennas. `peer`: by a sounding each way with the link's other node, at
    full power. `auto`: internal where the radio can do it, which a B210 cannot."""
    calibration_backoff_db: Decibels = Field(default=30, ge=0, le=80)
    """How far under full power, or under 15 dBm if that is more, to calibrate internally without overload."""

    @model_validator(mode="after")
    def _plugins_build(self) -> Self:
        _ = self.keywords
        return self

    @property
    def keywords(self) -> dict[str, dict[str, Any]]:
        """`precoder_options` and `receiver_options`, spelt as the constructors spell them."""
        return {
            "precoder_options": load_plugin("precoder", self.precoder, self.precoder_options)[1],
            "receiver_options": load_plugin("receiver", self.receiver, self.receiver_options)[1],
        }

    @property
    def calibration_power_dbm(self) -> float:
        # A node that is kept at a low power overloads nothing, and backing off would only lose it in noise.
        full_dbm = self.max_power_dbm
        return min(full_dbm, max(full_dbm, _USUAL_POWER_DBM) - self.calibration_backoff_db)


class CommonMove(Settings):
    node: Name = "su1"
    """Whose antenna moves."""
    antenna: Count = Field(default=1, ge=0)
    """Which one, counted from 0."""
    distance_m: Metres = Field(default=0.1, gt=0, le=2)
    """How far."""


class CommonMeasure(MeasureSettings):
    move: CommonMove | None = None


class CommonSettings(Experiment):
    primary: CommonPrimary = CommonPrimary()
    secondary: CommonSecondary = CommonSecondary()
    measure: CommonMeasure = CommonMeasure()

    @model_validator(mode="after")
    def _has_the_antennas(self) -> Self:
        if (missing := self.primary_dimensions + 1 - self.secondary.antennas) > 0:
            raise ValueError(
                f"secondary.antennas: a null needs more antennas (Ms = {self.secondary.antennas}) than the "
                f"primary's receivers have (Mp = {self.primary_dimensions}); add {missing}, "
                "or lower primary.antennas"
            )
        if (move := self.measure.move) and move.antenna >= self.antennas.get(move.node, 0):
            raise ValueError(f"measure.move: there is no antenna {move.antenna} on {move.node}")
        return self

    @property
    def primary_dimensions(self) -> int:
        return self.primary.antennas

    @property
    def antennas(self) -> dict[str, int]:
        """Of every role."""
        primary, secondary = self.primary.antennas, self.secondary.antennas
        return {"pu1": primary, "pu2": primary, "su1": secondary, "su2": secondary}

    @property
    def sample_rates_hz(self) -> dict[str, float]:
        """Of every role."""
        return {
            role: (self.primary.signal if is_primary(role) else self.secondary).sample_rate_hz
            for role in self.antennas
        }

    def full_power_dbm(self, role: str) -> float:
        return self.primary.power_dbm if is_primary(role) else self.secondary.max_power_dbm
