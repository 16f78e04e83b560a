"""Code blocks of 480 constellation points: a packet with its CRC, then a zero byte that ends the code."""

import numpy as np

from underlay_phy.arrays import Complex, Real
from underlay_phy.primaries.base import random_packets
from underlay_phy.wifi.fields import soft_bits
from underlay_phy.wifi.rates import RATES
from underlay_phy.wifi.transmitter import map_bits
from underlay_phy.wifi.viterbi import viterbi

_GROUPS = 10  # of the 48 points that the code's interleaver spans
_TRUST = 5 / 6  # in a point of average SINR, which leaves room for better ones


def make_blocks(seed: int, streams: int, count: int, rate_mbps: int) -> tuple[list[list[bytes]], Complex]:
    """Each stream's packets, and their points, (streams, count, 480)."""
    rate = RATES[rate_mbps]
    packets = [random_packets(seed, s, count, _GROUPS * rate.data_bits // 8 - 1) for s in range(streams)]
    data = b"".join(packet + b"\0" for stream in packets for packet in stream)
    points = map_bits(np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little"), rate_mbps)
    return packets, points.reshape(streams, count, -1)


def count_delivered(points: Complex, sinr: Real, packets: list[bytes], rate_mbps: int) -> int:
    """How many of the blocks in (blocks, 480) are decoded as the packets that were sent."""
    trust = np.ascontiguousarray(_TRUST * sinr / sinr.mean(axis=1, keepdims=True), np.float32).reshape(-1, 48)
    soft = soft_bits(np.ascontiguousarray(points, np.complex64).reshape(-1, 48), trust, rate_mbps)
    return sum(
        np.packbits(viterbi(block, len(block) // 2)[:-8], bitorder="little").tobytes() == packet
        for block, packet in zip(soft.reshape(len(points), -1), packets, strict=False)
    )
