"""The gRPC service through which agents drive their emulated radios."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue
from typing import Any

import grpc

from underlay_emulator.air import Air
from underlay_emulator.errors import AirError, LateError
from underlay_emulator.radio_port import RadioPort
from underlay_emulator.tuning import ChainTuning
from underlay_proto.air.samples import Assembly, to_chunks
from underlay_proto.air.v1 import air_pb2, air_pb2_grpc
from underlay_proto.air.v1.air_pb2 import DriveRequest, DriveResponse
from underlay_proto.limits import MAX_ROUND_SAMPLES

# Time for the air to notice that the last client has gone.
_HANDOVER_S = 1.0


class _ProtocolError(Exception):
    pass


class RadioService(air_pb2_grpc.RadioServiceServicer):
    def __init__(self, air: Air) -> None:
        self._air = air
        self._ports = {node: (RadioPort(air, node), threading.Lock()) for node in air.antennas}

    def Drive(  # noqa: N802
        self, request_iterator: Iterator[DriveRequest], context: grpc.ServicerContext
    ) -> Iterator[DriveResponse]:
        first = next(request_iterator, DriveRequest())
        if not first.HasField("attach"):
            context.abort(grpc.StatusCode.INVALID_ARGUMENT, "the first command must be attach")
        node = first.attach.node
        if node not in self._ports:
            context.abort(grpc.StatusCode.NOT_FOUND, f"the air has no node named {node[:64]!r}")
        port, holder = self._ports[node]
        if not holder.acquire(timeout=_HANDOVER_S):
            context.abort(grpc.StatusCode.FAILED_PRECONDITION, f"another client holds the radio of {node}")
        session = _Session(port)
        threading.Thread(target=session.obey, args=(request_iterator, holder), name=node, daemon=True).start()
        family = self._air.families.get(node)
        attached = air_pb2.Attached(
            family=family.label if family else "",
            antennas=self._air.antennas[node],
            virtual_time=self._air.slowdown is None,
        )
        yield DriveResponse(id=first.id, attached=attached)
        for responses in iter(session.outbox.get, None):
            yield from responses
        if session.ending:
            context.abort(*session.ending)


class _Session:
    """Obeys one client's commands, in order, on a thread of its own."""

    def __init__(self, port: RadioPort) -> None:
        self.outbox: SimpleQueue[Iterator[DriveResponse] | None] = SimpleQueue()
        self.ending: tuple[grpc.StatusCode, str] | None = None
        self._port = port
        self._upload: tuple[DriveRequest, Assembly] | None = None

    def obey(self, requests: Iterator[DriveRequest], holder: threading.Lock) -> None:
        try:
            for request in requests:
                try:
                    self._handle(request)
                except (AirError, ValueError) as error:
                    self._send(_failure(request.id, error))
        except _ProtocolError as error:
            self.ending = (grpc.StatusCode.INVALID_ARGUMENT, str(error))
        except grpc.RpcError:
            self.ending = (grpc.StatusCode.CANCELLED, "the client has gone")
        finally:
            self._port.stop()
            holder.release()
            self.outbox.put(None)

    def _handle(self, request: DriveRequest) -> None:
        command = request.WhichOneof("command")
        if self._upload and command not in ("samples", "stop"):
            raise _ProtocolError("a burst's samples must follow it at once")
        match command:
            case "transmit":
                self._begin_upload(request)
            case "samples":
                self._add_samples(request)
            case "receive":
                span = request.receive
                self._answer_later(request.id, self._port.receive(span.start_ns, span.count, span.antennas))
            case _:
                self._send(self._answer(request))

    def _answer(self, request: DriveRequest) -> DriveResponse:
        match request.WhichOneof("command"):
            case "configure":
                asked = request.configure
                tuning = partial(ChainTuning, asked.frequency_hz, asked.sample_rate_hz)
                self._port.configure(tuning(asked.tx_gain_db), tuning(asked.rx_gain_db))
            case "read_clock":
                now_ns, last_pps_ns = self._port.read_clock()
                reading = air_pb2.ClockReading(now_ns=now_ns, last_pps_ns=last_pps_ns)
                return DriveResponse(id=request.id, clock=reading)
            case "set_clock":
                self._port.set_clock(request.set_clock.time_ns, request.set_clock.at_next_pps)
            case "promise_silence_until_ns":
                self._port.promise_silence(request.promise_silence_until_ns)
            case "stop":
                self._port.stop()
                if self._upload:
                    self._send(_failure(self._upload[0].id, AirError("the radio was stopped")))
                    self._upload = None
            case _:
                raise _ProtocolError("a request holds no command that an attached radio knows")
        return DriveResponse(id=request.id, done=air_pb2.Done())

    def _begin_upload(self, request: DriveRequest) -> None:
        span = request.transmit
        if not 1 <= span.count * len(span.antennas) <= MAX_ROUND_SAMPLES:
            raise _ProtocolError(f"a burst must have 1 to {MAX_ROUND_SAMPLES} samples, over all its antennas")
        self._upload = (request, Assembly(len(span.antennas), span.count))

    def _add_samples(self, request: DriveRequest) -> None:
        if self._upload is None or self._upload[0].id != request.id:
            raise _ProtocolError("samples came without a burst")
        span, assembly = self._upload[0].transmit, self._upload[1]
        assembly.add(request.samples)
        if assembly.missing_bytes < 0:
            raise _ProtocolError("a burst has more samples than it announced")
        if not assembly.missing_bytes:
            self._upload = None
            self._answer_later(
                request.id, self._port.transmit(span.start_ns, assembly.samples(), span.antennas)
            )

    def _send(self, response: DriveResponse) -> None:
        self.outbox.put(iter([response]))

    def _answer_later(self, request_id: int, future: Future[Any]) -> None:
        future.add_done_callback(lambda done: self.outbox.put(_outcome(request_id, done)))


def _outcome(request_id: int, future: Future[Any]) -> Iterator[DriveResponse]:
    if error := future.exception():
        yield _failure(request_id, error)
        return
    if future.result() is not None:
        yield from (DriveResponse(id=request_id, samples=chunk) for chunk in to_chunks(future.result()))
    yield DriveResponse(id=request_id, done=air_pb2.Done())


def _failure(request_id: int, error: BaseException) -> DriveResponse:
    failure = air_pb2.Failure(reason=str(error), transient=isinstance(error, LateError))
    return DriveResponse(id=request_id, failure=failure)
