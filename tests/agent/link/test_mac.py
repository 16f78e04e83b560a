"""The MAC, with a lossy channel in place of the radios."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from underlay_agent.access.link.arq import WINDOW_BYTES, Reassembler, Sender
from underlay_agent.access.link.frames import Feedback, Segment, pack, unpack
from underlay_agent.access.link.mac import SPACE_SAMPLES, Mac
from underlay_phy.receivers import Frame
from underlay_phy.wifi import with_fcs

ROOM = 30_000
quick = settings(max_examples=25, deadline=None, derandomize=True)


class Pair:
    """One sender and its peer. As on the air, a frame is decoded only after the next burst has been made."""

    def __init__(self, **options):
        order = {"link_id": 7, "frame_bytes": 4095, "rate_mbps": None, "queue_bytes": 2**20} | options
        self.sender, self.peer = Mac(**order), Mac(**order)
        self.delivered, self.turn, self._undecoded = [], 0, []

    def cycle(self, arrives=lambda packet: True, evm_db=-30, has_room=True):
        forward = [self.sender.control_frame(), *self.sender.data_frames(self.turn, ROOM)]
        assert sum(len(packet.samples) + SPACE_SAMPLES for packet in forward[1:]) <= ROOM
        bursts = [(self.peer, self.turn, forward), (self.sender, self.turn + 1, [self.peer.control_frame()])]
        for mac, turn, burst in self._undecoded:
            frames = [Frame(0, each.rate_mbps, each.psdu, arrives(each), evm_db) for each in burst]
            self.delivered += mac.receive(turn, frames, has_room)
        self._undecoded = bursts
        self.turn += 2

    def saturated(self, cycles, *arguments, **options):
        rates = []
        for _ in range(cycles):
            while self.sender.sender.queued_bytes < 20_000:
                self.sender.sender.offer(bytes(1500))
            self.cycle(*arguments, **options)
            rates.append(self.sender.rates.data_mbps)
        return rates


@quick
@given(st.lists(st.integers(0, 9000), max_size=12), st.floats(0, 0.7), st.integers(0, 99))
def test_each_packet_arrives_once_and_in_order_whatever_is_lost(sizes, loss, seed):
    draws, pair = random.Random(seed), Pair()
    packets = [draws.randbytes(size) for size in sizes]
    assert all(map(pair.sender.sender.offer, packets))
    for _ in range(400):
        pair.cycle(lambda _: draws.random() >= loss, draws.uniform(-30, -5), draws.random() < 0.9)
        if len(pair.delivered) >= len(packets):
            break
    for _ in range(4):
        pair.cycle()
    assert pair.delivered == packets


@quick
@given(st.lists(st.tuples(st.integers(0, 99), st.integers(1, 40)), max_size=30))
def test_segments_may_overlap_and_repeat(pieces):
    stream, reassembler = b"".join(b"\0\x08" + bytes([n]) * 8 for n in range(10)), Reassembler()
    segments = [Segment(at, stream[at : at + count]) for at, count in [*pieces, (50, 50), (0, 50)]]
    assert [packet for each in segments for packet in reassembler.add(each)] == [
        bytes([n]) * 8 for n in range(10)
    ]
    assert (reassembler.in_order, reassembler.blocks) == (100, [])


def test_nothing_is_resent_on_a_clean_channel():
    pair = Pair()
    pair.saturated(12)
    assert pair.sender.counts["frames_lost"] == 0 < len(pair.delivered)


def test_memory_is_bounded_when_nothing_is_acknowledged():
    sender, accepted = Sender(queue_bytes=10_000), 0
    for turn in range(2000):
        accepted += sender.offer(bytes(3998))
        sender.next_segment(4000, turn, 54)
    assert WINDOW_BYTES <= accepted * 4000 <= WINDOW_BYTES + 14_000
    reassembler = Reassembler()
    assert reassembler.add(Segment(2**50, b"far")) == reassembler.blocks == []


@pytest.mark.parametrize(("evm_db", "mbps"), [(-30, 54), (-17, 36), (-10, 18), (-3, 6)])
def test_the_rate_follows_the_reported_evm(evm_db, mbps):
    assert Pair().saturated(6, evm_db=evm_db)[-1] == mbps


def test_losses_lower_a_rate_that_the_evm_flatters():
    pair, sent_mbps = Pair(), []

    def arrives(packet):
        sent_mbps.extend([packet.rate_mbps] * (len(packet.psdu) > 200 and pair.turn > 24))
        return packet.rate_mbps <= 36

    pair.saturated(100, arrives, evm_db=-22)
    assert sent_mbps.count(36) > 0.8 * len(sent_mbps)


def test_the_rate_falls_while_the_peer_is_unheard_and_then_recovers():
    pair = Pair()
    assert pair.saturated(6)[-1] == 54
    assert pair.saturated(6, lambda _: False)[-1] == 6
    assert pair.saturated(6)[-1] == 54


def test_a_frame_that_is_lost_to_its_own_waveform_comes_again_as_another():
    pair, openings = Pair(rate_mbps=54), set()

    def arrives(packet):
        is_data = len(packet.psdu) > 1000
        if is_data and not openings:
            openings.add(packet.data_symbols[5].tobytes())
        return not is_data or packet.data_symbols[5].tobytes() not in openings

    pair.sender.sender.offer(bytes(1500))
    for _ in range(8):
        pair.cycle(arrives)
    assert (pair.delivered, pair.sender.counts["frames_lost"]) == ([bytes(1500)], 1)


def test_a_fixed_rate_stays():
    assert set(Pair(rate_mbps=9).saturated(6)) == {9}


@quick
@given(st.binary(max_size=60), st.sampled_from([b"C", b"D", b""]))
def test_another_networks_frames_are_passed_over(body, kind):
    assert unpack(7, with_fcs(b"\0\0\0\x08" + kind + body)) is None
    assert isinstance(unpack(7, with_fcs(b"\0\0\0\x07" + kind + body)), Segment | Feedback | None)


def test_feedback_crosses_whole():
    feedback = Feedback(2**31, -21.5, 2**40, ((2**40 + 5, 2**40 + 9),))
    assert unpack(7, pack(7, feedback)) == feedback
