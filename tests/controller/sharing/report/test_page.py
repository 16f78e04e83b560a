import csv
import html
import re
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from tests.controller.sharing.report.folders import FORMULA, MARKUP, made_up, read_runs, with_hostile_names
from underlay.cli import app
from underlay.config.job import load_job
from underlay.errors import InputError, RunError
from underlay.report import write_report
from underlay.report.sweeps import layouts_for, metric_plot
from underlay.results.reading import read_record
from underlay.sharing.report.metrics import PRIMARY_THROUGHPUT


def page_of(*folders, out=None):
    return write_report(folders, out).read_text(encoding="utf-8")


def titles(page):
    return [html.unescape(title) for title in re.findall(r"<figure>\s*<h3>(.*?)</h3>", page)]


def labels(figure):
    return [text.text for text in ElementTree.parse(figure).iter("{http://www.w3.org/2000/svg}text")]


@pytest.fixture(scope="module")
def ordinary(tmp_path_factory):
    folder = made_up(tmp_path_factory.mktemp("run"), failed=[3])
    return folder, page_of(folder)


def test_each_plot_is_also_a_vector_file_with_units_on_its_axes(ordinary):
    folder, page = ordinary
    files = re.findall(r'href="(figures/[^"]+)"', page)
    assert {"Floor plan", "Depth of the null", "Timeline of a shared round"} <= set(titles(page))
    assert len(set(files)) == len(titles(page)) == page.count("<svg")
    for file in files:
        assert any(re.search(r"\(.+\)", label) for label in labels(folder / file)), file


def test_a_failed_point_is_listed_with_its_cause_and_left_out_of_the_figures(ordinary):
    _, page = ordinary
    assert "su1: no answer" in page
    assert "3 (location 2, cdma)" in page
    assert "65 frames" in page


def test_the_settings_on_the_page_repeat_the_run(ordinary, tmp_path):
    folder, page = ordinary
    link = re.search(r'href="data:text/yaml;charset=utf-8,([^"]*)"', page)[1]
    (tmp_path / "experiment.yaml").write_text(unquote(link), encoding="utf-8")
    assert load_job(tmp_path / "experiment.yaml").resolved_experiment() == read_record(folder).experiment


def test_the_same_folder_gives_the_same_page(ordinary):
    folder, page = ordinary
    assert page_of(folder) == page


@pytest.mark.parametrize("finished", [0, 1])
def test_an_unfinished_run_says_so_even_past_a_torn_line(tmp_path, finished):
    folder = made_up(tmp_path, finished=finished)
    with (folder / "points.jsonl").open("a") as journal:
        journal.write('{"version": 1, "poi')
    page = page_of(folder)
    assert f"it has {finished} of 6 points" in page
    assert "underlay resume" in page
    assert ("Not measured" in page) == (not finished)


def test_real_radios_have_no_floor_plan_and_may_have_no_absolute_power(tmp_path):
    folder = made_up(
        tmp_path, figures=lambda point: {"power_is_relative": True}, emulated=False, testbed={"name": "lab"}
    )
    page = page_of(folder)
    assert "Floor plan" not in titles(page)
    assert "Relative power (dB)" in labels(folder / "figures/secondarys-power.svg")
    assert "--testbed testbed.yaml" in page


def test_a_swept_quantity_becomes_an_axis_and_the_other_keys_its_series(tmp_path):
    sweep = {
        "sweep.secondary.turnaround_s": ["3 ms", "30 ms", "0.3 s"],
        "sweep.secondary.guard": [True, False],
    }
    write_report([made_up(tmp_path, sweep | {"primary.waveform": "lte"})])
    shown = set(labels(tmp_path / "figures/secondarys-evm.svg"))
    assert {"Age of the null (ms)", "3", "30", "300", "guard on", "guard off", "EVM (dB)"} <= shown


def test_the_primary_is_compared_with_itself_alone_under_the_same_settings(tmp_path):
    def figures(point):
        rate_mbps = point.settings.primary.power_dbm
        return {"primary_throughput_mbps": rate_mbps, "primary_throughput_alone_mbps": rate_mbps}

    (run,) = read_runs([made_up(tmp_path, {"sweep.primary.power_dbm": [5, 10, 15]}, figures)])
    plot = metric_plot(PRIMARY_THROUGHPUT, run.samples, *layouts_for(run.samples))
    (alone,) = (line for line in plot.axes.lines if line.get_linestyle() == "--")
    assert alone.get_xydata().tolist() == [[5, 5], [10, 10], [15, 15]]


def test_swept_quantities_of_one_unit_are_named_and_an_empty_column_is_left_out(tmp_path):
    sweep = {"sweep.primary.power_dbm": [5, 10], "sweep.secondary.max_power_dbm": [0, 5], "locations": 1}
    page = html.unescape(page_of(made_up(tmp_path, sweep, lambda point: {"throughput_mbps": None})))
    assert "<th>primary power 10 dBm, secondary's full power 5 dBm</th>" in page
    assert ("<th>Net goodput<" in page, "<th>Extrapolated throughput<" in page) == (True, False)


def test_several_links_get_their_total_and_fairness(tmp_path):
    page = page_of(made_up(tmp_path, {"secondary.links": 3, "primary.waveform": "lte"}))
    assert {"Net goodput of all links", "Fairness between links"} <= set(titles(page))
    assert "link 3" in labels(tmp_path / "figures/net-goodput.svg")


@pytest.mark.parametrize("access", ["planned", "sensing"])
def test_only_a_planned_timeline_has_room_to_name_its_steps(tmp_path, access):
    write_report([made_up(tmp_path, figures=lambda point: {"access": access}, finished=1)])
    shown = labels(tmp_path / "figures/timeline-of-a-shared-round.svg")
    assert ("send frames" in shown) == (access == "planned")


def test_a_comparison_names_its_runs_and_what_differs(tmp_path):
    old = made_up(tmp_path / "old")
    new = made_up(tmp_path / "new", {"secondary.receiver": "zf"}, lambda point: {"primary_pdr": 0.5})
    result = CliRunner().invoke(app, ["report", str(old), str(new), "--out", str(tmp_path / "both")])
    assert result.output.strip() == str(tmp_path / "both/report.html")
    page = (tmp_path / "both/report.html").read_text(encoding="utf-8")
    assert "old: no. new: yes." in page
    assert "<th>secondary.receiver</th><td>paper</td><td>zf</td>" in page
    assert {"old, lte", "new, cdma"} <= set(labels(tmp_path / "both/figures/secondarys-evm.svg"))
    assert {"Net goodput", "Interference at the primary", "The primary's loss of EVM"} <= set(titles(page))
    assert not (old / "report.html").exists()


def test_a_comparison_of_single_points_has_plots_and_names_the_folders(tmp_path):
    one = {"locations": 1, "primary.waveform": "lte"}
    folders = [made_up(tmp_path / name, one | {"name": f"run of {name}"}) for name in ("mon", "tue")]
    write_report(folders, tmp_path / "both")
    assert {"mon", "tue"} <= set(labels(tmp_path / "both/figures/net-goodput.svg"))


@pytest.mark.parametrize("seeds", [[1, 2], [1, 2, 3]])
def test_an_interval_from_few_points_does_not_swamp_its_plot(tmp_path, seeds):
    def figures(point):
        return {"primary_throughput_mbps": point.settings.seed**2}

    (run,) = read_runs([made_up(tmp_path, {"sweep.seed": seeds}, figures)])
    plot = metric_plot(PRIMARY_THROUGHPUT, run.samples, *layouts_for(run.samples))
    assert plot.axes.get_ylim()[1] < 1.6 * seeds[-1] ** 2


def test_failures_give_swept_values_with_their_units(tmp_path):
    sweep = {"sweep.secondary.turnaround_s": [0.003], "locations": 1, "primary.waveform": "lte"}
    assert "0 (location 1, age of the null 3 ms)" in page_of(made_up(tmp_path, sweep, failed=[0]))


def test_names_stay_text_in_the_page_its_figures_and_the_csv(tmp_path):
    page = page_of(with_hostile_names(tmp_path))
    assert "<script" not in page
    assert "<img" not in page
    assert MARKUP in html.unescape(page)
    assert FORMULA in labels(tmp_path / "figures/secondarys-evm.svg")
    with (tmp_path / "results.csv").open(encoding="utf-8") as table:
        cells = [cell for row in csv.reader(table) for cell in row]
    assert f"'{FORMULA}" in cells
    assert not any(cell.startswith("=") for cell in cells)


@pytest.mark.system
def test_ten_thousand_points_make_a_small_page(tmp_path):
    sweep = {"sweep.secondary.max_power_dbm": [step / 100 for step in range(500)], "locations": "1-10"}
    folder = made_up(
        tmp_path, sweep, lambda point: {"note": f"cause {point.index}"}, failed=range(0, 10_000, 7)
    )
    assert read_record(folder).points == 10_000
    assert write_report([folder]).stat().st_size < 2e6


def test_many_values_that_make_no_axis_give_percentiles(tmp_path):
    pairs = [[step / 10, 15 - step / 10] for step in range(40)]
    write_report(
        [made_up(tmp_path, {"sweep.secondary.max_power_dbm, primary.power_dbm": pairs, "locations": 1})]
    )
    assert "Percentile of the points (%)" in labels(tmp_path / "figures/secondarys-evm.svg")


def test_figures_come_as_pdf_with_their_fonts_on_request(tmp_path):
    write_report([made_up(tmp_path, finished=1)], pdf=True)
    assert b"/FontFile2" in (tmp_path / "figures/floor-plan.pdf").read_bytes()


def test_what_is_not_a_results_folder_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="not a results folder"):
        write_report([tmp_path])
    with pytest.raises(InputError, match=r"run\.json: experiment"):
        write_report([made_up(tmp_path / "run", finished=0, experiment={})])


def test_a_place_that_cannot_be_written_is_named(ordinary):
    folder, _ = ordinary
    with pytest.raises(InputError, match="this is a file"):
        write_report([folder], folder / "run.json")
    with pytest.raises(RunError, match="cannot write the report to"):
        write_report([folder], folder / "run.json" / "inside")
