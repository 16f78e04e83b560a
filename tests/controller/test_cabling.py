"""What `check` refuses of a lab's cables, and how a lab's file is moved onto loopback."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from underlay.config import testbed as model
from underlay.config.cabling import cabling_faults, rate_notes, usrp_radios
from underlay.config.files import load_testbed
from underlay.config.job import load_job
from underlay.config.rehearsal import rehearsal_of, write_rehearsal
from underlay.errors import InputError
from underlay.shipped import shipped_folder

EXAMPLES = shipped_folder("configs") / "testbeds"
LIMITS = {"band_low_hz": 2.4e9, "band_high_hz": 2.5e9, "max_tx_gain_db": 25}
ONE_SUBNET = ["192.168.10.2", "192.168.10.3"]
B210 = {"model": "b210", "devices": [{"serial": "31A2B3C", "channels": 2}]}
TWO_SUBNETS = ["192.168.10.2", "192.168.11.2"]


def lab(*radios, hosts=None, **more):
    hosts = hosts or ["a"] * len(radios)
    nodes = {
        f"n{index}": {"host": host, "port": 50051 + index, "radio": radio}
        for index, (host, radio) in enumerate(zip(hosts, radios, strict=True))
    }
    known = {host: {"address": f"{host}.example"} for host in hosts}
    return model.Testbed.model_validate({"hosts": known, "nodes": nodes, "limits": LIMITS, **more})


def faults(testbed, rate_hz):
    return cabling_faults(testbed, dict.fromkeys(testbed.nodes, rate_hz))


@pytest.mark.parametrize(
    ("radio", "rate_hz", "message"),
    [
        ({"devices": [*TWO_SUBNETS, "192.168.12.2"], "mimo_cable": True}, 5e6, "exactly two devices"),
        ({"devices": TWO_SUBNETS, "mimo_cable": True, "driver": "x300"}, 5e6, "only the N200 and N210"),
        ({"devices": ONE_SUBNET, "mimo_cable": True}, 25e6, "carries 25 Msps, not the 50"),
        ({"devices": [{"address": each, "link": "eth1"} for each in TWO_SUBNETS]}, 20e6, "link eth1"),
        ({"devices": TWO_SUBNETS, "clock_source": "internal"}, 5e6, "no null holds"),
        ({"devices": ONE_SUBNET[:1], "time_source": "internal"}, 5e6, "set `timing: host`"),
        ({"devices": TWO_SUBNETS}, 3.14159e6, "choose 3.125 or 3.2258065 Msps"),
        ({"devices": TWO_SUBNETS, "link_gbps": 10}, 50e6, "cannot run at 50 Msps"),
        ({"devices": TWO_SUBNETS, "lo_offset_hz": 1e6}, 5e6, "still lies inside the signal"),
        ({"devices": TWO_SUBNETS, "lo_offset_hz": -15e6}, 25e6, "passes; set 0"),
        ({"devices": TWO_SUBNETS, "lo_offset_hz": -16e6}, 10e6, "within 15 MHz"),
        (B210 | {"lo_offset_hz": 6e6}, 10e6, "leaves the 20 MHz"),
        (B210, 40e6, "on two channels; choose at most 30.72 Msps"),
        (B210 | {"master_clock_hz": 20e6}, 25e6, "or remove master_clock_hz"),
        (B210 | {"pps_edge": "falling"}, 5e6, "only the N200 and N210"),
        ({"model": "b205mini", "devices": [{"serial": "A"}]}, 5e6, "cannot take `external` time"),
        (
            {"model": "n310", "devices": ONE_SUBNET[:1], "time_source": "gpsdo"},
            5e6,
            "cannot take `gpsdo` time",
        ),
        ({"model": "x410", "devices": ONE_SUBNET[:1], "port": "TX/RX"}, 5e6, "on TX/RX0"),
        ({"model": "n320", "devices": [{"address": "10.0.0.2", "channels": 4}]}, 5e6, "has 2 channels"),
        # The link carries the device's 31 Msps, not the experiment's 24.
        ({"model": "n310", "devices": ONE_SUBNET[:1]}, 24e6, "set link_gbps"),
    ],
)
def test_what_the_cables_cannot_do_is_refused(radio, rate_hz, message):
    (fault,) = faults(lab(radio), rate_hz)
    assert fault.startswith("nodes.n0.radio")
    assert message in fault


@pytest.mark.parametrize(
    ("radio", "rate_hz"),
    [
        ({"devices": ONE_SUBNET, "mimo_cable": True, "clock_source": "internal"}, 12.5e6),
        ({"devices": TWO_SUBNETS, "mimo_cable": True}, 25e6),
        ({"devices": ONE_SUBNET, "link_gbps": 10}, 25e6),
        ({"devices": TWO_SUBNETS}, 3.030303e6),
        (
            {"devices": [{"address": "192.168.40.2", "channels": 2}], "driver": "x300", "link_gbps": 10},
            30.72e6,
        ),
    ],
)
def test_what_they_can_do_is_not(radio, rate_hz):
    assert faults(lab(radio), rate_hz) == []


@pytest.mark.parametrize(("key", "gain_db"), [("tx_gain_db", 10.1), ("rx_gain_db", 77), ("rx_gain_db", -1)])
def test_a_gain_that_a_fixed_front_end_lacks_is_refused(key, gain_db):
    def fault_list(radio):
        return faults(model.Testbed(nodes={"n0": {"radio": radio, key: gain_db}}, limits=LIMITS), 5e6)

    assert f"nodes.n0.{key}: the B210 has no gain of {gain_db} dB" in fault_list(B210)[0]
    assert fault_list({"devices": ONE_SUBNET[:1]}) == []


def test_only_a_node_that_resamples_gets_a_note():
    testbed = lab({"model": "n310", "devices": ONE_SUBNET[:1]}, B210)
    assert rate_notes(testbed, {"n0": 5e6, "n1": 10e6}) == []
    assert rate_notes(testbed, {"n0": 10e6}) == [
        "n0 resamples on its host: its N310 runs at 10.4167 Msps for 10."
    ]


def test_an_unused_antenna_loads_no_link():
    assert cabling_faults(lab({"devices": ONE_SUBNET}), {"n0": 20e6}, antennas={"n0": 1}) == []


def test_nodes_share_a_link_or_a_device_only_on_one_host():
    first, second = ({"devices": [address]} for address in ONE_SUBNET)
    assert "not the 40" in faults(lab(first, second), 20e6)[0]
    assert "n0 uses 192.168.10.2 too" in faults(lab(first, first), 5e6)[0]
    assert faults(lab(first, first, hosts=["a", "b"]), 25e6) == []
    assert cabling_faults(lab(first, second), {"n0": 20e6}) == []


@pytest.mark.parametrize(
    ("experiment", "testbed"),
    [
        ("paper-1x2", "lab-1x2"),
        ("paper-1x2", "lab-2x3"),
        ("paper-2x3", "lab-2x3"),
        ("paper-1x2", "virtual-n210s"),
    ],
)
def test_the_examples_fit_their_experiments(experiment, testbed):
    assert len(load_job(experiment, EXAMPLES / f"{testbed}.yaml", {"locations": "1-3"}).points) >= 3


def test_check_names_the_testbed_file():
    changes = {"locations": "1", "secondary.sample_rate_hz": 3.14159e6}
    with pytest.raises(
        InputError, match=r"lab-2x3\.yaml: nodes\.su1\.radio: the N210 cannot run at 3\.14159"
    ):
        load_job("paper-2x3", EXAMPLES / "lab-2x3.yaml", changes)


@given(
    st.lists(
        st.tuples(
            st.sampled_from("ab"), st.sampled_from(["10.0.1", "10.1.1"]), st.sampled_from([None, "x", "y"])
        ),
        min_size=1,
        max_size=5,
    )
)
def test_a_rehearsal_stays_on_loopback_and_has_the_labs_faults(places):
    radios = [
        {"devices": [{"address": f"{net}.{2 + at}", "link": link}]}
        for at, (_, net, link) in enumerate(places)
    ]
    real = lab(*radios, hosts=[host for host, _, _ in places], locations={1: {"command": ["./move"]}})
    moved = model.Testbed.model_validate(rehearsal_of(real))
    assert all(radio.devices[0].address.startswith("127.") for radio in usrp_radios(moved).values())
    assert not moved.hosts
    assert moved.locations[1].command is None
    assert [each.split(":")[0] for each in faults(moved, 20e6)] == [
        each.split(":")[0] for each in faults(real, 20e6)
    ]


def test_a_rehearsal_replaces_only_its_own_file(tmp_path):
    content, path = rehearsal_of(load_testbed(EXAMPLES / "lab-2x3.yaml")), tmp_path / "rehearsal.yaml"
    for _ in range(2):
        write_rehearsal(content, path)
    assert load_testbed(path).nodes["su1"].radio.antennas == 3
    path.write_text("mine")
    with pytest.raises(InputError, match="did not write it"):
        write_rehearsal(content, path)
    assert path.read_text() == "mine"
