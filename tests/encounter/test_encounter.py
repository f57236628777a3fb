import numpy as np
import pytest

import pcexplore as pcx
from benchmarks.slow import random_slow
from pcexplore import steps
from pcexplore.encounter import integrated
from pcexplore.encounter.cloud import cloud_of
from pcexplore.encounter.maps import object_states
from pcexplore.files.formats import paper_table
from pcexplore.orbits import approach, kepler
from pcexplore.taylor.algebra import at_points
from tests import oracles


@pytest.mark.parametrize("force", ["kepler", "j2"])
@pytest.mark.parametrize("speed", ["fastest", "slowest"])
def test_the_least_distance_matches_a_scan_of_integrated_orbits(speed, force):
    source = (max if speed == "fastest" else min)(paper_table(), key=lambda key: paper_table()[key]["rel_speed_mps"])
    scenario = pcx.load(source, lead="4h", scale=10, dynamics=force)
    inputs = steps.draw(scenario, 4)
    expected = [oracles.least_distance(scenario, column) for column in inputs.T]
    np.testing.assert_allclose(steps.closest_approach(scenario, inputs).distance_m, expected, atol=5e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_quintics_lead_to_the_least_of_all_the_minima(seed):
    cloud = cloud_of(random_slow(seed))
    y, edge = cloud.draw(np.random.default_rng(seed), 300), cloud.half_window_s
    times = approach.times_across(cloud.nominal_states, -edge, edge, 0.05)
    pairs, minima = approach.local_minima(cloud.motion, *cloud.states(y), times)
    expected = np.full(300, np.inf)
    np.minimum.at(expected, pairs, minima.distance_m)
    np.testing.assert_allclose(cloud.closest_approach(y).distance_m, expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("source", "lead", "order"),
    [("paper:1", "1d", 4), ("paper:7", "1w", 2), ("paper:20", "1h", 6), ("example:curved", 0, 3)],
)
def test_closed_form_and_variational_equations_agree(source, lead, order):
    scenario = pcx.load(source, lead=lead, scale=10)
    # Given as a function, two-body gravity is integrated like any other force.
    maps = [steps.event_map(scenario.vary(dynamics=each), order) for each in ("kepler", kepler.acceleration)]
    closed, variational = (np.array([p.coefficients for p in each.polynomials]) for each in maps)
    degrees = maps[0].polynomials[0].algebra.degrees
    for degree in range(1, order + 1):
        own = degrees == degree
        np.testing.assert_allclose(closed[:, own], variational[:, own], atol=1e-5 * np.abs(closed[:, own]).max())


@pytest.mark.parametrize(("force", "order"), [*(("kepler", n) for n in range(1, 7)), ("j2", 1), ("j2", 2), ("j2", 3)])
def test_halving_the_errors_divides_the_maps_error_by_two_to_the_order_plus_one(force, order):
    scenario = pcx.load("paper:1", lead="1d", scale=1000, dynamics=force)
    inputs, mapped = 0.3 * steps.draw(scenario, 40), steps.event_map(scenario, order)
    large, small = (
        np.linalg.norm(mapped(y) - steps.closest_approach(scenario, y).position_m) for y in (inputs, inputs / 2)
    )
    assert np.log2(large / small) == pytest.approx(order + 1, abs=0.35)


def test_the_fixed_time_map_follows_the_true_position():
    scenario = pcx.load("paper:1", lead="1d", scale=10)
    inputs, time = steps.draw(scenario, 20), steps.closest_approach(scenario).time_s
    np.testing.assert_allclose(
        steps.fixed_time_map(scenario)(inputs), steps.relative_position(scenario, time, inputs), atol=1e-3
    )


@pytest.mark.parametrize("force", ["kepler", "j2"])
@pytest.mark.parametrize(("source", "time_s"), [("paper:1", 3.0), ("paper:11", -900.0), ("example:curved", 0.5)])
def test_a_map_about_far_inputs_follows_the_true_state_there(source, time_s, force):
    cloud = cloud_of(pcx.load(source, dynamics=force, scale=10 if source.startswith("paper") else 1))
    rng, count = np.random.default_rng(0), len(cloud.laws)
    about, near = 3 * rng.standard_normal(count), 0.05 * rng.standard_normal((count + 1, 20))
    first, second = cloud.states(about[:, None] + near[:-1], time_s + near[-1])
    own = [np.vstack([inputs, near[-1]]) for inputs in cloud.own_inputs(near[:-1])]
    mapped = list(map(at_points, object_states(cloud, about, time_s, 3), own))
    np.testing.assert_allclose(mapped[1] - mapped[0], second - first, atol=2e-3)


@pytest.mark.parametrize("source", ["paper:1", "paper:6"])
def test_under_j2_the_map_gives_the_true_least_distance(source):
    cloud = cloud_of(pcx.load(source, lead="1w", scale=10, dynamics="j2"))
    y = cloud.draw(np.random.default_rng(3), 24)
    assert isinstance(integrated.surrogate_of(cloud), integrated.Surrogate)
    np.testing.assert_allclose(
        integrated.surrogate_of(cloud).closest_approach(y).distance_m, cloud.closest_approach(y).distance_m, rtol=1e-4
    )


def test_a_map_that_fails_its_check_gives_way_to_the_true_dynamics(fresh, monkeypatch):
    monkeypatch.setattr(integrated, "_ORDERS", (1,))
    scenario = pcx.load("paper:1", lead="2h", scale=3000, radius=3e4, dynamics="j2")
    assert integrated.surrogate_of(cloud_of(scenario)) is cloud_of(scenario)
    counted, weighted = pcx.probability(scenario, "mc"), pcx.probability(scenario, "importance")
    assert abs(weighted.pc - counted.pc) < counted.high - counted.low
