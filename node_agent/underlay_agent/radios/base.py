"""The interface between an agent and its radio. Everything above it is the same for every radio."""

from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from underlay_proto.agent.v1.radio_pb2 import RadioInfo

Samples = NDArray[np.complex64]
"""(antennas, samples). Full scale is 1 on each of I and Q."""

_Result = TypeVar("_Result")


class RadioError(Exception):
    """The radio cannot do what was asked, and trying again will not help."""


class TransientRadioError(RadioError):
    """Samples were late, short, lost, stale or clipped, or the driver died. Another try may work."""


def failed(error: RadioError) -> Future[_Result]:
    """The future of work that a radio refuses at once."""
    future: Future[_Result] = Future()
    future.set_exception(error)
    return future


@dataclass(frozen=True)
class Tuning:
    frequency_hz: float
    sample_rate_hz: float
    tx_gain_db: float
    rx_gain_db: float


class Radio(Protocol):
    """One node's antennas, on one clock. A tick of that clock is a nanosecond.

    `transmit` and `receive` queue their work and return at once; the future holds any fault.
    Calls come in order of time, and one antenna never does both at once.
    """

    def describe(self) -> RadioInfo:
        """Say what the radio is and how it is doing, without transmitting."""

    def configure(self, tuning: Tuning) -> None: ...

    def now_ns(self) -> int: ...

    def last_pps_ns(self) -> int:
        """What the clock read at the latest PPS edge."""

    def set_clock(self, time_ns: int, at_next_pps: bool) -> None: ...

    def transmit(self, start_ns: int, samples: Samples, antennas: Sequence[int]) -> Future[None]:
        """Send row i of `samples` on `antennas[i]`. The other antennas stay free to receive."""

    def receive(self, start_ns: int, count: int, antennas: Sequence[int]) -> Future[Samples]:
        """Capture (len(antennas), count) samples."""

    def promise_silence(self, until_ns: int) -> None:
        """Promise that no burst still to be queued starts earlier. It replaces the last promise.

        An air in virtual time needs this to know when a capture is complete. Real radios ignore it.
        """

    def stop(self) -> None:
        """Fall silent, fail whatever is queued and promise silence for ever. Safe from any thread."""

    def close(self) -> None: ...
