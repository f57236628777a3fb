"""Figures that show where a method goes wrong: Pc against the radius, a series' coefficients, and maps of error."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from ..arrays import Array
from ..density.series import Density
from ..methods import METHODS, TRUTH
from ..methods.estimate import NEGLIGIBLE
from . import style
from .style import COLOURS, Trace

LEGEND = "Blue is too low and orange too high. ✓ is within 0.5%; “zero” and “neg” are a Pc of 0 and one below it."
_BELOW = 300  # the Pc axis reaches this many times below the least Pc that it must show, so that the slopes show
_STRAY = 1e-6  # a method that is further below the truth than this leaves the plot, or it would squash the rest
_TOP = 2  # of the Pc axis, so that a curve at 1 is in view
_LEAST_COEFFICIENT = 1e-8  # a smaller one changes nothing that can be seen
# From too low to too high, pale enough for dark text.
_SCALE = [[0, "#4F9FD8"], [0.35, "#B9DAF1"], [0.5, "#F4F6F4"], [0.65, "#F6C9A0"], [1, "#E8802F"]]


class Band(NamedTuple):
    """The least and the greatest Pc at each radius."""

    low: Array
    high: Array


def radii_about(radius_m: float) -> Array:
    """Whole decades about the radius, so that small changes to it reuse the curves."""
    decade = round(float(np.log10(radius_m)))
    return np.logspace(decade - 1, decade + 2, 37)


def _band(name: str, radii_m: Array, band: Band, colour: str, opacity: float, legend: bool) -> Trace:
    known = np.isfinite(band.low) & np.isfinite(band.high)
    x, y = np.r_[radii_m[known], radii_m[known][::-1]], np.r_[band.low[known], band.high[known][::-1]]
    return style.area(name, x, y, colour, opacity, showlegend=legend)


def pc_against_radius(
    radii_m: Array,
    curves: Mapping[str, Array],
    radius_m: float,
    truth: float | None = None,
    *,
    sampling: Band | None = None,
    bounds: Band | None = None,
) -> go.Figure:
    """Each method's Pc at `radii_m`, from `curves`, which holds them by the method's name.

    `truth` is Pc at `radius_m`, `sampling` is Monte Carlo's 95% interval, and `bounds` is what the moments allow.
    Values that are no probability leave gaps.
    """
    at_radius = [np.interp(radius_m, radii_m, values) for values in curves.values()]
    kept = [value for value in at_radius if value > (truth * _STRAY if truth else NEGLIGIBLE)]
    least = min([*kept, truth] if truth else kept, default=1e-9)
    floor = 10 ** np.floor(np.log10(np.clip(least, 1e-300, 1) / _BELOW))
    traces = []
    if bounds:
        traces.append(_band("Bounds", radii_m, bounds, COLOURS["moments"], 0.16, True))
    if sampling:
        traces.append(_band("Monte Carlo's 95% interval", radii_m, sampling, COLOURS["mc"], 0.25, False))
    for method in sorted(METHODS.values(), key=lambda method: -method.width):  # so that thin lines lie on top
        if (values := curves.get(method.name)) is not None:
            values = np.where((values > 0) & (values < 1.5), values, np.nan)
            look = method.colour, method.width, method.dash
            traces.append(style.curve(method.short_title, radii_m, values, *look, legendrank=method.rank))
    traces.append(
        style.curve("Radius", [radius_m] * 2, [floor, _TOP], style.COLLISION, 2, showlegend=False, meta=style.GUIDE)
    )
    if truth:
        traces.append(style.dots("True Pc", [radius_m], [truth], COLOURS[TRUTH], 11, showlegend=False))
    x = style.axis("Collision radius (m)", True, (radii_m[0], radii_m[-1]), exponentformat="SI")
    legend = style.LEGEND | {"font": {"size": 10}}
    return style.figure(traces, x, style.axis("Pc", True, (floor, _TOP)), showlegend=True, legend=legend)


def coefficients(series: Density) -> go.Figure:
    """The size of each coefficient. They fall away in a series that converges."""
    sizes = np.abs(series.coefficients)
    bars = {
        "type": "bar",
        "x": np.arange(sizes.size),
        "y": sizes,
        "marker": {"color": style.COLOURS["moments"]},
        "name": "|C|",
    }
    top = max(10, 2 * sizes.max())
    x = style.axis("Term i", dtick=1 if sizes.size < 10 else 2, zeroline=False)
    return style.figure(
        [bars],
        x,
        style.axis("Coefficient |C<sub>i</sub>|", True, (_LEAST_COEFFICIENT, top)),
        margin={"l": 56, "r": 8, "t": 8, "b": 46},
    )


def ratio_text(ratio: float) -> str:
    """An estimate over the truth, short enough for a cell. A tick is an error of under half a percent."""
    if math.isnan(ratio):
        return ""
    if ratio <= 0:
        return "neg" if ratio else "zero"
    if 0.5 < ratio < 2:
        return f"{ratio - 1:+.0%}" if abs(ratio - 1) >= 0.005 else "✓"
    factor, sign = (ratio, "×") if ratio > 1 else (1 / ratio, "÷")
    return f"{sign}{factor:.0f}" if factor < 999.5 else f"{sign}1e{math.log10(factor):.0f}"


def _spelt_out(ratio: float) -> str:
    if math.isnan(ratio):
        return "No answer"
    return f"Pc is {ratio:.3g} times the truth" if ratio else "Pc comes out as exactly zero"


def error_map(
    ratios: Array,
    columns: Sequence[float],
    rows: Sequence[float],
    x_title: str,
    y_title: str,
    chosen: tuple[int, int] | None,
) -> go.Figure:
    """Estimate over truth, with one row of `ratios` for each of `rows`. `chosen` is (column, row)."""
    with np.errstate(invalid="ignore", divide="ignore"):
        decades = np.where(ratios <= 0, -2, np.clip(np.log10(ratios), -2, 2))
    cells = {
        "type": "heatmap",
        "name": "Pc ÷ truth",
        "meta": {"columns": list(columns), "rows": list(rows), "values": ratios.tolist()},  # for the CSV
        "z": (np.sign(decades) * np.sqrt(np.abs(decades) / 2)).tolist(),  # the root makes 10% visible beside ×100
        "text": [[ratio_text(ratio) for ratio in row] for row in ratios.tolist()],
        "texttemplate": "%{text}",
        "textfont": {"color": "#16202A"},  # with no size, it is fitted to the cells
        "customdata": [[_spelt_out(ratio) for ratio in row] for row in ratios.tolist()],
        "hovertemplate": "%{customdata}<extra></extra>",
        "colorscale": _SCALE,
        "zmin": -1,
        "zmax": 1,
        "showscale": False,
        "xgap": 2,
        "ygap": 2,
    }
    x, y = (
        style.axis(
            title,
            tickvals=list(range(len(values))),
            ticktext=[f"{v:g}" for v in values],
            showgrid=False,
            zeroline=False,
            fixedrange=True,
        )
        for title, values in ((x_title, columns), (y_title, rows))
    )
    shapes = []
    if chosen:
        corners = {"x0": chosen[0] - 0.5, "x1": chosen[0] + 0.5, "y0": chosen[1] - 0.5, "y1": chosen[1] + 0.5}
        shapes.append({"type": "rect", "line": {"color": style.COLOURS["importance"], "width": 3}} | corners)
    return style.figure([cells], x, y, shapes=shapes, margin={"l": 48, "r": 8, "t": 6, "b": 42})
