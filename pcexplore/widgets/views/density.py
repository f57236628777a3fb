"""The Density view: the reconstructed density against the histogram, with a verdict on the whole curve."""

import math
from collections.abc import Sequence

import ipywidgets as w

from ...density.base import Density
from ...density.tuning import ks_distance
from ...methods import moments
from ...methods.monte_carlo import Tally
from ...methods.settings import Settings
from ...numerics import CURVE_TOLERANCE
from ...plots import pdf
from ..glossary import marked, term
from ..page import box, html
from ..plot import Plot
from ..report import about, badge
from ..results import Findings, Part, Status
from .tune import Pins

_PLENTY = 5000  # Monte Carlo's hits: with this many, the collision region needs no weighted samples.
_KS_95 = 1.36  # With n samples, a perfect curve's KS distance is below this over √n, 19 times in 20 (Kolmogorov).


def fit_verdict(density: Density, tally: Tally) -> str:
    """HTML that judges the whole curve against Monte Carlo's samples, by the KS distance."""
    if density.tilted and density.aimed is density:
        return marked("One tilt describes only part of the distribution, so the whole curve is not judged.")
    distance, noise = ks_distance(density, tally), _KS_95 / math.sqrt(tally.count)
    gap = f"The {term('ks', 'cumulative probabilities')} of the curve and the samples differ by up to {distance:.2g}."
    if not distance <= CURVE_TOLERANCE + noise:
        return f"{badge(False, 'Poor overall fit')} {gap}"
    if max(distance, noise) > CURVE_TOLERANCE:
        return f"More samples are needed to judge the whole curve. {gap}"
    return f"{badge(True, 'Good overall fit')} {gap}"


class DensityView(Part):
    """`tools` are the controls that stand beside the title."""

    def __init__(self, status: Status, pins: Pins, tools: Sequence[w.Widget]) -> None:
        super().__init__(status)
        self._pins = pins
        self.plot = Plot("density", "The reconstructed density, its reference distribution and the histogram")
        self.plots = (self.plot,)
        self.fit = html("fit")
        self._judged: tuple[object, ...] = ()  # what `fit` speaks of
        title = html("title", marked("Probability density of the closest distance"))
        self.widget = box("card", box("toolbar", title, *tools), self.plot, self.fit)

    def clear(self) -> None:
        super().clear()
        self.fit.value, self._judged = "", ()

    def paint(self, found: Findings) -> None:
        request, pins = found.request, self._pins.known(found.scenario)
        figure = pdf.draw_encounter(
            found.scenario, found.settings, found.density, found.samples, request.root, request.axes, pins
        )
        self.plot.show(figure, about(found))

    def describe(self, found: Findings) -> None:
        subject = found.scenario, found.settings, found.tally.count
        if "moments" not in found.estimates or subject == self._judged:
            return
        if found.density_is_partial:
            self.fit.value, self._judged = "The rest of the curve is still to be computed.", ()
            return
        density = found.density
        self.fit.value = fit_verdict(density, found.tally) if density and found.tally.first.size else ""
        self._judged = subject

    def follow(self, found: Findings) -> None:
        def density_of(settings: Settings) -> Density:
            return moments.density_of(found.scenario, settings)[0]

        if self._pins.recompute(found.scenario, density_of):
            self.paint(found)

    def after_truth(self, found: Findings) -> None:
        if found.cloud.laws:
            self._status("Sampling the tail", 0)
            hits = (found.truth or 0) * found.runs["mc"].total
            enough = hits >= _PLENTY and found.request.axes in ("auto", "linear")  # A logarithmic axis looks deeper.
            found.weighted = None if enough else pdf.weighted_samples(found.scenario, found.tally, found.truth)
            self.paint(found)
        if found.density_is_partial:
            self._status("Computing the rest of the curve", 0)
            found.complete_density()
            self.paint(found)
            self.describe(found)
