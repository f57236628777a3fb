"""Arithmetic on polynomials in several variables, truncated at a total degree.

This is the algebra of truncated Taylor polynomials of the paper's section 3.1. A product drops the terms
above the order. A function of p = c + q, where q has no constant term, is its own Taylor series,
f(p) = Σ f⁽ᵏ⁾(c)·qᵏ/k!, which ends at the order because qᵏ has no term below degree k.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement
from typing import Any

import heyoka as hy
import numpy as np

from ..numerics import Array


class Algebra:
    """The monomials of `variables` variables up to `order`, sorted by degree. Get one from `algebra`.

    `exponents` has the shape (size, variables), and `factors` lists the variables in each monomial, so that x₀²x₂ is
    (0, 0, 2). A polynomial holds one coefficient for each monomial, in this order.
    """

    def __init__(self, variables: int, order: int) -> None:
        self.variables, self.order = variables, order
        self.factors = [c for d in range(order + 1) for c in combinations_with_replacement(range(variables), d)]
        self.size = len(self.factors)
        self.exponents = np.array([[c.count(v) for v in range(variables)] for c in self.factors], dtype=np.int64)
        self.degrees = self.exponents.sum(axis=1)
        # Exponents, read as the digits of one number, give a key that adds when monomials multiply.
        self._place_values = (order + 1) ** np.arange(variables)
        self._keys = self.exponents @ self._place_values
        self._by_key = np.argsort(self._keys)

    def count(self, degree: int) -> int:
        """The number of monomials up to this degree."""
        return math.comb(self.variables + degree, degree) if degree >= 0 else 0

    def index(self, exponents: Array) -> Array:
        """The position of each monomial, for exponents of shape (..., variables)."""
        return self._find(exponents @ self._place_values)

    def _find(self, keys: Array) -> Array:
        return self._by_key[np.searchsorted(self._keys[self._by_key], keys)]

    @cached_property
    def products(self) -> tuple[Array, Array, Array]:
        """The multiplication table: for each product that is kept, the positions of its two factors and its own."""
        partners = np.array([self.count(self.order - d) for d in range(self.order + 1)])[self.degrees]
        left = np.repeat(np.arange(self.size), partners)
        right = np.arange(left.size) - np.repeat(np.cumsum(partners) - partners, partners)
        return left, right, self._find(self._keys[left] + self._keys[right])

    def affine(self, constant: float, slopes: Sequence[float] | Array = ()) -> "Polynomial":
        """The polynomial constant + Σ slopes[i]·xᵢ."""
        coefficients = np.zeros(self.size)
        coefficients[0], coefficients[1 : 1 + len(slopes)] = constant, slopes
        return Polynomial(self, coefficients)

    def variable(self, position: int) -> "Polynomial":
        """The polynomial xᵢ, for i = `position`."""
        return self.affine(0.0, np.eye(self.variables)[position])


@lru_cache(maxsize=128)
def algebra(variables: int, order: int) -> Algebra:
    """The algebra of this size. It is cached, so that its tables are built once."""
    return Algebra(variables, order)


class Polynomial:
    """A truncated polynomial. It works with +, −, ×, ÷, real powers, `np.sin` and `np.cos`.

    `float` gives its constant term.
    """

    __slots__ = ("_powers", "algebra", "coefficients")

    def __init__(self, algebra: Algebra, coefficients: Array) -> None:
        self.algebra, self.coefficients = algebra, coefficients
        self._powers: Array | None = None

    def __float__(self) -> float:
        return float(self.coefficients[0])

    @property
    def gradient(self) -> Array:
        return self.coefficients[1 : 1 + self.algebra.variables]

    def __add__(self, other: Any) -> "Polynomial":
        if isinstance(other, Polynomial):
            return Polynomial(self.algebra, self.coefficients + other.coefficients)
        coefficients = self.coefficients.copy()
        coefficients[0] += other
        return Polynomial(self.algebra, coefficients)

    def __mul__(self, other: Any) -> "Polynomial":
        if not isinstance(other, Polynomial):
            return Polynomial(self.algebra, self.coefficients * other)
        left, right, product = self.algebra.products
        pairs = self.coefficients.take(left) * other.coefficients.take(right)
        return Polynomial(self.algebra, np.bincount(product, pairs))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Polynomial":
        return self * -1.0

    def __sub__(self, other: Any) -> "Polynomial":
        return self + -other

    def __rsub__(self, other: Any) -> "Polynomial":
        return -self + other

    def __truediv__(self, other: Any) -> "Polynomial":
        return self * other**-1.0

    def __rtruediv__(self, other: Any) -> "Polynomial":
        return self**-1.0 * other

    def __pow__(self, power: float) -> "Polynomial":
        """By the binomial series, (c + q)ᵖ = Σ C(p, k)·cᵖ⁻ᵏ·qᵏ."""
        constant = float(self)
        terms = [constant**power]
        for k in range(self.algebra.order):
            terms.append(terms[-1] * (power - k) / ((k + 1) * constant))
        return self._series(terms)

    def _series(self, terms: Sequence[float]) -> "Polynomial":
        """Σ terms[k]·qᵏ, where q is this less its constant. The powers are kept: a cosine often follows a sine."""
        if self._powers is None:
            powers = [self.algebra.affine(1.0), self - float(self)]
            while len(powers) < len(terms):
                powers.append(powers[-1] * powers[1])
            self._powers = np.array([power.coefficients for power in powers])
        return Polynomial(self.algebra, np.dot(terms, self._powers))

    def sin(self) -> "Polynomial":
        return self._shifted_sine(0)

    def cos(self) -> "Polynomial":
        return self._shifted_sine(1)

    def _shifted_sine(self, quarter_turns: int) -> "Polynomial":
        """sin(p + quarter_turns·π/2). Each derivative of a sine is a further quarter turn."""
        sin, cos = math.sin(float(self)), math.cos(float(self))
        cycle = (sin, cos, -sin, -cos)
        terms = [cycle[(k + quarter_turns) % 4] / math.factorial(k) for k in range(self.algebra.order + 1)]
        return self._series(terms)

    def embedded(self, target: Algebra, positions: Sequence[int]) -> "Polynomial":
        """The same polynomial, with its variables at `positions` among those of a larger algebra."""
        exponents = np.zeros((self.algebra.size, target.variables), dtype=np.int64)
        exponents[:, list(positions)] = self.algebra.exponents
        coefficients = np.zeros(target.size)
        coefficients[target.index(exponents)] = self.coefficients
        return Polynomial(target, coefficients)

    def rotated(self, axes: Array) -> "Polynomial":
        """The polynomial q(x) = p(axes @ x). The terms of each degree form a symmetric tensor, and turn as one."""
        space, count = self.algebra, self.algebra.variables
        lower = space.exponents[: space.count(space.order - 1)]
        times_variable = space.index(lower[:, None] + np.eye(count, dtype=np.int64))
        coefficients = space.affine(float(self)).coefficients
        entries = np.zeros(1, dtype=np.int64)
        for degree in range(1, space.order + 1):
            entries = times_variable[entries].ravel()
            tensor = self.coefficients[entries] / np.bincount(entries)[entries]
            for _ in range(degree):
                tensor = tensor.reshape(count, -1).T @ axes
            coefficients += np.bincount(entries, tensor.ravel(), space.size)
        return Polynomial(space, coefficients)


def horner(terms: Sequence[Any], x: Polynomial) -> Polynomial:
    """Σ terms[k]·xᵏ by Horner's scheme, for at least two terms."""
    total = x * terms[-1] + terms[-2]
    for term in reversed(terms[:-2]):
        total = total * x + term
    return total


def compose(outer: Sequence[Polynomial], inner: Sequence[Polynomial]) -> list[Polynomial]:
    """Each of `outer` evaluated at `inner`, which holds one polynomial for each of their variables.

    Constant terms in `inner` shift the origin, which is exact only as far as `outer` is of a higher order.
    """
    space = inner[0].algebra
    monomials: dict[tuple[int, ...], Polynomial] = {(): space.affine(1.0)}
    source = outer[0].algebra
    results = np.zeros((len(outer), space.size))
    for factors, column in zip(source.factors, np.array([p.coefficients for p in outer]).T, strict=True):
        monomial = monomials[factors[:-1]] * inner[factors[-1]] if factors else monomials[()]
        if len(factors) < source.order:
            monomials[factors] = monomial
        results += np.outer(column, monomial.coefficients)
    return [Polynomial(space, row) for row in results]


# The arithmetic ends here. The rest only makes polynomials quick to evaluate, at scattered points or on a grid.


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
