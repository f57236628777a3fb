"""Burns, against Hill's equations, brute force and published burns."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pcexplore as pcx
from pcexplore import plots, steps
from pcexplore.encounter.cloud import cloud_of
from pcexplore.methods import METHODS, burns
from pcexplore.orbits import approach, kepler
from pcexplore.orbits.kepler import rtn_to_inertial

LAWS = ["normal", "uniform", "bimodal", "skewed", "student"]
RADIUS_M = 7e6
SPEED_MPS = math.sqrt(kepler.MU / RADIUS_M)


def brute_force(scenario, burned, delta_v_mps, before_s, error, count):
    """The least distance of samples of the old scenario that each make the burn, in the new scenario's window."""
    cloud = cloud_of(scenario)
    first, second = cloud.states(steps.draw(scenario, count), -before_s)
    along_track = rtn_to_inertial(cloud.motion(cloud.nominal_states[:, :1], -before_s)[:, 0])[:, 4:5]
    first = first + along_track * delta_v_mps * (1 + error * np.random.default_rng(1).standard_normal(count))
    flight_s = before_s + burned.time_to_tca_s - scenario.time_to_tca_s
    times = approach.node_times(cloud_of(burned).nominal_states, burned.half_window_s)
    return approach.least(cloud.motion, cloud.motion(first, flight_s), cloud.motion(second, flight_s), times).distance_m


@given(st.tuples(*[st.floats(-0.02, 0.02)] * 3), st.floats(0.05, 3))
def test_a_burn_moves_the_primary_as_hills_equations_say(delta_v, orbits):
    errors = pcx.Uncertainty.from_deviations([1, 1, 1])
    scenario = pcx.Scenario.from_states([RADIUS_M, 0, 0, 0, SPEED_MPS, 0], [RADIUS_M, 0, 0, 0, 0, SPEED_MPS], errors)
    (dr, dt, dn), angle, motion = delta_v, 2 * math.pi * orbits, SPEED_MPS / RADIUS_M
    sin, versine = math.sin(angle), 1 - math.cos(angle)
    r, t, n = np.array([dr * sin + 2 * dt * versine, -2 * dr * versine + dt * (4 * sin - 3 * angle), dn * sin]) / motion
    burned = scenario.with_burn(delta_v, angle / motion)
    assert burned.miss_distance_m == pytest.approx(math.hypot(r, (t + n) / math.sqrt(2)), abs=0.05, rel=1e-3)
    assert abs(steps.closest_approach(burned).time_s[0]) < 1e-6


@pytest.mark.parametrize(
    ("source", "changes", "delta_v", "error"),
    [
        *[("paper:1", {"uncertainty": law, "lead": "2h"}, 5e-4, 0) for law in LAWS],
        ("paper:1", {"lead": "10min"}, 0.002, 0.3),
        ("paper:1", {"lead": "2h", "dynamics": "j2", "scale": 2}, 0.002, 0.3),
        ("paper:11", {"uncertainty": "uniform", "lead": "2h", "scale": 10}, 0.003, 0),
        ("example:curved", {}, 0.05, 0.1),
        ("example:drifting", {}, 0.01, 0.5),
    ],
)
def test_the_new_scenario_has_the_distances_of_samples_that_make_the_burn(source, changes, delta_v, error):
    scenario = replace(pcx.load(source, **changes), time_to_tca_s=0.0)
    burned = scenario.with_burn(delta_v, "1h", error)
    expected = np.sort(brute_force(scenario, burned, delta_v, 3600, error, 6000))
    found = np.sort(steps.closest_approach(burned, steps.draw(burned, 6000, seed=2)).distance_m)
    assert np.abs(np.searchsorted(found, expected) - np.arange(6000)).max() / 6000 < 0.035
    assert not any("only roughly" in note for note in burned.notes)


@pytest.mark.parametrize("law", LAWS)
def test_a_burn_of_zero_changes_nothing(law):
    scenario = pcx.load("paper:2", lead="1d", uncertainty=law, scale=5)
    inputs = steps.draw(scenario, 20)
    found, expected = (steps.closest_approach(s, inputs).distance_m for s in (scenario.with_burn(0, "2d"), scenario))
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=0.01)


def test_a_shape_that_cannot_be_carried_is_noted():
    burned = pcx.load("paper:1", lead="1h", uncertainty="uniform").with_burn(0.01, "30min", execution_error=0.2)
    assert "kept only roughly" in " ".join(burned.notes)


def test_the_new_scenario_is_an_ordinary_one(tmp_path):
    burned = pcx.load("example:routine").with_burn([0.001, 0.002, 0], "2h", execution_error=0.05)
    assert burned.stated_pc is None
    burned.save(tmp_path / "burned.json")
    loaded, expected = pcx.load(tmp_path / "burned.json"), pcx.probability(burned, "akella").pc
    assert loaded.notes == burned.notes
    for method in METHODS:
        assert pcx.probability(loaded, method, samples=2**19).pc == pytest.approx(expected, rel=0.06), method
    for scenario in (burned, pcx.load("paper:11").with_burn(0.003, "2h")):
        explorer = pcx.explore(scenario, samples=1024)
        assert explorer.wait(120)
        assert explorer.scenario == scenario


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        ("example:routine", (5000, "1h"), "no bound orbit"),
        ("example:routine", (-500, "1h"), "clears the Earth"),
        ("example:drifting", (1, "1d"), "no closest approach in the window"),
        ("example:routine", ([1, 2], "1h"), "3 finite numbers"),
        ("example:routine", (math.nan, "1h"), "finite number"),
        ("example:routine", (0.1, "soon"), "cannot read the burn time"),
        ("example:routine", (0.1, 0), "above zero"),
        ("example:routine", (0.1, "1h", -1), "execution_error must be from 0 to 1"),
    ],
)
def test_an_impossible_burn_is_refused_with_the_cause(source, arguments, message):
    scenario = pcx.load(source)
    with pytest.raises(ValueError, match=message):
        (scenario.vary(half_window_s=60) if "window" in message else scenario).with_burn(*arguments)


@pytest.mark.parametrize("dynamics", ["kepler", "j2"])
def test_published_burns_give_their_miss_and_pc(dynamics, data):
    scenarios = pcx.load_all(data / "decide" / "burn_conjunctions.csv", dynamics=dynamics)
    with (data / "decide" / "burns.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["dynamics"] == dynamics]
    assert len(rows) == 99
    for row in rows[:: 1 if dynamics == "kepler" else 4]:
        delta_v = [float(row[f"dv_{axis}_mps"]) for axis in "rtn"]
        burned = scenarios[int(row["row"]) - 1].with_burn(delta_v, float(row["before_s"]))
        assert burned.miss_distance_m == pytest.approx(float(row["miss_m"]), abs=0.2)
        assert pcx.probability(burned, "akella").pc == pytest.approx(float(row["pc_2d"]), rel=0.03)


@pytest.mark.parametrize("changes", [{}, {"dynamics": "j2"}, {"coordinates": "cartesian", "scale": 3}])
def test_many_burns_at_once_are_the_same_as_one_at_a_time(changes):
    scenario, times, sizes = pcx.load("example:routine", **changes), np.array([900.0, 9000]), np.array([-0.02, 0, 0.01])
    expected = [[pcx.probability(scenario.with_burn(size, time), "akella").pc for size in sizes] for time in times]
    np.testing.assert_allclose(burns.pc_2d(scenario, times, sizes), expected, rtol=1e-3)


@pytest.mark.parametrize(("source", "method"), [("example:routine", "akella"), ("example:curved", "importance")])
def test_the_least_burn_reaches_the_target_and_no_smaller_one_does(source, method):
    scenario = pcx.load(source)
    least = pcx.least_burn(scenario, "6h")
    assert 0.95e-6 < pcx.probability(scenario.with_burn(least, "6h"), method).pc <= 1e-6
    for share in (-0.97, -0.6, -0.3, 0.3, 0.6, 0.97):
        assert pcx.probability(scenario.with_burn(share * least, "6h"), method).pc > 1e-6


def test_no_burn_is_needed_below_the_target_and_none_will_do_at_the_last_moment():
    scenario = pcx.load("example:routine")
    assert pcx.least_burn(scenario, "1h", target=0.1) == 0
    with pytest.raises(ValueError, match="no burn along the track of up to 10 m/s"):
        pcx.least_burn(scenario, 1)


def test_the_map_marks_the_least_burn_at_each_time():
    scenario = pcx.load("example:routine")
    figure = plots.burn_map(scenario, target=1e-5)
    [marks] = [trace for trace in figure.data if trace.name == "Least burn"]
    orbit_s = kepler.period_s(np.array(scenario.primary.state_m_mps))
    for i in (36, 60, 99):
        assert marks.y[i] / 100 == pytest.approx(pcx.least_burn(scenario, marks.x[i] * orbit_s, 1e-5), rel=0.01)


@pytest.mark.parametrize(
    ("source", "changes"), [("example:curved", {}), ("example:drifting", {}), ("paper:1", {"uncertainty": "uniform"})]
)
def test_a_map_on_which_2d_fails_says_so(source, changes):
    figure = plots.burn_map(pcx.load(source, **changes))
    assert "Do not trust this map" in figure.layout.title.text
    assert "Least burn" not in [trace.name for trace in figure.data]


def message(scale, days, event="<b>7</b>"):
    return replace(pcx.load("example:routine", scale=scale), event=event, time_to_tca_s=days * 86400)


def test_the_history_sorts_its_messages_and_marks_the_diluted_ones():
    peak = pcx.maximum_pc(message(1, 0))
    messages = [message(peak.scale / 2, 1), message(peak.scale * 5, 6), message(peak.scale * 2, 3)]
    figure = plots.pc_history(messages)
    traces = {trace.name: trace for trace in figure.data}
    assert list(traces["Pc"].x) == [6, 3, 1]
    assert list(traces["Pc"].y) == [pcx.probability(messages[i], "akella").pc for i in (1, 2, 0)]
    assert np.isfinite(traces["Diluted"].y).tolist() == [True, True, False]
    np.testing.assert_allclose(traces["Greatest Pc"].y, peak.pc, rtol=1e-4)
    np.testing.assert_allclose(traces["Smallest σ"].y / traces["Smallest σ"].y[-1], [10, 4, 1])
    assert "<b>" not in figure.layout.title.text


def test_the_history_does_not_show_a_wrong_2d_value():
    curved = replace(pcx.load("example:curved"), time_to_tca_s=1e5)
    traces = {trace.name: trace for trace in plots.pc_history([curved]).data}
    assert traces["Pc"].y[0] == pcx.probability(curved, "importance").pc
    assert np.isfinite(traces["Doubtful"].y).tolist() == [False, True]


@pytest.mark.parametrize(
    ("messages", "words"),
    [
        (list, "no messages"),
        (lambda: [message(1, 1), message(1, 2, "8")], "about 2 events"),
        (lambda: [pcx.load("paper:1")], "has no time_to_tca_s"),
        (lambda: message(1, 1), "expected a list"),
    ],
)
def test_a_history_needs_the_dated_messages_of_one_event(messages, words):
    with pytest.raises(ValueError, match=words):
        plots.pc_history(messages())
