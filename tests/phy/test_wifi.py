import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import underlay_phy
from tests.phy import scenes
from underlay_phy import decode
from underlay_phy.primaries.wifi import Wifi
from underlay_phy.wifi import RATES_MBPS, encode, frame_samples, ofdm, with_fcs
from underlay_phy.wifi.rates import CODE_TAPS
from underlay_phy.wifi.viterbi import SOFT_LIMIT, viterbi


def recorded(data_dir, name):
    samples = np.fromfile(data_dir / "frames" / f"{name}.sigmf-data", np.complex64)
    for listed in json.loads((data_dir / "frames" / f"{name}.frames.json").read_text()):
        ours = encode(bytes.fromhex(listed["psdu"]), listed["rate_mbps"], listed["scrambler_state"]).samples
        yield ours, samples[listed["start"] :][: len(ours)]


def test_annex_g_is_reproduced_within_its_three_decimals(data_dir):
    [(ours, printed)] = recorded(data_dir, "annex-g")
    error = ours * np.sqrt(52) / 64 - printed
    assert len(ours) == 880
    assert max(np.abs(error.real).max(), np.abs(error.imag).max()) < 0.00051


@pytest.mark.parametrize("rate_mbps", RATES_MBPS)
def test_frames_equal_those_of_another_transmitter(data_dir, rate_mbps):
    errors = [np.abs(ours - theirs).max() for ours, theirs in recorded(data_dir, f"peer-{rate_mbps}")]
    assert len(errors) == 3
    assert max(errors) < 1e-5


@given(st.binary(min_size=1, max_size=300), st.sampled_from(RATES_MBPS), st.integers(1, 127))
def test_any_frame_comes_back(body, rate_mbps, scrambler_state):
    packet = encode(with_fcs(body), rate_mbps, scrambler_state)
    [frame] = decode(packet.samples)
    assert (frame.start, frame.rate_mbps, frame.psdu, frame.fcs_ok) == (0, rate_mbps, packet.psdu, True)
    assert frame.end == len(packet.samples) == frame_samples(len(packet.psdu), rate_mbps)
    assert scenes.true_evm_db(frame, packet) < -40


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ((b"", 6), "1 to 4095"),
        ((bytes(4096), 6), "1 to 4095"),
        ((b"x", 11), "no rate"),
        ((b"x", 6, 0), "state"),
    ],
)
def test_impossible_frames_are_refused(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        encode(*arguments)


def coded(bits):
    outputs = [np.convolve(bits, np.isin(np.arange(7), taps))[: len(bits)] % 2 for taps in CODE_TAPS]
    return 2 * np.stack(outputs, axis=1).ravel() - 1


def best_metric(soft):
    """A textbook trellis in floating point."""
    metrics, registers = np.r_[0, np.full(63, -np.inf)], np.arange(128)
    signs = np.array([2 * (sum(registers >> delay & 1 for delay in taps) % 2) - 1 for taps in CODE_TAPS])
    for pair in soft.reshape(-1, 2).astype(int):
        metrics = (metrics[registers >> 1] + pair @ signs).reshape(2, 64).max(axis=0)
    return metrics[0]


@given(st.integers(0, 2**32), st.sampled_from([3, 200, 10**6]), st.integers(220, 240))
def test_viterbi_finds_the_likeliest_codeword_even_at_full_scale(seed, spread, tail_end):
    soft = np.random.default_rng(seed).normal(0, spread, 480).clip(-SOFT_LIMIT, SOFT_LIMIT).astype(np.int16)
    bits, heard = viterbi(soft, tail_end), soft[: 2 * tail_end]
    assert not bits[tail_end - 6 :].any()
    assert coded(bits[:tail_end].astype(int)) @ heard == best_metric(heard)


def test_viterbi_does_not_overflow_on_a_long_certain_codeword():
    bits = np.r_[np.random.default_rng(0).integers(2, size=32994), np.zeros(6, int)]
    assert np.array_equal(viterbi((SOFT_LIMIT * coded(bits)).astype(np.int16), len(bits)), bits)


def test_the_training_fields_repeat_as_the_standard_says():
    short, long = ofdm.PREAMBLE_SAMPLES[1:160], ofdm.PREAMBLE_SAMPLES[161:]
    assert np.allclose(short[16:], short[:-16], atol=1e-6)
    assert np.allclose(long[64:], long[:-64], atol=1e-6)


def test_the_public_encode_gives_samples_that_carry_the_psdu_as_given():
    psdu = np.random.default_rng(1).bytes(500)
    samples = underlay_phy.encode(psdu, rate_mbps=12)
    assert (samples.ndim, samples.dtype) == (1, np.complex64)
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(1, abs=0.05)
    [frame] = underlay_phy.decode(np.pad(samples, 300))
    assert (frame.psdu, frame.rate_mbps, frame.fcs_ok) == (psdu, 12, False)


@pytest.mark.parametrize(
    ("psdu", "rate_mbps", "message"),
    [(b"x", 11, "no rate of 11"), (b"", 6, "1 to 4095"), (bytes(4096), 6, "not 4096"), ("x", 6, "not str")],
)
def test_the_public_encode_says_what_is_wrong(psdu, rate_mbps, message):
    with pytest.raises((ValueError, TypeError), match=message):
        underlay_phy.encode(psdu, rate_mbps)


@pytest.mark.parametrize("width_hz", [5e6, 10_000_000, 20e6])
def test_the_wifi_primary_takes_the_standards_widths(width_hz):
    primary = Wifi(width_hz=width_hz)
    assert primary.sample_rate_hz == width_hz
    assert 0.8 * width_hz < primary.bandwidth_hz < width_hz
    with pytest.raises(ValueError, match="5, 10 or 20 MHz"):
        Wifi(width_hz=width_hz + 1e6)
