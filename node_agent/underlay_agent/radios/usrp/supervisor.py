"""Keeps a worker open on a node's devices: their locks, a new worker after a crash, and silence between."""

import contextlib
import threading
import time

from underlay_agent.radios.base import RadioError, TransientRadioError
from underlay_agent.radios.usrp.arguments import worker_settings
from underlay_agent.radios.usrp.driver import Driver
from underlay_agent.radios.usrp.locks import lock_device
from underlay_agent.radios.usrp.worker.wire import HORIZON_S
from underlay_proto.usrp_settings import UsrpSettings

USUAL_RATE_HZ = 5e6
"""Devices are first opened with the master clock for this rate, which most experiments then keep."""
RUN_OUT_S = 1.5 * HORIZON_S
"""After this long, a device has sent all that a dead worker gave it."""


class Supervisor:
    def __init__(self, settings: UsrpSettings) -> None:
        self._settings = settings
        self._opening = threading.Lock()
        self._closed = False
        self._flusher: threading.Thread | None = None
        self._held_until_s = 0.0
        """Until when, on the host's clock, the devices may still send what a dead worker gave them."""
        self.master_clock_hz = settings.master_clock_hz or settings.rate_plan(USUAL_RATE_HZ).master_clock_hz
        with contextlib.ExitStack() as held:
            self._locks = [held.enter_context(lock_device(device.name)) for device in settings.devices]
            self.latest = self._open()
            """The newest worker, which may have ended."""
            held.pop_all()

    def live(self) -> Driver:
        """The newest worker, or another if that one has ended."""
        with self._opening:
            if self._closed:
                raise RadioError("the radio is closed")
            if self.latest.end is not None:
                # Opening may set the device's time back, and a burst that it holds would then come later.
                self._await_run_out()
                try:
                    self.latest = self._open()
                except RadioError as error:
                    raise TransientRadioError(str(error)) from None
            return self.latest

    def change_master_clock(self, clock_hz: float) -> None:
        """End the worker. The next one opens the devices with this clock, and their time restarts."""
        with self._opening:
            self.master_clock_hz = clock_hz
            self.latest.close()

    def silence(self) -> None:
        """Fail all queued work, and return once the devices can send nothing more."""
        if self.latest.is_streaming:
            with contextlib.suppress(RadioError):
                self.latest.call("stop")
        if flusher := self._flusher:
            flusher.join()
        self._await_run_out()

    def close(self) -> None:
        with self._opening:
            self._closed = True
        self.latest.close()
        for lock in self._locks:
            lock.close()

    def _await_run_out(self) -> None:
        time.sleep(max(self._held_until_s - time.monotonic(), 0))

    def _open(self) -> Driver:
        driver = Driver(self._settings, [lock.fileno() for lock in self._locks], self._flush_soon)
        try:
            driver.call(
                "open", settings=worker_settings(self._settings, self.master_clock_hz, driver.version)
            )
        except RadioError:
            driver.close()
            raise
        return driver

    def _flush_soon(self, dying: Driver) -> None:
        """A dead worker leaves its bursts in the devices. Reopened N210s drop them; others send them."""
        if self._settings.family.stopping != "reset":
            self._held_until_s = time.monotonic() + RUN_OUT_S
            return

        def reopen() -> None:
            dying.has_ended.wait()
            with contextlib.suppress(RadioError):
                self.live()

        flusher = threading.Thread(target=reopen, name="uhd-flusher", daemon=True)
        flusher.start()
        self._flusher = flusher
