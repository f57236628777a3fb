"""The film of an encounter as a plotly figure, and what that shares with the page's player."""

from __future__ import annotations

from typing import Any

import numpy as np
import plotly.graph_objects as go

from ..encounter.cloud import cloud_of
from ..numerics import Array
from ..orbits.forces import EARTH_RADIUS_M
from ..scenario.model import Scenario, require_scenario
from . import style
from .film import Film, film, unit
from .passes import Passes, sample_passes
from .style import length_text, time_text, titled

OBJECTS = {"Primary": "#56B4E9", "Secondary": "#E8825A"}
BEAT_MS = 65  # A frame lasts this long, so that an orbit takes a second and a half.
_SAMPLES = 240  # So many show a cloud's shape.
_FIGURE_STRIDE = 2  # A figure keeps every other frame, as it is redrawn more slowly than a canvas, and is saved.
_HIT = {"color": style.COLLISION, "size": 6, "line": {"color": "#6B6100", "width": 1}}


def film_of(scenario: Scenario) -> Film:
    """The film that the page and the figure both show."""
    return film(cloud_of(scenario), scenario.radius_m, sample_passes(scenario, _SAMPLES))


def census(samples: Passes) -> str:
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
    return titled(figure, census(shown.samples)).update_layout(margin={"t": 84})
