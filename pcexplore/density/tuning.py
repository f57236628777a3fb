"""How well a density fits the truth, and the member of a family that fits it best."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import minimize

from .. import progress
from ..arrays import Array
from ..checks import NotApplicable, choice
from .moments import Moments
from .reconstruct import reconstruct
from .references import Classical, Reference, Tuned, family_of
from .series import INCOMPLETE, Density
from .tally import Tally

GOALS = {"density": "Whole density", "region": "Collision region"}

_CHECKPOINTS, _FEW_CHECKPOINTS = 400, 40  # quantiles of the draws; few where each one costs an integral
_TILTED_SHARES = np.array([0.1, 0.3, 0.5, 0.7, 0.9, 0.98])  # where a tilted density is compared
_REGION_SHARES = np.array([0.125, 0.25, 0.5, 1.0])  # of the region's draws
_LEAST_DRAWS = 50  # in a tail, for its probability to be known to 15%
_TRIALS, _DEAR_TRIALS = 1200, 240  # densities built in one search; fewer where each takes milliseconds
_SEARCHES, _FIRST_STEP = 3, 0.04  # the step is a share of each range
_SCAN_SHARE, _SCAN_REACH = 1 / 6, (0.02, 0.6)  # of the trials, and of each range
_ROUNDING = 1e-12
_NO_DIFFERENCE = 1e-3  # in the log cost
_REFUSED = 1e3  # the log cost of a member that fails a guard


class Goal(NamedTuple):
    """True probabilities to fit, and the probability that the fit must not destroy."""

    x: Array
    shares: Array  # below each x, or above it for moments that are aimed at an upper tail
    relative: bool  # whether errors are ratios, which a tail needs, or differences
    description: str  # completes "Fitted to …"
    threshold: float | None = None
    floor: float = -math.inf  # where probabilities are counted from
    truth: float | None = None  # the probability at the threshold, if it is known


class Optimum(NamedTuple):
    reference: Tuned | None  # None if nothing better was found
    remark: str


def _checkpoints(tally: Tally, count: int) -> tuple[Array, Array]:
    x = np.quantile(tally.first, (np.arange(count) + 0.5) / count)
    return x, tally.below(x) / tally.count


def ks_distance(density: Density, tally: Tally) -> float:
    """The largest gap between the two distribution functions, at quantiles of the draws where the density holds."""
    quick = isinstance(density.reference, Classical) and density.tilted is None
    x, shares = _checkpoints(tally, _CHECKPOINTS if quick else _FEW_CHECKPOINTS)
    held = (density.holds[0] <= x) & (x <= density.holds[1])
    return float(np.abs(density.cdf(x[held]) - shares[held]).max()) if held.any() else math.nan


def across_tilted(moments: Moments) -> Array:
    """Values that are spread over a tilted density: quantiles of a gamma, or a normal, with its mean and variance."""
    if math.isinf(moments.floor):
        return stats.norm.ppf(_TILTED_SHARES, moments.mean, moments.std)
    shape = ((moments.mean - moments.floor) / moments.std) ** 2
    return stats.gamma.ppf(_TILTED_SHARES, shape, moments.floor, moments.std / math.sqrt(shape))


def goal_from_draws(name: str, tally: Tally, threshold: float | None, moments: Moments) -> Goal:
    """The whole "density", or the "region" beyond the threshold, as plain draws show it."""
    choice("goal", name, GOALS)
    upper, draws = moments.rate < 0, f"{tally.count:,} Monte Carlo draws"
    if not tally.first.size:
        raise NotApplicable("there are no draws to fit yet")

    def beyond(x: Array) -> Array:
        return tally.count - tally.below(x) if upper else tally.below(x)

    hits = 0 if threshold is None else int(beyond(np.array(threshold)))
    truth = hits / tally.count if hits >= _LEAST_DRAWS else None
    if name == "density" and not moments.rate:
        x, shares = _checkpoints(tally, _CHECKPOINTS)
        return Goal(x, shares, False, f"the whole distribution of {draws}", threshold, truth=truth)
    if name == "density":
        x, description = across_tilted(moments), f"{draws}, across the tilted density"
    elif threshold is None:
        raise NotApplicable("there is no region to fit: give a threshold")
    else:
        inside = tally.first[tally.first > threshold][::-1] if upper else tally.first[tally.first < threshold]
        x = np.append(inside[(_REGION_SHARES[:-1] * inside.size).astype(int)] if inside.size else [], threshold)
        description = f"the {hits:,} of {draws} that are {'above' if upper else 'below'} the threshold"
    x = x[beyond(x) >= _LEAST_DRAWS]
    if not x.size:
        raise NotApplicable(f"fewer than {_LEAST_DRAWS} draws lie that far in the tail, which is too few to fit")
    return Goal(x, beyond(x) / tally.count, True, description, threshold, truth=truth)


def _probabilities(density: Density, goal: Goal, x: Array) -> Array:
    if density.moments and density.moments.rate < 0:
        return density.sf(x)
    if math.isinf(goal.floor):
        return density.cdf(x)
    below = density.cdf(np.append(goal.floor, x))
    return below[1:] - below[0]


def _error(density: Density, goal: Goal) -> float:
    """The root mean square of the log ratios; or the KS distance plus the negative area."""
    if not goal.relative:
        return float(np.abs(density.cdf(goal.x) - goal.shares).max()) + density.negative_mass
    ratios = _probabilities(density, goal, goal.x) / goal.shares
    return float(np.sqrt(np.mean(np.log(ratios) ** 2))) if ratios.min() > 0 else math.inf


def _passes(density: Density, goal: Goal, allowed: tuple[str, ...]) -> bool:
    """The guards: the series can converge, and it gives a probability above zero wherever there is one."""
    if any(fault not in allowed for fault in density.faults):
        return False
    if goal.threshold is None:
        return True
    if density.reference.support[0] > goal.floor > -math.inf:
        return False
    return bool(0 < _probabilities(density, goal, np.array([goal.threshold]))[0] <= 1 + _ROUNDING)


def optimise(density: Density, goal: Goal, reconstruction: str = "series") -> Optimum:
    """The member of the density's family that best meets the goal, among those that pass the guards.

    Nelder and Mead's simplex searches from the best of the present member, the fit and a Halton scan of the ranges.
    """
    density = density.aimed
    family, moments = family_of(density.reference), density.moments
    if family is None or moments is None:
        raise NotApplicable("this reference has no parameters to tune")
    ranges, fit = family.ranges(moments), family.fit(moments)
    allowed = () if fit.complete else (INCOMPLETE,)  # no tuning mends a whole family
    quick = isinstance(fit, Classical) and reconstruction == "series"
    trials = _TRIALS if quick else _DEAR_TRIALS

    def rule(position: Array) -> Tuned:
        return family.towards({key: ranges[key].at(at) for key, at in zip(ranges, position, strict=True)}, moments)

    def place(reference: Reference) -> Array:
        return np.array([ranges[key].position(value) for key, value in reference.parameters.items()])

    def cost(position: Array) -> float:
        return cost_of(rule(position))

    def cost_of(candidate: Tuned) -> float:
        progress.tick()
        try:
            with np.errstate(all="ignore"):
                tried = reconstruct(candidate, moments, reconstruction)
                error = _error(tried, goal) if _passes(tried, goal, allowed) else math.inf
        except ValueError:  # such as bounds that have crossed
            return _REFUSED
        return math.log(error + _ROUNDING) if error < math.inf else _REFUSED

    # The scan is densest near the fit, where most of the members that pass are.
    offsets = 2 * stats.qmc.Halton(len(ranges), seed=0).random(int(_SCAN_SHARE * trials)) - 1
    scan = np.clip(place(fit) + offsets * np.geomspace(*_SCAN_REACH, len(offsets))[:, None], 0, 1)
    starts = sorted((cost(at), tuple(at)) for at in (place(density.reference), place(fit), *scan))
    searches = _SEARCHES if quick else 1
    found = [
        minimize(
            cost,
            at,
            method="Nelder-Mead",
            bounds=[(0, 1)] * len(at),
            options={"initial_simplex": _simplex(np.array(at)), "maxfev": (trials - len(scan)) // searches},
        )
        for start_cost, at in starts[:searches]
        if start_cost < _REFUSED
    ]
    if not found:
        wanted = "can converge" + ("" if goal.threshold is None else " and gives a probability above zero")
        return Optimum(None, f"Nothing was changed: no {family.title.lower()} was found that {wanted}.")
    search = min(found, key=lambda search: search.fun)
    best = rule(search.x)
    for key in list(best.changes):  # put back what made no difference, such as a shift of 1e-5
        plainer = Tuned(family, **{other: change for other, change in best.changes.items() if other != key})
        if cost_of(plainer) < search.fun + _NO_DIFFERENCE:
            best = plainer
    tuned = reconstruct(best, moments, reconstruction)
    mended = not _passes(density, goal, allowed)
    if not mended and _error(tuned, goal) >= _error(density, goal):
        return Optimum(None, f"Nothing was changed: no better fit was found to {goal.description}.")
    return Optimum(best, _remark(density, tuned, goal, mended))


def _simplex(start: Array) -> Array:
    return np.vstack([start, start + np.diag(np.where(start > 0.5, -_FIRST_STEP, _FIRST_STEP))])


def _score(error: float, relative: bool) -> str:
    if not relative:
        return f"{error:.2g}"
    if error > math.log(1e300):
        return "unbounded"
    factor = math.exp(error)
    if factor < 1.01:  # the truth itself is known no better
        return "under 1%"
    return f"{factor - 1:.0%}" if factor < 2 else f"a factor of {factor:.2g}"


def _remark(before: Density, after: Density, goal: Goal, mended: bool) -> str:
    measure = "The typical error" if goal.relative else "The KS distance plus negative area"
    first, last = (_score(_error(density, goal), goal.relative) for density in (before, after))
    sentences = [f"Fitted to {goal.description}.", f"{measure} was {first}, and is now {last}."]
    if mended:
        sentences.append("The reference before could not converge, or gave no valid probability.")
    if goal.relative:
        sentences.append("Tuning to the answer proves nothing: try the same tuning on another case.")
    elif goal.truth and goal.threshold is not None:
        ratio = _probabilities(after, goal, np.array([goal.threshold]))[0] / goal.truth
        sentences.append(f"The probability was not fitted, and is {ratio:.3g} times the true one.")
    else:
        sentences.append("That says nothing of a small probability.")
    return " ".join(sentences)
