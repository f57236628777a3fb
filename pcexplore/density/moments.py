"""Tensor Gauss rules over independent inputs, with few nodes where a function barely varies.

The moments of a polynomial in independent inputs: step 5, and the paper's section 3.3.

The paper expands each power of the polynomial, and takes the mean of every monomial. A tensor Gauss rule,
E[p^k] = Σ_i w_i·p(y_i)^k, gives the same number once it has enough nodes, and never forms the powers.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from typing import Any, Self

import numpy as np

from .. import progress
from ..arrays import Array
from ..checks import MOMENT_COUNTS, NotApplicable, number, whole_number
from ..inputs.laws import Law, all_normal, gauss_rule, typical_inputs
from ..taylor.algebra import Polynomial
from ..taylor.evaluation import at_points, compiled, on_grid

_NONLINEAR, _NEGLIGIBLE = -20, -32  # logs of relative errors: what curvature alone leaves, and what no longer matters


@dataclass(frozen=True)
class Quantity:
    """A polynomial in independent inputs or, if `squared`, the sum of several polynomials' whole squares."""

    polynomials: tuple[Polynomial, ...]
    laws: tuple[Law, ...]
    squared: bool = False

    @property
    def degree(self) -> int:
        return self.polynomials[0].algebra.order * (2 if self.squared else 1)

    def __call__(self, y: Array) -> Array:
        return self._combine(at_points(self.polynomials, y))

    def compiled(self) -> Callable[[Array], Array]:
        function = compiled(self.polynomials)
        return lambda y: self._combine(function(y))

    def _combine(self, values: Sequence[Array] | Array) -> Array:
        return np.sum(np.square(values), axis=0) if self.squared else values[0]

    def on_rule(self, nodes: Array) -> tuple[Array, Array]:
        """Values and weights of the rule with this many nodes on each axis."""
        points, weights = zip(*(gauss_rule(law, int(n)) for law, n in zip(self.laws, nodes, strict=True)), strict=True)
        product = reduce(lambda later, first: np.multiply.outer(first, later).ravel(), reversed(weights))
        return self._combine([on_grid(polynomial, points) for polynomial in self.polynomials]), product

    def aligned(self) -> tuple["Quantity", Array]:
        """The same law, on axes sorted by how much they matter, and that strength relative to the first.

        Normal inputs are turned onto the singular vectors of the gradients at typical points. Others are only sorted.
        """
        count = len(self.laws)
        base = typical_inputs(self.laws, 48, width=1.5)
        shifts = 0.1 * np.hstack([np.eye(count), -np.eye(count)])
        values = self((base[:, None] + shifts[:, :, None]).reshape(count, -1)).reshape(2, count, -1)
        gradients = values[0] - values[1]
        if all_normal(self.laws):
            axes, strengths, _ = np.linalg.svd(gradients, full_matrices=False)
            laws = self.laws
        else:
            order = np.argsort(-np.linalg.norm(gradients, axis=1), kind="stable")
            axes, strengths = np.eye(count)[:, order], np.linalg.norm(gradients[order], axis=1)
            laws = tuple(self.laws[i] for i in order)
        turned = replace(self, polynomials=tuple(p.rotated(axes) for p in self.polynomials), laws=laws)
        return turned, strengths / (strengths[0] or 1)


def allocate(strengths: Array, degree: int, most: Array, budget: int) -> Array:
    """Nodes for each axis, within a budget of points, for the power `degree` of a sum with these strengths."""

    def log_error(axis: int) -> float:
        n, share = int(nodes[axis]), max(strengths[axis] ** 2, 1e-300)
        if 2 * n > degree:
            return n * math.log(share) + _NONLINEAR  # only nonlinear terms are left
        # The share of the power's mean that lies in the first term that n nodes get wrong.
        return n * math.log(share) + math.log(math.comb(degree // 2, n)) - math.log(math.comb(2 * n, n))

    nodes = np.ones(strengths.size, dtype=int)
    while True:
        size = math.prod(nodes.tolist())
        open_axes = [i for i, n in enumerate(nodes) if n < most[i] and size * (n + 1) // n <= budget]
        worst = max(open_axes, key=log_error, default=None)
        if worst is None or log_error(worst) < _NEGLIGIBLE:
            return nodes
        nodes[worst] += 1


_EXACT_POINTS = 30_000  # a rule this small is taken whole
_FIRST_POINTS = 6_000
_MAX_POINTS = 1_500_000  # in one round of refinement
_TOLERANCE = 1e-7
_MINOR_AXIS = 1e-3  # of the worst axis's error: an axis with less can wait for a later round
_ROUNDING = 2e-16  # relative, of a float
_INDEFINITE = -1e-9  # an eigenvalue of the scaled Hankel matrix that is more than rounding
CONSTANT = 1e-12  # a deviation, over the mean, that is only rounding


@dataclass(frozen=True, eq=False)
class Moments:
    """The moments of a quantity x: what a rule for a reference is given, and a density's `moments`.

    Attributes
    ----------
    mean, std : float
        In the quantity's unit: m² for a collision.
    raw : array
        E[x], E[x²], ….
    standardised : array
        E[t^k] from k = 0, for t = (x − mean)/std. They are held so, which loses no digits when the mean is large.
    error : float
        The quadrature's estimate of its own relative error.
    rate, log_mass : float
        For tilted moments, λ and ln E[exp(−λx)]. Otherwise zero.

    Examples
    --------
    >>> pcx.density_from_moments([1, 2, 6]).moments.std
    1.0
    """

    mean: float
    std: float
    standardised: Array  # for k = 0 to count
    error: float = 0.0  # estimated, relative; zero when the quadrature is exact
    support: tuple[float, float] | None = None  # a range that x is known to reach
    # Tilted moments are those of g(x) = f(x)·exp(−rate·x − log_mass), where f is the density of x itself.
    rate: float = 0.0
    log_mass: float = 0.0
    floor: float = -math.inf  # x is never below this

    @classmethod
    def from_raw(cls, raw: Sequence[Any]) -> Self:
        """From E[x], E[x²], …. Exact for integers and fractions."""
        whole_number("the number of moments", len(raw), MOMENT_COUNTS)
        floats = [number("each moment", value) for value in raw]
        exact = [
            Fraction(1),
            *(Fraction(v if isinstance(v, int | Fraction) else f) for v, f in zip(raw, floats, strict=True)),
        ]
        central = [float(value) for value in _shifted(exact, exact[1])]
        if central[2] <= 0:
            raise ValueError(
                "the variance E[x²] − E[x]² is not positive: give raw moments, starting at E[x] and not at 1"
            )
        scales = math.sqrt(central[2]) ** np.arange(len(central))
        standardised = central / scales
        # Taking powers of a large mean away from rounded moments leaves little.
        rounded = [0.0, *(0.0 if isinstance(v, int | Fraction) else abs(f) for v, f in zip(raw, floats, strict=True))]
        error = float(np.max(_ROUNDING * np.array(_shifted(rounded, -abs(floats[0]))) / scales / _sizes(standardised)))
        # Hamburger's condition: the matrix of E[t^(i+j)] has no negative eigenvalue.
        half = np.arange(len(raw) // 2 + 1)
        norms = np.sqrt(np.abs(standardised[2 * half])) + 1e-300
        if np.linalg.eigvalsh(standardised[half[:, None] + half] / np.outer(norms, norms))[0] < _INDEFINITE:
            cause = (
                ": rounding has spoilt the high ones, so give fewer, or exact fractions" if error > -_INDEFINITE else ""
            )
            raise ValueError(f"no distribution has these moments{cause}")
        return cls(floats[0], float(scales[1]), standardised, error)

    def first(self, count: int) -> Self:
        return replace(self, standardised=self.standardised[: count + 1])

    @property
    def count(self) -> int:
        return len(self.standardised) - 1

    @property
    def raw(self) -> Array:
        """E[x], E[x²], …."""
        return np.array(_shifted(self.standardised * self.std ** np.arange(self.count + 1), -self.mean)[1:])

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence if the error is large enough to matter. Tilted moments need far less precision."""
        limit = 0.05 if self.rate or self.log_mass else 1e-3
        return (f"The highest moments are only known to about {self.error:.1%}.",) if self.error > limit else ()


def _shifted(moments: Any, origin: Any) -> list[Any]:
    """E[(x − origin)^k] from E[x^k]."""
    return [sum(math.comb(k, j) * moments[j] * (-origin) ** (k - j) for j in range(k + 1)) for k in range(len(moments))]


def _sizes(standardised: Array) -> Array:
    """What to measure each moment's error against: an odd moment may be zero."""
    return np.maximum.accumulate(np.abs(standardised))


def possible_count(quantity: Quantity) -> int:
    """How many moments exist, up to the most that can be asked for."""
    heaviest = min(law.tail_index for law in quantity.laws)
    return math.ceil(min(heaviest / quantity.degree, MOMENT_COUNTS[1] + 1)) - 1


def _require_existence(quantity: Quantity, count: int) -> None:
    possible = possible_count(quantity)
    if count > possible:
        law = min(quantity.laws, key=lambda law: law.tail_index)
        raise NotApplicable(
            f"moment {possible + 1} does not exist: for a polynomial of degree {quantity.degree} it needs the inputs' "
            f"moment {(possible + 1) * quantity.degree}, and the {law.name} law has moments only below order "
            f"{law.tail_index:g}. At most {possible} {'is' if possible == 1 else 'are'} possible at this Taylor order"
        )


def propagate(quantity: Quantity, count: int) -> Moments:
    """Exact where the full rule is small. Otherwise each axis gains nodes until one more changes nothing."""
    _require_existence(quantity, count)
    support = _support(quantity)
    quantity, strengths = quantity.aligned()
    exact = np.full(strengths.size, quantity.degree * count // 2 + 1)
    small = math.prod(exact.tolist()) <= _EXACT_POINTS
    nodes = exact if small else allocate(strengths, 2 * count, exact, _FIRST_POINTS)
    values, weights = quantity.on_rule(nodes)
    centre = float(weights @ values)
    spread = math.sqrt(weights @ (values - centre) ** 2)
    if not spread > CONSTANT * abs(centre):
        raise NotApplicable(
            "the polynomial is constant, so it has no density: raise the Taylor order or the uncertainty"
        )

    def power_means(nodes: Array) -> Array:
        progress.tick()
        values, terms = quantity.on_rule(nodes)
        values, terms = (values - centre) / spread, terms.copy()
        return np.array([1.0, *(np.multiply(terms, values, out=terms).sum() for _ in range(count))])

    spent, units = 0.0, np.eye(nodes.size, dtype=int)
    while True:
        base, open_axes = power_means(nodes), np.flatnonzero(nodes < exact)
        gains = np.array([power_means(nodes + units[axis]) - base for axis in open_axes]).reshape(-1, count + 1)
        errors = np.max(np.abs(gains) / _sizes(base), axis=1)
        spent += _round_size(nodes, exact)
        finer = _refined(nodes, exact, open_axes, errors, _MAX_POINTS - spent)
        if errors.sum() < _TOLERANCE or np.array_equal(finer, nodes):
            break
        nodes = finer
    means = base + gains.sum(axis=0)
    central = np.array(_shifted(means, means[1]))
    if not (np.isfinite(central).all() and central[2] > 0):
        raise NotApplicable("the moments overflow: ask for fewer, or a lower Taylor order")
    std = math.sqrt(central[2])
    standardised, floor = central / std ** np.arange(count + 1), 0.0 if quantity.squared else -math.inf
    return Moments(centre + spread * means[1], spread * std, standardised, float(errors.sum()), support, floor=floor)


def _round_size(nodes: Array, exact: Array) -> float:
    return math.prod(nodes.tolist()) * (1 + np.sum((1 + 1 / nodes)[nodes < exact]))


def _refined(nodes: Array, exact: Array, open_axes: Array, errors: Array, budget: float) -> Array:
    """More nodes on the worst axes, as far as the budget allows."""
    for axis, error in sorted(zip(open_axes, errors, strict=True), key=lambda pair: -pair[1]):
        finer = nodes.copy()
        finer[axis] = min(exact[axis], nodes[axis] + 1 + nodes[axis] // 4)
        if error < max(_MINOR_AXIS * errors.max(), _TOLERANCE / errors.size) or _round_size(finer, exact) > budget:
            break
        nodes = finer
    return nodes


def _support(quantity: Quantity) -> tuple[float, float]:
    """The range over far-out inputs, corners included."""
    laws: Sequence[Law] = quantity.laws
    values = quantity(np.hstack([typical_inputs(laws, 512, width) for width in (0.5, 2.0)]))
    if all(math.isfinite(bound) for law in laws for bound in law.bounds):
        values = np.append(values, quantity(typical_inputs(laws, 512, 30.0)))
    return float(values.min()), float(values.max())
