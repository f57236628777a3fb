"""Importance sampling: draw where collisions happen, and weight each draw by how probable it is.

Every verdict rests on it. A region that its draws miss would not show in its own interval, so on a
slow encounter it is held against the collision rate, which scans the whole window.

The law of D far below where plain draws reach, from importance sampling in nested balls.

A run fills the outer shell of its ball well. The next run takes the ball within that shell.
"""

import math
import time
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array
from ..encounter.cloud import Cloud, cloud_of
from ..encounter.collisions import most_probable_collisions
from ..encounter.surrogate import surrogate_of
from ..importance import run
from ..importance import run as aimed
from ..importance.reach import DEVIATIONS, Reach, outside_probability, reach
from ..importance.run import FIRM, Run
from ..inputs.laws import all_normal
from ..inputs.most_probable import MAX_DEVIATIONS
from ..orbits.approach import Approach
from ..rate.flux import Flux, flux_of
from ..scenario.model import Scenario
from .estimate import Estimate, Verdict
from .monte_carlo import ENOUGH_HITS, MOST_LOST, binomial_interval, lost_notes
from .settings import Settings

PRECISION = 0.01  # the half-width of the 95% interval, relative
NEGLIGIBLE = 1e-12  # below this, a bound will do in place of a value
_AGREEMENT = 0.05  # with the collision rate, beyond the interval
_MOST_PLAIN_DRAWS, _PLAIN_PRECISION, _FEWEST_PLAIN_HITS = 2**22, 0.03, 500
_WIDER_STARTS = 48  # of the collision rate's entries
_WELL_DRAWN = 5.0  # draws that land among collisions as heavy as a given one
_MOST_UNDRAWN = 0.02  # of the collision rate's entries
_NOTABLE_FAILURES = 0.01  # of the Newton solves


def _estimate(pc: float, low: float, high: float, draws: int, verdict: Verdict) -> Estimate:
    return Estimate("importance", min(pc, 1.0), lambda: verdict, min(max(low, 0.0), 1.0), min(high, 1.0), samples=draws)


def _bound(cloud: Cloud, closest: Reach, draws: int) -> Estimate:
    bounded = all(np.isfinite(law.bounds).all() for law in cloud.laws)
    limit = "the law's bounds" if bounded else f"{DEVIATIONS:g} standard deviations"
    note = (
        f"No input within {limit} collides at any time in the window: "
        f"the closest that any can come is {float(f'{closest.distance_m:.4g}'):,g} m."
    )
    return _estimate(0.0, 0.0, outside_probability(cloud), draws, Verdict(True, (note,)))


def _from_run(cloud: Cloud, radius_m: float, result: Run) -> Estimate:
    """What one run says, and whether its own draws bear that out."""
    sample, regions = result.sample, result.mixture.regions
    (pc, error), hits, draws = sample.probability(), sample.weight.size, sample.draws
    if result.closest and result.closest.distance_m > radius_m:
        if cloud.is_fast and all_normal(cloud.laws) and not cloud.forces.integrated and not regions:
            # On one smooth pass the search itself holds, much further out.
            verdict = Verdict(True, (f"No input within {MAX_DEVIATIONS:g} standard deviations collides.",))
            return _estimate(0.0, 0.0, float(special.chdtrc(len(cloud.laws), MAX_DEVIATIONS**2)), draws, verdict)
        return _bound(cloud, result.closest, draws)
    low, high, doubts, notes = pc - error, pc + error, [], lost_notes(sample.lost, sample.plain_draws)
    if not hits:
        high = float(binomial_interval(0, sample.plain_draws)[1])
        doubts.append("No collision was drawn, but some inputs may collide: Pc is below the bound, not zero.")
    else:
        # With few hits, or few misses, the replicates do not show their spread.
        if sample.plain_draws == draws and min(hits, draws - hits) < ENOUGH_HITS:
            low, high = map(float, binomial_interval(hits, draws))
        if (spread := (high - low) / 2 / pc) > FIRM:
            doubts.append(
                f"The weights are too uneven, or the hits too few: the estimate is only good to {spread:.0%}."
            )
    failed = sum(r.solver.failures for r in regions) / max(sum(r.solver.solves for r in regions), 1)
    if failed > _NOTABLE_FAILURES and error > PRECISION * pc:
        notes.append(
            f"Newton's method failed on {failed:.0%} of the draws: wider draws cover for them, at a cost in precision."
        )
    trusted = not doubts and sample.lost <= MOST_LOST * sample.plain_draws
    return _estimate(pc, low, high, draws, Verdict(trusted, (*doubts, *notes)))


def _with_note(estimate: Estimate, note: str, trusted: bool = True) -> Estimate:
    verdict = Verdict(trusted and estimate.trusted, (*estimate.notes, note) if trusted else (note, *estimate.notes))
    return replace(estimate, _judge=lambda: verdict)


def _agrees(estimate: Estimate, expected: float) -> bool:
    return estimate.trusted and (estimate.low or 0) / (1 + _AGREEMENT) <= expected <= (estimate.high or 0) * (
        1 + _AGREEMENT
    )


def _undrawn_share(result: Run, flux: Flux) -> float:
    """The share of the rate's entries that truly collide, but weigh too much to have been drawn."""
    entries, sample = flux.entries, result.sample
    weights = result.mixture.weights(np.pad(entries.z, ((0, len(sample.z) - len(entries.z)), (0, 0))))
    undrawn = weights * _WELL_DRAWN > sample.probability()[0] * sample.draws
    return float(entries.weight @ (undrawn & (entries.visits > 0)))


def _held_against_rate(cloud: Cloud, radius_m: float, seed: int, first: Estimate) -> Estimate:
    """If the two disagree, neither stands until a wider search or plain draws settle it."""
    flux = flux_of(cloud, radius_m)
    expected = flux.count * (1 - flux.repeats)
    if _agrees(first, expected):
        return _with_note(first, "The collision rate, which scans the whole window, agrees.")
    if max(expected, first.high or 0) < NEGLIGIBLE and (closest := reach(flux.cloud)).distance_m > radius_m:
        return _bound(cloud, closest, first.samples or 0)

    entries = flux.entries
    starts = entries.z[:, :_WIDER_STARTS], entries.time_s[:_WIDER_STARTS]
    search = aimed.run(cloud, radius_m, seed, PRECISION, starts if entries.time_s.size else None, wide=True)
    wider, other = _from_run(cloud, radius_m, search), f"The collision rate gives {expected:.3e}"
    if _agrees(wider, expected):
        return _with_note(wider, "After a wider search, the collision rate agrees.")
    if max(expected, wider.pc or 0) * _MOST_PLAIN_DRAWS > _FEWEST_PLAIN_HITS:
        used = surrogate_of(cloud)
        draws = aimed.most_draws(used, _MOST_PLAIN_DRAWS)
        counted = _from_run(cloud, radius_m, aimed.plain(used, radius_m, seed, _PLAIN_PRECISION, draws))
        if counted.trusted and counted.pc:
            confirmed = wider.trusted and (counted.low or 0) <= (wider.pc or 0) <= (counted.high or 0)
            return _with_note(wider if confirmed else counted, f"{other}: plain draws settled it.")
    if wider.pc and _agrees(first, wider.pc) and _undrawn_share(search, flux) < _MOST_UNDRAWN:
        return _with_note(
            wider, f"{other}, but a wider search that covers all its most_probable_collisions finds no other value."
        )
    return _with_note(wider, f"{other}, and neither a wider search nor plain draws could settle it.", trusted=False)


@lru_cache(maxsize=16)
def _run(cloud: Cloud, radius_m: float, seed: int) -> Run:
    return aimed.run(cloud, radius_m, seed, PRECISION)


@lru_cache(maxsize=32)
def _settled(cloud: Cloud, radius_m: float, seed: int) -> Estimate:
    began = time.perf_counter()
    result = _run(cloud, radius_m, seed)
    found = _from_run(cloud, radius_m, result)
    aimed_at_all = result.sample.plain_draws < result.sample.draws  # plain draws miss no region
    if all_normal(cloud.laws) and not cloud.is_fast and (aimed_at_all or not result.is_firm):
        found = _held_against_rate(cloud, radius_m, seed, found)
    return replace(found, seconds=time.perf_counter() - began)


def estimate(scenario: Scenario, settings: Settings) -> Estimate:
    return _settled(cloud_of(scenario), scenario.radius_m, settings.seed)


def rough(scenario: Scenario, precision: float = FIRM) -> Estimate:
    """One quick run, with no second opinion, for a curve through many scenarios."""
    cloud = cloud_of(scenario)
    return _from_run(cloud, scenario.radius_m, aimed.run(cloud, scenario.radius_m, 0, precision))


def most_probable(cloud: Cloud, radius_m: float) -> tuple[Array, Approach] | None:
    """The most probable inputs that collide, as unit normals, and their closest approach."""
    cloud = surrogate_of(cloud)
    point = min(most_probable_collisions(cloud, radius_m), key=lambda point: math.hypot(*point.z), default=None)
    if point is None:
        return None
    return point.z[: len(cloud.laws)], cloud.nearest(aimed.inputs_of(cloud, point.z[:, None]), point.label)


def colliding_inputs(cloud: Cloud, radius_m: float, count: int, seed: int = 0) -> Array:
    """Up to `count` different inputs that are typical of collisions, a column each."""
    if not cloud.laws:
        return np.empty((0, 0))
    sample = _run(cloud, radius_m, seed).sample
    return aimed.inputs_of(cloud, sample.z[:, aimed.typical_hits(sample, count)])


_FALL = 15.0  # of the probability, from one ball to the next
_DRAWS = 8192  # in each ball
_ROUGHEST = 0.5  # the relative half-width of a ball's interval, beyond which it is left out
_TOPS_A_DECADE = 4  # the first radius is rounded up, so that nearby requests share their runs
_MOST_BALLS = 40


class TailDraws(NamedTuple):
    """The sum of the weights in a range of D is its probability."""

    distance_m: Array
    weight: Array
    reach_m: tuple[float, float]  # where they are dense. Sparser ones go on down to zero


@lru_cache(maxsize=128)
def _ball(cloud: Cloud, radius_m: float) -> tuple[Array, Array]:
    """Rising distances below the radius and their weights, or none."""
    sample = run.run(cloud, radius_m, seed=0, precision=0.0, draws=_DRAWS).sample
    pc, error = sample.probability()
    order = np.argsort(sample.distance)[: None if error < _ROUGHEST * pc else 0]
    return sample.distance[order], sample.weight[order] / sample.draws


def tail_draws(cloud: Cloud, low_m: float, high_m: float, floor: float = 1e-16) -> TailDraws:
    """Weighted draws of D from `high_m` down to `low_m`, or to where P(D < r) is below `floor`."""
    top_m = radius_m = 10 ** (math.ceil(_TOPS_A_DECADE * math.log10(high_m)) / _TOPS_A_DECADE)
    distance_m, weight = np.empty(0), np.empty(0)
    for _ in range(_MOST_BALLS if cloud.laws else 0):
        inner_m, inner_weight = _ball(cloud, radius_m)
        if not inner_m.size:
            break
        outside = distance_m >= radius_m
        distance_m, weight = np.append(inner_m, distance_m[outside]), np.append(inner_weight, weight[outside])
        totals = np.cumsum(inner_weight)
        radius_m = float(inner_m[np.searchsorted(totals, totals[-1] / _FALL)])
        if radius_m <= low_m or totals[-1] / _FALL < floor:
            break
    return TailDraws(distance_m, weight, (radius_m, top_m))


def against_radius(scenario: Scenario, settings: Settings, radii_m: Array) -> Array:
    """Pc at rising radii, to about 5%, or NaN where it is out of reach."""
    draws = tail_draws(cloud_of(scenario), radii_m[0], radii_m[-1])
    totals = np.append(0, np.cumsum(draws.weight))[np.searchsorted(draws.distance_m, radii_m)]
    return np.where((radii_m >= draws.reach_m[0]) & (totals > 0), np.minimum(totals, 1), np.nan)
