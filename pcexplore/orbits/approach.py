"""Local minima of the distance, for many pairs of objects at once.

With the relative position r, velocity v and acceleration a, a minimum is where r·v = 0 and rises. Newton's method finds
it on the cubic in time that the dynamics give. The states are propagated only when the step is too long for the cubic.
Times count from the middle of the window, and `first` and `second` are states of shape (6, pairs).
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import heyoka as hy
import numpy as np

from ..numerics import MOST_STEPS, Array
from .dynamics import Motion, state_derivative
from .forces import ForceModel
from .kepler import circular_rate, dot

FAST_MPS = 50.0  # Above this relative speed, a pass is over before the orbits have turned.
# These two are in radians of a circular orbit at the object's height.
_CUBIC_REACH = 0.02  # Within this time, the cubic holds to a millimetre.
_LONGEST_STEP = 0.5  # A longer step could pass over a minimum.
NEWTON_STEPS = 3  # Compiled code cannot loop, and three steps converge on a nearly straight pass.


class Approach(NamedTuple):
    """When each pair is closest, and the secondary's state minus the primary's then."""

    time_s: Array  # (pairs,)
    position_m: Array  # (3, pairs)
    velocity_mps: Array  # (3, pairs)

    @property
    def distance_m(self) -> Array:
        return np.sqrt(dot(self.position_m, self.position_m))


def at_edge(time_s: float | Array, half_window_s: float) -> Array:
    """Whether a time is an end of the window, apart from rounding."""
    return np.abs(time_s) >= half_window_s * (1 - 1e-9)


def two_states() -> list[list[Any]]:
    """heyoka's variables for a pair of objects."""
    return [hy.make_vars(*(f"{name}{i}" for i in range(6))) for name in "ab"]


def _at_least(value: Any, floor: Any) -> Any:
    return hy.select(hy.lt(value, floor), floor, value)


def downhill_step(time: Any, r: list[Any], v: list[Any], a: list[Any], low: Any, high: Any) -> Any:
    """Newton's step to r·v = 0,  t − r·v / (v·v + r·a),  kept within limits. For heyoka expressions."""
    speed2 = dot(v, v)
    # The floor keeps the step pointing downhill where the distance is concave.
    slope = _at_least(speed2 + dot(r, a), 0.05 * speed2 + 1e-200)
    return -_at_least(-_at_least(time - dot(r, v) / slope, low), -high)


@lru_cache(maxsize=8)
def _step_function(forces: ForceModel) -> Any:
    """A step to the nearest minimum of distance, along the cubic in time that the dynamics give.

    From (two states, least step, greatest step) to (step, relative state after it, r·v, step in radians).
    """
    first, second = two_states()
    low, high = hy.make_vars("low", "high")

    def derivatives(state: list[Any]) -> list[Any]:
        flow = state_derivative(forces, state)
        jerk = [hy.sum([hy.diff(pull, x) * v for x, v in zip(state, flow, strict=True)]) for pull in flow[3:]]
        return [*state, *flow[3:], *jerk]

    def series(step: Any) -> tuple[list[Any], list[Any], list[Any]]:
        return (
            [r[i] + step * (v[i] + step * (a[i] / 2.0 + step * j[i] / 6.0)) for i in range(3)],
            [v[i] + step * (a[i] + step * j[i] / 2.0) for i in range(3)],
            [a[i] + step * j[i] for i in range(3)],
        )

    relative = [b - a for a, b in zip(derivatives(first), derivatives(second), strict=True)]
    r, v, a, j = (relative[i : i + 3] for i in range(0, 12, 3))
    turning = circular_rate(first)
    least, greatest = _at_least(low, -_LONGEST_STEP / turning), -_at_least(-high, -_LONGEST_STEP / turning)
    step = hy.expression(0.0)
    for _ in range(NEWTON_STEPS):
        step = downhill_step(step, *series(step), least, greatest)
    position, velocity, _ = series(step)
    return hy.cfunc([step, *position, *velocity, dot(r, v), step * turning], [*first, *second, low, high])


def nearest(
    motion: Motion,
    first: Array,
    second: Array,
    time_s: float | Array,
    half_window_s: float,
    before_s: float | Array = math.inf,
) -> Approach:
    """The local minimum of distance that is downhill from `time_s`, the time at which the states hold.

    It may be an end of the window. If it is known to come before a time, `before_s` gives that time.
    """
    count = first.shape[1]
    result = np.empty((7, count))  # The time, then the relative state.
    time, low, high = (np.broadcast_to(t, count) for t in (time_s, -math.inf, before_s))
    active: Any = slice(None)
    for _ in range(MOST_STEPS):
        inputs = np.empty((14, time.size))
        inputs[:6], inputs[6:12], inputs[12], inputs[13] = first, second, -half_window_s - time, half_window_s - time
        out = _step_function(motion.forces)(inputs)
        out[0] += time
        result[:, active] = out[:7]
        far = np.flatnonzero(np.abs(out[8]) > _CUBIC_REACH)
        if not far.size:
            break
        active = far if isinstance(active, slice) else active[far]
        # Too far for one cubic: move there, or bisect if that leaves the bracket of the minimum.
        closing, time, target = out[7, far] < 0, time[far], out[0, far]
        low, high = np.where(closing, time, low[far]), np.where(closing, high[far], time)
        middle = (np.maximum(low, -half_window_s) + np.minimum(high, half_window_s)) / 2
        target = np.where((low < target) & (target < high), target, middle)
        first, second = (motion(states[:, far], target - time) for states in (first, second))
        time = target
    return Approach(result[0], result[1:4], result[4:7])


@lru_cache(maxsize=64)
def nominal(forces: ForceModel, first: tuple[float, ...], second: tuple[float, ...], half_window_s: float) -> Approach:
    """The approach of one pair that is nearest the middle of the window."""
    found = nearest(Motion(forces), np.array(first)[:, None], np.array(second)[:, None], 0.0, half_window_s)
    return Approach(*(part[..., 0] for part in found))


def local_minima(motion: Motion, first: Array, second: Array, times: Array) -> tuple[Array, Approach]:
    """Every local minimum in the window, its ends included: the index of its pair, and the approach.

    The states hold at time zero. Each change from closing to parting between two of `times` brackets a minimum.
    """
    count = first.shape[1]
    states = np.hstack([first, second])
    starts = []

    def start_from(chosen: Array, at: Array, time: float, before: float) -> None:
        pairs = np.flatnonzero(chosen)
        starts.append(
            (pairs, at[:, pairs], at[:, pairs + count], np.full(pairs.size, time), np.full(pairs.size, before))
        )

    now, was_closing = 0.0, None
    for time in times:
        earlier, states = states, motion(states, time - now)
        relative = states[:, count:] - states[:, :count]
        closing = dot(relative[:3], relative[3:]) < 0
        if was_closing is None:
            start_from(~closing, states, time, math.inf)
        else:
            start_from(was_closing & ~closing, earlier, now, time)
        now, was_closing = time, closing
    start_from(closing, states, now, math.inf)
    pairs, first, second, time_s, before_s = (np.concatenate(part, axis=-1) for part in zip(*starts, strict=True))
    return pairs, nearest(motion, first, second, time_s, times[-1], before_s)
