"""What makes an experiment impossible on a testbed, found before anything starts."""

from collections.abc import Iterator
from contextlib import nullcontext, suppress

from underlay.config.cast import Cast
from underlay.config.document import Document
from underlay.config.hooks import call_hook
from underlay.config.sweep import Variant
from underlay.config.testbed import Location, Testbed
from underlay.emulation import keys_that_need_the_emulator, scene_faults
from underlay.errors import InputError

Fault = tuple[str, str]
"""The experiment's key, and the cause with its remedy."""


def check_feasible(
    variants: list[Variant],
    locations: tuple[int, ...],
    document: Document,
    testbed: Testbed | None,
    source: str,
) -> None:
    """`source` names the testbed's file. Raises InputError for the first fault."""
    for key, cause in _faults(variants, locations, testbed, source):
        raise InputError(f"{document.place(tuple(key.split('.')))}: {key}: {cause}" if key else cause)


def _faults(
    variants: list[Variant], locations: tuple[int, ...], testbed: Testbed | None, source: str
) -> Iterator[Fault]:
    places = testbed.locations if testbed else {}
    one_of_each_cast = {tuple(places.get(number, Location()).nodes.items()): number for number in locations}
    for variant in variants:
        settings = variant.settings
        if testbed and not testbed.air:
            yield from _real_radio_faults(variant, locations, testbed, source)
        for location in one_of_each_cast.values():
            cast = Cast.at(location, variant.roles, testbed, source)
            lacking = [("procedure", cause) for _, cause in cast.node_faults()]
            # The procedure can name a better key, but its check need not cope with a missing node.
            with suppress(InputError) if lacking else nullcontext():
                yield from (
                    call_hook(settings.procedure, "check", settings.procedure_options, cast, first_only=True)
                    or ()
                )
            yield from lacking
    if testbed is None or testbed.air:
        for emulator, roles in {
            (each.settings.emulator, tuple(each.roles.items())): None for each in variants
        }:
            yield from scene_faults(emulator, dict(roles), locations)


def _real_radio_faults(
    variant: Variant, locations: tuple[int, ...], testbed: Testbed, source: str
) -> Iterator[Fault]:
    needed = keys_that_need_the_emulator(variant.settings.emulator)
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
