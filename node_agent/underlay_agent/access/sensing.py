"""Sending under a primary that keeps no schedule: in slots of one frame and a short sensing window."""

import time
from collections import deque
from concurrent.futures import Future
from contextlib import closing
from typing import NamedTuple

from underlay_agent.access.nulls import Nulls
from underlay_agent.gate import unclipped
from underlay_agent.radios.base import Samples
from underlay_agent.refusals import require
from underlay_agent.secondary.guard import SilenceError, note_silence
from underlay_agent.secondary.transmitter import Burst, Transmitter
from underlay_agent.steps.base import RoundContext, Sending
from underlay_agent.steps.traffic import payloads
from underlay_phy import NoNullError
from underlay_phy.sensing import Sensor
from underlay_phy.signatures import BLOCK_SAMPLES
from underlay_phy.wifi import encode, frame_samples
from underlay_proto.agent.v1.steps_pb2 import SILENCE_CAUSE_SHORT_BURSTS, Step
from underlay_proto.agent_settings import min_gap_s
from underlay_proto.clock import FOREVER_NS, GRID_NS, NS_PER_S, span_of, to_ns
from underlay_proto.limits import MAX_BEAM_TAIL_SAMPLES

_SHORTEST_SWITCH_NS = 50_000
# A host cannot digest every sample as it comes, so it only listens this often while it waits.
_WATCH_PERIOD_NS = 400_000


class _Window(NamedTuple):
    start_ns: int
    end_ns: int
    capture: Future[Samples]


class SendSensing(Sending):
    """The radio is always given its work one reaction time ahead, so that is how old all news is."""

    def __init__(self, plan: Step, context: RoundContext) -> None:
        self._order = order = plan.send_sensing
        traffic, setup = order.frames.traffic, context.setup
        super().__init__(plan, context, in_pieces=True)
        psdus = payloads(traffic, self.count)
        self._frame_ns = span_of(
            frame_samples(traffic.psdu_bytes, traffic.rate_mbps) + MAX_BEAM_TAIL_SAMPLES, self.sample_rate_hz
        )
        setup.check_transmission(self.sample_rate_hz, self._frame_ns)
        times_ns = (order.learning_ns, order.reaction_ns, order.turnaround_ns, order.max_null_age_ns)
        require(all(0 <= each <= 3600 * NS_PER_S for each in times_ns), "a time is out of range")
        require(2048 <= order.overhear_samples <= 2**20, "overhear_samples is out of range")
        require(not order.frames.HasField("leak_budget"), "sensing sends at one level, with no leak budget")
        order.frames.hold_beam = False  # Each station needs a beam of its own, and `Nulls` holds those.
        self._switch_ns = max(_SHORTEST_SWITCH_NS, to_ns(min_gap_s(setup.settings.radio)) + GRID_NS)
        self._transmitter = Transmitter(order.frames, self)
        packets = [encode(psdu, traffic.rate_mbps) for psdu in psdus]
        self._nulls = Nulls(order, self._transmitter, len(self.antennas), packets)
        self._sensor = Sensor(self.sample_rate_hz, order.overhear_samples)
        self._windows: deque[_Window] = deque()
        self._longest_decision_s = 0.0
        self._promised_ns = 0

    def queue(self, start_ns: int) -> None:
        self._start_ns, self._end_ns = start_ns, start_ns + self.plan.duration_ns
        self._learnt_ns = start_ns + self._order.learning_ns
        outcome = self.result.frames_sent
        outcome.SetInParent()
        try:
            self._transmitter.check_ages(self._end_ns, null_age_ns=0)
        except NoNullError as error:
            note_silence(outcome, error)
            outcome.silent_ns = max(self._end_ns - self._learnt_ns, 0)
            return
        with closing(self._nulls):
            at_ns = start_ns
            while at_ns + self._frame_ns <= self._end_ns:
                at_ns = self._slot(at_ns)
            self._catch_up(self._end_ns + self._order.reaction_ns)
        outcome.frames = len(outcome.offsets_ns)
        if not outcome.frames and (outcome.silent_ns or self._nulls.has_refused):
            note_silence(outcome, self._nulls.why_none)
        elif not outcome.frames:
            reason = "no burst was known to last long enough for a frame, after the reaction time"
            note_silence(outcome, SilenceError(reason, SILENCE_CAUSE_SHORT_BURSTS))
        self.result.slack_s = min(
            self._nulls.slack_s, self._order.reaction_ns / NS_PER_S - self._longest_decision_s
        )

    def _slot(self, at_ns: int) -> int:
        """Send or listen from this time. Returns when the radio is free again."""
        self._nulls.renew(tuple(self._sensor.stations), at_ns - self._order.reaction_ns)
        behind_s, until_ns = self._catch_up(at_ns), at_ns + self._frame_ns
        if at_ns < self._learnt_ns:
            return self._watch(at_ns)
        began_s = time.thread_time() - behind_s
        null = self._nulls.protecting(self._sensor.listeners(until_ns), until_ns)
        next_ns = self._send(at_ns, null.burst) if null else self._watch(at_ns)
        self._longest_decision_s = max(self._longest_decision_s, time.thread_time() - began_s)
        if null:
            self._nulls.reload(null)
        elif not self._nulls.any_fresh(self._sensor.listeners(FOREVER_NS), until_ns):
            self.result.frames_sent.silent_ns += next_ns - at_ns
        return next_ns

    def _send(self, at_ns: int, burst: Burst) -> int:
        self._transmitter.send(burst, at_ns, self.plan.level_dbfs)
        self.result.frames_sent.offsets_ns.append(at_ns - self._start_ns)
        return self._listen(at_ns + self._frame_ns + self._switch_ns, BLOCK_SAMPLES)

    def _watch(self, at_ns: int) -> int:
        return max(self._listen(at_ns, 2 * BLOCK_SAMPLES), at_ns + _WATCH_PERIOD_NS)

    def _listen(self, at_ns: int, count: int) -> int:
        end_ns = at_ns + span_of(count, self.sample_rate_hz)
        if end_ns <= self._end_ns:
            self._windows.append(_Window(at_ns, end_ns, self.gate.receive(at_ns, count, self.antennas)))
        return end_ns + self._switch_ns

    def _catch_up(self, at_ns: int) -> float:
        """Take in each sensing window that may bear on what is sent at this time, as it comes, and no more.

        Returns how long the work goes on after the last has come. That is by the thread's own time, since an
        emulated air takes its share of the wall's.
        """
        behind_s, last_ns = 0.0, 0
        while self._windows and self._windows[0].end_ns <= at_ns - self._order.reaction_ns:
            window = self._windows.popleft()
            if not window.capture.done() and at_ns > self._promised_ns:
                self._promised_ns = max(at_ns, self._learnt_ns)
                self.gate.promise_silence(self._promised_ns)
            samples, began_s = unclipped(window.capture), time.thread_time()
            self._sensor.hear(window.start_ns, samples)
            left_over_s = max(behind_s - (window.end_ns - last_ns) / NS_PER_S, 0)
            behind_s, last_ns = left_over_s + time.thread_time() - began_s, window.end_ns
        return behind_s
