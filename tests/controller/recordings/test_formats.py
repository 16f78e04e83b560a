import bz2
import gzip
import json
import lzma
import os
import pickle
import struct
import threading
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

from tests.controller.recordings.files import write_pair
from tests.controller.recordings.saved import (
    FLOAT_IQ,
    gnuradio_header,
    iq_columns,
    riff,
    save_gnuradio,
    save_matlab,
    save_matlab_73,
    save_numpy,
    save_wav,
)
from underlay.errors import InputError
from underlay.recordings import read_recording, write_recording
from underlay.recordings.inputs.datatypes import component_type

# Values that even 8 bits hold exactly, and enough of them for several pieces.
LONG = (np.random.default_rng(0).integers(-128, 128, (3, 2 * 70_001)) / 128).view(complex).astype("c8")
TWO, ONE = LONG[:2, :2500], LONG[:1, :2500]
NOON_NS = int(datetime(2024, 1, 2, 12, tzinfo=UTC).timestamp()) * 10**9
pytestmark = pytest.mark.filterwarnings("error")


def assert_holds(path, samples, rate_hz=20e6, **options):
    recording = read_recording(path, **options)
    np.testing.assert_array_equal(recording.samples, samples)
    assert (recording.samples.dtype, recording.sample_rate_hz) == (np.complex64, rate_hz)
    return recording


@pytest.mark.parametrize(
    ("subtype", "container", "endian"),
    [
        *((each, "WAV", "FILE") for each in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        *(("PCM_16", each, "FILE") for each in ("WAVEX", "RF64", "W64")),
        ("PCM_16", "WAV", "BIG"),
    ],
)
def test_wav_of_any_kind_is_told_by_its_content(tmp_path, subtype, container, endian):
    assert_holds(save_wav(tmp_path / "a.dat", LONG, subtype, container, endian), LONG)


AUXI = struct.pack("<8H16xI", 2024, 1, 2, 2, 12, 0, 0, 0, 2_437_000_000) + bytes(128)
CONSOLE = f'<?xml version="1.0"?><Definition RadioCenterFreq="2437000000" UTCSeconds="{NOON_NS // 10**9}"/>'
DATA = (b"data", ONE.tobytes())


@pytest.mark.parametrize(
    ("name", "chunks"),
    [
        ("a.wav", [(b"odd ", b"abc"), (b"auxi", AUXI), DATA]),
        ("a.wav", [DATA, (b"auxi", AUXI)]),
        ("a.wav", [(b"auxi", CONSOLE.encode("utf-16-le")), DATA]),
        ("SDRSharp_20240102_120000Z_2437000000Hz_IQ.wav", [DATA]),
        ("HDSDR_20240102_120000Z_2437000kHz_RF.wav", [DATA]),
        ("20MHz wide 20240102_120000Z 2437.000MHz.wav", [DATA]),
    ],
)
def test_sdr_programs_give_the_frequency_and_the_time(tmp_path, name, chunks):
    (tmp_path / name).write_bytes(riff(FLOAT_IQ, *chunks))
    recording = assert_holds(tmp_path / name, ONE)
    assert (recording.frequency_hz, recording.start_time_ns) == (2437e6, NOON_NS)


def test_a_wav_header_that_was_never_finished_still_gives_its_samples(tmp_path):
    (tmp_path / "a.wav").write_bytes(riff(FLOAT_IQ, (b"data", b"")) + ONE.tobytes())
    with pytest.warns(UserWarning, match="never finished"):
        assert_holds(tmp_path / "a.wav", ONE)


def test_a_header_is_skipped_as_raw_only_when_asked(tmp_path):
    (path := tmp_path / "a.wav").write_bytes(riff(FLOAT_IQ, DATA))
    assert_holds(path, ONE[:, 1:], datatype="cf32_le", header_bytes=52, sample_rate_hz="20 MHz")
    with pytest.warns(UserWarning, match="states its own data type"):
        assert_holds(path, ONE, datatype="ci16_le")
    write_pair(tmp_path / "a", b"", {"core:dataset": "a.wav"}, [{"core:header_bytes": 52}])
    assert_holds(path, ONE[:, 1:])


LAYOUTS = {
    "one antenna": (LONG[0], LONG[:1]),
    "rows": (LONG, LONG),
    "columns": (LONG.T.copy(), LONG),
    "fortran": (np.asfortranarray(LONG), LONG),
    "big-endian doubles": (TWO.astype(">c16"), TWO),
    "I and Q columns": (iq_columns(ONE), ONE),
    "I and Q rows": (iq_columns(ONE).T.copy(), ONE),
    "integers": ((32768 * TWO.copy()[..., None].view("f4")).astype("i2"), TWO),
    "fortran pairs": (np.asfortranarray(TWO.copy()[..., None].view("f4")), TWO),
    "fields": (ONE[0].view([("re", "f4"), ("im", "f4")]), ONE),
    "spare axes": (TWO[None], TWO),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_array_is_read_in_any_layout(tmp_path, layout):
    array, samples = LAYOUTS[layout]
    assert_holds(save_numpy(tmp_path / "a", array), samples, sample_rate_hz=20e6)
    assert_holds(save_numpy(tmp_path / "b", compressed=True, x=array, samp_rate=20_000_000), samples)
    with h5py.File(tmp_path / "c", "w") as file:
        file.create_dataset("run/iq", data=array).attrs["sample_rate"] = 20e6
    assert_holds(tmp_path / "c", samples)


@pytest.mark.parametrize("save", [save_numpy, save_matlab, save_matlab_73])
def test_the_samples_are_found_among_other_variables(tmp_path, save):
    path = save(tmp_path / "a", t=np.arange(2500.0), rx=TWO.T, Fs=25e6, fc=2437e6)
    assert assert_holds(path, TWO, 25e6).frequency_hz == 2437e6
    path = save(tmp_path / "b", tx=ONE, rx=TWO, fs=20e6)
    with pytest.raises(InputError, match=r"--member: '[rt]x', '[rt]x'$"):
        read_recording(path)
    assert_holds(path, ONE, member="tx")


def test_i_and_q_may_be_two_fields_of_a_structure(tmp_path):
    capture = {"I": ONE.real, "Q": ONE.imag, "XDelta": 5e-8, "note": "roof"}
    assert_holds(save_matlab(tmp_path / "a.mat", False, capture=capture), ONE)


class Trap:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")] * 2)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(trap))
    for path in (save_numpy(tmp_path / "a", trap), save_numpy(tmp_path / "b", x=trap), tmp_path / "c.npy"):
        with pytest.raises(InputError, match="could run code"):
            read_recording(path)
    assert_holds(save_numpy(tmp_path / "d", notes=trap, x=ONE, fs=20e6), ONE)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("link", [b"\x07", b"\x09"])
@pytest.mark.parametrize(("detached", "name"), [(False, "a.dat"), (True, "a.dat"), (True, "a.dat.hdr")])
def test_gnu_radio_headers_are_read_inline_or_detached(tmp_path, link, detached, name):
    extra = {"taps": np.ones(3), "nested": {"a": (1, "b")}, "rx_freq": 2437e6}
    save_gnuradio(tmp_path / "a.dat", ONE, detached, extra=extra, link=link)
    recording = assert_holds(tmp_path / name, ONE)
    assert (recording.frequency_hz, recording.start_time_ns) == (2437e6, 7 * 10**9)


def test_a_killed_flowgraph_keeps_its_last_segment(tmp_path):
    shorts = (32768 * iq_columns(ONE)).astype("<i2").tobytes()
    first, last = (gnuradio_header(size, type=1, size=4) for size in (4000, 0))
    (tmp_path / "a").write_bytes(first + shorts[:4000] + last + shorts[4000:])
    assert_holds(tmp_path / "a", ONE)


@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress, bz2.compress])
def test_a_compressed_file_is_read_as_what_it_holds(tmp_path, compress):
    (tmp_path / "a").write_bytes(compress(riff(FLOAT_IQ, DATA)))
    assert_holds(tmp_path / "a", ONE)
    (tmp_path / "b").write_bytes(compress(ONE.tobytes()))
    assert_holds(tmp_path / "b", ONE, datatype="fc32", sample_rate_hz=20e6)


@pytest.mark.parametrize("save", [save_wav, save_gnuradio, save_numpy])
def test_a_file_with_a_header_can_come_through_a_pipe(tmp_path, save):
    content = save(tmp_path / "a", ONE).read_bytes()
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[content], daemon=True).start()
    assert_holds(pipe, ONE, sample_rate_hz=20e6)


@pytest.mark.parametrize(
    "name",
    ["gqrx_20240102_120000_2437000000_20000000_fc.raw", "roof_2437MHz_20Msps.cfile", "2.437GHz 20MSPS.CF32"],
)
def test_a_raw_file_s_name_can_describe_it(tmp_path, name):
    (tmp_path / name).write_bytes(ONE.tobytes())
    assert assert_holds(tmp_path / name, ONE).frequency_hz == 2437e6


@pytest.mark.parametrize(
    ("names", "component"),
    [
        ("fc32 complex64 np.complex64 CF32 gr_complex float cf32-le cf32le cfile", "<f4"),
        ("sc16 CS16 ci16 short int16 sc16_le s16le", "<i2"),
        ("sc16_be ci16_be", ">i2"),
        ("cs8 sc8 ci8_le", "i1"),
        ("cu8 uint8", "u1"),
        ("complex128 fc64 double", "<f8"),
    ],
)
def test_other_tools_names_for_data_types(names, component):
    assert {component_type(name) for name in names.split()} == {np.dtype(component)}


def test_early_sigmf_is_read_with_a_warning(tmp_path):
    meta = write_pair(tmp_path / "a", ONE, {"core:datatype": "cf32"})
    with pytest.warns(UserWarning, match="'cf32' lacks its byte order"):
        assert_holds(meta, ONE)
    capture = {"core:sample_start": 0, "core:sampling_rate": 20e6, "core:time": "2024-01-02 12:00:00 UTC"}
    meta.write_text(json.dumps({"_metadata": {"global": {"core:datatype": "cf32_le"}, "capture": capture}}))
    assert assert_holds(meta, ONE).start_time_ns == NOON_NS


@pytest.mark.parametrize("stated", ["ci8", "nonsense", None])
@pytest.mark.parametrize("name", ["a", "a.sigmf-meta", "a.sigmf-data"])
def test_a_given_data_type_overrides_the_metadata(tmp_path, name, stated):
    write_pair(tmp_path / "a", TWO, {"core:datatype": stated})
    assert_holds(tmp_path / name, TWO, datatype="cf32")


@pytest.mark.parametrize("start", [NOON_NS / 1e9, datetime.fromisoformat("2024-01-02T13:00:00+01:00")])
def test_a_written_recording_carries_its_time(tmp_path, start):
    meta = write_recording(tmp_path / "a", ONE, 20e6, 2437e6, "", start_time=start)
    assert assert_holds(meta, ONE[:, :9], max_samples=9).start_time_ns == NOON_NS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x28\xb5\x2f\xfd" + bytes(99), "Zstandard"),
        (b"\xd4\xc3\xb2\xa1" + bytes(99), "a pcap"),
        (b"# Created by Octave 9\n", "save -v7"),
        (b"0.1,0.2\r\n0.3,-0.4\r\n" * 99, "is text"),
        (riff((b"fmt ", struct.pack("<HHIIHH", 1, 1, 48000, 96000, 2, 16)), DATA), "has 1 channel,"),
        (
            gnuradio_header(8) + bytes(8) + gnuradio_header(8, rx_rate=1e6) + bytes(8),
            "changes the sample rate",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_named_for_what_it_is_and_never_called_raw(tmp_path, content, cause):
    (tmp_path / "a.dat").write_bytes(content)
    with pytest.raises(InputError, match=cause) as raised:
        read_recording(tmp_path / "a.dat")
    assert "--datatype" not in str(raised.value)
