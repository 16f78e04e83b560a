"""Throwaway Debian hosts, each with systemd as PID 1, sshd, and an ordinary user who may use sudo.

with Lab(folder) as lab:
    host = lab.add_host("alpha")
    lab.run("ssh", "-F", lab.ssh_config, host.address, "true")
"""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from tests.commands import eventually
from tests.needs import need, need_program
from tests.system.hosts.image import debian_root
from tests.system.namespaces import Namespace

USER = "researcher"
CONTROLLER_ADDRESS = "10.77.0.1"
APT_SOURCE = "deb [trusted=yes] file:/srv/apt ./"


def _cgroup_root():
    mounts = [mount.mountpoint for mount in psutil.disk_partitions(all=True) if mount.fstype == "cgroup2"]
    need(mounts, "a cgroup2 mount")
    return Path(mounts[0])


class Host:
    def __init__(self, name, address, namespace, state):
        self.name, self.address, self.namespace, self._state = name, address, namespace, state
        self._cgroup = _cgroup_root() / f"underlay-test-{namespace.pid}"
        for part in ("upper", "work", "root"):
            (state / part).mkdir(parents=True)

    def boot(self):
        image = debian_root()
        self._cgroup.mkdir()
        command = [
            *("sh", "-c", 'echo $$ > "$0/cgroup.procs" && exec "$@"', self._cgroup),
            *self.namespace.command(),
            *("unshare", "--mount", "--pid", "--uts", "--ipc", "--cgroup", "--fork", "--kill-child"),
            *("sh", Path(__file__).with_name("boot.sh"), image, self._state, self.name),
        ]
        with (self._state / "console").open("w") as console:
            self._unshare = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=console, stderr=console, start_new_session=True
            )
        self._pid = eventually(self._systemd_pid)
        eventually(lambda: self.run("systemctl is-active -q multi-user.target || echo no") == "")

    def _systemd_pid(self):
        assert self._unshare.poll() is None, (self._state / "console").read_text()
        children = psutil.Process(self._unshare.pid).children()
        return next((child.pid for child in children if child.name() == "systemd"), None)

    def power_off(self):
        if not self._cgroup.exists():
            return
        self._unshare.kill()
        self._unshare.wait()
        eventually(lambda: "populated 0" in (self._cgroup / "cgroup.events").read_text())
        for folder, _, _ in os.walk(self._cgroup, topdown=False):
            Path(folder).rmdir()

    def reboot(self):
        self.power_off()
        # The network namespace outlives the host, so clear what a real restart would.
        self.namespace.ip("address flush dev radio0")
        self.namespace.ip("link set radio0 down mtu 1500")
        self.boot()

    def files(self):
        """What has been written outside the logs and the scratch folders, each with its time of change."""
        upper = self._state / "upper"
        volatile = ("tmp", "var/tmp", "var/log", "var/lib/systemd", "var/cache/underlay", "home", "root")
        written = {
            str(path.relative_to(upper)): path.lstat() for path in upper.rglob("*") if not path.is_dir()
        }
        return {path: status.st_ctime_ns for path, status in written.items() if not path.startswith(volatile)}

    def receive(self, folder):
        """Copy what `folder` holds into the user's home."""
        shutil.copytree(folder, f"/proc/{self._pid}/root/home/{USER}", dirs_exist_ok=True)
        self.run(f"chown --recursive {USER}: ~{USER}")

    def run(self, script, stdin=""):
        """The output of a shell script, run by root on the host."""
        command = ["nsenter", "--target", str(self._pid), "--mount", "--pid", "--uts", "--ipc", "--net"]
        command += ["setpriv", "--bounding-set", "-sys_module,-sys_time,-sys_boot,-sys_rawio,-mknod"]
        environment = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin"}
        done = subprocess.run(
            [*command, "sh", "-ec", script], input=stdin, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{script}\n{done.stdout}{done.stderr}"
        return done.stdout.strip()


class Lab(ExitStack):
    def __init__(self, folder):
        super().__init__()
        need_program("ssh", "openssh-client")
        self.folder, self.hosts = folder, []
        self.ssh_key, self.ssh_config = folder / "key", folder / "ssh_config"
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.ssh_key], check=True)
        self.ssh_config.write_text(
            f"UserKnownHostsFile {folder}/known_hosts\nIdentitiesOnly yes\nIdentityAgent none\n"
        )
        self.namespace = self.enter_context(Namespace())
        self.namespace.ip("link add lab up type bridge")
        self.namespace.ip(f"address add {CONTROLLER_ADDRESS}/24 dev lab")

    def add_host(self, name):
        """Its eth0 is on the lab's bridge, which has no route out. Its radio0 leads nowhere."""
        address, namespace = f"10.77.0.{10 + len(self.hosts)}", self.enter_context(Namespace())
        self.namespace.ip(f"link add {name} up master lab type veth peer name eth0 netns {namespace.pid}")
        namespace.ip(f"address add {address}/24 dev eth0")
        namespace.ip("link set eth0 up")
        namespace.ip("link add cable0 up type veth peer name radio0")
        host = Host(name, address, namespace, self.folder / name)
        self.hosts.append(host)
        self.callback(shutil.rmtree, self.folder / name)
        self.callback(host.power_off)
        host.boot()
        host.run(
            f"useradd --create-home --password '*' {USER}\n"
            f"mkdir ~{USER}/.ssh; cat > ~{USER}/.ssh/authorized_keys\n"
            f"echo '{USER} ALL=(ALL) NOPASSWD: ALL' > /etc/sudoers.d/{USER}",
            stdin=self.ssh_key.with_suffix(".pub").read_text(),
        )
        return host

    def controller_processes(self):
        found = []
        for pid in set(psutil.pids()) - {self.namespace.pid}:
            with suppress(OSError):
                if Path(f"/proc/{pid}/ns/net").samefile(self.namespace.path):
                    found.append(pid)
        return found

    def start(self, *command, **options):
        """Start a program on the controller. Its output and its errors arrive together on `stdout`."""
        environment = {**os.environ, "COLUMNS": "400", **options.pop("env", {})}
        environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
        process = subprocess.Popen(
            self.namespace.command(*command),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=environment,
            cwd=self.folder,
            start_new_session=True,
            **options,
        )
        self.callback(_end, process)
        return process

    def run(self, *command, status=0, stdin="", **options):
        process = self.start(*command, **options)
        output = process.communicate(stdin)[0]
        assert process.returncode == status, output
        assert "Traceback" not in output, output
        return output


def _end(process):
    if process.poll() is None:
        for member in [*psutil.Process(process.pid).children(recursive=True), process]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()
    process.stdin.close()
    process.stdout.close()
