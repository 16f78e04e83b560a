from itertools import combinations

import numpy as np
import pytest

from tests.commands import underlay
from tests.measuring import mean, rows
from tests.needs import ROOT
from underlay.config.job import load_job
from underlay.errors import InputError

SHORT = {"measure__burst_s": 0.005, "primary__waveform": "cdma", "locations": "1-4"}


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    path = tmp_path_factory.mktemp("room") / "office.npz"
    underlay("sound", "paper-1x2", "--locations", "1-4", "--out", path)
    return path


def test_a_replay_on_other_radios_gives_the_rooms_figures(room):
    original, replayed = rows(**SHORT), rows(emulator__channels=room, seed=2, **SHORT)
    for column in ("beta_tx_db", "evm_db"):
        assert mean(replayed, column) == pytest.approx(mean(original, column), abs=3)
    # Location by location, so that it cannot be any room of the same size.
    assert [row.sir_db for row in replayed] == pytest.approx([row.sir_db for row in original], abs=3)
    assert [row.beta_tx_db for row in replayed] == pytest.approx([row.beta_tx_db for row in original], abs=5)
    assert np.ptp([row.sir_db for row in original]) > 10


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"locations": "5"}, "no link between pu1 and pu2 at location 5"),
        ({"secondary.antennas": 3}, "too few antennas"),
    ],
)
def test_what_was_not_sounded_is_refused(room, change, words):
    with pytest.raises(InputError, match=words):
        load_job("paper-1x2", overrides={"locations": "1", "emulator.channels": room} | change)


def test_a_recording_is_never_overwritten(room):
    assert "never overwritten" in underlay("sound", "paper-1x2", "--out", room, status=2).err


@pytest.mark.parametrize(
    ("experiment", "antennas"),
    [
        ("live-link", {"pu1": 1, "pu2": 1, "su1": 2, "su2": 2}),
        ("sensing", {"pu1": 1, "pu2": 1, "su1": 3, "su2": 3}),
        (ROOT / "examples" / "jamming.yaml", {"tx": 1, "rx": 2, "jammer": 1}),
    ],
)
def test_the_roles_of_any_experiment_are_sounded(tmp_path, experiment, antennas):
    path = tmp_path / "room.npz"
    underlay("sound", experiment, "--locations", "1", "--out", path)
    with np.load(path) as room:
        links = list(zip(room["receiver"], room["sender"], room["antennas"].tolist(), strict=True))
    assert {frozenset(link[:2]) for link in links} == set(map(frozenset, combinations(antennas, 2)))
    assert all(shape == [antennas[receiver], antennas[sender]] for receiver, sender, shape in links)
    assert load_job(experiment, overrides={"locations": "1", "emulator.channels": path}).points
