"""The one page of a reproduction."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from string import ascii_lowercase

from underlay.emulation import EmulatorSettings
from underlay.report.factors import factors_of, split
from underlay.report.general import read_run
from underlay.report.origin import ORIGIN, origin_answer, with_gaps
from underlay.report.page import page_in
from underlay.report.provenance import Provenance
from underlay.report.runs import Run, Sample
from underlay.report.tables import Line
from underlay.report.wording import capitalised
from underlay.results.reading import RECORD
from underlay.sharing.published import PUBLISHED
from underlay.sharing.report import metrics as m
from underlay.sharing.report.primary import primary_answer
from underlay.sharing.report.secondary import secondary_answer
from underlay.sharing.report.sections import GAIN, HARM, REPORT
from underlay.sharing.report.spreads import implied_sir_db
from underlay.sharing.reproduction.comparison import Comparison
from underlay.sharing.reproduction.figures import NETWORKS, by_method, comparisons
from underlay.sharing.reproduction.folder import read_reproduction
from underlay.sharing.reproduction.plots import CHAPTERS
from underlay.sharing.reproduction.studies import STUDIES

CHECKED = (m.SIR, m.BETA_TX_RAW, m.BETA_RX, m.EVM, m.THROUGHPUT)
_CHECKED_KEYS = ("interference_loss_db", "floor_plan.delay_spread_ns")


@dataclass(frozen=True)
class Findings:
    folder: Path
    small: bool
    runs: dict[str, Run]
    """Of the studies that were begun."""

    @classmethod
    def read(cls, folder: Path) -> "Findings":
        begun = [study.name for study in STUDIES if (folder / study.name / RECORD).exists()]
        small = read_reproduction(folder).small
        return cls(folder, small, {name: read_run(folder / name, REPORT) for name in begun})

    def samples(self, study: str) -> list[Sample]:
        return self.runs[study].samples if study in self.runs else []

    def comparisons(self) -> dict[str, list[Comparison]]:
        return comparisons({study.name: self.samples(study.name) for study in STUDIES})


def cause_letters(table: dict[str, list[Comparison]]) -> dict[str, str]:
    """A letter for each cause that the table cites."""
    causes = dict.fromkeys(each.cause for section in table.values() for each in section if each.is_gap)
    return dict(zip(causes, ascii_lowercase, strict=False))


def checks_of(samples: Sequence[Sample]) -> dict[str, list[Line]]:
    """The means of each variant in `paper-gaps`, by what it changes."""
    checks = {}
    for group in split(samples, factors_of(samples)).values():
        loss_db, spread_ns = (group[0].setting(f"emulator.{key}") for key in _CHECKED_KEYS)
        changes = [
            "ideal radios" * (group[0].setting("emulator.profile") == "ideal"),
            f"interference {-loss_db:g} dB stronger" * bool(loss_db),
            f"delay spread of {spread_ns:g} ns"
            * (spread_ns != EmulatorSettings().floor_plan.delay_spread_ns),
        ]
        label = capitalised(", ".join(filter(None, changes)) or "the default office")
        checks[label] = [Line(metric, group) for metric in CHECKED]
    return checks


def write_pages(findings: Findings, out: Path | None = None, pdf: bool = False) -> Path:
    """The reproduction's page, and each study's own in a folder under it."""
    out, runs = out or findings.folder, findings.runs
    for name, run in runs.items():
        REPORT.write([run.folder], out / name, pdf=False)
    table = findings.comparisons()
    figures = [each for section in table.values() for each in section]
    measured = [each for each in figures if each.ours is not None and not each.is_condition]
    networks = [sample for name in NETWORKS.values() for sample in by_method(findings.samples(name), "paper")]
    headline_runs = [runs[name] for name in NETWORKS.values() if name in runs]
    with page_in(out, pdf) as page:
        drawn = {
            name: page.draw(chapter.plots(samples), name)
            for name, chapter in CHAPTERS.items()
            if (samples := findings.samples(name))
        }
        return page.write(
            "reproduction.html",
            "underlay.sharing.reproduction",
            report=REPORT,
            small=findings.small,
            answers={
                HARM: with_gaps(primary_answer(networks), headline_runs),
                GAIN: secondary_answer(networks, as_one=True),
                ORIGIN: origin_answer(headline_runs),
            },
            table=table,
            letters=cause_letters(table),
            measured=len(measured),
            gaps=sum(each.is_gap for each in measured),
            checks=checks_of(findings.samples("paper-gaps")),
            checked=CHECKED,
            published={column: each.mean for column, each in PUBLISHED[1, 2].items()}
            | {m.SIR.column: implied_sir_db(PUBLISHED[1, 2])},
            chapters=[(name, CHAPTERS[name].title, runs[name], plots) for name, plots in drawn.items()],
            runs=[Provenance(run, len(runs)) for run in runs.values()],
            missing=[study.name for study in STUDIES if study.name not in runs],
        )
