"""A lab's testbed, moved onto this machine's loopback so that it can be rehearsed with no radios."""

from pathlib import Path
from typing import Any

import yaml

from underlay.config.cabling import usrp_radios
from underlay.config.testbed import Testbed
from underlay.errors import InputError

HEADER = "# Written by `underlay emulate`, which writes it anew each time.\n"
SLOWDOWN = 5
LEAD_S = 0.5
"""One machine does the work of every host, and of the air."""
FIRST_PORT = 50051


def rehearsal_of(lab: Testbed) -> dict[str, Any]:
    """As a testbed file's content. Devices that shared an Ethernet link still do, and no others."""
    content = lab.model_dump(
        mode="json", exclude_unset=True, exclude={"hosts", "provisioning", "credentials"}
    )
    content["name"] = f"{lab.name[:22]}-rehearsal"
    content["air"] = {"slowdown": SLOWDOWN}
    content["lead_s"] = max(lab.lead_s, LEAD_S)
    for location in content.get("locations", {}).values():
        # It would move the real radios.
        location.pop("command", None)
    for port, node in enumerate(content["nodes"].values(), FIRST_PORT):
        node.pop("host", None)
        node["radio"].pop("python", None)
        if node["radio"].get("kind") == "wifi":
            # It would send real packets, on whichever of this machine's interfaces has that name.
            node["radio"] = {"kind": "emulated", "antennas": 1}
        node["port"] = port
    subnets: dict[tuple[str | None, str], int] = {}
    links: dict[tuple[str | None, str], int] = {}
    for name, radio in usrp_radios(lab).items():
        host = lab.nodes[name].host
        for device, moved in zip(radio.devices, content["nodes"][name]["radio"]["devices"], strict=True):
            if device.address:
                subnet, _, last = device.address.rpartition(".")
                high, low = divmod(subnets.setdefault((host, subnet), 10 + len(subnets)), 256)
                moved["address"] = f"127.{high}.{low}.{last}"
            if device.link:
                moved["link"] = f"link-{links.setdefault((host, device.link), len(links))}"
    return content


def write_rehearsal(content: dict[str, Any], path: Path) -> None:
    """Replaces only an earlier rehearsal."""
    try:
        if path.exists() and not path.read_bytes().startswith(HEADER.encode()):
            raise InputError(
                f"{path} exists, and `underlay emulate` did not write it; name another with --write"
            )
        path.write_text(HEADER + yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name another file with --write") from None
