"""`underlay provision`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from underlay.errors import InputError

if TYPE_CHECKING:
    from underlay.provisioning.deployment import Deployment


def provision(
    testbed: Annotated[Path, typer.Argument(metavar="TESTBED", help="The testbed file.")],
    limit: Annotated[
        list[str] | None, typer.Option(metavar="HOST,...", help="Only these hosts.", show_default=False)
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would change, and change nothing.")
    ] = False,
    remove: Annotated[
        bool, typer.Option("--remove", help="Take the agents, their user and their keys away.")
    ] = False,
    renew: Annotated[bool, typer.Option("--renew", help="Issue new keys and certificates now.")] = False,
    adopt: Annotated[
        bool, typer.Option("--adopt", help="Take over hosts that belong to another testbed.")
    ] = False,
    ask_become_pass: Annotated[
        bool, typer.Option("--ask-become-pass", "-K", help="Ask for the password that sudo wants.")
    ] = False,
    plugin: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Carry this plug-in file too, beside the testbed's `plugins`.",
            show_default=False,
        ),
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Only write an inventory for ansible-playbook.", show_default=False),
    ] = None,
) -> None:
    """Install or upgrade UHD and the agents on a testbed's hosts, over SSH.

    Example: `underlay provision lab.yaml --limit shelf --dry-run`
    """
    from underlay.config.files import load_testbed
    from underlay.config.testbed import plugin_names_fault
    from underlay.provisioning.deployment import Deployment, choose_hosts
    from underlay.provisioning.report import run_and_report

    if remove and renew:
        raise InputError("--remove and --renew exclude each other")
    if export and dry_run:
        raise InputError("--export changes no host; for a dry run, give ansible-playbook --check")
    loaded = load_testbed(testbed)
    plugins = tuple(dict.fromkeys([*loaded.plugins, *(path.resolve() for path in plugin or [])]))
    if fault := plugin_names_fault(plugins):
        raise InputError(f"--plugin: {fault}")
    loaded = loaded.model_copy(update={"plugins": plugins})
    deployment = Deployment(
        loaded, choose_hosts(loaded, testbed, limit or [], remove), dry_run, remove, renew, adopt
    )
    if export:
        _export(deployment, export.absolute())
    else:
        run_and_report(
            deployment,
            typer.prompt("sudo password on the hosts", hide_input=True) if ask_become_pass else None,
        )


def _export(deployment: "Deployment", folder: Path) -> None:
    import shlex

    from underlay.provisioning.playbook import UTF8_LOCALE
    from underlay.shipped import shipped_folder

    try:
        folder.mkdir(parents=True, exist_ok=True)
        is_ours = (folder / ".underlay-export").exists() or not any(folder.iterdir())
    except OSError as error:
        raise InputError(f"--export: {folder}: {error.strerror}") from None
    if not is_ours:
        raise InputError(f"--export: {folder} holds other files; name a new folder")
    (folder / ".underlay-export").touch()
    playbooks = shipped_folder("playbooks")
    command = [
        "ansible-playbook",
        "-i",
        str(deployment.prepare(folder)),
        str(playbooks / deployment.playbook),
    ]
    config = shlex.quote(str(playbooks / "ansible.cfg"))
    typer.echo(f"ANSIBLE_CONFIG={config} LC_ALL={UTF8_LOCALE} {shlex.join(command)}")
