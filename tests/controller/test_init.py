"""`underlay init` writes files that fit each other, for every model and size of lab."""

import pytest

from underlay.cli.init import init
from underlay.config.files import load_testbed
from underlay.config.job import load_job
from underlay.errors import InputError
from underlay.plan.describe import dry_run
from underlay_proto.families import MODELS


@pytest.mark.parametrize(
    ("model", "nodes"),
    [
        *((model, 4) for model in MODELS if not model.startswith("b20")),
        *((model, nodes) for model in ("n210", "b210", "x310") for nodes in (2, 3)),
        ("b200", 2),
    ],
)
def test_check_accepts_the_experiment_on_the_testbed(tmp_path, model, nodes):
    init(tmp_path, model.upper(), nodes)
    job = load_job(tmp_path / "experiment.yaml", tmp_path / "testbed.yaml", {})
    assert len(job.testbed.nodes) == nodes
    assert {step.role for planned in dry_run(job) for step in planned.steps} == set(job.testbed.nodes)
    assert {node.radio.model for node in job.testbed.nodes.values()} == {model}


def test_a_model_with_one_antenna_is_pointed_out(tmp_path, capsys):
    init(tmp_path, "USRP B205mini", nodes=3)
    assert set(load_testbed(tmp_path / "testbed.yaml").nodes) == {"su1", "su2", "pu1"}
    assert "has one antenna" in capsys.readouterr().out


def test_an_unknown_model_writes_nothing(tmp_path):
    with pytest.raises(InputError, match=r"choose from .*b210"):
        init(tmp_path, "hackrf")
    assert not list(tmp_path.iterdir())
