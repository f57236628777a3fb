"""The browser's side: the scripts and styles in this folder, and the widgets that talk to them."""

from __future__ import annotations

import base64
import csv
import gzip
import io
import json
import math
import os
import re
from collections.abc import Callable, Iterator
from functools import cache
from html import unescape
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets
import numpy as np
import plotly.graph_objects as go
import traitlets
from plotly.offline import get_plotlyjs

from ...batch.jobs import cell
from ...checks import MAX_FILE_BYTES
from ...numerics import Array
from ...orbits.dynamics import EARTH_RADIUS_M
from ...plots import style
from ...plots.film import BEAT_MS, OBJECTS, Film, collision_caption, viewpoint
from ...plots.style import time_text

_FOLDER = Path(__file__).parent
STYLE = "".join(sheet.read_text(encoding="utf-8") for sheet in sorted(_FOLDER.glob("*.css")))


def _script_of(*names: str) -> str:
    """One JavaScript module, made of these files and the helpers that they share."""
    return "\n".join((_FOLDER / name).read_text(encoding="utf-8") for name in ("dom.js", *names))


class Session(anywidget.AnyWidget):
    """A page's tie to its browser tab. See page.js.

    On a Voilà page it keeps `address` in the address bar, and calls `visit` with an address that the user brings. The
    browser does both, since a kernel may have been started before its visitor came.

    Voilà drops any update that is sent while the page is loading. So once the browser is listening, `catch_up` is
    called with the number of seconds that loading took.
    """

    _esm = _script_of("page.js")
    address = traitlets.Unicode().tag(sync=True)

    def __init__(self, visit: Callable[[str], None], catch_up: Callable[[float], None]) -> None:
        super().__init__(_dom_classes=["pcx-session"])
        self._visit, self._catch_up = visit, catch_up
        self.on_msg(self._answer)

    def _answer(self, _: Any, message: dict[str, Any], buffers: Any) -> None:
        """Every message gets a reply, which is how the browser knows that the kernel is alive."""
        try:
            if "visit" in message:
                self._visit(str(message["visit"]))
            if "loadingSeconds" in message:
                self._catch_up(float(message["loadingSeconds"]))
        finally:
            self.send({"visited": "visit" in message})


class Transfer(anywidget.AnyWidget):
    """A button that moves text between the browser and the kernel. `kind` names its function in transfer.js."""

    _esm = _script_of("transfer.js")
    kind = traitlets.Unicode().tag(sync=True)
    label = traitlets.Unicode().tag(sync=True)
    text = traitlets.Unicode().tag(sync=True)
    options = traitlets.Dict().tag(sync=True)


def upload_button(label: str, hint: str, receive: Callable[[str, bytes], None]) -> Transfer:
    """A button that gives `receive` a file's name and content.

    The browser cuts the file just past the limit. `FileUpload` would send all of it, and lose the connection.
    """
    button = Transfer(kind="upload", label=label, text=hint, options={"maxBytes": MAX_FILE_BYTES})
    button.on_msg(lambda _, message, buffers: receive(str(message["name"]), bytes(buffers[0]) if buffers else b""))
    return button.add_class("pcx-upload")


def download_button(
    label: str, filename: str, content: Callable[[], str], on_error: Callable[[Exception], None]
) -> Transfer:
    """A button that saves what `content` returns when it is pressed."""
    button = Transfer(kind="download", label=label)

    def answer(*_: Any) -> None:
        try:
            button.send({"name": filename, "text": content()})
        except ValueError as error:
            on_error(error)

    button.on_msg(answer)
    return button


def link_button(label: str) -> Transfer:
    """A button that copies a link that someone else can open. Its `text` is the part of the link after "#".

    On Binder and on a JupyterHub the page's own address belongs to one user, so the link starts from an address that
    sends each visitor to a server of their own. Both put what is needed in the environment.
    """
    environment, options = os.environ, {}
    if "BINDER_LAUNCH_HOST" in environment and "BINDER_PERSISTENT_REQUEST" in environment:
        options["binder"] = environment["BINDER_LAUNCH_HOST"] + environment["BINDER_PERSISTENT_REQUEST"]
    elif "JUPYTERHUB_BASE_URL" in environment:
        # The host is empty unless each user has a subdomain.
        hub = environment.get("JUPYTERHUB_HOST", "") + environment["JUPYTERHUB_BASE_URL"]
        options["hub"] = f"{hub}hub/user-redirect/"
    return Transfer(kind="link", label=label, options=options)


# A plotly figure on the page, with buttons that save it and that fill the screen with it.
#
# `FigureWidget` sends its own 5 MB copy of plotly.js, and keeps a wrong width in a hidden tab. These share one
# compressed copy, follow their box, and take the page's text colour and size.


_WRAPPER = "var Plotly=(()=>{", "})();"
_EVERY_TRACE = re.compile(r"\.register\(\[((?:[\w$]+\(\),?){20,})\]\)")  # plotly.js lists its kinds of trace so.


class Library(anywidget.AnyWidget):
    """Carries plotly.js to the browser."""

    _esm = "export default {};"
    script = traitlets.Bytes().tag(sync=True)


def as_module(script: str) -> str:
    """plotly.js as a JavaScript module.

    Out of its two wrappers it is parsed once and not three times. Its forty kinds of trace, with their maps and WebGL,
    are left as `traceModules` for plot.js to load when it needs one, which saves nine tenths of the time that remains.
    A bundle that is laid out in another way is run whole.
    """
    inside, closed, _ = script.partition(_WRAPPER[0])[2].rpartition(_WRAPPER[1])
    inside = _EVERY_TRACE.sub(lambda found: f".traceModules=[{found[1].replace('()', '')}]", inside)
    body = inside if closed else f"{script}\nreturn module.exports;"
    # Hiding `define` keeps it from the page's AMD loader.
    return f"const module = {{ exports: {{}} }}, define = undefined;\nexport default (function () {{{body}}})();"


@cache
def library() -> Library:
    """The kernel's one copy."""
    return Library(script=gzip.compress(as_module(get_plotlyjs()).encode(), compresslevel=1))


def _plain(markup: str | None) -> str:
    """The text that a reader sees. Users' own brackets are escaped, so the only tags are ours."""
    return cell(unescape(re.sub(r"<[^>]*>", "", (markup or "").replace("<br>", " "))))


def _rows(trace: style.Trace) -> Iterator[tuple[object, ...]]:
    if trace["type"] == "heatmap":
        # A grid's colours are on a scale of their own, and its true values travel beside them.
        grid = trace["meta"]
        for (row, column), value in np.ndenumerate(np.array(grid["values"], dtype=float)):
            yield grid["columns"][column], grid["rows"][row], value
    else:
        yield from zip(np.asarray(trace["x"]).tolist(), np.asarray(trace["y"]).tolist(), strict=True)


def chart_csv(chart: style.Chart, about: str = "") -> str:
    """One row for each point of each curve: its name, x, y and, for a cell of a grid, the value there.

    `about` is the first entry of a last column, so that the file is still one table.
    """
    traces = [trace for trace in chart.data if trace.get("meta") != style.GUIDE]
    header: list[object] = ["Curve", *(_plain(chart.layout[axis]["title"]["text"]) for axis in ("xaxis", "yaxis"))]
    rows: list[list[object]] = [[_plain(trace["name"]), *row] for trace in traces for row in _rows(trace)]
    if any(len(row) > len(header) for row in rows):
        header.append("Value")
    if about and rows:
        header.append("Description")
        rows[0].append(cell("; ".join(about.splitlines())))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in (header, *rows):
        known = ["" if isinstance(value, float) and math.isnan(value) else value for value in row]
        writer.writerow(known + [""] * (len(header) - len(row)))
    return text.getvalue()


def _for_json(value: Any) -> Any:
    """A part of a chart, with its arrays in plotly's base64 form. JSON has no NaN, so any other becomes null."""
    if isinstance(value, dict):
        return {key: _for_json(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(part) for part in value]
    if isinstance(value, np.ndarray) and value.ndim == 1:
        kind = "f4" if value.dtype == np.float32 else "f8"
        return {"dtype": kind, "bdata": base64.b64encode(value.astype(f"<{kind}").tobytes()).decode()}
    if isinstance(value, np.ndarray | np.generic):
        return _for_json(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Plot(anywidget.AnyWidget):
    """`name` ends its CSS class and names its downloads, and `label` is what a screen reader says."""

    _esm = _script_of("plot.js")
    library = traitlets.Instance(Library).tag(sync=True, **ipywidgets.widget_serialization)
    figure_json = traitlets.Unicode().tag(sync=True)
    about_markup = traitlets.Unicode().tag(sync=True)
    name = traitlets.Unicode().tag(sync=True)
    label = traitlets.Unicode().tag(sync=True)

    def __init__(self, name: str, label: str) -> None:
        super().__init__(library=library(), name=name, label=label)
        self.add_class("pcx-plot").add_class(f"pcx-plot-{name}")
        self._shown = style.placeholder(""), ""
        self._cell_clicked: Callable[[int, int], None] = lambda column, row: None
        self.on_msg(self._answer)

    @property
    def figure(self) -> go.Figure:
        """What is on show."""
        return self._shown[0].figure()

    def show(self, chart: style.Chart, about: str = "") -> None:
        """`about` is plain text that names the encounter and the settings. It goes on the files that are saved."""
        self._shown = chart, about
        with self.hold_sync():
            self.about_markup = style.wrapped(about, style.LINE_LETTERS)
            self.figure_json = json.dumps(_for_json(chart._asdict()), separators=(",", ":"))

    def on_cell(self, callback: Callable[[int, int], None]) -> None:
        """Call back with the column and row of a clicked heat map cell."""
        self._cell_clicked = callback

    def _answer(self, _: object, message: dict[str, Any], buffers: object) -> None:
        if message.get("want") == "csv":
            self.send({"csv": chart_csv(*self._shown)})
        else:
            self._cell_clicked(int(message["x"]), int(message["y"]))


# The film of an encounter, played in the browser on plain canvases: no WebGL, and no message for each frame.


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
        "beatMs": BEAT_MS,
        "objects": list(OBJECTS.items()),
        "eye": viewpoint(film),
        "radius": film.radius_m,
        "fromAbove": meeting.from_above,
        "toScale": bool(meeting.to_scale),
        "collisions": collision_caption(samples),
        "samples": samples.collides.size,
        "halfView": _HALF_VIEW,
        "shapes": _packed(shapes.in_view),
        "pass": _packed(meeting.in_view),
    }


class Player(anywidget.AnyWidget):
    """The film's three pictures, with its clock, its slider and Play."""

    _esm = _script_of("scenes.js", "film.js")
    reel = traitlets.Dict().tag(sync=True)

    def show(self, film: Film) -> None:
        self.reel = _reel(film)
