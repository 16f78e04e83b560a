"""Is the channel the same both ways, and for how long?

underlay run examples/reciprocity.yaml

Each transmit and receive chain multiplies the channel by a gain of its own, so the two directions differ
even in a still room. In the product h00·h11 / (h01·h10) of a 2×2 channel those gains cancel, and so do the
nodes' carrier and clock offsets. What is left of the difference is noise and motion.
"""

from collections.abc import Generator, Iterator
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel, Field

from underlay.procedures import Column, Figure, Point, Round

SAMPLE_RATE_HZ = 5e6


def mismatch_db(first: np.ndarray, second: np.ndarray) -> float:
    """The power of the difference between two arrays, over their mean power."""
    power = np.sum(np.abs(first) ** 2 + np.abs(second) ** 2) / 2
    return 10 * np.log10(np.sum(np.abs(first - second) ** 2) / power)


class Reciprocity:
    class Options(BaseModel):
        gap_s: float = Field(default=1e-3, ge=0)

    columns: ClassVar = {
        "raw_mismatch_db": Column("dB", "Between the directions, after fitting one gain for each bin."),
        "mismatch_db": Column("dB", "Between the directions, with every chain's gain cancelled."),
    }

    def roles(self, options: Options) -> dict[str, int]:
        return {"a": 2, "b": 2}

    def measure(self, point: Point) -> Generator[Round, None, dict[str, float]]:
        both_ways = Round(SAMPLE_RATE_HZ, "both ways")
        there = both_ways.sound("a", "b", power_dbm=10)
        back = both_ways.sound("b", "a", at_s=there.end_s + point.options.gap_s, power_dbm=10)
        yield both_ways

        in_band = np.abs(np.fft.fftfreq(len(there.response))) < 0.35
        h, g = there.response[in_band], back.response[in_band].swapaxes(1, 2)  # (bins, b, a)
        gain = np.sum(h * g.conj(), axis=(1, 2)) / np.sum(np.abs(g) ** 2, axis=(1, 2))
        return {
            "raw_mismatch_db": mismatch_db(h, gain[:, None, None] * g),
            "mismatch_db": mismatch_db(
                h[:, 0, 0] * h[:, 1, 1] * g[:, 0, 1] * g[:, 1, 0],
                g[:, 0, 0] * g[:, 1, 1] * h[:, 0, 1] * h[:, 1, 0],
            ),
        }

    def figures(self, rows: list[dict[str, Any]]) -> Iterator[Figure]:
        shares = [(rank + 1) / len(rows) for rank in range(len(rows))]
        curves = {name: (sorted(row[name] for row in rows), shares) for name in self.columns}
        yield Figure("Mismatch over all points", "Mismatch (dB)", "Share of points", curves)
