"""The kinds of round that `sharing` runs, each with the handles of its steps."""

from dataclasses import dataclass, field

from underlay.procedures import PowerHandle, ReceiveHandle, Round, SendHandle, StepHandle, TrafficHandle
from underlay.sharing.network import Direction, Flow
from underlay_proto.agent.v1 import steps_pb2 as pb

# A node says why it was silent, but does not know the settings of the procedure that sent it its orders.
_REMEDIES = {
    pb.SILENCE_CAUSE_NO_CALIBRATION: "; set secondary.calibrate=true",
    pb.SILENCE_CAUSE_OLD_CALIBRATION: "; if the radios drift slowly, raise secondary.calibration_interval_s",
    pb.SILENCE_CAUSE_OLD_NULL: "; shorten secondary.turnaround_s, or raise secondary.max_null_age_s",
    pb.SILENCE_CAUSE_STALE_NULL: "; without secondary.hold_null, every burst does",
    pb.SILENCE_CAUSE_MOTION: "; shorten secondary.turnaround_s and measure.burst_s to fit",
    pb.SILENCE_CAUSE_NULL_NOT_READY: "; lengthen measure.learning_s, or shorten secondary.turnaround_s",
    pb.SILENCE_CAUSE_SHORT_BURSTS: "; lower secondary.reaction_s or secondary.frame_bytes, or add an antenna",
}


@dataclass
class LeakRound:
    """With the primary's senders off, its receivers measure the beam, a uniform beam and the noise."""

    round: Round
    direction: Direction
    flow: Flow
    sending: SendHandle
    """Of the beam."""
    precoded: list[PowerHandle]
    uniform: list[PowerHandle]
    noise: list[PowerHandle]


@dataclass
class PrimarySteps:
    """The two steps of one primary link in one round."""

    sending: StepHandle
    receiving: StepHandle


@dataclass
class TrafficRound:
    """A round in which the primary, the secondary or both send their traffic."""

    round: Round
    direction: Direction
    powers_dbm: dict[Flow, float] = field(default_factory=dict)
    """Of the secondary flows that send in it."""
    sending: dict[Flow, list[SendHandle]] = field(default_factory=dict)
    receiving: dict[Flow, ReceiveHandle] = field(default_factory=dict)
    primaries: list[PrimarySteps] = field(default_factory=list)
    played: TrafficHandle | None = None
    """In place of `primaries`: the link with random traffic that the emulator plays."""
    primary_at_s: float = 0
    """When the primary's scored traffic starts."""
    interference: dict[Flow, PowerHandle] = field(default_factory=dict)
    """What each secondary receiver hears of the primary alone."""
    noise: dict[Flow, PowerHandle] = field(default_factory=dict)

    def power_dbm(self, flow: Flow) -> float | None:
        """At which the flow's frames left, or None if none did. Until the round has run, the planned one."""
        if self.round.start_ns is None:
            return self.powers_dbm[flow]
        backoffs_db = [each.backoff_db for each in self.sending[flow] if each.sent]
        return self.powers_dbm[flow] - min(backoffs_db) if backoffs_db else None

    def sent(self, flow: Flow) -> pb.FramesSent:
        """Over all of the flow's steps."""
        parts = [each.message.frames_sent for each in self.sending.get(flow, [])]
        reasons = (part.silent_because + _REMEDIES.get(part.silence_cause, "") for part in parts)
        return pb.FramesSent(
            frames=sum(part.frames for part in parts),
            silent_because=next(filter(None, reasons), ""),
            silent_ns=sum(part.silent_ns for part in parts),
        )


@dataclass
class PointRounds:
    """All that one point ran. Each list is in order of time."""

    calibration: list[Round] = field(default_factory=list)
    """The rounds of the first one. Later ones take as long."""
    soundings: list[Round] = field(default_factory=list)
    forecasts: list[SendHandle] = field(default_factory=list)
    """The steps by which a sender that senses chose its power blindly."""
    leaks: list[LeakRound] = field(default_factory=list)
    secondary_alone: list[TrafficRound] = field(default_factory=list)
    shared: list[TrafficRound] = field(default_factory=list)
    primary_alone: list[TrafficRound] = field(default_factory=list)
    """One after each shared round, where it measures anything."""

    @property
    def start_ns(self) -> int:
        """When the point's first round started."""
        measured = [each.round for each in self.leaks] + [
            each.round for each in self.secondary_alone + self.shared
        ]
        return min(each.start_ns or 0 for each in self.calibration + self.soundings + measured)
