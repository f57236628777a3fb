"""A few sampled passes, typical ones and ones that collide, and their distance against time over the collision rate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go
from scipy import special

from ..checks import NotApplicable
from ..encounter.cloud import Cloud, cloud_of
from ..inputs import sobol
from ..inputs.laws import from_normals
from ..methods import METHODS, probability, rate
from ..methods.estimate import is_negligible, sentence
from ..methods.importance import colliding_inputs
from ..numerics import FEW_SAMPLES, Array
from ..orbits.dynamics import propagate
from ..scenario.model import Scenario, require_scenario
from . import style
from .style import Chart, time_unit, titled

_SAMPLES = 30  # The eye can follow this many lines.
_COLLIDING = 10  # So many collisions show when they happen, and where in the cloud.
_HIT = "#C9A800"  # This is the collision yellow, made dark enough for a thin line.
_TIMES = 151  # So many times give a smooth line. The number is odd, so that one falls on the closest approach.
PARTED = 3  # A brief pass is over when the objects are this many times as far apart as is typical at its closest.
_UPPER, _LOWER = (0.36, 1), (0, 0.27)  # The two plots take these shares of the height.


class Passes(NamedTuple):
    """A few samples of the encounter, with an entry for each. Times count from the middle of the window."""

    inputs: Array  # The shape is (inputs, samples).
    closest_s: Array
    closest_m: Array
    speed_mps: Array  # This is the relative speed at closest approach.
    collides: Array
    added: int  # So many of the last ones were selected because they collide, and are not typical.


def choose(cloud: Cloud, radius_m: float, count: int, hits: int, colliding: Array) -> Passes:
    """`count` typical samples, topped up from `colliding` until `hits` collide.

    The added ones are spread over the times at which collisions happen. A sample that is no bound orbit is left out.
    """
    # Among so few random samples, the share that collides would often be far from Pc. Sobol points spread evenly.
    normals = special.ndtri(sobol.scrambled_net(len(cloud.laws), count)) if cloud.laws else np.empty((0, count))
    inputs = np.hstack([from_normals(cloud.laws, normals), colliding])
    closest = cloud.closest_approach(inputs)
    collides = closest.distance_m < radius_m
    by_time = count + np.argsort(closest.time_s[count:])
    offered = by_time[collides[by_time]]
    wanted = int(np.clip(hits - np.count_nonzero(collides[:count]), 0, offered.size))
    added = offered[((np.arange(wanted) + 0.5) * offered.size / max(wanted, 1)).astype(int)]
    kept = np.append(np.flatnonzero(np.isfinite(closest.distance_m[:count])), added)
    if not kept.size:
        raise ValueError("no sample stays in orbit: lower the scale of the uncertainty")
    speed_mps = np.linalg.norm(closest.velocity_mps[:, kept], axis=0)
    return Passes(
        inputs[:, kept], closest.time_s[kept], closest.distance_m[kept], speed_mps, collides[kept], added.size
    )


def sample_passes(scenario: Scenario, count: int, hits: int = _COLLIDING) -> Passes:
    """`count` typical samples, and at least `hits` that collide if so many can be found."""
    cloud = cloud_of(scenario)
    return choose(cloud, scenario.radius_m, count, hits, colliding_inputs(cloud, scenario.radius_m, FEW_SAMPLES))


def _pass_span_s(cloud: Cloud, radius_m: float, samples: Passes) -> tuple[float, float]:
    """The times between which the samples pass: the whole window, unless the encounter is brief."""
    edge = cloud.half_window_s
    if not cloud.is_brief:
        return -edge, edge
    margin = PARTED * max(np.median(samples.closest_m), radius_m) / np.median(samples.speed_mps)
    return max(samples.closest_s.min() - margin, -edge), min(samples.closest_s.max() + margin, edge)


def _distances(cloud: Cloud, radius_m: float, samples: Passes) -> tuple[Array, Array]:
    """Times across the window and the distance at each, with a row for each sample, on the true dynamics."""
    edge = cloud.half_window_s
    shared = np.linspace(*_pass_span_s(cloud, radius_m, samples), _TIMES)
    # On a straight pass the distance is R cosh(u) at the time (R/v) sinh(u), so even steps in u suit a log axis.
    dip_s = radius_m / max(samples.speed_mps.max(), radius_m / edge)
    offsets_s = dip_s * np.sinh(np.linspace(-1, 1, _TIMES) * np.arcsinh(2 * edge / dip_s))
    own = np.clip(samples.closest_s[:, None] + offsets_s, -edge, edge)
    times = np.sort(np.hstack([np.tile(shared, (len(own), 1)), own]))
    first, second = (
        propagate(cloud.forces, np.repeat(states, times.shape[1], axis=1), times.ravel())
        for states in cloud.states(samples.inputs)
    )
    return times, np.linalg.norm((second - first)[:3], axis=0).reshape(times.shape)


def _joined(rows: Array) -> Array:
    """Many lines as one trace, with a gap after each."""
    return np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan).ravel().astype(np.float32)


def _rate(scenario: Scenario, unit_s: float) -> tuple[list[style.Trace], str]:
    """The curve if there is one, and a sentence on it. A doubtful curve is dotted, and has no shaded area."""
    try:
        times_s, rate_per_s = rate.against_time(scenario)
    except NotApplicable as reason:
        return [], sentence(reason)
    estimate, colour = probability(scenario, "rate"), METHODS["rate"].colour
    trace = style.curve("Collision rate", times_s / unit_s, rate_per_s, colour, 1.5, showlegend=False, yaxis="y2")
    doubt = "" if estimate.trusted else f" ✗ Here the result is doubtful. {estimate.notes[0]}"
    if is_negligible(estimate):
        return [], f"The collision rate is negligible throughout.{doubt}"
    if doubt:
        trace |= {"name": "Collision rate (doubtful)", "line": trace["line"] | {"dash": "dot"}}
    else:
        trace |= {"fill": "tozeroy", "fillcolor": style.faded(colour, 0.25)}
    return [trace], (
        "The area under the collision rate is the expected number of collisions. "
        f"That is Pc, unless a sample can collide twice or starts inside the radius.{doubt}"
    )


def draw(scenario: Scenario) -> tuple[Chart, str]:
    """The chart, and how to read it."""
    cloud, radius_m = cloud_of(scenario), scenario.radius_m
    samples = sample_passes(scenario, _SAMPLES)
    times_s, distances_m = _distances(cloud, radius_m, samples)
    start_s, end_s = _pass_span_s(cloud, radius_m, samples)
    unit, unit_s = time_unit((end_s - start_s) / 2)
    in_view = (start_s <= times_s) & (times_s <= end_s)
    top_m = 1.3 * np.nanmax(distances_m[in_view], initial=2 * radius_m)
    floor_m = max(samples.closest_m.min() / 2, radius_m / 10)  # Any deeper dip is a collision all the same.
    bottom_m = radius_m / 100  # This is out of sight, and stands for zero on the logarithmic axis.

    def lines(name: str, chosen: Array, colour: str, width: float) -> style.Trace:
        heights = np.maximum(distances_m[chosen], bottom_m)
        return style.curve(name, _joined(times_s[chosen] / unit_s), _joined(heights), colour, width)

    edge, grey = cloud.half_window_s / unit_s, METHODS["mc"].colour
    band = [-edge, edge, edge, -edge], [bottom_m, bottom_m, radius_m, radius_m]
    rates, on_rate = _rate(scenario, unit_s)
    traces = [
        style.area("Radius", *band, style.COLLISION, 0.25, meta=style.GUIDE, showlegend=False),
        lines("Samples that miss", ~samples.collides, style.faded(grey, 0.5), 1),
        lines("Selected collisions" if samples.added else "Samples that collide", samples.collides, _HIT, 1.5),
        style.dots("Closest approach", samples.closest_s / unit_s, samples.closest_m, style.INK, 4, showlegend=False),
        *rates,
    ]
    x = style.axis(f"Time from closest approach ({unit})", ends=(start_s / unit_s, end_s / unit_s))
    y = style.plain_axis("Distance (m)", True, (floor_m, top_m))
    corner = {"xref": "paper", "x": 0, "yanchor": "top"}
    notes = [style.label("Collision", y=np.log10(radius_m), **corner)] if floor_m < radius_m else []
    beneath = {}
    if rates:
        x["anchor"], y["domain"] = "y2", _UPPER
        beneath["yaxis2"] = style.axis("Rate (1/s)", domain=_LOWER, rangemode="tozero", nticks=3)
        notes.append(style.label(rates[0]["name"], yref="y2 domain", y=1, **corner))
    kind = "The objects pass each other once." if cloud.is_brief else "This encounter is not one brief pass."
    return style.chart(traces, x | {"zeroline": False}, y, annotations=notes, **beneath), f"{kind} {on_rate}"


def distance_against_time(scenario: Scenario) -> go.Figure:
    """The distance between the objects for a few dozen samples, and beneath it the collision rate.

    A sample collides where its line dips below the radius. The area under the rate is the expected number of
    collisions, which is Pc unless a sample can collide twice or starts inside the radius. The lines cover the whole
    window; for a brief encounter the figure opens on the pass itself. If few samples collide, a search adds some that
    do, and the legend calls them selected.

    Parameters
    ----------
    scenario : Scenario
        The encounter. The figure says so if the rate is doubtful, or if it has none for want of normal errors.

    Returns
    -------
    plotly.graph_objects.Figure

    Examples
    --------
    >>> distance_against_time(pcx.load("paper:11")).layout.xaxis.title.text
    'Time from closest approach (min)'
    """
    chart, remark = draw(require_scenario(scenario))
    return titled(chart.figure(), remark)
