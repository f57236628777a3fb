"""Rules for integrals over the inputs: Gauss rules from orthogonal polynomials for a few, and Sobol points for many."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from ..numerics import Array

# Orthonormal polynomials are held as their recurrence,  x P_k = b_{k+1} P_{k+1} + a_k P_k + b_k P_{k-1}.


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


# Sobol points: points that fill the unit cube more evenly than random ones do, for quasi-Monte Carlo integration.
#
# Each coordinate has a direction number for each binary digit. Point i is the exclusive or of the direction numbers
# that the digits of i's Gray code select. These are the points of `scipy.stats.qmc.Sobol`, which is not used because
# importing scipy.stats takes longer than computing a probability.
#
# The polynomials and starting values are from Joe and Kuo, "Constructing Sobol sequences with better two-dimensional
# projections", SIAM Journal on Scientific Computing 30 (2008).


_BITS = 30  # binary digits in a coordinate, which is held as a whole number until the end
_PLACE_VALUES = 2 ** np.arange(_BITS)[::-1]
# For each coordinate after the first: a primitive polynomial's coefficients as binary digits, and m₁, m₂, …
# Fourteen coordinates serve the twelve inputs that a problem may have, and two more for a method's own use.
_POLYNOMIALS = (
    (0b11, (1,)),
    (0b111, (1, 3)),
    (0b1011, (1, 3, 1)),
    (0b1101, (1, 1, 1)),
    (0b10011, (1, 1, 3, 3)),
    (0b11001, (1, 3, 5, 13)),
    (0b100101, (1, 1, 5, 5, 17)),
    (0b101001, (1, 1, 5, 5, 5)),
    (0b101111, (1, 1, 7, 11, 19)),
    (0b110111, (1, 1, 5, 1, 1)),
    (0b111011, (1, 1, 1, 3, 11)),
    (0b111101, (1, 3, 5, 5, 31)),
    (0b1000011, (1, 3, 3, 9, 7, 49)),
)


@cache
def _directions(dimensions: int) -> Array:
    """The direction numbers mₖ/2ᵏ, times 2³⁰, with shape (dimensions, 30).

    A polynomial xˢ + a₁xˢ⁻¹ + … + aₛ continues its starting values by mₖ = mₖ₋ₛ ⊕ 2a₁mₖ₋₁ ⊕ 4a₂mₖ₋₂ ⊕ … ⊕ 2ˢaₛmₖ₋ₛ.
    """
    if dimensions > len(_POLYNOMIALS) + 1:
        raise ValueError(f"Sobol points have at most {len(_POLYNOMIALS) + 1} coordinates here, not {dimensions}")
    rows = [[1] * _BITS]
    for polynomial, starting_values in _POLYNOMIALS[: dimensions - 1]:
        m, degree = list(starting_values), len(starting_values)
        while len(m) < _BITS:
            following = m[-degree]
            for j in range(1, degree + 1):
                coefficient = (polynomial >> (degree - j)) & 1
                following ^= 2**j * coefficient * m[-j]
            m.append(following)
        rows.append(m)
    return np.array(rows) * _PLACE_VALUES


def _points(directions: Array, shifts: Array, start: int, count: int) -> Array:
    """Points `start` onwards, with shape (dimensions, copies, count). `shifts` is (dimensions, copies)."""
    index = np.arange(start, start + count)
    gray_code = index ^ (index >> 1)
    digits = np.zeros((len(directions), count), dtype=np.int64)
    for bit in range(int(start + count - 1).bit_length()):
        digits ^= directions[:, [bit]] * ((gray_code >> bit) & 1)
    # Half of the last digit keeps every point off the faces of the cube, where a normal's quantile is infinite.
    return ((digits[:, None] ^ shifts[..., None]) + 0.5) / 2**_BITS


@lru_cache(maxsize=32)
def sobol_net(dimensions: int, start: int, count: int) -> Array:
    """Fixed points in the unit cube, from number `start` on, with shape (dimensions, count). Do not change them.

    Their binary digits are flipped by those of an irrational number, which moves the first point off the corner.
    """
    flips = (np.log(np.arange(dimensions) + 2.0) * math.pi % 1 * 2**_BITS).astype(np.int64)
    return _points(_directions(dimensions), flips[:, None], start, count)[:, 0]


def _scramble(dimensions: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Direction numbers in which each digit is flipped by a random choice of the digits before it, and a shift.

    This is from Matoušek, "On the L2-discrepancy for anchored boxes", Journal of Complexity 14 (1998).
    """
    rng = rng.spawn(1)[0]
    shift = rng.integers(2, size=(dimensions, 1, _BITS), dtype=np.uint32) @ _PLACE_VALUES[::-1]
    choices = rng.integers(2, size=(dimensions, _BITS, _BITS), dtype=np.uint32)
    mixing = np.tril(choices, -1) + np.eye(_BITS, dtype=int)
    digits = _directions(dimensions)[:, None] // _PLACE_VALUES[:, None] % 2  # (dimensions, digit, direction number)
    return _PLACE_VALUES @ (mixing @ digits % 2), shift


@lru_cache(maxsize=32)
def scrambled_net(dimensions: int, count: int) -> Array:
    """Fixed scrambled points, with shape (dimensions, count). Do not change them.

    Unlike those of `sobol_net`, they do not all lie at the same place in their cells, so their errors tend to cancel.
    """
    return _points(*_scramble(dimensions, np.random.default_rng(0)), 0, count)[:, 0]


class RandomNets:
    """Copies of one scrambled sequence, each with its own random shift of the digits.

    Each point is uniform in the cube, so the average over a copy has no bias, and the spread of the copies' averages
    measures the error.
    """

    def __init__(self, dimensions: int, copies: int, rng: np.random.Generator) -> None:
        self._directions, shift = _scramble(dimensions, rng)
        self._shifts = shift ^ rng.integers(2**_BITS, size=(dimensions, copies))

    def points(self, start: int, count: int) -> Array:
        """Each copy's points from number `start` on, with shape (dimensions, copies, count)."""
        return _points(self._directions, self._shifts, start, count)
