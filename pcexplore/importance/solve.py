"""For each draw of the other inputs w, the two inputs u that bring the miss nearest to zero."""

from collections.abc import Sequence

import numpy as np

from .. import progress
from ..arrays import Array
from ..inputs.laws import Law, from_normals
from ..inputs.most_probable import Miss, Point
from ..inputs.slices import Ellipse

_PULL = 0.05  # squared radii: the cost of moving u by one standard deviation
_MOST_STEPS = 12
_SETTLED = 0.3  # radii: a step that moves the miss less is within the linear model's range
_BACKTRACK = 3.0  # divides a step that made things worse
_LONGEST_STEP = 3.0  # standard deviations, plus the way already come
_NOWHERE = 1e6  # radii: the miss of a draw that never gave a finite one
_RIDGE = 1e-14  # keeps the determinant positive when the two slopes are parallel


class Solver:
    """Gauss-Newton on  |miss(u, w)|² + pull·|u − centre|²,  for many w at once.

    The weak pull holds a direction of u that cannot cross the ball. `axes` turn (u, w) into inputs.
    """

    def __init__(self, miss: Miss, laws: Sequence[Law], axes: Array, point: Point, radius: float) -> None:
        self._miss, self._laws, self._axes, self._radius = miss, laws, axes, radius
        self._label, self._centre = point.label, (axes.T @ point.z)[:2]
        self._first_slopes = (point.jacobian @ axes[:, :2]).T[:, :, None]
        self._steps = 1 / np.linalg.norm(axes[:, :2].T / miss.steps, axis=1)
        self._pull = _PULL * radius**2
        self.solves = self.failures = 0

    def ellipse(self, w: Array) -> Ellipse:
        """The miss as a linear function of u, about each draw's best u.

        The first step borrows the slopes of the region's point. After it, each draw takes its own:
        a step that lowers the cost is kept, and any other is shortened and tried again.
        """
        count = w.shape[1]
        y = from_normals(self._laws, np.vstack([np.tile(self._centre[:, None], count), w]))
        centre = y[:2].copy()
        values, labels = self._miss.at(self._axes @ y, np.full(count, self._label))
        step = self._newton_step(values, self._first_slopes, np.zeros((2, count)))
        # The best model so far is base + columns·u. It has one more component than the miss.
        base = np.full((len(values) + 1, count), _NOWHERE * self._radius)
        columns = np.zeros((2, *base.shape))
        cost, active, labels = np.full(count, np.inf), np.arange(count), labels.copy()
        for _ in range(_MOST_STEPS):
            progress.tick()
            trial = y[:, active]
            trial[:2] += step[:, active]
            values, slopes, found = self._linearised(trial, labels[active])
            offset = trial[:2] - centre[:, active]
            trial_cost = np.sum(values**2, axis=0) + self._pull * np.sum(offset**2, axis=0)
            better = (trial_cost < cost[active]) & np.isfinite(slopes).all(axis=(0, 1))
            step[:, active[~better]] /= _BACKTRACK

            kept, values, slopes = active[better], values[:, better], slopes[..., better]
            y[:, kept], cost[kept], labels[kept] = trial[:, better], trial_cost[better], found[better]
            base[:, kept], columns[..., kept] = values - np.sum(slopes * y[:2, None, kept], axis=0), slopes
            step[:, kept] = self._newton_step(values, slopes, offset[:, better])

            moved = np.linalg.norm(np.sum(columns[..., active] * step[:, None, active], axis=0), axis=0)
            active = active[(moved > _SETTLED * self._radius) | np.isinf(cost[active])]
            if not active.size:
                break
        self.solves += count
        self.failures += active.size
        return Ellipse(base, *columns)

    def _linearised(self, y: Array, labels: Array) -> tuple[Array, Array, Array]:
        """The miss, its slopes along u1 and u2, and the labels.

        Where the path of the miss only grazes the ball, its bend sets the length of the chord. An
        extra component, zero here, gives |miss|² that curvature along u1.
        """
        points = self._axes @ y
        values, labels = self._miss.at(points, labels)
        first, second = (self._axes[:, :2] * self._steps).T[:, :, None]
        nearby = np.hstack([points + first, points - first, points + second])
        ahead, behind, aside = np.hsplit(self._miss.at(nearby, np.tile(labels, 3))[0], 3)
        bend = np.sqrt(np.maximum(np.sum(values * (ahead + behind - 2 * values), axis=0), 0))
        zero = np.zeros(labels.size)
        slopes = np.array([np.vstack([(ahead - behind) / 2, bend]), np.vstack([aside - values, zero])])
        return np.vstack([values, zero]), slopes / self._steps[:, None, None], labels

    def _newton_step(self, values: Array, slopes: Array, offset: Array) -> Array:
        """Solve  (SᵀS + pull·I) step = −(Sᵀ miss + pull·offset)  by Cramer's rule, for the slopes S."""
        g11, g22 = np.sum(slopes**2, axis=1) * (1 + _RIDGE) + self._pull
        g12 = np.sum(slopes[0] * slopes[1], axis=0)
        r1, r2 = np.sum(slopes * values, axis=1) + self._pull * offset
        step = np.array([g12 * r2 - g22 * r1, g12 * r1 - g11 * r2]) / (g11 * g22 - g12**2)
        longest = _LONGEST_STEP + np.linalg.norm(offset, axis=0)
        return step * longest / np.maximum(np.linalg.norm(step, axis=0), longest)
