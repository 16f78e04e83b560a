"""The host's resampler, against tones whose value at any time is known."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from underlay_agent.radios.usrp.resampling import Resampler

RATIOS = st.sampled_from([Fraction(25, 24), Fraction(25, 16), Fraction(625, 576), Fraction(2)])
COUNT, EDGE = 600, 30


def tone(cycles_per_sample, times):
    return np.exp(2j * np.pi * cycles_per_sample * times)[np.newaxis].astype(np.complex64)


@given(RATIOS, st.floats(-0.42, 0.42), st.integers(0, 200))
def test_a_tone_keeps_its_level_and_its_time_both_ways(ratio, frequency, pad):
    resampler = Resampler(ratio)
    device_times = (np.arange(resampler.device_count(COUNT) + 2 * pad) - pad) / float(ratio)
    ours, theirs = tone(frequency, np.arange(COUNT)), tone(frequency, device_times)
    inside = (device_times > EDGE) & (device_times < COUNT - EDGE)
    assert abs(resampler.to_device(ours, pad) - theirs)[:, inside].max() < 2e-3
    assert abs(resampler.from_device(theirs, pad, COUNT) - ours)[:, EDGE:-EDGE].max() < 2e-3


@pytest.mark.parametrize("frequency", [0.58, -0.7])
def test_what_would_alias_into_the_signal_is_removed(frequency):
    resampler = Resampler(Fraction(25, 16))
    outside = tone(frequency, np.arange(resampler.device_count(COUNT) + 200) * 16 / 25)
    assert 20 * np.log10(abs(resampler.from_device(outside, 100, COUNT)).max()) < -65
