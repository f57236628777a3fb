"""A few sampled passes, typical ones and ones that collide, and their distance against time over the collision rate."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from scipy import special

from ..arrays import Array
from ..checks import NotApplicable
from ..encounter.cloud import Cloud, cloud_of
from ..inputs import sobol
from ..inputs.laws import from_normals
from ..methods import METHODS, rate
from ..methods.estimate import NEGLIGIBLE, sentence
from ..methods.importance import colliding_inputs
from ..orbits.dynamics import propagate
from ..scenario.model import Scenario, require_scenario
from . import style
from .style import Chart, time_unit, titled

_SAMPLES, _COLLIDING = 30, 6  # as many lines as the eye can follow
_OFFERED = 60  # colliding samples to choose from, so that the chosen ones cover the times of collision
# Enough times for a smooth line: across the pass, and then both across the whole window and about each sample's closest
# approach, where its distance falls and rises abruptly. The second is odd, so that one falls on that approach.
_PASS_TIMES, _EXTRA_TIMES = 200, 41
_DIP_SHARE = 0.1  # of the pass, that those last times cover on each side
_TINY = 1e-9  # keeps a sample with no speed or no distance finite
_PASS_WIDTHS = 4  # a brief pass matters until a sample is this many typical misses away
_HIT = "#C9A800"  # the collision yellow, dark enough for a thin line
_FLOOR = 0.15  # of the radius: where the distance axis ends
_FAR = 10  # radii: if no sample comes closer, the axis ends at the samples instead
_UPPER, _LOWER = (0.36, 1), (0, 0.27)  # the shares of the height that the two plots take


class Passes(NamedTuple):
    """A few samples of the encounter, with an entry for each. Times count from the middle of the window."""

    inputs: Array  # shape (inputs, samples)
    closest_s: Array
    closest_m: Array
    speed_mps: Array  # relative, at closest approach
    collides: Array
    added: int  # so many of the last ones were selected because they collide, and are not typical


def choose(cloud: Cloud, radius_m: float, count: int, hits: int, colliding: Array) -> Passes:
    """`count` typical samples, topped up from `colliding` until `hits` collide.

    The added ones are spread over the times at which collisions happen. A sample that is no bound orbit is left out.
    """
    # Among so few random samples, the share that collides would often be far from Pc. Sobol points spread evenly.
    normals = special.ndtri(sobol.scrambled_net(len(cloud.laws), count)) if cloud.laws else np.empty((0, count))
    inputs = np.hstack([from_normals(cloud.laws, normals), colliding])
    closest = cloud.least(inputs)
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


def sample_passes(scenario: Scenario, count: int, hits: int) -> Passes:
    """`count` typical samples, and at least `hits` that collide if so many can be found."""
    cloud = cloud_of(scenario)
    return choose(cloud, scenario.radius_m, count, hits, colliding_inputs(cloud, scenario.radius_m, _OFFERED))


def _pass_span_s(cloud: Cloud, radius_m: float, samples: Passes) -> tuple[float, float]:
    """The times between which the samples pass: the whole window, unless the encounter is brief."""
    edge = cloud.half_window_s
    if not cloud.is_brief:
        return -edge, edge
    margin = _PASS_WIDTHS * max(np.median(samples.closest_m), radius_m) / np.median(samples.speed_mps)
    return max(samples.closest_s.min() - margin, -edge), min(samples.closest_s.max() + margin, edge)


def _distances(cloud: Cloud, radius_m: float, samples: Passes) -> tuple[Array, Array]:
    """Times across the window and the distance at each, with a row for each sample, on the true dynamics."""
    edge = cloud.half_window_s
    start, end = _pass_span_s(cloud, radius_m, samples)
    shared = np.append(np.linspace(start, end, _PASS_TIMES), np.linspace(-edge, edge, _EXTRA_TIMES))
    # On a straight pass the distance is D cosh(u) at the time (D/v) sinh(u), so even steps in u suit a log axis.
    dip_s = np.clip(samples.closest_m / np.maximum(samples.speed_mps, _TINY), _TINY, edge)[:, None]
    steps = np.linspace(-1, 1, _EXTRA_TIMES) * np.arcsinh(_DIP_SHARE * (end - start) / dip_s)
    own = np.clip(samples.closest_s[:, None] + dip_s * np.sinh(steps), -edge, edge)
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
    """The curve if there is one, and a sentence on it."""
    try:
        times_s, rate_per_s = rate.against_time(scenario)
    except NotApplicable as reason:
        return [], sentence(reason)
    if not np.trapezoid(rate_per_s, times_s) >= NEGLIGIBLE:
        return [], "The collision rate is negligible throughout."
    colour = METHODS["rate"].colour
    look: dict[str, Any] = {"fill": "tozeroy", "fillcolor": style.faded(colour, 0.25), "yaxis": "y2"}
    trace = style.curve("Collision rate", times_s / unit_s, rate_per_s, colour, 1.5, showlegend=False, **look)
    return [trace], (
        "The area under the collision rate is the expected number of collisions. "
        "That is Pc, unless a sample can collide twice or starts inside the radius."
    )


def draw(scenario: Scenario) -> tuple[Chart, str]:
    """The chart, and how to read it."""
    cloud, radius_m = cloud_of(scenario), scenario.radius_m
    samples = sample_passes(scenario, _SAMPLES, _COLLIDING)
    times_s, distances_m = _distances(cloud, radius_m, samples)
    start_s, end_s = _pass_span_s(cloud, radius_m, samples)
    unit, unit_s = time_unit((end_s - start_s) / 2)
    in_view = (start_s <= times_s) & (times_s <= end_s)
    top_m, least_m = 1.3 * np.nanmax(distances_m[in_view], initial=2 * radius_m), samples.closest_m.min()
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
        notes.append(style.label("Collision rate", yref="y2 domain", y=1, **corner))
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
    chart, remark = draw(require_scenario(scenario))
    return titled(chart.figure(), remark)
