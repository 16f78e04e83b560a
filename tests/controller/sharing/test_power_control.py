import pytest

from tests.measuring import rows
from underlay.config.job import load_job
from underlay.errors import InputError
from underlay.plan.describe import dry_run

BLIND = {
    "primary.waveform": "lte",
    "secondary.precoder": "wideband",
    "secondary.power_control": "blind",
    "secondary.turnaround_s": 0.003,
    "measure.burst_s": 0.002,
}


def blind(locations="1", **changes):
    return rows(
        locations=locations, **BLIND | {key.replace("__", "."): value for key, value in changes.items()}
    )


def test_it_keeps_each_limit_with_little_less_power_than_the_primarys_help_allows():
    sweep = {"secondary.leak_limit_db": [0, -6], "secondary.power_control": [True, "Blind"]}
    found = blind(sweep=sweep, secondary__cancel_carrier=True)
    for limit_db, helped, own in zip((0, -6), found[::2], found[1::2], strict=True):
        assert own.primary_inr_db <= limit_db == pytest.approx(helped.primary_inr_db, abs=1)
        assert own.predicted_inr_db == pytest.approx(limit_db, abs=0.2)
        assert helped.power_dbm - 6 < own.power_dbm < helped.power_dbm < 15
        assert (own.pdr, own.primary_harm, helped.predicted_inr_db) == (1, "no", None)
        assert own.sir_db - own.power_dbm == pytest.approx(helped.sir_db - helped.power_dbm, abs=1)


def test_a_wrong_assumption_shows_as_harm():
    (row,) = blind(primary__power_dbm=0, secondary__leak_limit_db=-6)
    assert row.predicted_inr_db <= -6
    assert row.primary_harm == "yes"
    (told,) = blind(primary__power_dbm=0, secondary__leak_limit_db=-6, secondary__assumed_primary_power_dbm=0)
    assert told.primary_inr_db <= -6


def test_an_uncalibrated_sender_does_not_count_on_its_null():
    (row,) = blind(
        secondary__calibrate=False,
        locations="4",
        secondary__assumed_carrier_leak_dbfs=-100,
        emulator__without_impairments="dc_offset",
    )
    assert row.beta_tx_db < 15
    assert row.primary_inr_db <= 0


def test_it_stays_silent_where_no_power_would_do():
    (row,) = blind(secondary__cancel_carrier=False, secondary__leak_limit_db=-12)
    assert (row.frames, row.power_dbm, row.primary_harm) == (0, None, "untested")
    assert "carrier leak" in row.note


def test_a_low_limit_is_reached_only_by_cancelling_the_carrier():
    helped = {"secondary.power_control": True, "secondary.leak_limit_db": -12}
    by_default, leaking = blind(**helped, sweep={"secondary.cancel_carrier": [None, False]})
    assert by_default.primary_inr_db < -11 < -6 < leaking.primary_inr_db


def test_links_that_send_together_share_the_limit():
    (first, second) = blind(secondary__antennas=3, secondary__links=2, measure__burst_s=0.003)
    assert max(first.predicted_inr_db, second.predicted_inr_db) <= -3
    assert first.primary_inr_db <= 0


def test_later_bursts_at_the_same_power_are_not_scored_again():
    plan = dry_run(load_job("paper-1x2", overrides=BLIND | {"measure.rounds": 2}))
    scored = ["shared", "primary alone", "leak", "secondary alone"]
    assert [each.name for each in plan] == ["calibrate", *scored, "shared", "primary alone"]


def test_the_sender_is_told_nothing_of_the_primary_but_the_assumptions():
    def orders(**changes):
        plan = dry_run(
            load_job("paper-1x2", overrides=BLIND | {"secondary.estimate_primary_antennas": True} | changes)
        )
        shared = next(each for each in plan if each.name == "shared")
        return [each.step for each in shared.steps if each.role.startswith("su")]

    assert orders() == orders(**{"primary.power_dbm": 2, "primary.waveform": "cdma"})
    assert orders() != orders(**{"secondary.assumed_primary_power_dbm": 2})


def test_another_word_is_refused():
    with pytest.raises(InputError, match=r"secondary\.power_control: must be true .* blind or false"):
        load_job("paper-1x2", overrides={"secondary.power_control": "auto"})
