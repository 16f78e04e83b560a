"""A round: timed steps for each role, and later what they measured."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, Literal

from underlay.plan.network import Direction, Flow
from underlay_proto.agent.v1.steps_pb2 import FramesSent, Step, StepResult
from underlay_proto.air.v1.control_pb2 import TrafficOrder, TrafficReport

Kind = Literal["calibrate", "sound", "leak", "primary alone", "secondary alone", "shared"]


@dataclass
class Round:
    kind: Kind
    sample_rates_hz: dict[str, float]
    direction: Direction | None = None
    flows: tuple[Flow, ...] = ()
    """The secondary flows that it measures."""
    powers_dbm: dict[str, float] = field(default_factory=dict)
    """Of their senders."""
    steps: dict[str, list[Step]] = field(default_factory=lambda: defaultdict(list))
    results: dict[tuple[str, str], StepResult] = field(default_factory=dict)
    """By role and label. Empty until the round has run."""
    start_ns: int = 0
    traffic: TrafficOrder | None = None
    """A primary link for the emulator to play meanwhile. Its ends are named by role."""
    traffic_report: TrafficReport | None = None
    fading_of: "tuple[Round, int] | None" = None
    """On the emulator, start with the fading that an earlier round had this many nanoseconds in."""

    @property
    def primary_offset_ns(self) -> int:
        if self.traffic:
            return self.traffic.learning_ns
        return min(
            step.offset_ns for steps in self.steps.values() for step in steps if step.label == "primary"
        )

    def add(self, role: str, label: str, offset_ns: int, duration_ns: int, **details: Any) -> None:
        self.steps[role].append(Step(label=label, offset_ns=offset_ns, duration_ns=duration_ns, **details))

    @property
    def duration_ns(self) -> int:
        ends_ns = [step.offset_ns + step.duration_ns for steps in self.steps.values() for step in steps]
        return max([*ends_ns, self.traffic.learning_ns + self.traffic.duration_ns if self.traffic else 0])

    @property
    def title(self) -> str:
        name = self.direction.name if self.direction else "forward"
        return self.kind if name == "forward" else f"{self.kind}, {name}"

    def sent_by(self, role: str) -> FramesSent:
        """Over all of the role's steps."""
        parts = [result.frames_sent for (sender, _), result in self.results.items() if sender == role]
        return FramesSent(
            frames=sum(part.frames for part in parts),
            silent_because=next((part.silent_because for part in parts if part.silent_because), ""),
            silent_ns=sum(part.silent_ns for part in parts),
        )

    def step(self, role: str, label: str) -> Step:
        return next(step for step in self.steps[role] if step.label == label)


def transmits(step: Step) -> bool:
    return str(step.WhichOneof("action")).startswith(("send", "calibrate"))
