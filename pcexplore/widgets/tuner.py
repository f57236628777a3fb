"""Sliders for a reference's parameters, with the scores to tune by."""

import threading
from collections.abc import Callable, Hashable
from functools import partial

import ipywidgets as w
import numpy as np

from ..density import tuning
from ..density.moments import Moments
from ..density.references import Family, ReferenceLike, family_of
from ..density.series import Density
from ..methods.estimate import sentence
from ..methods.settings import Settings
from ..plots import grids, style
from ..plots.frame import Region
from ..plots.pdf import Draws
from . import scores
from .dial import Dial
from .page import Signal, box, button, html, paragraphs
from .pins import Pins
from .plot import Plot

_STOPS = 201
_NO_PARAMETERS = "This reference has no parameters. To tune one, choose a family such as gamma."


class Tuner:
    """Each family keeps its own tuning. The worker calls `follow`, `score` and `optimise`.

    `unit` is the quantity's, and `goals` names what Optimise can aim for.
    """

    def __init__(
        self,
        changed: Callable[[], None],
        complain: Callable[[Exception], None],
        unit: str = "m²",
        goals: dict[str, str] = tuning.GOALS,
    ) -> None:
        self._changed, self._complain, self._unit = changed, complain, unit
        self._signal, self._lock = Signal(), threading.RLock()  # the user and the worker both move the sliders
        self.wants_optimum = False
        self.pins = Pins(changed)
        self.sliders: dict[str, Dial] = {}  # those on the screen, by parameter
        self._choice: Hashable = None
        self._tunings: dict[Hashable, ReferenceLike | None] = {}
        self._racks: dict[Family, dict[str, Dial]] = {}
        self._shown: tuple[Family, Moments] | None = None  # what the sliders stand for
        self._settings = Settings()
        self._subject: Hashable = None
        self._rack, self.scores, self.remark = box("sliders"), html("scores"), html("remark")
        self._warnings = html("warnings")
        self.goal = w.Dropdown(description="Goal", tooltip="", options=[(label, key) for key, label in goals.items()])
        self.optimise_button = button("Optimise", self._request_optimum)
        self.reset_button = button("Reset to fit", self._back_to_fit)
        self._coefficients = Plot("coefficients", "Sizes of the series' coefficients")
        actions = box("buttons", self.goal.add_class("pcx-goal"), self.optimise_button, self.reset_button)
        table = box("score-table", self.scores, self.pins.removers)
        self.widget = box(
            "tuner",
            box("tuning", self._rack, actions, self.remark),
            box("tuning", table, box("buttons", self.pins.name, self.pins.button), self._warnings),
            self._coefficients,
        )

    @property
    def reference(self) -> ReferenceLike | None:
        """The chosen family as the user has tuned it, or None for its moment fit."""
        return self._tunings.get(self._choice)

    def select(self, reference: ReferenceLike) -> None:
        """What the page has chosen: a name, a family, a rule or an object."""
        choice = family_of(reference) or (reference if isinstance(reference, str) else id(reference))
        with self._lock:
            if choice != self._choice:
                self._choice, self._shown, self.wants_optimum, self.remark.value = choice, None, False, ""

    def reset(self, reference: ReferenceLike | None = None) -> None:
        """Forget every tuning, and start from this tuned reference if there is one."""
        with self._lock:
            self._tunings = {family_of(reference): reference} if reference else {}
            self._shown, self.wants_optimum, self.remark.value = None, False, ""

    def clear_pins(self) -> None:
        self.pins.clear()

    def _tune(self, reference: ReferenceLike | None, remark: str = "") -> None:
        with self._lock:
            self._tunings[self._choice] = reference
            self.wants_optimum, self.remark.value = False, paragraphs([remark] if remark else [])
            self._changed()

    def _back_to_fit(self) -> None:
        self._tune(None)

    def _moved(self, family: Family) -> None:
        with self._lock:
            if not self._shown or self._shown[0] != family:
                return  # a late message from the sliders of an earlier choice
            try:
                self._tune(family.tuned({name: dial.value for name, dial in self.sliders.items()}, self._shown[1]))
            except ValueError as error:
                self._complain(error)

    def _request_optimum(self) -> None:
        self.wants_optimum = True
        self._changed()

    def optimise(self, series: Density, goal_named: Callable[[str], tuning.Goal], check: Callable[[], None]) -> None:
        """Take the parameters that meet the chosen goal best, and ask for a repaint."""
        try:
            best, remark = tuning.optimise(series, goal_named(self.goal.value), self._settings.reconstruction)
        except ValueError as error:
            best, remark = None, sentence(error)
        with self._lock:
            check()
            self._tune(best or self.reference, remark)

    def follow(self, series: Density | None, settings: Settings, has_draws: bool, check: Callable[[], None]) -> None:
        """Set the sliders to the reference of the density on the screen, which `settings` gave."""
        with self._lock, self._signal.quiet():
            check()
            series = series.aimed if series else None
            family = family_of(series.reference) if series and settings.reference != "auto" else None
            if self._moved_on(series):
                self.remark.value = ""  # it spoke of other settings
            self._settings = settings
            self.pins.offer(scores.name_of(series, settings) if series else "", settings if series else None)
            self.reset_button.disabled = not self.reference
            self.goal.disabled = self.optimise_button.disabled = not (family and has_draws)
            if series and family and series.moments:
                self._show_sliders(family, series.moments, series.reference.parameters)
            elif series or not self.reference:  # a tuning that has failed keeps its sliders, to be dragged back
                self._shown, self.sliders, self._rack.children = None, {}, ()
                self.remark.value = paragraphs([_NO_PARAMETERS] if series else [])

    def _moved_on(self, series: Density | None) -> bool:
        """Whether the moments are not those that the sliders were last set for."""
        if not (self._shown and series and series.moments):
            return False
        return not np.array_equal(self._shown[1].raw, series.moments.raw)

    def _show_sliders(self, family: Family, moments: Moments, values: dict[str, float]) -> None:
        ranges = family.ranges(moments, self._unit)
        if family not in self._racks:
            self._racks[family] = {name: Dial(limits.label, range(_STOPS)) for name, limits in ranges.items()}
            for name, dial in self._racks[family].items():
                self._signal.connect(dial.add_class(f"pcx-{family.name}-{name}"), partial(self._moved, family))
        self._shown, self.sliders = (family, moments), self._racks[family]
        self._rack.children = tuple(self.sliders.values())
        for name, limits in ranges.items():
            spaced = np.geomspace if limits.logarithmic else np.linspace
            self.sliders[name].set_stops(spaced(limits.low, limits.high, _STOPS).tolist())
            self.sliders[name].value = values[name]

    def score(self, series: Density | None, draws: Draws, region: Region | None, subject: Hashable) -> None:
        """Score the density on the screen and each pin, as built for `subject`."""
        if subject != self._subject and self.sliders:
            self.remark.value = ""  # it spoke of another radius, say
        self._subject = subject
        self._coefficients.show(grids.coefficients(series) if series else style.placeholder("No series"))
        rows = [("On screen", style.COLOURS["moments"], series), *self.pins.rows(subject)]
        self.scores.value = scores.table(rows, draws, region)
        self._warnings.value = paragraphs(series.warnings if series else ())
