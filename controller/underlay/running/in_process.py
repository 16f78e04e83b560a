"""Running a sweep with no Ray and no time limits, so that `print` and `breakpoint()` work in users' code."""

from collections.abc import Generator
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing, suppress
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

from underlay.errors import RunError
from underlay.running.bench import Bench
from underlay.running.heartbeat import heartbeat
from underlay.running.interrupts import InterruptedRunError
from underlay.running.news import News, Outcome
from underlay.running.sweep import Sweep
from underlay_proto.user_code import in_background, without_time_limits

_Result = TypeVar("_Result")
_POLL_S = 0.05
_WINDING_UP_S = 15.0


def run_in_process(sweep: Sweep) -> Generator[Outcome, None, None]:
    """Each point once, in order. The main thread stays free for signals."""
    news: SimpleQueue[News] = SimpleQueue()
    bench = Bench(sweep.order)

    def awaited(future: Future[_Result]) -> _Result:
        while True:
            is_done = bool(wait([future], _POLL_S).done)
            while not news.empty():
                sweep.attend(news.get(), bench.answer)
            if is_done:
                return future.result()
            sweep.operator.check()

    def hear_the_rest() -> None:
        """Such as a checkpoint that no heartbeat had fetched yet."""
        news.put(bench.pulse())
        while not news.empty():
            with suppress(RunError):  # A folder that cannot be written must not hide why the run ends.
                sweep.hear(news.get())

    with without_time_limits(), closing(bench), ExitStack() as ending:
        ending.callback(hear_the_rest)
        ending.enter_context(heartbeat(lambda: news.put(bench.pulse())))
        sweep.emulated = awaited(in_background("bench", bench.open)[0])
        while sweep.waiting:
            sweep.operator.check()
            point = sweep.next_point()
            checkpoint = sweep.checkpoints.get(point.index)
            measuring, _ = in_background("bench", partial(bench.measure, point, checkpoint))
            try:
                yield awaited(measuring)
            except InterruptedRunError:
                if bench.wind_up() and wait([measuring], _WINDING_UP_S).done:
                    yield measuring.result()
                raise
