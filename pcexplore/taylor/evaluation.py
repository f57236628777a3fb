"""Polynomials evaluated at many points: scattered, or on a tensor grid."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..checks import Array
from .algebra import Algebra, Polynomial, algebra

_BLOCK = 4096  # points at a time, so that their monomials stay in cache


def _monomials(space: Algebra, points: Array) -> Array:
    values = np.empty((space.size, points.shape[1]))
    values[0] = 1
    row = 1
    for degree in range(1, space.order + 1):
        end = space.count(degree - 1)
        for v in range(space.variables):
            # The monomials of the last degree that have no variable before v come last in it.
            length = math.comb(space.variables - v + degree - 2, degree - 1)
            np.multiply(values[end - length : end], points[v], out=values[row : row + length])
            row += length
    return values


@lru_cache(maxsize=16)
def _halves(space: Algebra) -> tuple[Algebra, Algebra, list[Array]]:
    """Split the variables in two. For each degree in the first half, index coefficients by (first, second)."""
    first = algebra(space.variables // 2, space.order)
    second = algebra(space.variables - first.variables, space.order)
    blocks = []
    for degree in range(space.order + 1):
        rows, columns = first.exponents[first.degrees == degree], second.exponents[: second.count(space.order - degree)]
        pairs = np.hstack([np.repeat(rows, len(columns), axis=0), np.tile(columns, (len(rows), 1))])
        blocks.append(space.index(pairs).reshape(len(rows), len(columns)))
    return first, second, blocks


def at_points(polynomials: Sequence[Polynomial], points: Array) -> Array:
    """Values with one row a polynomial, at points with one row a variable."""
    first, second, blocks = _halves(polynomials[0].algebra)
    matrices = [[p.coefficients[block] for block in blocks] for p in polynomials]
    values = np.empty((len(polynomials), points.shape[1]))
    for start in range(0, points.shape[1], _BLOCK):
        some = slice(start, start + _BLOCK)
        left, right = _monomials(first, points[: first.variables, some]), _monomials(second, points[first.variables :, some])
        factors = np.empty_like(left)
        for row, by_degree in zip(values, matrices, strict=True):
            for degree, matrix in enumerate(by_degree):
                np.matmul(matrix, right[: matrix.shape[1]], out=factors[first.count(degree - 1) : first.count(degree)])
            np.einsum("ij,ij->j", left, factors, out=row[some])
    return values


@lru_cache(maxsize=128)
def _last_variable(variables: int, order: int) -> tuple[Array, Array]:
    """Index monomials by (the other variables' part, power of the last), and mark those that exist."""
    rest = algebra(variables - 1, order)
    powers = np.arange(order + 1)
    exists = rest.degrees[:, None] + powers <= order
    exponents = np.zeros((rest.size, order + 1, variables), dtype=np.int64)
    exponents[..., :-1], exponents[..., -1] = rest.exponents[:, None], powers * exists
    return algebra(variables, order).index(exponents), exists


def on_grid(polynomial: Polynomial, axes: Sequence[Array]) -> Array:
    """Values on the product of `axes`, flat in C order. Cheapest when the longest axes come first."""
    order = polynomial.algebra.order
    values = polynomial.coefficients[:, None]
    for variables in range(len(axes), 0, -1):
        index, exists = _last_variable(variables, order)
        powers = np.vander(axes[variables - 1], order + 1, increasing=True) * exists[:, None, :]
        values = (powers @ values[index]).reshape(len(index), -1)
    return values[0]
