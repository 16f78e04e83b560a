"""What makes sharing impossible on a testbed. A fault is a key, and its cause with the remedy."""

from collections.abc import Iterable, Iterator

from underlay.procedures import Cast
from underlay.sharing.calibration import senders_of
from underlay.sharing.common_settings import CommonSettings, is_primary
from underlay.sharing.network import Flow, directions
from underlay.sharing.orders import frames_in_burst
from underlay.sharing.primary_faults import adapter_faults, on_air_faults, recording_faults, traffic_faults
from underlay.sharing.settings import RECORDING, SharingSettings
from underlay_proto.limits import MAX_ROUND_SAMPLES

Fault = tuple[str, str]


def faults(settings: SharingSettings, cast: Cast) -> Iterator[Fault]:
    yield from recording_faults(settings)
    yield from _burst_faults(settings)
    for role, cause in cast.node_faults():
        network = "primary" if is_primary(role) else "secondary"
        if "has no node" in cause and is_primary(role) and settings.primary.links == 1:
            yield "primary.nodes", f"{cause}, or set primary.nodes to {settings.primary.roles.index(role)}"
        else:
            yield f"{network}.{'antennas' if 'has only' in cause else 'links'}", cause
    yield from calibration_faults(settings, cast, senders_of(settings) if settings.calibrates else ())
    yield from traffic_faults(settings, cast)
    yield from on_air_faults(settings, cast)
    yield from adapter_faults(settings, cast)
    if fault := cast.burst_fault(settings.measure.burst_s):
        yield "measure.burst_s", fault
    yield from radio_faults(settings, cast)


def _burst_faults(settings: SharingSettings) -> Iterator[Fault]:
    together = len(directions(settings)[0].groups[0])
    if frames_in_burst(settings, index=together - 1, senders=together) < 1:
        yield "measure.burst_s", "no frame fits in a burst; lengthen it, or lower secondary.frame_bytes"
    rates_hz = settings.sample_rates_hz
    busiest_hz = max(antennas * rates_hz[role] for role, antennas in settings.antennas.items())
    # Half, to leave room for the round's other steps.
    if busiest_hz * settings.measure.burst_s > (most := MAX_ROUND_SAMPLES // 2):
        yield "measure.burst_s", f"a burst may hold {most:,} samples; shorten it, and add rounds"


def calibration_faults(settings: CommonSettings, cast: Cast, flows: Iterable[Flow]) -> Iterator[Fault]:
    for flow in flows if settings.secondary.calibration == "internal" else ():
        if not cast.calibrates_internally(flow.sender):
            cause = f"the channels of {cast.nodes[flow.sender]} in {cast.source} cannot hear each other"
            yield "secondary.calibration", f"{cause}; choose peer, or leave it out"


def _sent_width_hz(settings: CommonSettings) -> float:
    """A recording may hold anything anywhere in its band."""
    signal = settings.primary.signal
    return signal.sample_rate_hz if settings.primary.waveform == RECORDING else signal.bandwidth_hz


def radio_faults(settings: CommonSettings, cast: Cast) -> Iterator[Fault]:
    """Of the sample rates, the band and the powers."""
    secondary = settings.secondary
    if fault := cast.rate_fault(settings.sample_rates_hz):
        yield "", fault
    # For the `implicit` baseline, a primary node sounds the secondary's whole band.
    sounded_hz = secondary.sample_rate_hz if secondary.precoder == "implicit" else 0
    for role in settings.antennas:
        width_hz = max(_sent_width_hz(settings), sounded_hz) if is_primary(role) else secondary.sample_rate_hz
        if fault := cast.band_fault(role, settings.frequency_hz, width_hz):
            yield "frequency_hz", fault
    for role in settings.antennas:
        if fault := cast.power_fault(role, settings.full_power_dbm(role)):
            yield "primary.power_dbm" if is_primary(role) else "secondary.max_power_dbm", fault
