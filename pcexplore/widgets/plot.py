"""A plotly figure on the page, with buttons that save it and that fill the screen with it.

`FigureWidget` sends its own 5 MB copy of plotly.js, and keeps a wrong width in a hidden tab. These share one
compressed copy, follow their box, and take the page's text colour and size.
"""

from __future__ import annotations

import base64
import csv
import gzip
import io
import json
import math
import re
from collections.abc import Callable, Iterator
from functools import cache
from html import unescape
from typing import Any

import anywidget
import ipywidgets
import numpy as np
import plotly.graph_objects as go
import traitlets
from plotly.offline import get_plotlyjs

from ..batch.records import cell
from ..plots import style
from .browser import script_of

_WRAPPER = "var Plotly=(()=>{", "})();"
_EVERY_TRACE = re.compile(r"\.register\(\[((?:[\w$]+\(\),?){20,})\]\)")  # plotly.js lists its kinds of trace so.


class Library(anywidget.AnyWidget):
    """Carries plotly.js to the browser."""

    _esm = "export default {};"
    script = traitlets.Bytes().tag(sync=True)


def as_module(script: str) -> str:
    """plotly.js as a JavaScript module.

    Out of its two wrappers it is parsed once and not three times. Its forty kinds of trace, with their maps and WebGL,
    are left as `traceModules` for plot.js to load when it needs one, which saves nine tenths of the time that remains.
    A bundle that is laid out in another way is run whole.
    """
    inside, closed, _ = script.partition(_WRAPPER[0])[2].rpartition(_WRAPPER[1])
    inside = _EVERY_TRACE.sub(lambda found: f".traceModules=[{found[1].replace('()', '')}]", inside)
    body = inside if closed else f"{script}\nreturn module.exports;"
    # Hiding `define` keeps it from the page's AMD loader.
    return f"const module = {{ exports: {{}} }}, define = undefined;\nexport default (function () {{{body}}})();"


@cache
def library() -> Library:
    """The kernel's one copy."""
    return Library(script=gzip.compress(as_module(get_plotlyjs()).encode(), compresslevel=1))


def _plain(markup: str | None) -> str:
    """The text that a reader sees. Users' own brackets are escaped, so the only tags are ours."""
    return cell(unescape(re.sub(r"<[^>]*>", "", (markup or "").replace("<br>", " "))))


def _rows(trace: style.Trace) -> Iterator[tuple[object, ...]]:
    if trace["type"] == "heatmap":
        # A grid's colours are on a scale of their own, and its true values travel beside them.
        grid = trace["meta"]
        for (row, column), value in np.ndenumerate(np.array(grid["values"], dtype=float)):
            yield grid["columns"][column], grid["rows"][row], value
    else:
        yield from zip(np.asarray(trace["x"]).tolist(), np.asarray(trace["y"]).tolist(), strict=True)


def csv_text(chart: style.Chart, about: str = "") -> str:
    """One row for each point of each curve: its name, x, y and, for a cell of a grid, the value there.

    `about` is the first entry of a last column, so that the file is still one table.
    """
    traces = [trace for trace in chart.data if trace.get("meta") != style.GUIDE]
    header: list[object] = ["Curve", *(_plain(chart.layout[axis]["title"]["text"]) for axis in ("xaxis", "yaxis"))]
    rows: list[list[object]] = [[_plain(trace["name"]), *row] for trace in traces for row in _rows(trace)]
    if any(len(row) > len(header) for row in rows):
        header.append("Value")
    if about and rows:
        header.append("Description")
        rows[0].append(cell("; ".join(about.splitlines())))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in (header, *rows):
        known = ["" if isinstance(value, float) and math.isnan(value) else value for value in row]
        writer.writerow(known + [""] * (len(header) - len(row)))
    return text.getvalue()


def _for_json(value: Any) -> Any:
    """A part of a chart, with its arrays in plotly's base64 form. JSON has no NaN, so any other becomes null."""
    if isinstance(value, dict):
        return {key: _for_json(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(part) for part in value]
    if isinstance(value, np.ndarray) and value.ndim == 1:
        kind = "f4" if value.dtype == np.float32 else "f8"
        return {"dtype": kind, "bdata": base64.b64encode(value.astype(f"<{kind}").tobytes()).decode()}
    if isinstance(value, np.ndarray | np.generic):
        return _for_json(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Plot(anywidget.AnyWidget):
    """`name` ends its CSS class and names its downloads, and `label` is what a screen reader says."""

    _esm = script_of("plot.js")
    library = traitlets.Instance(Library).tag(sync=True, **ipywidgets.widget_serialization)
    figure_json = traitlets.Unicode().tag(sync=True)
    about_markup = traitlets.Unicode().tag(sync=True)
    name = traitlets.Unicode().tag(sync=True)
    label = traitlets.Unicode().tag(sync=True)

    def __init__(self, name: str, label: str) -> None:
        super().__init__(library=library(), name=name, label=label)
        self.add_class("pcx-plot").add_class(f"pcx-plot-{name}")
        self._shown = style.placeholder(""), ""
        self._cell_clicked: Callable[[int, int], None] = lambda column, row: None
        self.on_msg(self._answer)

    @property
    def figure(self) -> go.Figure:
        """What is on show."""
        return self._shown[0].figure()

    def show(self, chart: style.Chart, about: str = "") -> None:
        """`about` is plain text that names the encounter and the settings. It goes on the files that are saved."""
        self._shown = chart, about
        with self.hold_sync():
            self.about_markup = style.wrapped(about, style.LINE_LETTERS)
            self.figure_json = json.dumps(_for_json(chart._asdict()), separators=(",", ":"))

    def on_cell(self, callback: Callable[[int, int], None]) -> None:
        """Call back with the column and row of a clicked heat map cell."""
        self._cell_clicked = callback

    def _answer(self, _: object, message: dict[str, Any], buffers: object) -> None:
        if message.get("want") == "csv":
            self.send({"csv": csv_text(*self._shown)})
        else:
            self._cell_clicked(int(message["x"]), int(message["y"]))
