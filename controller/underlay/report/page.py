"""From a template and its plots to files."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from underlay.errors import RunError
from underlay.report.canvas import Plot, styled
from underlay.report.wording import counted, number

PAGE, FIGURES = "report.html", "figures"
_LONGEST_NAME = 80


@dataclass(frozen=True)
class Drawn:
    title: str
    caption: str
    file: str
    svg: Markup


def _typeset(text: str) -> Markup:
    """With a subscript after a Greek letter, and no line break between a number and its unit."""
    unbroken = re.sub(r"(?<=\d) (?=%|dB|Mb/s|ns\b)", "\N{NO-BREAK SPACE}", str(escape(text)))
    unbroken = re.sub(r"`([^`]+)`", r"<code>\1</code>", unbroken)
    return Markup(re.sub(r"(?<=[α-ω])_([a-z]+)", r"<sub>\1</sub>", unbroken))


class Page:
    def __init__(self, folder: Path, pdf: bool) -> None:
        self._folder, self._pdf = folder, pdf
        self._names: set[str] = set()

    def draw(self, plots: Iterable[Plot], prefix: str = "") -> list[Drawn]:
        drawn = []
        for plot in plots:
            name = "-".join(re.findall("[a-z0-9]+", f"{prefix} {plot.title}".lower().replace("'", "")))
            name = re.sub(r"\bthe-", "", name)[:_LONGEST_NAME] or "figure"
            numbered = (f"{name}-{count}" for count in itertools.count(2))
            name = next(each for each in itertools.chain([name], numbered) if each not in self._names)
            self._names.add(name)
            (self._folder / FIGURES).mkdir(exist_ok=True)
            # matplotlib has escaped the text in it.
            svg = Markup(plot._save(self._folder / FIGURES / name, self._pdf))
            drawn.append(Drawn(plot.title, plot.caption, f"{FIGURES}/{name}.svg", svg))
        return drawn

    def write(self, template: str, package: str = "underlay.report", **content: object) -> Path:
        """Fill in a template from the `templates` folder of this package. It may extend the core's."""
        environment = Environment(
            loader=ChoiceLoader([PackageLoader(package), PackageLoader("underlay.report")]),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters |= {"typeset": _typeset, "number": number, "counted": counted}
        text = environment.get_template(template).render(content)
        # A reader never sees half a page, even while the run itself is writing one.
        draft = self._folder / f".{PAGE}.{os.getpid()}"
        try:
            draft.write_text(text, encoding="utf-8", errors="replace")
            return draft.replace(self._folder / PAGE)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def page_in(folder: Path, pdf: bool) -> Iterator[Page]:
    """Plots must be made inside this. Raises RunError where the folder cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with styled():
            yield Page(folder, pdf)
    except OSError as error:
        raise RunError(f"cannot write the report to {folder}: {error.strerror or error}") from error
