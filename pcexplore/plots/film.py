"""An encounter frame by frame, from the initial time to the pass, on the true dynamics.

The film may span a week and end on a pass of milliseconds, so its frames are spaced by how much the picture changes.
The end of this file makes a plotly figure of it, and `widgets.browser.Player` plays it on the page.

Arrays have the shape (object, frame, coordinate, sample), less the axes that they do not depend on.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from .. import progress
from ..encounter.cloud import Cloud, cloud_of
from ..numerics import Array
from ..orbits.dynamics import EARTH_RADIUS_M, propagate
from ..orbits.kepler import MU, period_s
from ..scenario.model import Scenario, require_scenario
from . import style
from .encounter import PARTED, Passes, sample_passes
from .style import ROOM, length_text, time_text, with_remark

_SHOWN = 0.99  # A view must hold this share of the typical samples.
_EXACT_M = 1e-6  # A smaller cloud is rounding noise, and gets a view as large as the radius.
_NEAR = 0.2  # Further apart than this share of their distance from the Earth's centre, objects share no horizontal.
_FRAMES_AN_ORBIT = 24  # With so many, a cloud turns smoothly.
_JUMP_BEATS = 4  # A frame that skips whole orbits lasts as long as this many others.
_WINDOW_FRAMES = 120  # The window then plays for 8 seconds.
_LINGER = 3  # The film runs this many times slower again while the clouds overlap.


class Orbits(NamedTuple):
    """The ellipse that each object is on: centre + now · cos θ + ahead · sin θ, with the object at θ = 0."""

    centre_m: Array
    now_m: Array
    ahead_m: Array
    advance: Array  # The eccentric anomaly θ grows by this much from each frame to the next.


class Shapes(NamedTuple):
    """Each cloud about its own nominal object, along the velocity and upwards."""

    in_view: Array  # These are the samples, with the view's edges at ±1.
    half_view_m: Array
    turn_radius_m: Array  # This is the nominal path's radius of curvature.


class Pass(NamedTuple):
    """Both clouds about the nominal primary, along its velocity and sideways or upwards."""

    in_view: Array  # These are the samples, with the view's edges at ±1.
    path_m: Array  # This is where the nominal secondary is.
    half_view_m: Array  # The view is centred between the two objects.
    near: Array  # It says whether each frame is worth showing in this view.
    from_above: bool
    to_scale: bool  # In a slow encounter the clouds lie side by side, and only a magnified view parts them.


class Film(NamedTuple):
    """The frames' times, and the three views: the orbits, each cloud's shape, and the meeting of the two."""

    times_s: Array  # They count from the middle of the window.
    beats: Array  # Each frame is shown at its beat, and the beats pass at an even pace.
    climax: int  # This is the frame of a typical collision, or else of the nominal closest approach.
    window_from: int  # This is the first frame in the window.
    apart_m: Array  # The nominal objects are this far apart.
    radius_m: float
    samples: Passes
    orbits: Orbits
    shapes: Shapes
    meeting: Pass


def film(cloud: Cloud, radius_m: float, samples: Passes) -> Film:
    """Follow the samples through every frame, and lay out the three views of them."""
    inputs = np.hstack([np.zeros((len(cloud.laws), 1)), samples.inputs])  # The nominal goes first.
    middle = np.array(cloud.states(inputs))
    size_m = max(_reach(middle[:, :3, 1:] - middle[:, :3, :1], samples).max(), radius_m)
    times, beats, climax = _frame_times(cloud, samples, size_m)
    states = _follow(cloud, inputs, times)
    nominal, positions = states[..., 0], states[:, :, :3]
    axes = _path_axes(nominal)
    apart_m = np.linalg.norm(nominal[1, :, :3] - nominal[0, :, :3], axis=-1)
    shapes = _shapes(nominal, axes, positions[..., 1:] - positions[..., :1], samples, radius_m)
    near = apart_m < _NEAR * np.linalg.norm(nominal[0, :, :3], axis=-1)
    if cloud.is_brief:  # Earlier orbits may bring the objects close too, but that is another encounter.
        near[: np.flatnonzero(~near[:climax]).max(initial=0)] = False
    near[climax] = True
    meeting = _meeting(axes[0] @ (positions - positions[0, ..., :1]), samples, radius_m, near, cloud.is_brief)
    window_from, orbits = int(np.searchsorted(times, -cloud.half_window_s)), _orbits(nominal, times)
    return Film(times, beats, climax, window_from, apart_m, radius_m, samples, orbits, shapes, meeting)


def _follow(cloud: Cloud, inputs: Array, times_s: Array) -> Array:
    """Step from frame to frame, so that an integrator covers the lead time once."""
    frames = [np.hstack(cloud.states(inputs, times_s[0]))]
    for step_s in np.diff(times_s):
        progress.tick()
        frames.append(propagate(cloud.forces, frames[-1], step_s))
    return np.array(np.split(np.array(frames), 2, axis=-1))


def unit(vectors: Array) -> Array:
    """Each vector along the last axis, scaled to length 1."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _path_axes(states: Array) -> Array:
    """Rows along the velocity, upwards in the orbit's plane, and sideways."""
    along, sideways = unit(states[..., 3:]), unit(np.cross(states[..., :3], states[..., 3:]))
    return np.stack([along, np.cross(along, sideways), sideways], axis=-2)


def _reach(offsets_m: Array, samples: Passes) -> Array:
    """How far from zero a view must reach to hold nearly every sample, and every one that collides."""
    sizes = np.nan_to_num(np.abs(offsets_m))
    return np.maximum(np.quantile(sizes, _SHOWN, axis=-1), sizes[..., samples.collides].max(axis=-1, initial=0))


def _orbits(states: Array, times_s: Array) -> Orbits:
    """With eccentricity vector e, the centre is at −a e, and dr/dθ = v |r| √(a/μ)."""
    r, v = states[..., :3], states[..., 3:]
    distance = np.linalg.norm(r, axis=-1, keepdims=True)
    axis = 1 / (2 / distance - np.sum(v * v, axis=-1, keepdims=True) / MU)
    centre = -axis * (np.cross(v, np.cross(r, v)) / MU - r / distance)
    now, ahead = r - centre, v * distance * np.sqrt(axis / MU)
    # The next position gives θ but for whole turns, and the mean motion gives those.
    basis = np.stack([now, ahead], axis=-1)[:, :-1]
    cos, sin = np.moveaxis((np.linalg.pinv(basis) @ (r[:, 1:] - centre[:, :-1])[..., None])[..., 0], -1, 0)
    angle, mean_angle = np.arctan2(sin, cos), np.sqrt(MU / axis[:, :-1, 0] ** 3) * np.diff(times_s)
    return Orbits(centre, now, ahead, angle + 2 * np.pi * np.round((mean_angle - angle) / (2 * np.pi)))


def _shapes(nominal: Array, axes: Array, offsets_m: Array, samples: Passes, radius_m: float) -> Shapes:
    points = axes[:, :, :2] @ offsets_m
    reach = _reach(points, samples)
    reach = np.where(reach.max(axis=1, keepdims=True) > _EXACT_M, np.maximum(reach, _EXACT_M), radius_m)
    so_far, ever = np.maximum.accumulate(reach, axis=1), reach.max(axis=1, keepdims=True)
    r, v = nominal[..., :3], nominal[..., 3:]
    pull_across = MU * np.sum(r * axes[:, :, 1], axis=-1) / np.linalg.norm(r, axis=-1) ** 3
    # A view widens more slowly than its cloud, which otherwise would never seem to grow.
    half_view = (1 + ROOM) * np.sqrt(so_far * ever)
    return Shapes(points / half_view[..., None], half_view, np.sum(v * v, axis=-1) / pull_across)


def _meeting(positions_m: Array, samples: Passes, radius_m: float, near: Array, brief: bool) -> Pass:
    """`positions_m` are in the primary's axes, and the first sample is the nominal."""
    _, upwards, sideways = np.nanstd((positions_m[1] - positions_m[0])[near], axis=(0, 2))
    from_above = bool(brief or sideways > upwards)
    flat = positions_m[:, :, [0, 2 if from_above else 1]]
    size_m = np.maximum(_reach(flat[..., 1:] - flat[..., :1], samples).max(axis=0), radius_m)
    path = flat[1, ..., 0]
    # This is a smooth bound on the size plus half the separation, since a + b ≤ √2 hypot(a, b).
    half_view = math.sqrt(2) * np.hypot(size_m, path / 2)
    if brief:
        half_view[:] = half_view.max(axis=1, keepdims=True)
    else:  # Otherwise the view would widen and narrow with every orbit.
        half_view[:, 1] = half_view[near, 1].max()
    return Pass((flat[..., 1:] - path[..., None] / 2) / half_view[..., None], path, half_view, near, from_above, brief)


def _frame_times(cloud: Cloud, samples: Passes, size_m: float) -> tuple[Array, Array, int]:
    """Each frame's time, the beat at which it is shown, and which frame best shows the encounter.

    The film starts at the initial time, or with the window if that is needed to see the objects approach.
    """
    edge, period = cloud.half_window_s, min(map(period_s, cloud.nominal_states.T))
    leads_up = cloud.is_brief and cloud.lead_s > period / _FRAMES_AN_ORBIT
    start = -cloud.lead_s if leads_up else -max(cloud.lead_s, edge)
    hits = np.sort(samples.closest_s[samples.collides])
    climax = hits[hits.size // 2] if hits.size else float(cloud.nominal.time_s)
    window = _window_times(cloud, max(start, -edge), hits.max(initial=climax), size_m, period)
    times = np.union1d(np.append(_lead_times(start, -edge, period), window), [climax])
    beats = np.where(np.diff(times) > period / 2, _JUMP_BEATS, 1)
    return times, np.append(0, np.cumsum(beats)), int(np.searchsorted(times, climax))


def _lead_times(start: float, end: float, period: float) -> Array:
    """The first orbit and the last part of one in full. Between them whole orbits, so that the cloud holds still."""
    step, orbits = period / _FRAMES_AN_ORBIT, math.floor((end - start) / period)
    if orbits < 2:
        return np.arange(start, end - step / 2, step)
    jumps = start + period * np.append(2 ** np.arange(math.ceil(math.log2(orbits))), orbits)  # Each doubles the time.
    first = start + step * np.arange(_FRAMES_AN_ORBIT)
    return np.concatenate([first, jumps[:-1], np.arange(jumps[-1], end - step / 2, step)])


def _window_times(cloud: Cloud, start: float, last_hit_s: float, size_m: float, period: float) -> Array:
    """Times at even steps of how much the picture changes."""
    edge, closest_s = cloud.half_window_s, float(cloud.nominal.time_s)
    # The change is integrated on even times, and on closer ones about the pass, down to the quickest possible crossing.
    crossing_s = size_m / np.linalg.norm(cloud.nominal_states[3:], axis=0).sum()
    near = np.geomspace(crossing_s / _WINDOW_FRAMES, 2 * edge, _WINDOW_FRAMES)
    times = np.concatenate([np.linspace(start, edge, _WINDOW_FRAMES), closest_s - near, closest_s + near])
    times = np.unique(np.clip(times, start, edge))
    first, second = (propagate(cloud.forces, np.tile(s[:, None], times.size), times) for s in cloud.nominal_states.T)
    apart_m, speed_mps = np.linalg.norm((second - first).reshape(2, 3, -1), axis=1)
    change = _change(times, apart_m, speed_mps, size_m, period)
    over = (times > max(last_hit_s, closest_s)) & (apart_m > PARTED * max(size_m, apart_m.min()))
    total = change[over][0] if cloud.is_brief and over.any() else change[-1]
    return np.interp(np.linspace(0, total, _WINDOW_FRAMES), change, times)


def _change(times: Array, apart_m: Array, speed_mps: Array, size_m: float, period: float) -> Array:
    """The angle flown round the Earth, plus the relative motion in widths of a view that holds both clouds."""
    view_m = np.hypot(apart_m, size_m)
    rate = 2 * np.pi / period + speed_mps / view_m * (1 + _LINGER * size_m / view_m)
    return np.append(0, np.cumsum((rate[1:] + rate[:-1]) / 2 * np.diff(times)))


# The film of an encounter as a plotly figure, and what that shares with the page's player.


OBJECTS = {"Primary": "#56B4E9", "Secondary": "#E8825A"}
BEAT_MS = 65  # A frame lasts this long, so that an orbit takes a second and a half.
_SAMPLES = 240  # So many show a cloud's shape.
_FIGURE_STRIDE = 2  # A figure keeps every other frame, as it is redrawn more slowly than a canvas, and is saved.
_HIT = {"color": style.COLLISION, "size": 6, "line": {"color": "#6B6100", "width": 1}}


def film_of(scenario: Scenario) -> Film:
    """The film that the page and the figure both show."""
    return film(cloud_of(scenario), scenario.radius_m, sample_passes(scenario, _SAMPLES))


def collision_caption(samples: Passes) -> str:
    """How many of the typical samples collide, and how many collisions were added to them."""
    typical, hits = samples.collides.size - samples.added, np.count_nonzero(samples.collides) - samples.added
    counted = f"{hits or 'None'} of {typical} samples {'collide' if hits > 1 else 'collides'}"
    if samples.added:
        added = f"{samples.added} {'more ' if hits else ''}that {'do' if samples.added > 1 else 'does'}"
        return f"{counted}. A search has added {added}."
    return f"{counted}." if hits else f"{counted}, and a search found no collision."


def viewpoint(shown: Film) -> tuple[float, float]:
    """The longitude and latitude, in radians, of an eye that faces the encounter and sees neither orbit edge on.

    It is above the encounter, and leans towards the line between the orbits' poles, on the side nearer the equator.
    """
    centre, now, ahead = (part[:, shown.climax] for part in shown.orbits[:3])
    up, (first, second) = unit(centre[0] + now[0]), unit(np.cross(now, ahead))
    lean = (first + np.copysign(1, first @ second) * second) / 2
    x, y, z = unit(up - np.copysign(1, up[2] * lean[2]) * lean)
    return float(np.arctan2(y, x)), float(np.arcsin(z))


def _outwards(longitude: float | Array, latitude: float | Array) -> Array:
    return np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])


def _projected(points_m: Array, longitude: float, latitude: float) -> Array:
    """Rows across and up the screen, in km, with NaN for what the Earth hides."""
    eye, across = _outwards(longitude, latitude), _outwards(longitude + np.pi / 2, 0)
    flat = np.array([across, np.cross(eye, across)]) @ points_m
    hidden = (eye @ points_m < 0) & (np.hypot(*flat) < 1.001 * EARTH_RADIUS_M)
    return np.where(hidden, np.nan, flat / 1e3).astype(np.float32)


def _earth(longitude: float, latitude: float) -> list[style.Trace]:
    """A disc, with meridians and parallels every 30°."""
    turn = np.append(np.linspace(0, 2 * np.pi, 73), np.nan)
    meridians = [(np.full(turn.size, east), turn) for east in np.radians(range(0, 180, 30))]
    parallels = [(turn, np.full(turn.size, north)) for north in np.radians(range(-60, 90, 30))]
    grid = EARTH_RADIUS_M * _outwards(*np.hstack(meridians + parallels))
    rim = EARTH_RADIUS_M / 1e3 * style.circle()
    x, y = _projected(grid, longitude, latitude)
    return [
        style.area("Earth", rim[0], rim[1], style.INK, 0.16, showlegend=False),
        style.curve("Grid", x, y, style.faded(style.INK, 0.35), 0.6, showlegend=False, hoverinfo="skip"),
    ]


def _cloud(name: str, points: Array, collides: Array, panel: int) -> list[style.Trace]:
    where: dict[str, Any] = {"xaxis": f"x{panel}", "yaxis": f"y{panel}", "hoverinfo": "skip"}
    (x, y), (hit_x, hit_y) = (points[:, chosen].astype(np.float32) for chosen in (~collides, collides))
    hits: dict[str, Any] = {"marker": _HIT, "showlegend": panel == 2, "legendrank": 2000}
    return [
        style.dots(name, x, y, style.faded(OBJECTS[name], 0.7), 3.5, showlegend=False, **where),
        style.dots("Samples that collide", hit_x, hit_y, style.COLLISION, **hits, **where),
    ]


def _traces(shown: Film, frame: int, eye: tuple[float, float]) -> list[style.Trace]:
    (cos, sin), traces = style.circle(), []
    for body, (name, colour) in enumerate(OBJECTS.items()):
        centre, now, ahead = (part[body, frame, :, None] for part in shown.orbits[:3])
        x, y = _projected(centre + now * cos + ahead * sin, *eye)
        traces += [style.curve(name, x, y, colour, 1.5), style.dots(name, x[:1], y[:1], colour, 9, showlegend=False)]
        traces += _cloud(name, shown.shapes.in_view[body, frame], shown.samples.collides, 2 + body)
        meeting = shown.meeting.in_view[body, frame] * (1 if shown.meeting.near[frame] else np.nan)
        traces += _cloud(name, meeting, shown.samples.collides, 4)
    return traces


def _ticks(middle_m: float, half_m: float) -> dict[str, Any]:
    """A view zooms by its ticks alone: plotly glides to a new range, and on a slow machine never gets there."""
    power = 10 ** np.floor(np.log10(half_m))
    step = max(digit * power for digit in (0.5, 1, 2, 5) if digit * power < half_m)
    places_m = step * np.arange(np.ceil((middle_m - half_m) / step), (middle_m + half_m) / step)
    return {"tickvals": ((places_m - middle_m) / half_m).tolist(), "ticktext": list(map(length_text, places_m))}


def _scales(shown: Film, frame: int) -> dict[str, dict[str, Any]]:
    """The ticks of each axis that follows the clouds."""
    scales, meeting = {}, shown.meeting
    for index, letter in enumerate("xy"):
        for body in range(2):
            scales[f"{letter}axis{2 + body}"] = _ticks(0, shown.shapes.half_view_m[body, frame, index])
        ticks = _ticks(meeting.path_m[frame, index] / 2, meeting.half_view_m[frame, index])
        scales[f"{letter}axis4"] = ticks if meeting.near[frame] else {"tickvals": [0], "ticktext": ["Far apart"]}
    return scales


def _axes(shown: Film) -> dict[str, dict[str, Any]]:
    def view(title: str, domain: tuple[float, float], anchor: str) -> dict[str, Any]:
        fixed: dict[str, Any] = {"automargin": False, "zeroline": False, "fixedrange": True, "tickangle": 0}
        return style.axis(title, ends=(-1, 1), domain=domain, anchor=anchor, **fixed)

    orbits = shown.orbits
    reach_km = 1.05e-3 * (np.linalg.norm(orbits.centre_m, axis=-1) + np.linalg.norm(orbits.now_m, axis=-1)).max()
    globe = {"visible": False, "range": [-reach_km, reach_km]}
    return {
        "xaxis": globe | {"domain": (0, 0.25)},
        "yaxis": globe | {"scaleanchor": "x"},
        "xaxis2": view("", (0.35, 0.61), "y2"),
        "yaxis2": view("Upwards", (0.58, 1), "x2"),
        "xaxis3": view("Along its own path", (0.35, 0.61), "y3"),
        "yaxis3": view("Upwards", (0, 0.42), "x3"),
        "xaxis4": view("Along the primary's path", (0.72, 1), "y4"),
        "yaxis4": view("Sideways" if shown.meeting.from_above else "Upwards", (0, 1), "x4"),
    }


def _controls(names: list[str], labels: list[str], active: int) -> dict[str, Any]:
    def animate(frames: list[Any] | None, **more: Any) -> dict[str, Any]:
        timing = {"frame": {"duration": _FIGURE_STRIDE * BEAT_MS, "redraw": True}, "transition": {"duration": 0}}
        return {"method": "animate", "args": [frames, timing | {"mode": "immediate"}]} | more

    below = {"y": 0, "yanchor": "top", "xanchor": "left"}
    steps = [animate([name], label=label) for name, label in zip(names, labels, strict=True)]
    slider = {"steps": steps, "active": active, "x": 0.18, "len": 0.8, "pad": {"t": 44}, "minorticklen": 0}
    buttons = [animate(None, label="Play"), animate([None], label="Pause")]
    menu = {"type": "buttons", "buttons": buttons, "direction": "right", "showactive": False, "x": 0, "pad": {"t": 62}}
    return {"sliders": [slider | below | {"currentvalue": {"prefix": "Time: "}}], "updatemenus": [menu | below]}


def encounter_in_motion(scenario: Scenario) -> go.Figure:
    """The orbits, each object's cloud of samples, and both clouds as they pass, with a time slider and Play.

    It runs from the initial time to the pass on the true dynamics, more slowly as the objects near each other, and
    opens at a typical collision. If few samples collide, a search adds some that do.

    Parameters
    ----------
    scenario : Scenario
        The encounter. Times count from its nominal closest approach.

    Returns
    -------
    plotly.graph_objects.Figure
        It needs no WebGL.

    Examples
    --------
    >>> figure = encounter_in_motion(pcx.load("paper:2", lead="1h"))
    >>> figure.layout.sliders[0].steps[0].label
    '−60 min'
    """
    shown = film_of(require_scenario(scenario))
    kept = sorted({*range(0, shown.times_s.size, _FIGURE_STRIDE), shown.climax})
    eye, axes = viewpoint(shown), _axes(shown)
    earth = _earth(*eye)
    frames = []
    for frame in kept:
        moved = [{"type": "scatter", "x": trace["x"], "y": trace["y"]} for trace in _traces(shown, frame, eye)]
        places = list(range(len(earth), len(earth) + len(moved)))
        frames.append({"name": str(frame), "data": moved, "traces": places, "layout": _scales(shown, frame)})
    for name, ticks in _scales(shown, shown.climax).items():
        axes[name] |= ticks
    figure = style.figure(
        earth + _traces(shown, shown.climax, eye),
        axes.pop("xaxis"),
        axes.pop("yaxis"),
        annotations=[
            style.label(f"<b>{title}</b>", xref=f"{axis} domain", x=0.5, yref="paper", y=1, yanchor="bottom")
            for axis, title in (("x", "The orbits"), ("x2", "Each cloud"), ("x4", "The pass"))
        ],
        legend=style.LEGEND | {"y": 1.08},
        height=470,
        margin={"l": 10, "r": 14, "b": 120},
        **axes,
        **_controls(list(map(str, kept)), [time_text(shown.times_s[k]) for k in kept], kept.index(shown.climax)),
    )
    figure.frames = frames
    return with_remark(figure, collision_caption(shown.samples)).update_layout(margin={"t": 84})
