"""Samples that a node kept."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class KeptCapture:
    name: str
    samples: NDArray[np.complex64]
    """(antennas, samples)"""
    sample_rate_hz: float
    frequency_hz: float
    description: str
    start_unix_s: float

    def write(self, folder: Path) -> None:
        from underlay.recordings import write_recording

        folder.mkdir(exist_ok=True)
        write_recording(
            folder / self.name,
            self.samples,
            self.sample_rate_hz,
            self.frequency_hz,
            self.description,
            start_time=self.start_unix_s,
        )
