"""Whether the secondary harmed the primary at one point, and on what evidence."""

import math
from collections.abc import Iterator, Mapping
from itertools import chain
from statistics import NormalDist
from typing import Any, NamedTuple

from underlay.reporting import Estimate, percent_of
from underlay.sharing.columns import Harm

TOLERATED_EXCESS_DB = 3.0
TOLERATED_PDR_FALL_POINTS = 1.01  # one point, and what rounding adds to shares that are stored
TOLERATED_THROUGHPUT_FALL = 0.05
# Fading and the leak's shape decide what an INR costs in EVM, so the EVM tells the INR only this roughly.
_EVM_DOUBT_DB = 6.0
_Z = NormalDist().inv_cdf(0.975)
MAYBE_BY_CHANCE = ", which chance could explain"
_WITHIN_TOLERANCE = f"the INR kept to the limit, within {TOLERATED_EXCESS_DB:g} dB"


class Verdict(NamedTuple):
    harm: Harm
    reason: str
    """A clause that can follow "because"."""


def judge(
    figures: Mapping[str, Any], leak_limit_db: float, secondary_sent: bool, own_trouble: str = ""
) -> Verdict:
    """From a row's `primary_*` columns, any of which may be missing. The gravest finding decides.

    `own_trouble` is a clause that gives another cause than the secondary for a loss of EVM or of packets.
    """
    if not secondary_sent:
        return Verdict("untested", "the secondary sent nothing while sharing")
    known = {column: value for column, value in figures.items() if value is not None}
    reason = f"{_WITHIN_TOLERANCE}, and the primary lost nothing beyond chance"
    if own_trouble and known.pop("primary_evm_loss_db", 0) > TOLERATED_EXCESS_DB:
        reason += f"; its loss of EVM does not count, since {own_trouble}"
    findings = chain(_by_interference(known, leak_limit_db), _by_packets(known, own_trouble), _by_rate(known))
    return min(findings, key=lambda finding: finding.harm != "yes", default=Verdict("no", reason))


def _by_interference(figures: Mapping[str, Any], limit_db: float) -> Iterator[Verdict]:
    highest_db, inr_db = limit_db + TOLERATED_EXCESS_DB, figures.get("primary_inr_db")
    if inr_db is None:
        yield Verdict("unsure", "the INR at the primary was not measured")
    elif inr_db > highest_db:
        yield Verdict("yes", f"the INR was {inr_db - limit_db:.0f} dB over the limit")
    # The INR is measured only at some times, and misses what happens between them.
    loss_db = figures.get("primary_evm_loss_db", 0)
    if loss_db > 10 * math.log10(1 + 10 ** ((highest_db + _EVM_DOUBT_DB) / 10)):
        yield Verdict("yes", f"the primary lost {loss_db:.0f} dB of EVM, more than the limit can explain")


def pdr_fall(delivered_alone: float, sent_alone: int, delivered: float, sent: int) -> Estimate:
    """In points, with Newcombe's interval for two independent shares."""
    before, after = percent_of([delivered_alone], [sent_alone]), percent_of([delivered], [sent])
    fall = before.value - after.value
    return Estimate(
        fall,
        fall - math.hypot(before.value - before.low, after.high - after.value),
        fall + math.hypot(before.high - before.value, after.value - after.low),
    )


def _by_packets(figures: Mapping[str, Any], own_trouble: str) -> Iterator[Verdict]:
    pdr, alone, sent = (figures.get(f"primary_{name}") for name in ("pdr", "pdr_alone", "packets"))
    if pdr is None or alone is None or not sent:
        yield Verdict("unsure", f"{_WITHIN_TOLERANCE}, but the primary's packets were not counted")
        return
    sent_alone = figures.get("primary_packets_alone") or sent
    fall = pdr_fall(alone * sent_alone, sent_alone, pdr * sent, sent)
    if not alone:
        yield Verdict("unsure", "the primary delivered nothing even alone")
    elif fall.value > TOLERATED_PDR_FALL_POINTS:
        fell = f"the primary's PDR fell by {fall.value:.0f} points"
        excused = Verdict("unsure", f"{fell}, which may be because {own_trouble}")
        yield excused if own_trouble else _fell(fell, fall.low > 0)


def _by_rate(figures: Mapping[str, Any]) -> Iterator[Verdict]:
    shared, alone = figures.get("primary_throughput_mbps"), figures.get("primary_throughput_alone_mbps")
    if alone and shared is not None and (fall := 1 - shared / alone) > TOLERATED_THROUGHPUT_FALL:
        # A count of n packets scatters by about √n.
        packets = figures.get("primary_packets_alone") or figures.get("primary_packets") or 1
        yield _fell(f"the primary's throughput fell by {100 * fall:.0f} %", fall > _Z / math.sqrt(packets))


def _fell(what: str, beyond_chance: bool) -> Verdict:
    return Verdict("yes", what) if beyond_chance else Verdict("unsure", what + MAYBE_BY_CHANCE)
