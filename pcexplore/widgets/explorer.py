"""The explorer: it carries the user's choices to the results, the tour and the address."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from ..checks import MOMENT_COUNTS, ORDERS, choice
from ..files import catalogue
from ..files.sources import load
from ..methods.estimate import Estimate, sentence
from ..plots.style import placeholder
from ..scenario.model import Scenario
from . import address, layout, report, transfer, upload
from .choices import METHOD_CHOICES, Choices
from .controls import NAMES, Controls
from .encounter import EncounterView
from .export import Export
from .glossary import marked
from .guided import CASES, OPENING
from .layout import MAIN_VIEW, VIEWS, Stage, card
from .menu import EncounterMenu
from .page import Page, Signal, alert, box, html, toggles
from .results import Results
from .session import Session
from .tour import Tour
from .tuner import Tuner
from .view import View

_TUNING_TABS = {"Parameters": "tuner", "Error map": "errors"}


class Explorer(Page):
    """The page that `explore` returns for a scenario.

    Parameters
    ----------
    subject : Scenario, str or path, optional
        A scenario, or anything that `load` opens. With none, it opens on the guided tour.
    focus : list of str
        The only controls to show, such as "tilt" and "moments".
    view : {"density", "encounter", "compare", "tune", "export"}
        The view to open on.
    **settings
        The keywords of `probability`, but `method`.

    Examples
    --------
    >>> explorer = Explorer("paper:1", focus=["moments"], samples=1024)
    >>> explorer.wait()
    True
    >>> explorer.estimates["akella"].trusted
    True
    """

    def __init__(
        self,
        subject: Scenario | str | os.PathLike[str] | None = None,
        *,
        focus: Sequence[str] = (),
        view: str = MAIN_VIEW,
        **settings: Any,
    ) -> None:
        self._focus = [choice("control", name, NAMES) for name in ([focus] if isinstance(focus, str) else focus)]
        choice("view", view, VIEWS)
        super().__init__()
        self._signal, self._menu = Signal(), EncounterMenu()
        self._controls = Controls(self._menu, self._changed)
        self._tuner = Tuner(self._refresh, self._complain)
        self._results = Results(self._worker, self._tuner, self._progress, self._tell)
        self._film = EncounterView(self._progress)
        self._export = Export(self._view, self._results, self._complain)
        self._tour, self._session = Tour(self._open_case), Session(self._visit)
        self._answer, self._warnings, self._table = html("answer"), html("warnings"), html("table")
        self._notice = html("message")
        self._filming = False  # whether the worker's job is for the Encounter view
        self._encounter = ""  # the menu's last choice
        self._answered: Scenario | None = None  # the scenario that has its final answer on show
        self._views = toggles([(name.capitalize(), name) for name in VIEWS], "views")
        self._views.value = view
        self._lay_out()
        self._signal.connect(self._views, self._refresh)
        self._signal.connect(self._tuning, self._tab_opened, "selected_index")
        self._results.errors.on_cell(self._pick_cell)
        if subject is None and not settings and not focus:  # an address describes changes to this page alone
            self.add_class("pcx-linked")
        if subject is None:
            self.show(CASES[OPENING].scenario(), settings, case="" if settings else OPENING)
        else:
            self.show(subject if isinstance(subject, Scenario) else load(subject), settings)

    @property
    def scenario(self) -> Scenario:
        """The one on the screen, with every change that the controls have made."""
        return self._view().scenario

    @property
    def estimates(self) -> dict[str, Estimate]:
        """Each method's, by its name. Complete once `wait` has returned."""
        return dict(self._results.estimates)

    def _lay_out(self) -> None:
        results, control = self._results, self._controls.widgets
        errors = box("stack", html("remark", marked(layout.ERROR_MAP_CAPTION)), results.errors)
        self._tuning = w.Tab([self._tuner.widget, errors], titles=list(_TUNING_TABS)).add_class("pcx-tabs")
        title = "Density of the closest distance"
        self._stage = Stage(
            {
                "density": card("density", title, results.density, control["root"], control["axes"]),
                "radius": card("radius", "Pc against radius", results.radius),
                "plane": card("plane", "The encounter plane", results.plane),
                "encounter": self._film.widget,
                "table": self._table,
                "tuning": self._tuning,
                "export": self._export.widget,
            }
        )
        if self._focus:
            self.add_class("pcx-focused")
            strip = box("strip", *(self._controls.rows[name] for name in self._focus))
            top = box("header", self._views, self._status)
            main = box("main", self._notice, self._message, self._answer, self._warnings, self._stage)
            self.children = (self._styles, self._session, strip, top, main)
        else:
            self.add_class("pcx-whole")
            opener = transfer.upload("Open a CDM or scenario…", upload.HINT, self._upload)
            top = box("header", html("brand", layout.BRAND), self._views, self._status, opener)
            sidebar = box("sidebar", *self._controls.sidebar(), html("welcome", layout.WELCOME))
            main = box(
                "main", self._notice, self._message, self._answer, self._tour.widget, self._warnings, self._stage
            )
            self.children = (self._styles, self._session, top, box("body", sidebar, main))

    # Opening something new

    def show(self, scenario: Scenario, settings: Mapping[str, Any], *, case: str = "") -> None:
        """Show a scenario with its saved settings, and these over them. If they are refused, nothing changes."""
        choices = Choices.opening(scenario.name, scenario, settings)
        if not catalogue.is_variant(scenario):
            choices = replace(choices, encounter=self._menu.add([(scenario.name, scenario)]))
        self._start(choices, case)

    def _start(self, choices: Choices, case: str = "", view: str = "") -> None:
        """Tuned parameters and pins belong to one encounter, so they end here."""
        self._tuner.reset(choices.tuned)
        self._tuner.clear_pins()
        self._controls.show(choices)
        self._tour.enter(case)
        with self._signal.quiet():
            self._views.value = view or self._views.value
        self._refresh()

    def _open_case(self, case: str) -> None:
        if case:
            self._start(CASES[case].choices(), case, CASES[case].view)
        else:
            self._tour.enter("")
            self._refresh()

    def _visit(self, text: str) -> None:
        try:
            visited = address.read(text)
        except ValueError as error:
            self._open_case(OPENING)
            self._notify(f"This link could not be opened, so here is the opening page. {sentence(error)}")
            return
        with self._signal.quiet():
            self._tuning.selected_index = int(visited.error_map)
        self._start(visited.choices, visited.case, visited.view)
        if visited.lost_upload:
            self._notify("This link was made on an uploaded file, which a link cannot hold. Open the file again.")

    def _upload(self, filename: str, content: bytes) -> None:
        self._activity.value = '<span class="pcx-busy">Reading the file…</span>'
        try:
            named, faults = upload.read_upload(filename, content)
            key = self._menu.add(named)
        except ValueError as error:
            self._refresh()
            self._notify(f"{filename} was not opened: {error}.")
            return
        self._start(Choices.opening(key, self._menu[key]))
        self._notify(faults)

    def _switch_encounter(self, choices: Choices) -> None:
        """The paper's encounters share all their settings. Any other brings its own."""
        key = choices.encounter
        if key.startswith("paper:") and self._encounter.startswith("paper:"):
            self._start(replace(choices, tuned=None))
            return
        fresh = Choices.opening(key, self._menu[key])
        if key.startswith("paper:") or self._focus:  # a notebook's hidden controls stay as its author set them
            fresh = replace(fresh, tuned=None, **{name: getattr(choices, name) for name in METHOD_CHOICES})
        if "samples" not in self._menu[key].settings:
            fresh = replace(fresh, samples=self._controls.samples_for(fresh.dynamics))
        self._start(fresh)

    # Following the controls

    def _choices(self) -> Choices:
        self._tuner.select(self._controls.widgets["reference"].value)
        return self._controls.read(self._tuner.reference)

    def _view(self) -> View:
        choices = self._choices()
        return choices.view(self._menu[choices.encounter])

    def _changed(self, name: str) -> None:
        if name == "encounter":
            self._switch_encounter(self._choices())
            return
        if name == "preset":
            self._controls.show(self._controls.with_preset(self._choices()))
            self._tuner.reset()
        self._refresh()

    def _tab_opened(self) -> None:
        self._results.errors.show(placeholder("Computing…"))
        self._refresh()

    def _pick_cell(self, column: int, row: int) -> None:
        self._controls.widgets["order"].value = ORDERS[0] + row
        self._controls.widgets["moments"].value = MOMENT_COUNTS[0] + column

    def _notify(self, text: str = "") -> None:
        """Of something that was refused. Unlike a failure's message, it stays until the user's next change."""
        self._notice.value = alert(text)

    def _complain(self, error: Exception) -> None:
        self._notify(sentence(error))

    def _refresh(self) -> None:
        choices, shown = self._choices(), set(VIEWS[self._views.value])
        self._encounter = choices.encounter
        if "tuning" in shown:
            shown.add(list(_TUNING_TABS.values())[self._tuning.selected_index or 0])
        self._notify()
        self._stage.show(self._views.value)
        (self.add_class if "encounter" in shown else self.remove_class)("pcx-no-method")
        self._controls.follow(choices, address.left_out(choices))
        self._tour.follow(choices, self._views.value)
        try:
            view = choices.view(self._menu[choices.encounter])
        except ValueError as error:
            self._worker.submit(partial(self._fail, error))
            return
        self._session.address = address.write(choices, self._views.value, self._tour.case, "errors" in shown)
        self._worker.submit(partial(self._update, view, shown))

    # On the worker

    def _update(self, view: View, shown: set[str]) -> None:
        self._recover()
        self._progress()
        if self._answered != view.scenario:
            self._answer.value, self._answered = report.answer(view.scenario, {}, judged=False), None
        if "export" in shown:
            self._export.follow(view)
        self._filming = "encounter" in shown
        if self._filming:
            self._film.update(view.scenario)
        self._results.update(view, shown)
        self._export.follow(view)
        self._report()

    def _progress(self, activity: str = "", fraction: float = 0.0) -> None:
        """A part that has finished does not make the page up to date: another may follow."""
        self._report(activity or "Computing", fraction)

    def _tell(self, view: View, estimates: Mapping[str, Estimate], judged: bool) -> None:
        """The answer does not depend on the method's settings, so it stays while those are dragged."""
        scenario = view.scenario
        if judged or self._answered != scenario:
            self._answer.value = report.answer(scenario, estimates, judged)
            self._answered = scenario if judged else None
        self._warnings.value = report.warnings(scenario)
        self._table.value = report.table(scenario, estimates, judged)
        if "moments" in estimates and (density := estimates["moments"].density) and view.settings.tilt == "auto":
            self._controls.widgets["tilt"].show_used(1.0 if density.aimed.tilted else 0.0)
        if judged and self._filming:  # after the answer, and before the draws that this view does not show
            self._film.refine(scenario)
