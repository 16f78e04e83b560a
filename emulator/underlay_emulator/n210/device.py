"""One virtual N210: datagrams in, datagrams out. It knows nothing of sockets."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from underlay_emulator.air import Air
from underlay_emulator.n210 import packets, transmitter
from underlay_emulator.n210.firmware import FPGA_VERSION, Firmware, gpsdo_answer, gpsdo_sentences
from underlay_emulator.n210.receiver import Receiver
from underlay_emulator.n210.registers import Registers
from underlay_emulator.virtual_usrp.clock import GRID_NS, DeviceClock
from underlay_emulator.virtual_usrp.faults import Fault
from underlay_emulator.virtual_usrp.parts import Parts, individuality
from underlay_proto.usrp_settings import UsrpSettings

FIRMWARE_PORT, GPSDO_PORT = 49152, 49172
RX0_PORT, TX_PORT, RX1_PORT, CONTROL_PORT = range(49156, 49160)
PORTS = (FIRMWARE_PORT, RX0_PORT, TX_PORT, RX1_PORT, CONTROL_PORT, GPSDO_PORT)
COMMAND_QUEUE = 256
_WRITE = 1 << 8
_TIME_HIGH, _TIME_LOW, _TIME_AT_ONCE, _MIMO_SYNC = 10, 11, 13, 15
_LO_LOCK_PINS = 0x00010001
_MIMO_LOCK, _REFERENCE_LOCK = 1 << 10, 1 << 11


class VirtualN210:
    """It is cabled as `settings` says. `leader` is the other end of its MIMO cable."""

    def __init__(
        self,
        address: str,
        air: Air,
        node: str,
        antennas: range,
        settings: UsrpSettings,
        leader: "VirtualN210 | None",
        send: Callable[[int, bytes, Any], None],
    ) -> None:
        slowdown = air.slowdown or 1
        # Like real ones, each has been on for its own time.
        uptime_ticks = packets.TICKS_PER_S + individuality(address)
        clock = DeviceClock(slowdown, air.now_ns() // GRID_NS * GRID_NS, uptime_ticks, packets.TICKS_PER_S)
        self.parts = parts = Parts(address, air, node, antennas, slowdown, clock)
        self.udp_windows = dict.fromkeys(PORTS, 0) | {TX_PORT: transmitter.QUEUE_BYTES}
        """Its ports, and how many bytes of samples the host may send to each before it waits."""
        self._registers = Registers()
        self._leader, self._send_datagram = leader, send
        self._has_pps = leader is None and settings.time_source != "internal"
        self._has_gpsdo = leader is None and "gpsdo" in (settings.clock_source, settings.time_source)
        self._firmware = Firmware(parts.address, self._has_gpsdo)
        self._hosts: dict[int, Any] = {}
        self._commands: deque[packets.Command] = deque()
        self._transmitter = transmitter.Transmitter(parts, self._registers, partial(self._send, TX_PORT))
        self._receivers = [
            Receiver(parts, self._registers, base, partial(self._send, port))
            for base, port in ((32, RX0_PORT), (80, RX1_PORT))
        ]
        self._next_sentences_ns = 0

    @property
    def is_busy(self) -> bool:
        return bool(self._commands) or self._transmitter.is_busy or any(it.is_busy for it in self._receivers)

    def take(self, port: int, datagram: bytes, sender: Any, now_ns: int) -> None:
        if Fault.LINK_DOWN in self.parts.faults:
            return
        if port in (FIRMWARE_PORT, GPSDO_PORT):
            self._hosts[port] = sender
            answer = self._firmware.answer if port == FIRMWARE_PORT else gpsdo_answer
            if reply := answer(datagram):
                self._send(port, reply)
        elif packets.is_registration(datagram):
            self._hosts[port] = sender
            if port == CONTROL_PORT:
                self._commands.clear()
                self.parts.faults.strikes(Fault.MUTE)
        elif port == TX_PORT and (packet := packets.parse(datagram)):
            self._transmitter.take(packet, now_ns)
        elif port == CONTROL_PORT and (command := packets.parse_command(datagram)):
            if len(self._commands) < COMMAND_QUEUE:
                self._commands.append(command)
            self._run_commands(now_ns)

    def advance_clock(self, now_ns: int) -> None:
        self.parts.clock.advance(now_ns, self._has_pps and Fault.NO_PPS not in self.parts.faults)

    def advance(self, now_ns: int) -> None:
        self._run_commands(now_ns)
        self._transmitter.advance(now_ns)
        for receiver in self._receivers:
            receiver.advance(now_ns)
        if self._has_gpsdo and now_ns >= self._next_sentences_ns:
            self._next_sentences_ns = now_ns + self.parts.air_ns(0.5)
            for sentence in gpsdo_sentences(locked=Fault.NO_REFERENCE not in self.parts.faults):
                self._send(GPSDO_PORT, sentence)

    def _send(self, port: int, datagram: bytes) -> None:
        faults = self.parts.faults
        if faults and (Fault.LINK_DOWN in faults or (Fault.MUTE in faults and port in (RX0_PORT, RX1_PORT))):
            return
        if port in self._hosts:
            self._send_datagram(port, datagram, self._hosts[port])

    def _run_commands(self, now_ns: int) -> None:
        """In order: a timed command holds up all behind it, and a late one runs at once."""
        while self._commands:
            command = self._commands[0]
            if command.ticks is not None and self.parts.clock.air_ns_at(command.ticks) > now_ns:
                return
            self._commands.popleft()
            register = command.word & 0xFF
            if command.word & _WRITE:
                self._registers.write(register, command.value, is_timed=command.ticks is not None)
                self._act_on(register, command.value, now_ns)
            value = 0 if command.word & _WRITE else self._read(register, now_ns)
            self._send(CONTROL_PORT, packets.ack(command, value))

    def _act_on(self, register: int, value: int, now_ns: int) -> None:
        clock, words = self.parts.clock, self._registers.words
        if register == _TIME_HIGH:
            ticks = value << 32 | words[_TIME_LOW]
            if words[_TIME_AT_ONCE] & 1:
                clock.set(ticks, now_ns)
            else:
                clock.set_at_next_edge(ticks)
        elif register == _MIMO_SYNC:
            clock.leader = self._leader.parts.clock if self._leader and value & 1 << 8 else None
        elif register == transmitter.CLEAR:
            self._transmitter.clear()
        for receiver in self._receivers:
            receiver.written(register, now_ns)

    def _read(self, index: int, now_ns: int) -> int:
        faults, clock = self.parts.faults, self.parts.clock
        locks = _REFERENCE_LOCK | (_MIMO_LOCK if self._leader else 0)
        return {
            9: 0 if Fault.NO_LO_LOCK in faults else _LO_LOCK_PINS,
            10: clock.ticks_at(now_ns) >> 32,
            11: clock.ticks_at(now_ns),
            12: FPGA_VERSION,
            13: 0 if Fault.NO_REFERENCE in faults else locks,
            14: clock.last_pps_ticks >> 32,
            15: clock.last_pps_ticks,
        }.get(index, 0)
