"""The rounds that calibrate the secondary's senders for reciprocity, each by itself or against its peer."""

from collections.abc import Iterator, Sequence

from underlay.procedures import Cast, ChannelHandle, Point, Round
from underlay.sharing.common_settings import CommonSettings
from underlay.sharing.network import Flow, directions
from underlay.sharing.settings import SharingSettings

# The peer is heard about as strongly as the primary is, and one sounding then gives a null of some 23 dB.
_SOUNDINGS_UNDER_A_PRIMARY = 16


def senders_of(settings: SharingSettings) -> list[Flow]:
    """The secondary's flows in all directions. Each has a sender of its own, which needs a calibration."""
    return [flow for direction in directions(settings) for flow in direction.secondaries]


def uses_peer(settings: CommonSettings, cast: Cast, role: str) -> bool:
    """Whether this role calibrates against its peer: as the settings say, or because its radio must."""
    chosen = settings.secondary.calibration
    return not cast.calibrates_internally(role) if chosen == "auto" else chosen == "peer"


def calibration_rounds(point: Point) -> Iterator[Round]:
    """Those of `sharing`: one node after another, since each would disturb the rest."""
    settings: SharingSettings = point.options
    flows = senders_of(settings)
    by_peer = [flow for flow in flows if uses_peer(settings, point.cast, flow.sender)]
    if internal := [flow.sender for flow in flows if flow not in by_peer]:
        planned = Round(settings.sample_rates_hz, "calibrate")
        for role in internal:
            planned.calibrate(role, planned.duration_s, settings.secondary.calibration_power_dbm)
        yield planned
    if by_peer:
        yield from peer_rounds(point, by_peer, _SOUNDINGS_UNDER_A_PRIMARY if settings.primary.on_air else 1)


def peer_rounds(point: Point, flows: Sequence[Flow], soundings: int = 1) -> Iterator[Round]:
    """Calibrate each flow's sender, by that many soundings each way. Each round must run before the next."""
    settings: CommonSettings = point.options
    sounding = Round(settings.sample_rates_hz, "calibrate against the peer")
    channels: dict[tuple[str, str], list[ChannelHandle]] = {}
    for flow in flows:
        ways = (flow.sender, flow.receiver), (flow.receiver, flow.sender)
        # The two ways follow each other at once, so that the channel has no time to change.
        for way in () if ways[0] in channels else ways * soundings:
            channel = sounding.sound(*way, sounding.duration_s, settings.secondary.max_power_dbm)
            channels.setdefault(way, []).append(channel)
    yield sounding
    if sounding.start_ns is None:  # Under `underlay check` no round runs.
        return
    applying = Round(settings.sample_rates_hz, "apply the calibration")
    for flow in flows:
        there, back = channels[flow.sender, flow.receiver], channels[flow.receiver, flow.sender]
        applying.calibrate_with_peer(flow.sender, there, back)
    yield applying
