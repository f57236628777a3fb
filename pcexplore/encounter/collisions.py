"""The most probable inputs that collide, by the Gauss-Newton method of `inputs.most_probable`."""

from functools import partial
from itertools import combinations

import numpy as np

from .. import progress
from ..inputs.laws import NORMAL, Law, from_normals
from ..inputs.most_probable import MAX_DEVIATIONS, STEP, Miss, SearchPoint, linearise, most_probable_points
from ..numerics import FEW_STEPS, NEGLIGIBLE_DEVIATIONS, Array
from .cloud import Cloud

CLOUD_END = 2.5  # A bent cloud can collide twice, so searches also start this many standard deviations along it.
_STATE_STEP = 0.05  # The state at a fixed time is smooth, so its finite differences can be long, and free of rounding.
_LINEAR_M = 1.0  # A slow path bends within tens of metres, so a finite difference may move it only this far.
_CLOSE_STEPS = 5  # The search for near misses only finds starts for the next one, so it can be rough.


def padded_laws(cloud: Cloud) -> tuple[Law, ...]:
    """The distributions of the inputs. Importance sampling needs two, so a lone input gains one that does nothing."""
    return cloud.laws + (NORMAL,) * (2 - len(cloud.laws))


def padded_inputs(cloud: Cloud, z: Array) -> Array:
    """These inputs, with shape (inputs, samples), and a row of zeros if `padded_laws` adds an input."""
    return np.pad(z, ((0, len(padded_laws(cloud)) - len(z)), (0, 0)))


def linearised_state(cloud: Cloud, y: Array, time_s: Array) -> tuple[Array, Array]:
    """The relative state for each column of `y` at its own time, (times, 6), and its Jacobian, (times, 6, inputs)."""
    state, jacobian, _ = linearise(Miss(lambda x, t: (cloud.relative(x, t), t), _STATE_STEP), y, time_s)
    return state, jacobian


def _miss_at_time(cloud: Cloud) -> Miss:
    """The relative position at a fixed time, for the inputs of `padded_laws`."""
    return Miss(lambda y, time_s: (cloud.relative(y[: len(cloud.laws)], time_s)[:3], time_s))


def miss_at_approach(cloud: Cloud) -> Miss:
    """The relative position at the closest approach that is nearest to a time, for the inputs of `padded_laws`."""

    def at(y: Array, time_s: Array) -> tuple[Array, Array]:
        found = cloud.local_approach(y[: len(cloud.laws)], time_s)
        return found.position_m, found.time_s

    if cloud.is_brief:
        return Miss(at)
    jacobian = linearise(_miss_at_time(cloud), np.zeros((len(padded_laws(cloud)), 1)), np.zeros(1))[1][0]
    sizes_m = np.linalg.norm(jacobian, axis=0)
    return Miss(at, 1 / np.fmax(sizes_m / _LINEAR_M, 1 / STEP))


def colliding(points: list[SearchPoint], inside: Array) -> list[SearchPoint]:
    """Those results of `most_probable_points` that collide."""
    return [point for point, collides in zip(points, inside, strict=True) if collides]


@progress.cached(32)
def most_probable_collisions(cloud: Cloud, radius_m: float) -> list[SearchPoint]:
    """Colliding inputs, each the most probable of its neighbourhood or of its time.

    A point's `z` holds the inputs of `padded_laws` as standard normals, and its `label` is the time of its approach.
    The list is cached, so leave it unchanged.
    """
    laws, miss = padded_laws(cloud), miss_at_approach(cloud)
    origin = np.zeros((len(laws), 1))
    jacobian = linearise(miss, from_normals(laws, origin), cloud.nominal.time_s[None])[1][0]
    end = CLOUD_END * np.linalg.svd(np.nan_to_num(jacobian))[2][:1].T
    z, times = np.hstack([origin, end, -end]), np.full(3, cloud.nominal.time_s)
    if cloud.is_brief:
        return colliding(*most_probable_points(miss, laws, z, times, radius_m))

    # A slow encounter can collide at any time. Find what collides at each time of a grid, and also what comes as
    # close as the objects move between two times, which leads to collisions that are too brief for the grid.
    grid, at_time = cloud.scan_times, _miss_at_time(cloud)
    origins = np.tile(origin, grid.size)
    speed_mps = np.linalg.norm(cloud.relative(origins[: len(cloud.laws)], grid)[3:], axis=0)
    travel_m = speed_mps * np.gradient(grid) / 2
    timed = colliding(*most_probable_points(at_time, laws, origins, grid, radius_m, FEW_STEPS))
    close = most_probable_points(at_time, laws, origins, grid, radius_m + travel_m, _CLOSE_STEPS)[0]
    starts = timed + [point for point in close if np.linalg.norm(point.z) < MAX_DEVIATIONS]
    z = np.column_stack([z, *(point.z for point in starts)])
    times = np.append(times, [point.label for point in starts])
    found = colliding(*most_probable_points(miss, laws, z, times, radius_m))
    if timed:  # Left where they are, these points mark out a region that is spread over time.
        z, times = np.column_stack([point.z for point in timed]), np.array([point.label for point in timed])
        found += colliding(*most_probable_points(miss, laws, z, times, radius_m, iterations=1))
    return found


def collisions_from(cloud: Cloud, radius_m: float, z: Array, time_s: Array) -> list[SearchPoint]:
    """The most probable collisions that these inputs lead to, and those of the inputs themselves that collide."""
    if not time_s.size:
        return []
    search = partial(most_probable_points, miss_at_approach(cloud), padded_laws(cloud), padded_inputs(cloud, z), time_s)
    return colliding(*search(radius_m)) + colliding(*search(radius_m, iterations=1))


@progress.cached(32)
def heavy_tail_collisions(cloud: Cloud, radius_m: float) -> list[SearchPoint]:
    """Under a heavy tail, a rare event usually comes from one input that is far out by itself.

    Each input can so give a separate set of collisions, and the search starts from both tails of each. Where the usual
    search finds nothing, one input may not be enough, so it also starts from the tails of every pair.
    """
    tails = NEGLIGIBLE_DEVIATIONS * np.eye(len(cloud.laws))[[law.has_heavy_tail for law in cloud.laws]]
    starts = [*tails, *-tails]
    if not starts:
        return []
    if not most_probable_collisions(cloud, radius_m):
        starts += [first + second for first, second in combinations(starts, 2)]
    return collisions_from(cloud, radius_m, np.column_stack(starts), np.full(len(starts), cloud.nominal.time_s))
