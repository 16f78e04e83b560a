"""`underlay emulate`."""

import shlex
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from underlay.errors import InputError, RunError

if TYPE_CHECKING:
    from underlay.config.testbed import Testbed
    from underlay_proto.usrp_settings import UsrpSettings


def emulate(
    testbed: Annotated[Path, typer.Argument(metavar="TESTBED", help="The testbed file.")],
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="TARGET=FAULT", help="Start a node's or a device's virtual USRP with a fault."),
    ] = None,
    write: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write the rehearsal of a real testbed.")
    ] = None,
    agents: Annotated[
        bool, typer.Option(help="Without agents, the devices are free for your own programs.")
    ] = True,
) -> None:
    """Serve a testbed's air, stand-ins for its USRPs, and its agents that have no host, until stopped.

    A real testbed's file is rehearsed: a copy that lives on this machine's loopback is served, and written.
    Networked USRPs become virtual devices behind the real UHD. A B2xx becomes an emulated radio.

    Example: `underlay emulate lab.yaml --fault su1=no-pps`
    """
    from underlay.config.files import load_testbed
    from underlay.config.rehearsal import rehearsal_of, write_rehearsal
    from underlay.config.testbed import Testbed

    loaded, served, rehearsal = load_testbed(testbed), testbed, None
    _check_servable(loaded, testbed)
    if loaded.air is None:
        served, rehearsal = write or Path(f"{testbed.stem}.rehearsal.yaml"), rehearsal_of(loaded)
        loaded = Testbed.model_validate(rehearsal)
    elif write:
        raise InputError(f"--write: {testbed} has an emulated air already, and is served as it is")
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    try:
        with _serving(loaded, fault or [], agents, testbed):
            # Only now, so that a refusal leaves no file that nothing serves.
            if rehearsal:
                write_rehearsal(rehearsal, served)
                print(f"Wrote {served}. Give it as --testbed in place of the real file.")
            print(f"Serving {loaded.name}, emulated. Ctrl-C stops it.")
            print(f"Try: underlay doctor {shlex.quote(str(served))}", flush=True)
            stopping.wait()
    except (OSError, RuntimeError) as error:
        raise RunError(f"{testbed}: {error}") from None


def _check_servable(testbed: "Testbed", source: Path) -> None:
    from underlay.config.cabling import shared_device_faults, usrp_radios, wiring_faults
    from underlay.config.testbed import missing_plugin_fault

    usrps = usrp_radios(testbed)
    if fault := missing_plugin_fault(testbed) or next(shared_device_faults(testbed, usrps), None):
        raise InputError(f"{source}: {fault}")
    # An experiment that leaves such a node out is still possible.
    for fault in wiring_faults(testbed, usrps):
        typer.echo(f"Warning: no experiment can use this node: {source}: {fault}", err=True)


@contextmanager
def _serving(testbed: "Testbed", faults: list[str], with_agents: bool, source: Path) -> Iterator[None]:
    from threadpoolctl import threadpool_limits

    from underlay.config.cabling import usrp_radios
    from underlay.config.testbed import Air
    from underlay_emulator.agents_apart import serve_agents_apart
    from underlay_emulator.server import AirServer
    from underlay_emulator.testbed import serve_agents
    from underlay_emulator.virtual_usrp import console
    from underlay_emulator.virtual_usrp.server import VirtualUsrpError, VirtualUsrps

    usrps, air = usrp_radios(testbed), testbed.air or Air()
    agents = {name: testbed.agent_settings(name) for name in testbed.nodes}
    virtual = {name: radio for name, radio in usrps.items() if agents[name].radio.kind == "usrp"}
    if faults and not virtual:
        raise InputError(f"--fault: only virtual devices take faults, and {source} gets none")
    antennas = {name: node.radio.antennas for name, node in testbed.nodes.items()}
    local = [agents[name] for name, node in testbed.nodes.items() if node.host is None and with_agents]
    threadpool_limits(1)
    with ExitStack() as running:
        try:
            server = running.enter_context(AirServer(antennas, air.address, air.slowdown, usrps))
            if virtual:
                devices = running.enter_context(VirtualUsrps(server, virtual))
                for fault in faults:
                    console.obey(devices, fault)
        except (ValueError, VirtualUsrpError) as error:
            raise InputError(f"{source}: {error}") from None
        running.enter_context((serve_agents_apart if virtual else serve_agents)(local))
        for name, radio in usrps.items():
            print(f"{name}: {_stand_in(radio, name in virtual)}")
        if usrps and air.slowdown:
            print(f"Their time runs {air.slowdown:g} times slower than the wall clock.")
        if virtual:
            print(console.HELP)
            console.listen(devices)
        yield


def _stand_in(radio: "UsrpSettings", is_virtual: bool) -> str:
    family, addresses = radio.family, ", ".join(device.name for device in radio.devices)
    if not is_virtual:
        return f"emulated radio that keeps the {family.label}'s rules; UHD and the driver are not exercised"
    kind = f"RFNoC device for the {family.label}" if family.is_rfnoc else family.label
    return f"virtual {kind} at {addresses}, driven by the real UHD"
