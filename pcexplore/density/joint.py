"""The joint density of two quantities, from their mixed moments E[x^i·y^j].

The series is on a product of two references, with orthonormal polynomials P_i and Q_j:

    f(x, y) = w₁(x)·w₂(v)·Σ C_ij·P_i(x)·Q_j(v),   C_ij = E[P_i(x)·Q_j(v)],   i + j ≤ the number of moments.

A product is a poor start for a thin, slanted or bent cloud, so v = y − trend(x) straightens it first. That shear keeps
areas, so the density needs no other factor.

The mixed moments come from the plain moments of weighted sums. For standardised s and t,

    E[(s·cos θ + t·sin θ)^k] = Σ_j C(k, j)·cos^(k−j) θ·sin^j θ·E[s^(k−j)·t^j].

So k + 1 angles determine the mixed moments of degree k, and one quadrature serves for one quantity or two.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from contourpy import contour_generator
from numpy.polynomial import polynomial as power_series
from numpy.typing import ArrayLike
from scipy import special

from ..checks import NotApplicable, number
from ..inputs.laws import Law
from ..numerics import FAR_DEVIATIONS, NOTABLE, ROUNDING, Array
from ..taylor.algebra import Polynomial
from .moments import Moments, Quantity, polynomial_moments
from .references import ReferenceLike, check_reference, resolve
from .series import Series, polynomial_coefficients

_SIGMA_SHARES = tuple(1 - math.exp(-(n**2) / 2) for n in (1, 2, 3))  # A 2D normal has these within 1σ, 2σ and 3σ.
_CELLS = 240  # A grid with this many cells along each side gives contours that look smooth.


@dataclass(frozen=True, eq=False)
class MixedMoments:
    """The mixed moments of x and y, held as E[s^i·t^j]: s is x standardised, and t is y − trend(s) standardised."""

    marginals: tuple[Moments, Moments]  # The moments of x, and of y − trend(s).
    standardised: Array  # E[s^i·t^j] at [i, j], or zero where i + j is above the count.
    trend: Array  # The coefficients of 1, s, s², ….
    error: float  # The quadrature's estimate of its relative error.

    @property
    def count(self) -> int:
        return len(self.standardised) - 1

    @property
    def raw(self) -> Array:
        """E[x^i·y^j] at [i, j], or NaN where that needs more moments."""
        first, second = self.marginals
        # These are x and y as polynomials, with the coefficient of s^i·t^j at [i, j].
        x, y = np.array([[first.mean], [first.std]]), np.zeros((self.trend.size, 2))
        y[:, 0] = self.trend
        y[0] += second.mean, second.std
        raw, x_power = np.full(self.standardised.shape, np.nan), np.ones((1, 1))
        for i in range(self.count + 1):
            product = x_power
            for j in range((self.count - i) // max(self.trend.size - 1, 1) + 1):
                raw[i, j] = np.sum(product * self.standardised[: product.shape[0], : product.shape[1]])
                product = scipy.signal.convolve2d(product, y)
            x_power = scipy.signal.convolve2d(x_power, x)
        return raw

    def trend_at(self, x: Array) -> Array:
        """What is taken from y at each x."""
        first = self.marginals[0]
        return power_series.polyval((x - first.mean) / first.std, self.trend)


def mixed_moments(pair: Sequence[Polynomial], laws: Sequence[Law], count: int, trend_degree: int = 0) -> MixedMoments:
    """The mixed moments up to degree `count`, once y has lost the polynomial in x of `trend_degree` that fits best."""
    x, y = pair
    if len(laws) < 2:
        raise NotApplicable("two quantities have a joint density only if two inputs or more are uncertain")
    if not trend_degree:
        return _from_angles(x, y, tuple(laws), count, np.zeros(1))
    plain, k = _from_angles(x, y, tuple(laws), 2 * trend_degree, np.zeros(1)), np.arange(trend_degree + 1)
    first, second = plain.marginals
    # Least squares: the residual is uncorrelated with each power of s.
    trend = second.std * np.linalg.solve(plain.standardised[k[:, None] + k, 0], plain.standardised[k, 1])
    s = (x - first.mean) / first.std
    fitted = s * 0.0
    for coefficient in trend[::-1]:
        fitted = fitted * s + float(coefficient)
    residual = y - fitted
    if np.abs(residual.coefficients[1:]).max() < ROUNDING * second.std:
        raise NotApplicable("one quantity is a function of the other, so they have no joint density")
    return _from_angles(x, residual, tuple(laws), count, trend)


def _from_angles(x: Polynomial, y: Polynomial, laws: tuple[Law, ...], count: int, trend: Array) -> MixedMoments:
    """The mixed moments of x and of y, which has already lost its `trend`."""
    first, second = (polynomial_moments(Quantity((p,), laws), count) for p in (x, y))
    s, t = (x - first.mean) / first.std, (y - second.mean) / second.std
    angles = math.pi * (np.arange(count + 1) + 0.5) / (count + 1)
    sums = [polynomial_moments(Quantity((s * math.cos(angle) + t * math.sin(angle),), laws), count) for angle in angles]
    powers = np.array([each.raw for each in sums])
    standardised = np.zeros((count + 1, count + 1))
    for k in range(1, count + 1):
        j = np.arange(k + 1)
        mixing = special.comb(k, j) * np.cos(angles)[:, None] ** (k - j) * np.sin(angles)[:, None] ** j
        standardised[k - j, j] = np.linalg.lstsq(mixing, powers[:, k - 1])[0]
    standardised[:, 0], standardised[0] = first.standardised, second.standardised
    return MixedMoments((first, second), standardised, trend, max(m.error for m in (first, second, *sums)))


class JointDensity:
    """The density of two quantities, as `propagate` gives it for a pair.

    Attributes
    ----------
    moments
        Its `raw[i, j]` is E[x^i·y^j], and `error` is the quadrature's estimate of its own error.
    references : tuple
        The references of x, and of y less its trend in x.
    coefficients : array
        The C_ij.
    negative_mass : float
        The volume of the density that lies below zero.
    warnings : tuple of str
        They say if it goes negative, or if its series cannot converge.

    Examples
    --------
    >>> import heyoka as hy
    >>> from scipy import stats
    >>> x, v = hy.make_vars("x", "v")
    >>> joint = pcx.propagate([(x, v), (v, -x)], [stats.norm(), stats.norm()], (x, v), time=1)
    >>> print(round(2 * np.pi * joint.pdf(0, 0), 6), joint.warnings)
    1.0 ()
    """

    def __init__(self, references: Sequence[ReferenceLike], moments: MixedMoments) -> None:
        self.moments = moments
        self.references = tuple(map(resolve, references, moments.marginals))
        self._marginals = tuple(map(Series, self.references, moments.marginals))
        self._recurrences = tuple(reference.recurrence(moments.count) for reference in self.references)
        first, second = map(polynomial_coefficients, self._recurrences, moments.marginals)
        degrees = np.arange(moments.count + 1)
        self.coefficients = (first @ moments.standardised @ second.T) * (degrees[:, None] + degrees <= moments.count)

    def _terms(self, axis: int, x: Array) -> Array:
        """w·P_k, one row for each k."""
        weight = self.references[axis].pdf(x)
        return weight * self._recurrences[axis].values(np.where(weight > 0, x, 0))

    def pdf(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The density at x and y, which broadcast against each other.

        Parameters
        ----------
        x, y : float or array
            In the two quantities' units.
        """
        x, y = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
        first, second = self._terms(0, x.ravel()), self._terms(1, (y - self.moments.trend_at(x)).ravel())
        return np.sum(first * (self.coefficients @ second), axis=0).reshape(x.shape)[()]

    @cached_property
    def _cells(self) -> tuple[Array, Array, Array]:
        """The middles of an even grid's cells in x and in v, and each cell's exact mass."""
        middles, integrals = [], []
        for reference, moments in zip(self.references, self.moments.marginals, strict=True):
            ends = np.clip(moments.mean + FAR_DEVIATIONS * moments.std * np.array([-1, 1]), *reference.support)
            edges = np.linspace(ends[0], ends[1], _CELLS + 1)
            middles.append((edges[:-1] + edges[1:]) / 2)
            integrals.append(np.diff(reference.integrals(edges, moments.count)))
        return middles[0], middles[1], integrals[0].T @ self.coefficients @ integrals[1]

    @property
    def negative_mass(self) -> float:
        return float(np.maximum(-self._cells[2], 0).sum())

    @property
    def warnings(self) -> tuple[str, ...]:
        found = []
        if self.negative_mass > NOTABLE:
            found.append(f"The joint density is negative in places, with a volume of {self.negative_mass:.2g}.")
        for which, marginal in zip(("first", "second"), self._marginals, strict=True):
            found += [f"Along the {which} axis, {fault[0].lower()}{fault[1:]}" for fault in marginal.faults]
        return (*found, *replace(self.moments.marginals[0], error=self.moments.error).warnings)

    def contours(self, shares: Sequence[float] = _SIGMA_SHARES) -> list[tuple[float, Array]]:
        """For each share of the probability, the lines that enclose it: rows x and y, with NaN between lines.

        Parameters
        ----------
        shares : list of float
            From 0 to 1. By default 39%, 86% and 99%, as a normal distribution's 1σ, 2σ and 3σ ellipses hold.
        """
        shares = [number("each share", share, 0, 1) for share in shares]
        x, v, masses = self._cells
        falling = np.sort(masses[masses > 0])[::-1]
        levels = np.interp(shares, np.cumsum(falling) / falling.sum(), falling)
        lines = [contour(x, v, masses, level) for level in levels]
        return [
            (share, np.array([along, across + self.moments.trend_at(along)]))
            for share, (along, across) in zip(shares, lines, strict=True)
        ]

    def __repr__(self) -> str:
        return f"<JointDensity: {self.moments.count} moments on {self.references[0]!r} × {self.references[1]!r}>"


def contour(x: Array, y: Array, values: Array, level: float) -> Array:
    """The closed lines around `values[i, j]` > `level` ≥ 0, as rows x and y, with a column of NaN after each line."""
    x, y, values = np.pad(x, 1, "edge"), np.pad(y, 1, "edge"), np.pad(values, 1)  # A border of zeros closes each line.
    points = [np.empty((0, 2))]
    for line in contour_generator(x, y, values.T, line_type="Separate").lines(level):
        points += [np.asarray(line), np.full((1, 2), np.nan)]
    return np.vstack(points).T


def reference_pair(reference: ReferenceLike | Sequence[ReferenceLike]) -> tuple[ReferenceLike, ReferenceLike]:
    """One reference for both quantities, or one for each, checked."""
    pair: Any = reference if isinstance(reference, tuple | list) else (reference, reference)
    if len(pair) != 2:
        raise ValueError(f"give one reference, or one for each of the two quantities, not {len(pair)}")
    for each in pair:
        check_reference(each)
    return pair[0], pair[1]


def joint_density(
    pair: Sequence[Polynomial], laws: Sequence[Law], count: int, references: Sequence[ReferenceLike]
) -> JointDensity:
    """The joint density of two polynomials in inputs with the distributions `laws`, from `count` moments."""
    # A fitted normal has no place of its own, so it can follow a straight trend, which keeps every mixed moment.
    sheared = isinstance(references[1], str) and references[1] == "normal"
    return JointDensity(references, mixed_moments(pair, laws, count, trend_degree=int(sheared)))
