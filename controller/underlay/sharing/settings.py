"""The keys that `sharing` adds to an experiment file."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from underlay import procedures
from underlay.procedures import (
    PluginOptions,
    PrecoderName,
    PrimaryName,
    RateMbps,
    ReceiverName,
    plugin_keywords,
)
from underlay.sharing.replay import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, RecordingOptions, Replay, replay_of
from underlay_emulator.traffic import TrafficSettings
from underlay_phy.precoders import PRECODERS
from underlay_phy.primaries import PRIMARIES, Primary
from underlay_phy.receivers import RECEIVERS
from underlay_phy.registry import Registry
from underlay_proto import limits
from underlay_proto.options import plain_value
from underlay_proto.settings import Bytes, Count, Decibels, Hertz, Metres, Name, Seconds, Settings

MAX_LINKS = 16
RECORDING = "recording"
_WIFI_WIDTHS_HZ = (5e6, 10e6, 20e6)


def _built(registry: Registry[Any], key: str, name: str, options: dict[str, Any]) -> Any:
    """Building it now refuses a broken plug-in, or a wrong option, before anything starts."""
    try:
        return registry.build(name, plugin_keywords(registry.class_of(name), options))
    except ValueError as error:
        raise ValueError(f"{key}_options: {error}" if options else f"{key}: {error}") from None


def _as_json(registry: Registry[Any], name: str, options: dict[str, Any]) -> str:
    return json.dumps(plugin_keywords(registry.class_of(name), options)) if options else ""


def _or_recording(given: Any, as_plugin: ValidatorFunctionWrapHandler) -> Any:
    return RECORDING if str(given).strip().lower() == RECORDING else as_plugin(given)


def _control_mode(given: Any) -> Any:
    value = plain_value(given)
    if isinstance(value, str):
        value = value.strip().lower()
        value = {"y": True, "t": True, "n": False, "f": False}.get(value, value)
    if value not in (True, False, "blind"):
        raise ValueError("must be true (with the primary's help), blind or false")
    return value


class PrimarySettings(Settings):
    waveform: Annotated[PrimaryName, WrapValidator(_or_recording)] = "lte"
    """`lte`, `cdma`, `wifi`, `recording`, or a plug-in."""
    waveform_options: PluginOptions = Field(default_factory=dict)
    """Keywords for its constructor. For a recording, what its file does not state: `datatype`,
    `sample_rate_hz`, `channels`, `header_bytes` or `member`."""
    recording: Path | None = None
    """The file that `waveform: recording` replays: any that `underlay decode` reads. Naming one makes that
    waveform the default."""
    width_hz: Hertz | None = Field(default=None, ge=LOWEST_RATE_HZ, le=HIGHEST_RATE_HZ)
    """For `wifi`, the channel's width: 5, 10 or by default 20 MHz. For a recording, how much of its band to
    replay; by default all."""
    nodes: Count = Field(default=2, ge=0, le=2)
    """How many nodes play each primary link. 1: pu1 is both its stations, and no packet is counted. 0: there
    is no primary, unless it is `on_air`."""
    on_air: bool = False
    """The primary is someone else's: it never pauses, and nothing is measured of it. With `nodes: 1`, pu1
    stands in for it."""
    antennas: Count = Field(default=1, ge=1, le=limits.MAX_ANTENNAS)
    """Mp: the antennas of each primary node, with one stream on each."""
    links: Count = Field(default=1, ge=1, le=MAX_LINKS)
    """How many primary links send at once. Link i runs from pu(2i−1) to pu(2i)."""
    power_dbm: Decibels = Field(default=15, ge=-60, le=40)
    """Transmit power, over all antennas."""
    traffic: TrafficSettings | None = None
    """Send at random times, of which the secondary is told nothing. Without it, the plan sets the turns."""

    @model_validator(mode="before")
    @classmethod
    def _a_file_implies_its_waveform(cls, given: Any) -> Any:
        keys = {str(key).lower(): value for key, value in given.items()} if isinstance(given, dict) else {}
        return given | {"waveform": RECORDING} if keys.get("recording") and "waveform" not in keys else given

    @model_validator(mode="after")
    def _nodes_possible(self) -> Self:
        if self.on_air and self.nodes == 2:
            raise ValueError("on_air: also set primary.nodes to 0, or to 1 so that pu1 stands in for it")
        if self.links > 1 and self.nodes < 2:
            raise ValueError("links: several need two nodes each; set it to 1, or primary.nodes to 2")
        return self

    @model_validator(mode="after")
    def _waveform_possible(self) -> Self:
        if self.waveform == RECORDING:
            if not self.recording:
                raise ValueError("waveform: name the file to replay, as primary.recording")
            self._recording_options()
            return self
        if self.width_hz and self.waveform != "wifi":
            raise ValueError(f"width_hz: only wifi and recording take one, not {self.waveform}; remove it")
        if self.width_hz and self.width_hz not in _WIFI_WIDTHS_HZ:
            raise ValueError(f"width_hz: Wi-Fi is 5, 10 or 20 MHz wide, not {self.width_hz / 1e6:g}")
        if self.antennas > (most := self.phy.max_antennas):
            raise ValueError(
                f"antennas: {self.waveform} has at most {most}, not {self.antennas}; "
                "lower it, or choose another primary.waveform"
            )
        return self

    @property
    def exists(self) -> bool:
        return self.nodes > 0 or self.on_air

    @property
    def is_scored(self) -> bool:
        """Whether a node receives the primary's packets, and counts them."""
        return self.nodes == 2 and self.waveform != RECORDING

    @property
    def roles(self) -> list[str]:
        return [f"pu{index + 1}" for index in range(self.nodes * self.links)]

    @property
    def phy(self) -> Primary:
        """The transmitter and receiver of a waveform that is no recording."""
        return _built(PRIMARIES, "waveform", self.waveform, self._keywords)

    @property
    def signal(self) -> Primary | Replay:
        """What the primary's nodes send. A recording is read here, which raises InputError or ValueError."""
        if self.waveform == RECORDING and self.recording:
            return replay_of(self.recording, self._recording_options(), self.antennas, self.width_hz)
        return self.phy

    @property
    def waveform_options_json(self) -> str:
        return _as_json(PRIMARIES, self.waveform, self._keywords)

    @property
    def _keywords(self) -> dict[str, Any]:
        return self.waveform_options | ({"width_hz": self.width_hz} if self.width_hz else {})

    def _recording_options(self) -> RecordingOptions:
        try:
            return RecordingOptions.model_validate(self.waveform_options)
        except ValidationError as error:
            key, known = error.errors()[0]["loc"][0], ", ".join(RecordingOptions.model_fields)
            cause = (
                error.errors()[0]["msg"] if key in RecordingOptions.model_fields else f"choose from {known}"
            )
            raise ValueError(f"waveform_options: a recording cannot take this {key}; {cause}") from None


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
    power_control: Annotated[bool | Literal["blind"], BeforeValidator(_control_mode)] = True
    """How the leak is kept to `leak_limit_db`. True: the primary's receivers measure it, and so help.
    `blind`: the sender predicts it from what it overhears. False: frames leave at full power."""
    leak_limit_db: Decibels = Field(default=0, ge=-15, le=60)
    """The INR allowed at a primary receiver. Over 3 dB more is harm."""
    leak_margin_db: Decibels = Field(default=3, ge=0, le=40)
    """How far under the limit blind power control aims."""
    assumed_primary_power_dbm: Decibels = Field(default=15, ge=-60, le=60)
    """The primary's power, as blind power control and the guard take it. Too high a value raises the leak."""
    assumed_primary_noise_db: Decibels = Field(default=0, ge=-40, le=40)
    """The primary's noise density over the sender's own, likewise. Too high a value raises the leak."""
    assumed_saturation_dbm: Decibels = Field(default=22, ge=-40, le=60)
    """Where each of the sender's amplifiers saturates, as blind power control takes it."""
    assumed_carrier_leak_dbfs: Decibels | None = Field(default=None, ge=-150, le=0)
    """Each of the sender's mixers' carrier leak before cancellation, as blind power control takes it. By
    default −60, or −50 on a B2xx or E3xx."""
    cancel_carrier: bool | None = None
    """Subtract the carrier leak that an internal calibration measured. By default, do so with blind power
    control or a `leak_limit_db` under 0."""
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
    calibration: Literal["auto", "internal", "peer"] = "auto"
    """`internal`: among a node's own antennas. `peer`: by a sounding each way with the link's other node, at
    full power. `auto`: internal where the radio can do it, which a B210 cannot."""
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
    def cancels_carrier(self) -> bool:
        if self.cancel_carrier is None:
            return self.power_control == "blind" or self.leak_limit_db < 0
        return self.cancel_carrier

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
        return self.primary.links * self.primary.antennas if self.primary.exists else 0

    @property
    def precoder(self) -> str:
        """The one in use. With no primary there is nothing to null."""
        return self.secondary.precoder if self.primary.exists else "uniform"

    @property
    def calibrates(self) -> bool:
        """Whether the senders calibrate, which only a null needs."""
        return self.secondary.calibrate and self.primary.exists

    @property
    def power_control(self) -> bool | Literal["blind"]:
        """The kind in use. With no primary there is nothing to protect."""
        return self.primary.exists and self.secondary.power_control

    @property
    def power_varies(self) -> bool:
        """Whether each sender chooses its power anew for each burst. One that senses chooses once."""
        return self.power_control == "blind" and not self.primary.traffic

    @property
    def antennas(self) -> dict[str, int]:
        """Of every role."""
        primaries = dict.fromkeys(self.primary.roles, self.primary.antennas)
        return primaries | {
            f"su{index + 1}": self.secondary.antennas for index in range(2 * self.secondary.links)
        }

    @property
    def sample_rates_hz(self) -> dict[str, float]:
        """Of every role."""
        return {
            role: (self.primary.signal if is_primary(role) else self.secondary).sample_rate_hz
            for role in self.antennas
        }

    def full_power_dbm(self, role: str) -> float:
        return self.primary.power_dbm if is_primary(role) else self.secondary.max_power_dbm


def is_primary(role: str) -> bool:
    return role.startswith("pu")
