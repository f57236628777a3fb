"""The least distance in a whole window, for many pairs of objects at once.

The relative position, velocity and acceleration at a few times fix a quintic in each interval between
them (Hermite interpolation). Its minima say where to look, and the true dynamics give the answer.
"""

import math
from functools import cache, lru_cache
from typing import Any

import heyoka as hy
import numpy as np

from ..numerics import Array
from . import kepler
from .approach import NEWTON_STEPS, Approach, downhill_step, nearest, two_states
from .dynamics import Motion, state_derivative
from .forces import ForceModel
from .kepler import dot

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
    first, second = two_states()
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
        for _ in range(NEWTON_STEPS):
            r, v, a = (derivative(order, s) for order in range(3))
            s = downhill_step(s, r, v, a, part / _PARTS, (part + 1) / _PARTS)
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
