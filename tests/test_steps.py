"""The seven steps are the published method."""

import sys

import numpy as np
import pytest

import pcexplore as pcx
from pcexplore import steps

STEPS = ["closest_approach", "fixed_time_map", "event_map", "squared_distance_map", "moments", "density", "probability"]


def test_the_published_method_goes_through_the_seven_steps_in_order():
    scenario, finished = pcx.load("paper:3", scale=1.2345), []

    def record(frame, event, _):
        if event == "return" and frame.f_globals is vars(steps) and frame.f_code.co_name in STEPS:
            finished.append(frame.f_code.co_name)

    sys.setprofile(record)
    try:
        estimate = pcx.probability(scenario, reference="gamma")
    finally:
        sys.setprofile(None)
    assert finished == STEPS
    assert estimate.value == steps.probability(steps.density(steps.moments(scenario)), scenario.radius_m)


@pytest.mark.parametrize("number", range(1, 23))
def test_the_map_expands_about_the_approach_of_step_one(number):
    scenario = pcx.load(f"paper:{number}")
    nominal = steps.closest_approach(scenario)
    np.testing.assert_allclose(steps.event_map(scenario, 1)(np.zeros(6)), nominal.position_m, atol=1e-3)
    assert nominal.distance_m == pytest.approx([scenario.miss_distance_m])


def test_a_sample_gets_the_least_distance_in_the_whole_window():
    scenario = pcx.load("paper:17")
    times_s = np.linspace(-1, 1, 20_001) * scenario.half_window_s
    least_m = np.linalg.norm(steps.relative_position(scenario, times_s), axis=0).min()
    assert steps.closest_approach(scenario, np.zeros(6)).distance_m == pytest.approx([least_m], rel=1e-4)
    assert least_m < steps.closest_approach(scenario).distance_m[0] / 2
