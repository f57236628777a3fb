"""The beta reference, on an interval."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from ...arrays import Array
from ...inputs.orthogonal import Recurrence
from ..moments import Moments
from .base import Classical

# For the fit, in deviations: the bounds where the range is unknown, and the least room below the mean.
_DEFAULT_REACH, _LEAST_BELOW = 6, 0.01
_WIDENING = 1.02
_LEAST_ROOM = 1.5  # (mean − lower)·(upper − mean) over the variance: a beta exists only above 1


class Jacobi(Classical):
    """What the beta and uniform references share."""

    alpha: float
    beta: float
    lower: float
    upper: float

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def _fraction(self, x: Array) -> Array:
        return np.clip((x - self.lower) / (self.upper - self.lower), 0, 1)

    def _powers(self, x: Array, extra: int) -> Array:
        t = self._fraction(x)
        logs = special.xlogy(self.alpha - 1 + extra, t) + special.xlog1py(self.beta - 1 + extra, -t)
        return np.where((x < self.lower) | (x > self.upper), 0, np.exp(logs - special.betaln(self.alpha, self.beta)))

    def pdf(self, x: Array) -> Array:
        return self._powers(x, 0) / (self.upper - self.lower)

    def _cdf(self, x: Array) -> Array:
        return special.betainc(self.alpha, self.beta, self._fraction(x))

    def _sigma_w(self, x: Array) -> Array:
        return self._powers(x, 1) * (self.upper - self.lower)

    def _eigenvalues(self, k: Array) -> Array:
        return k * (k + self.alpha + self.beta - 1)

    def recurrence(self, degree: int) -> Recurrence:
        # From the canonical moments, which leave no 0/0 when alpha + beta is 1 or 2.
        k, total = np.arange(degree + 1), self.alpha + self.beta
        odd = (self.alpha + k) / (total + 2 * k)
        even = np.append(0, k[1:] / (total + 2 * k[1:] - 1))
        up, down = odd * (1 - even), even * np.append(0, 1 - odd[:-1])
        width = self.upper - self.lower
        return Recurrence(self.lower + width * (up + down)[:-1], width * np.sqrt(up[:-1] * down[1:]))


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
        below = min(below, mean) if lower >= 0 else below  # a square has nothing below zero
        above = max(above, _LEAST_ROOM * std**2 / below)
        total = below * above / std**2 - 1
        return cls(total * below / (below + above), total * above / (below + above), mean - below, mean + above)
