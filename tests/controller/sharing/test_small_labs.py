import pytest

from tests.measuring import rows
from underlay.config.job import load_job
from underlay.errors import InputError
from underlay.plan.describe import describe, dry_run
from underlay.sharing.columns import Row

SHORT = {"measure.burst_s": 0.003, "secondary.turnaround_s": 0.003}
WIDEBAND = SHORT | {"secondary.precoder": "wideband", "secondary.receiver": "wideband"}
OF_THE_PRIMARY = {name for name in Row.model_fields if name.startswith("primary_")} - {"primary_harm"}


def filled(row, columns):
    return {column for column in columns if getattr(row, column) is not None}


@pytest.mark.parametrize("antennas", [1, 2])
def test_the_pair_alone_delivers_and_claims_nothing_of_a_primary(antennas):
    (row,) = rows("two-nodes", **SHORT, secondary__rate_mbps=24, secondary__antennas=antennas)
    assert (row.primary, row.precoder, row.primary_harm) == ("none", "uniform", "untested")
    assert (row.pdr, row.power_dbm) == (1, 15)
    assert row.snr_db > -row.evm_db > 20
    assert not filled(row, {*OF_THE_PRIMARY, "beta_tx_db", "beta_rx_db", "sir_db"})


def test_a_third_node_measures_the_null_and_counts_no_packets():
    nulled, uniform = rows(
        "three-nodes",
        "3",
        **SHORT,
        secondary__guard=False,
        secondary__power_control=False,
        secondary__max_power_dbm=8,
        sweep={"secondary.precoder": ["wideband", "uniform"]},
    )
    assert min(nulled.beta_tx_db, nulled.beta_rx_db) > 20
    assert (nulled.pdr, nulled.primary_harm, uniform.primary_harm) == (1, "unsure", "yes")
    assert filled(nulled, OF_THE_PRIMARY) <= {"primary_inr_db", "carrier_leak_share"}


def test_under_a_primary_on_the_air_the_pair_delivers_and_is_unsure():
    row, zero_forcing = rows(
        "on-air", "3", **SHORT, measure__rounds=1, sweep={"secondary.receiver": ["wideband", "zf"]}
    )
    assert (row.pdr, row.primary_harm) == (1, "unsure")
    assert zero_forcing.evm_db is None or zero_forcing.evm_db > row.evm_db + 10, "the primary is on the air"
    assert row.power_dbm < 15
    assert not filled(row, {*OF_THE_PRIMARY, "beta_tx_db", "sir_db", "evm_alone_db"})


def test_the_stand_in_sends_during_every_step_of_the_secondary():
    plan = dry_run(load_job("on-air", overrides={"secondary.antennas": 3, "measure.rounds": 1}))
    assert [each.name for each in plan] == ["calibrate", "sound", "shared"]
    for planned in plan:
        bursts = [each for each in planned.steps if each.role == "pu1"]
        assert all(each.transmits for each in bursts)
        for step in planned.steps:
            assert any(burst.at_s <= step.at_s and step.end_s <= burst.end_s for burst in bursts)


@pytest.mark.parametrize("width", ["5 MHz", "10MHz"])
def test_a_narrow_wifi_primary_is_shared_with(width):
    changes = {"primary.waveform": "wifi", "primary.width_hz": width}
    (row,) = rows(locations="3", **WIDEBAND | changes)
    # A frame and its gap take 172 µs at 20 MHz.
    assert row.primary_packets == {"5 MHz": 4, "10MHz": 8}[width]
    assert (row.pdr, row.primary_pdr, row.primary_harm) == (1, 1, "no")


@pytest.mark.parametrize(
    ("experiment", "words"),
    [("two-nodes", "no primary"), ("three-nodes", "not counted"), ("on-air", "by itself")],
)
def test_check_says_what_is_not_measured(experiment, words):
    assert words in next(describe(load_job(experiment)))


@pytest.mark.parametrize(
    ("experiment", "changes", "message"),
    [
        ("on-air", {"primary.nodes": 0}, "on_air: nothing else is on the emulated air"),
        ("on-air", {"primary.nodes": 2}, "on_air: also set primary.nodes"),
        ("on-air", {"secondary.power_control": True}, "power_control: .* choose blind"),
        ("on-air", {"secondary.precoder": "implicit"}, "precoder: .* no part in soundings"),
        ("three-nodes", {"primary.links": 2}, "links: several need two nodes"),
        ("three-nodes", {"primary.width_hz": 5e6}, "width_hz: only wifi and recording"),
        ("three-nodes", {"primary.width_hz": "40 MHz", "primary.waveform": "wifi"}, "5, 10 or 20 MHz wide"),
    ],
)
def test_what_cannot_be_is_refused(experiment, changes, message):
    with pytest.raises(InputError, match=message):
        load_job(experiment, overrides=changes)


def test_a_testbed_with_few_nodes_is_told_the_key(tmp_path):
    nodes = (
        "{su1: {port: 1, radio: {kind: emulated, antennas: 2}}, su2: {radio: {kind: emulated, antennas: 2}}}"
    )
    (lab := tmp_path / "lab.yaml").write_text(f"air: {{}}\nnodes: {nodes}\n")
    with pytest.raises(InputError, match=r"no node to play pu1; .* or set primary\.nodes to 0"):
        load_job("paper-1x2", lab)
    job = load_job("on-air", lab, {"primary.nodes": 0})
    assert {step.role for planned in dry_run(job) for step in planned.steps} == {"su1", "su2"}
