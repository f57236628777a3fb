"""The explorer through its widgets, with no browser."""

import csv
import html
import io
import random
import re
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import stats

import pcexplore as pcx
from pcexplore import methods
from pcexplore.methods import moments as moment_method
from pcexplore.widgets import results
from pcexplore.widgets.dial import Dial, TiltDial
from pcexplore.widgets.explorer import Explorer
from pcexplore.widgets.guided import CASES, OPENING
from tests.files.test_cdm import with_field

FEW = {"samples": 4096}


def opened(subject="paper:2", **settings):
    explorer = pcx.explore(subject, **FEW | settings)
    assert explorer.wait(120)
    assert not explorer._message.value
    return explorer


def change(explorer, **values):
    for name, value in values.items():
        explorer._controls.widgets[name].value = value
    assert explorer.wait(120)


def look_at(explorer, view):
    explorer._views.value = view
    assert explorer.wait(120)


def text(widget):
    return html.unescape(re.sub(r"<[^>]*>", "", widget.value))


def pcs(explorer):
    """Of the methods that apply."""
    return {name: estimate.pc for name, estimate in explorer.estimates.items() if estimate.pc is not None}


def on_screen(explorer):
    shown, message = explorer._results, explorer._message.value
    table = re.sub(r'<td class="pcx-time">.*?</td>', "", explorer._table.value)
    plots = []
    for view, own in (("compare", (shown.radius, shown.plane)), ("tune", (shown.density,))):
        look_at(explorer, view)
        plots += [plot.figure_json for plot in own]
    return message, table, explorer._answer.value, explorer._export.code.text, plots


def run_snippet(explorer, **own):
    printed = []
    exec(explorer._export.code.text.replace("pcx.explore(scenario, **settings)", ""), {"print": printed.append, **own})
    return {estimate.method: estimate.pc for estimate in printed if estimate.pc is not None}


def test_importing_the_package_loads_no_widget_library():
    check = "import sys, pcexplore; sys.exit(bool({'ipywidgets', 'anywidget', 'plotly'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def test_the_table_holds_what_the_functions_give():
    scenario = pcx.load("paper:1", lead="1h", uncertainty="uniform", scale=10)
    explorer = opened(scenario, moments=6, reference="beta")
    assert explorer.scenario == scenario
    for method in methods.METHODS:
        assert pcs(explorer).get(method) == pcx.probability(scenario, method, moments=6, reference="beta", **FEW).pc


def test_only_the_stages_downstream_of_a_change_rerun():
    explorer = opened()
    runs, computed = dict(explorer._results.found.runs), moment_method.moments_of.cache_info().misses
    change(explorer, reference="beta", radius=25.0, axes="log")
    assert explorer._results.found.runs == runs
    assert moment_method.moments_of.cache_info().misses == computed
    change(explorer, order=2)
    assert explorer._results.found.runs["mc"] is runs["mc"]
    assert explorer._results.found.runs["tmc"] is not runs["tmc"]


def test_a_stale_run_is_cancelled_and_never_shown():
    explorer = opened("paper:1")
    explorer._controls.widgets["samples"].value = 2**23
    while (stale := explorer._results.found.runs["mc"]).total != 2**23:
        time.sleep(0.001)
    change(explorer, encounter="paper:3", samples=4096)
    assert not stale.done
    assert on_screen(explorer) == on_screen(opened("paper:3"))


@pytest.mark.parametrize("seed", [0, 1])
def test_after_many_quick_changes_the_page_equals_a_fresh_one(seed, monkeypatch):
    rng, failures = random.Random(seed), []
    monkeypatch.setattr(Explorer, "_fail", lambda _, error: failures.append(error))
    explorer = opened()
    control = explorer._controls.widgets
    choices = {
        name: list(control[name]._options_values)
        for name in ("encounter", "uncertainty", "coordinates", "reference", "reconstruction", "root", "axes")
    } | {
        "lead": [0.0, 0.25, 1.0, 24.0, 168.0],
        "radius": [1.0, 10.0, 50.0, 1000.0],
        "scale": [0.01, 0.3, 1.0, 10.0, 100.0],
        "order": range(1, 7),
        "moments": range(2, 17),
        "tilt": [0.0, 0.0, 0.5, 1.0, "auto"],
        "truncate": [True, False],
        "samples": [1024, 8192],
    }
    for _ in range(150):
        name = rng.choice(list(choices))
        if name != "lead" or not control[name].disabled:
            control[name].value = rng.choice(choices[name])
        time.sleep(rng.choice([0, 0, 0.01, 0.15]))
    assert explorer.wait(300)
    view = explorer._view()
    fresh = opened(view.scenario, **vars(view.settings))
    change(fresh, root=view.root, axes=view.axes)
    assert not failures
    assert on_screen(explorer) == on_screen(fresh)


def test_a_failure_is_a_message_and_the_controls_go_on(monkeypatch):
    explorer = opened()
    before = on_screen(explorer)
    change(explorer, radius=-3.0)
    assert "must be above zero" in explorer._message.value
    with monkeypatch.context() as patch:
        patch.setattr(results.collision, "draw", lambda *_, **__: 1 / 0)
        change(explorer, radius=12.0)
        assert "ZeroDivisionError" in explorer._message.value
    change(explorer, radius=10.0)
    assert on_screen(explorer) == before


def test_a_bad_upload_loses_nothing(cdm_text):
    explorer = opened(moments=5)
    before = on_screen(explorer)
    explorer._upload("<b>.cdm", cdm_text.replace("CT_T", "CT_X").encode())
    assert "&lt;b&gt;.cdm was not opened: OBJECT1: covariance term CT_T is missing" in explorer._notice.value
    assert on_screen(explorer) == before


def test_a_saved_page_opens_as_it_was():
    explorer = opened(pcx.load("paper:1", lead="1h", uncertainty="skewed"), order=3, moments=5, seed=7)
    tune(explorer)
    change(explorer, axes="log", root=False, tilt=0.25, reconstruction="maxent")
    other = opened("example:routine")
    other._upload("saved.json", explorer._export.scenario_file().encode())
    assert other.wait(120)
    assert other._view().saved() == explorer._view().saved()
    assert "moments" in pcs(other)
    assert pcs(other) == pytest.approx(pcs(explorer), rel=1e-3)
    rows = list(csv.DictReader(io.StringIO(explorer._export.results_file())))
    assert {row["method"]: float(row["pc"]) for row in rows if row["pc"]} == pcs(explorer)


def edit_deviations(explorer):
    explorer._controls.deviations.opener.value = True
    explorer._controls.deviations.cells[10].value = "0,002"


def tune(explorer):
    look_at(explorer, "tune")
    explorer._tuner.sliders["scale"].value *= 1.1
    assert explorer.wait(120)


DRAGGED = pcx.Uncertainty.from_covariance(np.diag([25.0, 900, 25, 0, 0, 0]), shared_rtn=[0, 20, 0, 0, 0, 0])
SHARED = pcx.load("paper:2", lead=0, uncertainty=DRAGGED)
MARGINALS = pcx.Uncertainty.from_marginals([stats.laplace(0, 2), stats.norm(0, 9), None])


@pytest.mark.parametrize(
    ("subject", "settings", "act"),
    [
        ("paper:1", {}, tune),
        ("paper:1", {"reference": "auto"}, edit_deviations),
        ("example:routine", {"order": 2}, edit_deviations),
        (SHARED.vary(correlated=True), {"reference": "lognormal", "tilt": 1}, id),
        (pcx.load("paper:1", lead="1h", uncertainty=MARGINALS), {"reference": stats.gamma(1, scale=900)}, id),
    ],
)
def test_the_snippet_reproduces_the_page(subject, settings, act):
    explorer = opened(subject, **settings)
    before = pcs(explorer)
    act(explorer)
    assert explorer.wait(120)
    assert act is id or pcs(explorer) != before
    assert run_snippet(explorer) == pytest.approx(pcs(explorer), rel=1e-6)


def test_a_missing_moment_is_named_on_the_page():
    explorer = opened(pcx.load("paper:1", uncertainty="student"))
    assert "Moment 3 does not exist" in text(explorer._table)
    assert pcs(explorer)["mc"] > 0


def test_limits_are_refused_at_once():
    with pytest.raises(ValueError, match="8388608"):
        pcx.explore("paper:1", samples=2**24)


def test_a_cdm_opens_on_automatic_settings_and_one_click_returns_to_the_paper():
    explorer = opened("paper:2", moments=3)
    change(explorer, encounter="example:curved")
    settings, presets = explorer._view().settings, explorer._controls.presets
    assert (settings.reference, settings.tilt, settings.moments, presets.value) == ("auto", "auto", 8, "Automatic")
    assert explorer.estimates["moments"].trusted
    presets.value = "As published"
    assert explorer.wait(120)
    assert pcs(explorer)["moments"] == pcx.probability(explorer.scenario, reference="gamma").pc
    change(explorer, tilt=1.0)
    assert pcs(explorer)["moments"] == pcx.probability(explorer.scenario, reference="gamma", tilt=1).pc
    assert presets.value is None


def test_the_tilt_dial_leaves_auto_when_moved_and_keeps_its_place():
    tilt = TiltDial()
    tilt.value = "auto"
    tilt.show_used(1.0)
    assert tilt.value == "auto"
    tilt._auto.value = False
    assert tilt.value == 1
    tilt._auto.value = True
    tilt._dial._slider.value = 10
    assert (tilt.value, tilt._auto.value) == (0.5, False)


@pytest.mark.parametrize(("typed", "number"), [("12,5", 12.5), (" 0,125", 0.125), ("1,5e3", 1500), ("−.5", -0.5)])
def test_a_decimal_comma_is_a_decimal_point(typed, number):
    dial = Dial("Radius", [1, 2])
    dial._box.value = typed
    assert dial.value == number


@pytest.mark.parametrize("typed", ["1,000", "1,234.5", "1.2.3", "", "nan", "1e999", "1_0", "12 5", "<b>"])
def test_an_unclear_number_gets_a_message_and_changes_nothing(typed):
    dial = Dial("Radius", [1, 2])
    dial.value = 1.23456789
    dial._box.value = typed
    assert (dial.value, dial._box.value) == (1.23456789, "1.2346")
    assert "Type one" in text(dial.children[-1])


def test_every_conjunction_of_an_upload_joins_the_menu_and_bad_ones_are_named(cdm_text):
    explorer, many = opened(), 300
    messages = [with_field(cdm_text, "OBJECT_NAME", f"SAT {number}") for number in range(1, many + 1)]
    messages[1] = messages[1].replace("CT_T", "CT_X")
    explorer._upload("day.kvn", "\n".join(messages).encode())
    assert explorer.wait(120)
    assert re.match(f"1 of the {many} conjunctions in day.kvn .* 2: .*CT_T is missing", text(explorer._notice))
    offered = [(label, key) for label, key in explorer._controls.widgets["encounter"].options if "SAT" in label]
    assert len(offered) == many - 1
    change(explorer, encounter=offered[-1][1])
    assert explorer.scenario.primary.name == f"SAT {many}"
    assert "not in the page's link" in text(explorer._controls._unlinked)


def test_the_shared_drag_switch_shows_only_when_the_file_has_the_terms():
    explorer = opened("example:routine")
    row = explorer._controls.rows["correlated"]
    assert "pcx-hidden" in row._dom_classes
    explorer.show(SHARED, FEW)
    assert "pcx-hidden" not in row._dom_classes
    change(explorer, correlated=True)
    expected = [pcx.probability(SHARED.vary(correlated=switch), "akella").pc for switch in (True, False)]
    assert pcs(explorer)["akella"] == expected[0] != expected[1]


def test_an_assumed_covariance_is_labelled_and_can_be_changed():
    explorer = opened("example:iridium-cosmos")
    before = pcs(explorer)["akella"]
    explorer._controls.deviations.cells[0].value = "300"
    assert explorer.wait(120)
    assert pcs(explorer)["akella"] < before
    assert "on an assumed covariance" in text(explorer._answer)
    assert "which you have set" in text(explorer._warnings)


@pytest.fixture
def idle(monkeypatch):
    """An explorer that computes nothing, for tests of its controls alone."""
    monkeypatch.setattr(Explorer, "_update", lambda *_: None)
    return pcx.explore()


def test_leaving_j2_restores_the_draws(idle):
    samples = idle._controls.widgets["samples"]
    for leave in ({"dynamics": "kepler"}, {"encounter": "example:routine"}):
        change(idle, samples=2**20, dynamics="j2")
        assert samples.value == 2**14
        change(idle, **leave)
        assert samples.value == 2**20


def test_a_lesson_goes_when_it_no_longer_holds_and_the_tour_moves_both_ways(idle):
    tour, case = idle._tour, CASES[OPENING]
    assert (text(tour.lesson), tour.back.disabled) == (case.lesson, True)
    change(idle, moments=9)
    assert text(tour.lesson) == case.sequel
    change(idle, reference="normal")
    assert "no longer applies" in text(tour.lesson)
    tour.reset.click()
    assert (text(tour.lesson), idle._choices()) == (case.lesson, case.choices())
    for title in list(CASES)[1:]:
        tour.next.click()
        assert (text(tour.lesson), idle._choices()) == (CASES[title].lesson, CASES[title].choices())
    assert tour.next.disabled
    tour.back.click()
    assert tour.case == list(CASES)[-2]


def test_tuning_outlasts_a_change_of_scale_or_family_but_not_of_encounter():
    explorer = opened()
    tune(explorer)
    tuned = explorer._view().settings.reference
    change(explorer, scale=2.0, reference="beta")
    assert explorer._view().settings.reference == "beta"
    change(explorer, reference="gamma")
    assert explorer._view().settings.reference == tuned != "gamma"
    change(explorer, encounter="paper:3")
    assert explorer._view().settings.reference == "gamma"


def point_mass(position, velocity):
    return [-3.986004418e14 * x * sum(y * y for y in position) ** -1.5 for x in position]


def wide_gamma(moments):
    return pcx.Gamma(1, 1.5 * moments.mean)


def test_own_dynamics_and_rules_work_and_are_never_saved():
    scenario = pcx.load("paper:2", lead="1h", scale=0.3, dynamics=point_mass)
    explorer = opened(scenario, order=2, reference=wide_gamma, samples=256)
    expected = pcx.probability(scenario.vary(dynamics="kepler"), order=2, reference=wide_gamma).pc
    assert pcs(explorer)["moments"] == pytest.approx(expected, rel=1e-4)
    assert run_snippet(explorer, point_mass=point_mass, wide_gamma=wide_gamma) == pytest.approx(pcs(explorer))
    assert not re.search("point_mass|wide_gamma", explorer._session.address)
    for kept in ({"reference": "gamma"}, {"dynamics": "kepler", "reference": wide_gamma}):
        change(explorer, **kept)
        with pytest.raises(ValueError, match=r"cannot (be saved|hold)"):
            explorer._export.scenario_file()


def test_a_users_family_is_in_the_menu_and_its_tuning_in_the_snippet():
    weibull = pcx.Family(
        "weibull", lambda shape, scale: stats.weibull_min(shape, scale=scale), shape=(0.5, 5), scale=(0.1, 10, "mean")
    )
    explorer = opened(pcx.load("paper:2", lead="1h", scale=0.3), reference=weibull, moments=4)
    assert explorer._controls.widgets["reference"].label == weibull.title
    tune(explorer)
    assert run_snippet(explorer, weibull=weibull) == pytest.approx(pcs(explorer))


def test_the_encounter_view_is_computed_only_while_it_shows():
    explorer = opened()
    assert not explorer._film.dilution.figure_json
    look_at(explorer, "encounter")
    assert "Today" in explorer._film.dilution.figure_json


def test_a_focused_explorer_shows_only_the_controls_named():
    explorer = opened(focus=["tilt", "moments"], tilt=0.5)
    strip = next(part for part in explorer.children if "pcx-strip" in part._dom_classes)
    assert strip.children == (explorer._controls.rows["tilt"], explorer._controls.rows["moments"])
    assert explorer._view().settings.tilt == 0.5
    with pytest.raises(ValueError, match="unknown control 'tlit'"):
        pcx.explore(focus=["tlit"])
