"""The relative position through an encounter, as Taylor maps about one collision.

A brief pass needs one map in the inputs and the time. A slow one has a row of them across the window.
"""

import math
from collections.abc import Sequence

import numpy as np

from .. import progress
from ..arrays import Array
from ..encounter.cloud import Cloud
from ..encounter.maps import object_states
from ..inputs.laws import NORMAL
from ..taylor.algebra import algebra
from ..taylor.evaluation import monomials
from ..taylor.event import by_time_power
from .stations import Closest

_REACH = 10.0  # in deviations: the spread in the time of a brief pass that the maps cover
_BLOCK = 512  # paths at a time, so that their monomials stay in cache
_NEWTON_STEPS = 8
_COLLISION_KNOTS = 4  # the most that are added to the even ones
_NEAREST_KNOTS = 0.2  # of the even spacing


def _knots(even: Array, times_s: Sequence[float]) -> Array:
    spacing, chosen = np.diff(even).min(), [times_s[0]]
    for time in times_s[1:]:
        if len(chosen) < _COLLISION_KNOTS and np.abs(np.subtract(chosen, time)).min() > spacing:
            chosen.append(time)
    apart = np.abs(even[:, None] - chosen).min(axis=1) > _NEAREST_KNOTS * spacing
    return np.sort(np.append(even[apart], chosen))


class Track:
    """A `density.tilt.stations.Path`: secondary minus primary, about the inputs `origin`.

    `times_s` are those of collisions, the most probable first. A map is best at its own time, so they get one each.
    """

    def __init__(self, cloud: Cloud, origin: Array, times_s: Sequence[float], order: int) -> None:
        self._cloud, self._about, self._order = cloud, origin, order
        spare = max(3 - origin.size, 0)  # the rule needs three inputs: pad with some that do nothing
        self.laws, self.origin = cloud.laws + (NORMAL,) * spare, np.pad(origin, (0, spare))
        self.origin_time = times_s[0]
        self._spaces = [algebra(len(start.laws), order) for start in cloud.starts]
        if cloud.is_brief:
            self._cover_the_pass()
        else:
            self.knots, self.span = _knots(cloud.scan_times, times_s), (-cloud.half_window_s, cloud.half_window_s)
            self._maps = np.array([self._map(time) for time in self.knots])

    def _map(self, time_s: float) -> Array:
        """Coefficients by (power of δt, component, monomial): the primary's monomials, then the secondary's."""
        progress.tick()
        first, second = (
            np.array([[term.coefficients for term in by_time_power(x)] for x in state[:3]]).swapaxes(0, 1)
            for state in object_states(self._cloud, self._about, time_s, self._order)
        )
        # Take the two large constant terms from each other now, and not after rounding has been added to them.
        second[..., 0] -= first[..., 0]
        first[..., 0] = 0
        return np.concatenate([-first, second], axis=2)

    def _cover_the_pass(self) -> None:
        cloud, time_s = self._cloud, self.origin_time
        self.knots, self._maps = np.array([time_s]), self._map(time_s)[None]
        count = self.origin.size
        position, velocity = self.at(self.origin[:, None] + np.eye(count, count + 1), np.full(count + 1, time_s))
        delays = velocity[:, -1] @ (position[:, :-1] - position[:, -1:]) / (velocity[:, -1] @ velocity[:, -1])
        reach_s = _REACH * np.linalg.norm(delays) + abs(time_s - cloud.nominal.time_s)
        spacing_s = np.diff(cloud.scan_times).min()
        each_side = math.ceil(min(reach_s, 2 * cloud.half_window_s) / spacing_s - 0.5)
        knots = time_s + spacing_s * np.arange(-each_side, each_side + 1)
        self.span = (
            max(knots[0] - spacing_s / 2, -cloud.half_window_s),
            min(knots[-1] + spacing_s / 2, cloud.half_window_s),
        )
        self.knots = knots[np.abs(knots) <= cloud.half_window_s]
        self._maps = np.array([self._maps[0] if time == time_s else self._map(time) for time in self.knots])

    def _monomials(self, y: Array) -> Array:
        own = self._cloud.own_inputs(y[: self._about.size] - self._about[:, None])
        values = np.empty((sum(space.size for space in self._spaces), y.shape[1]))
        for space, part, rows in zip(self._spaces, own, np.split(values, [self._spaces[0].size]), strict=True):
            monomials(space, part, rows)
        return values

    def _series(self, knots: Array, y: Array) -> Array:
        """Each path as a polynomial in the time from its own knot: by (power, component, path)."""
        series = np.empty((self._order + 1, 3, knots.size))
        for knot in np.unique(knots):
            paths, matrix = np.flatnonzero(knots == knot), self._maps[knot].reshape(3 * (self._order + 1), -1)
            for start in range(0, paths.size, _BLOCK):
                some = paths[start : start + _BLOCK]
                series[..., some] = (matrix @ self._monomials(y[:, some])).reshape(self._order + 1, 3, -1)
        return series

    def _nearest_knots(self, times: Array) -> Array:
        return np.searchsorted((self.knots[:-1] + self.knots[1:]) / 2, times)

    def _minima(self, y: Array, knots: Array, times: Array) -> Closest:
        """Downhill from these times, on these knots' maps, no further than the knots on either side."""
        limits, zero = np.concatenate([[self.span[0]], self.knots, [self.span[1]]]), self.knots[knots]
        found = _minimum(self._series(knots, y), times - zero, limits[knots] - zero, limits[knots + 2] - zero)
        return found._replace(time=np.clip(found.time + zero, *self.span))

    def at(self, y: Array, times: Array) -> tuple[Array, Array]:
        knots = self._nearest_knots(times)
        position, velocity, _ = _motion(self._series(knots, y), times - self.knots[knots])
        return position, velocity

    def _squares_at_knots(self, y: Array) -> Array:
        matrix = self._maps[:, 0].reshape(3 * self.knots.size, -1)
        blocks = [matrix @ self._monomials(y[:, start : start + _BLOCK]) for start in range(0, y.shape[1], _BLOCK)]
        return np.sum(np.hstack(blocks).reshape(self.knots.size, 3, -1) ** 2, axis=1)

    def closest(self, y: Array, ceiling: float) -> Closest:
        """Newton's method from each knot that is nearer than its neighbours. The least of those is kept."""
        several = self.knots.size > 1
        squares = self._squares_at_knots(y) if several else np.zeros((1, y.shape[1]))
        around = np.pad(squares, ((1, 1), (0, 0)), constant_values=np.inf)
        knots, paths = np.nonzero(~((squares > around[:-2]) | (squares > around[2:])))
        found = self._minima(y[:, paths], knots, self.knots[knots])
        # A map is best near its own knot: where Newton's method has left that, the next map takes over.
        moved = np.flatnonzero(self._nearest_knots(found.time) != knots)
        if moved.size:
            again = self._minima(y[:, paths[moved]], self._nearest_knots(found.time[moved]), found.time[moved])
            for whole, part in zip(found, again, strict=True):
                whole[..., moved] = part
        order = np.lexsort((np.sum(found.miss**2, axis=0), paths))
        best = order[np.diff(paths[order], prepend=-1) > 0]
        time, miss, slope, curvature = (part[..., best] for part in found)
        if several:  # a slow path may bend away faster than it does at its least distance
            delays = np.abs(self.knots[:, None] - time)
            rises = np.minimum(squares - np.sum(miss**2, axis=0), ceiling) - slope * delays
            curvature = np.fmax(curvature, np.max(rises / np.maximum(delays, np.diff(self.knots).min()) ** 2, axis=0))
        return Closest(time, miss, slope, curvature)


def _motion(series: Array, delay: Array) -> tuple[Array, Array, Array]:
    """Position, velocity and acceleration, by Horner's scheme."""
    position, velocity, acceleration = series[-1], np.zeros(series.shape[1:]), np.zeros(series.shape[1:])
    for term in series[-2::-1]:
        acceleration = acceleration * delay + 2 * velocity
        velocity = velocity * delay + position
        position = position * delay + term
    return position, velocity, acceleration


def _minimum(series: Array, delay: Array, earliest: Array, latest: Array) -> Closest:
    """Where r·v = 0 between two delays, or the end towards which the distance falls."""
    for _ in range(_NEWTON_STEPS):
        position, velocity, acceleration = _motion(series, delay)
        closing, speed2 = np.sum(position * velocity, axis=0), np.sum(velocity**2, axis=0)
        # The floor keeps the step pointing downhill where the distance is concave.
        curvature = np.maximum(speed2 + np.sum(position * acceleration, axis=0), 0.05 * speed2 + 1e-200)
        step = np.clip(delay - closing / curvature, earliest, latest) - delay
        if np.all(np.abs(step * closing) <= 1e-8 * np.sum(position**2, axis=0)):
            break
        delay = delay + step
    return Closest(delay, position, 2 * np.abs(closing), curvature)
