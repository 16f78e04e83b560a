import codecs
import json
import re
import tracemalloc

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from underlay.config.document import parse
from underlay.config.files import load_testbed
from underlay.config.job import load_job, parse_override
from underlay.errors import InputError
from underlay.shipped import shipped_experiments, shipped_folder

CLEAN = """\
name: Café – 5 µs
frequency_hz: 2.48 GHz
locations: 1-3
secondary:
  precoder: paper
  guard: no
sweep:
  primary.waveform: [lte, cdma]
"""
LAB = """\
limits: {band_low_hz: 2400 MHz, band_high_hz: 2483.5 MHz, max_tx_gain_db: 25}
nodes:
  pu1: {port: 1, radio: {devices: [192.168.10.2]}}
  pu2: {port: 2, radio: {devices: [192.168.11.2]}}
  su1: {port: 3, radio: {devices: [192.168.12.2, 192.168.12.3]}}
  su2: {port: 4, radio: {devices: [192.168.13.2, 192.168.13.3]}}
"""


@pytest.fixture
def load(tmp_path):
    def load(content, lab=None, **overrides):
        path, testbed = tmp_path / "study.yaml", tmp_path / "lab.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        testbed.write_text(lab or "")
        return load_job(
            path, lab and testbed, {key.replace("__", "."): each for key, each in overrides.items()}
        )

    return load


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \t\n"),
        f"---\n{CLEAN}...\n",
        CLEAN.replace("secondary", "Secondary")
        .replace("paper", "PAPER")
        .replace("lte", "LTE")
        .replace("no", "NO"),
        *(CLEAN.replace("2.48 GHz", each) for each in ("2.48e9", "2480 MHz", "2480mhz", "2_480_000_000")),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(load, saved):
    assert load(saved).resolved_experiment() == load(CLEAN).resolved_experiment()


def test_yamls_traps_give_the_intended_values(load):
    experiment = load(
        "name: no\nseed: 010\nsecondary: {sample_rate_hz: 1e6, guard: off}\nlocations: 010"
    ).experiment
    assert (experiment.name, experiment.seed, experiment.locations) == ("no", 10, (10,))
    assert (experiment.secondary.sample_rate_hz, experiment.secondary.guard) == (1e6, False)


def test_anchors_and_merges_work():
    data = parse("a: &radio {x: 1, y: 2}\nb: {<<: *radio, y: 3}", "file").data
    assert data["b"] == {"x": "1", "y": "3"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nSeed: 2", "line 2: seed: given twice, first on line 1"),
        ("secondary:\n\tantennas: 3", "line 2: indented with a tab"),
        (
            "seed: 1\nsecondary:\n  antenas: 3",
            "line 3: secondary.antenas: unknown key; did you mean antennas?",
        ),
        ("precoder: paper", "line 1: precoder: unknown key; did you mean secondary.precoder?"),
        ("secondary:\n  precoder: papr", "line 2: secondary.precoder: is not known; did you mean paper?"),
        ("secondary:\n  guard: perhaps", "line 2: secondary.guard: must be true or false"),
        ("secondary: paper", "line 1: secondary: must hold keys"),
        (
            "frequency_hz: 2,48 GHz",
            "line 1: frequency_hz: must be a number, such as 2.48e9 or 2480 MHz; write a dec",
        ),
        ("frequency_hz: 2.48", "frequency_hz: must be greater than or equal to 50000000"),
        ("frequency_hz: .nan", "frequency_hz: must be a number"),
        ("frequency_hz: 20 ms", "frequency_hz: must be a number"),
        ("seed: 1.5", "line 1: seed: must be a valid integer"),
        ("seed:", "line 1: seed: has no value"),
        ("version: 2", "reads version 1"),
        ("locations: 3-1", "line 1: locations: must be numbers from 1"),
        ("locations: 13", "locations: there is no location 13"),
        (
            "primary: {antennas: 2}\nsecondary:\n  antennas: 2",
            "line 3: secondary.antennas: a null needs more",
        ),
        ("sweep:\n  secondary.antennas:\n  - 2\n  - 1", "line 4: secondary.antennas: a null needs more"),
        ("sweep: {secondary.antena: [2]}", "secondary.antena: unknown key; did you mean antennas?"),
        ("sweep: {locations: [1]}", "locations cannot be swept"),
        ("secondary: {frame_bytes: 4000, rate_mbps: 6}", "measure.burst_s: no frame fits"),
        ("secondary: {max_power_dbm: 30}", "secondary.max_power_dbm: su1 reaches 24 dBm"),
        ("emulator: {channels: absent.npz}", "line 1: emulator.channels: "),
        ("seed: !!python/object/apply:os.getpid []", "line 1: the tag"),
        ("seed: 1\n---\nseed: 2", "line 3: a second YAML document"),
        ("seed: [1", "not valid YAML"),
        ("seed: 1\nname: a\x00b", "line 2: holds a control character"),
        ("```yaml\nseed: 1\n```", "line 1: a Markdown fence"),
        ("seed: 1\nname: опыт".encode("cp1251"), "line 2: this is not text in UTF-8"),
        ("name: Café\n".encode() + b"description: caf\xe9", "line 2: this is not text in UTF-8"),
        ("# nothing", "the file is empty"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(load, text, message):
    with pytest.raises(InputError, match=rf"study\.yaml.*{re.escape(message)}"):
        load(text)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("#" * 2**20, "limit of 512 KiB"),
        ("a: " + "[" * 100_000, "limit of 16 levels"),
        (
            "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60)),
            "limit of 100,000",
        ),
        ("a: &a [*a]", "no anchor &a is complete"),
        (
            f"sweep: {{seed: {list(range(999))}, primary.power_dbm: {[1] * 999}}}",
            "limit of 2,000 combinations",
        ),
        ("locations: 1-999999999", "from 1 to 10000"),
        ("measure: {burst_s: 1e9}", "less than or equal to 0.5"),
    ],
    ids=lambda value: value[:20],
)
def test_input_past_a_limit_is_refused_in_little_memory(load, text, limit):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=re.escape(limit)):
            load(text)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_keys_joined_by_commas_change_together_and_set_takes_one_out(load):
    text = (
        "locations: [2, 1]\nsweep:\n  primary.antennas, secondary.antennas: [[1, 3], [2, 4]]\n  seed: [5, 6]"
    )
    points = load(text).points
    assert [(each.location, *each.swept.values()) for each in points[:5]] == [
        (2, 1, 3, 5), (2, 1, 3, 6), (2, 2, 4, 5), (2, 2, 4, 6), (1, 1, 3, 5),
    ]  # fmt: skip
    fixed = load(text, secondary__antennas="8", seed="7", locations="1").points
    assert [(each.swept, each.settings.secondary.antennas, each.settings.seed) for each in fixed] == [
        ({"primary.antennas": 1}, 8, 7),
        ({"primary.antennas": 2}, 8, 7),
    ]


def test_set_reads_its_value_as_yaml():
    assert parse_override("sweep.seed=[1, 2]") == ("sweep.seed", ["1", "2"])
    assert parse_override("name=a: {b}") == ("name", "a: {b}")
    with pytest.raises(InputError, match="write KEY=VALUE"):
        parse_override("seed")


@pytest.mark.parametrize("name", shipped_experiments())
def test_a_shipped_experiment_reads_back_from_its_resolved_settings(load, name):
    job = load_job(name)
    again = load(json.dumps(job.resolved_experiment()))
    assert again.points == job.points


@pytest.mark.parametrize("path", sorted((shipped_folder("configs") / "testbeds").glob("*.yaml")), ids=str)
def test_a_shipped_testbed_loads(path):
    assert load_testbed(path).nodes


@pytest.mark.parametrize(
    ("experiment", "lab", "message"),
    [
        ("primary: {waveform: wifi}", LAB, "frequency_hz: on pu1, the signal fills 2471.72 to 2488.28 MHz"),
        (
            "seed: 1",
            LAB.replace("port: 3", "port: 3, tx_gain_db: 30"),
            "line 5: nodes.su1.tx_gain_db: a transmit",
        ),
        ("seed: 1", LAB.partition("\n")[2], "real radios need limits"),
        ("seed: 1", LAB.replace("port: 2", "port: 1"), "nodes.pu2.port: pu1 uses"),
        ("seed: 1", LAB.replace("devices: [192.168.10", "device: [192.168.10"), "did you mean devices?"),
        ("seed: 1", LAB.replace("su2", "su9"), "has no node to play su2"),
        ("secondary: {antennas: 3}", LAB, "secondary.antennas: su1 has only 2"),
        ("emulator: {doppler_hz: 5}", LAB, "emulator.doppler_hz: only the emulator can do this"),
        ("seed: 1\nsweep:\n  emulator.doppler_hz: [0, 5]", LAB, "line 3: emulator.doppler_hz: only the"),
        (
            "secondary: {guard: no}\nsweep:\n  seed, secondary.antennas: [3]",
            LAB,
            "line 3: secondary.antennas",
        ),
        ("locations: 1-2", LAB, "does not say how to reach location 1"),
    ],
    ids=lambda value: value[:20],
)
def test_what_a_testbed_cannot_or_may_not_do_is_refused(load, experiment, lab, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(experiment, lab)


@pytest.mark.parametrize(
    ("devices", "message"),
    [
        ("[]", "devices: must not be empty"),
        (str([f"192.168.10.{n}" for n in range(2, 11)]), "devices: has more entries than the limit of 8"),
        ("[nowhere]", "IPv4 address"),
    ],
)
def test_a_list_gets_one_complaint(load, devices, message):
    with pytest.raises(InputError, match=message) as raised:
        load("seed: 1", LAB.replace("[192.168.10.2]", devices))
    assert len(str(raised.value).splitlines()) == 1


WORDS = st.sampled_from(
    ["seed", "secondary", "antennas", "sweep", "locations", "emulator", "floor_plan", "<<", "2"]
)
TREES = st.recursive(
    WORDS | st.text(max_size=6) | st.none() | st.floats() | st.integers(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=8,
)


@given(
    st.binary(max_size=60)
    | st.dictionaries(WORDS, TREES, min_size=1).map(lambda tree: yaml.dump(tree).encode())
)
def test_any_file_is_read_or_refused_by_name(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("any") / "any.yaml"
    path.write_bytes(content)
    for read in (load_job, load_testbed):
        try:
            assert read(path) is not None
        except InputError as error:
            assert "any.yaml" in str(error)


@given(st.integers(50_000, 6_000_000))
def test_a_frequency_is_one_value_in_every_unit(tmp_path_factory, kilohertz):
    path = tmp_path_factory.mktemp("units") / "units.yaml"
    for text in (
        f"{kilohertz} kHz",
        f"{kilohertz / 1e3:.3f}MHz",
        f"{kilohertz / 1e6:.6f} ghz",
        f"{kilohertz}e3",
    ):
        path.write_text(f"frequency_hz: {text}")
        assert load_job(path).experiment.frequency_hz == kilohertz * 1000
