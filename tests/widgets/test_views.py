"""What the Density and Compare views show, and in what order, with no browser."""

import re

import numpy as np
import pytest
from scipy import stats

import pcexplore as pcx
from pcexplore import methods, steps
from pcexplore import tilt as tilted
from pcexplore.methods import Method
from pcexplore.widgets.browser import Plot
from tests.widgets import driving
from tests.widgets.driving import change, names, text, trace


def opened(subject, **settings):
    return driving.opened(subject, **{"samples": 2**13} | settings)


def test_the_rung_at_the_radius_is_painted_before_the_ladder_is_computed(monkeypatch):
    events, show, ladder_nodes = [], Plot.show, tilted.ladder_nodes

    def showing(plot, figure, about=""):
        events.extend(np.ptp(one.x) for one in figure.figure().data if re.fullmatch(r"\d+ moments", one.name))
        show(plot, figure)

    monkeypatch.setattr(Plot, "show", showing)
    monkeypatch.setattr(tilted, "ladder_nodes", lambda *given: events.append("ladder") or ladder_nodes(*given))
    opened("example:curved", reference="auto")
    first_span_m, last_span_m = events[0], events[-1]
    assert events.count("ladder") == 1
    assert first_span_m < 100 < 50_000 < last_span_m


def test_dragging_the_tilt_keeps_the_weighted_samples_and_the_truth_on_the_plot(monkeypatch):
    explorer, figures = opened("example:curved", reference="gamma", tilt=0.5), []
    monkeypatch.setattr(explorer._density.plot, "show", lambda figure, about: figures.append(figure.figure()))
    explorer._controls.widgets["tilt"].value = 1.0
    assert explorer.wait(120)
    assert "Weighted samples" in [one.name for one in figures[0].data]
    assert f"{explorer.estimates['importance'].pc:.2e} by sampling" in figures[0].layout.annotations[0].text


def test_the_band_shows_that_only_tilted_moments_know_a_small_pc():
    for tilt, known in ((0, False), (1, True)):
        explorer = opened("example:curved", reference="gamma", tilt=tilt, view="compare")
        band, truth = trace(explorer._comparison.radius, "Moment bounds"), explorer.estimates["importance"].pc
        low, high = np.array(band.y)[np.isclose(band.x, explorer.scenario.radius_m)]
        assert low <= truth <= high
        assert (high < 5 * low) == known
        assert trace(explorer._comparison.radius, "True Pc").y == [truth]
        assert np.isfinite(trace(explorer._comparison.plane, "Moments 99%").x).any()


@pytest.mark.parametrize("pace", ["quick", "slow"])
def test_a_new_row_in_the_table_of_methods_is_computed_and_drawn(monkeypatch, pace):
    akella = methods.METHODS["akella"]
    twice = Method("twice", "Twice", akella.estimate, lambda *given: 2 * akella.curve(*given), pace=pace)
    monkeypatch.setitem(methods.METHODS, "twice", twice)
    explorer = opened("example:routine", reference="gamma", view="compare")
    assert explorer.estimates["twice"].pc == explorer.estimates["akella"].pc
    doubled, single = (trace(explorer._comparison.radius, name).y[0] for name in ("Twice", "Akella"))
    assert doubled == 2 * single


def test_the_taylor_histogram_of_order_one_is_in_view_and_filled_below_zero():
    scenario = pcx.load("paper:1", lead="1h", scale=0.3)
    explorer = opened(scenario, order=1, moments=4, reference="normal")
    explorer._controls.widgets["root"].value = False
    assert explorer.wait(120)
    plot = explorer._density.plot
    excess, layout = trace(plot, "Excess"), plot.figure.layout
    assert max(trace(plot, "Taylor Monte Carlo").y) < layout.yaxis.range[1]
    assert layout.xaxis.range[0] < 0
    assert np.array(excess.y)[np.array(excess.x) < 0].max() > 0.2 * layout.yaxis.range[1]


@pytest.mark.parametrize(("moments", "verdict"), [(2, "✗ Poor overall fit"), (16, "✓ Good overall fit")])
def test_the_whole_curve_is_judged_by_its_greatest_gap_from_the_samples(moments, verdict):
    scenario = pcx.load("paper:2", lead="1h", scale=0.3)
    explorer = opened(scenario, moments=moments, samples=2**16)
    shown = text(explorer._density.fit)
    assert shown.startswith(verdict)
    squares = steps.closest_approach(scenario, steps.draw(scenario, 20_000, seed=1)).distance_m ** 2
    expected = stats.kstest(squares, explorer.estimates["moments"].density.cdf).statistic
    assert float(shown.split()[-1].rstrip(".")) == pytest.approx(expected, abs=0.01)


def test_a_curve_is_not_called_good_on_too_few_samples_or_under_one_tilt():
    explorer = opened(pcx.load("paper:2", lead="1h", scale=0.3), moments=16, samples=1024)
    assert "More samples are needed" in text(explorer._density.fit)
    change(explorer, tilt=1.0)
    assert "not judged" in text(explorer._density.fit)


@pytest.mark.parametrize("source", ["example:curved", "example:drifting"])
def test_a_caption_names_only_what_its_plot_shows(source):
    view = opened(source, view="compare")._comparison
    assert ("blue contours" in text(view.plane_caption)) == ("Moments 99%" in names(view.plane))
    assert ("blue band" in text(view.radius_caption)) == ("Moment bounds" in names(view.radius))


def test_a_saved_figure_names_its_encounter_and_settings():
    plot = opened(pcx.load("paper:1", lead="1h", radius=25), order=3, moments=5, reference="beta")._density.plot
    for fact in ("Paper 1", "lead time 1 h", "radius 25 m", "Beta reference", "5 moments", "Taylor order 3"):
        assert fact in plot.about_markup.replace("<br>", " ")
