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
from underlay.sharing.random_traffic import TrafficPlanner
from underlay_agent import supervision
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


class LoudLater(WrongShape):
    """Only the first frame of each beam, by which the beam is judged, is sound."""

    rows = 2

    def design(self, knowledge):
        return LoudLater()

    def apply(self, packet):
        frame, self.scale = super().apply(packet), 3
        return frame


class LoudPrimary:
    sample_rate_hz, bandwidth_hz, max_antennas, receive = 5e6, 5e6, 1, None

    def transmit(self, seed, antennas, count):
        return np.full((antennas, count), 10j)


class Empty:
    pass


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    groups = tomllib.loads((EXAMPLES / "pyproject.toml").read_text())["project"]["entry-points"]
    faulty = (Raises, Exits, Hangs, WrongShape, NotANumber, TooLoud, LoudLater, LoudPrimary, Empty)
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


# Each first lets the plug-in see what it needs, with nothing of the secondary's on the air before that.
UNCALIBRATED = {"secondary.calibrate": False, "secondary.power_control": False}
WAYS_OF_ACCESS = {
    "rounds": ("paper-1x2", UNCALIBRATED | {"primary.waveform": "cdma", "measure.burst_s": 0.005}),
    "link": ("live-link", {"measure.duration_s": 0.1, "primary.turn_s": 0.01, "primary.waveform": "cdma"}),
    "sensing": (
        "sensing",
        UNCALIBRATED
        | {"secondary.guard": False, "secondary.antennas": 2, "secondary.knows_schedule": False}
        | {"primary.traffic": {"burst_s": 0.008, "burst_spread": 0.1, "gap_s": 0.002}}
        | {"secondary.turnaround_s": 0.01, "measure.learning_s": 0.07, "measure.episode_s": 0.04},
    ),
}


def note_and_senders(monkeypatch, access, key, name, guard=None):
    if name == "hangs":
        monkeypatch.setattr(supervision, "PATIENCE_S", 1)
    if access == "sensing":
        # Its leak rounds are scheduled ones, and would meet the fault before the step that senses does.
        monkeypatch.setattr(TrafficPlanner, "leak_directions", lambda *_: [])
    experiment, changes = WAYS_OF_ACCESS[access]
    changes = changes if guard is None else changes | {"secondary.guard": guard}
    job = load_job(experiment, overrides=changes | {"locations": "1", key: name})
    with closing(Bench(BenchOrder.of(job, Claim("a test")))) as bench:
        bench.open()
        note = bench.measure(job.points[0]).entry.rows[0]["note"]
        senders = {burst.node for burst in bench._air.bursts()}
    eventually(lambda: not any(thread.name.startswith("the precoder") for thread in threading.enumerate()))
    return note, senders


@pytest.mark.parametrize("access", WAYS_OF_ACCESS)
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("raises", "raised KeyError: 'oops' (test_plugins.py"),
        ("exits", "raised SystemExit"),
        ("hangs", "did not return within 1 s"),
        ("wrongshape", "returned the shape (1, "),
        ("notanumber", "returned NaN"),
        ("tooloud", "returned a power of 1"),
    ],
)
def test_a_faulty_precoder_fails_its_point_and_sends_nothing(monkeypatch, access, name, words):
    note, senders = note_and_senders(monkeypatch, access, "secondary.precoder", name)
    assert f"the precoder {name} {words}" in note
    assert senders
    assert senders <= {"pu1", "pu2"}


@pytest.mark.parametrize("access", WAYS_OF_ACCESS)
def test_every_frame_of_a_beam_is_checked_and_not_only_the_first(monkeypatch, access):
    note, _ = note_and_senders(monkeypatch, access, "secondary.precoder", "loudlater", guard=False)
    assert "the precoder loudlater returned a power of 1" in note


@pytest.mark.parametrize("access", WAYS_OF_ACCESS)
def test_a_sound_precoder_does_send_in_that_test(monkeypatch, access):
    assert "su1" in note_and_senders(monkeypatch, access, "secondary.precoder", "flat")[1]


@pytest.mark.parametrize("access", ["rounds", "link"])
@pytest.mark.parametrize(
    ("key", "name", "words"),
    [
        ("primary.waveform", "loudprimary", "the primary loudprimary returned a power of 100"),
        ("secondary.receiver", "raises", "the receiver raises raised KeyError"),
        ("secondary.receiver", "wrongshape", "not a list of Frame"),
    ],
)
def test_a_faulty_primary_or_receiver_fails_its_point(monkeypatch, access, key, name, words):
    note, senders = note_and_senders(monkeypatch, access, key, name)
    assert words in note
    assert senders & {"su1", "su2"} if key == "secondary.receiver" else not senders


@pytest.mark.parametrize(
    ("name", "words"), [("absent", "did not load: ModuleNotFound"), ("empty", "lacks design")]
)
def test_one_that_cannot_load_is_refused_before_anything_starts(name, words):
    with pytest.raises(InputError, match=rf"secondary\.precoder: .*{words}"):
        load_job("paper-1x2", overrides={"secondary.precoder": name})
