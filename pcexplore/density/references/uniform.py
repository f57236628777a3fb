import math
from dataclasses import dataclass
from typing import Self

from ..moments import Moments
from .beta import Jacobi


@dataclass(frozen=True)
class Uniform(Jacobi):
    """w(x) = 1/(upper − lower): the beta with both shapes 1. Legendre polynomials."""

    lower: float
    upper: float

    name = "uniform"
    alpha = beta = 1.0

    @classmethod
    def fit(cls, moments: Moments) -> Self:
        return cls(moments.mean - math.sqrt(3) * moments.std, moments.mean + math.sqrt(3) * moments.std)
