"""When a null cannot be trusted. Each check raises NoNullError with the reason."""

import math

from underlay_phy import NoNullError
from underlay_phy.null_ageing import Decay
from underlay_proto.agent.v1.steps_pb2 import Guard
from underlay_proto.clock import NS_PER_S

# Power control set the leak for a fresh null, so a held one may lose only a little.
_MOST_LOSS_DB = 6.0
_TOLERANCE_DB = 3.0  # over the leak limit, beyond which interference counts as harm
_SHORTEST_USEFUL_LIFE_S = 0.01  # overhearing, computing and a frame take at least this


def check_ages(guard: Guard, null_age_ns: int, calibration_age_ns: int | None) -> None:
    if calibration_age_ns is None:
        raise NoNullError("the node is not calibrated, so it cannot null; set secondary.calibrate=true")
    if calibration_age_ns > guard.max_calibration_age_ns:
        raise NoNullError(
            f"the calibration is {calibration_age_ns / NS_PER_S:.0f} s old, and is trusted for "
            f"{guard.max_calibration_age_ns / NS_PER_S:.0f} s; if the radios drift slowly enough, raise "
            "secondary.calibration_interval_s"
        )
    if null_age_ns > guard.max_null_age_ns:
        raise NoNullError(
            f"the primary was last overheard {null_age_ns / NS_PER_S:.2g} s ago; shorten "
            "secondary.turnaround_s, or in a still room raise secondary.max_null_age_s"
        )


def check_depth(guard: Guard, depth_db: float, first_depth_db: float) -> None:
    """Both depths are of one beam: against the latest overhearing, and against the one that made it."""
    if depth_db < first_depth_db - _MOST_LOSS_DB:
        raise NoNullError(
            f"the held null has gone stale, from {first_depth_db:.0f} to {depth_db:.0f} dB against what was "
            "overheard. The next burst gets a new one; without secondary.hold_null, every burst does"
        )
    if not depth_db >= guard.min_depth_db:
        raise NoNullError(
            f"the null is only {depth_db:.0f} dB deep against what was overheard. The guard needs "
            f"{guard.min_depth_db:.0f} dB, which takes a precoder that nulls, and a primary that is heard "
            "that far over the noise"
        )


def check_lifetime(guard: Guard, decay: Decay, age_s: float, depth_db: float, backoff_db: float) -> None:
    """Whether a null that is `depth_db` deep when it is made will hold until it is `age_s` old.

    What a fresh null leaves of the overheard samples is mostly noise. So the leak that motion adds, over that
    residual, is the INR that it would cause at the primary's own power.
    """
    allowed_db = min(guard.motion_allowance_db + backoff_db + _TOLERANCE_DB - depth_db, -guard.min_depth_db)
    allowed_share = 10 ** (min(allowed_db, 0) / 10)
    if (share := decay.leak_share(age_s)) > allowed_share:
        aged_db = max(-10 * math.log10(share + 10 ** (-depth_db / 10)), 0)
        lifetime_s = decay.lifetime_s(allowed_share)
        remedy = "shorten secondary.turnaround_s and measure.burst_s to fit"
        if lifetime_s < _SHORTEST_USEFUL_LIFE_S:
            remedy = "that is too short to compute and use one, so this needs a stiller room"
        raise NoNullError(
            f"the null would be too old: the channel is moving, and at an age of {1e3 * age_s:.0f} ms, when "
            f"the burst ends, its depth would have fallen from {depth_db:.0f} to {aged_db:.0f} dB. It lasts "
            f"about {1e3 * lifetime_s:.1f} ms; {remedy}"
        )
