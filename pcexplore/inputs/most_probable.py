"""The inputs that put a miss vector inside a ball: the most probable of them, and the region about that point.

With the inputs written as standard normals z, the most probable point has the least |z|² for which
|miss(z)| ≤ radius. For a linear miss, `sphere_point` solves that problem. `most_probable_points` solves it for any
miss by the Gauss-Newton method, which linearises and solves in turn. Near that point, `Ellipse` gives the colliding
values of the two inputs that matter most.
"""

from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from .. import progress
from ..numerics import HUGE, MOST_STEPS, PRECISION, ROUNDING, SETTLED_STEP, TINY, Array
from .laws import Law, all_normal, from_normals

MAX_DEVIATIONS = 30.0  # The search ends at this |z|, beyond which the probability is under 1e-180.
STEP = 3e-3  # Finite differences of the inputs this large rise above the rounding errors of a week's flight.
BLUR = 1e-5  # A flat cloud is given this thickness, in radii, so that it has a density in three dimensions.
_LOST = 1.5 * MAX_DEVIATIONS  # A start may overshoot on its way, but is given up beyond this |z|.
# The longest step in z. Other distributions can go flat towards a bound, where a long step would be stranded.
_LONGEST_NORMAL_STEP, _LONGEST_OTHER_STEP = 10.0, 1.5
_STUCK_STEP = 1e-9  # A start outside the ball goes on for as long as it moves at all.
_FULL_PULLS, _PULLING_SHARE = 3, 0.6  # The pull is halved after 3 iterations, and ends after this share of them.


class Miss(NamedTuple):
    """A miss vector as a function of the inputs.

    `at` takes inputs, with shape (inputs, samples), and a label for each sample. It returns miss vectors, with shape
    (components, samples), and new labels. A label says which of several smooth branches to follow: for an encounter,
    it is the time of the approach.
    """

    at: Callable[[Array, Array], tuple[Array, Array]]
    steps: float | Array = STEP  # For each input, a step over which the miss is nearly linear.


class SearchPoint(NamedTuple):
    """Where one start of the search ended."""

    z: Array  # (inputs,), as standard normals
    label: float
    jacobian: Array  # (components, inputs), of the miss with respect to the inputs y


def linearise(miss: Miss, y: Array, labels: Array) -> tuple[Array, Array, Array]:
    """The miss at each column of `y`, and its Jacobian by central differences.

    Returns arrays of shape (starts, components) and (starts, components, inputs), and each start's new label.
    """
    count, starts = y.shape
    steps = np.diag(np.broadcast_to(miss.steps, count))
    offsets = np.hstack([np.zeros((count, 1)), steps, -steps])
    values, labels = miss.at((y[:, :, None] + offsets[:, None]).reshape(count, -1), np.repeat(labels, 2 * count + 1))
    values = values.reshape(-1, starts, 2 * count + 1).transpose(1, 0, 2)
    ahead, behind = values[..., 1 : count + 1], values[..., count + 1 :]
    return values[..., 0], (ahead - behind) / (2 * miss.steps), labels[:: 2 * count + 1]


def transform_slopes(laws: Sequence[Law], z: Array, step: float = STEP) -> Array:
    """The derivative dy/dz of each input, with the shape of `z`."""
    return (from_normals(laws, z + step) - from_normals(laws, z - step)) / (2 * step)


def principal_axes(jacobians: Array) -> tuple[Array, Array, Array]:
    """The singular value decomposition of each Jacobian, J = turnᵀ·diag(sizes)·directions, with the widest axis first.

    The shapes are (starts, components, components), (starts, components) and (starts, components, inputs).
    """
    # Two inputs that do nothing give a cloud of any rank all three of its axes.
    axes, sizes, directions = np.linalg.svd(np.pad(jacobians, ((0, 0), (0, 0), (0, 2))), full_matrices=False)
    return axes.mT, sizes, directions[..., :-2]


class SpherePoint(NamedTuple):
    """The most probable point of a sphere under a normal distribution. Each array has a row for each distribution."""

    point: Array  # x*, with a column for each principal axis
    multiplier: Array  # Lagrange's multiplier λ, which is negative if the mean is inside the sphere
    precision: Array  # 1/σ² + λ, with a column for each principal axis
    deviations: Array  # β, the Mahalanobis distance from the mean to x*, with the sign of λ

    def inputs(self, sizes: Array) -> Array:
        """The most probable z along each principal axis that is in the ball: zero if the mean is inside already."""
        return -np.maximum(self.multiplier, 0)[:, None] * sizes * self.point


def sphere_point(mean: Array, sigma: Array, radius: float) -> SpherePoint:
    """Minimise Σ (xᵢ − μᵢ)²/σᵢ² on |x| = radius. `mean` and `sigma` are (distributions, axes), with the widest first.

    A Lagrange multiplier λ gives x*ᵢ = μᵢ / (1 + λσᵢ²), and Newton's method finds the λ for which 1/|x*| = 1/radius.
    That function is concave in λ, so the steps rise to the root from any start below it.
    """
    # A mean with no component along the widest axis could leave two points to choose from.
    nudge = 1e-9 * radius * np.eye(mean.shape[1])[0]
    pull = np.where(np.abs(mean) < nudge, nudge, mean) / sigma**2
    excess = 1 / sigma**2 - 1 / sigma[:, :1] ** 2
    widest = np.max(np.abs(pull) / radius - excess, axis=1, keepdims=True)  # 1/σ₁² + λ
    for _ in range(MOST_STEPS):
        point = pull / (excess + widest)
        square = np.sum(point**2, axis=1, keepdims=True)
        overshoot = np.sqrt(square) / radius - 1
        if not np.any(overshoot > 1e-11):
            break
        widest = widest + overshoot * square / np.sum(point**2 / (excess + widest), axis=1, keepdims=True)
    multiplier = widest[:, 0] - 1 / sigma[:, 0] ** 2
    return SpherePoint(point, multiplier, excess + widest, multiplier * np.linalg.norm(sigma * point, axis=1))


def _shortest_step(miss: Array, jacobians: Array) -> Array:
    """The shortest step in z that takes each linear miss into the unit ball, or as near as it can go."""
    turn, sizes, directions = principal_axes(jacobians)
    mean = np.einsum("sij,sj->si", turn, miss)
    # A weak direction that cannot cancel its part of the miss is left alone. That part may be only the linear
    # model's error, and chasing it would take the whole step.
    mean[:, 1:] *= np.abs(mean[:, 1:]) - 1 < _LOST * sizes[:, 1:]
    nearest = sphere_point(mean, np.hypot(sizes, BLUR), 1.0)
    return np.einsum("si,sik->sk", nearest.inputs(sizes), directions)


def most_probable_points(
    miss: Miss, laws: Sequence[Law], z: Array, labels: Array, radius: float | Array, iterations: int = 40
) -> tuple[list[SearchPoint], Array]:
    """Minimise |z|² subject to |miss| ≤ radius by a damped Gauss-Newton method, from each column of `z`.

    Each step pulls towards the origin, and goes from there by the shortest way into the linearised ball.
    Returns where each start ended, and whether that is inside its ball.
    """
    z, labels = z.T.copy(), labels.astype(float)
    radii = np.broadcast_to(radius, len(z))
    ended: dict[int, SearchPoint] = {}
    inside = np.zeros(len(z), dtype=bool)
    active = np.arange(len(z))
    longest = _LONGEST_NORMAL_STEP if all_normal(laws) else _LONGEST_OTHER_STEP
    for iteration in range(iterations):
        progress.tick()
        values, jacobians, labels[active] = linearise(miss, from_normals(laws, z[active].T), labels[active])
        for i, jacobian in zip(active.tolist(), jacobians, strict=True):
            ended[i] = SearchPoint(z[i].copy(), labels[i], jacobian)
        # The search ends on the sphere itself, so a point that is just outside counts as inside.
        inside[active] = np.linalg.norm(values, axis=1) < (1 + PRECISION) * radii[active]
        usable = np.isfinite(jacobians).all(axis=(1, 2)) & np.isfinite(values).all(axis=1)
        usable &= np.linalg.norm(z[active], axis=1) < _LOST
        active, values, jacobians = active[usable], values[usable], jacobians[usable]
        if not active.size:
            break
        # From here the miss is in radii, and its Jacobian is with respect to z.
        values = values / radii[active, None]
        jacobians = jacobians * transform_slopes(laws, z[active].T).T[:, None, :] / radii[active, None, None]
        # The pull fades, so that a start that circles still lands in the ball.
        strength = 1.0 if iteration < _FULL_PULLS else 0.5 if iteration < _PULLING_SHARE * iterations else 0.0
        pull = -strength * z[active]
        step = pull + _shortest_step(values + np.einsum("sij,sj->si", jacobians, pull), jacobians)
        length = np.linalg.norm(step, axis=1)
        z[active] += step * (longest / np.maximum(length, longest))[:, None]
        active = active[length > np.where(inside[active], SETTLED_STEP, _STUCK_STEP)]
        if not active.size:
            break
    points = [ended[i] for i in range(len(z))]
    return points, inside & np.array([np.linalg.norm(point.z) < MAX_DEVIATIONS for point in points])


def leading_axes(jacobian: Array, laws: Sequence[Law]) -> tuple[Array, list[Law]]:
    """New axes for the inputs, as columns, with those that move the miss most first, and the distribution along each.

    `jacobian` has the shape (components, inputs). Only normal inputs stay independent under a rotation, so others are
    merely reordered.
    """
    if all_normal(laws):
        return np.linalg.svd(jacobian)[2].T, list(laws)
    order = scipy.linalg.qr(jacobian, mode="r", pivoting=True)[1]
    return np.eye(len(laws))[:, order], [laws[i] for i in order]


def _dot(left: Array, right: Array) -> Array:
    return np.sum(left * right, axis=0)


class Ellipse:
    """The values of two inputs (u1, u2) for which a linear miss is in a ball: |base + first·u1 + second·u2| < radius.

    The three vectors have the shape (components, samples). By Gram-Schmidt, the squared miss is

        closest² + |second⊥|² (u2 − centre)² + |first|² (u1 − start − shear·u2)²,

    where second⊥ is the part of `second` that is perpendicular to `first`.
    """

    def __init__(self, base: Array, first: Array, second: Array) -> None:
        self._first2 = _dot(first, first) + 1 / HUGE  # A direction that does nothing must not divide by zero.
        self._start, self._shear = -_dot(first, base) / self._first2, -_dot(first, second) / self._first2
        base, second = base + first * self._start, second + first * self._shear
        self._second2 = _dot(second, second) + 1 / HUGE
        # Along a direction that barely moves the miss, the centre is far off and only adds rounding errors.
        flat = self._second2 < ROUNDING**2 * _dot(base, base)
        self._centre = np.where(flat, 0, -_dot(base, second) / self._second2)
        closest = base + second * self._centre
        self._closest2 = _dot(closest, closest)

    def subset(self, chosen: Array) -> "Ellipse":
        """The ellipses of the chosen samples."""
        part = copy(self)
        vars(part).update({name: values[chosen] for name, values in vars(self).items()})
        return part

    def span(self, radius: float | Array) -> tuple[Array, Array]:
        """The range of u2."""
        half = np.sqrt(np.maximum(radius**2 - self._closest2, 0) / self._second2)
        return self._centre - half, self._centre + half

    def chord(self, radius: float | Array, u2: Array) -> tuple[Array, Array]:
        """The range of u1 at this u2."""
        room = radius**2 - self._closest2 - self._second2 * (u2 - self._centre) ** 2
        half, middle = np.sqrt(np.maximum(room, 0) / self._first2), self._start + self._shear * u2
        return middle - half, middle + half


class TruncatedNormal:
    """The z of one input that is confined between two `ends`, when z is normal with mean `shift` and variance 1.

    `low` and `high` are the ends in terms of z, and `mass` is the probability between them.
    """

    def __init__(self, law: Law, ends: tuple[Array, Array], shift: float | Array = 0.0) -> None:
        self.low, self.high, self._shift = law.to_normal(ends[0]), law.to_normal(ends[1]), shift
        # A range in the upper tail is mirrored into the lower one, where the cdf keeps its digits.
        self._sign = np.where(self.low + self.high > 2 * shift, -1.0, 1.0)
        self._start = special.ndtr(self._sign * (self.low - shift))
        self._width = special.ndtr(self._sign * (self.high - shift)) - self._start
        self.mass = np.abs(self._width)

    def draw(self, uniform: Array) -> Array:
        """The z at these quantiles of the range."""
        quantile = np.clip(self._start + uniform * self._width, TINY, np.nextafter(1, 0))  # At 0 or 1, z is infinite.
        return self._shift + self._sign * special.ndtri(quantile)
