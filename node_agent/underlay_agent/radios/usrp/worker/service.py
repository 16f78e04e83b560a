"""The worker's main loop. It takes the agent's requests and its own threads' reports, one at a time."""

from __future__ import annotations

import contextlib
import gc
import os
import queue
import signal
import socket
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from . import memory, wire
from .device import Device
from .receiver import NoSamplesError, Receiver
from .transfers import Crew, Transfer
from .transmitter import NotSilentError, Transmitter
from .wire import DeviceError, Message

EXIT_WAIT_S = 5


class Service:
    _device: Device
    _transmitter: Transmitter
    _receiver: Receiver

    def __init__(self, link: socket.socket) -> None:
        self._link = link
        self._work: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._transfers: set[Transfer] = set()
        self._tuning: Message | None = None
        self._boards_checked = False
        self._receiver_is_halted = False

    def run(self) -> None:
        signal.signal(signal.SIGTERM, lambda *_: self._finish())
        for target in (self._listen, self._beat):
            threading.Thread(target=target, daemon=True).start()
        cause, silenced, is_orderly = "the driver was told to end", False, False
        try:
            while (task := self._next_task()) is not None:
                task()
                self._resume_receiving()
            is_orderly = True
        except DeviceError as error:
            cause = str(error)
        except Exception as error:
            cause = f"UHD failed ({' '.join(str(error).split())[:600]}); check the device's power and link"
        signal.alarm(EXIT_WAIT_S)
        with contextlib.suppress(Exception):
            if self._transfers:
                self._silence()
            silenced = True
            self._resume_receiving()
            if is_orderly and self._device.settings["claim_s"]:
                self._release_claim()
        self._tell({"farewell": cause, "silenced": silenced})
        # Not through the destructors that are left: they hang or abort when the device has gone.
        os._exit(0)

    def _next_task(self) -> Callable[[], None] | None:
        while True:
            with contextlib.suppress(queue.Empty):
                # With a timeout, as a signal that another thread takes would not wake this one.
                return self._work.get(timeout=wire.HEARTBEAT_S)

    def _finish(self) -> None:
        # The alarm ends this process even while libuhd hangs.
        signal.alarm(EXIT_WAIT_S)
        self._work.put(None)

    def _listen(self) -> None:
        with contextlib.suppress(EOFError):
            while True:
                self._work.put(partial(self._serve, *wire.receive(self._link)))
        self._finish()

    def _beat(self) -> None:
        while True:
            self._tell({})
            time.sleep(wire.HEARTBEAT_S)

    def _tell(self, message: Message) -> None:
        with contextlib.suppress(OSError):
            wire.send(self._link, message)

    def _serve(self, request: Message, descriptor: int | None) -> None:
        number, name = request.pop("number"), request.pop("call")
        try:
            if descriptor is not None:
                self._queue(name, number, descriptor, **request)
            else:
                self._tell({"number": number, "result": getattr(self, name)(**request)})
        except NotSilentError:
            raise
        except DeviceError as error:
            self._tell({"number": number, "error": str(error), "transient": error.transient})

    def open(self, settings: Message) -> None:
        self._device = Device(settings)
        self._transmitter = Transmitter(self._device, self._report)
        self._receiver = Receiver(self._device, self._report)

    def status(self) -> list[Message]:
        return self._device.status()

    def now(self) -> int:
        return self._device.clock.now_ns()

    def last_pps(self) -> list[int]:
        return self._device.clock.last_pps_ns()

    def set_at_next_pps(self, time_ns: int) -> None:
        self._device.clock.set_at_next_pps(time_ns)
        self._boards_checked = False

    def configure(self, tuning: Message) -> None:
        self.stop()
        self._resume_receiving()
        self._device.check_references()
        if tuning != self._tuning:
            self._tuning = None
            self._device.tune(tuning)
            if self._device.stopping == "reset":
                self._silence()  # An N210's streamers are made for one rate.
        self._device.check_synthesizers()
        self._tuning = tuning

    def stop(self) -> None:
        if self._transfers:
            self._fail_transfers(DeviceError("the radio was stopped"))

    def _queue(self, name: str, number: int, descriptor: int, start_ns: int, antennas: list[int]) -> None:
        samples = memory.view(descriptor, len(antennas))
        os.close(descriptor)
        if self._tuning is None:
            raise DeviceError("the radio is not tuned, as its driver was restarted", transient=True)
        clock = self._device.clock
        if not self._boards_checked and not clock.boards_agree():
            names = " and ".join(self._device.names)
            raise DeviceError(f"{names} do not keep the same time; check their PPS cables", transient=True)
        self._boards_checked = True
        # The device would take a time below zero for the far future, and wait.
        if start_ns < (0 if self._transfers else clock.now_ns()):
            raise DeviceError("a step came late; raise the testbed's lead_s, or unload the host", True)
        transfer = Transfer(number, start_ns, self._tuning["sample_rate_hz"], samples, antennas)
        self._transfers.add(transfer)
        (self._transmitter if name == "transmit" else self._receiver).submit(transfer)

    def _report(self, crew: Crew, outcome: Transfer | Exception) -> None:
        self._work.put(partial(self._take_report, crew, outcome))

    def _take_report(self, crew: Crew, outcome: Any) -> None:
        if crew.halted.is_set():
            return
        if isinstance(outcome, Transfer):
            outcome.parts_left -= 1
            if not outcome.parts_left:
                self._transfers.remove(outcome)
                self._tell({"number": outcome.number, "result": None})
        elif isinstance(outcome, DeviceError) and not isinstance(outcome, NoSamplesError):
            self._fail_transfers(outcome)
        else:
            raise outcome

    def _fail_transfers(self, error: DeviceError) -> None:
        """One fault invalidates the round. Its transfers fail only once the antennas are silent."""
        self._silence()
        for transfer in self._transfers:
            self._tell({"number": transfer.number, "error": str(error), "transient": error.transient})
        self._transfers.clear()

    def _silence(self) -> None:
        self._transmitter.silence()
        self._receiver.halt()
        self._receiver_is_halted = True

    def _resume_receiving(self) -> None:
        """Apart from `_silence`, as a B2xx must first finish its capture, which silence need not wait for."""
        if self._receiver_is_halted:
            self._receiver_is_halted = False
            self._receiver.restart()

    def _release_claim(self) -> None:
        """Only UHD's destructors give a device back. Otherwise it stays claimed for some seconds."""
        self._transmitter.close()
        self._receiver.close()
        del self._transmitter, self._receiver, self._device
        gc.collect()
