"""The air as a gRPC server: one service for the agents' radios, another for the controller."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager

import grpc

from underlay_emulator.air import Air, AirError
from underlay_emulator.radio_service import RadioService
from underlay_emulator.settings import EmulatorSettings
from underlay_proto.air.v1 import air_pb2_grpc, control_pb2, control_pb2_grpc
from underlay_proto.usrp_settings import UsrpSettings

_SPARE_THREADS = 16
_OPTIONS = [
    ("grpc.so_reuseport", 0),
    # A client that is cut off sends no goodbye, and would hold its radio for ever.
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
]


class AirServer(AbstractContextManager["AirServer"]):
    """Serves from its creation until it is closed. It has no authentication, so keep it on a trusted net.

    `antennas` gives each node's count. `slowdown` paces the air; None is virtual time.
    A node in `usrps` has those devices' profile, and its emulated radio keeps their rules.
    """

    def __init__(
        self,
        antennas: Mapping[str, int],
        listen: str = "127.0.0.1:0",
        slowdown: float | None = None,
        usrps: Mapping[str, UsrpSettings] | None = None,
    ) -> None:
        self.air = Air(antennas, slowdown, usrps)
        self._threads = ThreadPoolExecutor(len(antennas) + _SPARE_THREADS, "air-server")
        self._server = grpc.server(self._threads, options=_OPTIONS)
        self.radios = RadioService(self.air)
        air_pb2_grpc.add_RadioServiceServicer_to_server(self.radios, self._server)
        control_pb2_grpc.add_ControlServiceServicer_to_server(_ControlService(self.air), self._server)
        try:
            port = self._server.add_insecure_port(listen)
        except RuntimeError:
            self.air.close()
            raise OSError(
                f"the air cannot listen on {listen}; is the address in use, or not local?"
            ) from None
        self.address = f"{listen.rpartition(':')[0]}:{port}"
        self._server.start()

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._server.stop(grace=None).wait()
        self.air.close()
        self._threads.shutdown()


@contextmanager
def _refusing_bad_input(context: grpc.ServicerContext) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        context.abort(grpc.StatusCode.INVALID_ARGUMENT, str(error)[:1000])


class _ControlService(control_pb2_grpc.ControlServiceServicer):
    def __init__(self, air: Air) -> None:
        self._air = air

    def SetScene(  # noqa: N802
        self, request: control_pb2.SetSceneRequest, context: grpc.ServicerContext
    ) -> control_pb2.SetSceneResponse:
        with _refusing_bad_input(context):
            settings = EmulatorSettings.model_validate_json(request.settings_json)
            self._air.set_scene(settings, request.location, request.seed, dict(request.roles))
        return control_pb2.SetSceneResponse()

    def MoveAntenna(  # noqa: N802
        self, request: control_pb2.MoveAntennaRequest, context: grpc.ServicerContext
    ) -> control_pb2.MoveAntennaResponse:
        with _refusing_bad_input(context):
            self._air.move_antenna(request.node, request.antenna, request.distance_m)
        return control_pb2.MoveAntennaResponse()

    def ShiftFading(  # noqa: N802
        self, request: control_pb2.ShiftFadingRequest, context: grpc.ServicerContext
    ) -> control_pb2.ShiftFadingResponse:
        with _refusing_bad_input(context):
            self._air.shift_fading(request.offset_ns)
        return control_pb2.ShiftFadingResponse()

    def Block(  # noqa: N802
        self, request: control_pb2.BlockRequest, context: grpc.ServicerContext
    ) -> control_pb2.BlockResponse:
        with _refusing_bad_input(context):
            self._air.block(request.node, request.other, request.blocked)
        return control_pb2.BlockResponse()

    def ListBursts(  # noqa: N802
        self, request: control_pb2.ListBurstsRequest, context: grpc.ServicerContext
    ) -> control_pb2.ListBurstsResponse:
        bursts = [control_pb2.Burst(**burst._asdict()) for burst in self._air.bursts()]
        return control_pb2.ListBurstsResponse(bursts=bursts)

    def PlayTraffic(  # noqa: N802
        self, request: control_pb2.PlayTrafficRequest, context: grpc.ServicerContext
    ) -> Iterator[control_pb2.PlayTrafficResponse]:
        from underlay_emulator.wifi_link import WifiLink

        with _refusing_bad_input(context):
            link = WifiLink(self._air, request.order)
            try:
                if not context.add_callback(link.stop):
                    return
                yield control_pb2.PlayTrafficResponse()
                report = link.play()
            except AirError as error:
                context.abort(grpc.StatusCode.ABORTED, str(error))
            finally:
                link.stop()
        yield control_pb2.PlayTrafficResponse(report=report)
