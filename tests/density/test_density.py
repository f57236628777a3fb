import math
import pickle
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import pcexplore as pcx
from pcexplore.density.linearised import Linearised
from pcexplore.inputs.laws import NORMAL
from pcexplore.methods import tuning
from pcexplore.methods.monte_carlo import Tally


def gamma_moments(shape, scale=1, count=16):
    return [math.prod(Fraction(shape) + j for j in range(k)) * Fraction(scale) ** k for k in range(1, count + 1)]


def beta_moments(a, b, count=16):
    return [math.prod(Fraction(a + j, a + b + j) for j in range(k)) for k in range(1, count + 1)]


def mixed(first, second):
    return [(a + b) / 2 for a, b in zip(first, second, strict=True)]


def gamma_case(shape):
    shift = Fraction(1, 4) / max(1, round(shape**0.5))
    raw = mixed(gamma_moments(shape, 1 - shift), gamma_moments(shape, 1 + shift / 2))
    return raw, pcx.Gamma(shape, 1.0), max(0, shape - 14 * shape**0.5), shape + 14 * shape**0.5 + 130


HUMPS = mixed(beta_moments(9, 14), beta_moments(16, 7))
CASES = {
    **{f"gamma {shape}": gamma_case(shape) for shape in (0.3, 1, 7.5, 300, 10_000)},
    "normal": (HUMPS, "normal", -3, 4),
    "beta": (HUMPS, pcx.Beta(2.5, 1.5, 0, 1), 0, 1),
    "uniform": (HUMPS, pcx.Uniform(0, 1), 0, 1),
    "frozen logistic": (HUMPS, stats.logistic(0.5, 0.05), -9, 10),
    "frozen triangle": (HUMPS, stats.triang(0.5), 0, 1),
}


def quadrature(function, low, high):
    edges = np.linspace(low, high, 41)
    return sum(integrate.quad(function, a, b, epsabs=1e-13, epsrel=1e-10, full_output=1)[0] for a, b in pairwise(edges))


@pytest.mark.parametrize("name", CASES)
def test_the_series_has_its_sixteen_moments(name):
    raw, reference, low, high = CASES[name]
    density = pcx.density_from_moments(raw, reference)
    moments, tolerance = density.moments, 1e-4 if "frozen" in name else 1e-7
    for k in (0, 1, 2, 3, 9, 16):
        found = quadrature(lambda x, k=k: ((x - moments.mean) / moments.std) ** k * density.pdf(x), low, high)
        assert found == pytest.approx(moments.standardised[k], rel=tolerance, abs=tolerance)


@pytest.mark.parametrize("name", CASES)
def test_the_closed_form_equals_quadrature(name):
    raw, reference, low, _ = CASES[name]
    density = pcx.density_from_moments(raw, reference)
    mean, std = density.moments.mean, density.moments.std
    for x in (max(mean - 2.5 * std, mean / 100), mean, mean + 1.5 * std):
        expected = quadrature(density.pdf, low, x)
        assert density.cdf(x) == pytest.approx(expected, rel=1e-4 if "frozen" in name else 1e-7, abs=1e-11)


def test_the_papers_sum_over_monomials_agrees_at_low_order():
    alpha, beta, density = 2.5, 1.5, pcx.density_from_moments(HUMPS[:4], pcx.Beta(2.5, 1.5, 0, 1))
    x, k = np.linspace(0.1, 0.9, 5), np.arange(5)
    monomials = np.polynomial.polynomial.polyfit(x, density.pdf(x) / stats.beta(alpha, beta).pdf(x), 4)
    terms = special.beta(alpha + k, beta) / special.beta(alpha, beta) * special.betainc(alpha + k, beta, 0.3)
    assert density.cdf(0.3) == pytest.approx(monomials @ terms, rel=1e-9)


@given(st.floats(0.3, 1e4), st.floats(1e-3, 1e6))
def test_a_gamma_needs_no_correction_even_far_in_its_tail(shape, scale):
    density = pcx.density_from_moments(gamma_moments(shape, scale), "gamma")
    np.testing.assert_allclose(density.coefficients[1:], 0, atol=1e-7)
    assert density.cdf(stats.gamma(shape, scale=scale).ppf(1e-9)) == pytest.approx(1e-9, rel=1e-3)


@pytest.mark.parametrize("family", ["gamma", "normal", "beta", "uniform"])
def test_each_fit_has_the_mean_and_variance(family):
    np.testing.assert_allclose(pcx.density_from_moments(HUMPS[:2], family).coefficients, [1, 0, 0], atol=1e-12)


def test_a_frozen_gamma_gives_the_same_series_as_the_classical_one():
    raw, x = gamma_case(7.5)[0][:10], np.linspace(0.5, 25, 30)
    classical, frozen = (pcx.density_from_moments(raw, r) for r in (pcx.Gamma(7, 1.1), stats.gamma(7, scale=1.1)))
    np.testing.assert_allclose(frozen.pdf(x), classical.pdf(x), rtol=1e-7)
    np.testing.assert_allclose(frozen.cdf(x), classical.cdf(x), rtol=1e-7)


@pytest.mark.parametrize("miss", [0.5, 5, 40])
def test_the_linearised_references_integrals_are_those_of_a_noncentral_chi_square(miss):
    reference, true = Linearised(np.array([miss, 0]), np.eye(2), (NORMAL, NORMAL)), stats.ncx2(2, miss**2)
    x = np.linspace(*true.ppf([1e-14, 0.9]), 20_001)
    expected = integrate.cumulative_trapezoid(reference.recurrence(8).values(x) * true.pdf(x), x, initial=0)
    np.testing.assert_allclose(reference.integrals(x[::2000], 8), expected[:, ::2000], atol=2e-3)


def test_a_reference_with_too_few_moments_says_how_many_are_possible():
    with pytest.raises(ValueError, match="At most 4 are possible"):
        pcx.density_from_moments(HUMPS[:6], stats.t(9))


def test_negative_mass_is_the_area_below_zero():
    density = pcx.density_from_moments(gamma_moments(2, count=6), "normal")
    assert density.negative_mass == pytest.approx(quadrature(lambda x: max(-density.pdf(x), 0), -15, 20), rel=1e-5)


@pytest.mark.parametrize(
    ("reference", "warning"), [("normal", "series"), (pcx.Gamma(1, 50), "too light"), ("uniform", "reference covers")]
)
def test_a_series_that_cannot_converge_says_so(reference, warning):
    density = pcx.probability(pcx.load("paper:1", lead="1d"), moments=10, reference=reference).density
    assert warning in density.warnings[0]


def test_a_converging_series_has_no_warning():
    assert not pcx.density_from_moments(HUMPS, pcx.Beta(2.5, 1.5, 0, 1)).warnings


def test_the_ks_distance_is_scipys_and_optimising_lowers_it():
    draws = stats.beta(2, 9).rvs(20_000, random_state=0)
    start, tally = pcx.density_from_moments(beta_moments(2, 9, 4), "gamma"), Tally.of(draws)
    before = tuning.ks_distance(start, tally)
    assert before == pytest.approx(stats.kstest(draws, start.cdf).statistic, abs=2e-3)
    optimum = tuning.best_member(start, tuning.goal_from_samples("density", tally, None, start.moments))
    best = pcx.Density(optimum.reference(start.moments), start.moments)
    assert tuning.ks_distance(best, tally) + best.negative_mass < 0.9 * (before + start.negative_mass)


@pytest.mark.parametrize(
    "settings", [{}, {"tilt": 1}, {"tilt": "auto"}, {"reconstruction": "maxent"}, {"reference": "auto"}], ids=str
)
def test_every_kind_of_density_has_the_same_interface(settings):
    density = pcx.probability(pcx.load("paper:1", lead="1h"), **{"reference": "gamma"} | settings).density
    x = np.array([[60.0, 110.0, 150.0]])
    assert isinstance(density, pcx.Density) and density.holds[0] < 100 < density.holds[1]
    for function in (density.pdf, density.cdf, density.sf, density.reference_pdf, lambda x: density.bounds(x)[1]):
        assert function(x).shape == (1, 3) and np.ndim(function(100.0)) == 0
    np.testing.assert_allclose(density.cdf(x) + density.sf(x), 1)
    np.testing.assert_allclose((density.cdf(x + 0.01) - density.cdf(x - 0.01)) / 0.02, density.pdf(x), rtol=1e-2)
    assert density.partial_sums(0, 100)[-1] == pytest.approx(density.cdf(100) - density.cdf(0), rel=1e-2)


def test_a_density_survives_a_pickle():
    density = pcx.Density(pcx.Gamma(1, 2), pcx.density_from_moments([1, 2, 6]).moments, terms=2)
    assert pickle.loads(pickle.dumps(density)).cdf(1) == density.cdf(1)


def test_impossible_parameters_are_named():
    with pytest.raises(ValueError, match="shape must be above zero"):
        pcx.Gamma(0, 1)
    with pytest.raises(ValueError, match="lower bound must be below"):
        pcx.Uniform(2, 1)


def test_a_tally_counts_the_same_however_its_draws_arrive():
    values, tally = np.random.default_rng(0).standard_normal(700_000), Tally()
    for chunk in np.array_split(values, 50):
        tally.add(chunk)
    assert tally.below([-2, 0, 9]).tolist() == [np.sum(values < x) for x in (-2, 0, 9)]
    assert np.array_equal(tally.first, np.sort(values[:14_000]))
