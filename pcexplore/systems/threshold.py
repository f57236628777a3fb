"""Tilted moments of any smooth quantity x(y), for a threshold in either tail.

The nodes follow a normal distribution in the unit normals z that are behind the inputs. The strength of the tilt
changes in small steps. After each, that normal takes the mean and covariance of the tilted inputs, as in the
cross-entropy method. The Taylor map follows: it is expanded afresh about that mean.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import progress
from ..checks import NotApplicable
from ..density.tilted import BLOCK, NEAR_STRENGTH, Accuracy, Nodes, refined_nodes
from ..inputs import quadrature
from ..inputs.laws import Law, from_normals
from ..numerics import MOST_STEPS, ROUNDING, SETTLED_STEP, Array
from ..taylor.algebra import Polynomial, at_points

_WIDENING = 1.5  # The nodes have this many times the tilted covariance, since high moments come from further out.
_EXPANSIONS = 24  # This only ends a search that has no answer, since so many maps reach far beyond 1e-300.
# The tilted mean may be this many deviations from the origin of the Taylor map: at the end, and on the way there.
_NEAR_ORIGIN, _FAR_FROM_ORIGIN = 0.5, 3.0
_ACCURACY = Accuracy(0.002, BLOCK, 2**16)  # A node costs only one polynomial, so the rule can be fine.
_DEGENERATE = 0.03  # With a greater error, or a smaller share of effective nodes, a few far nodes hold all the weight.
_UNREACHABLE = (
    "no tilt reaches the threshold: it is beyond the values that the quantity takes, or that tail is heavier than an "
    "exponential one. For a heavy tail, lower the tilt or propagate another function of it, such as its logarithm"
)


class NormalRule(NamedTuple):
    """Nodes at z = mean + root·ξ, for unit normals ξ. The quantity is a polynomial in the inputs less `origin`."""

    laws: Sequence[Law]
    polynomial: Polynomial
    origin: Array  # (inputs,)
    mean: Array  # (inputs,)
    root: Array  # (inputs, inputs)
    strength: float

    def nodes(self, start: int, count: int) -> Nodes:
        """The nodes from a stretch of the Sobol sequence."""
        normals = special.ndtri(quadrature.sobol_net(len(self.laws), start, count))
        z = self.mean[:, None] + self.root @ normals
        x = at_points([self.polynomial], from_normals(self.laws, z) - self.origin[:, None])[0]
        log_weights = np.sum(normals**2 - z**2, axis=0) / 2 + np.linalg.slogdet(self.root)[1]
        return Nodes(x, log_weights, z, np.zeros(count), self.strength)

    def fitted(self, nodes: Nodes) -> "NormalRule":
        """The rule for the strength of these nodes, from their tilted mean and covariance."""
        weights = nodes.weights
        if 1 / (weights @ weights) < _DEGENERATE * weights.size:
            raise NotApplicable(_UNREACHABLE)
        mean = nodes.vectors @ weights
        spread = nodes.vectors - mean[:, None]
        root = np.linalg.cholesky(_WIDENING * (spread * weights) @ spread.T)
        # Sobol points are most even along their first axis, so turn that to where x changes most.
        slopes = np.linalg.solve(root, spread) @ (weights * (nodes.x - nodes.mean))
        turn = np.linalg.svd(slopes[:, None])[0]
        return self._replace(mean=mean, root=root @ turn, strength=nodes.strength)

    @property
    def centre(self) -> Array:
        """The inputs at the middle of the nodes."""
        return from_normals(self.laws, self.mean[:, None])[:, 0]


class Quadrature:
    """The nodes for any tilt of one quantity. `expand(origin)` gives x as a polynomial in the inputs less `origin`."""

    def __init__(self, expand: Callable[[Array], Polynomial], laws: Sequence[Law]) -> None:
        self._expand, zero = expand, np.zeros(len(laws))
        self._rules = [NormalRule(laws, expand(zero), zero, zero, math.sqrt(_WIDENING) * np.eye(zero.size), 0.0)]

    def towards(self, threshold: float, tilt: float) -> Nodes:
        """Nodes whose tilted mean has gone the fraction `tilt` of the way from the untilted mean to the threshold."""
        mean = self._rules[0].nodes(0, BLOCK).mean
        target = mean + tilt * (threshold - mean)
        # This is Newton's method, since the slope of the mean against the strength is minus the variance.
        return self._search(self._rules[0], lambda nodes: (nodes.mean - target) / nodes.std**2)

    def at_strength(self, strength: float) -> Nodes:
        """Nodes for this strength, found from the nearest one that is known."""
        nearest = min(self._rules, key=lambda rule: abs(rule.strength - strength))
        return self._search(nearest, lambda nodes: strength - nodes.strength).at_strength(strength)

    def _search(self, rule: NormalRule, remaining: Callable[[Nodes], float]) -> Nodes:
        """Change the strength until the `remaining` change is none, and expand the map about where that leads."""
        for _ in range(_EXPANSIONS):
            rule = _steps_on_one_map(rule, remaining)
            if np.linalg.norm(rule.centre - rule.origin) < _NEAR_ORIGIN:
                break
            rule = rule._replace(polynomial=self._expand(rule.centre), origin=rule.centre)
        else:
            raise NotApplicable("the Taylor maps do not agree on where the threshold is: try another order")
        self._rules.append(rule)
        nodes = refined_nodes(rule.nodes, rule.nodes(0, BLOCK), _ACCURACY)
        if nodes.error() > _DEGENERATE:
            raise NotApplicable(_UNREACHABLE)
        return nodes.at_strength(nodes.strength + remaining(nodes))


def _steps_on_one_map(rule: NormalRule, remaining: Callable[[Nodes], float]) -> NormalRule:
    """These stop early once the inputs have left the origin of the map far behind."""
    for _ in range(MOST_STEPS):
        progress.tick()
        nodes = rule.nodes(0, BLOCK)
        if not nodes.std > ROUNDING * abs(nodes.mean):
            raise NotApplicable(_UNREACHABLE)
        step = remaining(nodes) * nodes.std
        limited = float(np.clip(step, -2 * NEAR_STRENGTH, 2 * NEAR_STRENGTH))  # Half of the nodes then stay effective.
        rule = rule.fitted(nodes.at_strength(nodes.strength + limited / nodes.std))
        if abs(step) < SETTLED_STEP or np.linalg.norm(rule.centre - rule.origin) > _FAR_FROM_ORIGIN:
            return rule
    raise NotApplicable(_UNREACHABLE)
