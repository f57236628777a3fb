"""Figures of many scenarios: the paper's three, from `pcexplore.benchmark`, and the scores of `pcexplore.compare`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, product

import numpy as np
import plotly.graph_objects as go

from ..batch.compare import Comparison
from ..batch.jobs import TILTED
from ..batch.records import Record
from ..checks import WrongType, choice, lead_text
from ..methods import METHODS, TRUTH, Method, in_page_order
from ..numerics import NEGLIGIBLE, Array
from . import style

# The errors at which `share_within` has a tick. Its curves run from the first to the last.
_ERROR_TICKS = {0.001: "0.1%", 0.01: "1%", 0.03: "3%", 0.1: "10%", 0.3: "30%", 1: "×2", 9: "×10"}
_DASHES = ("solid", "dash", "dot", "dashdot")


def _methods(records: Sequence[Record]) -> list[Method]:
    """Those with results in the records. "tilted" is the moment method again, tilted to the radius."""
    tilted = replace(METHODS["moments"], name=TILTED, title="Tilted moments", colour=style.REFERENCE, marker="star")
    present = {name for entry in records for name in entry.get("results", {})}
    return sorted((one for one in (*in_page_order(), tilted) if one.name in present), key=lambda one: one.rank)


def _compared(records: Sequence[Record], truth: str) -> list[Method]:
    choice("truth", truth, METHODS)
    return [method for method in _methods(records) if method.name not in (truth, TRUTH, "mc")]


def _pcs(records: Sequence[Record], method: str) -> Array:
    """A method's Pc in each record, or NaN."""
    results = [entry.get("results", {}).get(method) for entry in records]
    return np.array([result["pc"] if result else None for result in results], dtype=float)


def _lead(seconds: float) -> str:
    """A lead time in words, such as "1 week"."""
    short = lead_text(seconds)
    count, unit = short[:-1], {"w": "week", "d": "day", "h": "hour", "s": "second"}[short[-1]]
    return f"{count} {unit}{'' if count == '1' else 's'}"


def _case(entry: Record) -> str:
    return style.text(f"{entry['source']}, {_lead(entry['lead_s'])}, {entry['uncertainty']} × {entry['scale']:g}")


def predicted_against_true(records: Sequence[Record], truth: str = "mc") -> go.Figure:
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


def error_by_case(records: Sequence[Record], truth: str = "mc") -> go.Figure:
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


def run_times(records: Sequence[Record]) -> go.Figure:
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
