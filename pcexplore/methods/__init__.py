"""The table of methods, and `probability`, which runs one.

Each method has a short entry here, from a scenario and `Settings` to an `Estimate`. The mathematics is in `steps.py`
for the published method, in `akella.py` and `monte_carlo.py`, and in the folders `tilt`, `importance` and `rate`.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Literal

import numpy as np

from .. import progress
from ..checks import NotApplicable, choice
from ..density.references import ReferenceLike
from ..encounter.cloud import cloud_of
from ..numerics import Array
from ..scenario.model import Scenario, require_scenario
from . import akella, importance, moments, monte_carlo, rate
from .estimate import Estimate, Settings, Verdict, not_applicable, with_cost_and_notes
from .input_notes import input_notes


@dataclass(frozen=True)
class Method:
    """One row of `METHODS`: all that the page, the plots and the command line know of a method.

    `estimate` goes from a scenario and settings to an `Estimate`. `curve` also takes rising radii in metres, and gives
    Pc at each, or NaN. Either may raise `NotApplicable`.
    """

    name: str  # What `probability` and `--method` call it.
    title: str  # What the page calls it.
    estimate: Callable[[Scenario, Settings], Estimate]
    curve: Callable[[Scenario, Settings, Array], Array] | None = None
    _: KW_ONLY
    colour: str = "#8C6D4F"  # This and the next three are its look in every figure, in plotly's terms.
    width: float = 2
    dash: str = "solid"
    marker: str = "square-open"
    rank: float = 100  # Its place in the page's table, the least first.
    pace: Literal["quick", "slow", "live"] = "quick"  # It runs before the first plot, after it, or a little at a time.
    by_default: bool = True  # Whether the command line and the batch functions run it unless they are told.


def _moments_curve(scenario: Scenario, settings: Settings, radii_m: Array) -> Array:
    return moments.curve(moments.density_of(scenario, settings)[0], radii_m)


# The colours are from Okabe and Ito's palette, which colour-blind readers can tell apart, and a violet.
_TABLE = (
    Method("moments", "Moments", moments.estimate, _moments_curve,
           rank=2, colour="#1F83C4", marker="circle"),
    Method("akella", "Akella", akella.estimate, akella.against_radius,
           rank=3, colour="#E69F00", dash="dash", marker="diamond-open"),
    Method("tmc", "Taylor Monte Carlo", partial(monte_carlo.estimate, "tmc"), pace="live",
           rank=4, colour="#CC79A7", width=1.5, dash="dot", marker="cross-thin-open"),
    Method("mc", "Monte Carlo", partial(monte_carlo.estimate, "mc"), pace="live",
           rank=5, colour="#8A94A0", width=1.5),
    Method("importance", "Importance sampling", importance.estimate, importance.against_radius, pace="slow",
           rank=0, colour="#009E73", width=4),
    Method("rate", "Collision rate", rate.estimate, pace="slow", by_default=False,
           rank=1, colour="#7F5FBF", dash="dashdot"),
)  # fmt: skip
METHODS: dict[str, Method] = {method.name: method for method in _TABLE}
TRUTH = "importance"  # the method that verdicts compare with


def default_methods() -> tuple[str, ...]:
    """The names that the command line and the batch functions run unless they are told."""
    return tuple(name for name, method in METHODS.items() if method.by_default)


def in_page_order() -> list[Method]:
    """Every method, in the order of the page's table."""
    return sorted(METHODS.values(), key=lambda method: method.rank)


def probability(
    scenario: Scenario,
    method: str = "moments",
    *,
    order: int = 4,
    moments: int = 8,
    reference: ReferenceLike = "auto",
    truncate: bool = True,
    samples: int | None = None,
    seed: int = 0,
    tilt: float | str | None = None,
    reconstruction: str = "series",
) -> Estimate:
    """The probability that the two objects come within the scenario's radius.

    Parameters
    ----------
    scenario : Scenario
        As from `load`.
    method : {"moments", "akella", "tmc", "mc", "importance", "rate"}
        The moment method, Akella's 2D integral, Taylor Monte Carlo, Monte Carlo, importance
        sampling, or the integral of the collision rate.
    order : int
        The order of the Taylor map, from 1 to 6.
    moments : int
        How many moments of D² to use, from 2 to 16.
    reference : str, reference or rule
        "auto", "linearised", a family's name such as "gamma", an object such as `Gamma(2, 50)`, a
        frozen scipy.stats distribution, or a function from the moments to one of those.
    truncate : bool
        Whether to drop the terms of D² above the order, as the paper does. A tilt keeps them all.
    samples : int, optional
        The number of samples for "mc" and "tmc". "importance" samples until it is within 1%.
    seed : int
        The seed of the random samples.
    tilt : float or "auto", optional
        From 0, the paper's moments, to 1, moments that are centred on the radius. By default "auto" with the
        automatic reference, and 0 with any other.
    reconstruction : {"series", "maxent"}
        How the moments become a density: the paper's series, or maximum entropy.

    Returns
    -------
    Estimate
        Its `pc` is None where the method does not apply, and its `notes` say why.

    Examples
    --------
    >>> estimate = pcx.probability(pcx.load("example:drifting"), "rate")
    >>> print(f"{estimate.pc:.2e}", estimate.trusted)
    1.35e-03 True
    """
    require_scenario(scenario)
    settings = Settings(order, moments, reference, truncate, samples, seed, tilt, reconstruction)
    return run(scenario, choice("method", method, METHODS), settings)


def run(scenario: Scenario, method: str, settings: Settings) -> Estimate:
    """`probability`, for settings that are checked already."""

    def compute() -> Estimate:
        if not cloud_of(scenario).laws:
            return _certain(scenario, method)
        try:
            return METHODS[method].estimate(scenario, settings)
        except NotApplicable as error:
            return not_applicable(method, error)

    estimate, costs = progress.timed(compute)
    return with_cost_and_notes(estimate, sum(costs.values()), partial(input_notes, scenario))


def _certain(scenario: Scenario, method: str) -> Estimate:
    distance_m = float(cloud_of(scenario).closest_approach(np.empty((0, 1))).distance_m[0])
    verdict = Verdict(True, (f"Neither object has any uncertainty: they pass {distance_m:.4g} m apart, for certain.",))
    return Estimate(method, float(distance_m < scenario.radius_m), lambda: verdict)
