import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from tests.controller.recordings.files import air
from underlay.errors import InputError
from underlay.recordings import read_recording
from underlay.recordings.scan import scan
from underlay.recordings.selection import SignalSelection
from underlay_phy import decode


def selection(ratio=1, offset_hz=0):
    return SignalSelection(20e6 * ratio, 20e6, (0,), offset_hz)


def in_pieces(samples, length):
    return (samples[:, first : first + length] for first in range(0, samples.shape[1], length))


@settings(max_examples=5)
@given(st.integers(-500, 40), st.sampled_from(["11/10", "5/4", "192/125"]), st.integers(1, 3))
def test_a_frame_on_the_resampler_s_seam_is_reported_once_in_the_recording_s_samples(
    distance, ratio, threads
):
    ratio = Fraction(ratio)
    seam = round(2**19 / ratio)
    starts = [0, seam + distance - 600, seam + distance, seam + distance + 600, 499_440]
    samples, expected = air([(start, 14, 24) for start in starts], 500_000)
    recorded = signal.resample(samples, int(500_000 * ratio), axis=1)
    recorded *= np.exp(2j * np.pi * 0.0501 / float(ratio) * np.arange(recorded.shape[1]))
    found = scan(in_pieces(recorded, 50_001), selection(float(ratio), 1.002e6), "wideband", threads)
    frames = [frame for frames in found for frame in frames]
    assert [frame.psdu for frame in frames] == [psdu for _, psdu in expected]
    assert max(frame.evm_db for frame in frames) < -25
    np.testing.assert_allclose([f.start for f in frames], [float(s * ratio) for s in starts], atol=2)


@pytest.mark.parametrize("ratio", [1, 1.25])
def test_memory_does_not_grow_with_the_recording(ratio):
    piece = signal.resample(air([(100, 100, 24)], 80_000)[0], int(80_000 * ratio), axis=1)

    def peak_bytes(pieces):
        tracemalloc.start()
        assert sum(map(len, scan((piece for _ in range(pieces)), selection(ratio), "wideband", 1))) == pieces
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(1)  # loads the compiled kernels
    assert peak_bytes(100) < 1.5 * peak_bytes(15)


def test_frames_before_a_damaged_part_are_reported_before_the_error():
    samples, expected = air([(100, 100, 24)], 2000)

    def pieces():
        yield samples
        raise InputError("damaged")

    found = []
    with pytest.raises(InputError, match="damaged"):
        for frames in scan(pieces(), selection(), "wideband", 2):
            found += frames
    assert [(frame.start, frame.psdu) for frame in found] == expected


def test_pieces_give_what_one_pass_gives_in_outside_recordings(data_dir):
    paths = sorted(data_dir.glob("frames/conducted-*.sigmf-meta"))
    samples = np.hstack([read_recording(path).samples for path in paths] * 3)
    whole = [frame for frame in decode(samples) if frame.fcs_ok]
    found = scan(in_pieces(samples, 77_777), selection(), "wideband", 2)
    streamed = [frame for frames in found for frame in frames if frame.fcs_ok]
    assert len(whole) >= 390
    assert [frame.psdu for frame in streamed] == [frame.psdu for frame in whole]
    np.testing.assert_allclose([f.start for f in streamed], [f.start for f in whole], atol=2)
