"""The mixed moments E[x^i·y^j] of two polynomials, from the plain moments of their blends.

For standardised s and t,  E[(s·cos θ + t·sin θ)^k] = Σ_j C(k, j)·cos^(k−j) θ·sin^j θ·E[s^(k−j)·t^j].
So k + 1 angles determine the mixed moments of degree k, and one quadrature serves for one quantity or two.

The density of two quantities from their mixed moments, on a product of two references:

    f(x, y) = w₁(x)·w₂(v)·Σ C_ij P_i(x)·Q_j(v),   C_ij = E[P_i(x)·Q_j(v)],   i + j ≤ the number of moments.

A product is a poor start for a thin, slanted or bent cloud, so v = y − trend(x) straightens it first. That
shear keeps areas, so the density needs no other factor.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import polynomial as power_series
from numpy.typing import ArrayLike
from scipy import signal, special

from ..arrays import Array
from ..checks import NotApplicable, number
from ..inputs.laws import Law
from ..inputs.orthogonal import Recurrence
from ..taylor.algebra import Polynomial
from .contours import contour
from .moments import Moments, Quantity, propagate
from .references import ReferenceLike, check_reference, resolve
from .series import Density

_THINNEST = 1e-10  # of the second quantity's spread: what is left beside the trend must be more than rounding


@dataclass(frozen=True, eq=False)
class MixedMoments:
    """Of x and y, held as E[s^i·t^j]: s is x standardised, and t is y − trend(s) standardised."""

    marginals: tuple[Moments, Moments]  # of x, and of y − trend(s)
    standardised: Array  # zero where i + j is above the count
    trend: Array  # a polynomial's coefficients, rising
    error: float  # estimated, relative

    @property
    def count(self) -> int:
        return len(self.standardised) - 1

    @property
    def raw(self) -> Array:
        """E[x^i·y^j] at [i, j], or NaN where that needs more moments."""
        first, second = self.marginals
        # x and y as polynomials in s (down) and t (across)
        x, y = np.array([[first.mean], [first.std]]), np.zeros((self.trend.size, 2))
        y[:, 0] = self.trend
        y[0] += second.mean, second.std
        raw, x_power = np.full(self.standardised.shape, np.nan), np.ones((1, 1))
        for i in range(self.count + 1):
            product = x_power
            for j in range((self.count - i) // max(self.trend.size - 1, 1) + 1):
                raw[i, j] = np.sum(product * self.standardised[: product.shape[0], : product.shape[1]])
                product = signal.convolve2d(product, y)
            x_power = signal.convolve2d(x_power, x)
        return raw

    def trend_at(self, x: Array) -> Array:
        first = self.marginals[0]
        return power_series.polyval((x - first.mean) / first.std, self.trend)


def mixed_moments(pair: Sequence[Polynomial], laws: Sequence[Law], count: int, trend_degree: int = 0) -> MixedMoments:
    """Up to the degree `count`, after taking from y the polynomial in x of `trend_degree` that fits it best."""
    x, y = pair
    if len(laws) < 2:
        raise NotApplicable("two quantities have a joint density only if two inputs or more are uncertain")
    if not trend_degree:
        return _blended(x, y, tuple(laws), count, np.zeros(1))
    plain, k = _blended(x, y, tuple(laws), 2 * trend_degree, np.zeros(1)), np.arange(trend_degree + 1)
    first, second = plain.marginals
    # Least squares: the residual is uncorrelated with each power of s.
    trend = second.std * np.linalg.solve(plain.standardised[k[:, None] + k, 0], plain.standardised[k, 1])
    s = (x - first.mean) / first.std
    fitted = s * 0.0
    for coefficient in trend[::-1]:
        fitted = fitted * s + float(coefficient)
    residual = y - fitted
    if np.abs(residual.coefficients[1:]).max() < _THINNEST * second.std:
        raise NotApplicable("one quantity is a function of the other, so they have no joint density")
    return _blended(x, residual, tuple(laws), count, trend)


def _blended(x: Polynomial, y: Polynomial, laws: tuple[Law, ...], count: int, trend: Array) -> MixedMoments:
    first, second = (propagate(Quantity((p,), laws), count) for p in (x, y))
    s, t = (x - first.mean) / first.std, (y - second.mean) / second.std
    angles = math.pi * (np.arange(count + 1) + 0.5) / (count + 1)
    blends = [propagate(Quantity((s * math.cos(angle) + t * math.sin(angle),), laws), count) for angle in angles]
    powers = np.array([blend.raw for blend in blends])
    standardised = np.zeros((count + 1, count + 1))
    for k in range(1, count + 1):
        j = np.arange(k + 1)
        mixing = special.comb(k, j) * np.cos(angles)[:, None] ** (k - j) * np.sin(angles)[:, None] ** j
        standardised[k - j, j] = np.linalg.lstsq(mixing, powers[:, k - 1])[0]
    standardised[:, 0], standardised[0] = first.standardised, second.standardised
    return MixedMoments((first, second), standardised, trend, max(m.error for m in (first, second, *blends)))


SIGMA_SHARES = tuple(float(1 - np.exp(-(n**2) / 2)) for n in (1, 2, 3))  # of a 2D normal, within 1, 2 and 3σ
_CELLS, _REACH = 240, 8.0  # the grid for areas and contours, and its half-width in deviations
_NEGATIVE = 1e-3  # the negative volume that is worth a warning
_ERROR = 1e-3  # the same for the moments' relative error


class JointDensity:
    """The density of two quantities, as `propagate` gives it for a pair.

    Attributes
    ----------
    moments
        Its `raw[i, j]` is E[x^i·y^j], and `error` the quadrature's estimate of its own.
    references : tuple
        Of x, and of y less its trend in x.
    coefficients : array
        The C_ij.
    negative_mass : float
        The volume of the density that lies below zero.
    warnings : tuple of str
        Where it goes negative, or its series cannot converge.

    Examples
    --------
    >>> import heyoka as hy, pcexplore as pcx
    >>> from scipy import stats
    >>> x, v = hy.make_vars("x", "v")
    >>> joint = pcx.propagate([(x, v), (v, -x)], [stats.norm(), stats.norm()], (x, v), time=1)
    >>> print(round(2 * np.pi * joint.pdf(0, 0), 6), joint.warnings)
    1.0 ()
    """

    def __init__(self, references: Sequence[ReferenceLike], moments: MixedMoments) -> None:
        self.moments = moments
        self.references = tuple(map(resolve, references, moments.marginals))
        self._marginals = tuple(map(Density, self.references, moments.marginals))
        self._recurrences = tuple(reference.recurrence(moments.count) for reference in self.references)
        first, second = map(_monomials, self._recurrences, moments.marginals)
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
            ends = np.clip(moments.mean + _REACH * moments.std * np.array([-1, 1]), *reference.support)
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
        if self.negative_mass > _NEGATIVE:
            found.append(f"The joint density is negative in places, with a volume of {self.negative_mass:.2g}.")
        for which, marginal in zip(("first", "second"), self._marginals, strict=True):
            found += [f"Along the {which} axis, {fault[0].lower()}{fault[1:]}" for fault in marginal.faults]
        if self.moments.error > _ERROR:
            found.append(f"The highest moments are only known to about {self.moments.error:.1%}.")
        return tuple(found)

    def contours(self, shares: Sequence[float] = SIGMA_SHARES) -> list[tuple[float, Array]]:
        """For each share of the probability, the lines that enclose it: rows x and y, with NaN between lines.

        Parameters
        ----------
        shares : list of float
            From 0 to 1. By default 39%, 86% and 99%, as a normal law's 1σ, 2σ and 3σ ellipses hold.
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


def _monomials(recurrence: Recurrence, moments: Moments) -> Array:
    """Row k holds the coefficients of P_k in powers of the standardised variable."""
    a, b = (recurrence.a - moments.mean) / moments.std, recurrence.b / moments.std
    rows = np.zeros((a.size + 1, a.size + 1))
    rows[0, 0] = 1.0
    for k in range(a.size):
        earlier = b[k - 1] * rows[k - 1] if k else 0.0
        rows[k + 1] = (np.roll(rows[k], 1) - a[k] * rows[k] - earlier) / b[k]
    return rows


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
    """A fitted normal has no place of its own, so it can follow a straight trend, which keeps every mixed moment."""
    sheared = isinstance(references[1], str) and references[1] == "normal"
    return JointDensity(references, mixed_moments(pair, laws, count, trend_degree=int(sheared)))
