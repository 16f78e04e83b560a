"""Provisioning as the terminal shows it: a line for each change, then a verdict for each host."""

from rich.console import Console
from rich.text import Text

from underlay.errors import RunError
from underlay.provisioning.job import Job
from underlay.provisioning.progress import Outcome, Progress
from underlay.running.interrupts import InterruptedRunError
from underlay.text import printable


def run_and_report(job: Job, sudo_password: str | None) -> None:
    console = Console(soft_wrap=True)
    width = max(map(len, job.hosts))

    def say(host: str, words: str, style: str = "") -> None:
        console.print(Text.assemble((host.ljust(width), "bold"), "  ", (printable(words), style)))

    def show_tasks() -> None:
        busy = (f"{host}: {each.task}" for host, each in progress.outcomes.items() if each.failure is None)
        status.update(Text("\n".join(busy)))

    verb = "would change" if job.dry_run else "changed"
    progress = Progress(job.hosts, lambda host, task: say(host, f"{verb}: {task}"), show_tasks)
    try:
        with console.status("Connecting") as status:
            job.run(progress, sudo_password)
    except InterruptedRunError as error:
        error.args = (f"{error}; run the same command again to complete the job",)
        raise

    for host, outcome in progress.outcomes.items():
        for note in outcome.notes:
            say(host, f"note: {note}", "yellow")
    for host, outcome in progress.outcomes.items():
        say(host, _verdict(job, outcome), "red" if outcome.failure else "green")
    if failed := [host for host, outcome in progress.outcomes.items() if outcome.failure]:
        raise RunError(f"{len(failed)} of {len(job.hosts)} hosts failed: {', '.join(failed)}")


def _verdict(job: Job, outcome: Outcome) -> str:
    if outcome.failure:
        return f"failed: {outcome.failure}"
    count = len(outcome.changes)
    changes = {0: "no changes", 1: "1 change"}.get(count, f"{count} changes")
    return f"{'dry run' if job.dry_run else 'removed' if job.remove else 'ready'}: {changes}"
