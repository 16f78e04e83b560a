"""Figures that a plug-in adds to the row of the point that it is working on."""

import math
from collections.abc import Callable
from contextvars import ContextVar

FIGURE_SINK: ContextVar[Callable[[dict[str, float]], None] | None] = ContextVar("figure_sink", default=None)
_MOST_FIGURES, _LONGEST_NAME = 100, 100


def add_figures(**figures: float) -> None:
    """From inside a precoder, receiver, primary or step: give the current row a column for each keyword.

    The column holds the mean of all the finite values added during the point. Outside a run, as under
    `underlay_phy.decode`, this does nothing.
    """
    if len(figures) > _MOST_FIGURES or any(len(name) > _LONGEST_NAME for name in figures):
        raise ValueError(f"add at most {_MOST_FIGURES} figures, with names of up to {_LONGEST_NAME} letters")
    finite = {name: float(value) for name, value in figures.items() if math.isfinite(value)}
    if sink := FIGURE_SINK.get():
        sink(finite)
