"""A radio on the emulated air. It speaks only the radio service, so it learns no more than a real one."""

import itertools
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import grpc
import numpy as np

from underlay_agent.radios.base import RadioError, Samples, TransientRadioError, Tuning, failed
from underlay_proto.agent.v1.radio_pb2 import Finding, RadioInfo
from underlay_proto.air.local import local_drive
from underlay_proto.air.samples import CHANNEL_OPTIONS, Assembly, to_chunks
from underlay_proto.air.v1 import air_pb2, air_pb2_grpc
from underlay_proto.air.v1.air_pb2 import DriveRequest, DriveResponse
from underlay_proto.limits import MAX_ROUND_SAMPLES

_ANSWER_TIMEOUT_S = 60.0
_STOP_TIMEOUT_S = 2.0
_REFUSALS = (grpc.StatusCode.NOT_FOUND, grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.UNIMPLEMENTED)


class EmulatedRadio:
    """Implements `Radio`. It attaches to the air on first use, and again after losing it."""

    def __init__(self, air_address: str, node_name: str) -> None:
        self._address, self._node = air_address, node_name
        self._channel = grpc.insecure_channel(air_address, options=CHANNEL_OPTIONS)
        self._lock = threading.Lock()
        self._session: _Session | None = None
        self._closed = False

    def describe(self) -> RadioInfo:
        attached = _wait(self._attached().greeting).attached
        findings = [Finding(subject="air", ok=True, detail=f"attached to {self._address} as {self._node}")]
        driver = f"Underlay air {version('underlay')}"
        if attached.family:
            detail = f"an emulated radio keeps the {attached.family}'s rules; libuhd is not used"
            findings.append(Finding(subject="device", ok=True, detail=detail))
            driver += f", with the {attached.family}'s rules"
        return RadioInfo(
            kind="emulated",
            antennas=attached.antennas,
            emulated=True,
            virtual_time=attached.virtual_time,
            driver=driver,
            findings=findings,
        )

    def configure(self, tuning: Tuning) -> None:
        self._ask(DriveRequest(configure=air_pb2.Configure(**asdict(tuning))))

    def now_ns(self) -> int:
        return self._ask(DriveRequest(read_clock=air_pb2.ReadClock())).clock.now_ns

    def last_pps_ns(self) -> int:
        return self._ask(DriveRequest(read_clock=air_pb2.ReadClock())).clock.last_pps_ns

    def set_clock(self, time_ns: int, at_next_pps: bool) -> None:
        self._ask(DriveRequest(set_clock=air_pb2.SetClock(time_ns=time_ns, at_next_pps=at_next_pps)))

    def transmit(self, start_ns: int, samples: Samples, antennas: Sequence[int]) -> Future[None]:
        if (
            np.ndim(samples) != 2
            or len(samples) != len(antennas)
            or not 1 <= samples.size <= MAX_ROUND_SAMPLES
        ):
            cause = f"cannot send samples of shape {np.shape(samples)} on {len(antennas)} antennas"
            remedy = f"give a row for each, and 1 to {MAX_ROUND_SAMPLES} samples in all"
            return failed(RadioError(f"{cause}; {remedy}"))
        span = air_pb2.Span(start_ns=start_ns, count=samples.shape[1], antennas=antennas)
        chunks = [DriveRequest(samples=chunk) for chunk in to_chunks(samples)]
        return self._attached().submit([DriveRequest(transmit=span), *chunks])

    def receive(self, start_ns: int, count: int, antennas: Sequence[int]) -> Future[Samples]:
        span = air_pb2.Span(start_ns=start_ns, count=count, antennas=antennas)
        return self._attached().submit([DriveRequest(receive=span)], Assembly(len(antennas), count))

    def promise_silence(self, until_ns: int) -> None:
        self._ask(DriveRequest(promise_silence_until_ns=until_ns))

    def stop(self) -> None:
        if session := self._session:
            session.stop()

    def close(self) -> None:
        with self._lock:
            self._closed = True
        if session := self._session:
            session.stop()
            session.hang_up()
        self._channel.close()

    def _ask(self, request: DriveRequest) -> DriveResponse:
        return _wait(self._attached().submit([request]))

    def _attached(self) -> "_Session":
        with self._lock:
            if self._closed:
                raise RadioError("the radio is closed")
            if self._session and self._session.ending:
                # A channel that has failed refuses at once for a while, even if the air is back.
                self._channel.close()
                self._channel = grpc.insecure_channel(self._address, options=CHANNEL_OPTIONS)
            if self._session is None or self._session.ending:
                self._session = _Session(self._channel, self._address, self._node)
            return self._session


class _Session:
    """One call to the air. Commands go out in order; a thread matches the answers to their futures."""

    def __init__(self, channel: grpc.Channel, address: str, node: str) -> None:
        self.ending: RadioError | None = None
        self._address = address
        self._ids = itertools.count(1)
        self._changed = threading.Condition()
        self._outbox: deque[DriveRequest] = deque()
        self._waiting: dict[int, tuple[Future[Any], Assembly | None]] = {}
        self._bursts: set[int] = set()
        self.greeting = self.submit([DriveRequest(attach=air_pb2.Attach(node=node))])
        drive = local_drive(address) or air_pb2_grpc.RadioServiceStub(channel).Drive
        self._call: Iterator[DriveResponse] = drive(self._requests())
        threading.Thread(target=self._listen, name=f"{node}-radio", daemon=True).start()

    def submit(self, requests: list[DriveRequest], capture: Assembly | None = None) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()
        with self._changed:
            if self.ending:
                future.set_exception(self.ending)
                return future
            request_id = next(self._ids)
            for request in requests:
                request.id = request_id
            self._waiting[request_id] = (future, capture)
            if requests[0].HasField("transmit"):
                self._bursts.add(request_id)
            self._outbox.extend(requests)
            self._changed.notify()
        return future

    def stop(self) -> None:
        """Never raises: if the air does not confirm it, hang up, which stops the radio too."""
        with self._changed:
            # The stop must not wait behind samples that will never be sent.
            unsent = {request.id for request in self._outbox} & self._bursts
            self._outbox = deque(request for request in self._outbox if request.id not in unsent)
            stopped = self.submit([DriveRequest(stop=air_pb2.Stop())])
        for request_id in unsent:
            self._settle(
                DriveResponse(id=request_id, failure=air_pb2.Failure(reason="the radio was stopped"))
            )
        try:
            stopped.exception(_STOP_TIMEOUT_S)
        except TimeoutError:
            self.hang_up()

    def hang_up(self) -> None:
        with self._changed:
            self.ending = self.ending or TransientRadioError(f"the radio has left the air at {self._address}")
            self._changed.notify()
        if isinstance(self._call, grpc.RpcContext):
            self._call.cancel()

    def _requests(self) -> Iterator[DriveRequest]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._outbox or self.ending)
                if self.ending:
                    return
                request = self._outbox.popleft()
            yield request

    def _listen(self) -> None:
        ending: RadioError = TransientRadioError(f"the air at {self._address} hung up")
        try:
            for response in self._call:
                self._settle(response)
        except grpc.RpcError as error:
            kind = RadioError if error.code() in _REFUSALS else TransientRadioError
            ending = kind(f"no radio on the air at {self._address}: {error.details()}")
        finally:
            with self._changed:
                self.ending = ending
                abandoned, self._waiting = self._waiting, {}
                self._changed.notify()
            for future, _ in abandoned.values():
                future.set_exception(ending)

    def _settle(self, response: DriveResponse) -> None:
        with self._changed:
            if response.id not in self._waiting:
                return
            future, capture = self._waiting[response.id]
            if capture and response.HasField("samples"):
                capture.add(response.samples)
                return
            del self._waiting[response.id]
            is_burst = response.id in self._bursts
            self._bursts.discard(response.id)
        if response.HasField("failure"):
            kind = TransientRadioError if response.failure.transient else RadioError
            future.set_exception(kind(response.failure.reason))
        else:
            future.set_result(capture.samples() if capture else None if is_burst else response)


def _wait(future: Future[Any]) -> DriveResponse:
    try:
        return future.result(_ANSWER_TIMEOUT_S)
    except TimeoutError:
        raise TransientRadioError(f"the air gave no answer in {_ANSWER_TIMEOUT_S:g} s") from None
