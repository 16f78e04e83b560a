"""What each kind of primary rules out. A fault is a key, and its cause with the remedy."""

from collections.abc import Iterator
from functools import reduce

from underlay import InputError
from underlay.procedures import Cast
from underlay.sharing.common_settings import SOUNDING_PRECODERS, is_primary
from underlay.sharing.settings import RECORDING, SharingSettings
from underlay_phy import frame_samples
from underlay_proto.limits import MAX_ROUND_SAMPLES

_SENSING_NEEDS = {
    "primary.waveform": "wifi",
    "primary.nodes": 2,
    "primary.links": 1,
    "secondary.links": 1,
    "secondary.both_directions": False,
    "secondary.hold_null": False,
}
_MARGINS_IN_A_BURST = 4


def recording_faults(settings: SharingSettings) -> Iterator[tuple[str, str]]:
    primary = settings.primary
    if primary.waveform != RECORDING:
        return
    if not primary.nodes:
        yield "primary.nodes", "a recording needs a node to replay it; set this to 1 or 2"
    else:
        try:
            _ = primary.signal
        except (InputError, ValueError, OSError) as error:
            yield "primary.recording", _in_settings_terms(str(error))


def _in_settings_terms(message: str) -> str:
    """The reader's advice names the flags of `underlay decode`."""
    flags = {"sample-rate": "sample_rate_hz", "num-channels": "channels", "header-bytes": "header_bytes"}
    for flag, key in (flags | {"datatype": "datatype", "member": "member"}).items():
        message = message.replace(f"--{flag}", f"primary.waveform_options.{key}")
    return message


def on_air_faults(settings: SharingSettings, cast: Cast) -> Iterator[tuple[str, str]]:
    if not settings.primary.on_air:
        return
    why = "a primary that is on the air by itself"
    if not settings.primary.nodes and cast.testbed is None:
        remedy = "set primary.nodes to 1, so that pu1 stands in for it, or run with --testbed"
        yield "primary.on_air", f"nothing else is on the emulated air; {remedy}"
    if cast.adapters:
        yield "primary.nodes", f"only a radio can stand in for {why}; set this to 0"
    if settings.secondary.power_control is True:
        yield "secondary.power_control", f"{why} does not measure the leak; choose blind or false"
    if settings.secondary.precoder in SOUNDING_PRECODERS:
        yield "secondary.precoder", f"{why} takes no part in soundings; use a blind one"


def traffic_faults(settings: SharingSettings, cast: Cast) -> Iterator[tuple[str, str]]:
    secondary, measure = settings.secondary, settings.measure
    if not settings.primary.traffic:
        if secondary.knows_schedule:
            yield (
                "secondary.knows_schedule",
                "this baseline needs a primary with random bursts; add primary.traffic",
            )
        return
    for key, needed in _SENSING_NEEDS.items():
        if reduce(getattr, key.split("."), settings) != needed:
            yield key, f"with primary.traffic this must be {str(needed).lower()}; change it, or remove that"
    if settings.primary.signal.sample_rate_hz != 20e6:
        yield "primary.width_hz", "with primary.traffic the channel is 20 MHz wide; remove one of the two"
    if secondary.precoder in SOUNDING_PRECODERS:
        yield (
            "secondary.precoder",
            "a primary with random traffic takes no part in soundings; use a blind one",
        )
    if not cast.in_virtual_time or cast.adapters:
        yield "primary.traffic", "only the emulator in virtual time can play it; run without --testbed"
    if (
        frame_samples(secondary.frame_bytes, secondary.rate_mbps)
        > measure.episode_s * secondary.sample_rate_hz / 2
    ):
        yield "measure.episode_s", "two frames do not fit in it; lengthen it, or lower secondary.frame_bytes"
    if (
        measure.learning_s + measure.episode_s
    ) * secondary.sample_rate_hz * secondary.antennas > MAX_ROUND_SAMPLES:
        yield (
            "measure.episode_s",
            f"with learning_s it may hold {MAX_ROUND_SAMPLES:,} samples; shorten it, and add rounds",
        )


def adapter_faults(settings: SharingSettings, cast: Cast) -> Iterator[tuple[str, str]]:
    found, source = cast.adapters, cast.source
    if not found:
        return
    for role, name in cast.nodes.items():
        if not is_primary(role) and role in found:
            yield (
                "secondary",
                f"{name} is a Wi-Fi adapter in {source}, which has no samples; give {role} a radio",
            )
        if is_primary(role) and role not in found:
            yield (
                "primary",
                f"{source} has Wi-Fi adapters for some primaries, but not {name}; use one kind for all",
            )
    why = f"the primaries in {source} are Wi-Fi adapters"
    if settings.primary.waveform != "wifi":
        yield "primary.waveform", f"{why}; choose wifi"
    if settings.primary.nodes == 1:
        yield "primary.nodes", f"{why}, which send only to each other; set this to 2"
    if settings.primary.width_hz:
        yield "primary.width_hz", f"{why}, whose width is set on their hosts; remove it"
    if settings.power_control is True:
        remedy = "choose blind, or false with a secondary.max_power_dbm of your own"
        yield "secondary.power_control", f"{why}, which cannot measure the leak; {remedy}"
    if settings.secondary.precoder in SOUNDING_PRECODERS:
        yield "secondary.precoder", f"{why}, which take no part in soundings; use a blind one"
    least_s = _MARGINS_IN_A_BURST * max(adapter.margin_s for adapter in found.values())
    if settings.measure.burst_s < least_s:
        yield "measure.burst_s", f"{why}, whose timing is loose; lengthen it to {least_s:g} s or more"
