"""Tilted moments of any smooth quantity x(y), aimed at a threshold in either tail.

The nodes lie under a normal law in the unit normals z behind the inputs. The rate changes in small
steps, and after each the normal takes the mean and covariance of the tilted law, as in the
cross-entropy method. The Taylor map follows: it is expanded afresh about that mean.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import progress
from ..arrays import Array
from ..checks import NotApplicable
from ..density.moments import CONSTANT
from ..density.nodes import BLOCK, Effort, Nodes, net, refined
from ..inputs.laws import Law, from_normals
from ..taylor.algebra import Polynomial
from ..taylor.evaluation import at_points

_WIDENING = 1.5  # of the covariance: high moments come from further out than the law's bulk
_STEP = 0.7  # the most that the rate changes at a time, times the deviation of the tilted law
_ARRIVED = 0.05  # the same, once it is near enough
_STEPS, _EXPANSIONS = 150, 24
# How far the tilted mean may be from the map's origin, in deviations: at the end, and on the way.
_MOVED, _FAR = 0.5, 3.0
_FEWEST_EFFECTIVE = 0.02  # of the nodes
_EFFORT, _UNSETTLED = Effort(0.002, BLOCK, 2**16), 0.03
_NO_AIM = (
    "no tilt reaches the threshold: it is beyond the values that the quantity takes, or that tail is heavier than "
    "an exponential one. For a heavy tail, lower the tilt or propagate "
    "another function of it, such as its logarithm"
)


class Rule(NamedTuple):
    """Nodes at z = mean + root·ξ for unit normals ξ, through a polynomial in y − origin."""

    laws: Sequence[Law]
    polynomial: Polynomial
    origin: Array
    mean: Array
    root: Array
    rate: float

    def nodes(self, start: int, count: int) -> Nodes:
        normals = special.ndtri(net(len(self.laws), start, count))
        z = self.mean[:, None] + self.root @ normals
        x = at_points([self.polynomial], from_normals(self.laws, z) - self.origin[:, None])[0]
        log_weights = np.sum(normals**2 - z**2, axis=0) / 2 + np.linalg.slogdet(self.root)[1]
        return Nodes(x, log_weights, z, self.rate)

    def fitted(self, nodes: Nodes) -> "Rule":
        weights = nodes.weights
        if 1 / (weights @ weights) < _FEWEST_EFFECTIVE * weights.size:
            raise NotApplicable(_NO_AIM)
        mean = nodes.vectors @ weights
        spread = nodes.vectors - mean[:, None]
        root = np.linalg.cholesky(_WIDENING * (spread * weights) @ spread.T)
        # The net is most even along its first axis: turn that to where x changes most.
        slopes = np.linalg.solve(root, spread) @ (weights * (nodes.x - nodes.mean))
        turn = np.linalg.svd(slopes[:, None])[0]
        return self._replace(mean=mean, root=root @ turn, rate=nodes.rate)


class Aim:
    """`expand(origin)` gives x as a polynomial in the inputs less `origin`."""

    def __init__(self, expand: Callable[[Array], Polynomial], laws: Sequence[Law]) -> None:
        self._expand, zero = expand, np.zeros(len(laws))
        self._rules = [Rule(laws, expand(zero), zero, zero, math.sqrt(_WIDENING) * np.eye(zero.size), 0.0)]

    def towards(self, threshold: float, tilt: float) -> Nodes:
        """The tilted mean goes the fraction `tilt` of the way from the plain mean to the threshold."""
        mean = self._rules[0].nodes(0, BLOCK).mean
        target = mean + tilt * (threshold - mean)
        # Newton's method: the mean's slope against the rate is minus the variance.
        return self._walk(self._rules[0], lambda nodes: (nodes.mean - target) / nodes.std**2)

    def at_rate(self, rate: float) -> Nodes:
        nearest = min(self._rules, key=lambda rule: abs(rule.rate - rate))
        return self._walk(nearest, lambda nodes: rate - nodes.rate).at_rate(rate)

    def _walk(self, rule: Rule, remaining: Callable[[Nodes], float]) -> Nodes:
        """Change the rate until `remaining` is nothing, on a map about where that leads."""
        for _ in range(_EXPANSIONS):
            rule = self._follow(rule, remaining)
            centre = from_normals(rule.laws, rule.mean[:, None])[:, 0]
            if np.linalg.norm(centre - rule.origin) < _MOVED:
                break
            rule = rule._replace(polynomial=self._expand(centre), origin=centre)
        else:
            raise NotApplicable("the Taylor maps do not settle on the threshold: try another order")
        self._rules.append(rule)
        nodes = refined(rule.nodes, rule.nodes(0, BLOCK), _EFFORT)
        if nodes.error() > _UNSETTLED:  # a few far nodes hold the weight, and more would only lead further out
            raise NotApplicable(_NO_AIM)
        return nodes.at_rate(nodes.rate + remaining(nodes))

    def _follow(self, rule: Rule, remaining: Callable[[Nodes], float]) -> Rule:
        """Steps on one map. They stop early once the inputs have left its origin far behind."""
        for _ in range(_STEPS):
            progress.tick()
            nodes = rule.nodes(0, BLOCK)
            if not nodes.std > CONSTANT * abs(nodes.mean):
                raise NotApplicable(_NO_AIM)
            step = remaining(nodes) * nodes.std
            rule = rule.fitted(nodes.at_rate(nodes.rate + float(np.clip(step, -_STEP, _STEP)) / nodes.std))
            centre = from_normals(rule.laws, rule.mean[:, None])[:, 0]
            if abs(step) < _ARRIVED or np.linalg.norm(centre - rule.origin) > _FAR:
                return rule
        raise NotApplicable(_NO_AIM)
