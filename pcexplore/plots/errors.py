"""Figures that show where a method goes wrong: on one scenario, and then over many."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle, product
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from ..batch.compare import Comparison
from ..batch.jobs import TILTED, JobRecord
from ..checks import WrongType, choice, lead_text
from ..density.base import Density
from ..methods import METHODS, TRUTH, Method, in_page_order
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
    mark = f"{style.short_number(radius_m)} m"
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
    return f"Pc is {style.short_number(ratio)} times the true Pc."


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
            ticktext=[style.short_number(value, 6) for value in values],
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


# Figures of many scenarios: the paper's three, from `pcexplore.benchmark`, and the scores of `pcexplore.compare`.


# The errors at which `share_within` has a tick. Its curves run from the first to the last.
_ERROR_TICKS = {0.001: "0.1%", 0.01: "1%", 0.03: "3%", 0.1: "10%", 0.3: "30%", 1: "×2", 9: "×10"}
_DASHES = ("solid", "dash", "dot", "dashdot")


def _methods(records: Sequence[JobRecord]) -> list[Method]:
    """Those with results in the records. "tilted" is the moment method again, tilted to the radius."""
    tilted = replace(METHODS["moments"], name=TILTED, title="Tilted moments", colour=style.REFERENCE, marker="star")
    present = {name for entry in records for name in entry.get("results", {})}
    return sorted((one for one in (*in_page_order(), tilted) if one.name in present), key=lambda one: one.rank)


def _compared(records: Sequence[JobRecord], truth: str) -> list[Method]:
    choice("truth", truth, METHODS)
    return [method for method in _methods(records) if method.name not in (truth, TRUTH, "mc")]


def _pcs(records: Sequence[JobRecord], method: str) -> Array:
    """A method's Pc in each record, or NaN."""
    results = [entry.get("results", {}).get(method) for entry in records]
    return np.array([result["pc"] if result else None for result in results], dtype=float)


def _lead(seconds: float) -> str:
    """A lead time in words, such as "1 week"."""
    short = lead_text(seconds)
    count, unit = short[:-1], {"w": "week", "d": "day", "h": "hour", "s": "second"}[short[-1]]
    return f"{count} {unit}{'' if count == '1' else 's'}"


def _case(entry: JobRecord) -> str:
    return style.text(f"{entry['source']}, {_lead(entry['lead_s'])}, {entry['uncertainty']} × {entry['scale']:g}")


def predicted_against_true(records: Sequence[JobRecord], truth: str = "mc") -> go.Figure:
    """Each method's Pc against the true one, where that is above 1e-12.

    Predictions that are too small to show, zero included, sit on the bottom edge.

    Parameters
    ----------
    records : sequence of dict
        From `benchmark` or `run_sources`.
    truth : str
        The method to take for the truth.

    Examples
    --------
    >>> records = pcx.run_sources(["paper:1"], "akella,importance")
    >>> predicted_against_true(records, truth="importance").data[-1].name
    'Akella'
    """
    true = _pcs(records, truth)
    kept = true > NEGLIGIBLE
    ends = np.array([true[kept].min(initial=1e-3) / 30, 3])
    traces = [
        style.band("Within a factor of ten", ends, ends / 10, ends * 10, style.COLOURS["mc"], 0.18, meta=style.GUIDE)
    ]
    labels = [_case(entry) for entry, is_kept in zip(records, kept, strict=True) if is_kept]
    for method in _compared(records, truth):
        predicted = np.maximum(_pcs(records, method.name)[kept], 1.3 * ends[0])
        traces.append(style.dots(method.title, true[kept], predicted, method.colour, 8, method.marker, text=labels))
    x = style.axis(f"True Pc ({METHODS[truth].title})", True, ends)
    return style.figure(traces, x, style.axis("Predicted Pc", True, ends), height=460)


def error_by_case(records: Sequence[JobRecord], truth: str = "mc") -> go.Figure:
    """Each method's mean squared error of Pc, by uncertainty distribution and lead time.

    Parameters
    ----------
    records : sequence of dict
        From `benchmark` or `run_sources`.
    truth : str
        The method to take for the truth.

    Examples
    --------
    >>> records = pcx.run_sources(["paper:1"], "akella,importance")
    >>> len(error_by_case(records, truth="importance").data)
    1
    """
    records = [entry for entry in records if "results" in entry]
    laws, leads = sorted({entry["uncertainty"] for entry in records}), sorted({entry["lead_s"] for entry in records})
    groups = {
        style.text(f"{law}, {_lead(lead)}"): [e for e in records if (e["uncertainty"], e["lead_s"]) == (law, lead)]
        for law, lead in product(laws, leads)
    }
    traces = []
    for method in _compared(records, truth):
        squares = [np.ma.masked_invalid((_pcs(one, method.name) - _pcs(one, truth)) ** 2) for one in groups.values()]
        bars = {"x": list(groups), "y": [one.mean() or None for one in squares], "marker": {"color": method.colour}}
        traces.append({"type": "bar", "name": method.title} | bars)
    x = style.axis("Uncertainty distribution and lead time", type="category")
    return style.figure(traces, x, style.axis("Mean squared error of Pc", True, dtick=2))


def run_times(records: Sequence[JobRecord]) -> go.Figure:
    """The seconds that one scenario takes, by method and lead time.

    Parameters
    ----------
    records : sequence of dict
        From `benchmark` or `run_sources`.

    Examples
    --------
    >>> run_times(pcx.run_sources(["paper:1"], "akella")).data[0].name
    'Akella'
    """
    traces = []
    for method in _methods(records):
        timed = [entry for entry in records if method.name in entry.get("results", {})]
        leads = [_lead(entry["lead_s"]) for entry in timed]
        seconds = [entry["results"][method.name]["seconds"] for entry in timed]
        marker = {"color": method.colour, "size": 3}
        traces.append({"type": "box", "name": method.title, "x": leads, "y": seconds, "marker": marker})
    x, y = style.axis("Lead time", type="category"), style.axis("Run time (s)", True, dtick=1)
    return style.figure(traces, x, y, boxmode="group")


def share_within(records: Sequence[Comparison]) -> go.Figure:
    """For each reference, the share of scenarios whose Pc is within each error of the truth. Higher is better.

    The error is the larger of the two over the smaller, less 1, so that half the truth is as bad as twice it.
    No answer, or one that is not above zero, is never within. Scenarios with no reliable, positive Pc are left out.

    Parameters
    ----------
    records : list of dict
        From `pcexplore.compare`.

    Examples
    --------
    >>> figure = share_within(pcx.compare(["gamma", "beta"], "paper:1", lead="1h"))
    >>> [trace.name for trace in figure.data]
    ['gamma', 'beta']
    """
    if not all(isinstance(entry, dict) and "truth" in entry for entry in records):
        raise WrongType("expected the records of pcexplore.compare")
    scored = [entry["results"] for entry in records if entry["results"]]
    if not scored:
        return style.placeholder("No scenario has a reliable true Pc above zero.").figure()
    traces, limits = [], np.geomspace(min(_ERROR_TICKS), max(_ERROR_TICKS), 401)
    names = dict.fromkeys(name for results in scored for name in results)
    for name, colour, dash in zip(names, cycle(style.CURVES), cycle(_DASHES)):
        ratios = 1 + np.array([results[name]["error"] if name in results else None for results in scored], dtype=float)
        errors = np.sort(np.expm1(np.abs(np.log(ratios[ratios > 0]))))
        shares = np.searchsorted(errors, limits, side="right") / len(scored)
        hover = "%{y:.0%} of the scenarios are within %{x:.1%}"
        traces.append(style.curve(style.text(name), limits, shares, colour, 2.5, dash, hovertemplate=hover))
    x = style.axis("Relative error of Pc", True, limits[[0, -1]])
    x |= {"tickvals": list(_ERROR_TICKS), "ticktext": list(_ERROR_TICKS.values())}
    y = style.axis(f"Scenarios within this error (of {len(scored):,})", ends=(-0.02, 1.02), tickformat=".0%")
    return style.figure(traces, x, y, showlegend=True, height=420)
