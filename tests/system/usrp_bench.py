"""Virtual USRPs and the real libuhd, in a network namespace of their own."""

import os
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.commands import eventually
from tests.needs import need
from tests.system.namespaces import Namespace
from underlay_agent.radios.base import Tuning
from underlay_agent.radios.usrp import driver
from underlay_emulator.air import Air, ChainTuning
from underlay_emulator.settings import EmulatorSettings
from underlay_emulator.virtual_usrp.server import VirtualUsrps
from underlay_proto.usrp_settings import UsrpSettings

SYSTEM_PYTHON = "/usr/bin/python3"
SLOWDOWN = 10
TUNING = Tuning(frequency_hz=2.48e9, sample_rate_hz=5e6, tx_gain_db=10, rx_gain_db=5)
PAIR = UsrpSettings(devices=["127.0.10.2", "127.0.10.3"], mimo_cable=True)
LEAD_NS = 40_000_000
"""0.4 s of the wall clock."""
MS = 1_000_000


@cache
def _has_uhd():
    look = "import importlib.util as it, sys; sys.exit(not it.find_spec('uhd'))"
    return os.access(SYSTEM_PYTHON, os.X_OK) and not subprocess.run([SYSTEM_PYTHON, "-c", look]).returncode


def need_uhd():
    need(_has_uhd(), "UHD: apt install python3-uhd uhd-host")


UHD_BUILDS = ["distribution", "newest"]


@contextmanager
def using_uhd(build):
    """Radios opened meanwhile use the distribution's libuhd, or the one that UNDERLAY_TEST_UHD names."""
    python = SYSTEM_PYTHON
    if build == "newest":
        python = str(Path(os.environ.get("UNDERLAY_TEST_UHD", "/nowhere"), "bin", "python"))
        need(
            os.access(python, os.X_OK),
            "the newest UHD: `micromamba create -p DIR -c conda-forge uhd`, then set UNDERLAY_TEST_UHD=DIR",
        )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "_interpreters", lambda _: [[python]])
        yield python


@pytest.fixture(params=UHD_BUILDS)
def uhd(request):
    with using_uhd(request.param) as python:
        yield python


def two_channels(model, **more):
    return UsrpSettings(model=model, devices=[{"address": "127.0.10.2", "channels": 2}], **more)


def worker_of(pid):
    (worker,) = (child for child in psutil.Process(pid).children() if "worker.start" in str(child.cmdline()))
    assert Path(f"/proc/{worker.pid}/ns/net").readlink() != Path(f"/proc/{os.getppid()}/ns/net").readlink()
    return worker


def assert_silent_from_now(air, watch_ns=150 * MS):
    """Of what was queued, nothing may still come. The air lists a burst only as far as it has come."""
    silent_ns = air.now_ns()
    eventually(lambda: air.now_ns() > silent_ns + watch_ns)
    assert max((burst.end_ns for burst in air.bursts()), default=0) <= silent_ns


@dataclass
class Bench:
    air: Air
    devices: VirtualUsrps = None


@contextmanager
def isolated():
    need_uhd()
    with Namespace() as namespace, namespace.entered():
        yield namespace


@contextmanager
def bench(radios, slowdown=SLOWDOWN):
    """Radios without impairments, so that a test can tell exactly what it should receive."""
    with isolated(), Air({name: radio.antennas for name, radio in radios.items()}, slowdown) as air:
        air.set_scene(EmulatorSettings(profile="ideal", without_impairments=["noise"]), location=1, seed=0)
        made = Bench(air)
        with VirtualUsrps(made, radios) as made.devices:
            yield made


def noise(count, rows=1, seed=0):
    """Band-limited, so that it passes the radios' filters whole."""
    spectrum = np.random.default_rng(seed).normal(size=(rows, count, 2)) @ [1, 1j]
    signal = np.fft.ifft(spectrum * (abs(np.fft.fftfreq(count)) < 0.3))
    return (0.1 * signal / signal.std()).astype(np.complex64)


def exchange(radio, count=20_000, lead_ns=LEAD_NS):
    """Antenna 0 sends while antenna 1 listens. Returns both futures."""
    start_ns = radio.now_ns() + lead_ns
    return radio.transmit(start_ns, noise(count), [0]), radio.receive(start_ns, count, [1])


def assert_works(radio, count=20_000):
    sent, heard = exchange(radio, count)
    sent.result(30)
    assert likeness(heard.result(30)[0], noise(count)[0]) > 0.99


def assert_the_next_capture_is_right(lab, radio, tuning=TUNING, count=20_000):
    """In shape and in level, against the same exchange made on the air directly."""
    sent, heard = exchange(radio, count)
    sent.result(30)
    tx, rx = (
        ChainTuning(tuning.frequency_hz, tuning.sample_rate_hz, gain_db)
        for gain_db in (tuning.tx_gain_db, tuning.rx_gain_db)
    )
    start_ns = lab.air.now_ns() + LEAD_NS
    lab.air.transmit("su1", [0], start_ns, noise(count), tx)
    direct = lab.air.receive("su1", [1], start_ns, count, rx).result(30)
    assert likeness(heard.result(30), direct) > 0.999
    assert np.linalg.norm(heard.result()) == pytest.approx(np.linalg.norm(direct), rel=0.005)


def likeness(first, second):
    return abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second)
