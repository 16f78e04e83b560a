"""What throwaway hosts are made from: a Debian root and an apt repository, built once and cached."""

import hashlib
import os
import shutil
import subprocess
from pathlib import Path

from filelock import FileLock

from tests.needs import need, need_program

CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "underlay-tests"
SUITE = os.environ.get("UNDERLAY_TEST_SUITE", "bookworm")
INSTALLED = "systemd,systemd-sysv,dbus,openssh-server,python3,python3-apt,sudo,iproute2"
OFFERED = "chrony make python3-uhd python3-venv uhd-host"


def mirror():
    listing = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"]
    found = subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split()
    need(found, "a Debian mirror in apt's sources: apt-get update")
    return found[0]


def debian_root():
    """A bare system, with the packages that provisioning and the README ask for waiting in /srv/apt."""
    recipe = hashlib.sha256(f"{INSTALLED} {OFFERED}".encode()).hexdigest()[:8]
    root = CACHE / f"{SUITE}-{recipe}"
    CACHE.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{root}.lock"):
        if not root.exists():
            partial = root.with_suffix(".partial")
            shutil.rmtree(partial, ignore_errors=True)
            _bootstrap(partial)
            partial.rename(root)
    return root


def _bootstrap(root):
    need_program("dpkg-scanpackages", "dpkg-dev")
    download = f"apt-get install -qy --download-only --no-install-recommends {OFFERED}"
    command = [
        *("unshare", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"),
        need_program("mmdebstrap", "mmdebstrap"),
        "--variant=apt",
        f"--include={INSTALLED}",
        "--dpkgopt=force-unsafe-io",
        '--aptopt=Acquire::Languages "none"',
        '--customize-hook=mkdir -p "$1/srv/apt/partial"',
        f'--customize-hook=chroot "$1" {download} -o Dir::Cache::Archives=/srv/apt',
        '--customize-hook=cd "$1/srv/apt" && dpkg-scanpackages . > Packages',
        *(SUITE, root, mirror()),
    ]
    built = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)
    assert built.returncode == 0, built.stdout[-3000:]
