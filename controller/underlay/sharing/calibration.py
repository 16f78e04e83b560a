"""The rounds that calibrate the secondary's senders for reciprocity, each by itself or against its peer."""

from collections.abc import Iterator

import numpy as np

from underlay.procedures import Cast, ChannelHandle, Point, Round, StepHandle
from underlay.sharing.network import Flow, directions
from underlay.sharing.settings import SharingSettings
from underlay_phy.arrays import Complex
from underlay_phy.calibration import calibrate_with_peer
from underlay_phy.sounding import SoundingError
from underlay_proto.agent_settings import calibrates_internally
from underlay_proto.responses import to_message

_USUAL_POWER_DBM = 15.0
# The peer is heard about as strongly as the primary is, and one sounding then gives a null of some 23 dB.
_SOUNDINGS_UNDER_A_PRIMARY, _PARTS = 16, 4
_OCCUPIED_EDGE = 0.41  # cycles per sample


def senders_of(settings: SharingSettings) -> list[Flow]:
    """The secondary's flows in all directions. Each has a sender of its own, which needs a calibration."""
    return [flow for direction in directions(settings) for flow in direction.secondaries]


def uses_peer(settings: SharingSettings, cast: Cast, role: str) -> bool:
    """Whether this role calibrates against its peer: as the settings say, or because its radio must."""
    chosen = settings.secondary.calibration
    return not calibrates_internally(cast.radio(role)) if chosen == "auto" else chosen == "peer"


def calibration_rounds(point: Point, errors: dict[str, float]) -> Iterator[Round]:
    """One node after another, since each would disturb the rest. Each round must run before the next.

    Where a sender's calibration error can be measured, its variance is put in `errors`.
    """
    settings: SharingSettings = point.options
    flows = senders_of(settings)
    by_peer = [flow for flow in flows if uses_peer(settings, point.cast, flow.sender)]
    if internal := [flow.sender for flow in flows if flow not in by_peer]:
        yield _internal(settings, internal)
    if by_peer:
        yield from _against_peers(point, by_peer, errors)


def _internal(settings: SharingSettings, roles: list[str]) -> Round:
    planned, secondary = Round(settings.sample_rates_hz, "calibrate"), settings.secondary
    # A node that is kept at a low power overloads nothing, and backing off would only lose it in noise.
    full_dbm = secondary.max_power_dbm
    power_dbm = min(full_dbm, max(full_dbm, _USUAL_POWER_DBM) - secondary.calibration_backoff_db)
    for role in roles:
        planned.calibrate(role, planned.duration_s, power_dbm)
    return planned


def _against_peers(point: Point, flows: list[Flow], errors: dict[str, float]) -> Iterator[Round]:
    settings: SharingSettings = point.options
    sounding = Round(settings.sample_rates_hz, "calibrate against the peer")
    repeats = _SOUNDINGS_UNDER_A_PRIMARY if settings.primary.on_air else 1
    channels: dict[tuple[str, str], list[ChannelHandle]] = {}
    for flow in flows:
        ways = (flow.sender, flow.receiver), (flow.receiver, flow.sender)
        # The two ways follow each other at once, so that the channel has no time to change.
        for way in () if ways[0] in channels else ways * repeats:
            channel = sounding.sound(*way, sounding.duration_s, settings.secondary.max_power_dbm)
            channels.setdefault(way, []).append(channel)
    yield sounding
    if sounding.start_ns is None:  # Under `underlay check` no round runs.
        return
    applying = Round(settings.sample_rates_hz, "apply the calibration")
    for flow in flows:
        to_peer, from_peer = (
            _aligned(channels[way]) for way in ((flow.sender, flow.receiver), (flow.receiver, flow.sender))
        )
        if repeats > 1:
            errors[flow.sender] = _error_variance(to_peer, from_peer)
        order = {"to_peer": to_message(to_peer.mean(axis=0)), "from_peer": to_message(from_peer.mean(axis=0))}
        applying.add(StepHandle, flow.sender, 0, point.guard_s, use_peer_soundings=order)
    yield applying


def _aligned(channels: list[ChannelHandle]) -> Complex:
    """(soundings, bins, rx, tx), with the arbitrary phase and delay of each made those of the first."""
    responses = np.array([each.response for each in channels])
    rotations = np.sum(responses * responses[0].conj(), axis=(2, 3), keepdims=True)
    return responses * np.exp(-1j * np.angle(rotations))


def _error_variance(to_peer: Complex, from_peer: Complex) -> float:
    """Of the ratio that (soundings, bins, rx, tx) each way give together, from how its parts scatter."""
    try:
        ratios = np.array(
            [
                calibrate_with_peer(to_peer[part::_PARTS].mean(axis=0), from_peer[part::_PARTS].mean(axis=0))
                for part in range(_PARTS)
            ]
        )
    except SoundingError:
        return 1.0
    occupied = ratios[:, np.abs(np.fft.fftfreq(ratios.shape[1])) < _OCCUPIED_EDGE, 1:]
    return float(np.mean(np.var(occupied / occupied.mean(axis=0), axis=0, ddof=1)) / _PARTS)
