"""What a run may touch: loopback, and no more disk than there is."""

import ipaddress
import re
import subprocess

import pytest

from tests.commands import QUICK, journal, table, underlay
from tests.needs import need_program, need_root
from tests.system.namespaces import Namespace

pytestmark = pytest.mark.system

RUN = ["run", "paper-1x2", "--locations", "1-2", *QUICK]


RAY_FIRST = """
import sys, ray, underlay
underlay.run("paper-1x2", out=sys.argv[1], overrides={"locations": 1, "measure.burst_s": 0.004})
"""


@pytest.mark.parametrize("imports_ray_first", [False, True])
def test_an_emulated_run_binds_and_connects_to_loopback_only(tmp_path, imports_ray_first):
    trace = tmp_path / "trace"
    strace = [need_program("strace", "strace"), "-f", "--seccomp-bpf", "-qq", "-o", trace]
    with Namespace() as inside, Namespace() as nowhere:
        # An address and a default route, as a laptop has, so that nothing is spared for lack of them.
        inside.connect(nowhere, "lan", "10.78.0.1/24", "10.78.0.2/24")
        inside.ip("route add default via 10.78.0.2")
        prefix = inside.command(*strace, "-e", "trace=connect,bind,sendto,sendmmsg", "-s", "0")
        if imports_ray_first:
            underlay("-c", RAY_FIRST, tmp_path / "out", program="python", prefix=prefix)
        else:
            underlay(*RUN, "--out", tmp_path / "out", prefix=prefix)
    lines = trace.read_text().splitlines()
    calls = [
        (line, ipaddress.ip_address(found[1]))
        for line in lines
        if (found := re.search(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', line))
    ]
    assert sum("connect(" in line for line, _ in calls) > 10
    assert [
        line for line, address in calls if not (getattr(address, "ipv4_mapped", None) or address).is_loopback
    ] == []


def test_a_full_disk_stops_the_run_and_resume_finishes_it(tmp_path):
    need_root()
    out = tmp_path / "out"
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64k", "none", tmp_path], check=True)
    try:
        message = underlay(*RUN, "--out", out, status=1).err
        assert "No space left on device" in message
        assert f"underlay resume {out}" in message
        kept = journal(out)
        assert 0 < len(kept) < 4
        subprocess.run(["mount", "-o", "remount,size=20m", tmp_path], check=True)
        underlay("resume", out)
        assert journal(out)[: len(kept)] == kept
        assert [(row["point"], row["status"]) for row in table(out)] == [(point, "ok") for point in "0123"]
    finally:
        subprocess.run(["umount", tmp_path], check=True)
