"""Whether to trust an approximate method, and in plain words why not."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..encounter.cloud import Cloud, cloud_of
from ..encounter.maps import linear_miss, squared_distance
from ..encounter.surrogate import surrogate_of
from ..inputs.laws import typical_inputs
from ..orbits.approach import Approach
from ..orbits.kepler import period_s
from ..scenario.model import Scenario
from . import importance
from .estimate import Verdict, pc_text
from .settings import Settings

TOLERANCE = 0.1
_TYPICAL_DRAWS = 256
_WORST_TWENTIETH = 0.95  # the quantile of an error that a note gives
_MANY_DECADES, _FACTOR_DECADES = 3, 0.3  # an error is told in orders of magnitude, or as a factor, above these
_CLOSER, _NOTABLE_SHARE = 0.99, 0.02  # another approach counts if it is this much closer, for this share of the cloud
_OTHER_APPROACH, _SLOW_PASS = 0.5, 0.3  # radians of orbit
_MAP_ERROR, _BEND = 0.1, 0.05  # radii
_CLOUD_DEVIATIONS = 3


def checked(
    scenario: Scenario, pc: float, notes: list[str], causes: Callable[[], list[str]], noise: float = 0.0
) -> Verdict:
    """Trusted if within TOLERANCE of importance sampling, allowing for `noise`. If not, `causes` explains.

    `pc` is the value shown, which for a series may lie outside [0, 1].
    """
    truth = importance.estimate(scenario, Settings())
    expected, bound = truth.pc or 0.0, truth.high or 0.0
    if not truth.trusted:
        return Verdict(
            False, ("It could not be checked: importance sampling has no firm answer here.", *causes(), *notes)
        )
    if not expected and abs(pc) <= bound:
        return Verdict(True, ("Importance sampling agrees that a collision is out of reach.", *notes))
    if expected and abs(pc - expected) <= TOLERANCE * expected + noise:
        percent = max(math.ceil(round(100 * abs(pc / expected - 1), 6)), 1)  # "within" rounds up
        return Verdict(True, (f"Within {percent}% of importance sampling.", *notes))
    return Verdict(
        False,
        (f"{_comparison(pc, expected)}: importance sampling gives {pc_text(expected, bound)}.", *causes(), *notes),
    )


def true_pc(scenario: Scenario) -> float:
    return importance.estimate(scenario, Settings()).pc or 0.0


def _comparison(pc: float, expected: float) -> str:
    if pc < 0:
        return "Negative, so no probability"
    if not pc or not expected or not math.isfinite(pc):
        return "Wrong"
    decades, way = abs(math.log10(pc) - math.log10(expected)), "high" if pc > expected else "low"
    if decades > _MANY_DECADES:
        return f"Too {way} by {decades:.0f} orders of magnitude"
    return (
        f"Too {way} by a factor of {10**decades:.3g}"
        if decades > _FACTOR_DECADES
        else f"Too {way} by {abs(pc / expected - 1):.0%}"
    )


@lru_cache(maxsize=8)
def typical(cloud: Cloud) -> tuple[Array, Approach, Approach]:
    """Typical inputs, with the approach that continues the nominal one, and the least one."""
    y, cloud = typical_inputs(cloud.laws, _TYPICAL_DRAWS), surrogate_of(cloud)
    return y, cloud.nearest(y, cloud.nominal.time_s), cloud.least(y)


def _radians(cloud: Cloud, seconds: float) -> float:
    return 2 * math.pi * abs(seconds) / period_s(cloud.nominal_states[:, 0])


def _other_approach(scenario: Scenario) -> list[str]:
    cloud = cloud_of(scenario)
    _, followed, least = typical(cloud)
    share = np.mean(least.distance_m < _CLOSER * followed.distance_m)
    if share > _NOTABLE_SHARE:
        return [f"The least distance is at another approach for {share:.0%} of the cloud."]
    collision = importance.most_probable(cloud, scenario.radius_m)
    delay_s = float(collision[1].time_s[0] - cloud.nominal.time_s) if collision else 0.0
    if _radians(cloud, delay_s) > _OTHER_APPROACH:
        when = f"{abs(delay_s):,.0f} s {'after' if delay_s > 0 else 'before'} the nominal one"
        return [f"The most probable collision is at another approach, {when}."]
    return []


def map_faults(scenario: Scenario, settings: Settings) -> list[str]:
    """Where the Taylor map parts from the true dynamics."""
    cloud = cloud_of(scenario)
    y, followed, _ = typical(cloud)
    mapped = np.sqrt(np.maximum(squared_distance(cloud, settings.order, settings.truncate)(y), 0))
    error_m = np.quantile(np.nan_to_num(np.abs(mapped - followed.distance_m)), _WORST_TWENTIETH)
    poor = [f"The Taylor map is off by {error_m:.3g} m or more on a twentieth of the cloud."]
    return (poor if error_m > _MAP_ERROR * scenario.radius_m else []) + _other_approach(scenario)


def plane_faults(scenario: Scenario) -> list[str]:
    """Where a straight pass through a flat cloud parts from the true dynamics."""
    cloud = cloud_of(scenario)
    position, velocity, jacobian = linear_miss(cloud)
    y, followed, _ = typical(cloud)
    speed = np.linalg.norm(velocity)
    duration_s = 2 * (_CLOUD_DEVIATIONS * np.linalg.norm(velocity @ jacobian) / speed + scenario.radius_m) / speed
    if _radians(cloud, duration_s) > _SLOW_PASS:
        slow = (
            f"The encounter is too slow for 2D: passing through the cloud takes {duration_s:,.0f} s, "
            "and the orbit turns meanwhile."
        )
        return [slow, *_other_approach(scenario)]
    straight = np.linalg.norm(np.cross(position + (jacobian @ y).T, velocity / speed), axis=1)
    flat = np.cross(followed.position_m.T - position - (jacobian @ y).T, velocity / speed)
    error_m = np.quantile(
        np.nan_to_num(np.maximum(np.linalg.norm(flat, axis=1), np.abs(straight - followed.distance_m))),
        _WORST_TWENTIETH,
    )
    curved = [f"The cloud is too curved for 2D: its ends are {error_m:.3g} m from where a straight one would be."]
    return (curved if error_m > _BEND * scenario.radius_m else []) + _other_approach(scenario)
