"""Small procedures, written as a user would write them: in a file, beside an experiment."""

from contextlib import closing
from textwrap import dedent, indent

from underlay.config.job import load_job
from underlay.nodes.lease import Claim
from underlay.running.bench import Bench, BenchOrder

_HEAD = """\
import logging, os, time
import numpy as np
from pydantic import BaseModel
from underlay.procedures import Column, Figure, Round, Upkeep
TONE = np.ones(1000)
class Mine:
    class Options(BaseModel):
        level: int = 0
    def roles(self, options):
        return {"tx": 2, "rx": 1}
    def measure(self, point):
        r = Round(5e6)
"""
FIRST_LINE = _HEAD.count("\n") + 1
"""The line of mine.py on which the body of `measure` begins."""


def write_procedure(folder, body, rest="", settings=""):
    """`body` goes on with `measure`, in which `r` is an empty round. Returns the experiment's path."""
    (folder / "mine.py").write_text(_HEAD + indent(dedent(body).strip(), " " * 8) + "\n" + rest, "utf-8")
    (folder / "mine.yaml").write_text("procedure: mine.py:Mine\n" + settings, "utf-8")
    return folder / "mine.yaml"


def measured(experiment, **overrides):
    """Each point's outcome, with the bursts that were on the air during it."""
    job = load_job(experiment, overrides=overrides)
    with closing(Bench(BenchOrder.of(job, Claim("a test")))) as bench:
        bench.open()
        return [(bench.measure(point), list(bench._air.bursts())) for point in job.points]
