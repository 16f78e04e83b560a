import shutil
from contextlib import closing

import numpy as np
import pytest

from tests.commands import journal, table
from tests.measuring import rows, typed
from underlay.config.job import load_job
from underlay.config.paths import with_companions
from underlay.errors import InputError
from underlay.nodes.lease import Claim
from underlay.plan.describe import dry_run
from underlay.recordings import write_recording
from underlay.running.bench import Bench, BenchOrder
from underlay.running.run import Observer, RunOptions, resume_run, start_run
from underlay.sharing.replay import RecordingOptions, replay_of
from underlay_phy.primaries import PRIMARIES

QUICK = {
    "sweep": {},
    "measure.burst_s": 0.002,
    "secondary.power_control": False,
    "secondary.turnaround_s": 0.003,
}
RAW = {"datatype": "cf32_le", "sample_rate_hz": "10 MHz"}


def written(tmp_path, samples, name="primary.bin"):
    (path := tmp_path / name).write_bytes(np.asarray(samples, np.complex64).tobytes())
    return path


def replaying(path, **changes):
    settings = {"primary.waveform": "recording", "primary.recording": path, "primary.waveform_options": RAW}
    return settings | {"sweep": {}, "measure.burst_s": 0.003} | changes


def noise(count):
    return np.exp(2j * np.pi * np.random.default_rng(1).random(count))


def test_a_recording_of_a_waveform_is_nulled_and_cancelled_as_that_waveform_is(tmp_path):
    samples = 1e-3 * PRIMARIES["lte"].transmit(5, 1, 60_000)
    common = {"primary.nodes": 2, "secondary.power_control": False, "secondary.turnaround_s": 0.003}
    (replayed,) = rows("three-nodes", "3", **replaying(written(tmp_path, samples), **common))
    (made,) = rows("three-nodes", "3", **common, sweep={}, measure__burst_s=0.003)
    for column in ("beta_tx_db", "sir_db", "evm_db", "primary_inr_db"):
        assert getattr(replayed, column) == pytest.approx(getattr(made, column), abs=2), column
    assert (replayed.primary, replayed.pdr, replayed.primary_pdr) == ("recording", 1, None)
    assert replayed.primary_harm != "no"


@pytest.fixture
def sigmf_pair(tmp_path):
    (tmp_path / "air").mkdir()
    return write_recording(tmp_path / "air" / "primary", noise(8192), 5e6, 2.4e9, "A test signal")


def test_a_bench_that_cannot_see_the_file_replays_its_copy(sigmf_pair):
    job = load_job("three-nodes", overrides=QUICK | {"primary.recording": sigmf_pair})
    order = BenchOrder.of(job, Claim("a test"))
    order.data_files[sigmf_pair] = {each.name: each.read_bytes() for each in with_companions(sigmf_pair)}
    shutil.rmtree(sigmf_pair.parent)
    with closing(Bench(order)) as bench:
        bench.open()
        assert typed(bench.measure(job.points[0])).rows[0].beta_tx_db > 20


def test_a_run_resumes_from_another_folder(sigmf_pair, tmp_path, monkeypatch):
    monkeypatch.chdir(sigmf_pair.parent)
    changes = QUICK | {"primary.recording": sigmf_pair.name, "locations": "1-2"}
    options = RunOptions(in_process=True)
    folder = start_run(
        load_job("three-nodes", overrides=changes), tmp_path / "out", [], options, Observer()
    ).path
    whole, lines = table(folder), (folder / "points.jsonl").read_text().splitlines(keepends=True)
    (folder / "points.jsonl").write_text("".join(lines[:-1]))
    monkeypatch.chdir(tmp_path)
    resume_run(folder, options, Observer())
    assert len(journal(folder)) == len(whole) == 2
    assert table(folder) == whole


def test_bursts_follow_each_other_in_a_loop_and_replies_are_the_busiest_part(tmp_path):
    samples = np.r_[np.zeros(5120), noise(512), np.zeros(2560), noise(2048)] * 7 + 3
    replay = replay_of(written(tmp_path, samples), RecordingOptions(**RAW), 1, None)
    looped = np.hstack([replay.excerpt(4096, index) for index in range(5)])[0]
    assert np.allclose(looped, np.tile(np.roll(samples - samples.mean(), -5120), 2) / 7, atol=0.01)
    assert np.mean(np.abs(replay.excerpt(2048, None)) ** 2) == pytest.approx(1, abs=0.01)


def test_the_width_keeps_the_middle_of_the_band(tmp_path):
    time = np.arange(40_000)
    path = written(tmp_path, np.exp(2j * np.pi * 0.1 * time) + 5 * np.exp(2j * np.pi * 0.4 * time))
    whole, middle = (replay_of(path, RecordingOptions(**RAW), 1, width_hz) for width_hz in (None, 5e6))
    assert (whole.sample_rate_hz, middle.sample_rate_hz) == (10e6, 5e6)
    assert (whole.bandwidth_hz, middle.bandwidth_hz) == pytest.approx((8e6, 2e6), rel=0.05)


def test_naming_a_file_is_enough(tmp_path):
    np.save(path := tmp_path / "primary_10Msps.npy", noise(4096))
    job = load_job("three-nodes", overrides={"primary.recording": path})
    assert job.points[0].settings.primary.waveform == "recording"


def test_a_sweep_may_hold_a_recording_among_other_waveforms(tmp_path):
    changes = {"primary.waveform_options": {}, "sweep.primary.waveform": ["recording", "cdma"]}
    np.save(path := tmp_path / "primary_10Msps.npy", noise(4096))
    job = load_job("three-nodes", overrides=replaying(path, **changes))
    actions = [{step.action for each in dry_run(job, index) for step in each.steps} for index in (0, 1)]
    assert (actions[0] - actions[1], actions[1] - actions[0]) == ({"transmit"}, {"send primary"})


@pytest.mark.parametrize(
    ("samples", "changes", "message"),
    [
        (np.zeros(4096), {}, "holds only silence"),
        (np.full(4096, np.nan), {}, "holds only silence"),
        (noise(100), {}, "512 are the least"),
        (noise(4096), {"primary.antennas": 2, "secondary.antennas": 3}, "too few channels"),
        (noise(4096), {"primary.waveform_options.sample_rate_hz": 1e8}, "primary.width_hz"),
        (
            noise(4096),
            {"primary.waveform_options": {"datatype": "cf32_le"}},
            "waveform_options.sample_rate_hz",
        ),
        (noise(4096), {"primary.waveform_options.rate": 5}, "choose from datatype"),
        (noise(4096), {"primary.recording": "absent.wav"}, "absent.wav does not exist"),
        (noise(4096), {"primary.recording": None}, "name the file"),
        (noise(4096), {"primary.nodes": 0}, "needs a node to replay it"),
    ],
)
def test_what_cannot_be_replayed_is_refused_before_the_run(tmp_path, samples, changes, message):
    with pytest.raises(InputError, match=message):
        load_job("three-nodes", overrides=replaying(written(tmp_path, samples), **changes))
