"""Follow Ansible's events: what each host is doing, what changed, and why a host failed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

_REMEDIES = {
    "Permission denied (": "check the host's `user`; ssh-copy-id installs a key, and ssh-add unlocks one",
    "Missing sudo password": "use --ask-become-pass",
    "a password is required": "use --ask-become-pass",
    "sudo: not found": "install sudo there, or set the host's `user` to root",
    "Host key verification failed": "if the host was reinstalled, forget its old key with `ssh-keygen -R`",
    "Failed to update apt cache": "check the host's apt sources, or provisioning.apt_source",
    "No package matching": "check the host's apt sources, or provisioning.apt_source",
    "pip failed": "for a host with no route out, set provisioning.wheels",
}


@dataclass
class HostOutcome:
    """How provisioning went on one host."""

    task: str = "Connect"
    changes: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failure: str | None = None


class Progress:
    """Calls `on_change(host, task)` for each change, and `on_task()` whenever a host moves on."""

    def __init__(
        self, hosts: Sequence[str], on_change: Callable[[str, str], None], on_task: Callable[[], None]
    ) -> None:
        self.outcomes = {host: HostOutcome() for host in hosts}
        self._on_change, self._on_task = on_change, on_task

    def follow(self, event: dict[str, Any]) -> None:
        kind, details = event.get("event"), event.get("event_data", {})
        if kind == "playbook_on_stats":
            for host, each in self.outcomes.items():
                if each.failure is None and (host in details["failures"] or host not in details["processed"]):
                    each.failure = f"{each.task}: Ansible gave up without a cause"
        if (outcome := self.outcomes.get(details.get("host"))) is None:
            return
        result = details.get("res") or {}
        if kind == "runner_on_start":
            outcome.task = details["task"]
            self._on_task()
        elif kind == "runner_on_unreachable":
            outcome.failure = f"unreachable: {_cause(result)}"
        elif kind == "runner_on_failed":
            is_refusal = details.get("role") == "preflight"
            outcome.failure = f"{'left unchanged' if is_refusal else details['task']}: {_cause(result)}"
        elif kind == "runner_on_ok" and result.get("changed"):
            outcome.changes.append(details["task"])
            self._on_change(details["host"], details["task"])
        elif kind == "runner_on_ok" and details["task_action"] == "ansible.builtin.debug":
            outcome.notes.append(result["msg"])


def _cause(result: dict[str, Any]) -> str:
    result = next(
        (item for item in result.get("results", []) if item.get("failed") or item.get("unreachable")), result
    )
    message = str(result.get("msg", "no cause was given")).removeprefix("Task failed: ")
    if "Failed to connect to the host via ssh: " in message:
        message = message.rpartition("via ssh: ")[2].strip().rpartition("\n")[2]
    detail = (result.get("module_stderr") or result.get("stderr") or "").strip().rpartition("\n")[2]
    cause = " ".join((message if detail in message else f"{message}: {detail}").split()).rstrip(".:")
    remedy = next((remedy for symptom, remedy in _REMEDIES.items() if symptom in cause), None)
    return f"{cause}; {remedy}" if remedy else cause
