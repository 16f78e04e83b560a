"""What the virtual RFNoC device does with a host's packets and calls."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.emulator.rfnoc_host import CORE, DDC, DUC, RADIO, SAMPLE_NS, Host, RpcError, accessing
from underlay_emulator.air import Air
from underlay_emulator.rfnoc import chdr, receiver, transmitter
from underlay_emulator.rfnoc.chdr import Control, Kind, Packet
from underlay_emulator.rfnoc.transmitter import BURST_DONE, UNDERFLOW
from underlay_emulator.rfnoc.versions import VersionGuess
from underlay_emulator.virtual_usrp.faults import Fault
from underlay_proto.families import E320, N310, N320, X310

MS = 1_000_000
SECOND = 1000 * MS


@pytest.fixture(scope="module")
def air():
    with Air({"su1": 1}, slowdown=1) as air:
        yield air


@pytest.fixture
def host(air):
    return Host(air).open()


def unsigned(width):
    return st.integers(0, 2**width - 1)


def test_a_packet_has_the_published_layout():
    datagram = bytes.fromhex("0300 1400 0501 e002  0807060504030201  0100ffff")
    packet = Packet(Kind.TIMED_DATA, 3, 0x105, b"\1\0\xff\xff", 0x0102030405060708, end_of_burst=True)
    assert (chdr.parse(datagram), chdr.pack(packet)) == (packet, datagram)
    assert all(chdr.parse(datagram[:length]) is None for length in range(len(datagram)))


@given(
    st.builds(
        Control,
        *map(unsigned, (16, 10, 10, 6, 4, 20, 32)),
        st.none() | unsigned(64),
        st.booleans(),
        unsigned(2),
    )
)
def test_a_control_parses_to_what_was_packed(control):
    payload = chdr.pack_control(control)
    assert chdr.parse_control(payload) == control
    assert chdr.parse_control(payload[:-1]) is None


def test_a_timed_access_holds_up_only_its_own_block(host):
    host.send(accessing(DUC, 8, 0, host.ticks_in(MS)))
    host.send(accessing(DUC, 16, 0))
    host.send(accessing(DDC, 24, 0))
    host.wait(MS - 10)
    assert [ack.address for ack in host.controls(acks=True)] == [24]
    host.wait(10)
    assert [ack.address for ack in host.controls(acks=True)] == [24, 8, 16]


def test_a_queued_capture_outlives_its_streamer(host):
    ticks = host.ticks_in(MS)
    host.capture(ticks, 5000)
    host.make_rx_streamer()
    host.wait(3 * MS)
    packets = host.of_kind(Kind.TIMED_DATA)
    assert [(each.sequence, each.end_of_burst) for each in packets] == [(0, False), (1, False), (2, True)]
    assert (packets[0].ticks, host.sample_count()) == (ticks, 5000)


def test_a_stop_ends_the_capture_and_empties_the_queue(host):
    host.capture(host.ticks_in(MS), 50_000)
    host.capture(host.ticks_in(20 * MS), 100)
    host.wait(MS + 700 * SAMPLE_NS)
    host.stop_captures()
    host.wait(SECOND)
    assert (host.sample_count(), host.of_kind(Kind.TIMED_DATA)[-1].end_of_burst) == (700, True)


def test_the_thirty_third_command_is_dropped_and_late_ones_are_reported(host):
    for _ in range(40):
        host.capture(host.ticks_in(-5), 100)
    host.wait(MS)
    assert (host.events(), host.sample_count()) == ([receiver.LATE] * 32, 0)


def test_captures_may_follow_each_other_without_a_gap(host):
    for start_ns in (MS, MS + 100 * SAMPLE_NS):
        host.capture(host.ticks_in(start_ns), 100)
    host.wait(2 * MS)
    assert (host.events(), host.sample_count()) == ([], 200)


def test_samples_wait_for_room_in_the_hosts_buffer(host):
    capacity_bytes = 3 * chdr.LARGEST_PACKET + 100
    host.make_rx_streamer(capacity_bytes=capacity_bytes)
    host.capture(host.ticks_in(0), 9000)
    host.wait(SECOND)
    assert len(host.of_kind(Kind.TIMED_DATA)) == 3
    host.free(3 * chdr.LARGEST_PACKET, capacity_bytes)
    host.wait(0)
    assert host.sample_count() == 9000


def test_a_host_that_never_reads_causes_an_overflow(host):
    host.make_rx_streamer(capacity_bytes=0)
    host.capture(host.ticks_in(0), 10**7)
    host.wait(3 * SECOND)
    assert host.events() == [receiver.OVERFLOW]


def test_a_held_burst_keeps_a_new_streamer_waiting_and_is_acknowledged_at_its_end(host):
    end_ticks = host.ticks_in(MS + 2000 * SAMPLE_NS)
    host.transmit(host.ticks_in(MS), ends=False)
    host.transmit(None)
    host.make_tx_streamer()
    host.wait(MS)
    assert not host.heard
    host.wait(MS)
    assert len(host.statuses()) == 1
    assert [(event.value, event.ticks) for event in host.controls(acks=False)] == [(BURST_DONE, end_ticks)]


def test_a_reset_of_the_radio_drops_bursts_and_captures(host):
    host.transmit(host.ticks_in(MS))
    host.capture(host.ticks_in(MS), 100)
    host.send(accessing(CORE, 64 * (RADIO + 1) + 4, 1 << 2))
    assert not host.device._fpga.radio.players[1].is_busy
    host.wait(2 * MS)
    assert host.sample_count() == 0


def test_a_burst_left_without_its_end_makes_the_next_one_late(host):
    host.transmit(host.ticks_in(MS), ends=False)
    for _ in range(2):
        host.wait(2 * MS)
        host.transmit(host.ticks_in(MS))
    host.wait(2 * MS)
    assert host.events() == [UNDERFLOW, transmitter.LATE, BURST_DONE]


def test_a_lost_packet_is_reported_and_the_burst_plays_on(host):
    host.transmit(host.ticks_in(MS), ends=False)
    host.transmit(None, skips=1)
    host.wait(2 * MS)
    assert ([each.status for each in host.statuses()], host.events()) == ([chdr.SEQUENCE_ERROR], [BURST_DONE])


def test_a_claim_lingers_five_seconds_after_its_holders_last_call(air):
    host = Host(air)
    with pytest.raises(RpcError, match="Invalid token"):
        host.call("get_clock_source")
    host.claim()
    host.wait(4 * SECOND)
    assert host.call("reclaim")
    host.wait(4900 * MS)
    with pytest.raises(RpcError, match="Double-claim"):
        host.claim()
    host.wait(200 * MS)
    assert not host.call("reclaim")
    host.claim()


def offered_version(host, session="UHD", asks_early=True, accepts=None):
    """The calls by which UHD opens a device, or gives up on it."""
    host.claim(session)
    if asks_early:
        host.call("get_mpm_compat_num", token=False)
    host.call("get_num_timekeepers")
    version = host.call("get_mpm_compat_num", token=False)
    if version == accepts:
        host.call("init", {})
    host.call("unclaim")
    return version


def test_the_device_finds_the_version_that_the_host_wants(air):
    guess = VersionGuess()
    first, second = Host(air, guess=guess), Host(air, guess=guess)
    assert offered_version(first, asks_early=False) == [4, 2]
    assert offered_version(first, "underlay-uhd-4.4") == [4, 4]
    assert [offered_version(first, accepts=[5, 3]) for _ in range(3)] == [[6, 1], [5, 3], [5, 3]]
    assert offered_version(second) == [5, 3]
    second.device.parts.faults.append(Fault.WRONG_VERSION)
    assert offered_version(second, "uhd-4.10") == [3, 0]


@pytest.mark.parametrize(
    ("family", "offered", "lacking"),
    [(X310, "184.32e6", "125e6"), (N320, "2e8", "nan"), (E320, "30e6", "62e6")],
)
def test_master_clocks_are_the_familys(air, family, offered, lacking):
    host = Host(air, family)
    host.claim()
    with pytest.raises(RpcError, match=f"the {family.label} has no master clock"):
        host.call("init", {"master_clock_rate": lacking})
    host.call("init", {"master_clock_rate": offered})
    assert float(host.call("get_clocks")[0]["freq"]) == float(offered)
    before = host.call("get_timekeeper_time", 0, False)
    host.wait(SECOND)
    assert host.call("get_timekeeper_time", 0, False) - before == float(offered)


@pytest.mark.parametrize(("family", "clock_source"), [(X310, "external"), (N310, "gpsdo")])
def test_a_pair_of_sources_that_the_family_lacks_changes_silently(air, family, clock_source):
    host = Host(air, family).open()
    host.call("set_clock_source", "external")
    host.call("set_time_source", "gpsdo")
    assert host.call("get_clock_source") == clock_source


@pytest.mark.parametrize(("source", "latched"), [("external", 0), ("internal", 77)])
def test_only_the_devices_own_pps_comes_without_a_cable(host, source, latched):
    host.device.parts.faults.append(Fault.NO_PPS)
    host.call("set_time_source", source)
    host.call("set_timekeeper_time", 0, 77, True)
    host.wait(SECOND)
    assert host.call("get_timekeeper_time", 0, True) == latched
