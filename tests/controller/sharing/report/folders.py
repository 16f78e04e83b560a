"""Results folders with made-up figures, for what a page must do with any run."""

import numpy as np

from underlay.config.job import load_job
from underlay.report.general import read_run
from underlay.report.runs import labelled
from underlay.results.folder import ResultsFolder
from underlay.results.model import PlainEntry, RunRecord
from underlay.sharing.columns import COLUMNS, Detail, Row, SharingEntry
from underlay.sharing.harm import judge
from underlay.sharing.report.sections import REPORT

MARKUP = '</title></text></svg><script>console.error("ran")</script><img src=x> $x^$ & "q"'
FORMULA = '=HYPERLINK("x")'
# What makes a row one from before these columns existed.
OLD = dict.fromkeys(
    [
        "primary_harm",
        "primary_inr_db",
        "primary_evm_loss_db",
        "primary_margin_db",
        "frames_found",
        "net_goodput_mbps",
        "total_net_goodput_mbps",
    ]
) | {"leak_over_noise_db": -1}


def read_runs(folders):
    return labelled([read_run(folder, REPORT) for folder in folders])


def detail(rng):
    trace = {"sample_rate_hz": 5e6, "density_db": rng.normal(-120, 1, 256).round(1).tolist()}
    cloud = (rng.choice([-0.7, 0.7], 200) + rng.normal(0, 0.05, 200)).tolist()
    step = {"action": "send frames", "offset_s": 0.1, "duration_s": 0.02}
    return Detail(
        spectra={"leak, uniform": trace, "signal": trace},
        constellations={"shared": cloud, "alone": cloud},
        timeline=[step | {"role": "su1", "transmits": True}, step | {"role": "su2", "transmits": False}],
    )


def usual_figures(point, link, rng):
    evm_db = rng.normal(-22, 3)
    return {
        "location": point.location,
        "link": link,
        "primary": point.settings.primary.waveform,
        "precoder": point.settings.secondary.precoder,
        "receiver": point.settings.secondary.receiver,
        "beta_tx_db": rng.normal(28, 3),
        "beta_tx_raw_db": rng.normal(25, 3),
        "beta_rx_db": 5 - evm_db,
        "evm_db": evm_db,
        "evm_alone_db": -30,
        "sir_db": -10,
        "power_dbm": 7,
        "throughput_mbps": 4.5,
        "goodput_mbps": 1.25,
        "pdr": 1,
        "frames": 13,
        "primary_pdr": 1,
        "primary_pdr_alone": 1,
        "primary_packets": 200,
        "total_goodput_mbps": 1.25 * point.settings.secondary.links,
        "fairness": 1,
        "net_goodput_mbps": 0.4,
        "total_net_goodput_mbps": 0.4 * point.settings.secondary.links,
        "frames_found": 13,
        "primary_inr_db": -1,
        "primary_evm_loss_db": 0.5,
        "primary_margin_db": 12,
    }


def made_up(path, changes=None, figures=lambda point: {}, finished=None, failed=(), **record):
    """A run of paper-1x2 at three locations, with these changes to its settings, rows and record."""
    job, rng = (
        load_job("paper-1x2", overrides={"locations": "1-3"} | (changes or {})),
        np.random.default_rng(0),
    )
    usual = {
        "emulated": True,
        "seed": job.experiment.seed,
        "points": len(job.points),
        "started": "2026-01-01T12:00:00+00:00",
        "ended": "done" if finished is None else "interrupted",
        "command": ["underlay", "run", job.experiment.name],
        "software": {"underlay": "0.1.0"},
        "experiment": job.resolved_experiment(),
        "testbed": None,
        "columns": COLUMNS,
    }
    with ResultsFolder.create(path, RunRecord(**usual | record)) as folder:
        for point in job.points[:finished]:
            folder.entries[point.index] = _entry(
                point, figures(point), point.index in failed, folder.record, rng
            )
        lines = (entry.model_dump_json() + "\n" for entry in folder.entries.values())
        (path / "points.jsonl").write_text("".join(lines), encoding="utf-8")
        folder.save()
    return path


def _entry(point, own, failed, record, rng):
    status, rows = "failed" if failed else "ok", []
    for link in range(1, point.settings.secondary.links + 1):
        figures = usual_figures(point, link, rng)
        if failed:
            figures = {key: figures[key] for key in ("location", "link", "primary", "precoder", "receiver")}
            figures["note"] = "su1: no answer"
        figures |= own
        if not failed:
            verdict = judge(figures, point.settings.secondary.leak_limit_db, bool(figures["frames"]))
            figures.setdefault("primary_harm", verdict.harm)
        rows.append(Row(point=point.index, status=status, emulated=record.emulated, **figures))
    shown = detail(rng) if point.index < 20 and not failed else Detail()
    shown.primary_rounds = own.get("primary_rounds", [])
    entry = SharingEntry(
        point=point.index, location=point.location, swept=point.swept, status=status, rows=rows, detail=shown
    )
    return PlainEntry.model_validate(entry.model_dump())


def with_hostile_names(path):
    """Markup and a formula, wherever a user's or a node's text can reach."""
    made_up(
        path,
        {"name": MARKUP, "description": MARKUP},
        lambda point: {"note": FORMULA if point.index else MARKUP},
        failed=[0, 1],
        command=["underlay", "run", MARKUP],
    )
    with ResultsFolder.reopen(path) as folder:
        journal = (path / "points.jsonl").read_text(encoding="utf-8")
        entries = [PlainEntry.model_validate_json(line) for line in journal.splitlines()]
        for entry in entries:
            entry.swept = {"primary.waveform": (MARKUP, FORMULA)[entry.point % 2]}
            folder.add(entry)
        folder.save()
    return path
