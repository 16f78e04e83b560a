"""Whether the secondary harmed the primary at one point, and on what evidence."""

import math
from collections.abc import Iterator, Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

from underlay.intervals import fall_of, share_of
from underlay.sharing.columns import Harm

TOLERATED_EXCESS_DB = 3.0
TOLERATED_PDR_FALL = 0.01
TOLERATED_THROUGHPUT_FALL = 0.05
# Fading and the leak's shape decide what an INR costs in EVM, so the EVM tells the INR only this roughly.
_EVM_DOUBT_DB = 6.0
_Z = NormalDist().inv_cdf(0.975)
# Shares are stored to four decimals.
_ROUNDING = 1e-4
_WITHIN_TOLERANCE = f"the INR kept to the limit, within {TOLERATED_EXCESS_DB:g} dB"


class Verdict(NamedTuple):
    harm: Harm
    reason: str
    """A clause that can follow "because"."""


def judge(figures: Mapping[str, Any], leak_limit_db: float, secondary_sent: bool) -> Verdict:
    """From a row's `primary_*` columns, any of which may be missing. The gravest finding decides."""
    if not secondary_sent:
        return Verdict("untested", "the secondary sent nothing while sharing")
    known = {column: value for column, value in figures.items() if value is not None}
    findings = [*_by_interference(known, leak_limit_db), *_by_packets(known), *_by_throughput(known)]
    if not findings:
        return Verdict("no", f"{_WITHIN_TOLERANCE}, and the primary lost nothing beyond chance")
    return min(findings, key=lambda finding: finding.harm != "yes")


def _by_interference(figures: Mapping[str, Any], limit_db: float) -> Iterator[Verdict]:
    highest_db, inr_db = limit_db + TOLERATED_EXCESS_DB, figures.get("primary_inr_db")
    if inr_db is None:
        yield Verdict("unsure", "the INR at the primary was not measured")
    elif inr_db > highest_db:
        yield Verdict("yes", f"the INR was {inr_db - limit_db:.0f} dB over the limit")
    # The INR is measured in a round of its own, and misses what changes after it.
    loss_db = figures.get("primary_evm_loss_db", 0)
    if loss_db > 10 * math.log10(1 + 10 ** ((highest_db + _EVM_DOUBT_DB) / 10)):
        yield Verdict("yes", f"the primary lost {loss_db:.0f} dB of EVM, more than the limit can explain")


def _by_packets(figures: Mapping[str, Any]) -> Iterator[Verdict]:
    pdr, alone, sent = (figures.get(f"primary_{name}") for name in ("pdr", "pdr_alone", "packets"))
    if pdr is None or alone is None or not sent:
        yield Verdict("unsure", f"{_WITHIN_TOLERANCE}, but the primary's packets were not counted")
        return
    sent_alone = figures.get("primary_packets_alone") or sent
    fall = fall_of(share_of(alone * sent_alone, sent_alone), share_of(pdr * sent, sent))
    if not alone:
        yield Verdict("unsure", "the primary delivered nothing even alone")
    elif fall.value > TOLERATED_PDR_FALL + _ROUNDING:
        yield _fell(f"the primary's PDR fell by {100 * fall.value:.0f} points", fall.low > 0)


def _by_throughput(figures: Mapping[str, Any]) -> Iterator[Verdict]:
    shared, alone = figures.get("primary_throughput_mbps"), figures.get("primary_throughput_alone_mbps")
    if alone and shared is not None and (fall := 1 - shared / alone) > TOLERATED_THROUGHPUT_FALL:
        # A count of n packets scatters by about √n.
        packets = figures.get("primary_packets_alone") or figures.get("primary_packets") or 1
        yield _fell(f"the primary's throughput fell by {100 * fall:.0f} %", fall > _Z / math.sqrt(packets))


def _fell(what: str, beyond_chance: bool) -> Verdict:
    return Verdict("yes", what) if beyond_chance else Verdict("unsure", f"{what}, which chance could explain")
