"""Timed captures, each checked for its time and its length."""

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

COMMANDS_AHEAD = 8
"""An N210 holds 16 stream commands, and drops any more without a word."""
CHUNK_S = 0.02
WAIT_S = 0.02
DRAIN_SAMPLES = 2**16
LOST = "packets of a capture were lost; check the link, and the socket buffers with `underlay doctor`"
ERRORS = {
    "late": "a capture was asked for late; raise the testbed's lead_s, or unload the host",
    "overflow": "the device overflowed during a capture; lower the sample rate, or give it its own link",
}


class NoSamplesError(DeviceError):
    """An N210 that has stood idle can stay mute until it is opened again."""


class Receiver:
    """Each of the device's lanes has a streamer, a thread that commands captures and one that reads them."""

    def __init__(self, device: Device, report: Report) -> None:
        self._device, self._clock, self._report = device, device.clock, report
        self._lanes = device.rx_lanes
        self._streamers: list[Any] = []
        self._commanded_until_ns = [0] * len(self._lanes)
        if device.stopping != "reset":
            self._make_streamers()
        # A process that died may have left commands in the device.
        self.restart()

    def submit(self, transfer: Transfer) -> None:
        lanes = [lane for lane in self._lanes if lane.serves(transfer.antennas)]
        transfer.parts_left = len(lanes)
        for lane in lanes:
            self._commanders[lane.number].put(transfer)
            self._readers[lane.number].put(transfer)

    def halt(self) -> None:
        self._crew.halt()

    def restart(self) -> None:
        """After `halt`: rid the device and the streamers of every earlier capture, and take new ones."""
        if self._device.stopping == "reset":
            # A new streamer resets the device's receiver, but packets from before may still be on their
            # way. So make them, wait for every board to answer, and make them again.
            for _ in range(2):
                self._make_streamers()
                for board in range(len(self._device.names)):
                    self._clock.now_ns(board)
        else:
            self._drain()
        self._commanded_until_ns = [0] * len(self._lanes)
        self._crew = Crew(self._report)
        self._free_slots = [threading.Semaphore(COMMANDS_AHEAD) for _ in self._lanes]
        self._commanders = [self._crew.hire(partial(self._command, lane)) for lane in self._lanes]
        self._readers = [self._crew.hire(partial(self._read, lane)) for lane in self._lanes]

    def close(self) -> None:
        self.halt()
        self._streamers.clear()

    def _make_streamers(self) -> None:
        self._streamers.clear()
        usrp = self._device.usrp
        self._streamers += [usrp.get_rx_stream(stream_args(lane.channels)) for lane in self._lanes]

    def _drain(self) -> None:
        last_ns = max(self._commanded_until_ns)
        if self._device.stopping == "cancel":
            last_ns = 0
            for streamer in self._streamers:
                streamer.issue_stream_cmd(uhd.types.StreamCMD(uhd.types.StreamMode.stop_cont))
        deadline_s = time.monotonic() + self._device.wall_s(max(last_ns - self._clock.now_ns(), 0)) + GRACE_S
        metadata = uhd.types.RXMetadata()
        for lane, streamer in zip(self._lanes, self._streamers, strict=True):
            scratch = np.empty((len(lane.antennas), DRAIN_SAMPLES), np.complex64)
            while True:
                is_over = self._clock.has_passed(last_ns)
                count = streamer.recv(scratch, metadata, POLL_S)
                if is_over and not count and metadata.error_code.name == "timeout":
                    break
                if time.monotonic() > deadline_s:
                    raise DeviceError(f"{lane.name} does not stop streaming", transient=True)

    def _command(self, lane: Lane, transfer: Transfer) -> None:
        # A command that cannot be cancelled is given as late as is safe, which bounds the wait of a stop.
        is_final = self._device.stopping == "wait"
        if is_final and not self._crew.await_time(self._clock, transfer.start_ns - self._device.horizon_ns):
            return
        while not self._free_slots[lane.number].acquire(timeout=WAIT_S):
            if self._crew.halted.is_set():
                return
        command = uhd.types.StreamCMD(uhd.types.StreamMode.num_done)
        command.stream_now = False
        command.time_spec = time_spec(transfer.start_ns)
        command.num_samps = transfer.samples.shape[1]
        self._commanded_until_ns[lane.number] = transfer.end_ns
        self._streamers[lane.number].issue_stream_cmd(command)

    def _read(self, lane: Lane, transfer: Transfer) -> None:
        metadata = uhd.types.RXMetadata()
        done, last = 0, transfer.samples.shape[1] - 1
        while done <= last:
            if self._crew.halted.is_set():
                return
            # The last sample is read alone, for its time: UHD does not notice 16 packets lost in a row.
            end = min(done + round(CHUNK_S * transfer.rate_hz), last) if done < last else last + 1
            piece = transfer.piece(lane.antennas, done, end)
            count = self._streamers[lane.number].recv(piece, metadata, WAIT_S)
            if not done and count and self._early_samples(transfer, 0, metadata) > 1:
                continue  # They are what is left of an abandoned capture.
            self._check(lane.name, transfer, done, count, end - done, metadata)
            if count:
                transfer.note_progress()
            transfer.keep(lane.antennas, done, piece[:, :count])
            done += count
        self._free_slots[lane.number].release()
        self._crew.part_done(transfer)

    @staticmethod
    def _early_samples(transfer: Transfer, done: int, metadata: Any) -> float:
        """How much earlier than sample `done` of the transfer a piece is stamped."""
        return (transfer.time_ns(done) - nanoseconds(metadata.time_spec)) / (
            transfer.time_ns(1) - transfer.start_ns
        )

    def _check(self, name: str, transfer: Transfer, done: int, count: int, asked: int, metadata: Any) -> None:
        error = metadata.error_code.name
        if error == "timeout" and not count:
            if not transfer.is_overdue(self._clock):
                return
            if not done:
                raise NoSamplesError(f"{name}: no samples came; check the link and the firewall", True)
            cause = LOST
        elif error not in ("none", "timeout"):
            cause = LOST if metadata.out_of_sequence else ERRORS.get(error, f"a capture failed ({error})")
        elif abs(self._early_samples(transfer, done, metadata)) > 1:
            cause = LOST if done else "a capture holds samples from another time than was asked for"
        elif metadata.end_of_burst and count < asked:
            # RFNoC also flags a read that only reaches into the last packet, so a full read tells nothing.
            cause = LOST
        else:
            return
        raise DeviceError(f"{name}: {cause}", transient=True)
