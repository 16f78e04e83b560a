"""Starting Ray so that it stays on loopback, and stopping it so that nothing stays behind."""

import logging
import os
import secrets
import site
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import psutil

from underlay.errors import RunError
from underlay.running.reaper import end, reaping
from underlay_phy.warmup import usable_cores

USERS_HOME = "UNDERLAY_USERS_HOME"
"""The variable that gives Ray's workers the home folder which Ray itself must not see."""
# Read when Ray is imported.
_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Its crash handler takes SIGTERM too, and aborts the process three seconds later.
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
_LOCAL = {
    # The only switch that gives the node a loopback address.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_raylet_start_wait_time_s": "90",
    "RAY_agent_register_timeout_ms": "300000",
    # Ray would run its workers at a low priority, and one of them passes the heartbeats on.
    "RAY_worker_niceness": "0",
    # No Python file in the working folder may shadow a library in Ray's processes.
    "PYTHONSAFEPATH": "1",
    "OMP_NUM_THREADS": "1",
}
# Ray's sockets lie under its folder, and a socket's path may have 107 bytes.
_LONGEST_TEMP_PATH = 20
_OBJECT_STORE_BYTES = 256 * 2**20
# Each core gets an emulated testbed, of about half a gigabyte.
_MOST_CORES = 8
_TOKEN = secrets.token_hex(32)


@contextmanager
def _environment(changes: dict[str, str]) -> Iterator[None]:
    """Ray's processes inherit these. The user's own commands, started later, do not."""
    before = {key: os.environ[key] for key in changes if key in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for key in changes:
            os.environ.pop(key, None)
        os.environ.update(before)


def _init(**options: Any) -> None:
    import ray
    from ray._private import node, utils
    from ray.job_config import JobConfig

    class Isolated(JobConfig):
        def _serialize(self) -> Any:
            # Ray would put the working folder, and the script's, first on each worker's path.
            self._py_driver_sys_path = []
            return super()._serialize()

    # Ray's SIGTERM handler would raise SystemExit at any point of its start, where that can be lost.
    # The three processes serve only a shared cluster, and would double the cost of starting.
    unwanted: list[tuple[object, str]] = [(utils, "set_sigterm_handler")]
    unwanted += [(node.Node, name) for name in ("start_monitor", "start_log_monitor", "start_api_server")]
    with ExitStack() as restore:
        for owner, name in unwanted:
            restore.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, lambda *_, **__: None)
        ray.init(log_to_driver=False, logging_level=logging.ERROR, job_config=Isolated(), **options)


def _read_settings_again() -> None:
    """If the user imported Ray first, it has read its switches already, and would leave loopback."""
    from ray._private import ray_constants

    ray_constants.ENABLE_RAY_CLUSTER = False
    ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False


def _end(processes: list[psutil.Process]) -> None:
    end(processes)
    psutil.wait_procs(processes, timeout=2)


@contextmanager
def _local(cpus: int) -> Iterator[None]:
    parent = tempfile.gettempdir() if len(tempfile.gettempdir()) <= _LONGEST_TEMP_PATH else "/tmp"
    with tempfile.TemporaryDirectory(prefix="ray-", dir=parent, ignore_cleanup_errors=True) as home:
        # With this file in its home, Ray does not ask cloud metadata services where it is.
        (Path(home) / "ray_bootstrap_config.yaml").write_text("{}")
        private = {
            "HOME": home,
            USERS_HOME: (users_home := os.path.expanduser("~")),  # noqa: PTH111 (pathlib raises without a home)
            "RAY_AUTH_TOKEN": _TOKEN,
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", f"{users_home}/.cache"),
            "PYTHONUSERBASE": site.getuserbase(),
        }
        earlier = set(psutil.Process().children())
        with _environment(_QUIET | _LOCAL | private):
            import ray

            _read_settings_again()
            try:
                _init(
                    address="local",
                    num_cpus=cpus,
                    num_gpus=0,
                    include_dashboard=False,
                    object_store_memory=_OBJECT_STORE_BYTES,
                    _temp_dir=home,
                )
            except BaseException as error:
                _end(_family(set(psutil.Process().children()) - earlier))
                if isinstance(error, Exception):
                    raise RunError(f"Ray did not start: {error}") from None
                raise
        roots = set(psutil.Process().children()) - earlier
        try:
            with reaping(_family(roots), home):
                yield
        finally:
            started = _family(roots)
            ray.shutdown()
            _end(started)


def _family(roots: set[psutil.Process]) -> list[psutil.Process]:
    family = list(roots)
    for root in roots:
        with suppress(psutil.Error):
            family += root.children(recursive=True)
    return family


@contextmanager
def _joined(address: str) -> Iterator[None]:
    with _environment(_QUIET):
        import ray

        try:
            _init(address=address)
        except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
            raise RunError(f"cannot join the Ray cluster at {address}: {error}") from None
    try:
        yield
    finally:
        ray.shutdown()


def ray_runtime(address: str | None = None, cpus: int | None = None) -> AbstractContextManager[None]:
    """Join the cluster at `address`, or start a private one here. A Ray that is running is used as it is."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        return nullcontext()
    cpus = min(cpus or _MOST_CORES, _MOST_CORES, usable_cores())
    return _joined(address) if address else _local(cpus)
