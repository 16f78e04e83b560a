"""The commands as a user runs them, with real Ray."""

import os
import shutil
import signal

import pytest

from tests.commands import QUICK, Command, busy_machine, eventually, journal, record, table, underlay

RUN = ["run", "paper-1x2", "--locations", "1-3", *QUICK]
POINTS = 6
DESIGN_COLUMNS = {
    *("location", "link", "primary", "precoder", "receiver", "status", "beta_tx_db", "beta_tx_raw_db"),
    *("beta_rx_db", "evm_db", "throughput_mbps", "goodput_mbps", "pdr", "primary_pdr", "primary_pdr_alone"),
    *("primary_evm_db", "primary_evm_alone_db"),
}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    here = tmp_path_factory.mktemp("anywhere")
    command = underlay(*RUN, cwd=here)
    (command.folder,) = (here / "results").iterdir()
    return command


def same_table(folder, unbroken):
    return (folder / "results.csv").read_bytes() == (unbroken.folder / "results.csv").read_bytes()


def test_a_run_prints_its_figures_beside_the_papers_and_leaves_a_folder(unbroken):
    assert "emulated" in unbroken.out
    assert "25.3" in unbroken.out
    assert f"[{POINTS}/{POINTS}]" in unbroken.err
    rows = table(unbroken.folder)
    assert [(row["location"], row["primary.waveform"]) for row in rows] == [
        (location, waveform) for location in "123" for waveform in ("lte", "cdma")
    ]
    assert all(row[column] for row in rows for column in DESIGN_COLUMNS)
    run = record(unbroken.folder)
    assert (run["version"], run["ended"], run["emulated"], run["seed"]) == (1, "done", True, 1)
    assert (unbroken.folder / "report.html").stat().st_size > 10_000


def test_an_existing_folder_is_never_overwritten(unbroken):
    before = {path: path.read_bytes() for path in unbroken.folder.glob("*.*")}
    assert "never overwritten" in underlay(*RUN, "--out", unbroken.folder, status=2).err
    assert before == {path: path.read_bytes() for path in unbroken.folder.glob("*.*")}


@pytest.mark.system
def test_a_run_that_is_broken_in_every_way_under_load_ends_with_the_same_table(unbroken, tmp_path):
    folder = tmp_path / "night run"
    with Command(*RUN, "--out", folder) as first:
        eventually(lambda: journal(folder))
        first.send_signal(signal.SIGSTOP)
        assert "another command is writing" in underlay("resume", folder, status=2).err
        first.kill_family()
    kept = journal(folder)[:1]
    lines = (folder / "points.jsonl").read_text().splitlines(keepends=True)
    (folder / "points.jsonl").write_text(lines[0] + lines[0][:500])

    with Command("resume", folder) as second:
        eventually(lambda: (folder / "points.jsonl").read_text().count("\n") > 1)
        os.killpg(second.pid, signal.SIGINT)
        os.killpg(second.pid, signal.SIGINT)
        assert f"underlay resume '{folder}'" in second.finish(130).err
    assert record(folder)["ended"] == "interrupted"
    assert 2 <= len(journal(folder)) < POINTS

    one_core = ["taskset", "-c", str(min(os.sched_getaffinity(0)))] if shutil.which("taskset") else []
    with busy_machine(), Command("resume", folder, prefix=one_core) as third:
        eventually(third.actors)[0].kill()
        third.finish()
    assert sorted(entry["point"] for entry in journal(folder)) == list(range(POINTS))
    assert journal(folder)[:1] == kept
    assert same_table(folder, unbroken)


def test_sigterm_while_ray_starts_leaves_a_folder_to_resume_and_no_process(tmp_path):
    with Command(*RUN, "--out", tmp_path / "out") as command:
        eventually(lambda: len(command.family()) > 1)
        command.terminate()
        assert "underlay resume" in command.finish(128 + signal.SIGTERM).err
    assert record(tmp_path / "out")["ended"] == "interrupted"


def test_a_killed_controller_takes_all_its_processes_with_it(tmp_path):
    with Command(*RUN, "--out", tmp_path / "out") as command:
        eventually(command.actors)
        command.kill()
        eventually(lambda: not command.family(), timeout_s=45)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("secondary.precodr=paper", ["secondary.precodr", "did you mean precoder?"]),
        ("secondary.antennas=many", ["secondary.antennas", "must be a number"]),
        ("secondary.antennas=1", ["secondary.antennas", "Ms = 1", "add 1"]),
    ],
)
def test_bad_input_exits_2_before_anything_starts(tmp_path, change, words):
    refused = underlay("run", "paper-1x2", "--set", change, cwd=tmp_path, status=2)
    assert all(word in refused.err for word in ["paper-1x2.yaml", *words])
    assert list(tmp_path.iterdir()) == []
