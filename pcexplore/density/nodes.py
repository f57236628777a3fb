"""A quadrature rule's values of x, and the tilted moments that they give.

A rule carries a fixed Sobol net onto the inputs where the tilted law has its weight. It holds no
chance: the same problem always gets the same nodes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from .. import progress
from ..arrays import Array
from ..checks import NotApplicable
from .moments import CONSTANT, Moments

BLOCK = 2048  # nodes that are laid at a time
_BITS = 30
_PARTS = 4  # each quarter of a Sobol net is a net too, so their spread measures the error
_STEERING_MOMENTS = 3  # the errors of M_0 to this one decide when there are enough nodes


@lru_cache(maxsize=32)
def net(dimensions: int, start: int, count: int) -> Array:
    """Points in the unit cube, one a column, from the Sobol sequence.

    Their binary digits are flipped by those of an irrational number, which moves the first point off the corner.
    """
    sequence = qmc.Sobol(dimensions, scramble=False, bits=_BITS)
    if start:
        sequence.fast_forward(start)
    digits = (sequence.random(count).T * 2**_BITS).astype(np.int64)
    flips = (np.log(np.arange(dimensions) + 2.0) * math.pi % 1 * 2**_BITS).astype(np.int64)
    return ((digits ^ flips[:, None]) + 0.5) / 2**_BITS


@dataclass(frozen=True, eq=False)
class Nodes:
    """E[φ(x)] is the mean of exp(log_weights)·φ(x), for any φ that has the factor exp(−rate·x)."""

    x: Array
    log_weights: Array
    vectors: Array  # what the rule keeps of each node, one a column
    rate: float

    def joined(self, other: "Nodes") -> "Nodes":
        return Nodes(
            np.append(self.x, other.x),
            np.append(self.log_weights, other.log_weights),
            np.hstack([self.vectors, other.vectors]),
            self.rate,
        )

    def at_rate(self, rate: float) -> "Nodes":
        """The same nodes serve a rate near their own."""
        return Nodes(self.x, self.log_weights, self.vectors, rate)

    @cached_property
    def _tilted(self) -> tuple[Array, float]:
        logs = self.log_weights - self.rate * self.x
        largest = logs.max()
        if not np.isfinite(largest):
            raise NotApplicable("no input within reach carries any weight under this tilt")
        weights = np.exp(logs - largest)
        return weights / weights.sum(), float(largest + math.log(weights.mean()))

    @property
    def weights(self) -> Array:
        """Under the tilted law g: they add up to 1."""
        return self._tilted[0]

    @property
    def log_mass(self) -> float:
        """ln M_0."""
        return self._tilted[1]

    @cached_property
    def mean(self) -> float:
        return float(self.weights @ self.x)

    @cached_property
    def std(self) -> float:
        return math.sqrt(self.weights @ (self.x - self.mean) ** 2)

    @property
    def log_tail(self) -> float:
        """Chernoff's bound: the probability beyond the mean of g is at most M_0·exp(λ·mean)."""
        return self.log_mass + self.rate * self.mean

    def _sums(self, count: int, origin: float) -> Array:
        """Each part's share of the mean of ((x − origin)/std)^k: one row for each k from 0."""
        if not self.std > CONSTANT * abs(self.mean):
            raise NotApplicable("the tilted law is a single value, so it has no density: raise the uncertainty")
        t = np.where(self.weights > 0, (self.x - origin) / self.std, 0)
        terms = np.cumprod([self.weights, *[t] * count], axis=0)
        return terms.reshape(count + 1, _PARTS, -1).sum(axis=2)

    def error(self, count: int = _STEERING_MOMENTS) -> float:
        """The largest relative standard error of the moments up to `count`, from the spread of the parts.

        It errs on the high side, since a whole net does better than the mean of four independent ones.
        """
        sums = self._sums(count, self.mean - self.std)
        sizes = np.maximum.accumulate(np.abs(sums.sum(axis=1)))  # an odd moment may be zero
        return float(np.max(np.std(sums, axis=1, ddof=1) * math.sqrt(_PARTS) / sizes))

    def moments(self, count: int, floor: float = -math.inf) -> Moments:
        """Those of g."""
        reached = self.x[self.weights > 1e-9 * self.weights.max()]
        return Moments(
            self.mean,
            self.std,
            self._sums(count, self.mean).sum(axis=1),
            self.error(count),
            (float(reached.min()), float(reached.max())),
            self.rate,
            self.log_mass if self.rate else 0.0,
            floor,
        )


Rule = Callable[[int, int], Nodes]  # from a stretch of the net (its start and its length) to nodes


class Effort(NamedTuple):
    tolerance: float  # for `Nodes.error`
    fewest: int  # nodes
    most: int


def refined(rule: Rule, nodes: Nodes, effort: Effort) -> Nodes:
    """Double the nodes until their error is within the tolerance, or there are the most allowed."""
    while nodes.x.size < effort.fewest or (nodes.x.size < effort.most and nodes.error() > effort.tolerance):
        goal = max(2 * nodes.x.size, effort.fewest)
        while nodes.x.size < goal:
            progress.tick()
            nodes = nodes.joined(rule(nodes.x.size, min(goal - nodes.x.size, BLOCK)))
    return nodes
