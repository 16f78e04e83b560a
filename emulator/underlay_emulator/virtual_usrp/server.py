"""The sockets of a testbed's virtual USRPs, and the one thread that serves them all."""

import contextlib
import logging
import selectors
import socket
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol, Self

from underlay_emulator.air import Air
from underlay_emulator.n210.device import FIRMWARE_PORT, VirtualN210
from underlay_emulator.rfnoc.device import RPC_PORT, VirtualRfnoc
from underlay_emulator.rfnoc.rpc import RpcConnection
from underlay_emulator.rfnoc.versions import VersionGuess
from underlay_emulator.virtual_usrp.clock import GRID_NS
from underlay_emulator.virtual_usrp.faults import Fault
from underlay_emulator.virtual_usrp.sockets import VirtualUsrpError, bind_udp, listen_tcp
from underlay_proto.usrp_settings import UsrpSettings

__all__ = ["Fault", "VirtualUsrpError", "VirtualUsrps"]

BUSY_POLL_S, IDLE_POLL_S = 0.004, 0.05
DATAGRAMS_A_TURN = 1024
LARGEST_READ = 8192
MOST_CONNECTIONS = 512
log = logging.getLogger(__name__)
_Device = VirtualN210 | VirtualRfnoc


class HasAir(Protocol):
    @property
    def air(self) -> Air: ...


class VirtualUsrps:
    """Serves every device of the nodes in `radios` on a paced air, while the context lasts.

    N2x0s are served as virtual N210s, and X3x0s, N3xxs, E3xxs and X4xxs as virtual RFNoC devices.
    """

    def __init__(self, air_server: HasAir, radios: Mapping[str, UsrpSettings]) -> None:
        self._air, self._radios = air_server.air, radios
        self._devices: dict[str, _Device] = {}
        self._sockets: dict[tuple[str, int], socket.socket] = {}
        self._connections: set[socket.socket] = set()
        self._version_guess = VersionGuess()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="virtual-usrps", daemon=True)

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as opened:
            self._selector = opened.enter_context(selectors.DefaultSelector())
            for node, radio in self._radios.items():
                self._add_node(node, radio, opened)
            self._hear_broadcasts(opened)
            self._opened = opened.pop_all()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        for connection in self._connections:
            connection.close()
        self._opened.close()

    def inject(self, target: str, fault: Fault, times: int = 1) -> None:
        """`target` is a device's address, or a node's name for all of its devices."""
        for device in self._named(target):
            device.parts.faults.extend([fault] * times)

    def clear(self, target: str) -> None:
        for device in self._named(target):
            device.parts.faults.clear()

    def faults(self, target: str) -> list[Fault]:
        """The target's faults that last, or have yet to strike."""
        return [fault for device in self._named(target) for fault in device.parts.faults]

    def _named(self, target: str) -> list[_Device]:
        named = [each for each in self._devices.values() if target in (each.parts.address, each.parts.node)]
        if not named:
            choices = ", ".join([*self._radios, *self._devices])
            raise VirtualUsrpError(f"no virtual USRP or node is named {target!r}; choose from {choices}")
        return named

    def _add_node(self, node: str, radio: UsrpSettings, opened: contextlib.ExitStack) -> None:
        if self._air.slowdown is None:
            raise VirtualUsrpError("virtual USRPs need a paced air; set air.slowdown")
        if radio.driver != "usrp2" and not radio.family.is_rfnoc:
            raise VirtualUsrpError(f"nodes.{node}.radio: there is no virtual {radio.family.label}")
        leader: VirtualN210 | None = None
        antennas = range(0)
        for listed in radio.devices:
            address, antennas = listed.name, range(antennas.stop, antennas.stop + listed.channels)
            place, send = (address, self._air, node, antennas), partial(self._send, address)
            device: _Device
            if radio.family.is_rfnoc:
                device = VirtualRfnoc(*place, radio.family, self._version_guess, send)
                listener = opened.enter_context(listen_tcp(address, RPC_PORT))
                self._watch(listener, RPC_PORT, partial(self._accept, listener, device))
            else:
                device = VirtualN210(*place, radio, leader, send)
                leader = device if radio.mimo_cable and antennas.start == 0 else None
            self._devices[address] = device
            for port, window_bytes in device.udp_windows.items():
                bound = opened.enter_context(bind_udp(address, port, window_bytes))
                self._sockets[address, port] = bound
                self._watch(bound, port, partial(_take_datagrams, bound, port, [device]))

    def _hear_broadcasts(self, opened: contextlib.ExitStack) -> None:
        """So that `uhd_find_devices` finds the N210s, where this machine has such a /24 subnet."""
        subnets: dict[str, list[_Device]] = {}
        for address, device in self._devices.items():
            if isinstance(device, VirtualN210):
                subnets.setdefault(address.rpartition(".")[0], []).append(device)
        for subnet, devices in subnets.items():
            with contextlib.suppress(VirtualUsrpError):
                bound = opened.enter_context(bind_udp(f"{subnet}.255", FIRMWARE_PORT))
                self._watch(bound, FIRMWARE_PORT, partial(_take_datagrams, bound, FIRMWARE_PORT, devices))

    def _watch(self, watched: socket.socket, port: int, on_ready: Callable[[int], None]) -> None:
        self._selector.register(watched, selectors.EVENT_READ, (port, on_ready))

    def _send(self, address: str, port: int, datagram: bytes, host: Any) -> None:
        # As on a wire, what cannot be delivered is lost.
        with contextlib.suppress(OSError):
            self._sockets[address, port].sendto(datagram, host)

    def _accept(self, listener: socket.socket, device: VirtualRfnoc, _: int) -> None:
        connection = listener.accept()[0]
        if len(self._connections) >= MOST_CONNECTIONS:
            connection.close()
            return
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connections.add(connection)
        self._watch(connection, RPC_PORT, partial(self._converse, connection, device.connect()))

    def _converse(self, connection: socket.socket, rpc: RpcConnection, now_ns: int) -> None:
        """A host that talks nonsense, or leaves its answers unread, loses its connection."""
        with contextlib.suppress(OSError, ValueError):
            if received := connection.recv(LARGEST_READ):
                connection.sendall(rpc.answer(received, now_ns))
                return
        self._selector.unregister(connection)
        self._connections.remove(connection)
        connection.close()

    def _serve(self) -> None:
        while not self._closing.is_set():
            try:
                self._take_turn()
            except Exception:
                log.exception("a virtual USRP failed")
                self._closing.wait(IDLE_POLL_S)

    def _take_turn(self) -> None:
        devices = self._devices.values()
        ready = self._selector.select(BUSY_POLL_S if any(each.is_busy for each in devices) else IDLE_POLL_S)
        now_ns = self._air.now_ns()
        now_ns -= now_ns % GRID_NS
        for device in devices:
            device.advance_clock(now_ns)
        # By port, so samples go first: a command to drop them must not overtake those sent before it.
        for _, on_ready in sorted((key.data for key, _ in ready), key=lambda data: data[0]):
            with contextlib.suppress(BlockingIOError):
                on_ready(now_ns)
        for device in devices:
            device.advance(now_ns)


def _take_datagrams(bound: socket.socket, port: int, devices: Sequence[_Device], now_ns: int) -> None:
    for _ in range(DATAGRAMS_A_TURN):
        datagram, sender = bound.recvfrom(LARGEST_READ)
        for device in devices:
            device.take(port, datagram, sender, now_ns)
