"""Two Wi-Fi nodes at the ends of a veth pair, whose loss nftables sets."""

import json
import subprocess

import pytest

from tests.commands import Command, journal, underlay
from tests.needs import need_program
from tests.system.namespaces import Namespace
from underlay_agent.radios.base import RadioError
from underlay_agent.radios.wifi import WifiAdapter
from underlay_proto.agent_settings import WifiSettings

pytestmark = [pytest.mark.system, pytest.mark.real_time]
MS = 1_000_000


def filter_arrivals(side, rule):
    rules = f"table ip loss {{ chain arrivals {{ type filter hook input priority 0; {rule}; }}; }}"
    subprocess.run(
        side.command(need_program("nft", "nftables"), "-f", "-"), input=rules + "\n", text=True, check=True
    )


@pytest.fixture
def ends():
    with Namespace() as left, Namespace() as right:
        left.connect(right, "wlan0", "10.77.0.1/24", "10.77.0.2/24")
        yield left, right


def exchange(ends, counted_seed=7, due_ms=2000, **settings):
    adapter = WifiAdapter(WifiSettings(interface="wlan0", load_mbps=0.8, **settings))
    start_ns = adapter.now_ns() + 500 * MS
    with ends[1].entered():
        counted = adapter.count_packets(counted_seed, start_ns + due_ms * MS, start_ns + 1500 * MS)
    with ends[0].entered():
        sent = adapter.send_packets(7, start_ns, start_ns + 1000 * MS)
    return sent.result().packets, counted.result()


@pytest.mark.parametrize("peer", [None, "10.77.0.2"])
def test_every_fourth_packet_is_found_missing(ends, peer):
    filter_arrivals(ends[1], "udp dport 50100 numgen inc mod 4 == 3 drop")
    sent, counted = exchange(ends, peer=peer)
    assert 90 <= sent <= 100
    assert counted.packets == sent - sent // 4
    assert counted.timely_bytes == 1000 * counted.packets


def test_late_packets_are_delivered_but_add_no_throughput(ends):
    sent, counted = exchange(ends, due_ms=500)
    assert counted.packets == sent
    assert 0 < counted.timely_bytes <= 1000 * 51


def test_another_steps_packets_do_not_count(ends):
    assert exchange(ends, counted_seed=8)[1].packets == 0


def test_a_stop_ends_the_packets(ends):
    adapter = WifiAdapter(WifiSettings(interface="wlan0", load_mbps=0.8))
    with ends[0].entered():
        sent = adapter.send_packets(7, adapter.now_ns(), adapter.now_ns() + 30_000 * MS)
    adapter.stop()
    with pytest.raises(RadioError, match="stopped"):
        sent.result(10)


def test_a_missing_or_idle_interface_is_named(ends):
    ends[1].ip("link set wlan0 down")
    with ends[1].entered():
        assert not WifiAdapter(WifiSettings(interface="wlan0")).describe().findings[0].ok
        with pytest.raises(RadioError, match="cannot use the interface wlan9"):
            WifiAdapter(WifiSettings(interface="wlan9")).describe()


def test_adapters_play_the_primary_of_an_experiment(tmp_path):
    """Agents serve on loopback only, so both ends of the pair lie in one namespace."""
    radio = {"kind": "wifi", "load_mbps": 2, "margin_s": 0.05}
    radios = {"pu1": radio | {"interface": "wlan1"}, "pu2": radio | {"interface": "wlan2"}}
    radios |= dict.fromkeys(["su1", "su2"], {"kind": "emulated", "antennas": 2})  # noqa: RUF024
    testbed = {
        "air": {},
        "lead_s": 0.5,
        "limits": {"band_low_hz": 2.4e9, "band_high_hz": 2.4835e9, "max_tx_gain_db": 25},
        "nodes": {
            name: {"port": 50051 + at, "radio": each} for at, (name, each) in enumerate(radios.items())
        },
    }
    experiment = {
        "frequency_hz": 2.437e9,
        "primary": {"waveform": "wifi"},
        "secondary": {"power_control": "blind", "sample_rate_hz": 1e6},
        "measure": {"burst_s": 0.5, "retries": 8},
    }
    for name, content in (("testbed", testbed), ("experiment", experiment)):
        (tmp_path / f"{name}.yaml").write_text(json.dumps(content))
    with Namespace() as lab:
        lab.ip("link add wlan1 type veth peer name wlan2")
        for end in (1, 2):
            lab.ip(f"address add 10.77.0.{end}/24 dev wlan{end}")
            lab.ip(f"link set wlan{end} up")
        subprocess.run(
            lab.command("sh", "-c", "echo 1 > /proc/sys/net/ipv4/conf/all/accept_local"), check=True
        )
        filter_arrivals(lab, 'iifname "wlan2" udp dport 50100 numgen inc mod 4 == 3 drop')
        inside = {"prefix": lab.command(), "cwd": tmp_path}
        with Command("emulate", "testbed.yaml", **inside) as served:
            assert any(line.startswith("Try:") for line in served.stdout)
            underlay("doctor", "testbed.yaml", **inside)
            underlay("run", "experiment.yaml", "--testbed", "testbed.yaml", "--out", "out", **inside)

    (row,) = journal(tmp_path / "out")[-1]["rows"]
    assert 90 <= row["primary_packets"] <= 100
    assert row["primary_pdr"] == pytest.approx(0.75, abs=0.015)
    assert row["primary_pdr_alone"] == pytest.approx(0.75, abs=0.015)
    assert row["primary_throughput_mbps"] == pytest.approx(1.5, rel=0.15)
    assert row["emulated"]
    assert row["beta_tx_db"] is None
    assert "silent" in row["note"], "a wire radiates nothing to overhear"
