"""The commands that a lab types, with the controller, four agents, the real libuhd and virtual USRPs."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from itertools import takewhile

import psutil
import pytest

from tests import measuring
from tests.commands import journal, table
from tests.needs import ROOT
from tests.system.namespaces import Namespace
from tests.system.usrp_bench import SYSTEM_PYTHON, need_uhd

pytestmark = [pytest.mark.system, pytest.mark.real_time]
TESTBEDS = ROOT / "configs" / "testbeds"
UNDERLAY = (sys.executable, "-m", "underlay")


class Terminal:
    def __init__(self, namespace, folder):
        self.namespace, self.folder = namespace, folder

    def run(self, *arguments, status=0):
        command = self.namespace.command(*UNDERLAY, *arguments)
        # The Enter answers a prompt to move the radios.
        done = subprocess.run(
            command, cwd=self.folder, input="\n", capture_output=True, text=True, timeout=500
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    @contextmanager
    def emulating(self, *arguments, wrapper=()):
        """Gives a function that types a line into `underlay emulate`, and returns its answer."""
        command = self.namespace.command(*wrapper, *UNDERLAY, "emulate", *arguments)
        pipe = subprocess.PIPE
        with subprocess.Popen(command, cwd=self.folder, stdin=pipe, stdout=pipe, text=True) as process:

            def type_in(line):
                print(line, file=process.stdin, flush=True)
                return process.stdout.readline()

            try:
                self.announced = "".join(takewhile(lambda line: not line.startswith("Try:"), process.stdout))
                assert "Serving" in self.announced
                yield type_in
                family = psutil.Process(process.pid).children(recursive=True)
            finally:
                process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        assert not any(member.is_running() for member in family)

    def failed_checks(self, testbed):
        checks = map(json.loads, self.run("doctor", testbed, "--json", status=1).stdout.splitlines())
        return {(check["node"], check["subject"]): check for check in checks if not check["ok"]}

    def rows(self, name):
        return {(row["location"], row["primary"]): row for row in table(self.folder / name)}


@pytest.fixture
def terminal(tmp_path):
    need_uhd()
    with Namespace() as namespace:
        yield Terminal(namespace, tmp_path)


def test_the_paper_runs_through_libuhd_as_on_the_direct_emulator(terminal):
    """The air runs five times slower than the wall clock. Two rounds are spoilt on purpose."""
    testbed, experiment = TESTBEDS / "virtual-n210s.yaml", ("paper-1x2", "--locations", "1-2")
    direct = {(str(row.location), row.primary): row for row in measuring.rows("paper-1x2", "1-2")}
    with terminal.emulating(testbed, "--fault", "127.0.13.2=lost-16-packets", "--fault", "pu1=late-burst"):
        terminal.run("run", *experiment, "--testbed", testbed, "--out", "uhd")

    through_uhd = terminal.rows("uhd")
    assert len(direct) == len(through_uhd) == 4
    for point, row in through_uhd.items():
        assert (row["status"], row["emulated"].lower()) == ("ok", "true")
        for figure in ("beta_tx_db", "evm_db"):
            print(point, figure, getattr(direct[point], figure), row[figure])
            assert float(row[figure]) == pytest.approx(getattr(direct[point], figure), abs=3)
    retries = str([entry["retries"] for entry in journal(terminal.folder / "uhd")])
    assert "su2: 127.0.13.2: packets of a capture were lost" in retries
    assert "pu1: a burst reached the device late" in retries


def test_a_labs_own_file_is_rehearsed_and_doctor_finds_its_faults(terminal):
    rehearsal = "lab-1x2.rehearsal.yaml"
    with terminal.emulating(TESTBEDS / "lab-1x2.yaml", "--fault", "pu2=no-pps") as type_in:
        assert "until cleared" in type_in("127.0.11.3 no-reference")
        type_in("su2 link-down")
        failed = terminal.failed_checks(rehearsal)
        assert set(failed) == {("pu2", "PPS 127.0.12.2"), ("su1", "MIMO cable 127.0.11.3"), ("su2", "radio")}
        assert all(check["remedy"] for check in failed.values())
        for node in ("su1", "su2", "pu2"):
            type_in(f"{node} clear")
        report = terminal.run("doctor", rehearsal).stdout
    assert report.count("shared PPS") == 3
    assert "checks passed" in report


def test_a_lab_of_every_family_is_served_and_passes_the_doctor(terminal):
    nodes = {
        model: {"port": port, "radio": {"model": model, "devices": [{**place, "channels": channels}]}}
        for port, (model, place, channels) in enumerate(
            [
                ("b210", {"serial": "31E2345"}, 2),
                ("n210", {"address": "192.168.10.2"}, 1),
                ("n310", {"address": "192.168.20.2"}, 4),
                ("n320", {"address": "192.168.30.2"}, 2),
                ("x410", {"address": "192.168.40.2"}, 2),
                ("e320", {"address": "192.168.50.2"}, 2),
            ],
            50051,
        )
    }
    limits = {"band_low_hz": 2.4e9, "band_high_hz": 2.5e9, "max_tx_gain_db": 70}
    (terminal.folder / "lab.yaml").write_text(json.dumps({"nodes": nodes, "limits": limits}))
    with terminal.emulating("lab.yaml"):
        assert "checks passed" in terminal.run("doctor", "lab.rehearsal.yaml").stdout
        # The ports are taken, so this one cannot serve.
        terminal.run("emulate", "lab.yaml", "--write", "second.yaml", status=1)
    assert not (terminal.folder / "second.yaml").exists()


def test_without_uhd_a_usrp_testbed_is_told_what_to_install(terminal):
    where = "import importlib.util as it; print(it.find_spec('uhd').submodule_search_locations[0])"
    folder = subprocess.check_output([SYSTEM_PYTHON, "-c", where], text=True).strip()
    hidden = ("unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', folder)
    with terminal.emulating(TESTBEDS / "virtual-n210s.yaml", wrapper=hidden):
        failed = terminal.failed_checks(TESTBEDS / "virtual-n210s.yaml")
    assert len(failed) == 4
    assert all("apt install python3-uhd" in check["remedy"] for check in failed.values())
