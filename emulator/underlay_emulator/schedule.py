"""The work that is waiting on the air, and when each piece of it is due."""

from collections.abc import Callable, Collection
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

from underlay_emulator.bursts import BurstStore, Stream
from underlay_emulator.captures import QueuedCapture
from underlay_emulator.chain_kernels import Samples
from underlay_emulator.errors import AirError, LateError
from underlay_emulator.link import reach_ns
from underlay_emulator.scene import Scene
from underlay_emulator.tuning import SAMPLE_RATE_RANGE_HZ, ChainTuning
from underlay_proto.clock import FOREVER_NS

_PACED_MEMORY_NS = 10**9
_LONGEST_REACH_NS = reach_ns(SAMPLE_RATE_RANGE_HZ[0], SAMPLE_RATE_RANGE_HZ[0])
# A radio's calls come in order of time, but its antennas may be this far out of step.
_DISORDER_NS = 10**8
_MOST_WAITING = 20_000

_Work = TypeVar("_Work")


@dataclass(eq=False)
class Sending:
    """A piece of a burst that the paced air has yet to finish."""

    node: str
    antennas: tuple[int, ...]
    end_ns: int
    future: Future[None] = field(default_factory=Future)


class Schedule:
    """All that one scene has queued. Not thread-safe: the air's lock guards it."""

    def __init__(self, scene: Scene, paced: bool) -> None:
        self.scene = scene
        self.bursts = BurstStore()
        self.captured_until_ns = 0
        self._promises_ns = dict.fromkeys(scene.nodes, FOREVER_NS)
        self._paced = paced
        self._sendings: list[Sending] = []
        self._captures: list[QueuedCapture] = []
        self._listening: dict[tuple[str, tuple[int, ...]], Stream] = {}
        self._settled_ns = 0
        self._round_start_ns = FOREVER_NS
        # For each node in the round, the start of its latest burst or capture.
        self._progress_ns: dict[str, int] = {}

    def promise_silence(self, node: str, until_ns: int, now_ns: int) -> None:
        if until_ns < FOREVER_NS and not self._paced:
            if min(self._promises_ns.values()) == FOREVER_NS:
                self._round_start_ns, self._progress_ns = now_ns, {}
            self._progress_ns.setdefault(node, self._round_start_ns)
        self._promises_ns[node] = until_ns

    def add_burst(
        self,
        node: str,
        antennas: tuple[int, ...],
        tuning: ChainTuning,
        start_ns: int,
        signal: Samples,
        now_ns: int,
    ) -> Sending:
        if self._paced and start_ns < now_ns:
            raise LateError(f"the burst came {(now_ns - start_ns) / 1e6:.3f} ms after its start time")
        if not self._paced and start_ns < self._settled_ns:
            raise AirError(
                "the burst starts before the end of a finished capture; promise less silence first"
            )
        self._make_room(signal, now_ns)
        self.bursts.add(node, antennas, tuning, start_ns, signal)
        self._note_progress(node, start_ns)
        sending = Sending(node, antennas, start_ns + tuning.duration_ns(signal.shape[1]))
        if self._paced:
            self._sendings.append(sending)
        else:
            sending.future.set_result(None)
        return sending

    def add_capture(
        self, node: str, antennas: tuple[int, ...], tuning: ChainTuning, start_ns: int, count: int
    ) -> QueuedCapture:
        forgotten_ns = self.bursts.forgotten_until_ns
        if forgotten_ns is not None and start_ns < forgotten_ns:
            raise LateError("the capture starts further back than the air remembers")
        if len(self._captures) >= _MOST_WAITING:
            raise AirError(f"{_MOST_WAITING} captures are waiting already")
        stream = self._listening.get((node, antennas))
        if stream is None or not stream.continues_with(tuning, start_ns):
            stream = self._listening[node, antennas] = Stream(node, antennas, tuning, start_ns)
        capture = QueuedCapture(self.scene, stream, stream.count, count)
        stream.count += count
        self._captures.append(capture)
        self._note_progress(node, start_ns)
        self.captured_until_ns = max(self.captured_until_ns, capture.end_ns)
        return capture

    def drop_bursts(self, node: str, antennas: Collection[int], now_ns: int) -> list[Future[Any]]:
        """Virtual time has already reached the end of every burst, so only the paced air has any to cut."""
        if self._paced:
            self.bursts.cut(node, antennas, now_ns)
        dropped = _take(self._sendings, lambda it: it.end_ns > now_ns and _uses(it, node, antennas))
        return [sending.future for sending in dropped]

    def drop_captures(self, node: str, antennas: Collection[int]) -> list[Future[Any]]:
        return [it.future for it in _take(self._captures, lambda it: _uses(it.stream, node, antennas))]

    def drop_all(self) -> list[Future[Any]]:
        futures: list[Future[Any]] = [sending.future for sending in _take(self._sendings, lambda _: True)]
        return futures + [capture.future for capture in _take(self._captures, lambda _: True)]

    def take_sent(self, now_ns: int) -> list[Sending]:
        return _take(self._sendings, lambda sending: sending.end_ns <= now_ns)

    def take_complete(self, now_ns: int) -> list[tuple[QueuedCapture, Callable[[], Samples]]]:
        """The captures that nothing can change any more, each with the job of making its samples."""
        if self._paced:
            heard_until_ns = now_ns - self._senders_reach_ns()
            complete = _take(self._captures, lambda capture: capture.reaches_to_ns <= heard_until_ns)
        else:
            silent_until_ns = min(self._promises_ns.values())
            complete = _take(self._captures, lambda it: it.end_ns <= silent_until_ns and not self._open(it))
        self._settled_ns = max([self._settled_ns, *(capture.end_ns for capture in complete)])
        return [(capture, self._job(capture)) for capture in complete]

    def next_due_ns(self) -> int | None:
        """When paced time alone will finish something."""
        if not self._paced:
            return None
        reach = self._senders_reach_ns()
        captures_ns = (capture.reaches_to_ns + reach for capture in self._captures)
        return min([*(sending.end_ns for sending in self._sendings), *captures_ns], default=None)

    def _make_room(self, signal: Samples, now_ns: int) -> None:
        needed_ns = min([now_ns, *(capture.true_start_ns for capture in self._captures)])
        if self._progress_ns and self.bursts.has_room(signal):
            # In virtual time the slowest node may yet ask for any part of the round that it has not reached.
            slowest_ns = min(self._progress_ns.values()) - _DISORDER_NS
            needed_ns = min(needed_ns, max(self._round_start_ns, slowest_ns))
        stale_ns = now_ns - _PACED_MEMORY_NS if self._paced else 0
        self.bursts.forget(stale_ns, needed_ns - 2 * _LONGEST_REACH_NS, in_round=bool(self._progress_ns))

    def _note_progress(self, node: str, start_ns: int) -> None:
        if node in self._progress_ns:
            self._progress_ns[node] = start_ns

    def _job(self, capture: QueuedCapture) -> Callable[[], Samples]:
        sources = capture.sources(self.bursts.live, capture.true_end_ns if self._paced else capture.end_ns)
        return lambda: capture.render(sources)

    def _senders_reach_ns(self) -> int:
        """The filters look a little past a capture's end, into pieces that may be yet to come."""
        return max((reach_ns(sent.tuning.sample_rate_hz) for sent in self.bursts.latest.values()), default=0)

    def _open(self, capture: QueuedCapture) -> bool:
        """Whether a burst under way may still get another piece that the capture's filters would reach."""
        return any(
            sent.start_ns < capture.end_ns
            and self._promises_ns[sent.node] <= sent.end_ns + 1
            and sent.end_ns <= capture.true_end_ns + 2 * capture.reach_ns(sent)
            for sent in self.bursts.latest.values()
        )


def _uses(work: Sending | Stream, node: str, antennas: Collection[int]) -> bool:
    return work.node == node and not set(work.antennas).isdisjoint(antennas)


def _take(queue: list[_Work], wanted: Callable[[_Work], bool]) -> list[_Work]:
    """Remove from the queue what is wanted, and return it."""
    taken: list[_Work] = []
    left: list[_Work] = []
    for work in queue:
        (taken if wanted(work) else left).append(work)
    queue[:] = left
    return taken
