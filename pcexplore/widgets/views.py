"""The explorer's views of the density, the encounter and the comparison. `tune` and `export` have the other two."""

import math
from collections.abc import Sequence
from contextlib import suppress

import ipywidgets as w

from .. import progress
from ..checks import NotApplicable
from ..density.base import Density
from ..methods import TRUTH, Method, moments
from ..methods.estimate import Settings, binomial_interval
from ..methods.monte_carlo import Tally
from ..methods.tuning import ks_distance
from ..numerics import CURVE_TOLERANCE, Array
from ..plots import decision, encounter, errors, film, pdf
from ..scenario.model import Scenario
from .browser import Player, Plot
from .glossary import term, with_glossary
from .page import box, html, paragraphs, set_class
from .report import about, about_encounter, badge
from .results import Findings, PagePart, Status, methods_of_pace
from .tune import Pins

MAIN_VIEW = "density"

# What each view shows, from top to bottom. The table of estimates is the report's.
VIEWS = {
    MAIN_VIEW: ("density", "table"),
    "encounter": ("encounter",),
    "compare": ("compare", "table"),
    "tune": ("density", "tune"),
    "export": ("export",),
}


# The Density view: the reconstructed density against the histogram, with a verdict on the whole curve.


_PLENTY = 5000  # Monte Carlo's hits: with this many, the collision region needs no weighted samples.
_KS_95 = 1.36  # With n samples, a perfect curve's KS distance is below this over √n, 19 times in 20 (Kolmogorov).


def fit_verdict(density: Density, tally: Tally) -> str:
    """HTML that judges the whole curve against Monte Carlo's samples, by the KS distance."""
    if density.tilted and density.aimed is density:
        return with_glossary("One tilt describes only part of the distribution, so the whole curve is not judged.")
    distance, noise = ks_distance(density, tally), _KS_95 / math.sqrt(tally.count)
    gap = f"The {term('ks', 'cumulative probabilities')} of the curve and the samples differ by up to {distance:.2g}."
    if not distance <= CURVE_TOLERANCE + noise:
        return f"{badge(False, 'Poor overall fit')} {gap}"
    if max(distance, noise) > CURVE_TOLERANCE:
        return f"More samples are needed to judge the whole curve. {gap}"
    return f"{badge(True, 'Good overall fit')} {gap}"


class DensityView(PagePart):
    """`tools` are the controls that stand beside the title."""

    def __init__(self, status: Status, pins: Pins, tools: Sequence[w.Widget]) -> None:
        super().__init__(status)
        self._pins = pins
        self.plot = Plot("density", "The reconstructed density, its reference distribution and the histogram")
        self.plots = (self.plot,)
        self.fit = html("fit")
        self._judged: tuple[object, ...] = ()  # what `fit` speaks of
        title = html("title", with_glossary("Probability density of the closest distance"))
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


# The Encounter view: the film, distance against time, and Pc against the size of the uncertainty.


class EncounterView(PagePart):
    """It depends on the scenario alone. While a part of it is out of date, that part is dimmed."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.player = Player()
        self.distances = Plot("distances", "Distance against time for a few samples, and the collision rate")
        self.dilution = Plot("dilution", "Pc against the size of the uncertainty")
        self._remarks = html("remark"), html("remark")
        self._cards = (
            box("card", html("title", "Distance against time"), self._remarks[0], self.distances),
            box("card", html("title", "Pc against the size of the uncertainty"), self._remarks[1], self.dilution),
        )
        self.widget = box("encounter", self.player, box("encounter-plots", *self._cards))
        self._filmed: Scenario | None = None
        self._refined: Scenario | None = None

    def begin(self, found: Findings) -> None:
        self.update(found.scenario)

    def after_truth(self, found: Findings) -> None:
        self.refine(found.scenario)

    def update(self, scenario: Scenario) -> None:
        """Show the film and the distances, and dim the last plot until `refine` brings it up to date."""
        if scenario == self._filmed:
            return
        self._filmed = self._refined = None
        for part in (self.player, *self._cards):
            set_class(part, "outdated", True)
        self._status("Following the samples", 0)
        self.player.show(film.film_of(scenario))
        set_class(self.player, "outdated", False)
        self._status("Measuring distances", 0)
        figure, remark = encounter.draw_distances(scenario)
        self.distances.show(figure, about_encounter(scenario))
        self._caption(0, remark)
        self._filmed = scenario

    def refine(self, scenario: Scenario) -> None:
        """Show Pc against the size of the uncertainty, which takes a dozen runs of importance sampling."""
        if scenario == self._refined:
            return
        self._status("Trying other scales", 0)
        sweep = decision.dilution_sweep(scenario)
        self.dilution.show(decision.draw_dilution(sweep), about_encounter(scenario))
        self._caption(1, decision.dilution_remark(sweep))
        self._refined = scenario

    def _caption(self, card: int, remark: str) -> None:
        self._remarks[card].value = paragraphs([remark])
        set_class(self._cards[card], "outdated", False)


# The Compare view: each method's Pc against the radius, and the encounter plane.


class CompareView(PagePart):
    """Each caption speaks only of what its plot shows."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.radius = Plot("radius", "The probability of collision against the radius, for each method")
        self.plane = Plot("plane", "The cloud of closest approaches and the collision disc")
        self.plots = self.radius, self.plane
        self.radius_caption, self.plane_caption = html("caption"), html("caption")
        self.widget = box(
            "compare",
            box("card", html("title", with_glossary("Pc against the radius")), self.radius, self.radius_caption),
            box("card", html("title", with_glossary("The encounter plane")), self.plane, self.plane_caption),
        )
        self._last: Findings | None = None  # what the following were computed for
        self._curves: dict[str, Array] = {}  # by method: Pc at each of the radii
        self._bounds: errors.Band | None = None
        self._hit_m: Array | None = None
        self._contours: encounter.Contours | None = None

    def clear(self) -> None:
        super().clear()
        self.radius_caption.value = self.plane_caption.value = ""

    def begin(self, found: Findings) -> None:
        """Keep what still holds, so that a dragged slider blanks as little as it can."""
        last, self._last = self._last, found
        if not last or last.scenario != found.scenario:
            self._curves, self._bounds, self._hit_m = {}, None, None
        elif last.settings != found.settings:
            self._curves, self._bounds = {name: pc for name, pc in self._curves.items() if name == TRUTH}, None
        if not last or last.cloud is not found.cloud or last.settings.order != found.settings.order:
            self._contours = None

    def follow(self, found: Findings) -> None:
        for method in methods_of_pace("quick"):
            self._trace(found, method)
        self._show_radius(found)
        self._show_plane(found)

    def after_truth(self, found: Findings) -> None:
        if found.density_is_partial:
            self._status("Computing the rest of the curve", 0)
            found.complete_density()
            self._curves.pop("moments", None)

    def finish(self, found: Findings) -> None:
        if found.cloud.laws:
            self._status("Computing the density in the encounter plane", 0)
            self._hit_m = encounter.likeliest_hit(found.scenario)
            self._contours = self._contours or encounter.contours_of(found.cloud, found.settings.order)
            self._show_plane(found)
        if found.density and not self._bounds:
            self._status("Computing the moment bounds", 0)
            with suppress(NotApplicable):
                radii_m = errors.radii_about(found.scenario.radius_m)
                self._bounds = errors.Band(*found.density.bounds(radii_m**2))
        for method in methods_of_pace("slow"):
            self._show_radius(found)
            self._status(f"{method.title} at other radii", 0)
            self._trace(found, method)
        self._show_radius(found)

    def _trace(self, found: Findings, method: Method) -> None:
        """Compute a method's Pc at other radii, if it has a way to."""
        if method.name in self._curves or not (method.curve and found.cloud.laws):
            return
        radii_m = errors.radii_about(found.scenario.radius_m)
        if method.name == "moments" and found.density:  # The method's own `curve` would wait for every tilt.
            self._curves[method.name] = moments.curve(found.density, radii_m)
            return
        with suppress(NotApplicable):
            self._curves[method.name] = method.curve(found.scenario, found.settings, radii_m)

    def _show_radius(self, found: Findings) -> None:
        radius_m, radii_m = found.scenario.radius_m, errors.radii_about(found.scenario.radius_m)
        tallies = {name: run.tally for name, run in found.runs.items() if run.tally.count}
        curves = self._curves | {name: tally.below(radii_m**2) / tally.count for name, tally in tallies.items()}
        curves = {name: pc for name, pc in curves.items() if name in found.shown_methods}
        caption, sampling = ["This is Pc for other collision radii."], None
        if "mc" in curves:
            sampling = errors.Band(*binomial_interval(found.tally.below(radii_m**2), found.tally.count))
            caption.append("The grey band is Monte Carlo's 95% interval.")
        if self._bounds:
            caption.append("The blue band lies between the moment bounds.")
        figure = errors.pc_against_radius(
            radii_m, curves, radius_m, found.truth, sampling=sampling, bounds=self._bounds
        )
        progress.tick()
        self.radius.show(figure, about(found))
        self.radius_caption.value = with_glossary(" ".join(caption))

    def _show_plane(self, found: Findings) -> None:
        view = encounter.plane_view(found.cloud)
        caption = ["The grey dots are samples, and any in the yellow disc collide."]
        if view.ellipse_m is not None:
            caption.append("The ellipse is Akella's cloud.")
        if self._contours and self._contours.lines_m:
            caption.append("The blue contours come from mixed moments.")
        figure = encounter.draw_plane(view, found.scenario.radius_m, self._hit_m, self._contours)
        self.plane.show(figure, about_encounter(found.scenario))
        self.plane_caption.value = with_glossary(" ".join(caption))
