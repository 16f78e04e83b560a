"""The controller's client of an air, which may be in another process."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager

import grpc

from underlay_emulator.errors import AirError
from underlay_emulator.settings import EmulatorSettings
from underlay_proto.air.samples import CHANNEL_OPTIONS
from underlay_proto.air.v1 import control_pb2, control_pb2_grpc
from underlay_proto.air.v1.control_pb2 import Burst, TrafficOrder, TrafficReport

__all__ = ["AirControl", "AirError", "Burst"]

_TIMEOUT_S = 60.0


class AirControl(AbstractContextManager["AirControl"]):
    """A request that the air refuses raises ValueError. An air that does not answer raises AirError."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._channel = grpc.insecure_channel(address, options=CHANNEL_OPTIONS)
        self._stub = control_pb2_grpc.ControlServiceStub(self._channel)

    def __exit__(self, *_: object) -> None:
        self.close()

    def set_scene(
        self, settings: EmulatorSettings, location: int, seed: int, roles: Mapping[str, str] | None = None
    ) -> None:
        """Start a point: drop all bursts, and put virtual time back to 0.

        `roles` maps a role to a node, where nodes are not named by role. The room and the radios' fixed
        impairments depend on the seed alone; noise depends on the location too.
        """
        if settings.channels is not None:
            # The air's process may have another working folder.
            settings = settings.model_copy(update={"channels": settings.channels.absolute()})
        request = control_pb2.SetSceneRequest(
            settings_json=settings.model_dump_json(), location=location, seed=seed, roles=roles
        )
        with self._translating_errors():
            self._stub.SetScene(request, timeout=_TIMEOUT_S)

    def move_antenna(self, node: str, antenna: int, distance_m: float) -> None:
        """Move an antenna at right angles to its array, from now until the next scene. Moves add up."""
        request = control_pb2.MoveAntennaRequest(node=node, antenna=antenna, distance_m=distance_m)
        with self._translating_errors():
            self._stub.MoveAntenna(request, timeout=_TIMEOUT_S)

    def shift_fading(self, offset_ns: int) -> None:
        """From now until the next call or scene, the multipath at time t is that of t + `offset_ns`.

        A negative offset replays an earlier round's fading. Noise and the radios' drift are not shifted.
        """
        with self._translating_errors():
            self._stub.ShiftFading(control_pb2.ShiftFadingRequest(offset_ns=offset_ns), timeout=_TIMEOUT_S)

    def block(self, node: str, other: str, blocked: bool = True) -> None:
        """Keep two nodes from hearing each other, or let them again, from now until the next scene."""
        request = control_pb2.BlockRequest(node=node, other=other, blocked=blocked)
        with self._translating_errors():
            self._stub.Block(request, timeout=_TIMEOUT_S)

    def bursts(self) -> list[Burst]:
        """The node, start_ns, end_ns and power_dbm of what has been on the air in this scene."""
        with self._translating_errors():
            return list(self._stub.ListBursts(control_pb2.ListBurstsRequest(), timeout=_TIMEOUT_S).bursts)

    @contextmanager
    def playing(self, order: TrafficOrder) -> Iterator[Callable[[], TrafficReport]]:
        """Play a Wi-Fi link until leaving. Gives the function that waits for its report."""
        call = self._stub.PlayTraffic(control_pb2.PlayTrafficRequest(order=order))

        def report() -> TrafficReport:
            with self._translating_errors():
                return next(call).report

        try:
            report()
            yield report
        finally:
            call.cancel()

    def close(self) -> None:
        self._channel.close()

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
                raise ValueError(error.details()) from None
            if error.code() == grpc.StatusCode.ABORTED:
                raise AirError(error.details()) from None
            raise AirError(f"the air at {self._address} does not answer: {error.details()}") from None
