"""The Compare view: each method's Pc against the radius, and the encounter plane."""

from contextlib import suppress

from ... import progress
from ...checks import NotApplicable
from ...methods import TRUTH, Method, moments
from ...methods.estimate import binomial_interval
from ...numerics import Array
from ...plots import diagnostics, plane
from ..glossary import marked
from ..page import box, html
from ..plot import Plot
from ..report import about, about_encounter
from ..results import Findings, Part, Status, paced


class CompareView(Part):
    """Each caption speaks only of what its plot shows."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.radius = Plot("radius", "The probability of collision against the radius, for each method")
        self.plane = Plot("plane", "The cloud of closest approaches and the collision disc")
        self.plots = self.radius, self.plane
        self.radius_caption, self.plane_caption = html("caption"), html("caption")
        self.widget = box(
            "compare",
            box("card", html("title", marked("Pc against the radius")), self.radius, self.radius_caption),
            box("card", html("title", marked("The encounter plane")), self.plane, self.plane_caption),
        )
        self._last: Findings | None = None  # what the following were computed for
        self._curves: dict[str, Array] = {}  # by method: Pc at each of the radii
        self._bounds: diagnostics.Band | None = None
        self._hit_m: Array | None = None
        self._contours: plane.Contours | None = None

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
        for method in paced("quick"):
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
            self._hit_m = plane.likeliest_hit(found.scenario)
            self._contours = self._contours or plane.contours_of(found.cloud, found.settings.order)
            self._show_plane(found)
        if found.density and not self._bounds:
            self._status("Computing the moment bounds", 0)
            with suppress(NotApplicable):
                radii_m = diagnostics.radii_about(found.scenario.radius_m)
                self._bounds = diagnostics.Band(*found.density.bounds(radii_m**2))
        for method in paced("slow"):
            self._show_radius(found)
            self._status(f"{method.title} at other radii", 0)
            self._trace(found, method)
        self._show_radius(found)

    def _trace(self, found: Findings, method: Method) -> None:
        """Compute a method's Pc at other radii, if it has a way to."""
        if method.name in self._curves or not (method.curve and found.cloud.laws):
            return
        radii_m = diagnostics.radii_about(found.scenario.radius_m)
        if method.name == "moments" and found.density:  # The method's own `curve` would wait for every tilt.
            self._curves[method.name] = moments.curve(found.density, radii_m)
            return
        with suppress(NotApplicable):
            self._curves[method.name] = method.curve(found.scenario, found.settings, radii_m)

    def _show_radius(self, found: Findings) -> None:
        radius_m, radii_m = found.scenario.radius_m, diagnostics.radii_about(found.scenario.radius_m)
        tallies = {name: run.tally for name, run in found.runs.items() if run.tally.count}
        curves = self._curves | {name: tally.below(radii_m**2) / tally.count for name, tally in tallies.items()}
        curves = {name: pc for name, pc in curves.items() if name in found.shown_methods}
        caption, sampling = ["This is Pc for other collision radii."], None
        if "mc" in curves:
            sampling = diagnostics.Band(*binomial_interval(found.tally.below(radii_m**2), found.tally.count))
            caption.append("The grey band is Monte Carlo's 95% interval.")
        if self._bounds:
            caption.append("The blue band lies between the moment bounds.")
        figure = diagnostics.pc_against_radius(
            radii_m, curves, radius_m, found.truth, sampling=sampling, bounds=self._bounds
        )
        progress.tick()
        self.radius.show(figure, about(found))
        self.radius_caption.value = marked(" ".join(caption))

    def _show_plane(self, found: Findings) -> None:
        view = plane.plane_view(found.cloud)
        caption = ["The grey dots are samples, and any in the yellow disc collide."]
        if view.ellipse_m is not None:
            caption.append("The ellipse is Akella's cloud.")
        if self._contours and self._contours.lines_m:
            caption.append("The blue contours come from mixed moments.")
        figure = plane.draw(view, found.scenario.radius_m, self._hit_m, self._contours)
        self.plane.show(figure, about_encounter(found.scenario))
        self.plane_caption.value = marked(" ".join(caption))
