"""Optimising a reference for an encounter: against Monte Carlo in the bulk, and importance sampling in the tail."""

import warnings

import numpy as np

from .. import progress
from ..checks import NotApplicable, WrongType, choice, quoted
from ..density import tuning
from ..density.moments import Moments
from ..density.references import FAMILIES, Family, Tuned, family_of
from ..density.tuning import GOALS, Goal, Optimum
from ..encounter.cloud import cloud_of
from ..scenario.model import Scenario, require_scenario
from . import importance, monte_carlo, run
from .monte_carlo import Tally
from .settings import Settings


def optimise(
    scenario: Scenario,
    family: str | Family | Tuned,
    goal: str = "density",
    *,
    order: int = 4,
    moments: int = 8,
    truncate: bool = True,
    samples: int | None = None,
    seed: int = 0,
    tilt: float | str | None = None,
    reconstruction: str = "series",
) -> Tuned:
    """The member of a family of reference distributions that fits this encounter best, as the Optimise button finds it.

    Parameters
    ----------
    scenario : Scenario
        As from `load`.
    family : str, Family or Tuned
        A built-in family's name, such as "gamma", a family of your own, or a tuning of either to start from.
    goal : {"density", "region"}
        What to fit: the whole density of D², or the collision region, which is Pc at four radii up to the scenario's.
    order, moments, truncate, tilt, reconstruction
        As in `probability`. Give it the same values when you use the result.
    samples : int, optional
        The number of Monte Carlo samples that the whole density is fitted to, when there is no tilt.
    seed : int
        The seed of the Monte Carlo and importance samples.

    Returns
    -------
    Tuned
        A `reference` for `probability`, `compare` or `explore`. It holds the changes from the family's fit to the
        moments, so it can be tried on other encounters.

    Notes
    -----
    Only members whose series can converge, and that give a probability above zero, are considered. If none of them is
    better than the start, a warning says so and the start is returned. If there is no density to improve, or no truth
    to fit it to, a `ValueError` says why.

    Examples
    --------
    >>> scenario = pcx.load("paper:1", lead="1h")
    >>> best = optimise(scenario, "gamma", goal="region")
    >>> for reference in ("gamma", best):
    ...     print(round(pcx.probability(scenario, reference=reference).pc, 2))
    0.14
    0.1
    >>> round(pcx.probability(scenario, "importance").pc, 2)
    0.1
    """
    require_scenario(scenario)
    if isinstance(family, str):
        choice("family", family, FAMILIES)
    if not (tunable := family_of(family)):
        raise WrongType(f'give a family with parameters to tune, such as "gamma" or a Family, not {quoted(family)}')
    found = optimum(scenario, Settings(order, moments, family, truncate, samples, seed, tilt, reconstruction), goal)
    if not found.reference:
        warnings.warn(found.remark, stacklevel=2)
    return found.reference or (family if isinstance(family, Tuned) else Tuned(tunable))


def optimum(scenario: Scenario, settings: Settings, goal: str, tally: Tally | None = None) -> Optimum:
    """`optimise` with its remark, for checked settings. `tally` holds Monte Carlo's D², if the caller has them."""
    choice("goal", goal, GOALS)
    estimate = run(scenario, "moments", settings)
    if not (estimate.density and (moments := estimate.density.aimed.moments)):
        raise NotApplicable(f"there is no density to optimise. {' '.join(estimate.notes)}".rstrip("."))
    return tuning.optimise(estimate.density, _goal(goal, scenario, moments, tally, settings), settings.reconstruction)


def _goal(name: str, scenario: Scenario, moments: Moments, tally: Tally | None, settings: Settings) -> Goal:
    """The true probabilities over the whole "density" of D², or over the collision "region"."""
    truth = _true_pc(scenario, scenario.radius_m, settings)
    threshold = None if truth == 0 else scenario.radius_m**2  # Where nothing collides, a Pc of zero is right.
    known = truth if truth > 0 else None
    if name == "density" and not moments.rate:
        goal = tuning.goal_from_samples(name, tally or _samples(scenario, settings), None, moments)
        return goal._replace(threshold=threshold, floor=0.0, truth=known)
    if name == "region":
        radii_m, where = scenario.radius_m * np.append(tuning.REGION_PARTS, 1), "the collision region"
    else:
        radii_m, where = np.sqrt(tuning.across_tilted(moments)), "the whole tilted density"
    shares = np.array([_true_pc(scenario, float(radius_m), settings) for radius_m in radii_m])
    radii_m, shares = radii_m[shares > 0], shares[shares > 0]
    if not shares.size:
        raise NotApplicable("importance sampling finds no reliable probability there, so there is nothing to fit")
    span = f"radii from {radii_m[0]:.3g} m to" if shares.size > 1 else "a radius of"
    description = f"{where}, using importance sampling's Pc at {span} {radii_m[-1]:.3g} m"
    return Goal(radii_m**2, shares, True, description, threshold, 0.0, known)


def _true_pc(scenario: Scenario, radius_m: float, settings: Settings) -> float:
    """Importance sampling's Pc at this radius, or NaN if it is in doubt."""
    progress.tick()
    return importance.reliable_pc(importance.estimate(scenario.vary(radius=radius_m), settings))


def _samples(scenario: Scenario, settings: Settings) -> Tally:
    """Monte Carlo's samples of D², from the kind of run that the explorer makes, so that both find the same optimum."""
    sampling = monte_carlo.LiveRun("mc", cloud_of(scenario), settings)
    while not sampling.done:
        progress.tick(sampling.tally.count / sampling.total)
        sampling.advance(seconds=0.2)
    return sampling.tally
