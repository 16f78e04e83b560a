import json
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from tests.controller.recordings.files import ramp, write_pair
from underlay.errors import InputError, RunError
from underlay.recordings import read_recording, write_recording

WIDE = [
    f"c{number}_{order}" for number in ("f32", "f64", "i16", "i32", "u16", "u32") for order in ("le", "be")
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("recordings")


@pytest.mark.parametrize("datatype", [*WIDE, "ci8", "cu8"])
def test_every_complex_type_reads_as_the_sigmf_library_reads_it(tmp_path, datatype):
    component = sigmf.sigmffile.dtype_info(datatype)["component_dtype"]
    rng = np.random.default_rng(0)
    data = rng.normal(size=400).astype(component).tobytes() if component.kind == "f" else rng.bytes(400)
    meta = write_pair(tmp_path / "a", data, {"core:datatype": datatype})
    samples = read_recording(meta).samples
    assert samples.dtype == np.complex64
    np.testing.assert_allclose(samples[0], sigmf.fromfile(meta).read_samples(), atol=1e-6)


@given(
    st.integers(1, 5),
    st.lists(st.tuples(st.integers(0, 9), st.integers(1, 60_000)), min_size=1, max_size=4),
    st.integers(0, 9),
    st.sampled_from([0, 777]),
)
def test_headers_and_trailers_are_left_out(folder, channels, chunks, trailer, first_index):
    samples = ramp(channels, sum(count for _, count in chunks))
    data, captures, start = b"", [], 0
    for header, count in chunks:
        captures.append({"core:sample_start": first_index + start, "core:header_bytes": header})
        data += b"\xff" * header + samples[:, start : start + count].T.tobytes()
        start += count
    (folder / "other.bin").write_bytes(data + b"\xff" * trailer)
    fields = {
        "core:num_channels": channels,
        "core:trailing_bytes": trailer,
        "core:dataset": "other.bin",
        "core:offset": first_index,
    }
    np.testing.assert_array_equal(
        read_recording(write_pair(folder / "a", b"", fields, captures)).samples, samples
    )


@pytest.mark.parametrize("name", ["run.2", "run.2.sigmf-meta", "run.2.sigmf-data"])
def test_what_is_written_reads_back_here_and_in_the_sigmf_library(tmp_path, name):
    meta = write_recording(tmp_path / "captures" / "run.2", ramp(3, 50), 25e6, 2.48e9, "Büro")
    recording = read_recording(meta.with_name(name))
    np.testing.assert_array_equal(recording.samples, ramp(3, 50))
    assert (recording.sample_rate_hz, recording.signal_rate_hz, recording.frequency_hz) == (
        25e6,
        25e6,
        2.48e9,
    )
    theirs = sigmf.fromfile(meta)
    theirs.validate()
    np.testing.assert_array_equal(theirs.read_samples().T, ramp(3, 50))
    assert theirs.get_global_field("core:description") == "Büro"


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RunError, match=r"cannot write the recording .*file/a"):
        write_recording(tmp_path / "file" / "a", ramp(1, 5), 5e6, 2.48e9, "")


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_of_the_sigmf_library_are_read_and_damaged_ones_refused(tmp_path, suffix):
    archive = tmp_path / f"packed{suffix}"
    sigmf.fromfile(write_pair(tmp_path / "a", ramp(2, 9000))).tofile(archive)
    np.testing.assert_array_equal(read_recording(archive).samples, ramp(2, 9000))
    for size in (archive.stat().st_size // 2, 10, 0):
        archive.write_bytes(archive.read_bytes()[:size])
        with pytest.raises(InputError, match=r"packed\.sigmf.*damaged or cut short"):
            read_recording(archive)


@pytest.mark.parametrize("kind", ["gztar", "zip"])
def test_an_archive_of_several_recordings_needs_a_choice(tmp_path, kind):
    (tmp_path / "day").mkdir()
    for count, name in enumerate(["a", "b", "._b"], 1):
        write_pair(tmp_path / "day" / name, ramp(1, count))
    archive = shutil.make_archive(tmp_path / "all", kind, tmp_path / "day")
    assert read_recording(archive, member="b").samples.shape == (1, 2)
    for member in (None, "c"):
        with pytest.raises(InputError, match=r"--member: '[ab]', '[ab]'$"):
            read_recording(archive, member=member)


def test_a_raw_file_is_read_as_stated(tmp_path):
    path = tmp_path / "usrp.dat"
    path.write_bytes(b"abc" + np.array([16384, 0, 0, -32768], "<i2").tobytes())
    recording = read_recording(path, datatype="sc16", sample_rate_hz=25e6, channels=2, header_bytes=3)
    assert recording.samples.tolist() == [[0.5], [-1j]]
    with pytest.raises(InputError, match=r"no \.sigmf-meta file beside it.*--datatype"):
        read_recording(path)
    with pytest.raises(InputError, match="does not state its sample rate"):
        read_recording(path, datatype="sc16")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_metadata_from_another_editor_reads_the_same(tmp_path, encoding):
    meta = write_pair(tmp_path / "a", ramp(2, 4), {"core:datatype": " CF32_LE", "core:author": "NAME"})
    text = meta.read_text().replace("NAME", "Zoë").replace("core:num", "Core:Num").replace("\n", "\r\n")
    meta.write_bytes(text.encode(encoding))
    meta.with_suffix(".sigmf-data").rename(meta.with_suffix(".SIGMF-DATA"))
    np.testing.assert_array_equal(read_recording(meta).samples, ramp(2, 4))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"core:datatype": None}, "global.core:datatype is missing"),
        ({"core:datatype": "rf32_le"}, "real samples"),
        ({"core:datatype": "cf24_le"}, "not a data type"),
        ({"core:sample_rate": None}, "does not state its sample rate"),
        ({"core:sample_rate": "20 MHz"}, 'core:sample_rate: should be a valid number.*"20 MHz"'),
        ({"core:sample_rate": -1}, "core:sample_rate: should be greater"),
        ({"core:sample_rate": float("nan")}, "core:sample_rate"),
        ({"core:num_channels": True}, "must be a number, not true"),
        ({"core:num_channels": 10**9}, "must be 1 to 64"),
        ({"core:dataset": "../a.dat"}, "bare name"),
        ({"core:dataset": "gone.dat"}, "gone.dat, which does not exist"),
        ({"core:trailing_bytes": 999}, "holds no samples"),
    ],
)
def test_a_wrong_field_is_named(tmp_path, fields, cause):
    with pytest.raises(InputError, match=rf"a\.sigmf-.*{cause}"):
        read_recording(write_pair(tmp_path / "a", ramp(1, 4), fields))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ('{\n "global": }', "line 2, column 12: not JSON"),
        ("[]", "must be a JSON object"),
        ("{}", "global is missing"),
        ('{"global": 1, "global": 2}', "given twice"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_malformed_metadata_is_refused(tmp_path, text, cause):
    meta = write_pair(tmp_path / "a", ramp(1, 4))
    meta.write_text(text)
    with pytest.raises(InputError, match=rf"a\.sigmf-meta.*{cause}"):
        read_recording(meta)


@pytest.mark.parametrize(
    ("name", "cause"), [("gone", "does not exist"), ("gone.sigmf", "No such"), ("", "folder")]
)
def test_a_wrong_path_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / name)


def test_a_file_cut_inside_a_sample_keeps_the_whole_ones(tmp_path):
    meta = write_pair(tmp_path / "a", ramp(1, 4).tobytes()[:-3])
    with pytest.warns(UserWarning, match="ends 5 bytes into a sample"):
        np.testing.assert_array_equal(read_recording(meta).samples, ramp(1, 3))


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=3,
)
KEYS = "datatype sample_rate num_channels dataset offset trailing_bytes "
KEYS += "sample_start header_bytes frequency datetime"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("key", KEYS.split())
@given(value=JSON)
def test_any_value_of_a_field_gives_samples_or_a_message(folder, key, value):
    field = {f"core:{key}": value}
    with suppress(InputError):
        assert 0 < read_recording(write_pair(folder / "a", ramp(1, 64), field, [field])).samples.size <= 64


def test_an_outside_recording_has_its_listed_length(data_dir):
    last = json.loads(Path(data_dir, "frames/conducted-6.frames.json").read_text())[-1]
    recording = read_recording(data_dir / "frames/conducted-6")
    assert recording.samples.shape == (1, (data_dir / "frames/conducted-6.sigmf-data").stat().st_size // 4)
    assert recording.samples.shape[1] >= last["start"] + last["samples"]
