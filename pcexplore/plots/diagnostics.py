"""Figures that show where a method goes wrong: Pc against the radius, a series' coefficients, and maps of error."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..density.base import Density
from ..methods import METHODS, TRUTH
from ..numerics import NEGLIGIBLE, Array
from . import style
from .frame import OUT_OF_REACH
from .style import COLOURS, Chart

LEGEND = "Blue cells are too low and orange cells are too high. ✓ is within 0.5%, and “< 0” is a negative Pc."
_LEAST_COEFFICIENT = 1e-8  # A smaller coefficient changes nothing that can be seen.
# These colours run from too low to too high, and are pale enough for dark text.
_SCALE = [[0, "#4F9FD8"], [0.35, "#B9DAF1"], [0.5, "#F4F6F4"], [0.65, "#F6C9A0"], [1, "#E8802F"]]


class Band(NamedTuple):
    """The least and the greatest Pc at each radius."""

    low: Array
    high: Array


def radii_about(radius_m: float) -> Array:
    """Whole decades about the radius, so that small changes to it reuse the curves."""
    decade = round(float(np.log10(radius_m)))
    return np.logspace(decade - 1, decade + 2, 37)


def pc_against_radius(
    radii_m: Array,
    curves: Mapping[str, Array],
    radius_m: float,
    truth: float | None = None,
    *,
    sampling: Band | None = None,
    bounds: Band | None = None,
) -> Chart:
    """Each method's Pc at `radii_m`, from `curves`, which holds them by the method's name.

    `truth` is Pc at `radius_m`, `sampling` is Monte Carlo's 95% interval, and `bounds` is what the moments allow.
    Values that are no probability leave gaps.
    """
    mark = f"{style.brief(radius_m)} m"
    if truth is not None and truth < NEGLIGIBLE:
        mark = f"Pc is negligible at {mark}"
        truth = truth if truth > OUT_OF_REACH**2 else None  # So many decades would leave nothing to read.
    at_radius = [np.interp(radius_m, radii_m, values) for values in curves.values()]
    level = truth or min((value for value in at_radius if NEGLIGIBLE < value <= 1), default=NEGLIGIBLE)
    # Whole decades are taken, so that the axis seldom moves. A curve at 1 is kept off the top edge.
    ends = 10.0 ** (round(math.log10(level)) - style.DECADES), 2
    traces = [style.band("Moment bounds", radii_m, *bounds, COLOURS["moments"], 0.16)] if bounds else []
    if sampling:
        traces.append(
            style.band("Monte Carlo's 95% interval", radii_m, *sampling, COLOURS["mc"], 0.25, showlegend=False)
        )
    for method in sorted(METHODS.values(), key=lambda method: -method.width):  # Thin lines then lie on top.
        if (values := curves.get(method.name)) is not None:
            values = np.where((values > 0) & (values < 1.5), values, np.nan)
            look = method.colour, method.width, method.dash
            traces.append(style.curve(method.title, radii_m, values, *look, legendrank=method.rank))
    traces.append(style.curve("Radius", [radius_m] * 2, ends, style.COLLISION, 2, showlegend=False, meta=style.GUIDE))
    foot = {"x": math.log10(radius_m), "xanchor": "left", "yref": "paper", "y": 0, "yanchor": "bottom"}
    if truth:
        traces.append(style.dots("True Pc", [radius_m], [truth], COLOURS[TRUTH], 11, showlegend=False))
    x = style.plain_axis("Collision radius (m)", True, radii_m[[0, -1]])
    legend = style.LEGEND | {"font": {"size": 10}}
    y = style.axis("Collision probability, Pc", True, ends)
    return style.chart(traces, x, y, showlegend=True, legend=legend, annotations=[style.label(mark, **foot)])


def coefficients(series: Density) -> Chart:
    """The size of each coefficient. They fall away in a series that converges."""
    sizes, marker = np.abs(series.coefficients), {"color": COLOURS["moments"]}
    bars = {"type": "bar", "name": "Size of the coefficient", "x": np.arange(sizes.size), "y": sizes, "marker": marker}
    x = style.axis("Term, i", dtick=1 if sizes.size < 10 else 2, zeroline=False)
    y = style.axis("Coefficient |C<sub>i</sub>|", True, (_LEAST_COEFFICIENT, max(10, 2 * sizes.max())))
    return style.chart([bars], x, y)


def ratio_text(ratio: float) -> str:
    """An estimate over the truth, short enough for a cell. A tick is an error of under half a percent."""
    if math.isnan(ratio):
        return ""
    if ratio < NEGLIGIBLE:
        return "< 0" if ratio < 0 else "≈ 0"
    if 0.5 < ratio < 2:
        return f"{ratio - 1:+.0%}".replace("-", "−") if abs(ratio - 1) >= 0.005 else "✓"
    factor, sign = (ratio, "×") if ratio > 1 else (1 / ratio, "÷")
    if factor < 999.5:
        return f"{sign}{factor:.0f}"
    # Not <sup>, since plotly would shrink the text until the markup's letters fitted the cell too.
    return f"{sign}10" + f"{math.log10(factor):.0f}".translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))


def _spelt_out(ratio: float) -> str:
    if math.isnan(ratio):
        return "There is no result to compare."
    if ratio < NEGLIGIBLE:
        return f"Pc comes out {'negative' if ratio < 0 else 'negligible beside the true Pc'}."
    return f"Pc is {style.brief(ratio)} times the true Pc."


def error_map(
    ratios: Array,
    columns: Sequence[float],
    rows: Sequence[float],
    x_title: str,
    y_title: str,
    chosen: tuple[int, int] | None,
) -> Chart:
    """Estimate over truth, with one row of `ratios` for each of `rows`. `chosen` is (column, row)."""
    with np.errstate(invalid="ignore", divide="ignore"):
        decades = np.where(ratios <= 0, -2, np.clip(np.log10(ratios), -2, 2))
    cells = {
        "type": "heatmap",
        "name": "Pc ÷ true Pc",
        "meta": {"columns": list(columns), "rows": list(rows), "values": ratios.tolist()},  # The CSV needs these.
        "z": (np.sign(decades) * np.sqrt(np.abs(decades) / 2)).tolist(),  # The root makes 10% visible beside ×100.
        "text": [[ratio_text(ratio) for ratio in row] for row in ratios.tolist()],
        "texttemplate": "%{text}",
        "textfont": {"color": "#16202A"},  # With no size, the text is fitted to the cells.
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
            ticktext=[style.brief(value, 6) for value in values],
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
    return style.chart([cells], x, y, shapes=shapes)
