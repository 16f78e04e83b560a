"""Running the studies that a folder still lacks."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from underlay.config.job import Job
from underlay.results.reading import RECORD, read_journal, read_record
from underlay.running.run import Observer, RunOptions, command_line, resume_run, start_run
from underlay.running.runner import Runner
from underlay.sharing.reproduction.studies import STUDIES, Study


@dataclass(frozen=True)
class Task:
    study: Study
    folder: Path
    command: list[str]
    job: Job | None
    """None for a study that was begun, and goes on with the settings in its folder."""
    points_left: int


def _task(study: Study, folder: Path, small: bool) -> Task:
    if (folder / RECORD).exists():
        done = sum(entry.status == "ok" for entry in read_journal(folder)[0].values())
        return Task(study, folder, [], None, read_record(folder).points - done)
    job = study.job(small)
    return Task(study, folder, command_line(study.name, None, study.changes(small)), job, len(job.points))


def tasks_left(folder: Path, small: bool) -> list[Task]:
    tasks = (_task(study, folder / study.name, small) for study in STUDIES)
    return [task for task in tasks if task.points_left or read_record(task.folder).ended != "done"]


def run_tasks(tasks: Sequence[Task], small: bool, ray_address: str | None, observer: Observer) -> None:
    # The small version has so few points that a second testbed would take longer to start than it saves.
    with Runner(ray_address, 1 if small else None) as runner:
        options = RunOptions(ray_address, runner=runner)
        for task in tasks:
            if task.job:
                start_run(task.job, task.folder, task.command, options, observer)
            else:
                resume_run(task.folder, options, observer)
