"""The whole default density, against Monte Carlo and closed forms. benchmarks/curves.py has the full sweep."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import pcexplore as pcx
from benchmarks import curves
from pcexplore.density.mixture import by_approach
from pcexplore.density.tilted import Nodes
from pcexplore.inputs import quadrature

SAMPLES = 2**14


def scored(scenario):
    return curves.score(curves.Case("", scenario, curves.quantiles(scenario, SAMPLES)))


@pytest.mark.parametrize(
    ("number", "lead", "law", "scale"),
    [
        (1, "1w", "normal", 10),  # A long, thin cloud.
        (1, "1h", "uniform", 0.1),  # Nearly everything collides.
        (2, "1d", "uniform", 1),
        (6, "1w", "uniform", 1),  # Slow encounters, with spikes.
        (11, "1d", "normal", 1),
        (17, "1d", "normal", 1),
        (9, "1h", "normal", 0.1),  # A collision is out of reach.
        (20, "1d", "normal", 1),
        (22, "1w", "uniform", 0.1),
    ],
)
def test_a_sample_of_the_papers_scenarios(number, lead, law, scale):
    score = scored(pcx.load(f"paper:{number}", lead=lead, uncertainty=law, scale=scale))
    assert score.cdf_error < 0.03
    assert score.is_distribution and not score.is_warned


@pytest.mark.parametrize("seed", range(4))
def test_a_sample_of_random_encounters(seed):
    score = curves.score(curves.random_case(seed, 2**16))
    assert score.cdf_error < 0.03 and score.pc_error < 0.1
    assert score.is_distribution and not score.is_warned


def test_too_few_moments_give_a_curve_that_is_off_and_says_so():
    scenario = pcx.load("paper:1")
    density = pcx.probability(scenario, moments=2).density
    assert np.abs(density.cdf(curves.quantiles(scenario, SAMPLES) ** 2) - curves.levels()).max() > 0.03
    assert "direct count" in density.warnings[0]


def test_a_poor_taylor_map_gives_a_curve_that_is_off_and_says_so():
    scenario = pcx.load("paper:11", lead="1h")
    density = pcx.probability(scenario, order=1).density
    assert np.abs(density.cdf(curves.quantiles(scenario, SAMPLES) ** 2) - curves.levels()).max() > 0.03
    assert "Taylor maps of order 1" in density.warnings[-1]


def test_a_heavy_tail_that_no_tilt_bridges_leaves_the_bulk_right_and_says_so():
    scenario = pcx.load("paper:9", uncertainty="student", scale=0.02, radius=87)
    score = scored(scenario)
    assert score.cdf_error < 0.03 and score.is_distribution
    assert "between the far tail and the bulk" in pcx.probability(scenario).density.warnings[0]


@pytest.mark.parametrize(
    ("number", "lead", "law", "scale", "dips"), [(10, "1d", "student:5", 0.3, True), (16, "1w", "student", 1, False)]
)
def test_the_curve_says_whether_it_dips_between_a_heavy_tail_and_the_bulk(number, lead, law, scale, dips):
    scenario = pcx.load(f"paper:{number}", lead=lead, uncertainty=law, scale=scale, radius=50)
    density, radii = pcx.probability(scenario).density, np.geomspace(50, 200, 12)
    true = np.array([pcx.probability(scenario.vary(radius=radius), "importance").pc for radius in radii])
    assert np.any(density.cdf(radii**2) < true / 2) == dips
    assert any("between the far tail and the bulk" in warning for warning in density.warnings) == dips


def test_a_series_that_the_user_chose_still_shows_its_faults():
    scenario = pcx.load("paper:17", lead="1w", radius=50)
    density = pcx.probability(scenario, reference="gamma", tilt="auto").density
    assert np.abs(density.cdf(curves.quantiles(scenario, SAMPLES) ** 2) - curves.levels()).max() > 0.05
    assert "direct count" in density.warnings[-1]


def nodes_of(x, times, strength=0.0):
    return Nodes(x, np.zeros(x.size), np.zeros((3, x.size)), times, strength)


def test_two_approaches_are_reconstructed_separately():
    """A third of the outcomes make a narrow spike at one time, and the rest a broad hump at another."""
    which, level = quadrature.sobol_net(2, 0, 4096)
    spike, hump = stats.norm(5, 0.02), stats.gamma(2, scale=3)
    density = by_approach(
        nodes_of(np.where(which < 1 / 3, spike.ppf(level), hump.ppf(level)), 1.0 * (which < 1 / 3)), 8
    )
    x = np.r_[np.linspace(1, 15, 50), np.linspace(4.97, 5.03, 7)]
    assert density.cdf(x) == pytest.approx((spike.cdf(x) + 2 * hump.cdf(x)) / 3, abs=0.003)
    assert density.pdf(x) == pytest.approx((spike.pdf(x) + 2 * hump.pdf(x)) / 3, rel=0.05)


@settings(max_examples=15)
@given(st.floats(0.5, 30), st.floats(0, 0.5), st.floats(-6, 9))
def test_a_mixture_gives_back_any_gamma_in_any_unit_under_any_tilt(shape, strength, decades):
    unit = 10**decades
    x = unit * special.gammaincinv(shape, quadrature.sobol_net(1, 0, 4096)[0])
    density = by_approach(nodes_of(x, np.zeros(x.size), strength / shape**0.5 / unit), 8)
    exact, levels = stats.gamma(shape, scale=unit), np.linspace(0.1, 0.7, 7)
    assert density.cdf(exact.ppf(levels)) == pytest.approx(levels, abs=0.005)
    grid = np.linspace(*exact.ppf([0.1, 0.7]), 2001)
    assert integrate.simpson(density.pdf(grid), x=grid) == pytest.approx(np.ptp(density.cdf(grid)), rel=1e-5)
