"""From one point's rounds to its entry in the journal."""

from dataclasses import dataclass, field

from underlay.analysis.detail import detail_of
from underlay.analysis.harm import judge
from underlay.analysis.interference import interference_figures
from underlay.analysis.links import Figures, link_figures
from underlay.analysis.primaries import primary_figures
from underlay.config.sweep import Point
from underlay.plan.round import Round
from underlay.results.captures import Capture
from underlay.results.model import Access, Entry, Row, Status


@dataclass
class Measured:
    point: Point
    emulated: bool
    rounds: list[Round] = field(default_factory=list)
    relative_power: list[str] = field(default_factory=list)
    """The roles whose power in dBm is not known."""
    captures: list[Capture] = field(default_factory=list)
    retries: list[str] = field(default_factory=list)
    failure: str = ""
    wall_s: float = 0


def _totals(links: list[Figures]) -> Figures:
    goodputs_mbps = [figures["goodput_mbps"] for figures in links]
    total_mbps, squares = sum(goodputs_mbps), sum(each**2 for each in goodputs_mbps)
    fairness = total_mbps**2 / (len(links) * squares) if squares else None
    net_mbps = sum(figures["net_goodput_mbps"] for figures in links)
    return {"total_goodput_mbps": total_mbps, "total_net_goodput_mbps": net_mbps, "fairness": fairness}


def _least_slack_s(rounds: list[Round]) -> dict[str, float]:
    least: dict[str, float] = {}
    for measured in rounds:
        for (_, label), result in measured.results.items():
            if result.HasField("slack_s"):
                name = f"{measured.kind}: {label.rstrip(' 0123456789')}"
                least[name] = min(round(result.slack_s, 6), least.get(name, result.slack_s))
    return least


def analyse(measured: Measured) -> tuple[Entry, list[Capture]]:
    point, settings = measured.point, measured.point.settings
    status: Status = "failed" if measured.failure else "ok"
    entry = Entry(
        point=point.index,
        location=point.location,
        swept=point.swept,
        status=status,
        rows=[],
        captures=[capture.name for capture in measured.captures],
        retries=measured.retries,
        slack_s=_least_slack_s(measured.rounds),
        wall_s=round(measured.wall_s, 3),
    )
    numbers = range(1, settings.secondary.links + 1)
    links: list[Figures] = [{"note": measured.failure} for _ in numbers]
    if not measured.failure:
        entry.detail = detail_of(measured.rounds)
        links = [link_figures(measured.rounds, number, settings) for number in numbers]
        common = primary_figures(entry.detail.primary_rounds, settings) | _totals(links)
        common |= interference_figures(measured.rounds, settings)
        sent = any(figures["frames"] for figures in links)
        common["primary_harm"] = judge(common, settings.secondary.leak_limit_db, sent).harm
        for number, figures in zip(numbers, links, strict=True):
            figures |= common | {"power_is_relative": f"su{2 * number - 1}" in measured.relative_power}
    access: Access = "informed" if settings.secondary.knows_schedule else "sensing"
    access = access if settings.primary.traffic else "planned"
    entry.rows = [
        Row(
            point=point.index,
            location=point.location,
            link=number,
            primary=settings.primary.waveform,
            precoder=settings.secondary.precoder,
            receiver=settings.secondary.receiver,
            access=access,
            status=status,
            emulated=measured.emulated,
            **figures,
        )
        for number, figures in zip(numbers, links, strict=True)
    ]
    return entry, measured.captures
