"""The reference that an encounter's own geometry gives: the distribution of D² under the first-order map.

Its cdf at r² is the probability that a linear miss lies in the disc of radius r, which `disc` computes. Its
polynomials come from Lanczos' method on a Gauss rule over the inputs, and their integrals from a table of that cdf.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
import scipy

from ... import progress
from ...checks import MOMENT_COUNTS, NotApplicable
from ...inputs.distributions import Panels
from ...inputs.laws import Law, all_normal, typical_inputs
from ...inputs.orthogonal import Recurrence, lanczos
from ...numerics import HUGE, ROUNDING, Array
from ...taylor.algebra import algebra
from .. import disc
from ..moments import Quantity
from ..quadrature import allocate
from .base import Reference

_RULE_POINTS = 20_000  # Only two directions matter to a linear miss, so this many points give nearly exact polynomials.
_TYPICAL = 2048  # This many typical inputs show which radii the table needs.
_KNOTS = 28  # The table has twice this many radii, and the mass at each is costly unless the inputs are normal.


@lru_cache(maxsize=256)
def _mass(general: disc.GeneralDisc, radius: float) -> float:
    progress.tick()
    return general.mass(radius)


class Linearised(Reference):
    """The distribution of |offset + matrix·y|² in the plane: a generalised chi-square if the inputs y are normal."""

    name = "linearised"
    support = (0.0, math.inf)

    def __init__(self, offset: Array, matrix: Array, laws: tuple[Law, ...]) -> None:
        """`offset` has the shape (2,), `matrix` has (2, inputs), and `laws` are the inputs' distributions."""
        self._square, self._laws = Quantity(tuple(map(algebra(len(laws), 1).affine, offset, matrix)), laws, True), laws
        if not np.linalg.norm(matrix) > ROUNDING * np.linalg.norm(offset):
            raise NotApplicable(
                "to first order the uncertainty does not move the miss, so there is no linearised reference"
            )
        self._normal = disc.principal(offset, matrix @ matrix.T) if all_normal(self._laws) else None
        self._general = disc.GeneralDisc(offset, matrix, self._laws)
        self._recurrences: dict[int, Recurrence] = {}
        # P_k² has degree 4k in the inputs.
        heaviest = min(law.tail_index for law in self._laws)
        self.max_degree = math.ceil(min(heaviest / 4, MOMENT_COUNTS[1] + 1)) - 1

    def cdf(self, x: Array) -> Array:
        """The probability below each x, to a small relative error even far in the lower tail."""
        radii = np.sqrt(np.clip(x, 0, HUGE))
        if self._normal:
            return np.where(x > 0, disc.normal_mass(*self._normal, radii), 0)
        return np.array([_mass(self._general, radius) for radius in radii])

    @cached_property
    def _table(self) -> "scipy.interpolate.PchipInterpolator":
        """The cdf against the radius. Its knots are the quantiles of typical inputs, and of twice as wide ones."""
        typical = [self._square(typical_inputs(self._laws, _TYPICAL, width)) for width in (1.0, 2.0)]
        shares = np.sin(np.linspace(0, math.pi / 2, _KNOTS)) ** 2  # They crowd into the tails, where P_k is large.
        radii = np.union1d(0, np.sqrt(np.quantile(typical, shares, axis=1)))
        masses = self.cdf(radii**2) if self._normal else self._general.rough_masses(radii)
        return scipy.interpolate.PchipInterpolator(radii, np.maximum.accumulate(masses), extrapolate=False)

    def pdf(self, x: Array) -> Array:
        radii = np.sqrt(np.clip(x, 0, HUGE))
        if self._normal:
            return np.where(x < 0, 0, disc.normal_square_density(*self._normal, radii))
        return np.nan_to_num(self._table(radii, 1)) / np.where(x <= 0, np.inf, 2 * radii)  # dx = 2r·dr.

    def recurrence(self, degree: int) -> Recurrence:
        if degree > self.max_degree:
            raise NotApplicable(
                f"{degree} moments on the linearised reference need the inputs' moment {4 * degree}, which does not "
                f"exist. At most {self.max_degree} are possible"
            )
        if degree not in self._recurrences:
            square, strengths = self._square.aligned()
            nodes = allocate(strengths, np.where(strengths > ROUNDING, 2 * degree + 1, 1), _RULE_POINTS)
            self._recurrences[degree] = lanczos(*square.on_rule(nodes), degree)
        return self._recurrences[degree]

    def integrals(self, x: Array, degree: int) -> Array:
        """The mass below x, computed afresh so that small values hold, times the mean of P_k there."""
        if not degree:
            return self.cdf(x)[None]
        # The table's first step, from zero, is left out. It would spread its mass to where P_k may be enormous.
        knots, recurrence = self._table.x[1:], self.recurrence(degree)
        radii = np.sqrt(np.clip(x, 0, knots[-1] ** 2))
        panels = Panels(self._table.derivative(), knots, errors=np.zeros(knots.size - 1))
        below, _ = panels.integrals(radii, lambda r: recurrence.values(r**2))  # Its shape is (degree + 1, points).
        # Below the table, the mass sits just under x. Above it, every P_k but the first has mean zero.
        means = np.divide(below, below[0], out=recurrence.values(radii**2), where=below[0] > ROUNDING)
        means[1:, x >= knots[-1] ** 2] = 0
        return self.cdf(x) * means

    def __repr__(self) -> str:
        return repr(self.name)
