"""A lab with two B210s, rehearsed: the commands that it types."""

import json

import pytest

from tests.commands import Command, table, underlay
from tests.system.namespaces import Namespace

pytestmark = [pytest.mark.system, pytest.mark.real_time]


def test_two_b210s_run_the_experiment_for_two_nodes(tmp_path):
    def node(index):
        radio = {"driver": "b200", "devices": [{"serial": f"30A{index}", "channels": 2}]}
        return {
            "port": 50050 + index,
            "radio": radio | {"clock_source": "internal", "time_source": "internal"},
        }

    limits = {"band_low_hz": 2.4e9, "band_high_hz": 2.4835e9, "max_tx_gain_db": 70}
    lab = {"limits": limits, "timing": "host", "nodes": {"su1": node(1), "su2": node(2)}}
    (tmp_path / "lab.yaml").write_text(json.dumps(lab))
    common = ("--testbed", "lab.rehearsal.yaml", "--in-process", "--set", "secondary.rate_mbps=6")
    with Namespace() as namespace:
        inside = {"prefix": namespace.command(), "cwd": tmp_path}
        with Command("emulate", "lab.yaml", **inside) as served:
            assert any(line.startswith("Try:") for line in served.stdout)
            underlay("run", "two-nodes", *common, "--out", "alone", **inside)
            underlay(
                "run",
                "on-air",
                *common,
                "--set",
                "primary.nodes=0",
                "--set",
                "measure.rounds=1",
                "--out",
                "under",
                **inside,
            )

    (alone,), (under,) = table(tmp_path / "alone"), table(tmp_path / "under")
    assert (float(alone["pdr"]), alone["primary_harm"], alone["beta_tx_db"]) == (1, "untested", "")
    # The pair calibrates against each other, hears no primary on the rehearsal's air, and so sends nothing.
    assert (under["status"], under["primary"], under["frames"]) == ("ok", "on air", "0")
    assert "too faint" in under["note"]
