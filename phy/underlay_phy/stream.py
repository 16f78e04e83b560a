"""Decode a stream of any length as its blocks arrive, on several threads and in bounded memory."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Self

import numpy as np

from underlay_phy.arrays import Complex
from underlay_phy.link import antennas_by_samples, decode, receiver_named
from underlay_phy.receivers import Frame, Receiver
from underlay_phy.warmup import usable_cores, warm_up_receivers
from underlay_phy.wifi import frame_samples

_LEAD = 4096  # samples before a block, from which a receiver learns the interference
_MARGIN = 1024  # after a frame, for clock drift and filters
_TAIL = frame_samples(4095, 6) + _MARGIN  # holds any frame that starts in the block
_SLACK = 32  # by which two blocks may disagree on where one frame starts


class StreamReceiver:
    """Takes samples as they come, and gives each 802.11 frame once, in order.

    The stream is decoded in blocks of `block_samples`, however it is fed. A block is decoded once the 110,704
    samples after it have come too, which hold the longest frame, or at `flush`. `threads` defaults to one for
    each core; with 1, the caller's thread does the work. One thread at a time may call the methods.
    """

    def __init__(
        self, receiver: str | Receiver = "wideband", threads: int | None = None, block_samples: int = 1 << 18
    ) -> None:
        self._threads = usable_cores() if threads is None else threads
        if self._threads < 1 or block_samples < 1:
            raise ValueError(f"threads and block_samples must be positive, not {threads} and {block_samples}")
        self._receiver, self._block_samples = receiver_named(receiver), block_samples
        warm_up_receivers()
        self._pool = ThreadPoolExecutor(self._threads, "decode") if self._threads > 1 else None
        self._running: deque[tuple[int, Future[list[Frame]]]] = deque()  # each block's end, and its frames
        self._held = np.empty((0, 0), np.complex64)  # the stream from `_first` on, filled up to `_fed`
        self._first = self._block_start = self._fed = 0
        self._recent_starts: list[int] = []
        self.samples_done = 0  # every frame that starts before this has been returned

    def feed(self, samples: Complex) -> list[Frame]:
        """Add (antennas, samples), or one antenna's (samples,), and return the frames that are ready.

        The samples are copied. `Frame.start` counts from the stream's first sample. While the threads are
        behind, the call waits for them.
        """
        samples, frames = antennas_by_samples(samples), []
        if samples.size and not self._held.size:
            self._held = self._new_buffer(len(samples))
        if samples.size and len(samples) != len(self._held):
            raise ValueError(f"the stream has {len(self._held)} antennas, not {len(samples)}")
        while samples.size:
            stop = self._block_start + self._block_samples
            count = min(samples.shape[1], stop + _TAIL - self._fed)
            self._held[:, self._fed - self._first :][:, :count] = samples[:, :count]
            samples, self._fed = samples[:, count:], self._fed + count
            if self._fed == stop + _TAIL:
                self._submit(stop)
                frames += self._collect(leave=2 * self._threads)
        return frames + self._collect(leave=2 * self._threads)

    def flush(self) -> list[Frame]:
        """Return the remaining frames. What is fed next is a new stretch, as after a gap in a recording."""
        while self._block_start < self._fed:
            self._submit(min(self._block_start + self._block_samples, self._fed))
        frames = self._collect(leave=0)
        self._held, self._first, self._recent_starts = np.empty((0, 0), np.complex64), self._fed, []
        return frames

    def close(self) -> None:
        """Stop the threads. Frames that were not yet returned are dropped."""
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _new_buffer(self, antennas: int) -> Complex:
        return np.empty((antennas, _LEAD + self._block_samples + _TAIL), np.complex64)

    def _submit(self, stop: int) -> None:
        """Start on the block that ends at `stop`, and keep what the next block shares with it."""
        samples = self._held[:, : self._fed - self._first]
        job = (samples, self._first, self._block_start, stop, self._receiver)
        if self._pool:
            future = self._pool.submit(_decode_block, *job)
        else:
            future = Future()
            future.set_result(_decode_block(*job))
        self._running.append((stop, future))
        kept = samples[:, max(stop - _LEAD - self._first, 0) :]
        self._held = self._new_buffer(len(samples))
        self._held[:, : kept.shape[1]] = kept
        self._first, self._block_start = self._fed - kept.shape[1], stop

    def _collect(self, leave: int) -> list[Frame]:
        """The frames of finished blocks, in order. Waits until at most `leave` blocks are unfinished."""
        frames: list[Frame] = []
        while self._running and (len(self._running) > leave or self._running[0][1].done()):
            self.samples_done, future = self._running.popleft()
            known = self._recent_starts
            fresh = [f for f in future.result() if all(abs(f.start - start) > _SLACK for start in known)]
            starts = known + [frame.start for frame in fresh]
            self._recent_starts = [start for start in starts if start >= self.samples_done - 2 * _SLACK]
            frames += fresh
        return frames


def _decode_block(samples: Complex, first: int, start: int, stop: int, receiver: Receiver) -> list[Frame]:
    """The frames that begin from about `start` to `stop`, where `samples` begin at `first`."""
    frames = _decode_until(samples, stop - first + _SLACK, receiver)
    # The first block of a stretch also owns a frame that began before it.
    earliest = start - first - _SLACK if start > first else -np.inf
    return [replace(frame, start=first + frame.start) for frame in frames if frame.start >= earliest]


def _decode_until(samples: Complex, stop: int, receiver: Receiver) -> list[Frame]:
    """The frames that start before `stop`. The long tail is read only as far as they reach."""
    frames = decode(samples[:, : stop + 2 * _MARGIN], receiver)
    if cut := [frame for frame in frames if frame.start < stop and frame.end > stop + _MARGIN]:
        seam = min(frame.start for frame in cut) - _SLACK
        first = max(seam - _LEAD, 0)
        again = decode(samples[:, first : max(frame.end for frame in cut) + _MARGIN], receiver)
        whole = [replace(frame, start=first + frame.start) for frame in again if first + frame.start >= seam]
        frames = [frame for frame in frames if frame.start < seam] + whole
    return sorted((frame for frame in frames if frame.start < stop), key=lambda frame: frame.start)
