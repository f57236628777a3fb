"""The main plot shows the collision region, and never looks right while Pc is wrong."""

import numpy as np
import pytest
from scipy import stats

import pcexplore as pcx
from pcexplore import plots
from pcexplore.methods.monte_carlo import Tally
from pcexplore.plots import frame


def trace(figure, name):
    return next(one for one in figure.data if one.name == name)


def ends(axis):
    return 10 ** np.array(axis.range) if axis.type == "log" else np.array(axis.range)


def area_below(bars, limit):
    x, y = np.array(bars.x), np.array(bars.y)
    inside = x <= limit * (1 + 1e-9)
    return np.trapezoid(y[inside], x[inside])


def caption(figure):
    return " ".join(note.text for note in figure.layout.annotations)


def drawn(source, axes="auto", **settings):
    scenario = pcx.load(source)
    return plots.distance_density(scenario, pcx.probability(scenario, **settings).density, axes=axes, samples=2**14)


def test_a_small_pc_opens_on_axes_that_show_the_collision_region():
    figure, radius_m = drawn("example:curved", reference="linearised"), pcx.load("example:curved").radius_m
    (left, right), (bottom, top) = ends(figure.layout.xaxis), ends(figure.layout.yaxis)
    assert np.log(radius_m / left) > 0.05 * np.log(right / left)
    weighted, plain = trace(figure, "Weighted samples"), trace(figure, "Monte Carlo")
    assert bottom < np.interp(0.99 * radius_m, weighted.x, weighted.y) < top
    assert weighted.x[-1] == plain.x[0]
    assert area_below(weighted, np.inf) + area_below(plain, np.inf) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("axes", frame.AXES)
def test_a_wrong_pc_is_flagged_on_any_axes(axes):
    assert "✗" in caption(drawn("example:curved", axes, reference="linearised"))
    assert "✗" not in caption(drawn("example:curved", axes, reference="gamma", tilt=1))


def test_the_tilt_zooms_from_the_bulk_to_the_collision_region():
    scenario = pcx.load("example:routine")
    figures = [drawn("example:routine", reference="gamma", tilt=tilt) for tilt in (0, 0.3, 0.6, 1)]
    reaches = [ends(figure.layout.xaxis)[1] / scenario.radius_m for figure in figures]
    assert reaches == sorted(reaches, reverse=True)
    assert reaches[0] > 20 > 4 > reaches[-1] > 1
    # The curve is solid over all of the region whose area is reported, and faint only towards the bulk.
    solid, faint = trace(figures[-1], "8 moments"), trace(figures[-1], "Beyond this tilt's range")
    assert solid.x[0] < 0.01 * scenario.radius_m and faint.x[np.isfinite(faint.y)].min() > scenario.radius_m
    # This pass is fast and straight, so Akella's integral is the truth.
    expected = pcx.probability(scenario, "akella").pc
    assert area_below(trace(figures[-1], "Weighted samples"), scenario.radius_m) == pytest.approx(expected, rel=0.08)


def test_the_axes_hold_still_while_the_series_changes():
    few, many = (drawn("example:routine", reference="gamma", tilt=1, moments=count) for count in (2, 8))
    assert few.layout.xaxis.range == pytest.approx(many.layout.xaxis.range, rel=0.02)
    assert few.layout.yaxis.range == pytest.approx(many.layout.yaxis.range, rel=0.05)


@pytest.mark.parametrize(("threshold", "name"), [(-5.0, "Below threshold"), (5.0, "Above threshold")])
def test_a_density_tilted_to_either_tail_is_drawn_there(threshold, name):
    import heyoka as hy

    x = hy.make_vars("x")
    still = [(x, 0 * x)]
    series = pcx.propagate(still, [stats.norm()], x, time=1, reference="normal", threshold=threshold, tilt=1)
    figure = plots.density(series, threshold=threshold)
    line, (left, right), (_, top) = trace(figure, "8 moments"), ends(figure.layout.xaxis), ends(figure.layout.yaxis)
    assert left < threshold < right
    assert 0.02 * top < stats.norm.pdf(threshold) < top
    assert line.y == pytest.approx(stats.norm.pdf(line.x), rel=1e-3)
    assert np.sign(np.mean(trace(figure, name).x) - threshold) == np.sign(threshold)


@pytest.mark.parametrize("seed", range(20))
def test_any_window_is_finite_and_holds_the_bulk(seed):
    rng = np.random.default_rng(seed)
    miss_m, sigmas_m, radius_m = 10 ** rng.uniform(-1, 4), 10 ** rng.uniform(-1, 4, (2, 1)), 10 ** rng.uniform(-1, 3)
    squares = Tally.of(np.sum((sigmas_m * rng.normal(size=(2, 4000)) + [[miss_m], [0]]) ** 2, axis=0)).first
    for axes in frame.AXES:
        laid_out = frame.distance_frame(radius_m, bool(seed % 2), axes)
        chosen = frame.choose_window(laid_out, squares, None, 10 ** rng.uniform(-20, 0))
        assert np.all(np.diff(chosen.edges) > 0)
        assert chosen.edges[0] < laid_out.shown(np.median(squares)) < chosen.edges[-1]
        assert -np.inf < chosen.bottom < chosen.top < np.inf
