"""One density from the far tail to the bulk, joined from a ladder of tilts.

Each rung is right near the mean of its own tilted law. Between two means the distribution function
passes from one rung's to the next:  F = (1 − s)·F₁ + s·F₂,  where s rises smoothly from 0 to 1.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..checks import NotApplicable
from .moments import Moments
from .nodes import Nodes
from .series import Density

_STRIDE = 4.0  # from one rung to the next, in deviations of the tilted law
_WEAKEST = 0.3  # a rate, times that deviation, below which the next rung has no tilt
_OVERLAP = 3.0  # two rungs must be within this many of their deviations, added together
_SHORTEST_JOIN, _LAST_JOIN = 1.0, 4.0  # in those deviations: over a short join, any mismatch makes a spike
_MOST_RUNGS, _DEEPER_RUNGS, _HALVINGS = 40, 3, 2
_DEEPEST = -100.0  # the log of a tail's probability that needs no further rung


def is_fixed(reference: object) -> bool:
    """Whether a reference has its parameters already, so that it can suit the aimed rung alone."""
    return hasattr(reference, "pdf")


def climb(first: Nodes, lay: Callable[[float], Nodes], way: float = 1.0, untilted: bool = True) -> Iterator[Nodes]:
    """The other rungs' nodes, from `lay(rate)`: up to the bulk, and a few further into the tail.

    A change of rate Δλ moves the mean by −variance·Δλ. `way` is the sign of the rates, and `untilted` says
    whether the moments exist with no tilt.
    """
    with suppress(NotApplicable):
        nodes = first
        for _ in range(_MOST_RUNGS):
            strength = abs(nodes.rate) * nodes.std
            if not strength or (strength < _WEAKEST and not untilted):
                break
            rate = nodes.rate / (1 + _STRIDE / strength) if strength > _WEAKEST else 0.0
            yield (nodes := _overlapping(nodes, rate, lay))
    with suppress(NotApplicable):
        nodes = first
        for _ in range(_DEEPER_RUNGS):
            if nodes.log_tail < _DEEPEST:
                break
            yield (nodes := _overlapping(nodes, nodes.rate + way * _STRIDE / nodes.std, lay))


def _overlapping(last: Nodes, rate: float, lay: Callable[[float], Nodes]) -> Nodes:
    """Nodes at this rate or, if that leaves a gap, at one nearer the last rung's."""
    nodes = lay(rate)
    for _ in range(_HALVINGS):
        if abs(nodes.mean - last.mean) < _OVERLAP * (nodes.std + last.std):
            break
        nodes = lay((nodes.rate + last.rate) / 2)
    return nodes


class Ladder(Density):
    """The series' own members, such as `reference` and `terms`, are those of the rung that is `aimed`.

    `moments` are those of x itself. They and the other rungs are computed when they are first asked for.
    """

    def __init__(
        self, aimed: Density, others: Callable[[], list[Density]], untilted: Callable[[], Moments | None]
    ) -> None:
        self._aimed, self._others, self._untilted = aimed, others, untilted
        self.reference, self.terms, self.coefficients = aimed.reference, aimed.terms, aimed.coefficients
        self.tilted = aimed.tilted

    @property
    def aimed(self) -> Density:
        return self._aimed

    @cached_property
    def moments(self) -> Moments | None:  # type: ignore[override]
        return self._untilted()

    @cached_property
    def _rungs(self) -> dict[float, Density]:
        """By the value at which each has the whole say, rising. That is its tilted mean, where there is room."""
        rungs = [(rung.moments, rung) for rung in (self._aimed, *self._others()) if rung.moments]
        aimed = rungs[0][0]
        placed = {aimed.mean: self._aimed}
        for way in (1, -1):
            last = aimed
            for moments, rung in sorted(rungs[1:], key=lambda pair: way * pair[0].mean):
                gap = way * (moments.mean - last.mean) / last.std
                if gap > 0 and not moments.rate:  # the far side of the bulk is all that it is needed for
                    placed[last.mean + way * max(gap, _LAST_JOIN) * last.std] = rung
                elif gap > (_SHORTEST_JOIN if way * aimed.rate > 0 else 0):
                    placed[moments.mean], last = rung, moments
        return dict(sorted(placed.items()))

    @property
    def holds(self) -> tuple[float, float]:  # type: ignore[override]
        rungs = list(self._rungs.values())
        return rungs[0].holds[0], rungs[-1].holds[1]

    def _shares(self, x: Array) -> Iterator[tuple[Density, Array, Array, Array]]:
        """Each rung that has a say: at which points, its share there, and the slope of that share."""
        means = np.array(list(self._rungs))
        # A positive quantity's rungs are spread over decades, so they are joined on its logarithm.
        floor = self._aimed.moments.floor if self._aimed.moments else -math.inf
        held = np.clip(x, means[0], means[-1])
        ends, along = (np.log(means - floor), np.log(held - floor)) if floor > -math.inf else (means, held)
        stretch = 1 / (held - floor) if floor > -math.inf else 1.0
        place = np.interp(along, ends, np.arange(ends.size))
        below = np.floor(place).astype(int)
        t, width = place - below, np.append(np.diff(ends), 1.0)[below]
        rise, slope = t * t * (3 - 2 * t), 6 * t * (1 - t) * stretch / width
        for i, rung in enumerate(self._rungs.values()):
            leaving, arriving = below == i, (below == i - 1) & (t > 0)
            if (used := leaving | arriving).any():
                yield rung, used, np.where(leaving, 1 - rise, rise)[used], np.where(leaving, -slope, slope)[used]

    def _joined(self, x: ArrayLike, part: Callable[[Density, Array, Array, Array], Array]) -> Any:
        points = np.ravel(x).astype(float)
        total = np.where(np.isnan(points), np.nan, 0.0)
        points = np.nan_to_num(points, posinf=1e100, neginf=-1e100)
        for rung, used, share, slope in self._shares(points):
            total[used] += part(rung, points[used], share, slope)
        return total.reshape(np.shape(x))[()]

    def cdf(self, x: ArrayLike) -> Any:
        return self._joined(x, lambda rung, x, share, _: share * rung.cdf(x))

    def sf(self, x: ArrayLike) -> Any:
        return self._joined(x, lambda rung, x, share, _: share * rung.sf(x))

    def pdf(self, x: ArrayLike) -> Any:
        """The slope of `cdf`. The shares' slopes add up to zero, so either tail can stand for the cdf in it."""
        upper = self._aimed.moments is not None and self._aimed.moments.rate < 0
        return self._joined(
            x, lambda rung, x, share, slope: share * rung.pdf(x) + slope * (-rung.sf(x) if upper else rung.cdf(x))
        )

    def reference_pdf(self, x: ArrayLike) -> Any:
        return self._joined(x, lambda rung, x, share, _: share * rung.reference_pdf(x))

    def terms_cdf(self, x: ArrayLike) -> Array:
        return self._aimed.terms_cdf(x)

    def partial_sums(self, low: float, high: float) -> Array:
        """From the aimed rung where that holds, and otherwise with each end from the rung that is nearest to it."""
        first, second = (self._nearest(x).terms_cdf(x) for x in (low, high))
        if first.size != second.size:  # the shorter series has stopped
            first, second = (np.pad(terms, (0, max(first.size, second.size) - terms.size)) for terms in (first, second))
        return np.cumsum(second - first)

    def _nearest(self, x: float) -> Density:
        aimed = self._aimed
        if aimed.moments is None or x <= aimed.moments.floor or aimed.holds[0] <= x <= aimed.holds[1]:
            return aimed
        return max(self._shares(np.array([float(x)])), key=lambda found: found[2][0])[0]

    @property
    def negative_mass(self) -> float:
        return self._aimed.negative_mass

    def bounds(self, x: ArrayLike) -> tuple[Any, Any]:
        """Every rung's bounds hold, so the tightest of them do."""
        lows, highs = zip(*(rung.bounds(x) for rung in self._rungs.values()), strict=True)
        return np.max(lows, axis=0), np.min(highs, axis=0)

    @property
    def faults(self) -> tuple[str, ...]:
        return self._aimed.faults

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._aimed.warnings

    def __repr__(self) -> str:
        return f"<Density: a ladder of tilts, aimed with {self.terms} moments on {self.reference!r}>"
