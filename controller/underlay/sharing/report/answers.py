"""The three questions on a page's first screen."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from underlay.report.origin import ORIGIN, Answer, origin_answer, with_gaps
from underlay.report.runs import Run, Sample, samples_of
from underlay.report.wording import counted, shortened
from underlay.sharing.report.primary import primary_answer
from underlay.sharing.report.secondary import secondary_answer

HARM, GAIN = "Was the primary harmed?", "What did the secondary get?"

_MOST_RUNS_NAMED = 6


def _of_each(runs: Sequence[Run], answer: Callable[[Sequence[Sample]], Answer]) -> Answer:
    whole = answer(samples_of(runs))
    if len(runs) == 1:
        return whole
    own = {run.label: answer(run.samples).headline for run in runs[:_MOST_RUNS_NAMED]}
    lines = [f"{shortened(label)}: {text[0].lower()}{text[1:]}." for label, text in own.items()]
    if more := len(runs) - len(own):
        lines.append(f"The table has {counted(more, 'more run')}.")
    return replace(whole, lines=lines, figures={})


def answers(runs: Sequence[Run]) -> dict[str, Answer]:
    return {
        HARM: with_gaps(_of_each(runs, primary_answer), runs),
        GAIN: _of_each(runs, secondary_answer),
        ORIGIN: origin_answer(runs),
    }
