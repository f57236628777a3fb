from itertools import product

import numpy as np
import pytest
from scipy import special, stats

import pcexplore as pcx
from benchmarks.slow import random_slow
from benchmarks.timing import forget_results
from pcexplore import importance as run
from pcexplore import steps
from pcexplore.encounter.cloud import cloud_of
from pcexplore.importance import tail_samples
from pcexplore.importance.least_distance import least_distance_in_box
from pcexplore.importance.proposals import NormalMixture
from pcexplore.inputs.laws import from_normals, named
from pcexplore.methods import importance
from pcexplore.methods.importance import most_probable
from pcexplore.rate import CollisionRate
from tests.methods.test_methods import LOW_ORBIT, crossing

ROUND = pcx.Uncertainty.from_deviations([20, 20, 20])


@pytest.mark.parametrize(("miss", "radius"), [(0, 60), (10, 10), (60, 1), (125, 10), (260, 10), (1060, 1000)])
def test_it_is_within_one_percent_however_large_or_small_pc_is(miss, radius):
    estimate, expected = pcx.probability(crossing(miss, ROUND, radius), "importance"), stats.ncx2(2, (miss / 20) ** 2)
    assert estimate.pc == pytest.approx(expected.cdf((radius / 20) ** 2), rel=0.015, abs=0)
    assert estimate.high - estimate.low <= 0.0201 * estimate.pc


@pytest.mark.parametrize("miss", [5, 60, 125])
def test_its_interval_covers_the_truth_about_95_times_in_100(miss):
    scenario, truth = crossing(miss, ROUND, 15), stats.ncx2(2, (miss / 20) ** 2).cdf(0.75**2)
    estimates = [pcx.probability(scenario, "importance", seed=seed) for seed in range(150)]
    assert 0.89 <= np.mean([each.low <= truth <= each.high for each in estimates]) < 1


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
    weighted, counted = pcx.probability(scenario, "importance"), pcx.probability(scenario, "mc", samples=2**20)
    assert weighted.low < counted.high
    assert counted.low < weighted.high


@pytest.mark.parametrize("law", ["normal", "uniform", "bimodal", "skewed"])
def test_the_normal_mixture_samples_from_the_density_that_it_states(law):
    rng, laws = np.random.default_rng(1), [named(law)] * 5
    errors = np.tile(4 * np.eye(3), (4, 1, 1))
    mixture = NormalMixture(laws, np.arange(1.0, 5), rng.normal(size=(4, 3)), rng.normal(size=(4, 3, 5)), errors)
    z, placed = mixture.draw(rng.random((6, 100_000)))
    in_box = placed & (np.abs(z) < 1).all(axis=0)
    assert np.sum(1 / mixture.ratio(z[:, in_box])) / 100_000 == pytest.approx(special.erf(0.5**0.5) ** 5, rel=0.03)


@pytest.mark.parametrize("seed", range(6))
def test_on_random_slow_encounters_it_is_trusted_and_matches_monte_carlo(seed):
    scenario = random_slow(seed)
    distances = steps.closest_approach(scenario, steps.draw(scenario, 2**16)).distance_m
    weighted = pcx.probability(scenario.vary(radius=float(np.quantile(distances, 0.02))), "importance")
    assert weighted.trusted
    assert weighted.pc == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize("source", ["paper:6", "paper:17"])
def test_a_slow_cloud_that_only_grazes_the_ball_reaches_the_precision_with_samples_to_spare(source):
    estimate = pcx.probability(pcx.load(source, lead="1w", radius=30), "importance")
    assert estimate.high - estimate.low <= 0.02 * estimate.pc
    assert estimate.samples <= 2**17


def test_where_nothing_can_collide_in_a_slow_encounter_it_gives_a_trusted_bound():
    estimate = pcx.probability(pcx.load("paper:11"), "importance")
    assert (estimate.pc, estimate.trusted) == (0, True)
    assert 0 < estimate.high < 1e-12
    assert "at any time in the window" in estimate.notes[0]


@pytest.mark.parametrize("source", ["paper:1", "paper:6", "paper:11", "paper:17"])
def test_the_least_distance_is_attained_in_the_box_and_no_corner_is_closer(source):
    cloud = cloud_of(pcx.load(source, uncertainty="uniform", lead="1h", scale=0.1))
    corners, closest = np.sqrt(3) * np.array(list(product([-1, 1], repeat=6))).T, least_distance_in_box(cloud)
    assert np.abs(closest.y).max() < np.sqrt(3) + 1e-9
    assert cloud.closest_approach(closest.y[:, None]).distance_m[0] == pytest.approx(closest.distance_m, rel=1e-5)
    assert closest.distance_m < cloud.closest_approach(corners).distance_m.min() * (1 + 1e-5)


@pytest.mark.parametrize("source", ["paper:11", "paper:17"])
def test_either_side_of_a_bounded_laws_reach_it_has_a_trusted_answer(source):
    scenario = pcx.load(source, uncertainty="uniform", lead="1h")
    cloud = cloud_of(scenario)
    closest_m = least_distance_in_box(cloud).distance_m
    assert (
        closest_m
        < cloud.closest_approach(
            from_normals(cloud.laws, 3 * np.random.default_rng(0).normal(size=(6, 9999)))
        ).distance_m.min()
    )
    below, above = (pcx.probability(scenario.vary(radius=closest_m + gap), "importance") for gap in (-0.01, 0.2))
    assert below.trusted
    assert above.trusted
    assert below.pc == 0 < above.pc


def test_it_finds_a_bounded_laws_corner_millimetres_beyond_its_reach():
    """There the distance is linear in the five inputs at their bounds and quadratic in the sixth: Pc ∝ gap^5.5."""
    scenario = pcx.load("paper:12", uncertainty="uniform", scale=10)
    closest_m = least_distance_in_box(cloud_of(scenario)).distance_m
    near, far = (pcx.probability(scenario.vary(radius=closest_m + gap), "importance") for gap in (0.003, 0.006))
    assert near.trusted
    assert far.pc / near.pc == pytest.approx(2**5.5, rel=0.1)


def test_a_radius_of_millimetres_is_not_taken_for_out_of_reach():
    scenario = pcx.load("paper:4", lead="1h", radius=0.002)
    expected = pcx.probability(scenario, "akella").pc
    assert pcx.probability(scenario, "importance").pc == pytest.approx(expected, rel=0.02, abs=0)


@pytest.mark.parametrize("seed", range(3))
def test_under_a_heavy_tail_each_input_can_make_the_collision_alone(seed):
    """The miss is 300 m plus two radial errors. The other errors are too small to matter."""
    errors = pcx.Uncertainty.from_deviations([1, 1e-3, 1e-3], law="student:5")
    scenario = pcx.Scenario.from_states([7e6, 0, 0, 0, 7546, 0], [7e6 + 300, 0, 0, 0, 0, 7546], errors, radius=10)
    radial = stats.t(5, scale=np.sqrt(3 / 5))
    first = np.linspace(-200, 500, 70_001)
    expected = np.trapezoid(radial.pdf(first) * (radial.cdf(first - 290) - radial.cdf(first - 310)), first)
    estimate = pcx.probability(scenario, "importance", seed=seed)
    assert estimate.trusted
    assert estimate.pc == pytest.approx(expected, rel=0.02, abs=0)


def test_a_far_collision_in_one_inputs_tail_is_not_taken_for_all_of_them():
    """Searches from one input's tail find only a Pc of 6e-54 here. The tilt finds 2e-29."""
    scenario = pcx.load("paper:18", uncertainty="student", lead="1w", scale=0.5, radius=5)
    estimate = pcx.probability(scenario, "importance")
    assert estimate.low <= pcx.probability(scenario, "moments").pc <= estimate.high


@pytest.mark.parametrize(("scale", "radius"), [(3, 10), (0.5, 50)])
def test_collisions_that_need_two_inputs_far_out_are_found(scale, radius):
    """One input's tail leads only to far less probable collisions here. The tilt has its own nodes and weights."""
    scenario = pcx.load("paper:18", uncertainty="student:5", lead="1h", scale=scale, radius=radius)
    estimate, tilted = pcx.probability(scenario, "importance"), pcx.probability(scenario, "moments").pc
    assert estimate.low / 1.05 <= tilted <= estimate.high * 1.05


def blind(*_):
    return []


def test_a_region_that_the_search_misses_is_found_by_the_scan_of_the_window(fresh, monkeypatch):
    scenario = pcx.load("example:drifting", radius=0.5)
    expected = pcx.probability(scenario, "importance").pc
    forget_results()
    monkeypatch.setattr(run, "most_probable_collisions", blind)
    assert pcx.probability(scenario, "importance").pc == pytest.approx(expected, rel=0.03)


def misreport_the_rate(monkeypatch):
    def doubled(cloud, radius_m):
        rate = CollisionRate(cloud, radius_m)
        rate.count *= 2
        return rate

    monkeypatch.setattr(run, "collision_rate", doubled)


@pytest.mark.parametrize(("radius", "settled_by"), [(30, "plain Monte Carlo samples support"), (0.5, "a wider search")])
def test_a_disagreement_with_the_rate_is_settled_before_it_is_trusted(radius, settled_by, fresh, monkeypatch):
    scenario = pcx.load("example:drifting", radius=radius)
    misreport_the_rate(monkeypatch)
    estimate = pcx.probability(scenario, "importance")
    assert estimate.trusted
    assert settled_by in " ".join(estimate.notes)
    assert estimate.pc == pytest.approx(pcx.probability(scenario, "rate").pc, rel=0.05)


def test_a_disagreement_that_nothing_settles_leaves_neither_trusted(fresh, monkeypatch):
    scenario = pcx.load("example:drifting", radius=0.5)
    for name in ("_first_sampler", "_second_sampler"):  # With plain samples alone, no run is precise.
        monkeypatch.setattr(
            run, name, lambda cloud, radius_m, seed, *_, **__: run._plain_sampler(cloud, radius_m, seed)
        )
    for method in ("importance", "rate"):
        assert not pcx.probability(scenario, method).trusted


def test_it_says_where_the_rate_could_not_give_a_second_opinion():
    slow, fast = (pcx.load(f"example:{name}", uncertainty="skewed") for name in ("drifting", "routine"))
    assert "cannot check this result" in pcx.probability(slow, "importance").notes[0]
    assert not any("cannot check" in note for note in pcx.probability(fast, "importance").notes)


def test_a_fast_encounters_verdict_does_not_wait_for_the_rate(fresh, monkeypatch):
    monkeypatch.setattr(CollisionRate, "__init__", lambda *_: pytest.fail("the rate was computed"))
    assert pcx.probability(pcx.load("example:routine"), "akella").trusted


@pytest.mark.parametrize(("miss", "low", "high"), [(10, 0.01, 30), (140, 5, 110)])
def test_tail_samples_fill_every_bin_down_to_the_far_tail(miss, low, high):
    draws = tail_samples(cloud_of(crossing(miss, ROUND)), low, high)
    edges = np.geomspace(low, high, 25)
    expected = np.diff(stats.ncx2(2, (miss / 20) ** 2).cdf((edges / 20) ** 2))
    np.testing.assert_allclose(np.histogram(draws.distance_m, edges, weights=draws.weight)[0], expected, rtol=0.2)


def test_colliding_inputs_differ_and_do_collide():
    cloud = cloud_of(pcx.load("example:drifting"))
    y = importance.colliding_inputs(cloud, 10.0, 30)
    assert np.unique(y[0]).size == 30
    assert cloud.closest_approach(y).distance_m.max() < 10


def test_a_wide_interval_with_no_second_opinion_is_not_trusted(fresh, monkeypatch):
    """If the search misses one input's collisions, the few samples that reach them have very large weights."""
    scenario = random_slow(62).vary(uncertainty="student")
    whole = pcx.probability(scenario, "importance")
    forget_results()
    monkeypatch.setattr(run, "heavy_tail_collisions", blind)
    partial = pcx.probability(scenario, "importance")
    assert whole.trusted
    assert partial.high - partial.low > 0.06 * partial.pc
    assert not partial.trusted
