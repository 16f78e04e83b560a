"""A failed real-time test is repeated only after a measured stall, and the summary says so."""

import os
import subprocess
import sys

from tests.needs import ROOT

TESTS = """
import signal, time
import pytest
from tests.real_time import WATCH

pytestmark = pytest.mark.real_time(margin_s=60)
tries, labs = [], []

@pytest.fixture(scope="module")
def lab():
    labs.append(object())

@pytest.fixture
def stalls(request):
    # The watch cannot tell this from a machine that stood still.
    watcher = request.config.stash[WATCH].process
    watcher.send_signal(signal.SIGSTOP)
    time.sleep(0.2)
    watcher.send_signal(signal.SIGCONT)

def fail_once(name):
    tries.append(name)
    assert tries.count(name) > 1, "late"

def test_race():
    fail_once("race")

def test_short_stall(stalls):
    fail_once("short")

@pytest.mark.real_time(margin_s=0.1)
def test_long_stall(lab, stalls):
    fail_once("long")
    assert len(labs) == 2

@pytest.mark.real_time(margin_s=0.1)
def test_broken(stalls):
    raise ValueError
"""


def test_only_a_stall_beyond_the_margin_earns_one_repeat_with_new_fixtures(tmp_path):
    (tmp_path / "test_it.py").write_text(TESTS)
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "tests.real_time", "-rA", "--tb=short"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    for line in (
        "FAILED test_it.py::test_race",
        "FAILED test_it.py::test_short_stall",
        "PASSED test_it.py::test_long_stall",
        "FAILED test_it.py::test_broken",
        "test_long_stall was repeated: the machine stalled for",
        "It had failed with: AssertionError: late",
        "Repeated 2 of 4.",
    ):
        assert line in done.stdout, done.stdout
