"""The main plot: a reconstructed density against a histogram, for any quantity and for an encounter's distance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from ..checks import NotApplicable
from ..density.base import Density
from ..encounter.cloud import cloud_of
from ..importance import tail_samples
from ..methods import TRUTH, akella, probability
from ..methods.estimate import Settings
from ..methods.monte_carlo import LiveRun, Tally
from ..numerics import ENOUGH_HITS, NEGLIGIBLE, PRECISE_HITS, TOLERANCE, Array
from ..scenario.model import Scenario
from . import style
from .frame import (
    INSIDE,
    OUT_OF_REACH,
    Frame,
    ShadedRegion,
    Window,
    choose_window,
    collision_region,
    distance_frame,
    plain_frame,
    quantiles_of,
)
from .style import COLOURS, Chart, Trace, area, curve

_EXCESS = 0.1  # Where the Taylor histogram passes the true one by this share of its peak, that is no longer noise.
# Fitting the margins to the labels would make the plot jump as it zooms, and slow its repaint.
_MARGIN = {"l": 78, "r": 18, "t": 4, "b": 46}
_UNDER_CAPTION = 0, 0.92  # The axes take this share of the height, so that no line crosses the caption.
_PLAIN_ENOUGH = 0.05  # Beyond this share of the probability, plain samples fill a histogram.


class WeightedSamples(NamedTuple):
    """Samples whose weights in any bin below `limit` add up to that bin's probability."""

    values: Array
    weights: Array
    limit: float


class Samples(NamedTuple):
    """What a density is compared with."""

    plain: Tally | None = None  # These are Monte Carlo's, on the true dynamics.
    weighted: WeightedSamples | None = None  # These are importance sampling's, for where plain samples run out.
    taylor: Tally | None = None  # These are Monte Carlo's, on the Taylor map.
    probability: float | None = None  # This is the region's, if it is reliably known.

    @classmethod
    def of(cls, samples: ArrayLike | None, region: ShadedRegion | None) -> Samples:
        """From a user's samples, which give the region's probability if enough of them lie in it."""
        if samples is None:
            return cls()
        tally = Tally.of(samples)
        hits = region.share(tally.first) * tally.first.size if region else 0
        return cls(tally, probability=hits / tally.count if hits >= ENOUGH_HITS else None)


class Pin(NamedTuple):
    """A density that is kept on the plot, for comparison."""

    name: str
    colour: str
    density: Density


def _outline(edges: Array, heights: Array) -> tuple[Array, Array]:
    """The corners of a histogram, as one polygon."""
    return np.repeat(edges, 2), np.concatenate([[0], np.repeat(heights, 2), [0]])


def _weighted_masses(weighted: WeightedSamples, limits: Array, counts: Array) -> Array:
    """The probability in each bin, from the left up to the first where the plain `counts` are enough."""
    sparse = ~np.logical_or.accumulate(counts >= PRECISE_HITS) & (limits[1:] <= weighted.limit)
    masses = np.histogram(weighted.values, limits, weights=weighted.weights)[0][sparse]
    return masses if masses.any() else masses[:0]


def _histograms(window: Window, samples: Samples, zoomed: bool) -> list[Trace]:
    edges, widths = window.edges, np.diff(window.edges)
    limits, traces = window.frame.original(edges), list[Trace]()
    if not samples.plain:
        return traces
    counts, masses = np.diff(samples.plain.below(limits)), np.empty(0)
    # Weighted bars would be too low to see beside the bulk on linear axes, and would hide a negative D².
    if samples.weighted and (window.log or zoomed) and edges[0] >= 0:
        masses = _weighted_masses(samples.weighted, limits, counts)
    if masses.size:
        outline = _outline(edges[: masses.size + 1], masses / widths[: masses.size])
        traces.append(area("Weighted samples", *outline, COLOURS["importance"], 0.4))
    rest = slice(masses.size, None)
    true = (counts / widths)[rest] / samples.plain.count
    if true.any():
        traces.append(area("Monte Carlo", *_outline(edges[rest], true), COLOURS["mc"], 0.42))
    if samples.taylor and samples.taylor.count and (mapped := np.diff(samples.taylor.below(limits))[rest]).any():
        traces += _taylor(edges[rest], mapped / widths[rest] / samples.taylor.count, true, fill=not window.log)
    return traces


def _taylor(edges: Array, heights: Array, true: Array, fill: bool) -> list[Trace]:
    """An outline, filled where the polynomial puts samples that the true dynamics do not."""
    pink = COLOURS["tmc"]
    x, y = np.repeat(edges, 2)[1:-1], np.repeat(heights, 2)
    traces = [curve("Taylor Monte Carlo", x, y, pink, 1.2, legendgroup="taylor")]
    if fill and (heights - true).max() > _EXCESS * heights.max():
        excess = style.band("Excess", x, np.repeat(np.minimum(heights, true), 2), y, pink, 0.5, legendgroup="taylor")
        traces.append(excess | {"showlegend": False, "meta": style.GUIDE})
    return traces


def _shading(window: Window) -> list[Trace]:
    if not (window.frame.region and window.region_ends):
        return []
    start, end = window.region_ends
    corners = [start, start, end, end], [window.bottom, window.top, window.top, window.bottom]
    edge = {"color": style.COLLISION, "width": 1.5}
    return [area(window.frame.region.name, *corners, style.COLLISION, 0.2, line=edge, meta=style.GUIDE)]


def _holding(window: Window, density: Density, x: Array) -> Array:
    """Which points lie in a density's range. A tilt whose range holds the threshold answers for the whole region."""
    values, (low, high), region = window.frame.original(x), density.holds, window.frame.region
    if region and low <= region.threshold <= high:
        low, high = min(low, region.low), max(high, region.high)
    return (low <= values) & (values <= high)


@lru_cache(maxsize=16)
def _along(frame: Frame, pdf: Callable[[Array], Array], x: tuple[float, ...]) -> Array:
    """Cached, since a ladder of tilts is slow to evaluate, and only the histogram changes while samples stream."""
    return frame.per_unit(pdf, np.array(x))


def _pinned(window: Window, pin: Pin) -> Trace:
    x, name = window.grid(), style.wrapped(pin.name, style.PHONE_LETTERS // 2)  # The legend has two columns.
    x = x[_holding(window, pin.density, x)]
    return curve(name, x, _along(window.frame, pin.density.pdf, tuple(x)), pin.colour, 1.8, "dashdot")


def _series(window: Window, series: Density, zoomed: bool) -> list[Trace]:
    x, blue = window.grid(), COLOURS["moments"]
    holding, everywhere = _holding(window, series, x), _along(window.frame, series.pdf, tuple(x))
    inside, values = x[holding], everywhere[holding]
    reference = _along(window.frame, series.reference_pdf, tuple(inside))
    traces = [
        curve("Reference distribution", inside, reference, style.REFERENCE, 2, "dot"),
        curve(f"{series.terms} moments", inside, values, blue, 2.6),
    ]
    if zoomed and not holding.all():
        # One point of overlap on each side joins the two lines.
        outside = np.convolve(~holding, [1, 1, 1], "same") > 0
        beyond = np.where(outside & np.isfinite(everywhere), everywhere, np.nan)
        traces.append(curve("Beyond this tilt's range", x, beyond, style.faded(blue, 0.7), 1))
    if window.log and (values < -window.bottom).any():
        traces.append(
            curve("Size of negative part", inside, np.where(values < 0, -values, np.nan), style.NEGATIVE, 2, "dash")
        )
    elif not window.log and (values < -1e-4 * window.top).any():
        traces.append(style.band("Negative part", inside, np.minimum(values, 0), 0 * inside, style.NEGATIVE, 0.8))
    return traces


def _verdict(region: ShadedRegion, series: Density, truth: float | None) -> str:
    """The area under the curve in the region, which the eye cannot judge, against the true one."""
    ours = region.probability(series)
    line = f"{region.symbol} is {style.probability_text(ours)} from the curve"
    if truth is None:
        is_probability = -NEGLIGIBLE < ours < 1 + TOLERANCE
        return f"{line} (not checked)" if is_probability else style.failure_line(f"{line}, which is impossible")
    if max(abs(ours), truth) < NEGLIGIBLE:
        return f"{line} and by sampling"
    line += f", {style.probability_text(truth)} by sampling"
    return line if abs(ours - truth) <= TOLERANCE * truth else style.failure_line(line)


def _notes(window: Window, series: Density | None, truth: float | None) -> list[dict[str, Any]]:
    """The caption over the axes, and a pointer to a region that is out of view."""
    region, notes = window.frame.region, []
    over = {"xref": "paper", "x": 0, "xanchor": "left", "yref": "y domain", "y": 1, "yanchor": "bottom"}
    if not series:
        notes.append(style.label("These settings give no curve.", **over))
    elif region:
        notes.append(style.label(_verdict(region, series, truth), **over))
    if region and not window.region_ends:
        on_right = region.is_upper
        words = f"{region.name} →" if on_right else f"← {region.name}"
        corner = {"x": int(on_right), "xanchor": "right" if on_right else "left", "yanchor": "top"}
        notes.append(style.label(words, **over | corner))
    return notes


def draw(
    frame: Frame,
    series: Density | None,
    samples: Samples,
    *,
    zoom: bool = True,
    guess: float | None = None,
    pins: Sequence[Pin] = (),
    anchor: Density | None = None,
) -> Chart:
    """The main plot. With `zoom`, a density from one tilt is shown about the range of that tilt.

    `guess` stands for the region's probability until that is known. With no samples, the axes are set by `anchor` or
    the series.
    """
    anchor = anchor or series
    if anchor and not samples.plain and not anchor.moments:  # The bulk of this ladder has no moments.
        anchor = anchor.aimed
    tilted = anchor.moments if zoom and anchor and anchor.tilted and anchor.aimed is anchor else None
    typical = samples.plain.first if samples.plain else quantiles_of(anchor.tilted if anchor and tilted else anchor)
    if not typical.size:
        return style.placeholder("There is neither a density nor a sample to plot.")
    if frame.axes == "loglog" and typical[-1] <= 0:
        return style.placeholder("A logarithmic axis needs positive values.")
    taylor = samples.taylor.first if samples.taylor else None
    window = choose_window(
        frame, typical, tilted, guess if samples.probability is None else samples.probability, taylor
    )
    frame, zoomed = window.frame, tilted is not None
    traces = _shading(window) + _histograms(window, samples, zoomed) + [_pinned(window, pin) for pin in pins]
    traces += _series(window, series, zoomed) if series else []
    x = style.plain_axis(frame.x_title, frame.axes == "loglog", window.edges[[0, -1]], automargin=False)
    y = style.axis(frame.y_title, window.log, (window.bottom, window.top), automargin=False, domain=_UNDER_CAPTION)
    notes = _notes(window, series, samples.probability)
    return style.chart(traces, x, y, margin=_MARGIN, showlegend=True, annotations=notes)


def density(
    series: Density,
    samples: ArrayLike | None = None,
    *,
    threshold: float | None = None,
    label: str = "x",
    axes: str | None = None,
) -> go.Figure:
    """A density and its reference, over a histogram.

    A density from one tilt is drawn about the values that the tilt favours, and faintly beyond them.

    Parameters
    ----------
    series : Density
        From `propagate`, `density_from_moments` or an estimate.
    samples : array_like, optional
        Samples of the same quantity, for the histogram.
    threshold : float, optional
        The plot is shaded below it, or above it if the density is tilted to an upper tail.
    label : str
        The quantity's name and unit.
    axes : {"auto", "linear", "log", "loglog"}, optional
        "auto" is linear if the shaded region shows on that, and is the default for a tilted density.

    Examples
    --------
    >>> figure = density(pcx.density_from_moments([3, 12, 60, 360], "gamma"), threshold=1)
    >>> [trace.name for trace in figure.data]
    ['Below threshold', 'Reference distribution', '4 moments']
    """
    frame = plain_frame(series, label, threshold, axes or ("auto" if series.tilted else "linear"))
    guess = frame.region.probability(series) if frame.region else None
    return draw(frame, series, Samples.of(samples, frame.region), guess=guess).figure()


# The same plot for an encounter, whose quantity is D²


def weighted_samples(scenario: Scenario, plain: Tally, truth: float | None) -> WeightedSamples | None:
    """Importance sampling's samples of D², from inside the radius out to where the `plain` ones are plenty."""
    if not plain.first.size:
        return None
    low_m, high_m = scenario.radius_m / INSIDE, float(np.sqrt(np.quantile(plain.first, _PLAIN_ENOUGH)))
    if high_m <= low_m:
        return None
    floor = truth / 10**style.DECADES if truth and truth >= OUT_OF_REACH else NEGLIGIBLE
    tail = tail_samples(cloud_of(scenario), low_m, high_m, floor)
    return WeightedSamples(tail.distance_m**2, tail.weight, tail.dense_range_m[1] ** 2)


def _guess(scenario: Scenario, series: Density | None) -> float | None:
    """A first estimate of Pc, to set the axes by until the truth is known."""
    guesses = [collision_region(scenario.radius_m).probability(series)] if series and series.tilted else []
    with suppress(NotApplicable):
        guesses.append(float(akella.curve(cloud_of(scenario), scenario.radius_m)))
    return max(guesses, default=None)


def draw_encounter(
    scenario: Scenario,
    settings: Settings,
    series: Density | None,
    samples: Samples,
    root: bool = True,
    axes: str = "auto",
    pins: Sequence[Pin] = (),
) -> Chart:
    """The main plot on the page. A fixed tilt zooms in on its range, and "auto" shows the radius and the bulk."""
    if not cloud_of(scenario).laws:
        return style.placeholder("With no uncertainty, there is no density.")
    return draw(
        distance_frame(scenario.radius_m, root, axes),
        series,
        samples,
        zoom=settings.chosen_tilt != "auto",
        guess=_guess(scenario, series) if samples.probability is None else None,
        pins=pins,
    )


def distance_density(scenario: Scenario, series: Density, *, axes: str = "auto", samples: int = 2**16) -> go.Figure:
    """The explorer's main plot: the density of the distance at closest approach, against the truth.

    The histogram is Monte Carlo's and, where its samples run out, importance sampling's.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    series : Density
        Of D² in m², as in the moment method's `estimate.density`.
    axes : {"auto", "linear", "log", "loglog"}
        "auto" is linear if the collision region shows on that.
    samples : int
        The number of Monte Carlo samples.

    Examples
    --------
    >>> scenario = pcx.load("example:routine")
    >>> estimate = pcx.probability(scenario, reference="gamma", tilt=1)
    >>> distance_density(scenario, estimate.density).layout.xaxis.title.text
    'Distance at closest approach, D (m)'
    """
    estimate = probability(scenario, TRUTH)
    truth = estimate.pc if estimate.trusted else None
    run = LiveRun("mc", cloud_of(scenario), Settings(samples=samples))
    run.advance(np.inf)
    counted = Samples(run.tally, weighted_samples(scenario, run.tally, truth), None, truth)
    return draw(distance_frame(scenario.radius_m, True, axes), series, counted).figure()
