"""What every density offers, however it was reconstructed.

A kind of density defines two methods on a flat array of x, `_pdf` and `_terms_cdf`, and the rest follows from them.
"""

import math
from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import NOTABLE, Array
from .bounds import cdf_bounds
from .moments import Moments
from .references import Reference


def _shaped(function: Callable[[Array], Array], x: ArrayLike) -> Array:
    """Call a function of a flat array on x of any shape. That shape replaces the last axis of the result."""
    values = function(np.ravel(x).astype(float))
    return values.reshape((*values.shape[:-1], *np.shape(x)))[()]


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
        Has `mean`, `std`, `raw`, `standardised` and `error`, the quadrature's estimate of its own error.
    coefficients : array
        C_0 to C_terms.
    negative_mass : float
        The area of the density that lies below zero.
    warnings : tuple of str
        Reasons why more moments will not bring it to the true density. For the default density, a warning means that
        the whole curve has failed a check.
    tilted : Density or None
        If the moments are tilted, the density that they belong to.
    holds : pair of float
        The range of x in which `cdf`, or `sf` for an upper tail, can be believed. With one tilt, the probability of the
        whole tail beyond such an x is right, though `pdf` outside the range is only a rough guide to how it is spread.
    aimed : Density
        This density itself or, if it joins several tilts, the one that gives the collision probability.

    Examples
    --------
    >>> fitted = pcx.density_from_moments([1, 2, 6, 24], "gamma")
    >>> Density(pcx.Gamma(1, 2), fitted.moments, terms=3)
    <Density: 3 moments on Gamma(shape=1.0, scale=2.0, shift=0.0)>
    """

    reconstruction = "series"
    coefficients: Array
    tilted: "Density | None" = None

    def __init__(self, reference: Reference, moments: Moments | None, terms: int | None = None) -> None:
        self.reference, self._given_moments = reference, moments
        self.terms = (moments.count if terms is None else terms) if moments else 0

    def __new__(cls, *args: Any, **keywords: Any) -> Any:
        """`Density(…)` makes a `Series`, as `pathlib.Path(…)` makes the kind of path that is needed."""
        from .series import Series

        return super().__new__(Series if cls is Density else cls)

    update_wrapper(__new__, __init__, assigned=())  # Help then shows the arguments of `__init__`.

    def _pdf(self, x: Array) -> Array:
        raise NotImplementedError

    def _terms_cdf(self, x: Array) -> Array:
        """Each term's part of the cdf, with shape (terms, points). A density that is not a sum has one row."""
        raise NotImplementedError

    def _cdf(self, x: Array) -> Array:
        return self._terms_cdf(x).sum(axis=0)

    def _sf(self, x: Array) -> Array:
        return 1 - self._cdf(x)

    def _reference_pdf(self, x: Array) -> Array:
        return self.reference.pdf(x)

    def _bounds(self, x: Array) -> Array:
        """The least and the greatest cdf, with shape (2, points)."""
        return np.array(cdf_bounds(self.moments, x) if self.moments else (np.zeros(x.size), np.ones(x.size)))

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
        return _shaped(self._pdf, x)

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
        return _shaped(self._cdf, x)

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
        return _shaped(self._sf, x)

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
        below = self.terms_cdf([low, high])
        return np.cumsum(below[:, 1] - below[:, 0])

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
        low, high = _shaped(self._bounds, x)
        return low, high

    def terms_cdf(self, x: ArrayLike) -> Array:
        """Each term's part of `cdf`, along a new first axis."""
        return _shaped(self._terms_cdf, x)

    def reference_pdf(self, x: ArrayLike) -> Array:
        """What `pdf` would be if no moment corrected the reference."""
        return _shaped(self._reference_pdf, x)

    @cached_property
    def moments(self) -> Moments | None:
        """The moments that the density was reconstructed from."""
        return self._given_moments

    @cached_property
    def holds(self) -> tuple[float, float]:
        """The range of x in which the probability of the tail beyond x can be believed."""
        return -math.inf, math.inf

    @property
    def aimed(self) -> "Density":
        """This density itself or, if it joins several tilts, the one that gives the collision probability."""
        return self

    @property
    def negative_mass(self) -> float:
        """The area of the density that lies below zero."""
        return 0.0

    @property
    def faults(self) -> tuple[str, ...]:
        """The warnings that another reference could remove."""
        return ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons why more moments will not bring this density to the true one."""
        return (*self.faults, *self.moments.warnings) if self.moments and self.terms else ()

    def _uncovered(self, moments: Moments, consequence: str) -> tuple[str, ...]:
        """A fault if the quantity takes values where the reference is zero."""
        (lower, upper), slack = self.reference.support, NOTABLE * moments.std
        if moments.support and (moments.support[0] < lower - slack or moments.support[1] > upper + slack):
            return (
                f"{consequence}: the reference covers {lower:.3g} to {upper:.3g}, "
                f"and the values reach from {moments.support[0]:.3g} to {moments.support[1]:.3g}.",
            )
        return ()


class Derived(Density):
    """A density that is computed from another one, and reports the series of that `source`."""

    def __init__(self, source: Density) -> None:
        super().__init__(source.reference, source.moments, source.terms)
        self.source, self.tilted = source, source.tilted
        self.reconstruction, self.coefficients = source.reconstruction, source.coefficients
