"""`underlay link`."""

import sys
from contextlib import ExitStack
from typing import Annotated

import typer

from underlay.cli import options
from underlay.errors import InputError


def link(
    experiment: options.ExperimentName,
    udp: Annotated[
        str | None,
        typer.Option(
            metavar="IN:OUT", help="Datagrams to 127.0.0.1:IN cross the air, and go to 127.0.0.1:OUT."
        ),
    ] = None,
    tun: Annotated[
        str | None, typer.Option(metavar="NAME:NAME", help="Carry IP packets between two TUN interfaces.")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop after this much air time.")
    ] = None,
    testbed: options.TestbedFile = None,
    out: options.OutFolder = None,
    seed: options.Seed = None,
    locations: options.Locations = None,
    overrides: options.Overrides = None,
    ray_address: Annotated[str | None, typer.Option(hidden=True)] = None,
    wait: options.Wait = False,
    take_over: options.TakeOver = False,
    in_process: Annotated[bool, typer.Option("--in-process", hidden=True)] = True,
    live: options.Live = False,
    live_port: options.LivePort = None,
) -> None:
    """Run a continuous procedure, such as the live link, at the experiment's first point, until Ctrl-C.

    Without --udp or --tun, made-up packets keep the live link full.

    Example: `underlay link live-link --udp 5000:5001`
    """
    from underlay.cli.progress import ProgressDisplay
    from underlay.cli.summary import conclude
    from underlay.config.hooks import call_hook
    from underlay.live import watched
    from underlay.plan.console import Console
    from underlay.plan.ports import tun_ports, udp_ports
    from underlay.results.folder import ResultsFolder
    from underlay.running.interrupts import InterruptedRunError
    from underlay.running.run import RunOptions, close_link, start_run
    from underlay_proto.limits import MAX_PLUGIN_STEP_S

    if udp is not None and tun is not None:
        raise InputError("the link carries one kind of traffic; give --udp or --tun, not both")
    if ray_address:
        raise InputError("the link's ports are on this machine, so it runs here; leave out --ray-address")
    first = options.job_of(experiment, testbed, seed, locations, overrides).points[0]
    procedure = first.settings.procedure
    if (shortest_s := call_hook(procedure, "shortest_run_s", first.settings.procedure_options)) is None:
        raise InputError(
            f"{experiment}: its procedure is {procedure}, which cannot run until it is stopped, since it has "
            "no `shortest_run_s`; use `underlay run`, or try live-link"
        )
    if duration is not None and not (duration > 0 and shortest_s <= duration <= MAX_PLUGIN_STEP_S):
        raise InputError(f"--duration: give {shortest_s:g} to {MAX_PLUGIN_STEP_S} seconds")
    job = options.job_of(experiment, testbed, seed, str(first.location), overrides).first_variant()

    with ExitStack() as held:
        ends = udp_ports(udp) if udp is not None else tun_ports(tun) if tun is not None else None
        console = Console(held.enter_context(ends) if ends else (), duration or MAX_PLUGIN_STEP_S)
        display = held.enter_context(ProgressDisplay(with_bar=False))
        observer = held.enter_context(watched(display, options.page_port(live, live_port)))
        run_options = RunOptions(None, wait, take_over, in_process=True, console=console)
        try:
            folder = start_run(job, out, ["underlay", *sys.argv[1:]], run_options, observer)
        except InterruptedRunError:
            # That is how a link ends, provided that it had started.
            with ResultsFolder.reopen(display.folder.path) as folder:
                if not close_link(folder):
                    raise
    conclude(folder)
