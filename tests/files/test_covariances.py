"""Covariances as real files state them: incomplete, indefinite, or with an error that both objects share."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import pcexplore as pcx
from pcexplore.encounter.cloud import cloud_of
from pcexplore.files.formats import DATA
from pcexplore.methods.input_notes import input_notes, square_mass
from pcexplore.orbits import kepler
from pcexplore.orbits.kepler import keplerian_to_state, rtn_to_inertial
from pcexplore.scenario.uncertainty import factor, velocity_response, with_deviations
from tests.forms import as_flat, read, with_covariance, with_drag, with_field, with_lines

VELOCITY_TERM = r"(?m)^(C[RTN]DOT_\w+ +=).*\n"


def said(scenario, words):
    return [note for note in input_notes(scenario) if words in note]


@given(st.floats(0, 0.7), st.floats(-3, 3))
def test_the_completion_follows_the_orbit_and_keeps_its_energy(eccentricity, anomaly):
    state = keplerian_to_state(2.5e7, eccentricity, 1, 2, 3, anomaly)
    to_rtn, response = rtn_to_inertial(state).T, velocity_response(state)
    ahead, behind = kepler.propagate(np.tile(state[:, None], 2), np.array([0.1, -0.1])).T
    step = to_rtn @ (ahead - behind)
    np.testing.assert_allclose(response @ step[:3], step[3:], atol=1e-8)
    moved = state + to_rtn.T @ np.append([1, 1, 1], response @ [1, 1, 1])
    assert 1 / kepler.inverse_axis(moved) == pytest.approx(2.5e7, abs=1e-3)


@pytest.fixture(scope="module")
def curved():
    """A cloud of 25 km, whose Pc comes from its bend alone."""
    return (DATA / "curved.cdm").read_text()


@pytest.mark.parametrize(
    "change",
    [
        lambda t: re.sub(VELOCITY_TERM, r"\1 0\n", t),
        lambda t: re.sub(VELOCITY_TERM, "", t),
        lambda t: re.sub(VELOCITY_TERM, r"\1 NaN\n", t),
        lambda t: re.sub(VELOCITY_TERM, r"\1 9.9e9\n", t),
        lambda t: re.sub(r"(?m)^(C(.DOT)_\2 +=).*", r"\1 1e4", re.sub(VELOCITY_TERM, r"\1 0\n", t)),
        lambda t: re.sub(r"(?m)^(C.DOT_. +=).*", r"\1 0", t),
    ],
    ids=["zero", "absent", "NaN", "one placeholder", "placeholder variances", "no correlations"],
)
def test_a_completed_covariance_gives_the_pc_of_the_whole_one(curved, change):
    whole, completed = read(curved), read(change(curved))
    assert not said(whole, "velocity")
    assert [note[:38] for note in said(completed, "velocity")] == ["The velocity terms of both covariances"]
    for ours, theirs in zip(completed.bodies, whole.bodies, strict=True):
        assert np.array_equal(ours.uncertainty.covariance_rtn[:3, :3], theirs.uncertainty.covariance_rtn[:3, :3])
    expected = pcx.probability(whole, "importance").pc
    assert pcx.probability(completed, "importance").pc == pytest.approx(expected, rel=0.04)


def test_an_own_covariance_is_left_as_given_with_a_note_where_that_decides(curved, cdm_text):
    def position_only(scenario):
        return tuple(
            pcx.Uncertainty.from_covariance(np.pad(body.uncertainty.covariance_rtn[:3, :3], (0, 3)))
            for body in scenario.bodies
        )

    whole, routine = read(curved), read(cdm_text)
    own = whole.vary(uncertainty=position_only(whole))
    assert not own.secondary.uncertainty.deviations[3:].any()
    (note,) = said(own, "velocity terms")
    assert float(note.split()[-1][:-1]) == pytest.approx(pcx.probability(whole, "importance").pc, rel=0.04)
    assert not said(own.vary(coordinates="cartesian"), "velocity")
    assert not said(routine.vary(uncertainty=position_only(routine)), "velocity")
    first, second = (body.uncertainty for body in whole.bodies)
    longer = with_deviations(second, second.deviations * [1, 2, 1, 1, 1, 1])
    assert said(whole.vary(uncertainty=(first, longer)), "decides this Pc")


def test_a_missing_or_default_covariance_is_noted(cdm_text):
    assert said(read(with_covariance(cdm_text, np.zeros((6, 6)), 1)), "secondary has no covariance")
    assert said(read(with_covariance(cdm_text, np.diag([4.07e15] * 3 + [0] * 3), 0)), "has no covariance")


def thin_covariance(least):
    """A cloud of 2,000 km that lies off the axes, with this least eigenvalue."""
    axes = np.linalg.qr([[0.2, 1, 0], [-1, 0.2, 0.1], [1e-5, 0, 1]])[0]
    return np.pad(axes @ np.diag([5e12, least, 400]) @ axes.T, (0, 3))


@pytest.mark.parametrize(
    ("least", "digits", "noted"), [(-5755, 15, True), (-5755, 6, False), (-1e9, 6, True), (9, 15, False)]
)
def test_an_indefinite_covariance_is_noted_unless_its_digits_explain_it(cdm_text, least, digits, noted):
    notes = said(read(with_covariance(cdm_text, thin_covariance(least), 1, digits)), "not positive semi-definite")
    assert bool(notes) == noted
    assert digits < 15 or not noted or "-5755 m²" in notes[0]


def test_the_square_is_named_only_when_its_integral_agrees(cdm_text):
    def stating(pc, **changes):
        return read(with_field(cdm_text, "COLLISION_PROBABILITY", pc)).vary(**changes)

    assert "26% above" in said(stating("1.09e-2"), "square")[0]
    for scenario in (stating("8.67e-3"), stating("1.15e-2"), stating("1.09e-2", radius=16)):
        assert not said(scenario, "square")


def test_the_square_integral_is_that_of_the_density():
    mean, spread, angle = np.array([12.0, -20]), np.array([[900.0, 250], [250, 100]]), 0.6
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    pdf = stats.multivariate_normal(mean, spread).pdf
    expected = integrate.dblquad(lambda y, x: pdf(turn @ [x, y]), -10, 10, -10, 10)[0]
    assert square_mass(mean, spread, 10, angle) == pytest.approx(expected, rel=1e-5)


@pytest.fixture(scope="module")
def drag(cdm_text):
    return with_drag(cdm_text, share=0.95)


def test_the_drag_terms_are_read_from_each_form(cdm_text, drag):
    text, vectors = drag
    version_2 = re.sub(r"COMMENT DCP Sensitivity Vector RTN (\w+)", r"DCP_SENSITIVITY_VECTOR_\1", text)
    version_2 = version_2.replace("_Pos", "_POSITION").replace("_Vel", "_VELOCITY")
    version_2 = version_2.replace("COMMENT DCP Density Forecast Uncertainty", "DENSITY_FORECAST_UNCERTAINTY")
    for form in (text, version_2, json.dumps(as_flat(text)), json.dumps(as_flat(version_2))):
        np.testing.assert_allclose([body.uncertainty.shared_rtn for body in read(form).bodies], vectors)
    damaged = read(text.replace("2.0E-01", "high", 1))
    assert not damaged.has_shared_error
    assert said(damaged, "OBJECT1's drag terms")
    assert said(read(with_lines(cdm_text, "", "")).vary(correlated=True), "changes nothing")


@pytest.mark.parametrize("position_only", [False, True])
def test_mixing_keeps_each_covariance_and_adds_the_cross_term(drag, position_only):
    text, vectors = drag
    scenario = read(re.sub(VELOCITY_TERM, "", text) if position_only else text).vary(correlated=True)
    first, second = (factor(body.uncertainty)[0] for body in scenario.bodies)
    first, second = (
        first @ cloud_of(scenario).mixing[: first.shape[1]],
        second @ cloud_of(scenario).mixing[first.shape[1] :],
    )
    np.testing.assert_allclose(first @ first.T, scenario.primary.uncertainty.covariance_rtn, atol=1e-7)
    kept = slice(3 if position_only else 6)
    np.testing.assert_allclose((first @ second.T)[kept, kept], np.outer(*vectors)[kept, kept], atol=1e-7)


def test_every_method_gives_the_pc_of_draws_that_share_the_error(drag):
    text, vectors = drag
    plain = read(text).vary(radius=60)
    turns = [rtn_to_inertial(np.array(body.state_m_mps))[:3, :3] for body in plain.bodies]
    shared = [turn @ vector[:3] for turn, vector in zip(turns, vectors, strict=True)]
    spread = sum(t @ b.uncertainty.covariance_rtn[:3, :3] @ t.T for t, b in zip(turns, plain.bodies, strict=True))
    spread -= np.outer(*shared) + np.outer(*shared).T
    relative = np.subtract(plain.secondary.state_m_mps, plain.primary.state_m_mps)
    draws = np.random.default_rng(0).multivariate_normal(relative[:3], spread, 400_000)
    expected = np.mean(np.linalg.norm(np.cross(draws, relative[3:]), axis=1) < 60 * np.linalg.norm(relative[3:]))
    assert abs(pcx.probability(plain, "akella").pc / expected - 1) > 0.05
    for method in pcx.methods.METHODS:
        found = pcx.probability(plain.vary(correlated=True), method, samples=200_000).pc
        assert found == pytest.approx(expected, rel=0.025), method


def test_the_shared_error_is_off_by_default_noted_and_saved(drag, tmp_path):
    plain = read(drag[0])
    longer = with_deviations(plain.primary.uncertainty, plain.primary.uncertainty.deviations * 6)
    plain = plain.vary(uncertainty=(longer, plain.secondary.uncertainty))
    np.testing.assert_allclose(longer.shared_rtn, 6 * drag[1][0])
    correlated = plain.vary(correlated=True)
    expected = pcx.probability(correlated, "akella").pc
    assert f"{expected:.3e}" in pcx.probability(plain, "akella").notes[-1]
    assert not said(correlated, "2D Pc")
    assert not said(read(with_drag(drag[0].replace("DCP", "old"), share=0.1)[0]), "2D Pc")
    replace(correlated, scale=2.0).save(tmp_path / "saved.json")
    assert pcx.probability(pcx.load(tmp_path / "saved.json", scale=1), "akella").pc == pytest.approx(expected)


@pytest.mark.parametrize(("name", "pc"), [("000020580_conj_000022015", 6.0e-5), ("000028485_conj_000044777", 5.8e-3)])
def test_real_messages_with_the_shared_error(data, name, pc):
    scenario = pcx.load(next(data.glob(f"cara/{name}*")), correlated=True)
    assert pcx.probability(scenario, "akella").pc == pytest.approx(pc, rel=0.01)
