"""The interference that a point's secondary links cause at the primary, together."""

import numpy as np

from underlay.analysis.leak import Leak
from underlay.analysis.levels import above, to_db
from underlay.config.experiment import Experiment
from underlay.plan.round import Round

_LEAST_INR_FOR_A_SHARE_DB = -10


def _together(leaks: list[Leak]) -> tuple[float, float]:
    """The INR in dB at the worst receiver, and the share of it at the carrier."""
    noise = np.mean([leak.noise for leak in leaks], axis=0)
    power = above(noise + np.sum([leak.precoded - leak.noise for leak in leaks], axis=0), noise)
    worst = np.argmax(power / noise)
    at_carrier = sum(leak.at_carrier[worst] for leak in leaks)
    return to_db(power[worst] / noise[worst]), min(at_carrier / power[worst], 1)


def interference_figures(rounds: list[Round], settings: Experiment) -> dict[str, float]:
    """Empty unless each link that sent while sharing had its leak measured."""
    last = {(each.direction, each.flows[0]): each for each in rounds if each.kind == "leak"}
    leaks = {key: Leak.of(each, settings) for key, each in last.items()}
    sent = {
        flow
        for each in rounds
        if each.kind == "shared"
        for flow in each.flows
        if each.sent_by(flow.sender).frames
    }
    if not sent <= {flow for (_, flow), leak in leaks.items() if not leak.silent_because}:
        return {}
    measured = [
        _together(group_leaks)
        for direction in dict.fromkeys(direction for direction, _ in leaks if direction)
        for group in direction.groups
        if (
            group_leaks := [
                leaks[direction, flow]
                for flow in group
                if flow in sent and not leaks[direction, flow].silent_because
            ]
        )
    ]
    if not measured:
        return {}
    inr_db, share = max(measured)
    return {"primary_inr_db": inr_db} | (
        {"carrier_leak_share": share} if inr_db > _LEAST_INR_FOR_A_SHARE_DB else {}
    )
