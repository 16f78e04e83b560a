"""The live link on the terminal: a line each second."""

import time
from typing import Any

from underlay.cli.progress import ProgressDisplay
from underlay.results.folder import ResultsFolder
from underlay.results.model import Entry

_EVERY_S = 1.0


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


class LinkDisplay(ProgressDisplay):
    folder: ResultsFolder
    has_row = False
    _said_s = 0.0
    _worst_inr_db: float | None = None

    def started(self, folder: ResultsFolder, done: int) -> None:
        self.folder = folder
        super().started(folder, done)

    def measured(self, entry: Entry) -> None:
        self.has_row = entry.status == "ok"
        super().measured(entry)

    def published(self, figures: dict[str, Any]) -> None:
        inrs_db = [each for each in (self._worst_inr_db, figures["primary_inr_db"]) if each is not None]
        self._worst_inr_db = max(inrs_db, default=None)
        if time.monotonic() < self._said_s + _EVERY_S:
            return
        rates, powers = (
            "/".join(_shown(figures[f"{way}_{key}"], form) for way in ("forward", "backward"))
            for key, form in (("phy_rate_mbps", ".3g"), ("power_dbm", ".0f"))
        )
        parts = [
            f"{figures['air_s']:7.2f} s  {figures['net_goodput_mbps']:5.2f} Mb/s",
            f"PHY {rates} Mb/s at {powers} dBm",
            f"INR {_shown(self._worst_inr_db, '.0f')} dB",
            f"{figures['packets_delivered']} delivered, {figures['packets_dropped']} dropped",
            figures["slowdown"] and f"emulated, {figures['slowdown']:.1f} times slower than the clock",
            figures["status"],
        ]
        self.say("  ".join(filter(None, parts)))
        self._said_s, self._worst_inr_db = time.monotonic(), None
