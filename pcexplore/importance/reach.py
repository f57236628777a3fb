"""The least distance that any credible inputs can reach, at any time in the window.

Each input is confined to a range that it leaves with a negligible probability, or never if its law is
bounded. If no inputs in that box collide, Pc is at most the probability of leaving it.

Between two scan times, that least distance is a least-squares problem with bounds on the inputs and
the time. It is nearly linear, and Gauss-Newton solves it, from the centre and both ends of the cloud.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .. import progress
from ..arrays import Array
from ..encounter.cloud import Cloud
from ..inputs.laws import from_normals
from ..inputs.most_probable import Miss, linearise

DEVIATIONS = 7.6  # the box, in terms of a unit normal: twelve inputs leave it less than once in 1e12
_STEP = 0.05  # of the finite differences
_START = 2.5  # standard deviations along the cloud
_MOST_STEPS = 60
_SETTLED = 1e-6  # a relative gain in distance that is not worth a step
_FAR = 1.5  # times the least distance so far: a start that is predicted to stay beyond is dropped
_TRUSTED_GAIN = 0.05  # ... once its prediction is this near its true distance
_SHRINK, _GROW = 0.25, 2.0  # of the trust region


class Reach(NamedTuple):
    distance_m: float
    y: Array
    time_s: float


def outside_probability(cloud: Cloud) -> float:
    """That any input leaves the box, by the union bound."""
    return float(2 * len(cloud.laws) * special.ndtr(-DEVIATIONS))


def _linear_model(cloud: Cloud, points: Array) -> tuple[Array, Array]:
    """The relative position at rows of (inputs, time), and its slopes along those."""
    state, jacobian, _ = linearise(Miss(lambda y, t: (cloud.relative(y, t), t), _STEP), points[:, :-1].T, points[:, -1])
    return state[:, :3], np.concatenate([jacobian[:, :3], state[:, 3:, None]], axis=2)


def _starts(cloud: Cloud) -> tuple[Array, Array, Array]:
    """Rows of (inputs, time), and the lower and upper bounds of each."""
    count, scan = len(cloud.laws), cloud.scan_times
    spans = np.array([scan[[0, -1]]]) if cloud.is_fast else np.column_stack([scan[:-1], scan[1:]])
    times = np.clip(cloud.nominal.time_s, *spans.T) if cloud.is_fast else spans.mean(axis=1)
    slopes = _linear_model(cloud, np.column_stack([np.zeros((times.size, count)), times]))[1]
    along = np.linalg.svd(np.nan_to_num(slopes[..., :-1]))[2][:, 0]
    z = _START * np.vstack([0 * along, along, -along])
    box = from_normals(cloud.laws, np.tile([-DEVIATIONS, DEVIATIONS], (count, 1)))
    low, high = (np.column_stack([np.tile(box[:, end], (len(z), 1)), np.tile(spans[:, end], 3)]) for end in (0, 1))
    return np.column_stack([from_normals(cloud.laws, z.T).T, np.tile(times, 3)]), low, high


@lru_cache(maxsize=8)
def reach(cloud: Cloud) -> Reach:
    """The closest that inputs in the box can come, and the inputs and time that do."""
    points, low, high = _starts(cloud)
    size, trust, active = high - low, np.ones(len(points)), np.arange(len(points))
    miss, slopes = _linear_model(cloud, points)
    distance = np.nan_to_num(np.linalg.norm(miss, axis=1), nan=np.inf)
    active = active[np.isfinite(slopes).all(axis=(1, 2))]
    for iteration in range(_MOST_STEPS):
        progress.tick()
        trials, predicted = points[active], np.empty(active.size)
        for row, i in enumerate(active):
            limits = (np.clip((end[i] - points[i]) / size[i], -trust[i], trust[i]) for end in (low, high))
            solved = optimize.lsq_linear(
                slopes[i] * size[i] / distance[i], -miss[i] / distance[i], tuple(limits), "bvls"
            )
            trials[row] += solved.x * size[i]
            predicted[row] = distance[i] * np.linalg.norm(solved.fun)
        gain = 1 - predicted / distance[active]
        hopeless = (iteration > 0) & (predicted > _FAR * distance.min()) & (gain < _TRUSTED_GAIN)
        going = (gain > _SETTLED) & ~hopeless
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
        if distance.min() < 1e-4:
            break
    best = int(np.argmin(distance))
    return Reach(float(distance[best]), points[best, :-1], float(points[best, -1]))
