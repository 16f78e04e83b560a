"""From one point's rounds to its rows."""

from underlay.procedures import Point
from underlay.sharing.analysis.interference import interference_figures
from underlay.sharing.analysis.links import Figures, link_figures
from underlay.sharing.analysis.primaries import primary_figures
from underlay.sharing.columns import Detail, Row
from underlay.sharing.harm import judge
from underlay.sharing.rounds import PointRounds
from underlay.sharing.settings import SharingSettings

# Underlay fills these in, but the model of a stored row needs them.
_STAND_INS: Figures = {"point": 0, "location": 0, "status": "ok", "emulated": True}


def _totals(links: list[Figures]) -> Figures:
    goodputs_mbps = [figures["goodput_mbps"] for figures in links]
    total_mbps, squares = sum(goodputs_mbps), sum(each**2 for each in goodputs_mbps)
    fairness = total_mbps**2 / (len(links) * squares) if squares else None
    net_mbps = sum(figures["net_goodput_mbps"] for figures in links)
    return {"total_goodput_mbps": total_mbps, "total_net_goodput_mbps": net_mbps, "fairness": fairness}


def _primary_label(settings: SharingSettings) -> str:
    primary = settings.primary
    return primary.waveform if primary.nodes else "on air" if primary.on_air else "none"


def _row(settings: SharingSettings, link: int, figures: Figures) -> Figures:
    access = "informed" if settings.secondary.knows_schedule else "sensing"
    labels = {
        "link": link,
        "primary": _primary_label(settings),
        "precoder": settings.precoder,
        "receiver": settings.secondary.receiver,
        "access": access if settings.primary.traffic else "planned",
    }
    return Row.model_validate(_STAND_INS | labels | figures).model_dump(exclude=set(_STAND_INS))


def blank_rows(settings: SharingSettings) -> list[Figures]:
    """One for each secondary link, with no figures."""
    return [_row(settings, link, {}) for link in range(1, settings.secondary.links + 1)]


def rows_of(point: Point, rounds: PointRounds, detail: Detail) -> list[Figures]:
    settings: SharingSettings = point.options
    links = {link: link_figures(rounds, link, settings) for link in range(1, settings.secondary.links + 1)}
    common = primary_figures(detail.primary_rounds, settings) | _totals(list(links.values()))
    common |= interference_figures(rounds, settings)
    sent = any(figures["frames"] for figures in links.values())
    verdict = judge(common, settings.secondary.leak_limit_db, sent)
    common["primary_harm"] = verdict.harm if settings.primary.exists else "untested"
    return [
        _row(
            settings,
            link,
            figures | common | {"power_is_relative": point.cast.power_is_relative(f"su{2 * link - 1}")},
        )
        for link, figures in links.items()
    ]
