"""Plug-ins, found through real entry points and run by real agents."""

import threading
import time
import tomllib
from contextlib import closing

import numpy as np
import pytest

from tests.commands import eventually
from tests.measuring import rows
from tests.needs import ROOT
from underlay.config.job import load_job
from underlay.errors import InputError
from underlay.nodes.lease import Claim
from underlay.running.bench import Bench, BenchOrder
from underlay_agent.steps import supervision
from underlay_phy.precoders import PRECODERS
from underlay_phy.primaries import PRIMARIES
from underlay_phy.receivers import RECEIVERS

EXAMPLES = ROOT / "examples" / "plugins"
SHORT = {"measure__burst_s": 0.005, "primary__waveform": "cdma"}


class Raises:
    def design(self, knowledge):
        raise KeyError("oops")

    receive = design


class Exits:
    def design(self, knowledge):
        raise SystemExit(3)


class Hangs:
    def design(self, knowledge):
        while True:
            time.sleep(0.01)


class WrongShape:
    rows, scale = 1, 0.5

    def design(self, knowledge):
        return self

    def apply(self, packet):
        return self.scale * np.tile(packet.samples, (self.rows, 1))

    def receive(self, samples):
        return samples


class NotANumber(WrongShape):
    rows, scale = 2, np.nan


class TooLoud(WrongShape):
    rows, scale = 2, 3


class LoudPrimary:
    sample_rate_hz, bandwidth_hz, max_antennas, receive = 5e6, 5e6, 1, None

    def transmit(self, seed, antennas, count):
        return np.full((antennas, count), 10j)


class Empty:
    pass


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    groups = tomllib.loads((EXAMPLES / "pyproject.toml").read_text())["project"]["entry-points"]
    faulty = (Raises, Exits, Hangs, WrongShape, NotANumber, TooLoud, LoudPrimary, Empty)
    own = {part.__name__.lower(): f"{__name__}:{part.__name__}" for part in faulty} | {
        "absent": "no_such_module:X"
    }
    lines = [
        line
        for group, points in groups.items()
        for line in [f"[{group}]", *map(" = ".join, (points | own).items())]
    ]
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info" / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (tmp_path / "mine-1.dist-info" / "entry_points.txt").write_text("\n".join(lines))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    for registry in (PRECODERS, RECEIVERS, PRIMARIES):
        monkeypatch.setattr(registry, "_built", {})
        monkeypatch.setattr(registry, "_entry_points", type(registry)._entry_points.func(registry))


def test_the_three_examples_work_together():
    changes = {
        "primary__waveform": "dqpsk",
        "secondary__precoder": "flat",
        "secondary__receiver": "wide-pool",
    }
    (row,) = rows(locations="4", **SHORT | changes)
    assert row.beta_tx_db > 15
    assert (row.pdr, row.primary_pdr, row.primary_packets) == (1, 1, 47)
    assert row.primary_evm_db < -15


def test_the_example_primary_can_be_harmed():
    changes = {
        "primary__waveform": "dqpsk",
        "secondary__precoder": "uniform",
        "secondary__power_control": False,
    }
    assert rows(locations="3", **SHORT | changes)[0].primary_pdr < 0.5


@pytest.mark.parametrize(
    ("key", "name", "words", "silent"),
    [
        (
            "secondary.precoder",
            "raises",
            "the precoder raises raised KeyError: 'oops' (test_plugins.py",
            "su1",
        ),
        ("secondary.precoder", "exits", "raised SystemExit", "su1"),
        ("secondary.precoder", "hangs", "did not return within 2 s", "su1"),
        ("secondary.precoder", "wrongshape", "returned the shape (1, 7120), not (2, 7120 to 7376)", "su1"),
        ("secondary.precoder", "notanumber", "returned NaN", "su1"),
        ("secondary.precoder", "tooloud", "returned a power of 17.9", "su1"),
        ("primary.waveform", "loudprimary", "returned a power of 100", "pu2"),
        ("secondary.receiver", "raises", "the receiver raises raised KeyError", None),
        ("secondary.receiver", "wrongshape", "not a list of Frame", None),
    ],
)
def test_a_faulty_one_fails_its_point_and_sends_nothing(monkeypatch, key, name, words, silent):
    if name == "hangs":
        monkeypatch.setattr(supervision, "PATIENCE_S", 2)
    changes = {
        "locations": "1",
        "primary.waveform": "cdma",
        "secondary.calibrate": False,
        "measure.burst_s": 0.005,
    }
    job = load_job("paper-1x2", overrides=changes | {key: name})
    with closing(Bench(BenchOrder.of(job, Claim("a test")))) as bench:
        bench.open()
        assert words in bench.measure(job.points[0]).entry.rows[0]["note"]
        senders = {burst.node for burst in bench._air.bursts()}
    assert silent not in senders if silent else "su1" in senders  # A receiver has nothing to send.
    eventually(lambda: not any(thread.name.startswith("the precoder") for thread in threading.enumerate()))


@pytest.mark.parametrize(
    ("name", "words"), [("absent", "did not load: ModuleNotFound"), ("empty", "lacks design")]
)
def test_one_that_cannot_load_is_refused_before_anything_starts(name, words):
    with pytest.raises(InputError, match=rf"secondary\.precoder: .*{words}"):
        load_job("paper-1x2", overrides={"secondary.precoder": name})
