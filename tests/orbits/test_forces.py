"""Force models, a user's own among them, and Taylor maps about any inputs under each."""

import heyoka as hy
import numpy as np
import pytest

import pcexplore as pcx
from pcexplore import steps
from pcexplore.encounter.cloud import cloud_of
from pcexplore.methods import METHODS, monte_carlo
from pcexplore.methods.estimate import Settings
from pcexplore.methods.monte_carlo import LiveRun
from pcexplore.orbits import dynamics, kepler
from tests import oracles


def drag(position, velocity):
    height_m = hy.sqrt(kepler.dot(position, position)) - 6.9e6
    braking = 1e-12 * hy.exp(-height_m / 6e4) * hy.sqrt(kepler.dot(velocity, velocity))
    return [g - braking * v for g, v in zip(kepler.acceleration(position, velocity), velocity, strict=True)]


def test_an_unknown_name_is_refused_and_not_taken_for_another():
    with pytest.raises(ValueError, match="choose from kepler, j2"):
        dynamics.force_model("moon")


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (5, TypeError, "or a function"),
        (lambda state: state, TypeError, r"acceleration\(position, velocity\)"),
        (lambda r, v: [np.exp(x) for x in r], TypeError, "heyoka.exp"),
        (lambda r, v: r[:2], ValueError, "3 components, not 2"),
        (lambda r, v: [hy.time, 0, 0], ValueError, "only on the position and velocity"),
        (lambda r, v: [hy.par[0], 0, 0], ValueError, "only on the position and velocity"),
        (lambda r, v: [-1e-9 * x for x in v], ValueError, "gravity included"),
        (lambda r, v: [hy.sqrt(-x * x) for x in r], ValueError, "not finite"),
    ],
)
def test_a_faulty_acceleration_is_refused_with_the_cause(function, error, message):
    with pytest.raises(error, match=message):
        dynamics.require_orbital(dynamics.force_model(function), [7e6, 1, 1, 0, 7546, 0])


def test_a_listed_model_is_the_one_that_is_followed(monkeypatch):
    def heavier(position, velocity):
        return [1.01 * pull for pull in kepler.acceleration(position, velocity)]

    monkeypatch.setitem(dynamics.FORCE_MODELS, "heavier", dynamics.ForceModel("heavier", "Heavier", heavier))
    circular = np.array([7e6, 0, 0, 0, np.sqrt(1.01 * kepler.MU / 7e6), 0])
    after_a_turn = dynamics.propagate(dynamics.force_model("heavier"), circular[:, None], 2 * np.pi * 7e6 / circular[4])
    np.testing.assert_allclose(after_a_turn[:, 0], circular, atol=1e-4)
    assert pcx.probability(pcx.load("paper:1", lead="1h", dynamics="heavier"), "mc").samples == 2**14


def test_ones_own_acceleration_gives_the_distances_of_an_independent_integration():
    def push(x):
        return -1e-12 * np.exp(-(np.linalg.norm(x[:3]) - 6.9e6) / 6e4) * np.linalg.norm(x[3:]) * x[3:]

    scenario = pcx.load("paper:1", lead="6h", scale=30, dynamics=drag)
    inputs = steps.draw(scenario, 2)
    found = steps.closest_approach(scenario, inputs).distance_m
    np.testing.assert_allclose(found, [oracles.least_distance(scenario, y, push) for y in inputs.T], atol=5e-3)
    assert np.abs(found - steps.closest_approach(scenario.vary(dynamics="kepler"), inputs).distance_m).max() > 0.5


def test_a_function_whose_constant_has_changed_is_another_force_model():
    def braked(position, velocity):
        return [g - braking * v for g, v in zip(kepler.acceleration(position, velocity), velocity, strict=True)]

    def position(scenario):
        return steps.relative_position(scenario, 600, np.ones(6))

    braking = 0.0
    free = pcx.load("paper:1", lead="1h", dynamics=braked)
    expected = position(free.vary(dynamics="kepler"))
    np.testing.assert_allclose(position(free), expected, atol=1e-3)
    braking = 1e-8
    assert np.abs(position(free.vary(dynamics=braked)) - expected).max() > 1
    np.testing.assert_allclose(position(free.vary(half_window_s=900)), expected, atol=1e-3)


def test_every_method_takes_ones_own_acceleration():
    scenario = pcx.load("paper:1", lead="6h", dynamics=drag)
    counted = pcx.probability(scenario, "mc")
    for method in METHODS:
        assert abs(pcx.probability(scenario, method, order=2).pc - counted.pc) < counted.high - counted.low, method


def test_under_j2_both_monte_carlo_methods_share_their_draws_even_when_paused():
    cloud, settings = cloud_of(pcx.load("paper:1", lead="1h", dynamics="j2")), Settings(order=2, truncate=False)
    true, mapped = (monte_carlo.squared_distances(method, cloud, settings) for method in ("mc", "tmc"))
    true = np.sqrt(np.concatenate(list(true)))
    np.testing.assert_allclose(np.sqrt(next(mapped)), true, atol=0.01)
    run = LiveRun("mc", cloud, settings)
    while not run.done:
        run.advance(0)
    assert run.tally.below(100.0) == np.count_nonzero(true < 10)


def test_an_orbit_that_cannot_be_followed_costs_only_its_own_column():
    states = np.array([[7e6, 0, 0, 0, 1e-3, 0], [7e6, 0, 0, 0, 7500, 0], [7e6, 0, 0, 0, 2e4, 0]]).T
    assert np.isfinite(dynamics.propagate(dynamics.force_model("j2"), states, 5000.0)[0]).tolist() == [
        False,
        True,
        False,
    ]
