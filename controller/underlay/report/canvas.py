"""Plots, one panel each and as wide as a journal's column, which also suits a phone."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from underlay.intervals import Estimate
from underlay.report.wording import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GREY = "#5f6b76"
_WIDTH_IN, _LEFT_IN, _RIGHT_IN, _BOTTOM_IN, _TOP_IN = 3.5, 0.58, 0.12, 0.44, 0.08
_LEGEND_ROW_IN, _LEGEND_LETTERS, _HANDLE_LETTERS = 0.165, 54, 6
MOST_MARKERS = 40
_STYLE: dict[Any, Any] = {
    "font.family": "sans-serif",
    "font.size": 8.5,
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _GREY,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e8ec",
    "grid.linewidth": 0.6,
    "xtick.color": _GREY,
    "ytick.color": _GREY,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.1,
    "legend.labelspacing": 0.35,
}


@contextmanager
def styled() -> Iterator[None]:
    """Plots are made and saved inside this, whatever the user's own matplotlibrc says."""
    import matplotlib  # Only here and in Plot, so that a run need not wait for it before it starts.

    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _STYLE), warnings.catch_warnings():
        # The reader's browser sets the text, and has the fonts for a name in any script.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class Plot:
    """One panel of a report: `Plot(title, x_label, y_label, caption)`. Draw on its `axes`."""

    COLOURS: ClassVar = (
        "#0072B2",
        "#D55E00",
        "#009E73",
        "#CC79A7",
        "#E69F00",
        "#56B4E9",
        "#000000",
        "#808080",
    )
    """Okabe and Ito's palette, less its yellow."""
    MARKERS: ClassVar = "os^DvPX*"
    """One for each colour, for print in grey."""
    GREY: ClassVar = _GREY
    """For whatever is drawn only for comparison."""
    axes: "Axes"
    """Matplotlib's."""
    caption: str
    """Shown under the plot."""
    left_in: float
    """The margin that holds the labels of the y axis."""

    def __init__(self, title: str, x_label: str, y_label: str, caption: str, height_in: float = 1.7) -> None:
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator

        self.title, self.caption = title, caption
        self.left_in = _LEFT_IN
        self._height_in = height_in
        self._figure = Figure()
        self._keys: dict[str, Any] = {}
        self._means: list[float] = []
        self.axes = self._figure.add_axes((0, 0, 1, 1))
        self.axes.set_xlabel(shortened(x_label, 50))
        self.axes.set_ylabel(shortened(y_label, 34))
        self.axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        self.axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))

    def key(self, label: str, handle: Any) -> None:
        """Name something in the legend."""
        if label:
            self._keys[label] = handle

    def series(
        self, label: str, index: int, xs: Sequence[float], ys: Sequence[Estimate], joined: bool = True
    ) -> None:
        """Draw means with their intervals, in the colour of that index."""
        colour, values = self.COLOURS[index % len(self.COLOURS)], [y.value for y in ys]
        self._means += values
        lows, highs = [y.low for y in ys], [y.high for y in ys]
        marker = self.MARKERS[index % len(self.MARKERS)] if len(xs) <= MOST_MARKERS or not joined else ""
        if len(xs) > MOST_MARKERS and joined:
            self.axes.fill_between(xs, lows, highs, color=colour, alpha=0.18, linewidth=0)
        elif lows != highs:
            self.axes.vlines(xs, lows, highs, color=colour, alpha=0.45, linewidth=1.2)
        self.key(label, *self.axes.plot(xs, values, marker=marker, color=colour, ls="-" if joined else ""))

    def reference(self, label: str, level: float) -> None:
        """Draw a dashed line across the panel."""
        self._means.append(level)
        self.key(label, self.axes.axhline(level, color=_GREY, linewidth=0.9, linestyle="--", zorder=1))

    def _reference_curve(self, label: str, levels: dict[float, float]) -> None:
        xs, ys = list(levels), list(levels.values())
        self._means += ys
        self.key(label, *self.axes.plot(xs, ys, "--_", color=_GREY, linewidth=0.9, markersize=14, zorder=1))

    def _cut_intervals(self, reach: float) -> None:
        """The interval of a mean of two or three can be so long that it would flatten the means."""
        (low, high), least, most = (
            self.axes.get_ylim(),
            min(self._means, default=0),
            max(self._means, default=0),
        )
        reach = max(reach, (most - least) / 2)
        if self._means and reach and (low < least - reach or high > most + reach):
            self.axes.set_ylim(max(low, least - reach), min(high, most + reach))
            self.caption += " Long ones are cut."

    def span_at_least(self, span: float, ceiling: float = math.inf) -> None:
        """So that a trifling difference does not fill the panel."""
        low, high = self.axes.get_ylim()
        if high - low < span or high > ceiling:
            top = min(max(high, (low + high + span) / 2), ceiling + 0.05 * max(span, high - low))
            self.axes.set_ylim(min(low, top - span), top)

    def _lay_out(self) -> None:
        """By rule, since matplotlib's layout engines take longer than the drawing."""
        labels = [shortened(label, _LEGEND_LETTERS - _HANDLE_LETTERS) for label in self._keys]
        columns = next(
            (count for count in range(len(labels), 1, -1) if _letters(labels, count) <= _LEGEND_LETTERS), 1
        )
        height_in = _BOTTOM_IN + self._height_in + _TOP_IN + math.ceil(len(labels) / columns) * _LEGEND_ROW_IN
        self._figure.set_size_inches(_WIDTH_IN, height_in)
        width = 1 - (self.left_in + _RIGHT_IN) / _WIDTH_IN
        self.axes.set_position(
            (self.left_in / _WIDTH_IN, _BOTTOM_IN / height_in, width, self._height_in / height_in)
        )
        if labels and not self._figure.legends:
            handles = list(self._keys.values())
            self._figure.legend(handles, labels, loc="upper center", ncols=columns, borderaxespad=0)

    def _save(self, stem: Path, pdf: bool) -> str:
        """Write the vector files, and return the SVG element for a page."""
        import matplotlib

        self._lay_out()
        text = io.StringIO()
        with matplotlib.rc_context({"svg.hashsalt": stem.name}):
            self._figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None, "Type": None})
        stem.with_suffix(".svg").write_text(svg := text.getvalue(), encoding="utf-8")
        if pdf:
            self._figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})
        # Every plot numbers its groups from 1, and one page may not repeat an id.
        svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
        return re.sub(r"(?s)<metadata>.*?</metadata>|(?<=>)\n *", "", svg)


def _letters(labels: list[str], columns: int) -> int:
    """The width of a legend, whose first columns take the entries left over."""
    rows, longer = divmod(len(labels), columns)
    starts = [column * rows + min(column, longer) for column in range(columns + 1)]
    return sum(_HANDLE_LETTERS + max(map(len, labels[a:b])) for a, b in pairwise(starts))
