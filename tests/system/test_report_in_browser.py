"""The small reproduction, run as a user would, and its pages in Debian's Chromium."""

import io
import re
import signal

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

import underlay
from tests.commands import Command
from tests.controller.sharing.report.folders import MARKUP, with_hostile_names
from tests.needs import need_program
from underlay.report import write_report
from underlay.sharing.reproduction.page import Findings
from underlay.sharing.reproduction.studies import STUDIES

pytestmark = pytest.mark.system

PHONE, DESKTOP = {"width": 375, "height": 740}, {"width": 1280, "height": 720}
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# For each plot: its panel's place, how many of its labels stick out of it, and its smallest text in pixels.
MEASURE_PLOTS = """() => [...document.querySelectorAll("figure svg")].map(svg => {
    const box = svg.getBoundingClientRect(), texts = [...svg.querySelectorAll("text")];
    const cut = texts.map(text => text.getBoundingClientRect()).filter(each =>
        each.left < box.left - 1 || each.right > box.right + 1 || each.bottom > box.bottom + 1);
    const sizes = texts.map(text => parseFloat(getComputedStyle(text).fontSize) * svg.getScreenCTM().a);
    const title = svg.closest("figure").querySelector("h3").textContent;
    const rect = svg.querySelector("clipPath rect"), ctm = svg.getScreenCTM();
    const [x, y, w, h] = ["x", "y", "width", "height"].map(name => ctm.a * rect.getAttribute(name));
    return {title, box: [ctm.e + x, ctm.f + y, ctm.e + x + w, ctm.f + y + h],
        cut: cut.length, px: Math.min(...sizes)};
})"""


@pytest.fixture(scope="module")
def reproduction(tmp_path_factory):
    """Stopped with Ctrl-C in its second study, then continued."""
    folder = tmp_path_factory.mktemp("reproduction")
    arguments = ("reproduce", "--small", "--out", folder)
    with Command(*arguments) as first:
        next(line for line in first.stderr if STUDIES[1].name in line)
        first.send_signal(signal.SIGINT)
        first.finish(128 + signal.SIGINT)
    assert f"To continue: underlay reproduce --out {folder} --small" in first.err
    with Command(*arguments) as second:
        return folder, second.finish()


@pytest.fixture(scope="module")
def browser():
    chromium = need_program("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


def opened(browser, file, viewport):
    page, faults = browser.new_page(viewport=viewport, offline=True), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: request.url == file.as_uri() or faults.append(request.url))
    page.goto(file.as_uri())
    assert faults == []
    assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]
    return page


def test_it_continues_where_it_stopped_and_estimates_the_time_left(reproduction):
    folder, second = reproduction
    assert STUDIES[0].name not in second.err
    assert re.search(r"about \d+ (s|min) left", second.err)
    for study in STUDIES:
        assert underlay.load(folder / study.name).run.ended == "done"
        assert (folder / study.name / "report.html").exists()


def test_every_figure_of_the_paper_gets_one_of_ours(reproduction):
    folder, second = reproduction
    table = [each for section in Findings.read(folder).comparisons().values() for each in section]
    # The small version measures convergence in the first network only.
    assert [each.name for each in table if each.ours is None] == ["To within 1 dB, (2, 3)"]
    assert all(each.name in second.out for each in table)
    ours = {each.name: each.ours for each in table}
    assert ours["PDR with zero forcing"] < 50
    signal_db, interference_db = (ours[f"{each} over noise"] for each in ("Signal", "Interference"))
    assert ours["SIR on antenna 1"] == pytest.approx(signal_db - interference_db, abs=3)


@pytest.mark.parametrize(
    ("file", "viewport", "least_plots"),
    [
        ("report.html", DESKTOP, 40),
        ("paper-1x2/report.html", PHONE, 12),
        ("paper-wifi/report.html", PHONE, 7),
    ],
)
def test_every_plot_is_drawn_and_readable(reproduction, browser, file, viewport, least_plots):
    path = reproduction[0] / file
    assert path.stat().st_size < 5e6
    page = opened(browser, path, viewport)
    answers = [each.bounding_box() for each in page.locator(".answer .headline").all()]
    assert len(answers) == 3
    assert all(box["y"] + box["height"] <= viewport["height"] for box in answers)
    plots = page.evaluate(MEASURE_PLOTS)
    assert len(plots) >= least_plots
    picture = Image.open(io.BytesIO(page.screenshot(full_page=True, timeout=120_000))).convert("RGB")
    for plot in plots:
        pixels = np.asarray(picture.crop(plot["box"]), int)
        # Only data has colour.
        assert (np.ptp(pixels, axis=2) > 100).sum() > 10, plot
        assert plot["px"] >= 8, plot
        assert plot["cut"] == 0, plot
    links = page.eval_on_selector_all("a:not([download])", "all => all.map(a => a.getAttribute('href'))")
    assert [link for link in links if not link.startswith("#") and not (path.parent / link).exists()] == []


def test_the_reproduction_fits_a_phone(reproduction, browser):
    page = opened(browser, reproduction[0] / "report.html", PHONE)
    assert min(plot["px"] for plot in page.evaluate(MEASURE_PLOTS)) >= 9


def test_markup_in_a_name_stays_text(tmp_path, browser):
    page = opened(browser, write_report([with_hostile_names(tmp_path)]), PHONE)
    assert page.locator("h1").inner_text() == MARKUP
    assert page.locator("script, img").count() == 0
