"""Orthonormal polynomials, held as their recurrence  x P_k = b_{k+1} P_{k+1} + a_k P_k + b_k P_{k-1}."""

from typing import NamedTuple

import numpy as np
import scipy

from ..numerics import Array


class Recurrence(NamedTuple):
    """Defines P_0 to P_n: `a` holds a_0 to a_{n-1}, and `b` holds b_1 to b_n."""

    a: Array
    b: Array

    def values(self, x: Array) -> Array:
        """P_0(x) to P_n(x), along a new first axis."""
        values = np.zeros((len(self.a) + 1, *np.shape(x)))
        values[0] = 1.0
        for k, (a, b) in enumerate(zip(self.a, self.b, strict=True)):
            values[k + 1] = ((x - a) * values[k] - (self.b[k - 1] * values[k - 1] if k else 0.0)) / b
        return values

    def slopes(self, x: Array) -> Array:
        """The derivatives of `values`."""
        values = self.values(x)
        slopes = np.zeros_like(values)
        for k, (a, b) in enumerate(zip(self.a, self.b, strict=True)):
            slopes[k + 1] = (values[k] + (x - a) * slopes[k] - (self.b[k - 1] * slopes[k - 1] if k else 0.0)) / b
        return slopes

    def gauss(self) -> tuple[Array, Array]:
        """The n-node Gauss rule, whose nodes are the eigenvalues of the recurrence's matrix (Golub and Welsch).

        Christoffel's formula, weight = 1/Σ P_k(node)², keeps the far nodes' tiny weights accurate.
        """
        nodes = scipy.linalg.eigvalsh_tridiagonal(self.a, self.b[:-1])
        with np.errstate(over="ignore"):
            return nodes, 1 / np.sum(Recurrence(self.a[:-1], self.b[:-1]).values(nodes) ** 2, axis=0)


def lanczos(points: Array, weights: Array, degree: int) -> Recurrence:
    """The recurrence of the distribution that puts `weights` on `points`, by Lanczos' method.

    Row k of the basis is √weights·P_k(points). The next is x times it, made orthogonal to the others and of length 1.
    """
    mean = weights @ points / weights.sum()
    basis = np.empty((degree + 1, points.size))
    basis[0] = np.sqrt(weights / weights.sum())
    a, b = np.empty(degree), np.empty(degree)
    for k in range(degree):
        following = (points - mean) * basis[k]
        a[k] = mean + basis[k] @ following
        for _ in range(2):  # one pass leaves rounding errors that grow with the degree
            following -= (basis[: k + 1] @ following) @ basis[: k + 1]
        b[k] = np.linalg.norm(following)
        basis[k + 1] = following / b[k]
    return Recurrence(a, b)
