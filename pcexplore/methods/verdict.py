"""Whether to trust an approximate method and, if not, why it fails.

The verdict itself is one comparison with importance sampling, in `checked`. The rest of this file only explains a
failure, so its thresholds decide which sentences are shown, and never whether a result is trusted.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..encounter.cloud import Cloud, cloud_of
from ..encounter.integrated import surrogate_of
from ..encounter.maps import linear_miss
from ..inputs.laws import typical_inputs
from ..numerics import ALLOWANCE, MANY_SAMPLES, PRECISION, TOLERANCE, Array
from ..orbits.approach import Approach
from ..orbits.kepler import period_s
from ..scenario.model import Scenario
from . import importance
from .estimate import Settings, Verdict, pc_text

_NOTABLE_TURN = 0.3  # In radians of orbit. Over a longer time, the relative motion is no longer a straight line.


def checked(
    scenario: Scenario, pc: float, notes: list[str], causes: Callable[[], list[str]], noise: float = 0.0
) -> Verdict:
    """The verdict on `pc`, which is the value shown, and may lie outside [0, 1].

    It is trusted within `TOLERANCE` of importance sampling, plus its own sampling `noise`. If it is not, `causes`
    gives the sentences that explain why. `notes` are added in either case.
    """
    truth = importance.estimate(scenario, Settings())
    expected, bound = truth.pc or 0.0, truth.high or 0.0
    if not truth.trusted:
        unchecked = "This could not be checked, because importance sampling has no reliable result here."
        return Verdict(False, (unchecked, *causes(), *notes))
    if not expected and abs(pc) <= bound:
        return Verdict(True, ("Importance sampling agrees that the probability of a collision is negligible.", *notes))
    if expected and abs(pc - expected) <= TOLERANCE * expected + noise:
        percent = max(math.ceil(round(100 * abs(pc / expected - 1), 6)), 1)  # "Within" has to round up.
        return Verdict(True, (f"This is within {percent}% of importance sampling.", *notes))
    wrong = f"This is {_comparison(pc, expected)}: importance sampling gives {pc_text(expected, bound)}."
    return Verdict(False, (wrong, *causes(), *notes))


def true_pc(scenario: Scenario) -> float:
    """The Pc that verdicts compare with."""
    return importance.estimate(scenario, Settings()).pc or 0.0


def _comparison(pc: float, expected: float) -> str:
    if pc < 0:
        return "negative, which no probability can be"
    if not pc or not expected or not math.isfinite(pc):
        return "wrong"
    decades = abs(math.log10(pc) - math.log10(expected))
    direction = "too high" if pc > expected else "too low"
    if decades > 3:
        return f"{direction} by {decades:.0f} orders of magnitude"
    if 10**decades > 2:
        return f"{direction} by a factor of {10**decades:.3g}"
    return f"{direction} by {abs(pc / expected - 1):.0%}"


@lru_cache(maxsize=8)
def typical_approaches(cloud: Cloud) -> tuple[Array, Approach, Approach]:
    """Typical inputs, the approach of each that continues the nominal one, and its closest in the whole window."""
    y, cloud = typical_inputs(cloud.laws, MANY_SAMPLES), surrogate_of(cloud)
    return y, cloud.local_approach(y, cloud.nominal.time_s), cloud.closest_approach(y)


def plane_faults(scenario: Scenario) -> list[str]:
    """Sentences on how a straight pass through a straight cloud differs from the true dynamics."""
    cloud = cloud_of(scenario)
    position, velocity, jacobian = linear_miss(cloud)
    speed_mps = np.linalg.norm(velocity)
    direction = velocity / speed_mps
    half_length_m = 3 * np.linalg.norm(direction @ jacobian) + scenario.radius_m  # Three standard deviations.
    duration_s = 2 * half_length_m / speed_mps
    if _radians(cloud, duration_s) > _NOTABLE_TURN:
        slow = (
            f"The encounter is too slow for 2D: passing through the cloud takes {duration_s:,.0f} s, "
            "and the orbits turn during that time."
        )
        return [slow, *other_approach(scenario)]

    y, followed, _ = typical_approaches(cloud)
    linear_m = position + (jacobian @ y).T  # (samples, 3)
    distance_error_m = np.abs(np.linalg.norm(np.cross(linear_m, direction), axis=1) - followed.distance_m)
    position_error_m = np.linalg.norm(np.cross(followed.position_m.T - linear_m, direction), axis=1)
    error_m = percentile_95(np.maximum(distance_error_m, position_error_m))
    faults = []
    if error_m > ALLOWANCE * scenario.radius_m:
        faults.append(f"The cloud is too curved for 2D: its ends are {error_m:.3g} m from a straight line.")
    return faults + other_approach(scenario)


def other_approach(scenario: Scenario) -> list[str]:
    """A sentence on any collisions at another approach, which a method that follows the nominal one cannot see."""
    cloud = cloud_of(scenario)
    _, followed, closest = typical_approaches(cloud)
    share = np.mean(closest.distance_m < 0.99 * followed.distance_m)  # The same approach differs only by rounding.
    if share > 2 * PRECISION:
        return [f"For {share:.0%} of the samples, the least distance is at another approach than the nominal one."]
    collision = importance.most_probable(cloud, scenario.radius_m)
    delay_s = float(collision[1].time_s[0] - cloud.nominal.time_s) if collision else 0.0
    if _radians(cloud, delay_s) > _NOTABLE_TURN:
        when = f"{abs(delay_s):,.0f} s {'after' if delay_s > 0 else 'before'} the nominal one"
        return [f"The most probable collision is at another approach, {when}."]
    return []


def percentile_95(errors: Array) -> float:
    """The error that 5% of the samples exceed."""
    return float(np.quantile(np.nan_to_num(errors), 0.95))


def _radians(cloud: Cloud, seconds: float) -> float:
    return 2 * math.pi * abs(seconds) / period_s(cloud.nominal_states[:, 0])
