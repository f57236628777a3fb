"""One look for every figure, on light and dark pages alike: its colours, its parts, and how it writes numbers.

Traces, axes and charts are plain dictionaries in plotly's schema. The page sends those to the browser as they are. Only
the public functions make a `go.Figure` of them, since plotly's classes take a tenth of a second to load. For the
same reason, the modules that name `go.Figure` in a signature postpone their annotations.
"""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from html import escape
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from ..methods import METHODS
from ..numerics import NEGLIGIBLE, Array

Trace = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart. Each method's record holds its colour.
COLOURS = {name: method.colour for name, method in METHODS.items()}
REFERENCE, NEGATIVE, COLLISION = "#56B4E9", "#D55E00", "#E3CF1E"
CURVES = ("#1F83C4", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#8C6D4F")  # Others take these in turn.
PINS = ("#8C6D4F", "#9467BD", "#E69F00", "#17A5B0", "#C2185B")
GUIDE = "guide"  # This is the `meta` of a trace that marks a place, and holds no data.
INK, _GRID = "#757D87", "rgba(128,136,146,0.18)"
LEGEND = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 11}, "traceorder": "normal"}
ROOM = 0.1  # An axis reaches this share of its span beyond what it must show.
VISIBLE = 0.03  # Anything under this share of a plot is too small to see.
DECADES = 4  # An axis of Pc shows this many decades below the value of interest, so that the slopes show.
PHONE_LETTERS, LINE_LETTERS = 45, 95  # A line of text with this many letters fits a phone, or a figure.
# Each unit's length in seconds, and the least time that is written in it: "90 min" reads better than "1.5 h".
_TIME_UNITS = {
    "d": (86400, 2 * 86400), "h": (3600, 2 * 3600), "min": (60, 2 * 60),
    "s": (1, 1), "ms": (1e-3, 1e-3), "µs": (1e-6, 0),
}  # fmt: skip


class Chart(NamedTuple):
    """A figure's traces and layout."""

    data: list[Trace]
    layout: dict[str, Any]

    def figure(self) -> go.Figure:
        """Validating is slow, so a test does that instead, for every kind of figure."""
        return go.Figure(self._asdict(), _validate=False)


# Words and numbers


def text(label: str) -> str:
    """A user's label, which plotly will then take neither for markup nor for a formula."""
    return escape(label, quote=False).replace("$", "&#36;")


def wrapped(words: str, letters: int) -> str:
    """Plain text, in lines of about so many letters. A newline in it starts a line."""
    lines = (
        line
        for paragraph in words.splitlines()
        for line in textwrap.wrap(paragraph, letters, break_long_words=False, break_on_hyphens=False)
    )
    return "<br>".join(map(text, lines))


def _is_everyday(value: float) -> bool:
    return 1e-5 <= abs(value) < 1e7


def short_number(value: float, digits: int = 3) -> str:
    """A number to so many significant digits, with no exponent for an everyday size."""
    rounded = float(f"{value:.{digits}g}")
    written = f"{rounded:,.{digits + 4}f}".rstrip("0").rstrip(".") if _is_everyday(rounded) else f"{rounded:g}"
    return written.replace("inf", "∞").replace("-", "−")


def probability_text(probability: float, digits: int = 3) -> str:
    """A probability as the page writes it, or a word where its digits would mean nothing."""
    return "negligible" if abs(probability) < NEGLIGIBLE else f"{probability:.{digits - 1}e}"


def time_unit(time_s: float) -> tuple[str, float]:
    """The unit in which a time reads best, and its length in seconds."""
    rounded = float(f"{abs(time_s):.3g}")
    return next((name, seconds) for name, (seconds, least) in _TIME_UNITS.items() if rounded >= least)


def time_text(time_s: float) -> str:
    """A time from the closest approach, with its sign and unit."""
    name, seconds = time_unit(time_s)
    if abs(time_s) < seconds / 2:  # This is under half of the smallest unit.
        return "0 s"
    return f"{'+' if time_s > 0 else '−'}{short_number(abs(time_s) / seconds)} {name}"


def length_text(length_m: float) -> str:
    """A length for a tick, in m or km, with enough digits to tell it from its neighbours."""
    if not length_m:
        return "0"
    return f"{short_number(length_m / 1e3, 6)} km" if abs(length_m) >= 1e3 else f"{short_number(length_m, 6)} m"


def failure_line(markup: str) -> str:
    """A line of a caption, marked as a failure."""
    return f'<span style="color:{NEGATIVE};fill-opacity:1"><b>✗</b> {markup}</span>'


# The parts of a figure


def faded(colour: str, opacity: float) -> str:
    """A colour such as "#1F83C4", made translucent."""
    return f"rgba({int(colour[1:3], 16)},{int(colour[3:5], 16)},{int(colour[5:], 16)},{opacity})"


def with_room(low: float, high: float, log: bool = False) -> Array:
    """The ends of an axis that shows everything from `low` to `high`."""
    if log:
        return np.exp(with_room(np.log(low), np.log(high)))
    return np.array([low - ROOM * (high - low), high + ROOM * (high - low)])


def circle() -> Array:
    """The unit circle, with shape (2, points)."""
    angles = np.linspace(0, 2 * np.pi, 97)
    return np.array([np.cos(angles), np.sin(angles)])


def axis(title: str, log: bool = False, ends: Sequence[float] | Array | None = None, **more: Any) -> dict[str, Any]:
    """`ends` are in the data's units, even on a logarithmic axis. `more` adds to plotly's settings."""
    settings: dict[str, Any] = {
        "title": {"text": title, "standoff": 6, "font": {"size": 12}},
        "type": "log" if log else "linear",
        "gridcolor": _GRID,
        "zerolinecolor": faded(INK, 0.6),
        "exponentformat": "power",
        "automargin": True,
        "tickfont": {"size": 10 if log else 11},
    }
    if ends is not None:
        settings["range"] = list(np.log10(ends) if log else ends)
        if log and (decades := np.log10(ends[1] / ends[0])) > 1.5:
            settings["dtick"] = int(np.ceil(decades / 7))
    return settings | more


def plain_axis(title: str, log: bool, ends: Sequence[float] | Array, **more: Any) -> dict[str, Any]:
    """An axis on which everyday sizes are written out, as 20,000 and not as 2×10⁴."""
    settings = axis(title, log, ends)
    if _is_everyday(np.abs(ends).max()) and (_is_everyday(ends[0]) or not log):
        settings |= {"exponentformat": "none", "separatethousands": True}
    if log and np.ptp(decades := np.log10(ends)) < 3:
        # Whole powers of ten would be too few, and plotly labels the ticks between them by their first digit alone.
        digits = (1, 2, 5) if np.ptp(decades) > 1 else range(1, 10)
        powers = 10 ** np.arange(np.floor(decades[0]), decades[1] + 1)
        settings |= {"tickmode": "array", "tickvals": np.outer(powers, digits).ravel().tolist()}
    return settings | more


def _scatter(name: str, x: ArrayLike, y: ArrayLike, **look: Any) -> Trace:
    return {"type": "scatter", "name": name, "x": np.asarray(x), "y": np.asarray(y)} | look


def curve(
    name: str, x: ArrayLike, y: ArrayLike, colour: str, width: float = 2, dash: str = "solid", **more: Any
) -> Trace:
    """A line through the points. NaN leaves a gap."""
    line = {"color": colour, "width": width, "dash": dash}
    return _scatter(name, x, y, mode="lines", line=line) | more


def dots(
    name: str, x: ArrayLike, y: ArrayLike, colour: str, size: float = 5, symbol: str = "circle", **more: Any
) -> Trace:
    """A marker at each point."""
    marker = {"color": colour, "size": size, "symbol": symbol}
    return _scatter(name, x, y, mode="markers", marker=marker) | more


def area(name: str, x: ArrayLike, y: ArrayLike, colour: str, opacity: float, **more: Any) -> Trace:
    """A filled polygon with these corners."""
    return curve(name, x, y, colour, 0, fill="toself", fillcolor=faded(colour, opacity), hoverinfo="skip") | more


def band(name: str, x: Array, low: Array, high: Array, colour: str, opacity: float, **more: Any) -> Trace:
    """The area between two curves, wherever both are known."""
    x, low, high = (values[np.isfinite(low) & np.isfinite(high)] for values in (x, low, high))
    return area(name, np.r_[x, x[::-1]], np.r_[low, high[::-1]], colour, opacity, **more)


def label(markup: str, **place: Any) -> dict[str, Any]:
    """A few words on a plot. `place` is in plotly's terms for an annotation."""
    return {"text": markup, "showarrow": False, "font": {"size": 11}} | place


# Whole figures


def chart(traces: Sequence[Trace], x: dict[str, Any], y: dict[str, Any], **more: Any) -> Chart:
    """The traces on two axes, over a transparent background. `more` adds to the layout."""
    layout = {
        "template": {},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "font": {"family": "system-ui, 'Segoe UI', 'DejaVu Sans', sans-serif", "size": 12, "color": INK},
        "margin": {"l": 56, "r": 18, "t": 6, "b": 46},
        "legend": LEGEND,
        "hoverlabel": {"namelength": -1},  # Otherwise plotly cuts a curve's name at 15 letters.
        "height": 360,
        "xaxis": x,
        "yaxis": y,
    }
    return Chart(list(traces), layout | more)


def figure(traces: Sequence[Trace], x: dict[str, Any], y: dict[str, Any], **more: Any) -> go.Figure:
    """The same chart, as a plotly figure."""
    return chart(traces, x, y, **more).figure()


def placeholder(message: str) -> Chart:
    """An empty chart that says why it is empty."""
    note = label(wrapped(message, PHONE_LETTERS), xref="paper", yref="paper", x=0.5, y=0.5, font={"size": 12})
    return chart([], {"visible": False}, {"visible": False}, annotations=[note])


def with_remark(figure: go.Figure, remark: str) -> go.Figure:
    """Off the page, a figure carries its own remark, in plain text."""
    words = wrapped(remark, LINE_LETTERS)
    title = {"text": words, "font": {"size": 12}, "x": 0.015, "y": 1, "yanchor": "top", "pad": {"t": 18}}
    return figure.update_layout(title=title, margin={"t": 60 + 16 * words.count("<br>")})


def lines(
    x: ArrayLike,
    curves: Mapping[str, ArrayLike],
    x_title: str,
    y_title: str,
    *,
    log_x: bool = False,
    log_y: bool = False,
) -> go.Figure:
    """Named curves over one x.

    Parameters
    ----------
    x : array_like
        Shared by all the curves.
    curves : mapping of str to array_like
        Each curve's values, by its name. One that is named after a method takes that method's colour.
    x_title, y_title : str
        Of the axes, with their units.
    log_x, log_y : bool
        Whether an axis is logarithmic.

    Examples
    --------
    >>> lines([1, 2, 3], {"Square": [1, 4, 9]}, "Side (m)", "Area (m²)").data[0].name
    'Square'
    """
    mode = "lines+markers" if np.size(x) < 20 else "lines"
    own = {method.title: method.colour for method in METHODS.values() if method.title in curves}
    spare = cycle(colour for colour in CURVES if colour not in own.values())
    traces = [curve(text(name), x, y, own.get(name) or next(spare), mode=mode) for name, y in curves.items()]
    return figure(traces, axis(text(x_title), log_x), axis(text(y_title), log_y))
