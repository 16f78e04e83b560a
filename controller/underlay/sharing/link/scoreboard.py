"""From what the four nodes report while they run, to the live figures and to the row.

A stretch lasts from one start of the stations to the next. The nodes count from 0 in each, and the primary
is measured alone before each, so a stretch is first turned into totals that can be added.
"""

from collections import deque
from typing import Any

from underlay.procedures import Console
from underlay.reporting import counted
from underlay.sharing.harm import TOLERATED_EXCESS_DB
from underlay.sharing.link.columns import COLUMNS
from underlay.sharing.link.settings import LinkSettings
from underlay.sharing.link.timeline import Timeline
from underlay.sharing.link.totals import DIRECTIONS, PRIMARIES, STATIONS, Totals, db_if_any, ratio

Figures = dict[str, Any]

_LEAST_INR = 0.02  # of the noise: what the guard periods of a few turns can resolve
_RECENT_CYCLES = 5
_NAMING_RATE_HZ = 20e6  # an 802.11 rate is named by its speed at this sample rate


class Scoreboard:
    """It keeps running totals only, so a run of any length takes the same memory."""

    def __init__(self, settings: LinkSettings, console: Console | None, progress: Figures) -> None:
        """`progress` is what an earlier attempt's `progress` gave, if there was one."""
        self._secondary, self._ports = settings.secondary, console.ports if console else ()
        self._timeline = Timeline(**progress.get("bins", {"width_s": 2 * settings.primary.turn_s}))
        self._earlier, self._earlier_harm = Totals(progress.get("totals", {})), progress.get("harm", "")
        self._unshown_inr: float | None = None
        self._shown_inr: float | None = None
        self._open_stretch()

    def _open_stretch(self) -> None:
        self._alone: dict[str, Figures] = {}
        self._latest: dict[str, Figures] = {role: {} for role in PRIMARIES + STATIONS}
        self._carried = Totals()
        self._recent = {role: deque([(0.0, 0)], _RECENT_CYCLES + 1) for role in STATIONS}

    def close_stretch(self) -> None:
        """The stations have ended as planned. They have lost their queues, and will count from 0 again."""
        self._earlier = self._ended_now()
        self._open_stretch()

    @property
    def has_started(self) -> bool:
        """Whether any node has reported in this stretch."""
        return any(self._latest.values())

    @property
    def air_s(self) -> float:
        return float(self._earlier["air_s"] + self._stretch_s)

    @property
    def stations_ended(self) -> bool:
        return all(self._latest[role].get("ended") for role in STATIONS)

    @property
    def _stretch_s(self) -> float:
        return max(self._latest[role].get("air_s", 0.0) for role in STATIONS)

    def note_alone(self, results: dict[str, Figures]) -> None:
        """Take each primary node's result from a round without the secondary."""
        self._alone = results

    def note_pause(self, duration_s: float) -> None:
        """The primary paused this long, so that a station could calibrate against its peer."""
        self._earlier += Totals(air_s=duration_s, paused_s=duration_s)

    def count(self, role: str, name: str, packets: int) -> None:
        """Count packets at a station's port: `offered` to it, `refused` by it, or `arrived` from it."""
        self._carried[f"{role} {name}"] += packets

    def note(self, role: str, figures: Figures) -> None:
        # The primary's nodes stop at different turns, and one would score the other's silence as a loss.
        outlasts_stations = self.stations_ended and figures["air_s"] > self._stretch_s
        if role in PRIMARIES and self._latest[role] and outlasts_stations:
            return
        self._latest[role] |= figures
        air_s = self._earlier["air_s"] + figures["air_s"]
        if role in STATIONS:
            delivered = figures["counts"].get("bytes_delivered", 0)
            self._timeline.add_delivery(air_s, delivered - self._recent[role][-1][1])
            self._recent[role].append((figures["air_s"], delivered))
        elif inr := self._inr(role, figures.get("turn_power")):
            self._timeline.add_inr(air_s, inr)
            self._unshown_inr = max(inr, self._unshown_inr or 0)

    def disturbing_power(self, role: str) -> float | None:
        """The power in a primary node's guard periods from which a turn's INR counts as harm."""
        alone, inr_db = self._alone.get(role, {}), self._secondary.leak_limit_db + TOLERATED_EXCESS_DB
        return alone.get("mean_noise") and alone["mean_power"] + 10 ** (inr_db / 10) * alone["mean_noise"]

    def live(self) -> Figures:
        """The present state. Its INR is that of the worst turn since the last call."""
        self._shown_inr, self._unshown_inr = self._unshown_inr or self._shown_inr, None
        spans = [(each[-1][1] - each[0][1], each[-1][0] - each[0][0]) for each in self._recent.values()]
        row, speed = self.row(), (rate_hz := self._secondary.sample_rate_hz) / _NAMING_RATE_HZ
        figures = {
            "air_s": self.air_s,
            "net_goodput_mbps": sum(8e-6 * count / span_s for count, span_s in spans if span_s),
            "primary_inr_db": db_if_any(self._shown_inr),
            "leak_limit_db": self._secondary.leak_limit_db,
        }
        for name, (sender, receiver) in DIRECTIONS.items():
            sent = self._latest[sender]
            figures[f"{name}_power_dbm"] = power_dbm = sent.get("power_dbm")
            figures[f"{name}_phy_rate_mbps"] = None if power_dbm is None else sent["rate_mbps"] * speed
            figures[f"{name}_evm_db"] = self._latest[receiver].get("evm_db")
        figures |= {key: row[key] for key in ("primary_pdr", "packets_delivered", "packets_dropped")}
        figures |= {key: self._latest["su2"].get(key) for key in ("spectrum_db", "constellation")}
        return figures | {"status": "; ".join(self._nodes_remarks()), "sample_rate_hz": rate_hz}

    def row(self) -> Figures:
        """Of the whole run. If it had done harm when it broke off, that stands, however well it went on."""
        totals = self._earlier + self._stretch()
        row = totals.row(self._secondary.leak_limit_db)
        row["packets_dropped"] += sum(port.dropped for port in self._ports)
        if row["primary_harm"] != "yes" and self._earlier_harm:
            row |= {"primary_harm": "yes", "primary_harm_reason": f"before a restart, {self._earlier_harm}"}
        remarks = self._nodes_remarks()
        if totals["breaks"]:
            remarks.append(f"the link broke off {counted(totals['breaks'], 'time')}")
        if totals["paused_s"]:
            remarks.append("the primary helped, by pausing while the stations calibrated against each other")
        if totals["packets_lost"]:
            remarks.append(f"restarts lost {counted(totals['packets_lost'], 'queued packet')}")
        row["remarks"] = "; ".join(remarks)
        return {key: round(row[key], 4) if isinstance(row[key], float) else row[key] for key in COLUMNS}

    def detail(self) -> Figures:
        """The timeline, each node's CPU time over the air time, and the share of a turn that a burst took."""
        totals = self._earlier + self._stretch()
        airs_s = {role: air_s for role in self._latest if (air_s := totals[f"{role} air_s"])}
        turns_s = {role: air_s / 2 for role, air_s in airs_s.items() if role in STATIONS}
        return {
            "timeline": self._timeline.as_json(self.air_s),
            "cpu_shares": {role: totals[f"{role} cpu_s"] / air_s for role, air_s in airs_s.items()},
            "deadline_shares": {role: totals[f"{role} sending_cpu_s"] / own for role, own in turns_s.items()},
        }

    def progress(self) -> Figures:
        """All that a new scoreboard needs, if the link breaks off now."""
        totals = self._ended_now() + Totals(breaks=int(self.has_started))
        row = totals.row(self._secondary.leak_limit_db)
        harm = self._earlier_harm or row["primary_harm_reason"] * (row["primary_harm"] == "yes")
        return self.detail() | {"totals": totals, "harm": harm, "bins": vars(self._timeline)}

    def _ended_now(self) -> Totals:
        """The whole run's totals, with the packets that are now in the queues counted as lost."""
        stretch = self._stretch()
        settled = stretch.of(STATIONS, "packets_dropped", "packets_delivered")
        queued = max(stretch.of(STATIONS, "packets_offered") - settled, 0)
        return self._earlier + stretch + Totals(packets_lost=queued)

    def _stretch(self) -> Totals:
        totals = Totals(air_s=self._stretch_s)
        for role, figures in self._latest.items():
            own = Totals(figures.get("counts", {}))
            if role in PRIMARIES and figures:
                own |= self._against_alone(role, figures)
            elif role in STATIONS and self._ports:
                # A node's own counts lag, and miss what is on its way to it or from it.
                own["packets_offered"] = self._carried[f"{role} offered"]
                own["packets_delivered"] = self._carried[f"{role} arrived"]
                own["packets_dropped"] += self._carried[f"{role} refused"]
            totals |= {f"{role} {name}": value for name, value in own.items()}
        return totals

    def _against_alone(self, role: str, shared: Figures) -> Figures:
        alone = self._alone[role]
        error_growth = ratio(shared["error"], alone["error"]) or 0
        return {
            "inr_sum": self._inr(role, shared["mean_power"]) * shared["counts"]["sensed_turns"],
            "worst_inr": self._inr(role, shared["worst_power"]),
            "error_growth_sum": error_growth * shared["counts"]["found"],
            "fade": ratio(alone["least_signal"], shared["least_signal"]) or 0,
            "sent_alone": alone["counts"].get("packets_sent", 0),
            "delivered_alone": alone["counts"].get("packets_delivered", 0),
        }

    def _inr(self, role: str, power: float | None) -> float:
        """0 where it was not measured."""
        alone = self._alone[role]
        if power is None or not alone["mean_noise"]:
            return 0
        return float(max((power - alone["mean_power"]) / alone["mean_noise"], _LEAST_INR))

    def _nodes_remarks(self) -> list[str]:
        return [
            f"{role} {what}: {text}"
            for role, figures in self._latest.items()
            for key, what in (("silent_because", "is silent"), ("last_fault", "had a fault"))
            if (text := figures.get(key))
        ]
