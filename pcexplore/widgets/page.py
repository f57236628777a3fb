"""What every page shares: building blocks, a background thread, and a status line with a Stop button."""

import atexit
import re
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from html import escape
from typing import Any

import ipywidgets as w
from ipywidgets.widgets.widget_string import HTMLStyle

from .. import progress
from ..methods.estimate import sentence
from .browser import STYLE, Session
from .glossary import term, unbroken, with_glossary

Job = Callable[[], None]

# Building blocks. Each gets a CSS class pcx-… for each word of its `name`, and browser/style.css does the rest.

_SENTENCE_END = re.compile(r"(?<=[.?!])\s+(?=[A-Z“])")


@cache
def _shared(kind: type[w.Widget]) -> w.Widget:
    """One layout and one style serve every block, since the browser loads each of those as a widget."""
    return kind()


def style_keywords(name: str = "") -> dict[str, Any]:
    """Keywords for a widget's constructor. Setting any of these afterwards would cost a message to the browser."""
    # With no tooltip, ipywidgets writes title="null" on a widget's label.
    return {"_dom_classes": [f"pcx-{word}" for word in name.split()], "layout": _shared(w.Layout), "tooltip": ""}


def set_class(widget: w.Widget, name: str, on: bool) -> None:
    """Give a widget the class pcx-`name`, or take it away."""
    (widget.add_class if on else widget.remove_class)(f"pcx-{name}")


def box(name: str, *children: w.Widget) -> w.Box:
    """A container."""
    return w.Box(children, **style_keywords(name))


def html(name: str, markup: str = "") -> w.HTML:
    """A block of HTML. MathJax is kept out, since it would typeset a user's text between dollar signs."""
    keywords = style_keywords(name)
    keywords["_dom_classes"] += ["tex2jax_ignore", "mathjax_ignore"]
    return w.HTML(markup, style=_shared(HTMLStyle), **keywords)


def button(label: str, action: Job, name: str = "") -> w.Button:
    """A button that calls `action`."""

    def pressed(_: w.Button) -> None:
        with CHANGING:
            action()

    widget = w.Button(description=label, style=_shared(w.ButtonStyle), **style_keywords(f"button {name}"))
    widget.on_click(pressed)
    return widget


def toggles(options: Sequence[tuple[str, object]], name: str = "toggles") -> w.ToggleButtons:
    """A row of buttons, of which one is pressed. Each option is a label and a value."""
    return w.ToggleButtons(options=options, **style_keywords(name))


def dropdown(description: str, options: Sequence[object], name: str = "", **keywords: Any) -> w.Dropdown:
    """A menu. Each option is a value, or a label and a value."""
    return w.Dropdown(description=description, options=options, **style_keywords(name), **keywords)


def explained(name: str, control: w.Widget) -> w.Box:
    """A control, behind a label that shows the glossary's entry for `name`."""
    label = html("label", term(name, control.description))
    return box(f"control control-{name}", label, control)


def paragraphs(lines: Sequence[str]) -> str:
    """HTML with a paragraph for each line that is not empty."""
    return "".join(f"<p>{with_glossary(line)}</p>" for line in lines if line)


def alert(text: str) -> str:
    """HTML for a message that a screen reader announces at once."""
    return f'<p role="alert">{unbroken(text)}</p>' if text else ""


def note(text: str, seen: set[str] | None = None) -> str:
    """HTML that shows the first sentence, and the rest on request. `seen` is as for `with_glossary`."""
    seen = set() if seen is None else seen
    first, *rest = (with_glossary(part, seen) for part in _SENTENCE_END.split(text, maxsplit=1))
    more = f' <details><summary aria-label="More"></summary>{rest[0]}</details>' if rest else ""
    return f'<div class="pcx-note">{first}{more}</div>'


# Telling a user's changes from the page's own.

CHANGING = threading.RLock()  # Held while a page's state changes, since the user and the worker both change it.
_quiet = ContextVar("quiet", default=False)


def on_change(control: w.Widget, callback: Job, trait: str = "value") -> None:
    """Call back when a control changes, unless it was changed within `quietly`."""

    def changed(_: object) -> None:
        if not _quiet.get():
            with CHANGING:
                callback()

    control.observe(changed, trait)


@contextmanager
def quietly() -> Iterator[None]:
    """Within this, the page can set its controls without being called back."""
    token = _quiet.set(True)
    try:
        with CHANGING:
            yield
    finally:
        _quiet.reset(token)


class Stale(BaseException):
    """A newer job is waiting. It is not an Exception, so that no handler on the way out takes it for a failure."""


class Worker:
    """One background thread, which always works on the newest job.

    Only this thread paints results, one job after another, so a late result cannot overwrite a newer one. A job is
    abandoned at its next `progress.tick` once a newer one has been submitted.
    """

    def __init__(self, on_progress: Callable[[float], None], on_error: Callable[[Exception], None]) -> None:
        self._on_progress, self._on_error = on_progress, on_error
        self._changed = threading.Condition()
        self._next: Job | None = None
        self._running = False
        _WORKERS.add(self)

    def submit(self, job: Job) -> None:
        with self._changed:
            self._next = job
            self._changed.notify_all()
            if not self._running:
                self._running = True
                threading.Thread(target=self._loop, name="pcexplore", daemon=True).start()

    def pause(self, seconds: float) -> None:
        """Let the running job wait, unless a newer one arrives."""
        with self._changed:
            self._changed.wait_for(lambda: self._next, seconds)
        self._check()

    def wait(self, timeout: float | None = None) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not self._running, timeout)

    def stop(self) -> None:
        if self._running:
            self.submit(lambda: None)

    def _check(self, fraction: float | None = None) -> None:
        if self._next:
            raise Stale
        if fraction is not None:
            self._on_progress(fraction)

    def _loop(self) -> None:
        while True:
            with self._changed:
                job, self._next = self._next, None
                if job is None:
                    self._running = False
                    self._changed.notify_all()
                    return
            try:
                with progress.watch(self._check):
                    job()
            except Stale:
                pass
            except Exception as error:
                self._on_error(error)


_WORKERS: weakref.WeakSet[Worker] = weakref.WeakSet()


@atexit.register
def _stop_all() -> None:
    """A thread that is still inside compiled code when the interpreter ends would crash it."""
    for worker in list(_WORKERS):
        worker.stop()
        worker.wait(5)


def _family_tree(widget: w.Widget) -> Iterator[w.Widget]:
    yield widget
    for child in getattr(widget, "children", ()):
        yield from _family_tree(child)


class Page(w.VBox):
    """A page that computes in the background. A subclass lays it out, and defines `_refresh`."""

    children: tuple[w.Widget, ...]

    def __init__(self) -> None:
        super().__init__()
        self.add_class("pcx")
        self._session = Session(self._visit, self._catch_up)
        self._sheet = html("sheet", f"<style>{STYLE}</style>")
        self._notice, self._message = html("message"), html("message")  # of what was refused, and of what failed
        self._activity, self._bar = html("activity"), w.FloatProgress(max=1, **style_keywords("bar"))
        self._stop_button = button("Stop", self._stop_or_resume, "stop")
        self._status = box("status", box("progress", self._activity, self._bar), self._stop_button)
        # Rounding spares the browser a message at every tick.
        self._worker = Worker(lambda fraction: setattr(self._bar, "value", round(fraction, 2)), self._fail)
        self._requested: Job | None = None  # the newest update
        self._completed: Job | None = None  # the last update that ran to its end
        self._reported_at, self._missed_updates = 0.0, False

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the page is up to date.

        Parameters
        ----------
        timeout : float, optional
            The longest wait, in seconds.

        Returns
        -------
        bool
            False if the time ran out first.
        """
        return self._worker.wait(timeout)

    def __repr__(self) -> str:
        """A widget's own would spell out every widget within it, each time that the page is displayed."""
        return f"<{type(self).__name__}>"

    def close(self) -> None:
        if hasattr(self, "_worker"):
            self._worker.stop()
        super().close()

    def _lay_out(self, *parts: w.Widget) -> None:
        self.children = (self._sheet, self._session, *parts)

    def _refresh(self) -> None:
        """Pass `_submit` a job that brings the page up to date."""
        raise NotImplementedError

    def _visit(self, address: str) -> None:
        """Open the state that a link describes, if this kind of page has links."""

    def _submit(self, update: Job, afterwards: Job | None = None) -> None:
        """Run `update` on the worker. A job that is run `afterwards` can be stopped without spoiling the page."""

        def job() -> None:
            self._recover()
            update()
            self._completed = update
            if afterwards:
                afterwards()
            self._report()

        self._requested = update
        self._show_busy("Computing")  # The numbers are out of date from now, and the worker may not be free at once.
        self._worker.submit(job)

    def _show_busy(self, activity: str) -> None:
        self._activity.value = f'<span class="pcx-busy">{escape(activity)}…</span>'

    def _notify(self, text: str = "") -> None:
        """Say that something was refused. The notice stays until the user's next change."""
        self._notice.value = alert(text)

    def _complain(self, error: Exception) -> None:
        self._notify(sentence(error))

    def _stop_or_resume(self) -> None:
        if self._stop_button.description == "Resume":
            self._refresh()
        else:
            self._show_busy("Stopping")
            self._worker.submit(lambda: self._report() if self._completed is self._requested else self._stopped())

    def _catch_up(self, loading_s: float) -> None:
        """Have the worker send every result again, unless it had finished before the page began to load."""
        idle = self._worker.wait(0)
        self._missed_updates = not idle or self._reported_at > time.monotonic() - loading_s
        if self._missed_updates and (idle or self._completed is self._requested):  # No further report may come.
            self._worker.submit(self._resend if idle else self._report)

    # The rest runs on the worker.

    def _resend(self) -> None:
        """Send the browser every result again, if it may have missed some."""
        self._reported_at = time.monotonic()
        if self._missed_updates:
            self._missed_updates = False
            for widget in _family_tree(self):
                if widget is not self._sheet:
                    widget.send_state()

    def _report(self, activity: str = "", fraction: float = 0.0) -> None:
        """Say what the worker is doing or, with no arguments, that it has finished."""
        progress.tick(fraction)
        if activity:
            self._show_busy(activity)
        else:
            self._activity.value = '<span class="pcx-idle">Up to date</span>'
        self._resend()

    def _stopped(self) -> None:
        self._halt("stopped", "You stopped the computation, so the results are incomplete. Press Resume to finish it.")
        self._stop_button.description = "Resume"

    def _fail(self, error: Exception) -> None:
        unexpected = f"The computation failed ({type(error).__name__}: {error})."
        cause = sentence(error) if isinstance(error, ValueError) else unexpected
        self._halt("failed", f"{cause} Any faded plot is from earlier settings.")

    def _halt(self, state: str, message: str) -> None:
        self._message.value = alert(message)
        self._activity.value = f'<span class="pcx-idle pcx-is-{state}">Stopped</span>'
        self._bar.value = 0
        set_class(self, state, True)
        self._resend()

    def _recover(self) -> None:
        for state in ("failed", "stopped"):
            set_class(self, state, False)
        self._message.value, self._stop_button.description = "", "Stop"
