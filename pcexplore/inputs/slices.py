"""Where a miss that is linear in two inputs lies inside a ball, and the probability of being there."""

from collections.abc import Sequence
from copy import copy

import numpy as np
from scipy import linalg, special

from ..arrays import Array
from .laws import Law, all_normal

_TINY = 1e-200  # keeps a direction that does nothing from dividing by zero
_FLAT = 1e-20  # a squared slope, over the squared miss, that is only rounding
_QUANTILES = (1e-300, 1 - 1e-16)  # the least and greatest with a finite z


def leading_axes(jacobian: Array, laws: Sequence[Law]) -> tuple[Array, list[Law]]:
    """Orthonormal columns, the two that move the miss most coming first, and the law along each.

    Only normal inputs stay independent under a rotation: others are just reordered.
    """
    if all_normal(laws):
        return np.linalg.svd(jacobian)[2].T, list(laws)
    order = linalg.qr(jacobian, mode="r", pivoting=True)[1]
    return np.eye(len(laws))[:, order], [laws[i] for i in order]


def _dot(left: Array, right: Array) -> Array:
    return np.sum(left * right, axis=0)


class Ellipse:
    """The (u1, u2) with |base + first·u1 + second·u2| < radius. Vectors are columns, one a draw.

    By Gram-Schmidt, the squared miss is

        closest² + |second⊥|² (u2 − centre)² + |first|² (u1 − start − shear·u2)²,

    where second⊥ is the part of `second` that is across `first`.
    """

    def __init__(self, base: Array, first: Array, second: Array) -> None:
        self._first2 = _dot(first, first) + _TINY
        self._start, self._shear = -_dot(first, base) / self._first2, -_dot(first, second) / self._first2
        base, second = base + first * self._start, second + first * self._shear
        self._second2 = _dot(second, second) + _TINY
        # Along a direction that barely moves the miss, the centre is far off and only adds rounding errors.
        flat = self._second2 < _FLAT * _dot(base, base)
        self._centre = np.where(flat, 0, -_dot(base, second) / self._second2)
        closest = base + second * self._centre
        self._closest2 = _dot(closest, closest)

    def subset(self, chosen: Array) -> "Ellipse":
        part = copy(self)
        vars(part).update({name: values[chosen] for name, values in vars(self).items()})
        return part

    def span(self, radius: float | Array) -> tuple[Array, Array]:
        """The range of u2."""
        half = np.sqrt(np.maximum(radius**2 - self._closest2, 0) / self._second2)
        return self._centre - half, self._centre + half

    def chord(self, radius: float | Array, u2: Array) -> tuple[Array, Array]:
        """The range of u1 at this u2."""
        room = radius**2 - self._closest2 - self._second2 * (u2 - self._centre) ** 2
        half, middle = np.sqrt(np.maximum(room, 0) / self._first2), self._start + self._shear * u2
        return middle - half, middle + half


class TruncatedNormal:
    """A range of one input, under a normal of mean `shift` for its z. Accurate in both tails."""

    def __init__(self, law: Law, ends: tuple[Array, Array], shift: float | Array = 0.0) -> None:
        self.low, self.high, self._shift = law.to_normal(ends[0]), law.to_normal(ends[1]), shift
        self._sign = np.where(self.low + self.high > 2 * shift, -1.0, 1.0)
        self._start = special.ndtr(self._sign * (self.low - shift))
        self._width = special.ndtr(self._sign * (self.high - shift)) - self._start
        self.mass = np.abs(self._width)

    def draw(self, uniform: Array) -> Array:
        """The z at these quantiles of the window."""
        return self._shift + self._sign * special.ndtri(np.clip(self._start + uniform * self._width, *_QUANTILES))
