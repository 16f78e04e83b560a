import json
import re
import runpy
from importlib import import_module

import jsonschema
import pytest
import yaml
from typer.main import get_command

from tests.commands import underlay
from tests.needs import ROOT
from tests.public_names import private_imports, public_names
from underlay.cli import app
from underlay.config.job import load_job

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("script", ["generate_reference.py", "generate_python.py"])
def test_the_generated_pages_are_fresh(script):
    for path, text in runpy.run_path(str(ROOT / "docs" / script))["pages"]().items():
        assert path.read_text() == text, "run `make docs`"


def test_every_public_name_and_member_has_a_docstring():
    reference = (ROOT / "docs" / "python.md").read_text()
    assert re.findall(r"^.*\|  \|$|^### .*\n\n[|#]", reference, re.MULTILINE) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(("path", "names"), public_names().items())
def test_the_listed_python_names_are_the_exported_ones(path, names):
    module = import_module(path)
    assert all(hasattr(module, name) for name in names)
    assert path.startswith("underlay_proto") or sorted(names) == sorted(module.__all__)


@pytest.mark.parametrize(
    ("source", "private"),
    [
        ("from underlay.procedures import Round\nimport numpy", []),
        ("from underlay.sharing.harm import judge\nfrom underlay_proto.agent.v1 import steps_pb2", []),
        ("def late():\n    from underlay.report.canvas import Plot", [(2, "underlay.report.canvas.Plot")]),
        ("from underlay_proto.clock import to_ns, GRID_NS", [(1, "underlay_proto.clock.GRID_NS")]),
        ("from ..report.canvas import Plot", [(1, "..report.canvas.Plot")]),
        ("from underlay_proto import clock", [(1, "underlay_proto.clock")]),
        ("from underlay.sharing.exempt import read_run", [(1, "underlay.sharing.exempt.read_run")]),
        ("import underlay_emulator.traffic", [(1, "underlay_emulator.traffic")]),
    ],
)
def test_the_contract_on_public_names_finds_a_private_one(source, private):
    assert list(private_imports(source, ["underlay.sharing"], ["underlay.sharing.exempt"])) == private


@pytest.mark.parametrize("name", get_command(app).commands)
def test_every_command_is_listed_and_has_an_example(name):
    assert re.search(rf"Example.*underlay {name}", get_command(app).commands[name].help, re.DOTALL)
    assert f"| `underlay {name}" in (ROOT / "docs" / "api.md").read_text()


def test_the_starter_files_fit_each_other_and_their_schemas(tmp_path):
    underlay("init", tmp_path)
    assert len(load_job(tmp_path / "experiment.yaml", tmp_path / "testbed.yaml").points) == 4
    for name in ("experiment", "testbed"):
        schema = json.loads((tmp_path / f"{name}.schema.json").read_text())
        # An editor takes every key as text.
        content = json.loads(json.dumps(yaml.safe_load((tmp_path / f"{name}.yaml").read_text())))
        jsonschema.validate(content, schema)
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(content | {"sed": 1}, schema)
    assert "never overwritten" in underlay("init", tmp_path, status=2).err
