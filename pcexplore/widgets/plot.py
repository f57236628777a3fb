"""A plotly figure on the page.

`FigureWidget` sends its own 5 MB copy of plotly.js, and keeps a wrong width in a hidden tab. These share one
compressed copy, follow their box, and take the page's text colour.
"""

import gzip
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets
import plotly.graph_objects as go
import traitlets
from plotly.offline import get_plotlyjs


class _Library(anywidget.AnyWidget):
    _esm = "export default {};"
    script = traitlets.Bytes().tag(sync=True)


def _as_module(script: str) -> str:
    """Out of its two wrappers, plotly.js is parsed once and not three times, which saves a third of a second."""
    parts = re.search(r"var Plotly=\(\(\)=>\{(.*)\}\)\(\);", script, re.DOTALL)
    body = parts[1] if parts else f"{script}\nreturn module.exports;"
    # Hiding `define` keeps it from the page's AMD loader.
    return f"const module = {{ exports: {{}} }}, define = undefined;\nexport default (function () {{{body}}})();"


@cache
def _library() -> _Library:
    return _Library(script=gzip.compress(_as_module(get_plotlyjs()).encode(), compresslevel=1))


class Plot(anywidget.AnyWidget):
    _esm = (Path(__file__).parent / "plot.js").read_text(encoding="utf-8")
    library = traitlets.Instance(_Library).tag(sync=True, **ipywidgets.widget_serialization)
    figure_json = traitlets.Unicode().tag(sync=True)
    label = traitlets.Unicode().tag(sync=True)

    def __init__(self, name: str, label: str) -> None:
        """`name` ends its CSS class, and `label` is what a screen reader says."""
        super().__init__(library=_library(), label=label)
        self.add_class("pcx-plot").add_class(f"pcx-plot-{name}")

    def show(self, figure: go.Figure) -> None:
        self.figure_json = figure.to_json(validate=False)

    def on_cell(self, callback: Callable[[int, int], None]) -> None:
        """Call back with the column and row of a clicked heat map cell."""

        def clicked(_: Any, message: dict[str, Any], buffers: Any) -> None:
            callback(int(message["x"]), int(message["y"]))

        self.on_msg(clicked)
