"""Ansible starts whatever the controller's locale, and takes the settings that it is given."""

import os

import pytest

from tests.commands import underlay
from tests.needs import need_program
from underlay.config.files import load_testbed
from underlay.provisioning.deployment import Deployment
from underlay.provisioning.playbook import run_playbook

pytestmark = pytest.mark.system
TESTBED = """
hosts: {bench: {address: bench.invalid}}
nodes: {su1: {host: bench, radio: {devices: [192.168.10.2]}}}
limits: {band_low_hz: 2400 MHz, band_high_hz: 2483.5 MHz, max_tx_gain_db: 25}
provisioning: {ssh_config: ssh_config}
"""


@pytest.fixture
def testbed(tmp_path):
    """Its SSH fails at once, with no use of the network."""
    need_program("ssh", "openssh-client")
    (tmp_path / "ssh_config").write_text("ProxyCommand /bin/false\nUserKnownHostsFile /dev/null\n")
    (tmp_path / "lab.yaml").write_text(TESTBED)
    return tmp_path / "lab.yaml"


@pytest.mark.parametrize("locale", [{"LANG": "xx_XX.UTF-8", "LC_TIME": "yy_YY"}, {"LC_ALL": "C"}])
def test_a_locale_that_is_missing_or_not_utf8_still_gets_as_far_as_ssh(testbed, locale):
    others = {name: value for name, value in os.environ.items() if not name.startswith(("LC_", "LANG"))}
    done = underlay("provision", testbed, "--dry-run", env=others | locale, status=1)
    assert "bench  failed: unreachable" in done.out


def test_neither_ansibles_output_nor_the_password_goes_to_disk(testbed, tmp_path):
    folder, events = tmp_path / "work", []
    folder.mkdir()
    inventory = Deployment(load_testbed(testbed), ["bench"], dry_run=True).prepare(folder)
    run_playbook("provision.yml", inventory, events.append, dry_run=True, sudo_password="s3cret")
    assert any("UNREACHABLE" in event.get("stdout", "") for event in events)
    written = b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())
    assert b"UNREACHABLE" not in written
    assert b"s3cret" not in written
