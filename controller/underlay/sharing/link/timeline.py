"""A link's goodput and INR over its air time, kept in the same memory however long it runs."""

from dataclasses import dataclass, field
from operator import add
from typing import Any

from underlay.sharing.link.totals import db_if_any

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
        rates_mbps = (8e-6 * each / self.width_s for each in self.delivered_bytes[:count])
        inrs_db = map(db_if_any, self.worst_inr[:count])
        return {
            "air_s": [round((index + 1) * self.width_s, 6) for index in range(count)],
            "net_goodput_mbps": [round(each, 3) for each in rates_mbps],
            "primary_worst_inr_db": [each and round(each, 1) for each in inrs_db],
        }

    def _bin(self, air_s: float) -> int:
        while (index := max(int(air_s / self.width_s - 1e-6), 0)) >= MOST_BINS:
            self.width_s *= 2
            delivered, inrs = self.delivered_bytes + [0] * MOST_BINS, self.worst_inr + [0.0] * MOST_BINS
            self.delivered_bytes = list(map(add, delivered[::2], delivered[1::2]))
            self.worst_inr = list(map(max, inrs[::2], inrs[1::2]))
        return index
