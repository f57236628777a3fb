"""The film of an encounter, played in the browser on plain canvases: no WebGL, and no message for each frame."""

from typing import Any

import anywidget
import numpy as np
import traitlets

from ..numerics import Array
from ..orbits.forces import EARTH_RADIUS_M
from ..plots import motion
from ..plots.film import Film
from ..plots.style import time_text
from .browser import script_of

_HALF_VIEW = 8000  # Samples travel as 16-bit integers, which with this unit reach four times past a view's edge.
_MARKS_S = {"−1 week": -604800, "−1 day": -86400, "−1 h": -3600, "−10 min": -600, "−1 min": -60, "−1 s": -1}


def _packed(in_half_views: Array) -> bytes:
    """A sample that is lost goes out of sight."""
    limit = np.iinfo(np.int16).max
    return np.nan_to_num(_HALF_VIEW * in_half_views, nan=limit).clip(-limit, limit).round().astype("<i2").tobytes()


def _marks(film: Film) -> list[tuple[str, float]]:
    """Labels for the slider, and the beat of each, the most wanted first."""
    first, last = film.times_s[[0, -1]]
    marks = {"0": 0, time_text(first): first, time_text(last): last} | _MARKS_S | {"−10 ms": -0.01}
    return [(text, np.interp(time, film.times_s, film.beats)) for text, time in marks.items() if first <= time <= last]


def _reel(film: Film) -> dict[str, Any]:
    """What film.js draws. Lists run over objects and then frames."""
    shapes, meeting, samples = film.shapes, film.meeting, film.samples
    lists = {
        "beats": film.beats,
        "apart": film.apart_m,
        "ellipses": np.concatenate(film.orbits[:3], axis=-1) / EARTH_RADIUS_M,
        "advance": film.orbits.advance,
        "shapeViews": shapes.half_view_m,
        "turnRadii": shapes.turn_radius_m,
        "path": meeting.path_m,
        "passViews": meeting.half_view_m,
        "near": meeting.near,
        "hits": np.flatnonzero(samples.collides),
        "hitBeats": np.interp(samples.closest_s[samples.collides], film.times_s, film.beats),
    }
    return {name: values.tolist() for name, values in lists.items()} | {
        "times": [time_text(time) for time in film.times_s],
        "marks": _marks(film),
        "climax": film.climax,
        "pathFrom": film.window_from,
        "beatMs": motion.BEAT_MS,
        "objects": list(motion.OBJECTS.items()),
        "eye": motion.viewpoint(film),
        "radius": film.radius_m,
        "fromAbove": meeting.from_above,
        "toScale": bool(meeting.to_scale),
        "census": motion.census(samples),
        "samples": samples.collides.size,
        "halfView": _HALF_VIEW,
        "shapes": _packed(shapes.in_view),
        "pass": _packed(meeting.in_view),
    }


class Player(anywidget.AnyWidget):
    """The film's three pictures, with its clock, its slider and Play."""

    _esm = script_of("scenes.js", "film.js")
    reel = traitlets.Dict().tag(sync=True)

    def show(self, film: Film) -> None:
        self.reel = _reel(film)
