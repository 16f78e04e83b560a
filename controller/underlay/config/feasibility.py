"""What makes an experiment impossible on a testbed, found before anything starts."""

from collections.abc import Iterator
from pathlib import Path

from underlay.config.cabling import cabling_faults
from underlay.config.document import Document
from underlay.config.experiment import Experiment, is_primary
from underlay.config.primary_faults import adapter_faults, traffic_faults
from underlay.config.sweep import Variant
from underlay.config.testbed import Location, Testbed
from underlay.errors import InputError
from underlay.plan.choice import adapters
from underlay.plan.levels import HIGHEST_LEVEL_DBFS, full_scales_dbm
from underlay.plan.network import directions
from underlay.plan.planner import Planner
from underlay_emulator.settings import EmulatorSettings
from underlay_phy.primaries import PRIMARIES
from underlay_proto.agent_settings import occupied_hz
from underlay_proto.limits import MAX_ROUND_SAMPLES

Fault = tuple[str, str]
"""The experiment's key, and the cause with its remedy."""

# These only describe the room and the radios, so a file that sets them still runs on real ones.
_HARMLESS_ON_REAL_RADIOS = ("profile", "floor_plan", "antenna_spacing_m", "primary_saturation_dbm")


def check_feasible(
    variants: list[Variant],
    locations: tuple[int, ...],
    document: Document,
    testbed: Testbed | None,
    source: str,
) -> None:
    """`source` names the testbed's file. Raises InputError for the first fault."""
    for key, cause in _faults(variants, locations, testbed, source):
        raise InputError(f"{document.place(tuple(key.split('.')))}: {key}: {cause}")


def _faults(
    variants: list[Variant], locations: tuple[int, ...], testbed: Testbed | None, source: str
) -> Iterator[Fault]:
    places = testbed.locations if testbed else {}
    casts = {tuple(places.get(number, Location()).nodes.items()) for number in locations}
    for variant in variants:
        settings = variant.settings
        yield from _burst_faults(settings)
        yield from traffic_faults(settings, testbed)
        if testbed and not testbed.air:
            yield from _real_radio_faults(variant, locations, testbed, source)
        elif max(locations) > (known := len(settings.emulator.floor_plan.locations)):
            yield (
                "locations",
                f"the floor plan has {known} locations, not {max(locations)}; choose from 1-{known}",
            )
        for cast in sorted(casts):
            nodes = {role: dict(cast).get(role, role) for role in settings.antennas}
            if testbed:
                yield from _node_faults(settings, nodes, testbed, source)
                yield from adapter_faults(settings, nodes, testbed, source)
                yield from _radio_faults(settings, nodes, testbed, source)
            yield from _power_faults(settings, nodes, testbed)
    arrays = {
        (each.settings.emulator.channels, tuple(each.settings.antennas.items())): None for each in variants
    }
    for path, antennas in arrays:
        yield from _channel_faults(path, dict(antennas), locations) if path else ()


def _burst_faults(settings: Experiment) -> Iterator[Fault]:
    planner = Planner(settings, location=1, full_scales_dbm={})
    together = len(directions(settings)[0].groups[0])
    if planner.frames_in_burst(turn=together - 1, of=together) < 1:
        yield "measure.burst_s", "no frame fits in a burst; lengthen it, or lower secondary.frame_bytes"
    rates_hz = settings.sample_rates_hz
    most = (
        max(antennas * rates_hz[role] for role, antennas in settings.antennas.items())
        * settings.measure.burst_s
    )
    # Half, to leave room for the round's other steps.
    if most > MAX_ROUND_SAMPLES / 2:
        yield (
            "measure.burst_s",
            f"a burst may hold {MAX_ROUND_SAMPLES // 2:,} samples; shorten it, and add rounds",
        )


def _channel_faults(path: Path, antennas: dict[str, int], locations: tuple[int, ...]) -> Iterator[Fault]:
    from underlay_emulator.channels import check_channels_for

    try:
        check_channels_for(path, antennas, locations)
    except ValueError as error:
        yield "emulator.channels", str(error)


def _real_radio_faults(
    variant: Variant, locations: tuple[int, ...], testbed: Testbed, source: str
) -> Iterator[Fault]:
    usual = EmulatorSettings()
    changed = [key for key, value in variant.settings.emulator if value != getattr(usual, key)]
    needed = [f"emulator.{key}" for key in changed if key not in _HARMLESS_ON_REAL_RADIOS]
    for key in [*needed, *(key for key in variant.swept if key.startswith("emulator"))]:
        yield key, f"only the emulator can do this, and {source} has real radios; remove it"
    missing = [number for number in locations if number not in testbed.locations]
    if missing and len(locations) > 1:
        yield (
            "locations",
            (
                f"{source} does not say how to reach location {missing[0]}; add it under locations there "
                f"(nodes, a prompt or a command), or run one with --locations {missing[0]}"
            ),
        )


def _node_faults(
    settings: Experiment, nodes: dict[str, str], testbed: Testbed, source: str
) -> Iterator[Fault]:
    for role, name in nodes.items():
        network = "primary" if is_primary(role) else "secondary"
        if name not in testbed.nodes:
            yield f"{network}.links", f"{source} has no node to play {role}; add one of that name"
        elif (has := testbed.nodes[name].radio.antennas) < settings.antennas[role]:
            yield f"{network}.antennas", f"{name} has only {has} in {source}; lower this, or add radios there"
        if list(nodes.values()).count(name) > 1:
            yield "locations", f"{source} gives {name} two roles at one location; give each its own node"


def _radio_faults(
    settings: Experiment, nodes: dict[str, str], testbed: Testbed, source: str
) -> Iterator[Fault]:
    secondary, waveform = settings.secondary, PRIMARIES[settings.primary.waveform]
    rates_hz = settings.sample_rates_hz
    antennas = {name: settings.antennas[role] for role, name in nodes.items()}
    for fault in cabling_faults(testbed, {name: rates_hz[role] for role, name in nodes.items()}, antennas):
        raise InputError(f"{source}: {fault}")
    if testbed.limits is None:
        return
    # For the `implicit` baseline, a primary node sounds the secondary's whole band.
    sounded_hz = secondary.sample_rate_hz if secondary.precoder == "implicit" else 0
    if why := testbed.limits.burst_refusal(settings.measure.burst_s):
        yield "measure.burst_s", f"{why} (limits in {source}); shorten it"
    for role, name in nodes.items():
        width_hz = max(waveform.bandwidth_hz, sounded_hz) if is_primary(role) else secondary.sample_rate_hz
        offsets_hz = occupied_hz(testbed.nodes[name].radio, width_hz)
        if why := testbed.limits.band_refusal(settings.frequency_hz, offsets_hz):
            yield (
                "frequency_hz",
                f"on {name}, {why} (limits in {source}); move the carrier, or narrow the signal",
            )


def _power_faults(settings: Experiment, nodes: dict[str, str], testbed: Testbed | None) -> Iterator[Fault]:
    for role, full_scale_dbm in full_scales_dbm(testbed, nodes).items():
        most_dbm = full_scale_dbm + HIGHEST_LEVEL_DBFS
        if settings.full_power_dbm(role) > most_dbm and not adapters(testbed, [nodes[role]]):
            yield (
                "primary.power_dbm" if is_primary(role) else "secondary.max_power_dbm",
                f"{nodes[role]} reaches {most_dbm:g} dBm at its gain; lower the power",
            )
