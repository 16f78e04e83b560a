"""Where Underlay lives on a host, and how its modules run programs and ask the agents."""

import hashlib
import json
import socket
import sys
from pathlib import Path

from ansible.module_utils.basic import AnsibleModule

USER = "underlay"
SOFTWARE = Path("/opt/underlay")
CURRENT = SOFTWARE / "current"
RELEASE = CURRENT / "release"
INSTALL_LOCK = SOFTWARE / "lock"
SETTINGS = Path("/etc/underlay")
AUTHORITY = SETTINGS / "credentials/authority.crt"
PLUGINS = SETTINGS / "plugins"
UNITS = Path("/etc/systemd/system")


def agent_unit(node: str) -> str:
    return f"underlay-agent@{node}.service"


def status_socket(node: str) -> Path:
    return Path("/run/underlay", node, "status")


def installed_nodes() -> list[str]:
    """Those with settings or a key, as an interrupted run may have left only one of the two."""
    files = [*SETTINGS.glob("*.json"), *SETTINGS.glob("credentials/*.pem")]
    return sorted({file.name.partition(".")[0] for file in files})


def plugin_files() -> list[Path]:
    return sorted(PLUGINS.glob("*.py"))


def environment_for(requirements: str) -> Path:
    """Each set of libraries has its own virtual environment, so a failed download harms nothing."""
    digest = hashlib.sha256(requirements.encode()).hexdigest()[:12]
    return SOFTWARE / f"python{sys.version_info.major}.{sys.version_info.minor}-{digest}"


def has_libraries(requirements: str) -> bool:
    return (environment_for(requirements) / "complete").exists()


def has_release(requirements: str, release: str) -> bool:
    return CURRENT.resolve() == environment_for(requirements) and text_of(RELEASE) == release


def text_of(path: Path) -> str | None:
    return path.read_text() if path.exists() else None


def run(module: AnsibleModule, *command: object) -> str:
    """A program's output. If it fails, so does the module."""
    words = [str(word) for word in command]
    status, output, errors = module.run_command(words, expand_user_and_vars=False, cwd="/")
    if status:
        lines = [line for line in (errors or output).strip().splitlines() if not line.startswith("WARNING")]
        last_lines = " ".join(lines[-2:])
        module.fail_json(msg=f"{Path(words[0]).name} failed: {last_lines}", cmd=words, stderr=errors)
    return output


def is_serving(node: str) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(status_socket(node))) == 0


def require_idle(module: AnsibleModule) -> None:
    """Fail unless each agent here is down, or says that no experiment holds its lease."""
    for node in filter(is_serving, installed_nodes()):
        ask = [str(CURRENT / "bin/python"), "-IBm", "underlay_agent.status", str(status_socket(node))]
        status, output, _ = module.run_command(ask)
        if status:
            module.fail_json(
                msg=f"{node} does not say whether it is in use; "
                f"if it is not, run `systemctl stop {agent_unit(node)}` there"
            )
        if (lease := json.loads(output).get("lease")) is not None:
            holder = lease.get("holder", "an experiment")
            module.fail_json(msg=f"{node} is in use by {holder}; run again when the experiment has ended")
