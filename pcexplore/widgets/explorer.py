"""The explorer. It holds the page's state, and carries each change to the controls, the tour and the results."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from .. import progress
from ..checks import MOMENT_COUNTS, ORDERS, choice
from ..files import formats
from ..files.elements import ChooseObjects
from ..files.sources import load
from ..methods import METHODS
from ..methods.estimate import Estimate, sentence
from ..orbits.dynamics import force_model
from ..scenario.model import Scenario
from . import address, report
from .address import State
from .browser import upload_button
from .choices import METHOD_CHOICES, PRESETS, USUAL_SAMPLES, Choices, Request, affordable_samples
from .controls import NAMES, UPLOAD_HINT, Controls, EncounterMenu, PairPicker, read_upload
from .export import ExportView
from .glossary import term, unbroken
from .page import CHANGING, Job, Page, box, button, html, on_change, quietly, set_class, toggles
from .results import PagePart, Results
from .tour import CASES, OPENING, STANDARD, Tour
from .tune import Tuner, TuneView
from .views import MAIN_VIEW, VIEWS, CompareView, DensityView, EncounterView

_WELCOME = (
    f"Point at any word with a dotted line, such as {term('pc')}, {term('cdm')} or {term('paper', 'the paper')}, to "
    'see what it means. To learn the method from notebooks, <span class="pcx-course">run <code>pcexplore lab</code>'
    "</span>."
)


class Explorer(Page):
    """The page that `pcexplore.explore` returns for a scenario, and with whose arguments it is made."""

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
        self._state = State(CASES[OPENING].choices, view)
        self._request: Request  # what the state asks to have computed
        self._show_all = bool(focus) or view != MAIN_VIEW  # whether a case of the tour hides nothing
        self._linked_view = MAIN_VIEW  # the last view but Export, which a copied link opens on
        self._quick_samples = USUAL_SAMPLES  # the user's number of samples, kept while slower dynamics lower it

        self._menu = EncounterMenu()
        self._controls = Controls(self._menu, self._changed)
        self._tour = Tour(self._open_case)
        self._tuner = Tuner(self._refresh, lambda: self._refresh(afterwards=self._optimise))
        self._build_views()
        self._arrange()

        if subject is None and not settings:
            set_class(self, "linked", not focus)  # An address describes changes to this page alone.
            self._start(self._state._replace(case=OPENING))
        elif subject is None:
            self.show(CASES[STANDARD].scenario(), settings)
        else:
            self.show(subject if isinstance(subject, Scenario) else load(subject), settings)

    @property
    def scenario(self) -> Scenario:
        """The one on the screen, with every change that the controls have made."""
        return self._request.scenario

    @property
    def estimates(self) -> dict[str, Estimate]:
        """Each method's, by its name. Complete once `wait` has returned."""
        return dict(self._results.found.estimates) if self._results.found else {}

    def show(self, scenario: Scenario, settings: Mapping[str, Any]) -> None:
        """Show a scenario with its saved settings, and these over them. If they are refused, nothing changes."""
        choices = Choices.opening(scenario.name, scenario, settings)
        with CHANGING:
            if not formats.is_variant(scenario):
                choices = replace(choices, encounter=self._menu.add([(scenario.name, scenario)]))
            self._start(self._state._replace(choices=choices, case=""))

    def _build_views(self) -> None:
        status, control = self._report, self._controls.widgets
        self._text = report.Report(status)
        self._density = DensityView(status, self._tuner.pins, (control["root"], control["axes"]))
        self._encounter = EncounterView(status)
        self._comparison = CompareView(status)
        self._tune = TuneView(status, self._tuner)
        self._export = ExportView(status, lambda: self._request, self._complain)
        self._parts: dict[str, PagePart] = {
            "density": self._density,
            "encounter": self._encounter,
            "compare": self._comparison,
            "tune": self._tune,
            "export": self._export,
        }
        self._results = Results(self._parts.values(), status, self._worker.pause)

        self._views = toggles([(name.capitalize(), name) for name in VIEWS], "views")
        on_change(self._views, lambda: self._apply(self._state._replace(view=self._views.value)))
        on_change(self._tune.tabs, lambda: self._apply(self._state._replace(error_map=self._tune.tabs.value)))
        self._tune.errors.on_cell(self._pick_cell)

    def _arrange(self) -> None:
        panels = {name: part.widget for name, part in self._parts.items()} | {"table": self._text.table}
        self._panels = {name: widget.add_class(f"pcx-part-{name}") for name, widget in panels.items()}
        self._stage, self._news, self._picker = box("stage"), html("news"), PairPicker()
        self._more = button("", self._toggle_all, "more")
        messages = self._notice, self._message
        main = box("main", self._text.warnings, self._stage)
        if self._focus:
            self.add_class("pcx-focused")
            strip = box("strip", *(self._controls.rows[name] for name in self._focus))
            self._lay_out(strip, box("header", self._views, self._status), *messages, self._text.answer, main)
        else:
            self.add_class("pcx-whole")
            opener = upload_button("Open a file…", UPLOAD_HINT, self._upload)
            header = box("header", html("brand", "<h1>pcexplore</h1>"), self._views, self._status, opener)
            # The tour comes before the controls, so that the Tab key soon reaches Next.
            top = box("top", *messages, self._news, self._picker, self._tour.widget, self._text.answer)
            sidebar = box("sidebar", *self._controls.sections.values(), self._more, html("welcome", _WELCOME))
            self._lay_out(header, box("body", top, sidebar, main))

    # Each of the user's actions makes a new state.

    def _start(self, state: State) -> None:
        """Open another encounter. Tunings and pins belong to one encounter, so they end here."""
        self._tuner.reset(state.choices.tuned)
        self._tuner.pins.clear()
        self._apply(state)

    def _open_case(self, key: str) -> None:
        if key:
            self._start(State(CASES[key].choices, CASES[key].views[0], key))
        else:
            self._apply(self._state._replace(case=""))

    def _toggle_all(self) -> None:
        self._show_all = not self._show_all
        self._refresh()

    def _visit(self, text: str) -> None:
        with CHANGING:
            try:
                state = address.read(text)
            except ValueError as error:
                self._open_case(OPENING)
                self._notify(f"This link could not be opened, so here is the opening page. {sentence(error)}")
                return
            self._show_all = bool(text)
            self._start(state._replace(lost_upload=False))
            if state.lost_upload:
                self._notify("This link was made on an uploaded file, which a link cannot hold. Open the file again.")

    def _upload(self, filename: str, content: bytes, objects: tuple[str, str] | None = None) -> None:
        def read() -> None:
            self._report("Reading the file")
            try:
                upload = read_upload(filename, content, objects)
            except ValueError as error:
                with CHANGING:
                    progress.tick()
                    self._refresh()
                    if isinstance(error, ChooseObjects):
                        self._picker.offer(filename, error.labels, partial(self._upload, filename, content))
                    else:
                        self._notify(f"{'That pair' if objects else filename} was not opened: {error}.")
                return
            with CHANGING:
                progress.tick()
                key = self._menu.add(upload.named)
                if not objects:
                    self._picker.dismiss()
                self._start(self._state._replace(choices=Choices.opening(key, self._menu[key]), case=""))
                self._news.value = f"<p>{unbroken(upload.summary)}</p>"
                self._notify(upload.faults)

        self._worker.submit(read)

    def _changed(self, name: str, value: Any) -> None:
        choices = self._state.choices
        if name == "encounter":
            self._start(self._state._replace(choices=self._with_encounter(value), case=""))
            return
        changes = {name: value}
        if name == "preset":
            changes = PRESETS[value]
            self._tuner.reset()
        elif name == "dynamics":
            changes["samples"] = affordable_samples(self._quick_samples, value)
        try:
            self._apply(self._state._replace(choices=replace(choices, **changes)))
        except ValueError as error:  # The page stays as it was, and the control goes back.
            self._show_controls()
            getattr(self._controls.widgets[name], "complain", self._notify)(sentence(error))

    def _with_encounter(self, key: str) -> Choices:
        """The paper's encounters share all their settings. Any other brings its own."""
        choices = self._state.choices
        if key.startswith("paper:") and choices.encounter.startswith("paper:"):
            return replace(choices, encounter=key, tuned=None)
        fresh = Choices.opening(key, self._menu[key])
        if key.startswith("paper:") or self._focus:  # A notebook's hidden controls stay as its author set them.
            fresh = replace(fresh, tuned=None, **{name: getattr(choices, name) for name in METHOD_CHOICES})
        if "samples" not in self._menu[key].settings:
            fresh = replace(fresh, samples=affordable_samples(self._quick_samples, fresh.dynamics))
        return fresh

    def _pick_cell(self, column: int, row: int) -> None:
        with CHANGING:
            choices = replace(self._state.choices, order=ORDERS[0] + row, moments=MOMENT_COUNTS[0] + column)
            self._apply(self._state._replace(choices=choices))

    def _refresh(self, afterwards: Job | None = None) -> None:
        self._apply(self._state, afterwards)

    # The page follows its state.

    def _apply(self, state: State, afterwards: Job | None = None) -> None:
        """Make this the page's state. If a value is out of range, it raises ValueError and nothing changes."""
        choices = replace(state.choices, tuned=self._tuner.select(state.choices.reference))
        self._request = choices.request(self._menu[choices.encounter])
        self._state = state = state._replace(choices=choices)
        if not force_model(choices.dynamics).integrated:
            self._quick_samples = choices.samples

        self._notice.value = self._news.value = ""
        self._show_controls()
        self._show_view()
        self._tour.show(state.case, choices, state.view)
        self._show_address()

        parts = [self._text, *(self._parts[name] for name in VIEWS[state.view] if name in self._parts)]
        methods = CASES[state.case].methods if self._shows_lesson_only else tuple(METHODS)
        self._submit(partial(self._update, self._request, parts, methods), afterwards)

    @property
    def _shows_lesson_only(self) -> bool:
        """Whether the page shows only the controls and methods that a lesson needs."""
        return bool(self._state.case) and not self._show_all

    def _show_controls(self) -> None:
        choices, case = self._state.choices, self._state.case
        self._controls.show(choices, CASES[case].controls if self._shows_lesson_only else None)
        # A tilt keeps every term. A notebook that asks for this control wants it for Taylor Monte Carlo.
        self._controls.widgets["truncate"].disabled = bool(choices.tilt) and "truncate" not in self._focus
        self._more.description = (
            "Show all controls and methods" if self._shows_lesson_only else "Show only this case's controls"
        )
        set_class(self._more, "hidden", not case)
        set_class(self, "brief", self._shows_lesson_only)
        set_class(self, "no-method", self._state.view == "encounter")

    def _show_view(self) -> None:
        """A panel reaches the browser when it is first shown, and then stays there."""
        shown = VIEWS[self._state.view]
        with quietly():
            self._views.value = self._state.view
        self._tune.show_tab(self._state.error_map)
        for name, panel in self._panels.items():
            set_class(panel, "hidden", name not in shown)
        new = [self._panels[name] for name in shown if self._panels[name] not in self._stage.children]
        self._stage.children = (*self._stage.children, *new)

    def _show_address(self) -> None:
        state = self._state._replace(error_map=self._state.error_map and self._state.view == "tune")
        as_opened = state == address.read("") and self._shows_lesson_only
        self._session.address = "" if as_opened else address.write(state)
        if state.view == "export":
            linked = self._state._replace(view=self._linked_view)
            self._export.show_link(address.write(linked), address.left_out(state.choices))
        else:
            self._linked_view = state.view

    # The rest runs on the worker.

    def _update(self, request: Request, parts: Sequence[PagePart], methods: Sequence[str]) -> None:
        self._results.update(request, parts, methods)
        if density := self.estimates["moments"].density:
            self._controls.widgets["tilt"].show_used(1.0 if density.aimed.tilted else 0.0)

    def _optimise(self) -> None:
        if self._results.found:
            self._tune.optimise(self._results.found)

    def _stopped(self) -> None:
        super()._stopped()
        found = self._results.found
        self._text.stop(self.scenario, found if found and found.request is self._request else None)
