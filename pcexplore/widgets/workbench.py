"""The reference widget, for any density."""

from html import escape

import ipywidgets as w
from numpy.typing import ArrayLike

from ..checks import number
from ..density.expansion import Density
from ..density.references import CLASSICAL, Classical, resolve
from ..density.tally import Tally
from ..plots import pdf
from .controls import HINTS
from .page import Page, Signal, box, explained
from .plot import Plot
from .tuner import Tuner


class Workbench(Page):
    """`density` is the one on the screen."""

    def __init__(
        self, density: Density, *, samples: ArrayLike | None = None, threshold: float | None = None, label: str = "x"
    ) -> None:
        if density.moments is None:
            raise ValueError("this density has no moments to build on")
        super().__init__()
        self.density = self._given = density
        self._moments, self._label = density.moments, escape(label)
        self._tally = None if samples is None else Tally.of(samples)
        self._threshold = None if threshold is None else number("threshold", threshold)
        own = density.reference
        self._family = w.Dropdown(
            description="Reference", options=list(dict.fromkeys([*CLASSICAL, own.name])), value=own.name
        )
        self._count = w.IntSlider(max(density.terms, 2), min=2, max=self._moments.count, description="Moments")
        self._axes = w.ToggleButtons(options=[("Linear", "linear"), ("Log", "log")]).add_class("pcx-toggles")
        self._tuner = Tuner(self._refresh, self._fail)
        self._tuner.reset(own if isinstance(own, Classical) else None)
        self._plot = Plot("density", "The reconstructed density, its reference and the histogram")
        signal = Signal()
        signal.connect(self._family, self._new_family)
        signal.connect(self._count, self._refresh)
        signal.connect(self._axes, self._refresh)
        controls = box(
            "strip",
            explained("reference", self._family, HINTS["reference"]),
            explained("moments", self._count, HINTS["moments"]),
            self._axes,
            self._status,
        )
        self.children = (
            self._styles,
            controls,
            self._message,
            box("card", self._plot),
            box("card", self._tuner.widget),
        )
        self._refresh()

    def _new_family(self) -> None:
        self._tuner.reset()
        self._refresh()

    def _refresh(self) -> None:
        family, count, axes = self._family.value, self._count.value, self._axes.value
        reference = self._tuner.reference or (family if family in CLASSICAL else self._given.reference)
        self._worker.submit(lambda: self._paint(reference, count, axes))

    def _paint(self, reference: object, count: int, axes: str) -> None:
        self._report("Computing")
        moments, tally, threshold = self._moments.first(count), self._tally, self._threshold
        self.density = series = Density(resolve(reference, moments), moments)
        frame = pdf.Frame(self._label, "Probability density", axes=axes)
        self._plot.show(
            pdf.draw(
                frame, series, tally, threshold, region="Below threshold", pinned=self._tuner.pinned, anchor=self._given
            )
        )
        self._recover()
        self._tuner.follow(series, tally is not None, self._worker.check)
        share = tally.below(threshold) / tally.count if tally and threshold is not None else 0
        ratio = float(series.cdf(threshold) / share) if share and threshold is not None else None
        self._tuner.score(series, tally, ("Probability ÷ Monte Carlo's", ratio))
        if self._tuner.wants_optimum and tally:
            self._report("Optimising")
            self._tuner.optimised(series, tally, self._worker.check)
        self._report()
