"""What the controller tells the live link's steps before they start."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from underlay_proto.limits import MAX_PSDU_BYTES
from underlay_proto.link_messages import MAX_PACKET_BYTES


class _Order(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    turn_s: float = Field(default=0.02, ge=0.005, le=0.2)
    first_turn: int = Field(ge=0, le=1)
    """Whether the node sends in the even turns or in the odd ones."""


class PrimaryOrder(_Order):
    waveform: str = "lte"
    waveform_options: dict[str, Any] = {}
    power_dbm: float = 15
    seed: int = Field(default=0, ge=0)
    guard_s: float = Field(default=60e-6, ge=0, le=1e-3)
    disturbing_power: float | None = None
    """A turn counts as disturbed if its guard periods hold more than this share of full scale."""


class StationOrder(_Order):
    """All that a secondary node is told. Of the primary it holds the turns' times, and assumptions."""

    link_id: int = Field(default=0, ge=0, lt=2**32)
    precoder: str = "wideband"
    precoder_options: dict[str, Any] = {}
    receiver: str = "wideband"
    receiver_options: dict[str, Any] = {}
    overhear_samples: int = Field(default=4096, ge=512, le=2**20)
    frame_bytes: int = Field(default=MAX_PSDU_BYTES, ge=64, le=MAX_PSDU_BYTES)
    rate_mbps: Literal[6, 9, 12, 18, 24, 36, 48, 54] | None = None
    queue_bytes: int = Field(default=2**20, ge=1, le=2**24)
    made_up_bytes: int | None = Field(default=None, ge=1, le=MAX_PACKET_BYTES)
    saturated: bool = False
    max_power_dbm: float = 15
    power_control: bool = True
    leak_limit_db: float = 0
    assumed_primary_power_dbm: float = 15
    assumed_primary_noise_db: float = 0
    assumed_saturation_dbm: float = 22
    assumed_carrier_leak_dbfs: float = -60
    leak_margin_db: float = 3
    calibration_interval_s: float = Field(default=10, gt=0)
    calibration_backoff_db: float = Field(default=30, ge=0)
