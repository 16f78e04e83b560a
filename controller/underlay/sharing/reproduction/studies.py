"""The shipped experiments that make up the reproduction."""

from dataclasses import dataclass, field
from typing import Any

from underlay.config.job import Job, load_job
from underlay.shipped import shipped_experiments

_SMALL = {"locations": 1, "measure.burst_s": 0.004, "measure.captures": False}
_CHECKED_KEYS = "emulator.profile, emulator.interference_loss_db, emulator.floor_plan.delay_spread_ns"
_SHORT_MOVE: dict[str, Any] = {"measure.rounds": 2, "measure.move.after_round": 1, "measure.burst_s": 0.002}


@dataclass(frozen=True)
class Study:
    name: str
    effort: float = 1
    """Roughly what one of its points costs, against the others'. Only the time estimate uses it."""
    small: dict[str, Any] = field(default_factory=dict)
    """What else the small version changes."""

    def changes(self, small: bool) -> dict[str, Any]:
        return _SMALL | self.small if small else {}

    def job(self, small: bool) -> Job:
        return load_job(shipped_experiments()[self.name], overrides=self.changes(small))


STUDIES = (
    Study("paper-case-study", 2, {"measure.captures": True}),
    Study("paper-1x2-sir", 1.2, {"primary.waveform": "lte"}),
    Study("paper-2x3-sir", 1.5),
    Study("paper-1x2", 1.6, {"locations": "1-2", "primary.waveform": "lte"}),
    Study("paper-2x3", 2),
    Study("paper-precoders"),
    Study("paper-wifi", 9, _SHORT_MOVE),
    Study("paper-wifi-moves", 3.5, _SHORT_MOVE | {"locations": "1-2"}),
    Study(
        "paper-convergence",
        2,
        {"primary.antennas": 1, "secondary.antennas": 2, "secondary.frame_bytes": 150},
    ),
    Study("paper-gaps", 1, {f"sweep.{_CHECKED_KEYS}": [["n210", -11, 30], ["ideal", 0, 10]]}),
    Study(
        "beyond-interference",
        1.3,
        {"secondary.sample_rate_hz": 5e6, "emulator.interference_loss_db": -10},
    ),
    Study("beyond-null-age", 1, {"emulator.doppler_hz": 1, "sweep.secondary.turnaround_s": [0.03, 1]}),
    Study("beyond-calibration-age", 1, {"seed": 1, "sweep.secondary.calibration_age_s": [10, 10_000]}),
    Study("beyond-spacing", 1, {"sweep.emulator.antenna_spacing_m": [0.01, 0.15]}),
    Study("beyond-antennas", 1.6, {"sweep.secondary.antennas": [2, 4]}),
)
