"""The keys of `sharing`, beyond those that it has in common with `link`."""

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

from underlay.procedures import PluginOptions, PrimaryName, RateMbps, TrafficSettings
from underlay.sharing import common_settings as common
from underlay.sharing.replay import RecordingOptions, Replay, replay_of
from underlay_phy.plugins import Primary
from underlay_proto.limits import MAX_BURST_S, MAX_PSDU_BYTES, MIN_PSDU_BYTES
from underlay_proto.settings import Bytes, Count, Seconds

MAX_LINKS = 16
RECORDING = "recording"


def _or_recording(given: Any, as_plugin: ValidatorFunctionWrapHandler) -> Any:
    return RECORDING if str(given).strip().lower() == RECORDING else as_plugin(given)


class PrimarySettings(common.CommonPrimary):
    waveform: Annotated[PrimaryName, WrapValidator(_or_recording)] = "lte"
    """`lte`, `cdma`, `wifi`, `recording`, or a plug-in."""
    waveform_options: PluginOptions = Field(default_factory=dict)
    """Keywords for its constructor. For a recording, what its file does not state: `datatype`,
    `sample_rate_hz`, `channels`, `header_bytes` or `member`."""
    recording: Path | None = None
    """The file that `waveform: recording` replays: any that `underlay decode` reads. Naming one makes that
    waveform the default."""
    nodes: Count = Field(default=2, ge=0, le=2)
    """How many nodes play each primary link. 1: pu1 is both its stations, and no packet is counted. 0: there
    is no primary, unless it is `on_air`."""
    on_air: bool = False
    """The primary is someone else's: it never pauses, and nothing is measured of it. With `nodes: 1`, pu1
    stands in for it."""
    links: Count = Field(default=1, ge=1, le=MAX_LINKS)
    """How many primary links send at once. Link i runs from pu(2i−1) to pu(2i)."""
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

    def _check_waveform(self) -> None:
        if self.waveform != RECORDING:
            super()._check_waveform()
        elif not self.recording:
            raise ValueError("waveform: name the file to replay, as primary.recording")
        else:
            self._recording_options()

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
    def signal(self) -> Primary | Replay:
        """What the primary's nodes send. A recording is read here, which raises InputError or ValueError."""
        if self.waveform == RECORDING and self.recording:
            return replay_of(self.recording, self._recording_options(), self.antennas, self.width_hz)
        return super().signal

    def _recording_options(self) -> RecordingOptions:
        try:
            return RecordingOptions.model_validate(self.waveform_options)
        except ValidationError as error:
            key, known = error.errors()[0]["loc"][0], ", ".join(RecordingOptions.model_fields)
            cause = (
                error.errors()[0]["msg"] if key in RecordingOptions.model_fields else f"choose from {known}"
            )
            raise ValueError(f"waveform_options: a recording cannot take this {key}; {cause}") from None


class SecondarySettings(common.CommonSecondary):
    links: Count = Field(default=1, ge=1, le=MAX_LINKS)
    """How many secondary links there are. Link j runs from su(2j−1) to su(2j)."""
    rate_mbps: RateMbps = 12
    """The 802.11 rate, by its name at 20 Msps."""
    frame_bytes: Bytes = Field(default=500, ge=MIN_PSDU_BYTES, le=MAX_PSDU_BYTES)
    """The length of each frame, with its FCS."""
    power_control: Annotated[bool | Literal["blind"], BeforeValidator(common.control_mode)] = True
    """How the leak is kept to `leak_limit_db`. True: the primary's receivers measure it, and so help.
    `blind`: the sender predicts it from what it overhears. False: frames leave at full power."""
    cancel_carrier: bool | None = None
    """Subtract the carrier leak that an internal calibration measured. By default, do so with blind power
    control or a `leak_limit_db` under 0."""
    both_directions: bool = False
    """Send back too, during the primary's backward phase."""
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
    calibration_age_s: Seconds = Field(default=0, ge=0, le=86_400)
    """Wait this long after each calibration, to study its ageing."""
    reaction_s: Seconds = Field(default=0.002, ge=0.0001, le=0.1)
    """With `primary.traffic`: from a sample's arrival to the first frame that it can affect."""
    knows_schedule: bool = False
    """With `primary.traffic`: the baseline that is told every burst beforehand, and so is not blind."""

    @property
    def cancels_carrier(self) -> bool:
        if self.cancel_carrier is None:
            return self.power_control == "blind" or self.leak_limit_db < 0
        return self.cancel_carrier


class AntennaMove(common.CommonMove):
    """The emulator moves the antenna. On real radios the operator is asked to."""

    after_round: Count = Field(ge=1)
    """How many shared rounds come first."""


class SharingMeasureSettings(common.CommonMeasure):
    burst_s: Seconds = Field(default=0.02, ge=0.002, le=MAX_BURST_S / 2)
    """How long the primary sends in each round."""
    learning_s: Seconds = Field(default=0.5, ge=0.001, le=MAX_BURST_S)
    """With `primary.traffic`: how long the secondary only listens, before each episode. It is not scored."""
    episode_s: Seconds = Field(default=0.3, ge=0.01, le=MAX_BURST_S)
    """With `primary.traffic`: how long each round is scored, in place of `burst_s`."""
    rounds: Count = Field(default=1, ge=1, le=1000)
    """How many shared rounds make a point. A round of the primary alone follows each."""
    move: AntennaMove | None = None
    """Move an antenna between two shared rounds."""
    convergence: bool = False
    """Measure how the paper's BIC filter converges with 1 to 30 pilots. Frames need over 30 symbols."""
    max_rounds: Count = Field(default=1_000_000, ge=1)
    """How many rounds one point may have, so that a procedure which never ends is stopped."""


class SharingSettings(common.CommonSettings):
    primary: PrimarySettings = PrimarySettings()
    secondary: SecondarySettings = SecondarySettings()
    measure: SharingMeasureSettings = SharingMeasureSettings()

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if (move := self.measure.move) and move.after_round >= self.measure.rounds:
            raise ValueError("measure.move.after_round: no round would follow the move; raise measure.rounds")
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
    def guards(self) -> bool:
        """Whether the guard is in use, which only a null needs."""
        return self.secondary.guard and self.primary.exists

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
        secondaries = {f"su{index + 1}": self.secondary.antennas for index in range(2 * self.secondary.links)}
        return dict.fromkeys(self.primary.roles, self.primary.antennas) | secondaries
