"""What the guard and blind power control are told. The controller and the agents share these settings."""

from pydantic import Field

from underlay_proto.agent.v1.steps_pb2 import Guard, LeakBudget
from underlay_proto.agent_settings import RadioSettings, usrp_of
from underlay_proto.clock import to_ns
from underlay_proto.settings import Decibels, Seconds, Settings

_TRUSTED_CALIBRATION_INTERVALS = 3
_TRUSTED_DEPTH_DB = 10.0
_USUAL_CARRIER_LEAK_DBFS = -60.0
_B210_CARRIER_LEAK_DBFS = -50.0  # as docs/emulator.md gives it for the `b210` profile


class Protection(Settings):
    """How much a sender may leak to the primary, and what it assumes in order to keep to that."""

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
    max_null_age_s: Seconds = Field(default=1, ge=0.001, le=600)
    """The guard, and sensing, use no null that rests on samples older than this."""
    calibration_interval_s: Seconds = Field(default=10, ge=0.1)
    """The longest time between two calibrations. The guard trusts one for three times as long."""


def guard_of(protection: Protection, power_dbm: float) -> Guard:
    """For a sender whose full power is `power_dbm`."""
    advantage_db = protection.assumed_primary_power_dbm - power_dbm + protection.assumed_primary_noise_db
    return Guard(
        max_null_age_ns=to_ns(protection.max_null_age_s),
        max_calibration_age_ns=to_ns(
            min(_TRUSTED_CALIBRATION_INTERVALS * protection.calibration_interval_s, 1e9)
        ),
        min_depth_db=_TRUSTED_DEPTH_DB,
        motion_allowance_db=protection.leak_limit_db + advantage_db,
    )


def leak_budget_of(protection: Protection, radio: RadioSettings, full_scale_dbm: float) -> LeakBudget:
    """For a sender with this radio, from which samples of magnitude 1 leave at `full_scale_dbm`."""
    carrier_leak_dbfs, usrp = protection.assumed_carrier_leak_dbfs, usrp_of(radio)
    if carrier_leak_dbfs is None:
        is_b210 = usrp and usrp.family.profile == "b210"
        carrier_leak_dbfs = _B210_CARRIER_LEAK_DBFS if is_b210 else _USUAL_CARRIER_LEAK_DBFS
    return LeakBudget(
        limit_db=protection.leak_limit_db,
        primary_level_dbfs=protection.assumed_primary_power_dbm - full_scale_dbm,
        primary_noise_db=protection.assumed_primary_noise_db,
        margin_db=protection.leak_margin_db,
        saturation_dbfs=protection.assumed_saturation_dbm - full_scale_dbm,
        carrier_leak_dbfs=carrier_leak_dbfs,
    )
