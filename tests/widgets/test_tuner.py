"""Tuning, pins and scores, in the explorer and the workbench, with no browser."""

import re
import threading
import time
from html import unescape

import numpy as np
import pytest
from scipy import stats

import pcexplore as pcx
from pcexplore import progress
from pcexplore.widgets import tune
from tests.widgets.driving import change, click, names, settled, text

WEIBULL = pcx.Family("weibull", lambda k, scale: stats.weibull_min(k, scale=scale), k=(0.5, 5), scale=(0.1, 10, "mean"))
SAMPLES = stats.gamma(3).rvs(20_000, random_state=0)


def opened(subject=None, **settings):
    subject = subject or pcx.load("paper:2", lead="1h", scale=0.3)
    return settled(pcx.explore(subject, view="tune", **{"moments": 4, "samples": 2**14} | settings))


def drag(page, parameter, factor):
    page._tuner.sliders[parameter].value *= factor
    settled(page)


def pin(page, name=""):
    page._tuner.pins.name.value = name
    click(page, page._tuner.pins.button)


def scores(page):
    rows = re.findall(r'<th scope="row".*?</i>(.*?)</th>(.*?)</tr>', page._tuner.scores.value)
    return {unescape(name): re.findall(r"<td>(.*?)</td>", cells) for name, cells in rows}


def shape_over_fit(explorer):
    density = explorer.estimates["moments"].density
    return density.reference.shape / (density.moments.mean / density.moments.std) ** 2


def curves(explorer):
    return names(explorer._density.plot)


def test_a_tuning_survives_a_change_of_scale_or_family_and_ends_with_its_encounter():
    explorer = opened()
    drag(explorer, "shape", 0.8)
    for changes in ({"scale": 1.0}, {"reference": "beta"}):
        change(explorer, **changes)
    assert list(explorer._tuner.sliders) == ["alpha", "beta", "lower", "upper"]
    change(explorer, reference="gamma")
    assert shape_over_fit(explorer) == pytest.approx(0.8)
    assert explorer._tuner.sliders["shape"].value == explorer.estimates["moments"].density.reference.shape
    click(explorer, explorer._tuner.reset_button)
    assert shape_over_fit(explorer) == pytest.approx(1)
    drag(explorer, "shape", 0.8)
    change(explorer, encounter="paper:1")
    assert shape_over_fit(explorer) == pytest.approx(1)


def test_the_sliders_have_units_and_the_names_that_python_has():
    labels = [dial.description for dial in opened()._tuner.sliders.values()]
    assert labels == ["Shape", "Scale (m²)", "Shift (m²)"]


def test_pins_are_named_scored_on_the_present_case_and_end_with_its_encounter():
    explorer = opened()
    pin(explorer)
    pin(explorer)
    change(explorer, moments=6, reference="beta")
    pin(explorer, "<b>Mine</b>")
    change(explorer, scale=0.5)
    table = scores(explorer)
    assert list(table) == ["On screen", "Gamma, 4 moments", "Gamma, 4 moments (2)", "<b>Mine</b>"]
    assert table["<b>Mine</b>"] == table["On screen"]
    ratio = pcx.probability(explorer.scenario, reference="gamma", moments=4).pc / explorer.estimates["importance"].pc
    assert float(table["Gamma, 4 moments"][1]) == pytest.approx(ratio, rel=0.01)
    assert "&lt;b&gt;Mine&lt;/b&gt;" in curves(explorer)
    click(explorer, explorer._tuner.pins.removers.children[1])
    assert list(scores(explorer)) == ["On screen", "Gamma, 4 moments", "<b>Mine</b>"]
    change(explorer, encounter="paper:1")
    assert list(scores(explorer)) == ["On screen"]
    assert "Gamma, 4 moments" not in curves(explorer)


def test_optimise_meets_the_chosen_goal_and_says_what_it_fitted():
    explorer = opened()
    tuner = explorer._tuner
    ks, ratio, _ = map(float, scores(explorer)["On screen"])
    click(explorer, tuner.optimise_button)
    assert "whole distribution of 16,384 Monte Carlo samples" in text(tuner.remark)
    assert float(scores(explorer)["On screen"][0]) < ks
    tuner.goal.value = "region"
    click(explorer, tuner.optimise_button)
    assert "fitted to the collision region" in text(tuner.remark)
    assert abs(float(scores(explorer)["On screen"][1]) - 1) < abs(ratio - 1)
    change(explorer, radius=12.0)
    assert not tuner.remark.value


@pytest.mark.parametrize("act", [lambda page: page._stop_button.click(), lambda page: change(page, moments=5)])
def test_optimise_ends_on_stop_or_any_change_and_leaves_the_page_as_it_was(act, monkeypatch):
    explorer, started, searches = opened(), threading.Event(), []

    def endless(*_, **__):
        searches.append(text(explorer._activity))
        started.set()
        while True:
            progress.tick(0.5)
            time.sleep(0.001)

    monkeypatch.setattr(tune, "optimum", endless)
    explorer._tuner.optimise_button.click()
    assert started.wait(120)
    act(explorer)
    assert text(settled(explorer)._activity) == "Up to date"
    assert (searches, explorer._request.settings.reference) == (["Optimising…"], "gamma")


def test_a_parameter_out_of_range_is_refused_and_the_plot_stays():
    explorer = opened()
    dial, plot = explorer._tuner.sliders["shape"], explorer._density.plot
    before = dial.value, plot.figure_json
    dial._box.value = "-1"
    settled(explorer)
    assert "shape must be above zero" in text(dial.children[-1])
    assert (dial.value, plot.figure_json) == before


def test_pins_that_differ_have_names_that_say_how():
    explorer = opened(reference="lognormal")
    for changes in ({"reconstruction": "maxent"}, {"order": 3}, {"truncate": False}):
        change(explorer, **changes)
        pin(explorer)
    _, first, second, third = scores(explorer)
    assert first.endswith("4 moments, maximum entropy")
    assert "Taylor order 3" in second and "not truncated" in third


def test_a_family_of_ones_own_is_tuned_in_the_explorer():
    explorer = opened(reference=WEIBULL)
    before = explorer.estimates["moments"].density.reference.parameters["k"]
    drag(explorer, "k", 0.9)
    assert explorer.estimates["moments"].density.reference.parameters["k"] == pytest.approx(0.9 * before)


def test_a_reference_with_no_parameters_says_so():
    tuner = opened(reference="auto")._tuner
    assert "no parameters" in text(tuner.remark)
    assert tuner.optimise_button.disabled


def test_the_error_map_holds_each_cells_own_result():
    explorer = opened()
    explorer._tune.tabs.value = True
    explorer._pick_cell(1, 2)
    estimates = settled(explorer).estimates
    assert estimates["moments"].pc == pcx.probability(explorer.scenario, reference="gamma", order=3, moments=3).pc
    cells = explorer._tune.errors.figure.data[0].text
    assert cells[2][1] == f"{estimates['moments'].pc / estimates['importance'].pc - 1:+.0%}"


def test_the_workbench_takes_any_density():
    workbench = pcx.explore(pcx.density_from_moments([3, 12, 60, 360]), samples=SAMPLES, threshold=1)
    workbench._family.value = "Gamma"
    x = np.linspace(0.1, 9, 20)
    assert settled(workbench).density.pdf(x) == pytest.approx(stats.gamma(3).pdf(x))
    assert float(scores(workbench)["On screen"][1]) == pytest.approx(1, abs=0.06)


def test_the_workbench_reconstructs_by_maximum_entropy():
    workbench = settled(pcx.explore(pcx.density_from_moments([3, 12, 60, 360], "uniform")))
    assert workbench.density.negative_mass > 0.01
    workbench._reconstruction.value = "maxent"
    assert settled(workbench).density.pdf(np.linspace(-5, 12, 100)).min() >= 0


def test_a_family_of_ones_own_is_optimised_in_the_workbench():
    series = pcx.density_from_moments([3, 12], WEIBULL)
    workbench = settled(pcx.explore(series, samples=SAMPLES, label="Wait (s)"))
    assert workbench._tuner.sliders["scale"].description.endswith("(s)")
    drag(workbench, "k", 0.6)
    worse = float(scores(workbench)["On screen"][0])
    click(workbench, workbench._tuner.optimise_button)
    assert float(scores(workbench)["On screen"][0]) < worse / 2


def test_the_validity_map_shows_where_tilted_moments_beat_akella_and_opens_that_case():
    chart = pcx.validity_map(speeds_mps=(0.3, 3000), scales=(10,))
    assert chart.wait(300)
    assert {"Akella", "Moments, gamma", "Moments, auto", "Taylor Monte Carlo", "Monte Carlo"} < chart.ratios.keys()
    slow, fast = chart.ratios["Akella"][0]
    assert abs(slow - 1) > 0.1 > 0.02 > abs(fast - 1)
    assert chart.ratios["Moments, tilted gamma"][0] == pytest.approx([1, 1], abs=0.1)
    chart._method.value = "Moments, tilted gamma"
    chart._open(1, 0)
    estimates = settled(chart._explorer).estimates
    ratio = estimates["moments"].pc / estimates["importance"].pc
    assert ratio == pytest.approx(chart.ratios["Moments, tilted gamma"][0, 1])
