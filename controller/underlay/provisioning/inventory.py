"""Turn a testbed into an Ansible inventory, in a folder with all that the playbooks read."""

import base64
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from underlay.config.cabling import usrp_radios
from underlay.config.testbed import Testbed
from underlay.provisioning.release import pack_release
from underlay_proto.identities import authority_file

_HOST_CREDENTIALS = Path("/etc/underlay/credentials")
_HOST_PLUGINS = Path("/etc/underlay/plugins")
_IMAGE_NAME = re.compile(r"usrp_b2\w+\.(bin|hex|img)", re.ASCII)
# For each option ssh takes the first value, so the user's own come first.
_SSH_DEFAULTS = "Match all\nStrictHostKeyChecking accept-new\n"


class _Text(str):
    """A value that Ansible must never read as a template."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(_Text, lambda dumper, text: dumper.represent_scalar("!unsafe", str(text), '"'))


def nodes_on(testbed: Testbed, hosts: Sequence[str]) -> list[str]:
    return [name for name, node in testbed.nodes.items() if node.host in hosts]


def b2xx_images(folder: Path) -> list[Path]:
    """The firmware and FPGA images that UHD may load into a B2xx, under the names that it looks for."""
    return sorted(path for path in folder.glob("usrp_b2*") if _IMAGE_NAME.fullmatch(path.name))


def write_inventory(
    testbed: Testbed, hosts: Sequence[str], folder: Path, credentials: Path, adopt: bool
) -> Path:
    release = pack_release(folder)
    authority = authority_file(credentials)
    shared = {
        "ansible_connection": "ssh",
        "ansible_python_interpreter": "/usr/bin/python3",
        "ansible_ssh_common_args": shlex.join(["-F", str(_ssh_config(testbed, folder))]),
        "underlay_adopt": adopt,
        "underlay_apt_source": testbed.provisioning.apt_source,
        "underlay_authority": authority.read_text() if authority.exists() else "none",
        "underlay_credentials": _link(folder / "credentials", credentials),
        "underlay_plugin_files": {
            _Text(path.name): base64.b64encode(path.read_bytes()).decode() for path in testbed.plugins
        },
        "underlay_release": release.digest,
        "underlay_requirements": release.requirements,
        "underlay_wheelhouse": _link(folder / "wheels", testbed.provisioning.wheels),
        "underlay_wheels": release.wheels,
    }
    for stale in folder.glob("libraries-*.zip"):
        stale.unlink()
    inventory = {"all": {"vars": shared, "hosts": {name: _host(testbed, name, folder) for name in hosts}}}
    path = folder / "inventory.yml"
    path.write_text(yaml.dump(_as_text(inventory), Dumper=_Dumper), encoding="utf-8")
    return path


def _host(testbed: Testbed, name: str, folder: Path) -> dict[str, Any]:
    host, servers = testbed.hosts[name], testbed.provisioning.time_servers
    connection = {
        "ansible_host": host.address,
        "ansible_user": host.user,
        "ansible_port": host.ssh_port,
        "ansible_ssh_private_key_file": _link(folder / f"{name}.ssh-key", host.ssh_key),
    }
    nodes = nodes_on(testbed, [name])
    has_usb = any(radio.family.bus == "usb" for node, radio in usrp_radios(testbed).items() if node in nodes)
    images = _link(folder / "uhd-images", testbed.provisioning.uhd_images)
    return {key: value for key, value in connection.items() if value is not None} | {
        "underlay_agents": {node: _agent_settings(testbed, node) for node in nodes},
        "underlay_has_usb_radios": has_usb,
        "underlay_uhd": host.uhd,
        "underlay_uhd_images": b2xx_images(images) if images and has_usb else [],
        "underlay_radio_interfaces": host.model_dump()["radio_interfaces"],
        "underlay_serves_time": name in servers,
        "underlay_time_servers": [
            testbed.hosts[server].address if server in testbed.hosts else server
            for server in servers
            if server != name
        ],
    }


def _agent_settings(testbed: Testbed, node: str) -> str:
    # gRPC listens on IPv4 too at this address, and on IPv4 alone where the host has no IPv6.
    public = {
        "listen": f"[::]:{testbed.nodes[node].port}",
        "credentials": _HOST_CREDENTIALS,
        "plugins": tuple(_HOST_PLUGINS / path.name for path in testbed.plugins),
    }
    return testbed.agent_settings(node).model_copy(update=public).model_dump_json(indent=2) + "\n"


def _ssh_config(testbed: Testbed, folder: Path) -> Path:
    given = _link(folder / "given_ssh_config", testbed.provisioning.ssh_config)
    included = f'"{given}"' if given else "~/.ssh/config /etc/ssh/ssh_config"
    path = folder / "ssh_config"
    path.write_text(f"Include {included}\n{_SSH_DEFAULTS}")
    return path


def _link(link: Path, target: Path | None) -> Path | None:
    """Ansible and ssh expand $, %, ~ and quotes in a path, so they get a link with a plain name."""
    if target is None:
        return None
    if link != target:
        link.unlink(missing_ok=True)
        link.symlink_to(target)
    return link


def _as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_text(item) for item in value]
    return _Text(value) if isinstance(value, str | Path) else value
