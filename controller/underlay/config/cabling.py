"""What a testbed's radios and cables cannot do."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator

from underlay.config.testbed import Node, Testbed
from underlay_proto.usrp_settings import UsrpSettings

SAMPLES_PER_S_PER_GBPS = 25e6
"""At 32 bits a sample, with room for headers and control."""


def cabling_faults(
    testbed: Testbed, sample_rates_hz: dict[str, float], antennas: dict[str, int] | None = None
) -> list[str]:
    """Each fault as "key: cause; remedy", for the nodes named, all running at once at these rates.

    `antennas` says how many each node uses, from its first. By default it uses all.
    """
    radios = {name: radio for name, radio in usrp_radios(testbed).items() if name in sample_rates_hz}
    faults = wiring_faults(testbed, radios)
    for name, radio in radios.items():
        faults += [f"nodes.{name}.radio{fault}" for fault in _rate_faults(radio, sample_rates_hz[name])]
    return faults + list(_overloaded_links(testbed, radios, sample_rates_hz, antennas or {}))


def rate_notes(testbed: Testbed, sample_rates_hz: dict[str, float]) -> list[str]:
    """A sentence for each of the nodes named whose host resamples, at rates that have no fault."""
    return [
        f"{name} resamples on its host: its {radio.family.label} runs at "
        f"{plan.device_rate_hz / 1e6:.6g} Msps for {sample_rates_hz[name] / 1e6:g}."
        for name, radio in usrp_radios(testbed).items()
        if name in sample_rates_hz and (plan := radio.rate_plan(sample_rates_hz[name])).ratio != 1
    ]


def wiring_faults(testbed: Testbed, radios: dict[str, UsrpSettings]) -> list[str]:
    """Those that no sample rate would mend."""
    faults = list(shared_device_faults(testbed, radios))
    for name, radio in radios.items():
        faults += [f"nodes.{name}.radio{fault}" for fault in _reference_faults(radio, testbed)]
        faults += [f"nodes.{name}{fault}" for fault in _front_end_faults(testbed.nodes[name], radio)]
    return faults


def usrp_radios(testbed: Testbed) -> dict[str, UsrpSettings]:
    return {name: node.radio for name, node in testbed.nodes.items() if isinstance(node.radio, UsrpSettings)}


def shared_device_faults(testbed: Testbed, radios: dict[str, UsrpSettings]) -> Iterator[str]:
    users: dict[tuple[str | None, str], str] = {}
    for name, radio in radios.items():
        for device in radio.devices:
            other = users.setdefault((testbed.nodes[name].host, device.name), name)
            if other != name:
                yield f"nodes.{name}.radio.devices: {other} uses {device.name} too; give each node its own"


def _reference_faults(radio: UsrpSettings, testbed: Testbed) -> Iterator[str]:
    count, family = len(radio.devices), radio.family
    if (radio.clock_source, radio.time_source) not in family.source_pairs:
        pairs = ", ".join(sorted("/".join(pair) for pair in family.source_pairs))
        yield (
            f".time_source: the {family.label} cannot take `{radio.time_source}` time with a clock_source of "
            f"`{radio.clock_source}`; as clock/time, choose from {pairs}"
        )
    if radio.pps_edge == "falling" and radio.time_source == "external" and not family.has_falling_pps:
        yield ".pps_edge: only the N200 and N210 can use the falling edge; remove it"
    if radio.mimo_cable and not family.has_mimo_connector:
        yield ".mimo_cable: only the N200 and N210 have that connector; use an external reference"
    elif radio.mimo_cable and count != 2:
        yield (
            f".mimo_cable: the cable joins exactly two devices, and this node has {count}; "
            "remove it, and feed each device from one 10 MHz and PPS distributor"
        )
    elif count > 1 and not radio.mimo_cable:
        if radio.clock_source != "external":
            yield (
                f".clock_source: with `{radio.clock_source}`, the phases of the node's {count} devices "
                "wander apart and no null holds; use `external`, or a MIMO cable"
            )
        if radio.time_source == "internal":
            yield ".time_source: with no PPS the devices share no time; use `external`, or a MIMO cable"
    if testbed.timing == "pps" and radio.time_source == "internal":
        yield ".time_source: `timing: pps` needs a PPS at every node; connect one, or set `timing: host`"


def _front_end_faults(node: Node, radio: UsrpSettings) -> Iterator[str]:
    family = radio.family
    if max(device.channels for device in radio.devices) > family.channels:
        yield f".radio.devices: the {family.label} has {family.channels} channels; lower `channels`"
    if family.has_daughterboards:
        return
    if radio.port != family.port:
        yield f".radio.port: the {family.label} transmits and receives on {family.port}; remove this key"
    for key, gains in (("tx_gain_db", family.tx_gains), ("rx_gain_db", family.rx_gains)):
        gain_db = getattr(node, key)
        if not 0 <= gain_db <= gains.highest_db or gain_db % gains.step_db:
            yield (
                f".{key}: the {family.label} has no gain of {gain_db:g} dB; "
                f"choose from 0 to {gains.highest_db:g} dB, in steps of {gains.step_db:g}"
            )


def _rate_faults(radio: UsrpSettings, rate_hz: float) -> Iterator[str]:
    offset_hz = abs(radio.lo_offset_hz)
    if 0 < offset_hz < rate_hz / 2:
        yield (
            f".lo_offset_hz: at {rate_hz / 1e6:g} Msps the LO still lies inside the signal; "
            f"move it by at least {rate_hz / 2e6:g} MHz, or set 0"
        )
    try:
        plan = radio.rate_plan(rate_hz)
    except ValueError as error:
        yield f": {error}" + (", or remove master_clock_hz" if radio.master_clock_hz else "")
        return
    # The digital shift that undoes the offset runs at the master clock.
    width_hz = min(radio.family.analogue_width_hz, plan.master_clock_hz)
    if offset_hz and offset_hz + rate_hz / 2 > width_hz / 2:
        most_hz = (width_hz - rate_hz) / 2
        remedy = f"keep the offset within {most_hz / 1e6:g} MHz" if most_hz >= rate_hz / 2 else "set 0"
        yield (
            f".lo_offset_hz: at {rate_hz / 1e6:g} Msps the signal leaves the {width_hz / 1e6:g} MHz "
            f"that the device passes; {remedy}"
        )


def _overloaded_links(
    testbed: Testbed,
    radios: dict[str, UsrpSettings],
    sample_rates_hz: dict[str, float],
    antennas: dict[str, int],
) -> Iterator[str]:
    links: dict[tuple[str | None, str], list[tuple[str, str, float]]] = defaultdict(list)
    for name, radio in radios.items():
        left = antennas.get(name, radio.antennas)
        for device in radio.devices:
            channels = min(left, device.channels)
            left -= channels
            if channels and device.address is not None:
                link = device.link or device.address.rpartition(".")[0] + ".0/24"
                load_hz = channels * _device_rate_hz(radio, sample_rates_hz[name])
                links[testbed.nodes[name].host, link].append((name, device.address, load_hz))
    for (_, link), users in links.items():
        names, addresses, loads_hz = zip(*users, strict=True)
        speed_gbps = min(radios[name].link_gbps for name in names)
        if sum(loads_hz) > speed_gbps * SAMPLES_PER_S_PER_GBPS:
            yield (
                f"nodes.{names[-1]}.radio.devices: the {speed_gbps:g} Gb/s link {link} carries "
                f"{speed_gbps * SAMPLES_PER_S_PER_GBPS / 1e6:g} Msps, not the {sum(loads_hz) / 1e6:g} of "
                f"{' and '.join(addresses)}; give each its own port and subnet, or lower the sample rate"
                + ("; if the link is faster, set link_gbps" if radios[names[-1]].family.is_rfnoc else "")
            )


def _device_rate_hz(radio: UsrpSettings, rate_hz: float) -> float:
    """What crosses the link. A rate that cannot be reached is a fault of its own."""
    with contextlib.suppress(ValueError):
        return rate_hz * radio.rate_plan(rate_hz).ratio
    return rate_hz
