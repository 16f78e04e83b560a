"""Starting a run, resuming one, and recording how it ended."""

import getpass
import os
import platform
import re
import shlex
import socket
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from underlay.config.document import Document
from underlay.config.job import Job, job_from
from underlay.config.sweep import Point
from underlay.config.testbed import Testbed
from underlay.config.validation import validate
from underlay.errors import RunError, UnderlayError
from underlay.nodes.lease import Claim
from underlay.results.folder import ResultsFolder
from underlay.results.model import Entry, RunRecord
from underlay.results.reading import RECORD
from underlay.running.bench import BenchOrder
from underlay.running.interrupts import InterruptedRunError
from underlay.running.operator import Operator
from underlay.running.runner import Runner
from underlay.text import printable

_PACKAGES = ("underlay", "numpy", "scipy", "numba", "grpcio", "ray")


@dataclass(frozen=True)
class RunOptions:
    ray_address: str | None = None
    wait: bool = False
    take_over: bool = False
    runner: Runner | None = None
    """One that several runs share. By default each has its own."""


class Observer:
    """Hears how a run is going. This one tells nobody but the operator."""

    def started(self, folder: ResultsFolder, done: int) -> None: ...

    def measured(self, entry: Entry) -> None: ...

    def say(self, text: str) -> None:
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
        testbed = validate(Testbed, Document(source, record.testbed)) if record.testbed else None
        job = job_from(Document(source, record.experiment), path, testbed, source)
        with _runner(job, options) as runner:
            _finish(_Run(job, folder, options, observer, runner), is_new=False)
    return folder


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

    def measure(self, points: list[Point]) -> None:
        dispatcher = self.runner.dispatcher()

        from underlay.running.dispatch import Sweep

        paths = {point.settings.emulator.channels for point in points} if self.options.ray_address else set()
        files = {path: path.read_bytes() for path in paths if path and not self.job.testbed}
        order = BenchOrder(
            self.job.testbed, self.job.node_antennas(), claim_for(self.job, self.options), files
        )
        sweep = Sweep(order, deque(points), Operator(self.observer.say, self.runner.interrupts.check))
        try:
            with closing(dispatcher.run(sweep)) as outcomes:
                for entry, captures in outcomes:
                    if sweep.emulated and not self.folder.record.emulated:
                        self.folder.save(emulated=True)
                    self.folder.add(entry, captures)
                    self.observer.measured(entry)
        finally:
            self.opened = sweep.emulated is not None


def _finish(run: _Run, is_new: bool) -> None:
    folder = run.folder
    done = {index for index, entry in folder.entries.items() if entry.status == "ok"}
    try:
        folder.save(ended="running", cause="")
        run.observer.started(folder, len(done))
        if points := [point for point in run.job.points if point.index not in done]:
            run.measure(points)
        failed = any(entry.status == "failed" for entry in folder.entries.values())
        folder.save(ended="failed points" if failed else "done")
    except Exception as error:
        interrupted = isinstance(error, InterruptedRunError)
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
    """The command that does what a call from Python did."""
    sets = [
        word for key, value in overrides.items() for word in ("--set", f"{key}={to_json(value).decode()}")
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
