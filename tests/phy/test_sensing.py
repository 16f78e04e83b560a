import ast
import inspect

import numpy as np
import pytest

from tests.phy.scenes import gaussian
from underlay_phy import sensing, signatures
from underlay_phy.sensing import Sensor

RATE_HZ = 5e6
MS = 1_000_000
A, B, MOVED = np.array([1, 0.7j]), np.array([0.6, -1]), np.array([1, -0.9j])


class Listener:
    """Feeds a sensor bursts of noise from flat channels."""

    def __init__(self, snr_db=30):
        self.sensor, self.now_ns = Sensor(RATE_HZ, 2048), 0
        self._rng, self._noise = np.random.default_rng(1), 10 ** (-snr_db / 20)

    def hear(self, channel, ms):
        count = round(ms * 1e-3 * RATE_HZ / 256) * 256
        samples = self._noise * gaussian(self._rng, 2, count)
        if channel is not None:
            samples += channel[:, None] * gaussian(self._rng, count)
        self.sensor.hear(self.now_ns, samples.astype(np.complex64))
        self.now_ns += count * 200

    def learn(self, lengths_ms=(10, 10, 10, 10)):
        self.hear(None, 1)
        for index, length_ms in enumerate(lengths_ms):
            self.hear((A, B)[index % 2], length_ms)
            self.hear(None, 1)
        return self

    def listeners(self, ms):
        """By the order in which they were first heard."""
        return [
            self.sensor.stations.index(end) for end in self.sensor.listeners(self.now_ns + round(ms * MS))
        ]


@pytest.mark.parametrize("snr_db", [17, 30, 60])
@pytest.mark.parametrize(("talker", "listener"), [(A, 1), (B, 0)])
def test_only_the_other_end_listens_while_a_burst_is_young(talker, listener, snr_db):
    node = Listener(snr_db).learn()
    node.hear(talker, 1)
    assert node.listeners(8) == [listener]
    assert node.listeners(9.1) == [0, 1], "the burst may be over by then, and its sender awaits an answer"


def test_either_end_may_listen_in_a_silence_and_after_an_answer():
    node = Listener().learn()
    node.hear(A, 10)
    node.hear(B, 0.05)
    assert node.listeners(1) == [0, 1]
    node.hear(None, 1)
    assert node.listeners(1) == [0, 1]
    assert node.sensor.shortest_burst_ns == pytest.approx(10 * MS, rel=0.02)


def test_no_length_is_expected_until_enough_bursts_were_heard():
    node = Listener().learn((10, 10, 10))
    node.hear(B, 1)
    assert node.sensor.shortest_burst_ns is None
    assert node.listeners(1) == [0, 1]


def test_uneven_bursts_widen_the_margin():
    node = Listener().learn((10, 13, 12, 11))
    node.hear(A, 1)
    assert node.sensor.shortest_burst_ns == pytest.approx((10 - 2 * 1) * MS, rel=0.02)


def test_each_end_keeps_only_its_own_samples():
    for end, channel in zip(Listener().learn().sensor.stations, (A, B), strict=True):
        overheard = end.overheard()
        across = channel[1] * overheard[0] - channel[0] * overheard[1]
        assert overheard.shape == (2, 2048)
        assert 10 * np.log10(np.var(across) / np.var(overheard)) < -25


@pytest.mark.parametrize(
    "heard", [[None], [A], [A, None, MOVED]], ids=["noise", "one end", "one end that moved"]
)
def test_it_is_unsure_until_it_knows_both_ends(heard):
    node = Listener()
    for channel in heard:
        node.hear(channel, 10)
    assert node.listeners(1) == []


def test_a_stranger_silences_it_at_once_and_a_move_makes_it_start_again():
    node = Listener().learn()
    node.hear(MOVED, 0.05)
    assert node.listeners(1) == []
    node.hear(MOVED, 5)
    assert len(node.sensor.stations) == 1
    node.hear(B, 5)
    node.hear(MOVED, 1)
    assert node.listeners(50) == [0, 1]


def test_a_slow_drift_is_followed_and_voids_an_old_null():
    node = Listener(snr_db=35).learn()
    end = node.sensor.stations[0]
    signature = end.oldest_signature
    node.hear(A, 5)
    assert not end.has_left(signature)
    for turn_rad in np.linspace(0, 0.15, 10):
        node.hear(A * np.exp([0, 1j * turn_rad]), 0.1)
    assert node.sensor.stations[0] is end
    assert end.has_left(signature)


def test_a_block_that_fills_little_of_the_band_does_not_spoil_the_signature():
    node = Listener().learn()
    ends, tone = list(node.sensor.stations), 30 * np.exp(0.5j * np.arange(256))
    noise = 0.03 * np.random.default_rng(2).standard_normal((2, 512)).view(complex)
    node.sensor.hear(node.now_ns, (A[:, None] * tone + noise).astype(np.complex64))
    node.hear(A, 1)
    assert node.sensor.stations == ends


def test_samples_that_are_all_zero_show_nobody():
    sensor = Sensor(RATE_HZ, 2048)
    sensor.hear(0, np.zeros((2, 4096), np.complex64))
    assert sensor.stations == []


def test_the_sensor_can_be_given_samples_and_times_and_nothing_else():
    taken = {
        name: list(inspect.signature(method).parameters)[1:]
        for name, method in vars(Sensor).items()
        if inspect.isfunction(method) and (name == "__init__" or not name.startswith("_"))
    }
    assert taken == {
        "__init__": ["sample_rate_hz", "overhear_samples"],
        "hear": ["start_ns", "samples"],
        "listeners": ["until_ns"],
    }
    nodes = list(ast.walk(ast.parse(inspect.getsource(sensing) + inspect.getsource(signatures))))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {name.name for node in nodes if isinstance(node, ast.Import) for name in node.names}
    assert imported <= {
        "collections",
        "dataclasses",
        "statistics",
        "typing",
        "numpy",
        "scipy",
        "underlay_phy.arrays",
        "underlay_phy.jit",
        "underlay_phy.lanes",
        "underlay_phy.signatures",
    }
