"""One self-contained page, and a vector file of each figure, from the results folders of any procedure."""

from underlay.report.choice import report_for, write_report

__all__ = ["report_for", "write_report"]
