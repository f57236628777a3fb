"""Two searches of the inputs: for the most probable ones that collide, and for the closest that any can come."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from .. import progress
from ..checks import RADII_M
from ..inputs.laws import NORMAL, Law, from_normals
from ..inputs.most_probable import MAX_DEVIATIONS, STEP, Miss, Point, linearise, most_probable_points
from ..numerics import FEW_STEPS, MOST_STEPS, NOTABLE, Array
from .cloud import Cloud

# The most probable collisions, by the Gauss-Newton method of `inputs.most_probable`.


_CLOUD_END = 2.5  # A bent cloud can collide twice, so searches also start this many standard deviations along it.
_STATE_STEP = 0.05  # The state at a fixed time is smooth, so its finite differences can be long, and free of rounding.
_LINEAR_M = 1.0  # A slow path bends within tens of metres, so a finite difference may move it only this far.
_CLOSE_STEPS = 5  # The search for near misses only finds starts for the next one, so it can be rough.


def padded_laws(cloud: Cloud) -> tuple[Law, ...]:
    """The distributions of the inputs. Importance sampling needs two, so a lone input gains one that does nothing."""
    return cloud.laws + (NORMAL,) * (2 - len(cloud.laws))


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


def colliding(points: list[Point], inside: Array) -> list[Point]:
    """Those results of `most_probable_points` that collide."""
    return [point for point, collides in zip(points, inside, strict=True) if collides]


@progress.cached(32)
def most_probable_collisions(cloud: Cloud, radius_m: float) -> list[Point]:
    """Colliding inputs, each the most probable of its neighbourhood or of its time.

    A point's `z` holds the inputs of `padded_laws` as standard normals, and its `label` is the time of its approach.
    The list is cached, so leave it unchanged.
    """
    laws, miss = padded_laws(cloud), miss_at_approach(cloud)
    origin = np.zeros((len(laws), 1))
    jacobian = linearise(miss, from_normals(laws, origin), cloud.nominal.time_s[None])[1][0]
    end = _CLOUD_END * np.linalg.svd(np.nan_to_num(jacobian))[2][:1].T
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


# The least distance that any credible inputs can reach, at any time in the window.
#
# Each input is confined to a range that it leaves with a negligible probability, or never if its distribution is
# bounded. If no inputs in that box collide, Pc is at most the probability of leaving the box.
#
# Between two scan times, the least distance is a least-squares problem with bounds on the inputs and the time. It is
# nearly linear, so the Gauss-Newton method solves it, within a trust region, from the centre and both ends of the
# cloud.


BOX_DEVIATIONS = 7.6  # The box's half-width in z. Twelve inputs leave it less than once in 1e12.
_SHRINK, _GROW = 0.25, 2.0  # These are the usual factors on a trust region, after a bad step and a good one.


class Reach(NamedTuple):
    """The least distance, and the inputs and time that give it."""

    distance_m: float
    y: Array
    time_s: float


def outside_probability(cloud: Cloud) -> float:
    """A bound on the probability that any input is outside the box: the sum of each one's."""
    return float(2 * len(cloud.laws) * special.ndtr(-BOX_DEVIATIONS))


def _linear_model(cloud: Cloud, points: Array) -> tuple[Array, Array]:
    """The relative position for each row of inputs and a time, (starts, 3), and its slopes, (starts, 3, inputs + 1)."""
    state, jacobian = linearised_state(cloud, points[:, :-1].T, points[:, -1])
    return state[:, :3], np.concatenate([jacobian[:, :3], state[:, 3:, None]], axis=2)


def _reach_starts(cloud: Cloud) -> tuple[Array, Array, Array]:
    """Each start's inputs and time, then their lower and upper bounds, all with shape (starts, inputs + 1)."""
    count, scan = len(cloud.laws), cloud.scan_times
    spans = np.array([scan[[0, -1]]]) if cloud.is_fast else np.column_stack([scan[:-1], scan[1:]])
    times = np.clip(cloud.nominal.time_s, *spans.T) if cloud.is_fast else spans.mean(axis=1)
    slopes = _linear_model(cloud, np.column_stack([np.zeros((times.size, count)), times]))[1]
    along = np.linalg.svd(np.nan_to_num(slopes[..., :-1]))[2][:, 0]
    z = _CLOUD_END * np.vstack([0 * along, along, -along])
    box = from_normals(cloud.laws, np.tile([-BOX_DEVIATIONS, BOX_DEVIATIONS], (count, 1)))
    low, high = (np.column_stack([np.tile(box[:, end], (len(z), 1)), np.tile(spans[:, end], 3)]) for end in (0, 1))
    return np.column_stack([from_normals(cloud.laws, z.T).T, np.tile(times, 3)]), low, high


@progress.cached(8)
def reach(cloud: Cloud) -> Reach:
    """The closest that inputs in the box can come, and the inputs and time that do."""
    points, low, high = _reach_starts(cloud)
    size, trust, active = high - low, np.ones(len(points)), np.arange(len(points))
    miss, slopes = _linear_model(cloud, points)
    distance = np.nan_to_num(np.linalg.norm(miss, axis=1), nan=np.inf)
    active = active[np.isfinite(slopes).all(axis=(1, 2))]
    for _ in range(MOST_STEPS):
        progress.tick()
        trials, predicted = points[active], np.empty(active.size)
        for row, i in enumerate(active):
            limits = (np.clip((end[i] - points[i]) / size[i], -trust[i], trust[i]) for end in (low, high))
            solved = scipy.optimize.lsq_linear(
                slopes[i] * size[i] / distance[i], -miss[i] / distance[i], tuple(limits), "bvls"
            )
            trials[row] += solved.x * size[i]
            predicted[row] = distance[i] * np.linalg.norm(solved.fun)
        going = predicted < (1 - NOTABLE**2) * distance[active]  # A smaller gain would not show in the digits given.
        active, trials = active[going], trials[going]
        if not active.size:
            break
        new_miss, new_slopes = _linear_model(cloud, trials)
        new_distance = np.linalg.norm(new_miss, axis=1)
        better = (new_distance < distance[active]) & np.isfinite(new_slopes).all(axis=(1, 2))
        trust[active] = np.minimum(trust[active] * np.where(better, _GROW, _SHRINK), 1)
        moved = active[better]
        points[moved], miss[moved], slopes[moved] = trials[better], new_miss[better], new_slopes[better]
        distance[moved] = new_distance[better]
        if distance.min() < RADII_M[0] / 10:  # This is well inside any radius.
            break
    best = int(np.argmin(distance))
    return Reach(float(distance[best]), points[best, :-1], float(points[best, -1]))
