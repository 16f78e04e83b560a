"""The emulated floor plan."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np

from underlay.reporting import Plot, Sample, grouped

_MOST_LOCATIONS = 24
_Place = tuple[float, float]


def _draw_link(plot: Plot, start: _Place, end: _Place | None, colour: str, label: str) -> None:
    """A badge at the sender, and an arrow to its receiver if it has one."""
    x, y = start
    if end:
        dx, dy = np.subtract(end, start)
        size_m = max(plot.axes.get_xlim()[1], plot.axes.get_ylim()[1])
        head_m = 0.7 * min(size_m / 36, np.hypot(dx, dy) / 3)
        plot.axes.arrow(x, y, dx, dy, color=colour, lw=0.8, head_width=head_m, length_includes_head=True)
    badge = {"boxstyle": "round,pad=0.18", "facecolor": colour, "linewidth": 0}
    plot.axes.text(x, y, label, color="white", size=7.5, ha="center", va="center", bbox=badge)


def room_plots(samples: Sequence[Sample]) -> Iterator[Plot]:
    """Of the first point's room. Real radios stand where the operator put them, so they have none."""
    if not samples:
        return
    first = samples[0]
    links, nodes = first.setting("secondary.links") or 1, first.setting("primary.nodes")
    nodes = (first.setting("primary.links") or 1) * (2 if nodes is None else nodes)
    primaries = [f"pu{n + 1}" for n in range(nodes)]
    secondaries = [f"su{n + 1}" for n in range(2 * links)]
    at = {location: own[0] for location, own in grouped(samples, lambda each: each.row.location).items()}
    rooms = {each: room for each in sorted(at) if (room := at[each].floor_plan(primaries + secondaries))}
    if not (visited := list(rooms)):
        return
    shown = visited[: _MOST_LOCATIONS if links == 1 else 1]
    caption = "Each arrow runs from a sender to its receiver."
    if len(shown) < len(visited):
        caption += f" It shows {len(shown)} of the {len(visited):,} locations."
    plot = Plot("Floor plan", "x (m)", "y (m)", caption)
    width_m, depth_m, _ = rooms[shown[0]]
    plot.axes.set(xlim=(0, width_m), ylim=(0, depth_m), aspect="equal", facecolor="#f6f8fa")
    plot.axes.spines[:].set(visible=True, color=Plot.GREY)
    plot.axes.grid(False)
    for location in shown:
        places = rooms[location][2]
        for sender, receiver in zip_longest(primaries[::2], primaries[1::2]) if location == shown[0] else ():
            _draw_link(plot, places[sender], places.get(receiver), Plot.COLOURS[1], sender)
        for sender, receiver in zip(secondaries[::2], secondaries[1::2], strict=True):
            label = str(location) if links == 1 else sender
            _draw_link(plot, places[sender], places[receiver], Plot.COLOURS[0], label)
    if primaries:
        plot.key("primary", *plot.axes.plot([], [], color=Plot.COLOURS[1]))
    plot.key("secondary" + ", by location" * (links == 1), *plot.axes.plot([], [], color=Plot.COLOURS[0]))
    yield plot
