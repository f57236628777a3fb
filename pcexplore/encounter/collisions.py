"""The search for the most probable inputs that collide."""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..inputs.laws import NORMAL, Law, from_normals
from ..inputs.most_probable import MAX_DEVIATIONS, STEP, Miss, Point, linearise, most_probable_points
from .cloud import Cloud

_LINEAR_M = 1.0  # the most that a finite difference may move a slow pass
_CLOUD_END = 2.5  # standard deviations
_TIMED_STEPS, _CLOSE_STEPS = 12, 5


def padded_laws(cloud: Cloud) -> tuple[Law, ...]:
    """The sampler needs two inputs: pad with one that does nothing."""
    return cloud.laws + (NORMAL,) * (2 - len(cloud.laws))


def misses(cloud: Cloud) -> tuple[Miss, Miss]:
    """The relative position at the approach nearest a time, and at that time itself."""

    def at_approach(y: Array, time_s: Array) -> tuple[Array, Array]:
        found = cloud.nearest(y[: len(cloud.laws)], time_s)
        return found.position_m, found.time_s

    def at_time(y: Array, time_s: Array) -> tuple[Array, Array]:
        return cloud.relative(y[: len(cloud.laws)], time_s)[:3], time_s

    if cloud.is_brief:
        return Miss(at_approach), Miss(at_time)
    # A slow path bends within tens of metres, however large the cloud is.
    jacobian = linearise(Miss(at_time), np.zeros((len(padded_laws(cloud)), 1)), np.zeros(1))[1][0]
    sizes_m = np.linalg.norm(jacobian, axis=0)
    return Miss(at_approach, 1 / np.fmax(sizes_m / _LINEAR_M, 1 / STEP)), Miss(at_time)


def kept(points: list[Point], inside: Array) -> list[Point]:
    """Those of `descend`'s points that collide."""
    return [point for point, collides in zip(points, inside, strict=True) if collides]


@lru_cache(maxsize=32)
def most_probable_collisions(cloud: Cloud, radius_m: float) -> list[Point]:
    """Colliding inputs, each the most probable of its neighbourhood or of its time.

    A point has the inputs of `padded_laws` as unit normals, `z`, and the time of its approach,
    `label`. The list is cached: leave it unchanged.
    """
    laws, (miss, at_time) = padded_laws(cloud), misses(cloud)
    origin = np.zeros((len(laws), 1))
    # A bent cloud can cross the disc twice, so also start from either end of it.
    jacobian = linearise(miss, from_normals(laws, origin), cloud.nominal.time_s[None])[1][0]
    end = _CLOUD_END * np.linalg.svd(np.nan_to_num(jacobian))[2][:1].T
    z, times = np.hstack([origin, end, -end]), np.full(3, cloud.nominal.time_s)
    if cloud.is_brief:
        return kept(*most_probable_points(miss, laws, z, times, radius_m))

    # A slow encounter can collide at any time. Find what collides at each time of a grid, and what
    # comes as close as the motion between two times: that leads to regions too brief for the grid.
    grid = cloud.scan_times
    origins = np.tile(origin, grid.size)
    speed_mps = np.linalg.norm(cloud.relative(origins[: len(cloud.laws)], grid)[3:], axis=0)
    travel_m = speed_mps * np.gradient(grid) / 2
    timed = kept(*most_probable_points(at_time, laws, origins, grid, radius_m, _TIMED_STEPS))
    close = most_probable_points(at_time, laws, origins, grid, radius_m + travel_m, _CLOSE_STEPS)[0]
    starts = timed + [point for point in close if np.linalg.norm(point.z) < MAX_DEVIATIONS]
    z = np.column_stack([z, *(point.z for point in starts)])
    found = kept(*most_probable_points(miss, laws, z, np.append(times, [point.label for point in starts]), radius_m))
    if timed:  # unmoved, they mark out a region that is spread over time
        z, times = np.column_stack([point.z for point in timed]), np.array([point.label for point in timed])
        found += kept(*most_probable_points(miss, laws, z, times, radius_m, iterations=1))
    return found
