"""Files that are cut short, damaged, or claim a size that they lack."""

import io
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.controller.recordings.files import ramp
from tests.controller.recordings.saved import (
    FLOAT_IQ,
    gnuradio_header,
    riff,
    save_gnuradio,
    save_matlab,
    save_matlab_73,
    save_numpy,
    save_wav,
)
from underlay.errors import InputError
from underlay.recordings import read_recording
from underlay.recordings.inputs.contents import Overrides
from underlay.recordings.reader import open_recording

SAMPLES = ramp(1, 40) / 64
SAVERS = {
    "wav": save_wav,
    "rf64": lambda path, samples: save_wav(path, samples, container="RF64"),
    "npy": save_numpy,
    "npz": lambda path, samples: save_numpy(path, compressed=True, x=samples),
    "gnuradio": lambda path, samples: save_gnuradio(path, samples, segment=samples.shape[1] // 4),
    "mat73": lambda path, samples: save_matlab_73(path, x=samples),
}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return {kind: save(folder / kind, SAMPLES) for kind, save in SAVERS.items()}


def answer(path):
    """The samples that were read, and all that was said."""
    pieces = [SAMPLES[:, :0]]
    try:
        with open_recording(path, Overrides(20e6)) as source:
            pieces += (piece.samples for piece in source.pieces())
    except InputError as error:
        assert path.name in str(error)
        return np.hstack(pieces), str(error)
    return np.hstack(pieces), " ".join(source.warnings)


@pytest.mark.parametrize("kind", SAVERS)
@given(data=st.data())
def test_a_file_cut_anywhere_says_so_and_gives_only_true_samples(whole, kind, data):
    content, path = whole[kind].read_bytes(), whole[kind].with_name("cut")
    path.write_bytes(content[: data.draw(st.integers(20, len(content) - 1))])
    samples, said = answer(path)
    np.testing.assert_array_equal(samples, SAMPLES[:, : samples.shape[1]])
    ends_between_segments = kind == "gnuradio" and path.stat().st_size % (len(content) // 4) == 0
    assert "cut short" in said or "holds no samples" in said or ends_between_segments
    assert "--datatype" not in said


@pytest.mark.parametrize("kind", SAVERS)
@given(changes=st.lists(st.tuples(st.floats(0, 0.999), st.binary(min_size=1, max_size=4)), max_size=3))
def test_any_damage_gives_samples_or_a_message(whole, kind, changes):
    content, path = bytearray(whole[kind].read_bytes()), whole[kind].with_name("damaged")
    for place, new in changes:
        content[(at := int(place * len(content))) : at + len(new)] = new
    path.write_bytes(content)
    samples, said = answer(path)
    assert samples.size <= len(content)
    assert samples.size or said


def npy_claiming(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<c8", "fortran_order": False, "shape": shape})
    return file.getvalue() + SAMPLES.tobytes()


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("x.npy", content)
    return file.getvalue()


def hdf5_claiming(**options):
    with h5py.File(file := io.BytesIO(), "w") as hdf5:
        dataset = hdf5.create_dataset("x", (10**12,), "c8", **options)
        if options:
            dataset[:40] = SAMPLES[0]
    return file.getvalue()


MATLAB = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
BOMB = zlib.compress(struct.pack("<II", 14, 2**31) + bytes(999))
LIES = {
    "wav": (riff(FLOAT_IQ) + b"data" + struct.pack("<I", 4 * 10**9) + SAMPLES.tobytes(), "it has 40 samples"),
    "wav chunk": (riff(FLOAT_IQ) + b"auxi" + struct.pack("<I", 4 * 10**9), "before its samples begin"),
    "npy": (npy_claiming((10**12,)), "8,000,000,000,000 bytes of samples, and it has 320"),
    "npy rows": (npy_claiming((2, 10**12)), "is cut short"),
    "npy header": (b"\x93NUMPY\2\0\xff\xff\xff\xff{", "header is damaged"),
    "npz": (zipped(npy_claiming((10**12,))), "is cut short"),
    "gnuradio": (gnuradio_header(2**62) + SAMPLES.tobytes(), "its last segment lacks"),
    "gnuradio header": (gnuradio_header(8, strt=np.uint64(2**40)), "its length is given as"),
    "hdf5": (hdf5_claiming(), "not all was written"),
    "hdf5 chunks": (hdf5_claiming(chunks=(64,)), "not all was written"),
    "matlab": (MATLAB + struct.pack("<II", 14, 2**31), "is cut short"),
    "matlab compressed": (MATLAB + struct.pack("<II", 15, len(BOMB)) + BOMB, "limit of 256 MiB"),
}


@pytest.mark.parametrize("kind", LIES)
def test_a_false_size_is_named_in_little_memory(tmp_path, whole, kind):
    content, cause = LIES[kind]
    (tmp_path / "lying").write_bytes(content)
    tracemalloc.start()
    try:
        assert cause in answer(tmp_path / "lying")[1]
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


def test_a_matlab_file_that_crashes_scipy_gets_a_message(tmp_path):
    path = save_matlab(tmp_path / "a.mat", False, x=np.arange(99.0))
    doubles = struct.pack("<II", 9, 8 * 99)
    path.write_bytes(path.read_bytes().replace(doubles, struct.pack("<II", 0xFFFF, 8 * 99)))
    with pytest.raises(InputError, match=r"a\.mat: the MATLAB file is damaged"):
        read_recording(path)


@pytest.mark.parametrize("kind", ["wav", "npy", "npz", "gnuradio", "mat73"])
def test_a_long_file_is_streamed(tmp_path, kind):
    path = SAVERS[kind](tmp_path / "long", np.zeros((1, 2_000_000), np.complex64))
    tracemalloc.start()
    try:
        with open_recording(path, Overrides(20e6)) as source:
            assert sum(piece.samples.size for piece in source.pieces()) == 2_000_000
        assert tracemalloc.get_traced_memory()[1] < 8e6
    finally:
        tracemalloc.stop()
