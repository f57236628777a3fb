import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pcexplore as pcx
from pcexplore import steps
from pcexplore.encounter.cloud import cloud_of
from pcexplore.methods.moments import squared_distance
from pcexplore.taylor.algebra import Polynomial, algebra, at_points, on_grid

shapes = given(st.integers(1, 4), st.integers(1, 6), st.integers(0, 1000))


def random_polynomial(variables, order, seed):
    space = algebra(variables, order)
    return Polynomial(space, np.append(2.0, np.random.default_rng(seed).uniform(-1, 1, space.size - 1)))


def term_by_term(polynomial, points):
    return polynomial.coefficients @ np.prod(points[None] ** polynomial.algebra.exponents[:, :, None], axis=1)


@shapes
def test_identities_hold_in_every_coefficient(variables, order, seed):
    p = random_polynomial(variables, order, seed)
    for zero in (p / p - 1, p**0.5 * p**0.5 - p, np.sin(p) * np.sin(p) + np.cos(p) * np.cos(p) - 1):
        np.testing.assert_allclose(zero.coefficients, 0, atol=1e-10)


@shapes
def test_each_way_to_evaluate_gives_the_sum_of_the_terms(variables, order, seed):
    p, rng = random_polynomial(variables, order, seed), np.random.default_rng(seed)
    axes = [rng.uniform(-1, 1, n) for n in rng.integers(1, 4, variables)]
    points = np.array(list(itertools.product(*axes))).T
    turn = np.linalg.qr(rng.normal(size=(variables, variables)))[0]
    for values in (at_points([p], points)[0], on_grid(p, axes), term_by_term(p.rotated(turn), turn.T @ points)):
        np.testing.assert_allclose(values, term_by_term(p, points), atol=1e-11)


def test_only_the_truncated_square_goes_negative():
    scenario = pcx.load("paper:1", lead="1h")
    inputs = steps.draw(scenario, 500)
    assert steps.squared_distance_map(scenario, 1)(inputs).min() < 0
    whole = steps.squared_distance_map(scenario, 1, truncate=False)(inputs)
    np.testing.assert_allclose(whole, np.sum(steps.event_map(scenario, 1)(inputs) ** 2, axis=0))


def test_inputs_of_the_wrong_shape_are_refused():
    with pytest.raises(ValueError, match="6 inputs"):
        steps.event_map(pcx.load("paper:1"))(np.zeros((10, 6)))


@pytest.mark.parametrize("truncate", [True, False])
def test_a_compiled_polynomial_gives_the_same_values(truncate):
    scenario = pcx.load("paper:12")
    square, inputs = squared_distance(cloud_of(scenario), 3, truncate), steps.draw(scenario, 100)
    np.testing.assert_allclose(square.compiled()(inputs), square(inputs), rtol=1e-9)
