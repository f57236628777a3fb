import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pcexplore as pcx
from pcexplore import steps
from pcexplore.files.formats import paper_table
from pcexplore.orbits import dynamics, kepler
from pcexplore.orbits.dynamics import force_model
from tests import oracles

angle = st.floats(0, 6.28)
orbits = st.tuples(st.floats(2.3e7, 4.5e7), st.floats(0, 0.7), st.floats(0, 3.0), angle, angle, angle)


@pytest.mark.parametrize(("source", "row"), paper_table().items())
def test_each_encounter_has_its_tabulated_distance_and_speed(source, row):
    scenario = pcx.load(source)
    assert scenario.miss_distance_m == pytest.approx(row["miss_m"], abs=1e-3)
    assert scenario.rel_speed_mps == pytest.approx(row["rel_speed_mps"], rel=1e-6)


@given(orbits, st.floats(-4e4, 4e4).filter(lambda t: abs(t) > 1))
def test_both_forms_of_kepler_match_integration(orbit, seconds):
    state = kepler.keplerian_to_state(*orbit)
    expected = oracles.trajectory(state, seconds)(seconds)
    np.testing.assert_allclose(kepler.closed_form(state, seconds), expected, atol=0.01)
    np.testing.assert_allclose(kepler.propagate(state[:, None], seconds)[:, 0], expected, atol=0.01)


@given(orbits)
def test_equinoctial_elements_go_there_and_back(orbit):
    state = kepler.keplerian_to_state(*orbit)
    own = kepler.state_to_equinoctial(state)
    assert np.hypot(own[1], own[2]) == pytest.approx(orbit[1], abs=1e-12)
    np.testing.assert_allclose(kepler.equinoctial_to_state(own), state, atol=1e-5)
    np.testing.assert_allclose(kepler.compiled_equinoctial_to_state()(own), state, atol=1e-5)


@given(st.tuples(*[st.floats(-1, 1)] * 3).filter(lambda v: np.linalg.norm(v) > 1e-3))
def test_the_plane_is_orthonormal_and_across_the_velocity(velocity):
    plane = kepler.plane_normal_to(np.array(velocity))
    np.testing.assert_allclose(plane @ plane.T, np.eye(2), atol=1e-14)
    np.testing.assert_allclose(plane @ velocity, 0, atol=1e-14)


def test_j2_turns_the_node_at_the_textbook_rate():
    a, inclination, seconds = 7.1e6, 0.9, 5 * 86400
    start = kepler.keplerian_to_state(a, 1e-3, inclination, 1.0, 0, 0)
    end = dynamics.propagate(force_model("j2"), start[:, None], seconds)[:, 0]
    pole = np.cross(end[:3], end[3:])
    rate = -1.5 * oracles.J2 * (oracles.EARTH_M / a) ** 2 * np.sqrt(oracles.MU / a**3) * np.cos(inclination)
    assert np.arctan2(pole[0], -pole[1]) - 1.0 == pytest.approx(rate * seconds, rel=0.01)


def test_j2_keeps_the_encounter_at_closest_approach():
    plain = pcx.load("paper:1", lead="1d")
    found = steps.closest_approach(plain.vary(dynamics="j2"))
    assert found.distance_m[0] == pytest.approx(plain.miss_distance_m, abs=1e-3)


@given(orbits)
def test_a_charts_jacobian_matches_finite_differences(orbit):
    chart = kepler.EquinoctialCoordinates(kepler.keplerian_to_state(*orbit))
    steps = np.diag([1e-10, *[1e-6] * 5])
    change = (chart.states(chart.origin[:, None] + steps) - chart.states(chart.origin[:, None] - steps)) / 2
    np.testing.assert_allclose(chart.jacobian @ steps, change, atol=1e-5)


@given(st.floats(0, 0.9999), st.floats(-math.pi, math.pi), st.floats(-1e4, 1e4))
def test_keplers_equation_is_solved_at_any_eccentricity(eccentricity, perigee, longitude):
    h, k = eccentricity * math.sin(perigee), eccentricity * math.cos(perigee)
    for mean in (longitude, perigee + 1e-9 * longitude):
        root = kepler.eccentric_longitude(h, k, mean)
        assert root + h * math.cos(root) - k * math.sin(root) == pytest.approx(mean, abs=1e-11)
