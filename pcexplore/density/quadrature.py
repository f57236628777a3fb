"""How many Gauss nodes to give each input, when the exact rule would have too many points.

The exact rule for 8 moments of a polynomial of order 4 has 17 nodes on each input, which is 6e14 points for twelve
inputs. But most inputs hardly move the quantity, and one or two nodes are enough for those. So the nodes are first
shared out by the inputs' strengths, and then each input gains nodes until one more changes nothing.

`nodes`, `exact` and `strengths` are arrays with one entry for each input.
"""

from collections.abc import Callable

import numpy as np

from ..numerics import Array

_FIRST_POINTS = 6_000  # The first rule takes about a millisecond.
_MOST_POINTS = 1_500_000  # All the rules together take under a tenth of a second.
_TOLERANCE = 1e-7  # This relative error leaves several digits after the cancellation in the series' coefficients.


def allocate(strengths: Array, exact: Array, budget: int = _FIRST_POINTS) -> Array:
    """The nodes of a rule with at most `budget` points. Each node goes to the input that has the largest error.

    The first power of an input that n nodes get wrong is 2n, so its error is about strength^(2n).
    """
    nodes = np.ones(strengths.size, dtype=int)
    while (can_grow := (nodes < exact) & (nodes.prod() // nodes * (nodes + 1) <= budget)).any():
        nodes[np.argmax(np.where(can_grow, strengths ** (2 * nodes), -1))] += 1
    return nodes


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
    return nodes.prod() * (1 + np.sum((1 + 1 / nodes)[nodes < exact]))


def _finer(nodes: Array, exact: Array, open_axes: Array, errors: Array, budget: float) -> Array:
    """About a quarter more nodes on the worst inputs, as far as the budget of points allows."""
    for axis, error in sorted(zip(open_axes, errors, strict=True), key=lambda pair: -pair[1]):
        finer = nodes.copy()
        finer[axis] = min(exact[axis], nodes[axis] + 1 + nodes[axis] // 4)
        if error < _TOLERANCE / errors.size or _points_in_round(finer, exact) > budget:
            break
        nodes = finer
    return nodes
