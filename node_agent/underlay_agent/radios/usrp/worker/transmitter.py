"""Timed bursts. Each antenna has its own streamer, so that the others stay free to receive."""

from __future__ import annotations

import threading
from functools import partial

import uhd

from .clock import POLL_S, nanoseconds, time_spec
from .device import Device, stream_args
from .jobs import Crew, Job
from .wire import DeviceError

HORIZON_NS = 500_000_000
"""No burst goes to the device earlier than this, which bounds what a dead host leaves queued there."""
CHUNK_PACKETS = 64
WAIT_S = 0.005
EVENTS = {
    "time_error": "a burst reached the device late; raise the testbed's lead_s, or unload the host",
    "underflow": "a burst ran out of samples (underflow); lower the sample rate, or unload the host",
    "seq_error": "packets of a burst were lost on the way to the device; check the link",
}


class Transmitter:
    """Making one also empties an N210's transmit buffer, which is how it is silenced."""

    def __init__(self, device: Device, crew: Crew) -> None:
        self.crew = crew
        self._clock = device.clock
        # UHD resets its flow control before it clears the device. A report from in between would block the
        # streamer for good, so the first one only makes the device fall quiet.
        for channel in device.channels:
            device.usrp.get_tx_stream(stream_args(channel))
        self._streamers = [device.usrp.get_tx_stream(stream_args(channel)) for channel in device.channels]
        self._feeds = [crew.hire(partial(self._send, antenna)) for antenna in range(len(self._streamers))]
        self._watch = crew.hire(self._await_acks)
        self._lock = threading.Lock()
        self._acks_due: dict[Job, int] = {}

    def submit(self, job: Job) -> None:
        with self._lock:
            if not self._acks_due:
                self._drop_old_events()
            self._acks_due[job] = len(job.antennas)
        for antenna in job.antennas:
            self._feeds[antenna].put(job)
        self._watch.put(job)

    def close(self) -> None:
        self.crew.halt()
        self._streamers.clear()

    def _send(self, antenna: int, job: Job) -> None:
        while not self._clock.has_passed(job.start_ns - HORIZON_NS):
            if self.crew.halted.wait(POLL_S):
                return
        streamer, samples = self._streamers[antenna], job.row(antenna)
        chunk = CHUNK_PACKETS * streamer.get_max_num_samps()
        metadata = uhd.types.TXMetadata()
        metadata.has_time_spec = True
        sent = 0
        while sent < len(samples) and not self.crew.halted.is_set():
            # Every piece carries its time. After a fault the rest is then dropped, not sent late.
            metadata.time_spec = time_spec(job.time_ns(sent))
            metadata.start_of_burst = sent == 0
            metadata.end_of_burst = sent + chunk >= len(samples)
            sent += streamer.send(samples[sent : sent + chunk], metadata, WAIT_S)

    def _await_acks(self, job: Job) -> None:
        """`send` succeeds even when late. Only an ack from every antenna, and no other event, is success."""
        event = uhd.types.TXAsyncMetadata()
        while job in self._acks_due and not self.crew.halted.is_set():
            heard = False
            for streamer in self._streamers:
                if streamer.recv_async_msg(event, WAIT_S / len(self._streamers)):
                    heard = True
                    self._take(event, job)
            if not heard and job.is_overdue(self._clock):
                raise DeviceError("the device never confirmed a burst; check the link", transient=True)

    def _take(self, event: uhd.types.TXAsyncMetadata, oldest: Job) -> None:
        name = event.event_code.name
        if name != "burst_ack":
            raise DeviceError(EVENTS.get(name.removesuffix("_in_packet"), name), transient=True)
        with self._lock:
            # Devices differ in how they number an event's channel, so its time tells which burst it ends.
            time_ns = nanoseconds(event.time_spec) if event.has_time_spec else oldest.end_ns
            job = min(self._acks_due, key=lambda each: abs(each.end_ns - time_ns), default=None)
            if job is None:
                return
            self._acks_due[job] -= 1
            if not self._acks_due[job]:
                del self._acks_due[job]
        self.crew.row_done(job)

    def _drop_old_events(self) -> None:
        event = uhd.types.TXAsyncMetadata()
        for streamer in self._streamers:
            while streamer.recv_async_msg(event, 0.0):
                pass
