"""Bursts and captures on their way, and the threads that serve them."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .clock import POLL_S, SECOND_NS, Clock

GRACE_S = 3.0
"""Once a transfer has ended on the device, how long a busy host may wait for each further packet."""


@dataclass(eq=False)
class Transfer:
    """One row of `samples` for each of `antennas`, padding included."""

    number: int
    start_ns: int
    rate_hz: float
    samples: Any
    antennas: list[int]
    parts_left: int = 0
    """How many more reports complete it."""
    _overdue_at_s: float | None = field(default=None, repr=False)

    def time_ns(self, sample: int) -> int:
        return self.start_ns + round(sample * SECOND_NS / self.rate_hz)

    @property
    def end_ns(self) -> int:
        return self.time_ns(self.samples.shape[1])

    def samples_in(self, duration_ns: float) -> int:
        return max(1, int(duration_ns * self.rate_hz / SECOND_NS))

    def piece(self, antennas: list[int], first: int, end: int) -> Any:
        """Contiguous (antennas, samples) for one streamer. An antenna that the transfer leaves out has zeros.

        For one antenna it is a view of `samples`. For several it is a copy, which `keep` writes back.
        """
        if len(antennas) == 1:
            return self.samples[self.antennas.index(antennas[0]), first:end][np.newaxis]
        piece = np.zeros((len(antennas), end - first), np.complex64)
        for its_row, our_row in self._rows(antennas):
            piece[its_row] = self.samples[our_row, first:end]
        return piece

    def keep(self, antennas: list[int], first: int, piece: Any) -> None:
        """Store what was received into a `piece`."""
        if len(antennas) > 1:
            for its_row, our_row in self._rows(antennas):
                self.samples[our_row, first : first + piece.shape[1]] = piece[its_row]

    def _rows(self, antennas: list[int]) -> list[tuple[int, int]]:
        return [
            (row, self.antennas.index(each)) for row, each in enumerate(antennas) if each in self.antennas
        ]

    def note_progress(self) -> None:
        self._overdue_at_s = None

    def is_overdue(self, clock: Clock) -> bool:
        """By the device's clock, so that no timeout has to guess the wait for the start."""
        overdue_at_s = self._overdue_at_s  # Another lane's thread may reset it.
        if overdue_at_s is None and clock.has_passed(self.end_ns):
            self._overdue_at_s = time.monotonic() + GRACE_S
        return overdue_at_s is not None and time.monotonic() > overdue_at_s


class Crew:
    """Threads that each take transfers from their own queue, and that all halt together."""

    def __init__(self, report: Report) -> None:
        self.halted = threading.Event()
        self._report = report
        self._queues: list[queue.SimpleQueue[Transfer | None]] = []
        self._threads: list[threading.Thread] = []

    def hire(self, serve: Callable[[Transfer], None]) -> queue.SimpleQueue[Transfer | None]:
        transfers: queue.SimpleQueue[Transfer | None] = queue.SimpleQueue()
        self._queues.append(transfers)
        self._threads.append(threading.Thread(target=self._work, args=(transfers, serve), daemon=True))
        self._threads[-1].start()
        return transfers

    def part_done(self, transfer: Transfer) -> None:
        self._report(self, transfer)

    def await_time(self, clock: Clock, time_ns: int) -> bool:
        """Wait for a time on the device's clock. False if the crew was halted first."""
        while not self.halted.is_set():
            if clock.has_passed(time_ns):
                return True
            self.halted.wait(POLL_S / 2)
        return False

    def halt(self) -> None:
        self.halted.set()
        for transfers in self._queues:
            transfers.put(None)
        for thread in self._threads:
            thread.join()

    def _work(self, transfers: queue.SimpleQueue[Transfer | None], serve: Callable[[Transfer], None]) -> None:
        while (transfer := transfers.get()) and not self.halted.is_set():
            try:
                serve(transfer)
            except Exception as error:
                self._report(self, error.with_traceback(None))
                return
            del transfer  # Or its samples would stay mapped until the next one.


Report = Callable[[Crew, Transfer | Exception], None]
"""Takes a transfer of which one more part is done, or the error that ended a thread."""
