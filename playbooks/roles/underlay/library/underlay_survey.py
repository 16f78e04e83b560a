"""Refuse a host that must not be changed, and return what the roles need as the fact `underlay_host`.

packages          the Debian packages that it should have
radio_interfaces  for each interface's name, its `address` with the prefix
ssh_connection    the value of SSH_CONNECTION
authority         the testbed's certificate, or null to accept a host of any testbed
requirements      the agent's pinned libraries
release           the digest of the wheels to install
"""

import fcntl
import json
import os
import platform
from pathlib import Path
from typing import Any

from ansible.module_utils import underlay_layout as layout
from ansible.module_utils.basic import AnsibleModule
from ansible.module_utils.underlay_interfaces import interface_refusal

KERNEL = Path("/proc/sys/net/core")


def check_authority(module: AnsibleModule) -> None:
    ours, theirs = module.params["authority"], layout.text_of(layout.AUTHORITY)
    if ours and theirs and ours != theirs:
        module.fail_json(
            msg="it belongs to another testbed; copy the credentials folder from whoever provisioned it, "
            "or use --adopt, which locks them out"
        )


def check_interfaces(module: AnsibleModule) -> None:
    def ip(*words: str) -> list[dict[str, Any]]:
        return json.loads(layout.run(module, module.get_bin_path("ip", required=True), "-json", *words))

    ends = [end.partition("%")[0] for end in module.params["ssh_connection"].split()[::2]]
    reply_device = ip("route", "get", ends[0])[0].get("dev") if ends else None
    links, routes = ip("address"), ip("-4", "route") + ip("-6", "route")
    for name, interface in module.params["radio_interfaces"].items():
        if refusal := interface_refusal(name, interface["address"], links, routes, reply_device, ends):
            module.fail_json(msg=f"radio_interfaces.{name}: {refusal}")


def wait_for_earlier_install() -> None:
    if layout.INSTALL_LOCK.exists():
        with layout.INSTALL_LOCK.open() as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)


def missing_packages(module: AnsibleModule) -> list[str]:
    wanted = module.params["packages"]
    query = ["dpkg-query", "--show", "--showformat=${Package} ${db:Status-Status}\n", *wanted]
    states = module.run_command(query, expand_user_and_vars=False)[1].splitlines()
    return [package for package in wanted if f"{package} installed" not in states]


def socket_buffer(name: str) -> int:
    # Older kernels hide these inside a network namespace.
    return int(layout.text_of(KERNEL / name) or 0)


def main() -> None:
    module = AnsibleModule(
        argument_spec={
            "packages": {"type": "list", "elements": "str", "required": True},
            "radio_interfaces": {"type": "dict", "required": True},
            "ssh_connection": {"type": "str", "default": ""},
            "authority": {"type": "str"},
            "requirements": {"type": "str", "required": True},
            "release": {"type": "str", "required": True},
        },
        supports_check_mode=True,
    )
    check_authority(module)
    if module.params["radio_interfaces"]:
        check_interfaces(module)
    wait_for_earlier_install()
    layout.require_idle(module)
    requirements = module.params["requirements"]
    host = {
        "missing_packages": missing_packages(module),
        "socket_buffers": {name: socket_buffer(name) for name in ("rmem_max", "wmem_max")},
        "kernel_is_tunable": os.access(KERNEL / "rmem_max", os.W_OK),
        "platform": {
            "python": platform.python_version(),
            "machine": platform.machine(),
            "glibc": platform.libc_ver()[1],
        },
        "has_radio_service": (layout.UNITS / "underlay-radio-network.service").exists(),
        "runs_udev": Path("/run/udev/control").exists(),
        "has_copied_images": (layout.SOFTWARE / "uhd-images").exists(),
        "has_distribution_images": any(Path("/usr/share/uhd").glob("**/usrp_b200_fw.hex")),
        "has_libraries": layout.has_libraries(requirements),
        "has_release": layout.has_release(requirements, module.params["release"]),
    }
    module.exit_json(changed=False, ansible_facts={"underlay_host": host})


if __name__ == "__main__":
    main()
