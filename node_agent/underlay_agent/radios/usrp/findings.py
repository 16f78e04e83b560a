"""What `underlay doctor` shows of a USRP node."""

import socket
from collections.abc import Iterator

from underlay_agent.radios.usrp.worker.wire import Message
from underlay_proto.agent.v1.radio_pb2 import Finding
from underlay_proto.usrp_settings import UsrpSettings

WANTED_BUFFER_BYTES = {socket.SO_RCVBUF: 50_000_000, socket.SO_SNDBUF: 2**20}
LEAST_BUFFER_BYTES = {socket.SO_RCVBUF: 4 * 2**20, socket.SO_SNDBUF: 2**20}
"""4 MiB holds 40 ms at 25 Msps."""
SYSCTLS = {socket.SO_RCVBUF: "net.core.rmem_max", socket.SO_SNDBUF: "net.core.wmem_max"}
LOCKS = {
    "ref_locked": (
        "reference",
        "feed the reference input with 10 MHz at 0 to 15 dBm, or change clock_source",
    ),
    "mimo_locked": ("MIMO cable", "seat the cable at both ends, or remove mimo_cable"),
    "gps_locked": ("GPS", "give the GPS antenna a view of the sky, and wait some minutes"),
}


def buffer_bytes(option: int) -> int:
    """As much of the wanted socket buffer as this host allows."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, option, WANTED_BUFFER_BYTES[option])
        # Linux reports twice what it granted.
        return probe.getsockopt(socket.SOL_SOCKET, option) // 2


def _finding(subject: str, ok: bool, detail: str, remedy: str) -> Finding:
    return Finding(subject=subject, ok=ok, detail=detail, remedy="" if ok else remedy)


def buffer_findings() -> Iterator[Finding]:
    for option, sysctl in SYSCTLS.items():
        granted, wanted = buffer_bytes(option), WANTED_BUFFER_BYTES[option]
        yield _finding(
            "socket buffer",
            granted >= LEAST_BUFFER_BYTES[option],
            f"{sysctl} allows {granted} of the {wanted} bytes that UHD asks for",
            f"run `underlay provision`, or on that host `sudo sysctl -w {sysctl}={wanted}`",
        )


def device_findings(settings: UsrpSettings, boards: list[Message], pulsing: list[bool]) -> Iterator[Finding]:
    """`pulsing` has an entry for each of the first devices that should see a PPS."""
    for index, (device, board) in enumerate(zip(settings.devices, boards, strict=True)):
        ports = ", ".join(board["ports"]) or "no port"
        yield _finding(
            f"device {device.name}",
            settings.port in board["ports"],
            f"{board['model']} {board['serial']} with {board['front_end']}, two-way on {ports}; lock held",
            f"set radio.port to a port that both transmits and receives, not {settings.port}",
        )
        for sensor, locked in board["locks"].items():
            subject, remedy = LOCKS[sensor]
            yield _finding(f"{subject} {device.name}", locked, "locked" if locked else "not locked", remedy)
        if index < len(pulsing):
            yield _finding(
                f"PPS {device.name}",
                pulsing[index],
                "pulses" if pulsing[index] else "no pulse",
                "feed PPS IN with 3.3 to 5 V pulses, or set `time_source: internal` and `timing: host`",
            )
