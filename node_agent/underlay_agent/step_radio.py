"""The radio as a step plug-in sees it."""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from underlay_agent.gate import Gate, unclipped
from underlay_agent.mailbox import Mailbox
from underlay_agent.node import Setup
from underlay_agent.radios.base import Samples
from underlay_proto.agent.v1.steps_pb2 import Step
from underlay_proto.agent_settings import min_gap_s
from underlay_proto.clock import GRID_NS, NS_PER_S, duration_of, samples_in, to_ns
from underlay_proto.limits import MAX_ROUND_SAMPLES
from underlay_proto.waveforms import antennas_fault, as_waveform, level_fault

_MOST_FAULTS_KEPT = 1000
# A frame's power scatters about its nominal value.
_MOST_MEAN_POWER = 2.0


class PendingCapture:
    """Samples that the radio has been told to capture."""

    def __init__(self, radio: "StepRadio", future: Future[Samples], end_ns: int) -> None:
        self._radio, self._future, self._end_ns = radio, future, end_ns

    @property
    def samples(self) -> Samples:
        """Wait for (antennas, samples), on a full scale of 1. Raises TransientRadioError if lost."""
        with self._radio._waiting_until(self._end_ns):
            return unclipped(self._future)


class PendingBurst:
    """A burst that the radio has been told to send."""

    def __init__(self, radio: "StepRadio", future: Future[None], end_ns: int) -> None:
        self._radio, self._future, self._end_ns = radio, future, end_ns
        self._awaited = False

    def wait(self) -> None:
        """Wait until it has left. If late, it raises TransientRadioError here, or else voids the round."""
        self._awaited = True
        with self._radio._waiting_until(self._end_ns):
            self._future.result()


class StepRadio:
    """One node's radio, for the length of one step. Times are seconds from the step's start.

    `capture` and `transmit` queue their work and return at once. On each antenna, calls come in order of
    time. A call that breaks a rule or a limit of the testbed raises, and sends nothing.
    """

    sample_rate_hz: float
    """The rate of all captures and bursts."""
    antennas: int
    """How many antennas the node uses."""
    duration_s: float
    """How long the step lasts."""
    min_gap_s: float
    """The least time that the radio needs between two uses of one antenna."""
    max_power_dbm: float | None
    """The step's `power_dbm`. None: it may only listen."""
    full_scale_dbm: float | None
    """The power at which samples of magnitude 1 would leave, where the step may transmit."""

    def __init__(self, plan: Step, setup: Setup, gate: Gate, mailbox: Mailbox, start_ns: int) -> None:
        order = plan.run_plugin
        self.sample_rate_hz, self.antennas = setup.tuning.sample_rate_hz, setup.antennas
        self.duration_s, self.min_gap_s = plan.duration_ns / NS_PER_S, min_gap_s(setup.settings.radio)
        self.max_power_dbm = order.power_dbm if order.HasField("power_dbm") else None
        self.full_scale_dbm = None if self.max_power_dbm is None else order.power_dbm - plan.level_dbfs
        self._setup, self._gate, self._mailbox = setup, gate, mailbox
        self._bandwidth_hz = order.bandwidth_hz or self.sample_rate_hz
        self._start_ns, self._end_ns = start_ns, start_ns + plan.duration_ns
        self._free_ns = [start_ns] * setup.antennas
        self._silent_until_ns = self._burst_start_ns = self._burst_end_ns = start_ns
        self._bursts: deque[PendingBurst] = deque()
        self._faulty: deque[PendingBurst] = deque(maxlen=_MOST_FAULTS_KEPT)
        self._progress_s = time.monotonic()

    @property
    def calibration(self) -> Samples | None:
        """The (bins, antennas) ratio of the node's last calibration, as `beamform` takes it."""
        return self._setup.calibration.ratio if self._setup.calibration else None

    @property
    def finishing(self) -> bool:
        """Whether the controller has asked the step to return early."""
        return self._mailbox.finishing

    def now_s(self) -> float | None:
        """The time on the radio's clock. None on an air in virtual time, which waits for the step."""
        now_ns = self._gate.now_ns()
        return None if now_ns is None else (now_ns - self._start_ns) / NS_PER_S

    def capture(
        self, at_s: float, duration_s: float, antennas: Sequence[int] | None = None
    ) -> PendingCapture:
        """Listen on these antennas, by default on all."""
        chosen = range(self.antennas) if antennas is None else antennas
        count = samples_in(to_ns(duration_s), self.sample_rate_hz)
        if not 1 <= count * len(chosen) <= MAX_ROUND_SAMPLES:
            raise ValueError(f"a capture holds 1 to {MAX_ROUND_SAMPLES:,} samples over all its antennas")
        start_ns, end_ns = self._span(at_s, count, chosen)
        self._occupy(chosen, end_ns)
        return PendingCapture(self, self._gate.receive(start_ns, count, chosen), end_ns)

    def transmit(
        self,
        samples: ArrayLike,
        at_s: float,
        power_dbm: float | None = None,
        antennas: Sequence[int] | None = None,
    ) -> PendingBurst:
        """Send (samples,) or (antennas, samples). Unit power leaves at `power_dbm`, by default the step's."""
        if self.max_power_dbm is None or self.full_scale_dbm is None:
            raise ValueError("the step may only listen; give `run_step` a power_dbm")
        power_dbm = self.max_power_dbm if power_dbm is None else power_dbm
        waveform = as_waveform(samples)
        most_power = _MOST_MEAN_POWER * 10 ** ((self.max_power_dbm - power_dbm) / 10)
        if not (
            power_dbm <= self.max_power_dbm
            and np.vdot(waveform, waveform).real <= most_power * waveform.shape[1]
        ):
            raise ValueError(f"the burst would exceed the step's power of {self.max_power_dbm:g} dBm")
        level_dbfs = power_dbm - self.full_scale_dbm
        if fault := level_fault(waveform, level_dbfs, highest_dbfs=0):
            raise ValueError(fault)
        chosen = range(len(waveform)) if antennas is None else antennas
        if len(chosen) != len(waveform):
            raise ValueError(f"{len(waveform)} rows of samples do not suit {len(chosen)} antennas")
        start_ns, end_ns = self._span(at_s, waveform.shape[1], chosen)
        if start_ns < self._silent_until_ns:
            raise ValueError(
                "a burst cannot start before the end of samples waited for, or of promised silence"
            )
        # Bursts that follow each other with no pause are one transmission.
        burst_start_ns = self._burst_start_ns if start_ns <= self._burst_end_ns + GRID_NS else start_ns
        self._setup.check_transmission(self._bandwidth_hz, end_ns - burst_start_ns)
        self._burst_start_ns, self._burst_end_ns = burst_start_ns, max(end_ns, self._burst_end_ns)
        self._occupy(chosen, end_ns)
        scaled = np.float32(10 ** (level_dbfs / 20)) * waveform
        self._bursts.append(
            burst := PendingBurst(self, self._gate.transmit(start_ns, scaled, chosen, awaited=False), end_ns)
        )
        while self._bursts and self._bursts[0]._future.done():
            if (sent := self._bursts.popleft())._future.exception():
                self._faulty.append(sent)
        return burst

    def promise_silence(self, until_s: float) -> None:
        """Promise to start no further burst before this time, so that an air in virtual time can run ahead.

        Waiting for samples makes that promise up to their end. It is only ever needed for speed.
        """
        self._promise(min(self._start_ns + to_ns(until_s), self._end_ns))

    def post(self, message: bytes) -> bool:
        """Queue a message for the controller's `exchange`. False: dropped, as the queue's 1 MiB is full."""
        return self._mailbox.post(bytes(message))

    def messages(self, most: int | None = None) -> list[bytes]:
        """Take the messages that the controller has sent so far, or the first `most` of them."""
        return self._mailbox.collect(most)

    def _span(self, at_s: float, count: int, antennas: Sequence[int]) -> tuple[int, int]:
        if fault := antennas_fault(antennas, self.antennas):
            raise ValueError(fault)
        start_ns = self._start_ns + to_ns(at_s)
        end_ns = start_ns + duration_of(count, self.sample_rate_hz)
        if start_ns < self._start_ns or end_ns > self._end_ns:
            end_s = (end_ns - self._start_ns) / NS_PER_S
            raise ValueError(
                f"that runs from {at_s:g} s to {end_s:g} s, outside the step's {self.duration_s:g} s"
            )
        if busy := [antenna for antenna in antennas if start_ns < self._free_ns[antenna]]:
            free_s = (self._free_ns[busy[0]] - self._start_ns) / NS_PER_S
            raise ValueError(f"antenna {busy[0]} is in use until {free_s:g} s")
        return start_ns, end_ns

    def _occupy(self, antennas: Sequence[int], until_ns: int) -> None:
        self._progress_s = time.monotonic()
        for antenna in antennas:
            self._free_ns[antenna] = until_ns

    def _promise(self, until_ns: int) -> None:
        if until_ns > self._silent_until_ns:
            self._silent_until_ns = until_ns
            if self.max_power_dbm is not None:
                self._gate.promise_silence(until_ns)

    @contextmanager
    def _waiting_until(self, end_ns: int) -> Iterator[None]:
        self._promise(end_ns)
        self._progress_s = math.inf
        try:
            yield
        finally:
            self._progress_s = time.monotonic()

    def _idle_s(self) -> float:
        return time.monotonic() - self._progress_s

    def _unawaited(self) -> list[Future[None]]:
        return [burst._future for burst in (*self._faulty, *self._bursts) if not burst._awaited]
