"""The virtual RFNoC device under the real libuhd: what reaches the air, and what the device keeps."""

import subprocess
from contextlib import closing
from dataclasses import replace
from functools import partial

import pytest

from tests.needs import need_program
from tests.system.usrp_bench import (
    MS,
    TUNING,
    assert_silent_from_now,
    bench,
    exchange,
    likeness,
    noise,
    two_channels,
    uhd,
)
from underlay_agent.radios.usrp import UsrpRadio

__all__ = ["uhd"]
pytestmark = [pytest.mark.system, pytest.mark.real_time(margin_s=0.15)]
SLOWDOWN = 20
LEAD_NS = 20 * MS
"""0.4 s of the wall clock."""
OPENING = """
import os, time
import numpy as np, uhd
usrp = uhd.usrp.MultiUSRP("addr=127.0.10.2")
for side in ("tx", "rx"):
    for channel in (0, 1):
        getattr(usrp, f"set_{side}_rate")(1e6, channel)
        getattr(usrp, f"set_{side}_freq")(uhd.types.TuneRequest(2.4e9), channel)
def streamer(side, channel):
    arguments = uhd.usrp.StreamArgs("fc32", "sc16")
    arguments.channels = [channel]
    return getattr(usrp, f"get_{side}_stream")(arguments)
def send(tx, after_s, count):
    metadata = uhd.types.TXMetadata()
    metadata.has_time_spec = metadata.end_of_burst = True
    metadata.time_spec = usrp.get_time_now() + uhd.types.TimeSpec(after_s)
    tx.send(np.full(count, 0.5, np.complex64), metadata, 5)
    return metadata.time_spec
"""


def run(python, program):
    done = subprocess.run([python, "-c", OPENING + program], capture_output=True, text=True, timeout=60)
    return done.stdout.split(), done.stderr


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        # Each side of the amplifiers' thresholds, and in the band of the second mixer.
        ("n310", [(2.48e9, 34.5, 49.5), (5.2e9, 35, 50), (144e6, 40.5, 3), (3.6e9, 60, 75)]),
        ("e320", [(915e6, 80.25, 40)]),
    ],
)
def test_the_air_gets_the_tuning_that_was_asked_for(uhd, monkeypatch, model, changes):
    settings = two_channels(model, lo_offset_hz=4.1e6)
    with bench({"su1": settings}, SLOWDOWN) as lab, closing(UsrpRadio(settings)) as radio:
        asked = {}

        def noting(name, call, *arguments):
            asked[name] = arguments[-1]
            return call(*arguments[:-1], replace(arguments[-1], gain_db=0))

        for name in ("transmit", "receive"):
            monkeypatch.setattr(lab.air, name, partial(noting, name, getattr(lab.air, name)))
        for tunes_before, (frequency_hz, *gains_db) in enumerate(changes):
            radio.configure(
                replace(TUNING, frequency_hz=frequency_hz, tx_gain_db=gains_db[0], rx_gain_db=gains_db[1])
            )
            sent, heard = exchange(radio, 10_000, LEAD_NS)
            sent.result(30)
            assert likeness(heard.result(30), noise(10_000)) > 0.99
            for chain, gain_db in zip((asked["transmit"], asked["receive"]), gains_db, strict=True):
                assert (chain.gain_db, chain.sample_rate_hz) == (gain_db, TUNING.sample_rate_hz)
                assert chain.lock == tunes_before, "each tune gives the LO another phase"
                assert chain.frequency_hz == pytest.approx(frequency_hz, abs=4)
                # The second mixer's synthesiser moves in steps of some kHz.
                assert chain.lo_offset_hz == pytest.approx(4.1e6, abs=50e3 if frequency_hz < 300e6 else 4)


def test_a_dead_host_leaves_its_burst_and_its_claim_behind(uhd):
    """So a driver that took its own end for silence would fail the tests of its stop."""
    with bench({"su1": two_channels("x310")}, SLOWDOWN) as lab:
        run(uhd, "tx = streamer('tx', 0); send(tx, 0.05, 9000); os._exit(0)")
        with pytest.raises(AssertionError):
            assert_silent_from_now(lab.air, 60 * MS)
        assert "Double-claim" in run(uhd, "")[1]


def test_a_capture_outlives_its_streamer_and_rx2_hears_less(uhd):
    program = """
tx = streamer("tx", 0)
for port in ("TX/RX", "RX2"):
    usrp.set_rx_antenna(port, 1)
    rx = streamer("rx", 1)
    command = uhd.types.StreamCMD(uhd.types.StreamMode.num_done)
    command.stream_now, command.num_samps, command.time_spec = False, 3000, send(tx, 0.05, 3000)
    rx.issue_stream_cmd(command)
    del rx
    rx, heard = streamer("rx", 1), np.zeros(3000, np.complex64)
    print(rx.recv(heard, uhd.types.RXMetadata(), 30), abs(heard[1500]))
    del rx
"""
    with bench({"su1": two_channels("x310")}, SLOWDOWN):
        printed, errors = run(uhd, program)
    assert printed[::2] == ["3000", "3000"], errors
    assert float(printed[3]) == pytest.approx(float(printed[1]) / 100, abs=1 / 32767)


def test_debians_probe_accepts_the_device():
    with bench({"su1": two_channels("x410")}):
        command = [need_program("uhd_usrp_probe", "uhd-host"), "--args", "addr=127.0.10.2"]
        probed = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout
    assert all(line in probed for line in ("Virtual X410", "0/DUC#0:1==>0/Radio#0:1", "underlay-virtual"))
