"""The gamma reference, on a half-line."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from ...arrays import Array
from ...checks import NotApplicable
from ...inputs.orthogonal import Recurrence
from ..moments import Moments
from .base import Classical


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
        if moments.mean <= 0:
            raise NotApplicable(
                f"a gamma reference needs a positive mean, and this one is {moments.mean:.3g}: try normal"
            )
        return cls((moments.mean / moments.std) ** 2, moments.std**2 / moments.mean)

    @property
    def support(self) -> tuple[float, float]:
        return self.shift, math.inf

    def _density(self, x: Array, shape: float) -> Array:
        t = np.clip((x - self.shift) / self.scale, 0, np.finfo(float).max)
        with np.errstate(over="ignore"):
            return np.where(x < self.shift, 0, np.exp(special.xlogy(shape - 1, t) - t - special.gammaln(shape)))

    def pdf(self, x: Array) -> Array:
        return self._density(x, self.shape) / self.scale

    def _cdf(self, x: Array) -> Array:
        return special.gammainc(self.shape, np.maximum(x - self.shift, 0) / self.scale)

    def _sigma_w(self, x: Array) -> Array:
        return self.scale * self.shape * self._density(x, self.shape + 1)

    def recurrence(self, degree: int) -> Recurrence:
        k = np.arange(degree)
        return Recurrence(
            self.shift + self.scale * (2 * k + self.shape), self.scale * np.sqrt((k + 1) * (k + self.shape))
        )
