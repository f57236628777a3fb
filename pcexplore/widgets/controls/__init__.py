"""The explorer's controls. They show `Choices`, report what the user changes, and keep no state of their own.

`dials` has the controls for numbers, and `menu` has the encounters to choose from.
"""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import Any

import ipywidgets as w

from ...checks import MOMENT_COUNTS, ORDERS
from ...density.reconstruct import RECONSTRUCTIONS
from ...density.references import FAMILIES, Family, ReferenceLike
from ...methods.settings import REFERENCES
from ...orbits.forces import FORCE_MODELS, force_model
from ...plots.frame import AXES
from ..choices import DISTRIBUTIONS, MAX_SAMPLES, PRESETS, Choices
from ..page import box, explained, html, looks, mark, on_change, quietly, toggles
from .dials import DeviationTable, Dial, TiltDial
from .menu import EncounterMenu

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


def titled(names: Iterable[str]) -> list[tuple[str, str]]:
    """A menu's options for these names, each as a title and a value."""
    return [(_TITLES.get(name, name.capitalize()), name) for name in names]


def counter(description: str, low: int, high: int) -> w.SelectionSlider:
    """A slider over whole numbers. An `IntSlider` would let its number be typed over, and read 4,5 as 4."""
    return w.SelectionSlider(description=description, options=range(low, high + 1), **looks())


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

    def __init__(self, menu: EncounterMenu, changed: Callable[[str, Any], None]) -> None:
        self._menu = menu
        dynamics = [(model.title, name) for name, model in FORCE_MODELS.items()]
        distributions = [(title, name) for name, title in DISTRIBUTIONS.items()]
        self.widgets: dict[str, Any] = {
            "encounter": w.Dropdown(description="Encounter", **looks()),
            "lead": Dial("Lead time (h)", _LEADS_H),
            "radius": Dial("Radius (m)", _decades(0, 3)),
            "dynamics": w.Dropdown(description="Dynamics", options=dynamics, **looks()),
            "uncertainty": w.Dropdown(description="Uncertainty distribution", options=distributions, **looks()),
            "scale": Dial("Scale", _decades(-2, 2)),
            "coordinates": w.Dropdown(
                description="Coordinates", options=titled(["cartesian", "equinoctial"]), **looks()
            ),
            "correlated": w.Checkbox(description="Correlated drag error", indent=False, **looks()),
            "deviations": DeviationTable(),
            "preset": toggles([(name, name) for name in PRESETS]),
            "order": counter("Taylor order", *ORDERS),
            "moments": counter("Moments", *MOMENT_COUNTS),
            "reference": w.Dropdown(description="Reference distribution", options=titled(REFERENCES), **looks()),
            "tilt": TiltDial(),
            "reconstruction": w.Dropdown(description="Reconstruction", options=titled(RECONSTRUCTIONS), **looks()),
            "truncate": w.Checkbox(description="Truncate (drop higher terms)", indent=False, **looks()),
            "samples": w.SelectionSlider(description="Samples", options=[("1", 1)], **looks()),
            "root": toggles([("D", True), ("D²", False)]),
            "axes": toggles(titled(AXES)),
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
            mark(self.rows.get(name, widget), "hidden", name not in shown)
        mark(control["deviations"].opener, "hidden", "deviations" not in shown)
        for title, names in SECTIONS.items():
            mark(self.sections[title], "hidden", shown.isdisjoint(names))
