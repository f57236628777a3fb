"""Polynomials evaluated at many points: scattered, or on a tensor grid."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import heyoka as hy
import numpy as np

from ..numerics import Array
from .algebra import Algebra, Polynomial, algebra

_BLOCK = 4096  # The monomials of this many points stay in the processor's cache.
_ONE_THREAD = 2**18  # For a product with more multiplications, BLAS starts threads that compete with the caller's.


def monomials(space: Algebra, points: Array, out: Array | None = None) -> Array:
    """The value of each monomial, of shape (monomials, points), at `points` of shape (variables, points)."""
    values = np.empty((space.size, points.shape[1])) if out is None else out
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
def _factorised(space: Algebra) -> tuple[Algebra, Array, Array]:
    """The monomials up to half the order, and for each monomial of `space` two of them whose product it is."""
    half = algebra(space.variables, (space.order + 1) // 2)
    place = {factors: i for i, factors in enumerate(half.factors)}
    cuts = [(place[factors[: len(factors) // 2]], place[factors[len(factors) // 2 :]]) for factors in space.factors]
    left, right = np.array(cuts).T
    return half, left, right


def at_points(polynomials: Sequence[Polynomial], points: Array) -> Array:
    """Values of shape (polynomials, points), at `points` of shape (variables, points).

    Each polynomial is a quadratic form mᵀ A m in the monomials m of half its order. Those are far fewer than its own,
    and the work becomes a matrix product. The points go in tiles that are small enough for one thread.
    """
    half, left, right = _factorised(polynomials[0].algebra)
    forms = np.zeros((len(polynomials), left.max() + 1, half.size))
    forms[:, left, right] = [p.coefficients for p in polynomials]
    count = points.shape[1]
    tile = next((size for size in (256, 64, 16) if size * forms[0].size <= _ONE_THREAD), _BLOCK)
    tile = min(tile, max(count, 1))
    points = np.pad(points, ((0, 0), (0, -count % tile))) if count % tile else points
    values = np.empty((len(polynomials), points.shape[1]))
    for start in range(0, count, _BLOCK):
        some = slice(start, start + _BLOCK)
        tiles = monomials(half, points[:, some]).reshape(half.size, -1, tile).swapaxes(0, 1)
        for row, form in zip(values, forms, strict=True):
            row[some] = np.einsum("tij,tij->tj", tiles[:, : len(form)], form @ tiles).ravel()
    return values[:, :count]


def compiled(polynomials: Sequence[Polynomial]) -> Any:
    """`at_points` as machine code, by Horner's scheme. It is far faster, but takes 0.25 ms a term to compile."""
    space = polynomials[0].algebra
    variables = [hy.expression(f"x{i}") for i in range(space.variables)]

    def nested(terms: dict[tuple[int, ...], float], factors: tuple[int, ...]) -> Any:
        following = range(factors[-1] if factors else 0, space.variables) if len(factors) < space.order else ()
        return sum((variables[v] * nested(terms, (*factors, v)) for v in following), hy.expression(terms[factors]))

    tables = [dict(zip(space.factors, p.coefficients.tolist(), strict=True)) for p in polynomials]
    return hy.cfunc([nested(terms, ()) for terms in tables], variables)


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
    """The values on the grid whose coordinates are `axes`, flattened in C order.

    The variables are substituted one at a time, from the last. That is cheapest when the longest axes come first.
    """
    order = polynomial.algebra.order
    values = polynomial.coefficients[:, None]
    for variables in range(len(axes), 0, -1):
        index, exists = _last_variable(variables, order)
        powers = np.vander(axes[variables - 1], order + 1, increasing=True) * exists[:, None, :]
        values = (powers @ values[index]).reshape(len(index), -1)
    return values[0]
