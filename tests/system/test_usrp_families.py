"""The driver on devices that keep their queues, through both builds of libuhd. The air is the judge."""

import os
import re
import signal
import time
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest

from tests.commands import eventually
from tests.system.usrp_bench import (
    LEAD_NS,
    MS,
    TUNING,
    UHD_BUILDS,
    assert_silent_from_now,
    assert_the_next_capture_is_right,
    assert_works,
    bench,
    exchange,
    isolated,
    likeness,
    noise,
    two_channels,
    using_uhd,
    worker_of,
)
from underlay_agent.radios.base import RadioError, TransientRadioError
from underlay_agent.radios.usrp import UsrpRadio, arguments
from underlay_emulator.air import ChainTuning
from underlay_emulator.virtual_usrp.server import Fault
from underlay_proto import families
from underlay_proto.usrp_settings import UsrpSettings

pytestmark = [pytest.mark.system, pytest.mark.real_time(margin_s=0.15)]
LONG_BURST = noise(1000).repeat(2000, axis=1)
ADDRESS = "127.0.10.2"


@contextmanager
def tuned(settings):
    with bench({"su1": settings}) as lab, closing(UsrpRadio(settings)) as radio:
        radio.configure(TUNING)
        yield lab, radio


@pytest.fixture(scope="module", params=UHD_BUILDS, autouse=True)
def uhd(request):
    with using_uhd(request.param) as python:
        yield python


def assert_a_stop_is_true_and_prompt(lab, radio):
    """One burst is on the air, and another, and a capture, are queued."""
    start_ns, bursts = radio.now_ns() + 2 * LEAD_NS, len(lab.air.bursts())
    work = [radio.transmit(start_ns, LONG_BURST, [0]), radio.transmit(start_ns + 500 * MS, noise(999), [1])]
    work.append(radio.receive(start_ns + 600 * MS, 999, [1]))
    eventually(lambda: len(lab.air.bursts()) > bursts)
    began_s = time.monotonic()
    radio.stop()
    print(f"silence was reported after {time.monotonic() - began_s:.2f} s")
    assert time.monotonic() - began_s < 5
    assert_silent_from_now(lab.air, 60 * MS)
    assert lab.air.bursts()[-1].end_ns - lab.air.bursts()[-1].start_ns < 200 * MS
    assert all("stopped" in str(each.exception(0)) for each in work)


@pytest.fixture(scope="class")
def opened(uhd):
    with tuned(two_channels("x310")) as opened:
        yield opened


class TestAnX310:
    @pytest.fixture
    def lab(self, opened):
        return opened[0]

    @pytest.fixture
    def radio(self, opened):
        opened[1].configure(TUNING)
        return opened[1]

    def test_it_is_described_by_the_uhd_that_was_asked_for(self, radio, uhd):
        info = radio.describe()
        assert info.emulated
        assert all(finding.ok for finding in info.findings if finding.subject != "socket buffer")
        prefix = os.path.realpath(uhd).partition("/bin/")[0]
        mapped = [each.path for each in worker_of(os.getpid()).memory_maps() if "libuhd.so" in each.path]
        assert mapped[0].startswith(prefix)
        assert mapped[0].endswith(info.driver.removeprefix("UHD "))

    def test_a_frequency_between_the_steps_of_its_shift_is_accepted(self, radio):
        radio.configure(replace(TUNING, frequency_hz=2_480_000_005.9))
        assert_works(radio)

    def test_a_gain_that_it_lacks_is_an_error(self, radio):
        with pytest.raises(RadioError, match=r"the X310 has TX gains of 0 to 31\.5 dB"):
            radio.configure(replace(TUNING, tx_gain_db=40))

    def test_a_read_that_ends_inside_the_last_packet_is_no_loss(self, radio):
        """The driver reads 100,000 samples at a time, and each capture has 100 more in front."""
        start_ns, counts = radio.now_ns() + LEAD_NS, (99_900, 99_902, 100_000)
        captures = [radio.receive(start_ns + at * 21 * MS, count, [0]) for at, count in enumerate(counts)]
        assert tuple(each.result(30).shape[1] for each in captures) == counts

    def test_silence_is_not_reported_while_it_holds_a_burst(self, lab, radio):
        assert_a_stop_is_true_and_prompt(lab, radio)
        assert_the_next_capture_is_right(lab, radio)

    def test_a_burst_that_it_holds_but_has_not_begun_is_waited_for(self, lab, radio):
        start_ns = radio.now_ns() + 30 * MS
        radio.transmit(start_ns, noise(999), [0])
        radio.receive(start_ns - 15 * MS, 100, [1]).result(30)
        radio.stop()
        assert_silent_from_now(lab.air, 60 * MS)

    def test_a_capture_queued_far_ahead_does_not_hold_up_the_next(self, radio):
        radio.receive(radio.now_ns() + 5000 * MS, 20_000, [1])
        time.sleep(0.1)
        radio.stop()
        assert_works(radio)

    @pytest.mark.parametrize(
        "fault", [Fault.LOST_PACKET, Fault.OVERFLOW, Fault.LATE_CAPTURE, Fault.LATE_BURST, Fault.UNDERFLOW]
    )
    def test_a_fault_costs_one_try(self, lab, radio, fault):
        lab.devices.inject("su1", fault)
        errors = [each.exception(30) for each in exchange(radio)]
        assert any(isinstance(error, TransientRadioError) for error in errors)
        assert_works(radio)

    def test_another_master_clock_is_taken_at_once_and_time_does_not_go_back(self, lab, radio):
        """The device is opened again, with a capture still queued."""
        before_ns, worker = radio.now_ns(), worker_of(os.getpid()).pid
        radio.receive(before_ns + 5000 * MS, 20_000, [1])
        radio.configure(tuning := replace(TUNING, sample_rate_hz=7.68e6))
        assert worker_of(os.getpid()).pid != worker
        assert radio.now_ns() > before_ns
        assert_the_next_capture_is_right(lab, radio, tuning)

    def test_after_a_crash_silence_is_true_and_the_claim_is_waited_out(self, lab, radio):
        bursts = len(lab.air.bursts())
        sent = radio.transmit(radio.now_ns() + 2 * LEAD_NS, LONG_BURST, [0])
        radio.receive(radio.now_ns() + 5000 * MS, 999, [1])
        eventually(lambda: len(lab.air.bursts()) > bursts)
        worker_of(os.getpid()).send_signal(signal.SIGKILL)
        began_s = time.monotonic()
        assert isinstance(sent.exception(30), TransientRadioError)
        radio.stop()
        print(f"silence was reported {time.monotonic() - began_s:.2f} s after the crash")
        assert time.monotonic() - began_s < 5
        assert_silent_from_now(lab.air, 60 * MS)
        radio.configure(TUNING)
        assert_the_next_capture_is_right(lab, radio)


def test_an_n310_reaches_10_msps_by_resampling():
    with tuned(two_channels("n310")) as (lab, radio):
        radio.configure(replace(TUNING, sample_rate_hz=10e6))
        # The air sends at the true rate, so a wrong ratio in both directions could not cancel.
        chain = ChainTuning(TUNING.frequency_hz, 10e6, TUNING.tx_gain_db)
        tone = 0.1 * np.exp(2j * np.pi * 0.3 * np.arange(600_000))[np.newaxis]
        start_ns = radio.now_ns() + 2 * LEAD_NS
        lab.air.transmit("su1", [0], lab.air.now_ns() + 3 * LEAD_NS // 2, tone, chain)
        assert likeness(radio.receive(start_ns, 20_000, [1]).result(30), tone[:, :20_000]) > 0.999
        assert_works(radio)


def test_two_x310s_work_as_one():
    settings = UsrpSettings(model="x310", devices=[ADDRESS, "127.0.11.2"], lo_offset_hz=-4e6)
    with tuned(settings) as (_, radio):
        assert_works(radio)


def test_a_b210s_way_of_streaming_and_stopping(monkeypatch):
    """There is no virtual B210, so an RFNoC device is driven by its rules."""
    rules = {key: getattr(families.B210, key) for key in ("stopping", "independent_channels")}
    monkeypatch.setitem(families.MODELS, "x310", replace(families.X310, **rules))
    with tuned(two_channels("x310")) as (lab, radio):
        with pytest.raises(RadioError, match="steps must lie 50 µs apart"):
            exchange(radio)[1].result(0)
        radio.stop()
        assert_a_stop_is_true_and_prompt(lab, radio)
        abandoned = radio.receive(radio.now_ns() + LEAD_NS // 2, 20_000, [0, 1])
        time.sleep(0.1)
        radio.stop()
        assert "stopped" in str(abandoned.exception(0))

        chain = ChainTuning(TUNING.frequency_hz, TUNING.sample_rate_hz, TUNING.tx_gain_db)
        tone = 0.1 * np.exp(2j * np.pi * 0.1 * np.arange(300_000))[np.newaxis]
        start_ns = radio.now_ns() + 2 * LEAD_NS
        lab.air.transmit("su1", [0], lab.air.now_ns() + 3 * LEAD_NS // 2, tone, chain)
        assert likeness(radio.receive(start_ns, 20_000, [1]).result(30), tone[:, :20_000]) > 0.999


def test_what_keeps_an_rfnoc_device_from_opening_is_named():
    settings = two_channels("n310")
    with bench({"su1": settings}) as lab:
        lab.devices.inject("su1", Fault.WRONG_VERSION)
        with pytest.raises(RadioError, match=r"does not match this host's UHD \(Expected.*uhd: own"):
            UsrpRadio(settings)


def test_a_source_that_the_device_changed_is_an_error(monkeypatch):
    """The sources are set after opening here, since the virtual device refuses this pair as it opens."""
    usual = arguments.uhd_arguments
    monkeypatch.setattr(
        arguments, "uhd_arguments", lambda *given: re.sub(r",\w+_source=\w+", "", usual(*given))
    )
    settings = two_channels("n310", time_source="gpsdo")
    with bench({"su1": settings}), pytest.raises(RadioError, match="clock_source from `external` to `gpsdo`"):
        UsrpRadio(settings)


def test_a_b210_that_is_not_plugged_in_is_looked_for_on_usb():
    with isolated(), pytest.raises(RadioError, match=r"B2xx") as raised:
        UsrpRadio(UsrpSettings(model="b210", devices=[{"serial": "0BADC0DE"}]))
    assert "subnet" not in str(raised.value)
