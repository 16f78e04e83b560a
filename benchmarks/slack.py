"""Every step of the shipped `sharing` experiments must be ready in time at its true sample rate.

Bursts are made before a round starts and captures are analysed after it ends, with one exception: a
secondary overhears, designs its null and precodes its frames while the radios' clock runs. Slack is the
time that the plan allows for that, less the wall time that it took. This runs each experiment at one
location, prints the least slack of such steps, and exits 1 unless all are positive.
"""

import argparse
import sys

from underlay.config.job import Job, load_job
from underlay.running.bench import measure_here
from underlay.sharing.settings import SharingSettings
from underlay.shipped import shipped_experiments


def least_slack_s(job: Job) -> dict[float, tuple[float, str]]:
    """For each turnaround or reaction time that the experiment allows, the least slack and its step.

    One point after another, and without Ray, so that nothing of ours competes for the processor.
    """
    least: dict[float, tuple[float, str]] = {}
    for point, outcome in zip(job.points, measure_here(job), strict=True):
        entry, secondary = outcome.entry, point.settings.procedure_options.secondary
        row = entry.model_dump()["rows"][0]
        if entry.status != "ok":
            sys.exit(f"{job.experiment.name} failed: {row['note']}")
        for step, slack_s in entry.slack_s.items():
            reacts = step.startswith("shared") and row["access"] == "sensing"
            allowed_s = secondary.reaction_s if reacts else secondary.turnaround_s
            least[allowed_s] = min((slack_s, step), least.get(allowed_s, (slack_s, step)))
    return least


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiments", nargs="*", help="by default, all that are shipped")
    late = 0
    for experiment in parser.parse_args().experiments or shipped_experiments():
        job = load_job(experiment, overrides={"locations": "1"})
        if not isinstance(job.experiment.procedure_options, SharingSettings):
            print(f"{experiment:24} is left out, as its procedure is not `sharing`")
            continue
        least = least_slack_s(job)
        if not least:
            print(f"{experiment:24} computes nothing while the clock runs")
        for allowed_s, (slack_s, step) in least.items():
            late += slack_s <= 0
            figures = f"{1e3 * slack_s:6.1f} ms to spare of {1e3 * allowed_s:g}"
            print(f"{experiment:24} {figures} ({step}){' LATE' * (slack_s <= 0)}", flush=True)
    return int(late > 0)


if __name__ == "__main__":
    sys.exit(main())
