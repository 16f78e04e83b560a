import pytest

from tests.controller.sharing.report.folders import made_up
from underlay.errors import InputError
from underlay.sharing.reproduction.causes import UNCHECKED
from underlay.sharing.reproduction.comparison import Comparison
from underlay.sharing.reproduction.figures import NETWORKS, pilots_to_converge
from underlay.sharing.reproduction.folder import claim_folder
from underlay.sharing.reproduction.page import Findings, write_pages
from underlay.sharing.reproduction.running import tasks_left
from underlay.sharing.reproduction.studies import STUDIES


@pytest.mark.parametrize("study", STUDIES, ids=lambda study: study.name)
def test_each_study_is_a_valid_experiment_and_the_papers_use_its_method(study):
    for point in study.job(small=False).points if study.name.startswith("paper") else ():
        secondary = point.settings.secondary
        assert not secondary.guard
        methods = {secondary.precoder, secondary.receiver}
        assert "wideband" not in methods or (methods == {"wideband"} and study.name in NETWORKS.values())
    assert 1 <= len(study.job(small=True).points) <= 4


@pytest.mark.parametrize(
    ("comparison", "is_gap"),
    [
        (Comparison("β", "dB", 25, 28), False),
        (Comparison("β", "dB", 25, 21.9), True),
        (Comparison("β", "dB", 25, None), False),
        (Comparison("rate", "Mb/s", 3, 5.9), False),
        (Comparison("rate", "Mb/s", 3, 1.4), True),
        (Comparison("rate", "Mb/s", 3, 0), True),
        (Comparison("fall", "points", 0, 2, words="none", tolerance=1), True),
        (Comparison("fall", "points", 20, 90, words="steep", at_least=True), False),
        (Comparison("fall", "points", 20, 0, words="steep", at_least=True), True),
    ],
)
def test_a_gap_is_over_3_db_and_never_borrows_a_cause(comparison, is_gap):
    assert comparison.is_gap == is_gap
    assert comparison.cause == (UNCHECKED if is_gap else "")


def test_convergence_is_from_where_the_curve_stays_within_1_db():
    assert pilots_to_converge({1: 0, 2: -19.5, 3: -18.9, 4: -19.1, 5: -20}) == 4
    assert pilots_to_converge({1: -20, 2: -20}) == 1


def test_a_folder_is_never_overwritten_nor_continued_in_another_size(tmp_path):
    claim_folder(tmp_path / "small", small=True)
    claim_folder(tmp_path / "small", small=True)
    with pytest.raises(InputError, match="add --small"):
        claim_folder(tmp_path / "small", small=False)
    with pytest.raises(InputError, match="never overwritten"):
        claim_folder(tmp_path, small=False)


def test_only_what_is_missing_or_failed_is_left_to_do(tmp_path):
    made_up(tmp_path / "paper-1x2")
    made_up(tmp_path / "paper-2x3", finished=4, failed=[0])
    left = {task.study.name: task for task in tasks_left(tmp_path, small=False)}
    assert "paper-1x2" not in left
    assert (left["paper-2x3"].points_left, left["paper-2x3"].job) == (3, None)
    assert left["paper-precoders"].points_left == 36


def test_an_unfinished_reproduction_compares_what_it_has(tmp_path):
    claim_folder(tmp_path, small=False)
    methods = {"sweep.secondary.precoder, secondary.receiver": ["paper", "wideband"]}

    def figures(point):
        own = {"evm_db": -10 * point.location - 5 * (point.settings.secondary.receiver == "wideband")}
        return own | ({} if point.index else {"beta_rx_db": None})

    made_up(tmp_path / "paper-1x2-sir", methods, figures)
    findings = Findings.read(tmp_path)
    table = findings.comparisons()
    first = {each.title: (*each.cells, each.wideband_cell) for each in table["Network (1, 2)"]}
    assert first["SIR, mean (dB; set-up)"] == ("−11.0", "−10.0", "+1.0", "−10.0")
    assert first["EVM, worst (dB)"] == ("−16.4", "−10.0", "+6.4", "−15.0")
    assert first["EVM, mean (dB)"] == ("−21.8", "−20.0", "+1.8", "−25.0")
    assert "β_rx, mean (dB; leaves out 1 of 6 rows)" in first
    assert {each.ours for each in table["Case study"] + table["Under Wi-Fi"]} == {None}
    assert "Not begun: paper-case-study, paper-2x3-sir" in write_pages(findings).read_text(encoding="utf-8")
