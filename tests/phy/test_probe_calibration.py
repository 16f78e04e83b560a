"""Calibration under a primary that is as loud as the probe."""

import numpy as np
import pytest

from underlay_phy.probe_calibration import AIMED_VARIANCE, PERIOD, SelfCalibration, probe

AMPLITUDE, COUNT = 2e-3, 200 * PERIOD
CARRIERS = np.array([1e-3j, -1e-3])
USED = np.abs(np.fft.fftfreq(256)) < 0.41


def chains(frequencies, delay, phase):
    return 1.2 * (1 + 0.05 * frequencies) * np.exp(1j * phase - 2j * np.pi * frequencies * delay)


def measure(calibration, draws, sir_db=0, delay=0.01, phase=1.0):
    frequencies = np.fft.fftfreq(COUNT)
    coupling = 0.06 * np.exp(-2j * np.pi * frequencies * 41.3)
    heard = []
    for antenna, path in enumerate([coupling * chains(frequencies, delay, phase), coupling]):
        sent = AMPLITUDE * probe(COUNT) + CARRIERS[antenna] - calibration.carrier[antenna]
        primary = draws.normal(size=(COUNT, 2)) @ [1, 1j] * 0.06 * AMPLITUDE * 10 ** (-sir_db / 20) / 2**0.5
        heard.append(np.fft.ifft(np.fft.fft(sent) * path) + primary)
    return calibration.update(heard[0][None], heard[1:], AMPLITUDE)


def error(calibration, delay=0.01, phase=1.0):
    return np.mean(np.abs(calibration.ratio[:, 1] / chains(np.fft.fftfreq(256), delay, phase) - 1)[USED] ** 2)


@pytest.mark.parametrize(("sir_db", "delay"), [(10, 0.01), (0, 3.4), (-15, 0.01)])
def test_the_stated_variance_is_the_error_and_falls_with_each_probe(sir_db, delay):
    draws, shares = np.random.default_rng(0), []
    for _ in range(6):
        calibration, variances = SelfCalibration(2, interval_s=10), []
        for _ in range(8):
            assert measure(calibration, draws, sir_db, delay)
            variances.append(calibration.variance)
        assert variances[-1] < variances[0] / 4
        assert np.abs(calibration.carrier - CARRIERS).max() < 1e-4
        shares.append(error(calibration, delay) / calibration.variance)
    assert 0.3 < np.mean(shares) < 2.5


def test_a_probe_that_is_lost_calibrates_nothing():
    calibration = SelfCalibration(2, interval_s=10)
    assert not measure(calibration, np.random.default_rng(0), sir_db=-45)
    assert calibration.ratio is None


def test_a_calibration_ages_and_a_changed_chain_replaces_it():
    draws, calibration = np.random.default_rng(0), SelfCalibration(2, interval_s=10)
    measure(calibration, draws, sir_db=20)
    assert calibration.variance < AIMED_VARIANCE
    calibration.age(10)
    assert calibration.variance > AIMED_VARIANCE
    measure(calibration, draws, sir_db=10, phase=1.3)
    assert error(calibration, phase=1.3) < 2e-4
