"""The Radio of a node whose antennas are USRP channels."""

import contextlib
import os
import socket
import sys
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import asdict
from typing import Any

import numpy as np

from underlay_agent.radios.base import RadioError, Samples, TransientRadioError, Tuning, failed
from underlay_agent.radios.usrp.driver import Driver
from underlay_agent.radios.usrp.findings import buffer_bytes, buffer_findings, device_findings
from underlay_agent.radios.usrp.locks import lock_device
from underlay_agent.radios.usrp.worker import memory
from underlay_proto.agent.v1.radio_pb2 import RadioInfo
from underlay_proto.limits import MAX_ROUND_SAMPLES
from underlay_proto.usrp_settings import VIRTUAL_DEVICE_NAME, UsrpSettings

PPS_WAIT_S = 1.5


def _worker_settings(settings: UsrpSettings) -> dict[str, Any]:
    """`arguments` opens all the devices as one, and each of `hints` finds one of them."""
    key = "serial" if settings.driver == "b200" else "addr"
    names = [device.name for device in settings.devices]
    hints = [f"type={settings.driver},{key}={name}" for name in names]
    numbered = ",".join(f"{key}{index}={name}" for index, name in enumerate(names))
    arguments = hints[0] if len(names) == 1 else f"type={settings.driver},{numbered}"
    if settings.driver == "usrp2":
        arguments += f",recv_buff_size={buffer_bytes(socket.SO_RCVBUF)}"
    return settings.model_dump() | {"names": names, "hints": hints, "arguments": arguments}


class UsrpRadio:
    """libuhd runs in a worker process. If that dies, its work fails and the next call starts another."""

    def __init__(self, settings: UsrpSettings) -> None:
        if sys.platform != "linux":
            raise RadioError("USRP nodes need a Linux host")
        self._settings = settings
        self._opening = threading.Lock()
        self._closed = False
        self._flusher: threading.Thread | None = None
        self._rate_hz: float | None = None
        self._offset_ns = 0
        """This radio's clock less the devices'. Setting several boards at once is not exact; this is."""
        self._busy_until_ns: dict[int, int] = {}
        with contextlib.ExitStack() as held:
            self._locks = [held.enter_context(lock_device(device.name)) for device in settings.devices]
            self._driver = self._open()
            held.pop_all()

    def describe(self) -> RadioInfo:
        driver = self._live_driver()
        boards = driver.call("status")
        return RadioInfo(
            kind="usrp",
            antennas=self._settings.antennas,
            emulated=any(board["label"] == VIRTUAL_DEVICE_NAME for board in boards),
            driver=f"UHD {driver.version}",
            findings=[
                *device_findings(self._settings, boards, self._pulsing(driver)),
                *(buffer_findings() if self._settings.devices[0].address else ()),
            ],
        )

    def configure(self, tuning: Tuning) -> None:
        self._rate_hz = None
        self._busy_until_ns = {}
        self._live_driver().call("configure", tuning=asdict(tuning))
        self._rate_hz = tuning.sample_rate_hz

    def now_ns(self) -> int:
        return self._live_driver().call("now") + self._offset_ns

    def last_pps_ns(self) -> int:
        return self._live_driver().call("last_pps")[0] + self._offset_ns

    def set_clock(self, time_ns: int, at_next_pps: bool) -> None:
        self._busy_until_ns = {}
        if not at_next_pps:
            self._offset_ns = round(time_ns - self._live_driver().call("now"), -3)
        elif time_ns < 0:
            raise RadioError("a USRP's clock cannot be set below zero")
        else:
            self._live_driver().call("set_at_next_pps", time_ns=time_ns)
            self._offset_ns = 0

    def transmit(self, start_ns: int, samples: Samples, antennas: Sequence[int]) -> Future[None]:
        try:
            if samples.ndim != 2 or len(samples) != len(antennas):
                raise RadioError("a burst needs one row of samples for each antenna")
            return self._queue("transmit", start_ns, samples.shape[1], antennas, samples)[0]
        except RadioError as error:
            return failed(error)

    def receive(self, start_ns: int, count: int, antennas: Sequence[int]) -> Future[Samples]:
        try:
            done, samples = self._queue("receive", start_ns, count, antennas, None)
        except RadioError as error:
            return failed(error)
        capture: Future[Samples] = Future()
        capture.set_running_or_notify_cancel()

        def finish(done: Future[None]) -> None:
            if error := done.exception():
                capture.set_exception(error)
            else:
                capture.set_result(samples)

        done.add_done_callback(finish)
        return capture

    def promise_silence(self, until_ns: int) -> None:
        """Only an air in virtual time needs it."""

    def stop(self) -> None:
        self._busy_until_ns = {}
        if self._driver.is_streaming:
            with contextlib.suppress(RadioError):
                self._driver.call("stop")
        if flusher := self._flusher:
            flusher.join()

    def close(self) -> None:
        self.stop()
        with self._opening:
            self._closed = True
        self._driver.close()
        for lock in self._locks:
            lock.close()

    def _queue(
        self, name: str, start_ns: int, count: int, antennas: Sequence[int], burst: Samples | None
    ) -> tuple[Future[None], Samples]:
        """Returns the work's future, and its samples in shared memory, less the padding."""
        if self._rate_hz is None:
            raise RadioError("the radio is not tuned")
        chosen = {int(antenna) for antenna in antennas} & set(range(self._settings.antennas))
        if not 0 < len(chosen) == len(antennas) or not 0 < count * len(chosen) <= MAX_ROUND_SAMPLES:
            raise RadioError(f"this radio cannot {name} {count} samples on antennas {list(antennas)}")
        # Bursts and captures get the same lead: the DSP's phase restarts with each, and so it cancels.
        pad = int(self._settings.pad_s * self._rate_hz + 1e-6)
        total = count + (pad if burst is None else 2 * pad)
        first_ns = int(start_ns) - round(pad * 1e9 / self._rate_hz)
        descriptor = memory.allocate(len(chosen), total)
        try:
            shared = memory.view(descriptor, len(chosen))[:, pad : pad + count]
            if burst is not None:
                shared[:] = burst
                values = shared.view(np.float32)
                if not -1 <= values.min() <= values.max() <= 1:
                    raise RadioError("a burst exceeds full scale, or is not finite")
            self._reserve(chosen, first_ns, first_ns + round(total * 1e9 / self._rate_hz))
            request = {"start_ns": first_ns - self._offset_ns, "antennas": list(map(int, antennas))}
            return self._driver.submit(name, descriptor, **request), shared
        finally:
            os.close(descriptor)

    def _reserve(self, antennas: set[int], first_ns: int, end_ns: int) -> None:
        """While a board transmits, its receiver is switched to another port, and nothing reports that."""
        if not self._driver.is_streaming:
            self._busy_until_ns = {}
        if any(first_ns <= self._busy_until_ns.get(antenna, first_ns - 1) for antenna in antennas):
            raise RadioError(
                f"one antenna's steps must lie {self._settings.min_gap_s * 1e6:g} µs apart; lower radio.pad_s"
            )
        self._busy_until_ns.update(dict.fromkeys(antennas, end_ns))

    def _pulsing(self, driver: Driver) -> list[bool]:
        if self._settings.time_source == "internal":
            return []
        before_ns = driver.call("last_pps")
        deadline_s = time.monotonic() + PPS_WAIT_S
        while True:
            time.sleep(0.05)
            pulsing = [old != new for old, new in zip(before_ns, driver.call("last_pps"), strict=True)]
            if all(pulsing) or time.monotonic() > deadline_s:
                return pulsing

    def _open(self) -> Driver:
        driver = Driver(self._settings.python, [lock.fileno() for lock in self._locks], self._flush_soon)
        try:
            driver.call("open", settings=_worker_settings(self._settings))
        except RadioError:
            driver.close()
            raise
        return driver

    def _live_driver(self) -> Driver:
        with self._opening:
            if self._closed:
                raise RadioError("the radio is closed")
            if self._driver.end is not None:
                try:
                    self._driver = self._open()
                except RadioError as error:
                    raise TransientRadioError(str(error)) from None
            return self._driver

    def _flush_soon(self) -> None:
        """A dead worker leaves its bursts queued in the devices. Opening them again drops those."""

        def reopen() -> None:
            with contextlib.suppress(RadioError):
                self._live_driver()

        flusher = threading.Thread(target=reopen, name="uhd-flusher", daemon=True)
        flusher.start()
        self._flusher = flusher
