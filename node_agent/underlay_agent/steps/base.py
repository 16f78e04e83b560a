"""What all steps share. A step is prepared at arm, queued after go, and finished once all are queued."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from underlay_agent.gate import Gate, unclipped
from underlay_agent.node import Setup
from underlay_agent.radios.base import Samples
from underlay_agent.refusals import require
from underlay_phy.spectrum import power_spectrum
from underlay_proto.agent.v1.steps_pb2 import Spectrum, Step, StepResult
from underlay_proto.clock import samples_in


@dataclass
class RoundContext:
    setup: Setup
    gate: Gate
    uploads: Mapping[str, Samples] = field(default_factory=dict)
    """The (antennas, samples) to transmit, by label."""
    overheard: dict[str, "Listening"] = field(default_factory=dict)
    """The overhearings among the steps prepared so far, by label."""


class PreparedStep(ABC):
    transmits = False

    def __init__(self, plan: Step, context: RoundContext) -> None:
        self.plan = plan
        self.setup = context.setup
        self.gate = context.gate
        self.antennas: Sequence[int] = list(plan.antennas) or range(self.setup.antennas)
        self.sample_rate_hz = self.setup.tuning.sample_rate_hz
        self.count = samples_in(plan.duration_ns, self.sample_rate_hz)
        self.result = StepResult(label=plan.label)

    @abstractmethod
    def queue(self, start_ns: int) -> None:
        """Hand the radio its work. This is the timed path."""

    def finish(self) -> StepResult:
        return self.result


class Listening(PreparedStep):
    """Captures on every antenna, and measures the spectrum."""

    shortest = 512

    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        require(self.count >= self.shortest, f"it needs at least {self.shortest} samples")

    def queue(self, start_ns: int) -> None:
        self.end_ns = start_ns + self.plan.duration_ns
        self._capture = self.gate.receive(start_ns, self.count, self.antennas)

    def samples(self) -> Samples:
        return unclipped(self._capture)

    def finish(self) -> StepResult:
        samples = self.samples()
        self.result.spectra.extend(Spectrum(power=row.tolist()) for row in power_spectrum(samples))
        self.analyse(samples)
        return self.result

    def analyse(self, samples: Samples) -> None:
        """Add to the result what (antennas, samples) show beyond their spectrum."""


class Sending(PreparedStep):
    """Transmits, within the node's limits."""

    transmits = True

    def __init__(
        self, plan: Step, context: RoundContext, bandwidth_hz: float | None = None, in_pieces: bool = False
    ) -> None:
        """A step that sends in pieces checks the length of those itself."""
        super().__init__(plan, context)
        require(-150 <= plan.level_dbfs <= 0, "level_dbfs must lie between -150 and 0")
        self.setup.check_transmission(
            bandwidth_hz or self.sample_rate_hz, 0 if in_pieces else plan.duration_ns
        )
        self.amplitude = np.float32(10 ** (plan.level_dbfs / 20))

    def check_fits(self, samples: int) -> None:
        require(samples <= self.count, f"{samples} samples do not fit in the step's {self.count}")

    def send(self, start_ns: int, unit_power: Samples) -> None:
        self.check_fits(unit_power.shape[1])
        self.gate.transmit(start_ns, self.amplitude * unit_power, range(len(unit_power)))
