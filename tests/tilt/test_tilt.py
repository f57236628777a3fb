"""Tilted moments, against closed forms and brute force."""

import math
import pickle

import heyoka as hy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import pcexplore as pcx
from pcexplore import steps
from pcexplore import tilt as tilted
from pcexplore.density import reconstruct
from pcexplore.density.moments import Moments
from pcexplore.inputs import laws
from pcexplore.tilt import motion
from tests.methods.test_methods import LOW_ORBIT, crossing

SIGMA = 20.0
ROUND = pcx.Uncertainty.from_deviations([SIGMA] * 3)


def exact_square(miss):
    """D² of a right-angle pass through a round cloud."""
    return stats.ncx2(2, (miss / SIGMA) ** 2, scale=SIGMA**2)


@settings(max_examples=15)
@given(st.floats(1, 250), st.floats(0.5, 20))
def test_the_tilted_moments_of_a_round_cloud_are_a_noncentral_chi_squares(miss, radius):
    moments = pcx.probability(crossing(miss, ROUND, radius), reference="gamma", tilt=1).density.moments
    shrink = 1 / (1 + 2 * moments.rate * SIGMA**2)
    exact = stats.ncx2(2, (miss / SIGMA) ** 2 * shrink, scale=SIGMA**2 * shrink)
    assert moments.mean == pytest.approx(radius**2, rel=1e-4)
    assert moments.log_mass == pytest.approx(math.log(shrink) - moments.rate * miss**2 * shrink, abs=0.01)
    assert moments.raw[:4] == pytest.approx([exact.moment(k) for k in range(1, 5)], rel=0.01)
    assert 0 < moments.error < 0.2


@pytest.mark.parametrize(("reference", "tolerance"), [("auto", 0.01), ("gamma", 0.03), ("linearised", 0.01)])
@pytest.mark.parametrize(("miss", "radius"), [(0, 60), (10, 10), (60, 1), (125, 10), (260, 10), (500, 200)])
def test_pc_is_right_however_small_it_is(miss, radius, reference, tolerance):
    estimate = pcx.probability(crossing(miss, ROUND, radius), reference=reference, tilt=1)
    assert estimate.pc == pytest.approx(exact_square(miss).cdf(radius**2), rel=tolerance, abs=0)


def test_the_tilted_mean_moves_geometrically():
    scenario, mean = crossing(125, ROUND), exact_square(125).mean()
    for tilt in (0.25, 0.5):
        found = pcx.probability(scenario, reference="gamma", tilt=tilt).density.tilted.moments.mean
        assert found == pytest.approx(mean ** (1 - tilt) * 100**tilt, rel=0.01)


def test_a_named_reference_is_untilted_unless_asked():
    scenario = pcx.load("paper:2", lead="1w")
    plain = pcx.probability(scenario, reference="gamma")
    assert plain.pc == pcx.probability(scenario, reference="gamma", tilt=0).pc
    assert plain.density.tilted is None
    assert pcx.probability(scenario).density.tilted is not None


def test_one_tilt_says_where_it_holds_and_is_right_there():
    estimate, exact = pcx.probability(crossing(125, ROUND), reference="gamma", tilt=0.5), exact_square(125)
    x = np.linspace(*estimate.density.holds, 9)
    assert estimate.density.cdf(x) == pytest.approx(exact.cdf(x), rel=0.1)
    assert "suit collision radii from" in " ".join(estimate.notes)


@pytest.mark.parametrize("miss", [5, 125, 250])
def test_the_ladder_holds_from_the_far_tail_to_the_bulk(miss):
    density, exact = pcx.probability(crossing(miss, ROUND)).density, exact_square(miss)
    x = np.geomspace(3**2, exact.ppf(0.99), 60)
    assert density.cdf(x) == pytest.approx(exact.cdf(x), rel=0.02, abs=0)
    assert density.pdf(x) == pytest.approx(exact.pdf(x), rel=0.08, abs=0)
    assert (density.moments.mean, density.moments.std) == pytest.approx((exact.mean(), exact.std()), rel=1e-3)


def test_the_ladder_waits_to_be_asked_and_then_agrees_with_pc(monkeypatch):
    climbs, ladder_nodes = [], tilted.ladder_nodes
    monkeypatch.setattr(tilted, "ladder_nodes", lambda *given: climbs.append(1) or ladder_nodes(*given))
    estimate = pcx.probability(pcx.load("example:curved"))
    square = pcx.load("example:curved").radius_m ** 2
    assert estimate.trusted
    assert not climbs
    assert estimate.density.cdf(square) == pytest.approx(estimate.pc, rel=1e-4)
    d = np.geomspace(square**0.5, 300 * square**0.5, 1500)
    area = integrate.simpson(2 * d * estimate.density.pdf(d**2), x=d)
    assert area == pytest.approx(np.diff(estimate.density.cdf(d[[0, -1]] ** 2))[0], rel=1e-3)
    assert climbs == [1]


def test_a_ladder_crosses_between_processes():
    density = pcx.probability(crossing(125, ROUND)).density
    assert pickle.loads(pickle.dumps(density)).cdf(900.0) == density.cdf(900.0)


@given(st.floats(0.3, 30), st.floats(-0.8, 50), st.floats(0.05, 3))
def test_untilting_a_gamma_gives_the_gamma_that_it_came_from(shape, rate, place):
    scale = 1 / (1 + rate)
    standardised = np.array([1, 0, 1, 2 / shape**0.5])
    moments = Moments(shape * scale, shape**0.5 * scale, standardised, rate=rate, log_mass=shape * math.log(scale))
    density, x = reconstruct("gamma", moments), place * shape * scale
    tail = "cdf" if rate >= 0 else "sf"
    assert density.pdf(x) == pytest.approx(stats.gamma(shape).pdf(x), rel=1e-8, abs=0)
    if rate >= 0 or place >= 1:
        assert getattr(density, tail)(x) == pytest.approx(getattr(stats.gamma(shape), tail)(x), rel=2e-3, abs=0)


@pytest.mark.parametrize(
    ("marginal", "miss"),
    [(stats.uniform(-20, 40), 29.9), (stats.laplace(0, 4), 70), (stats.expon(0, 6), 90), (stats.t(3, 0, 5), 200)],
)
def test_it_reaches_the_tail_of_any_law(marginal, miss):
    scenario = crossing(miss, pcx.Uncertainty.from_marginals([marginal, None, None]))
    assert pcx.probability(scenario).pc == pytest.approx(marginal.sf(miss - 10) - marginal.sf(miss + 10), rel=0.03)


@pytest.mark.parametrize("uncertainty", [ROUND, pcx.Uncertainty.from_deviations([50, 50, 50], law="uniform")])
def test_a_collision_that_is_out_of_reach_has_no_probability(uncertainty):
    estimate = pcx.probability(crossing(900, uncertainty))
    assert estimate.pc < 1e-190
    assert estimate.trusted


@pytest.mark.parametrize(
    ("number", "lead", "law", "scale"), [(6, "1d", "uniform", 10), (11, "1h", "uniform", 10), (20, "1w", "normal", 0.1)]
)
def test_a_radius_far_beyond_a_small_cloud_gives_no_probability_and_still_a_density(number, lead, law, scale):
    scenario = pcx.load(f"paper:{number}", lead=lead, uncertainty=law, scale=scale)
    estimate = pcx.probability(scenario)
    distances = steps.closest_approach(scenario, steps.draw(scenario, 4000)).distance_m
    assert estimate.pc < 1e-190
    assert estimate.density.cdf(np.median(distances) ** 2) == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("freedom", [3, 5, 10])
def test_the_normal_curve_for_a_heavy_tail_has_the_height_and_nearly_the_slope_of_its_density(freedom):
    exact, y = stats.t(freedom, scale=math.sqrt(1 - 2 / freedom)), np.array([-100, -20, 20, 100.0])
    centre, variance, log_scale = np.squeeze(
        motion.gaussian_approximation([laws.named(f"student:{freedom}")], y[:, None])
    )
    assert log_scale + stats.norm.logpdf(y, centre, np.sqrt(variance)) == pytest.approx(exact.logpdf(y), abs=0.15)
    slope = (exact.logpdf(y + 0.01) - exact.logpdf(y - 0.01)) / 0.02
    assert (centre - y) / variance == pytest.approx(slope, rel=1.2 / freedom)


def radial_pass(miss, primary, secondary, radius):
    """A right-angle pass, whose miss is `miss` plus the two radial errors."""
    states = [7e6, 0, 0, 0, 7546, 0], [7e6 + miss, 0, 0, 0, 0, 7546]
    return pcx.Scenario.from_states(*states, (primary, secondary), radius=radius)


def radial_errors(deviation, freedom):
    return pcx.Uncertainty.from_deviations([deviation, 1e-3, 1e-3], law=f"student:{freedom}")


@pytest.mark.parametrize(("freedom", "miss", "radius"), [(3, 300, 50), (5, 60, 20), (5, 150, 50), (10, 30, 10)])
def test_under_a_heavy_tail_the_tilt_follows_one_input_far_out(freedom, miss, radius):
    exact = stats.t(freedom, scale=math.sqrt(1 - 2 / freedom))
    scenario = radial_pass(miss, radial_errors(1, freedom), radial_errors(1e-3, freedom), radius)
    expected = exact.sf(miss - radius) - exact.sf(miss + radius)
    assert pcx.probability(scenario).pc == pytest.approx(expected, rel=0.05, abs=0)


@pytest.mark.parametrize(
    ("number", "lead", "law", "scale"),
    [(16, "1w", "student", 1), (15, "1d", "student:5", 0.7), (22, "1d", "student", 1), (10, "1d", "student:5", 0.3)],
)
def test_far_in_a_heavy_tail_it_agrees_with_importance_sampling(number, lead, law, scale):
    scenario = pcx.load(f"paper:{number}", lead=lead, uncertainty=law, scale=scale, radius=50)
    expected = pcx.probability(scenario, "importance").pc
    assert pcx.probability(scenario).pc == pytest.approx(expected, rel=0.1, abs=0)


def test_a_mode_that_was_not_found_does_not_draw_the_nodes_away():
    """The search at the end of the window runs 336 deviations up the skewed distribution's tail."""
    scenario = pcx.load("paper:1", uncertainty="skewed", lead="1d", scale=10, radius=10)
    assert pcx.probability(scenario).pc == pytest.approx(pcx.probability(scenario, "importance").pc, rel=0.02)


def test_if_either_of_two_inputs_can_make_the_collision_the_verdict_blames_the_nodes():
    """The nodes follow the input that gives most of the collisions. Three others give the remaining 28%."""
    estimate = pcx.probability(pcx.load("paper:13", lead="1w", uncertainty="student:3", scale=0.25, radius=10))
    assert not estimate.trusted
    assert "miss some of the collisions" in estimate.notes[1]


def test_an_input_that_approaches_twice_counts_once():
    """Two orbits a little tilted to each other meet at both nodes, and most samples that hit do so at both."""
    other = [7e6 * np.cos(1e-4), 0, 7e6 * np.sin(1e-4), 0, 7546.05, 0]
    scenario = pcx.Scenario.from_states(LOW_ORBIT, other, pcx.Uncertainty.from_deviations([1, 6, 8]), radius=8)
    assert pcx.probability(scenario).pc == pytest.approx(pcx.probability(scenario, "mc", samples=2**17).pc, rel=0.03)


@pytest.mark.parametrize(
    ("source", "changes"),
    [("example:curved", {}), ("example:drifting", {}), ("paper:1", {"lead": "6h", "dynamics": "j2", "radius": 1})],
)
def test_it_agrees_with_importance_sampling(source, changes):
    scenario = pcx.load(source, **changes)
    assert pcx.probability(scenario).pc == pytest.approx(pcx.probability(scenario, "importance").pc, rel=0.03)


def test_the_gap_beside_a_brief_pass_is_split_though_the_cloud_is_crossed_faster_within_it():
    """The depth falls by 32,894 deviations in 143 s, which is a little more than either end's speed allows."""
    blank = motion.TiltedModels(*np.zeros((9, 2, 1, 1)))
    depths, speeds = np.array([32895, 0.6]), np.array([229.0, 47.0])
    models = blank._replace(time=np.array([0.0, 143.0]), cost=depths**2 / 2, speed=speeds)
    assert motion._times_to_add(models)[0].size


def test_a_vanishing_negative_value_from_one_tilt_is_a_probability_of_zero():
    estimate = pcx.probability(pcx.load("paper:7"), reference="gamma", tilt=0.5)
    assert -1e-100 < steps.probability(estimate.density, 10) < 0
    assert (estimate.pc, estimate.raw_pc) == (0, None)
    assert "outside [0, 1]" not in " ".join(estimate.notes)


@pytest.mark.parametrize("radius", [0.01, 0.1])
def test_a_cloud_that_is_millions_of_radii_long(radius):
    scenario = pcx.load("example:curved", radius=radius)
    assert pcx.probability(scenario).pc == pytest.approx(pcx.probability(scenario, "importance").pc, rel=0.03)


def test_the_taylor_order_still_matters():
    scenario = pcx.load("example:drifting")
    errors = [tilted.map_error_m(scenario, order, 1 / scenario.radius_m**2) for order in (1, 2, 4)]
    assert errors[0] > 10 * errors[1] > 100 * errors[2] > 0


@pytest.mark.parametrize("tilt", [-0.1, 1.5, "full", math.nan, True])
def test_a_bad_tilt_is_refused(tilt):
    with pytest.raises(ValueError, match="tilt must be"):
        pcx.probability(pcx.load("paper:1"), tilt=tilt)


X, Y = hy.make_vars("x", "y")
STILL = [(X, hy.expression(0.0)), (Y, hy.expression(0.0))]


@pytest.mark.parametrize(
    ("inputs", "quantity", "exact", "reference", "probability"),
    [
        ([stats.norm(1, 3), stats.norm(0, 4)], X + Y, stats.norm(1, 5), "normal", 1e-9),
        ([stats.norm(), stats.norm()], X * X + Y * Y, stats.chi2(2), "gamma", 1e-7),
        ([stats.gamma(2), stats.gamma(3)], X + Y, stats.gamma(5), "gamma", 1e-8),
        ([stats.uniform(), stats.uniform()], X + Y, stats.triang(0.5, 0, 2), "beta", 1e-5),
        ([stats.norm(0, 0.05), 0], hy.exp(X), stats.lognorm(0.05), "normal", 1e-9),
    ],
)
@pytest.mark.parametrize("tail", ["cdf", "sf"])
def test_propagate_aims_at_either_tail(inputs, quantity, exact, reference, probability, tail):
    threshold = (exact.ppf if tail == "cdf" else exact.isf)(probability)
    density = pcx.propagate(STILL, inputs, quantity, time=1, reference=reference, threshold=threshold, tilt=1)
    assert getattr(density, tail)(threshold) == pytest.approx(probability, rel=0.02)


def test_propagate_joins_a_ladder_through_an_event():
    """A ball dropped from an uncertain height lands at √(2h/g)."""
    height = stats.norm(100, 4)
    landing = pcx.propagate([(X, Y), (Y, hy.expression(-9.8))], [height, 0], hy.time, time=20, event=X, threshold=4)
    times = np.linspace(3.9, 4.7, 17)
    assert landing.cdf(times) == pytest.approx(height.cdf(4.9 * times**2), rel=0.01, abs=0)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"quantity": X, "tilt": 1}, "needs a threshold"),
        ({"quantity": hy.exp(X), "threshold": 200}, "logarithm"),
        ({"quantity": hy.sqrt(100 + 8 * X), "threshold": 7.3}, "heavier than an exponential"),
        ({"quantity": X * X, "threshold": -1}, "beyond the values"),
    ],
)
def test_propagate_says_when_it_cannot_aim(keywords, message):
    with pytest.raises(ValueError, match=message):
        pcx.propagate(STILL, [stats.norm(), 0], time=1, **keywords)
