import os
import subprocess
import sys
import zipfile
from importlib.metadata import distribution, version

import pytest
from packaging.requirements import Requirement

from tests.controller.provisioning.installed import install
from tests.needs import ROOT
from underlay.errors import RunError
from underlay.provisioning.release import pack_release
from underlay.provisioning.wheelhouse import Platform, pack_libraries

PINS = "fast==1 ; python_full_version < '3.12'\nfast==2 ; python_full_version >= '3.12'\npure==1\n"


def test_the_wheel_and_the_agents_libraries_alone_load_a_step_that_lies_beside_its_procedure(tmp_path):
    release, target = pack_release(tmp_path), tmp_path / "site"
    wheel = release.wheels[0]
    first = wheel.read_bytes()
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-compile", "-t", target, wheel],
        check=True,
    )
    assert [path.name for path in (target / "bin").iterdir()] == ["underlay-agent"]
    assert not list(target.rglob("__pycache__"))
    assert pack_release(tmp_path).wheels[0].read_bytes() == first

    for name in {Requirement(pin).name for pin in release.requirements.splitlines()}:
        installed = distribution(name)
        for top in {file.parts[0] for file in installed.files} - {"..", "__pycache__"}:
            if not (target / top).exists():
                (target / top).symlink_to(installed.locate_file(top))
    load = "import runpy, sys; sys.path.append(sys.argv[1]); runpy.run_path(sys.argv[2])['ListenBeforeTalk']"
    example = ROOT / "examples" / "listen_before_talk.py"
    subprocess.run([sys.executable, "-I", "-S", "-B", "-c", load, target, example], check=True)


def test_plugins_come_with_their_own_dependencies_but_not_underlays(tmp_path, monkeypatch):
    site = tmp_path / "site"
    needs = ["Underlay>=0.1", "numpy", "rich", "my-maths[fast]", "ray ; extra == 'cluster'"]
    install(site, "My.Idea", "my_idea/__init__.py", needs, precoder="my_idea:Idea")
    install(site, "my-maths", "my_maths.py", ["psutil ; extra == 'fast'", "my-idea"])
    monkeypatch.syspath_prepend(site)
    release = pack_release(tmp_path)

    pins = dict(line.partition("==")[::2] for line in release.requirements.splitlines())
    assert (pins["rich"], pins["psutil"]) == (version("rich"), version("psutil"))
    assert "markdown-it-py" in pins
    assert not {"ray", "underlay", "matplotlib", "my-idea", "my-maths"} & set(pins)
    wheels = {wheel.name.partition("-")[0]: zipfile.Path(wheel) for wheel in release.wheels}
    assert (wheels["my_maths"] / "my_maths.py").exists()
    assert "my_idea:Idea" in (wheels["my_idea"] / "my_idea-1.0.dist-info/entry_points.txt").read_text()

    before = release.digest
    (site / "my_maths.py").write_text("EDITED = True\n")
    assert pack_release(tmp_path).digest != before


def test_a_plugin_whose_dependency_is_missing_is_refused(tmp_path, monkeypatch):
    install(tmp_path, "idea", "idea.py", ["lost-library"], precoder="idea:Idea")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(RunError, match="a plug-in needs lost-library"):
        pack_release(tmp_path)


def make_wheel(folder, name, version, tag):
    with zipfile.ZipFile(folder / f"{name}-{version}-{tag}.whl", "w") as wheel:
        info = f"{name}-{version}.dist-info"
        wheel.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
        wheel.writestr(f"{info}/WHEEL", f"Wheel-Version: 1.0\nTag: {tag}\n")


@pytest.fixture
def index(tmp_path, monkeypatch):
    """A folder that stands for the package index."""
    folder = tmp_path / "index"
    for name in ("fast", "pure"):
        (folder / name).mkdir(parents=True)
    make_wheel(folder / "pure", "pure", 1, "py3-none-any")
    make_wheel(folder / "fast", "fast", 1, "cp311-cp311-manylinux2014_x86_64")
    for platform in ("2_28_x86_64", "2_28_aarch64", "2_99_aarch64"):
        make_wheel(folder / "fast", "fast", 2, f"cp313-cp313-manylinux_{platform}")
    for project in folder.iterdir():
        links = "".join(f'<a href="{wheel.name}">wheel</a>' for wheel in project.iterdir())
        (project / "index.html").write_text(f"<!DOCTYPE html>{links}")
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_INDEX_URL", folder.as_uri())
    return folder


def test_wheels_are_chosen_for_the_host_and_kept_for_use_offline(index, tmp_path):
    host = Platform("3.13.5", "aarch64", "2.41")
    for _ in ("with the index", "without it"):
        archive = pack_libraries(PINS, host, tmp_path / "kept", tmp_path)
        with zipfile.ZipFile(archive) as packed:
            assert packed.namelist() == [
                "fast-2-cp313-cp313-manylinux_2_28_aarch64.whl",
                "pure-1-py3-none-any.whl",
            ]
        archive.unlink()
        index = index.rename(f"{index}-gone")


def test_a_wheel_that_cannot_be_had_is_named(index, tmp_path):
    with pytest.raises(RunError, match=r"Python 3\.11\.2 on aarch64.*fast==1"):
        pack_libraries(PINS, Platform("3.11.2", "aarch64", "2.36"), tmp_path / "kept", tmp_path)
