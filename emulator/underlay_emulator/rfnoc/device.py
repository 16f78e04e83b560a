"""One virtual RFNoC device: datagrams and RPC requests in, answers out. It knows nothing of sockets."""

from collections.abc import Callable
from functools import partial
from typing import Any

from underlay_emulator.air import Air
from underlay_emulator.rfnoc.endpoint import BUFFER_BYTES
from underlay_emulator.rfnoc.fpga import Fpga
from underlay_emulator.rfnoc.mpm import CHDR_PORT, Mpm
from underlay_emulator.rfnoc.radio import CHANNELS
from underlay_emulator.rfnoc.rf_boards import rf_board_for
from underlay_emulator.rfnoc.rpc import RpcConnection
from underlay_emulator.rfnoc.versions import VersionGuess
from underlay_emulator.virtual_usrp.clock import DeviceClock
from underlay_emulator.virtual_usrp.faults import Fault
from underlay_emulator.virtual_usrp.parts import Parts, individuality
from underlay_emulator.virtual_usrp.sockets import VirtualUsrpError
from underlay_proto.families import Family

DISCOVERY_PORT, RPC_PORT = 49600, 49601


class VirtualRfnoc:
    """It keeps the rules of `family`. `send` takes one of its ports, a datagram and the host's address."""

    def __init__(
        self,
        address: str,
        air: Air,
        node: str,
        antennas: range,
        family: Family,
        version_guess: VersionGuess,
        send: Callable[[int, bytes, Any], None],
    ) -> None:
        if len(antennas) > CHANNELS:
            raise VirtualUsrpError(
                f"nodes.{node}.radio.devices: a virtual {family.label} has {CHANNELS} channels, "
                f"not {len(antennas)}; list a second device for the others"
            )
        slowdown, rate_hz = air.slowdown or 1, round(family.master_clocks_hz[0])
        clock = DeviceClock(slowdown, air.now_ns(), rate_hz + individuality(address), rate_hz, True)
        self.parts = Parts(address, air, node, antennas, slowdown, clock)
        self.udp_windows = {DISCOVERY_PORT: 0, CHDR_PORT: CHANNELS * BUFFER_BYTES}
        """Its ports, and how many bytes of samples the host may send to each before it waits."""
        self._send_datagram = send
        board = rf_board_for(self.parts, family)
        self._fpga = Fpga(self.parts, board, partial(self._send, CHDR_PORT))
        self._mpm = Mpm(self.parts, family, self._fpga, board, version_guess)

    @property
    def is_busy(self) -> bool:
        return self._fpga.is_busy

    def connect(self) -> RpcConnection:
        return RpcConnection(self._mpm.call, self._is_connected)

    def take(self, port: int, datagram: bytes, sender: Any, now_ns: int) -> None:
        if not self._is_connected():
            return
        if port == CHDR_PORT:
            self._fpga.take(datagram, sender, now_ns)
        elif answer := self._mpm.discover(datagram):
            self._send(port, answer, sender)

    def advance_clock(self, now_ns: int) -> None:
        self._mpm.advance(now_ns)

    def advance(self, now_ns: int) -> None:
        self._fpga.advance(now_ns)

    def _is_connected(self) -> bool:
        return Fault.LINK_DOWN not in self.parts.faults

    def _send(self, port: int, datagram: bytes, host: Any) -> None:
        if self._is_connected():
            self._send_datagram(port, datagram, host)
