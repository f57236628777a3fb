"""The closest approach of many pairs of objects at once: a local minimum of the distance, or the least in a window.

With the relative position r, velocity v and acceleration a, a minimum is where r·v = 0 and rises. Newton's method finds
it on the cubic in time that the dynamics give. The states are propagated only when the step is too long for the cubic.
Times count from the middle of the window, and `first` and `second` are states of shape (6, pairs).
"""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import heyoka as hy
import numpy as np

from ..numerics import MOST_STEPS, Array
from . import kepler
from .dynamics import ForceModel, Motion, state_derivative
from .kepler import circular_rate, dot

FAST_MPS = 50.0  # Above this relative speed, a pass is over before the orbits have turned.
# These two are in radians of a circular orbit at the object's height.
_CUBIC_REACH = 0.02  # Within this time, the cubic holds to a millimetre.
_LONGEST_STEP = 0.5  # A longer step could pass over a minimum.
_NEWTON_STEPS = 3  # Compiled code cannot loop, and three steps converge on a nearly straight pass.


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


def _two_states() -> list[list[Any]]:
    """heyoka's variables for a pair of objects."""
    return [hy.make_vars(*(f"{name}{i}" for i in range(6))) for name in "ab"]


def _at_least(value: Any, floor: Any) -> Any:
    return hy.select(hy.lt(value, floor), floor, value)


def _downhill_step(time: Any, r: list[Any], v: list[Any], a: list[Any], low: Any, high: Any) -> Any:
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
    first, second = _two_states()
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
    for _ in range(_NEWTON_STEPS):
        step = _downhill_step(step, *series(step), least, greatest)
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


# The least distance in a whole window, for many pairs of objects at once.
#
# The relative position, velocity and acceleration at a few times fix a quintic in each interval between
# them (Hermite interpolation). Its minima say where to look, and the true dynamics give the answer.


# These two are in radians of a circular orbit at the lower object's height.
FINE_STEP = 0.25  # Times this close separate the minima of the distance.
_QUINTIC_STEP = 1.3  # On a circular orbit, a quintic then holds to 1e-4 of the motion.
_QUINTIC_ERROR = 1e-3  # Ten times that is allowed for.
_PARTS = 3  # An interval can hold more than one minimum, so it is searched in parts.
_ROWS = 10  # A node holds the relative position, velocity and acceleration, and the time.


def times_across(states: Array, start_s: float, end_s: float, step: float) -> Array:
    """Times at most `step` radians apart, and so closer where an orbit is low."""
    fine = np.linspace(start_s, end_s, 1025)  # The angle flown is summed over these times.
    orbits = [kepler.propagate(np.tile(state[:, None], fine.size), fine) for state in states.T]
    angle = np.cumsum(np.max([kepler.circular_rate(orbit) for orbit in orbits], axis=0)) * abs(fine[1] - fine[0])
    return np.interp(np.linspace(angle[0], angle[-1], max(3, math.ceil(angle[-1] / step) + 1)), angle, fine)


def node_times(states: Array, half_window_s: float) -> Array:
    """The times for `least`: both ends of the window, its middle, and enough between."""
    eccentricity = max(kepler.eccentricity(state) for state in states.T)
    step = _QUINTIC_STEP / (1 + 3 * eccentricity)  # An eccentric orbit bends more sharply.
    before, after = (times_across(states, 0.0, edge, step) for edge in (-half_window_s, half_window_s))
    return np.append(before[:0:-1], after)


@lru_cache(maxsize=8)
def _relative(forces: ForceModel) -> Any:
    """From two states to their relative position, velocity and acceleration."""
    first, second = _two_states()
    ends = ([*state, *state_derivative(forces, state)[3:]] for state in (first, second))
    return hy.cfunc([b - a for a, b in zip(*ends, strict=True)], [*first, *second])


@cache
def _quintic_minimum() -> Any:
    """From two nodes to the least distance on the quintic between them, its time, and its error."""
    early, late = (hy.make_vars(*(f"{name}{i}" for i in range(_ROWS))) for name in "ab")
    span = late[9] - early[9]
    terms = []  # of each coordinate, in the share s of the interval, from the constant up
    for i in range(3):
        r0, v0, a0 = early[i], early[3 + i] * span, early[6 + i] * span * span / 2.0
        dr = late[i] - r0 - v0 - a0
        dv = late[3 + i] * span - v0 - 2.0 * a0
        da = late[6 + i] * span * span / 2.0 - a0
        terms.append(
            [r0, v0, a0, 10.0 * dr - 4.0 * dv + da, -15.0 * dr + 7.0 * dv - 2.0 * da, 6.0 * dr - 3.0 * dv + da]
        )

    def derivative(order: int, s: Any) -> list[Any]:
        values = []
        for own in terms:
            value = own[5] * float(math.perm(5, order))
            for power in range(4, order - 1, -1):
                value = value * s + own[power] * float(math.perm(power, order))
            values.append(value)
        return values

    tried = [(hy.expression(0.0), dot(early, early)), (hy.expression(1.0), dot(late, late))]
    for part in range(_PARTS):
        s = hy.expression((part + 0.5) / _PARTS)
        for _ in range(_NEWTON_STEPS):
            r, v, a = (derivative(order, s) for order in range(3))
            s = _downhill_step(s, r, v, a, part / _PARTS, (part + 1) / _PARTS)
            position = derivative(0, s)
            tried.append((s, dot(position, position)))
    best, square = tried[0]
    for s, value in tried[1:]:
        better = hy.lt(value, square)
        best, square = hy.select(better, s, best), hy.select(better, value, square)
    size = hy.sqrt(dot(early, early) + dot(early[3:], early[3:]) * span * span)
    return hy.cfunc([hy.sqrt(square), early[9] + best * span, _QUINTIC_ERROR * size], [*early, *late])


def _nodes(motion: Motion, first: Array, second: Array, times: Array) -> Array:
    """The nodes, of shape (times, rows, pairs). They are found by stepping outwards from the middle of the window."""
    nodes = np.empty((times.size, _ROWS, first.shape[1]))
    both = np.empty((12, first.shape[1]))
    nodes[:, 9] = times[:, None]
    middle, relative = int(np.searchsorted(times, 0.0)), _relative(motion.forces)
    for outwards in (range(middle, times.size), range(middle - 1, -1, -1)):
        pair, now = [first, second], 0.0
        for i in outwards:
            pair, now = [motion(states, times[i] - now) for states in pair], times[i]
            np.concatenate(pair, out=both)
            relative(both, outputs=nodes[i, :9])
    return nodes


def least(motion: Motion, first: Array, second: Array, times: Array) -> Approach:
    """Each pair's least distance in the window, from its states in the middle and `node_times`."""
    count = first.shape[1]
    nodes, found = _nodes(motion, first, second, times), np.empty((times.size - 1, 3, count))
    for i, interval in enumerate(found):
        _quintic_minimum()(nodes[i : i + 2].reshape(2 * _ROWS, count), outputs=interval)
    distance, time_s, error = found.swapaxes(0, 1)  # Each has the shape (intervals, pairs).
    best = distance.argmin(axis=0), np.arange(count)
    # An interval that comes within the quintic's error of the best one may hold the true least.
    rivals = distance - error < distance[best]
    rivals[best] = False
    # A minimum on the border of two intervals is no better than the other one's.
    rivals[1:] &= time_s[1:] > times[1:-1, None] + 1e-9
    rivals[:-1] &= time_s[:-1] < times[1:-1, None] - 1e-9
    intervals, pairs = np.nonzero(rivals)
    starts_s = np.append(time_s[best], time_s[intervals, pairs])
    first, second = (motion(np.hstack([states, states[:, pairs]]), starts_s) for states in (first, second))
    minima = nearest(motion, first, second, starts_s, times[-1])
    exact, chosen = minima.distance_m, np.arange(count)
    winners = count + np.flatnonzero(exact[count:] < exact[pairs])
    winners = winners[np.argsort(-exact[winners])]  # the least is written last
    chosen[pairs[winners - count]] = winners
    return Approach(*(np.take(part, chosen, axis=-1) for part in minima))
