"""Settings as people type them, in files and in Python."""

import itertools
from datetime import timedelta
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas
import pytest

import underlay
from tests.commands import record, table
from tests.procedures import write_procedure
from underlay.config.document import parse
from underlay.config.job import load_job
from underlay.config.python_values import plain_data
from underlay.config.ranges import axis_values
from underlay.errors import InputError
from underlay_proto.quantities import DURATION, FREQUENCY


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("a.b: 1\nA: {c: 2}\na.d.e: 3", {"a": {"b": "1", "c": "2", "d": {"e": "3"}}}),
        ("a.b.c: 1\na.b: {d: 2}\na:", {"a": {"b": {"c": "1", "d": "2"}}}),
        ("sweep.a.b: 1\nsweep: {c.d: 2}", {"sweep": {"a.b": "1", "c.d": "2"}}),
        ("h.radio_interfaces.eth0.100: 1", {"h": {"radio_interfaces": {"eth0.100": "1"}}}),
        ("gain_table: {2.5: 1}", {"gain_table": {"2.5": "1"}}),
        (
            "a: &a {r: {x: 1, y: 2}}\nb: {<<: *a, r.y: 3}",
            {"a": {"r": {"x": "1", "y": "2"}}, "b": {"r": {"x": "1", "y": "3"}}},
        ),
    ],
)
def test_a_dotted_key_is_a_path(text, data):
    assert parse(text, "file").data == data


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a.b: 1\na: {b: 2}", "line 2: a.b: given twice, first on line 1"),
        ("a: 1\na.b: 2", "line 2: a has a value already"),
        *(
            (f"a: {value}", "line 1: a.*could be one number with a decimal comma")
            for value in ["[0,5, 1,5]", "[-1,5, 2]", "[0,5; 1,5]", "[2,48 GHz]", "[1,000]", "{b: 0,5, c: 1}"]
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_reason(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, "file")


@pytest.mark.parametrize(
    "text",
    ["[0,5]", "[1,2,3,\n 4,5]", "[0.5,1, 2]", "['0','5', '1']", "[[1,3], [2,4]]", "[a,b, c]", "[01,02]"],
)
def test_commas_that_can_only_part_values_do(text):
    assert len(parse(text, "file").data) == text.replace("[1,3]", "").replace("[2,4]", "").count(",") + 1


@pytest.mark.parametrize(
    ("given", "values"),
    [
        *((each, "1,2,3") for each in ["1-3", "1 – 3", "1..3", "1 to 3", "1,2,3", "1, 2, 3", "1-2,3"]),
        (["1-2", "7"], "1,2,7"),
        ("3-1", "3,2,1"),
        ("-2--1", "-2,-1"),
        ("-10 to 10 dB step 10", "-10 dB,0 dB,10 dB"),
        ("0-0.3 step 0.1", "0,0.1,0.2,0.3"),
        ("2412 MHz to 2440 MHz by 25 MHz", "2412 MHz,2437 MHz"),
        ("1e6-2e6 step 1e6", "1000000,2000000"),
        ("1e-3", "1e-3"),
        ("lte, cdma", "lte,cdma"),
    ],
)
def test_a_range_includes_both_its_ends(given, values):
    assert axis_values(given) == values.split(",")


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ("0:5:20", "Python and another in MATLAB"),
        ("range(5)", "write a list"),
        ("0.5-2", "how large its steps are"),
        ("1-5 ms", "how large its steps are"),
        ("1 ms to 1 s step 1 ms", "one unit"),
        ("0,5", "decimal comma"),
        ("0,5, 1,5", "decimal comma"),
        ("1-1e99", "limit of 2,000"),
        ("1-2 step 0", "limit of 2,000"),
        (["1-1999"] * 9999, "limit of 2,000"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unclear_range_is_refused(given, reason):
    with pytest.raises(ValueError, match=reason):
        axis_values(given)


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        *(
            (each, [1, 8])
            for each in [
                np.array([1, 8]),
                range(1, 9, 7),
                (1, 8),
                {8, 1},
                pandas.Series([1, 8]),
                iter([1, 8]),
            ]
        ),
        (np.float32(0.1), 0.1),
        (np.array(3), 3),
        (np.bool_(True), True),
        (np.array([["a"]]), [["a"]]),
        ({"Gain": Fraction(1, 2), 3: Path("a")}, {"gain": 0.5, "3": "a"}),
        (timedelta(milliseconds=20), "0.02 s"),
    ],
)
def test_a_value_from_python_becomes_plain(given, plain):
    assert repr(plain_data("key", given)) == repr(plain)


@pytest.mark.parametrize("given", [itertools.count(), 1j, print, b"1"])
def test_what_cannot_be_a_setting_is_named(given):
    with pytest.raises(InputError, match=r"^key: "):
        plain_data("key", given)


def test_quantities_take_the_units_that_people_write():
    assert {FREQUENCY.read(each) for each in ["5 MHz", "5M", "5 MS/s", "5e6", "5000 ksps", "５ ＭＨｚ"]} == {
        5e6
    }
    assert {DURATION.read(each) for each in ["2 min", "120 sec", "120_000 ms", "1.2e8 µs"]} == {120}


@pytest.mark.parametrize(
    ("text", "swept"),
    [
        ("sweep: {seed: 1-3}", [{"seed": seed} for seed in (1, 2, 3)]),
        ("sweep.secondary.rate_mbps: [6 Mbps, 12 Mb/s]", [{"secondary.rate_mbps": rate} for rate in (6, 12)]),
        ("sweep: {secondary.antennas: 3}", [{"secondary.antennas": 3}]),
    ],
)
def test_an_experiment_takes_ranges_dotted_keys_and_units(tmp_path, text, swept):
    (tmp_path / "mine.yaml").write_text(text)
    assert [point.swept for point in load_job(tmp_path / "mine.yaml").points] == swept


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sweep: {primary.power_dbm: [0,5, 1,5]}", "line 1: sweep.primary.power_dbm: .*decimal comma"),
        ("secondary.rate_mbps: 3", "must be one of 6, 9, 12, .* named by its speed in Mb/s at 20 Msps"),
        ("seed: 1-5", "put the key under sweep"),
    ],
)
def test_an_experiment_refuses_what_is_unclear(tmp_path, text, words):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_job(tmp_path / "mine.yaml")


def test_numpy_values_make_a_run(tmp_path):
    experiment = write_procedure(tmp_path, "return {'twice': 2 * point.options.level}")
    overrides = {"sweep.options.level": np.arange(1, 3), "seed": np.int64(4), "locations": range(2, 3)}
    folder = underlay.run(experiment, out=tmp_path / "out", overrides=overrides, in_process=True)
    assert [(row["location"], row["twice"]) for row in table(folder)] == [("2", "2"), ("2", "4")]
    assert "sweep.options.level=[1, 2]" in record(folder)["command"]
