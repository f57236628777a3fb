"""The paper's three result figures, from the records of `pcexplore.benchmark`."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import plotly.graph_objects as go

from ..batch.records import Record
from ..scenario.model import lead_text
from . import style
from .style import COLOURS, NAMES

_COMPARED = {"moments": "circle", "akella": "diamond-open", "tmc": "cross-thin-open"}


def _pcs(records: Sequence[Record], method: str) -> np.ndarray:
    return np.array([entry.get("results", {}).get(method, {}).get("pc") for entry in records], dtype=float)


def predicted_against_true(records: Sequence[Record], truth: str = "mc") -> go.Figure:
    """Scenarios whose true Pc is above 1e-12. Smaller predictions, zero included, sit on the bottom edge."""
    true = _pcs(records, truth)
    kept = true > 1e-12
    ends = np.array([true[kept].min(initial=1e-3) / 30, 3])
    traces = [
        style.area(
            "Within a factor of ten", np.r_[ends, ends[::-1]], np.r_[ends / 10, ends[::-1] * 10], COLOURS["mc"], 0.18
        )
    ]
    labels = [
        f"{e['source']}, {lead_text(e['lead_s'])}, {e['uncertainty']} × {e['scale']:g}"
        for e, k in zip(records, kept, strict=True)
        if k
    ]
    for method, symbol in _COMPARED.items():
        predicted = np.maximum(_pcs(records, method)[kept], 1.3 * ends[0])
        traces.append(style.dots(NAMES[method], true[kept], predicted, COLOURS[method], 8, symbol, text=labels))
    x = style.axis(f"True Pc ({NAMES[truth]})", True, tuple(ends))
    return style.figure(traces, x, style.axis("Predicted Pc", True, tuple(ends)), height=460)


def error_by_case(records: Sequence[Record], truth: str = "mc") -> go.Figure:
    """Mean squared error of Pc, by lead time and law."""
    records = [entry for entry in records if "results" in entry]
    cases = list(
        product(sorted({entry["uncertainty"] for entry in records}), sorted({entry["lead_s"] for entry in records}))
    )
    groups = [[entry for entry in records if (entry["uncertainty"], entry["lead_s"]) == case] for case in cases]
    labels = [f"{law}, {lead_text(lead)}" for law, lead in cases]
    traces = []
    for method in _COMPARED:
        errors = [
            np.ma.masked_invalid((_pcs(group, method) - _pcs(group, truth)) ** 2).mean() or None for group in groups
        ]
        traces.append(
            {"type": "bar", "name": NAMES[method], "x": labels, "y": errors, "marker": {"color": COLOURS[method]}}
        )
    return style.figure(
        traces, style.axis("Law and lead time", type="category"), style.axis("Mean squared error of Pc", True, dtick=2)
    )


def run_times(records: Sequence[Record]) -> go.Figure:
    """Seconds for one scenario, by method and lead time."""
    traces = []
    for method, colour in COLOURS.items():
        timed = [entry for entry in records if method in entry.get("results", {})]
        leads, seconds = (
            [lead_text(entry["lead_s"]) for entry in timed],
            [entry["results"][method]["seconds"] for entry in timed],
        )
        traces.append(
            {"type": "box", "name": NAMES[method], "x": leads, "y": seconds, "marker": {"color": colour, "size": 3}}
        )
    return style.figure(
        traces, style.axis("Lead time", type="category"), style.axis("Run time (s)", True, dtick=1), boxmode="group"
    )
