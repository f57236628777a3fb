"""Where to draw near one colliding region, and the density of drawing there."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..checks import Array
from ..laws import Law, from_normals
from .search import STEP, Miss, Point, stretch
from .slices import Ellipse, Window, leading_axes

# The ways to draw u: how much to enlarge the ball, to allow for the linear model's error, and whether to centre
# on the most probable point. The last ignores the model, and so covers the draws whose solve failed.
MARGINS = np.array([1, 1, 1.03, 1.3, 1.3, 4, 1e9])
SHIFTED = np.array([0, 1, 0, 0, 1, 1, 1])
FIRST_SHARES = np.array([0.25, 0.15, 0.2, 0.12, 0.1, 0.08, 0.1])
_WIDE_SHARE = 0.1  # of the draws of w come from a wider normal, which bounds the weights


class Region:
    """Splits z into u, the two directions that move the miss most, and the rest, w.

    A draw takes w from a normal, solves for the u that brings the miss to zero, linearises there, and takes u from
    within the ellipse that the linear model puts in the ball. Only the efficiency depends on the solve: the density
    is exact whatever it returns.
    """

    def __init__(self, miss: Miss, laws: Sequence[Law], point: Point, radius: float) -> None:
        self.point, self._miss, self._radius = point, miss, radius
        jacobian = point.jacobian * stretch(laws, point.z[:, None])[:, 0]
        self._axes, self._laws = leading_axes(jacobian, laws)
        self._centre = self._axes.T @ point.z
        self._columns = point.jacobian @ self._axes[:, :2]
        # What u cannot cancel confines w, as when the miss has three components.
        turned = jacobian @ self._axes / radius
        covariance = np.linalg.inv(np.eye(len(laws)) + np.minimum(1, 1e6 / np.abs(turned).max(initial=1)) ** 2 * turned.T @ turned)
        self._set_normal(self._centre[2:], covariance[2:, 2:])
        self.solves = self.failed_solves = 0

    def _set_normal(self, mean: Array, covariance: Array) -> None:
        self._mean, self._covariance = mean, covariance
        self._roots = [np.linalg.cholesky(covariance + extra * np.eye(mean.size)) for extra in (1e-12, 0.8)]

    def adapt(self, z: Array, weights: Array) -> None:
        """Move the normal of w towards weighted colliding draws, as far as their number justifies."""
        if not weights.max(initial=0) > 0:
            return
        weights = weights / weights.sum()
        w, effective = (self._axes.T @ z)[2:], 1 / (weights @ weights)
        mean = self._mean + (w @ weights - self._mean) * effective / (effective + 2 * len(w))
        spread = (w - mean[:, None]) * weights @ (w - mean[:, None]).T
        self._set_normal(mean, self._covariance + (spread - self._covariance) * effective / (effective + 4 * len(w) ** 2))

    def draw(self, uniforms: Array, ways: Array) -> tuple[Array, Array, Ellipse]:
        """z from k + 1 uniforms a column, whether each has a place to be, and their ellipses."""
        normals = special.ndtri(uniforms[3:])
        narrow, wide = (root @ normals for root in self._roots)
        w = self._mean[:, None] + np.where(uniforms[2] < _WIDE_SHARE, wide, narrow)
        ellipse = self._ellipse(w)
        radius, shift = self._radius * MARGINS[ways], self._centre[:2, None] * SHIFTED[ways]
        span = Window(self._laws[1], ellipse.span(radius), shift[1])
        z2 = span.draw(uniforms[0])
        chord = Window(self._laws[0], ellipse.chord(radius, self._laws[1].from_normal(z2)), shift[0])
        z = self._axes @ np.vstack([chord.draw(uniforms[1]), z2, w])
        return z, (span.mass > 0) & (chord.mass > 0), ellipse

    def ratios(self, z: Array, ellipse: Ellipse | None = None) -> Array:
        """The density of drawing each z, over its own normal density: one row a way."""
        turned = self._axes.T @ z
        (z1, z2), w = turned[:2], turned[2:]
        ellipse = ellipse or self._ellipse(w)
        log_w = [
            np.log(share) - np.log(np.diag(root)).sum() - np.sum((np.linalg.inv(root) @ (w - self._mean[:, None])) ** 2, axis=0) / 2
            for share, root in zip((1 - _WIDE_SHARE, _WIDE_SHARE), self._roots, strict=True)
        ]
        radius, shift = self._radius * MARGINS[:, None], self._centre[:2, None, None] * SHIFTED[:, None]
        span = Window(self._laws[1], ellipse.span(radius), shift[1])
        chord = Window(self._laws[0], ellipse.chord(radius, self._laws[1].from_normal(z2)), shift[0])
        inside = (span.low < z2) & (z2 < span.high) & (chord.low < z1) & (z1 < chord.high)
        log_ratio = np.logaddexp(*log_w) + np.sum(w * w, axis=0) / 2 + np.sum(shift * (turned[:2, None] - shift / 2), axis=0)
        log_ratio -= np.log(np.maximum(span.mass, 1e-300)) + np.log(np.maximum(chord.mass, 1e-300))
        return np.where(inside, np.exp(np.minimum(log_ratio, 690)), 0)

    def _ellipse(self, w: Array) -> Ellipse:
        count = w.shape[1]
        y = from_normals(self._laws, np.vstack([np.tile(self._centre[:2, None], count), w]))
        anchor, labels = y[:2].copy(), np.full(count, self.point.label)
        base, columns = np.zeros((len(self._columns), count)), np.zeros((2, len(self._columns), count))
        active = np.arange(count)
        for iteration in range(9):
            points = self._axes @ y[:, active]
            values, labels[active] = self._miss(points, labels[active])
            if iteration == 0:  # the region's own Jacobian is good enough to get close
                slopes = self._columns.T[:, :, None]
            else:
                nudged = np.hstack([points + STEP * self._axes[:, [i]] for i in range(2)])
                slopes = (np.array(np.hsplit(self._miss(nudged, np.tile(labels[active], 2))[0], 2)) - values) / STEP
            step = self._newton_step(values, slopes, y[:2, active] - anchor[:, active])
            if iteration:
                base[:, active], columns[:, :, active] = values - np.sum(slopes * y[:2, None, active], axis=0), slopes
                moved = np.linalg.norm(np.sum(slopes * step[:, None], axis=0), axis=0)
                far = moved > self._radius
                active, step = active[far], step[:, far]
            if not active.size:
                break
            y[:2, active] += step
        broken = ~np.isfinite(base).all(axis=0) | ~np.isfinite(columns).all(axis=(0, 1))
        base[:, broken], columns[:, :, broken] = 1e3 * self._radius, 0
        self.solves += count
        self.failed_solves += active.size + int(broken.sum())
        return Ellipse(base, *columns)

    def _newton_step(self, values: Array, slopes: Array, offset: Array) -> Array:
        """Minimises |miss|² plus a weak pull to the region's centre, which holds a direction that cannot cross the ball."""
        pull = 0.05 * self._radius**2
        (g11, g22), g12 = np.sum(slopes**2, axis=1) * (1 + 1e-14) + pull, np.sum(slopes[0] * slopes[1], axis=0)
        r1, r2 = np.sum(slopes * values, axis=1) + pull * offset
        step = np.array([g12 * r2 - g22 * r1, g12 * r1 - g11 * r2]) / (g11 * g22 - g12**2)
        longest = 3 + np.linalg.norm(offset, axis=0)
        return step * longest / np.maximum(np.linalg.norm(step, axis=0), longest)
