"""One look for every figure, on light and dark pages alike: its colours, its parts, and how it writes numbers.

Traces and axes are plain dictionaries in plotly's schema, until `figure` puts them together.
"""

import textwrap
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from ..arrays import Array
from ..methods import METHODS

Trace = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart. Each method's record holds its colour.
COLOURS = {name: method.colour for name, method in METHODS.items()}
REFERENCE, NEGATIVE, COLLISION, TILTED = "#56B4E9", "#D55E00", "#E3CF1E", "#56B4E9"
PINS = ("#8C6D4F", "#9467BD", "#E69F00", "#17A5B0", "#C2185B")
GUIDE = "guide"  # the `meta` of a trace that marks a place, and holds no data
INK, _GRID = "#757D87", "rgba(128,136,146,0.18)"
LEGEND = {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "font": {"size": 11}, "traceorder": "normal"}


def text(label: str) -> str:
    """A user's label, which plotly will then take neither for markup nor for a formula."""
    return escape(label, quote=False).replace("$", "&#36;")


def brief(value: float) -> str:
    """Three digits, with no exponent for an everyday size."""
    return f"{float(f'{value:.3g}'):,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.3g}".replace("inf", "∞")


def faded(colour: str, opacity: float) -> str:
    """A colour such as "#1F83C4", made translucent."""
    return f"rgba({int(colour[1:3], 16)},{int(colour[3:5], 16)},{int(colour[5:], 16)},{opacity})"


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


def figure(traces: Sequence[Trace], x: dict[str, Any], y: dict[str, Any], **more: Any) -> go.Figure:
    """The traces on two axes, over a transparent background. `more` adds to the layout."""
    layout = {
        "template": {},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "font": {"family": "system-ui, 'Segoe UI', 'DejaVu Sans', sans-serif", "size": 12, "color": INK},
        "margin": {"l": 56, "r": 14, "t": 30, "b": 42},
        "legend": LEGEND,
        "height": 360,
        "xaxis": x,
        "yaxis": y,
    }
    # Validating costs several times the rest of a repaint. A test validates every kind of figure.
    return go.Figure({"data": list(traces), "layout": layout | more}, _validate=False)


def alarm(markup: str) -> str:
    """A line of a caption, marked as a failure."""
    return f'<span style="color:{NEGATIVE};fill-opacity:1"><b>✗ {markup}</b></span>'


def caption(lines: Sequence[str]) -> dict[str, Any]:
    """An annotation in a plot's top left corner."""
    corner = {"xref": "paper", "yref": "paper", "x": 0, "y": 1, "xanchor": "left", "yanchor": "top", "xshift": 4}
    return {"text": "<br>".join(lines), "showarrow": False, "align": "left", "font": {"size": 11}} | corner


def placeholder(message: str) -> go.Figure:
    """An empty figure that says why it is empty."""
    note = {"text": text(message), "showarrow": False, "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5}
    return figure([], {"visible": False}, {"visible": False}, annotations=[note])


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
    palette = [COLOURS["moments"], COLOURS["akella"], COLOURS["importance"], COLOURS["tmc"], NEGATIVE, REFERENCE]
    mode = "lines+markers" if np.size(x) < 20 else "lines"
    own = {method.title: method.colour for method in METHODS.values()}
    traces = [
        curve(text(name), x, y, own.get(name, palette[i % len(palette)]), mode=mode)
        for i, (name, y) in enumerate(curves.items())
    ]
    return figure(traces, axis(text(x_title), log_x), axis(text(y_title), log_y))


_TIME_UNITS = {"d": 86400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6}
_TITLE_LETTERS = 100


def time_unit(time_s: float) -> tuple[str, float]:
    """The largest unit that `time_s` holds at least twice, and its length in seconds."""
    return next((unit for unit in _TIME_UNITS.items() if abs(time_s) >= 2 * unit[1]), ("µs", _TIME_UNITS["µs"]))


def time_text(time_s: float) -> str:
    """A time from the closest approach, with its sign and unit."""
    if abs(time_s) < _TIME_UNITS["µs"]:
        return "0 s"
    name, seconds = time_unit(time_s)
    return f"{'+' if time_s > 0 else '−'}{abs(time_s) / seconds:.3g} {name}"


def length_text(length_m: float) -> str:
    """A length for a tick, in m or km."""
    text = f"{length_m / 1e3:,.6g} km" if abs(length_m) >= 1e3 else f"{length_m:.3g} m" if length_m else "0"
    return text.replace("-", "−")


def titled(figure: go.Figure, remark: str) -> go.Figure:
    """Off the page, a figure carries its own remark."""
    lines = textwrap.wrap(escape(remark, quote=False), _TITLE_LETTERS)
    title = {"text": "<br>".join(lines), "font": {"size": 12}, "x": 0.015, "y": 1, "yanchor": "top", "pad": {"t": 18}}
    return figure.update_layout(title=title, margin={"t": 44 + 16 * len(lines)})
