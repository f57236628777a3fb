"""The size of a series' coefficients, and maps of error."""

import math
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from ..arrays import Array
from ..density.series import Density
from . import style

LEGEND = "Blue is too low and orange too high. ✓ is within 0.5%; “zero” and “neg” are a Pc of 0 and one below it."
_LEAST_COEFFICIENT = 1e-8
_SCALE = [[0, "#4F9FD8"], [0.35, "#B9DAF1"], [0.5, "#F4F6F4"], [0.65, "#F6C9A0"], [1, "#E8802F"]]


def coefficients(series: Density) -> go.Figure:
    """They fall away in a series that converges."""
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
