"""Hands points to Ray actors, one for each testbed."""

import os
import threading
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from queue import SimpleQueue
from typing import Any, Self

import ray
from ray.exceptions import RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from underlay.config.sweep import SweepPoint
from underlay.errors import RunError, UnderlayError
from underlay.garbage import collect_less_often
from underlay.results.model import Entry
from underlay.running.bench import LEASE_EXPIRY_S, Bench, BenchOrder
from underlay.running.heartbeat import heartbeat
from underlay.running.news import News, Outcome
from underlay.running.ray_runtime import USERS_HOME
from underlay.running.sweep import Sweep
from underlay.running.tally import Tally
from underlay_phy.registry import PluginError

_POLL_S = 0.1
_CLOSE_TIMEOUT_S = 3.0
_MOST_DEATHS = 4


class BenchActor:
    """Outlives its bench, since a new process costs more than several points."""

    _bench: Bench | None = None

    def __init__(self) -> None:
        collect_less_often()

    def open(self, order: BenchOrder) -> bool:
        self.close()
        # Ray has started by now, and no longer needs a home of its own.
        if home := os.environ.get(USERS_HOME):
            os.environ["HOME"] = home
        self._bench = Bench(order)
        return self._bench.open()

    def measure(self, point: SweepPoint, earlier: Entry | None) -> Outcome | None:
        return self._bench.measure(point, earlier) if self._bench else None

    def pulse(self) -> News:
        return self._bench.pulse() if self._bench else News()

    def answer(self) -> None:
        if self._bench:
            self._bench.answer()

    def close(self) -> None:
        if self._bench:
            self._bench.close()


_actor: Any = ray.remote(BenchActor)


@dataclass
class _Worker:
    actor: Any
    awaited: Any = None
    """The result of opening the bench, or of the point in hand."""
    point: SweepPoint | None = None


class Dispatcher:
    def __init__(self) -> None:
        self._workers: list[_Worker] = []
        self._news: SimpleQueue[tuple[Any, News]] = SimpleQueue()
        self._pulses: dict[Any, Any] = {}
        """The actor that each unanswered heartbeat went to."""
        self._pulsing = threading.Lock()
        self._beating = ExitStack()

    def __enter__(self) -> Self:
        self._beating.enter_context(heartbeat(self._beat))
        return self

    def __exit__(self, *_: object) -> None:
        self._beating.close()
        self._dismiss(self._workers)

    def run(self, sweep: Sweep) -> Generator[Outcome, None, None]:
        """Each point once. A bench starts its next point only after the caller has taken its last.

        A given testbed has one bench, so its points run in order. Emulated ones have one for each core.
        """
        try:
            self._open_benches(sweep)
            while sweep.waiting or any(worker.point for worker in self._workers):
                for idle in [each for each in self._workers if each.awaited is None][: len(sweep.waiting)]:
                    self._assign(idle, sweep)
                yield from self._settle(self._next_ready(sweep), sweep)
            # A heartbeat that is still on its way may hold the last point's output.
            with self._pulsing:
                self._take_answers(timeout_s=_CLOSE_TIMEOUT_S)
            self._attend(sweep)
        finally:
            if sweep.order.testbed or sweep.order.data_files:
                with suppress(RayError):
                    ray.get(
                        [worker.actor.close.remote() for worker in self._workers], timeout=_CLOSE_TIMEOUT_S
                    )
            self._dismiss(each for each in self._workers if each.awaited or sweep.order.testbed)

    def _open_benches(self, sweep: Sweep) -> None:
        cores = max(1, int(ray.cluster_resources().get("CPU", 1)))
        if sweep.order.testbed:
            self._dismiss(self._workers)
        while len(self._workers) < (1 if sweep.order.testbed else min(len(sweep.waiting), cores)):
            self._workers.append(_Worker(_new_actor(sweep.order)))
        for worker in self._workers:
            worker.awaited = worker.actor.open.remote(sweep.order)

    def _dismiss(self, workers: Iterable[_Worker]) -> None:
        for worker in list(workers):
            self._workers.remove(worker)
            ray.kill(worker.actor)

    def _assign(self, worker: _Worker, sweep: Sweep) -> None:
        point = sweep.next_point()
        checkpoint = sweep.checkpoints.get(point.index)
        worker.point, worker.awaited = point, worker.actor.measure.remote(point, checkpoint)

    def _attend(self, sweep: Sweep) -> None:
        while not self._news.empty():
            actor, news = self._news.get()
            sweep.attend(news, actor.answer.remote)

    def _next_ready(self, sweep: Sweep) -> _Worker:
        while True:
            sweep.operator.check()
            self._attend(sweep)
            busy = {worker.awaited: worker for worker in self._workers if worker.awaited}
            if ready := ray.wait(list(busy), timeout=_POLL_S)[0]:
                return busy[ready[0]]

    def _settle(self, worker: _Worker, sweep: Sweep) -> Iterator[Outcome]:
        point, awaited = worker.point, worker.awaited
        worker.point = worker.awaited = None
        try:
            outcome = ray.get(awaited)
        except RayError as error:
            if isinstance(error, RayTaskError) and not isinstance(error.cause, RayError):
                raise (
                    RunError(str(error.cause))
                    if isinstance(error.cause, UnderlayError | PluginError)
                    else error
                ) from None
            yield from self._replace(worker, point, sweep)
            return
        if point:
            yield outcome
        else:
            sweep.emulated = outcome
            sweep.deaths.pop(None, None)

    def _replace(self, worker: _Worker, point: SweepPoint | None, sweep: Sweep) -> Iterator[Outcome]:
        """After the death of an actor, or of the machine that it ran on."""
        sweep.operator.check()
        ray.kill(worker.actor)
        claim = sweep.order.claim
        # The dead actor's lease may have a few seconds left, but someone else's is not to be taken now.
        take_over = claim.take_over and sweep.emulated is None
        claim = replace(claim, wait_s=max(claim.wait_s, LEASE_EXPIRY_S), take_over=take_over)
        worker.actor = _new_actor(sweep.order)
        worker.awaited = worker.actor.open.remote(replace(sweep.order, claim=claim))
        key = point.index if point else None
        sweep.deaths[key] += 1
        if point is None:
            if sweep.deaths[key] >= _MOST_DEATHS * len(self._workers):
                raise RunError(
                    "Ray's actors keep dying as they start; is Underlay installed on every Ray node?"
                )
        elif sweep.deaths[key] < _MOST_DEATHS:
            sweep.waiting.appendleft(point)
        else:
            tally = Tally(point, bool(sweep.emulated), sweep.checkpoints.get(point.index))
            yield tally.outcome(News(), f"its actor died {_MOST_DEATHS} times")

    def _beat(self) -> None:
        with self._pulsing:
            self._take_answers(timeout_s=0)
            # One at a time to each actor: a backlog would renew the lease after this process had gone.
            for actor in {worker.actor for worker in self._workers.copy()} - set(self._pulses.values()):
                self._pulses[actor.pulse.remote()] = actor

    def _take_answers(self, timeout_s: float) -> None:
        pulses = self._pulses
        for done in ray.wait(list(pulses), num_returns=len(pulses), timeout=timeout_s)[0] if pulses else ():
            actor = pulses.pop(done)
            with suppress(RayError):
                self._news.put((actor, ray.get(done)))


def _new_actor(order: BenchOrder) -> Any:
    # A lab's keys are on this machine, and perhaps so is the only route to its hosts.
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    cpus, place = (0, here) if order.testbed else (1, "SPREAD")
    return _actor.options(max_concurrency=4, num_cpus=cpus, scheduling_strategy=place).remote()
