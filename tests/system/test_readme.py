"""The README's commands, run by an ordinary user on a host that has only what it lists, and no network.

This takes a few of `make test`'s tests and borrows the compiled kernels. With UNDERLAY_TEST_WHOLE=1 it
takes neither short cut.
"""

import os
import re
import shlex
import sys
import tomllib
from importlib.metadata import version

import pytest
from packaging.requirements import Requirement

from tests.needs import ROOT
from tests.system.hosts.image import CACHE
from tests.system.hosts.lab import APT_SOURCE, USER, Lab
from tests.system.newcomer import borrow_kernels, code_blocks, copy_tracked_files, run

pytestmark = pytest.mark.system

README = ROOT / "README.md"
IS_WHOLE = bool(os.environ.get("UNDERLAY_TEST_WHOLE"))


def download_wheels(folder, python):
    """For the host's version of Python, which need not be ours."""
    there = {"python_full_version": python, "python_version": python.rpartition(".")[0]}
    pins = map(Requirement, (ROOT / "requirements" / "dev.txt").read_text().splitlines())
    wanted = [f"{pin.name}{pin.specifier}" for pin in pins if not pin.marker or pin.marker.evaluate(there)]
    builders = tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]["requires"]
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:", "--dest", folder]
    download += ["--cache-dir", CACHE / "pip", "--python-version", python]
    run(*download, "--no-deps", *wanted, f"uv=={version('uv')}")
    run(*download, *builders, "editables")


def test_the_two_commands_work_on_a_bare_host(tmp_path):
    home = tmp_path / "home"
    copy_tracked_files(home / "underlay")
    wheels = f"/home/{USER}/wheels"
    settings = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": wheels, "UV_OFFLINE": "1", "UV_FIND_LINKS": wheels}
    if not IS_WHOLE:
        borrow_kernels(home / "underlay" / "phy" / "underlay_phy")
        settings["PYTEST_ADDOPTS"] = "tests/test_stored_formats.py"
    (packages,) = re.findall(r"`apt install (.*?)`", README.read_text())
    (commands,) = (block for language, block in code_blocks(README) if language == "sh")
    as_user = ["runuser", "-u", USER, "--", "env", *map("=".join, settings.items()), "sh", "-ec", commands]

    with Lab(tmp_path) as lab:
        host = lab.add_host("laptop")
        download_wheels(home / "wheels", host.run("python3 --version").split()[1])
        host.receive(home)
        host.run(
            f"echo '{APT_SOURCE}' > /etc/apt/sources.list; apt-get update\n"
            f"apt-get install --yes --no-install-recommends {packages}"
        )
        assert host.run("command -v cc gcc git || true") == ""
        printed = host.run(f"cd ~{USER}/underlay; {shlex.join(as_user)}")
        table = host.run(f"cd ~{USER}/underlay/results/*; test -s report.html; cat results.csv")
    print(printed)
    assert table.count(",ok,") == 24
    assert re.search(r"\d+ passed", printed)
