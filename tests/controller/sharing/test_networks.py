import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.measuring import rows
from underlay.config.job import load_job
from underlay.errors import InputError
from underlay.sharing.network import directions, explain
from underlay.sharing.settings import SharingSettings


@given(primaries=st.integers(1, 4), spare=st.integers(1, 4), links=st.integers(1, 16))
def test_every_link_gets_one_turn_and_no_turn_exceeds_the_antennas(primaries, spare, links):
    settings = SharingSettings(
        primary={"links": primaries}, secondary={"antennas": primaries + spare, "links": links}
    )
    (forward,) = directions(settings)
    assert sorted(flow.link for flow in forward.secondaries) == list(range(1, links + 1))
    assert max(map(len, forward.groups)) <= spare
    assert (len(forward.groups) - 1) * spare < links, "fewer turns would do"


def test_the_plan_is_explained_and_missing_antennas_are_counted():
    assert "link 1 with link 3, then link 2. With 1 more" in explain(load_job("five-links").experiment)
    with pytest.raises(InputError, match="add 2"):
        load_job("five-links", overrides={"secondary.antennas": 1})


def test_five_links_all_deliver_and_harm_no_primary():
    found = rows("five-links", measure__burst_s=0.012)
    assert [row.link for row in found] == [1, 2, 3]
    for row in found:
        assert row.pdr > 0.8
        assert row.primary_pdr_alone > 0.99
        assert row.primary_pdr >= row.primary_pdr_alone - 0.01
    goodputs = [row.goodput_mbps for row in found]
    assert found[0].total_goodput_mbps == pytest.approx(sum(goodputs), abs=1e-3)
    assert found[0].fairness == pytest.approx(sum(goodputs) ** 2 / 3 / sum(x * x for x in goodputs), abs=1e-3)


def test_both_directions_nearly_double_the_goodput():
    one, both = rows(
        primary__waveform="lte", measure__burst_s=0.012, **{"sweep.secondary.both_directions": [False, True]}
    )
    assert both.goodput_mbps >= 1.7 * one.goodput_mbps > 0
    assert both.primary_packets == 2 * one.primary_packets
    assert both.primary_pdr >= both.primary_pdr_alone - 0.01 > 0.98
