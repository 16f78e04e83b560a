"""One use of `underlay provision`: check the request, prepare the inventory, run, and try the agents."""

import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from underlay.config.cabling import usrp_radios
from underlay.config.testbed import Testbed, missing_plugin_fault
from underlay.errors import InputError
from underlay.nodes.fleet import Fleet
from underlay.provisioning.inventory import b2xx_images, nodes_on, write_inventory
from underlay.provisioning.playbook import run_playbook
from underlay.provisioning.progress import HostOutcome, Progress
from underlay.security.credentials import credentials_folder, forget_agents, issue_credentials
from underlay_proto.addresses import host_of, is_loopback
from underlay_proto.agent.v1.agent_pb2 import DescribeRequest

MAX_PLUGIN_BYTES = 2**20


@dataclass(frozen=True)
class Deployment:
    testbed: Testbed
    hosts: Sequence[str]
    dry_run: bool = False
    remove: bool = False
    renew: bool = False
    adopt: bool = False

    @property
    def nodes(self) -> list[str]:
        return nodes_on(self.testbed, self.hosts)

    @property
    def playbook(self) -> str:
        return "remove.yml" if self.remove else "provision.yml"

    def prepare(self, folder: Path) -> Path:
        """Issue the certificates that are due, and return the inventory."""
        credentials = credentials_folder(self.testbed)
        try:
            if self.dry_run:
                credentials = _copy_keys(credentials, folder / "credentials")
            if not self.remove:
                issue_credentials(credentials, self.testbed.name, self.nodes, self.renew)
            if (wheels := self.testbed.provisioning.wheels) and not (self.dry_run or self.remove):
                wheels.mkdir(parents=True, exist_ok=True)
            return write_inventory(self.testbed, self.hosts, folder, credentials, self.adopt)
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}") from None

    def run(self, progress: Progress, sudo_password: str | None = None) -> None:
        """Fills in `progress.outcomes`."""
        if shutil.which("ssh") is None:
            raise InputError("provisioning needs the ssh program: apt install openssh-client")
        with tempfile.TemporaryDirectory(prefix="underlay-provision-") as folder:
            inventory = self.prepare(Path(folder))
            run_playbook(self.playbook, inventory, progress.follow, self.dry_run, sudo_password)
        done = {host: outcome for host, outcome in progress.outcomes.items() if outcome.failure is None}
        if self.remove and not self.dry_run:
            forget_agents(credentials_folder(self.testbed), nodes_on(self.testbed, list(done)))
        elif not self.dry_run:
            _try_agents(self.testbed, done)


def choose_hosts(testbed: Testbed, source: Path, limit: Sequence[str], remove: bool = False) -> list[str]:
    """The hosts that `limit` names, or all. Refuses settings that could not work on them."""
    if not testbed.hosts:
        raise InputError(f"{source}: there is nothing to provision; list your machines under `hosts`")
    named = [name.strip().lower() for names in limit for name in names.split(",")]
    for name in named:
        if name not in testbed.hosts:
            raise InputError(f"--limit: {source} has no host named {name!r}, only {', '.join(testbed.hosts)}")
    hosts = [name for name in testbed.hosts if name in named or not named]
    if fault := _shared_machine(testbed) or _missing_file(testbed, hosts) or _air_fault(testbed, hosts):
        raise InputError(f"{source}: {fault}")
    if not remove and (fault := _plugin_fault(testbed) or _uhd_fault(testbed, hosts)):
        raise InputError(f"{source}: {fault}")
    return hosts


def _plugin_fault(testbed: Testbed) -> str | None:
    if fault := missing_plugin_fault(testbed):
        return fault
    for path in testbed.plugins:
        if path.stat().st_size > MAX_PLUGIN_BYTES:
            return f"plugins: {path} is larger than 1 MiB; install it as a package, with an entry point"
    return None


def _uhd_fault(testbed: Testbed, hosts: Sequence[str]) -> str | None:
    folder = testbed.provisioning.uhd_images
    if folder and folder / "usrp_b200_fw.hex" not in b2xx_images(folder):
        return (
            f"provisioning.uhd_images: {folder} holds no usrp_b200_fw.hex; "
            "fill it with `uhd_images_downloader -t b2xx -i FOLDER`, from the UHD that the hosts have"
        )
    for name, radio in usrp_radios(testbed).items():
        if testbed.nodes[name].host in hosts and (radio.python or "").startswith(("/home/", "/root/")):
            return (
                f"nodes.{name}.radio.python: an agent cannot see into home folders; "
                "install that Python elsewhere, such as under /opt"
            )
    return None


def _shared_machine(testbed: Testbed) -> str | None:
    """Each of two entries for one machine would remove the other's agents."""
    seen: dict[tuple[str, int | None], str] = {}
    for name, host in testbed.hosts.items():
        if (other := seen.setdefault((host.address, host.ssh_port), name)) != name:
            return f"hosts.{name}.address: {other} is the same machine; list it once, for all of its nodes"
    return None


def _missing_file(testbed: Testbed, hosts: Sequence[str]) -> str | None:
    if (wheels := testbed.provisioning.wheels) and wheels.is_file():
        return f"provisioning.wheels: {wheels} is not a folder"
    files = {f"hosts.{name}.ssh_key": testbed.hosts[name].ssh_key for name in hosts}
    files["provisioning.ssh_config"] = testbed.provisioning.ssh_config
    missing = (f"{key}: {path} is not a file" for key, path in files.items() if path and not path.is_file())
    return next(missing, None)


def _air_fault(testbed: Testbed, hosts: Sequence[str]) -> str | None:
    if testbed.air is None or not is_loopback(host_of(testbed.air.address)):
        return None
    for name in nodes_on(testbed, hosts):
        node = testbed.nodes[name]
        is_emulated = testbed.agent_settings(name).radio.kind == "emulated"
        if is_emulated and node.host and not is_loopback(testbed.hosts[node.host].address):
            return (
                f"air.address: {name} cannot reach loopback from {node.host}; give this machine's own address"
            )
    return None


def _copy_keys(source: Path, copy: Path) -> Path:
    copy.mkdir(mode=0o700)
    for file in [*source.glob("*.pem"), *source.glob("*.crt")]:
        shutil.copy(file, copy)
    return copy


def _try_agents(testbed: Testbed, outcomes: dict[str, HostOutcome]) -> None:
    """A host is done only once the controller has reached each of its agents, as an experiment will."""
    with Fleet(testbed, nodes_on(testbed, list(outcomes))) as fleet:
        calls = fleet.start("Describe", dict.fromkeys(fleet.names, DescribeRequest()), testbed.opening_s)
        for host, outcome in outcomes.items():
            for node in nodes_on(testbed, [host]):
                if error := calls[node].exception():
                    outcome.failure = str(fleet.failure(node, "Describe", error))
                elif fault := calls[node].result().radio_fault:
                    outcome.notes.append(f"{node}: {fault}")
