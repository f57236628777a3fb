"""The layout of a density's plot: its titles, the region whose probability is wanted, and the part that is in view.

The view follows the samples and the tilt, never the reconstruction, so that it holds still while that is tuned.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..checks import choice, number
from ..density.base import Density
from ..density.moments import Moments
from ..numerics import TINY, Array
from . import style
from .style import ROOM, VISIBLE

AXES = ("auto", "linear", "log", "loglog")
OUT_OF_REACH = 1e-30  # A smaller probability is not worth the decades that it would take to show.
INSIDE = 4  # A logarithmic axis starts this many times below the threshold, so that the region has some width.
_LEVELS = (np.arange(4000) + 0.5) / 4000  # Quantiles at these levels replace samples, and give a smooth histogram.
_MOST_BINS = 64  # The eye cannot tell more apart.
_FEWEST_IN_BIN = 8  # A bin with fewer samples is too noisy to set the height of the plot.
_DWARFING = 4  # Beside a peak this many times as high, a shape is too flat to judge.


class ShadedRegion(NamedTuple):
    """The values whose probability is wanted. One of its ends is the `threshold`."""

    name: str
    low: float
    high: float
    symbol: str = "Probability"

    @property
    def is_upper(self) -> bool:
        return self.high == math.inf

    @property
    def threshold(self) -> float:
        return self.low if self.is_upper else self.high

    def share(self, values: Array, weights: Array | None = None) -> float:
        """The fraction of the values that lie in the region."""
        return float(np.average((values > self.threshold) == self.is_upper, weights=weights))

    def probability(self, density: Density) -> float:
        """The area under the density in the region."""
        return _area(density, self.low, self.high)


@lru_cache(maxsize=16)
def _area(density: Density, low: float, high: float) -> float:
    """Cached, since it takes longer than all the rest of a chart, and is wanted at every repaint."""
    return float(density.partial_sums(low, high)[-1])


@dataclass(frozen=True)
class Frame:
    """A plot's titles, its region and its kind of axes. With `root`, the square root is drawn: D for D²."""

    x_title: str
    y_title: str
    region: ShadedRegion | None = None
    axes: str = "linear"
    root: bool = False

    def shown(self, values: Any) -> Any:
        """Where values of the quantity lie on the horizontal axis. `original` is the inverse."""
        return np.sqrt(np.maximum(values, 0)) if self.root else values

    def original(self, x: Array) -> Array:
        return x**2 if self.root else x

    def per_unit(self, pdf: Callable[[Array], Array], x: Array) -> Array:
        """The density of what is drawn: f(D) = 2·D·f(D²)."""
        return 2 * x * pdf(x**2) if self.root else pdf(x)


def collision_region(radius_m: float) -> ShadedRegion:
    """The values of D² (m²) that are a collision."""
    return ShadedRegion("Collision region", 0.0, radius_m**2, "Pc")


def distance_frame(radius_m: float, root: bool, axes: str) -> Frame:
    """For the density of D² in an encounter."""
    region, unit = collision_region(radius_m), "m" if root else "m²"
    title = "Distance at closest approach, D" if root else "Squared closest distance, D²"
    return Frame(f"{title} ({unit})", f"Probability density (1/{unit})", region, choice("axes", axes, AXES), root)


def plain_frame(density: Density, label: str, threshold: float | None, axes: str) -> Frame:
    """For any quantity. The region lies below the threshold, unless the density is tilted upwards."""
    region = None
    if threshold is not None:
        threshold = number("threshold", threshold)
        region = ShadedRegion("Below threshold", -math.inf, threshold)
        if (moments := density.aimed.moments) and moments.rate < 0:
            region = ShadedRegion("Above threshold", threshold, math.inf)
    return Frame(style.text(label), "Probability density", region, choice("axes", axes, AXES))


class Window(NamedTuple):
    """The part of a density that is in view."""

    frame: Frame  # Its axes are never "auto".
    edges: Array  # These are the edges of the bins.
    bottom: float
    top: float

    @property
    def log(self) -> bool:
        return self.frame.axes != "linear"

    @property
    def region_ends(self) -> tuple[float, float] | None:
        """The ends of the part of the region that is in view, if any is."""
        if not (region := self.frame.region):
            return None
        start, end = np.clip(self.frame.shown(np.array([region.low, region.high])), self.edges[0], self.edges[-1])
        return (start, end) if start < end else None

    def grid(self) -> Array:
        """The middles of 400 steps, at which to evaluate a curve. At the ends a density may be infinite."""
        spaced = np.geomspace if self.frame.axes == "loglog" else np.linspace
        return spaced(self.edges[0], self.edges[-1], 801)[1::2]


def quantiles_of(density: Density | None) -> Array:
    """Evenly spaced quantiles of a density's positive part, in place of samples."""
    if not density or not density.moments:
        return np.empty(0)
    x = density.moments.mean + density.moments.std * np.linspace(-6, 6, 1200)
    mass = np.cumsum(np.maximum(density.pdf(x), 0))
    return np.interp(_LEVELS * mass[-1], mass, x)


def _ends(frame: Frame, typical: Array) -> tuple[float, float]:
    """The typical values, and the threshold and zero if they are near."""
    long_tailed = not frame.root and typical[0] >= 0
    low, high = frame.shown(np.quantile(typical, [0.0005, 0.99 if long_tailed else 0.999]))
    span = max(high - low, 1e-6 * abs(high), 1e-12)
    if frame.region:
        mark, reach = frame.shown(frame.region.threshold), 2 * span if frame.axes == "linear" else 6 * span
        if frame.region.is_upper and mark < high + reach:
            high = max(high, mark)
        elif not frame.region.is_upper and mark > low - reach:
            low = min(low, mark)
    return 0.0 if typical[0] >= 0 and low < span / 2 else low - ROOM * span, high + ROOM * span


def _visible_share(region: ShadedRegion, typical: Array, tilted: Moments | None) -> float:
    """The region's share of the probability: under a tilt, of that up to the mean of g."""
    if not tilted:
        return region.share(typical)
    exponents = tilted.rate * (typical - tilted.mean)
    return region.share(typical[exponents <= 0], np.exp(exponents[exponents <= 0]))


def _settled(frame: Frame, typical: Array, tilted: Moments | None, probability: float | None) -> Frame:
    """What "auto" stands for: linear axes if the region shows on them, and otherwise logarithmic ones."""
    linear, region = replace(frame, axes="linear"), frame.region
    if not region or (probability is not None and probability < OUT_OF_REACH):
        return linear
    low, high = _ends(linear, typical)
    mark = frame.shown(region.threshold)
    width = high - mark if region.is_upper else mark - low
    if _visible_share(region, typical, tilted) >= VISIBLE and width >= VISIBLE * (high - low):
        return linear
    decades_apart = not region.is_upper and 0 < mark < high / INSIDE and typical[0] >= 0
    return replace(frame, axes="loglog" if decades_apart else "log")


def _edges(frame: Frame, typical: Array, bins: int) -> Array:
    """The edges of the bins, evenly spaced on the screen."""
    low, high = _ends(frame, typical)
    mark = frame.shown(frame.region.threshold) if frame.region else high
    if frame.axes != "loglog":
        return _through(low, high, mark, bins)
    mark = mark if mark > 0 else high
    low = min(frame.shown(np.quantile(typical[typical > 0], 0.1)), mark) / (INSIDE if frame.root else INSIDE**2)
    return np.exp(_through(np.log(max(low, 1e-20 * high)), np.log(high), np.log(mark), bins))


def _through(low: float, high: float, mark: float, bins: int) -> Array:
    """Even bins from `low` to at least `high`. One ends at `mark`, so that no bar straddles it."""
    step = (high - low) / bins
    if low + step <= mark < high:
        step = (mark - low) / round((mark - low) / step)
    return low + step * np.arange(math.ceil((high - low) / step) + 1)


def _heights(frame: Frame, typical: Array, edges: Array, tilted: Moments | None) -> Array:
    """Roughly the density in each bin, or zero where the typical values are too few to tell."""
    counts = np.diff(np.searchsorted(typical, frame.original(edges)))
    heights = np.where(counts >= min(_FEWEST_IN_BIN, counts.max()), counts / np.diff(edges) / typical.size, 0)
    if tilted:  # Undo the tilt, by f = g·exp(λx + log_mass).
        exponents = tilted.rate * frame.original((edges[1:] + edges[:-1]) / 2) + tilted.log_mass
        heights *= np.exp(np.where(heights > 0, exponents, 0))
    return heights


def _before_it_soars(frame: Frame, typical: Array, edges: Array, tilted: Moments) -> Array:
    """In a steep tail, leave out where the density is flat, and where its rise would dwarf the tilt's range."""
    heights, middles = _heights(frame, typical, edges, tilted), (edges[1:] + edges[:-1]) / 2
    beyond = tilted.rate * (frame.original(middles) - tilted.mean) > 0
    level = heights[~beyond].max(initial=0)
    soaring = middles[heights > _DWARFING * level]
    if not (level and soaring.size):
        return edges
    mark = frame.shown(frame.region.threshold if frame.region else tilted.mean)
    seen = np.append(middles[heights > VISIBLE * level], mark)
    low, high = style.with_room(seen.min(), seen.max())
    low, high = (max(low, edges[0]), soaring[0]) if tilted.rate > 0 else (soaring[-1], min(high, edges[-1]))
    return _through(low, high, mark, edges.size - 1)


def _with_room_for(window: Window, taylor: Array) -> Window:
    """A window that also holds the sorted samples of a Taylor map, which may be more peaked, or below zero."""
    frame, edges = window.frame, window.edges
    if not frame.root and frame.axes != "loglog" and (lowest := np.quantile(taylor, 0.01)) < 0:
        step = edges[1] - edges[0]
        extra = min(np.ceil((1 + ROOM) * (edges[0] - lowest) / step), edges.size)
        edges = np.append(edges[0] - step * np.arange(extra, 0, -1), edges)
    peak = (1 + ROOM) * _heights(frame, taylor, edges, None).max()
    taller = 1 if window.log else np.clip(peak / window.top, 1, _DWARFING)
    return Window(frame, edges, taller * window.bottom, taller * window.top)


def choose_window(
    frame: Frame, samples: Array, tilted: Moments | None, probability: float | None, taylor: Array | None = None
) -> Window:
    """The window on the sorted `samples`, or on the part of them that the `tilted` moments describe.

    `probability` is the best estimate so far of the region's, and `taylor` holds any samples of the Taylor map.
    """
    typical = samples
    if tilted:  # A gamma's quantiles are slow to compute, so most are interpolated.
        z = np.linspace(-3.7, 3.7, 60)
        typical = np.interp(special.ndtri(_LEVELS), z, tilted.matching_quantiles(z, 0 if samples[0] >= 0 else -np.inf))
    frame = _settled(frame, typical, tilted, probability) if frame.axes == "auto" else frame
    # A tail has fewer samples than the bulk, so it gets fewer bins.
    edges = _edges(frame, typical, _MOST_BINS // 2 if tilted else min(math.isqrt(samples.size) + 1, _MOST_BINS))
    if tilted and frame.axes == "linear":
        edges = _before_it_soars(frame, typical, edges, tilted)
    heights = _heights(frame, typical, edges, tilted)
    top = heights.max() if heights.max() > TINY else 1 / np.ptp(edges)
    if frame.axes == "linear":  # A curve may go negative, and often overshoots the highest bar.
        window = Window(frame, edges, -ROOM * top, (1 + 3 * ROOM) * top)
    else:
        least = heights[heights > 0].min(initial=top)
        if (inside := Window(frame, edges, least, top).region_ends) and (probability or 0) >= OUT_OF_REACH:
            # Whole decades are taken, so that a better estimate of the probability seldom moves the axis.
            least = min(least, 10 ** np.floor(np.log10(probability / np.ptp(inside))))
        # One more decade shows a curve that falls below the lowest bar.
        least = max(least / 10, top * OUT_OF_REACH**2, TINY)
        window = Window(frame, edges, *style.with_room(least, top, log=True))
    return window if taylor is None or tilted or not taylor.size else _with_room_for(window, taylor)
