"""Opening, cabling, silence and crashes, through the real libuhd."""

import os
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.commands import eventually
from tests.needs import need, need_program
from tests.system.usrp_bench import (
    LEAD_NS,
    MS,
    PAIR,
    SYSTEM_PYTHON,
    TUNING,
    Bench,
    assert_silent_from_now,
    assert_works,
    bench,
    exchange,
    isolated,
    likeness,
    noise,
    uhd,
    worker_of,
)
from underlay_agent.radios.base import RadioError, TransientRadioError
from underlay_agent.radios.usrp import UsrpRadio
from underlay_emulator.air import Air, ChainTuning
from underlay_emulator.virtual_usrp import console
from underlay_emulator.virtual_usrp.server import Fault, VirtualUsrpError, VirtualUsrps
from underlay_proto.usrp_settings import UsrpSettings

__all__ = ["uhd"]
pytestmark = [pytest.mark.system, pytest.mark.real_time(margin_s=0.15)]
SEPARATE = UsrpSettings(devices=["127.0.10.2", "127.0.11.2"])
LONG_BURST = noise(1000).repeat(2000, axis=1)


def like(settings, **changes):
    return UsrpSettings.model_validate(settings.model_dump() | changes)


def test_debians_tools_accept_the_virtual_device():
    with bench({"su1": PAIR}):
        # A busy machine can miss UHD's 100 ms for an answer.
        def run(tool, address):
            command = [need_program(tool, "uhd-host"), "--args", f"addr={address}"]
            tries = (subprocess.run(command, capture_output=True, text=True, timeout=60) for _ in range(3))
            return next(done.stdout for done in tries if done.returncode == 0)

        found, probed = run("uhd_find_devices", "127.0.10.255"), run("uhd_usrp_probe", "127.0.10.3")
    assert all(f"addr: {device.address}" in found for device in PAIR.devices)
    assert all(line in probed for line in ("N210r4", "FPGA Version: 11.1", "SBXv3 RX", "SBXv3 TX"))


def test_typed_orders_set_and_clear_faults():
    with bench({"su1": PAIR}) as lab:
        assert console.obey(lab.devices, " SU1 overflow 2\r\n") == "su1: overflow, 2 to come"
        assert console.obey(lab.devices, "127.0.10.3=no-pps") == "127.0.10.3: no-pps, until cleared"
        assert lab.devices.faults("127.0.10.3") == [Fault.OVERFLOW, Fault.OVERFLOW, Fault.NO_PPS]
        console.obey(lab.devices, "su1 clear")
        assert lab.devices.faults("su1") == []
        for order, message in [
            ("su1 melt", "lost-packet"),
            ("su9 overflow", "from su1"),
            ("su1", "no order"),
        ]:
            with pytest.raises(VirtualUsrpError, match=message):
                console.obey(lab.devices, order)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (PAIR, "stop the other `underlay emulate`"),
        (like(PAIR, devices=["192.168.10.2"]), "an address that this machine has"),
        (UsrpSettings(model="b210", devices=[{"serial": "A"}]), "no virtual B210"),
    ],
)
def test_devices_that_cannot_be_served_get_a_remedy(settings, message):
    with bench({"su1": PAIR}) as lab, pytest.raises(VirtualUsrpError, match=message):
        VirtualUsrps(lab, {"su1": settings}).__enter__()


def test_a_users_own_program_streams_both_ways():
    program = """
import os, threading, time
import numpy as np, uhd
usrp = uhd.usrp.MultiUSRP("type=usrp2,addr0=127.0.10.2,addr1=127.0.11.2")
usrp.set_time_source("external")
usrp.set_time_unknown_pps(uhd.types.TimeSpec(0.0))
usrp.set_rx_antenna("TX/RX", 1)
tone = 0.5 * np.exp(2j * np.pi * np.arange(1000) / 10).astype(np.complex64)
threading.Thread(target=usrp.send_waveform, args=(tone, 60, 2.4e9, 1e6, [0], 10), daemon=True).start()
time.sleep(0.5)
heard = usrp.recv_num_samps(40_000, 2.4e9, 1e6, [1], 0)[0]
print(np.fft.fftfreq(10_000)[abs(np.fft.fft(heard[-10_000:])).argmax()], flush=True)
os._exit(0)
"""
    with bench({"su1": SEPARATE}):
        done = subprocess.run([SYSTEM_PYTHON, "-c", program], capture_output=True, text=True, timeout=60)
    assert done.stdout.split()[-1] == "0.1", done.stderr


@pytest.mark.parametrize(
    "settings",
    [
        like(PAIR, clock_source="gpsdo", time_source="gpsdo"),
        like(PAIR, clock_source="internal", time_source="internal", timed_tuning=False, pad_s=0),
    ],
    ids=["gpsdo", "mimo-cable-alone"],
)
def test_each_cabling_works(settings):
    with bench({"su1": settings}), closing(UsrpRadio(settings)) as radio:
        radio.configure(TUNING)
        assert_works(radio)


def test_devices_on_a_distributor_work_as_one_to_the_sample():
    addresses = [f"127.0.{subnet}.2" for subnet in range(10, 14)]
    settings = UsrpSettings(devices=addresses, lo_offset_hz=-5.1e6, pps_edge="falling")
    # Longer than a device's buffer. And strided complex128, which the binding would garble without a word.
    burst = np.asfortranarray(noise(280_000, rows=2).astype(np.complex128))
    with bench({"su1": settings}) as lab, closing(UsrpRadio(settings)) as radio:
        radio.configure(TUNING)
        start_ns = radio.now_ns() + 2 * LEAD_NS
        radio.transmit(start_ns, burst, [1, 0])
        heard = radio.receive(start_ns + 50 * MS + 1230, 20_000, [3, 2]).result(30)

        chain = ChainTuning(TUNING.frequency_hz, TUNING.sample_rate_hz, TUNING.rx_gain_db)
        start_ns = lab.air.now_ns() + 2 * LEAD_NS
        lab.air.transmit("su1", [1, 0], start_ns, burst, chain)
        direct = lab.air.receive("su1", [3, 2], start_ns + 50 * MS + 1230, 20_000, chain).result(30)
    assert likeness(heard, direct) > 0.999


def test_a_missing_cable_is_named():
    with bench({"su1": SEPARATE}) as lab, closing(UsrpRadio(SEPARATE)) as radio:
        lab.devices.inject("127.0.11.2", Fault.NO_PPS)
        with pytest.raises(RadioError, match=r"no PPS reaches 127\.0\.11\.2;"):
            radio.configure(TUNING)
        lab.devices.inject("127.0.10.2", Fault.NO_REFERENCE)
        faults = {finding.subject: finding.remedy for finding in radio.describe().findings if not finding.ok}
    assert "PPS IN" in faults["PPS 127.0.11.2"]
    assert "10 MHz" in faults["reference 127.0.10.2"]
    assert not {"PPS 127.0.10.2", "reference 127.0.11.2"} & set(faults)


def test_what_the_devices_lack_is_named():
    with bench({"su1": PAIR}):
        with pytest.raises(RadioError, match=r"no device answers at 127\.0\.10\.9;"):
            UsrpRadio(like(PAIR, devices=["127.0.10.2", "127.0.10.9"]))
        with pytest.raises(RadioError, match="has no clock_source `gpsdo`"):
            UsrpRadio(like(PAIR, clock_source="gpsdo"))
        with (
            closing(UsrpRadio(like(PAIR, port="RX2"))) as radio,
            pytest.raises(RadioError, match="ports: TX/RX"),
        ):
            radio.configure(TUNING)


def test_stop_cuts_a_burst_and_drops_those_queued(uhd):
    with bench({"su1": PAIR}) as lab, closing(UsrpRadio(PAIR)) as radio:
        radio.configure(TUNING)
        start_ns = radio.now_ns() + 2 * LEAD_NS
        work = [
            radio.transmit(start_ns, LONG_BURST, [0]),
            radio.transmit(start_ns + 100 * MS, noise(999), [1]),
        ]
        eventually(lab.air.bursts)
        radio.stop()
        assert_silent_from_now(lab.air)
        assert len(lab.air.bursts()) == 1
        assert all("stopped" in str(each.exception(0)) for each in work)
        assert_works(radio)


def test_a_crash_of_libuhd_costs_one_try_and_leaves_nothing_queued(uhd):
    with bench({"su1": PAIR}, slowdown=20) as lab, closing(UsrpRadio(PAIR)) as radio:
        radio.configure(TUNING)
        start_ns = radio.now_ns() + 300 * MS
        sent = radio.transmit(start_ns, noise(20_000), [0])
        radio.receive(start_ns - 280 * MS, 100, [1]).result(30)
        worker_of(os.getpid()).send_signal(signal.SIGSEGV)
        with pytest.raises(TransientRadioError, match="ended with status -11"):
            sent.result(30)
        eventually(lambda: radio.now_ns() > start_ns + 10 * MS)
        assert not lab.air.bursts()
        with pytest.raises(TransientRadioError, match="restarted"):
            exchange(radio)[0].result(30)
        radio.configure(TUNING)
        assert_works(radio)


def test_the_worker_silences_the_device_and_ends_when_its_agent_is_killed():
    agent = """
import numpy as np
from underlay_agent.radios.base import Tuning
from underlay_agent.radios.usrp import UsrpRadio
from underlay_proto.usrp_settings import UsrpSettings
radio = UsrpRadio(UsrpSettings(devices=["127.0.10.2"]))
radio.configure(Tuning(2.48e9, 5e6, 10, 5))
radio.transmit(radio.now_ns() + 80_000_000, np.full((1, 2_000_000), 0.1), [0]).result()
"""
    with bench({"su1": PAIR}) as lab, subprocess.Popen([sys.executable, "-c", agent]) as process:
        try:
            eventually(lab.air.bursts)
            worker = worker_of(process.pid)
        finally:
            process.kill()
        eventually(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
        UsrpRadio(PAIR).close()
        (burst,) = lab.air.bursts()
    # Less than the 52 ms that the device's buffer holds.
    assert burst.end_ns - burst.start_ns < 45 * MS


def test_a_dead_link_is_an_error_until_it_is_back():
    with bench({"su1": PAIR}) as lab, closing(UsrpRadio(PAIR)) as radio:
        radio.configure(TUNING)
        work = exchange(radio)
        lab.devices.inject("su1", Fault.LINK_DOWN)
        for each in work:
            with pytest.raises(TransientRadioError, match="link"):
                each.result(30)
        with pytest.raises(TransientRadioError, match="no device answers"):
            radio.configure(TUNING)
        lab.devices.clear("su1")
        radio.configure(TUNING)
        assert_works(radio)


def test_closing_after_the_device_has_gone_harms_nothing():
    with isolated(), Air({"su1": 2}, slowdown=1) as air:
        with VirtualUsrps(Bench(air), {"su1": PAIR}):
            radio = UsrpRadio(PAIR)
            worker = worker_of(os.getpid())
        with pytest.raises(TransientRadioError, match="link"):
            radio.now_ns()
        radio.close()
        assert not worker.is_running()


def test_a_binding_under_the_wrong_numpy_is_passed_over(tmp_path, monkeypatch):
    """This project's Python has NumPy 2. Debian 12's binding would import under it, then crash."""
    ask = "import importlib.util as it, numpy; print(it.find_spec('uhd').origin, numpy.__version__)"
    with bench({"su1": PAIR}):
        origin, version = subprocess.check_output([SYSTEM_PYTHON, "-c", ask], text=True).split()
        need(
            version < "2" and f"{sys.version_info[1]}" in str(list(Path(origin).parent.glob("*.so"))),
            "UHD 4.3",
        )
        (tmp_path / "uhd").symlink_to(Path(origin).parent)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path))
        with pytest.raises(RadioError, match="built for NumPy 1, but it has NumPy 2"):
            UsrpRadio(like(PAIR, python=sys.executable))
        with closing(UsrpRadio(PAIR)) as radio:
            radio.configure(TUNING)
            assert_works(radio)
