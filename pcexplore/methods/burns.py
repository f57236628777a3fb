"""The Pc after a burn along the track, and the least burn that brings it down to a target.

A burn of Δv changes the orbit's period, so after a time t the primary is about 3·Δv·t from where it would have been.
It also changes the height half an orbit later by 4·Δv/n, for the mean motion n. Either can take it out of the cloud.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy

from .. import progress
from ..checks import NotApplicable, number
from ..encounter.cloud import cloud_of
from ..encounter.maps import LinearMiss
from ..inputs.most_probable import STEP
from ..numerics import NEGLIGIBLE, Array
from ..orbits import approach
from ..orbits.kepler import rtn_to_inertial
from ..scenario.burn import burn_time_s
from ..scenario.model import Scenario, require_scenario
from . import TRUTH, akella, probability
from .estimate import Estimate

# In m/s. Thrusters cannot resolve the smallest, and the largest would move a low orbit by some 20 km.
SMALLEST_BURN, LARGEST_BURN = 1e-5, 10.0


def pc_2d(scenario: Scenario, before_s: Array, delta_v_mps: Array) -> Array:
    """Akella's Pc after many burns at once, or NaN where one leaves no approach in the window.

    `before_s` has the shape (times,), `delta_v_mps` has (sizes,), and the result has (times, sizes). It is what
    `with_burn` and Akella's method give, but the covariance comes from central differences.
    """
    cloud = cloud_of(scenario)
    inputs = len(cloud.laws)
    y = STEP * np.hstack([np.zeros((inputs, 1)), np.eye(inputs), -np.eye(inputs)])  # The nominal comes first.
    sizes, paths = delta_v_mps.size, y.shape[1]
    first, second = cloud.states(y)
    secondary = np.repeat(second, sizes, axis=1)  # Columns run over the paths, and within each over the sizes.

    rows = []
    for row, time_s in enumerate(before_s):
        progress.tick(row / before_s.size)
        at_burn = cloud.motion(first, -time_s)
        along_track = rtn_to_inertial(at_burn[:, 0])[:, 4]
        burned = at_burn[:, :, None] + along_track[:, None, None] * delta_v_mps
        primary = cloud.motion(burned.reshape(6, -1), time_s)
        closest = approach.nearest(cloud.motion, primary[:, :sizes], secondary[:, :sizes], 0.0, cloud.half_window_s)
        exists = (closest.time_s > -time_s) & ~cloud.at_edge(closest.time_s)
        times_s = np.tile(np.where(exists, closest.time_s, 0), paths)
        relative = cloud.motion(secondary, times_s) - cloud.motion(primary, times_s)
        rows.append(np.where(exists, relative.reshape(6, paths, sizes), np.nan))

    relative = np.moveaxis(np.array(rows), -1, 1)  # (times, sizes, 6, paths)
    usable = np.isfinite(relative).all(axis=(2, 3)) & relative[..., 3:, 0].any(axis=2)
    position, velocity = relative[usable][:, :3], relative[usable][:, 3:, 0]
    jacobian = (position[..., 1 : 1 + inputs] - position[..., 1 + inputs :]) / (2 * STEP)
    pc = np.full(usable.shape, np.nan)
    pc[usable] = akella.linear_pc(cloud.laws, LinearMiss(position[..., 0], velocity, jacobian), scenario.radius_m)
    return pc


def best_estimate(scenario: Scenario) -> Estimate:
    """Akella's estimate where it can be trusted, and otherwise importance sampling's."""
    estimate = probability(scenario, "akella")
    return estimate if estimate.trusted else probability(scenario, TRUTH)


def checked_target(target: float, name: str = "target") -> float:
    """The target, if it is a Pc that can be told from zero."""
    return number(name, target, NEGLIGIBLE, 1)


def least_burn(scenario: Scenario, before: str | float, target: float = 1e-6) -> float:
    """The smallest burn along the track, forwards or backwards, that brings Pc down to a target.

    It is found by Akella's method if importance sampling confirms that method at the answers in both directions.
    Otherwise it is found by importance sampling itself, which takes some seconds. This is for teaching: a real burn
    must also be screened against every other object.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    before : float or str
        From the burn to closest approach: seconds, or as in "90min" or "1d".
    target : float
        The Pc to reach, from 1e-12 to 1.

    Returns
    -------
    float
        Δv in m/s, for `Scenario.with_burn`. It is positive forwards, and 0 if Pc is at the target already.

    Raises
    ------
    ValueError
        If no burn of up to 10 m/s at that time will do.

    Examples
    --------
    >>> scenario = pcx.load("example:routine")
    >>> delta_v = pcx.least_burn(scenario, "12h")
    >>> print(f"{pcx.probability(scenario.with_burn(delta_v, '12h'), 'akella').pc:.1e}")
    1.0e-06
    """
    require_scenario(scenario)
    before_s, target = burn_time_s(before), checked_target(target)
    if _upper_value(best_estimate(scenario)) <= target:
        return 0.0

    def after(delta_v_mps: float, method: str) -> Estimate:
        progress.tick()
        return probability(scenario.with_burn(delta_v_mps, before_s), method)

    smallest_mps = SMALLEST_BURN
    with suppress(NotApplicable):
        sizes = np.geomspace(SMALLEST_BURN, LARGEST_BURN, 300)  # Each is 5% larger than the last.
        answers = []
        for burns in (sizes, -sizes):
            safe = np.flatnonzero(pc_2d(scenario, np.array([before_s]), burns)[0] <= target)
            if safe.size:
                ends = burns[safe[0] - 1] if safe[0] else 0.0, burns[safe[0]]
                answers.append(_crossing(lambda burn: after(burn, "akella"), *ends, target, tolerance=1e-6))
        if answers and probability(scenario, "akella").trusted and all(after(a, "akella").trusted for a in answers):
            return min(answers, key=abs)
        smallest_mps = max(min(map(abs, answers), default=0.0) / 16, SMALLEST_BURN)

    # Double the size in both directions at once, until either reaches the target.
    unsafe = {1: 0.0, -1: 0.0}  # In each direction that is still open, the largest burn that is not enough.
    steps = math.ceil(math.log2(LARGEST_BURN / smallest_mps)) + 1
    for size in np.geomspace(smallest_mps, LARGEST_BURN, steps):
        answers = []
        for sign, last in list(unsafe.items()):
            try:
                if _upper_value(after(sign * size, TRUTH)) <= target:
                    answers.append(_crossing(lambda burn: after(burn, TRUTH), last, sign * size, target, 1e-3))
                unsafe[sign] = sign * size
            except NotApplicable:  # The approach has left the window, so larger burns cannot be judged.
                del unsafe[sign]
        if answers:
            return min(answers, key=abs)
    reason = f"no burn along the track of up to {LARGEST_BURN:g} m/s at that time brings Pc down to {target:g}"
    window = "" if len(unsafe) == 2 else " while the closest approach stays in the window"
    raise NotApplicable(f"{reason}{window}: try an earlier burn")


def _upper_value(estimate: Estimate) -> float:
    """Pc or, where sampling has no reliable result, the top of its interval. A burn is never judged safe in doubt."""
    if estimate.pc is None:
        raise NotApplicable(estimate.notes[0])
    return estimate.pc if estimate.high is None or estimate.trusted else estimate.high


def _crossing(
    estimate: Callable[[float], Estimate], unsafe: float, safe: float, target: float, tolerance: float
) -> float:
    """The least safe burn between these two, by Brent's method on log Pc, which is nearly a parabola in Δv."""
    values: dict[float, float] = {}

    def excess(delta_v_mps: float) -> float:
        if delta_v_mps not in values:
            values[delta_v_mps] = math.log(max(_upper_value(estimate(delta_v_mps)), 1e-3 * target) / target)
        return values[delta_v_mps]

    if excess(unsafe) > 0 >= excess(safe):
        scipy.optimize.brentq(excess, unsafe, safe, xtol=tolerance * abs(safe))
    return float(min((burn for burn, value in values.items() if value <= 0), key=abs, default=safe))
