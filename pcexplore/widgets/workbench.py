"""The workbench: a page on which to tune the reference distribution of any density."""

import re
from functools import partial

import ipywidgets as w
from numpy.typing import ArrayLike

from ..checks import MOMENT_COUNTS
from ..density import tuning
from ..density.base import Density
from ..density.reconstruct import RECONSTRUCTIONS, reconstruct
from ..density.references import FAMILIES, ReferenceLike, family_of
from ..methods.settings import Settings
from ..plots import pdf
from ..plots.frame import plain_frame
from .controls import counter, titled
from .page import Job, Page, box, explained, looks, on_change, toggles
from .plot import Plot
from .report import about_settings
from .views.tune import Tuner

_GOALS = tuning.GOALS | {"region": "Shaded region"}


class Workbench(Page):
    """Sliders, scores and Optimise for the reference of any density.

    Parameters
    ----------
    density : Density
        Its moments are kept, and its reference is the one to start from.
    samples : array_like, optional
        Samples of the quantity, to score and optimise against.
    threshold : float, optional
        Where the region of interest ends.
    label : str
        The quantity's name. A unit in brackets at its end goes on the sliders too.
    reference : optional
        A family of your own, or anything else that `density_from_moments` takes, to start from instead.

    Attributes
    ----------
    density : Density
        The one on the screen.

    Examples
    --------
    >>> workbench = Workbench(pcx.density_from_moments([3, 12, 60]), threshold=1, reference="gamma")
    >>> workbench.wait()
    True
    >>> round(workbench.density.reference.shape)
    3
    """

    def __init__(
        self,
        density: Density,
        *,
        samples: ArrayLike | None = None,
        threshold: float | None = None,
        label: str = "x",
        reference: ReferenceLike | None = None,
    ) -> None:
        self.density = self._given = given = density.aimed
        if given.moments is None:
            raise ValueError("this density has no moments to build on")
        self._moments, self._frame = given.moments, partial(plain_frame, given, label, threshold)
        self._region = self._frame("linear").region
        self._samples = pdf.Samples.of(samples, self._region)
        start = given.reference if reference is None else Settings(reference=reference).reference
        super().__init__()

        family = family_of(start)
        self._references: dict[str, ReferenceLike] = {own.title: own for own in FAMILIES.values()}
        chosen = family.title if family else "As given"
        self._references[chosen] = family or start
        self._family = w.Dropdown(
            description="Reference distribution", options=list(self._references), value=chosen, **looks()
        )
        self._count = counter("Moments", MOMENT_COUNTS[0], self._moments.count)
        self._count.value = max(given.terms, MOMENT_COUNTS[0])
        self._reconstruction = toggles(titled(RECONSTRUCTIONS))
        self._reconstruction.value = (given.tilted or given).reconstruction
        self._axes = toggles(titled(["auto", "linear", "log"]))
        unit = re.search(r"\(([^()]{1,12})\)\s*$", label)
        self._tuner = Tuner(self._refresh, lambda: self._refresh(self._optimise), unit[1] if unit else "", _GOALS)
        self._tuner.reset(start if family and start not in (family, family.name) else None)
        self._plot = Plot("density", "The reconstructed density, its reference distribution and the histogram")
        for control in (self._family, self._count, self._reconstruction, self._axes):
            on_change(control, self._refresh)
        choices = explained("reference", self._family), explained("moments", self._count)
        self._lay_out(
            box("strip", *choices, self._reconstruction, self._axes, self._status),
            self._message,
            box("card", self._plot),
            box("card", self._tuner.widget),
        )
        self._refresh()

    def _refresh(self, afterwards: Job | None = None) -> None:
        chosen = self._references[self._family.value]
        self._settings = Settings(
            moments=self._count.value,
            reference=self._tuner.select(chosen) or chosen,
            reconstruction=self._reconstruction.value,
        )
        self._submit(partial(self._paint, self._settings, self._axes.value), afterwards)

    def _reconstruct(self, settings: Settings) -> Density:
        return reconstruct(settings.reference, self._moments.first(settings.moments), settings.reconstruction)

    def _paint(self, settings: Settings, axes: str) -> None:
        self._report("Computing")
        pins, region, given = self._tuner.pins, self._region, self._given
        self.density = density = self._reconstruct(settings)
        pins.recompute(given, self._reconstruct)
        guess = region.probability(given) if region else None
        figure = pdf.draw(self._frame(axes), density, self._samples, guess=guess, pins=pins.known(given), anchor=given)
        self._plot.show(figure, about_settings(settings, brief=True))
        self._tuner.show(density, settings, given, self._samples, region)

    def _optimise(self) -> None:
        density, settings, tally = self.density, self._settings, self._samples.plain
        threshold = self._region.threshold if self._region else None

        def search(goal: str) -> tuning.Optimum:
            assert tally and density.moments  # Otherwise the button is disabled.
            wanted = tuning.goal_from_samples(goal, tally, threshold, density.moments)
            return tuning.optimise(density, wanted, settings.reconstruction)

        self._report("Optimising")
        self._tuner.optimise(settings, self._given, search)
