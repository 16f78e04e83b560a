from dataclasses import replace

import numpy as np
import pytest

from tests.phy.scenes import amplitude, carry, gaussian, noisy, power_db, room
from underlay_phy import beamform
from underlay_phy.noise_floor import noise_power
from underlay_phy.power_control import Assumptions, predict_leak

pytestmark = pytest.mark.filterwarnings("error")
TRUE = Assumptions(primary_level_dbfs=-12, margin_db=0)


def impaired(rng, samples):
    """Each chain adds a phase error 40 dB under its signal."""
    return samples * np.exp(0.01j * rng.standard_normal(samples.shape))


class Pair:
    """A primary that sends at −12 dBFS, and a secondary that hears it. Both have a noise power of 1."""

    def __init__(self, seed, snr_db, antennas=2, streams=1, busy=1):
        self.rng = rng = np.random.default_rng(seed)
        self.backward = room(rng, antennas, streams) * amplitude(snr_db + 12) * streams**0.5
        sent = gaussian(rng, streams, 16384) * amplitude(-12) / streams**0.5 * busy
        self.overheard = noisy(rng, impaired(rng, carry(self.backward, sent)), 0)
        self.frame = beamform(self.overheard, rng.bytes(1000), 12)

    def forecast(self, assumptions=TRUE, **more):
        noise = noise_power(self.overheard)
        return predict_leak(self.frame, self.overheard, None, assumptions, noise, **more)

    def inr_db(self, level_dbfs):
        mixed = impaired(self.rng, amplitude(level_dbfs) * self.frame)
        radiated = mixed / (1 + np.abs(mixed / amplitude(-5)) ** 4) ** 0.25
        return power_db(carry(self.backward.transpose(1, 0, 2), radiated))


@pytest.mark.parametrize("snr_db", [20, 30, 45, 52])
def test_the_noise_is_found_under_a_primary_whose_distortion_hides_it(snr_db):
    assert 10 * np.log10(noise_power(Pair(0, snr_db).overheard)) == pytest.approx(0, abs=1)


@pytest.mark.parametrize(("antennas", "streams"), [(2, 1), (3, 2), (4, 1)])
@pytest.mark.parametrize("snr_db", [30, 45])
def test_the_forecast_lies_a_few_db_over_the_true_inr(antennas, streams, snr_db):
    pair = Pair(1, snr_db, antennas, streams)
    forecast = pair.forecast(replace(TRUE, carrier_leak_dbfs=-200))
    for level_dbfs, most_db in ((-12, 8), (-18, 5), (-24, 5)):
        assert 0 < forecast.inr_db(level_dbfs) - pair.inr_db(level_dbfs) < most_db


def test_a_primary_s_pauses_do_not_make_it_seem_further_away():
    steady, bursty = Pair(2, 40), Pair(2, 40, busy=np.arange(16384) % 4096 < 1024)
    assert bursty.forecast().inr_db(-18) == pytest.approx(steady.forecast().inr_db(-18), abs=2)


def test_each_assumption_moves_the_forecast_by_its_own_size():
    pair = Pair(3, 40)
    inr_db = pair.forecast().inr_db(-20)
    for change in ({"primary_level_dbfs": -17}, {"primary_noise_db": -5}, {"margin_db": 5}):
        assert pair.forecast(replace(TRUE, **change)).inr_db(-20) == pytest.approx(inr_db + 5)
    unsteered_db = power_db(pair.overheard) - 8
    assert pair.forecast(ageing_share=0.01).inr_db(-20) == pytest.approx(unsteered_db - 20, abs=1)


def test_the_level_is_lowered_to_the_limit_and_a_carrier_over_it_means_silence():
    pair = Pair(4, 48)
    assert pair.forecast().highest_level_dbfs(30, -12) == -12
    assert pair.forecast().highest_level_dbfs(-6, -12) is None
    cancelled = pair.forecast(carrier_cancelled=True)
    assert cancelled.inr_db(cancelled.highest_level_dbfs(-6, -12)) == pytest.approx(-6, abs=0.1)
