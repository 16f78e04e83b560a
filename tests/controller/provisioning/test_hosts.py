"""What the testbed file may say about hosts, and what `provision` refuses before it connects."""

from pathlib import Path

import pytest
from pydantic import ValidationError

from underlay.cli.provision import provision
from underlay.config.hosts import Host, Provisioning
from underlay.errors import InputError

CODE = ["{{ 6 * 7 }}", "a$(id)", "a'b", 'a"b', "-oProxyCommand=x", "a b", "a\nb", "a%h", "é", ""]
IN_A_HOME = """{devices: [192.168.10.2], python: /home/me/uhd/bin/python}}
limits: {band_low_hz: 1 GHz, band_high_hz: 2 GHz, max_tx_gain_db: 25}"""
TESTBED = """
hosts:
  one: {address: one.invalid}
nodes:
  su1: {host: one, radio: {kind: emulated, antennas: 2}}
air: {address: "192.0.2.1:50050"}
"""


@pytest.mark.parametrize("text", CODE)
def test_names_that_reach_ssh_or_a_unit_hold_no_code(text):
    for given in ({"address": text}, {"user": text}, {"radio_interfaces": {text: "192.168.10.1/24"}}):
        with pytest.raises(ValidationError):
            Host.model_validate({"address": "one"} | given)
    with pytest.raises(ValidationError):
        Provisioning(time_servers=[text])


@pytest.mark.parametrize(
    ("given", "address"), [(" Shelf.Lab ", "shelf.lab"), ("[FD00::1]", "fd00::1"), ("cafe", "cafe")]
)
def test_addresses(given, address):
    assert Host(address=given).address == address


@pytest.mark.parametrize(
    "address", ["10.0.0.256", "10.0.0", "me@shelf", "shelf:22", "10.0.0.1:22", "a" * 9999]
)
def test_bad_addresses(address):
    with pytest.raises(ValidationError):
        Host(address=address)


@pytest.mark.parametrize(
    ("interfaces", "message"),
    [
        ({"eth1": "192.168.10.1"}, "with its prefix"),
        ({"eth1": "192.168.10.0/24"}, "such as 192.168.10.1/24"),
        ({"eth1": "192.168.10.1/24", "eth2": "192.168.10.9/24"}, "share a subnet"),
        ({"eth1": {"address": "192.168.10.1/24", "mtu": "90000"}}, "9216"),
    ],
)
def test_bad_radio_interfaces(interfaces, message):
    with pytest.raises(ValidationError, match=message):
        Host(address="one", radio_interfaces=interfaces)


@pytest.mark.parametrize("source", ["file:/srv/apt", "deb file:/a ./\ndeb file:/b ./"])
def test_an_apt_source_is_one_line(source):
    with pytest.raises(ValidationError, match="one line"):
        Provisioning(apt_source=source)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (("", ""), {"limit": ["one,two"]}, "no host named 'two', only one"),
        (("", ""), {"limit": [""]}, "no host named ''"),
        (("", ""), {"remove": True, "renew": True}, "exclude each other"),
        (("192.0.2.1", "127.0.0.1"), {}, "air.address: su1 cannot reach loopback"),
        (("invalid}", "invalid, ssh_key: lost}"), {}, "hosts.one.ssh_key: .*lost is not a file"),
        (("nodes:", "  two: {address: ONE.invalid}\nnodes:"), {}, "one is the same machine"),
        (("air:", "provisioning: {wheels: lab.yaml}\nair:"), {}, "provisioning.wheels: .* is not a folder"),
        (("air:", "plugins: lost.py\nair:"), {}, "plugins: .*lost.py is not a file"),
        (("air:", "plugins: [a/x.py, b/x.py]\nair:"), {}, "have the same name"),
        (("air:", "plugins: ['x.py:Jammer']\nair:"), {}, "name the file alone"),
        (("air:", "plugins: [a/x.py]\nair:"), {"plugin": [Path("x.py")]}, "--plugin: .* have the same name"),
        (("air:", "provisioning: {uhd_images: .}\nair:"), {}, "holds no usrp_b200_fw.hex"),
        (("{kind: emulated, antennas: 2}}", IN_A_HOME), {}, "cannot see into home folders"),
    ],
)
def test_refusals_come_before_any_key_is_made(tmp_path, change, options, message):
    file = tmp_path / "lab.yaml"
    file.write_text(TESTBED.replace(*change))
    with pytest.raises(InputError, match=message):
        # With --export, a refusal that went missing would still reach no network.
        provision(file, export=tmp_path / "out", **options)
    assert list(tmp_path.iterdir()) == [file]


def test_an_export_overwrites_only_an_earlier_export(tmp_path):
    file = tmp_path / "lab.yaml"
    file.write_text(TESTBED)
    for _ in range(2):
        provision(file, export=tmp_path / "out")
    with pytest.raises(InputError, match="holds other files"):
        provision(file, export=tmp_path)
