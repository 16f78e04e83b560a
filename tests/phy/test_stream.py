import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.phy.scenes import interfered, noisy, random_packet, train
from underlay_phy import StreamReceiver, decode


def summary(frames):
    return [(frame.start, frame.psdu, frame.fcs_ok) for frame in frames]


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.integers(3000, 40_000), st.integers(1, 3))
def test_each_frame_comes_once_however_the_stream_is_cut(seed, block_samples, threads):
    rng = np.random.default_rng(seed)
    packets = [random_packet(rng, int(size), 12) for size in rng.choice([14, 100, 1500], 20)]
    heard = noisy(rng, train(packets, gap=int(rng.integers(0, 200))), 25)
    with StreamReceiver(threads=threads, block_samples=block_samples) as stream:
        pieces = np.split(heard, np.sort(rng.integers(0, heard.shape[1], 9)), axis=1)
        frames = [frame for piece in pieces for frame in stream.feed(piece)] + stream.flush()
        assert stream.samples_done == heard.shape[1]
    assert summary(frames) == summary(decode(heard))
    assert [frame.psdu for frame in frames] == [packet.psdu for packet in packets]


@pytest.mark.parametrize("lead", [4960, 4999, 5000, 5001, 5040])
def test_the_longest_frame_on_the_edge_of_a_block(lead):
    rng = np.random.default_rng(lead)
    packet = random_packet(rng, 4095, 6)
    stream = StreamReceiver(threads=1, block_samples=5000)
    frames = stream.feed(interfered(rng, train([packet], 12_000, lead), 2, 1, -10))
    assert [frame.psdu for frame in frames] == [packet.psdu]


def test_a_flush_starts_a_new_stretch_and_the_count_goes_on():
    rng = np.random.default_rng(0)
    heard = noisy(rng, train([random_packet(rng)], lead=0), 30)
    with StreamReceiver() as stream:
        starts = [frame.start for _ in range(3) for frame in stream.feed(heard[0]) + stream.flush()]
    assert starts == [0, heard.shape[1], 2 * heard.shape[1]]


def test_memory_does_not_grow_with_the_stream():
    rng = np.random.default_rng(0)
    heard = noisy(rng, train([random_packet(rng, 1000)] * 20), 30)

    def peak_bytes(repeats):
        tracemalloc.start()
        with StreamReceiver(threads=2, block_samples=1 << 16) as stream:
            assert sum(len(stream.feed(heard)) for _ in range(repeats)) + len(stream.flush()) == 20 * repeats
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert 1.5 * peak_bytes(5) > peak_bytes(50)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="must be positive"):
        StreamReceiver(threads=0)
    stream = StreamReceiver(threads=1)
    stream.feed(np.zeros((2, 10)))
    with pytest.raises(ValueError, match="has 2 antennas, not 1"):
        stream.feed(np.zeros(10))
