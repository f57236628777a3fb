"""A density as a table of panels, each narrow enough for one Gauss-Lobatto rule to integrate it."""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import legendre
from scipy import special
from scipy.optimize import elementwise

from ..arrays import Array

Function = Callable[[Array], Array]

_NODES = 12
_TOLERANCE = 1e-10  # of a panel's own mass, so that far tails are as accurate as the bulk
_NEGLIGIBLE = 1e-14  # of the mass beyond a panel: this ends the halving at a jump
_TINY = 1e-295  # a density or a mass below this is losing digits to underflow
_MAX_HALVINGS = 100
# A noisy density would be halved for ever: beyond the usual number of panels the tolerances are eased, up to a limit.
_USUAL_PANELS, _MOST_EASING, _MAX_PANELS = 800, 1e4, 40_000


def _lobatto_rule() -> tuple[Array, Array]:
    """On [0, 1]. Unlike Gauss's, it has nodes at the ends, so that no jump can hide there."""
    nodes = np.concatenate([[-1], special.roots_jacobi(_NODES - 2, 1, 1)[0], [1]])
    return (nodes + 1) / 2, 1 / (_NODES * (_NODES - 1) * special.eval_legendre(_NODES - 1, nodes) ** 2)


_PLACES, _SHARES = _lobatto_rule()


def rule(pdf: Function, starts: Array, ends: Array) -> tuple[Array, Array]:
    """Points and weights for ∫ pdf·h from each start to its end, one row each. Poles and NaN count as zero."""
    points = np.outer(starts, 1 - _PLACES) + np.outer(ends, _PLACES)
    if not points.size:
        return points, points
    with np.errstate(all="ignore"):
        values = np.reshape(pdf(points.ravel()), points.shape)
    return points, np.where(np.isfinite(values), values, 0) * np.outer(ends - starts, _SHARES)


def mass(pdf: Function, starts: Array, ends: Array) -> Array:
    """∫ pdf from each start to its end."""
    return rule(pdf, starts, ends)[1].sum(axis=1)


def refined(pdf: Function, edges: Array) -> tuple[Array, Array]:
    """Halve each panel until its halves add up to it. Returns the edges, and each panel's remaining error."""
    masses = mass(pdf, edges[:-1], edges[1:])
    errors, unsettled = np.zeros(masses.size), np.arange(masses.size)
    for _ in range(_MAX_HALVINGS):
        starts, ends = edges[unsettled], edges[unsettled + 1]
        middles = (starts + ends) / 2
        left, right = np.split(mass(pdf, np.append(starts, middles), np.append(middles, ends)), 2)
        errors[unsettled] = np.abs(left + right - masses[unsettled])
        beyond = np.minimum(np.cumsum(masses), np.cumsum(masses[::-1])[::-1])[unsettled]
        rounding = np.spacing(np.abs(middles)) / (ends - starts)  # of the nodes, in a panel far from zero
        easing = min(max(masses.size / _USUAL_PANELS, 1) ** 8, _MOST_EASING)
        allowed = easing * (_TOLERANCE * (left + right) + _NEGLIGIBLE * beyond)
        allowed += rounding * (left + right) + _TINY * (1 + ends - starts)
        split = (errors[unsettled] > allowed) & (rounding < 1 / _NODES)
        if not split.any() or masses.size + split.sum() > _MAX_PANELS:
            break
        halved = unsettled[split]
        masses[halved] = left[split]
        masses = np.insert(masses, halved + 1, right[split])
        errors = np.insert(errors, halved + 1, errors[halved])
        edges = np.insert(edges, halved + 1, middles[split])
        firsts = halved + np.arange(halved.size)
        unsettled = np.column_stack([firsts, firsts + 1]).ravel()
    return edges, errors


class Panels:
    """A density's `points` and `weights`, one row for each panel between two `edges`."""

    _SHRINK = 4.0  # from one panel to the next, towards a bound
    _BOUND_PANELS = 66  # which reach 1e-40 of the way
    _CLOSEST = 1e-11  # to a bound, relative to it: any closer, and rounding moves the nodes
    _FARTHEST = 1e100
    _FADED = 1e-30
    _BLOCK = 8  # panels that are tried at once, towards infinity

    def __init__(self, pdf: Function, edges: Array, errors: Array) -> None:
        self.pdf, self.edges, self.errors = pdf, edges, errors
        self.points, self.weights = rule(pdf, edges[:-1], edges[1:])

    @classmethod
    def cover(cls, pdf: Function, support: tuple[float, float], anchors: Array) -> Self:
        """Panels over the whole support, starting from rising `anchors` that are spread over the bulk."""
        span = anchors[-1] - anchors[0]
        lower = cls._outwards(pdf, anchors[0], support[0], span)
        upper = cls._outwards(pdf, anchors[-1], support[1], span)
        edges, errors = refined(pdf, np.concatenate([lower[::-1], anchors, upper]))
        # The last sliver at a bound is not refined, as the density may have a pole there.
        edges = np.concatenate([support[:1], edges, support[1:]])
        slivers = np.isfinite(support).astype(int)
        panels = cls(pdf, edges[np.isfinite(edges)], np.pad(errors, slivers))
        for side, bound, ladder in ((1, support[0], lower), (-1, support[1], upper)):
            if np.isfinite(bound):
                panels._close(side, ladder)
            else:
                panels._leave_open(side)
        return panels

    @classmethod
    def _outwards(cls, pdf: Function, anchor: float, bound: float, span: float) -> Array:
        """Edges that crowd towards a finite bound, or spread towards an infinite one until the density is gone."""
        if np.isfinite(bound):
            gaps = (anchor - bound) / cls._SHRINK ** np.arange(1, cls._BOUND_PANELS + 1)
            return bound + gaps[np.abs(gaps) > max(cls._CLOSEST * abs(bound), _TINY)]
        edges = np.array([anchor])
        while abs(edges[-1]) < cls._FARTHEST:
            further = anchor + np.sign(bound) * span * 2.0 ** (edges.size - 3 + np.arange(cls._BLOCK))
            masses = np.abs(mass(pdf, np.append(edges[-1], further[:-1]), further))
            edges = np.append(edges, further[: np.flatnonzero(masses > _TINY).max(initial=0) + 1])
            if not masses[-1] > _TINY:
                break
        return edges[1:]

    def _close(self, side: int, ladder: Array) -> None:
        """Near a bound a density is a power law, so the sliver's mass is the rest of a geometric series."""
        if ladder.size < 3:
            return
        ends = np.sort(ladder[-3:])
        masses = self.weights.sum(axis=1)
        places = np.searchsorted(self.edges, ends)
        near, far = np.array([masses[places[0] : places[1]].sum(), masses[places[1] : places[2]].sum()])[::side]
        sliver = self.weights[::side][0]
        if 0 < near < far and sliver.sum() > 0:
            sliver *= near / sliver.sum() * near / (far - near)

    def _leave_open(self, side: int) -> None:
        """What lies beyond the last panel that has mass is unknown: count as much again as an error."""
        masses = self.weights.sum(axis=1)[::side]
        last = np.argmax(masses > _TINY)
        distances = side * (self.centre - self.edges[::side][:-1])
        outer_tenth = masses[distances >= 0.9 * distances[last]].sum()
        # A density that stops while it still has mass has only a bound that was not declared.
        self.errors[::side][last] += outer_tenth if outer_tenth < self._FADED else masses[last]

    def quartered(self) -> Self:
        """The same masses, on panels narrow enough to interpolate in."""
        starts = self.edges[:-1, None] + np.outer(np.diff(self.edges), np.arange(4) / 4)
        finer = type(self)(self.pdf, np.append(starts, self.edges[-1]), np.repeat(self.errors / 4, 4))
        found = np.maximum(finer.weights, 0).reshape(-1, 4 * _NODES)
        found /= np.maximum(found.sum(axis=1, keepdims=True), _TINY)
        finer.weights = (found * self.weights.sum(axis=1, keepdims=True)).reshape(-1, _NODES)
        return finer

    def inverse(self, side: int, shares: Array) -> Array:
        """Where the mass from the lower (1) or upper (−1) end reaches each share, on each panel's interpolant."""
        edges, weights = self.edges[::side], self.weights[::side, ::side]
        masses = weights.sum(axis=1)
        beyond = np.append(0, np.cumsum(masses))
        panel = np.searchsorted(beyond, shares) - 1
        heights = weights[panel] / masses[panel, None] / _SHARES
        integral = legendre.legint(legendre.legfit(2 * _PLACES - 1, heights.T, _NODES - 1), lbnd=-1) / 2
        wanted = (shares - beyond[panel]) / masses[panel]

        def excess(t: Array, which: Array) -> Array:
            return legendre.legval(t, integral[:, which.astype(int)], tensor=False) - wanted[which.astype(int)]

        root = elementwise.find_root(excess, (-1.0, 1.0), args=(np.arange(shares.size),), tolerances={"xatol": 1e-14})
        t = np.where(root.success, root.x, np.sign(wanted - 0.5))  # rounding can put a root just past an edge
        return edges[panel] + (t + 1) / 2 * (edges[panel + 1] - edges[panel])

    def integrals(self, x: Array, functions: Function) -> tuple[Array, Array]:
        """∫ pdf·h below each x and above it, one row for each function h. Neither is found by subtraction."""
        x = np.clip(x, self.edges[0], self.edges[-1])
        panel = np.clip(np.searchsorted(self.edges, x) - 1, 0, self.edges.size - 2)

        def sums(points: Array, weights: Array) -> Array:
            return np.sum(functions(np.where(weights != 0, points, self.centre)) * weights, axis=-1)

        whole = np.pad(sums(self.points, self.weights), ((0, 0), (1, 1)))
        before = np.cumsum(whole, axis=1)[:, panel]
        after = np.cumsum(whole[:, ::-1], axis=1)[:, ::-1][:, panel + 2]
        unknown = np.where(np.isnan(x), np.nan, 0)
        return (
            before + sums(*rule(self.pdf, self.edges[panel], x)) + unknown,
            after + sums(*rule(self.pdf, x, self.edges[panel + 1])) + unknown,
        )

    def masses(self, x: Array) -> tuple[Array, Array]:
        """The mass below each x, and above it."""
        below, above = self.integrals(x, lambda points: np.ones((1, *points.shape)))
        return below[0], above[0]

    @cached_property
    def centre(self) -> float:
        """About the median."""
        below = np.cumsum(self.weights)
        return float(self.points.flat[np.searchsorted(below, below[-1] / 2)])
