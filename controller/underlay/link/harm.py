"""Whether the link harmed the primary, by what the primary measured during the very turns that it shared."""

import math
from collections.abc import Mapping
from typing import Any

from scipy.special import bdtr

TOLERATED_EXCESS_DB = 3.0
TOLERATED_PDR_FALL = 0.01
# Fading and the leak's shape decide what an INR costs in EVM, so the EVM tells the INR only this roughly.
_EVM_DOUBT_DB = 6.0
_CHANCE = 0.025


def judge(
    row: Mapping[str, Any], leak_limit_db: float, secondary_sent: bool, own_trouble: str
) -> tuple[str, str]:
    """The value of `primary_harm`, and a clause that can follow "because". The gravest finding decides.

    `own_trouble` is a clause that gives another cause for a loss of EVM or of packets, or is empty.
    """
    if not secondary_sent:
        return "untested", "the secondary sent nothing"
    highest_db, inr_db = leak_limit_db + TOLERATED_EXCESS_DB, row["primary_inr_db"]
    if inr_db is not None and inr_db > highest_db:
        return "yes", f"the INR was {inr_db - leak_limit_db:.0f} dB over the limit"
    loss_db = row["primary_evm_loss_db"] or 0
    if not own_trouble and loss_db > 10 * math.log10(1 + 10 ** ((highest_db + _EVM_DOUBT_DB) / 10)):
        return "yes", f"the primary lost {loss_db:.0f} dB of EVM, more than the limit can explain"
    pdr, pdr_alone = row["primary_pdr"], row["primary_pdr_alone"]
    if pdr is None or not pdr_alone:
        return "unsure", "the primary delivered nothing even alone, or was not scored"
    if pdr_alone - pdr > TOLERATED_PDR_FALL:
        fell = f"the primary's PDR fell by {100 * (pdr_alone - pdr):.0f} points"
        if own_trouble:
            return "unsure", f"{fell}, but {own_trouble}"
        return ("yes", fell) if _is_beyond_chance(row) else ("unsure", f"{fell}, which chance could explain")
    if inr_db is None:
        return "unsure", "the INR at the primary was not measured"
    return "no", "the INR kept to the limit, and the primary lost nothing beyond chance"


def _is_beyond_chance(row: Mapping[str, Any]) -> bool:
    """If sharing did nothing, the lost packets would split between the two rounds as the sent ones do."""
    sent, sent_alone = row["primary_packets"], row["primary_packets_alone"]
    lost, lost_alone = (
        round(sent * (1 - row["primary_pdr"])),
        round(sent_alone * (1 - row["primary_pdr_alone"])),
    )
    return bool(bdtr(lost_alone, lost + lost_alone, sent_alone / (sent + sent_alone)) < _CHANCE)
