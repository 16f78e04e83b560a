import numpy as np
import pytest

from tests.controller.sharing.report.folders import made_up
from underlay.results.model import PrimaryRecord
from underlay.sharing.report.answers import answers
from underlay.sharing.report.reading import read_runs
from underlay.sharing.report.spreads import cautions, lines_of, settings_of


def answers_of(*folders):
    return list(answers(read_runs(folders)).values())


@pytest.mark.parametrize(
    ("figures", "headline"),
    [
        (lambda point: {}, "No"),
        (lambda point: {"primary_pdr": 0.99, "primary_packets": 100_000}, "No"),
        (lambda point: {"primary_pdr": 0.98, "primary_packets": 100_000}, "Yes"),
        (lambda point: {"primary_pdr": 0.7} if point.index == 4 else {}, "Yes, at 1 of 6 points"),
        (lambda point: {"primary_pdr": 0.98}, "Yes"),  # No point shows it, but all together do.
        (lambda point: {"primary_pdr": 0.8, "primary_packets": 5} if point.index else {}, "Yes"),
        (lambda point: {"primary_pdr": 0.5 + 0.5 * bool(point.index), "primary_packets": 2}, "Perhaps"),
        (lambda point: {"primary_pdr": 0.6, "primary_pdr_alone": 0.6}, "No"),
        (lambda point: {"primary_pdr": 0, "primary_pdr_alone": 0}, "Cannot tell"),
    ],
)
def test_harm_is_a_fall_of_over_a_point_that_chance_does_not_explain(tmp_path, figures, headline):
    assert answers_of(made_up(tmp_path, figures=figures))[0].headline == headline


def test_a_primary_that_is_made_to_wait_is_harmed(tmp_path):
    rates = {"primary_throughput_mbps": 9, "primary_throughput_alone_mbps": 10}
    harm = answers_of(made_up(tmp_path, figures=lambda point: rates))[0]
    assert harm.headline == "Yes"
    assert "Its throughput went from 10.00 Mb/s to 9.00 Mb/s." in harm.lines


def test_chance_alone_does_not_convict_in_a_long_sweep(tmp_path):
    rng = np.random.default_rng(0)

    def lossy(point):
        return {key: rng.binomial(200, 0.9) / 200 for key in ("primary_pdr", "primary_pdr_alone")}

    folder = made_up(tmp_path, {"locations": "1-12", "sweep.seed": list(range(20))}, lossy)
    assert not answers_of(folder)[0].headline.startswith("Yes")


def test_harm_after_a_move_is_told_apart(tmp_path):
    def rounds(point):
        outcomes = [(False, 100), (False, 100), (True, 100), (True, 20)]
        records = [
            PrimaryRecord(receiver="pu2", shared=shared, time_s=at, sent=100, delivered=count, evm_db=[-20])
            for at, (shared, count) in enumerate(outcomes)
        ]
        return {"primary_rounds": records, "primary_pdr": 0.6}

    harm = answers_of(made_up(tmp_path, {"measure.rounds": 2, "measure.move.after_round": 1}, rounds))[0]
    assert harm.headline == "Only after the move"
    assert "After the antenna moved, it delivered 20.0 % of 600 packets." in harm.lines


def test_several_links_add_up_and_the_primarys_packets_count_once(tmp_path):
    harm, gain, _ = answers_of(made_up(tmp_path, {"secondary.links": 2}))
    assert "of 1,200 packets" in harm.lines[0]
    assert gain.headline == "2.50 Mb/s"
    assert "of 156 frames" in gain.lines[0]


def test_settings_that_differ_give_a_range_and_not_a_mean(tmp_path):
    def figures(point):
        return {"goodput_mbps": 0} if point.settings.secondary.receiver == "zf" else {}

    gain = answers_of(made_up(tmp_path, {"sweep.secondary.receiver": ["paper", "zf"]}, figures))[1]
    assert gain.headline == "0.00 to 1.25 Mb/s"
    assert "The most with paper receiver; the least with zf receiver." in gain.lines


def test_sensing_claims_no_extrapolated_throughput_and_names_what_is_not_blind(tmp_path):
    informed = {"access": "informed", "throughput_mbps": None}
    text = " ".join(answers_of(made_up(tmp_path, figures=lambda point: informed))[1].lines)
    assert "not blind" in text
    assert "throughput" not in text


def test_a_silent_secondary_got_nothing(tmp_path):
    silent = {"goodput_mbps": 0, "frames": 0, "pdr": None, "evm_db": None, "silent_s": 0.02}
    gain = answers_of(made_up(tmp_path, figures=lambda point: silent))[1]
    assert gain.headline == "Nothing"
    assert "0.12 s" in gain.lines[0]


def test_emulated_and_real_are_never_confused(tmp_path):
    emulated = made_up(tmp_path / "model")
    real = made_up(tmp_path / "lab", figures=lambda point: {"power_is_relative": True}, emulated=False)
    origins = [answers_of(*folders)[2].headline for folders in ([emulated], [real], [emulated, real])]
    assert origins == ["Emulated", "Real radios", "Both"]
    assert "relative" in cautions(read_runs([real]))[0]


@pytest.mark.parametrize(
    ("changes", "published"),
    [
        ({}, ["−16.4", "−21.8", "−25.9"]),
        (
            {"primary.waveform": "lte", "primary.antennas": 2, "secondary.antennas": 3},
            ["−18.2", "−22.5", "−27.7"],
        ),
        ({"secondary.antennas": 4}, []),
        ({"secondary.sample_rate_hz": 10e6}, []),
        ({"primary.waveform": "wifi", "frequency_hz": 2.437e9}, []),
    ],
)
def test_the_papers_figures_stand_only_beside_its_own_networks(tmp_path, changes, published):
    (run,) = read_runs([made_up(tmp_path, changes, lambda point: {"evm_db": -10 * point.location})])
    (samples,) = settings_of(run.samples).values()
    evm = next(line for line in lines_of(samples) if line.metric.column == "evm_db")
    assert (evm.ours, evm.theirs) == (["−10.0", "−20.0", "−30.0"], published)
