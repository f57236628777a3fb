"""The stages behind the explorer's plots, with no browser."""

import re

import numpy as np
import pytest

import pcexplore as pcx
from pcexplore import methods
from pcexplore.methods import Method
from pcexplore.tilt import moments as tilted
from pcexplore.widgets.plot import Plot


def opened(subject, **settings):
    explorer = pcx.explore(subject, samples=2**13, **settings)
    assert explorer.wait(120)
    assert not explorer._message.value
    return explorer


def trace(plot, name):
    return next(one for one in plot.figure.data if one.name == name)


def test_the_rung_at_the_radius_is_painted_before_the_ladder_is_computed(monkeypatch):
    events, show, other_rungs = [], Plot.show, tilted.other_rungs

    def showing(plot, figure):
        events.extend(np.ptp(one.x) for one in figure.data if re.fullmatch(r"\d+ moments", one.name))
        show(plot, figure)

    monkeypatch.setattr(Plot, "show", showing)
    monkeypatch.setattr(tilted, "other_rungs", lambda *given: events.append("ladder") or other_rungs(*given))
    opened("example:curved", reference="auto")
    first_span_m, last_span_m = events[0], events[-1]
    assert events.count("ladder") == 1
    assert first_span_m < 100 < 50_000 < last_span_m


def test_dragging_the_tilt_keeps_the_weighted_draws_and_the_truth_on_the_plot(monkeypatch):
    explorer, figures = opened("example:curved", reference="gamma", tilt=0.5), []
    monkeypatch.setattr(explorer._results.density, "show", figures.append)
    explorer._controls.widgets["tilt"].value = 1.0
    assert explorer.wait(120)
    assert "Weighted draws" in [one.name for one in figures[0].data]
    assert f"draws {explorer.estimates['importance'].pc:.2e}" in figures[0].layout.annotations[0].text


def test_the_band_shows_that_only_tilted_moments_know_a_small_pc():
    for tilt, known in ((0, False), (1, True)):
        explorer = opened("example:curved", reference="gamma", tilt=tilt, view="compare")
        band, truth = trace(explorer._results.radius, "Bounds"), explorer.estimates["importance"].pc
        low, high = np.array(band.y)[np.isclose(band.x, explorer.scenario.radius_m)]
        assert low <= truth <= high
        assert (high < 5 * low) == known
        assert trace(explorer._results.radius, "True Pc").y == [truth]
        assert np.isfinite(trace(explorer._results.plane, "Moments 99%").x).any()


@pytest.mark.parametrize("pace", ["quick", "slow"])
def test_a_new_row_in_the_table_of_methods_is_computed_and_drawn(monkeypatch, pace):
    akella = methods.METHODS["akella"]
    twice = Method("twice", "Twice", akella.estimate, lambda *given: 2 * akella.curve(*given), pace=pace)
    monkeypatch.setitem(methods.METHODS, "twice", twice)
    explorer = opened("example:routine", reference="gamma", view="compare")
    assert explorer.estimates["twice"].pc == explorer.estimates["akella"].pc
    doubled, single = (trace(explorer._results.radius, name).y[0] for name in ("Twice", "Akella"))
    assert doubled == 2 * single


def test_the_taylor_histogram_of_order_one_is_in_view_and_filled_below_zero():
    scenario = pcx.load("paper:1", lead="1h", scale=0.3)
    explorer = opened(scenario, order=1, moments=4, reference="normal")
    explorer._controls.widgets["root"].value = False
    assert explorer.wait(120)
    plot = explorer._results.density
    excess, layout = trace(plot, "Excess"), plot.figure.layout
    assert max(trace(plot, "Taylor MC").y) < layout.yaxis.range[1]
    assert layout.xaxis.range[0] < 0
    assert np.array(excess.y)[np.array(excess.x) < 0].max() > 0.2 * layout.yaxis.range[1]
