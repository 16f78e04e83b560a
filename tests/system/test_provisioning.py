"""The life of a testbed on two throwaway hosts. The tests run in order, each from where the last left off."""

import json
import os
import re
import shutil
import signal
import sys
from pathlib import Path

import pytest

import underlay_proto
from tests.commands import eventually, table
from tests.controller.provisioning.installed import install
from tests.system.hosts.image import CACHE
from tests.system.hosts.lab import USER, Lab
from tests.system.hosts.site import PLUGIN, TRICKY, Site
from underlay.config.files import load_testbed
from underlay.provisioning.release import pack_release
from underlay.provisioning.wheelhouse import Platform, pack_libraries
from underlay.shipped import shipped_folder
from underlay_proto.limits import PROTOCOL_VERSION

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("lab")) as lab:
        site = Site(lab)
        # The controller has no route out either, so fill its folder beforehand.
        ask = "import platform as p; print(p.python_version(), p.machine(), p.libc_ver()[1])"
        platform = Platform(*site.alpha.run("python3", stdin=ask).split())
        requirements = pack_release(lab.folder).requirements
        pack_libraries(requirements, platform, CACHE / "wheels", lab.folder).unlink()
        yield site


@pytest.fixture(scope="module")
def air(site):
    process = site.lab.start("underlay", "emulate", site.written())
    assert "Serving" in process.stdout.readline(), process.stdout.read()


@pytest.fixture(scope="module")
def next_version(site):
    """The environment of a controller that has moved on to another protocol, and has a plug-in."""
    package = site.lab.folder / "next" / "underlay_proto"
    shutil.copytree(Path(underlay_proto.__file__).parent, package)
    with (package / "limits.py").open("a") as limits:
        limits.write("PROTOCOL_VERSION += 1\n")
    install(package.parent, "idea", "idea.py", ["underlay"], precoder="idea:Idea")
    return {"PYTHONPATH": os.pathsep.join([str(package.parent), *sys.path])}


def pid_of(host, node):
    return int(host.run(f"systemctl show --value -p MainPID underlay-agent@{node}"))


def resident_mb(host, node):
    return int(re.search(r"VmRSS:\s*(\d+)", host.run(f"cat /proc/{pid_of(host, node)}/status"))[1]) * 1024e-6


def test_an_old_system_and_an_old_python_are_refused_untouched(site):
    site.alpha.run(
        "printf 'ID=ubuntu\nVERSION_ID=22.04\n' > /run/fake; mount --bind /run/fake /etc/os-release"
    )
    site.beta.run(
        "printf '#!/bin/sh\necho 3.9.2' > /tmp/fake; chmod +x /tmp/fake; mount -B /tmp/fake /usr/bin/python3"
    )
    before = site.alpha.files(), site.beta.files()
    output = site.underlay("provision", status=1)
    site.alpha.run("umount /etc/os-release")
    site.beta.run("umount /usr/bin/python3")
    assert "alpha  failed: left unchanged: it runs ubuntu 22.04" in output
    assert "beta   failed: left unchanged: its /usr/bin/python3 is Python 3.9.2" in output
    assert (site.alpha.files(), site.beta.files()) == before


def test_a_dry_run_changes_nothing_and_the_interface_of_ssh_is_refused(site, monkeypatch):
    monkeypatch.setitem(site.settings["hosts"]["beta"], "radio_interfaces", {"eth0": "192.168.10.1/24"})
    shutil.rmtree(site.credentials)
    before = site.alpha.files(), site.beta.files()
    output = site.underlay("provision", "--dry-run", status=1)
    assert "alpha  would change: Install UHD and chrony" in output
    assert "alpha  dry run: " in output
    assert "beta   failed: left unchanged: radio_interfaces.eth0: SSH came in on it" in output
    assert (site.alpha.files(), site.beta.files()) == before
    assert not site.credentials.exists()


def test_ctrl_c_stops_provisioning_and_leaves_no_process(site):
    process = site.lab.start("underlay", "provision", site.written())
    eventually(lambda: site.alpha.run("ls /var/lib/dpkg/info | grep libboost || true"))
    process.send_signal(signal.SIGINT)
    output = process.communicate(timeout=30)[0]
    assert process.returncode == 130, output
    assert "run the same command again" in output
    assert "Traceback" not in output
    assert not site.alpha.run("ls /opt")
    eventually(lambda: not site.lab.controller_processes(), timeout_s=5)


def test_one_host_is_finished_while_the_other_is_unreachable(site):
    site.lab.namespace.ip("link set beta down")
    try:
        output = site.underlay("provision", status=1)
    finally:
        site.lab.namespace.ip("link set beta up")
    assert "alpha  ready: " in output
    assert re.search(r"beta   failed: unreachable: .*(No route to host|timed out)", output), output
    assert "1 of 2 hosts failed: beta" in output
    for setting in ("rmem_max", "wmem_max", "chrony"):
        assert re.search(f"alpha  note: .*{setting}.* container", output), output


def test_running_again_completes_the_job(site):
    # Compiling the same kernels a second time would only cost a minute.
    kernels = site.alpha.run("tar -c --mode=a+rwX /opt/underlay/kernels /var/cache/underlay/numba | base64")
    site.beta.run("base64 -d | tar -x -C /", stdin=kernels)
    before = site.alpha.files(), pid_of(site.alpha, "su1")
    output = site.underlay("provision")
    assert "alpha  ready: no changes" in output
    assert re.search(r"beta   ready: \d+ changes", output)
    assert (site.alpha.files(), pid_of(site.alpha, "su1")) == before
    assert "PRIVATE KEY" not in output + site.beta.run("journalctl")


def test_plain_ansible_playbook_finds_nothing_to_change(site):
    before = site.beta.files()
    command = site.underlay("provision", "--limit", "beta", "--export", "exported")
    output = site.lab.run("sh", "-c", f"{command.strip()} --diff -vvv --ssh-extra-args=-oControlPersist=1")
    assert re.search(r"beta +: ok=\d+ +changed=0 +unreachable=0 +failed=0", output), output[-2000:]
    assert "PRIVATE KEY" not in output
    assert site.beta.files() == before


def test_hosts_get_what_an_agent_needs_and_no_more(site):
    host = site.alpha
    host.run("/usr/bin/python3 -c 'import uhd'")
    assert not site.beta.run("ls /var/lib/dpkg/info | grep uhd || true"), "beta keeps its own UHD"
    libraries = host.run("ls /opt/underlay/current/lib/*/site-packages").split()
    assert "underlay_agent" in libraries
    assert not {"ray", "ansible", "matplotlib"} & set(libraries)
    assert host.run("stat -c '%U %a' /etc/underlay/credentials/*.pem").splitlines() == ["underlay 400"] * 2
    assert host.run(f"stat -c %U /proc/{pid_of(host, 'su1')}") == "underlay"
    host.run("systemd-analyze security --threshold=25 underlay-agent@su1")
    assert "net.core.rmem_max = 50000000" in host.run("/lib/systemd/systemd-sysctl --cat-config")
    assert "local stratum" in host.run("chronyd -p")
    assert f"server {host.address}" in site.beta.run("chronyd -p")


def test_settings_and_agents_survive_a_reboot_and_a_crash(site):
    host = site.alpha
    host.reboot()
    (radio,) = json.loads(host.run("ip -json -4 address show radio0"))
    assert (radio["operstate"], radio["mtu"], radio["addr_info"][0]["local"]) == ("UP", 4000, "192.168.10.1")
    crashed = pid_of(host, "su1")
    assert crashed
    host.run(f"kill -KILL {crashed}")
    eventually(lambda: pid_of(host, "su1") not in (0, crashed))
    eventually(lambda: host.run("ss -Hltn | grep -c :5005 || true") == "2")


def test_doctor_is_clean_and_an_experiment_runs(site, air):
    assert "checks passed" in site.underlay("doctor")
    idle_mb = resident_mb(site.alpha, "su1")
    assert idle_mb <= 250
    results, kernels = site.lab.folder / "results", "find /var/cache/underlay/numba -type f | sort"
    compiled = site.beta.run(kernels)
    site.experiment(results)
    assert site.beta.run(kernels) == compiled, "an agent had to compile a kernel"
    rows = table(results)
    assert {row["status"] for row in rows} == {"ok"}
    assert all(float(row["beta_tx_db"]) > 10 for row in rows)
    assert not any(b"PRIVATE KEY" in file.read_bytes() for file in results.rglob("*") if file.is_file())
    print(f"An idle agent: {idle_mb:.0f} MB at first, {resident_mb(site.alpha, 'su1'):.0f} MB after a run")


def test_a_plugin_file_runs_on_its_host_and_is_refused_once_it_differs(site, air):
    plugin = site.file.with_name(PLUGIN)
    plugin.with_name("where.yaml").write_text(f"procedure: {PLUGIN}:Where")
    run = ("underlay", "run", plugin.with_name("where.yaml"), "--testbed", site.written(), "--in-process")
    site.lab.run(*run, "--out", "where")
    assert [(row["su1"], row["su2"]) for row in table(site.lab.folder / "where")] == [("alpha", "beta")]

    before = plugin.read_text()
    plugin.write_text(f"{before}EDITED = True\n")
    try:
        output = site.lab.run(*run, "--out", "edited", status=1)
    finally:
        plugin.write_text(before)
    assert f"its copy of {PLUGIN} differs" in output
    assert "underlay provision" in output


def test_another_testbed_can_neither_command_nor_provision_the_hosts(site, monkeypatch):
    monkeypatch.setitem(site.settings, "name", "other")
    output = site.underlay("provision", "--limit", "beta", status=1)
    assert "beta  failed: left unchanged: it belongs to another testbed" in output
    assert "certificate is from another testbed" in site.underlay("doctor", status=1)


def test_another_protocol_is_named_before_any_lease(site, air, next_version):
    # A controller that went on to take the lease would report it in use.
    holder = site.hold_lease("a colleague")
    output = site.experiment("mismatch", env=next_version, status=1)
    holder.communicate()
    assert f"the agent speaks protocol {PROTOCOL_VERSION}" in output
    assert f"controller speaks protocol {PROTOCOL_VERSION + 1}" in output


def test_an_upgrade_leaves_a_leased_agent_alone(site, air, next_version):
    holder = site.hold_lease(TRICKY)
    before = site.alpha.files(), pid_of(site.alpha, "su1")
    output = site.underlay("provision", "--limit", "alpha", env=next_version, status=1)
    holder.communicate()
    assert f"left unchanged: su1 is in use by {TRICKY};" in output
    assert (site.alpha.files(), pid_of(site.alpha, "su1")) == before


def test_an_upgrade_brings_new_code_plugins_nodes_and_keys(site, air, next_version):
    key, python = "/etc/underlay/credentials/su1.agent.underlay.pem", f"/srv/{TRICKY}"
    old_key, other_host = site.alpha.run(f"cat {key}"), site.beta.files()
    del site.settings["nodes"]["pu1"]
    radio = {"kind": "usrp", "devices": ["192.168.10.2"], "python": python}
    site.settings["nodes"]["shelf"] = {"host": "alpha", "port": 50052, "radio": radio}
    site.settings["limits"] = {"band_low_hz": 2.4e9, "band_high_hz": 2.5e9, "max_tx_gain_db": 25}

    site.underlay("provision", "--limit", "alpha", "--renew", env=next_version)

    ask = "/opt/underlay/current/bin/python -m underlay_agent.status /run/underlay/su1/status"
    assert json.loads(site.alpha.run(ask))["protocol_version"] == PROTOCOL_VERSION + 1
    look = "import idea; from underlay_phy.precoders import PRECODERS; print('idea' in PRECODERS)"
    assert site.alpha.run("/opt/underlay/current/bin/python -B", stdin=look) == "True"
    assert site.alpha.run(f"cat {key}") != old_key
    assert not site.alpha.run("find /etc /run/underlay -name '*pu1*'")
    assert site.beta.files() == other_host
    assert json.loads(site.alpha.run("cat /etc/underlay/shelf.json"))["radio"]["python"] == python


def test_plugin_files_and_a_b210s_needs_reach_a_host_and_a_change_restarts_its_agent(site, monkeypatch):
    host, plugin, images = site.beta, site.file.with_name(f"{TRICKY}.py"), site.file.with_name("images")
    plugin.write_bytes(b"GAIN = 1\n")
    images.mkdir()
    (images / "usrp_b200_fw.hex").write_text("firmware")
    (images / "usrp_x310_fpga_HG.bit").write_text("not for USB")
    radio = {"model": "b210", "devices": [{"serial": "31A2B3C"}]}
    monkeypatch.setitem(site.settings, "nodes", {"su2": {"host": "beta", "radio": radio}})
    monkeypatch.delitem(site.settings, "air")
    monkeypatch.setitem(site.settings, "plugins", [plugin.name])
    monkeypatch.setitem(site.settings["provisioning"], "uhd_images", "images")

    output = site.underlay("provision", "--limit", "beta")
    assert "note: udev does not run here" in output
    assert "note: su2: UHD's Python API is not installed" in output
    assert 'OWNER="underlay"' in host.run("cat /etc/udev/rules.d/70-underlay-usrp.rules")
    assert host.run("ls /opt/underlay/uhd-images") == "usrp_b200_fw.hex"
    assert json.loads(host.run("cat /etc/underlay/su2.json"))["plugins"] == [
        f"/etc/underlay/plugins/{plugin.name}"
    ]

    before = pid_of(host, "su2")
    plugin.write_bytes(b"GAIN = 2\n")
    assert "ready: 2 changes" in site.underlay("provision", "--limit", "beta")
    assert host.run("cat /etc/underlay/plugins/*") == "GAIN = 2"
    assert pid_of(host, "su2") != before


def test_text_in_the_testbed_file_stayed_text(site):
    assert site.beta.run("cat /etc/underlay/apt.list") == load_testbed(site.file).provisioning.apt_source
    for host in site.lab.hosts:
        assert not host.run("find / /run -xdev -name injected")
    assert not [*site.lab.folder.glob("injected"), *shipped_folder("playbooks").glob("injected")]


def test_removal_leaves_no_service_user_or_key(site):
    password = "s3cret {{ $x"
    for host in site.lab.hosts:
        host.run(f"chpasswd; sed -i s/NOPASSWD:// /etc/sudoers.d/{USER}", stdin=f"{USER}:{password}")
    output = site.underlay("provision", "--remove", "--ask-become-pass", stdin=f"{password}\n")
    assert password not in output
    for host in site.lab.hosts:
        assert not host.run("find / /run -xdev -iname '*underlay*'")
        assert not host.run("grep -rl 'BEGIN PRIVATE KEY' /home /root /tmp /var/log || true")
        assert "underlay" not in host.run("cat /etc/passwd /etc/group; systemctl list-units --all")
        assert not host.run("ss -Hltn | grep :5005 || true; ip -4 address show radio0")
    assert not (site.credentials / "su1.agent.underlay.pem").exists()
