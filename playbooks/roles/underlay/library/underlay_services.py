"""Keep services running on the files that are now on disk, but never restart one during an experiment.

A handler is forgotten when a run is interrupted. So this records what each service was started with.

running  services to enable and start, each a `unit` and the `files` that it reads
removed  services to stop, with the `files` to delete
agents   the nodes whose agents shall run; any other agent is removed

Returns `declined`, the units whose own conditions keep them from starting, and `capped_limits`.
"""

import hashlib
import time
from pathlib import Path
from typing import NamedTuple

from ansible.module_utils import underlay_layout as layout
from ansible.module_utils.basic import AnsibleModule

START_TIMEOUT_S = 180
LIMITS = {"LimitRTPRIO": "Max realtime priority 99 ", "LimitMEMLOCK": "Max locked memory unlimited "}


class Service(NamedTuple):
    unit: str
    files: list[Path]

    @property
    def record(self) -> Path:
        return layout.SETTINGS / "started" / self.unit

    @property
    def digest(self) -> str:
        contents = [file.read_bytes() if file.exists() else None for file in self.files]
        return hashlib.sha256(repr(contents).encode()).hexdigest()


def agent(node: str, *shared_files: Path) -> Service:
    own = [layout.SETTINGS / f"{node}.json", layout.SETTINGS / f"credentials/{node}.agent.underlay.pem"]
    return Service(layout.agent_unit(node), [*own, *shared_files])


def state(module: AnsibleModule, unit: str) -> dict[str, str]:
    wanted = "--property=ActiveState,ConditionResult,ConditionTimestamp,LoadState,MainPID,UnitFileState"
    lines = layout.run(module, "systemctl", "show", wanted, unit).splitlines()
    return dict(line.split("=", 1) for line in lines)


def is_declined(now: dict[str, str]) -> bool:
    return now["ConditionResult"] == "no" and now["ConditionTimestamp"] != ""


def is_settled(service: Service, now: dict[str, str]) -> bool:
    is_up = now["ActiveState"] == "active" or is_declined(now)
    return is_up and now["UnitFileState"] == "enabled" and layout.text_of(service.record) == service.digest


def replace(module: AnsibleModule, stale: list[Service], removed: list[Service]) -> None:
    layout.require_idle(module)
    # Stop before the reload, so that a unit undoes what its old text did; and stop all before any starts,
    # since two nodes may have swapped ports or radios.
    for service in stale + removed:
        if state(module, service.unit)["LoadState"] != "not-found":
            layout.run(module, "systemctl", "stop", service.unit)
    for service in removed:
        module.run_command(["systemctl", "disable", "--no-reload", service.unit])
        module.run_command(["systemctl", "reset-failed", service.unit])
        for file in (*service.files, service.record):
            file.unlink(missing_ok=True)
    layout.run(module, "systemctl", "daemon-reload")
    for service in stale:
        if module.run_command(["systemctl", "enable", "--now", "--no-reload", service.unit])[0]:
            fail_with_log(module, service.unit)
        service.record.parent.mkdir(exist_ok=True)
        service.record.write_text(service.digest)


def wait_until_serving(module: AnsibleModule, node: str) -> None:
    deadline = time.monotonic() + START_TIMEOUT_S
    while time.monotonic() < deadline and state(module, layout.agent_unit(node))["ActiveState"] == "active":
        if layout.is_serving(node):
            return
        time.sleep(0.3)
    fail_with_log(module, layout.agent_unit(node))


def fail_with_log(module: AnsibleModule, unit: str) -> None:
    log = layout.run(module, "journalctl", "--output=cat", "--lines=2", f"_SYSTEMD_UNIT={unit}")
    module.fail_json(msg=f"{unit} did not start: {log.strip()} (see `journalctl -u {unit}` there)")


def capped_limits(module: AnsibleModule, node: str) -> list[str]:
    """systemd grants less than the unit asks, and says nothing, where it may not raise a limit."""
    pid = int(state(module, layout.agent_unit(node))["MainPID"])
    granted = " ".join(Path(f"/proc/{pid}/limits").read_text().split())
    return [name for name, row in LIMITS.items() if row not in granted]


def main() -> None:
    services = {"type": "list", "elements": "dict", "default": []}
    module = AnsibleModule(
        argument_spec={
            "running": services,
            "removed": services,
            "agents": {"type": "list", "elements": "str"},
        },
        supports_check_mode=True,
    )
    running, removed = (
        [Service(given["unit"], [Path(file) for file in given["files"]]) for given in module.params[key]]
        for key in ("running", "removed")
    )
    nodes = module.params["agents"] or []
    shared_files = (
        layout.AUTHORITY,
        layout.RELEASE,
        layout.UNITS / layout.agent_unit(""),
        *layout.plugin_files(),
    )
    running += [agent(node, *shared_files) for node in nodes]
    if module.params["agents"] is not None:
        removed += [agent(node) for node in layout.installed_nodes() if node not in nodes]

    stale = [service for service in running if not is_settled(service, state(module, service.unit))]
    removed = [service for service in removed if any(file.exists() for file in service.files)]
    capped = []
    if not module.check_mode:
        if stale or removed:
            replace(module, stale, removed)
        for node in nodes:
            wait_until_serving(module, node)
        capped = capped_limits(module, nodes[0]) if nodes else []
    declined = [service.unit for service in running if is_declined(state(module, service.unit))]
    module.exit_json(changed=bool(stale or removed), declined=declined, capped_limits=capped)


if __name__ == "__main__":
    main()
