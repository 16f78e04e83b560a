"""Decoded frames as a table, as JSON Lines and as pcap."""

import math
import struct
from dataclasses import dataclass
from typing import Protocol

from underlay.recordings.segment_times import SegmentTimes
from underlay_phy import Frame

_KINDS = {
    0x00: "assoc request",
    0x10: "assoc response",
    0x40: "probe request",
    0x50: "probe response",
    0x80: "beacon",
    0xA0: "disassociation",
    0xB0: "authentication",
    0xC0: "deauthentication",
    0xD0: "action",
    0x84: "block ack request",
    0x94: "block ack",
    0xB4: "RTS",
    0xC4: "CTS",
    0xD4: "ACK",
    0x08: "data",
    0x48: "null",
    0x88: "QoS data",
    0xC8: "QoS null",
}


class Format(Protocol):
    def header(self) -> bytes: ...

    def record(self, frame: Frame) -> bytes: ...


@dataclass(frozen=True)
class Locator:
    """Gives each frame its time and its frequency."""

    timeline: SegmentTimes
    oversampling: float = 1
    offset_hz: float = 0

    def __call__(self, frame: Frame) -> tuple[int, float | None]:
        """The frame's time in ns, and its centre frequency in Hz if that is known."""
        # By its long training field, since its start may be placed just before its segment's.
        time_ns, centre_hz = self.timeline.at(int(frame.start), round(192 * self.oversampling))
        return time_ns, None if centre_hz is None else centre_hz + self.offset_hz


@dataclass(frozen=True)
class JsonLines:
    locate: Locator

    def header(self) -> bytes:
        return b""

    def record(self, frame: Frame) -> bytes:
        # Numbers and hex need no escaping, and `json.dumps` would take a sixth of a short frame's time.
        evm_db = f"{frame.evm_db:.2f}" if math.isfinite(frame.evm_db) else "null"
        fields = (
            f'"start": {int(frame.start)}, "rate_mbps": {int(frame.rate_mbps)}, '
            f'"psdu": "{frame.psdu.hex()}", "fcs_ok": {"true" if frame.fcs_ok else "false"}, '
            f'"evm_db": {evm_db}'
        )
        time_ns, frequency_hz = self.locate(frame)
        if self.locate.timeline.is_dated:
            fields += f', "time_ns": {time_ns}'
        if frequency_hz is not None:
            fields += f', "frequency_hz": {float(frequency_hz)}'
        return f"{{{fields}}}\n".encode()


@dataclass(frozen=True)
class Table:
    locate: Locator

    def header(self) -> bytes:
        return self._row("start", "time, ms", "Mb/s", "bytes", "FCS", "EVM, dB", "kind", "to")

    def record(self, frame: Frame) -> bytes:
        # Only a good frame's MAC header means anything.
        kind = _KINDS.get(frame.psdu[0], "") if frame.fcs_ok and len(frame.psdu) >= 14 else ""
        return self._row(
            str(frame.start),
            f"{(self.locate(frame)[0] - self.locate.timeline.start_ns) / 1e6:.4f}",
            str(frame.rate_mbps),
            str(len(frame.psdu)),
            "ok" if frame.fcs_ok else "bad",
            f"{frame.evm_db:.1f}",
            kind,
            frame.psdu[4:10].hex(":") if kind else "",
        )

    @staticmethod
    def _row(*cells: str) -> bytes:
        return "{:>12} {:>12} {:>5} {:>6}  {:<3} {:>8}  {:<17} {}".format(*cells).rstrip().encode() + b"\n"


@dataclass(frozen=True)
class Pcap:
    """pcap with times in nanoseconds, and a radiotap header (radiotap.org) before each frame."""

    locate: Locator
    signal_rate_hz: float

    def header(self) -> bytes:
        nanosecond_magic, version, longest, radiotap = 0xA1B23C4D, (2, 4), 65535, 127
        return struct.pack("<IHHiIII", nanosecond_magic, *version, 0, 0, longest, radiotap)

    def record(self, frame: Frame) -> bytes:
        time_ns, frequency_hz = self.locate(frame)
        packet = self._radiotap(frame, frequency_hz) + frame.psdu
        seconds, nanoseconds = divmod(max(time_ns, 0), 10**9)
        return struct.pack("<IIII", seconds % 2**32, nanoseconds, len(packet), len(packet)) + packet

    def _radiotap(self, frame: Frame, frequency_hz: float | None) -> bytes:
        has_flags, has_rate, has_channel = 0x2, 0x4, 0x8
        ends_in_fcs, bad_fcs = 0x10, 0x40
        present = has_flags | has_rate
        # The rate is in units of 500 kb/s, and goes by its name at 20 Msps.
        fields = struct.pack("<BB", ends_in_fcs | (0 if frame.fcs_ok else bad_fcs), 2 * frame.rate_mbps)
        if 0 < (megahertz := round((frequency_hz or 0) / 1e6)) < 2**16:
            ofdm, band = 0x40, 0x80 if megahertz < 3000 else 0x100
            width = {10e6: 0x4000, 5e6: 0x8000}.get(self.signal_rate_hz, 0)
            present |= has_channel
            fields += struct.pack("<HH", megahertz, ofdm | band | width)
        return struct.pack("<BBHI", 0, 0, 8 + len(fields), present) + fields
