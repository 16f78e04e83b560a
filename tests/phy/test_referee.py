"""An outside referee makes its own air and scores `decode` and `beamform`. It exits 1 on a missed target."""

import os
import subprocess
import sys

import pytest

from tests.needs import need


@pytest.mark.system
@pytest.mark.parametrize(
    "check",
    [
        "frames",
        "noise",
        # Six draws pair each of its three primaries with both kinds of channel.
        "cancel --method paper --draws 6",
        "cancel --method wideband --draws 6",
        "null --method paper --draws 6",
        "null --method wideband --draws 6",
    ],
)
def test_the_referee_s_targets_are_met(data_dir, check):
    referee = data_dir.parent / "referee" / "referee.py"
    need(referee.is_file(), f"the referee at {referee}")
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    result = subprocess.run(
        [sys.executable, referee, *check.split()],
        capture_output=True,
        text=True,
        env=environment,
        check=False,
    )
    assert result.returncode == 0, result.stdout + result.stderr
