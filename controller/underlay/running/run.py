"""Starting a run, resuming one, and recording how it ended."""

import getpass
import json
import logging
import os
import platform
import re
import shlex
import socket
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from underlay.config.cast import Cast
from underlay.config.document import Document
from underlay.config.hooks import call_hook
from underlay.config.job import Job, job_from
from underlay.config.paths import paths_in, with_companions
from underlay.config.plugins import PROCEDURES
from underlay.config.sweep import SweepPoint
from underlay.config.testbed import Testbed
from underlay.config.validation import validate
from underlay.errors import InputError, RunError, UnderlayError
from underlay.nodes.lease import Claim
from underlay.plan.console import Console
from underlay.results.folder import ResultsFolder, without_detail
from underlay.results.loading import load
from underlay.results.model import Entry, Figure, RunRecord
from underlay.results.reading import RECORD, read_journal
from underlay.results.rows import OWN_COLUMNS
from underlay.running.bench import BenchOrder
from underlay.running.in_process import run_in_process
from underlay.running.interrupts import InterruptedRunError
from underlay.running.news import News
from underlay.running.operator import Operator
from underlay.running.provenance import code_of
from underlay.running.run_log import logging_into
from underlay.running.runner import Runner
from underlay.running.sweep import Sweep
from underlay.text import printable
from underlay_phy.warmup import compile_if_new

_PACKAGES = ("underlay", "numpy", "scipy", "numba", "grpcio", "ray")
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RunOptions:
    ray_address: str | None = None
    wait: bool = False
    take_over: bool = False
    runner: Runner | None = None
    """One that several runs share. By default each has its own."""
    in_process: bool = False
    console: Console | None = None

    def __post_init__(self) -> None:
        if self.in_process and self.ray_address:
            raise InputError(
                "--in-process uses no Ray, so it cannot join a cluster; leave out one of the two"
            )


class Observer:
    """Hears how a run is going. This one tells nobody but the operator."""

    def started(self, folder: ResultsFolder, done: int) -> None: ...

    def measured(self, entry: Entry) -> None: ...

    def published(self, figures: dict[str, Any]) -> None: ...

    def say(self, text: str) -> None:
        with suppress(OSError, UnicodeError):
            print(text, flush=True)


def _default_folder(name: str) -> Path:
    stem = f"{re.sub(r'[^A-Za-z0-9_-]+', '-', name).strip('-')[:60] or 'run'}-{datetime.now():%Y%m%d-%H%M%S}"
    candidates = (Path("results") / (f"{stem}-{number}" if number > 1 else stem) for number in range(1, 1000))
    return next(path for path in candidates if not path.exists())


def start_run(
    job: Job, out: Path | None, command: Sequence[str], options: RunOptions, observer: Observer
) -> ResultsFolder:
    record = RunRecord(
        emulated=job.testbed is None or job.testbed.air is not None,
        seed=job.experiment.seed,
        points=len(job.points),
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        command=list(command),
        software={"python": platform.python_version()} | {name: version(name) for name in _PACKAGES},
        experiment=job.resolved_experiment(),
        testbed=job.testbed.model_dump(mode="json") if job.testbed else None,
        **code_of(job),
    )
    with (
        _runner(job, options) as runner,
        ResultsFolder.create(out or _default_folder(job.experiment.name), record) as folder,
    ):
        _finish(_Run(job, folder, options, observer, runner), is_new=True)
    return folder


def resume_run(path: Path, options: RunOptions, observer: Observer) -> ResultsFolder:
    """Measure the points that are missing or failed, with the settings that the folder holds."""
    with ResultsFolder.reopen(path) as folder:
        record, source = folder.record, str(path / RECORD)
        if record.command[1:2] == ["link"]:
            if close_link(folder):
                observer.say("A live link is not measured again. Its figures are kept as they were.")
                return folder
            observer.say("The link has no result, so it is measured as by `underlay run`, with no ports.")
        testbed = validate(Testbed, Document(source, record.testbed)) if record.testbed else None
        paths = {Path(each).name: Path(each) for each in record.plugin_paths}
        job = job_from(Document(source, record.experiment), path, testbed, source, paths)
        _note_the_code(folder, job, observer)
        with _runner(job, options) as runner:
            _finish(_Run(job, folder, options, observer, runner), is_new=False)
    return folder


def _checkpoints(folder: ResultsFolder) -> list[Entry]:
    """The points that failed after they had given figures. Only the journal has their details."""
    if all(entry.status == "ok" for entry in folder.entries.values()):
        return []
    read = read_journal(folder.path, trim=lambda each: without_detail(each) if each.status == "ok" else each)
    failed = (entry for entry in read[0].values() if entry.status == "failed")
    return [entry for entry in failed if entry.rows[0].keys() - {*OWN_COLUMNS, "note"}]


def close_link(folder: ResultsFolder) -> bool:
    """Make the last checkpoint of `underlay link` its result. Returns whether the link has any figures.

    Its traffic was live, so measuring it again could only put other figures in their place. A link that ended
    on a fault of its own keeps its figures too, and stays failed.
    """
    checkpoints = _checkpoints(folder)
    for entry in (each for each in checkpoints if each.can_retry):
        rows = [row | {"status": "ok", "note": f"the link ended early: {row['note']}"} for row in entry.rows]
        folder.add(entry.model_copy(update={"status": "ok", "rows": rows}))
    if has_result := any(entry.status == "ok" for entry in folder.entries.values()):
        folder.save(ended="done", cause="")
    return has_result or bool(checkpoints)


def _note_the_code(folder: ResultsFolder, job: Job, observer: Observer) -> None:
    """Mending a procedure and resuming is allowed, but the record then shows that the code changed."""
    record, code = folder.record, code_of(job)
    changed = [name for name, now in code["plugins"].items() if record.plugins.get(name, now) != now]
    if changed and (any(entry.status == "ok" for entry in folder.entries.values()) or _checkpoints(folder)):
        observer.say(printable(f"{', '.join(changed)} changed since the figures so far were measured."))
        code["plugins_before"] = [*record.plugins_before, record.plugins]
    folder.save(**code | {"plugins": record.plugins | code["plugins"]})


def _runner(job: Job, options: RunOptions) -> AbstractContextManager[Runner]:
    cpus = 1 if job.testbed else len(job.points)
    return nullcontext(options.runner) if options.runner else Runner(options.ray_address, cpus)


@dataclass
class _Run:
    job: Job
    folder: ResultsFolder
    options: RunOptions
    observer: Observer
    runner: Runner
    opened: bool = False
    finished: set[int] = field(default_factory=set)
    checkpoints: dict[int, Entry] = field(default_factory=dict)

    def measure(self, points: list[SweepPoint]) -> None:
        if not self.job.testbed:
            compile_if_new()
        claim = claim_for(self.job, self.options)
        order = replace(BenchOrder.of(self.job, claim), console=self.options.console)
        if self.options.ray_address and not self.job.testbed:
            paths = {path for point in points for path in paths_in(point.settings)}
            for path in paths:
                if files := with_companions(path):
                    order.data_files[path] = {each.name: each.read_bytes() for each in files}
        for entry in _checkpoints(self.folder):
            self._go_on_from(entry)
        operator = Operator(self.observer.say, self.runner.interrupts.check)
        sweep = Sweep(order, deque(points), operator, self._hear, self.checkpoints)
        outcomes = run_in_process(sweep) if self.options.in_process else self.runner.dispatcher().run(sweep)
        try:
            with closing(outcomes):
                for outcome in outcomes:
                    self._hear(outcome.news)
                    entry, record = outcome.entry, self.folder.record
                    emulated = bool(sweep.emulated) or record.emulated
                    if emulated != record.emulated or outcome.plugins.keys() - record.plugins.keys():
                        self.folder.save(emulated=emulated, plugins=outcome.plugins | record.plugins)
                    self.folder.add(entry, outcome.captures)
                    self.finished.add(entry.point)
                    _log_entry(entry)
                    self.observer.measured(entry)
        finally:
            self.opened = sweep.emulated is not None

    def conclude(self) -> None:
        """Let the procedure add its figures and its files. The points are safe, whatever it does."""
        name = self.job.experiment.procedure
        if not any(hasattr(PROCEDURES.class_of(name), hook) for hook in ("figures", "finish")):
            return
        results = load(self.folder.path)
        try:
            rows = [row for row in results if row["status"] == "ok"]
            figures = (call_hook(name, "figures", rows) or []) if rows else []
            if not isinstance(figures, list) or not all(isinstance(each, Figure) for each in figures):
                raise InputError(f"`figures` of {name} must yield Figure objects")
            self.folder.save(figures=figures)
            call_hook(name, "finish", results)
        except InputError as error:
            raise RunError(str(error)) from None

    def _hear(self, news: News) -> None:
        for line in news.log:
            log.info("%s", line)
        for figures in news.published:
            self.observer.published(figures)
        # A heartbeat can come in after the point's own outcome.
        if news.checkpoint and news.checkpoint.point not in self.finished:
            self.folder.add(news.checkpoint)
            self._go_on_from(news.checkpoint)

    def _go_on_from(self, checkpoint: Entry) -> None:
        # In virtual time a fresh start measures the same again, and gives the results of an unbroken run.
        if checkpoint.detail and not Cast({}, {}, self.job.testbed).in_virtual_time:
            self.checkpoints[checkpoint.point] = checkpoint


def _log_entry(entry: Entry) -> None:
    for cause in entry.retries:
        log.warning("point %d was retried: %s", entry.point, cause)
    if entry.status == "ok":
        log.info("point %d is done, after %g s", entry.point, entry.wall_s)
    else:
        log.error("point %d failed: %s", entry.point, entry.rows[0]["note"])


def _finish(run: _Run, is_new: bool) -> None:
    folder = run.folder
    done = {index for index, entry in folder.entries.items() if entry.status == "ok"}
    with logging_into(folder.path):
        try:
            folder.save(ended="running", cause="")
            name, count = folder.record.experiment["name"], folder.record.points
            log.info("%s: %d of %d points to measure", name, count - len(done), count)
            run.observer.started(folder, len(done))
            if points := [point for point in run.job.points if point.index not in done]:
                run.measure(points)
            run.opened = True
            run.conclude()
            failed = any(entry.status == "failed" for entry in folder.entries.values())
            folder.save(ended="failed points" if failed else "done")
        except Exception as error:
            interrupted = isinstance(error, InterruptedRunError)
            log.error("the run ended early: %s", error, exc_info=not isinstance(error, UnderlayError))
            if is_new and not run.opened and not interrupted:
                folder.discard()
                raise
            with suppress(RunError):
                folder.save(ended="interrupted" if interrupted else "error", cause=str(error))
            if isinstance(error, UnderlayError):
                kept = f"{len(folder.entries)} of {folder.record.points} points are kept"
                error.args = (f"{error}\n{kept}. To continue: {resume_command(folder.path)}",)
            raise


def command_line(
    experiment: str | Path, testbed: str | Path | None, overrides: Mapping[str, Any]
) -> list[str]:
    """The command that does what a call from Python did, given its overrides as plain data."""
    sets = [
        word
        for key, value in overrides.items()
        for word in ("--set", f"{key}={json.dumps(value, ensure_ascii=False)}")
    ]
    return ["underlay", "run", str(experiment), *(["--testbed", str(testbed)] if testbed else []), *sets]


def resume_command(path: Path) -> str:
    return shlex.join(["underlay", "resume", str(path)])


def claim_for(job: Job, options: RunOptions) -> Claim:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = f"user {os.getuid()}"
    text = f"{user}@{socket.gethostname()} (process {os.getpid()}, running {job.experiment.name:.60})"
    return Claim(printable(text)[:256], float("inf") if options.wait else 0, options.take_over)
