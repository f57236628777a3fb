"""The relative state at given times as a normal law, linearised where a collision is most probable.

A long cloud bends with the orbit, so a model made at its centre is wrong at the place of the collision.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .. import progress
from ..arrays import Array
from ..encounter.cloud import Cloud
from ..inputs.most_probable import MAX_DEVIATIONS, Miss, linearise
from . import sphere

_STEP = 0.05  # of the finite differences, in standard deviations
_SETTLED = 3e-3  # the last change of the inputs, in standard deviations
_FULL_STEPS, _MOST_STEPS = 6, 30  # steps are halved after the first few, in case they circle
_BLUR = 1e-5  # of the radius: the least thickness of a cloud, so that it has a density
_LEAST_BLUR_M = 1e-5  # above the rounding errors of a long flight
_BEND_PROBES = 48
_HOPELESS = 100 * MAX_DEVIATIONS  # deviations from the sphere, once the full steps have been taken


class Overlap(NamedTuple):
    """One row a time. Vectors are in the position's principal axes, the widest first.

    For unit normal inputs z, the position is  mean + sizes·(directions z)  and the velocity
    velocity + slopes z.
    """

    time_s: Array
    z: Array  # where it is linearised
    turn: Array  # from inertial axes to the principal ones
    mean_m: Array
    sizes_m: Array
    sigma_m: Array  # the sizes, blurred
    directions: Array
    velocity_mps: Array
    slopes_mps: Array
    deviations: Array  # from the mean to the sphere: negative inside, and infinite if out of reach
    trend: Array  # their rate of change, per second
    settled: Array

    def rows(self, chosen: Array) -> "Overlap":
        return Overlap(*(column[chosen] for column in self))

    def inputs_at(self, points_m: Array) -> Array:
        """The mean of the inputs that give these positions, one for each time."""
        return np.einsum("ti,tik->tk", (points_m - self.mean_m) * self.sizes_m / self.sigma_m**2, self.directions)

    def velocity_moment(self) -> Array:
        """E[v vᵀ], given the position that the model is made at."""
        mean = self.velocity_mps[..., None] + self.slopes_mps @ self.z[..., None]
        free = self.slopes_mps - self.slopes_mps @ self.directions.mT @ self.directions
        return mean @ mean.mT + free @ free.mT

    def bend(self, cloud: Cloud) -> Array:
        """E[e eᵀ] for the error e of the position, over the inputs that the model says do not move it."""
        free = np.random.default_rng(0).standard_normal((self.z.shape[1], _BEND_PROBES))
        idle = free - self.directions.mT @ self.directions @ free
        z = self.z[..., None] + np.concatenate([0 * idle[..., :1], idle], axis=2)
        true = cloud.relative(np.hstack(list(z)), np.repeat(self.time_s, _BEND_PROBES + 1))[:3]
        true = self.turn @ true.reshape(3, self.time_s.size, -1).swapaxes(0, 1)
        error = np.nan_to_num(true[..., 1:] - true[..., :1])
        return error @ error.mT / _BEND_PROBES

    def inward_flux(self, radius_m: float) -> tuple[sphere.Patches, Array]:
        """A rule on the sphere, and the mean inward speed  E[max(0, −n·v) | r]  at its points.

        Given r, the inward speed is normal, with a mean m and a deviation s, and that mean is
        m Φ(m/s) + s φ(m/s).
        """
        rule = sphere.patches(self.sigma_m, sphere.summit(self.mean_m, self.sigma_m, radius_m), radius_m)
        along = self.slopes_mps @ self.directions.swapaxes(1, 2)
        gain = along * (self.sizes_m / self.sigma_m**2)[:, None]
        explained = gain @ (along * self.sizes_m[:, None]).swapaxes(1, 2)
        covariance = self.slopes_mps @ self.slopes_mps.swapaxes(1, 2) - explained
        own, normal = rule.owner, rule.points / radius_m
        velocity = self.velocity_mps[own, :, None] + gain[own] @ (rule.points - self.mean_m[own, :, None])
        inward = -np.einsum("pin,pin->pn", normal, velocity)
        spread = np.sqrt(np.maximum(np.einsum("pin,pin->pn", normal, covariance[own] @ normal), 1e-60))
        ratio = inward / spread
        return rule, inward * special.ndtr(ratio) + spread * np.exp(-(ratio**2) / 2) / np.sqrt(2 * np.pi)


def _linearised(cloud: Cloud, radius_m: float, time_s: Array, z: Array) -> tuple[Overlap, Array]:
    """The model about `z`, and the most probable inputs that it puts in the ball, by axis."""
    state, jacobian, _ = linearise(Miss(lambda y, t: (cloud.relative(y, t), t), _STEP), z.T, time_s)
    lost = np.isnan(jacobian.sum(axis=(1, 2)))
    state[lost], jacobian[lost] = radius_m, 0
    centre = state - np.einsum("tik,tk->ti", jacobian, z)
    # Two idle inputs give a cloud of any rank its three axes.
    axes, sizes, directions = np.linalg.svd(np.pad(jacobian[:, :3], ((0, 0), (0, 0), (0, 2))), full_matrices=False)
    turn, directions = axes.swapaxes(1, 2), directions[..., :-2]
    mean, velocity = (np.einsum("tij,tj->ti", turn, part) for part in (centre[:, :3], centre[:, 3:]))
    sigma, slopes = np.hypot(sizes, max(_BLUR * radius_m, _LEAST_BLUR_M)), turn @ jacobian[:, 3:]
    top = sphere.summit(mean, sigma, radius_m)
    by_axis = -top.multiplier[:, None] * sizes * top.point
    moving = velocity + np.einsum("tik,tjk,tj->ti", slopes, directions, by_axis)
    trend = np.sum(top.point * moving, axis=1) / np.linalg.norm(sigma * top.point, axis=1)
    deviations = np.where(lost, np.inf, top.deviations)
    model = Overlap(time_s, z, turn, mean, sizes, sigma, directions, velocity, slopes, deviations, trend, lost)
    return model, by_axis * (top.multiplier > 0)[:, None]


def overlap(cloud: Cloud, radius_m: float, time_s: Array, guess: Array) -> Overlap:
    """At each time, move to the most probable colliding inputs of the linear model, and repeat."""
    z, active, found = guess.copy(), np.arange(time_s.size), None
    for iteration in range(_MOST_STEPS):
        progress.tick()
        model, by_axis = _linearised(cloud, radius_m, time_s[active], z[active])
        # Axis by axis: a thin one that is far out must not hold back the move along the cloud.
        step = np.einsum("ti,tik->tk", np.clip(by_axis, -MAX_DEVIATIONS, MAX_DEVIATIONS), model.directions) - z[active]
        late = iteration >= _FULL_STEPS
        model.settled[np.linalg.norm(step, axis=1) < _SETTLED] = True
        model.settled[(np.abs(by_axis[:, 0]) > 2 * MAX_DEVIATIONS) | (late & (model.deviations > _HOPELESS))] = True
        if found is None:
            found = Overlap(*(column.copy() for column in model))
        for whole, part in zip(found, model, strict=True):
            whole[active] = part
        z[active] += step / 2 if late else step
        active = active[~model.settled]
        if not active.size:
            break
    assert found is not None
    return found
