"""The other roads from moments to a probability."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import pcexplore as pcx
from pcexplore.density import reconstruct
from pcexplore.density.bounds import cdf_bounds
from pcexplore.density.moments import Moments, Quantity, polynomial_moments
from pcexplore.inputs.laws import NORMAL
from pcexplore.taylor.algebra import algebra


def weighted_moments(x, weights, count, rate=0.0, floor=-math.inf):
    tilted = weights * np.exp(-rate * x)
    mass = tilted.sum()
    mean = tilted @ x / mass
    std = math.sqrt(tilted @ (x - mean) ** 2 / mass)
    standardised = np.array([tilted @ ((x - mean) / std) ** k / mass for k in range(count + 1)])
    return Moments(mean, std, standardised, rate=rate, log_mass=math.log(mass), floor=floor)


def test_maximum_entropy_recovers_a_density_of_its_own_form():
    x = np.linspace(-4, 4, 8001)
    true = np.exp(-((x**2 - 1) ** 2) + 0.3 * x)
    true /= np.trapezoid(true, x)
    density = reconstruct("normal", weighted_moments(x, true / true.sum(), 4), "maxent")
    np.testing.assert_allclose(density.pdf(x), true, atol=1e-8)
    assert density.cdf(-2.0) == pytest.approx(np.trapezoid(true[:2001], x[:2001]), rel=1e-4)
    assert not density.warnings


@pytest.mark.parametrize(
    "reference", ["beta", "normal", pcx.Uniform(0, 1), stats.logistic(0.3, 0.1)], ids=lambda given: type(given).__name__
)
@pytest.mark.parametrize("count", [2, 5, 8])
def test_maximum_entropy_has_its_moments_and_is_never_negative(reference, count):
    raw = [(stats.beta(3, 12).moment(k) + stats.beta(14, 9).moment(k)) / 2 for k in range(1, count + 1)]
    density, x = pcx.density_from_moments(raw, reference, reconstruction="maxent"), np.linspace(-2, 3, 200_001)
    pdf = density.pdf(x)
    assert pdf.min() >= 0 and density.negative_mass == 0
    np.testing.assert_allclose([np.trapezoid(x**k * pdf, x) for k in range(count + 1)], [1, *raw], rtol=1e-4)
    np.testing.assert_allclose(
        density.cdf(x[::5000]), integrate.cumulative_trapezoid(pdf, x, initial=0)[::5000], atol=1e-4
    )


def test_maximum_entropy_counts_the_mass_beside_a_pole():
    true = stats.beta(0.1, 0.5, loc=1)
    raw, x = [true.moment(k) for k in (1, 2)], 1 + np.array([1e-6, 1e-3, 0.3])
    density = pcx.density_from_moments(raw, pcx.Beta(0.1, 0.5, 1, 2), reconstruction="maxent")
    assert density.reference.pdf(np.array([1.0]))[0] == np.inf
    np.testing.assert_allclose(density.cdf(x), true.cdf(x), rtol=1e-4)


def test_maximum_entropy_says_when_it_has_no_solution():
    # A symmetric law with a kurtosis above 3 has none on the whole line.
    assert "cut off" in pcx.density_from_moments([0, 1, 0, 4], "normal", reconstruction="maxent").warnings[0]
    # On [-2, 2], E[x⁴] is at most 4·E[x²].
    fewer = pcx.density_from_moments([0, 1, 0, 5], pcx.Uniform(-2, 2), reconstruction="maxent")
    assert fewer.terms == 2 and "the first 2" in fewer.warnings[0]
    with pytest.raises(ValueError, match="no maximum-entropy density"):
        pcx.density_from_moments([0, 5], pcx.Uniform(-2, 2), reconstruction="maxent")


def test_on_nasas_cases_maximum_entropy_is_within_3_percent_and_the_bounds_hold(data):
    for row in csv.DictReader((data / "cara/expected.csv").read_text(encoding="utf-8").splitlines()):
        scenario, true = pcx.load(data / "cara" / row["file"]), float(row["pc_3d_hall"])
        estimate = pcx.probability(scenario, reference="gamma", tilt=1, reconstruction="maxent")
        low, high = estimate.density.bounds(scenario.radius_m**2)
        assert estimate.pc == pytest.approx(true, rel=0.03)
        assert true / 10 < low < true < high < 4 * true


@given(st.integers(0, 10**6), st.integers(2, 16), st.sampled_from([-1.0, 0.0, 0.0, 2.0]), st.booleans())
def test_the_bounds_hold_any_distribution_with_the_moments(seed, count, rate, has_floor):
    rng = np.random.default_rng(seed)
    x = rng.gamma(rng.uniform(0.3, 5), size=rng.integers(3, 40))
    weights, at = rng.dirichlet(np.ones(x.size)), np.concatenate([x + 1e-5, rng.uniform(-1, 12, 10)])
    low, high = cdf_bounds(weighted_moments(x, weights, count, rate, 0.0 if has_floor else -math.inf), at)
    true = (x <= at[:, None]) @ weights
    assert (low <= true + 1e-4).all() and (true <= high + 1e-4).all()


@given(st.floats(0, 5), st.floats(0.05, 1), st.integers(2, 12), st.booleans())
def test_the_bounds_hold_the_polynomials_own_probability(offset, width, count, whole):
    components = algebra(2, 2).affine(offset, [width, 0]), algebra(2, 2).affine(0, [0, width])
    polynomials = components if whole else (components[0] * components[0] + components[1] * components[1],)
    moments = polynomial_moments(Quantity(polynomials, (NORMAL, NORMAL), squared=whole), count)
    shares = np.array([1e-9, 1e-3, 0.2, 0.5, 0.9, 0.9999])
    low, high = pcx.Density(pcx.Normal(0, 1), moments, 0).bounds(
        width**2 * special.chndtrix(shares, 2, (offset / width) ** 2)
    )
    assert (low <= shares).all() and (shares <= high).all()


@pytest.mark.parametrize("count", [2, 3, 4, 5, 6])
@pytest.mark.parametrize("rate", [0.0, 0.4])
def test_the_bounds_are_those_of_the_linear_programme(count, rate):
    moments = replace(Moments.from_raw([math.factorial(k) for k in range(1, count + 1)]), floor=0.0)
    moments = replace(moments, rate=rate, log_mass=math.log(1 - rate))
    for x in (0.2, 0.9, 1.7, 3.0):
        grid = np.concatenate([np.linspace(0, 12, 1201), np.geomspace(12, 1e4, 200), [x - 1e-9, x + 1e-9]])
        sizes = (1 + grid) ** count  # keeps the far points' columns of a size
        rows = np.array([grid**k / math.factorial(k) for k in range(count + 1)]) / sizes
        gains = np.where(grid < x, (1 - rate) * np.exp(rate * np.minimum(grid, x)), 0) / sizes
        ends = [way * optimize.linprog(way * gains, A_eq=rows, b_eq=np.ones(count + 1)).fun for way in (1, -1)]
        assert np.ravel(cdf_bounds(moments, np.array([x]))) == pytest.approx(np.minimum(ends, 1), abs=3e-3)


def test_only_tilted_moments_can_know_a_small_probability():
    scenario = pcx.load("example:curved")
    true = pcx.probability(scenario, "importance").pc
    plain, tilted = (
        pcx.probability(scenario, reference="gamma", tilt=tilt).density.bounds(scenario.radius_m**2) for tilt in (0, 1)
    )
    assert plain[0] == 0 and plain[1] > 1000 * true
    assert true / 4 < tilted[0] < true < tilted[1] < 3 * true


def test_bounds_keep_the_shape_of_x_and_take_its_extremes():
    low, high = pcx.density_from_moments([0, 1, 0, 3]).bounds([[-np.inf, np.inf], [np.nan, 0]])
    np.testing.assert_allclose(low, [[0, 1], [np.nan, 1 / 6]], atol=1e-7)
    np.testing.assert_allclose(high, [[0, 1], [np.nan, 5 / 6]], atol=1e-7)
