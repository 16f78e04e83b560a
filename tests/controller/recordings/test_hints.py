"""What `decode` says when it finds nothing, and the times and frequencies of what it finds."""

import struct

import numpy as np
import pytest
from scipy import signal

from tests.controller.recordings.files import air, decoded, run_decode, write_pair
from tests.controller.recordings.saved import gnuradio_header, iq_columns, save_wav
from tests.phy.scenes import gaussian
from underlay.recordings.inputs.contents import Piece
from underlay.recordings.inputs.datatypes import to_samples
from underlay.recordings.selection import SignalSelection
from underlay.recordings.suspects import _readings

SAMPLES, SENT = air([(500, 100, 24), (2000, 60, 54), (3000, 14, 6)], 4000)
SAMPLES = SAMPLES / 5
SWAPPED = SAMPLES.imag + 1j * SAMPLES.real
HALF_WIDTH = signal.resample(SAMPLES, 8000, axis=1)
QUIET = 0.002 * gaussian(np.random.default_rng(0), 1, 400_000)


@pytest.mark.parametrize(
    ("data", "fields", "options"),
    [
        (SWAPPED, {}, "--swap-iq"),
        (HALF_WIDTH, {}, "--signal-rate 10e6"),
        (signal.resample(SAMPLES, 16_000, axis=1), {}, "--signal-rate 5e6"),
        (signal.resample(SAMPLES, 5000, axis=1), {}, "--sample-rate 25e6"),
        (HALF_WIDTH.conj(), {}, "--signal-rate 10e6 --swap-iq"),
        (HALF_WIDTH * (-1j) ** np.arange(8000), {"core:sample_rate": 40e6}, "--offset -10e6"),
        (SAMPLES.astype("<c16").tobytes(), {}, "--datatype cf64_le"),
        (SAMPLES.tobytes(), {"core:datatype": "ci16_le"}, "--datatype cf32_le"),
        ((3e4 * iq_columns(SAMPLES)).astype(">i2").tobytes(), {}, "--datatype ci16_be"),
        ((127 * iq_columns(SWAPPED)).astype("i1").tobytes(), {}, "--datatype ci8 --swap-iq"),
        (np.vstack([SAMPLES, QUIET[:, :4000] * 90]).T.astype("c8").tobytes(), {}, "--num-channels 2"),
        (np.hstack([QUIET[:, :391_000], SWAPPED, QUIET]), {}, "--swap-iq"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_hint_names_options_that_find_every_frame(tmp_path, data, fields, options):
    meta = write_pair(tmp_path / "a", data, fields)
    assert run_decode(meta).stderr.endswith(f"3 frames with a good FCS: add {options}\n")
    assert [line["psdu"] for line in decoded(meta, *options.split())] == [psdu.hex() for _, psdu in SENT]


def test_noise_gets_no_hint_but_is_told_what_was_tried(tmp_path):
    said = run_decode(save_wav(tmp_path / "a.wav", QUIET[:, :9000])).stderr
    assert "gave no good frame either" in said
    assert "--" not in said
    assert "data types" not in said


def test_rates_are_typed_with_units(tmp_path):
    meta = write_pair(tmp_path / "a", HALF_WIDTH)
    options = ["--sample-rate", "5 MHz", "--signal-rate", "2.5Msps", "--offset", "0 kHz", "--channels", "0-0"]
    assert [line["fcs_ok"] for line in decoded(meta, *options)] == [True] * 3


def pcap_records(data):
    at = 24
    while at < len(data):
        seconds, nanoseconds, length, _, megahertz = struct.unpack_from("<IIII10xH", data, at)
        yield seconds * 10**9 + nanoseconds, megahertz
        at += 16 + length


def hopping_sigmf(path):
    captures = [
        {"core:sample_start": 0, "core:frequency": 2412e6, "core:datetime": "1970-01-01T00:00:01.000000007Z"},
        {"core:sample_start": 4000, "core:frequency": 2462e6, "core:datetime": "1970-01-01T00:00:11Z"},
        {"core:sample_start": 8000},
    ]
    return write_pair(path, np.tile(SAMPLES, 3), captures=captures)


def hopping_gnuradio(path):
    stated = [((1, 7e-9), 2412e6), ((11, 0.0), 2462e6), ((11, 0.0), 2462e6)]
    headers = [gnuradio_header(SAMPLES.nbytes, time, {"rx_freq": hertz}) for time, hertz in stated]
    path.write_bytes(b"".join(header + SAMPLES.tobytes() for header in headers))
    return path


@pytest.mark.parametrize("save", [hopping_sigmf, hopping_gnuradio])
def test_each_segment_has_its_own_time_and_frequency(tmp_path, save):
    path = save(tmp_path / "a")
    segments = [(10**9 + 7, 2412), (11 * 10**9, 2462), (11 * 10**9 + 200_000, 2462)]
    expected = [(time_ns + 50 * start, megahertz) for time_ns, megahertz in segments for start, _ in SENT]
    assert list(pcap_records(run_decode(path, "--pcap", "-").stdout_bytes)) == expected
    assert [(line["time_ns"], line["frequency_hz"] / 1e6) for line in decoded(path)] == expected
    assert run_decode(path).stdout.splitlines()[4].split()[1] == "10000.0250"


def test_samples_that_the_recorder_dropped_count_in_the_time(tmp_path):
    captures = [
        {"core:sample_start": at, "core:global_index": index} for at, index in [(0, 5), (4000, 24_005)]
    ]
    table = run_decode(write_pair(tmp_path / "a", np.tile(SAMPLES, 2), captures=captures)).stdout
    assert table.splitlines()[4].split()[:2] == ["4500", "1.2250"]


def test_a_frame_that_a_segment_cuts_off_hides_none_in_the_next(tmp_path):
    long_frame, _ = air([(100, 1500, 6)], 50_000)
    captures = [
        {"core:sample_start": at, "core:frequency": hertz} for at, hertz in [(0, 2412e6), (2000, 2462e6)]
    ]
    lines = decoded(write_pair(tmp_path / "a", np.hstack([long_frame[:, :2000], SAMPLES]), captures=captures))
    assert [line["start"] - 2000 for line in lines if line["fcs_ok"]] == [start for start, _ in SENT]


def test_a_data_type_that_only_clips_the_samples_is_never_advised():
    stored = (3e4 * iq_columns(SAMPLES)).astype("<i2").tobytes()
    piece = Piece(to_samples(stored, np.dtype("<i2"), 1), stored)
    tried = [options for options, *_ in _readings(piece, SignalSelection(20e6, 20e6, (0,)))]
    assert ("--datatype ci16_be",) in tried
    assert ("--datatype cu16_le",) not in tried
