"""Run a shipped playbook through ansible-runner, and leave no process behind."""

import json
import os
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event
from typing import Any

import ansible_runner
import psutil

from underlay.errors import RunError
from underlay.running.interrupts import InterruptedRunError, Interrupts
from underlay.shipped import shipped_folder

UTF8_LOCALE = "C.UTF-8" if sys.platform == "linux" else "en_US.UTF-8"
"""Ansible refuses a locale that is not installed or not UTF-8. Every supported system has this one."""
_RUNNER_SETTINGS = {"pexpect_timeout": 0.2, "suppress_output_file": True}


def run_playbook(
    name: str,
    inventory: Path,
    on_event: Callable[[dict[str, Any]], None],
    dry_run: bool,
    sudo_password: str | None,
) -> None:
    """A host that fails is an event, not an error. A signal raises InterruptedRunError."""
    playbooks, others = shipped_folder("playbooks"), set(psutil.Process().children())
    other_output: list[str] = []
    saw_the_end = Event()

    def handle(event: dict[str, Any]) -> bool:
        if event.get("event") in ("verbose", "error"):
            other_output.append(event.get("stdout", ""))
        if event.get("event") == "playbook_on_stats":
            saw_the_end.set()
        on_event(event)
        return False  # Store no event on disk.

    def should_cancel() -> bool:
        try:
            interrupts.check()
        except InterruptedRunError:
            _kill_workers(set(psutil.Process().children()) - others)
            return True
        return False

    # ansible-runner drops the settings that it is passed unless this file exists.
    (inventory.parent / "env").mkdir(exist_ok=True)
    (inventory.parent / "env" / "settings").write_text(json.dumps(_RUNNER_SETTINGS), encoding="utf-8")
    with Interrupts() as interrupts, _ssh_sockets() as sockets:
        result = ansible_runner.run(
            private_data_dir=str(inventory.parent),
            project_dir=str(playbooks),
            playbook=name,
            inventory=str(inventory),
            cmdline=" ".join(["--check"] * dry_run + ["--ask-become-pass"] * (sudo_password is not None)),
            passwords={r"^BECOME password.*:\s*?$": sudo_password},
            envvars=_environment(playbooks, inventory.parent, sockets),
            suppress_env_files=True,  # Or it would write the password to disk.
            quiet=True,
            event_handler=handle,
            cancel_callback=should_cancel,
        )
    interrupts.check()
    if not saw_the_end.is_set():
        raise RunError(f"Ansible ended with status {result.rc}: {' '.join(other_output[-12:])}")


def _environment(playbooks: Path, scratch: Path, sockets: Path) -> dict[str, str]:
    return {
        # Underlay's environment need not be the active one.
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)]),
        "ANSIBLE_CONFIG": str(playbooks / "ansible.cfg"),
        "ANSIBLE_HOME": str(scratch / "ansible"),
        # ansible-runner would turn this off.
        "ANSIBLE_HOST_KEY_CHECKING": "true",
        "ANSIBLE_NOCOLOR": "true",
        "ANSIBLE_SSH_CONTROL_PATH_DIR": str(sockets),
        "LC_ALL": UTF8_LOCALE,
    }


def _kill_workers(launched: set[psutil.Process]) -> None:
    """ansible-runner kills one process group, but each of Ansible's workers has its own."""
    for ansible in launched:
        with suppress(psutil.NoSuchProcess):
            ansible.suspend()
            for worker in ansible.children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    worker.kill()


@contextmanager
def _ssh_sockets() -> Iterator[Path]:
    """A folder for SSH's shared connections, which would outlive the run. A socket's path must be short."""
    with tempfile.TemporaryDirectory(prefix="underlay-ssh-", dir="/tmp") as folder:
        try:
            yield Path(folder)
        finally:
            for socket in Path(folder).iterdir():
                close = ["ssh", "-F", "none", "-O", "exit", "-S", str(socket), "host"]
                subprocess.run(close, capture_output=True, check=False)
