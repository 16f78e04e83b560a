"""A link's totals, which add up over its restarts, and the row that they give."""

import math
from collections.abc import Iterable
from typing import Any

from underlay.sharing.harm import judge

PRIMARIES, STATIONS = ("pu1", "pu2"), ("su1", "su2")
DIRECTIONS = {"forward": STATIONS, "backward": STATIONS[::-1]}
"""Each direction's sender and receiver."""
_PEAKS = ("worst_inr", "fade")
_TELLING_FADE_DB = 1.0


def db_if_any(linear: float | None) -> float | None:
    return 10 * math.log10(linear) if linear else None


def ratio(part: float | None, whole: float | None) -> float | None:
    return part / whole if whole and part is not None else None


class Totals(dict[str, Any]):
    """Numbers by "ROLE NAME", or by a name alone for the whole link. One that is missing is 0."""

    def __missing__(self, key: str) -> int:
        return 0

    def of(self, roles: Iterable[str], *names: str) -> Any:
        return sum(self[f"{role} {name}"] for role in roles for name in names)

    def __add__(self, later: "Totals") -> "Totals":
        pairs = ((key, (self[key], later[key])) for key in self | later)
        return Totals({key: max(pair) if key.endswith(_PEAKS) else sum(pair) for key, pair in pairs})

    def row(self, leak_limit_db: float) -> dict[str, Any]:
        row = self._secondary() | self._primary()
        sent = bool(self.of(STATIONS, "bursts", "calibrations"))
        row["primary_harm"], row["primary_harm_reason"] = judge(row, leak_limit_db, sent, self._own_trouble())
        return row

    def _secondary(self) -> dict[str, Any]:
        air_s, row = self["air_s"], {}
        for name, (sender, receiver) in DIRECTIONS.items():
            row[f"{name}_goodput_mbps"] = ratio(8e-6 * self[f"{receiver} bytes_delivered"], air_s)
            # An OFDM symbol lasts 4 µs at the 20 Msps by which rates are named.
            row[f"{name}_rate_mbps"] = ratio(self[f"{sender} bits_sent"], 4 * self[f"{sender} symbols_sent"])
            row[f"{name}_power_dbm"] = db_if_any(ratio(self[f"{sender} energy_mw"], self[f"{sender} bursts"]))
        for name in ("packets_delivered", "packets_misdelivered", "silent_turns"):
            row[name] = self.of(STATIONS, name)
        return row | {
            "air_s": air_s,
            "net_goodput_mbps": ratio(8e-6 * self.of(STATIONS, "bytes_delivered"), air_s),
            "packets_dropped": self.of(STATIONS, "packets_dropped") + self["packets_lost"],
            "frame_loss": ratio(self.of(STATIONS, "frames_lost"), self.of(STATIONS, "frames_sent")),
            "calibration_share": ratio(self.of(STATIONS, "calibration_s") + self["paused_s"], air_s),
            "missed_turns": self.of(PRIMARIES + STATIONS, "missed_turns"),
        }

    def _primary(self) -> dict[str, Any]:
        """Packets are pooled over both directions. The INR and the EVM are the worse direction's."""

        def worse(name: str, per: str = "") -> Any:
            """The higher of the two nodes' totals, or with `per` of their means over that count."""
            return max(self[f"{role} {name}"] / (self[f"{role} {per}"] or 1) for role in PRIMARIES)

        sent, sent_alone = self.of(PRIMARIES, "packets_sent"), self.of(PRIMARIES, "sent_alone")
        return {
            "primary_inr_db": db_if_any(worse("inr_sum", per="sensed_turns")),
            "primary_worst_inr_db": db_if_any(worse("worst_inr")),
            "primary_disturbed_cycles": round(worse("disturbed_turns")) if worse("worst_inr") else None,
            "primary_packets": sent,
            "primary_packets_alone": sent_alone,
            "primary_pdr": ratio(self.of(PRIMARIES, "packets_delivered"), sent),
            "primary_pdr_alone": ratio(self.of(PRIMARIES, "delivered_alone"), sent_alone),
            "primary_evm_loss_db": db_if_any(worse("error_growth_sum", per="found")),
        }

    def _own_trouble(self) -> str:
        """What, apart from the secondary, made the primary's reception worse than alone. Or nothing."""
        if self.of(PRIMARIES, "missed_turns"):
            return "its own hosts or radios missed turns"
        fade_db = db_if_any(max(self[f"{role} fade"] for role in PRIMARIES)) or 0
        return f"its own signal faded by {fade_db:.0f} dB" if fade_db > _TELLING_FADE_DB else ""
