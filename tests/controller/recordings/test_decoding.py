import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from tests.controller.recordings.files import air, decoded, run_decode, write_pair
from tests.phy.scenes import gaussian
from underlay.errors import InputError, RunError
from underlay.recordings import read_recording, write_recording

UNDERLAY = Path(sys.executable).with_name("underlay")
SAMPLES, SENT = air([(500, 100, 24), (4000, 300, 54), (9000, 14, 6)], 12_000)


def sound(lines):
    return [(line["start"], bytes.fromhex(line["psdu"])) for line in lines if line["fcs_ok"]]


def assert_all_sent(lines, ratio=1):
    assert [psdu for _, psdu in sound(lines)] == [psdu for _, psdu in SENT]
    np.testing.assert_allclose([s for s, _ in sound(lines)], [s * ratio for s, _ in SENT], atol=ratio + 0.5)


@pytest.fixture
def meta(tmp_path):
    return write_pair(tmp_path / "a", SAMPLES)


@pytest.mark.parametrize("receiver", ["wideband", "paper", "zf"])
def test_json_lines_are_all_that_standard_output_holds(meta, receiver):
    result = run_decode(meta, "--json", "--receiver", receiver)
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert sound(lines) == SENT
    assert list(lines[0]) == ["start", "rate_mbps", "psdu", "fcs_ok", "evm_db"]
    assert [line["rate_mbps"] for line in lines] == [24, 54, 6]
    assert all(-45 < line["evm_db"] < -30 for line in lines)
    assert result.stderr == "3 frames, 3 with a good FCS, in 12,000 samples at 20 Msps.\n"


@pytest.mark.parametrize("ratio", [1, 1.1, 1.25, 2])
def test_every_listed_frame_of_the_outside_recordings_is_read(data_dir, tmp_path, ratio):
    lists = sorted(data_dir.glob("frames/*.frames.json"))
    assert lists
    for listed in lists:
        path = listed.with_name(listed.name.replace(".frames.json", ".sigmf-meta"))
        if ratio != 1:
            samples = read_recording(path).samples
            samples = np.pad(samples, ((0, 0), (0, -samples.shape[1] % 20)))
            faster = signal.resample(samples, round(samples.shape[1] * ratio), axis=1)
            path = write_pair(tmp_path / "a", faster, {"core:sample_rate": 20e6 * ratio})
        found = decoded(path)
        for frame in json.loads(listed.read_text()):
            near = [f for f in found if abs(f["start"] - frame["start"] * ratio) <= 8 * ratio]
            assert [(f["psdu"], f["rate_mbps"]) for f in near] == [(frame["psdu"], frame["rate_mbps"])], (
                listed
            )


def test_the_table_names_the_kind_of_frame_and_its_addressee(data_dir):
    header, first, *_ = run_decode(data_dir / "frames/conducted-6").stdout.splitlines()
    assert re.split(r"\s\s+", header.strip())[:2] == ["start", "time, ms"]
    assert re.fullmatch(r" +\d+ +0\.00\d\d +6 +138  ok +-\d+\.\d  QoS data +e4:90:7e:15:2a:16", first)


def test_the_signal_s_rate_comes_from_the_option_then_the_metadata_then_the_default(tmp_path):
    assert sound(decoded(write_recording(tmp_path / "own", SAMPLES, 25e6, 2.48e9, ""))) == SENT
    assert sound(decoded(write_pair(tmp_path / "slow", SAMPLES, {"core:sample_rate": 5e6}))) == SENT
    unmarked = write_pair(tmp_path / "unmarked", SAMPLES, {"core:sample_rate": 25e6})
    assert "add --signal-rate 25e6" in run_decode(unmarked).stderr
    assert sound(decoded(unmarked, "--signal-rate", "25e6")) == SENT


def test_one_of_two_wifi_channels_is_picked_from_a_wide_recording(tmp_path):
    neighbour, _ = air([(300, 1500, 12)], 24_000, seed=1)
    turn = np.exp(2j * np.pi * 0.25 * np.arange(24_000))
    wide = signal.resample(SAMPLES, 24_000, axis=1) * turn
    wide += signal.resample(neighbour[:, :12_000], 24_000, axis=1) * turn.conj() + 5
    assert_all_sent(
        decoded(write_pair(tmp_path / "a", wide, {"core:sample_rate": 40e6}), "--offset", "10e6"), 2
    )


@pytest.mark.parametrize("ratio", [1, 1.25])
def test_channels_are_combined_to_cancel_interference(tmp_path, ratio):
    rng = np.random.default_rng(0)
    mixed = SAMPLES * [[1], [1j]] + 3 * gaussian(rng, 1, 12_000) + 0.01 * gaussian(rng, 2, 12_000)
    mixed = signal.resample(mixed, round(12_000 * ratio), axis=1)
    meta = write_pair(tmp_path / "a", mixed, {"core:sample_rate": 20e6 * ratio})
    assert_all_sent(decoded(meta), ratio)
    assert sound(decoded(meta, "--channels", "1")) == []


@pytest.mark.parametrize(("scale", "ratio"), [(1e-20, 1), (1e-20, 2), (1e37, 1), (1e37, 2)])
def test_any_scale_will_do(tmp_path, scale, ratio):
    samples = scale * signal.resample(SAMPLES, 12_000 * ratio, axis=1)
    assert_all_sent(decoded(write_pair(tmp_path / "a", samples, {"core:sample_rate": 20e6 * ratio})), ratio)


def test_nan_costs_only_its_own_samples_and_is_counted(tmp_path):
    samples = signal.resample(SAMPLES, 15_000, axis=1)
    samples[0, 3000:3100], samples[0, 10_000] = np.nan, np.inf
    meta = write_pair(tmp_path / "a", samples, {"core:sample_rate": 25e6})
    assert_all_sent(decoded(meta), 1.25)
    assert "101 of 15,000 samples are NaN or infinite" in run_decode(meta).stderr


@pytest.mark.parametrize(
    ("value", "count", "answer"),
    [
        (0, 5000, "every sample is zero"),
        (np.nan, 5000, "5,000 of 5,000"),
        (1, 5000, "0 frames"),
        (1, 1, "0 frames"),
    ],
)
@pytest.mark.parametrize("rate_hz", [20e6, 25e6])
def test_a_recording_of_nothing_gets_a_clear_answer(tmp_path, value, count, answer, rate_hz):
    meta = write_pair(tmp_path / "a", np.full((2, count), value), {"core:sample_rate": rate_hz})
    result = run_decode(meta, "--json")
    assert (result.exit_code, result.stdout) == (0, "")
    assert answer in result.stderr


def test_a_truncated_file_gives_the_frames_before_the_cut(tmp_path):
    meta = write_pair(tmp_path / "a", SAMPLES.tobytes()[: 8 * 4800 + 3])
    lines = decoded(meta)
    assert sound(lines) == SENT[:1]
    assert [line["fcs_ok"] for line in lines] == [True, False]
    assert "it is cut short" in run_decode(meta).stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--receiver magic", "choose from wideband, paper, zf"),
        ("--signal-rate 25e6", "0.85 to 25 times"),
        ("--signal-rate 20", "given in Hz"),
        ("--signal-rate nan", "given in Hz"),
        ("--sample-rate 0", "must be 1 to 1e12 Hz"),
        ("--offset 5e6", "within ±1,700,000"),
        ("--channels 1", "has channels 0 to 0"),
        ("--channels left", "numbers with commas"),
        ("--header-bytes 2", "give its --datatype too"),
        ("--datatype ci9", "not a data type"),
        ("--member a", "not an archive"),
        ("--json --pcap -", "cannot share"),
        ("--pcap /no/such/folder.pcap", "cannot write"),
    ],
)
def test_a_wrong_option_is_refused_with_its_remedy(meta, options, cause):
    with pytest.raises(InputError, match=cause):
        run_decode(meta, *options.split())


def test_a_pcap_never_replaces_a_file(meta):
    data = meta.with_suffix(".sigmf-data")
    with pytest.raises(InputError, match="exists already"):
        run_decode(meta, "--pcap", data)
    assert data.read_bytes() == SAMPLES.tobytes()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_a_failure(meta):
    with pytest.raises(RunError, match="cannot write /dev/full: No space"):
        run_decode(meta, "--pcap", "/dev/full")


def test_an_empty_file_exits_2_with_a_message(tmp_path):
    result = subprocess.run(
        [UNDERLAY, "decode", write_pair(tmp_path / "a", b"")], capture_output=True, text=True
    )
    assert (result.returncode, result.stdout) == (2, "")
    assert "holds no samples" in " ".join(result.stderr.split())
    assert "Traceback" not in result.stderr


def test_a_closed_pipe_is_no_error_and_the_pcap_is_still_finished(meta, tmp_path):
    run_decode(meta, "--pcap", tmp_path / "whole.pcap")
    raw = ["-", "--datatype", "cf32_le", "--sample-rate", "20e6"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(
        [UNDERLAY, "decode", *raw, "--json", "--pcap", tmp_path / "b.pcap"], **pipes
    ) as process:
        process.stdout.close()
        process.stdin.write(SAMPLES.tobytes())
        process.stdin.close()
        assert process.stderr.read().startswith(b"3 frames")
    assert process.returncode == 0
    assert (tmp_path / "b.pcap").read_bytes() == (tmp_path / "whole.pcap").read_bytes()


@pytest.mark.skipif(not Path("/dev/zero").exists(), reason="needs /dev/zero")
def test_a_closed_pipe_ends_an_endless_recording():
    command = [UNDERLAY, "decode", "/dev/zero", "--datatype", "ci8", "--sample-rate", "20e6"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        try:
            assert (process.wait(120), process.stderr.read()) == (0, b"")
        finally:
            process.kill()


def test_a_receiver_is_taken_from_the_user_s_own_file(meta, tmp_path):
    (tmp_path / "deaf.py").write_text("class Deaf:\n    def receive(self, samples):\n        return []\n")
    assert run_decode(meta, "--receiver", f"{tmp_path}/deaf.py:Deaf").stderr.startswith("0 frames")
    with pytest.raises(InputError, match=r"cannot read .*absent\.py"):
        run_decode(meta, "--receiver", f"{tmp_path}/absent.py:Deaf")
