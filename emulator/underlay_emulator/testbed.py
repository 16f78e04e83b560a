"""An emulated testbed in one process: the air, and an agent for each node on its own loopback port."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

from underlay_agent.server import AgentServer
from underlay_emulator.server import AirServer
from underlay_proto.agent_settings import AgentSettings, EmulatedRadioSettings
from underlay_proto.air.local import serving_locally


@contextmanager
def serve_agents(agents: Sequence[AgentSettings]) -> Iterator[dict[str, int]]:
    """Gives each node's port."""
    with ExitStack() as servers:
        yield {settings.name: servers.enter_context(AgentServer(settings)).port for settings in agents}


@contextmanager
def embedded_testbed(
    antennas: Mapping[str, int], slowdown: float | None = None
) -> Iterator[tuple[str, dict[str, int]]]:
    """On free ports. Gives the air's address, and each node's port."""
    with AirServer(dict(antennas), slowdown=slowdown) as air, serving_locally(air.address, air.radios.Drive):
        agents = [
            AgentSettings(
                name=name, listen="127.0.0.1:0", radio=EmulatedRadioSettings(antennas=count), air=air.address
            )
            for name, count in antennas.items()
        ]
        with serve_agents(agents) as ports:
            yield air.address, ports
