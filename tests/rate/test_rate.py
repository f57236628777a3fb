"""The collision rate, and its integrals over a sphere."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pcexplore as pcx
from pcexplore import steps
from pcexplore.inputs.most_probable import sphere_point
from pcexplore.methods import rate
from pcexplore.rate import sphere
from tests.methods.test_methods import LOW_ORBIT, crossing, flat_pc

DRIFTER = pcx.Scenario.from_states(
    LOW_ORBIT, [7e6, 0, 15, 0, 7546.05, 0], pcx.Uncertainty.from_deviations([3, 3, 3]), radius=5
)


@given(st.floats(-3, 2), st.floats(-6, 12), st.floats(0, 1.57), st.floats(0, 6.28))
def test_a_round_clouds_density_on_the_sphere_is_that_of_a_noncentral_chi(decades, outside, latitude, longitude):
    sigma = 10.0**decades
    distance = max(1 + outside * sigma, 1e-3)
    ring = np.cos(latitude)
    mean = distance * np.array([[ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]])
    sigmas = np.full((1, 3), sigma)
    found = sphere.patches(sigmas, sphere_point(mean, sigmas, 1.0), 1.0).weights.sum()
    bells = stats.norm(distance, sigma).pdf(1) - stats.norm(-distance, sigma).pdf(1)
    assert found == pytest.approx(bells / distance, rel=3e-3, abs=0)


@pytest.mark.parametrize("seed", range(12))
def test_the_mass_in_a_ball_matches_counting_however_flat_the_cloud_is(seed):
    rng = np.random.default_rng(seed)
    sigma = np.sort(10 ** rng.uniform([-4, -2, -1], 0.7))[::-1]
    mean = rng.uniform(-0.65, 0.65, 3)
    counted = np.mean(np.linalg.norm(mean + sigma * rng.standard_normal((200_000, 3)), axis=1) < 1)
    assert sphere.ball_mass(mean, sigma, 1.0) == pytest.approx(counted, rel=3e-3, abs=4 * np.sqrt(counted / 200_000))


@pytest.mark.parametrize(
    ("miss", "deviations"),
    [(30, [20, 20, 20]), (400, [50, 300, 300]), (6, [0.01, 100, 100]), (10.02, [0.01] * 3), (3, [1e-3] * 3)],
)
def test_on_a_fast_straight_pass_it_is_the_two_dimensional_integral(miss, deviations):
    expected = flat_pc([miss, 0], deviations[:2], 10)
    scenario = crossing(miss, pcx.Uncertainty.from_deviations(deviations))
    assert pcx.probability(scenario, "rate").pc == pytest.approx(expected, rel=5e-3)


def test_one_uncertain_input_is_enough():
    scenario = crossing(30, pcx.Uncertainty.from_deviations([15, 0, 0]))
    assert pcx.probability(scenario, "rate").pc == pytest.approx(np.diff(stats.norm(0, 15).cdf([20, 40]))[0], rel=0.01)


def test_it_counts_entries_and_says_that_it_is_a_bound_when_draws_enter_twice():
    times = np.linspace(-DRIFTER.half_window_s, DRIFTER.half_window_s, 200)
    inputs = steps.draw(DRIFTER, 8000)
    inside = np.array([np.linalg.norm(steps.relative_position(DRIFTER, t, inputs), axis=0) < 5 for t in times])
    entries = inside[0].astype(int) + (inside[1:] & ~inside[:-1]).sum(axis=0)
    estimate = pcx.probability(DRIFTER, "rate")
    assert estimate.pc == pytest.approx(entries.mean(), rel=0.04)
    assert estimate.pc > 1.15 * inside.any(axis=0).mean()
    assert not estimate.trusted
    assert any("upper bound" in note for note in estimate.notes)


def test_a_window_that_opens_on_a_collision_counts_it():
    errors = pcx.Uncertainty.from_deviations([3, 3, 3]), pcx.Uncertainty.from_deviations([0, 0, 0])
    scenario = pcx.Scenario.from_states(LOW_ORBIT, LOW_ORBIT, errors, radius=5, half_window_s=1)
    assert pcx.probability(scenario, "rate").pc == pytest.approx(stats.chi(3).cdf(5 / 3), rel=3e-3)


def test_the_rate_against_time_integrates_to_the_estimate():
    scenario = pcx.load("example:drifting")
    times_s, rates = rate.against_time(scenario)
    estimate = pcx.probability(scenario, "rate")
    assert np.trapezoid(rates, times_s) == pytest.approx(estimate.pc, rel=0.01)
    assert estimate.trusted
    assert not any("upper bound" in note for note in estimate.notes)


def test_for_other_laws_it_says_that_it_does_not_apply():
    estimate = pcx.probability(pcx.load("paper:1", uncertainty="uniform"), "rate")
    assert estimate.pc is None
    assert "needs normal errors" in estimate.notes[0]


@pytest.mark.parametrize(
    ("folder", "column", "within"), [("cara", "pc_3d_hall", 0.01), ("alfano", "pc_monte_carlo_1e8", 0.04)]
)
def test_it_matches_published_values(data, folder, column, within):
    with (data / folder / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    found = [pcx.probability(pcx.load(data / folder / row["file"]), "rate").pc for row in rows]
    np.testing.assert_allclose(found, [float(row[column]) for row in rows], rtol=within)
