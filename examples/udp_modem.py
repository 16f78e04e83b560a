"""A modem of your own that carries UDP until you stop it. Two nodes take turns, with no retransmission.

underlay link examples/udp_modem.yaml --udp 5000:5001
"""

import zlib
from collections.abc import Generator
from itertools import zip_longest
from typing import ClassVar

import numpy as np

from underlay.procedures import Column, Point, Round
from underlay_agent.plugins import StepRadio
from underlay_phy import decode, encode

SAMPLE_RATE_HZ = 5e6
SLOT_S, MARGIN_S = 0.02, 5e-4
FRAMES_IN_A_SLOT, LONGEST_PACKET_BYTES, GAP_SAMPLES = 8, 1500, 500


def modulated(packet: bytes) -> np.ndarray:
    """The (samples,) of one 802.11 frame with its checksum, and the gap after it."""
    psdu = packet + zlib.crc32(packet).to_bytes(4, "little")
    return np.pad(encode(psdu, rate_mbps=24), (0, GAP_SAMPLES))


class Modem:
    """Runs on the node. It listens in every other slot, and sends in the rest."""

    def __init__(self, first_slot: int) -> None:
        self.first_slot = first_slot

    def run(self, radio: StepRadio) -> None:
        for slot in range(self.first_slot, int(radio.duration_s / SLOT_S) - 1, 2):
            if radio.finishing:
                return
            heard = radio.capture(slot * SLOT_S, SLOT_S - MARGIN_S)
            if packets := radio.messages(most=FRAMES_IN_A_SLOT):
                burst = np.concatenate([modulated(packet) for packet in packets])
                radio.transmit(burst, at_s=(slot + 1) * SLOT_S + MARGIN_S)
            for frame in decode(heard.samples):
                if frame.fcs_ok:
                    radio.post(frame.psdu[:-4])


class UdpModem:
    """Runs on the controller, and passes packets between the ports and the nodes."""

    columns: ClassVar = {
        "offered": Column(meaning="Packets that programs wrote to either port."),
        "delivered": Column(meaning="Those that crossed the air."),
    }

    def roles(self, options: None) -> dict[str, int]:
        return {"near": 1, "far": 1}

    def shortest_run_s(self, options: None) -> float:
        return 3 * SLOT_S

    def measure(self, point: Point) -> Generator[Round, None, dict[str, int]]:
        # `underlay run` gives no console, and so no traffic.
        ports, duration_s = (point.console.ports, point.console.duration_s) if point.console else ((), 0.1)
        row = point.progress or {"offered": 0, "delivered": 0}  # After a restart, the counts go on.
        link = Round(SAMPLE_RATE_HZ, "link")
        modems = [
            link.run_step(role, Modem, 0, duration_s, power_dbm=10, order={"first_slot": slot})
            for slot, role in enumerate(point.cast.antennas)
        ]

        def carry() -> None:
            for modem, port in zip_longest(modems, ports):
                packets = port.read() if port else []
                row["offered"] += len(packets)
                fitting = [packet for packet in packets if len(packet) <= LONGEST_PACKET_BYTES]
                arrived = modem.finish() if point.stopping else modem.exchange(fitting)[1]
                if packets or arrived:
                    port.write(arrived)
                    row["delivered"] += len(arrived)
                    point.checkpoint(row, progress=row)

        link.while_running(carry)
        yield link
        return row
