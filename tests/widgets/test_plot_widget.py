"""A plot's downloads and its size, in Chromium."""

import csv
import re
import struct
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from playwright.sync_api import expect
from plotly.offline import get_plotlyjs

from pcexplore.widgets.browser import as_module
from tests.browser import LAPTOP, open_page, server, settle

NAME = '=<b>"Mine"</b> $x$'
DESCRIPTION = r"Paper \d+.*radius 10 m.*\d+ moments"  # the encounter and the settings


@pytest.fixture(scope="module")
def page(browser):
    with server() as (_, address):
        page = open_page(browser, address + "/#view=tune")
        page.get_by_label("Name of the pin").fill(NAME)
        settle(page)
        page.get_by_text("Pin curve").click()
        page.locator(".pcx-plot-density .legendtext", has_text=NAME).wait_for()
        settle(page)
        yield page
        assert not page.errors
        page.context.close()


def saved(page, kind):
    main = page.locator(".pcx-plot-density")
    main.get_by_label("Save this plot").click()
    with page.expect_download() as waiting:
        main.get_by_text(kind).click()
    assert waiting.value.suggested_filename == f"density.{kind.lower()}"
    return waiting.value.path()


def title_px(page):
    return page.evaluate("parseFloat(document.querySelector('.pcx-plot-density .xtitle').style.fontSize)")


def wait_for_width(page, condition):
    page.wait_for_function(f"document.querySelector('.pcx-plot-density > div')._fullLayout?.width {condition}")


def test_the_svg_keeps_a_users_text_as_text(page):
    texts = ["".join(node.itertext()) for node in ElementTree.parse(saved(page, "SVG")).iterfind(".//{*}text")]
    assert NAME in texts
    assert "Distance at closest approach, D (m)" in texts
    assert any(re.search(DESCRIPTION, text) for text in texts)


def test_the_png_is_large_enough_to_print(page):
    assert struct.unpack(">II", saved(page, "PNG").read_bytes()[16:24]) == (3000, 1800)


def test_the_csv_holds_the_curves_and_no_formula(page):
    with saved(page, "CSV").open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert header == ["Curve", "Distance at closest approach, D (m)", "Probability density (1/m)", "Description"]
    assert re.search(DESCRIPTION, rows[0][3])
    x, y = np.array([row[1:3] for row in rows if row[0] == f"'{NAME}"], dtype=float).T
    assert np.trapezoid(y, x) == pytest.approx(1, abs=0.01)


def test_the_save_menu_works_from_the_keyboard(page):
    main = page.locator(".pcx-plot-density")
    opener, first = main.get_by_label("Save this plot"), main.get_by_label("Save as SVG")
    opener.press("Enter")
    page.keyboard.press("Tab")
    expect(first).to_be_focused()
    page.keyboard.press("Escape")
    expect(first).to_be_hidden()
    expect(opener).to_be_focused()


def test_a_plot_fills_the_screen_with_larger_text_and_comes_back(page):
    before, button = title_px(page), page.locator(".pcx-plot-density").get_by_label("Full screen")
    for allowed in ("true", "false"):  # an iPhone has no full screen to give
        page.evaluate(f"Object.defineProperty(document, 'fullscreenEnabled', {{value: {allowed}, configurable: true}})")
        button.click()
        wait_for_width(page, f"=== {LAPTOP['width']}")
        assert title_px(page) > 1.3 * before
        button.click()
        wait_for_width(page, f"< {LAPTOP['width']}")
        assert title_px(page) == before


def test_other_kinds_of_trace_are_loaded_when_they_are_needed(page):
    assert page.locator(".pcx-plot .barlayer .point").count() > 2


def test_text_grows_on_a_projector_and_fits_a_phone(page):
    before = title_px(page)
    page.set_viewport_size({"width": 1920, "height": 1080})
    wait_for_width(page, f"> {LAPTOP['width']}")
    assert title_px(page) > 1.25 * before
    page.set_viewport_size({"width": 390, "height": 844})
    wait_for_width(page, "< 390")
    for text in page.locator(".pcx-plot-density :is(.xtitle, .legendtext, .annotation-text)").all():
        place = text.bounding_box()
        assert 0 <= place["x"] < place["x"] + place["width"] <= 390
    page.set_viewport_size(LAPTOP)


def test_the_page_does_not_wait_for_plotlys_classes_to_load():
    program = "import sys, pcexplore; assert pcexplore.explore(samples=1024).wait(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "pcexplore.plots.pdf" in loaded and "plotly.basedatatypes" not in loaded


@pytest.mark.parametrize("wrapper", ["var Plotly=(()=>{", "var Plotly = (() => {"])
def test_plotly_loads_however_its_bundle_is_wrapped(browser, wrapper):
    script = get_plotlyjs().replace("var Plotly=(()=>{", wrapper)
    module = as_module(script)
    assert (script in module) == (wrapper != "var Plotly=(()=>{")
    page = browser.new_page()
    draw = """async (source) => {
      const plotly = (await import(URL.createObjectURL(new Blob([source], { type: "text/javascript" })))).default;
      await plotly.newPlot(document.body.appendChild(document.createElement("div")), [{ y: [1, 3, 2] }]);
      return [document.querySelectorAll(".point").length, plotly.traceModules?.slice(0, 3).map((load) => load().name)];
    }"""
    assert page.evaluate(draw, module) == [3, None if script in module else ["bar", "box", "heatmap"]]
    page.close()
