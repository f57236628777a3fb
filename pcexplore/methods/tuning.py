"""How well a density fits the truth, and the member of a family of references that fits it best.

The truth is a `Tally` of samples, or probabilities from another method. A `Goal` holds the part of it that is to be
fitted, and `best_member` searches the family's parameters for the least error.
"""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from .. import progress
from ..checks import NotApplicable, WrongType, choice, is_probability, quoted
from ..density import reconstruct
from ..density.base import Density
from ..density.moments import Moments
from ..density.references import FAMILIES, Classical, Family, Reference, Tuned, family_of
from ..density.references.families import values_at
from ..density.series import INCOMPLETE
from ..encounter.cloud import cloud_of
from ..numerics import NOTABLE, PRECISION, Array
from ..scenario.model import Scenario, require_scenario
from . import importance, monte_carlo, run
from .estimate import Settings
from .monte_carlo import Tally

GOALS = {"density": "Whole density", "region": "Collision region"}

_CHECKPOINTS = 128  # A gap between two cdfs is then at most 1/128 larger than the one that is seen.
_TILTED_SHARES = np.array([0.1, 0.3, 0.5, 0.7, 0.9, 0.98])  # These quantiles span the range where a tilt holds.
_REGION_PARTS = np.array([0.25, 0.5, 0.75])  # These inner parts of a region pin down its shape as well as its total.
_FEWEST_SAMPLES = 50  # With this many in a tail, its probability is known to 15%.


class Goal(NamedTuple):
    """The true probabilities to fit, and the threshold at which the fit must still give a probability."""

    x: Array
    shares: Array  # The probability below each x, or above it if the moments are tilted to an upper tail.
    relative: bool  # Whether errors are ratios, which a tail needs, or differences.
    description: str  # It completes the sentence "The reference was fitted to …".
    threshold: float | None = None
    floor: float = -math.inf  # Probabilities are counted from here.
    truth: float | None = None  # The probability at the threshold, if it is known.


class Optimum(NamedTuple):
    """The best reference, or None if nothing better was found, and what to tell the user."""

    reference: Tuned | None
    remark: str


def _checkpoints(tally: Tally) -> tuple[Array, Array]:
    """Even quantiles of the samples, and the share of the samples below each."""
    x = np.quantile(tally.first, (np.arange(_CHECKPOINTS) + 0.5) / _CHECKPOINTS)
    return x, tally.below(x) / tally.count


def ks_distance(density: Density, tally: Tally) -> float:
    """The Kolmogorov-Smirnov distance: the largest gap between the two cdfs, over the range where the density holds."""
    x, shares = _checkpoints(tally)
    held = (density.holds[0] <= x) & (x <= density.holds[1])
    return float(np.abs(density.cdf(x[held]) - shares[held]).max()) if held.any() else math.nan


def _across_tilted(moments: Moments) -> Array:
    """Values that are spread over a tilted density."""
    return moments.matching_quantiles(special.ndtri(_TILTED_SHARES), moments.floor)


def goal_from_samples(name: str, tally: Tally, threshold: float | None, moments: Moments) -> Goal:
    """The whole "density", or the "region" beyond the threshold, as Monte Carlo samples show it."""
    choice("goal", name, GOALS)
    upper, samples = moments.rate < 0, f"{tally.count:,} Monte Carlo samples"
    if not tally.first.size:
        raise NotApplicable("there are no samples to fit yet")

    def beyond(x: Array) -> Array:
        return tally.count - tally.below(x) if upper else tally.below(x)

    hits = 0 if threshold is None else int(beyond(np.array(threshold)))
    truth = hits / tally.count if hits >= _FEWEST_SAMPLES else None
    if name == "density" and not moments.rate:
        x, shares = _checkpoints(tally)
        return Goal(x, shares, False, f"the whole distribution of {samples}", threshold, truth=truth)
    if name == "density":
        x, description = _across_tilted(moments), f"{samples}, across the tilted density"
    elif threshold is None:
        raise NotApplicable("there is no region to fit, because no threshold was given")
    else:
        inside = tally.first[tally.first > threshold][::-1] if upper else tally.first[tally.first < threshold]
        x = np.append(inside[(_REGION_PARTS * inside.size).astype(int)] if inside.size else [], threshold)
        description = f"the {hits:,} of {samples} that are {'above' if upper else 'below'} the threshold"
    x = x[beyond(x) >= _FEWEST_SAMPLES]
    if not x.size:
        raise NotApplicable(f"fewer than {_FEWEST_SAMPLES} samples lie that far in the tail, which is too few to fit")
    return Goal(x, beyond(x) / tally.count, True, description, threshold, truth=truth)


def _probabilities(density: Density, goal: Goal, x: Array) -> Array:
    """The density's counterpart of the goal's `shares`, at each x."""
    if density.moments and density.moments.rate < 0:
        return density.sf(x)
    if math.isinf(goal.floor):
        return density.cdf(x)
    below = density.cdf(np.append(goal.floor, x))
    return below[1:] - below[0]


def _error(density: Density, goal: Goal) -> float:
    """The root mean square of the log ratios or, for a whole distribution, the KS distance plus the negative area."""
    if not goal.relative:
        return float(np.abs(density.cdf(goal.x) - goal.shares).max()) + density.negative_mass
    ratios = _probabilities(density, goal, goal.x) / goal.shares
    return float(np.sqrt(np.mean(np.log(ratios) ** 2))) if ratios.min() > 0 else math.inf


def _is_valid(density: Density, goal: Goal, excused: tuple[str, ...]) -> bool:
    """Whether the series can converge, and gives a probability above zero wherever there is one."""
    if any(fault not in excused for fault in density.faults):
        return False
    if goal.threshold is None:
        return True
    if density.reference.support[0] > goal.floor > -math.inf:
        return False
    probability = float(_probabilities(density, goal, np.array([goal.threshold]))[0])
    return probability > 0 and is_probability(probability)


# The densities that one search may build, so that it ends within seconds. One takes about 0.5 ms on a classical
# reference and 5 ms on any other. Maximum entropy slows with each moment, so its number is divided by theirs.
_CLASSICAL_TRIALS, _OTHER_TRIALS, _MAXENT_TRIALS = 1200, 240, 960


def best_member(density: Density, goal: Goal, reconstruction: str = "series") -> Optimum:
    """The valid member of the density's family of references that best meets the goal.

    The search is over positions: each parameter's place in its range, from 0 to 1.
    """
    density = density.aimed
    family, moments = family_of(density.reference), density.moments
    if family is None or moments is None:
        raise NotApplicable("this reference distribution has no parameters to tune")
    ranges, fit = family.ranges(moments), family.fit(moments)
    excused = () if fit.complete else (INCOMPLETE,)  # No tuning mends a fault that the whole family has.
    trials = _CLASSICAL_TRIALS if isinstance(fit, Classical) else _OTHER_TRIALS
    if reconstruction == "maxent":
        trials = min(_MAXENT_TRIALS // moments.count, _OTHER_TRIALS)
    tried = 0

    def position_of(reference: Reference) -> Array:
        return np.array([ranges[key].position(value) for key, value in reference.parameters.items()])

    def cost_of(candidate: Density) -> float:
        error = _error(candidate, goal) if _is_valid(candidate, goal, excused) else math.inf
        return math.inf if math.isnan(error) else math.log(max(error, NOTABLE))  # No truth is known better.

    def cost(values: dict[str, float]) -> float:
        nonlocal tried
        tried += 1
        progress.tick(min(tried / trials, 1.0))
        try:
            with np.errstate(all="ignore"):
                return cost_of(reconstruct(family.member(**values), moments, reconstruction))
        except ValueError:  # Bounds may have crossed, for example.
            return math.inf

    present = position_of(density.reference)
    position, least = _search(lambda at: cost(values_at(ranges, at)), present, position_of(fit), trials)
    if not least < math.inf:
        wanted = "can converge" + ("" if goal.threshold is None else " and gives a probability above zero")
        return Optimum(None, f"Nothing was changed: no {family.title.lower()} was found that {wanted}.")
    if least >= cost_of(density):
        return Optimum(None, f"Nothing was changed: no better fit was found to {goal.description}.")
    best = values_at(ranges, position)
    for key, fitted in fit.parameters.items():  # Put back what made no difference, such as a shift of 1e-5.
        if cost(best | {key: fitted}) < least + NOTABLE:
            best[key] = fitted
    rule = family.tuned(best, moments)
    after = reconstruct(rule, moments, reconstruction)
    return Optimum(rule, _remark(density, after, goal, mended=not _is_valid(density, goal, excused)))


_SCAN_SHARE = 1 / 6  # This share of the trials looks for valid starting points, and the rest improves on them.
# Most valid members are near the fit, so the scan widens from a small step to a long one. The first simplex takes the
# small step too, so that its corners are likely to be valid.
_SMALL_STEP, _LONG_STEP = 0.02, 0.6
_TRIALS_A_START = 300  # Each simplex gets at least this many trials, if there are so many, to let it settle.


def _search(cost: Callable[[Array], float], present: Array, fit: Array, trials: int) -> tuple[Array, float]:
    """The position of least cost in the unit cube, and that cost: a scan, and then Nelder and Mead's simplex."""
    count = int(_SCAN_SHARE * trials)
    reach = np.geomspace(_SMALL_STEP, _LONG_STEP, count)
    offsets = reach[:, None] * np.random.default_rng(0).uniform(-1, 1, (count, fit.size))
    scanned = [(at, cost(at)) for at in (present, fit, *np.clip(fit + offsets, 0, 1))]
    scanned.sort(key=lambda pair: pair[1])
    starts = max((trials - count) // _TRIALS_A_START, 1)
    found = scanned[:1]
    for start, start_cost in scanned[:starts]:
        if start_cost < math.inf:
            simplex = np.vstack([start, start + np.diag(np.where(start > 0.5, -_SMALL_STEP, _SMALL_STEP))])
            options = {"initial_simplex": simplex, "maxfev": (trials - count) // starts}
            options |= {"fatol": NOTABLE, "xatol": math.inf}  # It stops when the costs agree, wherever that is.
            end = scipy.optimize.minimize(
                cost, start, method="Nelder-Mead", bounds=[(0, 1)] * fit.size, options=options
            )
            found.append((end.x, end.fun))
    return min(found, key=lambda pair: pair[1])


def _error_text(density: Density, goal: Goal) -> str:
    error = _error(density, goal)
    if not goal.relative:
        return f"{error:.2g}"
    if error > math.log(1e300):
        return "unbounded"
    factor = math.exp(error)
    if factor < 1 + PRECISION:  # The truth itself is known no better.
        return "under 1%"
    return f"{factor - 1:.0%}" if factor < 2 else f"a factor of {factor:.2g}"


def _remark(before: Density, after: Density, goal: Goal, mended: bool) -> str:
    measure = "The typical error" if goal.relative else "The KS distance plus the negative area"
    sentences = [
        f"The reference was fitted to {goal.description}.",
        f"{measure} was {_error_text(before, goal)}, and is now {_error_text(after, goal)}.",
    ]
    if mended:
        sentences.append("The previous reference could not converge, or gave no valid probability.")
    if goal.relative:
        sentences.append("A fit to the known answer proves nothing, so try the same tuning on another case.")
    elif goal.truth and goal.threshold is not None:
        ratio = _probabilities(after, goal, np.array([goal.threshold]))[0] / goal.truth
        sentences.append(f"The probability itself was not fitted, and is {ratio:.3g} times the true one.")
    else:
        sentences.append("A good fit to the whole distribution says little about a small probability.")
    return " ".join(sentences)


# The goals for an encounter: a fit to Monte Carlo in the bulk, and to importance sampling in the tail.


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
    return best_member(estimate.density, _goal(goal, scenario, moments, tally, settings), settings.reconstruction)


def _goal(name: str, scenario: Scenario, moments: Moments, tally: Tally | None, settings: Settings) -> Goal:
    """The true probabilities over the whole "density" of D², or over the collision "region"."""
    truth = _true_pc(scenario, scenario.radius_m, settings)
    threshold = None if truth == 0 else scenario.radius_m**2  # Where nothing collides, a Pc of zero is right.
    known = truth if truth > 0 else None
    if name == "density" and not moments.rate:
        goal = goal_from_samples(name, tally or _samples(scenario, settings), None, moments)
        return goal._replace(threshold=threshold, floor=0.0, truth=known)
    if name == "region":
        radii_m, where = scenario.radius_m * np.append(_REGION_PARTS, 1), "the collision region"
    else:
        radii_m, where = np.sqrt(_across_tilted(moments)), "the whole tilted density"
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
