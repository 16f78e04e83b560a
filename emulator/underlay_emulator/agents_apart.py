"""Agents in a process of their own, so that their computing never delays a virtual device's answer."""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from underlay_proto.agent_settings import AgentSettings

_READY = "ready"
_TIMER_SLACK_NS = 400_000
"""libuhd polls each RFNoC device with the shortest sleep that Linux gives, which would take a sixth of a
core. The agents' workers inherit this longer one."""


@contextmanager
def serve_agents_apart(agents: Sequence[AgentSettings]) -> Iterator[None]:
    """They end when this process does, however that happens, as they watch a pipe from it."""
    order = json.dumps([settings.model_dump(mode="json") for settings in agents])
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        print(order, file=process.stdin, flush=True)
        answer = next(process.stdout or iter(()), "").strip()
        if answer != _READY:
            raise RuntimeError(answer or "the agents did not start")
        yield


def _serve() -> None:
    from underlay_emulator.testbed import serve_agents

    with suppress(OSError):
        Path("/proc/self/timerslack_ns").write_text(str(_TIMER_SLACK_NS), "ascii")
    try:
        with serve_agents([AgentSettings.model_validate(each) for each in json.loads(input())]):
            print(_READY, flush=True)
            sys.stdin.read()
    except (OSError, RuntimeError) as error:
        print(error, flush=True)


if __name__ == "__main__":
    _serve()
