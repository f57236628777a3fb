"""Tilted moments from weighted nodes, and the way back from the tilted density to that of x itself."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import progress
from ..checks import NotApplicable
from ..numerics import HUGE, ROUNDING, Array
from .base import Density, Derived
from .moments import Moments

# Nodes: the points of a quasi-Monte Carlo rule, as weighted values of x.
#
# A rule moves fixed Sobol points to the inputs where the tilted distribution has its weight. Nothing in it is random,
# so the same problem always gets the same nodes.


BLOCK = 2048  # Nodes are placed this many at a time, which bounds the memory and lets a page cancel the work.
# A change of strength by this much, over the deviation of x, changes the log weights by as much. The nodes then lose
# only a tenth of their effective number, so they serve both tilts.
NEAR_STRENGTH = 0.35
_PARTS = 4  # Each quarter of a Sobol net is a net too, so the spread of the quarters measures the error.


@dataclass(frozen=True, eq=False)
class Nodes:
    """E[φ(x)] is the mean of exp(log_weights)·φ(x), for any φ that has the factor exp(−strength·x)."""

    x: Array  # (nodes,)
    log_weights: Array  # (nodes,)
    vectors: Array  # (components, nodes): the miss of an encounter, or the inputs of another system.
    times: Array  # (nodes,): when an encounter's distance is least. They are zero for another system.
    strength: float

    def joined(self, other: "Nodes") -> "Nodes":
        """These nodes, and the next ones of the same rule."""
        return Nodes(
            np.append(self.x, other.x),
            np.append(self.log_weights, other.log_weights),
            np.hstack([self.vectors, other.vectors]),
            np.append(self.times, other.times),
            self.strength,
        )

    def at_strength(self, strength: float) -> "Nodes":
        """The same nodes under another tilt, which should be near their own."""
        return replace(self, strength=strength)

    @cached_property
    def _tilted(self) -> tuple[Array, float]:
        logs = self.log_weights - self.strength * self.x
        largest = logs.max()
        if not np.isfinite(largest):
            raise NotApplicable("this tilt is too strong: it gives no weight to any possible outcome")
        weights = np.exp(logs - largest)
        return weights / weights.sum(), float(largest + math.log(weights.mean()))

    @property
    def weights(self) -> Array:
        """The weights under the tilted density g, which add up to 1."""
        return self._tilted[0]

    @property
    def log_mass(self) -> float:
        """ln M_0."""
        return self._tilted[1] if self.strength else 0.0

    @cached_property
    def mean(self) -> float:
        """The mean of g."""
        return float(self.weights @ self.x)

    @cached_property
    def std(self) -> float:
        """The standard deviation of g."""
        return math.sqrt(self.weights @ (self.x - self.mean) ** 2)

    def log_bound(self, x: float) -> float:
        """The logarithm of Chernoff's bound: the probability of the tail beyond x is at most M_0·exp(λx)."""
        return self.log_mass + self.strength * x

    def moments(self, count: int, floor: float = -math.inf) -> Moments:
        """The moments of g, for a quantity that is never below `floor`."""
        reached = self.x[self.weights > 1e-9 * self.weights.max()]
        support = float(reached.min()), float(reached.max())
        standardised = self._sums(count, self.mean).sum(axis=1)
        return Moments(
            self.mean, self.std, standardised, self.error(count), support, self.strength, self.log_mass, floor
        )

    def error(self, count: int = 3) -> float:
        """The largest relative standard error of M_0 to M_count. The first few decide Pc, so they are the default.

        It errs on the high side, since a whole net does better than the mean of four independent ones.
        """
        sums = self._sums(count, self.mean - self.std)
        sizes = np.maximum.accumulate(np.abs(sums.sum(axis=1)))  # An odd moment may be zero.
        return float(np.max(np.std(sums, axis=1, ddof=1) * math.sqrt(_PARTS) / sizes))

    def _sums(self, count: int, origin: float) -> Array:
        """Each quarter's share of the mean of ((x − origin)/std)^k, with one row for each k from 0."""
        if not self.std > ROUNDING * abs(self.mean):
            raise NotApplicable(
                "under this tilt every outcome is the same, so there is no density: raise the uncertainty"
            )
        t = np.where(self.weights > 0, (self.x - origin) / self.std, 0)
        terms = np.cumprod([self.weights, *[t] * count], axis=0)
        return terms.reshape(count + 1, _PARTS, -1).sum(axis=2)

    def counted_below(self, threshold: float) -> tuple[float, float]:
        """P(x < threshold) as the weighted count of the nodes, which needs no moments, and its standard error."""
        untilting = np.exp(self.log_mass + self.strength * np.minimum(self.x, threshold))
        hits = np.where(self.x < threshold, untilting, 0)
        counted = float(self.weights @ hits)
        # With no tilt, the weights have been divided by their own sum, which cancels part of the error.
        terms = self.weights * (hits if self.strength else hits - counted)
        # A count is rougher than a moment, and four parts would often agree by chance, so it takes sixteen.
        parts = terms.reshape(_PARTS**2, -1).sum(axis=1)
        return counted, float(np.std(parts, ddof=1) * math.sqrt(parts.size))


class Accuracy(NamedTuple):
    """The `Nodes.error` to reach, and the fewest and the most nodes to use for it."""

    tolerance: float
    fewest: int
    most: int


def refined_nodes(rule: Callable[[int, int], Nodes], nodes: Nodes, accuracy: Accuracy) -> Nodes:
    """Double the nodes until they have the accuracy. `rule(start, count)` gives those of some Sobol points."""
    while nodes.x.size < accuracy.fewest or (nodes.x.size < accuracy.most and nodes.error() > accuracy.tolerance):
        goal = max(2 * nodes.x.size, accuracy.fewest)
        while nodes.x.size < goal:
            progress.tick()
            nodes = nodes.joined(rule(nodes.x.size, min(goal - nodes.x.size, BLOCK)))
    return nodes


# From the tilted density g back to the density of x itself:  f(x) = M_0·exp(λx)·g(x).


# The ends of the panels for integrating f, in deviations of g. They are closest in its bulk, and reach 40 deviations.
_PANEL_ENDS = np.sinh(np.linspace(-4.4, 4.4, 23))
_PANEL_NODES, _PANEL_WEIGHTS = special.roots_legendre(5)


def untilt(tilted: Density) -> Density:
    """The density of x, from that of its tilted moments. With no tilt they are the same."""
    return Untilted(tilted) if tilted.moments and tilted.moments.rate else tilted


def holding_range(moments: Moments) -> tuple[float, float]:
    """The thresholds for which one tilt gives the probability of the whole tail to about 10%.

    They are near the mean of g: from one of its deviations towards the tail, to three back towards the bulk. Close to
    a floor, such as D² = 0, the shape is that of the reference, so the range stops a third of the way up from there.
    """
    below, above = (1, 3) if moments.rate > 0 else (3, 1)
    low = moments.mean - below * moments.std
    if math.isfinite(moments.floor):
        low = max(low, moments.floor + (moments.mean - moments.floor) / 3)
    return low, moments.mean + above * moments.std


class Untilted(Derived):
    """The density f. Its `reference`, `moments`, `terms`, `coefficients` and warnings are those of `tilted`, or g."""

    moments: Moments

    def __init__(self, tilted: Density) -> None:
        super().__init__(tilted)
        self.tilted, self.holds = tilted, holding_range(self.moments)

    def _factor(self, x: Array) -> Array:
        """M_0·exp(λx). The cap only keeps products finite, far outside the range where f holds."""
        return np.exp(np.minimum(self.moments.log_mass + self.moments.rate * x, 300))

    def _pdf(self, x: Array) -> Array:
        return self._factor(x) * self.source.pdf(x)

    def _reference_pdf(self, x: Array) -> Array:
        return self._factor(x) * self.source.reference_pdf(x)

    def _terms_cdf(self, x: Array) -> Array:
        terms = self._tail(x)
        if self.moments.rate < 0:
            terms = -terms
            terms[0] += 1
        return terms

    def _sf(self, x: Array) -> Array:
        return self._tail(x).sum(axis=0) if self.moments.rate < 0 else 1 - self._cdf(x)

    def partial_sums(self, low: float, high: float) -> Array:
        """These are differences of the tail itself, so a small probability in an upper tail keeps its digits."""
        tails = self._tail(np.array([low, high], dtype=float))
        return np.sign(self.moments.rate) * np.cumsum(tails[:, 1] - tails[:, 0])

    def _tail(self, x: Array) -> Array:
        """The probability beyond each x, in the tail that the tilt favours, with the shape (terms, points).

        With h = M_0·exp(λs) and G the cdf of g, each panel from a to b is integrated by parts:

            ∫ h dG = h(a)·(G(b) − G(a)) + λ ∫ h(s)·(G(b) − G(s)) ds

        G is smoother than g, which may be infinite at the end of its support.
        """
        strength, points = self.moments.rate, np.clip(x, -HUGE, HUGE)
        way = int(np.sign(strength))
        ends = self._panel_ends(points)[::way]
        widths = np.diff(ends)
        inside = ends[:-1, None] + widths[:, None] * (_PANEL_NODES + 1) / 2
        at_ends, at_nodes = self.source.terms_cdf(ends), self.source.terms_cdf(inside)
        remaining = self._factor(inside) * (at_ends[:, 1:, None] - at_nodes)
        panels = self._factor(ends[:-1]) * np.diff(at_ends) + strength * widths * (remaining @ _PANEL_WEIGHTS) / 2
        totals = np.cumsum(np.insert(way * panels, 0, 0.0, axis=1), axis=1)
        return totals[:, np.searchsorted(way * ends, way * points)]

    def _panel_ends(self, points: Array) -> Array:
        """The points themselves, and enough others to follow G from the far tail up to them."""
        moments = self.moments
        ends = [points, moments.mean + moments.std * _PANEL_ENDS]
        # Beyond the outermost point, h falls away over a few times 1/λ.
        outermost = points.min(initial=moments.mean) if moments.rate > 0 else points.max(initial=moments.mean)
        ends.append(outermost - 2.0 ** np.arange(-1, 6) / moments.rate)
        for bound in filter(np.isfinite, self.reference.support):  # G rises from there like a power.
            ends.append(bound + (outermost - bound) * np.append(0, 8.0 ** -np.arange(1, 5)))
            ends.append(bound + (moments.mean - bound) * 8.0 ** -np.arange(1, 5))
        every = np.unique(np.concatenate(ends))
        every = every[np.isin(every, points) | (np.clip(every, *self.reference.support) == every)]
        if moments.rate > 0:
            return every[every <= points.max(initial=every[0])]
        return every[every >= points.min(initial=every[-1])]

    @property
    def negative_mass(self) -> float:
        return self.source.negative_mass

    @property
    def faults(self) -> tuple[str, ...]:
        return self.source.faults

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.source.warnings

    def __repr__(self) -> str:
        low, high = self.holds
        return f"<Density: {self.terms} tilted moments on {self.reference!r}, which holds from {low:.3g} to {high:.3g}>"
