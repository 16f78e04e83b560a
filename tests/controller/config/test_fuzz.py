"""Whatever a settings file or a spreadsheet holds, it is read or refused: no other error gets out."""

import json
from contextlib import suppress
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.needs import ROOT
from underlay.config.document import with_value
from underlay.config.files import load_testbed
from underlay.config.job import load_job
from underlay.errors import InputError

LAB = ROOT / "configs" / "testbeds" / "lab-1x2.yaml"
FILES = ["paper-1x2", "live-link", "jamming", "testbed"]
WORDS = [
    *("", "0", "-1", "1e400", "-1e-400", "1e999999999", "nan", "inf", "9" * 5000, "0x10", "1_0", "٣", "²"),
    *("1e30 GHz", "5 dB", "1-3", "3-1e9", "1 to 2 step 1e-999", "1,5", "true", "null", "~", "~nobody/x", "/"),
    *("\0", "\ud7ff", "a" * 5000, "x.py:", "x.py:A", "/dev/zero.py:A", "x.csv", "../x.npz", ".", "a, b", "*"),
]
SCALARS = st.sampled_from(WORDS) | st.text(max_size=5)
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(SCALARS, inner, max_size=2),
    max_leaves=4,
)
YAML_PIECES = [
    *":-,[]{}#&*!|>'\"?%@`\t\n ",
    "\n  ",
    "<<: ",
    "&a ",
    "*a",
    "---\n",
    "sweep",
    "seed",
    "a.b",
    "1",
]
CSV_PIECES = [*',;\t"\n\r ', "sep=", "location", "su1", "prompt", "su1_x_m,su1_y_m,su2_x_m,su2_y_m\n", *WORDS]


def paths(data, path=()):
    for key, value in data.items() if isinstance(data, dict) else ():
        yield (*path, key)
        yield from paths(value, (*path, key))


@cache
def every_key(name):
    if name == "testbed":
        return load_testbed(LAB).model_dump(mode="json")
    experiment = ROOT / "examples" / "jamming.yaml" if name == "jamming" else name
    settings = load_job(experiment).resolved_experiment() | {"locations": "1", "sweep": {}}
    return settings | ({"procedure": f"{ROOT}/examples/jamming.py:Jamming"} if name == "jamming" else {})


def load(path, as_testbed):
    return load_job("paper-1x2", path, {"locations": "1"}) if as_testbed else load_job(path)


def read(path, as_testbed):
    with suppress(InputError):
        load(path, as_testbed)


@pytest.mark.parametrize("name", FILES)
def test_each_file_is_sound_before_it_is_changed(tmp_path, name):
    (tmp_path / "sound.yaml").write_text(json.dumps(every_key(name)))
    assert load(tmp_path / "sound.yaml", name == "testbed").points


@pytest.mark.parametrize("name", FILES)
@given(data=st.data())
def test_any_value_under_any_key(tmp_path_factory, name, data):
    settings = every_key(name)
    key, value = data.draw(st.sampled_from(list(paths(settings)))), data.draw(VALUES)
    is_swept = name != "testbed" and data.draw(st.booleans())
    changed = with_value(settings, ("sweep", ".".join(key)) if is_swept else key, value)
    path = tmp_path_factory.getbasetemp() / "fuzzed.yaml"
    path.write_text(json.dumps(changed, ensure_ascii=False), "utf-8")
    read(path, name == "testbed")


@given(st.lists(st.sampled_from(YAML_PIECES), max_size=20), st.sampled_from(["utf-8", "utf-16", "utf-32"]))
def test_any_text_as_an_experiment(tmp_path_factory, pieces, encoding):
    path = tmp_path_factory.getbasetemp() / "fuzzed.yaml"
    path.write_text("".join(pieces), encoding)
    read(path, as_testbed=False)


@given(st.lists(st.sampled_from(CSV_PIECES), max_size=20), st.booleans(), st.booleans())
def test_any_text_as_a_table_of_locations(tmp_path_factory, pieces, has_header, as_testbed):
    folder = tmp_path_factory.getbasetemp()
    header = "location,su1,prompt\n1," if as_testbed else "su1_x_m,su1_y_m,su2_x_m,su2_y_m\n1,1,2,"
    (folder / "places.csv").write_text(header * has_header + "".join(pieces), "utf-8")
    settings = (every_key("testbed") if as_testbed else {}) | {"locations": "places.csv"}
    (folder / "fuzzed.yaml").write_text(json.dumps(settings))
    read(folder / "fuzzed.yaml", as_testbed)
