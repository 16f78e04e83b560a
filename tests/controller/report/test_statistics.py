import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from underlay.intervals import mean_of, percent_of, share_of
from underlay.sharing.harm import pdr_fall


@given(st.integers(1, 10_000), st.floats(0, 1))
def test_a_share_has_wilsons_interval(trials, share):
    hits = round(share * trials)
    expected = stats.binomtest(hits, trials).proportion_ci(method="wilson")
    assert share_of(hits, trials) == pytest.approx((hits / trials, *expected), abs=1e-9)


def test_a_mean_has_students_interval():
    values = [20.1, 25.3, 31.0, 22.7]
    assert mean_of(values)[1:] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert mean_of([3.0]) == (3, 3, 3)


def test_the_interval_of_a_fall_holds_the_truth_19_times_in_20():
    rng = np.random.default_rng(0)
    draws = zip(rng.binomial(200, 0.95, 2000), rng.binomial(100, 0.85, 2000), strict=True)
    falls = [pdr_fall(before, 200, after, 100) for before, after in draws]
    assert np.mean([fall.low <= 10 <= fall.high for fall in falls]) == pytest.approx(0.95, abs=0.015)


def test_points_that_fail_as_a_whole_widen_a_pdrs_interval():
    even, all_or_nothing = percent_of([50] * 8, [100] * 8), percent_of([100, 0] * 4, [100] * 8)
    assert even.value == all_or_nothing.value == 50
    assert even.high < 54
    assert all_or_nothing.high > 90
