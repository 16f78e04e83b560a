"""A sweep on two Ray nodes, each in a network namespace with no route out."""

import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.commands import QUICK, Command, eventually, journal, table, underlay
from tests.needs import ROOT
from tests.system.namespaces import Namespace

pytestmark = pytest.mark.system

HEAD, WORKER, PORT = "10.77.0.1", "10.77.0.2", 6390


def test_a_cluster_gives_the_same_table_even_when_its_worker_node_is_killed(tmp_path, data_dir):
    (tmp_path / "private").mkdir()
    channels = shutil.copy(data_dir / "channels.npz", tmp_path / "private")
    sweep = ["run", "paper-1x2", "--locations", "1-6", *QUICK, "--set", f"emulator.channels={channels}"]
    with ExitStack() as stack:
        head, worker = (stack.enter_context(Namespace()) for _ in range(2))
        head.connect(worker, "lan", f"{HEAD}/24", f"{WORKER}/24")
        underlay(*sweep, "--out", tmp_path / "alone", prefix=head.command())

        home = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True)))
        (home / "ray_bootstrap_config.yaml").write_text("{}")
        environment = os.environ | {
            "HOME": str(home),
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
            "RAY_raylet_start_wait_time_s": "180",
        }

        def node(prefix, address, *arguments):
            common = [
                "--block",
                "--num-cpus=1",
                f"--node-ip-address={address}",
                "--object-store-memory=100000000",
            ]
            options = {
                "program": "ray",
                "env": environment | {"PYTHONUNBUFFERED": "1"},
                "stderr": subprocess.STDOUT,
            }
            started = stack.enter_context(Command("start", *common, *arguments, prefix=prefix, **options))
            assert any("Ray runtime started" in line for line in started.stdout)
            return started

        node(
            head.command(),
            HEAD,
            "--head",
            f"--port={PORT}",
            "--include-dashboard=false",
            f"--temp-dir={home}",
        )
        # The worker cannot see the channel file.
        hidden = [
            "unshare",
            "--mount",
            "sh",
            "-c",
            'mount -t tmpfs none "$0" && exec "$@"',
            tmp_path / "private",
        ]
        other = node(worker.command(*hidden), WORKER, f"--address={HEAD}:{PORT}")

        # Nor can it see a procedure's file.
        for name in ("jamming.py", "jamming.yaml"):
            jamming = shutil.copy(ROOT / "examples" / name, tmp_path / "private")
        underlay("run", jamming, "--in-process", "--out", tmp_path / "jammed here")
        arguments = ["run", jamming, "--out", tmp_path / "jammed", "--ray-address", f"{HEAD}:{PORT}"]
        with Command(*arguments, prefix=head.command(), env=environment) as controller:
            eventually(other.actors)
            controller.finish()
        assert table(tmp_path / "jammed") == table(tmp_path / "jammed here")
        earlier = set(other.actors())

        out = tmp_path / "cluster"
        arguments = [*sweep, "--out", out, "--ray-address", f"{HEAD}:{PORT}"]
        with Command(*arguments, prefix=head.command(), env=environment) as controller:
            eventually(lambda: set(other.actors()) - earlier and len(journal(out)) >= 4)
            other.kill_family()
            assert len(journal(out)) < 12
            controller.finish()
    assert len(journal(out)) == 12
    assert (out / "results.csv").read_bytes() == (tmp_path / "alone" / "results.csv").read_bytes()
