"""Reference distributions and their orthonormal polynomials: the paper's, and any from scipy.stats.

The paper has the gamma on a half-line, the normal on the whole line, and the beta on an interval. Their polynomials
are those of Laguerre, Hermite and Jacobi. Each kind obeys a Sturm-Liouville equation,

    (σ·w·P_k′)′ = −λ_k·w·P_k,

where σ(x) is a polynomial of degree 2 at most. Integrating both sides gives the integral of step 7 as a single term:

    ∫ w·P_k dx = −σ·w·P_k′/λ_k,   for k ≥ 1.

The paper integrates each monomial of P_k instead. That gives the same number, but its terms cancel badly for large k.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from ...checks import NotApplicable, number, positive
from ...inputs import distributions
from ...inputs.distributions import INTEGRAL_ERROR, Distribution, Table
from ...inputs.quadrature import Recurrence, lanczos
from ...numerics import Array
from ..moments import Moments


class Reference(ABC):
    """A density w(x), which the paper also calls the weight function, with its orthonormal polynomials P_k."""

    name: str
    # The series converges only if ∫ f²/w is finite. So, far out, f must be less than this many times as wide as w.
    # The value is for an exponential tail.
    tail_allowance = 2.0
    # False if the tail is so heavy that the polynomials leave some densities out of reach, however many are used.
    complete = True

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The range outside which w is zero."""

    @abstractmethod
    def pdf(self, x: Array) -> Array:
        """w at each point of a flat array."""

    @abstractmethod
    def recurrence(self, degree: int) -> Recurrence:
        """P_0 to P_degree, as their three-term recurrence."""

    @abstractmethod
    def integrals(self, x: Array, degree: int) -> Array:
        """∫ w·P_k up to each x, with shape (degree + 1, points). Row 0 is the reference's own cdf."""

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters by name, if this is a member of a family."""
        return {}


@dataclass(frozen=True)
class Classical(Reference):
    """A reference whose polynomials and integrals have closed forms."""

    _positive: ClassVar[tuple[str, ...]] = ()  # The parameters that must be above zero.

    @classmethod
    @abstractmethod
    def fit(cls, moments: Moments) -> Self:
        """The member with the same mean and variance: the method of moments."""

    @abstractmethod
    def _cdf(self, x: Array) -> Array:
        """∫ w up to each x."""

    @abstractmethod
    def _sigma_w(self, x: Array) -> Array:
        """σ(x)·w(x)."""

    def _eigenvalues(self, k: Array) -> Array:
        """λ_k, which is k for Laguerre's and Hermite's polynomials."""
        return k

    def integrals(self, x: Array, degree: int) -> Array:
        sigma_w, k = self._sigma_w(x), np.arange(1, degree + 1)
        slopes = self.recurrence(degree).slopes(np.where(sigma_w > 0, x, 0))[1:]  # Far out, they could overflow.
        return np.vstack([self._cdf(x), -sigma_w * slopes / self._eigenvalues(k)[:, None]])

    @property
    def parameters(self) -> dict[str, float]:
        return asdict(self)

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            check = positive if name in self._positive else number
            object.__setattr__(self, name, check(f"the {self.name} reference's {name}", value))
        if not self.support[0] < self.support[1]:
            raise ValueError(f"the {self.name} reference's lower bound must be below its upper bound")


def positive_mean(name: str, moments: Moments) -> float:
    """The mean, which must be above zero to fit the family with this name."""
    if moments.mean <= 0:
        raise NotApplicable(
            f"a {name} reference needs a positive mean, and this one is {moments.mean:.3g}: try the normal reference"
        )
    return moments.mean


@dataclass(frozen=True)
class Gamma(Classical):
    """w(x) = t^(shape−1) e^(−t) / (Γ(shape)·scale), with t = (x − shift)/scale. Laguerre polynomials.

    Parameters
    ----------
    shape : float
        Above zero. At 1 the density is flat at its start, as that of D² is in a fast encounter.
    scale : float
        Above zero, in the quantity's unit: m² for a collision.
    shift : float
        Where the density starts, in the same unit.

    Examples
    --------
    >>> pcx.density_from_moments([2, 6], Gamma(shape=2, scale=1)).coefficients.round(9) + 0
    array([1., 0., 0.])
    """

    shape: float
    scale: float
    shift: float = 0.0

    name = "gamma"
    _positive = ("shape", "scale")

    @classmethod
    def fit(cls, moments: Moments) -> Self:
        """A gamma's mean is shape·scale, and its variance is shape·scale²."""
        mean, std = positive_mean("gamma", moments), moments.std
        return cls(shape=(mean / std) ** 2, scale=std**2 / mean)

    @property
    def support(self) -> tuple[float, float]:
        return self.shift, math.inf

    def pdf(self, x: Array) -> Array:
        return self._density_of_t(x, self.shape) / self.scale

    def recurrence(self, degree: int) -> Recurrence:
        """Laguerre's polynomials in t have  a_k = 2k + shape  and  b_(k+1)² = (k + 1)·(k + shape)."""
        k = np.arange(degree)
        a, b = 2 * k + self.shape, np.sqrt((k + 1) * (k + self.shape))
        return Recurrence(self.shift + self.scale * a, self.scale * b)

    def _cdf(self, x: Array) -> Array:
        return special.gammainc(self.shape, np.maximum(x - self.shift, 0) / self.scale)

    def _sigma_w(self, x: Array) -> Array:
        """σ = scale²·t. The factor t raises the shape by one, so the product is finite even where w is not."""
        return self.scale * self.shape * self._density_of_t(x, self.shape + 1)

    def _density_of_t(self, x: Array, shape: float) -> Array:
        """t^(shape−1)·e^(−t)/Γ(shape), through logarithms so that a large shape does not overflow."""
        t = np.clip((x - self.shift) / self.scale, 0, np.finfo(float).max)
        with np.errstate(over="ignore"):
            return np.where(x < self.shift, 0, np.exp(special.xlogy(shape - 1, t) - t - special.gammaln(shape)))


@dataclass(frozen=True)
class Normal(Classical):
    """w(x) = exp(−(x − mean)²/(2·deviation²)) / (√(2π)·deviation). Hermite polynomials.

    Parameters
    ----------
    mean, deviation : float
        In the quantity's unit: m² for a collision. The deviation is above zero.

    Examples
    --------
    >>> print(pcx.density_from_moments([0, 1], Normal(mean=0, deviation=1)).cdf(0))
    0.5
    """

    mean: float
    deviation: float

    name = "normal"
    support = (-math.inf, math.inf)
    tail_allowance = math.sqrt(2)  # ∫ f²/w is finite while f has less than twice the variance.
    _positive = ("deviation",)

    @classmethod
    def fit(cls, moments: Moments) -> Self:
        return cls(moments.mean, moments.std)

    def pdf(self, x: Array) -> Array:
        return np.exp(-0.5 * ((x - self.mean) / self.deviation) ** 2) / (math.sqrt(2 * math.pi) * self.deviation)

    def recurrence(self, degree: int) -> Recurrence:
        """Hermite's polynomials for the unit normal have  a_k = 0  and  b_k² = k."""
        return Recurrence(np.full(degree, self.mean), self.deviation * np.sqrt(np.arange(1, degree + 1)))

    def _cdf(self, x: Array) -> Array:
        return special.ndtr((x - self.mean) / self.deviation)

    def _sigma_w(self, x: Array) -> Array:
        """σ = deviation²."""
        return self.deviation**2 * self.pdf(x)


class Jacobi(Classical):
    """What the beta and uniform references share. Their t goes from 0 to 1 between the bounds."""

    alpha: float
    beta: float
    lower: float
    upper: float

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def pdf(self, x: Array) -> Array:
        return self._powers(x, self.alpha - 1, self.beta - 1) / (self.upper - self.lower)

    def recurrence(self, degree: int) -> Recurrence:
        """From the beta's canonical moments, which leave no 0/0 where alpha + beta is 1 or 2."""
        k, total = np.arange(degree + 1), self.alpha + self.beta
        odd = (self.alpha + k) / (total + 2 * k)
        even = np.append(0, k[1:] / (total + 2 * k[1:] - 1))
        up, down = odd * (1 - even), even * np.append(0, 1 - odd[:-1])
        width = self.upper - self.lower
        return Recurrence(self.lower + width * (up + down)[:-1], width * np.sqrt(up[:-1] * down[1:]))

    def _cdf(self, x: Array) -> Array:
        return special.betainc(self.alpha, self.beta, np.clip((x - self.lower) / (self.upper - self.lower), 0, 1))

    def _sigma_w(self, x: Array) -> Array:
        """σ = (x − lower)·(upper − x)."""
        return self._powers(x, self.alpha, self.beta) * (self.upper - self.lower)

    def _eigenvalues(self, k: Array) -> Array:
        return k * (k + self.alpha + self.beta - 1)

    def _powers(self, x: Array, first: float, second: float) -> Array:
        """t^first·(1 − t)^second/B(alpha, beta). 1 − t is measured from the upper bound, to keep its digits there."""
        t, rest = (np.clip(gap / (self.upper - self.lower), 0, 1) for gap in (x - self.lower, self.upper - x))
        logs = special.xlogy(first, t) + special.xlogy(second, rest) - special.betaln(self.alpha, self.beta)
        return np.where((x < self.lower) | (x > self.upper), 0, np.exp(logs))


# For the beta's fit, in standard deviations: the bounds where the range is unknown, and the least room below the mean.
_DEFAULT_REACH, _LEAST_BELOW = 6, 0.01
_WIDENING = 1.02  # The range is found from sample points, so the true one is a little wider.
_LEAST_ROOM = 1.5  # A beta exists only if (mean − lower)·(upper − mean) over the variance is above 1.


@dataclass(frozen=True)
class Beta(Jacobi):
    """w(x) = t^(alpha−1) (1−t)^(beta−1) / (B(alpha, beta)·(upper − lower)), t going from 0 to 1 between the bounds.

    Jacobi polynomials.

    Parameters
    ----------
    alpha, beta : float
        The shapes at the lower and the upper bound, above zero.
    lower, upper : float
        The bounds, in the quantity's unit: m² for a collision.

    Examples
    --------
    >>> print(pcx.density_from_moments([0.5, 0.3], Beta(2, 2, lower=0, upper=1)).pdf(0.5).round(9))
    1.5
    """

    alpha: float
    beta: float
    lower: float
    upper: float

    name = "beta"
    _positive = ("alpha", "beta")

    @classmethod
    def fit(cls, moments: Moments) -> Self:
        """The bounds are the range that the quantity reaches, widened by 2%, or else 6 deviations each way."""
        mean, std = moments.mean, moments.std
        lower, upper = moments.support or (mean - _DEFAULT_REACH * std, mean + _DEFAULT_REACH * std)
        below, above = max(mean - lower, _LEAST_BELOW * std) * _WIDENING, (upper - mean) * _WIDENING
        below = min(below, mean) if lower >= 0 else below  # A square has nothing below zero.
        above = max(above, _LEAST_ROOM * std**2 / below)
        total = below * above / std**2 - 1
        return cls(total * below / (below + above), total * above / (below + above), mean - below, mean + above)


@dataclass(frozen=True)
class Uniform(Jacobi):
    """w(x) = 1/(upper − lower): the beta with both shapes 1. Legendre polynomials.

    Parameters
    ----------
    lower, upper : float
        The bounds, in the quantity's unit: m² for a collision.

    Examples
    --------
    >>> print(pcx.density_from_moments([2 / 3, 1 / 2], Uniform(0, 1)).pdf(0.25).round(9))  # the density 2x
    0.5
    """

    lower: float
    upper: float

    name = "uniform"
    alpha = beta = 1.0

    @classmethod
    def fit(cls, moments: Moments) -> Self:
        return cls(moments.mean - math.sqrt(3) * moments.std, moments.mean + math.sqrt(3) * moments.std)


# Any other distribution has no such formulas, so its polynomials and their integrals are found numerically.

_POWER_MARGIN = 0.95  # A tail's power is measured to within 5%, and the limit itself is allowed.


class Frozen(Reference):
    """A continuous scipy.stats distribution, with polynomials built by Lanczos' method on a table of its density."""

    name = "scipy"

    def __init__(self, distribution: Distribution) -> None:
        self.distribution, self._table = distribution, Table(distribution)
        self._recurrences: dict[int, Recurrence] = {}
        power = self._table.tail.power
        # With tails exp(−(x/s)^p), ∫ f²/w is finite while f is less than 2^(1/p) times as wide as w.
        if math.isfinite(power):
            self.tail_allowance = 2 ** (1 / max(power, 0.5))
        # Krein's condition: the moments do not determine a tail with p below 1, or below 1/2 on a half-line.
        limit = 1.0 if np.isinf(self.support).all() else 0.5
        lognormal = distributions.scipy_name(distribution) == "lognorm"  # Its p falls to 0, but too slowly to see.
        self.complete = power > _POWER_MARGIN * limit and not lognormal

    @property
    def support(self) -> tuple[float, float]:
        return self._table.support

    def pdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            values = self.distribution.pdf(x)
        return np.where((x < self.support[0]) | (x > self.support[1]) | np.isnan(values), 0, values)

    def recurrence(self, degree: int) -> Recurrence:
        if degree not in self._recurrences:
            self._recurrences[degree] = self._build(degree)
        return self._recurrences[degree]

    def _build(self, degree: int) -> Recurrence:
        """P_degree² must have a mean, and must not lean on a part of the tail that is poorly known."""
        panels, index = self._table.panels, self._table.tail.order
        if 2 * degree >= index:
            raise NotApplicable(
                f"{degree} moments need the reference's moment {2 * degree}, and this "
                f"{distributions.scipy_name(self.distribution) or 'distribution'} has moments only below order "
                f"{index:g}. At most {math.ceil(index / 2) - 1} are possible"
            )
        used = panels.weights > 0
        recurrence = lanczos(panels.points[used], panels.weights[used], degree)
        in_doubt = panels.errors > 0
        with np.errstate(all="ignore"):
            highest = np.abs(recurrence.values(panels.points[in_doubt])[-1]).min(axis=1)
            doubt = np.sum((highest * np.sqrt(panels.errors[in_doubt])) ** 2)
        if not doubt < INTEGRAL_ERROR:
            raise NotApplicable(
                f"{degree} moments need the reference's pdf further out in its tail than it can be computed: "
                "use fewer moments, choose a lighter tail, or define the pdf by a formula"
            )
        return recurrence

    def integrals(self, x: Array, degree: int) -> Array:
        """Integrate over the nearer tail, which keeps its digits. Over the whole support, only P_0 gives anything."""
        below, above = self._table.panels.integrals(x, self.recurrence(degree).values)
        above[0] -= 1
        return np.where(below[0] <= 0.5, below, -above)

    def __repr__(self) -> str:
        try:
            return distributions.source(self.distribution)
        except ValueError:
            return getattr(getattr(self.distribution, "dist", None), "name", None) or str(self.distribution)
