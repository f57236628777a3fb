"""Runs in a notebook's kernel before its first cell, so that each widget's output also holds the widget's plot.

A widget needs a running kernel, which a web site does not have. Its plot does not.
"""

import json

import ipywidgets
import plotly.graph_objects as go
from IPython import get_ipython


def visible_figures(widget):
    """The figures that a widget shows, from the top of the page down."""
    if widget.layout.display == "none":
        return
    # A FigureWidget is a figure, pcexplore's plots have one, and `interactive` keeps what its function returned.
    for figure in (getattr(widget, "figure", None), getattr(widget, "result", None)):
        if isinstance(figure, go.Figure) and figure.data:
            yield figure
    children = getattr(widget, "children", ())
    if getattr(widget, "selected_index", None) is not None:
        children = [children[widget.selected_index]]
    for child in children:
        yield from [child] if isinstance(child, go.FigureWidget) else visible_figures(child)


def still(widget):
    if hasattr(widget, "wait"):
        widget.wait()
    figure = next(visible_figures(widget), None)
    return {} if figure is None else {"application/vnd.plotly.v1+json": json.loads(figure.to_json(validate=False))}


get_ipython().display_formatter.mimebundle_formatter.for_type(
    ipywidgets.DOMWidget, lambda widget: _bundle(widget) | still(widget)
)


def _bundle(widget):
    """What the widget shows of itself. Some widgets return their metadata too."""
    bundle = widget._repr_mimebundle_()
    return bundle[0] if isinstance(bundle, tuple) else bundle
