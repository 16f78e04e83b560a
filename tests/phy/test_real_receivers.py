"""The count of dimensions and the null, under what real receive chains add."""

import numpy as np
import pytest
from scipy import fft

from tests.needs import outside_data
from tests.phy.scenes import amplitude, carry, gaussian, room
from underlay_phy import NoNullError, beamform
from underlay_phy.null_depth import null_depth_db
from underlay_phy.precoders import Knowledge, primary_dimensions
from underlay_phy.precoders.dimensions import Survey
from underlay_phy.precoders.spurs import without_spurs

pytestmark = pytest.mark.filterwarnings("error")
COUNT = 16384
FREQUENCIES = fft.fftfreq(COUNT)
ALL = "uneven spurs skirt droop"


def shaped(samples, gain):
    return fft.ifft(fft.fft(samples) * gain)


def hear(rng, backward, impairments, snr_db=15, width=1.0, busy=1):
    antennas, streams, _ = backward.shape
    sent = shaped(gaussian(rng, streams, COUNT), np.abs(FREQUENCIES) <= width / 2) * busy
    noise = gaussian(rng, antennas, COUNT)
    if "skirt" in impairments:
        density = rng.uniform(100, 1000, (antennas, 1)) / (1 + (FREQUENCIES / 0.001) ** 2)
        noise += shaped(gaussian(rng, antennas, COUNT), np.sqrt(density))
    if "uneven" in impairments:
        noise *= amplitude(np.linspace(-3, 3, antennas))[:, None]
    for _ in range(2 * ("spurs" in impairments)):
        turns = rng.uniform(-0.45, 0.45, (antennas, 1)) * np.arange(COUNT)
        noise += amplitude(rng.uniform(-10, 15, (antennas, 1))) * np.exp(2j * np.pi * turns)
    heard = amplitude(snr_db) * carry(backward, sent) + noise
    if "droop" in impairments:
        heard = shaped(heard, amplitude(-6 * (FREQUENCIES / 0.4) ** 2))
    return heard.astype(np.complex64)


def depth_db(backward, overheard, precoder, width=1.0):
    """In the primary's band."""
    inside = np.abs(FREQUENCIES) <= width / 2
    sent = fft.fft(beamform(overheard, bytes(500), 12, precoder=precoder), COUNT)[:, inside]
    channel = fft.fft(backward, COUNT)[:, :, inside]
    usual = np.sum(np.abs(channel) ** 2, axis=(0, 1)) @ np.mean(np.abs(sent) ** 2, axis=0)
    return 10 * np.log10(usual / np.sum(np.abs(np.einsum("mpk,mk->pk", channel, sent)) ** 2))


@pytest.mark.parametrize("impairments", [*ALL.split(), ALL])
@pytest.mark.parametrize(
    ("antennas", "streams", "width", "paths"), [(2, 1, 0.4, 1), (2, 1, 1, 3), (4, 2, 0.8, 3)]
)
def test_the_count_and_the_null_hold(impairments, antennas, streams, width, paths):
    rng = np.random.default_rng(1)
    backward = room(rng, antennas, streams, paths)
    overheard = hear(rng, backward, impairments, 15 + 3 * (streams - 1), width)
    assert primary_dimensions(Knowledge(overheard)) == streams
    assert depth_db(backward, overheard, "wideband", width) > 35
    assert depth_db(backward, overheard, "paper", width) > (30 if paths == 1 else 19)


@pytest.mark.parametrize(
    ("antennas", "paths", "shows"),
    [(2, 1, {"width": 0.5}), (2, 1, {"busy": np.arange(COUNT) % 4000 < 3000}), (2, 3, {}), (3, 1, {})],
    ids=["an empty band", "pauses", "a selective channel", "a spare antenna"],
)
def test_uneven_floors_are_measured_wherever_the_samples_show_them(antennas, paths, shows):
    rng = np.random.default_rng(2)
    floors = Survey(Knowledge(hear(rng, room(rng, antennas, 1, paths), "uneven", **shows))).floors
    assert 10 * np.log10(floors[-1] / floors[0]) == pytest.approx(6, abs=1)


def test_an_uneven_channel_does_not_pass_for_uneven_floors():
    overheard = hear(np.random.default_rng(3), np.array([1, 0.3j])[:, None, None], "")
    assert Survey(Knowledge(overheard)).floors == pytest.approx([1, 1], abs=0.15)


@pytest.mark.parametrize("width", [0.05, 0.36, 1])
def test_samples_without_spurs_are_left_alone(width):
    rng = np.random.default_rng(4)
    overheard = hear(rng, room(rng, 3, 1), "uneven droop", 25, width) / 100
    assert without_spurs(overheard) is overheard


@pytest.mark.parametrize("precoder", ["wideband", "paper"])
@pytest.mark.parametrize("impairments", [*ALL.split(), ALL])
def test_impairments_pass_for_no_primary_and_hide_no_stream(precoder, impairments):
    rng = np.random.default_rng(5)
    with pytest.raises(NoNullError, match="too faint"):
        beamform(hear(rng, room(rng, 2, 1), impairments, -50), bytes(100), precoder=precoder)
    with pytest.raises(NoNullError, match="fills all 2"):
        beamform(hear(rng, room(rng, 2, 2), impairments, 30), bytes(100), precoder=precoder)


def test_a_flat_gaussian_stream_is_told_from_noise_by_one_short_pause():
    backward = np.array([[1, 0.3], [1j, -0.3j]])[:, :, None]
    overheard = hear(np.random.default_rng(6), backward, "", 35, busy=np.abs(np.arange(COUNT) - 5000) > 80)
    with pytest.raises(NoNullError, match="fills all 2"):
        beamform(overheard, bytes(100))


@pytest.mark.parametrize("precoder", ["wideband", "paper"])
@pytest.mark.parametrize(
    ("name", "antennas", "senders", "least_db"), [("iris-2", 2, 1, 19), ("iris-8", 8, 2, 25)]
)
def test_a_null_from_one_half_of_a_real_recording_holds_on_the_other(
    precoder, name, antennas, senders, least_db
):
    samples = (
        np.fromfile(outside_data() / "arrays" / f"{name}.sigmf-data", np.complex64).reshape(-1, antennas).T
    )
    halves = np.array_split(samples, 2, axis=1)
    for made, scored in (halves, halves[::-1]):
        assert primary_dimensions(Knowledge(made)) == senders
        assert null_depth_db(beamform(made, bytes(500), 12, precoder=precoder), scored, None) > least_db
