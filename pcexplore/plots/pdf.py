"""The main plot: a reconstructed density against a histogram."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from ..arrays import Array
from ..density.series import Density
from ..density.tally import Tally
from ..methods.monte_carlo import ENOUGH_HITS
from ..methods.verdict import TOLERANCE
from . import style
from .frame import Frame, Region, plain_frame
from .style import COLOURS, Trace, area, curve
from .window import Window, choose, stand_in

_NEGLIGIBLE = 1e-16  # a probability that is as good as none
_EXCESS = 0.1  # of its peak, by which the Taylor histogram must pass the true one to be filled
_FEW_DECADES = 3  # on a shorter logarithmic axis, 2 and 5 are marked too
# Fitting the margins to the labels would make the plot jump as it zooms, and slow its repaint.
_MARGIN = {"l": 78, "r": 18, "t": 30, "b": 46}
_ENOUGH = 400  # plain draws in a bin, which fix its height to 5%


class Weighted(NamedTuple):
    """Draws whose weights in any bin below `reach` add up to that bin's probability."""

    values: Array
    weights: Array
    reach: float


class Draws(NamedTuple):
    """What a density is compared with."""

    plain: Tally | None = None
    weighted: Weighted | None = None  # by importance sampling, for where plain draws run out
    taylor: Tally | None = None
    probability: float | None = None  # of the region, if it is firmly known

    @classmethod
    def of(cls, samples: ArrayLike | None, region: Region | None) -> "Draws":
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
    return np.repeat(edges, 2), np.concatenate([[0], np.repeat(heights, 2), [0]])


def _carried_on(weighted: Weighted, limits: Array, counts: Array) -> Array:
    """The probability in each bin, from the left up to the first where the plain `counts` are enough."""
    sparse = ~np.logical_or.accumulate(counts >= _ENOUGH) & (limits[1:] <= weighted.reach)
    masses = np.histogram(weighted.values, limits, weights=weighted.weights)[0][sparse]
    return masses if masses.any() else masses[:0]


def _histograms(window: Window, draws: Draws, zoomed: bool) -> list[Trace]:
    edges, widths = window.edges, np.diff(window.edges)
    limits, traces = window.frame.original(edges), list[Trace]()
    if not draws.plain:
        return traces
    counts, masses = np.diff(draws.plain.below(limits)), np.empty(0)
    # Weighted bars would be too low to see beside the bulk on linear axes, and would hide a negative D².
    if draws.weighted and (window.log or zoomed) and edges[0] >= 0:
        masses = _carried_on(draws.weighted, limits, counts)
    if masses.size:
        outline = _outline(edges[: masses.size + 1], masses / widths[: masses.size])
        traces.append(area("Weighted draws", *outline, COLOURS["importance"], 0.4))
    rest = slice(masses.size, None)
    true = (counts / widths)[rest] / draws.plain.count
    if true.any():
        traces.append(area("Monte Carlo", *_outline(edges[rest], true), COLOURS["mc"], 0.42))
    if draws.taylor and draws.taylor.count and (mapped := np.diff(draws.taylor.below(limits))[rest]).any():
        traces += _taylor(edges[rest], mapped / widths[rest] / draws.taylor.count, true, fill=not window.log)
    return traces


def _taylor(edges: Array, heights: Array, true: Array, fill: bool) -> list[Trace]:
    """An outline, filled where the polynomial puts draws that the true dynamics do not."""
    pink = COLOURS["tmc"]
    traces = [curve("Taylor MC", np.repeat(edges, 2)[1:-1], np.repeat(heights, 2), pink, 1.2, legendgroup="taylor")]
    if fill and (heights - true).max() > _EXCESS * heights.max():
        (x, upper), (_, lower) = _outline(edges, np.maximum(heights, true)), _outline(edges, true)
        ring = np.r_[x, x[::-1]], np.r_[upper, lower[::-1]]
        traces.append(area("Excess", *ring, pink, 0.5, legendgroup="taylor", showlegend=False, meta=style.GUIDE))
    return traces


def _shading(window: Window) -> list[Trace]:
    if not (window.frame.region and window.region_ends):
        return []
    start, end = window.region_ends
    corners = [start, start, end, end], [window.bottom, window.top, window.top, window.bottom]
    edge = {"color": style.COLLISION, "width": 1.5}
    return [area(window.frame.region.name, *corners, style.COLLISION, 0.2, line=edge, meta=style.GUIDE)]


def _holding(window: Window, density: Density, x: Array) -> Array:
    values = window.frame.original(x)
    return (density.holds[0] <= values) & (values <= density.holds[1])


@lru_cache(maxsize=16)
def _along(frame: Frame, pdf: Callable[[Array], Array], x: tuple[float, ...]) -> Array:
    """Cached, since a ladder of tilts is slow to evaluate, and only the histogram changes while draws stream."""
    return frame.per_unit(pdf, np.array(x))


def _pinned(window: Window, pin: Pin) -> Trace:
    x = window.grid()
    x = x[_holding(window, pin.density, x)]
    return curve(style.text(pin.name), x, _along(window.frame, pin.density.pdf, tuple(x)), pin.colour, 1.8, "dashdot")


def _series(window: Window, series: Density, zoomed: bool) -> list[Trace]:
    x, blue = window.grid(), COLOURS["moments"]
    holding, everywhere = _holding(window, series, x), _along(window.frame, series.pdf, tuple(x))
    inside, values = x[holding], everywhere[holding]
    traces = [
        curve(
            "Reference", inside, _along(window.frame, series.reference_pdf, tuple(inside)), style.REFERENCE, 2, "dot"
        ),
        curve(f"{series.terms} moments", inside, values, blue, 2.6),
    ]
    if zoomed and not holding.all():
        # One point of overlap on each side joins the two lines.
        outside = np.convolve(~holding, [1, 1, 1], "same") > 0
        beyond = np.where(outside & np.isfinite(everywhere), everywhere, np.nan)
        traces.append(curve("Out of its range", x, beyond, style.faded(blue, 0.35), 1.3, showlegend=False))
    if window.log and (values < -window.bottom).any():
        traces.append(
            curve("Negative (size)", inside, np.where(values < 0, -values, np.nan), style.NEGATIVE, 2, "dash")
        )
    elif not window.log and (values < -1e-4 * window.top).any():
        below = np.concatenate([[0], np.minimum(values, 0), [0]])
        traces.append(area("Negative", np.r_[inside[0], inside, inside[-1]], below, style.NEGATIVE, 0.8))
    return traces


def _verdict(region: Region, series: Density, truth: float | None) -> str:
    """The area under the curve in the region, which the eye cannot judge, against the true one."""
    ours = region.probability(series)
    if truth is None:
        return f"{region.symbol}: curve {ours:.2e}, unchecked"
    line = f"{region.symbol}: curve {ours:.2e}, draws {f'{truth:.2e}' if truth else 'find none'}"
    return line if abs(ours - truth) <= (TOLERANCE * truth or _NEGLIGIBLE) else style.alarm(line)


def _caption(window: Window, series: Density | None, truth: float | None, zoomed: bool) -> list[str]:
    frame = window.frame
    if not series:
        return ["These settings give no curve"]
    lines = [_verdict(frame.region, series, truth)] if frame.region else []
    if frame.region and not window.region_ends:
        lines.append(f"{frame.region.name}: off the plot, to the {'right' if frame.region.is_upper else 'left'}")
    if zoomed:
        low, high = (style.brief(end) for end in frame.shown(np.array(series.holds)))
        lines.append(f"Tilted: holds only from {low} to {high} {frame.unit}".rstrip())
    return lines


def _x_axis(window: Window) -> dict[str, Any]:
    frame, ends = window.frame, window.edges[[0, -1]]
    axis = style.axis(frame.x_title, frame.axes == "loglog", ends) | ({"exponentformat": "SI"} if frame.root else {})
    if frame.axes == "loglog" and 1 < np.ptp(decades := np.log10(ends)) < _FEW_DECADES:
        powers = 10 ** np.arange(np.floor(decades[0]), decades[1])
        axis |= {"tickmode": "array", "tickvals": np.outer(powers, [1, 2, 5]).ravel().tolist()}
    return axis


def draw(
    frame: Frame,
    series: Density | None,
    draws: Draws,
    *,
    zoom: bool = True,
    guess: float | None = None,
    pins: Sequence[Pin] = (),
    floor: float | None = None,
    anchor: Density | None = None,
) -> go.Figure:
    """With `zoom`, a density from one tilt is shown where that tilt is aimed.

    `guess` stands for the region's probability until that is known, and `floor` is a negative value to bring into
    view. With no draws, the axes are set by `anchor` or the series.
    """
    anchor = anchor or series
    if anchor and not draws.plain and not anchor.moments:  # a ladder whose bulk has no moments
        anchor = anchor.aimed
    aim = anchor.moments if zoom and anchor and anchor.tilted and anchor.aimed is anchor else None
    typical = draws.plain.first if draws.plain else stand_in(anchor.tilted if anchor and aim else anchor)
    if not typical.size:
        return style.placeholder("Nothing to draw")
    if frame.axes == "loglog" and typical[-1] <= 0:
        return style.placeholder("A logarithmic axis needs positive values")
    window = choose(frame, typical, aim, guess if draws.probability is None else draws.probability, floor)
    if draws.taylor and draws.taylor.count and not aim:
        window = window.with_room_for(draws.taylor.first)
    frame, zoomed = window.frame, aim is not None
    traces = _shading(window) + _histograms(window, draws, zoomed) + [_pinned(window, pin) for pin in pins]
    traces += _series(window, series, zoomed) if series else []
    notes = [style.caption(lines)] if (lines := _caption(window, series, draws.probability, zoomed)) else []
    y = style.axis(frame.y_title, window.log, (window.bottom, window.top), automargin=False)
    return style.figure(
        traces, _x_axis(window) | {"automargin": False}, y, margin=_MARGIN, showlegend=True, annotations=notes
    )


def density(
    series: Density,
    samples: ArrayLike | None = None,
    *,
    threshold: float | None = None,
    label: str = "x",
    axes: str | None = None,
) -> go.Figure:
    """A density and its reference, over a histogram.

    A density from one tilt is drawn about the values that the tilt is aimed at, and faintly where it does not hold.

    Parameters
    ----------
    series : Density
        From `propagate`, `density_from_moments` or an estimate.
    samples : array_like, optional
        Draws of the same quantity, for the histogram.
    threshold : float, optional
        The plot is shaded below it, or above it if the density is tilted to an upper tail.
    label : str
        The quantity's name and unit.
    axes : {"auto", "linear", "log", "loglog"}, optional
        "auto" is linear if the shaded region shows on that, and is the default for a tilted density.

    Examples
    --------
    >>> import pcexplore as pcx
    >>> figure = density(pcx.density_from_moments([3, 12, 60, 360], "gamma"), threshold=1)
    >>> [trace.name for trace in figure.data]
    ['Below threshold', 'Reference', '4 moments']
    """
    frame = plain_frame(series, label, threshold, axes or ("auto" if series.tilted else "linear"))
    guess = frame.region.probability(series) if frame.region else None
    return draw(frame, series, Draws.of(samples, frame.region), guess=guess)
