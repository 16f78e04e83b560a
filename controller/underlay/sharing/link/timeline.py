"""A link's goodput and INR over its air time, kept in the same memory however long it runs."""

import math
from dataclasses import dataclass, field
from typing import Any

MOST_BINS = 200


@dataclass
class Timeline:
    """When there are too many bins, each two become one."""

    width_s: float
    delivered_bytes: list[int] = field(default_factory=lambda: [0] * MOST_BINS)
    worst_inr: list[float] = field(default_factory=lambda: [0.0] * MOST_BINS)

    def add_delivery(self, air_s: float, count_bytes: int) -> None:
        """`air_s` is the end of the turn, here and in `add_inr`."""
        index = self._bin(air_s)
        self.delivered_bytes[index] += count_bytes

    def add_inr(self, air_s: float, inr: float) -> None:
        index = self._bin(air_s)
        self.worst_inr[index] = max(self.worst_inr[index], inr)

    def as_json(self, air_s: float) -> dict[str, Any]:
        """The bins that were whole at that time, each by its end. An INR that was not measured is None."""
        count = min(int(air_s / self.width_s + 1e-6), MOST_BINS)
        return {
            "air_s": [round((index + 1) * self.width_s, 6) for index in range(count)],
            "net_goodput_mbps": [
                round(8e-6 * each / self.width_s, 3) for each in self.delivered_bytes[:count]
            ],
            "primary_worst_inr_db": [
                round(10 * math.log10(each), 1) if each else None for each in self.worst_inr[:count]
            ],
        }

    def _bin(self, air_s: float) -> int:
        while (index := max(int(air_s / self.width_s - 1e-6), 0)) >= MOST_BINS:
            half = MOST_BINS // 2
            self.width_s *= 2
            self.delivered_bytes = [sum(self.delivered_bytes[2 * at : 2 * at + 2]) for at in range(half)] + [
                0
            ] * half
            self.worst_inr = [max(self.worst_inr[2 * at : 2 * at + 2]) for at in range(half)] + [0.0] * half
        return index
