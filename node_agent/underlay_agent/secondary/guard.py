"""When a null cannot be trusted. Each check raises SilenceError with the reason."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from underlay_agent.node import Calibration
from underlay_agent.radios.base import Samples
from underlay_phy import NoNullError
from underlay_phy.null_ageing import Decay
from underlay_phy.sensing import Station
from underlay_proto.agent.v1 import steps_pb2 as pb
from underlay_proto.clock import NS_PER_S

# Power control set the leak for a fresh null, so a held one may lose only a little.
_MOST_LOSS_DB = 6.0
_TOLERANCE_DB = 3.0  # over the leak limit, beyond which interference counts as harm
_SHORTEST_USEFUL_LIFE_S = 0.01  # overhearing, computing and a frame take at least this


class SilenceError(NoNullError):
    """The node must not send. A procedure can tell from `cause` which of its settings would help."""

    def __init__(self, reason: str, cause: pb.SilenceCause.ValueType = pb.SILENCE_CAUSE_UNSPECIFIED) -> None:
        super().__init__(reason)
        self.cause = cause


class Ageing(NamedTuple):
    """How fast the null towards one primary node decays, and how old it will be when the burst ends."""

    decay: Decay
    age_s: float

    @property
    def leak_share(self) -> float:
        return self.decay.leak_share(self.age_s)


def note_silence(outcome: pb.FramesSent, error: NoNullError) -> None:
    outcome.silent_because = str(error) or "the precoder found no null"
    if isinstance(error, SilenceError):
        outcome.silence_cause = error.cause


def check_calibration(guard: pb.Guard, calibration: Calibration | None, at_ns: int) -> None:
    if calibration is None:
        raise SilenceError("the node is not calibrated, so it cannot null", pb.SILENCE_CAUSE_NO_CALIBRATION)
    if (age_ns := at_ns - calibration.made_ns) > guard.max_calibration_age_ns:
        raise SilenceError(
            f"the calibration is {age_ns / NS_PER_S:.0f} s old, and is trusted for "
            f"{guard.max_calibration_age_ns / NS_PER_S:.0f} s",
            pb.SILENCE_CAUSE_OLD_CALIBRATION,
        )


def check_age(age_ns: int, most_ns: int) -> None:
    if age_ns > most_ns:
        raise SilenceError(
            f"the null rests on samples from {age_ns / NS_PER_S:.2g} s ago, which is older than allowed",
            pb.SILENCE_CAUSE_OLD_NULL,
        )


def check_unmoved(signatures: Mapping[Station, Samples]) -> None:
    """`signatures` holds the spatial signature that each station had when it was nulled."""
    if any(station.has_left(signature) for station, signature in signatures.items()):
        raise SilenceError("the channel moved after the null was made", pb.SILENCE_CAUSE_MOTION)


def check_depth(guard: pb.Guard, depth_db: float, first_depth_db: float) -> None:
    """Both depths are of one beam: against the latest overhearing, and against the one that made it."""
    if depth_db < first_depth_db - _MOST_LOSS_DB:
        raise SilenceError(
            f"the held null has gone stale, from {first_depth_db:.0f} to {depth_db:.0f} dB against what was "
            "overheard. The next burst gets a new one",
            pb.SILENCE_CAUSE_STALE_NULL,
        )
    if not depth_db >= guard.min_depth_db:
        raise SilenceError(
            f"the null is only {depth_db:.0f} dB deep against what was overheard. The guard needs "
            f"{guard.min_depth_db:.0f} dB, which takes a precoder that nulls, and a primary that is heard "
            "that far over the noise"
        )


def check_lifetime(guard: pb.Guard, ageing: Ageing, depth_db: float, backoff_db: float) -> None:
    """Whether a null that is `depth_db` deep when it is made will hold until the burst ends.

    What a fresh null leaves of the overheard samples is mostly noise. So the leak that motion adds, over that
    residual, is the INR that it would cause at the primary's own power.
    """
    allowed_db = min(guard.motion_allowance_db + backoff_db + _TOLERANCE_DB - depth_db, -guard.min_depth_db)
    allowed_share = 10 ** (min(allowed_db, 0) / 10)
    if ageing.leak_share > allowed_share:
        aged_db = max(-10 * math.log10(ageing.leak_share + 10 ** (-depth_db / 10)), 0)
        lifetime_s = ageing.decay.lifetime_s(allowed_share)
        reason = (
            f"the null would be too old: the channel is moving, and at an age of {1e3 * ageing.age_s:.0f} "
            f"ms, when the burst ends, its depth would have fallen from {depth_db:.0f} to {aged_db:.0f} dB. "
            f"It lasts about {1e3 * lifetime_s:.1f} ms"
        )
        if lifetime_s < _SHORTEST_USEFUL_LIFE_S:
            raise SilenceError(
                f"{reason}; that is too short to compute and use one, so this needs a stiller room"
            )
        raise SilenceError(reason, pb.SILENCE_CAUSE_MOTION)
