"""Hands points to Ray actors, one for each testbed, and their measurements to analysis tasks."""

from collections import Counter, deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from queue import SimpleQueue
from typing import Any, Self

import ray
from ray.exceptions import RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from underlay.analysis.point import Measured, analyse
from underlay.config.sweep import Point
from underlay.errors import RunError, UnderlayError
from underlay.results.captures import Capture
from underlay.results.model import Entry
from underlay.running.bench import LEASE_EXPIRY_S, Bench, BenchOrder
from underlay.running.heartbeat import heartbeat
from underlay.running.operator import Operator

Outcome = tuple[Entry, list[Capture]]

_POLL_S = 0.1
_CLOSE_TIMEOUT_S = 3.0
_MOST_DEATHS = 4


class BenchActor:
    """Outlives its bench, since a new process costs more than several points."""

    _bench: Bench | None = None

    def open(self, order: BenchOrder) -> bool:
        self.close()
        self._bench = Bench(order)
        return self._bench.open()

    def measure(self, point: Point) -> Measured | None:
        return self._bench.measure(point) if self._bench else None

    def pulse(self) -> str | None:
        return self._bench.pulse() if self._bench else None

    def answer(self) -> None:
        if self._bench:
            self._bench.answer()

    def close(self) -> None:
        if self._bench:
            self._bench.close()


_actor: Any = ray.remote(BenchActor)
_analyse: Any = ray.remote(num_cpus=0)(analyse)


@ray.remote(num_cpus=0)
def _start_analysis_worker() -> None:
    """So that its imports are done by the time of the first point."""
    import_module(analyse.__module__)


@dataclass
class _Worker:
    actor: Any
    awaited: Any = None
    """The result of opening the bench, or of the point in hand."""
    point: Point | None = None


@dataclass
class Sweep:
    """One run's points, on their way through the benches."""

    order: BenchOrder
    waiting: deque[Point]
    operator: Operator
    emulated: bool | None = None
    """Known once a testbed is open."""
    location: int | None = None
    deaths: Counter[int | None] = field(default_factory=Counter)
    """Of actors, by the point that they held."""


class Dispatcher:
    def __init__(self) -> None:
        self._workers: list[_Worker] = []
        self._questions: SimpleQueue[tuple[Any, str]] = SimpleQueue()
        self._pulses: dict[Any, Any] = {}
        """The actor that each unanswered heartbeat went to."""
        self._beating = ExitStack()

    def __enter__(self) -> Self:
        self._beating.enter_context(heartbeat(self._beat))
        self._starting = _start_analysis_worker.remote()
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
                yield from self._settle(self._next_ready(sweep.operator), sweep)
        finally:
            if sweep.order.testbed or sweep.order.channel_files:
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
        point, testbed = sweep.waiting.popleft(), sweep.order.testbed
        if testbed and point.location != sweep.location and point.location in testbed.locations:
            sweep.operator.go_to(point.location, testbed.locations[point.location])
            sweep.location = point.location
        worker.point, worker.awaited = point, worker.actor.measure.remote(point)

    def _next_ready(self, operator: Operator) -> _Worker:
        while True:
            operator.check()
            if not self._questions.empty():
                actor, question = self._questions.get()
                operator.ask(question)
                actor.answer.remote()
            busy = {worker.awaited: worker for worker in self._workers if worker.awaited}
            if ready := ray.wait(list(busy), timeout=_POLL_S)[0]:
                return busy[ready[0]]

    def _settle(self, worker: _Worker, sweep: Sweep) -> Iterator[Outcome]:
        point, awaited = worker.point, worker.awaited
        worker.point = worker.awaited = None
        try:
            # One analysis at a time: each takes milliseconds, and a second worker takes seconds to start.
            outcome = ray.get(_analyse.remote(awaited) if point else awaited)
        except RayError as error:
            if isinstance(error, RayTaskError) and not isinstance(error.cause, RayError):
                raise (
                    RunError(str(error.cause)) if isinstance(error.cause, UnderlayError) else error
                ) from None
            yield from self._replace(worker, point, sweep)
            return
        if point:
            yield outcome
        else:
            sweep.emulated = outcome
            sweep.deaths.pop(None, None)

    def _replace(self, worker: _Worker, point: Point | None, sweep: Sweep) -> Iterator[Outcome]:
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
            yield analyse(
                Measured(point, bool(sweep.emulated), failure=f"its actor died {_MOST_DEATHS} times")
            )

    def _beat(self) -> None:
        pulses = self._pulses
        for done in ray.wait(list(pulses), num_returns=len(pulses), timeout=0)[0] if pulses else ():
            actor = pulses.pop(done)
            with suppress(RayError):
                if question := ray.get(done):
                    self._questions.put((actor, question))
        # One at a time to each actor: a backlog would renew the lease after this process had gone.
        for actor in {worker.actor for worker in self._workers.copy()} - set(pulses.values()):
            pulses[actor.pulse.remote()] = actor


def _new_actor(order: BenchOrder) -> Any:
    # A lab's keys are on this machine, and perhaps so is the only route to its hosts.
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    cpus, place = (0, here) if order.testbed else (1, "SPREAD")
    return _actor.options(max_concurrency=4, num_cpus=cpus, scheduling_strategy=place).remote()
