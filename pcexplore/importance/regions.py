"""A proposal about one most probable collision: its samples are placed straight inside the collision ball."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import progress
from ..inputs.laws import Law, from_normals
from ..inputs.most_probable import Ellipse, Miss, Point, TruncatedNormal, leading_axes, transform_slopes
from ..numerics import FEW_STEPS, FLOAT_NOISE, HUGE, TINY, Array


class Variant(NamedTuple):
    """One way in which a region samples u. Each is a component of the sampler's mixture."""

    margin: float  # This enlarges the ball, to allow for the linear model's error.
    shifted: bool  # Whether u is centred on the most probable point, and not on zero.
    share: float  # Its share of the region's samples, before the shares are fitted.


VARIANTS = (
    Variant(1, False, 0.4),
    Variant(1.03, True, 0.25),
    Variant(1.5, True, 0.25),
    Variant(1e9, True, 0.1),  # This one ignores the model, and so covers the samples for which it failed.
)
FIRST_SHARES = np.array([variant.share for variant in VARIANTS])

LARGEST_LOG = 690.0  # The exponential of this is still a float.
_PULL = 0.05  # Moving u by one standard deviation costs this many squared radii: too little to hold it off the ball.
_SETTLED = 0.3  # A step that moves the miss by less than this many radii is within the linear model's range.
_BACKTRACK = 3.0  # A step that made things worse is divided by this.
_LONGEST_STEP = 3.0  # A step is at most this many standard deviations, plus the way already come.


class Region:
    """A proposal that splits z into u, the two directions that move the miss most, and the rest, w.

    A sample takes w from a unit normal about the collision, solves for the u that brings the miss to zero, and
    linearises there. It then takes u from the ellipse that the linear model puts in the ball: u2 within the ellipse's
    span, and u1 within its chord. With the standard normal density φ, the mean m of w and a variant's shift s,

        q(z) = φ(w − m) · φ(u2 − s2) / P(span) · φ(u1 − s1) / P(chord).

    Only the efficiency depends on the solution for u: this density is exact whatever that is.
    """

    def __init__(self, miss: Miss, laws: Sequence[Law], point: Point, radius: float) -> None:
        jacobian = point.jacobian * transform_slopes(laws, point.z[:, None])[:, 0]
        self._axes, self._laws = leading_axes(jacobian, laws)
        self._solver = _Solver(miss, self._laws, self._axes, point, radius)
        centre = self._axes.T @ point.z
        self._radii = radius * np.array([variant.margin for variant in VARIANTS])
        self._shifts = np.outer(centre[:2], [variant.shifted for variant in VARIANTS])
        self._mean = centre[2:, None]  # of w

    def draw(self, uniforms: Array, variants: Array) -> tuple[Array, Array, Ellipse]:
        """Samples z from uniforms of shape (inputs, samples), and from the number of each sample's variant.

        Also returns whether each sample exists, since its ellipse may be empty, and the ellipses.
        """
        for_u1, for_u2 = uniforms[:2]
        w = self._mean + special.ndtri(uniforms[2:])
        ellipse = self._solver.ellipse(w)
        radius, shift = self._radii[variants], self._shifts[:, variants]
        span = TruncatedNormal(self._laws[1], ellipse.span(radius), shift[1])
        z2 = span.draw(for_u2)
        chord = TruncatedNormal(self._laws[0], ellipse.chord(radius, self._laws[1].from_normal(z2)), shift[0])
        z = self._axes @ np.vstack([chord.draw(for_u1), z2, w])
        return z, (span.mass > 0) & (chord.mass > 0), ellipse

    def ratios(self, z: Array, ellipse: Ellipse | None = None) -> Array:
        """q(z) / φ(z), with shape (variants, samples). Giving the ellipses from `draw` saves finding them again."""
        turned = self._axes.T @ z
        (z1, z2), w = turned[:2], turned[2:]
        ellipse = ellipse or self._solver.ellipse(w)
        radius, shift = self._radii[:, None], self._shifts[:, :, None]
        span = TruncatedNormal(self._laws[1], ellipse.span(radius), shift[1])
        chord = TruncatedNormal(self._laws[0], ellipse.chord(radius, self._laws[1].from_normal(z2)), shift[0])
        inside = (span.low < z2) & (z2 < span.high) & (chord.low < z1) & (z1 < chord.high)
        log_ratio = np.sum(self._mean * (w - self._mean / 2), axis=0)
        log_ratio = log_ratio + np.sum(shift * (turned[:2, None] - shift / 2), axis=0)
        log_ratio -= np.log(np.maximum([span.mass, chord.mass], TINY)).sum(axis=0)
        return np.where(inside, np.exp(np.minimum(log_ratio, LARGEST_LOG)), 0)


class _Solver:
    """The Gauss-Newton method for the u that minimises  |miss(u, w)|² + pull·|u − centre|²,  for many w at once.

    The weak pull holds any direction of u that barely moves the miss. `axes` turn (u, w) into inputs.
    """

    def __init__(self, miss: Miss, laws: Sequence[Law], axes: Array, point: Point, radius: float) -> None:
        self._miss, self._laws, self._axes, self._radius = miss, laws, axes, radius
        self._label, self._centre = point.label, (axes.T @ point.z)[:2]
        self._first_slopes = (point.jacobian @ axes[:, :2]).T[:, :, None]
        self._steps = 1 / np.linalg.norm(axes[:, :2].T / miss.steps, axis=1)
        self._pull = _PULL * radius**2

    def ellipse(self, w: Array) -> Ellipse:
        """The miss as a linear function of u, about each sample's best u.

        The first step borrows the slopes of the region's point. After it, each sample takes its own:
        a step that lowers the cost is kept, and any other is shortened and tried again.
        """
        count = w.shape[1]
        y = from_normals(self._laws, np.vstack([np.tile(self._centre[:, None], count), w]))
        centre = y[:2].copy()
        values, labels = self._miss.at(self._axes @ y, np.full(count, self._label))
        step = self._newton_step(values, self._first_slopes, np.zeros((2, count)))
        # The best model so far is base + columns·u. A sample that never gets one is infinitely far from the ball.
        base = np.full(values.shape, HUGE * self._radius)
        columns = np.zeros((2, *base.shape))
        cost, active, labels = np.full(count, np.inf), np.arange(count), labels.copy()
        for _ in range(FEW_STEPS):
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
        return Ellipse(base, *columns)

    def _linearised(self, y: Array, labels: Array) -> tuple[Array, Array, Array]:
        """The miss, (components, samples), its slopes along u1 and u2, stacked on a first axis, and the labels."""
        points = self._axes @ y
        values, labels = self._miss.at(points, labels)
        first, second = (self._axes[:, :2] * self._steps).T[:, :, None]
        nearby = np.hstack([points + first, points - first, points + second])
        ahead, behind, aside = np.hsplit(self._miss.at(nearby, np.tile(labels, 3))[0], 3)
        return values, np.array([(ahead - behind) / 2, aside - values]) / self._steps[:, None, None], labels

    def _newton_step(self, values: Array, slopes: Array, offset: Array) -> Array:
        """Solve  (SᵀS + pull·I) step = −(Sᵀ miss + pull·offset)  by Cramer's rule, for the slopes S."""
        # The slight increase keeps the determinant positive when the two slopes are parallel.
        g11, g22 = np.sum(slopes**2, axis=1) * (1 + FLOAT_NOISE) + self._pull
        g12 = np.sum(slopes[0] * slopes[1], axis=0)
        r1, r2 = np.sum(slopes * values, axis=1) + self._pull * offset
        step = np.array([g12 * r2 - g22 * r1, g12 * r1 - g11 * r2]) / (g11 * g22 - g12**2)
        longest = _LONGEST_STEP + np.linalg.norm(offset, axis=0)
        return step * longest / np.maximum(np.linalg.norm(step, axis=0), longest)
