"""One run of importance sampling on a cloud: search, aim, and draw."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..encounter.cloud import Cloud
from ..encounter.collisions import kept, misses, most_probable_collisions, padded_laws
from ..encounter.surrogate import CHECKED_DRAWS, Surrogate, on_surrogate
from ..inputs.laws import from_normals
from ..inputs.most_probable import Point, most_probable_points
from ..rate import sphere
from ..rate.flux import flux_on
from .cross_entropy import closing_in
from .gaussian_mixture import Bells
from .reach import Reach, reach
from .sampler import PILOT, Mixture, Sample

FIRM = 0.1  # the relative half-width of an interval that can be trusted
_COMMON = 0.15  # above this Pc, plain draws are the cheaper way
_WORK = 2**20  # the most plain draws; each region makes a draw dearer
_FLIGHT_COST = 16
_FEW_REGIONS, _MOST_REGIONS = 2, 6  # beside the bells, and without them or in a wider search
# Narrow bells and wide: the width in radii, the weight of the linear model's error, and the share of the draws.
_BELL_KINDS = ((0.6, 0.7, 0.75), (1.5, 8.0, 0.25))
_FAINTEST_BELL = 1e-5  # of the expected number of entries
_RETREATS = 1 - np.geomspace(1, 1e-9, 60)  # shares of the way from the median to the box's edge
_MAP_ERROR_SHARE = 0.2  # of the gap between the closest reach and the radius


class Run(NamedTuple):
    sample: Sample
    mixture: Mixture
    closest: Reach | None = None  # if nothing was found firmly: how near any inputs can come

    @property
    def is_firm(self) -> bool:
        pc, error = self.sample.probability()
        return pc > 0 and error <= FIRM * pc


def most_draws(cloud: Cloud, wanted: int = _WORK) -> int:
    """Far fewer if each must be integrated all the way."""
    return wanted // _FLIGHT_COST if cloud.forces.integrated and not isinstance(cloud, Surrogate) else wanted


def _distance(cloud: Cloud, y: Array) -> Array:
    return cloud.least(y[: len(cloud.laws)]).distance_m


def _mixture(cloud: Cloud, radius_m: float, seed: int) -> Mixture:
    return Mixture(partial(_distance, cloud), padded_laws(cloud), radius_m, seed)


def plain(cloud: Cloud, radius_m: float, seed: int, precision: float, draws: int) -> Run:
    """With no aim, and so with nothing to miss."""
    mixture = _mixture(cloud, radius_m, seed)
    return Run(mixture.run(precision, draws), mixture)


def _points_at(cloud: Cloud, radius_m: float, z: Array, time_s: Array) -> list[Point]:
    """Those of these inputs that collide, and the most probable collisions that they lead to."""
    laws, miss = padded_laws(cloud), misses(cloud)[0]
    z = np.pad(z, ((0, len(laws) - len(z)), (0, 0)))
    return kept(*most_probable_points(miss, laws, z, time_s, radius_m)) + kept(
        *most_probable_points(miss, laws, z, time_s, radius_m, 1)
    )


def _points_short_of(cloud: Cloud, radius_m: float, closest: Reach) -> list[Point]:
    """The closest reach is on the edge of the box, where nothing is probable: step back from it."""
    median = from_normals(cloud.laws, np.zeros((len(cloud.laws), 1)))
    y = median + (closest.y[:, None] - median) * _RETREATS
    found = cloud.nearest(y, closest.time_s)
    first = np.flatnonzero(found.distance_m < radius_m)[:1]
    z = np.array([law.to_normal(row) for law, row in zip(cloud.laws, y[:, first], strict=True)])
    return _points_at(cloud, radius_m, z, found.time_s[first]) if first.size else []


def _bells(cloud: Cloud, radius_m: float) -> Bells | None:
    """A bell at each time when the collision rate matters, so that the draws follow the whole window.

    Each is the inputs' law given that the relative position r was measured as zero then. The
    measurement's error is a share of the radius, plus the motion over the time that the bell stands for,
    plus what the linear model leaves out.
    """
    flux, laws = flux_on(cloud, radius_m), padded_laws(cloud)
    mass = flux.rate * flux.spans_s
    mass[0] += flux.at_start
    used = np.flatnonzero(mass > _FAINTEST_BELL * mass.sum())
    if not used.size:
        return None
    models = flux.models.rows(used)
    jacobians = np.pad(
        models.sizes_m[..., None] * models.directions, ((0, 0), (0, 0), (0, len(laws) - len(cloud.laws)))
    )
    travel = models.velocity_moment() * flux.spans_s[used, None, None] ** 2
    # Lagrange's multiplier presses a thin cloud that only grazes the sphere onto it.
    pressure = np.maximum(sphere.summit(models.mean_m, models.sigma_m, radius_m).multiplier, 0)
    bells, bend = [], models.bend(cloud)
    for width, bend_weight, share in _BELL_KINDS:
        variance = 1 / ((width * radius_m) ** -2 + pressure)
        error = variance[:, None, None] * np.eye(3) + width**2 * travel + bend_weight * bend
        bells.append((share * mass[used] / mass.sum(), models.mean_m, jacobians, error))
    return Bells(laws, *map(np.concatenate, zip(*bells, strict=True)))


def _aimed_mixture(cloud: Cloud, radius_m: float, seed: int, more: Sequence[Point], wide: bool) -> Mixture:
    """It stays plain if collisions are common, or if none is found."""
    mixture = _mixture(cloud, radius_m, seed)
    if mixture.pilot().place.size < _COMMON * PILOT:
        points = [*more, *most_probable_collisions(cloud, radius_m)]
        bells = None if cloud.is_fast else _bells(cloud, radius_m)
        if points or bells:
            regions = _FEW_REGIONS if bells and not wide else _MOST_REGIONS
            mixture.cover(misses(cloud)[0], points, bells, regions)
    return mixture


def _cornered_mixture(cloud: Cloud, radius_m: float, seed: int, more: Sequence[Point]) -> Mixture:
    """For collisions that exist, but that the first mixture drew badly or not at all."""
    mixture, points = _mixture(cloud, radius_m, seed), [*more, *most_probable_collisions(cloud, radius_m)]
    bells = closing_in(partial(_distance, cloud), padded_laws(cloud), radius_m, seed)
    if points or bells:
        mixture.cover(misses(cloud)[0], points, bells, _FEW_REGIONS)
    return mixture


def typical_hits(sample: Sample, count: int) -> Array:
    """The places of up to `count` different hits, picked evenly by weight."""
    totals = np.cumsum(sample.weight)
    if not totals.size:
        return np.empty(0, dtype=int)
    return np.unique(np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1]))


def inputs_of(cloud: Cloud, z: Array) -> Array:
    """From the sampler's unit normals."""
    return from_normals(cloud.laws, z[: len(cloud.laws)])


def _map_holds(mapped: Surrogate, result: Run, radius_m: float) -> bool:
    """Check the map on the true dynamics: at typical hits, or at the closest reach if that misses."""
    if (closest := result.closest) and closest.distance_m > radius_m:
        true_m = np.linalg.norm(mapped.true.relative(closest.y[:, None], closest.time_s)[:3])
        return bool(abs(true_m - closest.distance_m) < _MAP_ERROR_SHARE * (closest.distance_m - radius_m))
    y = inputs_of(mapped, result.sample.z[:, typical_hits(result.sample, CHECKED_DRAWS)])
    return not y.size or mapped.holds_at(y, mapped.least(y).time_s)


def run(
    cloud: Cloud,
    radius_m: float,
    seed: int,
    precision: float,
    starts: tuple[Array, Array] | None = None,
    *,
    wide: bool = False,
    draws: int | None = None,
) -> Run:
    """Draw about the collisions that the search finds. If that fails, see what can collide at all.

    The search also sets out from `starts`, which are unit normals and their times. A `wide` run
    allows more regions. An integrated force model is drawn through a checked map.
    """

    def attempt(used: Cloud, mixture: Mixture) -> Run:
        return Run(mixture.run(precision, draws or most_draws(used) // (2 * len(mixture.regions) or 1)), mixture)

    def work(used: Cloud) -> Run:
        more = _points_at(used, radius_m, *starts) if starts else []
        result = attempt(used, _aimed_mixture(used, radius_m, seed, more, wide))
        if result.is_firm:
            return result
        closest = reach(used)
        if closest.distance_m < radius_m:
            more += _points_short_of(used, radius_m, closest)
            second = attempt(used, _cornered_mixture(used, radius_m, seed, more))
            # One bell can leave out a region that the first run saw, and still look firm.
            (pc, error), found = result.sample.probability(), sum(second.sample.probability())
            if not pc or (second.is_firm and found > pc - 2 * error):
                result = second
        return result._replace(closest=None if result.is_firm else closest)

    return on_surrogate(cloud, work, lambda mapped, result: _map_holds(mapped, result, radius_m))
