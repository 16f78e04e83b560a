"""The Radio of a node whose antennas are USRP channels."""

import os
import sys
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, replace

import numpy as np

from underlay_agent.radios.base import RadioError, Samples, Tuning, failed
from underlay_agent.radios.usrp.driver import Driver
from underlay_agent.radios.usrp.findings import buffer_findings, device_findings
from underlay_agent.radios.usrp.resampling import Resampler
from underlay_agent.radios.usrp.supervisor import Supervisor
from underlay_agent.radios.usrp.worker import memory
from underlay_proto.agent.v1.radio_pb2 import RadioInfo
from underlay_proto.clock import GRID_NS
from underlay_proto.limits import MAX_ROUND_SAMPLES
from underlay_proto.usrp_settings import VIRTUAL_DEVICE_NAME, UsrpSettings

PPS_WAIT_S = 1.5


class UsrpRadio:
    """libuhd runs in a worker process. If that dies, its work fails and the next call starts another."""

    def __init__(self, settings: UsrpSettings) -> None:
        if sys.platform != "linux":
            raise RadioError("USRP nodes need a Linux host")
        self._settings = settings
        self._rate_hz: float | None = None
        """The devices' own sample rate, once they are tuned."""
        self._resampler: Resampler | None = None
        self._resampling = ThreadPoolExecutor(1, "uhd-resampler")
        self._offset_ns = 0
        """This radio's clock less the devices'. Setting several boards at once is not exact; this is."""
        self._busy_until_ns: dict[int, int] = {}
        self._workers = Supervisor(settings)

    def describe(self) -> RadioInfo:
        driver = self._workers.live()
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
        try:
            plan = self._settings.rate_plan(tuning.sample_rate_hz)
        except ValueError as error:
            raise RadioError(str(error)) from None
        if plan.master_clock_hz != self._workers.master_clock_hz:
            self._change_master_clock(plan.master_clock_hz)
        self._workers.live().call(
            "configure", tuning=asdict(replace(tuning, sample_rate_hz=plan.device_rate_hz))
        )
        self._resampler = None if plan.ratio == 1 else Resampler(plan.ratio)
        self._rate_hz = plan.device_rate_hz

    def now_ns(self) -> int:
        return self._workers.live().call("now") + self._offset_ns

    def last_pps_ns(self) -> int:
        return self._workers.live().call("last_pps")[0] + self._offset_ns

    def set_clock(self, time_ns: int, at_next_pps: bool) -> None:
        self._busy_until_ns = {}
        if not at_next_pps:
            self._offset_ns = round(time_ns - self._workers.live().call("now"), -3)
        elif time_ns < 0:
            raise RadioError("a USRP's clock cannot be set below zero")
        else:
            self._workers.live().call("set_at_next_pps", time_ns=time_ns)
            self._offset_ns = 0

    def transmit(self, start_ns: int, samples: Samples, antennas: Sequence[int]) -> Future[None]:
        try:
            if samples.ndim != 2 or len(samples) != len(antennas):
                raise RadioError("a burst needs one row of samples for each antenna")
            return self._queue("transmit", start_ns, samples.shape[1], antennas, samples)[0]
        except RadioError as error:
            return failed(error)

    def receive(self, start_ns: int, count: int, antennas: Sequence[int]) -> Future[Samples]:
        resampler = self._resampler
        try:
            done, samples, pad = self._queue("receive", start_ns, count, antennas, None)
        except RadioError as error:
            return failed(error)
        capture: Future[Samples] = Future()
        capture.set_running_or_notify_cancel()

        def finish(done: Future[None]) -> None:
            if error := done.exception():
                capture.set_exception(error)
            elif resampler:
                # Not in the thread that reads the worker's answers, which would then come late.
                self._resampling.submit(
                    lambda: capture.set_result(resampler.from_device(samples, pad, count))
                )
            else:
                capture.set_result(samples[:, pad:])

        done.add_done_callback(finish)
        return capture

    def promise_silence(self, until_ns: int) -> None:
        """Only an air in virtual time needs it."""

    def stop(self) -> None:
        self._busy_until_ns = {}
        self._workers.silence()

    def close(self) -> None:
        self.stop()
        self._workers.close()
        self._resampling.shutdown()

    def _queue(
        self, name: str, start_ns: int, count: int, antennas: Sequence[int], burst: Samples | None
    ) -> tuple[Future[None], Samples, int]:
        """Returns the work's future, the device's samples in shared memory, and how many of them lead."""
        if self._rate_hz is None:
            raise RadioError("the radio is not tuned")
        chosen = {int(antenna) for antenna in antennas} & set(range(self._settings.antennas))
        if not 0 < len(chosen) == len(antennas) or not 0 < count * len(chosen) <= MAX_ROUND_SAMPLES:
            raise RadioError(f"this radio cannot {name} {count} samples on antennas {list(antennas)}")
        # Bursts and captures get the same lead: the DSP's phase restarts with each, and so it cancels.
        pad = int(self._settings.pad_s * self._rate_hz + 1e-6)
        total = count + (pad if burst is None else 2 * pad)
        if self._resampler:
            total = self._resampler.device_count(count) + 2 * pad
        first_ns = int(start_ns) - round(pad * 1e9 / self._rate_hz)
        descriptor = memory.allocate(len(chosen), total)
        try:
            shared = memory.view(descriptor, len(chosen))
            if burst is not None:
                self._fill(shared, burst, pad)
            self._reserve(chosen, first_ns, first_ns + round(total * 1e9 / self._rate_hz))
            request = {"start_ns": first_ns - self._offset_ns, "antennas": list(map(int, antennas))}
            return self._workers.latest.submit(name, descriptor, **request), shared, pad
        finally:
            os.close(descriptor)

    def _fill(self, shared: Samples, burst: Samples, pad: int) -> None:
        parts = np.ascontiguousarray(burst, np.complex64).view(np.float32)
        if not -1 <= parts.min() <= parts.max() <= 1:
            raise RadioError("a burst exceeds full scale, or is not finite")
        if self._resampler:
            # A peak between two samples can pass full scale, and the converter would wrap it around.
            np.clip(
                self._resampler.to_device(burst, pad).view(np.float32), -1, 1, out=shared.view(np.float32)
            )
        else:
            shared[:, pad : pad + burst.shape[1]] = burst

    def _reserve(self, antennas: set[int], first_ns: int, end_ns: int) -> None:
        """While a board transmits, its receiver is switched to another port, and nothing reports that."""
        if not self._workers.latest.is_streaming:
            self._busy_until_ns = {}
        whose = "one antenna's"
        if not self._settings.family.independent_channels:
            antennas, whose = set(range(self._settings.antennas)), f"a {self._settings.family.label}'s"
        if any(first_ns <= self._busy_until_ns.get(antenna, first_ns - 1) for antenna in antennas):
            raise RadioError(
                f"{whose} steps must lie {self._settings.min_gap_s * 1e6:g} µs apart; lower radio.pad_s"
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

    def _change_master_clock(self, clock_hz: float) -> None:
        """The devices' time restarts. This radio's goes on from where it was, until it is aligned again."""
        self.stop()
        before_ns = self.now_ns()
        self._workers.change_master_clock(clock_hz)
        self._offset_ns += round(before_ns - self.now_ns(), -3) + GRID_NS
