"""Following the manual, in a fresh environment outside the checkout."""

import filecmp
import os
import re
import sys
from pathlib import Path

import pytest

from tests.commands import BIN, QUICK, table
from tests.needs import ROOT, need_program
from tests.system.newcomer import borrow_kernels, code_blocks, copy_tracked_files, run
from underlay.provisioning.release import pack_release

pytestmark = pytest.mark.system


PACK = """
import sys, underlay_agent
from pathlib import Path
from underlay.provisioning.release import pack_release
from underlay.shipped import shipped_folder
site = Path(sys.prefix)
assert site in Path(underlay_agent.__file__).parents and site in shipped_folder("playbooks").parents
assert (shipped_folder("playbooks") / "roles/underlay/library/underlay_survey.py").exists()
print(pack_release(Path.cwd()).wheels[0])
"""


def install(environment, *arguments):
    run(BIN / "uv", "pip", "install", "--quiet", "--compile-bytecode", *arguments, env=environment)
    borrow_kernels(*Path(environment["VIRTUAL_ENV"]).glob("lib/*/site-packages/underlay_phy"))


def assert_packs_as_the_checkout_does(user, folder):
    """Underlay's own wheel only, since the user may have installed a plug-in too."""
    theirs = Path(run("python", "-c", PACK, **user).strip())
    assert filecmp.cmp(theirs, pack_release(folder).wheels[0], shallow=False)


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A repository of the files that the checkout tracks, as they are now."""
    git, top = need_program("git", "git"), tmp_path_factory.mktemp("clone")
    copy_tracked_files(top)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "--message", "All"]):
        run(git, *arguments, cwd=top)
    return top


@pytest.fixture(scope="module")
def user(clone, tmp_path_factory):
    """How to run a command with Underlay installed from a wheel, in an empty folder."""
    venv, wheels, home = (tmp_path_factory.mktemp(name) for name in ("venv", "wheels", "home"))
    run(BIN / "uv", "build", "--quiet", "--wheel", "--out-dir", wheels, clone)
    run(BIN / "uv", "venv", "--quiet", "--python", sys.executable, venv)
    environment = os.environ | {"PATH": f"{venv}/bin:/usr/bin:/bin", "VIRTUAL_ENV": str(venv)}
    install(environment, "--constraint", ROOT / "requirements" / "dev.txt", "pandas", *wheels.glob("*.whl"))
    return {"cwd": home, "env": environment}


def follow(page, user):
    """Write each block that starts with a file's name, and run each block of commands or Python."""
    printed = ""
    for language, block in code_blocks(page):
        if named := re.match(r"# (\S+\.\w+)\n", block):
            path = user["cwd"] / named[1]
            path.parent.mkdir(exist_ok=True)
            path.write_text(block)
        elif language in ("sh", "python"):
            printed += run(*(["sh", "-ec"] if language == "sh" else ["python", "-c"]), block, **user)
    return printed


def test_the_tutorial(user):
    printed = follow(ROOT / "docs" / "tutorial.md", user)
    assert [row["precoder"] for row in table(user["cwd"] / "first")] == ["paper", "wideband"] * 2
    assert "beta_tx_db" in printed
    assert "FCS" in printed.upper()


def test_writing_a_procedure(user):
    follow(ROOT / "docs" / "experiments.md", user)
    rows = table(user["cwd"] / "power")
    assert [row["delivered"] for row in rows[:3:2]] == ["0", "1"]
    assert float(rows[2]["evm_db"]) < float(rows[1]["evm_db"]) - 5
    assert "EVM" in (user["cwd"] / "power" / "report.html").read_text().upper()


def test_writing_a_precoder_and_comparing_it(user):
    follow(ROOT / "docs" / "algorithm.md", user)
    dense, sparse = table(user["cwd"] / "hops")
    assert float(dense["blocks"]) == pytest.approx(4 * float(sparse["blocks"]), rel=0.02)
    mine, paper, wideband = table(user["cwd"] / "compared")
    assert [row["precoder"] for row in (mine, paper, wideband)] == ["mine", "paper", "wideband"]
    assert 15 < float(mine["beta_tx_db"]) < float(wideband["beta_tx_db"])
    assert "mine" in (user["cwd"] / "compared" / "report.html").read_text()


def test_hosts_get_from_a_wheel_what_they_get_from_the_checkout(user, tmp_path):
    assert_packs_as_the_checkout_does(user, tmp_path)


def test_installing_from_a_git_url(user, clone, tmp_path):
    install(user["env"], "--reinstall-package", "underlay", f"git+file://{clone}")
    assert_packs_as_the_checkout_does(user, tmp_path)
    assert "git+file://" in run(BIN / "uv", "pip", "freeze", **user)
    run("underlay", "run", "paper-1x2", "--locations", "1", *QUICK, "--out", "from-git", **user)
    assert [row["status"] for row in table(user["cwd"] / "from-git")] == ["ok", "ok"]
