"""The report of `sharing`: was the primary harmed, what did the secondary get, and the paper's figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.console import RenderableType

from underlay.results.model import Entry, RunRecord
from underlay.sharing.report.live import live_figures


class SharingReport:
    """Each method imports its own parts, so that a run does not wait for matplotlib before it starts."""

    def write(self, folders: Sequence[Path], out: Path, pdf: bool) -> Path:
        from underlay.sharing.report.reading import read_runs
        from underlay.sharing.report.writing import write_page

        return write_page(read_runs(folders), out, pdf)

    def summary(self, folder: Path) -> list[RenderableType]:
        from underlay.sharing.report.reading import read_run
        from underlay.sharing.report.terminal import summary_of

        return summary_of(read_run(folder))

    def line(self, rows: list[dict[str, Any]]) -> str:
        from underlay.sharing.report.terminal import line_of

        return line_of(rows)

    def live(self, entry: Entry, record: RunRecord) -> dict[str, Any]:
        return live_figures(entry, record)
