"""Importance sampling: sample where collisions happen, and weight each sample by how probable it really is.

The inputs are written as standard normals z, of density φ. If N samples come from a proposal density q instead,

    Pc ≈ (1/N) Σ φ(z)/q(z),   summed over the samples that collide.

This has no bias for any q that covers every collision, and it is precise when q is nearly proportional to φ among the
collisions. So a Pc of 1e-12 needs no more samples than one of 1e-2. Every verdict in the package rests on this method.

Read the files in this order:

1. `sampler`: the estimate and its interval, for a q that is a mixture of several proposals.
2. `proposals`: a `Region` about one most probable collision, which is all that a fast encounter needs, and a
   `NormalMixture` for the long, bent set of collisions of a slow one.
3. `least_distance`: how close the objects can come at all, which gives a bound on Pc where nothing collides.
4. This file: `run` searches for collisions, builds a proposal about them, and samples. `checked_run` adds a second
   opinion from the collision rate. `tail_samples` repeats the run in ever smaller balls, to give the lower tail of D.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from .. import progress
from ..encounter.cloud import Cloud
from ..encounter.collisions import (
    collisions_from,
    heavy_tail_collisions,
    miss_at_approach,
    most_probable_collisions,
    padded_inputs,
    padded_laws,
)
from ..encounter.integrated import CHECKED_SAMPLES, Surrogate, on_surrogate, surrogate_of
from ..inputs.laws import all_normal, from_normals, to_normals
from ..inputs.most_probable import SearchPoint
from ..numerics import (
    ALLOWANCE,
    FEW_SAMPLES,
    MOST_STEPS,
    PRECISE_HITS,
    PRECISION,
    TOLERANCE,
    Array,
)
from ..rate import CollisionRate, collision_rate
from .least_distance import LeastDistance, least_distance_in_box, outside_probability
from .proposals import NormalMixture, along_window, cross_entropy
from .sampler import Sample, Sampler

_COMMON = 0.15  # Above this Pc, plain samples reach the precision sooner than a proposal can be built.
_MOST_SAMPLES = 2**20  # This many plain samples take about a second. Each region makes a sample dearer.
_FLIGHT_COST = 16  # The limit is divided by this if each sample must be integrated all the way.
_FEW_REGIONS, _MOST_REGIONS = 2, 6  # A normal mixture needs the help of few regions. Without one, more are allowed.
_RETREATS = 1 - np.geomspace(1, 1e-9, 60)  # These are shares of the way from the median to the edge of the box.

_MOST_PLAIN_SAMPLES = 2**22  # Plain samples settle a disagreement if this many, a few seconds' worth, are enough.
ROUGH = 3 * PRECISION  # They stop at this error. Without a second opinion, it is also the widest that is trusted.
_WELL_SAMPLED = 5.0  # A collision is well sampled if this many hits of its weight would not exceed the estimate.

_FALL, _BALL_SAMPLES = 15.0, 8192  # Each ball has 1/15 of the last one's probability, so some 500 samples overlap.
_ROUGHEST = 0.5  # A ball whose interval is wider than this share of its probability is left out.
_RADII_PER_DECADE = 4  # The first radius is rounded up to one of these, so that nearby requests share their runs.


class Run(NamedTuple):
    """The outcome of one run."""

    sample: Sample
    sampler: Sampler
    out_of_reach: LeastDistance | None = None  # If no credible inputs collide, this is the closest that they come.

    @property
    def is_precise(self) -> bool:
        """Whether it found collisions, and its interval is narrow enough to trust."""
        pc, error = self.sample.probability()
        return pc > 0 and error <= TOLERANCE * pc


def run(
    cloud: Cloud,
    radius_m: float,
    seed: int,
    precision: float,
    *,
    samples: int | None = None,
    starts: tuple[Array, Array] | None = None,
) -> Run:
    """Sample about the collisions that the search finds. If that fails, find out whether anything can collide.

    `samples` limits their number. `starts` makes the search a wider one, which also sets out from these standard
    normals, (inputs, starts), at these times. A checked Taylor map stands in for an integrated force model.
    """

    def sampled(used: Cloud, sampler: Sampler) -> Run:
        limit = samples or _affordable(used, _MOST_SAMPLES) // (2 * len(sampler.regions) or 1)
        return Run(sampler.run(precision, limit), sampler)

    def work(used: Cloud) -> Run:
        more = collisions_from(used, radius_m, *starts) if starts else []
        first = sampled(used, _first_sampler(used, radius_m, seed, more, wide=bool(starts)))
        if first.is_precise:
            return first
        closest = least_distance_in_box(used)
        if closest.distance_m >= radius_m:
            return first._replace(out_of_reach=closest)
        more += _points_short_of(used, radius_m, closest)
        second = sampled(used, _second_sampler(used, radius_m, seed, more))
        # The second run can leave out a region that the first one saw, and still look precise.
        (pc, error), second_high = first.sample.probability(), sum(second.sample.probability())
        return second if not pc or (second.is_precise and second_high > pc - 2 * error) else first

    return on_surrogate(cloud, work, partial(_map_holds, radius_m))


@progress.cached(16)
def precise_run(cloud: Cloud, radius_m: float, seed: int) -> Run:
    """The usual run, which is cached."""
    return run(cloud, radius_m, seed, PRECISION)


def inputs_of(cloud: Cloud, z: Array) -> Array:
    """The cloud's inputs y, from the sampler's standard normals, which may have a padding row."""
    return from_normals(cloud.laws, z[: len(cloud.laws)])


def _affordable(cloud: Cloud, samples: int) -> int:
    return samples // _FLIGHT_COST if cloud.forces.integrated and not isinstance(cloud, Surrogate) else samples


def _distance(cloud: Cloud, y: Array) -> Array:
    return cloud.closest_approach(y[: len(cloud.laws)]).distance_m


def _plain_sampler(cloud: Cloud, radius_m: float, seed: int) -> Sampler:
    return Sampler(partial(_distance, cloud), padded_laws(cloud), radius_m, seed)


def _first_sampler(cloud: Cloud, radius_m: float, seed: int, more: Sequence[SearchPoint], wide: bool) -> Sampler:
    """It stays plain if collisions are common, or if none is found."""
    sampler = _plain_sampler(cloud, radius_m, seed)
    if sampler.share_of_hits() < _COMMON:
        normals = None if cloud.is_fast else along_window(cloud, radius_m)
        _cover(sampler, cloud, radius_m, more, normals, wide=wide or not normals)
    return sampler


def _second_sampler(cloud: Cloud, radius_m: float, seed: int, more: Sequence[SearchPoint]) -> Sampler:
    """This is for collisions that exist, but that the first sampler reached badly or not at all."""
    sampler = _plain_sampler(cloud, radius_m, seed)
    normals = cross_entropy(partial(_distance, cloud), padded_laws(cloud), radius_m, seed)
    _cover(sampler, cloud, radius_m, more, normals, wide=False)
    return sampler


def _cover(
    sampler: Sampler,
    cloud: Cloud,
    radius_m: float,
    more: Sequence[SearchPoint],
    normals: NormalMixture | None,
    wide: bool,
) -> None:
    """Give the sampler the mixture, and regions about the known collisions. `wide` allows more regions."""
    points = [*more, *most_probable_collisions(cloud, radius_m)]
    if points:  # Alone, those in the tails may be far less probable than collisions that the search has missed.
        points += heavy_tail_collisions(cloud, radius_m)
    regions = _MOST_REGIONS if wide or cloud.has_heavy_tail else _FEW_REGIONS
    sampler.cover(miss_at_approach(cloud), points, normals, regions)


def _points_short_of(cloud: Cloud, radius_m: float, closest: LeastDistance) -> list[SearchPoint]:
    """The least distance is on the edge of the box, which is improbable, so take the first collision on the way."""
    median = from_normals(cloud.laws, np.zeros((len(cloud.laws), 1)))
    y = median + (closest.y[:, None] - median) * _RETREATS
    found = cloud.local_approach(y, closest.time_s)
    first = np.flatnonzero(found.distance_m < radius_m)[:1]
    return collisions_from(cloud, radius_m, to_normals(cloud.laws, y[:, first]), found.time_s[first])


def _map_holds(radius_m: float, mapped: Surrogate, result: Run) -> bool:
    """Check the Taylor map against the true dynamics: at typical hits, or at the least distance if that misses."""
    if closest := result.out_of_reach:
        true_m = np.linalg.norm(mapped.true.relative(closest.y[:, None], closest.time_s)[:3])
        return bool(abs(true_m - closest.distance_m) < TOLERANCE * (closest.distance_m - radius_m))
    y = inputs_of(mapped, result.sample.typical(CHECKED_SAMPLES))
    return not y.size or mapped.holds_at(y, mapped.closest_approach(y).time_s)


# How the second opinion ended. It was not needed, or the inputs are not normal, or the rate agreed with the first run
# or a wider search. If it disagreed, plain samples settled it, or the wider search confirmed the run, or nothing did.
Outcome = Literal["unchecked", "not normal", "agreed", "agreed wider", "counted", "confirmed", "unsettled"]


class CheckedRun(NamedTuple):
    """The run to report, after the second opinion."""

    run: Run
    outcome: Outcome
    rate_pc: float = math.nan  # The expected number of entries, less the repeats.


@progress.cached(16)
def checked_run(cloud: Cloud, radius_m: float, seed: int, negligible: float) -> CheckedRun:
    """A run, compared with the collision rate wherever it could have missed some collisions.

    Collisions that no sample reaches would not show in a run's own interval. The rate scans the whole window, so it
    would count them. If the two disagree, neither stands until a wider search or plain samples settle the matter.
    """
    first = precise_run(cloud, radius_m, seed)
    misses_nothing = first.is_precise and first.sample.plain_size == first.sample.size
    if misses_nothing or cloud.is_fast:
        return CheckedRun(first, "unchecked")
    if not all_normal(cloud.laws):
        return CheckedRun(first, "not normal" if first.is_precise else "unchecked")
    rate = collision_rate(cloud, radius_m)
    rate_pc = rate.pc
    if _agrees(cloud, first, rate_pc):
        return CheckedRun(first, "agreed", rate_pc)
    both_negligible = max(rate_pc, sum(first.sample.probability())) < negligible
    if both_negligible and (closest := least_distance_in_box(rate.cloud)).distance_m > radius_m:
        return CheckedRun(first._replace(out_of_reach=closest), "unchecked")

    starts = rate.entries.z[:, :FEW_SAMPLES], rate.entries.time_s[:FEW_SAMPLES]
    wider = run(cloud, radius_m, seed, PRECISION, starts=starts)
    if _agrees(cloud, wider, rate_pc):
        return CheckedRun(wider, "agreed wider", rate_pc)
    wider_pc = 0.0 if wider.out_of_reach else wider.sample.probability()[0]
    if max(rate_pc, wider_pc) * _MOST_PLAIN_SAMPLES > PRECISE_HITS:
        used = surrogate_of(cloud)
        plain = _plain_sampler(used, radius_m, seed)
        counted = Run(plain.run(ROUGH, _affordable(used, _MOST_PLAIN_SAMPLES)), plain)
        if counted.is_precise:
            pc, error = counted.sample.probability()
            supports_wider = wider.is_precise and abs(wider_pc - pc) <= error
            return CheckedRun(wider if supports_wider else counted, "counted", rate_pc)
    confirmed = wider_pc and _agrees(cloud, first, wider_pc) and _unsampled_share(wider, rate) < PRECISION
    return CheckedRun(wider, "confirmed" if confirmed else "unsettled", rate_pc)


def _agrees(cloud: Cloud, result: Run, other_pc: float) -> bool:
    """The other Pc may be a little outside the interval, since it has errors of its own."""
    if result.out_of_reach:
        return other_pc <= outside_probability(cloud) * (1 + ALLOWANCE)
    pc, error = result.sample.probability()
    return result.is_precise and (pc - error) / (1 + ALLOWANCE) <= other_pc <= (pc + error) * (1 + ALLOWANCE)


def _unsampled_share(result: Run, rate: CollisionRate) -> float:
    """The share of the rate's entries that truly collide, but whose weight is too great for them to be sampled."""
    entries, sample = rate.entries, result.sample
    weights = result.sampler.weights(padded_inputs(rate.cloud, entries.z))
    unsampled = weights * _WELL_SAMPLED > sample.probability()[0] * sample.size
    return float(entries.weight @ (unsampled & (entries.visits > 0)))


class TailSamples(NamedTuple):
    """Weighted samples of the distance D. The sum of the weights in a range of D is its probability."""

    distance_m: Array  # (samples,), rising
    weight: Array  # (samples,)
    dense_range_m: tuple[float, float]  # The range in which they are dense. Sparser ones go on down to zero.


def tail_samples(cloud: Cloud, low_m: float, high_m: float, floor: float = 1e-16) -> TailSamples:
    """Samples of D from `high_m` down to `low_m`, or to where P(D < r) is below `floor`.

    A run fills the outer shell of its ball well, so the next run takes the ball inside that shell.
    """
    top_m = radius_m = 10 ** (math.ceil(_RADII_PER_DECADE * math.log10(high_m)) / _RADII_PER_DECADE)
    distance_m, weight = np.empty(0), np.empty(0)
    for _ in range(MOST_STEPS if cloud.laws else 0):
        inner_m, inner_weight = _ball(cloud, radius_m)
        if not inner_m.size:
            break
        outside = distance_m >= radius_m
        distance_m, weight = np.append(inner_m, distance_m[outside]), np.append(inner_weight, weight[outside])
        totals = np.cumsum(inner_weight)
        radius_m = float(inner_m[np.searchsorted(totals, totals[-1] / _FALL)])
        if radius_m <= low_m or totals[-1] / _FALL < floor:
            break
    return TailSamples(distance_m, weight, (radius_m, top_m))


@progress.cached(128)
def _ball(cloud: Cloud, radius_m: float) -> tuple[Array, Array]:
    """Rising distances below the radius and their probabilities. Both are empty if the run is too rough."""
    sample = run(cloud, radius_m, seed=0, precision=0.0, samples=_BALL_SAMPLES).sample
    pc, error = sample.probability()
    if not error < _ROUGHEST * pc:
        return np.empty(0), np.empty(0)
    order = np.argsort(sample.distance)
    return sample.distance[order], sample.weight[order] / sample.size
