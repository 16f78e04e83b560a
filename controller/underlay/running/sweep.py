"""One run's points, on their way through the benches."""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field

from underlay.config.sweep import SweepPoint
from underlay.results.model import Entry
from underlay.running.bench import BenchOrder
from underlay.running.news import News
from underlay.running.operator import Operator


@dataclass
class Sweep:
    order: BenchOrder
    waiting: deque[SweepPoint]
    operator: Operator
    hear: Callable[[News], None]
    """Takes a bench's news, in the command's main thread."""
    checkpoints: dict[int, Entry]
    """The checkpoint that each unfinished point goes on from, by its number."""
    emulated: bool | None = None
    """Known once a testbed is open."""
    location: int | None = None
    deaths: Counter[int | None] = field(default_factory=Counter)
    """How many actors have died, by the point that they held."""

    def next_point(self) -> SweepPoint:
        """Once the radios are at its location."""
        point, testbed = self.waiting.popleft(), self.order.testbed
        if testbed and point.location != self.location and point.location in testbed.locations:
            self.operator.go_to(point.location, testbed.locations[point.location])
            self.location = point.location
        return point

    def attend(self, news: News, answer: Callable[[], object]) -> None:
        self.hear(news)
        if news.question:
            self.operator.ask(news.question)
            answer()
