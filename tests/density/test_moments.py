import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pcexplore as pcx
from pcexplore import steps
from pcexplore.density.moments import Moments, Quantity, polynomial_moments
from pcexplore.inputs import laws
from pcexplore.taylor.algebra import Polynomial, algebra

INPUT_MOMENTS = {
    "normal": lambda n: 0 if n % 2 else math.prod(range(n - 1, 0, -2)),
    "uniform": lambda n: 0 if n % 2 else Fraction(3 ** (n // 2), n + 1),
    "skewed": lambda n: sum(
        math.comb(n, j) * Fraction(math.prod(range(4, 4 + j)), 2**j) * (-2) ** (n - j) for j in range(n + 1)
    ),
}


def exact_moments(terms, law, count):
    """Multiply the polynomial out, in whole numbers."""
    power, found = {(0,) * len(next(iter(terms))): 1}, []
    for _ in range(count):
        product = Counter()
        for left, a in power.items():
            for right, b in terms.items():
                product[tuple(map(sum, zip(left, right, strict=True)))] += a * b
        power = product
        found.append(sum(c * math.prod(map(INPUT_MOMENTS[law], key)) for key, c in power.items()))
    return found


@given(
    st.sampled_from([(1, 6, 16), (2, 2, 16), (2, 4, 6), (3, 2, 6), (5, 2, 3)]),
    st.sampled_from(["normal", "uniform"]),
    st.integers(0, 1000),
)
def test_moments_equal_exact_rational_arithmetic(shape, law, seed):
    variables, order, count = shape
    space = algebra(variables, order)
    coefficients = np.random.default_rng(seed).integers(1, 9, space.size) * (-1) ** np.arange(space.size)
    terms = dict(zip(map(tuple, space.exponents.tolist()), coefficients.tolist(), strict=True))
    found = polynomial_moments(
        Quantity((Polynomial(space, coefficients * 1.0),), (laws.named(law),) * variables), count
    )
    expected = Moments.from_raw(exact_moments(terms, law, count))
    assert (found.mean, found.std) == pytest.approx((expected.mean, expected.std), rel=1e-10, abs=1e-10)
    np.testing.assert_allclose(found.standardised, expected.standardised, rtol=1e-9, atol=1e-9)


def test_a_tabulated_law_gives_exact_moments_too():
    square = Polynomial(algebra(1, 2), np.array([1.0, 2.0, 3.0]))
    expected = exact_moments({(0,): 1, (1,): 2, (2,): 3}, "skewed", 8)
    np.testing.assert_allclose(
        polynomial_moments(Quantity((square,), (laws.named("skewed"),)), 8).raw, np.array(expected, float)
    )


def test_a_quadratic_in_twelve_normals_has_its_closed_form_cumulants():
    space, weights = algebra(12, 2), 0.25 ** np.arange(12)
    turn = stats.ortho_group.rvs(12, random_state=0)
    turned = [space.affine(0.5, row) for row in turn]
    found = polynomial_moments(
        Quantity((sum(x * x * w for x, w in zip(turned, weights, strict=True)),), (laws.NORMAL,) * 12), 4
    )
    k1, k2, k3, k4 = (2 ** (n - 1) * math.factorial(n - 1) * np.sum(weights**n) * (1 + n / 4) for n in range(1, 5))
    expected = [k1, k2**0.5, k3 / k2**1.5, 3 + k4 / k2**2]
    np.testing.assert_allclose(
        [found.mean, found.std, *found.standardised[3:]], expected, rtol=max(found.error * 3, 1e-6)
    )
    assert found.error < 1e-4


@pytest.mark.parametrize("law", ["normal", "uniform", "bimodal", "skewed", "student:40"])
def test_moments_of_d2_match_draws_on_the_true_dynamics(law):
    scenario = pcx.load("paper:1", lead="1d", uncertainty=law)
    squares = steps.closest_approach(scenario, steps.draw(scenario, 100_000)).distance_m ** 2
    moments = pcx.probability(scenario, moments=3, reference="gamma").density.moments
    for k, value in enumerate(moments.raw, start=1):
        assert abs(value - np.mean(squares**k)) < 4 * stats.sem(squares**k)


@pytest.mark.parametrize("name", [*laws.NAMES, "student:5"])
def test_named_laws_have_zero_mean_and_unit_variance(name):
    law, drawn = laws.named(name), np.empty(200_000)
    law.draw(np.random.default_rng(0), drawn)
    assert (drawn.mean(), drawn.var()) == pytest.approx((0, 1), abs=0.02)
    z = np.linspace(-4, 4, 17)
    np.testing.assert_allclose(law.to_normal(law.from_normal(z)), z, atol=1e-6)


def test_a_missing_moment_is_named_with_the_number_possible():
    scenario = pcx.load("paper:1", uncertainty="student:10")
    estimate = pcx.probability(scenario, order=2, moments=8, reference="gamma")
    assert estimate.pc is None
    assert "Moment 5 does not exist" in estimate.notes[0]
    assert "At most 4 are possible" in estimate.notes[0]
    assert pcx.probability(scenario, order=2, moments=4, reference="gamma").pc is not None


@pytest.mark.parametrize(
    ("raw", "message"),
    [([1, 1], "variance"), ([0, 1, 0, 0.5], "no distribution"), ([1], "from 2 to 16"), ([0, math.nan], "finite")],
)
def test_impossible_moments_are_refused(raw, message):
    with pytest.raises(ValueError, match=message):
        pcx.density_from_moments(raw)
