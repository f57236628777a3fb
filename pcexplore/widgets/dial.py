"""A number that can be dragged or typed."""

from collections.abc import Sequence

import ipywidgets as w
import numpy as np
import traitlets

from .page import Signal


class Dial(w.HBox):
    """`value` keeps every digit it is given. A float slider would round it in the browser, and send that back."""

    value = traitlets.Float()
    disabled = traitlets.Bool()

    def __init__(self, description: str, stops: Sequence[float]) -> None:
        self._stops, self._signal = list(stops), Signal()
        self._slider = w.IntSlider(description=description, max=len(stops) - 1, readout=False)
        self._box = w.FloatText(description=description)  # hidden from sight, and read out by a screen reader
        super().__init__([self._slider, self._box])
        self.add_class("pcx-dial")
        self._signal.connect(self._slider, lambda: setattr(self, "value", self._stops[self._slider.value]))
        self._signal.connect(self._box, lambda: setattr(self, "value", self._box.value))

    def set_stops(self, stops: Sequence[float]) -> None:
        """As many as before."""
        self._stops = list(stops)
        self._show()

    @traitlets.observe("value", "disabled")
    def _show(self, change: object = None) -> None:
        with self._signal.quiet():
            self._slider.value = int(np.argmin(np.abs(np.subtract(self._stops, self.value))))
            self._box.value = float(f"{self.value:.5g}")
            self._slider.disabled = self._box.disabled = self.disabled
