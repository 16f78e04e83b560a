"""A round's only way to the radio."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager

import numpy as np

from underlay_agent.radios.base import Radio, Samples, TransientRadioError
from underlay_agent.radios.wifi import WifiAdapter
from underlay_agent.refusals import InvalidRoundError, RefusalError

_FULL_SCALE = 0.999


def unclipped(capture: Future[Samples]) -> Samples:
    """Wait for (antennas, samples). Raises TransientRadioError if any reached full scale."""
    samples = np.ascontiguousarray(capture.result())
    parts = samples.view(np.float32)
    if not max(parts.max(), -parts.min()) < _FULL_SCALE:
        raise TransientRadioError("the receiver clipped; lower the node's rx_gain_db, or the sender's power")
    return samples


class Gate:
    """Once it is shut the radio is silent, and work that is still running cannot start it again."""

    def __init__(self, radio: Radio, virtual_time: bool) -> None:
        self._radio, self._virtual_time = radio, virtual_time
        self._lock = threading.Lock()
        self._shut = False
        self.bursts: list[Future[None]] = []

    def transmit(
        self, start_ns: int, samples: Samples, antennas: Sequence[int], awaited: bool = True
    ) -> Future[None]:
        """The round waits for an `awaited` burst, and fails with it."""
        # Rare peaks are clipped here, since a converter would wrap them around.
        parts = np.clip(np.ascontiguousarray(samples, np.complex64).view(np.float32), -1, 1)
        with self._open():
            burst = self._radio.transmit(start_ns, parts.view(np.complex64), antennas)
        if awaited:
            self.bursts.append(burst)
        return burst

    def now_ns(self) -> int | None:
        """None in virtual time."""
        return None if self._virtual_time else self._radio.now_ns()

    def receive(self, start_ns: int, count: int, antennas: Sequence[int]) -> Future[Samples]:
        with self._open():
            return self._radio.receive(start_ns, count, antennas)

    @contextmanager
    def adapter(self) -> Iterator[WifiAdapter]:
        """For as long as it takes to queue its work."""
        if not isinstance(self._radio, WifiAdapter):
            raise RefusalError("the node is not a Wi-Fi adapter")
        with self._open():
            yield self._radio

    def promise_silence(self, until_ns: int) -> None:
        with self._open():
            if self._virtual_time:
                self._radio.promise_silence(until_ns)

    def shut(self) -> None:
        with self._lock:
            if not self._shut:
                self._shut = True
                self._radio.stop()

    @contextmanager
    def _open(self) -> Iterator[None]:
        with self._lock:
            if self._shut:
                raise InvalidRoundError("the round was stopped")
            yield
