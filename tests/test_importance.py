import numpy as np
import pytest
from scipy import stats

import pcexplore as pcx
from pcexplore.encounter.cloud import cloud_of
from pcexplore.methods.importance import most_probable
from tests.test_methods import LOW_ORBIT, crossing

ROUND = pcx.Uncertainty.from_deviations([20, 20, 20])


@pytest.mark.parametrize(("miss", "radius"), [(0, 60), (10, 10), (60, 1), (125, 10), (260, 10), (1060, 1000)])
def test_it_is_within_one_percent_however_large_or_small_pc_is(miss, radius):
    estimate, expected = pcx.probability(crossing(miss, ROUND, radius), "importance"), stats.ncx2(2, (miss / 20) ** 2)
    assert estimate.pc == pytest.approx(expected.cdf((radius / 20) ** 2), rel=0.015, abs=0)
    assert estimate.high - estimate.low <= 0.0201 * estimate.pc


@pytest.mark.parametrize("miss", [5, 60, 125])
def test_its_interval_covers_the_truth_about_95_times_in_100(miss):
    scenario, truth = crossing(miss, ROUND, 15), stats.ncx2(2, (miss / 20) ** 2).cdf(0.75**2)
    runs = [pcx.probability(scenario, "importance", seed=seed) for seed in range(150)]
    assert 0.89 <= np.mean([run.low <= truth <= run.high for run in runs]) < 1


def test_it_finds_the_corner_of_a_bounded_law():
    side = stats.uniform(-20, 40)
    scenario = crossing(29.99, pcx.Uncertainty.from_marginals([side, None, None]))
    assert pcx.probability(scenario, "importance").pc == pytest.approx(0.01 / 40, rel=0.015)


def test_beyond_a_bounded_law_it_says_that_nothing_collides():
    estimate = pcx.probability(crossing(60, pcx.Uncertainty.from_deviations([5, 5, 5], law="uniform")), "importance")
    assert estimate.pc == 0
    assert estimate.trusted
    assert "No input" in estimate.notes[0]


def test_it_counts_both_colliding_regions_of_a_slow_encounter_once():
    """Two orbits a little tilted to each other meet at both nodes, a quarter of an orbit either side."""
    tilted = [7e6 * np.cos(1e-4), 0, 7e6 * np.sin(1e-4), 0, 7546.05, 0]
    scenario = pcx.Scenario.from_states(LOW_ORBIT, tilted, pcx.Uncertainty.from_deviations([8, 30, 8]), radius=8)
    counted, weighted = pcx.probability(scenario, "mc", samples=2**18), pcx.probability(scenario, "importance")
    assert abs(weighted.pc - counted.pc) < counted.high - counted.low
    assert weighted.trusted


@pytest.mark.parametrize(("name", "samples"), [("curved", 2**23), ("drifting", 2**19)])
def test_it_matches_monte_carlo_where_akella_is_wrong_by_orders_of_magnitude(name, samples):
    scenario = pcx.load(f"example:{name}")
    counted, weighted = pcx.probability(scenario, "mc", samples=samples), pcx.probability(scenario, "importance")
    assert abs(weighted.pc - counted.pc) < counted.high - counted.low
    assert pcx.probability(scenario, "akella").pc < 1e-6 * counted.pc


def test_the_most_probable_collision_is_on_the_near_rim():
    z, approach = most_probable(cloud_of(crossing(70, ROUND)), 10.0)
    np.testing.assert_allclose(z, [3, 0, 0], atol=0.01)
    assert approach.distance_m[0] == pytest.approx(10, rel=0.01)


def test_collisions_that_the_regions_miss_are_still_counted():
    primary = [-5450270.42968, 4997430.30915, 461189.82886, -3729.50798411, -4388.9005734, 4366.57142347]
    secondary = [-5450344.81343, 4997442.67302, 461219.64054, -3729.49187441, -4388.86655433, 4366.5975103]
    errors = (
        pcx.Uncertainty.from_deviations([25.817, 543.58, 25.817], [0.007869, 0.007439, 0.018271]),
        pcx.Uncertainty.from_deviations([27.118, 331.19, 27.118]),
    )
    scenario = pcx.Scenario.from_states(primary, secondary, errors, lead="1d", radius=15.36, coordinates="equinoctial")
    weighted, counted = pcx.probability(scenario, "importance"), pcx.probability(scenario, "mc", samples=2**21)
    assert weighted.low < counted.high
    assert counted.low < weighted.high
