"""Each guided case shows what its lesson says."""

import numpy as np
import pytest

import pcexplore as pcx
from pcexplore import steps
from pcexplore.encounter.cloud import cloud_of
from pcexplore.methods import rate
from pcexplore.widgets.guided import CASES


def estimate(title, method="moments", scale=None, **changes):
    view = CASES[title].choices().view(pcx.load(CASES[title].source))
    return pcx.probability(
        view.scenario.vary(scale=scale), method, **vars(view.settings) | {"samples": 2**17} | changes
    )


def ratio(title, method="moments", **changes):
    return estimate(title, method, **changes).pc / estimate(title, "importance").pc


def test_moments_correct_the_shape():
    ratios = [ratio("Moments correct the shape", moments=count) for count in (2, 4, 8, 16)]
    assert ratios == sorted(ratios, reverse=True)
    assert (ratios[0], ratios[-1]) == pytest.approx((2, 1), rel=0.1)


def test_more_moments_make_it_worse():
    series = [estimate("More moments make it worse", moments=count) for count in (3, 6, 10)]
    assert np.all(np.diff([one.density.negative_mass for one in series]) > 0)
    assert series[-1].raw_pc > 10


def test_order_1_goes_negative():
    scenario = CASES["Order 1 goes negative"].scenario()
    inputs = steps.draw(scenario, 2000)
    assert np.mean(steps.squared_distance_map(scenario, 1)(inputs) < 0) > 0.1
    for cure in ({"order": 2}, {"truncate": False}):
        assert ratio("Order 1 goes negative", "tmc", **cure) == pytest.approx(1, abs=0.03)


def test_the_radius_is_in_the_tail():
    assert round(ratio("The radius is in the tail")) == 8
    assert ratio("The radius is in the tail", reference="linearised") == pytest.approx(1, abs=0.02)


def test_tilt_towards_the_tail():
    assert round(1 / estimate("Tilt towards the tail", "importance").pc, -3) == 27_000
    assert ratio("Tilt towards the tail") == pytest.approx(1e-3, rel=0.2)
    assert ratio("Tilt towards the tail", tilt=1) == pytest.approx(1, abs=0.01)


def test_akella_misses_it():
    assert ratio("Akella misses it", "akella") < 1e-10
    assert estimate("Akella misses it").trusted
    for method in ("mc", "tmc"):
        assert 0.6 < ratio("Akella misses it", method, samples=2**21) < 1.4


def test_too_slow_for_2d():
    assert round(CASES["Too slow for 2D"].scenario().rel_speed_mps, 1) == 0.4
    assert estimate("Too slow for 2D", "akella").pc < 1e-50
    assert 1 / estimate("Too slow for 2D", "mc").pc == pytest.approx(700, rel=0.15)
    assert estimate("Too slow for 2D").trusted


def test_a_slow_encounter():
    scenario = CASES["A slow encounter"].scenario()
    cloud = cloud_of(scenario)
    assert round(scenario.rel_speed_mps, 1) == 1.2
    least = cloud.least(np.random.default_rng(0).standard_normal((len(cloud.laws), 1000)))
    at_ends = np.abs(least.time_s) > 0.99 * scenario.half_window_s
    assert 0.2 < np.mean(at_ends) < 0.5
    assert least.distance_m[at_ends].min() > 2 * least.distance_m[~at_ends].min()  # two floors, so two spikes
    times_s, per_s = rate.against_time(scenario.vary(scale=30))
    assert 180 < np.ptp(times_s[per_s > 0.1 * per_s.max()]) < 900


def test_not_a_normal_law():
    assert (ratio("Not a normal law", "akella"), ratio("Not a normal law")) == pytest.approx((2, 1), rel=0.03)


def test_more_uncertainty_less_risk():
    vague, peak, sharp = (estimate("More uncertainty, less risk", scale=scale).pc for scale in (10, 1, 0.1))
    assert vague < peak / 5 > sharp


def test_iridium_and_cosmos():
    title = "Iridium 33 and Cosmos 2251"
    assert round(CASES[title].scenario().miss_distance_m) == 698
    assert estimate(title, scale=1 / 3).pc < estimate(title).pc / 1000
