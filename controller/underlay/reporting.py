"""All that an installed procedure needs for a report of its own. The procedures that ship use the same.

Derive a class from `Report`, replace the sections that you need, and give the procedure one as its `report`.
"""

from underlay.intervals import Estimate, percent_of
from underlay.report.canvas import Plot
from underlay.report.factors import by_setting
from underlay.report.general import Report
from underlay.report.metrics import Metric
from underlay.report.origin import Answer
from underlay.report.runs import Sample, grouped, one_per_point
from underlay.report.sweeps import Layout, layouts_for, mark_of, metric_plot
from underlay.report.wording import Vocabulary, capitalised, counted, number, shortened

__all__ = [
    "Answer",
    "Estimate",
    "Layout",
    "Metric",
    "Plot",
    "Report",
    "Sample",
    "Vocabulary",
    "by_setting",
    "capitalised",
    "counted",
    "grouped",
    "layouts_for",
    "mark_of",
    "metric_plot",
    "number",
    "one_per_point",
    "percent_of",
    "shortened",
]
