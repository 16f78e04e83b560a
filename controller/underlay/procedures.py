"""All that a procedure needs. The procedures that ship use the same.

The page "Your own experiment" of the manual shows how to write one.
"""

from collections.abc import Generator, Mapping
from typing import Any, Protocol

from underlay.config.cast import Cast
from underlay.config.experiment import Experiment, MeasureSettings
from underlay.config.option_types import (
    PluginOptions,
    PrecoderName,
    PrimaryName,
    RateMbps,
    ReceiverName,
    load_plugin,
    plugin_keywords,
)
from underlay.emulation import TrafficSettings
from underlay.plan.console import Console
from underlay.plan.handles import (
    CaptureHandle,
    ChannelHandle,
    PluginHandle,
    PowerHandle,
    ReceiveHandle,
    SendHandle,
    StepHandle,
    TrafficHandle,
)
from underlay.plan.point import Point
from underlay.plan.ports import Port
from underlay.plan.round import Round, Upkeep
from underlay.results.loading import Results
from underlay.results.model import Column, Entry, Figure
from underlay_proto.protection import Protection

__all__ = [
    "CaptureHandle",
    "Cast",
    "ChannelHandle",
    "Column",
    "Console",
    "Entry",
    "Experiment",
    "Figure",
    "MeasureSettings",
    "PluginHandle",
    "PluginOptions",
    "Point",
    "Port",
    "PowerHandle",
    "PrecoderName",
    "PrimaryName",
    "Procedure",
    "Protection",
    "RateMbps",
    "ReceiveHandle",
    "ReceiverName",
    "Results",
    "Round",
    "SendHandle",
    "StepHandle",
    "TrafficHandle",
    "TrafficSettings",
    "Upkeep",
    "load_plugin",
    "plugin_keywords",
]


class Procedure(Protocol):
    """What to do at each point. Any class with these two methods is one; it need not derive from this.

    It is built with no arguments, anew for each point, and perhaps in another process. It may also have:

    - `Options`: a pydantic model of the file's `options`. One that derives from `Experiment` adds its keys
      at the top of the file, and `point.options` is then the whole experiment.
    - `columns`: a `Column` for any of its columns, by name, in the table's order.
    - `check(options, cast)`: yields a key and a cause for whatever makes a run impossible, before it starts.
    - `explain(options)`: a text for `underlay check`.
    - `blank_rows(options)`: the rows of a point that failed, where one empty row will not do.
    - `figures(rows)`: yields a `Figure` for the report, given the rows of all points that did not fail.
    - `finish(results)`: writes files of its own, given what `underlay.load` returns, when a run ends.
    - `shortest_run_s(options)`: the least air time that it needs. With this, `underlay link` can run it until
      it is stopped, and gives it `point.console`.

    An installed procedure may bring its own page, as `report`: an `underlay.reporting.Report`, or any object
    with `write(folders, out, pdf)`, `summary(folder)` and `line(rows)`. As `Entry`, it may bring the model in
    which `load` gives its points.
    """

    def roles(self, options: Any) -> Mapping[str, int]:
        """The antennas of each role. The testbed's node of the same name plays it."""

    def measure(self, point: Point) -> Generator[Round | Upkeep, None, Any]:
        """Yield rounds, each of which has run when the `yield` returns. Return a row, or a list of rows.

        A row is a dictionary of numbers and texts. None, NaN and infinity leave a cell empty.
        """
