"""UsrpRadio, through the real libuhd, on two virtual N210s that a MIMO cable joins."""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from tests.system.usrp_bench import (
    LEAD_NS,
    MS,
    PAIR,
    TUNING,
    UHD_BUILDS,
    assert_the_next_capture_is_right,
    assert_works,
    bench,
    exchange,
    likeness,
    noise,
    using_uhd,
)
from underlay_agent.radios.base import RadioError, TransientRadioError
from underlay_agent.radios.usrp import UsrpRadio
from underlay_emulator.n210 import packets, transmitter
from underlay_emulator.virtual_usrp.server import Fault

pytestmark = [pytest.mark.system, pytest.mark.real_time(margin_s=0.15)]
SAMPLE_NS = 200
PAD_NS = 20_000


@pytest.fixture(scope="module", params=UHD_BUILDS)
def opened(request):
    with using_uhd(request.param), bench({"su1": PAIR}) as lab:
        radio = UsrpRadio(PAIR)
        yield lab, radio
        radio.close()


@pytest.fixture
def lab(opened):
    yield opened[0]
    opened[0].devices.clear("su1")


@pytest.fixture
def radio(opened):
    opened[1].configure(TUNING)
    return opened[1]


def test_it_says_what_it_is_without_loading_uhd_here(lab, radio):
    info = radio.describe()
    assert (info.kind, info.antennas, info.emulated, info.virtual_time) == ("usrp", 2, True, False)
    assert info.driver.startswith("UHD 4.")
    assert {finding.subject.split(" 127")[0] for finding in info.findings if finding.ok} >= {
        "device",
        "reference",
        "PPS",
        "MIMO cable",
    }
    assert "uhd" not in sys.modules


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"sample_rate_hz": 25e6, "frequency_hz": 915.1234e6, "tx_gain_db": 0.5},
        {"sample_rate_hz": 20e6, "frequency_hz": 3.6e9, "rx_gain_db": 12.5},
        # At a ratio of 3, UHD scales its samples by two, and the DSP must undo that.
        {"sample_rate_hz": 100e6 / 12, "rx_gain_db": 0},
        # No divider gives these, so the host resamples.
        {"sample_rate_hz": 3e6},
        {"sample_rate_hz": 7.68e6},
    ],
)
def test_a_capture_is_what_the_air_gives_directly(lab, radio, change):
    tuning = replace(TUNING, **change)
    radio.configure(tuning)
    assert_the_next_capture_is_right(lab, radio, tuning, count=30_000)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sample_rate_hz": 3.14159e6}, "cannot run at 3.14159 Msps, even if the host resamples"),
        ({"sample_rate_hz": 30.72e6}, "choose at most 25 Msps"),
        ({"sample_rate_hz": 1e3}, "choose 0.1953125 or"),
        ({"tx_gain_db": 40}, "transmit gain from 40 to 31.5"),
        ({"tx_gain_db": 10.2}, "transmit gain from 10.2 to 10"),
        ({"rx_gain_db": 50}, "receive gain from 50 to 38"),
        ({"frequency_hz": 5.2e9}, "frequency from 5200000000 to 44"),
    ],
)
def test_a_value_that_uhd_changed_is_an_error(radio, change, message):
    with pytest.raises(RadioError, match=message) as raised:
        radio.configure(replace(TUNING, **change))
    assert not isinstance(raised.value, TransientRadioError)
    with pytest.raises(RadioError, match="not tuned"):
        exchange(radio)[0].result()


def test_a_burst_waits_for_its_time_and_is_padded(lab, radio):
    """The wait is far longer than the default timeout of `recv`."""
    before_ns, now_ns, after_ns = lab.air.now_ns(), radio.now_ns(), lab.air.now_ns()
    radio.transmit(now_ns + 100 * MS, noise(5000), [1])
    radio.receive(now_ns + 101 * MS, 1000, [0]).result(30)
    burst = lab.air.bursts()[-1]
    assert before_ns - 10 <= burst.start_ns + PAD_NS - 100 * MS <= after_ns
    assert burst.end_ns - burst.start_ns == 5000 * SAMPLE_NS + 2 * PAD_NS


def test_a_whole_round_is_queued_ahead_and_the_antennas_take_turns(radio):
    """More commands than the device's queue holds, and more samples than its buffer does."""
    count, start_ns = 15_000, radio.now_ns() + 2 * LEAD_NS
    work = []
    for turn in range(40):
        turn_ns = start_ns + turn * (count * SAMPLE_NS + 100_000)
        burst = noise(count, seed=turn)
        work.append(
            (burst, radio.transmit(turn_ns, burst, [turn % 2]), radio.receive(turn_ns, count, [1 - turn % 2]))
        )
    for burst, sent, heard in work:
        assert sent.result(30) is None
        assert likeness(heard.result(30), burst) > 0.99


def test_hundreds_of_captures_need_no_new_streamer(radio):
    """A loop that makes one for each capture is known to fail within 250."""
    start_ns = radio.now_ns() + 2 * LEAD_NS
    captures = [radio.receive(start_ns + index * 3 * MS, 400, [0, 1]) for index in range(260)]
    assert {capture.result(60).shape for capture in captures} == {(2, 400)}


def test_times_stay_exact_on_a_clock_that_shows_the_date(radio):
    today_ns = 1_800_000_000 * 10**9
    radio.set_clock(today_ns, at_next_pps=True)
    while radio.now_ns() < today_ns:
        assert radio.describe().findings  # It returns at an edge.
    assert_works(radio)


def test_setting_the_clock_at_once_keeps_the_boards_together(radio):
    radio.set_clock(7 * 10**9, at_next_pps=False)
    assert 0 <= radio.now_ns() - 7 * 10**9 < 10**9
    assert_works(radio)


def test_threads_may_read_the_clock_while_samples_flow(radio):
    sent, heard = exchange(radio, 200_000)

    def watch(_):
        readings = [radio.now_ns()]
        while not heard.done():
            readings.append(radio.now_ns())
        return readings

    with ThreadPoolExecutor(3) as threads:
        assert all(readings == sorted(readings) for readings in threads.map(watch, range(3)))
    sent.result(30)
    assert likeness(heard.result(), noise(200_000)) > 0.99


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (Fault.LOST_PACKET, "127.0.10.3: packets of a capture were lost"),
        (Fault.LOST_16_PACKETS, "127.0.10.3: packets of a capture were lost"),
        (Fault.OVERFLOW, "127.0.10.3: the device overflowed"),
        (Fault.LATE_CAPTURE, "127.0.10.3: a capture was asked for late"),
        (Fault.MUTE, "127.0.10.3: no samples came"),
        (Fault.LATE_BURST, "a burst reached the device late"),
        (Fault.LOST_TX_PACKET, "packets of a burst were lost"),
        (Fault.UNDERFLOW, "underflow"),
    ],
)
def test_a_fault_costs_one_try(lab, radio, fault, message):
    lab.devices.inject("127.0.10.3" if "127" in message else "127.0.10.2", fault)
    with pytest.raises(TransientRadioError, match=message):
        exchange(radio)["127" in message].result(30)
    radio.configure(TUNING)
    assert_works(radio)


def test_sixteen_lost_packets_are_not_made_up_from_the_next_capture(lab, radio):
    lab.devices.inject("127.0.10.2", Fault.LOST_16_PACKETS)
    start_ns = radio.now_ns() + LEAD_NS
    count = 17 * 363 - PAD_NS // SAMPLE_NS
    first, _ = (radio.receive(start_ns + turn * 2 * MS, count, [0]) for turn in range(2))
    with pytest.raises(TransientRadioError, match="lost"):
        first.result(30)


def test_a_late_capture_on_two_radios_leaves_nothing_behind(lab, radio):
    lab.devices.inject("su1", Fault.LATE_CAPTURE)
    with pytest.raises(TransientRadioError, match="late"):
        radio.receive(radio.now_ns() + LEAD_NS, 1000, [0, 1]).result(30)
    assert_works(radio)


@pytest.mark.parametrize("start_ns", [-(10**9), 1000])
def test_a_time_that_has_passed_is_late_at_once(radio, start_ns):
    for work in (radio.transmit(start_ns, noise(100), [0]), radio.receive(start_ns, 100, [1])):
        with pytest.raises(TransientRadioError, match="late"):
            work.result(30)


def test_an_abandoned_capture_is_not_taken_for_the_next(radio):
    abandoned = radio.receive(radio.now_ns() + LEAD_NS // 2, 20_000, [1])
    radio.stop()
    with pytest.raises(RadioError, match="stopped"):
        abandoned.result(0)
    assert_works(radio)


def test_a_flow_report_that_crosses_a_stop_does_not_block_the_next_burst(lab, radio, monkeypatch):
    clear = transmitter.Transmitter.clear

    def report_then_clear(self):
        if self._consumed != packets.WORD:
            self._report(lab.air.now_ns(), transmitter.FLOW)
        clear(self)

    assert_works(radio)
    monkeypatch.setattr(transmitter.Transmitter, "clear", report_then_clear)
    exchange(radio, lead_ns=100 * LEAD_NS)
    radio.stop()
    assert_works(radio)


def test_one_antenna_never_sends_and_receives_at_once(radio):
    start_ns = radio.now_ns() + 10 * LEAD_NS
    radio.transmit(start_ns, noise(1000), [0])
    with pytest.raises(RadioError, match="50 µs apart"):
        radio.receive(start_ns + 1000 * SAMPLE_NS + 30_000, 100, [0]).result(0)
    radio.stop()


@pytest.mark.parametrize(
    ("samples", "antennas"),
    [
        (noise(9) * 99, [0]),
        (noise(9) * np.nan, [0]),
        (noise(9), [2]),
        (noise(9, 2), [0, 0]),
        (noise(9), [0, 1]),
    ],
)
def test_an_impossible_burst_is_refused(lab, radio, samples, antennas):
    with pytest.raises(RadioError, match=r"full scale|cannot transmit|one row"):
        radio.transmit(radio.now_ns() + LEAD_NS, samples, antennas).result(0)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (Fault.NO_REFERENCE, "127.0.10.3 reports no mimo lock"),
        (Fault.NO_LO_LOCK, "LO of 127.0.10.3 does not"),
    ],
)
def test_a_lost_lock_is_an_error(lab, radio, fault, message):
    lab.devices.inject("127.0.10.3", fault)
    with pytest.raises(RadioError, match=message):
        radio.configure(TUNING)


def test_a_second_user_is_turned_away_and_the_first_goes_on(radio):
    with pytest.raises(RadioError, match=r"127\.0\.10\.2 is locked by process \d+"):
        UsrpRadio(PAIR)
    assert_works(radio)
