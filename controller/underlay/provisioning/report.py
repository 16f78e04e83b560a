"""Provisioning as the terminal shows it: a line for each change, then a verdict for each host."""

from rich.console import Console
from rich.text import Text

from underlay.errors import RunError
from underlay.provisioning.deployment import Deployment
from underlay.provisioning.progress import HostOutcome, Progress
from underlay.running.interrupts import InterruptedRunError
from underlay.text import printable


def run_and_report(deployment: Deployment, sudo_password: str | None) -> None:
    console = Console(soft_wrap=True)
    width = max(map(len, deployment.hosts))

    def say(host: str, words: str, style: str = "") -> None:
        console.print(Text.assemble((host.ljust(width), "bold"), "  ", (printable(words), style)))

    def show_tasks() -> None:
        busy = (f"{host}: {each.task}" for host, each in progress.outcomes.items() if each.failure is None)
        status.update(Text("\n".join(busy)))

    verb = "would change" if deployment.dry_run else "changed"
    progress = Progress(deployment.hosts, lambda host, task: say(host, f"{verb}: {task}"), show_tasks)
    try:
        with console.status("Connecting") as status:
            deployment.run(progress, sudo_password)
    except InterruptedRunError as error:
        error.args = (f"{error}; run the same command again to complete the job",)
        raise

    for host, outcome in progress.outcomes.items():
        for note in outcome.notes:
            say(host, f"note: {note}", "yellow")
    for host, outcome in progress.outcomes.items():
        say(host, _verdict(deployment, outcome), "red" if outcome.failure else "green")
    if failed := [host for host, outcome in progress.outcomes.items() if outcome.failure]:
        raise RunError(f"{len(failed)} of {len(deployment.hosts)} hosts failed: {', '.join(failed)}")


def _verdict(deployment: Deployment, outcome: HostOutcome) -> str:
    if outcome.failure:
        return f"failed: {outcome.failure}"
    count = len(outcome.changes)
    changes = {0: "no changes", 1: "1 change"}.get(count, f"{count} changes")
    return f"{'dry run' if deployment.dry_run else 'removed' if deployment.remove else 'ready'}: {changes}"
