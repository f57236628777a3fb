"""The reference widget, for any density."""

import re
from functools import partial

import ipywidgets as w
from numpy.typing import ArrayLike

from ..checks import MOMENT_COUNTS
from ..density import tuning
from ..density.reconstruct import RECONSTRUCTIONS, reconstruct
from ..density.references import FAMILIES, ReferenceLike, family_of
from ..density.series import Density
from ..methods.settings import Settings
from ..plots import pdf
from ..plots.frame import plain_frame
from .page import Page, Signal, box, explained, toggles
from .plot import Plot
from .tuner import Tuner

_GOALS = tuning.GOALS | {"region": "Shaded region"}
_AXES = ("Auto", "auto"), ("Linear", "linear"), ("Log", "log")


class Workbench(Page):
    """Sliders, scores and Optimise for the reference of any density.

    Parameters
    ----------
    density : Density
        Its moments are kept, and its reference is the one to start from.
    samples : array_like, optional
        Draws of the quantity, to score and optimise against.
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
    >>> import pcexplore as pcx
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
        self._draws = pdf.Draws.of(samples, self._region)
        start = given.reference if reference is None else Settings(reference=reference).reference
        super().__init__()

        family = family_of(start)
        self._references: dict[str, ReferenceLike] = {own.title: own for own in FAMILIES.values()}
        chosen = family.title if family else "As given"
        self._references[chosen] = family or start
        self._family = w.Dropdown(description="Reference", options=list(self._references), value=chosen)
        fewest, most = MOMENT_COUNTS[0], self._moments.count
        self._count = w.IntSlider(max(given.terms, fewest), min=fewest, max=most, description="Moments")
        self._road = toggles([(name.capitalize(), name) for name in RECONSTRUCTIONS])
        self._road.value = [name for name, kind in RECONSTRUCTIONS.items() if isinstance(given.tilted or given, kind)][
            -1
        ]
        self._axes = toggles(_AXES)
        unit = re.search(r"\(([^()]{1,12})\)\s*$", label)
        self._tuner = Tuner(self._refresh, self._fail, unit[1] if unit else "", _GOALS)
        self._tuner.reset(start if family and start not in (family, family.name) else None)
        self._plot = Plot("density", "The reconstructed density, its reference and the histogram")
        signal = Signal()
        for control in (self._family, self._count, self._road, self._axes):
            signal.connect(control, self._refresh)
        choices = explained("reference", self._family), explained("moments", self._count)
        self.children = (
            self._styles,
            box("strip", *choices, self._road, self._axes, self._status),
            self._message,
            box("card", self._plot),
            box("card", self._tuner.widget),
        )
        self._refresh()

    def _refresh(self) -> None:
        choice = self._references[self._family.value]
        self._tuner.select(choice)
        settings = Settings(
            moments=self._count.value, reference=self._tuner.reference or choice, reconstruction=self._road.value
        )
        self._worker.submit(partial(self._paint, settings, self._axes.value))

    def _build(self, settings: Settings) -> Density:
        return reconstruct(settings.reference, self._moments.first(settings.moments), settings.reconstruction)

    def _paint(self, settings: Settings, axes: str) -> None:
        self._report("Computing")
        tuner, draws, region, given = self._tuner, self._draws, self._region, self._given
        self.density = series = self._build(settings)
        tuner.pins.rebuild(given, self._build)
        guess = region.probability(given) if region else None
        pins = tuner.pins.known(given)
        self._plot.show(pdf.draw(self._frame(axes), series, draws, guess=guess, pins=pins, anchor=given))
        self._recover()
        tuner.follow(series, settings, draws.plain is not None, self._worker.check)
        tuner.score(series, draws, region, given)
        if tuner.wants_optimum and draws.plain and series.moments:
            self._report("Optimising")
            threshold = region.threshold if region else None
            goal = partial(tuning.goal_from_draws, tally=draws.plain, threshold=threshold, moments=series.moments)
            tuner.optimise(series, goal, self._worker.check)
        self._report()
