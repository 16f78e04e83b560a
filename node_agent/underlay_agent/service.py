"""The agent's RPCs. It trusts no request."""

import functools
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, TypeVar

import grpc

from underlay_agent.lease import Lease
from underlay_agent.node import Node
from underlay_agent.radios.base import RadioError, TransientRadioError, Tuning
from underlay_agent.refusals import InvalidRoundError, RefusalError, require
from underlay_agent.round import ArmedRound
from underlay_agent.round_order import RoundOrder
from underlay_agent.uploads import Uploads
from underlay_proto.agent.v1 import agent_pb2 as pb
from underlay_proto.agent.v1.agent_pb2_grpc import AgentServiceServicer
from underlay_proto.limits import MAX_LEASE_S, PROTOCOL_VERSION

_CHUNK_BYTES = 2**20
_LATEST_START_NS = 2**62
# Nothing is really on the air in virtual time, so a busy machine need not cost the lease.
_MAX_VIRTUAL_LEASE_S = 600.0
_Request = TypeVar("_Request")
_Response = TypeVar("_Response")
log = logging.getLogger(__name__)


@contextmanager
def _as_status(context: grpc.ServicerContext) -> Iterator[None]:
    try:
        yield
    except RefusalError as error:
        context.abort(error.status, str(error))
    except TransientRadioError as error:
        context.abort(InvalidRoundError.status, str(error))
    except RadioError as error:
        context.abort(RefusalError.status, str(error))
    except Exception as error:
        log.exception("a request failed")
        context.abort(grpc.StatusCode.INTERNAL, f"{type(error).__name__}: {error}")


def _rpc(handler: Callable[[Any, _Request], _Response]) -> Callable[[Any, _Request, Any], _Response]:
    @functools.wraps(handler)
    def serve(self: Any, request: _Request, context: grpc.ServicerContext) -> _Response:
        with _as_status(context):
            return handler(self, request)

    return serve


class AgentService(AgentServiceServicer):
    def __init__(self, node: Node) -> None:
        self._node = node
        self._rounds = RoundOrder()
        self._uploads = Uploads()
        self._lease = Lease(on_end=self._fall_silent)
        self._version = version("underlay")

    def close(self) -> None:
        self._lease.close()

    def _fall_silent(self) -> None:
        self._rounds.reset()
        self._uploads = Uploads()
        self._node.forget()

    def _round(self, lease: str, number: int) -> ArmedRound:
        with self._lease.held(lease):
            return self._rounds.get(number)

    @_rpc
    def Describe(self, request: pb.DescribeRequest) -> pb.DescribeResponse:
        response = pb.DescribeResponse(
            name=self._node.settings.name,
            protocol_version=PROTOCOL_VERSION,
            software_version=self._version,
            lease=self._lease.info,
            keeps_plugin_output=True,
            plugin_files=self._node.plugin_hashes(reread=self._lease.info is None),
        )
        try:
            response.radio.CopyFrom(self._node.radio.describe())
        except RadioError as error:
            response.radio_fault = str(error)
        return response

    @_rpc
    def ReadClock(self, request: pb.ReadClockRequest) -> pb.ReadClockResponse:
        radio = self._node.radio
        last_pps_ns = radio.last_pps_ns()
        before_ns, now_ns, after_ns = time.time_ns(), radio.now_ns(), time.time_ns()
        return pb.ReadClockResponse(
            now_ns=now_ns, last_pps_ns=last_pps_ns, host_before_unix_ns=before_ns, host_after_unix_ns=after_ns
        )

    @_rpc
    def AcquireLease(self, request: pb.AcquireLeaseRequest) -> pb.AcquireLeaseResponse:
        if request.protocol_version != PROTOCOL_VERSION:
            raise RefusalError(
                f"the agent speaks protocol {PROTOCOL_VERSION} and the controller {request.protocol_version}"
            )
        require(16 <= len(request.lease) <= 128, "a lease needs 16 to 128 characters")
        require(len(request.holder) <= 256 and request.holder.isprintable(), "the holder is not plain text")
        require(0 < request.duration_s <= _MAX_VIRTUAL_LEASE_S, "the lease's duration is out of range")
        if request.duration_s > MAX_LEASE_S:
            require(self._node.virtual_time, f"a lease lasts at most {MAX_LEASE_S:g} s")
        self._lease.acquire(request.lease, request.holder, request.duration_s, request.take_over)
        return pb.AcquireLeaseResponse()

    @_rpc
    def RenewLease(self, request: pb.RenewLeaseRequest) -> pb.RenewLeaseResponse:
        self._lease.renew(request.lease)
        return pb.RenewLeaseResponse()

    @_rpc
    def ReleaseLease(self, request: pb.ReleaseLeaseRequest) -> pb.ReleaseLeaseResponse:
        require(len(request.lease) <= 128, "a lease has at most 128 characters")
        self._lease.release(request.lease)
        return pb.ReleaseLeaseResponse()

    @_rpc
    def Configure(self, request: pb.ConfigureRequest) -> pb.ConfigureResponse:
        with self._lease.held(request.lease):
            # An armed round was checked against the limits under the old tuning.
            self._rounds.stop_current()
        tuning = Tuning(request.frequency_hz, request.sample_rate_hz, request.tx_gain_db, request.rx_gain_db)
        self._node.configure(tuning, request.antennas)
        return pb.ConfigureResponse()

    @_rpc
    def SetClock(self, request: pb.SetClockRequest) -> pb.SetClockResponse:
        require(request.WhichOneof("rule") is not None, "say how to set the clock")
        with self._lease.held(request.lease):
            self._rounds.stop_current()
        radio = self._node.radio
        at_pps = request.HasField("at_next_pps_ns")
        time_ns = request.at_next_pps_ns if at_pps else time.time_ns() - request.host_epoch_unix_ns
        require(0 <= time_ns < _LATEST_START_NS, "the time is out of range")
        radio.set_clock(time_ns, at_next_pps=at_pps)
        return pb.SetClockResponse()

    @_rpc
    def Upload(self, request: pb.UploadRequest) -> pb.UploadResponse:
        with self._lease.held(request.lease):
            self._uploads.add(request)
        return pb.UploadResponse()

    @_rpc
    def Arm(self, request: pb.ArmRequest) -> pb.ArmResponse:
        with self._lease.held(request.lease):
            uploads = self._uploads.whole(request.round)
        setup = self._node.setup
        prepared = ArmedRound(request.round, request.steps, setup, self._node, uploads)
        with self._lease.held(request.lease):
            if self._node.setup is not setup:
                raise InvalidRoundError("the radio was retuned while the round was being armed")
            self._rounds.arm(prepared)
        return pb.ArmResponse()

    @_rpc
    def Go(self, request: pb.GoRequest) -> pb.GoResponse:
        require(0 <= request.start_ns < _LATEST_START_NS, "the start time is out of range")
        with self._lease.held(request.lease):
            self._rounds.get(request.round).go(request.start_ns)
        return pb.GoResponse()

    @_rpc
    def Collect(self, request: pb.CollectRequest) -> pb.CollectResponse:
        armed = self._round(request.lease, request.round)
        require(armed.started, "the round has not started")
        return pb.CollectResponse(results=armed.results.result())

    @_rpc
    def Stop(self, request: pb.StopRequest) -> pb.StopResponse:
        with self._lease.held(request.lease):
            self._rounds.stop(request.round)
        return pb.StopResponse()

    @_rpc
    def Exchange(self, request: pb.ExchangeRequest) -> pb.ExchangeResponse:
        return self._round(request.lease, request.round).mailbox(request.label).exchange(request)

    @_rpc
    def ReadPluginOutput(self, request: pb.ReadPluginOutputRequest) -> pb.ReadPluginOutputResponse:
        self._lease.check(request.lease)
        return pb.ReadPluginOutputResponse(records=self._node.plugin_output.read(request.after))

    def FetchCapture(
        self, request: pb.FetchCaptureRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.FetchCaptureResponse]:
        with _as_status(context):
            armed = self._round(request.lease, request.round)
            require(armed.results.done() and not armed.results.exception(), "the round has no results")
            samples = armed.capture(request.label)
        data = samples.astype("<c8").tobytes()
        for start in range(0, len(data), _CHUNK_BYTES):
            yield pb.FetchCaptureResponse(antennas=len(samples), samples=data[start : start + _CHUNK_BYTES])
