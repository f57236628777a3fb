"""One density from the far tail to the bulk, joined from a ladder of tilts.

Each tilt, or rung, gives a density f_j that is right near its own tilted mean. Between two such means the density
passes from one rung's to the next:  f = (1 − s)·f_j + s·f_(j+1),  where the blending weight s rises from 0 to 1.
The result is scaled on each side of the threshold, so that it has the threshold's own probability, and a total of 1.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..checks import NotApplicable
from ..numerics import CURVE_TOLERANCE, HUGE, MOST_STEPS, ROUNDING, TOLERANCE, Array
from .base import Density, Derived
from .moments import Moments
from .tilted import NEAR_STRENGTH, Nodes

_STRIDE = 4.0  # The rungs are this many deviations of g apart, so every x is within two deviations of one.
_DEEPER_RUNGS = 3  # These reach down to about a tenth of the radius.
_DEEPEST = -100.0  # Nobody needs the density where the logarithm of the tail's probability is below this.
_STEPS = 32  # The blending weight is a staircase, so that the cdf has a closed form. So many steps do not show.
_CHECKS = 8  # The curve is checked at this many points between two rungs. A narrower dip can pass unseen.


def other_rungs(first: Nodes, nodes_at: Callable[[float], Nodes]) -> list[Nodes]:
    """The nodes of other tilts than `first`: weaker ones, no tilt at all, and a few that are stronger.

    `nodes_at` takes a strength. A change Δλ in that moves the mean by −variance·Δλ.
    """
    rungs, way = list[Nodes](), np.sign(first.strength) or 1.0
    with suppress(NotApplicable):
        nodes = first
        while (size := abs(nodes.strength) * nodes.std) > NEAR_STRENGTH and len(rungs) < MOST_STEPS:
            nodes = _overlapping(nodes, nodes.strength / (1 + _STRIDE / size), nodes_at)
            rungs.append(nodes)
    if first.strength:
        with suppress(NotApplicable):
            rungs.append(nodes_at(0.0))
    with suppress(NotApplicable):
        nodes = first
        for _ in range(_DEEPER_RUNGS):
            if nodes.log_bound(nodes.mean) < _DEEPEST:
                break
            nodes = _overlapping(nodes, nodes.strength + way * _STRIDE / nodes.std, nodes_at)
            rungs.append(nodes)
    return rungs


def _overlapping(last: Nodes, strength: float, nodes_at: Callable[[float], Nodes]) -> Nodes:
    """Nodes at this strength or, if their bulk would not meet that of the last rung, at one nearer to its strength."""
    nodes = nodes_at(strength)
    for _ in range(2):
        if abs(nodes.mean - last.mean) < 3 * (nodes.std + last.std):
            break
        nodes = nodes_at((nodes.strength + last.strength) / 2)
    if nodes.error() > TOLERANCE:  # This ends the ladder, as where a heavy tail jumps to the bulk.
        raise NotApplicable("a few nodes hold all the weight under this tilt")
    return nodes


def cdf_error(cdf: Callable[[Array], Array], x: Array, weights: Array) -> float:
    """The greatest difference between a cdf and the weighted count of the values x, over their percentiles."""
    order, levels = np.argsort(x), np.arange(0.005, 1, 0.01)
    percentiles = np.interp(levels, np.cumsum(weights[order]) / weights.sum(), x[order])
    return float(np.abs(cdf(percentiles) - levels).max())


class Rung(NamedTuple):
    """One tilt: its nodes, and the density of x that was reconstructed from their moments."""

    nodes: Nodes
    density: Density


class Ladder(Derived):
    """The joined density. Its `reference`, `terms` and `coefficients` are those of `aimed`, the threshold's own.

    `rungs()` gives the tilts, with the threshold's own first. It is called only when they are first needed.
    `untilted()` gives `moments`, which are those of x itself. `checks()` gives any further warnings.
    """

    def __init__(
        self,
        aimed: Density,
        threshold: float,
        rungs: Callable[[], list[Rung]],
        untilted: Callable[[], Moments | None],
        checks: Callable[[], list[str]] = list,
    ) -> None:
        super().__init__(aimed)
        self._threshold, self._find_rungs, self._untilted, self._checks = threshold, rungs, untilted, checks
        assert aimed.moments is not None
        self._is_upper, self._floor = aimed.moments.rate < 0, aimed.moments.floor

    @property
    def aimed(self) -> Density:
        return self.source

    @cached_property
    def moments(self) -> Moments | None:
        return self._untilted()

    @cached_property
    def _given_rungs(self) -> list[Rung]:
        return self._find_rungs()

    @cached_property
    def _rungs(self) -> dict[float, Rung]:
        """The rungs, sorted by the x at which each one's blending weight is 1. That is mostly its tilted mean."""
        first, *others = self._given_rungs
        placed = {first.nodes.mean: first}
        for way in (1, -1):
            last = first.nodes
            for rung in sorted(others, key=lambda rung: way * rung.nodes.mean):
                if not rung.nodes.strength:
                    if (way < 0) == self._is_upper:  # It takes over where the weakest tilt ends.
                        placed[last.mean + way * _STRIDE * last.std] = rung
                elif way * (rung.nodes.mean - last.mean) > 0:
                    placed[rung.nodes.mean], last = rung, rung.nodes
        return dict(sorted(placed.items()))

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        """The edges at which the weights step, and the weights between and beyond them, shaped (rungs, cells)."""
        means, floor = np.array(list(self._rungs)), self._floor
        places = np.arange((means.size - 1) * _STEPS + 1) / _STEPS
        if math.isfinite(floor):  # The rungs of a positive quantity are spread over decades.
            edges = floor + np.exp(np.interp(places, np.arange(means.size), np.log(means - floor)))
        else:
            edges = np.interp(places, np.arange(means.size), means)
        middles = np.r_[0, (places[:-1] + places[1:]) / 2, places[-1]]
        nearness = np.maximum(1 - np.abs(middles - np.arange(means.size)[:, None]), 0)
        weights = nearness**2 * (3 - 2 * nearness)
        # Cut the threshold's cell in two, so that each side can be scaled.
        cut = np.searchsorted(edges, self._threshold)
        return np.insert(edges, cut, self._threshold), np.insert(weights, cut, weights[:, cut], axis=1)

    def _blend(self, cells: Array, value: Callable[[Density, Array], Array]) -> Array:
        """Σ weight·value(rung) for points in these cells. `value` also gets a mask of the points that need it."""
        total = np.zeros(cells.size)
        for rung, weights in zip(self._rungs.values(), self._cells[1][:, cells], strict=True):
            if (used := weights > 0).any():
                total[used] += weights[used] * value(rung.density, used)
        return total

    def _within(self, cells: Array, x: Array) -> Array:
        """The unscaled probability from each x to the end of its cell that is nearer the threshold's tail."""
        ends = np.r_[-HUGE, self._cells[0], HUGE][cells + self._is_upper]

        def between(density: Density, used: Array) -> Array:
            tail = (density.sf if self._is_upper else density.cdf)(np.array([x[used], ends[used]]))
            return tail[0] - tail[1]

        return self._blend(cells, between)

    @cached_property
    def _scales(self) -> tuple[Array, Array]:
        """For each cell, the factor that scales it, and the probability of all the cells further into the tail."""
        edges, way = self._cells[0], -1 if self._is_upper else 1
        cells = np.arange(edges.size + 1)
        masses = self._within(cells, np.r_[-HUGE, edges, HUGE][cells + (not self._is_upper)])
        in_tail = way * (cells - np.searchsorted(edges, self._threshold) - 0.5) < 0
        wanted = float((self.source.sf if self._is_upper else self.source.cdf)(self._threshold))
        tail, rest = masses[in_tail].sum(), masses[~in_tail].sum()

        # The total can be set only if there is an untilted rung, since no tilt holds on the far side of the bulk.
        scales = np.ones(cells.size)
        if tail > 0 and 0 < wanted < 1:
            scales[in_tail] = wanted / tail
        if self._bulk and rest > 0 and (left := 1 - scales[in_tail] @ masses[in_tail]) > 0:
            scales[~in_tail] = left / rest
        if self._bulk and (total := scales @ masses) > 0:  # This matters only if nothing lies beyond the threshold.
            scales /= total
        return scales, np.append(0, np.cumsum((scales * masses)[::way])[:-1])[::way]

    def _tail(self, x: Array) -> Array:
        """The probability beyond each x, on the side of the threshold's tail."""
        cells, (scales, before) = np.searchsorted(self._cells[0], x), self._scales
        tail = before[cells] + scales[cells] * self._within(cells, np.clip(x, -HUGE, HUGE))
        return np.where(np.abs(tail - 1) < ROUNDING, 1.0, tail)  # Rounding must not carry a probability past 1.

    def _cdf(self, x: Array) -> Array:
        return 1 - self._tail(x) if self._is_upper else self._tail(x)

    def _sf(self, x: Array) -> Array:
        return self._tail(x) if self._is_upper else 1 - self._tail(x)

    def _pdf(self, x: Array) -> Array:
        cells, x = np.searchsorted(self._cells[0], x), np.clip(x, -HUGE, HUGE)
        return self._scales[0][cells] * self._blend(cells, lambda density, used: density.pdf(x[used]))

    def _reference_pdf(self, x: Array) -> Array:
        cells, x = np.searchsorted(self._cells[0], x), np.clip(x, -HUGE, HUGE)
        return self._blend(cells, lambda density, used: density.reference_pdf(x[used]))

    def _terms_cdf(self, x: Array) -> Array:
        return self.source.terms_cdf(x)

    def partial_sums(self, low: float, high: float) -> Array:
        """Those of the threshold's own series where that holds. Elsewhere there is only the joined density's value."""
        least, most = self.source.holds
        end = math.inf if self._is_upper else self._floor
        if all(least <= x <= most or x in (self._threshold, end) for x in (low, high)):
            return self.source.partial_sums(low, high)
        return np.diff(self._tail(np.array([low, high], dtype=float))) * (-1 if self._is_upper else 1)

    def _bounds(self, x: Array) -> Array:
        """Every rung's bounds hold, so the tightest of them do."""
        lows, highs = zip(*(rung.density.bounds(x) for rung in self._rungs.values()), strict=True)
        return np.array([np.max(lows, axis=0), np.min(highs, axis=0)])

    @cached_property
    def holds(self) -> tuple[float, float]:
        rungs = list(self._rungs.values())
        return rungs[0].density.holds[0], rungs[-1].density.holds[1]

    @property
    def _bulk(self) -> Nodes | None:
        return next((rung.nodes for rung in self._rungs.values() if not rung.nodes.strength), None)

    @property
    def negative_mass(self) -> float:
        return self._given_rungs[0].density.negative_mass

    @property
    def faults(self) -> tuple[str, ...]:
        return self._given_rungs[0].density.faults

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self._given_rungs[0].density.warnings, *self._whole_curve_warnings)

    @cached_property
    def _whole_curve_warnings(self) -> list[str]:
        """Counting the untilted nodes gives a cdf with no reconstruction at all, which checks the whole curve."""
        bulk, found = self._bulk, []
        if bulk and not (error := cdf_error(self.cdf, bulk.x, bulk.weights)) < CURVE_TOLERANCE:
            found.append(
                f"This curve is not reliable: its cumulative probability differs by up to {error:.2g} "
                "from a direct count of the quadrature's nodes."
            )
        if bulk and self._dips(bulk):
            found.append("This curve is too low between the far tail and the bulk, where no tilt gives enough weight.")
        return found + self._checks()

    def _dips(self, bulk: Nodes) -> bool:
        """Whether the curve misses probability between the threshold and the bulk, as it can under a heavy tail.

        Either the tilts end before the untilted nodes begin, or a tilted density has two humps, and its moments say
        little of the valley between them. There, the rungs on either side count over twice as much as the curve has, or
        have too few nodes to count anything.
        """
        places, way = np.array(list(self._rungs)), -1 if self._is_upper else 1
        if self._tail(places[::way][-1:])[0] < 1 / bulk.x.size:
            return True
        # An upper tail of x is a lower tail of −x.
        rungs = [rung.nodes for rung in self._rungs.values()]
        rungs = [replace(nodes, x=way * nodes.x, strength=way * nodes.strength) for nodes in rungs]
        points = self._cells[0][:: _STEPS // _CHECKS]
        points = points[way * points > way * self._threshold]
        for x, tail, above in zip(points, self._tail(points), np.searchsorted(places, points), strict=True):
            counts = [nodes.counted_below(way * x) for nodes in rungs[max(above - 1, 0) : above + 1]]
            clear = [counted - error for counted, error in counts if counted > 3 * error]
            if not clear or tail < max(clear) / 2:
                return True
        return False

    def __repr__(self) -> str:
        return f"<Density: a ladder of tilts, with {self.terms} moments on {self.reference!r} at the threshold>"
