"""The least and greatest probability below x, over every distribution with given moments.

Among the distributions with these moments, one has the fewest points and one of them at x: a Gauss-type rule
with nodes x_i and weights w_i. For h = 1 (Chebyshev, Markov and Stieltjes), and for any h whose derivatives are
all positive, such as the untilting factor h(s) = M_0·exp(λs) (Possé), every one of those distributions obeys

    Σ w_i·h(x_i) over x_i < x   ≤   E[h(s), s ≤ x]   ≤   Σ w_i·h(x_i) over x_i ≤ x.

So the linear programme for the bounds has a closed form, and needs no grid. The rule comes from changing the
last row of the recurrence's matrix so that x, and if need be the floor, is an eigenvalue (Gauss-Radau and
Gauss-Lobatto). See https://en.wikipedia.org/wiki/Chebyshev%E2%80%93Markov%E2%80%93Stieltjes_inequalities.
"""

import math

import numpy as np
import scipy

from .. import progress
from ..inputs.quadrature import Recurrence
from ..numerics import ROUNDING, TINY, Array
from .moments import Moments, least_hankel_eigenvalue

# No node goes beyond about this many deviations, where the rule would overflow and the bounds are as good.
_FARTHEST_NODE = 1e8


def cdf_bounds(moments: Moments, x: Array) -> tuple[Array, Array]:
    """The least and the greatest cdf at each x of a flat array, widened by the moments' own error.

    They are for the quantity itself, whether or not its moments are tilted.
    """
    way = -1.0 if moments.rate < 0 else 1.0  # An upper tail is the lower tail of −x.
    recurrence = _own_recurrence(moments.standardised * way ** np.arange(moments.count + 1))
    floor = (moments.floor - moments.mean) / moments.std if way > 0 else -math.inf
    low, high = np.where(np.isnan(x), np.nan, np.zeros((2, x.size)))
    for i, t in enumerate(way * (x - moments.mean) / moments.std):
        progress.tick()
        if not t >= floor:
            continue
        through = min(max(t, -_FARTHEST_NODE), _FARTHEST_NODE)
        nodes, weights = _rule_through(recurrence, through, floor)
        at = np.argmin(np.abs(nodes - through))
        exponents = moments.log_mass + moments.rate * (moments.mean + way * moments.std * nodes)
        with np.errstate(divide="ignore"):
            masses = np.exp(np.minimum(np.log(weights) + exponents, 1.0))  # The cap is above any probability.
        low[i], high[i] = masses[:at].sum(), 1.0 if t > _FARTHEST_NODE else masses[: at + 1].sum()
    low, high = np.clip(low * (1 - moments.error), 0, 1), np.clip(high * (1 + moments.error), 0, 1)
    return (low, high) if way > 0 else (1 - high, 1 - low)


def _own_recurrence(standardised: Array) -> Recurrence:
    """The polynomials that are orthonormal under the moments themselves, from Cholesky's factor of their Hankel matrix.

    2n moments give a_0 to a_{n−1} and b_1 to b_n. One more gives a_n too.
    """
    for n in range((standardised.size - 1) // 2, 0, -1):
        if least_hankel_eigenvalue(standardised, n) > ROUNDING:  # Otherwise the last two add only rounding error.
            break
    k = np.arange(n + 1)
    factor = np.linalg.cholesky(standardised[k[:, None] + k]).T
    if standardised.size > 2 * n + 1:
        factor = np.column_stack([factor, scipy.linalg.solve_triangular(factor.T, standardised[n + 1 + k], lower=True)])
    diagonal, above = np.diag(factor), np.diag(factor, 1)
    return Recurrence(np.diff(above / diagonal[: above.size], prepend=0), diagonal[1:] / diagonal[:-1])


def _rule_through(recurrence: Recurrence, t: float, floor: float) -> tuple[Array, Array]:
    """The rule with a node at t that has the most moments, and no node below the floor.

    Where it has one moment too few, a vanishing mass at infinity makes that up.
    """
    a, b = recurrence
    if math.isfinite(floor) and a.size > b.size and (rule := _lobatto(a, b, t, floor)):
        return rule
    rule = _radau(a[: b.size], b, t)
    if rule[0][0] >= floor:
        return rule
    return _lobatto(a[: b.size], b[:-1], t, floor) or rule


def _ratio(a: Array, b: Array, t: float) -> float:
    """π_n(t)/π_{n−1}(t) for the monic polynomials, with n = len(a), kept off zero so that every node is finite."""
    ratio = t - a[0]
    for a_k, b_k in zip(a[1:], b, strict=False):
        ratio = t - a_k - b_k**2 / (ratio or TINY)
    return math.copysign(max(abs(ratio), 1 / _FARTHEST_NODE), ratio)


def _gauss(a: Array, b: Array) -> tuple[Array, Array]:
    """The nodes and weights of the matrix with `a` on its diagonal and `b` beside it."""
    return Recurrence(a, np.append(b, 1.0)).gauss()


def _radau(a: Array, b: Array, t: float) -> tuple[Array, Array]:
    """The Gauss-Radau rule. The next a is chosen so that t is a node:  t − a − b²/ratio(t) = 0."""
    return _gauss(np.append(a, t - b[-1] ** 2 / _ratio(a, b, t)), b)


def _lobatto(a: Array, b: Array, t: float, floor: float) -> tuple[Array, Array] | None:
    """The Gauss-Lobatto rule, with nodes at t and at the floor, or None if that would put a node below the floor."""
    at_t, at_floor = 1 / _ratio(a, b, t), 1 / _ratio(a, b, floor)
    if not (at_t > at_floor and t > floor):
        return None
    b_squared = (t - floor) / (at_t - at_floor)
    nodes, weights = _gauss(np.append(a, floor - b_squared * at_floor), np.append(b, math.sqrt(b_squared)))
    return (nodes, weights) if np.argmin(np.abs(nodes - floor)) == 0 else None
