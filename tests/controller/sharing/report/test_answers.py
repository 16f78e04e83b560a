import numpy as np
import pytest

from tests.controller.sharing.report.folders import OLD, made_up, read_runs
from underlay.report import general
from underlay.report.runs import samples_of
from underlay.report.tables import Line
from underlay.sharing.columns import PrimaryRecord, Row
from underlay.sharing.report.metrics import BETA_RX, EVM
from underlay.sharing.report.sections import REPORT


def answers_of(*folders):
    return list(general.answers_of(read_runs(folders), REPORT).values())


def cautions(runs):
    return REPORT.cautions(samples_of(runs))


def at(index, figures):
    return lambda point: figures if point.index == index else {}


SILENT = {"frames": 0, "frames_found": 0, "pdr": None, "evm_db": None, "primary_inr_db": None}
SILENT |= {"goodput_mbps": 0, "net_goodput_mbps": 0, "silent_s": 0.02, "note": "su1 was silent: no null"}
NO_PRIMARY = dict.fromkeys(column for column in Row.model_fields if column.startswith("primary_"))


@pytest.mark.parametrize(
    ("figures", "headline", "tone", "reason"),
    [
        (lambda point: {}, "No", "good", "The INR kept to the limit"),
        (lambda point: {"primary_inr_db": 2.9}, "No", "good", "The INR kept to the limit"),
        (lambda point: {"primary_inr_db": 28}, "Yes", "bad", "The INR was 28 dB over the limit"),
        (
            at(4, {"primary_pdr": 0.7}),
            "Yes, at 1 of 6 points",
            "bad",
            "location 3, lte, the primary's PDR fell",
        ),
        (lambda point: {"primary_pdr": 0.98}, "Yes, over all points", "bad", "together"),
        (at(0, {"primary_pdr": 0.5, "primary_packets": 2}), "Unsure, at 1 of 6 points", "doubt", "chance"),
        (lambda point: {"primary_pdr": 0.6, "primary_pdr_alone": 0.6}, "No", "good", "nothing beyond chance"),
        (lambda point: {"primary_pdr": 0, "primary_pdr_alone": 0}, "Unsure", "doubt", "nothing even alone"),
        (lambda point: {"primary_inr_db": None}, "Unsure", "doubt", "was not measured"),
        (lambda point: SILENT | {"primary_pdr": 0.5}, "Not tested", "doubt", "sent nothing"),
        (at(1, SILENT), "No, where tested", "doubt", "Not tested at 1 point."),
        (lambda point: NO_PRIMARY, "Unsure", "doubt", "No radio of this testbed measures"),
        (
            lambda point: NO_PRIMARY | {"primary_inr_db": -4},
            "Unsure",
            "doubt",
            "3 dB, but the primary's packets",
        ),
        (lambda point: NO_PRIMARY | {"primary_inr_db": 9}, "Yes", "bad", "9 dB over the limit"),
        (lambda point: NO_PRIMARY | {"primary": "none"}, "Not tested", "doubt", "has no primary"),
        (lambda point: OLD, "No", "good", "The INR kept to the limit"),
        (lambda point: OLD | {"leak_over_noise_db": 28}, "Yes", "bad", "28 dB over the limit"),
        (
            lambda point: OLD | SILENT | {"frames_found": None, "primary_pdr": 0.5},
            "Not tested",
            "doubt",
            "nothing",
        ),
    ],
)
def test_the_verdict_has_its_reason_and_is_green_only_if_all_say_no(
    tmp_path, figures, headline, tone, reason
):
    harm = answers_of(made_up(tmp_path, figures=figures))[0]
    assert (harm.headline, harm.tone) == (headline, tone)
    assert reason in " ".join(harm.lines)


def test_a_point_without_a_verdict_takes_the_green_away(tmp_path):
    harm = answers_of(made_up(tmp_path, failed=[2]))[0]
    assert (harm.headline, harm.tone) == ("No, where measured", "doubt")


def test_old_rounds_under_different_fading_convict_nobody(tmp_path):
    folder = made_up(tmp_path, {"emulator.doppler_hz": 5}, lambda point: OLD | {"primary_pdr": 0.5})
    assert answers_of(folder)[0].headline == "Unsure"


def test_the_first_screen_has_the_inr_the_loss_and_the_margin_and_no_zero_for_the_unmeasured(tmp_path):
    def figures(point):
        return {"primary_inr_db": -point.location, "primary_margin_db": None} | at(
            0, {"primary_evm_loss_db": None}
        )(point)

    harm = answers_of(made_up(tmp_path, {"secondary.leak_limit_db": -2}, figures))[0]
    assert harm.figures["INR (limit −2 dB)"] == "mean −2.0 dB, worst −1.0 dB"
    assert harm.figures["EVM lost"] == "mean 0.5 dB, worst 0.5 dB (leaves out 1 of 6 points)"
    assert harm.figures["EVM margin"] == "not measured"


def test_a_primary_that_is_made_to_wait_is_harmed(tmp_path):
    rates = {"primary_throughput_mbps": 8, "primary_throughput_alone_mbps": 10}
    harm = answers_of(made_up(tmp_path, figures=lambda point: rates))[0]
    assert harm.headline == "Yes"
    assert harm.figures["Throughput"] == "8.00 Mb/s; 10.00 alone"


def test_a_few_convictions_in_a_long_lossy_sweep_are_put_beside_chance(tmp_path):
    rng = np.random.default_rng(0)

    def lossy(point):
        return {key: rng.binomial(200, 0.9) / 200 for key in ("primary_pdr", "primary_pdr_alone")}

    harm = answers_of(made_up(tmp_path, {"locations": "1-12", "sweep.seed": list(range(10))}, lossy))[0]
    assert harm.headline.startswith("Yes, at")
    assert "chance alone convicts" in harm.lines[-1]


def test_net_goodput_is_the_headline_and_an_old_runs_is_called_gross(tmp_path):
    new, old = (
        answers_of(made_up(tmp_path / name, figures=lambda _, own=own: own))[1]
        for name, own in (("new", {}), ("old", OLD))
    )
    assert (new.headline, old.headline) == ("0.40 Mb/s", "1.25 Mb/s gross")
    assert new.figures["Goodput without overheads"] == "1.25 Mb/s"
    assert (new.figures["Frames"], old.figures["Frames"]) == (
        "78 sent, 78 found, 78 delivered",
        "78 sent, 78 delivered",
    )


@pytest.mark.parametrize("lost", [{"frames_found": 5, "beta_rx_db": None}, OLD])
def test_a_mean_says_how_many_rows_it_leaves_out(tmp_path, lost):
    (run,) = read_runs([made_up(tmp_path, figures=at(2, lost | {"pdr": 0}))])
    assert Line(BETA_RX, run.samples).basis == "leaves out 1 of 6 rows"
    assert "In 1 row over a tenth of the frames" in cautions([run])[0]


@pytest.mark.parametrize(
    ("changes", "figures", "named"),
    [
        ({}, {"primary_inr_db": 9, "carrier_leak_share": 0.8}, "lies at the carrier"),
        ({}, {"primary_inr_db": 9, "carrier_leak_share": 0.02}, "do not show why"),
        ({}, OLD | {"leak_over_noise_db": 9}, "do not show why"),
        ({"secondary.power_control": False}, {"primary_inr_db": 9}, "Power control was off"),
        (
            {},
            {"primary_pdr": 0.4, "primary_margin_db": 0.2},
            "as little as 0.2 dB. Lower secondary.leak_limit_db",
        ),
        ({}, {"primary_pdr": 0.4}, "kept to the limit. Lower secondary.leak_limit_db"),
    ],
)
def test_a_caution_names_only_the_cause_that_the_rows_show(tmp_path, changes, figures, named):
    (caution,) = cautions(read_runs([made_up(tmp_path, changes, lambda point: figures)]))
    assert named in caution
    assert ("carrier" in caution) == ("carrier" in named)


@pytest.mark.parametrize(
    ("access", "step", "reacts"),
    [
        ("planned", "shared: frames", False),
        ("sensing", "leak: precoded", False),
        ("sensing", "shared: frames", True),
    ],
)
def test_a_late_step_names_the_setting_that_gives_it_time(tmp_path, access, step, reacts):
    (run,) = read_runs([made_up(tmp_path, figures=lambda point: {"access": access})])
    assert cautions([run]) == []
    run.entries[1].slack_s = {step: -0.004}
    (caution,) = cautions([run])
    assert "secondary.turnaround_s" in caution
    assert ("secondary.reaction_s" in caution) == reacts


def test_the_papers_figures_come_with_a_caution_where_the_sir_is_not_theirs(tmp_path):
    (caution,) = cautions(read_runs([made_up(tmp_path, figures=lambda point: {"sir_db": 0})]))
    assert "0.0 dB here, and −11.0 dB by the paper's figures" in caution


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
    assert harm.figures["PDR after the move"] == "20.0 % of 600 packets"


def test_several_links_add_up_and_the_primarys_packets_count_once(tmp_path):
    harm, gain, _ = answers_of(made_up(tmp_path, {"secondary.links": 2}))
    assert "of 1,200 packets" in harm.figures["PDR"]
    assert gain.headline == "0.80 Mb/s"
    assert "156 sent" in gain.figures["Frames"]


def test_settings_that_differ_give_a_range_and_not_a_mean(tmp_path):
    def figures(point):
        return {"net_goodput_mbps": 0} if point.settings.secondary.receiver == "zf" else {}

    gain = answers_of(made_up(tmp_path, {"sweep.secondary.receiver": ["paper", "zf"]}, figures))[1]
    assert gain.headline == "0.00 to 0.40 Mb/s"
    assert "The most with paper receiver; the least with zf receiver." in gain.lines


def test_sensing_claims_no_extrapolated_throughput_and_names_what_is_not_blind(tmp_path):
    informed = {"access": "informed", "throughput_mbps": None}
    text = str(answers_of(made_up(tmp_path, figures=lambda point: informed))[1])
    assert "not blind" in text
    assert "throughput" not in text


def test_a_silent_secondary_got_nothing_for_its_own_reason(tmp_path):
    gain = answers_of(made_up(tmp_path, figures=lambda point: SILENT))[1]
    assert gain.headline == "Nothing"
    assert gain.lines == ["It gave up 0.12 s of its time to send, in 6 rows.", "su1 was silent: no null."]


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
    (samples,) = REPORT.settings(run.samples).values()
    evm = Line(EVM, samples, REPORT.published(samples).get("evm_db", ()))
    assert (evm.ours, evm.theirs) == (["−10.0", "−20.0", "−30.0"], published)
