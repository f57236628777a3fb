"""The real Voilà page, in Chromium."""

import csv
import json
import re
from urllib.parse import parse_qs, urljoin, urlsplit

import nbformat
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

import pcexplore as pcx
from pcexplore.widgets.controls import NAMES
from pcexplore.widgets.glossary import GLOSSARY
from pcexplore.widgets.views import VIEWS
from tests.browser import (
    LAPTOP,
    choose,
    kernel_of,
    lab,
    nudge,
    open_page,
    open_tab,
    plotted,
    server,
    settle,
)
from tests.files.test_cdm import with_field
from tests.widgets.test_explorer import small_catalogue

KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
PROJECTOR, PHONE = {"width": 1920, "height": 1080}, {"width": 390, "height": 844}


@pytest.fixture(scope="module")
def served():
    with server() as running:
        yield running


@pytest.fixture(scope="module")
def address(served):
    return served[1]


@pytest.fixture(scope="module")
def shared_page(browser, address):
    """Loading takes longer than most of these tests."""
    page = open_page(browser, address)
    settle(page)
    yield page
    page.context.close()


@pytest.fixture
def page(shared_page):
    shared_page.set_viewport_size(LAPTOP)
    go_to(shared_page, "case=moments-correct-the-shape")
    if shared_page.locator(".pcx-grid").count():
        press(shared_page, "Deviations")
    yield shared_page
    assert not shared_page.errors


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


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def shows(page, selector, text):
    expect(page.locator(selector).first).to_contain_text(text, timeout=60_000)


def go_to(page, fragment):
    page.evaluate("fragment => location.hash = fragment", fragment)
    settle(page)


def bottom(page, selector):
    place = page.locator(selector).bounding_box()
    return place["y"] + place["height"]


def type_in(box, text):
    box.fill(text)
    box.press("Enter")


def upload(page, name, content):
    with page.expect_file_chooser() as chooser:
        page.get_by_text("Open a file").click()
    chooser.value.set_files({"name": name, "mimeType": "text/plain", "buffer": content})


def download(page, label):
    with page.expect_download() as waiting:
        page.get_by_text(label).click()
    return waiting.value.path()


def test_every_control_changes_the_plotted_data(page):
    moves = {
        "moments": lambda: nudge(page, "control-moments"),
        "order": lambda: nudge(page, "control-order", "Home"),
        "truncate": lambda: page.click(".pcx-control-truncate .pcx-label .pcx-term"),
        "tilt": lambda: nudge(page, "control-tilt", "End"),
        "reference": lambda: choose(page, "control-reference", "Beta"),
        "preset": lambda: press(page, "As published"),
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
        "guide": lambda: choose(page, "guide", "Tilt towards the tail"),
    }
    for name, move in moves.items():
        assert changes(page, move), name
    assert "too low by" in page.inner_text(".pcx-row-moments")


def test_a_decimal_comma_is_read_in_every_box(page):
    press(page, "Deviations")
    press(page, "Tune")
    page.wait_for_selector(".pcx-sliders input")
    for box in (".pcx-sliders input", ".pcx-control-radius input", ".pcx-grid input"):
        assert changes(page, lambda box=box: type_in(page.locator(box).first, "12,5"))
        expect(page.locator(box).first).to_have_value("12.5")
    type_in(page.locator(".pcx-control-radius input"), "1,000")
    shows(page, ".pcx-control-radius [role=alert]", "Is that 1000 or 1.000?")
    expect(page.locator(".pcx-control-radius input")).to_have_value("12.5")
    assert not page.locator(".pcx input[type=number]").count()
    expect(page.locator(".pcx-control-moments .widget-readout")).to_have_attribute("contenteditable", "false")
    assert not page.locator('[title="null"]').count()


def test_the_page_fits_a_laptop_a_projector_and_a_phone(page):
    def sizes():
        tick = "document.querySelector('.pcx-plot-density .xtick text').getBoundingClientRect().height"
        return page.locator(".pcx-row-mc").bounding_box()["height"], page.evaluate(tick)

    def resize(viewport):
        page.set_viewport_size(viewport)
        page.wait_for_function("document.querySelector('.pcx').scrollWidth <= innerWidth")
        plot = "document.querySelector('.pcx-plot-density')"
        page.wait_for_function(f"{plot}.querySelector('div').layout?.width === {plot}.clientWidth")
        return sizes()

    for fragment in ("", "encounter=example:curved", "case=moments-correct-the-shape"):
        go_to(page, fragment)
        for part in (".pcx-welcome", ".pcx-plot-density", ".pcx-table table"):
            assert bottom(page, part) <= LAPTOP["height"]
    on_laptop = sizes()
    assert all(large > 1.25 * small for large, small in zip(resize(PROJECTOR), on_laptop, strict=True))
    assert bottom(page, ".pcx-table table") <= PROJECTOR["height"]
    for width in (1024, 768):
        resize({"width": width, "height": 1024})
    resize(PHONE)
    assert bottom(page, ".pcx-answer") < bottom(page, ".pcx-plot-density") <= PHONE["height"]
    assert page.evaluate(BROKEN_NUMBERS) == []
    page.locator(".pcx-control-samples").scroll_into_view_if_needed()
    expect(page.locator(".pcx-plot-density")).to_be_in_viewport(ratio=0.9)


BROKEN_NUMBERS = r"""() => {
  const texts = document.createTreeWalker(document.querySelector(".pcx-body"), NodeFilter.SHOW_TEXT), broken = [];
  while (texts.nextNode()) {
    for (const found of texts.currentNode.data.matchAll(/\d[\d.,]*(e[-+]\d+)?/g)) {
      const range = new Range();
      range.setStart(texts.currentNode, found.index);
      range.setEnd(texts.currentNode, found.index + found[0].length);
      if (new Set([...range.getClientRects()].map((box) => box.top)).size > 1) broken.push(found[0]);
    }
  }
  return broken;
}"""


def test_a_term_explains_itself_on_hover_focus_and_tap(browser, address):
    context = browser.new_context(viewport=LAPTOP, has_touch=True)
    page = context.new_page()
    page.goto(f"{address}#case=moments-correct-the-shape", timeout=90_000)
    shows(page, ".pcx-row-moments", "Doubtful")
    settle(page)
    for act, key in (("hover", "akella"), ("focus", "tilt"), ("tap", "cdm")):
        getattr(page.locator(f'.pcx-term[data-term="{GLOSSARY[key].title}"]').first, act)()
        expect(page.get_by_role("tooltip")).to_contain_text(GLOSSARY[key].meaning)
    page.keyboard.press("Escape")
    expect(page.get_by_role("tooltip")).to_be_hidden()
    assert "has not settled" not in page.inner_text(".pcx-row-moments")
    page.locator(".pcx-row-moments summary").click()
    assert "has not settled" in page.inner_text(".pcx-row-moments")
    context.close()


def test_a_reload_brings_back_the_same_page(page):
    press(page, "Next")
    shows(page, ".pcx-lesson", "a normal one")
    press(page, "Tune")
    assert changes(page, lambda: nudge(page, "control-scale"))
    assert changes(page, lambda: tune(page))
    before = plotted(page), pc(page, "moments"), page.url
    page.reload()
    settle(page)
    assert (plotted(page), pc(page, "moments"), page.url) == before
    press(page, "Export")
    press(page, "Copy link")
    page.get_by_text("Copied").wait_for()
    assert page.evaluate("navigator.clipboard.readText()") == before[2]

    go_to(page, "encounter=../pyproject.toml")
    shows(page, ".pcx-message", "This link could not be opened")
    shows(page, ".pcx-odds", "about 1 in 18")


def tune(page):
    page.locator(".pcx-sliders .noUi-handle").first.press("ArrowRight")


def test_a_dead_kernel_is_announced_and_a_reload_returns_to_the_same_page(page, served):
    assert changes(page, lambda: choose(page, "control-encounter", "Paper 3 "))
    before, place = plotted(page), page.locator(".pcx-plot-density").bounding_box()
    kernel_of(page, served[0]).kill()
    page.click(".pcx-brand")
    shows(page, ".pcx-session", "The connection is lost")
    expect(page.get_by_text("Up to date")).to_be_hidden()
    expect(page.locator(".pcx-body")).to_have_css("filter", "grayscale(1)")
    after = page.locator(".pcx-plot-density").bounding_box()
    assert (after["x"], after["width"]) == (place["x"], place["width"])
    with page.expect_navigation():
        press(page, "Reload")
    settle(page)
    assert plotted(page) == before


def test_a_dropped_network_is_announced(browser, address):
    page, sockets = browser.new_page(), []

    def connect_once(socket):
        sockets.append(socket)
        (socket.connect_to_server if len(sockets) == 1 else socket.close)()

    page.route_web_socket(re.compile("/channels"), connect_once)
    page.goto(address, timeout=90_000)
    settle(page)
    sockets[0].close(code=4000)
    shows(page, ".pcx-session", "The connection is lost")
    page.close()


def copied_link(page):
    press(page, "Export")
    press(page, "Copy link")
    page.get_by_text("Copied").wait_for()
    return page.evaluate("navigator.clipboard.readText()")


STATE = "encounter=paper:3&moments=5&reference=gamma&tuning=shape:0.9,scale:1.1"
HUB = {"JUPYTERHUB_BASE_URL": "/", "JUPYTERHUB_HOST": ""}
BINDER = HUB | {"BINDER_LAUNCH_HOST": "http://127.0.0.1:1/", "BINDER_PERSISTENT_REQUEST": "v2/gh/owner/repo/0123abc"}


@pytest.mark.parametrize("host", [BINDER, HUB], ids=["binder", "hub"])
def test_a_copied_link_sends_someone_else_to_their_own_server(browser, tmp_path, host):
    with lab(tmp_path, host) as (_, address_of):
        dashboard = address_of("dashboard.ipynb").replace("/lab/tree/", "/voila/render/").removesuffix("&reset")
        server_address, token = urljoin(dashboard, "/"), parse_qs(urlsplit(dashboard).query)["token"][0]
        page = open_page(browser, f"{dashboard}&theme=dark#{STATE}")
        shows(page, ".pcx-summary", "Paper 3")
        settle(page)
        expected = plotted(page)
        assert page.locator(".pcx-course a").get_attribute("href") == "/lab/tree/0-start-here.ipynb"
        assert token not in page.url
        page.reload()  # The server's cookie stands in for the token.
        shows(page, ".pcx-summary", "Paper 3")
        link = copied_link(page)
        page.context.close()

        # Binder, or the hub, starts the visitor's own server, and sends them to this path on it.
        if host is BINDER:
            launch, _, query = link.partition("?")
            assert (launch, "#" in query) == ("http://127.0.0.1:1/v2/gh/owner/repo/0123abc", False)
            (path,) = parse_qs(query)["urlpath"]
        else:
            path = link.removeprefix(f"{server_address}hub/user-redirect/")
        assert path == f"voila/render/dashboard.ipynb?theme=dark#{STATE}"
        visitor = open_page(browser, server_address + path.replace("#", f"&token={token}#"))
        shows(visitor, ".pcx-summary", "Paper 3")
        settle(visitor)
        assert plotted(visitor) == expected
        visitor.context.close()


def test_in_notebook_7_the_arrow_keys_move_a_slider_and_the_address_is_left_alone(browser, tmp_path):
    cell = "import pcexplore as pcx\npcx.explore('paper:3', focus=['moments', 'lead', 'truncate'], samples=4096)"
    cells = [nbformat.v4.new_code_cell(source) for source in (cell, "pass")]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=KERNEL), tmp_path / "own.ipynb")
    with lab(tmp_path) as (_, address_of):
        page = open_page(browser, address_of("own.ipynb").replace("/lab/tree/", "/notebooks/"))
        page.locator(".jp-KernelName", has_text="ipykernel").wait_for()
        page.locator(".jp-Notebook-ExecutionIndicator[data-status=idle]").wait_for(state="attached")
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator(".lm-Menu [data-command='runmenu:run-all']").click()
        settle(page)
        page.locator(".pcx-control-moments .noUi-handle").click()
        for key, count in (("ArrowRight", "9"), ("ArrowUp", "10"), ("ArrowLeft", "9"), ("ArrowDown", "8")):
            assert changes(page, lambda key=key: page.keyboard.press(key))
            expect(page.get_by_role("slider", name="Moments")).to_have_attribute("aria-valuetext", count)
        assert (page.locator(".pcx-control").count(), "#" in page.url) == (3, False)
        page.context.close()


def test_the_error_map_the_deviations_and_the_snippet(page):
    press(page, "Tune")
    open_tab(page, "Error map")
    cell = page.locator(".pcx-plot-errors .heatmap-label").last
    assert changes(page, lambda: cell.click(force=True))
    assert page.inner_text(".pcx-control-moments .widget-readout") == "16"

    press(page, "Deviations")
    assert changes(page, lambda: type_in(page.get_by_label("Secondary T (m/s)"), "0.01"))
    press(page, "Export")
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
    shows(page, ".pcx-message", "over the limit of 5 MB")
    settle(page)
    assert pc(page, "akella") == pytest.approx(expected, rel=1e-3)

    assert changes(page, lambda: nudge(page, "control-moments", "Home"))
    press(page, "Export")
    saved = download(page, "Download scenario")
    assert json.loads(saved.read_text())["settings"]["moments"] == 2
    assert pcx.probability(pcx.load(saved), "akella").pc == pytest.approx(expected)
    settle(page)  # Results that are not final are refused.
    with download(page, "Download results").open() as file:
        assert float(next(r["pc"] for r in csv.DictReader(file) if r["method"] == "akella")) == pytest.approx(expected)


def test_two_visitors_do_not_affect_each_other(page, browser, address):
    other = open_page(browser, address)
    settle(other)
    go_to(other, "case=moments-correct-the-shape")
    opening = plotted(page)
    assert plotted(other) == opening
    assert changes(other, lambda: choose(other, "control-encounter", "Paper 3 "))
    settle(page)
    assert plotted(page) == opening
    other.context.close()


def test_the_keyboard_reaches_every_control_and_view(page):
    reached = set()
    page.click(".pcx-brand")
    for _ in range(80):
        page.keyboard.press("Tab")
        reached |= set(
            page.evaluate("[...document.activeElement.closest('.pcx-control, .pcx-views')?.classList ?? []]")
        )
    assert reached >= {*(f"pcx-control-{name}" for name in NAMES if name != "correlated"), "pcx-views"}
    page.get_by_role("button", name="Tune").press("Enter")
    page.get_by_text("Optimise").wait_for()


def test_the_tab_key_soon_reaches_next(page):
    page.click(".pcx-brand")
    stops = []
    for _ in range(10):
        page.keyboard.press("Tab")
        stops.append(page.evaluate("document.activeElement.textContent"))
    assert "Next" in stops


def serious_faults(page):
    found = Axe().run(page).response["violations"]
    serious = (fault for fault in found if fault["impact"] in ("serious", "critical"))
    return [(fault["id"], node["html"][:200], node["failureSummary"]) for fault in serious for node in fault["nodes"]]


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_axe_finds_nothing_serious_in_any_view(browser, address, theme):
    page = open_page(browser, f"{address}/?theme={theme}")
    settle(page)
    assert serious_faults(page) == []
    go_to(page, "encounter=example:iridium-cosmos&reference=gamma&tilt=1&samples=4096&view=tune")
    press(page, "Pin curve")
    upload(page, "all.tle", small_catalogue())
    page.get_by_label("Primary", exact=True).wait_for()
    for title in (*map(str.capitalize, VIEWS), "Tune", "Error map"):
        open_tab(page, title)
        settle(page)
        assert serious_faults(page) == [], title
    page.context.close()


def test_on_a_phone_the_lesson_and_next_are_on_the_first_screen_of_each_view(page):
    page.set_viewport_size({"width": 360, "height": 640})
    go_to(page, "case=order-1-goes-negative")  # the longest lesson
    for view in VIEWS:
        open_tab(page, view.capitalize())
        page.locator(f".pcx-part-{view}").wait_for()
        assert page.evaluate("document.querySelector('.pcx').scrollWidth <= innerWidth")
        expect(page.locator(".pcx-lesson")).to_contain_text("Taylor order 1")
        for part in (page.locator(".pcx-lesson"), page.get_by_role("button", name="Next"), page.locator(".pcx-brand")):
            expect(part).to_be_in_viewport(ratio=1)


def test_stop_appears_during_a_long_run_and_ends_it(page):
    expect(page.locator(".pcx-stop")).to_be_hidden()
    go_to(page, "encounter=paper:11&samples=1024")
    nudge(page, "control-samples", "End")
    press(page, "Stop")
    shows(page, ".pcx-activity", "Stopped")
    expect(page.get_by_role("button", name="Resume")).to_be_visible()


def test_the_plots_follow_the_dark_theme(browser, address):
    page = open_page(browser, address + "/?theme=dark")
    settle(page)
    ink = page.evaluate("document.querySelector('.pcx-plot-density .xtitle').style.fill")
    assert ink.startswith(("rgb(255, 255, 255", "rgba(255, 255, 255"))
    page.context.close()
