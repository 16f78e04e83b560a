import pytest

from underlay.sharing.link.timeline import MOST_BINS, Timeline


@pytest.mark.parametrize("turns", [20, 400, 40_000])
def test_a_run_of_any_length_keeps_its_goodput_and_its_worst_turn_in_few_bins(turns):
    timeline = Timeline(width_s=0.04)
    for turn in range(1, turns + 1):
        timeline.add_delivery(0.02 * turn, 25_000)
        timeline.add_inr(0.02 * turn, 1000 if turn == 7 else 0.1)
    kept = timeline.as_json(0.02 * turns)
    assert min(turns, MOST_BINS) // 2 <= len(kept["air_s"]) <= MOST_BINS
    assert set(kept["net_goodput_mbps"]) == {10}
    assert sorted(kept["primary_worst_inr_db"])[-2:] == [-10, 30]
