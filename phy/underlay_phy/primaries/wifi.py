"""A Wi-Fi primary: 802.11 frames of 400 bytes at 24 Mb/s, 16 µs apart.

A narrower channel slows the clock, so that at 10 MHz the rate is half and the gap is twice as long.
It does not listen before it talks. The receiver uses its first antenna, and cancels nothing.
"""

import numpy as np

from underlay_phy.arrays import Complex
from underlay_phy.primaries.base import Reception, check_antennas, error_vector_db, random_packets
from underlay_phy.receivers import RECEIVERS, Frame
from underlay_phy.wifi import Packet, encode

_WIDTHS_HZ = (5e6, 10e6, 20e6)
_BYTES, _RATE_MBPS = 400, 24
_FRAME, _GAP = 3120, 320  # samples
_PERIOD = _FRAME + _GAP


class Wifi:
    """`width_hz` is the channel's width: 20 MHz, or the standard's half- and quarter-clocked 10 and 5 MHz."""

    max_antennas = 1
    required_evm_db = (-8.9,)

    def __init__(self, width_hz: float = 20e6) -> None:
        if width_hz not in _WIDTHS_HZ:
            raise ValueError(f"width_hz must be 5e6, 10e6 or 20e6 (5, 10 or 20 MHz), not {width_hz!r}")
        self.sample_rate_hz = float(width_hz)
        self.bandwidth_hz = self.sample_rate_hz * 53 / 64

    def transmit(self, seed: int, antennas: int, count: int) -> Complex:
        check_antennas(self, antennas)
        burst = np.zeros((1, count), np.complex64)
        for index, packet in enumerate(_packets(seed, count)):
            burst[0, index * _PERIOD : index * _PERIOD + _FRAME] = packet.samples
        return burst

    def receive(self, samples: Complex, seed: int, antennas: int, count: int) -> Reception:
        check_antennas(self, antennas)
        heard = RECEIVERS["zf"].receive(np.ascontiguousarray(samples[:1], np.complex64))
        frames = [frame for frame in heard if (frame.rate_mbps, len(frame.psdu)) == (_RATE_MBPS, _BYTES)]
        packets = _packets(seed, count)
        delivered = {frame.psdu for frame in frames if frame.fcs_ok} & {packet.psdu for packet in packets}
        return Reception(len(packets), len(delivered), (error_vector_db(*_paired(frames, packets)),))


def _packets(seed: int, count: int) -> list[Packet]:
    payloads = random_packets(seed, 0, (count + _GAP) // _PERIOD, _BYTES)
    return [encode(payload, _RATE_MBPS, 1 + index % 127) for index, payload in enumerate(payloads)]


def _paired(frames: list[Frame], packets: list[Packet]) -> tuple[Complex, Complex]:
    """The points heard and the points sent. Decoded or not, a frame goes with the packet it is like."""
    if not frames or not packets:
        return np.zeros(0, np.complex64), np.zeros(0, np.complex64)
    heard = np.array([frame.symbols.ravel() for frame in frames])
    sent = np.array([packet.data_symbols.ravel() for packet in packets])
    # Phases alone are compared, so that a few wild points do not decide.
    likeness = (heard / (np.abs(heard) + 1e-9)).view(np.float32) @ sent.view(np.float32).T
    ours = likeness.max(axis=1) > 5 * np.sqrt(sent.shape[1] / 2)  # five deviations of a stranger's
    return heard[ours], sent[likeness.argmax(axis=1)[ours]]
