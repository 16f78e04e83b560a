"""Timed bursts, and silence that is reported only once the device holds no sample."""

from __future__ import annotations

import threading
import time
from functools import partial
from typing import Any

import numpy as np
import uhd

from .clock import POLL_S, nanoseconds, time_spec
from .device import Device, Lane
from .opening import stream_args
from .transfers import GRACE_S, Crew, Report, Transfer
from .wire import DeviceError

CHUNK_PACKETS = 64
WAIT_S = 0.005
ACK_WAIT_S = 0.25
EVENTS = {
    "time_error": "a burst reached the device late; raise the testbed's lead_s, or unload the host",
    "underflow": "a burst ran out of samples (underflow); lower the sample rate, or unload the host",
    "seq_error": "packets of a burst were lost on the way to the device; check the link",
}


class NotSilentError(DeviceError):
    """A device could not be brought to silence, and must be opened again."""


class Transmitter:
    """Each of the device's lanes has a streamer and a thread that feeds it."""

    def __init__(self, device: Device, report: Report) -> None:
        self._device, self._clock, self._report = device, device.clock, report
        self._lanes = device.tx_lanes
        self._lock = threading.Lock()
        self._streamers: list[Any] = []
        self._make_streamers()
        self._start()

    def submit(self, transfer: Transfer) -> None:
        lanes = [lane for lane in self._lanes if lane.serves(transfer.antennas)]
        with self._lock:
            if not self._acks_due:
                self._drop_old_events()
            self._acks_due[transfer] = sum(len(lane.antennas) for lane in lanes)
            transfer.parts_left = self._acks_due[transfer]
        for lane in lanes:
            self._feeds[lane.number].put(transfer)
        self._watch.put(transfer)

    def silence(self) -> None:
        """Drop all bursts, and return once nothing more can leave the antennas."""
        self._crew.halt()
        if self._device.stopping == "reset":
            self._make_streamers()
        else:
            self._run_out()
        self._start()

    def close(self) -> None:
        self._crew.halt()
        self._streamers.clear()

    def _make_streamers(self) -> None:
        """On an N210 this empties the transmit buffer."""
        usrp, lanes = self._device.usrp, self._lanes
        self._streamers.clear()
        if self._device.stopping == "reset":
            # UHD resets its flow control before it clears the device. A report from in between would block
            # the streamer for good, so the first one only makes the device fall quiet.
            for lane in lanes:
                usrp.get_tx_stream(stream_args(lane.channels))
        self._streamers += [usrp.get_tx_stream(stream_args(lane.channels)) for lane in lanes]

    def _start(self) -> None:
        self._crew = Crew(self._report)
        self._acks_due: dict[Transfer, int] = {}
        self._unended: set[int] = set()
        """The lanes whose last packet did not end its burst."""
        self._held_until_ns: dict[int, int] = {}
        """For each lane, the end of the last sample that the device was given."""
        self._acks_owed = 0
        self._feeds = [self._crew.hire(partial(self._send, lane)) for lane in self._lanes]
        self._watch = self._crew.hire(self._await_acks)

    def _send(self, lane: Lane, transfer: Transfer) -> None:
        streamer, total = self._streamers[lane.number], transfer.samples.shape[1]
        chunk = min(
            CHUNK_PACKETS * streamer.get_max_num_samps(), transfer.samples_in(self._device.horizon_ns / 4)
        )
        metadata = uhd.types.TXMetadata()
        metadata.has_time_spec = True
        sent = 0
        while sent < total:
            end = min(sent + chunk, total)
            if not self._crew.await_time(self._clock, transfer.time_ns(end) - self._device.horizon_ns):
                return
            # Every piece carries its time. After a fault the rest is then dropped, not sent late.
            metadata.time_spec = time_spec(transfer.time_ns(sent))
            metadata.start_of_burst = sent == 0
            metadata.end_of_burst = end == total
            if count := streamer.send(transfer.piece(lane.antennas, sent, end), metadata, WAIT_S):
                with self._lock:
                    self._acks_owed += len(lane.antennas) * (sent == 0)
                    sent += count
                    self._held_until_ns[lane.number] = transfer.time_ns(sent)
                    (self._unended.add if sent < total else self._unended.discard)(lane.number)

    def _run_out(self) -> None:
        """These devices send what they hold. So end each open burst, and wait for its last sample."""
        deadline_s = time.monotonic() + GRACE_S
        for number in self._unended:
            self._end_burst(self._lanes[number], deadline_s)
        last_ns = max(self._held_until_ns.values(), default=0)
        while self._clock.now_ns() <= last_ns:
            if time.monotonic() > deadline_s:
                raise NotSilentError("the device's clock did not reach the end of a burst that it holds")
            time.sleep(WAIT_S)
        # A late burst is dropped and never acknowledged, so the clock decides and this wait is bounded.
        event, deadline_s = uhd.types.TXAsyncMetadata(), time.monotonic() + ACK_WAIT_S
        while self._acks_owed > 0 and time.monotonic() < deadline_s:
            for streamer in self._streamers:
                if streamer.recv_async_msg(event, WAIT_S) and event.event_code.name == "burst_ack":
                    self._acks_owed -= 1

    def _end_burst(self, lane: Lane, deadline_s: float) -> None:
        metadata = uhd.types.TXMetadata()
        metadata.has_time_spec = metadata.end_of_burst = True
        metadata.time_spec = time_spec(self._held_until_ns[lane.number])
        zero = np.zeros((len(lane.antennas), 1), np.complex64)
        while not self._streamers[lane.number].send(zero, metadata, POLL_S):
            if time.monotonic() > deadline_s:
                raise NotSilentError("the device takes no more samples; check the link")

    def _await_acks(self, transfer: Transfer) -> None:
        """`send` succeeds even when late. Only an ack from every channel, and no other event, is success."""
        event = uhd.types.TXAsyncMetadata()
        while transfer in self._acks_due and not self._crew.halted.is_set():
            heard = False
            for streamer in self._streamers:
                if streamer.recv_async_msg(event, WAIT_S / len(self._streamers)):
                    heard = True
                    self._take(event, transfer)
            if not heard and transfer.is_overdue(self._clock):
                raise DeviceError("the device never confirmed a burst; check the link", transient=True)

    def _take(self, event: uhd.types.TXAsyncMetadata, oldest: Transfer) -> None:
        name = event.event_code.name
        if not int(event.event_code):
            return  # UHD 4.10 can pass on an event that says only "ok".
        if name != "burst_ack":
            raise DeviceError(EVENTS.get(name.removesuffix("_in_packet"), name), transient=True)
        with self._lock:
            # Devices differ in how they number an event's channel, so its time tells which burst it ends.
            time_ns = nanoseconds(event.time_spec) if event.has_time_spec else oldest.end_ns
            begun = [transfer for transfer in self._acks_due if transfer.start_ns <= time_ns]
            if not begun:
                return  # It ends a burst that was stopped.
            transfer = min(begun, key=lambda each: abs(each.end_ns - time_ns))
            self._acks_owed -= 1
            self._acks_due[transfer] -= 1
            if not self._acks_due[transfer]:
                del self._acks_due[transfer]
        self._crew.part_done(transfer)

    def _drop_old_events(self) -> None:
        event = uhd.types.TXAsyncMetadata()
        for streamer in self._streamers:
            while streamer.recv_async_msg(event, 0.0):
                pass
