"""The comparison with the paper holds at the paper's mean SIR, which is an input. Its EVM is a result."""

import pytest

from tests.measuring import mean, rows
from underlay.sharing.published import PUBLISHED
from underlay.sharing.report.spreads import implied_sir_db
from underlay.sharing.reproduction.figures import METHODS, NETWORKS

pytestmark = pytest.mark.system


@pytest.mark.parametrize(("network", "study"), NETWORKS.items())
def test_both_methods_meet_the_papers_sir_and_leave_the_primary_unharmed(network, study):
    found = rows(study, "1-12", measure__burst_s=0.003)
    paper, wideband = ([row for row in found if row.receiver == method] for method in METHODS)
    for own in (paper, wideband):
        assert mean(own, "sir_db") == pytest.approx(implied_sir_db(PUBLISHED[network]), abs=0.5)
        assert mean(own, "primary_pdr") >= mean(own, "primary_pdr_alone") - 0.01 > 0.98
    assert mean(wideband, "pdr") == 1
    assert mean(wideband, "evm_db") < mean([row for row in paper if row.frames_found], "evm_db") - 5
    for row in found:
        if row.beta_rx_db is not None:
            assert row.beta_rx_db == pytest.approx(-row.evm_db - row.sir_db, abs=1e-3)
        # Power control: at the noise level, unless full power already leaks less.
        assert row.primary_inr_db < 3
        assert row.primary_inr_db > -3 or row.power_dbm == 15
