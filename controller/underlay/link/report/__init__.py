"""The report of `link`: was the primary harmed, what was delivered, and how both went over time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.console import RenderableType


class LinkReport:
    """Each method imports its own parts, so that a run does not wait for matplotlib before it starts."""

    def write(self, folders: Sequence[Path], out: Path, pdf: bool) -> Path:
        from underlay.link.report.page import write_page

        return write_page(folders, out, pdf)

    def summary(self, folder: Path) -> list[RenderableType]:
        from underlay.link.report.terminal import summary_of

        return summary_of(folder)

    def line(self, rows: list[dict[str, Any]]) -> str:
        from underlay.link.report.terminal import line_of

        return line_of(rows[0])
