"""The rounds that calibrate the secondary's senders for reciprocity, each by itself or against its peer."""

from collections.abc import Iterator

from underlay.procedures import Cast, Point, Round, StepHandle
from underlay.sharing.network import Flow, directions
from underlay.sharing.settings import SharingSettings
from underlay_proto.agent_settings import calibrates_internally

_USUAL_POWER_DBM = 15.0


def senders_of(settings: SharingSettings) -> list[Flow]:
    """The secondary's flows in all directions. Each has a sender of its own, which needs a calibration."""
    return [flow for direction in directions(settings) for flow in direction.secondaries]


def uses_peer(settings: SharingSettings, cast: Cast, role: str) -> bool:
    """Whether this role calibrates against its peer: as the settings say, or because its radio must."""
    chosen = settings.secondary.calibration
    return not calibrates_internally(cast.radio(role)) if chosen == "auto" else chosen == "peer"


def calibration_rounds(point: Point) -> Iterator[Round]:
    """One node after another, since each would disturb the rest. Each round must run before the next."""
    settings: SharingSettings = point.options
    flows = senders_of(settings)
    by_peer = [flow for flow in flows if uses_peer(settings, point.cast, flow.sender)]
    if internal := [flow.sender for flow in flows if flow not in by_peer]:
        yield _internal(settings, internal)
    if by_peer:
        yield from _against_peers(point, by_peer)


def _internal(settings: SharingSettings, roles: list[str]) -> Round:
    planned, secondary = Round(settings.sample_rates_hz, "calibrate"), settings.secondary
    # A node that is kept at a low power overloads nothing, and backing off would only lose it in noise.
    full_dbm = secondary.max_power_dbm
    power_dbm = min(full_dbm, max(full_dbm, _USUAL_POWER_DBM) - secondary.calibration_backoff_db)
    for role in roles:
        planned.calibrate(role, planned.duration_s, power_dbm)
    return planned


def _against_peers(point: Point, flows: list[Flow]) -> Iterator[Round]:
    settings: SharingSettings = point.options
    sounding = Round(settings.sample_rates_hz, "calibrate against the peer")
    channels = {}
    # A link's two soundings follow each other at once, so that the channel has no time to change.
    for flow in flows:
        for way in ((flow.sender, flow.receiver), (flow.receiver, flow.sender)):
            if way not in channels:
                channels[way] = sounding.sound(*way, sounding.duration_s, settings.secondary.max_power_dbm)
    yield sounding
    if sounding.start_ns is None:  # Under `underlay check` no round runs.
        return
    applying = Round(settings.sample_rates_hz, "apply the calibration")
    for flow in flows:
        order = {
            "to_peer": channels[flow.sender, flow.receiver].message.channel,
            "from_peer": channels[flow.receiver, flow.sender].message.channel,
        }
        applying.add(StepHandle, flow.sender, 0, point.guard_s, use_peer_soundings=order)
    yield applying
