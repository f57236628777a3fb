"""The explorer's results, brought up to date stage by stage, the most looked-at first."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

import numpy as np

from .. import methods
from ..checks import MOMENT_COUNTS, ORDERS
from ..density.series import Density
from ..methods import TRUTH, Method, moments
from ..methods.estimate import Estimate
from ..methods.goals import goal_for
from ..methods.settings import Settings
from ..plots import collision, grids, plane, style
from ..plots.frame import collision_region
from ..plots.plane import plane_view
from .findings import Findings
from .plot import Plot
from .tuner import Tuner
from .view import View
from .worker import Worker

_PAINT_S = 0.06  # for the browser to paint the main plot, before anything else is sent to it
_DRAG_S = 0.08  # after that, the wait for a further change before the rest is worth computing
_REPAINT_S, _INTEGRATED_REPAINT_S = 0.4, 1.0  # integrated draws need the cores that a repaint takes
_FIRST_TURNS = 2  # of drawing, which fill the histogram in before the slower stages
_SIDE_TURNS = 4  # between repaints of the lesser plots: a browser that is busy with them answers a slider late


def _paced(pace: str) -> list[Method]:
    return [method for method in methods.in_page_order() if method.pace == pace]


class Results:
    """`update` runs on the worker. Every stage is cached on what it depends on, so only those downstream rerun.

    `tell` hears of each new estimate, and whether verdicts are now quick to read.
    """

    def __init__(
        self,
        worker: Worker,
        tuner: Tuner,
        status: Callable[..., None],
        tell: Callable[[View, dict[str, Estimate], bool], None],
    ) -> None:
        self._worker, self._tuner, self._status, self._tell = worker, tuner, status, tell
        self.density = Plot("density", "The reconstructed density, its reference and the Monte Carlo histogram")
        self.radius = Plot("radius", "Collision probability against radius, for each method")
        self.plane = Plot("plane", "The cloud of closest approaches and the collision disc")
        self.errors = Plot("errors", "Error of Pc by Taylor order and number of moments")
        self.complete: tuple[View, list[Estimate]] | None = None  # once every estimate is final
        self.found: Findings | None = None
        self._shown: Collection[str] = ()

    @property
    def estimates(self) -> dict[str, Estimate]:
        return self.found.estimates if self.found else {}

    def update(self, view: View, shown: Collection[str]) -> None:
        """`shown` names what is on the screen, out of "density", "radius", "plane", "tuner" and "errors"."""
        earlier, self._shown, self.complete = self.found, shown, None
        self.found = found = Findings(view, earlier)
        self._clear(found, earlier)
        self._first_look(found)
        self._worker.pause(_DRAG_S)
        self._show_pins(found)
        self._show_lesser(found)
        self._show_plane(found)

        if not found.cloud.is_brief:  # the truth may take seconds
            self._stream(found, "mc", _FIRST_TURNS)
        self._find_truth(found)
        for method in _paced("live"):
            self._stream(found, method.name, _FIRST_TURNS)
        self._finish_density(found)
        for method in _paced("live"):
            self._stream(found, method.name)
        self._show_lesser(found)

        self._optimise(found)
        self._finish_plane(found)
        self._finish_radius(found)
        if "errors" in shown:
            self._show_errors(found)
        self._status()

    def _clear(self, found: Findings, earlier: Findings | None) -> None:
        """Take down whatever would otherwise stand for long, or come back into view, with another case's curves."""
        if not earlier or not found.same_case(earlier):
            long_wait = found.cloud.forces.integrated and (not earlier or earlier.cloud is not found.cloud)
            new_map = not earlier or earlier.view.scenario != found.view.scenario
            for plot in (self.density, self.radius, self.plane, self.errors):
                if long_wait or plot.name not in self._shown or (new_map and plot is self.errors):
                    plot.show(style.placeholder("Computing…"))
        if found.cloud.forces.integrated:
            self._status("Integrating the Taylor map")
            self._report(found)
        else:
            self._status("Computing")

    def _first_look(self, found: Findings) -> None:
        for method in _paced("quick"):
            found.estimate(method.name)
        if not found.tally.count:
            found.runs["mc"].advance(0)
        self._show_density(found)
        self._worker.pause(_PAINT_S)
        self._tuner.follow(found.series, found.view.settings, True, self._worker.check)
        found.count()
        self._report(found)

    def _find_truth(self, found: Findings) -> None:
        for method in _paced("slow"):
            self._status(method.title)
            found.estimate(method.name)
            self._report(found)
        found.judge()
        self._report(found)
        self._show_density(found)
        self._show_lesser(found)

    def _stream(self, found: Findings, name: str, turns: int | None = None) -> None:
        """Draw until the run is done, or for so many turns."""
        run, title, turn = found.runs[name], methods.METHODS[name].title, 0
        while turn != turns and not found.drawn(name):
            self._status(f"{title}: {run.tally.count:,} of {run.total:,} draws", run.tally.count / run.total)
            found.draw(name, _INTEGRATED_REPAINT_S if found.cloud.forces.integrated else _REPAINT_S)
            self._show_density(found)
            self._report(found)
            turn += 1
            if turn % _SIDE_TURNS == 0:
                self._show_lesser(found)

    def _finish_density(self, found: Findings) -> None:
        if "density" in self._shown and found.cloud.laws:
            self._status("Weighted draws in the tail")
            found.draw_weighted()
            self._show_density(found)
        if found.series is not found.whole_series and ("density" in self._shown or "radius" in self._shown):
            self._status("The ladder of tilts, from the tail to the bulk")
            found.climb_ladder()
            self._show_density(found)

    def _report(self, found: Findings) -> None:
        self._worker.check()
        self._tell(found.view, found.estimates, found.judged)
        if found.final:
            self.complete = found.view, [found.estimates[name] for name in methods.METHODS]

    def _show_density(self, found: Findings) -> None:
        if "density" in self._shown:
            view = found.view
            pins = self._tuner.pins.known(view.scenario)
            self.density.show(
                collision.draw(view.scenario, view.settings, found.series, found.draws, view.root, view.axes, pins)
            )

    def _show_pins(self, found: Findings) -> None:
        def density_of(settings: Settings) -> Density:
            return moments.density_of(found.view.scenario, settings)[0]

        if "density" in self._shown and self._tuner.pins.rebuild(found.view.scenario, density_of):
            self._show_density(found)

    def _show_lesser(self, found: Findings) -> None:
        """The scores and the radius plot, which both follow the draws."""
        if "tuner" in self._shown:
            scenario = found.view.scenario
            self._tuner.score(found.series, found.draws, collision_region(scenario.radius_m), scenario)
        if "radius" in self._shown:
            for method in _paced("quick"):
                found.trace_curve(method)
            figure = found.radius_figure()
            self._worker.check()
            self.radius.show(figure)

    def _finish_radius(self, found: Findings) -> None:
        if "radius" not in self._shown:
            return
        self._status("What the moments allow")
        found.find_bounds()
        for method in _paced("slow"):
            self._show_lesser(found)
            self._status(f"{method.title} at other radii")
            found.trace_curve(method)
        self._show_lesser(found)

    def _show_plane(self, found: Findings) -> None:
        if "plane" in self._shown:
            view = plane_view(found.cloud)
            self.plane.show(plane.draw(view, found.view.scenario.radius_m, found.hit_m, found.contours))

    def _finish_plane(self, found: Findings) -> None:
        if "plane" not in self._shown or not found.cloud.laws:
            return
        self._status("The joint density in the encounter plane")
        found.hit_m = plane.likeliest_hit(found.view.scenario)
        found.contours = found.contours or plane.contours_of(found.cloud, found.view.settings.order)
        self._show_plane(found)

    def _optimise(self, found: Findings) -> None:
        series = found.series.aimed if found.series else None
        if self._tuner.wants_optimum and series and series.moments:
            self._status("Optimising")
            goal = partial(goal_for, scenario=found.view.scenario, moments=series.moments, tally=found.tally)
            self._tuner.optimise(series, goal, self._worker.check)

    def _show_errors(self, found: Findings) -> None:
        scenario, settings, truth = found.view.scenario, found.view.settings, found.estimates[TRUTH]
        if not (truth.pc and truth.trusted and found.cloud.laws):
            self.errors.show(style.placeholder("There is no firm, non-zero Pc to compare with"))
            return
        orders, counts = (range(low, high + 1) for low, high in (ORDERS, MOMENT_COUNTS))
        ratios = np.full((len(orders), len(counts)), np.nan)
        chosen = counts.index(settings.moments), orders.index(settings.order)
        # Under integrated dynamics, each higher order means compiling and integrating a far larger system.
        for row, order in enumerate(orders[: settings.order] if found.cloud.forces.integrated else orders):
            self._status(f"Error map: order {order}", row / len(orders))
            ratios[row] = moments.by_moment_count(scenario, replace(settings, order=order)) / truth.pc
        self.errors.show(grids.error_map(ratios, counts, orders, "Moments", "Taylor order", chosen))
