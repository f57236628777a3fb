"""The distribution of a miss that is linear in the inputs: its probability in a disc, and its use as a reference."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np
import scipy
from scipy import special

from .. import progress
from ..checks import MOMENT_COUNTS, NotApplicable
from ..inputs import quadrature
from ..inputs.distributions import Panels
from ..inputs.laws import NORMAL, Z_LIMIT, Law, all_normal, from_normals, typical_inputs
from ..inputs.most_probable import Ellipse, Miss, TruncatedNormal, leading_axes, most_probable_points, transform_slopes
from ..inputs.quadrature import Recurrence, lanczos
from ..numerics import HUGE, ROUNDING, SINGULAR, TINY, Array
from ..taylor.algebra import algebra
from .moments import Quantity, allocate_nodes
from .references.base import Reference

# The probability that a linear function of independent inputs lies in a disc.
#
# For a normal distribution in its principal axes, with φ the thin coordinate's density and c = √(R² − s²) the half
# chord,
#
#     P = ∫ φ(s)·[Φ((c − m)/σ) − Φ((−c − m)/σ)] ds  from −R to R,
#
# where m and σ belong to the wide coordinate. This is the integral in Akella and Alfriend's method.


# What is integrated along a chord, from its half length and the wide coordinate's mean and standard deviation.
Across = Callable[[Array, Array, Array], Array]

_MOST_NODES = 8192  # This bounds the work for a very thin cloud. A disc is usually small, and then eight are enough.
_SETTLED = 1e-8  # The nodes suffice when more change the result by this share.
_ROUGH_POINTS, _FINE_POINTS = 1024, 8192  # The Sobol points for a whole table of radii, and for one.
_EVEN = 0.03  # If the mean term is below this share of the largest, a few points carry the sum, so they must be moved.


def along_principal_axes(mean: Array, covariance: Array) -> tuple[Array, Array]:
    """Means and deviations of 2D normals, shapes (..., 2) and (..., 2, 2), along the wide then the thin axis."""
    xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    angle = np.arctan2(2 * xy, xx - yy) / 2
    cos, sin = np.cos(angle), np.sin(angle)
    wide = (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)
    thin = (xx * yy - xy * xy) / np.maximum(wide, TINY)
    means = [cos * mean[..., 0] + sin * mean[..., 1], cos * mean[..., 1] - sin * mean[..., 0]]
    return np.stack(means, axis=-1), np.sqrt(np.maximum(np.stack([wide, thin], axis=-1), 0))


def normal_mass(mean: Array, deviation: Array, radius: float | Array) -> Array:
    """P(|x| < radius), for x as `along_principal_axes` describes it."""

    def across(half_chord: Array, centre: Array, sigma: Array) -> Array:
        return half_chord * (special.ndtr((half_chord - centre) / sigma) - special.ndtr((-half_chord - centre) / sigma))

    return np.minimum(_around(across, mean, deviation, radius), 1)


def _normal_square_density(mean: Array, deviation: Array, radius: Array) -> Array:
    """The density of |x|² at radius²."""

    def across(half_chord: Array, centre: Array, sigma: Array) -> Array:
        return (_gaussian(half_chord - centre, sigma) + _gaussian(half_chord + centre, sigma)) / 2

    return _around(across, mean, deviation, radius)


def _gaussian(x: Array, sigma: Array) -> Array:
    return np.exp(-0.5 * np.clip(x / sigma, -HUGE, HUGE) ** 2) / (math.sqrt(2 * math.pi) * sigma)


def _around(across: Across, mean: Array, deviation: Array, radius: float | Array) -> Array:
    """Integrate over the angle θ, where the thin coordinate is radius·sin θ, doubling the nodes until it settles.

    At each end the integrand vanishes or is mirrored, so the midpoint rule converges exponentially.
    """
    columns = np.broadcast_arrays(
        np.maximum(radius, 1 / HUGE), np.abs(mean[..., 0]), mean[..., 1], deviation[..., 0], deviation[..., 1]
    )
    r, wide_mean, thin_mean, wide, thin = (column.reshape(-1, 1) for column in columns)
    thinnest = SINGULAR * r  # This stands in for a deviation of zero, which could not be divided by.
    wide, thin = np.maximum(wide, thinnest), np.maximum(thin, thinnest)
    start, end = (np.arcsin(np.clip((thin_mean + sigmas * thin) / r, -1, 1)) for sigmas in (-Z_LIMIT, Z_LIMIT))
    result, active = np.full(r.size, -1.0), np.arange(r.size)
    count = 4
    while active.size and count <= _MOST_NODES:
        progress.tick()
        nodes = (np.arange(count) + 0.5) / count
        span = (end - start)[active]
        sine = np.sin(start[active] + span * nodes)
        values = _gaussian(r[active] * sine - thin_mean[active], thin[active])
        values *= across(r[active] * np.sqrt(1 - sine * sine), wide_mean[active], wide[active])
        estimate = span[:, 0] * (values @ np.full(count, 1 / count))
        unsettled = np.abs(estimate - result[active]) > _SETTLED * estimate
        result[active] = estimate
        active, count = active[unsettled], 2 * count
    return result.reshape(columns[0].shape)


class GeneralDisc:
    """P(|offset + matrix·y| < radius) for independent inputs y of any distributions.

    The strongest input is integrated exactly along its chord, the next over the range that reaches the disc, and
    the rest on a fixed Sobol net.
    """

    def __init__(self, offset: Array, matrix: Array, laws: Sequence[Law]) -> None:
        if len(laws) == 1:
            matrix, laws = np.hstack([matrix, np.zeros((len(matrix), 1))]), [*laws, NORMAL]
        self._offset, self._matrix, self._laws = offset[:, None], matrix, laws
        self._origin = np.zeros((len(laws), 1))

    def rough_masses(self, radii: Array) -> Array:
        """The probability for each radius, with an absolute error of about 0.001."""
        return self._terms(self._origin, radii[:, None], _ROUGH_POINTS).mean(axis=1)

    def mass(self, radius: float) -> float:
        """The probability for one radius. If it is small, the net moves to the most probable point of the disc."""
        if radius <= self._least_radius:
            return 0.0
        terms = self._terms(self._origin, radius, _FINE_POINTS)
        if terms.mean() <= _EVEN * terms.max():
            miss = Miss(lambda y, labels: (self._offset + self._matrix @ y, labels))
            (point,), (found,) = most_probable_points(miss, self._laws, self._origin, np.zeros(1), radius)
            terms = self._terms(point.z[:, None], radius, _FINE_POINTS) if found else terms
        return min(float(terms.mean()), 1.0)

    @cached_property
    def _least_radius(self) -> float:
        """The least distance that inputs within their bounds can give."""
        bounds = np.array([law.bounds for law in self._laws]).T
        closest = scipy.optimize.lsq_linear(self._matrix, -self._offset[:, 0], tuple(bounds), "bvls")
        return float(np.linalg.norm(closest.fun))

    def _terms(self, centre: Array, radius: float | Array, points: int) -> Array:
        """Each Sobol point's estimate of the probability, along the last axis.

        The net is moved to `centre`, which holds the inputs as unit normals, with shape (inputs, 1).
        """
        axes, laws = leading_axes(self._matrix * transform_slopes(self._laws, centre)[:, 0], self._laws)
        columns, shift = self._matrix @ axes, (axes.T @ centre)[2:]
        net = quadrature.scrambled_net(len(laws) - 1, points)
        z = special.ndtri(net[1:]) + shift
        ellipse = Ellipse(self._offset + columns[:, 2:] @ from_normals(laws[2:], z), columns[:, [0]], columns[:, [1]])
        span = TruncatedNormal(laws[1], ellipse.span(radius))
        chord = TruncatedNormal(laws[0], ellipse.chord(radius, laws[1].from_normal(span.draw(net[0]))))
        likelihood_ratio = np.exp(np.sum(shift * (shift / 2 - z), axis=0))  # It makes up for moving the net.
        return span.mass * chord.mass * likelihood_ratio


# The reference that an encounter's own geometry gives: the distribution of D² under the first-order map.
#
# Its cdf at r² is the probability that a linear miss lies in the disc of radius r, as above. Its
# polynomials come from Lanczos' method on a Gauss rule over the inputs, and their integrals from a table of that cdf.


_RULE_POINTS = 20_000  # Only two directions matter to a linear miss, so this many points give nearly exact polynomials.
_TYPICAL = 2048  # This many typical inputs show which radii the table needs.
_KNOTS = 28  # The table has twice this many radii, and the mass at each is costly unless the inputs are normal.


@lru_cache(maxsize=256)
def _cached_mass(general: GeneralDisc, radius: float) -> float:
    progress.tick()
    return general.mass(radius)


class Linearised(Reference):
    """The distribution of |offset + matrix·y|² in the plane: a generalised chi-square if the inputs y are normal."""

    name = "linearised"
    support = (0.0, math.inf)

    def __init__(self, offset: Array, matrix: Array, laws: tuple[Law, ...]) -> None:
        """`offset` has the shape (2,), `matrix` has (2, inputs), and `laws` are the inputs' distributions."""
        self._square, self._laws = Quantity(tuple(map(algebra(len(laws), 1).affine, offset, matrix)), laws, True), laws
        if not np.linalg.norm(matrix) > ROUNDING * np.linalg.norm(offset):
            raise NotApplicable(
                "to first order the uncertainty does not move the miss, so there is no linearised reference"
            )
        self._normal = along_principal_axes(offset, matrix @ matrix.T) if all_normal(self._laws) else None
        self._general = GeneralDisc(offset, matrix, self._laws)
        self._recurrences: dict[int, Recurrence] = {}
        # P_k² has degree 4k in the inputs.
        heaviest = min(law.tail_index for law in self._laws)
        self.max_degree = math.ceil(min(heaviest / 4, MOMENT_COUNTS[1] + 1)) - 1

    def cdf(self, x: Array) -> Array:
        """The probability below each x, to a small relative error even far in the lower tail."""
        radii = np.sqrt(np.clip(x, 0, HUGE))
        if self._normal:
            return np.where(x > 0, normal_mass(*self._normal, radii), 0)
        return np.array([_cached_mass(self._general, radius) for radius in radii])

    @cached_property
    def _table(self) -> "scipy.interpolate.PchipInterpolator":
        """The cdf against the radius. Its knots are the quantiles of typical inputs, and of twice as wide ones."""
        typical = [self._square(typical_inputs(self._laws, _TYPICAL, width)) for width in (1.0, 2.0)]
        shares = np.sin(np.linspace(0, math.pi / 2, _KNOTS)) ** 2  # They crowd into the tails, where P_k is large.
        radii = np.union1d(0, np.sqrt(np.quantile(typical, shares, axis=1)))
        masses = self.cdf(radii**2) if self._normal else self._general.rough_masses(radii)
        return scipy.interpolate.PchipInterpolator(radii, np.maximum.accumulate(masses), extrapolate=False)

    def pdf(self, x: Array) -> Array:
        radii = np.sqrt(np.clip(x, 0, HUGE))
        if self._normal:
            return np.where(x < 0, 0, _normal_square_density(*self._normal, radii))
        return np.nan_to_num(self._table(radii, 1)) / np.where(x <= 0, np.inf, 2 * radii)  # dx = 2r·dr.

    def recurrence(self, degree: int) -> Recurrence:
        if degree > self.max_degree:
            raise NotApplicable(
                f"{degree} moments on the linearised reference need the inputs' moment {4 * degree}, which does not "
                f"exist. At most {self.max_degree} are possible"
            )
        if degree not in self._recurrences:
            square, strengths = self._square.aligned()
            nodes = allocate_nodes(strengths, np.where(strengths > ROUNDING, 2 * degree + 1, 1), _RULE_POINTS)
            self._recurrences[degree] = lanczos(*square.on_rule(nodes), degree)
        return self._recurrences[degree]

    def integrals(self, x: Array, degree: int) -> Array:
        """The mass below x, computed afresh so that small values hold, times the mean of P_k there."""
        if not degree:
            return self.cdf(x)[None]
        # The table's first step, from zero, is left out. It would spread its mass to where P_k may be enormous.
        knots, recurrence = self._table.x[1:], self.recurrence(degree)
        radii = np.sqrt(np.clip(x, 0, knots[-1] ** 2))
        panels = Panels(self._table.derivative(), knots, errors=np.zeros(knots.size - 1))
        below, _ = panels.integrals(radii, lambda r: recurrence.values(r**2))  # Its shape is (degree + 1, points).
        # Below the table, the mass sits just under x. Above it, every P_k but the first has mean zero.
        means = np.divide(below, below[0], out=recurrence.values(radii**2), where=below[0] > ROUNDING)
        means[1:, x >= knots[-1] ** 2] = 0
        return self.cdf(x) * means

    def __repr__(self) -> str:
        return repr(self.name)
