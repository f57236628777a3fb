"""The relative position through an encounter, as Taylor maps in the inputs and the time.

A brief pass needs one map. A slow one has a row of them across the window, and the time of each is called a knot.
Throughout, inputs y have the shape (inputs, paths), and vectors have the shape (3, paths).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import progress
from ..encounter.cloud import Cloud
from ..encounter.maps import object_states
from ..inputs.laws import NORMAL
from ..numerics import CACHED_POINTS, FAR_DEVIATIONS, FEW_STEPS, Array
from ..taylor.algebra import algebra
from ..taylor.evaluation import monomials
from ..taylor.event import by_time_power

_MOST_COLLISION_KNOTS = 4  # A slow encounter can collide at any time, and each map costs milliseconds.
_LEAST_KNOT_GAP = 0.2  # A knot of the grid that is within this share of its spacing from a collision adds nothing.


class Minimum(NamedTuple):
    """Each path's least distance. At a time δ from it, |r|² is larger by about slope·|δ| + curvature·δ²."""

    time: Array
    miss: Array  # The relative position there.
    slope: Array  # It is zero except at an end of the window.
    curvature: Array


class RelativeMotion:
    """The secondary's position less the primary's, r(t, y), expanded about the inputs `origin`.

    `times_s` are the times of collisions, with that of `origin` first. `span` is the range of times that is covered.
    """

    def __init__(self, cloud: Cloud, origin: Array, times_s: Sequence[float], order: int) -> None:
        self._cloud, self._about, self._order = cloud, origin, order
        spare = max(3 - origin.size, 0)  # The quadrature needs three inputs, so pad with some that do nothing.
        self.laws, self.origin = cloud.laws + (NORMAL,) * spare, np.pad(origin, (0, spare))
        self.origin_time = times_s[0]
        self._spaces = [algebra(len(start.laws), order) for start in cloud.starts]
        if cloud.is_brief:
            self._cover_the_pass()
        else:
            self.knots, self.span = _knots(cloud.scan_times, times_s), (-cloud.half_window_s, cloud.half_window_s)
            self._maps = np.array([self._map(time) for time in self.knots])

    def at(self, y: Array, times: Array) -> tuple[Array, Array]:
        """The position and velocity of each path, at its own time."""
        knots = np.searchsorted((self.knots[:-1] + self.knots[1:]) / 2, times)  # the nearest to each time
        position, velocity, _ = _horner(self._series(knots, y), times - self.knots[knots])
        return position, velocity

    def closest_approach(self, y: Array) -> Minimum:
        """Each path's least distance, by Newton's method from every knot that is nearer than its neighbours."""
        squares = self._squares_at_knots(y) if self.knots.size > 1 else np.zeros((1, y.shape[1]))
        around = np.pad(squares, ((1, 1), (0, 0)), constant_values=np.inf)
        knots, paths = np.nonzero(~((squares > around[:-2]) | (squares > around[2:])))
        # Each search stays on its own knot's map, and goes no further than the knots on either side.
        limits, start = np.concatenate([[self.span[0]], self.knots, [self.span[1]]]), self.knots[knots]
        found = _newton(self._series(knots, y[:, paths]), limits[knots] - start, limits[knots + 2] - start)
        found = found._replace(time=np.clip(start + found.time, *self.span))

        # Sort the minima by path and then by distance, and keep the first of each path.
        order = np.lexsort((np.sum(found.miss**2, axis=0), paths))
        best = order[np.diff(paths[order], prepend=-1) > 0]
        return Minimum(*(part[..., best] for part in found))

    def _map(self, time_s: float) -> Array:
        """Coefficients with the shape (powers of δt, 3, monomials): the primary's monomials, then the secondary's."""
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
        """Make one map, and add more on each side if the first shows that the time of the pass is very uncertain."""
        cloud, time_s = self._cloud, self.origin_time
        self.knots, self._maps = np.array([time_s]), self._map(time_s)[None]
        # One deviation of each input in turn delays the pass by −δr·v/|v|². The last path is the origin's own.
        count = self.origin.size
        position, velocity = self.at(self.origin[:, None] + np.eye(count, count + 1), np.full(count + 1, time_s))
        delays = velocity[:, -1] @ (position[:, :-1] - position[:, -1:]) / (velocity[:, -1] @ velocity[:, -1])
        reach_s = FAR_DEVIATIONS * np.linalg.norm(delays) + abs(time_s - cloud.nominal.time_s)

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
        """Each path as a polynomial in the time from its own knot, with the shape (powers, 3, paths)."""
        series = np.empty((self._order + 1, 3, knots.size))
        for knot in np.unique(knots):
            paths, matrix = np.flatnonzero(knots == knot), self._maps[knot].reshape(3 * (self._order + 1), -1)
            for start in range(0, paths.size, CACHED_POINTS):
                some = paths[start : start + CACHED_POINTS]
                series[..., some] = (matrix @ self._monomials(y[:, some])).reshape(self._order + 1, 3, -1)
        return series

    def _squares_at_knots(self, y: Array) -> Array:
        """|r|², with the shape (knots, paths)."""
        matrix = self._maps[:, 0].reshape(3 * self.knots.size, -1)
        blocks = [
            matrix @ self._monomials(y[:, start : start + CACHED_POINTS])
            for start in range(0, y.shape[1], CACHED_POINTS)
        ]
        return np.sum(np.hstack(blocks).reshape(self.knots.size, 3, -1) ** 2, axis=1)


def _knots(grid: Array, times_s: Sequence[float]) -> Array:
    """The times of the grid, with those of the collisions added, since a map is best at its own time."""
    spacing, chosen = np.diff(grid).min(), [times_s[0]]
    for time in times_s[1:]:
        if len(chosen) < _MOST_COLLISION_KNOTS and np.abs(np.subtract(chosen, time)).min() > spacing:
            chosen.append(time)
    apart = np.abs(grid[:, None] - chosen).min(axis=1) > _LEAST_KNOT_GAP * spacing
    return np.sort(np.append(grid[apart], chosen))


def _horner(series: Array, delay: Array) -> tuple[Array, Array, Array]:
    """Position, velocity and acceleration, by Horner's scheme."""
    position, velocity, acceleration = series[-1], np.zeros(series.shape[1:]), np.zeros(series.shape[1:])
    for term in series[-2::-1]:
        acceleration = acceleration * delay + 2 * velocity
        velocity = velocity * delay + position
        position = position * delay + term
    return position, velocity, acceleration


def _newton(series: Array, earliest: Array, latest: Array) -> Minimum:
    """Where r·v = 0 between two delays, or the end towards which the distance falls."""
    delay = np.zeros(earliest.size)
    for _ in range(FEW_STEPS):
        position, velocity, acceleration = _horner(series, delay)
        closing, speed2 = np.sum(position * velocity, axis=0), np.sum(velocity**2, axis=0)
        # The floor keeps the step pointing downhill where the distance is concave.
        curvature = np.maximum(speed2 + np.sum(position * acceleration, axis=0), 0.05 * speed2 + 1e-200)
        step = np.clip(delay - closing / curvature, earliest, latest) - delay
        if np.all(np.abs(step * closing) <= 1e-8 * np.sum(position**2, axis=0)):
            break
        delay = delay + step
    return Minimum(delay, position, 2 * np.abs(closing), curvature)
