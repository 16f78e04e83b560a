"""Who sends to whom, and which secondary links send together."""

import math
from dataclasses import dataclass

from underlay.sharing.settings import SharingSettings


@dataclass(frozen=True)
class Flow:
    """One direction of one link."""

    link: int
    sender: str
    receiver: str


@dataclass(frozen=True)
class Direction:
    """While the primaries send this way, the groups of secondary flows take turns."""

    name: str
    primaries: tuple[Flow, ...]
    groups: tuple[tuple[Flow, ...], ...]

    @property
    def secondaries(self) -> list[Flow]:
        return [flow for group in self.groups for flow in group]


def _flows(prefix: str, links: int, backward: bool) -> tuple[Flow, ...]:
    pairs = [(f"{prefix}{2 * link - 1}", f"{prefix}{2 * link}") for link in range(1, links + 1)]
    return tuple(Flow(link, *(pair[::-1] if backward else pair)) for link, pair in enumerate(pairs, 1))


def _primary_flows(settings: SharingSettings, backward: bool) -> tuple[Flow, ...]:
    primary = settings.primary
    if primary.nodes == 2:
        return _flows("pu", primary.links, backward)
    # One node plays both stations: it is nulled, and it interferes.
    return (Flow(1, "pu1", "pu1"),) if primary.nodes else ()


def free_dimensions(settings: SharingSettings) -> int:
    """Of a secondary node. A receiver needs one for its own link, and one for each other that is sending."""
    return settings.secondary.antennas - settings.primary_dimensions


def directions(settings: SharingSettings) -> list[Direction]:
    links = settings.secondary.links
    turns = math.ceil(links / free_dimensions(settings))
    planned = []
    for name in ("forward", "backward") if settings.secondary.both_directions else ("forward",):
        flows = _flows("su", links, name == "backward")
        groups = tuple(flows[turn::turns] for turn in range(turns))
        planned.append(Direction(name, _primary_flows(settings, name == "backward"), groups))
    return planned


def explain(settings: SharingSettings) -> str:
    groups = directions(settings)[0].groups
    text = (
        f"Each secondary node has {settings.secondary.antennas} antennas. The primaries fill "
        f"{settings.primary_dimensions} of its dimensions, which leaves {free_dimensions(settings)}."
    )
    if not settings.primary.exists:
        text = "There is no primary, and so nothing to null: each sender uses its antennas alike."
    elif settings.primary.on_air:
        text += " The primary is on the air by itself, so nothing is measured of it."
    elif not settings.primary.is_scored:
        text += " The leak at the primary is measured, but its packets are not counted."
    if settings.secondary.links == 1:
        return text
    if len(groups) == 1:
        return f"{text} All {settings.secondary.links} secondary links send together."
    turns = ", then ".join(" with ".join(f"link {flow.link}" for flow in group) for group in groups)
    missing = settings.secondary.links - free_dimensions(settings)
    remedy = f"With {missing} more on each node, all could send together."
    return f"{text} The secondary links take turns: {turns}. {remedy}"
