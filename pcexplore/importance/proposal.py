"""Where to draw near one colliding region, and the density of drawing there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array
from ..inputs.laws import Law
from ..inputs.most_probable import Miss, Point, transform_slopes
from ..inputs.slices import Ellipse, TruncatedNormal, leading_axes
from .solve import Solver


class Way(NamedTuple):
    """One way to draw u."""

    margin: float  # enlarges the ball, to allow for the linear model's error
    shifted: bool  # whether u is centred on the most probable point, and not on zero
    share: float  # of the region's draws, at first


WAYS = (
    Way(1, False, 0.25),
    Way(1, True, 0.15),
    Way(1.03, False, 0.2),
    Way(1.3, False, 0.12),
    Way(1.3, True, 0.1),
    Way(4, True, 0.08),
    Way(1e9, True, 0.1),  # ignores the model, and so covers the draws whose solve failed
)
FIRST_SHARES = np.array([way.share for way in WAYS])

_WIDE_SHARE = 0.1  # of the draws of w come from a wider normal, which bounds the weights
_ADDED_VARIANCES = (1e-12, 0.8)  # of the narrow normal and of the wide one
_LARGEST_SLOPE = 1e6  # radii a standard deviation: a steeper one would spoil a matrix inverse
_DRAWS_A_MEAN, _DRAWS_A_COVARIANCE = 2, 4  # for each entry, to move it half way to the draws' own
_LEAST_MASS, _LARGEST_LOG = 1e-300, 690.0  # within the range of a float


class Region:
    """Splits z into u, the two directions that move the miss most, and the rest, w.

    A draw takes w from a normal, solves for the u that brings the miss to zero, linearises there,
    and takes u from within the ellipse that the linear model puts in the ball: u2 within the
    ellipse's span, then u1 within its chord. With the unit normal density φ and a way's shift s,

        q(z) = q(w) · φ(u2 − s2) / P(span) · φ(u1 − s1) / P(chord).

    Only the efficiency depends on the solve: the density is exact whatever it returns.
    """

    def __init__(self, miss: Miss, laws: Sequence[Law], point: Point, radius: float) -> None:
        self.point = point
        jacobian = point.jacobian * transform_slopes(laws, point.z[:, None])[:, 0]
        self._axes, self._laws = leading_axes(jacobian, laws)
        self.solver = Solver(miss, self._laws, self._axes, point, radius)
        centre = self._axes.T @ point.z
        self._radii = radius * np.array([way.margin for way in WAYS])
        self._shifts = np.outer(centre[:2], [way.shifted for way in WAYS])
        # What u cannot cancel confines w, as when the miss has three components: treat the ball as
        # a measurement of the miss, with the radius for its error.
        slopes = jacobian @ self._axes / self._radii[0]
        slopes *= min(1, _LARGEST_SLOPE / np.abs(slopes).max(initial=1))
        covariance = np.linalg.inv(np.eye(len(laws)) + slopes.T @ slopes)
        self._set_normal(centre[2:], covariance[2:, 2:])

    def _set_normal(self, mean: Array, covariance: Array) -> None:
        self._mean, self._covariance = mean, covariance
        self._roots = [np.linalg.cholesky(covariance + added * np.eye(mean.size)) for added in _ADDED_VARIANCES]

    def adapt(self, z: Array, weights: Array) -> None:
        """Move the normal of w towards weighted colliding draws, as far as their number justifies."""
        if not weights.max(initial=0) > 0:
            return
        weights = weights / weights.sum()
        w, effective = (self._axes.T @ z)[2:], 1 / (weights @ weights)
        mean = self._mean + (w @ weights - self._mean) * effective / (effective + _DRAWS_A_MEAN * len(w))
        spread = (w - mean[:, None]) * weights @ (w - mean[:, None]).T
        trust = effective / (effective + _DRAWS_A_COVARIANCE * len(w) ** 2)
        self._set_normal(mean, self._covariance + (spread - self._covariance) * trust)

    def draw(self, uniforms: Array, ways: Array) -> tuple[Array, Array, Ellipse]:
        """z from k + 1 uniforms a column, whether each has a place to be, and their ellipses."""
        for_u1, for_u2, for_width = uniforms[:3]
        normals = special.ndtri(uniforms[3:])
        narrow, wide = (root @ normals for root in self._roots)
        w = self._mean[:, None] + np.where(for_width < _WIDE_SHARE, wide, narrow)
        ellipse = self.solver.ellipse(w)
        radius, shift = self._radii[ways], self._shifts[:, ways]
        span = TruncatedNormal(self._laws[1], ellipse.span(radius), shift[1])
        z2 = span.draw(for_u2)
        chord = TruncatedNormal(self._laws[0], ellipse.chord(radius, self._laws[1].from_normal(z2)), shift[0])
        z = self._axes @ np.vstack([chord.draw(for_u1), z2, w])
        return z, (span.mass > 0) & (chord.mass > 0), ellipse

    def ratios(self, z: Array, ellipse: Ellipse | None = None) -> Array:
        """q(z) / φ(z), with one row a way."""
        turned = self._axes.T @ z
        (z1, z2), w = turned[:2], turned[2:]
        ellipse = ellipse or self.solver.ellipse(w)
        radius, shift = self._radii[:, None], self._shifts[:, :, None]
        span = TruncatedNormal(self._laws[1], ellipse.span(radius), shift[1])
        chord = TruncatedNormal(self._laws[0], ellipse.chord(radius, self._laws[1].from_normal(z2)), shift[0])
        inside = (span.low < z2) & (z2 < span.high) & (chord.low < z1) & (z1 < chord.high)
        log_ratio = self._log_ratio_of_w(w) + np.sum(shift * (turned[:2, None] - shift / 2), axis=0)
        log_ratio -= np.log(np.maximum(span.mass, _LEAST_MASS)) + np.log(np.maximum(chord.mass, _LEAST_MASS))
        return np.where(inside, np.exp(np.minimum(log_ratio, _LARGEST_LOG)), 0)

    def _log_ratio_of_w(self, w: Array) -> Array:
        logs = []
        for share, root in zip((1 - _WIDE_SHARE, _WIDE_SHARE), self._roots, strict=True):
            standard = np.linalg.inv(root) @ (w - self._mean[:, None])
            logs.append(np.log(share) - np.log(np.diag(root)).sum() - np.sum(standard**2, axis=0) / 2)
        return np.logaddexp(*logs) + np.sum(w * w, axis=0) / 2
