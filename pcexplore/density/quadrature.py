"""How many Gauss nodes to give each input, when the exact rule would have too many points.

The exact rule for 8 moments of a polynomial of order 4 has 17 nodes on each input, which is 6e14 points for twelve
inputs. But most inputs hardly move the quantity, and one or two nodes are enough for those. So the nodes are first
shared out by an estimate of the error, and then each input gains nodes until one more changes nothing.

`nodes`, `exact` and `strengths` are arrays with one entry for each input.
"""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array

_EXACT_POINTS = 30_000  # An exact rule of this size costs less than refining a smaller one.
_FIRST_POINTS = 6_000  # The first rule takes about a millisecond.
_MOST_POINTS = 1_500_000  # All the rules together take under a tenth of a second.
_TOLERANCE = 1e-7  # This relative error leaves several digits after the cancellation in the series' coefficients.
_NEGLIGIBLE = -32  # This is the logarithm of a relative error that rounding would hide.


def first_nodes(strengths: Array, count: int, exact: Array) -> Array:
    """The nodes to start from, for `count` moments of a quantity that is about quadratic, as D² is."""
    return exact if math.prod(exact.tolist()) <= _EXACT_POINTS else allocate(strengths, 2 * count, exact, _FIRST_POINTS)


def allocate(strengths: Array, degree: int, exact: Array, budget: int) -> Array:
    """The nodes for the mean of (Σ strength·input)^degree: each goes to the worst input, up to `budget` points."""

    def log_error(axis: int) -> float:
        n, share = int(nodes[axis]), max(strengths[axis] ** 2, 1e-300)
        if 2 * n > degree:
            return n * math.log(share)  # The linear terms are exact now, and only curvature is left.
        # This is the share of the mean that lies in input^(2n), the first power that n nodes get wrong.
        return n * math.log(share) + math.log(math.comb(degree // 2, n)) - math.log(math.comb(2 * n, n))

    nodes = np.ones(strengths.size, dtype=int)
    while True:
        size = math.prod(nodes.tolist())
        open_axes = [i for i, n in enumerate(nodes) if n < exact[i] and size * (n + 1) // n <= budget]
        worst = max(open_axes, key=log_error, default=None)
        if worst is None or log_error(worst) < _NEGLIGIBLE:
            return nodes
        nodes[worst] += 1


def sizes(moments: Array) -> Array:
    """What to measure each moment's error against: the largest so far, because an odd moment may be zero."""
    return np.maximum.accumulate(np.abs(moments))


def refine(moments_on: Callable[[Array], Array], nodes: Array, exact: Array) -> tuple[Array, float]:
    """The moments on a rule that is fine enough, and their relative error. `moments_on` computes them for given nodes.

    Each round tries one more node on each input in turn. The changes estimate the error, and are added to the result.
    """
    spent, one_more = 0.0, np.eye(nodes.size, dtype=int)
    while True:
        moments, open_axes = moments_on(nodes), np.flatnonzero(nodes < exact)
        changes = np.array([moments_on(nodes + one_more[axis]) - moments for axis in open_axes])
        changes = changes.reshape(open_axes.size, moments.size)
        errors = np.max(np.abs(changes) / sizes(moments), axis=1)
        spent += _points_in_round(nodes, exact)
        finer = _finer(nodes, exact, open_axes, errors, _MOST_POINTS - spent)
        if errors.sum() < _TOLERANCE or np.array_equal(finer, nodes):
            return moments + changes.sum(axis=0), float(errors.sum())
        nodes = finer


def _points_in_round(nodes: Array, exact: Array) -> float:
    return math.prod(nodes.tolist()) * (1 + np.sum((1 + 1 / nodes)[nodes < exact]))


def _finer(nodes: Array, exact: Array, open_axes: Array, errors: Array, budget: float) -> Array:
    """About a quarter more nodes on the worst inputs, as far as the budget of points allows."""
    for axis, error in sorted(zip(open_axes, errors, strict=True), key=lambda pair: -pair[1]):
        finer = nodes.copy()
        finer[axis] = min(exact[axis], nodes[axis] + 1 + nodes[axis] // 4)
        if error < _TOLERANCE / errors.size or _points_in_round(finer, exact) > budget:
            break
        nodes = finer
    return nodes
