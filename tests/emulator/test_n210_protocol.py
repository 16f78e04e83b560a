"""The virtual N210's datagrams, with no sockets and no libuhd."""

import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.commands import eventually
from underlay_emulator.air import Air, ChainTuning, LateError
from underlay_emulator.n210 import packets
from underlay_emulator.n210.device import CONTROL_PORT, PORTS, RX0_PORT, VirtualN210
from underlay_emulator.virtual_usrp.clock import DeviceClock
from underlay_emulator.virtual_usrp.parts import Chain
from underlay_emulator.virtual_usrp.playout import Playout
from underlay_proto.usrp_settings import UsrpSettings

SETTINGS = UsrpSettings(devices=["127.0.10.2"])
WORDS = st.integers(0, 2**32 - 1)


def packed(sequence, count, ticks, end_of_burst, payload, stream_id=False, trailer=False):
    """By VITA 49's header, written apart from the parser."""
    body = b"SID!" * stream_id + (b"" if ticks is None else ticks.to_bytes(8)) + payload + b"END!" * trailer
    flags = stream_id << 28 | trailer << 26 | end_of_burst << 24 | (ticks is not None) << 20
    return struct.pack(">II", sequence, flags | count << 16 | len(body) // 4 + 1) + body


def write(register, value, ticks=None):
    return packed(0, 0, ticks, False, struct.pack(">II", 1 << 8 | register, value))


PACKETS = st.tuples(
    WORDS,
    st.integers(0, 15),
    st.none() | st.integers(0, 2**64 - 1),
    st.booleans(),
    st.lists(st.binary(min_size=4, max_size=4), min_size=1, max_size=40).map(b"".join),
)


@pytest.fixture(scope="module")
def air():
    with Air({"su1": 1}, slowdown=1) as air:
        yield air


def powered_on(air):
    sent = []
    place = ("127.0.10.2", air, "su1", range(1))
    device = VirtualN210(*place, SETTINGS, None, lambda port, datagram, _: sent.append((port, datagram)))
    device.parts.clock = DeviceClock(1.0, 0, 0, 10**8)
    for port in PORTS:
        device.take(port, bytes(8), "host", 0)
    return device, sent


@given(PACKETS, st.booleans(), st.booleans(), st.binary(max_size=8))
def test_a_packet_parses_to_what_was_packed(fields, stream_id, trailer, padding):
    assert packets.parse(packed(*fields, stream_id, trailer) + padding) == fields


@given(PACKETS, st.data())
def test_a_cut_packet_is_refused(fields, data):
    whole = packed(*fields)
    assert packets.parse(whole[: data.draw(st.integers(0, len(whole) - 1))]) is None


@settings(max_examples=300)
@given(st.binary(max_size=4), WORDS, st.integers(0, 12), st.binary(max_size=48))
def test_a_payload_is_whole_words_from_inside_the_datagram(sequence, flags, length, rest):
    datagram = sequence + (flags & 0xFFFF0000 | length).to_bytes(4) + rest
    if packet := packets.parse(datagram):
        assert packet.payload in datagram[8:]
        assert len(packet.payload) in range(4, len(datagram), 4)


@pytest.mark.parametrize("is_timed", [True, False])
def test_when_the_emulator_itself_is_behind_only_a_timed_burst_is_late(is_timed):
    with Air({"su1": 1}, slowdown=100) as air:
        playout = Playout(powered_on(air)[0].parts, 0, ">i2")
        playout.begin(0, Chain(ChainTuning(2.4e9, 1e6, 10), 1.0, 0.0), is_timed)
        end_ns = playout.add(bytes(4 * 80_000))
        playout.end()
        assert 0 < air.now_ns() < end_ns
        assert [type(each) for each in playout.hand_over(0)] == [LateError] * is_timed
        if not is_timed:
            assert eventually(air.bursts, timeout_s=10)[0].start_ns < end_ns


def test_a_timed_command_holds_up_those_behind_it(air):
    device, sent = powered_on(air)
    device.take(CONTROL_PORT, write(48, 1, ticks=500), "host", 0)
    device.take(CONTROL_PORT, write(49, 1), "host", 0)
    device.advance(4990)
    assert not sent
    device.advance(5000)
    assert [datagram[11] for _, datagram in sent] == [48, 49]


def test_the_seventeenth_stream_command_is_dropped(air):
    device, sent = powered_on(air)
    for _ in range(20):
        device.take(CONTROL_PORT, write(34, 1), "host", 1000)
    device.advance(1000)
    assert [datagram[-1] for port, datagram in sent if port == RX0_PORT] == [2] * 16


def test_the_edge_that_sets_the_clock_latches_the_old_time():
    clock = DeviceClock(slowdown=1, now_ns=0, uptime_ticks=700, rate_hz=10**8)
    clock.set_at_next_edge(5)
    clock.advance(10**9 + 100, has_pps=True)
    assert (clock.last_pps_ticks, clock.ticks_at(10**9 + 100)) == (10**8 + 700, 15)
    clock.advance(2 * 10**9, has_pps=True)
    assert clock.last_pps_ticks == 10**8 + 5
