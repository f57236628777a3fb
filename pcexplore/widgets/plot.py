"""A plotly figure on the page, with buttons that save it and that fill the screen with it.

`FigureWidget` sends its own 5 MB copy of plotly.js, and keeps a wrong width in a hidden tab. These share one
compressed copy, follow their box, and take the page's text colour and size.
"""

import csv
import gzip
import io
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
from .scripts import script_of

_WRAPPER = "var Plotly=(()=>{", "})();"


class Library(anywidget.AnyWidget):
    """Carries plotly.js to the browser."""

    _esm = "export default {};"
    script = traitlets.Bytes().tag(sync=True)


def as_module(script: str) -> str:
    """plotly.js as a JavaScript module.

    Out of its two wrappers it is parsed once and not three times, which saves a third of a second. A bundle that is
    wrapped in another way is run whole.
    """
    inside, closed, _ = script.partition(_WRAPPER[0])[2].rpartition(_WRAPPER[1])
    body = inside if closed else f"{script}\nreturn module.exports;"
    # Hiding `define` keeps it from the page's AMD loader.
    return f"const module = {{ exports: {{}} }}, define = undefined;\nexport default (function () {{{body}}})();"


@cache
def library() -> Library:
    """The kernel's one copy."""
    return Library(script=gzip.compress(as_module(get_plotlyjs()).encode(), compresslevel=1))


def _plain(markup: str | None) -> str:
    """The text that a reader sees. Users' own brackets are escaped, so the only tags are ours."""
    return cell(unescape(re.sub(r"<[^>]*>", "", markup or "")))


def _rows(trace: Any) -> Iterator[tuple[object, ...]]:
    if trace.type in ("heatmap", "contour"):
        # A grid's colours are on a scale of their own, and its true values travel beside them.
        columns, rows = trace.meta["columns"], trace.meta["rows"]
        for (row, column), value in np.ndenumerate(np.array(trace.meta["values"], dtype=float)):
            yield columns[column], rows[row], value
    else:
        yield from zip(trace.x, trace.y, strict=True)


def csv_text(figure: go.Figure) -> str:
    """One row for each point of each curve: its name, x, y and, for a cell of a grid, the value there."""
    traces = [trace for trace in figure.data if trace.meta != style.GUIDE]
    header = ["Curve", _plain(figure.layout.xaxis.title.text), _plain(figure.layout.yaxis.title.text)]
    rows = [(_plain(trace.name), *row) for trace in traces for row in _rows(trace)]
    if any(len(row) > len(header) for row in rows):
        header.append("Value")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in (header, *rows):
        known = ["" if isinstance(value, float) and np.isnan(value) else value for value in row]
        writer.writerow(known + [""] * (len(header) - len(row)))
    return text.getvalue()


class Plot(anywidget.AnyWidget):
    """`name` ends its CSS class and names its downloads, and `label` is what a screen reader says."""

    _esm = script_of("plot.js")
    library = traitlets.Instance(Library).tag(sync=True, **ipywidgets.widget_serialization)
    figure_json = traitlets.Unicode().tag(sync=True)
    name = traitlets.Unicode().tag(sync=True)
    label = traitlets.Unicode().tag(sync=True)

    def __init__(self, name: str, label: str) -> None:
        super().__init__(library=library(), name=name, label=label)
        self.add_class("pcx-plot").add_class(f"pcx-plot-{name}")
        self.figure = style.placeholder("")
        self._cell_clicked: Callable[[int, int], None] = lambda column, row: None
        self.on_msg(self._answer)

    def show(self, figure: go.Figure) -> None:
        self.figure, self.figure_json = figure, figure.to_json(validate=False)

    def on_cell(self, callback: Callable[[int, int], None]) -> None:
        """Call back with the column and row of a clicked heat map cell."""
        self._cell_clicked = callback

    def _answer(self, _: object, message: dict[str, Any], buffers: object) -> None:
        if message.get("want") == "csv":
            self.send({"csv": csv_text(self.figure)})
        else:
            self._cell_clicked(int(message["x"]), int(message["y"]))
