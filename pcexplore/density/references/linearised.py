"""The reference that an encounter's own geometry gives: the distribution of D² under the first-order map.

Its cdf at r² is the probability that a linear miss lies in the disc of radius r, which `disc` computes. Its
polynomials come from Lanczos' method on a Gauss rule over the inputs, and their integrals from a table of that cdf.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
import scipy

from ... import progress
from ...arrays import Array
from ...checks import MOMENT_COUNTS, NotApplicable
from ...inputs.laws import all_normal, typical_inputs
from ...inputs.orthogonal import Recurrence, lanczos
from .. import disc
from ..moments import CONSTANT, Quantity
from ..quadrature import allocate
from .base import Reference

_RULE_POINTS = 20_000  # Only two directions matter to a linear miss, so this many points give nearly exact polynomials.
_TYPICAL, _FAR = 2048, 256  # This many typical inputs, and twice as wide ones, show which radii the table needs.
# The table's radii in the bulk, for normal inputs and for others, whose masses cost far more; and those beyond it.
_KNOTS, _DEAR_KNOTS, _FAR_KNOTS = 200, 40, 16
_SUBDIVISIONS = 16  # Each step of the table is cut into this many, over which a polynomial is nearly constant.
_BULK = 1e-9  # The table's differences are rounding error below this probability.
_LEAST_SQUARE, _GREATEST_SQUARE = 1e-200, 1e100  # D² is held between these, so that nothing overflows.


@lru_cache(maxsize=256)
def _mass(general: disc.GeneralDisc, radius: float) -> float:
    progress.tick()
    return general.mass(radius)


class Linearised(Reference):
    """The distribution of |offset + matrix·y|² in the plane: a generalised chi-square if the inputs y are normal."""

    name = "linearised"

    def __init__(self, square: Quantity) -> None:
        """`square` is the sum of the squares of two first-order polynomials."""
        self._square, self._laws = square, square.laws
        self._offset = np.array([float(p) for p in square.polynomials])
        self._matrix = np.array([p.gradient for p in square.polynomials])
        if not np.linalg.norm(self._matrix) > CONSTANT * np.linalg.norm(self._offset):
            raise NotApplicable(
                "to first order the uncertainty does not move the miss, so there is no linearised reference"
            )
        self._normal = disc.principal(self._offset, self._matrix @ self._matrix.T) if all_normal(self._laws) else None
        self._general = disc.GeneralDisc(self._offset, self._matrix, self._laws)
        self._recurrences: dict[int, Recurrence] = {}
        # P_k² has degree 4k in the inputs.
        heaviest = min(law.tail_index for law in self._laws)
        self.max_degree = math.ceil(min(heaviest / 4, MOMENT_COUNTS[1] + 1)) - 1

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def cdf(self, x: Array) -> Array:
        """The probability below each x, to a small relative error even far in the lower tail."""
        radii = np.sqrt(np.clip(x, 0, _GREATEST_SQUARE))
        if self._normal:
            return np.where(x > 0, disc.normal_mass(*self._normal, radii), 0)
        return np.array([_mass(self._general, radius) for radius in radii])

    @cached_property
    def _table(self) -> "scipy.interpolate.PchipInterpolator":
        """The cdf against the radius, over the bulk."""
        inputs = np.hstack([typical_inputs(self._laws, _TYPICAL), typical_inputs(self._laws, _FAR, width=2.0)])
        typical = np.sqrt(self._square(inputs))
        inner = np.quantile(typical[:_TYPICAL], np.linspace(0, 1, _KNOTS if self._normal else _DEAR_KNOTS))
        outer = np.linspace(inner[-2], typical.max(), _FAR_KNOTS)[1:]
        radii = np.unique(np.concatenate([[0, typical.min()], inner, outer]))
        masses = self.cdf(radii**2) if self._normal else self._general.rough_masses(radii)
        return scipy.interpolate.PchipInterpolator(radii, np.maximum.accumulate(masses), extrapolate=False)

    def pdf(self, x: Array) -> Array:
        radii = np.sqrt(np.clip(x, _LEAST_SQUARE, _GREATEST_SQUARE))
        if self._normal:
            return np.where(x < 0, 0, disc.normal_square_density(*self._normal, radii))
        return np.where(x <= 0, 0, np.nan_to_num(self._table(radii, 1)) / (2 * radii))

    def recurrence(self, degree: int) -> Recurrence:
        if degree > self.max_degree:
            raise NotApplicable(
                f"{degree} moments on the linearised reference need the inputs' moment {4 * degree}, which does not "
                f"exist. At most {self.max_degree} are possible"
            )
        if degree not in self._recurrences:
            square, strengths = self._square.aligned()
            nodes = allocate(strengths, 4 * degree, np.full(strengths.size, 2 * degree + 1), _RULE_POINTS)
            self._recurrences[degree] = lanczos(*square.on_rule(nodes), degree)
        return self._recurrences[degree]

    def integrals(self, x: Array, degree: int) -> Array:
        """The mass below x, computed afresh so that small values hold, times the mean of P_k there."""
        if not degree:
            return self.cdf(x)[None]
        knots = self._table.x
        places = np.arange((knots.size - 1) * _SUBDIVISIONS + 1) / _SUBDIVISIONS
        radii = np.interp(places, np.arange(knots.size), knots)
        masses, recurrence = np.diff(self._table(np.minimum(radii, knots[-1]))), self.recurrence(degree)
        # This is the mean of r² over each step.
        middles = (radii[1:] ** 2 + radii[1:] * radii[:-1] + radii[:-1] ** 2) / 3
        running = np.cumsum(recurrence.values(middles) * masses, axis=1)  # ∫ w·P_k, with shape (degree + 1, steps).
        means = np.array([np.interp(x, radii[1:] ** 2, row) for row in running])
        # Below the table's bulk, the mass sits just under x. Above it, every P_k but the first has mean zero.
        near_x = recurrence.values(np.clip(x, 0, knots[-1] ** 2))
        means = np.where((means[0] > _BULK) & (x > radii[1] ** 2), means / np.maximum(means[0], _BULK), near_x)
        means[1:, x >= knots[-1] ** 2] = 0
        return self.cdf(x) * means

    def __repr__(self) -> str:
        return repr(self.name)
