"""The emulated floor plan."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np
from matplotlib.lines import Line2D
from pydantic import ValidationError

from underlay.report.canvas import COLOURS, GREY, Plot
from underlay.report.runs import Sample
from underlay_emulator.floor_plan import positions
from underlay_emulator.settings import EmulatorSettings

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
    if not samples or not (first := samples[0]).run.record.emulated:
        return
    room = {key: first.setting(f"emulator.{key}") or {} for key in ("floor_plan", "positions_m")}
    try:
        settings = EmulatorSettings.model_validate(room)
    except ValidationError:
        return
    plan, links, nodes = settings.floor_plan, first.setting("secondary.links"), first.setting("primary.nodes")
    primaries = [
        f"pu{n + 1}" for n in range(first.setting("primary.links") * (2 if nodes is None else nodes))
    ]
    secondaries = [f"su{n + 1}" for n in range(2 * links)]
    visited = sorted({each.row.location for each in samples if each.row.location <= len(plan.locations)})
    shown = visited[: _MOST_LOCATIONS if links == 1 else 1]
    caption = "Each arrow runs from a sender to its receiver."
    if len(shown) < len(visited):
        caption += f" It shows {len(shown)} of the {len(visited):,} locations."
    plot = Plot("Floor plan", "x (m)", "y (m)", caption)
    plot.axes.set(xlim=(0, plan.width_m), ylim=(0, plan.depth_m), aspect="equal", facecolor="#f6f8fa")
    plot.axes.spines[:].set(visible=True, color=GREY)
    plot.axes.grid(False)
    for location in shown:
        places = positions(settings, location, [*primaries, *secondaries])
        for sender, receiver in zip_longest(primaries[::2], primaries[1::2]) if location == shown[0] else ():
            _draw_link(plot, places[sender], places.get(receiver), COLOURS[1], sender)
        for sender, receiver in zip(secondaries[::2], secondaries[1::2], strict=True):
            label = str(location) if links == 1 else sender
            _draw_link(plot, places[sender], places[receiver], COLOURS[0], label)
    if primaries:
        plot.key("primary", Line2D([], [], color=COLOURS[1]))
    plot.key("secondary, by location" if links == 1 else "secondary", Line2D([], [], color=COLOURS[0]))
    yield plot
