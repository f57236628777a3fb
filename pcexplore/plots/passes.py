"""Distance against time for a few draws, over the collision rate."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from ..arrays import Array
from ..checks import NotApplicable
from ..encounter.cloud import cloud_of
from ..methods import METHODS, rate
from ..methods.estimate import sentence
from ..scenario.model import Scenario, require_scenario
from . import style
from .motion import draws_of
from .samples import distances, pass_span_s
from .style import time_text, time_unit, titled

_DRAWS, _COLLIDING = 30, 6
_HIT = "#C9A800"  # the collision yellow, dark enough for a thin line
_LEAST_RATE = 1e-30
_FLOOR = 0.15  # of the radius: where the distance axis ends
_FAR = 10  # radii: if no draw comes closer, the axis ends at the draws instead
_MOST_DECADES = 7  # that each get a tick
_UPPER, _LOWER = (0.36, 1), (0, 0.27)


def _joined(rows: Array) -> Array:
    """Many lines as one trace, with a gap after each."""
    return np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan).ravel().astype(np.float32)


def _distance_axis(floor_m: float, top_m: float) -> dict[str, Any]:
    decades = np.log10(top_m / floor_m)
    digits, stride = (1, 2, 5) if decades < 2 else (1,), 1 + int(decades // _MOST_DECADES)
    ticks = [digit * 10.0**power for power in range(-3, 10, stride) for digit in digits]
    return style.axis("Distance (m)", True, (floor_m, top_m), tickvals=ticks, ticktext=[f"{t:,.12g}" for t in ticks])


def _rate(scenario: Scenario, unit_s: float) -> tuple[list[style.Trace], str]:
    """The curve if there is one, and a sentence on it."""
    try:
        times_s, rate_per_s = rate.against_time(scenario)
    except NotApplicable as reason:
        return [], sentence(reason)
    if not np.max(rate_per_s, initial=0) > _LEAST_RATE:
        return [], "The collision rate is negligible throughout."
    colour = METHODS["rate"].colour
    look: dict[str, Any] = {"fill": "tozeroy", "fillcolor": style.faded(colour, 0.25), "yaxis": "y2"}
    trace = style.curve("Collision rate", times_s / unit_s, rate_per_s, colour, 1.5, **look)
    return [trace], f"The area under the collision rate {'is' if cloud_of(scenario).is_brief else 'is at least'} Pc."


def draw(scenario: Scenario) -> tuple[go.Figure, str]:
    """The figure, and how to read it."""
    cloud, radius_m = cloud_of(scenario), scenario.radius_m
    draws = draws_of(scenario, _DRAWS, _COLLIDING)
    times_s, distances_m = distances(cloud, radius_m, draws)
    start_s, end_s = pass_span_s(cloud, radius_m, draws)
    unit, unit_s = time_unit((end_s - start_s) / 2)
    in_view = (start_s <= times_s) & (times_s <= end_s)
    top_m, least_m = 1.3 * np.nanmax(distances_m[in_view], initial=2 * radius_m), draws.closest_m.min()
    floor_m = least_m / 1.5 if least_m > _FAR * radius_m else _FLOOR * radius_m
    bottom_m = _FLOOR * radius_m / 10  # out of sight, for a log axis has no zero

    def lines(name: str, chosen: Array, colour: str, width: float) -> style.Trace:
        heights = np.maximum(distances_m[chosen], bottom_m)
        return style.curve(name, _joined(times_s[chosen] / unit_s), _joined(heights), colour, width)

    edge, grey = cloud.half_window_s / unit_s, METHODS["mc"].colour
    band = [-edge, edge, edge, -edge], [bottom_m, bottom_m, radius_m, radius_m]
    rates, on_rate = _rate(scenario, unit_s)
    traces = [
        style.area("Radius", *band, style.COLLISION, 0.25, meta=style.GUIDE, showlegend=False),
        lines("Misses", ~draws.collides, style.faded(grey, 0.5), 1),
        lines("Hits, sought out" if draws.added else "Hits", draws.collides, _HIT, 1.5),
        style.dots("Closest", draws.closest_s / unit_s, draws.closest_m, style.INK, 4),
        *rates,
    ]
    x = style.axis(f"Time from closest approach ({unit})", ends=(start_s / unit_s, end_s / unit_s))
    y = _distance_axis(floor_m, top_m)
    beneath = {}
    if rates:
        x["anchor"], y["domain"] = "y2", _UPPER
        beneath["yaxis2"] = style.axis("Rate (1/s)", domain=_LOWER, rangemode="tozero", nticks=3)
    label = {"text": "Collision", "xref": "paper", "x": 0, "y": np.log10(radius_m), "yanchor": "top"}
    notes = [label | {"showarrow": False, "font": {"size": 11}}] * bool(floor_m < radius_m)
    window = time_text(cloud.half_window_s).replace("+", "±")
    kind = f"One pass in {window}." if cloud.is_brief else "There is no single pass."
    return style.figure(traces, x | {"zeroline": False}, y, annotations=notes, **beneath), f"{kind} {on_rate}"


def distance_against_time(scenario: Scenario) -> go.Figure:
    """The distance between the objects for a few dozen draws, and beneath it the collision rate.

    A draw collides where its line dips below the radius, and the area under the rate is the expected number of
    collisions. The lines cover the whole window; for a brief encounter the figure opens on the pass itself.
    If few draws collide, others that do are sought out and added.

    Parameters
    ----------
    scenario : Scenario
        The encounter. The rate needs normal errors, and the figure says so if it has none.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> import pcexplore as pcx
    >>> distance_against_time(pcx.load("paper:11")).layout.xaxis.title.text
    'Time from closest approach (min)'
    """
    return titled(*draw(require_scenario(scenario)))
