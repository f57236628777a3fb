"""Which part of a density to show, and on what axes.

The window follows the draws and the tilt, never the series, so that it holds still while the series is tuned.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array
from ..density.moments import Moments
from ..density.series import Density
from .frame import Frame, Region

OUT_OF_REACH = 1e-30  # a smaller probability is not worth the decades that it would take to show
_LEVELS = (np.arange(4000) + 0.5) / 4000  # of the quantiles that stand in for draws
_BINS = 20, 70  # the fewest and the most
_TILTED_BINS = 26
_MARGIN = 0.15  # beyond the typical values, as a share of their span
# On linear axes a region shows if it has this share of the probability, and this much of the width.
_VISIBLE_SHARE, _VISIBLE_WIDTH = 0.02, 0.03
INSIDE = 4  # a logarithmic axis starts this many times below the threshold, or the lowest tenth of the values
_FIRM_COUNT = 8  # draws in a bin, for it to set the height of the plot
_UNDERFLOWING = 1e-300
_MOST_GROWTH = 4
_FLAT, _SOARING = 0.005, 4  # times the density where a tilt is aimed
# The room about the highest bar, for negative parts and the caption: as multiples of it on a linear axis, and on a
# logarithmic one as a factor below the lowest bar and a share of the decades.
_LINEAR_ROOM, _LOG_ROOM_BELOW, _LOG_ROOM_ABOVE = (-0.1, 1.4), 20, 0.25


class Window(NamedTuple):
    frame: Frame  # with "auto" settled
    edges: Array  # of the bins
    bottom: float
    top: float

    @property
    def log(self) -> bool:
        return self.frame.axes != "linear"

    @property
    def region_ends(self) -> tuple[float, float] | None:
        """Of the part of the region that is in view, if any is."""
        if not (region := self.frame.region):
            return None
        start, end = np.clip(self.frame.shown(np.array([region.low, region.high])), self.edges[0], self.edges[-1])
        return (start, end) if start < end else None

    def grid(self, count: int = 400) -> Array:
        """Where to evaluate a curve. It leaves out the ends, where a density may be infinite."""
        spaced = np.geomspace if self.frame.axes == "loglog" else np.linspace
        return spaced(self.edges[0], self.edges[-1], 2 * count + 1)[1::2]

    def with_room_for(self, draws: Array) -> "Window":
        """Taller, if the histogram of these sorted draws would leave a linear plot, but not so as to flatten it."""
        peak = _heights(self.frame, draws, self.edges, None).max() if draws.size else 0.0
        if self.log or peak <= self.top:
            return self
        factor = min(_LINEAR_ROOM[1] * peak / self.top, _MOST_GROWTH)
        return self._replace(bottom=factor * self.bottom, top=factor * self.top)


def stand_in(density: Density | None) -> Array:
    """Evenly spaced quantiles of a density's positive part, in place of draws."""
    if not density or not density.moments:
        return np.empty(0)
    x = density.moments.mean + density.moments.std * np.linspace(-6, 6, 1200)
    mass = np.cumsum(np.maximum(density.pdf(x), 0))
    return np.interp(_LEVELS * mass[-1], mass, x)


def _like(moments: Moments, positive: bool) -> Array:
    """Quantiles of a gamma or a normal with this mean and variance."""
    if not positive or moments.mean <= 0:
        return moments.mean + moments.std * special.ndtri(_LEVELS)
    shape = (moments.mean / moments.std) ** 2
    coarse = np.linspace(-3.7, 3.7, 60)
    quantiles = special.gammaincinv(shape, special.ndtr(coarse)) * moments.mean / shape
    return np.interp(special.ndtri(_LEVELS), coarse, quantiles)


def _ends(frame: Frame, typical: Array) -> tuple[float, float]:
    """The typical values, and the threshold and zero if they are near."""
    long_tailed = not frame.root and typical[0] >= 0
    low, high = frame.shown(np.quantile(typical, [0.0005, 0.99 if long_tailed else 0.999]))
    span = max(high - low, 1e-6 * abs(high), 1e-12)
    low, high = low - _MARGIN * span, high + _MARGIN * span
    if frame.region:
        mark, reach = frame.shown(frame.region.threshold), 2 * span if frame.axes == "linear" else 6 * span
        if frame.region.is_upper and mark < high + reach:
            high = max(high, mark + _MARGIN * span)
        elif not frame.region.is_upper and mark > low - reach:
            low = min(low, mark - _MARGIN * span)
    return 0.0 if typical[0] >= 0 and low < 2 * _MARGIN * span else low, high


def _visible_share(region: Region, typical: Array, aim: Moments | None) -> float:
    """The region's share of the probability: under a tilt, of that up to the mean of g."""
    if not aim:
        return region.share(typical)
    exponents = aim.rate * (typical - aim.mean)
    return region.share(typical[exponents <= 0], np.exp(exponents[exponents <= 0]))


def _settled(frame: Frame, typical: Array, aim: Moments | None, probability: float | None) -> Frame:
    """What "auto" stands for: linear axes if the region shows on them, and otherwise logarithmic ones."""
    linear, region = replace(frame, axes="linear"), frame.region
    if not region or (probability is not None and probability < OUT_OF_REACH):
        return linear
    low, high = _ends(linear, typical)
    mark = frame.shown(region.threshold)
    width = high - mark if region.is_upper else mark - low
    if _visible_share(region, typical, aim) >= _VISIBLE_SHARE and width >= _VISIBLE_WIDTH * (high - low):
        return linear
    decades_apart = not region.is_upper and 0 < mark < high / INSIDE and typical[0] >= 0
    return replace(frame, axes="loglog" if decades_apart else "log")


def _edges(frame: Frame, typical: Array, bins: int, floor: float | None) -> Array:
    low, high = _ends(frame, typical)
    mark = frame.shown(frame.region.threshold) if frame.region else high
    if frame.axes == "loglog":
        start = frame.shown(np.quantile(typical[typical > 0], 0.1))
        start = min(start, mark if mark > 0 else start) / (INSIDE if frame.root else INSIDE**2)
        low, high, mark = np.log([max(start, 1e-20 * high), 1.3 * high, mark if mark > 0 else high])
        return np.exp(_through(low, high, mark, bins))
    edges = _through(low, high, mark, bins)
    if floor is None or frame.root or floor >= low:
        return edges
    step = edges[1] - edges[0]
    return np.append(low - step * np.arange(min(np.ceil((low - floor) / step), bins), 0, -1), edges)


def _through(low: float, high: float, mark: float, bins: int) -> Array:
    """Even bins from `low` to about `high`. One ends at `mark`, so that no bar straddles it."""
    step = (high - low) / bins
    if low + step <= mark < high:
        step = (mark - low) / round((mark - low) / step)
    return low + step * np.arange(round((high - low) / step) + 1)


def _heights(frame: Frame, typical: Array, edges: Array, aim: Moments | None) -> Array:
    """Roughly the density in each bin, or zero where the typical values are too few to tell."""
    counts = np.diff(np.searchsorted(typical, frame.original(edges)))
    heights = np.where(counts >= min(_FIRM_COUNT, counts.max()), counts / np.diff(edges) / typical.size, 0)
    if aim:  # undo the tilt: f = g·exp(rate·x + log_mass)
        exponents = aim.rate * frame.original((edges[1:] + edges[:-1]) / 2) + aim.log_mass
        heights *= np.exp(np.where(heights > 0, exponents, 0))
    return heights


def _before_it_soars(frame: Frame, typical: Array, edges: Array, aim: Moments) -> Array:
    """In a steep tail, leave out where the density is flat, and where its rise would dwarf the part aimed at."""
    heights, middles = _heights(frame, typical, edges, aim), (edges[1:] + edges[:-1]) / 2
    beyond = aim.rate * (frame.original(middles) - aim.mean) > 0
    soaring = middles[beyond & (heights > _SOARING * heights[~beyond].max(initial=0))]
    if not soaring.size or not heights[~beyond].any():
        return edges
    mark = frame.shown(frame.region.threshold if frame.region else aim.mean)
    seen = np.append(middles[heights > _FLAT * heights[~beyond].max()], np.clip(mark, edges[0], edges[-1]))
    room = 2 * (edges[1] - edges[0])
    if aim.rate > 0:
        return _through(max(seen.min() - room, edges[0]), soaring[0], mark, _TILTED_BINS)
    return _through(soaring[-1], min(seen.max() + room, edges[-1]), mark, _TILTED_BINS)


def choose(
    frame: Frame, draws: Array, aim: Moments | None, probability: float | None, floor: float | None = None
) -> Window:
    """The window on the sorted `draws`, or on the part of them that the tilted moments `aim` describe.

    `probability` is the best idea of the region's, and `floor` a negative value to bring into view.
    """
    typical = _like(aim, draws[0] >= 0) if aim else draws
    frame = _settled(frame, typical, aim, probability) if frame.axes == "auto" else frame
    edges = _edges(frame, typical, _TILTED_BINS if aim else int(np.clip(np.sqrt(draws.size), *_BINS)), floor)
    if aim and frame.axes == "linear":
        edges = _before_it_soars(frame, typical, edges, aim)
    heights = _heights(frame, typical, edges, aim)
    top = heights.max() if heights.max() > _UNDERFLOWING else 1 / np.ptp(edges)
    if frame.axes == "linear":
        return Window(frame, edges, _LINEAR_ROOM[0] * top, _LINEAR_ROOM[1] * top)
    least = heights[heights > 0].min(initial=top)
    if (inside := Window(frame, edges, least, top).region_ends) and (probability or 0) >= OUT_OF_REACH:
        # Whole decades, so that a better idea of the probability seldom moves the axis.
        least = min(least, 10 ** np.floor(np.log10(probability / np.ptp(inside))))
    bottom = max(least / _LOG_ROOM_BELOW, top * OUT_OF_REACH**2, np.finfo(float).tiny)
    return Window(frame, edges, bottom, top * (top / bottom) ** _LOG_ROOM_ABOVE)
