"""The real Voilà page, in Chromium."""

import csv
import json

import pytest

import pcexplore as pcx
from tests.browser import LAPTOP, choose, nudge, open_page, open_tab, plotted, server, settle
from tests.test_cdm import with_field


@pytest.fixture(scope="module")
def address():
    with server() as (_, address):
        yield address


@pytest.fixture
def page(browser, address):
    page = open_page(browser, address)
    settle(page)
    yield page
    assert not page.errors
    page.context.close()


def changes(page, act, plot="density"):
    before = plotted(page, plot)
    act()
    page.wait_for_function(
        "([name, before]) => JSON.stringify(document.querySelector(`.pcx-plot-${name} > div`).data) !== before",
        arg=[plot, before],
    )
    settle(page)
    return plotted(page, plot) != before


def pc(page, method):
    return float(page.inner_text(f".pcx-row-{method} .pcx-pc"))


def type_in(box, text):
    box.fill(text)
    box.press("Enter")


def upload(page, name, content):
    with page.expect_file_chooser() as chooser:
        page.get_by_text("Open a CDM or scenario").click()
    chooser.value.set_files({"name": name, "mimeType": "text/plain", "buffer": content})


def download(page, label):
    with page.expect_download() as waiting:
        page.get_by_text(label).click()
    return waiting.value.path()


def test_every_control_changes_the_plotted_data(page):
    moves = {
        "moments": lambda: nudge(page, "control-moments"),
        "order": lambda: nudge(page, "control-order", "Home"),
        "truncate": lambda: page.click(".pcx-control-truncate input"),
        "reference": lambda: choose(page, "control-reference", "Beta"),
        "samples": lambda: nudge(page, "control-samples", "Home"),
        "radius": lambda: nudge(page, "control-radius"),
        "typed radius": lambda: type_in(page.locator(".pcx-control-radius input"), "13.5"),
        "scale": lambda: nudge(page, "control-scale"),
        "lead": lambda: nudge(page, "control-lead"),
        "coordinates": lambda: choose(page, "control-coordinates", "Equinoctial"),
        "uncertainty": lambda: choose(page, "control-uncertainty", "Uniform"),
        "encounter": lambda: choose(page, "control-encounter", "Paper 1 "),
        "dynamics": lambda: choose(page, "control-dynamics", "J2"),
        "D²": lambda: page.get_by_role("button", name="D²").click(),
        "log": lambda: page.get_by_role("button", name="Log–log").click(),
        "guide": lambda: choose(page, "guide", "Akella misses it"),
    }
    for name, move in moves.items():
        assert changes(page, move), name
    assert "orders of magnitude" in page.inner_text(".pcx-reasons")


def test_the_controls_and_the_plot_need_no_scrolling(page):
    for part in (".pcx-sidebar", ".pcx-plot-density"):
        place = page.locator(part).bounding_box()
        assert place["y"] + place["height"] <= LAPTOP["height"]
    for width in (1920, 1024, 768):
        page.set_viewport_size({"width": width, "height": 1024})
        page.wait_for_function("document.querySelector('.pcx').scrollWidth <= innerWidth")
        cards = "[...document.querySelectorAll('.pcx-card > .pcx-plot')]"
        page.wait_for_function(cards + ".every(plot => plot.firstChild.layout?.width === plot.clientWidth)")


def test_the_reference_lab(page):
    open_tab(page, "Tune")
    assert changes(page, page.get_by_text("Pin curve").click)
    assert changes(page, lambda: nudge(page, "gamma-shape"))
    assert changes(page, page.get_by_text("Optimise").click)
    assert "Fitted to the distribution of 262,144 Monte Carlo draws" in page.inner_text(".pcx-tuner")
    assert changes(page, page.get_by_text("Reset to fit").click)

    open_tab(page, "Error map")
    cell = page.locator(".pcx-plot-errors .heatmap-label").last
    assert changes(page, lambda: cell.click(force=True))
    assert page.inner_text(".pcx-control-moments .widget-readout") == "16"

    open_tab(page, "Deviations")
    assert changes(page, lambda: type_in(page.get_by_label("Secondary T (m/s)"), "0.01"))
    open_tab(page, "Export")
    page.get_by_text("Copy as Python").click()
    page.get_by_text("Copied").wait_for()
    assert "[0.0, 0.01, 0.0]" in page.evaluate("navigator.clipboard.readText()")


def test_uploads_and_downloads(page, cdm_text):
    name = "<img src=x onerror=alert(1)> $x$"
    assert changes(page, lambda: upload(page, "mine.cdm", with_field(cdm_text, "OBJECT_NAME", name).encode("utf-16")))
    assert name in page.inner_text(".pcx-summary")
    expected = pcx.probability(pcx.load("example:routine"), "akella").pc
    assert pc(page, "akella") == pytest.approx(expected, rel=1e-3)

    upload(page, "huge.cdm", b"x" * 12_000_000)
    assert "over the limit of 5 MB" in page.get_by_role("alert").inner_text()
    assert pc(page, "akella") == pytest.approx(expected, rel=1e-3)

    assert changes(page, lambda: nudge(page, "control-moments", "Home"))
    open_tab(page, "Export")
    saved = download(page, "Download scenario")
    assert json.loads(saved.read_text())["settings"]["moments"] == 2
    assert pcx.probability(pcx.load(saved), "akella").pc == pytest.approx(expected)
    with download(page, "Download results").open() as file:
        assert float(next(r["pc"] for r in csv.DictReader(file) if r["method"] == "akella")) == pytest.approx(expected)


def test_two_visitors_do_not_affect_each_other(page, browser, address):
    other = open_page(browser, address)
    settle(other)
    opening = plotted(page)
    assert plotted(other) == opening
    assert changes(other, lambda: choose(other, "control-encounter", "Paper 3 "))
    settle(page)
    assert plotted(page) == opening
    other.context.close()


def test_the_keyboard_reaches_every_control_and_tab(page):
    reached = set()
    for _ in range(40):
        page.keyboard.press("Tab")
        reached |= set(page.evaluate("[...document.activeElement.closest('.pcx-control, .pcx-tabs')?.classList ?? []]"))
    controls = page.eval_on_selector_all(".pcx-control", "all => all.map(one => [...one.classList].at(-1))")
    assert len(controls) == 12
    assert reached >= {*controls, "pcx-tabs"}
    page.locator(".pcx-tabs .lm-mod-current").focus()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Enter")
    page.get_by_text("Optimise").wait_for()


def test_the_plots_follow_the_dark_theme(browser, address):
    page = open_page(browser, address + "/?theme=dark")
    settle(page)
    ink = page.evaluate("document.querySelector('.pcx-plot-density .xtitle').style.fill")
    assert ink.startswith(("rgb(255, 255, 255", "rgba(255, 255, 255"))
    page.context.close()
