"""Numbers that can be dragged or typed.

Each control here has a `value`, and a method `complain` that writes under it why a number was refused.
"""

import re
from collections.abc import Callable, Sequence
from functools import partial

import ipywidgets as w
import numpy as np
import traitlets

from ...checks import quoted
from ..glossary import term
from ..page import alert, box, button, html, looks, on_change, quietly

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
        super().__init__("0", description=description, continuous_update=False, **looks("number"))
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
        self._slider = w.IntSlider(description=description, max=len(stops) - 1, readout=False, **looks())
        self._box = NumberBox(description, self.complain)
        super().__init__([self._slider, self._box, fault], **looks("dial"))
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
        self._auto = w.ToggleButton(description="Auto", **looks("chip"))
        super().__init__([self._dial, self._auto], **looks("tilt"))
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
        super().__init__(**looks("editor"))
        self.cells: list[NumberBox] = []  # built when first opened, since every widget slows the page's loading
        self._shown: tuple[float, ...] = ()
        self._assumed = False
        self._fault, self.complain = _fault_line()
        self.opener = w.ToggleButton(description="Deviations", **looks("chip"))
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
