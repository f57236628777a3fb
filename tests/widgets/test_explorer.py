"""The explorer through its widgets, with no browser."""

import csv
import gzip
import io
import random
import re
import subprocess
import sys
import threading
import time
import zipfile

import numpy as np
import pytest
from scipy import stats

import pcexplore as pcx
from pcexplore import methods
from pcexplore.files import formats
from pcexplore.plots import pdf
from pcexplore.widgets.controls import Dial, TiltDial
from pcexplore.widgets.explorer import Explorer
from pcexplore.widgets.export import snippet
from tests.files.test_cdm import with_field
from tests.widgets.driving import FEW, change, click, is_hidden, look_at, opened, pcs, row, settled, text, upload


def on_screen(explorer):
    compare, message = explorer._comparison, explorer._message.value
    table = re.sub(r'<td class="pcx-time">.*?</td>', "", explorer._text.table.value)
    plots = []
    for view, own in (("compare", (compare.radius, compare.plane)), ("tune", (explorer._density.plot,))):
        look_at(explorer, view)
        plots += [plot.figure_json for plot in own]
    return message, table, explorer._text.answer.value, explorer._density.fit.value, snippet(explorer._request), plots


def small_catalogue():
    """Iridium 33 and Cosmos 2251, after a third object whose number has the same checksum."""
    lines = (formats.DATA / "iridium-cosmos.tle").read_text(encoding="utf-8").splitlines()
    third = ["ANOTHER", *(line.replace("24946", "24964") for line in lines[1:3])]
    return "\n".join(third + lines).encode()


def run_snippet(explorer, **own):
    printed = []
    look_at(explorer, "export")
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
    runs, moments = dict(explorer._results.found.runs), explorer.estimates["moments"].density.moments
    change(explorer, reference="beta", radius=25.0, axes="log")
    assert explorer._results.found.runs == runs
    assert explorer.estimates["moments"].density.moments is moments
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
    view = explorer._request
    fresh = opened(view.scenario, **vars(view.settings))
    change(fresh, root=view.root, axes=view.axes)
    assert not failures
    assert on_screen(explorer) == on_screen(fresh)


def test_a_failure_is_a_message_and_the_controls_go_on(monkeypatch):
    explorer = opened()
    before = on_screen(explorer)
    with monkeypatch.context() as patch:
        patch.setattr(pdf, "draw_encounter", lambda *_, **__: 1 / 0)
        change(explorer, radius=12.0)
        assert "ZeroDivisionError" in explorer._message.value
    change(explorer, radius=10.0)
    assert on_screen(explorer) == before


@pytest.mark.parametrize(
    ("name", "typed", "message"),
    [
        ("radius", "-3", "The radius must be from 0.001 to 1,000,000 m, not -3."),
        ("lead", "9000", "The lead time must be from 0 to 8,760 hours, not 9000."),
        ("scale", "0", "The scale must be from 0.000001 to 1,000,000, not 0."),
        ("tilt", "2", "The tilt must be from 0 to 1, not 2."),
    ],
)
def test_a_number_out_of_range_is_refused_in_the_units_of_its_box_and_the_plot_stays(name, typed, message):
    explorer = opened()
    dial = getattr(explorer._controls.widgets[name], "_dial", explorer._controls.widgets[name])
    before = explorer._request, explorer._density.plot.figure_json, dial._box.value, explorer._dom_classes
    dial._box.value = typed
    settled(explorer)
    assert text(dial.children[-1]) == message
    assert (explorer._request, explorer._density.plot.figure_json, dial._box.value, explorer._dom_classes) == before


def test_a_deviation_out_of_range_is_refused_and_its_cell_goes_back():
    explorer = opened()
    table, request = explorer._controls.widgets["deviations"], explorer._request
    table.opener.value = True
    before = table.cells[1].value
    table.cells[1].value = "-5"
    assert text(table._fault) == "A standard deviation must be from 0 to 1,000,000,000 m, not -5."
    assert (table.cells[1].value, settled(explorer)._request) == (before, request)


def test_stop_keeps_the_samples_so_far_and_resume_finishes():
    explorer = opened("paper:1")
    explorer._controls.widgets["samples"].value = 2**21
    while (run := explorer._results.found.runs["mc"]).total != 2**21 or not run.tally.count:
        time.sleep(0.001)
    explorer._stop_button.click()
    assert explorer.wait(120)
    assert not run.done
    assert (text(explorer._activity), explorer._stop_button.description) == ("Stopped", "Resume")
    assert "incomplete" in text(explorer._message)
    assert not re.search("Computing|Checking", text(explorer._text.table))
    click(explorer, explorer._stop_button)
    assert (run.done, text(explorer._activity), explorer._stop_button.description) == (True, "Up to date", "Stop")


def test_a_browser_that_may_have_missed_updates_is_sent_them_again(monkeypatch):
    explorer, sent = opened(), []
    for widget in (explorer._text.table, explorer._density.plot):
        monkeypatch.setattr(widget, "send_state", lambda key=None, widget=widget: sent.append(widget))
    for loading_s, expected in ((0, set()), (1000, {explorer._text.table, explorer._density.plot})):
        explorer._session._answer(None, {"loadingSeconds": loading_s}, [])
        settled(explorer)
        assert set(sent) == expected


def test_a_bad_upload_loses_nothing(cdm_text):
    explorer = opened(moments=5)
    before = on_screen(explorer)
    upload(explorer, "<b>.cdm", cdm_text.replace("CT_T", "CT_X").encode())
    assert "&lt;b&gt;.cdm was not opened: OBJECT1: covariance term CT_T is missing" in explorer._notice.value
    assert on_screen(explorer) == before


def test_a_saved_page_opens_as_it_was():
    explorer = opened(pcx.load("paper:1", lead="1h", uncertainty="skewed"), order=3, moments=5, seed=7)
    tune(explorer)
    change(explorer, axes="log", root=False, tilt=0.25, reconstruction="maxent")
    other = opened("example:routine")
    upload(other, "saved.json", explorer._export.scenario_file().encode())
    assert other.wait(120)
    assert other._request.saved() == explorer._request.saved()
    assert "moments" in pcs(other)
    assert pcs(other) == pytest.approx(pcs(explorer), rel=1e-3)
    look_at(explorer, "export")
    rows = list(csv.DictReader(io.StringIO(explorer._export.results_file())))
    assert {row["method"]: float(row["pc"]) for row in rows if row["pc"]} == pcs(explorer)


def edit_deviations(explorer):
    explorer._controls.widgets["deviations"].opener.value = True
    explorer._controls.widgets["deviations"].cells[10].value = "0,002"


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
    assert "Moment 3 does not exist" in text(explorer._text.table)
    assert pcs(explorer)["mc"] > 0


def test_limits_are_refused_at_once():
    with pytest.raises(ValueError, match="8388608"):
        pcx.explore("paper:1", samples=2**24)


def test_a_cdm_opens_on_automatic_settings_and_one_click_returns_to_the_paper():
    explorer = opened("paper:2", moments=3)
    change(explorer, encounter="example:curved")
    settings, presets = explorer._request.settings, explorer._controls.widgets["preset"]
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
    upload(explorer, "day.kvn", "\n".join(messages).encode())
    assert explorer.wait(120)
    assert re.match(f"1 of the {many} conjunctions in day.kvn .* 2: .*CT_T is missing", text(explorer._notice))
    offered = [(label, key) for label, key in explorer._controls.widgets["encounter"].options if "SAT" in label]
    assert len(offered) == many - 1
    change(explorer, encounter=offered[-1][1])
    assert explorer.scenario.primary.name == f"SAT {many}"
    look_at(explorer, "export")
    assert "cannot hold an uploaded file" in text(explorer._export.link_remark)


def test_a_packed_upload_says_how_many_conjunctions_it_added(cdm_text):
    explorer, archive = opened(), io.BytesIO()
    upload(explorer, "one.cdm.gz", gzip.compress(cdm_text.encode()))
    assert text(explorer._news) == "1 conjunction was added to the Encounter menu from one.cdm.gz."
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("two.kvn", f"{cdm_text}\n{with_field(cdm_text, 'OBJECT_NAME', 'OTHER')}")
    upload(explorer, "two.zip", archive.getvalue())
    assert text(explorer._news) == "2 conjunctions were added to the Encounter menu from two.zip."


def test_two_objects_are_picked_from_a_catalogue():
    explorer = opened()
    picker, before = explorer._picker, explorer._request
    assert not picker.children
    upload(explorer, "all.tle", small_catalogue())
    assert "all.tle is a catalogue of 3 objects" in text(picker.children[0])
    first, second = picker.boxes
    first.value, second.value = "iridium 33", "Sputnik"
    click(explorer, picker.open_button)
    assert re.match("That pair was not opened: .*Sputnik", text(explorer._notice))
    assert explorer._request == before
    second.value = next(label for label in second.options if "22675" in label)
    click(explorer, picker.open_button)
    assert round(explorer.scenario.miss_distance_m) == 698


def test_the_shared_drag_switch_shows_only_when_the_file_has_the_terms():
    explorer = opened("example:routine")
    switch = explorer._controls.rows["correlated"]
    assert is_hidden(switch)
    explorer.show(SHARED, FEW)
    assert not is_hidden(switch)
    change(explorer, correlated=True)
    expected = [pcx.probability(SHARED.vary(correlated=on), "akella").pc for on in (True, False)]
    assert pcs(explorer)["akella"] == expected[0] != expected[1]


def test_an_assumed_covariance_is_labelled_and_can_be_changed():
    explorer = opened("example:iridium-cosmos")
    before = pcs(explorer)["akella"]
    explorer._controls.widgets["deviations"].cells[0].value = "300"
    assert explorer.wait(120)
    assert pcs(explorer)["akella"] < before
    assert "for an assumed covariance" in text(explorer._text.answer)
    assert "which you have set" in text(explorer._text.warnings)


@pytest.fixture
def idle(monkeypatch):
    """An explorer that computes nothing, for tests of its controls alone."""
    monkeypatch.setattr(Explorer, "_update", lambda *_: None)
    return pcx.explore()


def test_the_page_is_out_of_date_as_soon_as_it_changes_even_if_the_worker_is_occupied(idle):
    assert text(settled(idle)._activity) == "Up to date"
    started, free = threading.Event(), threading.Event()
    idle._worker.submit(lambda: (started.set(), free.wait(60)))
    assert started.wait(60)
    idle._visit("encounter=paper:3")
    while_occupied = text(idle._activity)
    free.set()
    assert (while_occupied, text(settled(idle)._activity)) == ("Computing…", "Up to date")


def test_leaving_j2_restores_the_samples(idle):
    samples = idle._controls.widgets["samples"]
    for leave in ({"dynamics": "kepler"}, {"encounter": "example:routine"}):
        change(idle, samples=2**20, dynamics="j2")
        assert samples.value == 2**14
        change(idle, **leave)
        assert samples.value == 2**20


def test_truncate_is_disabled_under_a_tilt_unless_a_notebook_asks_for_it(idle):
    truncate = idle._controls.widgets["truncate"]
    for tilt, disabled in ((0.5, True), (0.0, False), ("auto", True)):
        change(idle, tilt=tilt)
        assert truncate.disabled == disabled
    assert not pcx.explore("paper:1", focus=["truncate"], tilt=1)._controls.widgets["truncate"].disabled


def test_a_copied_link_opens_on_the_view_before_export(idle):
    change(idle, encounter="paper:3", moments=5)
    look_at(idle, "compare")
    look_at(idle, "export")
    assert idle._export.link.text == "encounter=paper:3&lead=1&scale=0.3&moments=5&view=compare"


def test_a_negligible_pc_is_called_so_and_its_number_is_on_request():
    explorer = opened("example:drifting", reference="gamma")
    number = f"{explorer.estimates['akella'].pc:.3e}"
    assert f"<summary>negligible</summary>{number}</details>" in explorer._text.table.value
    assert "negligible" not in row(explorer, "importance")["pc"]
    assert "is negligible" in text(opened(pcx.load("paper:22", lead="1h", scale=0.1))._text.answer)


def test_the_time_of_a_reused_result_is_what_it_cost():
    explorer = opened(pcx.load("example:routine", scale=1.2345))
    first = {name: estimate.seconds for name, estimate in explorer.estimates.items()}
    change(explorer, axes="log")
    for name in ("moments", "importance", "rate", "mc"):
        assert explorer.estimates[name].seconds > first[name] / 2
        assert row(explorer, name)["time"] != "< 1 ms"


def test_tuning_outlasts_a_change_of_scale_or_family_but_not_of_encounter():
    explorer = opened()
    tune(explorer)
    tuned = explorer._request.settings.reference
    change(explorer, scale=2.0, reference="beta")
    assert explorer._request.settings.reference == "beta"
    change(explorer, reference="gamma")
    assert explorer._request.settings.reference == tuned != "gamma"
    change(explorer, encounter="paper:3")
    assert explorer._request.settings.reference == "gamma"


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
    assert not explorer._encounter.dilution.figure_json
    look_at(explorer, "encounter")
    assert explorer._encounter.dilution.figure.data


def test_a_focused_explorer_shows_only_the_controls_named():
    explorer = opened(focus=["tilt", "moments"], tilt=0.5)
    strip = next(part for part in explorer.children if "pcx-strip" in part._dom_classes)
    assert strip.children == (explorer._controls.rows["tilt"], explorer._controls.rows["moments"])
    assert explorer._request.settings.tilt == 0.5
    with pytest.raises(ValueError, match="unknown control 'tlit'"):
        pcx.explore(focus=["tlit"])
