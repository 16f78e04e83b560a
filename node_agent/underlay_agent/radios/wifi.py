"""A commercial Wi-Fi adapter as a node's radio. It has no samples: it sends and counts numbered UDP packets.

The operating system sets its channel, power and rate. Its clock is the host's.
"""

import errno
import fcntl
import select
import socket
import struct
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from pathlib import Path

from underlay_agent.radios.base import RadioError, Samples, TransientRadioError, Tuning
from underlay_proto.agent.v1.radio_pb2 import Finding, RadioInfo
from underlay_proto.agent.v1.steps_pb2 import PacketCount
from underlay_proto.agent_settings import WifiSettings
from underlay_proto.clock import NS_PER_S
from underlay_proto.user_code import in_background

_HEADER = struct.Struct("!8sQI")  # the format's name and version, the step's seed, the packet's number
_FORMAT = b"underly1"
_TIMESPEC = struct.Struct("ll")
_SO_TIMESTAMPNS, _SO_RXQ_OVFL, _SIOCGIFFLAGS, _IFF_RUNNING = 35, 40, 0x8913, 0x40
# A short queue empties within milliseconds of a stop, and lets a busy channel hold the sender back.
_QUEUED_PACKETS = 8
_RECEIVE_BUFFER_BYTES = 4 * 2**20
_POLL_S = 0.02
_LEAST_SHARE_OFFERED = 0.9
_NO_SAMPLES = "a Wi-Fi adapter neither sends nor captures samples"


class WifiAdapter:
    """Implements `Radio`, as far as an adapter can."""

    def __init__(self, settings: WifiSettings) -> None:
        self._settings = settings
        self._stopped = threading.Event()

    def describe(self) -> RadioInfo:
        name = self._settings.interface
        with self._socket() as link:
            request = fcntl.ioctl(link, _SIOCGIFFLAGS, struct.pack("16s24x", name.encode()))
        is_up = bool(struct.unpack_from("H", request, 16)[0] & _IFF_RUNNING)
        is_wireless = Path("/sys/class/net", name, "phy80211").exists()
        state = Finding(
            subject="interface",
            ok=is_up,
            detail=f"{name} is {'up' if is_up else 'down, or has joined no network'}",
            remedy="" if is_up else "bring it up, and join the primary's network with `iw`",
        )
        driver = f"UDP over {name}" + ("" if is_wireless else ", which is not wireless")
        return RadioInfo(kind="wifi", antennas=1, emulated=not is_wireless, driver=driver, findings=[state])

    def configure(self, tuning: Tuning) -> None:
        """The host sets the adapter's channel."""

    def now_ns(self) -> int:
        return time.monotonic_ns()

    def last_pps_ns(self) -> int:
        return 0

    def set_clock(self, time_ns: int, at_next_pps: bool) -> None:
        raise RadioError("a Wi-Fi adapter has no clock to set")

    def transmit(self, start_ns: int, samples: Samples, antennas: Sequence[int]) -> Future[None]:
        raise RadioError(_NO_SAMPLES)

    def receive(self, start_ns: int, count: int, antennas: Sequence[int]) -> Future[Samples]:
        raise RadioError(_NO_SAMPLES)

    def promise_silence(self, until_ns: int) -> None:
        """Only an air in virtual time needs it."""

    def stop(self) -> None:
        stopped, self._stopped = self._stopped, threading.Event()
        stopped.set()

    def close(self) -> None:
        self.stop()

    def send_packets(self, seed: int, start_ns: int, end_ns: int) -> Future[PacketCount]:
        """At the load in the settings. A packet that the adapter has no room for is not sent."""
        settings, stopped = self._settings, self._stopped
        target = (str(settings.peer or "255.255.255.255"), settings.udp_port)
        times_ns = range(start_ns, end_ns, round(8000 * settings.packet_bytes / settings.load_mbps))

        def send(link: socket.socket) -> PacketCount:
            link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _QUEUED_PACKETS * settings.packet_bytes)
            sent = 0
            for offered, due_ns in enumerate(times_ns):
                _wait(stopped, (due_ns - self.now_ns()) / NS_PER_S)
                if self.now_ns() > end_ns:
                    if offered < int(_LEAST_SHARE_OFFERED * len(times_ns)):
                        raise TransientRadioError(
                            "the host fell behind its packets; unload it, or lower load_mbps"
                        )
                    break
                try:
                    link.sendto(_HEADER.pack(_FORMAT, seed, sent).ljust(settings.packet_bytes, b"\0"), target)
                    sent += 1
                except OSError as error:
                    if error.errno not in (errno.EAGAIN, errno.ENOBUFS):
                        raise
            return PacketCount(packets=sent)

        return self._in_background(send)

    def count_packets(self, seed: int, due_ns: int, end_ns: int) -> Future[PacketCount]:
        """From now on. The kernel's time stamps say which came by `due_ns`."""
        stopped, due_unix_ns = self._stopped, due_ns - self.now_ns() + time.time_ns()

        def count(link: socket.socket) -> PacketCount:
            link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
            for option in (socket.SO_REUSEADDR, _SO_TIMESTAMPNS, _SO_RXQ_OVFL):
                link.setsockopt(socket.SOL_SOCKET, option, 1)
            link.bind(("", self._settings.udp_port))
            numbers: set[int] = set()
            timely_bytes, end_unix_ns = 0, due_unix_ns + end_ns - due_ns
            while True:
                _wait(stopped, 0)
                is_over = self.now_ns() > end_ns
                if not select.select([link], [], [], 0 if is_over else _POLL_S)[0]:
                    if is_over:
                        break
                    continue
                packet, came_unix_ns = _take(link)
                if came_unix_ns > end_unix_ns:
                    break
                if (number := _number(packet, seed)) is not None and number not in numbers:
                    numbers.add(number)
                    timely_bytes += len(packet) * (came_unix_ns <= due_unix_ns)
            return PacketCount(packets=len(numbers), timely_bytes=timely_bytes)

        return self._in_background(count)

    def _socket(self) -> socket.socket:
        """Whatever the routes say, its packets use this interface alone, and pass no gateway."""
        link, name = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), self._settings.interface
        try:
            link.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, name.encode())
        except OSError as error:
            link.close()
            raise RadioError(
                f"cannot use the interface {name}: {error.strerror}; check radio.interface"
            ) from None
        link.setsockopt(socket.SOL_SOCKET, socket.SO_DONTROUTE, 1)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        link.setblocking(False)
        return link

    def _in_background(self, work: Callable[[socket.socket], PacketCount]) -> Future[PacketCount]:
        link = self._socket()

        def run() -> PacketCount:
            try:
                with link:
                    return work(link)
            except OSError as error:
                raise RadioError(f"{self._settings.interface}: {error.strerror}") from None

        return in_background("packets", run)[0]


def _wait(stopped: threading.Event, duration_s: float) -> None:
    if stopped.wait(max(duration_s, 0)):
        raise RadioError("the radio was stopped")


def _take(link: socket.socket) -> tuple[bytes, int]:
    """The next packet, and when it came."""
    packet, notes, _, _ = link.recvmsg(2048, 128)
    by_kind = {kind: note for _, kind, note in notes}
    if _SO_RXQ_OVFL in by_kind:
        raise TransientRadioError("the host dropped packets that the air had delivered; unload it")
    seconds, nanoseconds = _TIMESPEC.unpack(by_kind[_SO_TIMESTAMPNS])
    return packet, seconds * NS_PER_S + nanoseconds


def _number(packet: bytes, seed: int) -> int | None:
    """None for a packet of anyone else, or of another step."""
    if len(packet) < _HEADER.size:
        return None
    name, its_seed, number = _HEADER.unpack_from(packet)
    return number if (name, its_seed) == (_FORMAT, seed) else None
