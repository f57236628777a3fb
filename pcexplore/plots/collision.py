"""The main plot for an encounter: the density of the distance at closest approach."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import plotly.graph_objects as go

from ..checks import NotApplicable
from ..density.series import Density
from ..density.tally import Tally
from ..encounter.cloud import cloud_of
from ..encounter.maps import squared_distance
from ..methods import TRUTH, akella, probability
from ..methods.importance import tail_draws
from ..methods.monte_carlo import LiveRun
from ..methods.settings import Settings
from ..methods.verdict import typical
from ..scenario.model import Scenario
from . import pdf, style
from .frame import distance_frame
from .window import INSIDE, OUT_OF_REACH

_PLAIN_ENOUGH = 0.05  # beyond this share of the probability, plain draws fill a histogram
# The weighted draws go down to this share of Pc or, where no collision is within reach, to this probability.
_BELOW_PC, _DEEPEST = 1e-3, 1e-9


def weighted_draws(scenario: Scenario, plain: Tally, truth: float | None) -> pdf.Weighted | None:
    """Importance sampling's draws of D², from inside the radius out to where the `plain` ones are plenty."""
    if not plain.first.size:
        return None
    low_m, high_m = scenario.radius_m / INSIDE, float(np.sqrt(np.quantile(plain.first, _PLAIN_ENOUGH)))
    if high_m <= low_m:
        return None
    floor = truth * _BELOW_PC if truth and truth >= OUT_OF_REACH else _DEEPEST
    draws = tail_draws(cloud_of(scenario), low_m, high_m, floor)
    return pdf.Weighted(draws.distance_m**2, draws.weight, draws.reach_m[1] ** 2)


def _guess(scenario: Scenario, series: Density | None) -> float | None:
    """A first idea of Pc, to set the axes by until the truth is known."""
    guesses = [float(series.partial_sums(0, scenario.radius_m**2)[-1])] if series and series.tilted else []
    with suppress(NotApplicable):
        guesses.append(float(akella.curve(cloud_of(scenario), scenario.radius_m)))
    return max(guesses, default=None)


def _negative_reach(scenario: Scenario, settings: Settings, series: Density | None) -> float | None:
    """How far below zero a truncated polynomial takes D²."""
    if not (series and series.moments and series.moments.support and series.moments.support[0] < 0):
        return None
    cloud = cloud_of(scenario)
    values = squared_distance(cloud, settings.order, settings.truncate)(typical(cloud)[0])
    return min(1.3 * float(np.quantile(values, 0.01)), 0)


def draw(
    scenario: Scenario,
    settings: Settings,
    series: Density | None,
    draws: pdf.Draws,
    root: bool = True,
    axes: str = "auto",
    pins: Sequence[pdf.Pin] = (),
) -> go.Figure:
    """A fixed tilt zooms in on where it is aimed, and "auto" shows everything from the radius to the bulk."""
    if not cloud_of(scenario).laws:
        return style.placeholder("With no uncertainty, there is no density")
    return pdf.draw(
        distance_frame(scenario.radius_m, root, axes),
        series,
        draws,
        zoom=settings.chosen_tilt != "auto",
        guess=_guess(scenario, series) if draws.probability is None else None,
        pins=pins,
        floor=None if root else _negative_reach(scenario, settings, series),
    )


def distance_density(scenario: Scenario, series: Density, *, axes: str = "auto", samples: int = 2**16) -> go.Figure:
    """The explorer's main plot: the density of the distance at closest approach, against the truth.

    The histogram is Monte Carlo's and, where its draws run out, importance sampling's.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    series : Density
        Of D² in m², as in the moment method's `estimate.density`.
    axes : {"auto", "linear", "log", "loglog"}
        "auto" is linear if the collision region shows on that.
    samples : int
        The number of Monte Carlo draws.

    Examples
    --------
    >>> import pcexplore as pcx
    >>> scenario = pcx.load("example:routine")
    >>> estimate = pcx.probability(scenario, reference="gamma", tilt=1)
    >>> distance_density(scenario, estimate.density).layout.xaxis.title.text
    'Distance at closest approach, D (m)'
    """
    estimate = probability(scenario, TRUTH)
    truth = estimate.pc if estimate.trusted else None
    run = LiveRun("mc", cloud_of(scenario), Settings(samples=samples))
    run.advance(np.inf)
    draws = pdf.Draws(run.tally, weighted_draws(scenario, run.tally, truth), None, truth)
    return pdf.draw(distance_frame(scenario.radius_m, True, axes), series, draws)
