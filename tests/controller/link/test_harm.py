import pytest

from underlay.link.harm import judge

CLEAR = {
    "primary_inr_db": -4,
    "primary_evm_loss_db": 0.3,
    "primary_pdr": 1,
    "primary_pdr_alone": 1,
    "primary_packets": 2000,
    "primary_packets_alone": 240,
}


@pytest.mark.parametrize(
    ("changes", "harm", "reason"),
    [
        ({}, "no", "kept to the limit"),
        ({"primary_inr_db": 3.5}, "yes", "over the limit"),
        ({"primary_evm_loss_db": 12}, "yes", "12 dB of EVM"),
        ({"primary_pdr": 0.95}, "yes", "fell by 5 points"),
        ({"primary_pdr": 0.96, "primary_pdr_alone": 0.975}, "unsure", "chance"),
        ({"primary_pdr": 0, "primary_pdr_alone": 0}, "unsure", "even alone"),
        ({"primary_inr_db": None}, "unsure", "not measured"),
    ],
)
def test_the_gravest_finding_decides(changes, harm, reason):
    verdict = judge(CLEAR | changes, 0, secondary_sent=True, own_trouble="")
    assert verdict[0] == harm
    assert reason in verdict[1]


def test_the_secondary_is_not_blamed_for_silence_or_for_the_primarys_own_trouble():
    assert judge(CLEAR | {"primary_evm_loss_db": 12}, 0, True, "it faded")[0] == "no"
    assert judge(CLEAR | {"primary_pdr": 0.5}, 0, False, "")[0] == "untested"
    assert judge(CLEAR | {"primary_pdr": 0.5}, 0, True, "it faded")[0] == "unsure"
    assert judge(CLEAR | {"primary_inr_db": 9}, 0, True, "it faded")[0] == "yes"
