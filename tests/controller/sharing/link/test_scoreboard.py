import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from underlay.sharing.harm import judge
from underlay.sharing.link.scoreboard import Scoreboard
from underlay.sharing.link.settings import LinkSettings
from underlay.sharing.link.totals import PRIMARIES, STATIONS

NOISE = 1e-3


def received(air_s, sent, delivered, inr=0.1):
    counts = {"packets_sent": sent, "packets_delivered": delivered, "found": sent, "sensed_turns": 25 * air_s}
    powers = dict.fromkeys(["mean_power", "worst_power"], NOISE * (1 + inr))
    return {
        "air_s": air_s,
        "counts": counts,
        "error": 0.01,
        "least_signal": 1.0,
        "mean_noise": NOISE,
    } | powers


def sent(air_s, offered=0, delivered=0):
    counts = {"packets_offered": offered, "packets_delivered": delivered, "bytes_delivered": 1000 * delivered}
    return {"air_s": air_s, "counts": counts | {"bursts": 1, "energy_mw": 1}, "ended": True}


def board_after(earlier=None, alone=400):
    """As after a restart, in which the earlier board's progress passes through the journal."""
    progress = json.loads(json.dumps(earlier.progress())) if earlier else {}
    board = Scoreboard(LinkSettings(), None, progress)
    board.note_alone({role: received(0.16, alone, alone, inr=0) for role in PRIMARIES})
    return board


def ran(board, primary, station):
    for roles, figures in ((PRIMARIES, primary), (STATIONS, station)):
        for role in roles:
            board.note(role, figures)
    return board


@pytest.mark.parametrize(("lost_by_s", "pdr", "harm"), [(1.0, 0.9, "yes"), (1.04, 1, "no")])
def test_the_primary_is_scored_only_while_the_link_ran(lost_by_s, pdr, harm):
    board = ran(board_after(), received(0.96, 900, 900), sent(1.0))
    for role in PRIMARIES:
        board.note(role, received(lost_by_s, 1000, 900))
    row = board.row()
    assert (row["primary_pdr"], row["primary_harm"]) == (pdr, harm)


@pytest.mark.parametrize(("lost", "harm"), [(5, "yes"), (3, "unsure"), (1, "no")])
def test_the_link_gives_the_verdict_that_sharing_gives(lost, harm):
    board = ran(board_after(alone=50), received(1, 50, 50), sent(1))
    board.note("pu1", received(1, 50, 50 - lost))
    row = board.row()
    assert (row["primary_packets"], row["primary_packets_alone"]) == (100, 100)
    assert (row["primary_harm"], row["primary_harm_reason"]) == judge(row, 0, secondary_sent=True)
    assert row["primary_harm"] == harm


@pytest.mark.parametrize(("first_inr", "harm"), [(4, "yes"), (1, "no")])
def test_harm_before_a_restart_stands_though_the_mean_falls_under_the_limit(first_inr, harm):
    first = ran(board_after(), received(1, 900, 900, first_inr), sent(1))
    row = ran(board_after(board_after(first)), received(9, 900, 900), sent(9)).row()
    assert 10 ** (row["primary_inr_db"] / 10) == pytest.approx((first_inr + 9 * 0.1) / 10, rel=1e-3)
    assert 10 ** (row["primary_worst_inr_db"] / 10) == pytest.approx(first_inr, rel=1e-3)
    assert row["primary_harm"] == harm


def test_pauses_to_calibrate_are_no_breaks_and_chance_in_one_stretch_convicts_nobody():
    board = Scoreboard(LinkSettings(), None, {})
    for delivered in (800, 1000, 900, 900):
        board.close_stretch()
        board.note_alone({role: received(0.16, 400, 360, inr=0) for role in PRIMARIES})
        ran(board, received(1, 1000, delivered), sent(1, offered=5))
    row = board.row()
    assert (row["primary_pdr"], row["primary_pdr_alone"], row["primary_harm"]) == (0.9, 0.9, "no")
    assert row["remarks"] == "restarts lost 30 queued packets"


@given(
    st.lists(st.tuples(st.integers(1, 500), st.integers(0, 99), st.integers(0, 99)), min_size=1, max_size=5)
)
def test_every_stretch_counts_and_what_was_queued_at_a_restart_is_dropped(stretches):
    board = None
    for cycles, delivered, queued in stretches:
        air_s = 0.04 * cycles
        board = ran(board_after(board), received(air_s, 10, 10), sent(air_s, delivered + queued, delivered))
    row, (cycles, delivered, queued) = board.row(), zip(*stretches, strict=True)
    assert row["air_s"] == pytest.approx(0.04 * sum(cycles))
    assert (row["packets_delivered"], row["packets_dropped"]) == (2 * sum(delivered), 2 * sum(queued[:-1]))
    assert row["net_goodput_mbps"] == pytest.approx(16e-3 * sum(delivered) / row["air_s"], abs=1e-4)
    assert row["primary_packets"] == 20 * len(stretches)
    assert ("broke off" in row["remarks"]) == bool(stretches[1:])
