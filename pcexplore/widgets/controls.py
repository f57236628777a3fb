"""The explorer's controls. They show `Choices`, report what the user changes, and keep no state of their own."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import ipywidgets as w
import numpy as np
import traitlets

from .. import progress
from ..checks import MAX_FILE_BYTES, MOMENT_COUNTS, ORDERS, quoted
from ..density import RECONSTRUCTIONS
from ..density.references import FAMILIES, Family, ReferenceLike
from ..files import formats
from ..files.sources import MOST_NAMED, uploaded
from ..methods.estimate import REFERENCES
from ..orbits.dynamics import FORCE_MODELS, force_model
from ..plots.frame import AXES
from ..plots.style import PHONE_LETTERS
from ..scenario.model import Scenario
from .choices import DISTRIBUTIONS, MAX_SAMPLES, PRESETS, Choices
from .glossary import term, unbroken
from .page import alert, box, button, dropdown, explained, html, on_change, quietly, set_class, style_keywords, toggles
from .report import metric, title

SECTIONS = {
    "Encounter": ("encounter", "lead", "radius", "dynamics"),
    "Uncertainty": ("uncertainty", "scale", "coordinates", "correlated"),
    "Method": ("order", "moments", "reference", "tilt", "reconstruction", "truncate", "samples"),
}
NAMES = tuple(name for names in SECTIONS.values() for name in names)

# Where the sliders stop.
_LEADS_H = (0, 0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 72, 120, 168, 336)
_PER_DECADE = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_SAMPLES = [2**power for power in range(10, MAX_SAMPLES.bit_length())]

_TITLES = {"maxent": "Maximum entropy", "loglog": "Log–log"} | {name: family.title for name, family in FAMILIES.items()}


def _decades(first: int, last: int) -> list[float]:
    return [float(f"{digits}e{power}") for power in range(first, last) for digits in _PER_DECADE] + [10.0**last]


def menu_options(names: Iterable[str]) -> list[tuple[str, str]]:
    """A menu's options for these names, each as a title and a value."""
    return [(_TITLES.get(name, name.capitalize()), name) for name in names]


def integer_slider(description: str, low: int, high: int) -> w.SelectionSlider:
    """A slider over whole numbers. An `IntSlider` would let its number be typed over, and read 4,5 as 4."""
    return w.SelectionSlider(description=description, options=range(low, high + 1), **style_keywords())


def _offer(control: w.Widget, options: Iterable[tuple[str, Any]]) -> None:
    if (options := tuple(options)) != tuple(control.options):
        control.options = options


def _offer_own(control: w.Dropdown, value: Any, label: str) -> None:
    """What a user has brought stays in the menu, so that they can return to it."""
    labels, values = zip(*control.options, strict=True)
    if value not in values:
        control.options = (*control.options, (f"{label} ({len(labels)})" if label in labels else label, value))


def _own_title(reference: ReferenceLike) -> str:
    if isinstance(reference, Family):
        return reference.title
    name = getattr(reference, "__name__", "").strip("<>")
    return f"Your own: {name}" if name else "As given"


class Controls:
    """`widgets` holds a control for each field of `Choices` that a user can change, and one for the "preset".

    `changed` is called with the name and the new value of a control that the user has moved.
    """

    def __init__(self, menu: "EncounterMenu", changed: Callable[[str, Any], None]) -> None:
        self._menu = menu
        dynamics = [(model.title, name) for name, model in FORCE_MODELS.items()]
        distributions = [(title, name) for name, title in DISTRIBUTIONS.items()]
        self.widgets: dict[str, Any] = {
            "encounter": dropdown("Encounter", []),
            "lead": Dial("Lead time (h)", _LEADS_H),
            "radius": Dial("Radius (m)", _decades(0, 3)),
            "dynamics": dropdown("Dynamics", dynamics),
            "uncertainty": dropdown("Uncertainty distribution", distributions),
            "scale": Dial("Scale", _decades(-2, 2)),
            "coordinates": dropdown("Coordinates", menu_options(["cartesian", "equinoctial"])),
            "correlated": w.Checkbox(description="Correlated drag error", indent=False, **style_keywords()),
            "deviations": DeviationTable(),
            "preset": toggles([(name, name) for name in PRESETS]),
            "order": integer_slider("Taylor order", *ORDERS),
            "moments": integer_slider("Moments", *MOMENT_COUNTS),
            "reference": dropdown("Reference distribution", menu_options(REFERENCES)),
            "tilt": TiltDial(),
            "reconstruction": dropdown("Reconstruction", menu_options(RECONSTRUCTIONS)),
            "truncate": w.Checkbox(description="Truncate (drop higher terms)", indent=False, **style_keywords()),
            "samples": w.SelectionSlider(description="Samples", options=[("1", 1)], **style_keywords()),
            "root": toggles([("D", True), ("D²", False)]),
            "axes": toggles(menu_options(AXES)),
        }
        self.rows = {name: explained(name, self.widgets[name]) for name in NAMES}
        self.sections = {title: self._section(title) for title in SECTIONS}

        def moved(name: str) -> None:
            changed(name, self.widgets[name].value)

        for name, widget in self.widgets.items():
            on_change(widget, partial(moved, name))

    def _section(self, title: str) -> w.Box:
        deviations = self.widgets["deviations"]
        beside = {"Uncertainty": [deviations.opener], "Method": [self.widgets["preset"]]}.get(title, [])
        rows = [self.rows[name] for name in SECTIONS[title]] + ([deviations] if title == "Uncertainty" else [])
        heading = box("toolbar", html("heading", title), *beside)
        return box(f"section section-{title.lower()}", heading, *rows)

    def show(self, choices: Choices, only: Collection[str] | None = None) -> None:
        """Set every control, and call nobody back. If `only` names some controls, the others are hidden."""
        control, base = self.widgets, self._menu[choices.encounter]
        with quietly():
            _offer(control["encounter"], ((label, key) for key, label in self._menu.labels.items()))
            _offer(control["samples"], ((f"{count:,}", count) for count in sorted({*_SAMPLES, choices.samples})))
            _offer_own(control["uncertainty"], choices.uncertainty, "As given")
            _offer_own(control["dynamics"], choices.dynamics, force_model(choices.dynamics).title)
            _offer_own(control["reference"], choices.reference, _own_title(choices.reference))
            for name, widget in control.items():
                widget.value = choices.preset() if name == "preset" else getattr(choices, name)
                if hasattr(widget, "complain"):
                    widget.complain("")
        control["deviations"].show(choices.deviations_in(base), "assumed" in base.remarks)
        control["lead"].disabled = not base.takes_lead

        shown = set(control if only is None else only) - (set() if base.has_shared_error else {"correlated"})
        for name, widget in control.items():
            set_class(self.rows.get(name, widget), "hidden", name not in shown)
        set_class(control["deviations"].opener, "hidden", "deviations" not in shown)
        for heading, names in SECTIONS.items():
            set_class(self.sections[heading], "hidden", shown.isdisjoint(names))


# Numbers that can be dragged or typed.
#
# Each control here has a `value`, and a method `complain` that writes under it why a number was refused.


_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?", re.IGNORECASE | re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def typed_number(text: str) -> float:
    """Read a number that has a decimal point or a decimal comma. One that could be read in two ways is refused."""
    text = text.strip().replace("−", "-")
    if _THOUSANDS.fullmatch(text):
        raise ValueError(f"Is that {text.replace(',', '')} or {text.replace(',', '.')}? Type one of those.")
    if not _NUMBER.fullmatch(text) or not np.isfinite(value := float(text.replace(",", "."))):
        raise ValueError(f"{quoted(text)} is not a number. Type one such as 12.5 or 1e-3.")
    return value


class NumberBox(w.Text):
    """A box of text, since a browser's own number box drops a comma unseen: 12,5 would be 125.

    It shows five digits of `number`. `complain` gets the reason that a text was not taken, or "" when it was.
    """

    number = traitlets.Float()

    def __init__(self, description: str, complain: Callable[[str], None]) -> None:
        super().__init__("0", description=description, continuous_update=False, **style_keywords("number"))
        self._complain = complain
        on_change(self, self._typed)

    def _typed(self) -> None:
        try:
            number = typed_number(self.value)
        except ValueError as error:
            self._complain(str(error))
        else:
            self._complain("")
            self.number = number
        self._show()

    @traitlets.observe("number")
    def _show(self, change: object = None) -> None:
        with quietly():
            self.value = f"{self.number:.5g}"


def _fault_line() -> tuple[w.HTML, Callable[[str], None]]:
    """A place for what is wrong with a typed number, and the function that writes there."""
    line = html("fault")
    return line, lambda text: setattr(line, "value", alert(text))


class Dial(w.HBox):
    """A slider over `stops`, beside a box that takes any number.

    `value` keeps every digit that it is given. A float slider would round it in the browser, and send that back.
    """

    value = traitlets.Float()
    disabled = traitlets.Bool()

    def __init__(self, description: str, stops: Sequence[float]) -> None:
        self.description, self._stops = description, list(stops)
        fault, self.complain = _fault_line()
        self._slider = w.IntSlider(description=description, max=len(stops) - 1, readout=False, **style_keywords())
        self._box = NumberBox(description, self.complain)
        super().__init__([self._slider, self._box, fault], **style_keywords("dial"))
        on_change(self._slider, lambda: setattr(self, "value", self._stops[self._slider.value]))
        on_change(self._box, lambda: setattr(self, "value", self._box.number), "number")

    def set_stops(self, stops: Sequence[float]) -> None:
        """Replace the stops by as many others."""
        self._stops = list(stops)
        self._show()

    @traitlets.observe("value", "disabled")
    def _show(self, change: object = None) -> None:
        with quietly():
            self._slider.value = int(np.argmin(np.abs(np.subtract(self._stops, self.value))))
            self._box.number = self.value
            self._slider.disabled = self._box.disabled = self.disabled
        self.complain("")


class TiltDial(w.HBox):
    """A tilt from 0 to 1, or "auto". Moving the dial leaves "auto", and the button returns to it."""

    value = traitlets.Union([traitlets.Float(), traitlets.Enum(["auto"])])
    description = "Tilt"

    def __init__(self) -> None:
        self._dial = Dial(self.description, [step / 20 for step in range(21)])
        self.complain = self._dial.complain
        self._auto = w.ToggleButton(description="Auto", **style_keywords("chip"))
        super().__init__([self._dial, self._auto], **style_keywords("tilt"))
        on_change(self._dial, lambda: setattr(self, "value", self._dial.value))
        on_change(self._auto, lambda: setattr(self, "value", "auto" if self._auto.value else self._dial.value))

    def show_used(self, tilt: float) -> None:
        """Put the dial at the number behind "auto"."""
        with quietly():
            if self.value == "auto":
                self._dial.value = tilt

    @traitlets.observe("value")
    def _show(self, change: object = None) -> None:
        with quietly():
            self._auto.value = self.value == "auto"
            if self.value != "auto":
                self._dial.value = self.value


class DeviationTable(w.Box):
    """Both objects' standard deviations, to type over. `opener` is a button that shows and hides the table.

    `value` holds the primary's six and then the secondary's, or is None for the encounter's own.
    """

    value = traitlets.Any()
    _AXES = ("R (m)", "T (m)", "N (m)", "R (m/s)", "T (m/s)", "N (m/s)")
    _ROLES = ("Primary", "Secondary")

    def __init__(self) -> None:
        super().__init__(**style_keywords("editor"))
        self.cells: list[NumberBox] = []  # built when first opened, since every widget slows the page's loading
        self._shown: tuple[float, ...] = ()
        self._assumed = False
        self._fault, self.complain = _fault_line()
        self.opener = w.ToggleButton(description="Deviations", **style_keywords("chip"))
        self.opener.observe(lambda _: self._toggle(), "value")

    def _toggle(self) -> None:
        if not self.cells:
            self._build()
        self.children = self._parts if self.opener.value else ()

    def _build(self) -> None:
        self.cells = [NumberBox(f"{role} {axis}", self.complain) for role in self._ROLES for axis in self._AXES]
        grid = [html("cell", term("deviations", "Axis")), *(html("cell", role) for role in self._ROLES)]
        for row, axis in enumerate(self._AXES):
            grid += [html("cell", axis), *self.cells[row :: len(self._AXES)]]
        for index, cell in enumerate(self.cells):
            on_change(cell, partial(self._typed, index), "number")
        self._parts = box("grid", *grid), self._fault, button("Reset deviations", partial(setattr, self, "value", None))
        self.show(self._shown, self._assumed)

    def _typed(self, index: int) -> None:
        self.value = (*self._shown[:index], self.cells[index].number, *self._shown[index + 1 :])

    def show(self, deviations: tuple[float, ...], assumed: bool) -> None:
        """Fill in the table. Deviations that are only assumed are labelled so, and the table opens on them."""
        self._shown = deviations
        with quietly():
            for cell, size in zip(self.cells, deviations, strict=False):
                cell.number = size
        if assumed != self._assumed:
            self._assumed = self.opener.value = assumed
            self.opener.description = "Assumed deviations" if assumed else "Deviations"


# The encounters that the explorer offers: the built-in ones, and those of the files that a user uploads.


_UPLOAD_LIMIT = f"{MAX_FILE_BYTES // 10**6} MB"
UPLOAD_HINT = f"Open CDMs, element sets or a saved scenario, of up to {_UPLOAD_LIMIT}. The file may be in gzip or zip."
_EXAMPLE_TITLES = {"iridium-cosmos": "Iridium 33 and Cosmos 2251"}
_MOST_DESCRIBED = 200  # Finding each miss distance takes a millisecond, so longer files are listed by name alone.


def _described(name: str, miss_m: float, speed_mps: float) -> str:
    return f"{name} · {metric(miss_m, 'm')} · {metric(speed_mps, 'm/s')}"


class EncounterMenu:
    """`labels` holds each entry's label by its key, which for a built-in one is the name that `load` takes."""

    def __init__(self) -> None:
        self._own: dict[str, Scenario] = {}
        self.labels = {
            key: _described(key.replace("paper:", "Paper "), row["miss_m"], row["rel_speed_mps"])
            for key, row in formats.paper_table().items()
        }
        # The examples go by name alone, since opening each would delay the first plot.
        self.labels |= {f"example:{key}": _EXAMPLE_TITLES.get(key, f"CDM, {key}") for key in formats.EXAMPLES}

    def __getitem__(self, key: str) -> Scenario:
        return self._own.get(key) or formats.built_in(key)

    def add(self, named: Sequence[tuple[str, Scenario]]) -> str:
        """Put these names and scenarios at the top, and return the key of the first."""
        taken, added = set(self.labels.values()), {}
        for name, scenario in named:
            key, label = f"own:{len(self._own) + 1}", name[:PHONE_LETTERS]  # The menu is as wide as this.
            if len(named) <= _MOST_DESCRIBED:
                label = _described(label, scenario.miss_distance_m, scenario.rel_speed_mps)
            if label in taken:  # a menu tells its entries apart by their labels
                label = f"{label} ({len(self._own) + 1})"
            taken.add(label)
            added[key], self._own[key] = label, scenario
        self.labels = added | self.labels
        return next(iter(added))


class Upload(NamedTuple):
    """What an uploaded file held."""

    named: list[tuple[str, Scenario]]  # each conjunction that can be shown, with its name for the menu
    summary: str  # how many those are
    faults: str  # what was passed over and why, or nothing


def read_upload(filename: str, content: bytes, objects: tuple[str, str] | None = None) -> Upload:
    """Read a file, or the two `objects` of a catalogue. Raises ValueError if nothing in it can be shown."""
    if len(content) > MAX_FILE_BYTES:
        raise ValueError(
            f"it is over the limit of {_UPLOAD_LIMIT} for uploads. A notebook or the command line opens larger files"
        )
    entries, named, faults = uploaded(content, objects=objects), [], []
    for place, entry in enumerate(entries, start=1):
        progress.tick()
        try:
            scenario = entry.part.scenario()
            Choices.opening("", scenario)  # Its saved settings may be bad.
        except ValueError as error:
            faults.append(f"{entry.source.replace('#', 'conjunction ')}: {error}".removeprefix(": "))
        else:
            only_name = title(scenario) if objects else filename
            named.append((f"{place}. {title(scenario)}" if len(entries) > 1 else only_name, scenario))
    listed = "; ".join(faults[:MOST_NAMED])
    if len(faults) > MOST_NAMED:
        listed += f"; and {len(faults) - MOST_NAMED:,} more"
    if not named:
        raise ValueError(listed)
    count = "1 conjunction was" if len(named) == 1 else f"{len(named):,} conjunctions were"
    unread = f"{len(faults):,} of the {len(entries):,} conjunctions in {filename} could not be read ({listed})."
    return Upload(named, f"{count} added to the Encounter menu from {filename}.", unread if faults else "")


class PairPicker(w.Box):
    """Two boxes in which to choose a pair of objects from a catalogue. It is empty until one is offered."""

    children: tuple[w.Widget, ...]

    def __init__(self) -> None:
        super().__init__()
        self.add_class("pcx-picker")

    def offer(self, filename: str, labels: Sequence[str], chosen: Callable[[tuple[str, str]], None]) -> None:
        """Ask for two of the objects that have these `labels`. The boxes stay, so that other pairs can be tried."""
        self.dismiss()
        first, second = self.boxes = [
            w.Combobox(description=role, placeholder="Number or name", options=tuple(labels), tooltip="")
            for role in ("Primary", "Secondary")
        ]
        self.open_button = button("Open this pair", lambda: chosen((first.value, second.value)), "primary")
        question = f"{filename} is a catalogue of {len(labels):,} objects. Choose two of them, by number or by name."
        self.children = (
            html("question", unbroken(question)),
            box("buttons", first, second, self.open_button, button("Close", self.dismiss)),
        )

    def dismiss(self) -> None:
        """Take the boxes away, and free the names and the file that they hold."""
        rows, self.children = self.children, ()
        for row in rows:
            for widget in (*getattr(row, "children", ()), row):
                widget.close()
