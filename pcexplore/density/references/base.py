"""What the series needs from a reference distribution, and how any scipy.stats distribution provides it."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ...checks import NotApplicable
from ...inputs import distributions
from ...inputs.distributions import INTEGRAL_ERROR, Distribution, Table
from ...inputs.orthogonal import Recurrence, lanczos
from ...numerics import Array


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
