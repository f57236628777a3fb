"""The most probable inputs that put a miss vector inside a ball.

With the inputs written as unit normals z, that is the least |z|² for which |miss(z)| ≤ radius.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import progress
from ..arrays import Array
from .laws import Law, all_normal, from_normals

MAX_DEVIATIONS = 30.0  # in standard deviations: the probability beyond is under 1e-180
STEP = 3e-3  # for finite differences: large enough to rise above a week's rounding errors
_STRETCH_STEP = 0.01  # in z: spans several entries of a tabulated law
_ON_RIM = 1.01  # radii: near enough to count as inside
_LOST = 1.5 * MAX_DEVIATIONS  # a start that strays this far is given up
_LONGEST_STEP, _LONGEST_BOUNDED_STEP = 10.0, 1.5  # a bounded law goes flat, and a long step would strand there
_SETTLED_STEP, _STUCK_STEP = 0.03, 1e-9  # end a start that is inside the ball, and one that is not
_FULL_PULLS = 3  # iterations; the pull is then halved
_PULLING_SHARE = 0.6  # of the iterations; there is then no pull
_MULTIPLIER_STEPS = 12
_LARGEST_MULTIPLIER = 1e9  # stands for infinity, where the ball is out of reach


class Miss(NamedTuple):
    """`at` goes from inputs (one column a draw) and a label for each to miss vectors and new labels.

    The label says which of several smooth branches to follow: for an encounter, it is the time of the approach.
    """

    at: Callable[[Array, Array], tuple[Array, Array]]
    steps: float | Array = STEP  # of each input, over which the miss is nearly linear


class Point(NamedTuple):
    z: Array  # as unit normals
    label: float
    miss: Array
    jacobian: Array  # of the miss, with respect to the inputs themselves


def linearise(miss: Miss, y: Array, labels: Array) -> tuple[Array, Array, Array]:
    """Miss vectors (start, component), Jacobians (start, component, input) and labels, by central differences."""
    count, starts = y.shape
    steps = np.diag(np.broadcast_to(miss.steps, count))
    offsets = np.hstack([np.zeros((count, 1)), steps, -steps])
    values, labels = miss.at((y[:, :, None] + offsets[:, None]).reshape(count, -1), np.repeat(labels, 2 * count + 1))
    values = values.reshape(-1, starts, 2 * count + 1).transpose(1, 0, 2)
    return (
        values[..., 0],
        (values[..., 1 : count + 1] - values[..., count + 1 :]) / (2 * miss.steps),
        labels[:: 2 * count + 1],
    )


def transform_slopes(laws: Sequence[Law], z: Array, step: float = _STRETCH_STEP) -> Array:
    """dy/dz."""
    return (from_normals(laws, z + step) - from_normals(laws, z - step)) / (2 * step)


def _shortest_step(miss: Array, jacobian: Array, radius: Array) -> Array:
    """The shortest step that takes each linear miss into its ball, or as near as it can.

    Along the Jacobian's singular vectors, with singular values s, a Lagrange multiplier λ leaves
    1/(1 + λs²) of each component of the miss. λ is raised until what is left fits in the ball.
    """
    left, sizes, right = np.linalg.svd(jacobian / radius[:, None, None], full_matrices=False)
    along = np.einsum("sij,si->sj", left, miss / radius[:, None])
    fixed = np.maximum(np.sum((miss / radius[:, None]) ** 2, axis=1) - np.sum(along**2, axis=1), 0)
    # A weak direction that cannot cancel its part of the miss is left alone: that part may be only
    # the linear model's error, and chasing it would take the whole step.
    along[:, 1:] *= np.abs(along[:, 1:]) - 1 < _LOST * sizes[:, 1:]
    multiplier = np.zeros((len(miss), 1))
    for _ in range(_MULTIPLIER_STEPS):  # Newton on 1/|residual|, which is nearly linear in the Lagrange multiplier
        damping = 1 / (1 + multiplier * sizes**2)
        square = np.sum((along * damping) ** 2, axis=1) + fixed
        slope = np.sum((along * sizes) ** 2 * damping**3, axis=1)
        if np.all((square < 1 + 1e-9) | (multiplier[:, 0] == _LARGEST_MULTIPLIER)):
            break
        multiplier[:, 0] = np.clip(
            multiplier[:, 0] + (np.sqrt(square) - 1) * square / (slope + 1e-100), 0, _LARGEST_MULTIPLIER
        )
    return -np.einsum("sj,sjk->sk", along * multiplier * sizes / (1 + multiplier * sizes**2), right)


def most_probable_points(
    miss: Miss, laws: Sequence[Law], z: Array, labels: Array, radius: float | Array, iterations: int = 40
) -> tuple[list[Point], Array]:
    """Damped Gauss-Newton on |z|² subject to |miss| ≤ radius, from each column of `z`.

    Each step goes towards the origin, and from there by the shortest way into the linearised ball.
    Returns where each start ended, and whether that is in its ball.
    """
    z, labels = z.T.copy(), labels.astype(float)
    radii = np.broadcast_to(radius, len(z))
    ended: dict[int, Point] = {}
    inside = np.zeros(len(z), dtype=bool)
    active = np.arange(len(z))
    longest = _LONGEST_STEP if all_normal(laws) else _LONGEST_BOUNDED_STEP
    for iteration in range(iterations):
        progress.tick()
        values, jacobians, labels[active] = linearise(miss, from_normals(laws, z[active].T), labels[active])
        for i, value, jacobian in zip(active.tolist(), values, jacobians, strict=True):
            ended[i] = Point(z[i].copy(), labels[i], value, jacobian)
        inside[active] = np.linalg.norm(values, axis=1) < _ON_RIM * radii[active]
        usable = np.isfinite(jacobians).all(axis=(1, 2)) & np.isfinite(values).all(axis=1)
        usable &= np.linalg.norm(z[active], axis=1) < _LOST
        active, values, jacobians = active[usable], values[usable], jacobians[usable]
        if not active.size:
            break
        jacobians = jacobians * transform_slopes(laws, z[active].T).T[:, None, :]
        # The pull towards the origin fades, so that a start that circles still lands in the ball.
        pull = -z[active] * (
            1.0 if iteration < _FULL_PULLS else 0.5 if iteration < _PULLING_SHARE * iterations else 0.0
        )
        step = pull + _shortest_step(values + np.einsum("sij,sj->si", jacobians, pull), jacobians, radii[active])
        length = np.linalg.norm(step, axis=1)
        z[active] += step * (longest / np.maximum(length, longest))[:, None]
        active = active[np.where(inside[active], length > _SETTLED_STEP, length > _STUCK_STEP)]
        if not active.size:
            break
    points = [ended[i] for i in range(len(z))]
    return points, inside & np.array([np.linalg.norm(point.z) < MAX_DEVIATIONS for point in points])
