"""Two throwaway hosts, and the testbed file that describes them."""

import sys
from pathlib import Path

import yaml

from tests.system.hosts.image import CACHE
from tests.system.hosts.lab import APT_SOURCE, CONTROLLER_ADDRESS, USER

# Text that would change, or leave a trace, if a template or a shell took it as code.
TRICKY = """{{ 6 * 7 }} {% raw %} "a' $(touch injected) `touch injected` $HOME %h"""

PLUGIN = "where.py"
_PLUGIN_CODE = """
import socket
from underlay.procedures import Round

class HostName:
    def run(self, radio):
        return socket.gethostname()

class Where:
    def roles(self, options):
        return {"su1": 1, "su2": 1}

    def measure(self, point):
        asking = Round(5e6)
        steps = {role: asking.run_step(role, HostName, 0, 1e-3) for role in ("su1", "su2")}
        yield asking
        return {role: step.result for role, step in steps.items()}
"""
_LEASE = """
import select, sys
from pathlib import Path
from underlay.config.files import load_testbed
from underlay.nodes.fleet import Fleet
from underlay.nodes.lease import Claim, Lease

with Fleet(load_testbed(Path(sys.argv[1])), ["su1"]) as fleet:
    lease = Lease(fleet, Claim(sys.argv[2]), virtual_time=False)
    print("held", flush=True)
    while not select.select([sys.stdin], [], [], 0.5)[0]:
        lease.renew()
    lease.release()
"""


def _node(host, port, antennas):
    return {"host": host, "port": port, "radio": {"kind": "emulated", "antennas": antennas}}


class Site:
    """`settings` is the testbed file's content. A test may change it."""

    def __init__(self, lab):
        self.lab = lab
        self.alpha, self.beta = lab.add_host("alpha"), lab.add_host("beta")
        folder = lab.folder / TRICKY
        folder.mkdir()
        self.file, self.credentials = folder / "lab.yaml", folder / "lab.credentials"
        (folder / "key").write_bytes(lab.ssh_key.read_bytes())
        (folder / "key").chmod(0o600)
        (folder / PLUGIN).write_text(_PLUGIN_CODE)
        login = {"user": USER, "ssh_key": "key"}
        radio = {"radio0": {"address": "192.168.10.1/24", "mtu": 4000}}
        self.settings = {
            "name": "lab",
            "hosts": {
                "alpha": {"address": self.alpha.address, **login, "radio_interfaces": radio},
                "beta": {"address": self.beta.address, **login, "uhd": "own"},
            },
            "nodes": {
                "su1": _node("alpha", 50051, antennas=2),
                "pu1": _node("alpha", 50052, antennas=1),
                "su2": _node("beta", 50051, antennas=2),
                "pu2": _node("beta", 50052, antennas=1),
            },
            "plugins": [PLUGIN],
            "air": {"address": f"{CONTROLLER_ADDRESS}:50050"},
            "provisioning": {
                "wheels": str(CACHE / "wheels"),
                "apt_source": f"{APT_SOURCE} # {TRICKY}",
                "ssh_config": str(lab.ssh_config),
                "time_servers": "alpha",
            },
        }

    def written(self) -> Path:
        self.file.write_text(yaml.safe_dump(self.settings))
        return self.file

    def underlay(self, command, *arguments, **options):
        return self.lab.run("underlay", command, self.written(), *arguments, **options)

    def experiment(self, out, **options):
        one_point = ["--locations", "1", "--set", "primary.waveform=lte"]
        command = ["underlay", "run", "paper-1x2", "--testbed", self.written(), "--out", out, *one_point]
        return self.lab.run(*command, **options)

    def hold_lease(self, holder):
        """On su1, until the returned process's input is closed."""
        process = self.lab.start(sys.executable, "-c", _LEASE, self.written(), holder)
        assert process.stdout.readline() == "held\n", process.stdout.read()
        return process
