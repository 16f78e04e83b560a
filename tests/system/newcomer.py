"""What someone new starts from: a clone, and the manual's blocks of code."""

import re
import shutil
import subprocess

from tests.needs import ROOT, need_program


def run(*argv, **options):
    done = subprocess.run(list(map(str, argv)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_tracked_files(top):
    """As they are now, so that a change is tested before it is committed."""
    for name in run(need_program("git", "git"), "ls-files", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, top / name)


def borrow_kernels(package):
    """Save a minute of compiling. Numba trusts its cache for a source file with the same content."""
    for path in (source := ROOT / "phy" / "underlay_phy").rglob("*.nb[ic]"):
        twin = package / path.relative_to(source)
        twin.parent.mkdir(exist_ok=True)
        shutil.copy(path, twin)


def code_blocks(page):
    """Each block's language and text."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
