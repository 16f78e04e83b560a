import numpy as np
import pytest
from scipy import signal

from tests.phy.scenes import carry, gaussian, noisy, null_depth_db, room
from underlay_phy import beamform
from underlay_phy.null_ageing import null_decay

pytestmark = pytest.mark.filterwarnings("error")
RATE_HZ = 5e6


class MovingRoom:
    """A channel that moves in a straight line, by `speed` times its own size each second."""

    def __init__(self, rng, antennas, streams, speed):
        self.rng = rng
        self.start, self.velocity = room(rng, antennas, streams), speed * room(rng, antennas, streams)

    def at(self, time_s):
        return self.start + time_s * self.velocity

    def overhear(self, start_s=0.0, count=16384, snr_db=35, busy=1):
        sent = gaussian(self.rng, self.start.shape[1], count) * busy
        times_s = start_s + np.arange(count) / RATE_HZ
        heard = carry(self.start, sent) + times_s * carry(self.velocity, sent)
        # Each receive chain's own phase noise: 0.01 rad, with a corner at 30 kHz.
        wander = signal.lfilter([1], [1, -0.963], self.rng.standard_normal(heard.shape))
        return noisy(self.rng, heard * np.exp(0.01j * wander / wander.std()), snr_db)


def frame(overheard, precoder="wideband"):
    return beamform(overheard, bytes(300), 12, precoder=precoder)


@pytest.mark.parametrize("precoder", ["wideband", "paper"])
@pytest.mark.parametrize(("antennas", "streams"), [(2, 1), (3, 1), (3, 2), (6, 4)])
def test_one_overhearing_foretells_the_leak_of_a_null_thirty_times_as_old(precoder, antennas, streams):
    moving = MovingRoom(
        np.random.default_rng(1), antennas, streams, speed=4 if precoder == "wideband" else 20
    )
    overheard = moving.overhear()
    sent, age_s = frame(overheard, precoder), 0.05 if precoder == "wideband" else 0.01
    share = null_decay(sent, [(0, overheard)], RATE_HZ).leak_share(age_s)
    assert -10 * np.log10(share) == pytest.approx(null_depth_db(moving.at(age_s), sent), abs=3)


def test_a_second_overhearing_shows_motion_too_slow_for_one():
    moving = MovingRoom(np.random.default_rng(2), 2, 1, speed=0.3)
    first, second = moving.overhear(0, 4096, 25), moving.overhear(0.05, 4096, 25)
    sent = frame(first)
    assert null_decay(sent, [(0, first)], RATE_HZ).leak_share(0.3) == 0
    decay = null_decay(sent, [(0, first), (0.05, second)], RATE_HZ)
    assert -10 * np.log10(decay.leak_share(0.3)) == pytest.approx(null_depth_db(moving.at(0.3), sent), abs=2)
    assert decay.lifetime_s(decay.leak_share(0.3)) == pytest.approx(0.3)


def test_phase_noise_and_pauses_do_not_pass_for_motion():
    rng = np.random.default_rng(3)
    for _ in range(60):
        count, antennas = rng.choice([2048, 4096, 16384]), rng.integers(2, 5)
        busy = np.repeat(np.r_[1, 1, rng.integers(2, size=6)], count // 8)
        still = MovingRoom(rng, antennas, rng.integers(1, antennas), speed=0)
        overheard = still.overhear(0, count, rng.uniform(30, 60), busy)
        assert null_decay(frame(overheard), [(0, overheard)], RATE_HZ).lifetime_s(1e-3) == np.inf


@pytest.mark.parametrize("value", [0, np.nan])
def test_samples_without_a_signal_show_no_motion(value):
    sent = frame(MovingRoom(np.random.default_rng(0), 2, 1, 0).overhear())
    assert null_decay(sent, [(0, np.full((2, 4096), value, np.complex64))], RATE_HZ).leak_share(1) == 0
