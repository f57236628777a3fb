"""Runs in a notebook's kernel before its first cell, so that each widget's output also holds the widget's plots.

A widget needs a running kernel, which a web site does not have. Its plots do not.
"""

import json

import ipywidgets
import plotly.graph_objects as go
from IPython import get_ipython

STILLS = "application/vnd.pcexplore.stills+json"  # a list of figures


def visible_figures(widget):
    """The figures that a widget shows, from the top of the page down."""
    if isinstance(widget, go.FigureWidget):
        yield widget
    elif widget.layout.display != "none" and "pcx-hidden" not in widget._dom_classes:
        # pcexplore's plots have a figure, and `ipywidgets.interactive` keeps what its function returned.
        for figure in (getattr(widget, "figure", None), getattr(widget, "result", None)):
            if isinstance(figure, go.Figure):
                yield figure
        for child in getattr(widget, "children", ()):
            yield from visible_figures(child)


def with_stills(widget):
    if hasattr(widget, "wait"):
        widget.wait()
    figures = [json.loads(figure.to_json(validate=False)) for figure in visible_figures(widget) if figure.data]
    return widget._repr_mimebundle_() | {STILLS: figures}


if __name__ == "__main__":
    get_ipython().display_formatter.mimebundle_formatter.for_type(ipywidgets.Box, with_stills)
