"""Step 5: the moments of a polynomial p in independent random inputs y.

In the section "Nonlinear moments propagation", the paper expands each power of p and takes the mean of every
monomial. A Gauss rule on each input gives the same number, and never forms the powers:

    E[p^k] = Σ_i w_i·p(y_i)^k,

where the y_i are all the combinations of the inputs' nodes, and each w_i is the product of their weights. With n nodes
on each input, this is exact while p^k has a degree below 2n.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np
from scipy import special

from .. import progress
from ..checks import MOMENT_COUNTS, NotApplicable, number, whole_number
from ..inputs.laws import Law, all_normal, gauss_rule, typical_inputs
from ..numerics import ALLOWANCE, FEW_SAMPLES, MANY_SAMPLES, NOTABLE, ROUNDING, TINY, Array
from ..taylor.algebra import Polynomial, at_points, compiled, on_grid

_HANKEL_SLACK = 1e-9  # The rounding of a user's moments may put an eigenvalue of their Hankel matrix this far below 0.


def polynomial_moments(quantity: "Quantity", count: int) -> "Moments":
    """The first `count` moments of the quantity. They are exact where the exact rule is small enough to use."""
    _require_existence(quantity, count)
    support = quantity.value_range()
    quantity, strengths = quantity.aligned()
    exact = np.full(strengths.size, quantity.degree * count // 2 + 1)  # The nodes that each input needs.
    nodes = allocate_nodes(strengths, exact)

    # Powers of x itself would lose digits where its mean is large, so the powers are those of (x − centre)/spread.
    values, weights = quantity.on_rule(nodes)
    centre = float(weights @ values)
    spread = math.sqrt(weights @ (values - centre) ** 2)
    if not spread > ROUNDING * abs(centre):
        raise NotApplicable(
            "the polynomial is constant, so it has no density: raise the Taylor order or the uncertainty"
        )

    def power_means(nodes: Array) -> Array:
        """Σ w_i·t_i^k for k from 0 to `count`."""
        progress.tick()
        values, weights = quantity.on_rule(nodes)
        t, terms, means = (values - centre) / spread, weights.copy(), np.ones(count + 1)
        for k in range(1, count + 1):
            terms *= t
            means[k] = terms.sum()
        return means

    means, error = _refined_moments(power_means, nodes, exact)
    central = np.array(_about(means[1], means))
    if not (np.isfinite(central).all() and central[2] > 0):
        raise NotApplicable("the moments overflow: ask for fewer, or a lower Taylor order")
    std = math.sqrt(central[2])
    standardised = central / std ** np.arange(count + 1)
    floor = 0.0 if quantity.squared else -math.inf
    return Moments(centre + spread * means[1], spread * std, standardised, error, support, floor=floor)


def _about(origin: Any, moments: Any) -> list[Any]:
    """E[(x − origin)^k] from E[x^k], for k from 0, by the binomial theorem. It is exact for fractions."""
    return [sum(math.comb(k, j) * moments[j] * (-origin) ** (k - j) for j in range(k + 1)) for k in range(len(moments))]


def possible_count(laws: Sequence[Law], degree: int) -> int:
    """How many moments of a polynomial exist, up to the most allowed. Moment k needs the inputs' moment k·degree."""
    heaviest = min(law.tail_index for law in laws)
    return math.ceil(min(heaviest / degree, MOMENT_COUNTS[1] + 1)) - 1


def _require_existence(quantity: "Quantity", count: int) -> None:
    possible = possible_count(quantity.laws, quantity.degree)
    if count > possible:
        law = min(quantity.laws, key=lambda law: law.tail_index)
        raise NotApplicable(
            f"moment {possible + 1} does not exist: for a polynomial of degree {quantity.degree} it needs the inputs' "
            f"moment {(possible + 1) * quantity.degree}, and the {law.name} distribution has moments only below order "
            f"{law.tail_index:g}. At most {possible} {'is' if possible == 1 else 'are'} possible at this Taylor order"
        )


@dataclass(frozen=True)
class Quantity:
    """A polynomial in independent inputs or, if `squared`, the sum of the squares of several, with no term dropped."""

    polynomials: tuple[Polynomial, ...]
    laws: tuple[Law, ...]  # The distribution of each input.
    squared: bool = False

    @property
    def degree(self) -> int:
        return self.polynomials[0].algebra.order * (2 if self.squared else 1)

    def __call__(self, y: Array) -> Array:
        """The value at each column of y, whose shape is (inputs, points)."""
        return self._combine(at_points(self.polynomials, y))

    def compiled(self) -> Callable[[Array], Array]:
        """The same function as machine code, which is worth making for millions of points."""
        function = compiled(self.polynomials)
        return lambda y: self._combine(function(y))

    def _combine(self, values: Sequence[Array] | Array) -> Array:
        return np.sum(np.square(values), axis=0) if self.squared else values[0]

    def on_rule(self, nodes: Array) -> tuple[Array, Array]:
        """The values p(y_i) and the weights w_i, both flat, of the Gauss rule with `nodes[j]` nodes on input j."""
        rules = [gauss_rule(law, int(count)) for law, count in zip(self.laws, nodes, strict=True)]
        points, weights = [points for points, _ in rules], np.ones(1)
        for _, factors in reversed(rules):
            weights = np.outer(factors, weights).ravel()
        return self._combine([on_grid(polynomial, points) for polynomial in self.polynomials]), weights

    def aligned(self) -> tuple["Quantity", Array]:
        """The quantity on inputs that are sorted by how much they matter, and that strength relative to the first.

        Normal inputs stay independent when they are rotated, so they are turned onto the singular vectors of the
        gradients. Most of the variation is then in two or three of them. Other inputs can only be sorted.
        """
        count = len(self.laws)
        typical = typical_inputs(self.laws, FEW_SAMPLES, width=1.5)
        steps = 0.1 * np.hstack([np.eye(count), -np.eye(count)])
        ahead, behind = self((typical[:, None] + steps[:, :, None]).reshape(count, -1)).reshape(2, count, -1)
        gradients = ahead - behind  # Their shape is (inputs, points), and their common factor does not matter.
        if all_normal(self.laws):
            axes, strengths, _ = np.linalg.svd(gradients, full_matrices=False)
            laws = self.laws
        else:
            order = np.argsort(-np.linalg.norm(gradients, axis=1), kind="stable")
            axes, strengths = np.eye(count)[:, order], np.linalg.norm(gradients[order], axis=1)
            laws = tuple(self.laws[i] for i in order)
        turned = replace(self, polynomials=tuple(p.rotated(axes) for p in self.polynomials), laws=laws)
        return turned, strengths / (strengths[0] or 1)

    def value_range(self) -> tuple[float, float]:
        """The least and greatest value over central and far-out inputs, and at the corners of bounded ones."""
        bounded = all(math.isfinite(bound) for law in self.laws for bound in law.bounds)
        widths = (0.5, 2.0, 30.0) if bounded else (0.5, 2.0)
        values = self(np.hstack([typical_inputs(self.laws, MANY_SAMPLES, width) for width in widths]))
        return float(values.min()), float(values.max())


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
        E[t^k] from k = 0, for t = (x − mean)/std. This form loses no digits when the mean is large.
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
    standardised: Array
    error: float = 0.0
    support: tuple[float, float] | None = None  # A range that x is known to reach.
    # Tilted moments are those of g(x) = f(x)·exp(−rate·x − log_mass), where f is the density of x itself.
    rate: float = 0.0
    log_mass: float = 0.0
    floor: float = -math.inf  # x is never below this.

    @property
    def count(self) -> int:
        return len(self.standardised) - 1

    @property
    def raw(self) -> Array:
        """E[x], E[x²], …."""
        central = self.standardised * self.std ** np.arange(self.count + 1)
        return np.array(_about(-self.mean, central)[1:])

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence if the error is large enough to matter."""
        # Tilted moments need far less precision, because the probability is in the bulk of their density, and is not a
        # small difference of large terms.
        limit = ALLOWANCE if self.rate or self.log_mass else NOTABLE
        return (f"The highest moments are only known to about {self.error:.1%}.",) if self.error > limit else ()

    def first(self, count: int) -> Self:
        """The same moments, up to the order `count`."""
        return replace(self, standardised=self.standardised[: count + 1])

    def matching_quantiles(self, z: Array, floor: float) -> Array:
        """The quantiles at the standard normals z, of a gamma above `floor` that has this mean and variance.

        With no floor below the mean, they are a normal distribution's.
        """
        if not -math.inf < floor < self.mean:
            return self.mean + self.std * z
        shape = ((self.mean - floor) / self.std) ** 2
        return floor + (self.mean - floor) / shape * special.gammaincinv(shape, special.ndtr(z))

    @classmethod
    def from_raw(cls, raw: Sequence[Any]) -> Self:
        """From E[x], E[x²], …. No digits are lost if they are integers or fractions."""
        whole_number("the number of moments", len(raw), MOMENT_COUNTS)
        exact, rounding = [Fraction(1)], [0.0]
        for value in raw:
            as_float, is_exact = number("each moment", value), isinstance(value, int | Fraction)
            exact.append(Fraction(value if is_exact else as_float))
            rounding.append(0.0 if is_exact else abs(as_float) * math.ulp(1.0))
        mean, central = float(exact[1]), np.array(_about(exact[1], exact), dtype=float)
        if central[2] <= 0:
            raise ValueError(
                "the variance E[x²] − E[x]² is not positive: give raw moments, starting at E[x] and not at 1"
            )
        scales = math.sqrt(central[2]) ** np.arange(central.size)
        standardised = central / scales
        # At worst, the rounding errors of the raw moments all add up in a central one.
        errors = np.array(_about(-abs(mean), rounding)) / scales
        error = float(np.max(errors / _moment_sizes(standardised)))
        # Hamburger's condition: no distribution has a negative eigenvalue in its matrix of E[t^(i+j)].
        if least_hankel_eigenvalue(standardised, len(raw) // 2) < -_HANKEL_SLACK:
            cause = ": rounding has spoilt the high ones, so give fewer, or exact fractions"
            raise ValueError(f"no distribution has these moments{cause if error > _HANKEL_SLACK else ''}")
        return cls(mean, float(scales[1]), standardised, error)


def least_hankel_eigenvalue(standardised: Array, degree: int) -> float:
    """The least eigenvalue of the matrix E[t^(i+j)], for i and j up to `degree`, scaled to a diagonal of ones."""
    k = np.arange(degree + 1)
    norms = np.sqrt(np.abs(standardised[2 * k])) + TINY
    return float(np.linalg.eigvalsh(standardised[k[:, None] + k] / np.outer(norms, norms))[0])


# The paper's method ends here. The rest chooses how many Gauss nodes each input gets, if the exact rule is too large.
#
# The exact rule for 8 moments of a polynomial of order 4 has 17 nodes on each input, which is 6e14 points for twelve
# inputs. But most inputs hardly move the quantity, and one or two nodes are enough for those. So the nodes are first
# shared out by the inputs' strengths, and then each input gains nodes until one more changes nothing.
#
# `nodes`, `exact` and `strengths` are arrays with one entry for each input.


_FIRST_POINTS = 6_000  # The first rule takes about a millisecond.
_MOST_POINTS = 1_500_000  # All the rules together take under a tenth of a second.
_QUADRATURE_ERROR = 1e-7  # This relative error leaves several digits after the cancellation in the series.


def allocate_nodes(strengths: Array, exact: Array, budget: int = _FIRST_POINTS) -> Array:
    """The nodes of a rule with at most `budget` points. Each node goes to the input that has the largest error.

    The first power of an input that n nodes get wrong is 2n, so its error is about strength^(2n).
    """
    nodes = np.ones(strengths.size, dtype=int)
    while (can_grow := (nodes < exact) & (nodes.prod() // nodes * (nodes + 1) <= budget)).any():
        nodes[np.argmax(np.where(can_grow, strengths ** (2 * nodes), -1))] += 1
    return nodes


def _moment_sizes(moments: Array) -> Array:
    """What to measure each moment's error against: the largest so far, because an odd moment may be zero."""
    return np.maximum.accumulate(np.abs(moments))


def _refined_moments(moments_on: Callable[[Array], Array], nodes: Array, exact: Array) -> tuple[Array, float]:
    """The moments on a rule that is fine enough, and their relative error. `moments_on` computes them for given nodes.

    Each round tries one more node on each input in turn. The changes estimate the error, and are added to the result.
    """
    spent, one_more = 0.0, np.eye(nodes.size, dtype=int)
    while True:
        moments, open_axes = moments_on(nodes), np.flatnonzero(nodes < exact)
        changes = np.array([moments_on(nodes + one_more[axis]) - moments for axis in open_axes])
        changes = changes.reshape(open_axes.size, moments.size)
        errors = np.max(np.abs(changes) / _moment_sizes(moments), axis=1)
        spent += _points_in_round(nodes, exact)
        finer = _finer(nodes, exact, open_axes, errors, _MOST_POINTS - spent)
        if errors.sum() < _QUADRATURE_ERROR or np.array_equal(finer, nodes):
            return moments + changes.sum(axis=0), float(errors.sum())
        nodes = finer


def _points_in_round(nodes: Array, exact: Array) -> float:
    return nodes.prod() * (1 + np.sum((1 + 1 / nodes)[nodes < exact]))


def _finer(nodes: Array, exact: Array, open_axes: Array, errors: Array, budget: float) -> Array:
    """About a quarter more nodes on the worst inputs, as far as the budget of points allows."""
    for axis, error in sorted(zip(open_axes, errors, strict=True), key=lambda pair: -pair[1]):
        finer = nodes.copy()
        finer[axis] = min(exact[axis], nodes[axis] + 1 + nodes[axis] // 4)
        if error < _QUADRATURE_ERROR / errors.size or _points_in_round(finer, exact) > budget:
            break
        nodes = finer
    return nodes
