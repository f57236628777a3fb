"""Sobol points: points that fill the unit cube more evenly than random ones do, for quasi-Monte Carlo integration.

Each coordinate has a direction number for each binary digit. Point i is the exclusive or of the direction numbers
that the digits of i's Gray code select. These are the points of `scipy.stats.qmc.Sobol`, which is not used because
importing scipy.stats takes longer than computing a probability.

The polynomials and starting values are from Joe and Kuo, "Constructing Sobol sequences with better two-dimensional
projections", SIAM Journal on Scientific Computing 30 (2008).
"""

import math
from functools import cache, lru_cache

import numpy as np

from ..numerics import Array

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
def net(dimensions: int, start: int, count: int) -> Array:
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

    Unlike those of `net`, they do not all lie at the same place in their cells, so their errors tend to cancel.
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
