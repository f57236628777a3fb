"""The least distance that any credible inputs can reach, at any time in the window.

Each input is confined to a range that it leaves with a negligible probability, or never if its distribution is
bounded. If no inputs in that box collide, Pc is at most the probability of leaving the box.

Between two scan times, the least distance is a least-squares problem with bounds on the inputs and the time. It is
nearly linear, so the Gauss-Newton method solves it, within a trust region, from the centre and both ends of the
cloud.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from .. import progress
from ..checks import RADII_M
from ..encounter.cloud import Cloud
from ..encounter.collisions import CLOUD_END, linearised_state
from ..inputs.laws import from_normals
from ..numerics import MOST_STEPS, NOTABLE, Array

BOX_DEVIATIONS = 7.6  # The box's half-width in z. Twelve inputs leave it less than once in 1e12.
_SHRINK, _GROW = 0.25, 2.0  # These are the usual factors on a trust region, after a bad step and a good one.


class LeastDistance(NamedTuple):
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


def _starts(cloud: Cloud) -> tuple[Array, Array, Array]:
    """Each start's inputs and time, then their lower and upper bounds, all with shape (starts, inputs + 1)."""
    count, scan = len(cloud.laws), cloud.scan_times
    spans = np.array([scan[[0, -1]]]) if cloud.is_fast else np.column_stack([scan[:-1], scan[1:]])
    times = np.clip(cloud.nominal.time_s, *spans.T) if cloud.is_fast else spans.mean(axis=1)
    slopes = _linear_model(cloud, np.column_stack([np.zeros((times.size, count)), times]))[1]
    along = np.linalg.svd(np.nan_to_num(slopes[..., :-1]))[2][:, 0]
    z = CLOUD_END * np.vstack([0 * along, along, -along])
    box = from_normals(cloud.laws, np.tile([-BOX_DEVIATIONS, BOX_DEVIATIONS], (count, 1)))
    low, high = (np.column_stack([np.tile(box[:, end], (len(z), 1)), np.tile(spans[:, end], 3)]) for end in (0, 1))
    return np.column_stack([from_normals(cloud.laws, z.T).T, np.tile(times, 3)]), low, high


@progress.cached(8)
def least_distance_in_box(cloud: Cloud) -> LeastDistance:
    """The closest that inputs in the box can come, and the inputs and time that do."""
    points, low, high = _starts(cloud)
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
    return LeastDistance(float(distance[best]), points[best, :-1], float(points[best, -1]))
