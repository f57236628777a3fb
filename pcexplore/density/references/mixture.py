"""A mixture of two gammas."""

import math

import numpy as np

from ...arrays import Array
from ...checks import number
from ...inputs.orthogonal import Recurrence, lanczos
from .base import Reference
from .gamma import Gamma


class GammaMixture(Reference):
    """w = (1 − weight)·Gamma(shape_1, scale_1) + weight·Gamma(shape_2, scale_2).

    The parts' Gauss rules together integrate polynomials under w exactly, so nothing here is approximate.
    """

    name = "gamma-mixture"

    def __init__(self, weight: float, shape_1: float, scale_1: float, shape_2: float, scale_2: float) -> None:
        weight = number("the mixture's weight", weight, 0, 1)
        parts = [(1 - weight, Gamma(shape_1, scale_1)), (weight, Gamma(shape_2, scale_2))]
        self._parts = [(share, part) for share, part in parts if share]

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def pdf(self, x: Array) -> Array:
        return np.sum([share * part.pdf(x) for share, part in self._parts], axis=0)

    def _rules(self, degree: int) -> list[tuple[Array, Array]]:
        return [part.recurrence(degree + 1).gauss() for _, part in self._parts]

    def recurrence(self, degree: int) -> Recurrence:
        nodes, weights = zip(*self._rules(degree), strict=True)
        shares = np.repeat([share for share, _ in self._parts], degree + 1)
        return lanczos(np.concatenate(nodes), shares * np.concatenate(weights), degree)

    def integrals(self, x: Array, degree: int) -> Array:
        """Each P_k is a sum of either part's Laguerre polynomials, whose integrals are known."""
        own, total = self.recurrence(degree), np.zeros((degree + 1, x.size))
        for (share, part), (nodes, weights) in zip(self._parts, self._rules(degree), strict=True):
            projections = np.tril((own.values(nodes) * weights) @ part.recurrence(degree).values(nodes).T)
            total += share * projections @ part.integrals(x, degree)
        return total
