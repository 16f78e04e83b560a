"""Where real traffic enters and leaves a link, on the controller: UDP sockets, or TUN interfaces."""

import errno
import fcntl
import os
import re
import socket
import struct
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from underlay.errors import InputError

_MAX_PACKET_BYTES = 2**16 - 1
_MOST_READS, _MOST_BYTES = 2000, 2**19
_LOOPBACK = "127.0.0.1"
_SOCKET_BUFFER_BYTES = 2**21
# Linux's, from <asm-generic/socket.h>, <linux/sock_diag.h> and <linux/if_tun.h>.
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("32xI")
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


class Port(ABC):
    """One end of a link, where programs on the controller send and receive packets. No call waits."""

    queue_bytes: int
    """How long a queue suits its traffic."""
    _undeliverable = 0

    @property
    def dropped(self) -> int:
        """How many packets so far overflowed before they were read, or found nothing to take them."""
        return self._undeliverable

    def read(self) -> list[bytes]:
        """The packets that wait to be sent, each under 64 KiB. One `exchange` has room for them all."""
        packets: list[bytes] = []
        size = 0
        while len(packets) < _MOST_READS and size <= _MOST_BYTES and (packet := self._read()) is not None:
            packets.append(packet)
            size += len(packet)
        return packets

    def write(self, packets: Iterable[bytes]) -> None:
        """Hand on packets that have crossed the air."""
        for packet in packets:
            try:
                self._write(packet)
            except OSError:
                self._undeliverable += 1

    @abstractmethod
    def _read(self) -> bytes | None: ...

    @abstractmethod
    def _write(self, packet: bytes) -> None: ...


class _UdpPort(Port):
    """Writes to its destination, or without one to whoever last wrote to it."""

    queue_bytes = 2**20

    def __init__(self, bound: socket.socket, destination: tuple[str, int] | None) -> None:
        self._socket, self._destination = bound, destination
        self._last_sender: tuple[str, int] | None = None

    @property
    def dropped(self) -> int:
        if sys.platform != "linux":
            return self._undeliverable
        (overflowed,) = _MEMINFO.unpack(
            self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
        )
        return self._undeliverable + overflowed

    def _read(self) -> bytes | None:
        with suppress(BlockingIOError):
            packet, self._last_sender = self._socket.recvfrom(_MAX_PACKET_BYTES)
            return packet
        return None

    def _write(self, packet: bytes) -> None:
        if not (address := self._destination or self._last_sender):
            raise OSError(errno.EDESTADDRREQ, "nobody has written to this port")
        self._socket.sendto(packet, address)


class _TunPort(Port):
    # TCP fills any queue, and a long one only delays it.
    queue_bytes = 2**17

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def _read(self) -> bytes | None:
        # An interface that has gone with its namespace simply has nothing to send.
        with suppress(OSError):
            return os.read(self._descriptor, _MAX_PACKET_BYTES)
        return None

    def _write(self, packet: bytes) -> None:
        os.write(self._descriptor, packet)


@contextmanager
def udp_ports(text: str) -> Iterator[tuple[Port, Port]]:
    """The two ports, from `IN:OUT`. Replies from OUT go back to the last sender to IN."""
    match = re.fullmatch(r"\s*([0-9]{1,5})\s*:\s*([0-9]{1,5})\s*", text)
    inward, outward = map(int, match.groups()) if match else (0, 0)
    if not (0 < inward < 2**16 and 0 < outward < 2**16):
        raise InputError(f"--udp {text[:40]!r}: give two ports from 1 to 65535, such as 5000:5001")
    if inward == outward:
        raise InputError(f"--udp {text}: each datagram would go round for ever; give two different ports")
    with ExitStack() as held:
        sockets = [held.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2)]
        for each, port in zip(sockets, (inward, 0), strict=True):
            each.setblocking(False)
            each.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BUFFER_BYTES)
            try:
                each.bind((_LOOPBACK, port))
            except OSError as error:
                raise InputError(
                    f"--udp: cannot listen on {_LOOPBACK}:{port}: {error.strerror}; choose another port"
                ) from None
        yield _UdpPort(sockets[0], None), _UdpPort(sockets[1], (_LOOPBACK, outward))


@contextmanager
def tun_ports(text: str) -> Iterator[tuple[Port, Port]]:
    """The two ports, from `NAME:NAME`. An interface that is made here goes when this ends."""
    match = re.fullmatch(r"([A-Za-z0-9][\w.-]{0,14}):([A-Za-z0-9][\w.-]{0,14})", text.strip(), re.ASCII)
    if not match or match[1] == match[2]:
        raise InputError(
            f"--tun {text[:40]!r}: give two different names of at most 15 characters, such as near:far"
        )
    with ExitStack() as held:
        yield _open_tun(match[1], held), _open_tun(match[2], held)


def _open_tun(name: str, held: ExitStack) -> Port:
    try:
        descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        held.callback(os.close, descriptor)
        fcntl.ioctl(descriptor, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IFF_TUN | _IFF_NO_PI))
    except PermissionError:
        raise InputError(
            f"--tun: not allowed to make the interface {name}; make it first with "
            f"`sudo ip tuntap add {name} mode tun user $USER`, or use --udp"
        ) from None
    except FileNotFoundError:
        raise InputError("--tun: this machine has no /dev/net/tun; use --udp") from None
    except OSError as error:
        raise InputError(
            f"--tun: cannot open the interface {name}: {error.strerror}; choose a name that is not in use"
        ) from None
    return _TunPort(descriptor)
