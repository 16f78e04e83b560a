"""The interference that a point's secondary links cause at the primary, together."""

import numpy as np

from underlay.sharing.analysis.leak import Leak
from underlay.sharing.analysis.levels import above, to_db
from underlay.sharing.rounds import PointRounds
from underlay.sharing.settings import SharingSettings

_LEAST_INR_FOR_A_SHARE_DB = -10


def _together(leaks: list[Leak]) -> tuple[float, float]:
    """The INR in dB at the worst receiver, and the share of it at the carrier."""
    noise = np.mean([leak.noise for leak in leaks], axis=0)
    power = above(noise + np.sum([leak.precoded - leak.noise for leak in leaks], axis=0), noise)
    worst = np.argmax(power / noise)
    at_carrier = sum(leak.at_carrier[worst] for leak in leaks)
    return to_db(power[worst] / noise[worst]), min(at_carrier / power[worst], 1)


def interference_figures(rounds: PointRounds, settings: SharingSettings) -> dict[str, float]:
    """Empty unless each link that sent while sharing had its leak measured."""
    last = {(each.direction, each.flow): Leak.of(each, settings) for each in rounds.leaks}
    sent = {flow for each in rounds.shared for flow in each.sending if each.sent(flow).frames}
    leaks = {key: leak for key, leak in last.items() if key[1] in sent and not leak.silent_because}
    if sent != {flow for _, flow in leaks}:
        return {}
    measured = [
        _together(together)
        for direction in dict.fromkeys(direction for direction, _ in leaks)
        for group in direction.groups
        if (together := [leaks[direction, flow] for flow in group if (direction, flow) in leaks])
    ]
    if not measured:
        return {}
    inr_db, share = max(measured)
    return {"primary_inr_db": inr_db} | (
        {"carrier_leak_share": share} if inr_db > _LEAST_INR_FOR_A_SHARE_DB else {}
    )
