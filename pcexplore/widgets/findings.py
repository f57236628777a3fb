"""What is known so far of one view of the explorer."""

from contextlib import suppress
from typing import Self

import plotly.graph_objects as go

from .. import methods
from ..arrays import Array
from ..checks import NotApplicable
from ..density.series import Density
from ..density.tally import Tally
from ..encounter.cloud import cloud_of
from ..methods import METHODS, TRUTH, Method, moments
from ..methods.estimate import Estimate
from ..methods.monte_carlo import LiveRun, binomial_interval
from ..plots import collision, pdf, radius
from ..plots.plane import Contours
from .view import View

_PLENTY = 5000  # hits


class Findings:
    """It starts with those of the `earlier` findings that still hold, so that a dragged slider blanks nothing."""

    def __init__(self, view: View, earlier: Self | None) -> None:
        self.view, self.cloud = view, cloud_of(view.scenario)
        self.estimates: dict[str, Estimate] = {}
        self.judged = False  # whether verdicts are quick to read
        self.runs: dict[str, LiveRun] = {
            name: LiveRun.reusing(earlier.runs.get(name) if earlier else None, name, self.cloud, view.settings)
            for name, method in METHODS.items()
            if method.pace == "live"
        }
        self.truth: float | None = None
        self.hit_m: Array | None = None
        self.contours: Contours | None = None
        self._weighted: pdf.Weighted | None = None
        self._ladder: Density | None = None
        self._radii_m = radius.radii_about(view.scenario.radius_m)
        self._curves: dict[str, Array] = {}
        self._bounds: radius.Band | None = None
        self._refused: set[str] = set()  # the live methods that do not apply
        if earlier:
            self._inherit(earlier)

    def _inherit(self, earlier: Self) -> None:
        if earlier.cloud is self.cloud:
            self._weighted = earlier._weighted
            if earlier.view.settings.order == self.view.settings.order:
                self.contours = earlier.contours
        if earlier.view.scenario == self.view.scenario:
            self.truth, self.hit_m = earlier.truth, earlier.hit_m
            self._curves = {name: curve for name, curve in earlier._curves.items() if name == TRUTH}
        if self.same_case(earlier):
            self._ladder, self._curves, self._bounds = earlier._ladder, earlier._curves, earlier._bounds

    def same_case(self, other: Self) -> bool:
        return (self.view.scenario, self.view.settings) == (other.view.scenario, other.view.settings)

    @property
    def final(self) -> bool:
        """Whether every estimate is."""
        return self.judged and all(self.drawn(name) for name in self.runs)

    @property
    def tally(self) -> Tally:
        return self.runs["mc"].tally

    @property
    def draws(self) -> pdf.Draws:
        return pdf.Draws(self.tally, self._weighted, self.runs["tmc"].tally, self.truth)

    @property
    def whole_series(self) -> Density | None:
        return self._ladder or self.estimates["moments"].density

    @property
    def series(self) -> Density | None:
        """Under a ladder of tilts, only the rung at the radius until the others are computed."""
        density = self.whole_series
        return self._ladder or (density.aimed if density else None)

    def estimate(self, name: str) -> None:
        self.estimates[name] = methods.run(self.view.scenario, name, self.view.settings)

    def judge(self) -> None:
        """Once the truth is estimated."""
        truth = self.estimates[TRUTH]
        self.truth, self.judged = truth.pc if truth.trusted else None, True

    def count(self) -> None:
        """Bring the live methods' estimates up to their draws."""
        for name, run in self.runs.items():
            if not self.cloud.laws:
                self._refuse(name)
            elif run.tally.count:
                self.estimates[name] = run.estimate(self.view.scenario)

    def drawn(self, name: str) -> bool:
        return name in self._refused or self.runs[name].done

    def draw(self, name: str, seconds: float) -> None:
        try:
            self.runs[name].advance(seconds)
            self.count()
        except NotApplicable:
            self._refuse(name)

    def _refuse(self, name: str) -> None:
        self._refused.add(name)
        self.estimate(name)  # which says why

    def draw_weighted(self) -> None:
        """Unless plain draws fill the collision region already, and no logarithmic axis looks deeper."""
        plenty = (self.truth or 0) * self.runs["mc"].total >= _PLENTY and self.view.axes in ("auto", "linear")
        self._weighted = None if plenty else collision.weighted_draws(self.view.scenario, self.tally, self.truth)

    def climb_ladder(self) -> None:
        if density := self.whole_series:
            density.pdf(0.0)  # its first use computes it
            self._ladder = density
            self._curves.pop("moments", None)

    def trace_curve(self, method: Method) -> None:
        """A method's Pc at other radii, if it has a way to them."""
        if method.name in self._curves or not (method.curve and self.cloud.laws):
            return
        if method.name == "moments" and self.series:  # its own `curve` would wait for a whole ladder
            self._curves[method.name] = moments.curve(self.series, self._radii_m)
            return
        with suppress(NotApplicable):
            self._curves[method.name] = method.curve(self.view.scenario, self.view.settings, self._radii_m)

    def find_bounds(self) -> None:
        if (density := self.whole_series) and not self._bounds:
            with suppress(NotApplicable):
                self._bounds = radius.Band(*density.bounds(self._radii_m**2))

    def radius_figure(self) -> go.Figure:
        tallies = {name: run.tally for name, run in self.runs.items() if run.tally.count}
        hits = {name: tally.below(self._radii_m**2) for name, tally in tallies.items()}
        curves = self._curves | {name: hits[name] / tally.count for name, tally in tallies.items()}
        sampling = radius.Band(*binomial_interval(hits["mc"], self.tally.count))
        radius_m = self.view.scenario.radius_m
        return radius.draw(self._radii_m, curves, radius_m, self.truth, sampling=sampling, bounds=self._bounds)
