"""A density from its moments:  f(x) = w(x)·Σ C_k P_k(x),  with C_k = E[P_k(x)].

This is the series of Verhelst, Acciarini, Izzo and Biscani (arXiv:2504.13935), "PDF estimation from the moments".
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..checks import NotApplicable
from ..inputs.orthogonal import Recurrence
from .bounds import cdf_bounds
from .moments import Moments
from .references import Reference

# The relative error in the moments that is worth a warning. Tilted ones need less precision.
_ERROR, _TILTED_ERROR = 1e-3, 0.05
_OVERFLOW = 1e150  # a coefficient whose square would overflow
_ROUNDING = 1e-13  # of the largest coefficient
_SLACK = 1e-3  # in deviations: how far the values may reach beyond the reference's support
INCOMPLETE = (
    "The series cannot converge in general: the reference's tail is so heavy that many densities share its moments, "
    "and its polynomials cannot tell them apart."
)


class Overflow(NotApplicable):
    """The series has only `usable` terms that a float can hold."""

    def __init__(self, usable: int) -> None:
        super().__init__(usable)
        self.usable = usable

    def __str__(self) -> str:
        return (
            f"the series overflows at moment {self.usable + 1}, as the reference is far narrower than the moments: "
            "try fewer of them, a lower Taylor order or another reference"
        )


def _expectations(recurrence: Recurrence, moments: Moments) -> Array:
    """E[P_k], by running the recurrence on the mixed moments E[t^j·P_k]."""
    a, b = (recurrence.a - moments.mean) / moments.std, recurrence.b / moments.std
    earlier, current = np.zeros(len(a) + 2), moments.standardised[: len(a) + 1]
    coefficients = [1.0]
    for k in range(len(a)):
        with np.errstate(over="ignore", invalid="ignore"):
            earlier, current = current, (current[1:] - a[k] * current[:-1] - b[k - 1] * earlier[:-2]) / b[k]
        if not abs(current[0]) < _OVERFLOW:
            raise Overflow(usable=k)
        coefficients.append(current[0])
    return np.array(coefficients)


class Density:
    """The series on `reference` that has the first `terms` of `moments`: by default, all of them.

    `density_from_moments`, `propagate` and `Estimate.density` give one. For a collision it is that of D², in m².

    Parameters
    ----------
    reference : Gamma, Normal, Beta, Uniform, or another density's `reference`
        The shape that the moments correct.
    moments : Moments or None
        Another density's `moments`. With None, this is the reference alone.
    terms : int, optional
        How many of them to use.

    Attributes
    ----------
    moments
        Has `mean`, `std`, `raw`, `standardised` and `error`, the quadrature's estimate of its own.
    coefficients : array
        C_0 to C_terms.
    negative_mass : float
        The area of the density that lies below zero.
    warnings : tuple of str
        Reasons why more moments will not bring it to the true density.
    tilted : Density or None
        If the moments are tilted, the density that they belong to.
    holds : pair of float
        The range of x where the density is to be believed.
    aimed : Density
        Itself or, from a ladder of tilts, the one rung that is aimed at the radius.

    Examples
    --------
    >>> fitted = pcx.density_from_moments([1, 2, 6, 24], "gamma")
    >>> Density(pcx.Gamma(1, 2), fitted.moments, terms=3)
    <Density: 3 moments on Gamma(shape=1.0, scale=2.0, shift=0.0)>
    """

    tilted: "Density | None" = None  # from tilted moments: the density g that they belong to
    holds = (-math.inf, math.inf)  # the range of x where the density is to be believed

    def __init__(self, reference: Reference, moments: Moments | None, terms: int | None = None) -> None:
        self.reference, self.moments = reference, moments
        self.terms = (moments.count if terms is None else terms) if moments else 0
        self._recurrence = reference.recurrence(self.terms) if self.terms else Recurrence(np.empty(0), np.empty(0))
        self.coefficients = _expectations(self._recurrence, moments) if moments else np.ones(1)

    @property
    def aimed(self) -> "Density":
        """Itself or, from a ladder of tilts, the one rung that is aimed at the radius."""
        return self

    def reference_pdf(self, x: ArrayLike) -> Array:
        """The reference's density, on the same footing as `pdf`."""
        return self.reference.pdf(np.ravel(x).astype(float)).reshape(np.shape(x))[()]

    def terms_cdf(self, x: ArrayLike) -> Array:
        """C_k·∫ P_k·w up to x, one row for each k. The rows add up to `cdf`."""
        integrals = self.reference.integrals(np.ravel(x).astype(float), self.terms)
        return (self.coefficients[:, None] * integrals).reshape(self.terms + 1, *np.shape(x))

    def pdf(self, x: ArrayLike) -> Array:
        """The probability density, per unit of x. A truncated series may be negative.

        Parameters
        ----------
        x : float or array
            In the quantity's unit: m² for a collision.

        Examples
        --------
        >>> pcx.density_from_moments([1, 2, 6], "gamma").pdf([0, 1]).round(4)
        array([1.    , 0.3679])
        """
        points = np.ravel(x).astype(float)
        weight = self.reference.pdf(points)
        series = self.coefficients @ self._recurrence.values(np.where(weight > 0, points, 0))
        return (weight * series).reshape(np.shape(x))[()]

    def cdf(self, x: ArrayLike) -> Array:
        """The integral of `pdf`. Like it, a truncated series: it may leave [0, 1].

        Parameters
        ----------
        x : float or array
            In the quantity's unit: m² for a collision.

        Examples
        --------
        >>> print(pcx.density_from_moments([1, 2, 6], "gamma").cdf(1).round(4))
        0.6321
        """
        integrals = self.reference.integrals(np.ravel(x).astype(float), self.terms)
        return (self.coefficients @ integrals).reshape(np.shape(x))[()]

    def sf(self, x: ArrayLike) -> Array:
        """The probability above x. From moments that are tilted to an upper tail, it keeps its digits there.

        Parameters
        ----------
        x : float or array
            In the quantity's unit: m² for a collision.

        Examples
        --------
        >>> print(pcx.density_from_moments([1, 2, 6], "gamma").sf(1).round(4))
        0.3679
        """
        return 1 - self.cdf(x)

    def partial_sums(self, low: float, high: float) -> Array:
        """The probability between two values with 0, 1, 2, … moments.

        Parameters
        ----------
        low, high : float
            In the quantity's unit. For a collision, 0 and the square of the radius in m².

        Examples
        --------
        >>> pcx.density_from_moments([1, 2, 6], pcx.Gamma(1, 2)).partial_sums(0, 1).round(3)
        array([0.393, 0.545, 0.602, 0.622])
        """
        return np.cumsum(self.coefficients * np.diff(self.reference.integrals(np.array([low, high]), self.terms))[:, 0])

    def bounds(self, x: ArrayLike) -> tuple[Array, Array]:
        """The least and the greatest cdf at x of any distribution with these moments, whatever the reference.

        Parameters
        ----------
        x : float or array
            In the quantity's unit: m² for a collision.

        Examples
        --------
        >>> low, high = pcx.density_from_moments([0, 1]).bounds(-3)
        >>> print(low, round(high, 6))  # Cantelli's inequality
        0.0 0.1
        """
        points = np.ravel(x).astype(float)
        ends = cdf_bounds(self.moments, points) if self.moments else (np.zeros(points.size), np.ones(points.size))
        return ends[0].reshape(np.shape(x))[()], ends[1].reshape(np.shape(x))[()]

    @property
    def negative_mass(self) -> float:
        """The area of the density that lies below zero."""
        return self._negative_mass

    @cached_property
    def _negative_mass(self) -> float:
        if not self.terms:
            return 0.0
        # The series' roots are the eigenvalues of the recurrence's matrix, with the series as its last row.
        (a, b), largest = self._recurrence, np.abs(self.coefficients).max()
        n = int(np.flatnonzero(np.abs(self.coefficients) > _ROUNDING * largest)[-1])
        if not n:
            return 0.0
        matrix = np.diag(a[:n]) + np.diag(b[: n - 1], 1) + np.diag(b[: n - 1], -1)
        matrix[-1] -= b[n - 1] * self.coefficients[:n] / self.coefficients[n]
        roots = np.linalg.eigvals(matrix)
        steps = np.diff([0, *self.cdf(np.sort(roots.real[roots.imag == 0])), 1])
        return float(np.sum(np.maximum(-steps, 0)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons why more moments will not bring this series to the true density."""
        return (*self.faults, *self._moment_error(self.moments)) if self.moments and self.terms else ()

    @property
    def faults(self) -> tuple[str, ...]:
        """The warnings that another reference could remove. The series converges if ∫ f²/w is finite."""
        if self.tilted is not None:
            return self.tilted.faults
        moments, sizes = self.moments, np.abs(self.coefficients)
        if not moments or not self.terms:
            return ()
        found = self._uncovered(moments, "The series cannot converge")
        if not found and self._relative_width(moments) > self.reference.tail_allowance:
            found = ("The series cannot converge on these moments: the reference's tail is too light.",)
        if not found and self.terms >= 4 and sizes[-2:].max() > max(1, sizes[:-2].max()):
            found = ("The series is diverging: its last coefficients are its largest.",)
        return found if self.reference.complete else (*found, INCOMPLETE)

    def _uncovered(self, moments: Moments, consequence: str) -> tuple[str, ...]:
        (lower, upper), slack = self.reference.support, _SLACK * moments.std
        if moments.support and (moments.support[0] < lower - slack or moments.support[1] > upper + slack):
            return (
                f"{consequence}: the reference covers {lower:.3g} to {upper:.3g}, "
                f"and the values reach from {moments.support[0]:.3g} to {moments.support[1]:.3g}.",
            )
        return ()

    @staticmethod
    def _moment_error(moments: Moments) -> tuple[str, ...]:
        limit = _TILTED_ERROR if moments.rate or moments.log_mass else _ERROR
        return (f"The highest moments are only known to about {moments.error:.1%}.",) if moments.error > limit else ()

    def _relative_width(self, moments: Moments) -> float:
        """The target's width over the reference's, as the highest even moment about the target's mean sees it."""
        k = self.terms // 2 * 2
        if not k:
            return 0.0
        nodes, weights = Recurrence(*(part[: k // 2 + 1] for part in self._recurrence)).gauss()
        return math.pow(abs(moments.standardised[k]) / (weights @ ((nodes - moments.mean) / moments.std) ** k), 1 / k)

    def __repr__(self) -> str:
        return f"<Density: {self.terms} moments on {self.reference!r}>"
