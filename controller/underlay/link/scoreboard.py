"""From what the four nodes report while they run, to the live figures and to the row."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any

from underlay.link.columns import COLUMNS
from underlay.link.harm import TOLERATED_EXCESS_DB, judge
from underlay.link.timeline import Timeline

Figures = dict[str, Any]

PRIMARIES = ("pu1", "pu2")
DIRECTIONS = {"forward": ("su1", "su2"), "backward": ("su2", "su1")}
"""Each direction's sender and receiver."""
_LEAST_INR = 0.02  # of the noise: what the guard periods of a few turns can resolve
_RECENT_CYCLES = 5
_TELLING_FADE_DB = 1.0
_NAMING_RATE_HZ = 20e6  # an 802.11 rate is named by its speed at this sample rate


def _db(ratio: float | None) -> float | None:
    return 10 * math.log10(ratio) if ratio else None


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


class Scoreboard:
    """It keeps running totals only, so a run of any length takes the same memory."""

    def __init__(self, alone: dict[str, Figures], leak_limit_db: float, turn_s: float) -> None:
        """`alone` is each primary node's result from a round without the secondary."""
        self.dropped = 0
        """The packets lost on the controller, for want of room."""
        self.timeline = Timeline(2 * turn_s)
        self._alone, self._limit_db = alone, leak_limit_db
        self._latest: dict[str, Figures] = {role: {} for role in (*PRIMARIES, "su1", "su2")}
        self._recent: dict[str, deque[tuple[float, int]]] = {
            role: deque([(0.0, 0)], _RECENT_CYCLES + 1) for role in ("su1", "su2")
        }
        self._unshown_inr: float | None = None
        self._shown_inr: float | None = None

    @property
    def air_s(self) -> float:
        return max(self._latest[role].get("air_s", 0.0) for role in self._recent)

    @property
    def stations_ended(self) -> bool:
        return all(self._latest[role].get("ended") for role in self._recent)

    def disturbing_power(self, role: str) -> float | None:
        """The power in a primary node's guard periods from which a turn's INR counts as harm."""
        alone, inr = self._alone[role], 10 ** ((self._limit_db + TOLERATED_EXCESS_DB) / 10)
        return alone["mean_noise"] and alone["mean_power"] + inr * alone["mean_noise"]

    def cpu_figures(self) -> Figures:
        """Each node's CPU time over the air time, and the share of a turn that making a burst took."""
        latest = self._latest
        return {
            "cpu_shares": {role: _share(each["cpu_s"], each["air_s"]) for role, each in latest.items()},
            "deadline_shares": {
                role: _share(2 * latest[role]["sending_cpu_s"], latest[role]["air_s"])
                for role in self._recent
            },
        }

    def note(self, role: str, figures: Figures) -> None:
        # The primary's nodes stop at different turns, and one would score the other's silence as a loss.
        if role in PRIMARIES and self._latest[role] and self.stations_ended and figures["air_s"] > self.air_s:
            return
        self._latest[role] |= figures
        if role in self._recent:
            self.timeline.add_delivery(
                figures["air_s"], figures["bytes_delivered"] - self._recent[role][-1][1]
            )
            self._recent[role].append((figures["air_s"], figures["bytes_delivered"]))
        elif (inr := self._inr(role, figures.get("turn_power"))) is not None:
            self.timeline.add_inr(figures["air_s"], inr)
            self._unshown_inr = max(inr, self._unshown_inr or 0)

    def live(self, sample_rate_hz: float) -> Figures:
        """The present state. Its INR is that of the worst turn since the last call."""
        self._shown_inr, self._unshown_inr = self._unshown_inr or self._shown_inr, None
        spans = [(each[-1][1] - each[0][1], each[-1][0] - each[0][0]) for each in self._recent.values()]
        figures = {
            "air_s": self.air_s,
            "net_goodput_mbps": sum(8e-6 * count / span_s for count, span_s in spans if span_s),
            "primary_inr_db": _db(self._shown_inr),
            "leak_limit_db": self._limit_db,
        }
        for name, (sender, receiver) in DIRECTIONS.items():
            power_dbm, speed = self._latest[sender].get("power_dbm"), sample_rate_hz / _NAMING_RATE_HZ
            figures[f"{name}_phy_rate_mbps"] = (
                None if power_dbm is None else speed * self._latest[sender]["rate_mbps"]
            )
            figures[f"{name}_power_dbm"] = power_dbm
            figures[f"{name}_evm_db"] = self._latest[receiver].get("evm_db")
        signals = {key: self._latest["su2"].get(key) for key in ("spectrum_db", "constellation")}
        return (
            figures
            | {"primary_pdr": _pdr(self._latest), "status": self._remarks(), "sample_rate_hz": sample_rate_hz}
            | self._packets()
            | signals
        )

    def row(self) -> Figures:
        row = self._secondary() | self._packets() | self._primary()
        sent = any(self._total(key) for key in ("bursts", "calibrations"))
        row["primary_harm"], row["primary_harm_reason"] = judge(
            row, self._limit_db, sent, self._primarys_own_trouble()
        )
        return {key: round(row[key], 4) if isinstance(row[key], float) else row[key] for key in COLUMNS}

    def _total(self, key: str) -> Any:
        return sum(self._latest[role].get(key, 0) for role in self._recent)

    def _primarys_own_trouble(self) -> str:
        """What, apart from the secondary, made its reception worse than in the round alone. Or nothing."""
        if self._missed_turns(PRIMARIES):
            return "its own hosts or radios missed turns"
        signals = [
            (self._alone[role]["least_signal"], self._latest[role].get("least_signal")) for role in PRIMARIES
        ]
        fade_db = (
            _db(max((alone / shared for alone, shared in signals if alone and shared), default=None)) or 0
        )
        return f"its own signal faded by {fade_db:.0f} dB" if fade_db > _TELLING_FADE_DB else ""

    def _missed_turns(self, roles: Iterable[str]) -> int:
        return sum(self._latest[role].get(key, 0) for role in roles for key in ("late_turns", "radio_faults"))

    def _packets(self) -> Figures:
        return {
            "packets_delivered": self._total("packets_delivered"),
            "packets_dropped": self._total("packets_dropped") + self.dropped,
        }

    def _secondary(self) -> Figures:
        air_s = self.air_s
        row: Figures = {
            "air_s": air_s,
            "net_goodput_mbps": _share(8e-6 * self._total("bytes_delivered"), air_s),
        }
        for name, (sender, receiver) in DIRECTIONS.items():
            sent, got = self._latest[sender].get, self._latest[receiver].get
            row[f"{name}_goodput_mbps"] = _share(8e-6 * got("bytes_delivered", 0), air_s)
            # An OFDM symbol lasts 4 µs at the 20 Msps by which rates are named.
            row[f"{name}_rate_mbps"] = _share(sent("bits_sent", 0), 4 * sent("symbols_sent", 0))
            row[f"{name}_power_dbm"] = _db(_share(sent("energy_mw", 0), sent("bursts", 0)))
        return row | {
            "frame_loss": _share(self._total("frames_lost"), self._total("frames_sent")),
            "packets_misdelivered": self._total("packets_misdelivered"),
            "calibration_share": _share(self._total("calibration_s"), air_s),
            "silent_turns": self._total("silent_turns"),
            "missed_turns": self._missed_turns(self._latest),
            "remarks": self._remarks(),
        }

    def _primary(self) -> Figures:
        """Packets are pooled over both directions. The INR and the EVM are the worse direction's."""
        mean, worst = (
            max(self._inr(role, self._latest[role].get(key)) or 0 for role in PRIMARIES)
            for key in ("mean_power", "worst_power")
        )
        disturbed = max(self._latest[role].get("disturbed_turns", 0) for role in PRIMARIES)
        errors = [(self._latest[role].get("error"), self._alone[role]["error"]) for role in PRIMARIES]
        return {
            "primary_inr_db": _db(mean),
            "primary_worst_inr_db": _db(worst),
            "primary_disturbed_cycles": disturbed if worst else None,
            "primary_packets": sum(self._latest[role].get("packets_sent", 0) for role in PRIMARIES),
            "primary_packets_alone": sum(self._alone[role]["packets_sent"] for role in PRIMARIES),
            "primary_pdr": _pdr(self._latest),
            "primary_pdr_alone": _pdr(self._alone),
            "primary_evm_loss_db": _db(max((a / b for a, b in errors if a and b), default=None)),
        }

    def _inr(self, role: str, power: float | None) -> float | None:
        alone = self._alone[role]
        if power is None or not alone["mean_noise"]:
            return None
        return max((power - alone["mean_power"]) / alone["mean_noise"], _LEAST_INR)

    def _remarks(self) -> str:
        return "; ".join(
            f"{role} {what}: {text}"
            for role, figures in self._latest.items()
            for key, what in (("silent_because", "is silent"), ("last_fault", "had a fault"))
            if (text := figures.get(key))
        )


def _pdr(by_role: dict[str, Figures]) -> float | None:
    delivered, sent = (
        sum(by_role[role].get(key, 0) for role in PRIMARIES) for key in ("packets_delivered", "packets_sent")
    )
    return _share(delivered, sent)
