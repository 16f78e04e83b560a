import pytest

from underlay.link.scoreboard import PRIMARIES, Scoreboard


def received(air_s, sent, delivered):
    return {
        "air_s": air_s,
        "packets_sent": sent,
        "packets_delivered": delivered,
        "error": 0.01,
        "least_signal": 1.0,
        "mean_power": 1e-3,
        "worst_power": 1e-3,
        "mean_noise": 1e-3,
    }


@pytest.mark.parametrize(("lost_by_s", "pdr", "harm"), [(1.0, 0.9, "yes"), (1.04, 1, "no")])
def test_the_primary_is_scored_only_while_the_link_ran(lost_by_s, pdr, harm):
    board = Scoreboard({role: received(0.16, 400, 400) for role in PRIMARIES}, leak_limit_db=0, turn_s=0.02)
    for role in PRIMARIES:
        board.note(role, received(0.96, 900, 900))
    for role in ("su1", "su2"):
        board.note(role, {"air_s": 1.0, "bytes_delivered": 1, "bursts": 1, "ended": True})
    for role in PRIMARIES:
        board.note(role, received(lost_by_s, 1000, 900))
    row = board.row()
    assert (row["primary_pdr"], row["primary_harm"]) == (pdr, harm)
