"""The normal reference, on the whole line."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from ...arrays import Array
from ...inputs.orthogonal import Recurrence
from ..moments import Moments
from .base import Classical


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
    tail_allowance = math.sqrt(2)
    _positive = ("deviation",)

    @classmethod
    def fit(cls, moments: Moments) -> Self:
        return cls(moments.mean, moments.std)

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def pdf(self, x: Array) -> Array:
        return np.exp(-0.5 * ((x - self.mean) / self.deviation) ** 2) / (math.sqrt(2 * math.pi) * self.deviation)

    def _cdf(self, x: Array) -> Array:
        return special.ndtr((x - self.mean) / self.deviation)

    def _sigma_w(self, x: Array) -> Array:
        return self.deviation**2 * self.pdf(x)

    def recurrence(self, degree: int) -> Recurrence:
        return Recurrence(np.full(degree, self.mean), self.deviation * np.sqrt(np.arange(1, degree + 1)))
