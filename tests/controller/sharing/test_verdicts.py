"""The verdict on one point's figures. Each rule is shown on both sides of its threshold."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from underlay.sharing.harm import judge

UNHARMED = {
    "primary_inr_db": -2,
    "primary_evm_loss_db": 1,
    "primary_pdr": 1,
    "primary_pdr_alone": 1,
    "primary_packets": 200,
    "primary_packets_alone": 200,
}
FEW = {"primary_packets": 5, "primary_packets_alone": 5}


def rates(shared_mbps):
    return {"primary_throughput_mbps": shared_mbps, "primary_throughput_alone_mbps": 10}


@pytest.mark.parametrize(
    ("changes", "limit_db", "harm", "reason"),
    [
        ({}, 0, "no", "kept to the limit"),
        ({"primary_inr_db": 3}, 0, "no", "within 3 dB"),
        ({"primary_inr_db": 3.1}, 0, "yes", "3 dB over the limit"),
        ({}, -6, "yes", "4 dB over the limit"),
        ({"primary_inr_db": 12}, 10, "no", "kept to the limit"),
        ({"primary_inr_db": None}, 0, "unsure", "INR at the primary was not measured"),
        ({"primary_evm_loss_db": 9}, 0, "no", "kept to the limit"),
        ({"primary_evm_loss_db": 11}, 0, "yes", "lost 11 dB of EVM"),
        ({"primary_pdr": 0.99}, 0, "no", "nothing beyond chance"),
        ({"primary_pdr": 0.9}, 0, "yes", "PDR fell by 10 points"),
        (FEW | {"primary_pdr": 0.8}, 0, "unsure", "chance could explain"),
        ({"primary_pdr": 0.5, "primary_pdr_alone": 0.5}, 0, "no", "nothing beyond chance"),
        ({"primary_pdr": 0, "primary_pdr_alone": 0}, 0, "unsure", "nothing even alone"),
        ({"primary_pdr": None}, 0, "unsure", "packets were not counted"),
        ({"primary_pdr": None, "primary_inr_db": 9}, 0, "yes", "9 dB over the limit"),
        ({"primary_pdr": 0.5, "primary_inr_db": None}, 0, "yes", "PDR fell"),
        (rates(9.6), 0, "no", "nothing beyond chance"),
        (rates(9), 0, "unsure", "throughput fell by 10 %, which chance"),
        (rates(8), 0, "yes", "throughput fell by 20 %"),
    ],
)
def test_each_rule_can_come_out_either_way(changes, limit_db, harm, reason):
    verdict = judge(UNHARMED | changes, limit_db, secondary_sent=True)
    assert verdict.harm == harm
    assert reason in verdict.reason


def test_a_secondary_that_sent_nothing_is_neither_convicted_nor_cleared():
    for figures in (UNHARMED, UNHARMED | {"primary_pdr": 0.1, "primary_inr_db": 30}):
        assert judge(figures, 0, secondary_sent=False).harm == "untested"


def test_the_secondary_is_not_blamed_for_the_primarys_own_trouble():
    def harm(changes):
        return judge(UNHARMED | changes, 0, True, own_trouble="it faded").harm

    assert harm({"primary_evm_loss_db": 12}) == "no"
    assert harm({"primary_pdr": 0.5}) == "unsure"
    assert harm({"primary_inr_db": 9}) == "yes"


@given(st.sets(st.sampled_from(["primary_inr_db", "primary_pdr", "primary_pdr_alone"]), min_size=1))
def test_what_was_not_measured_never_clears_the_secondary(missing):
    assert judge(UNHARMED | dict.fromkeys(missing), 0, secondary_sent=True).harm == "unsure"


@pytest.mark.parametrize(("pdr", "packets"), [(0.999, 100), (0.9, 20), (0.5, 200)])
def test_chance_alone_convicts_about_one_point_in_forty_at_most(pdr, packets):
    counts = {"primary_packets": packets, "primary_packets_alone": packets}
    verdicts = [
        judge(UNHARMED | counts | {"primary_pdr": shared, "primary_pdr_alone": alone}, 0, True).harm
        for shared, alone in np.random.default_rng(0).binomial(packets, pdr, (2000, 2)) / packets
    ]
    assert verdicts.count("yes") / len(verdicts) < 0.035
