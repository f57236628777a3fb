"""The explorer's results, brought up to date stage by stage, with what the user is looking at first."""

from collections.abc import Callable, Collection, Sequence
from typing import Self

import ipywidgets as w

from .. import methods, progress
from ..checks import NotApplicable
from ..density.base import Density
from ..encounter.cloud import cloud_of
from ..methods import TRUTH, Method
from ..methods.estimate import Estimate
from ..methods.monte_carlo import LiveRun, Tally
from ..plots import pdf, style
from .browser import Plot
from .choices import Request

Status = Callable[[str, float], None]  # takes an activity, and the fraction of it that is done

_PAINT_S = 0.06  # The browser has this long to paint the main plot, before anything else is sent to it.
_DRAG_S = 0.08  # After that, a slider that is being dragged will move again within this time, so the rest can wait.
_REPAINT_S, _INTEGRATED_REPAINT_S = 0.4, 1.0  # Integrated samples need the cores that a repaint would take.
_FIRST_TURNS = 2  # of sampling, which fill in the histogram before the slower stages
_SIDE_TURNS = 4  # between repaints of the lesser plots: a browser that is busy with them answers a slider late


def methods_of_pace(pace: str) -> list[Method]:
    """The methods that are "quick", "slow" or "live", in the table's order."""
    return [method for method in methods.in_page_order() if method.pace == pace]


class Findings:
    """What is known so far about one request.

    It starts with those of the `earlier` findings that still hold, so that a dragged slider blanks nothing. Every
    method is computed, but only those in `shown_methods` appear on the page.
    """

    def __init__(self, request: Request, shown_methods: Collection[str], earlier: Self | None) -> None:
        self.request, self.scenario, self.settings = request, request.scenario, request.settings
        self.shown_methods, self.cloud = shown_methods, cloud_of(request.scenario)
        self.estimates: dict[str, Estimate] = {}
        self.judged = False  # whether the truth is known, which makes verdicts quick to read
        runs = earlier.runs if earlier else {}
        self.runs: dict[str, LiveRun] = {
            method.name: LiveRun.reusing(runs.get(method.name), method.name, self.cloud, self.settings)
            for method in methods_of_pace("live")
        }
        self._refused: set[str] = set()  # the live methods that do not apply

        self.same_scenario = earlier is not None and earlier.scenario == self.scenario
        self.same_case = earlier is not None and self.same_scenario and earlier.settings == self.settings
        self.truth: float | None = earlier.truth if earlier and self.same_scenario else None
        self.weighted: pdf.WeightedSamples | None = (
            earlier.weighted if earlier and earlier.cloud is self.cloud else None
        )
        self._whole: Density | None = earlier._whole if earlier and self.same_case else None

    @property
    def final(self) -> bool:
        """Whether every estimate is final."""
        return self.judged and all(self.sampled(name) for name in self.runs)

    @property
    def tally(self) -> Tally:
        """Monte Carlo's samples of D²."""
        return self.runs["mc"].tally

    @property
    def samples(self) -> pdf.Samples:
        taylor = self.runs["tmc"].tally if "tmc" in self.shown_methods else None
        return pdf.Samples(self.tally, self.weighted, taylor, self.truth)

    @property
    def density(self) -> Density | None:
        """The moment method's density. If it joins several tilts, this is the one at the radius until `complete`."""
        density = self.estimates["moments"].density
        return self._whole or (density.aimed if density else None)

    @property
    def density_is_partial(self) -> bool:
        return self._whole is None and self.density is not self.estimates["moments"].density

    def complete_density(self) -> None:
        if density := self.estimates["moments"].density:
            density.pdf(0.0)  # Its first use computes the other tilts.
            self._whole = density

    def estimate(self, name: str) -> None:
        self.estimates[name] = methods.run(self.scenario, name, self.settings)

    def judge(self) -> None:
        """Call this once the truth has been estimated."""
        truth = self.estimates[TRUTH]
        self.truth, self.judged = truth.pc if truth.trusted else None, True

    def count(self) -> None:
        """Bring the live methods' estimates up to date with their samples."""
        for name, run in self.runs.items():
            if not self.cloud.laws:
                self._refuse(name)
            elif run.tally.count:
                self.estimates[name] = run.estimate(self.scenario)

    def sampled(self, name: str) -> bool:
        return name in self._refused or self.runs[name].done

    def sample(self, name: str, seconds: float) -> None:
        try:
            self.runs[name].advance(seconds)
            self.count()
        except NotApplicable:
            self._refuse(name)

    def _refuse(self, name: str) -> None:
        self._refused.add(name)
        self.estimate(name)  # The estimate says why.


class PagePart:
    """A part of the page that shows findings. While it is on the screen, `Results` calls these methods, in order."""

    widget: w.Widget
    plots: Sequence[Plot] = ()
    blank = False  # whether the plots hold only a placeholder

    def __init__(self, status: Status) -> None:
        self._status = status

    def clear(self) -> None:
        for plot in self.plots:
            plot.show(style.placeholder("Computing…"))

    def begin(self, found: Findings) -> None:
        """Show whatever needs no estimate."""

    def paint(self, found: Findings) -> None:
        """Repaint the main plot. This is called at once, and whenever more is known."""

    def describe(self, found: Findings) -> None:
        """Rewrite text, which must be quick. This follows each `paint`."""

    def follow(self, found: Findings) -> None:
        """Repaint a lesser plot. This is called once the controls are at rest, and now and then while samples come."""

    def after_truth(self, found: Findings) -> None:
        """Do slow work that matters more than the rest of Monte Carlo's samples."""

    def finish(self, found: Findings) -> None:
        """Do the slow work that is left."""


class Results:
    """Runs the stages on the worker. Each is cached on what it depends on, so only those after a change run again."""

    def __init__(self, parts: Collection[PagePart], status: Status, pause: Callable[[float], None]) -> None:
        self._parts, self._status, self._pause = parts, status, pause
        self._shown: Sequence[PagePart] = ()
        self.found: Findings | None = None

    def update(self, request: Request, shown: Sequence[PagePart], shown_methods: Collection[str]) -> None:
        """Compute a request, and hand the findings to the parts that are `shown`."""
        earlier, self._shown = self.found, shown
        self.found = found = Findings(request, shown_methods, earlier)
        self._clear(found, earlier)
        for part in shown:
            part.begin(found)

        found.estimate("moments")
        if not found.tally.count:
            found.runs["mc"].advance(0)
        self._paint(found)
        self._pause(_PAINT_S)

        self._status("Computing", 0)
        for method in methods_of_pace("quick"):
            if method.name not in found.estimates:
                found.estimate(method.name)
        found.count()
        self._describe(found)
        self._pause(_DRAG_S)
        self._follow(found)

        if not found.cloud.is_brief:  # The truth may take seconds, so the histogram comes first.
            self._stream(found, "mc", _FIRST_TURNS)
        self._find_truth(found)
        for method in methods_of_pace("live"):
            self._stream(found, method.name, _FIRST_TURNS)
        for part in shown:
            part.after_truth(found)
        for method in methods_of_pace("live"):
            self._stream(found, method.name)
        self._describe(found)
        self._follow(found)
        for part in shown:
            part.finish(found)

    def _clear(self, found: Findings, earlier: Findings | None) -> None:
        """Take down whatever would otherwise stand for long, or come back into view, with another case's curves."""
        same_map = earlier and earlier.cloud is found.cloud and earlier.settings.order == found.settings.order
        long_wait = found.cloud.forces.integrated and not same_map
        for part in self._parts:
            shown = part in self._shown
            if (long_wait if shown else not found.same_case) and not part.blank:
                part.clear()
                part.blank = True
            if shown:
                part.blank = False
        self._status("Compiling and integrating the Taylor map" if long_wait else "Computing", 0)
        if long_wait:
            self._describe(found)

    def _find_truth(self, found: Findings) -> None:
        for method in methods_of_pace("slow"):
            self._status(method.title, 0)
            found.estimate(method.name)
            self._describe(found)
        found.judge()
        self._describe(found)
        self._paint(found)
        self._follow(found)

    def _stream(self, found: Findings, name: str, turns: int | None = None) -> None:
        """Sample until the run is done, or for so many turns."""
        run, title, turn = found.runs[name], methods.METHODS[name].title, 0
        while turn != turns and not found.sampled(name):
            self._status(f"{title}: {run.tally.count:,} of {run.total:,} samples", run.tally.count / run.total)
            found.sample(name, _INTEGRATED_REPAINT_S if found.cloud.forces.integrated else _REPAINT_S)
            if name in found.shown_methods or name == "mc":
                self._paint(found)
            self._describe(found)
            turn += 1
            if turn % _SIDE_TURNS == 0:
                self._follow(found)

    def _paint(self, found: Findings) -> None:
        for part in self._shown:
            part.paint(found)

    def _describe(self, found: Findings) -> None:
        progress.tick()
        for part in self._shown:
            part.describe(found)

    def _follow(self, found: Findings) -> None:
        for part in self._shown:
            progress.tick()
            part.follow(found)
