"""Nothing that reaches a virtual device's ports may break it, stall it or fill its memory."""

import signal
import struct
import tracemalloc
from contextlib import contextmanager, suppress

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.emulator import test_n210_protocol as n210
from tests.emulator.rfnoc_host import (
    CORE,
    DDC,
    DUC,
    ENDPOINTS,
    HOST,
    RADIO,
    RX,
    TX,
    Host,
    accessing,
    managing,
)
from underlay_emulator.air import Air
from underlay_emulator.n210.device import CONTROL_PORT, FIRMWARE_PORT, PORTS, TX_PORT
from underlay_emulator.rfnoc import chdr, endpoint, management, receiver
from underlay_emulator.rfnoc.chdr import Kind, Operation, Packet
from underlay_emulator.rfnoc.device import DISCOVERY_PORT
from underlay_emulator.rfnoc.motherboard import Motherboard
from underlay_emulator.rfnoc.mpm import CHDR_PORT
from underlay_emulator.rfnoc.rf_boards import PINS_BASE, E320Board, N310Board
from underlay_proto.families import E320, X310

CPU_CAP_S, MEMORY_CAP_BYTES = 10, 50 * 2**20
MS = 1_000_000


@contextmanager
def capped(memory_bytes=MEMORY_CAP_BYTES):
    def give_up(*_):
        pytest.fail(f"the device computed for over {CPU_CAP_S} s")

    handler = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, CPU_CAP_S)
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < memory_bytes
    finally:
        tracemalloc.stop()
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)


@pytest.fixture(scope="module")
def air():
    """It stands almost still, so it renders nothing."""
    with Air({"su1": 1}, slowdown=10**6) as air:
        yield air


def unsigned(width):
    return (
        st.integers(0, 2**width - 1)
        | st.integers(0, 4)
        | st.sampled_from([2 ** (width - 1) + 1, 2**width - 1])
    )


def damaged(datagrams):
    """Whole, cut short, or with one byte changed."""

    def change(datagram, place, value):
        place %= len(datagram)
        return datagram[:place] + (b"" if value is None else bytes([value]) + datagram[place + 1 :])

    return datagrams | st.builds(change, datagrams, st.integers(0, 63), st.none() | st.integers(0, 255))


TICKS = st.none() | unsigned(64) | st.integers(0, 10**6)
WAITS_NS = st.sampled_from([0, 1000, MS, 20 * MS])
CHANNEL = st.integers(0, 1)
REGISTERS = st.sampled_from(
    [(RADIO, base + offset) for base in (*RX, *TX) for offset in (4, 4, 4, *range(8, 0x2C, 4))]
    + [
        (port, 2048 * channel + 8 * each)
        for port in (DUC, DDC)
        for channel in (0, 1)
        for each in range(131, 135)
    ]
    + [(RADIO, PINS_BASE + 8 * each) for each in (17, 169, 170, 170, 192)]
    + [(CORE, 64 * slot + 4) for slot in range(7)]
)
HOPS = st.lists(st.lists(st.builds(Operation, st.integers(0, 9), unsigned(48)), max_size=4), max_size=5)
CHDR_PACKETS = st.one_of(
    st.builds(lambda at, *rest: accessing(*at, *rest), REGISTERS, unsigned(32), TICKS, st.integers(0, 3)),
    st.builds(lambda at, value: accessing(*at, value), REGISTERS, unsigned(32)),
    st.builds(managing, CHANNEL, st.tuples(st.sampled_from(range(0, 0x20, 4)), unsigned(32))),
    HOPS.map(lambda hops: Packet(Kind.MANAGEMENT, 0, 0, chdr.pack_management(HOST, hops))),
    st.builds(
        lambda kind, channel, lines, ticks, ends: Packet(
            kind, ENDPOINTS[channel], 0, struct.pack(f"<{len(lines)}Q", *lines), ticks, ends
        ),
        st.integers(0, 7),
        CHANNEL,
        st.lists(unsigned(64), min_size=1, max_size=4),
        TICKS,
        st.booleans(),
    ),
).map(chdr.pack)
VALUES = st.recursive(
    st.one_of(
        st.none(),
        st.booleans(),
        st.integers(-(2**63), 2**64 - 1),
        st.floats(),
        st.binary(max_size=4),
        st.sampled_from(["TX1", "RX2", "gpsdo", "lo_locked", "inf", "1e400", "220e3", "uhd-4.10"]),
    ),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["master_clock_rate", "time_source"]), inner)
    ),
    max_leaves=3,
)
METHODS = st.sampled_from(
    sorted(
        name
        for name in {
            *Motherboard.CALLS,
            *vars(E320Board),
            *vars(N310Board),
            "db_0_set_gain",
            "init",
            "claim",
            "set_device_id",
            "advance",
        }
        if name.islower() and name[0] != "_"
    )
)


def assert_still_serves(host):
    host.wait(10**10)
    host.device._fpga.radio.reset()
    host.connection = host.device.connect()
    host.open()
    for channel in (0, 1):
        host.send(managing(channel, (endpoint.RESET, 7), (endpoint.OWN_ID, ENDPOINTS[channel])))
    assert len(host.of_kind(Kind.MANAGEMENT)) == 2


@settings(max_examples=80)
@given(
    steps=st.lists(
        st.tuples(st.sampled_from([CHDR_PORT] * 9 + [DISCOVERY_PORT]), damaged(CHDR_PACKETS), WAITS_NS),
        max_size=20,
    )
)
def test_no_packets_break_an_rfnoc_device(air, steps):
    host = Host(air).open()
    host.call("set_timekeeper_time", 0, 0, False)
    with capped():
        for port, datagram, wait_ns in steps:
            host.device.take(port, datagram, "host", host.now_ns)
            host.wait(wait_ns)
            host.heard.clear()
    assert_still_serves(host)
    air.stop("su1")


@settings(max_examples=80)
@given(data=st.data(), calls=st.lists(st.tuples(METHODS, st.lists(VALUES, max_size=3)), max_size=6))
def test_no_calls_break_an_rfnoc_device(air, data, calls):
    host = Host(air, data.draw(st.sampled_from([X310, E320]))).open()
    requests = [msgpack.packb([0, 1, method, [host.token, *arguments]]) for method, arguments in calls]
    requests = [data.draw(damaged(st.just(request))) for request in requests]
    with capped():
        for request in requests:
            # A ValueError makes the server hang up.
            with suppress(ValueError):
                host.device.connect().answer(request, host.now_ns)
            host.capture(host.ticks_in(1000) % 2**64, 10)
            host.wait(MS)
    assert_still_serves(host)


N210_REGISTERS = st.sampled_from(
    [10, 11, 13, 15, 21, 22, *[32, 34] * 4, *range(32, 41), 48, 49, 50, *range(144, 150), 161, 162, 186]
)
N210_DATAGRAMS = st.one_of(
    st.tuples(st.sampled_from(PORTS), st.binary(max_size=64)),
    st.tuples(st.just(TX_PORT), damaged(n210.PACKETS.map(lambda fields: n210.packed(0, 0, *fields[2:])))),
    st.tuples(st.just(CONTROL_PORT), damaged(st.builds(n210.write, N210_REGISTERS, unsigned(32)))),
    st.tuples(
        st.just(FIRMWARE_PORT),
        st.builds(
            lambda code, rest: bytes(7) + bytes([code]) + rest,
            st.sampled_from(b"alhirs"),
            st.binary(min_size=28),
        ),
    ),
)


@settings(max_examples=80)
@given(steps=st.lists(st.tuples(N210_DATAGRAMS, WAITS_NS), max_size=20))
def test_no_datagrams_break_an_n210(air, steps):
    device, sent = n210.powered_on(air)
    now_ns = 0
    with capped():
        for (port, datagram), wait_ns in steps:
            device.take(port, datagram, "host", now_ns)
            now_ns += wait_ns
            device.advance_clock(now_ns)
            device.advance(now_ns)
    device.take(FIRMWARE_PORT, struct.pack(">III24x", 12, ord("a"), 77), "host", now_ns)
    assert sent[-1] == (FIRMWARE_PORT, struct.pack(">III4B20x", 12, ord("A"), 77, 127, 0, 10, 2))
    assert max(len(datagram) for _, datagram in sent) <= 1472
    air.stop("su1")


def test_an_answer_too_long_for_one_hop_is_dropped(air):
    host = Host(air).open()
    # The hop that turns back is consumed, and an answer to each question joins the last.
    for questions in (900, 9):
        hops = [[Operation(management.DESCRIBE)] * questions + [Operation(management.RETURN)], [Operation(0)]]
        host.send(Packet(Kind.MANAGEMENT, 0, 0, chdr.pack_management(HOST, hops)))
    assert len(host.heard) == 1


def test_flushing_an_endpoint_again_and_again_stores_no_more_samples(air):
    host = Host(air).open()
    with capped(3 * 2**20):
        for turn in range(600):
            host.transmit(2**50 + turn * 10**6, 1900)
            host.send(managing(1, (endpoint.RESET, 2)))
            host.heard.clear()


def test_clearing_an_n210_again_and_again_stores_no_more_samples(air):
    device, _ = n210.powered_on(air)
    with capped(3 * 2**20):
        for turn in range(600):
            device.take(TX_PORT, n210.packed(0, 0, 2**50 + turn * 10**6, True, bytes(8000)), "host", 0)
            device.take(CONTROL_PORT, n210.write(144, 0), "host", 0)


def test_writes_to_registers_that_do_not_exist_are_not_stored(air):
    host = Host(air).open()
    with capped(2**17):
        for address in range(0x10000, 0x10000 + 3000):
            host.send(accessing(RADIO, address, 2**31))
            host.heard.clear()


def test_tiny_captures_that_nobody_reads_overflow(air):
    host = Host(air).open()
    host.make_rx_streamer(capacity_bytes=0)
    for _ in range(1100):
        host.capture(host.ticks_in(0), 1)
        host.wait(1000)
    assert receiver.OVERFLOW in host.events()


@pytest.mark.parametrize(
    "stream",
    [
        b"\x91" * 2000,
        b"\xdd\xff\xff\xff\xff",
        b"\xdb\x7f\xff\xff\xff" + bytes(2**17),
        (b"\xdc\1\0" + b"\x90" * 255) * 500,
    ],
    ids=["deep", "long-list", "long-string", "never-ending"],
)
def test_an_oversized_request_ends_the_connection(air, stream):
    connection = Host(air).connection
    with capped(), pytest.raises(ValueError):
        for at in range(0, len(stream), 8192):
            connection.answer(stream[at : at + 8192], 0)
