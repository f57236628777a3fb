"""The collision rate: how often, on average, the relative position enters the sphere of radius R.

    rate(t) = ∮ p(r; t) E[max(0, −n·v) | r] dA,   over |r| = R with the outward normal n

Here p is the density of the relative position r, and v is the relative velocity. The integral of the rate over the
window, plus the probability of starting inside, is the expected number of entries, Nc. It equals Pc unless the same
inputs can enter twice. This is the "3D Nc" of D. Hall, "Expected Collision Rates for Tracked Satellites", Journal of
Spacecraft and Rockets 58(3), 2021, https://doi.org/10.2514/1.A34919. The inputs must be normal.

Read this file first, and then `sphere`, which has the quadrature rule for the integral over the sphere.

1. `linear_models` makes the relative state normal at each time. A long cloud bends with the orbit, so each model is
   made about the most probable inputs that collide then, and not about the cloud's centre.
2. `LinearModels.inward_flux` gives the rate at those times.
3. `CollisionRate` refines the times until every peak of the rate is resolved, and integrates it.
4. `CollisionRate.entries` follows typical entries on the true dynamics, to see how many of them are repeats.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from .. import progress
from ..encounter.cloud import Cloud
from ..encounter.collisions import linearised_state, most_probable_collisions
from ..encounter.integrated import CHECKED_SAMPLES, Surrogate, on_surrogate
from ..inputs.most_probable import BLUR, MAX_DEVIATIONS, STEP, principal_axes, sphere_point
from ..inputs.quadrature import scrambled_net
from ..numerics import HUGE, MANY_SAMPLES, NEGLIGIBLE_DEVIATIONS, Array
from ..orbits import approach
from . import sphere

_FULL_STEPS, _MOST_STEPS = 6, 30  # After the first few, the steps are halved, in case they circle.
_HOPELESS = 100 * MAX_DEVIATIONS  # A model that is still this far from the sphere after the full steps is given up.
_LEAST_BLUR_M = 1e-5  # However small the radius, a cloud stays thicker than the rounding errors of a long flight.
_PARTS = 3  # An interval of time is split into this many, both in the first mesh and when it is refined.
_MOST_TIMES, _SHORTEST_S = 3000, 1e-9  # These end the refinement of a rate that is too noisy to resolve.
_RESOLVED_FALL = 3.0  # An interval over which the exponent changes by more than this could hide a peak.
_TOLERANCE = 2e-4  # The trapezium rule's error on each interval, as a share of the whole, keeps the sum within 1%.
_TIMES_AT_ONCE = 32  # The rules for this many times fit in the processor's cache.
_BETWEEN = 17  # The distance is checked at this many times between two minima.


class LinearModels(NamedTuple):
    """The relative state at several times, as a linear function of standard normal inputs z.

        position = mean + sizes·(directions z),     velocity = velocity + slopes z

    Vectors are in the principal axes of the position's covariance, with the widest first.
    """

    time_s: Array  # (times,)
    z: Array  # (times, inputs): the inputs about which the motion is linearised
    turn: Array  # (times, 3, 3): the rotation from inertial axes to the principal ones
    mean_m: Array  # (times, 3)
    sizes_m: Array  # (times, 3): the standard deviations of the position
    sigma_m: Array  # (times, 3): the same, blurred so that none is zero
    directions: Array  # (times, 3, inputs), with orthonormal rows
    velocity_mps: Array  # (times, 3)
    slopes_mps: Array  # (times, 3, inputs)
    deviations: Array  # (times,): from the mean to the sphere, negative inside, and infinite if there is no model

    def rows(self, chosen: Array) -> "LinearModels":
        """The models at the chosen times."""
        return LinearModels(*(column[chosen] for column in self))

    def inputs_at(self, points_m: Array) -> Array:
        """The mean of the inputs, (times, inputs), given a position at each time."""
        return np.einsum("ti,tik->tk", (points_m - self.mean_m) * self.sizes_m / self.sigma_m**2, self.directions)

    def inward_flux(self, radius_m: float) -> tuple[sphere.Patches, Array]:
        """A rule on the sphere, and the mean inward speed  E[max(0, −n·v) | r]  at its points.

        Given r, the inward speed is normal, with a mean m and a deviation s, and that mean is
        m Φ(m/s) + s φ(m/s).
        """
        rule = sphere.patches(self.sigma_m, sphere_point(self.mean_m, self.sigma_m, radius_m), radius_m)
        # Condition the velocity on the position: `gain` is the regression of one on the other.
        along = self.slopes_mps @ self.directions.mT
        gain = along * (self.sizes_m / self.sigma_m**2)[:, None]
        explained = gain @ (along * self.sizes_m[:, None]).mT
        covariance = self.slopes_mps @ self.slopes_mps.mT - explained
        own, normal = rule.owner, rule.points / radius_m
        velocity = self.velocity_mps[own, :, None] + gain[own] @ (rule.points - self.mean_m[own, :, None])
        inward = -np.einsum("pin,pin->pn", normal, velocity)
        spread = np.sqrt(np.maximum(np.einsum("pin,pin->pn", normal, covariance[own] @ normal), 1e-60))
        ratio = inward / spread
        return rule, inward * special.ndtr(ratio) + spread * np.exp(-(ratio**2) / 2) / np.sqrt(2 * np.pi)


def _linearised(cloud: Cloud, radius_m: float, time_s: Array, z: Array) -> tuple[LinearModels, Array]:
    """The models about `z`, and the most probable inputs that each puts in the ball, along its principal axes."""
    state, jacobian = linearised_state(cloud, z.T, time_s)
    lost = np.isnan(jacobian.sum(axis=(1, 2)))
    state[lost], jacobian[lost] = radius_m, 0
    centre = state - np.einsum("tik,tk->ti", jacobian, z)
    turn, sizes, directions = principal_axes(jacobian[:, :3])
    mean, velocity = (np.einsum("tij,tj->ti", turn, part) for part in (centre[:, :3], centre[:, 3:]))
    sigma, slopes = np.hypot(sizes, max(BLUR * radius_m, _LEAST_BLUR_M)), turn @ jacobian[:, 3:]
    top = sphere_point(mean, sigma, radius_m)
    deviations = np.where(lost, np.inf, top.deviations)
    models = LinearModels(time_s, z, turn, mean, sizes, sigma, directions, velocity, slopes, deviations)
    return models, top.inputs(sizes)


def linear_models(cloud: Cloud, radius_m: float, time_s: Array, guess: Array) -> LinearModels:
    """At each time, move from `guess` to the most probable colliding inputs of the linear model, and repeat.

    This is the Gauss-Newton method again. `most_probable_points` would do for the rate itself, but it leaves a long,
    thin cloud's models off their peaks, and importance sampling, which follows these models, can then miss one.
    """
    found, by_axis = _linearised(cloud, radius_m, time_s.copy(), guess.copy())
    models, active = found, np.arange(time_s.size)
    for iteration in range(_MOST_STEPS):
        progress.tick()
        # Each axis is limited by itself: a thin one that is far out must not hold back the move along the cloud.
        step = np.einsum("ti,tik->tk", np.clip(by_axis, -MAX_DEVIATIONS, MAX_DEVIATIONS), models.directions) - models.z
        late = iteration >= _FULL_STEPS
        hopeless = (np.abs(by_axis[:, 0]) > 2 * MAX_DEVIATIONS) | (late & (models.deviations > _HOPELESS))
        going = np.isfinite(models.deviations) & ~hopeless & (np.linalg.norm(step, axis=1) >= STEP)
        active, z = active[going], (models.z + (step / 2 if late else step))[going]
        if not active.size:
            break
        models, by_axis = _linearised(cloud, radius_m, time_s[active], z)
        for whole, part in zip(found, models, strict=True):
            whole[active] = part
    return found


class Entries(NamedTuple):
    """Typical entries into the sphere, followed on the dynamics."""

    z: Array  # (inputs, entries)
    time_s: Array  # (entries,)
    weight: Array  # (entries,), summing to 1
    visits: Array  # (entries,): how often those inputs truly enter in the window, or 0 if the linear model misled


class CollisionRate:
    """The rate on a mesh of times that is refined until it resolves every peak.

    `per_second` holds its value at each of the rising times `time_s`. `at_start` is the probability of being inside
    when the window opens, and `count` is Nc, which includes it.
    """

    def __init__(self, cloud: Cloud, radius_m: float) -> None:
        self.cloud, self.radius_m = cloud, radius_m
        self.models = linear_models(cloud, radius_m, *self._first_mesh())
        self.per_second = self._rates(self.models)
        start = self.models.rows(np.array(0))
        inside = start.deviations < 0 or self._matters(start.deviations)
        self.at_start = sphere.ball_mass(start.mean_m, start.sigma_m, radius_m) if inside else 0.0
        while (coarse := np.flatnonzero(self._coarse())).size and self.time_s.size <= _MOST_TIMES:
            self._split(coarse)
        # A monotone cubic through the points is more accurate than the trapezium rule, and is never negative.
        peak = float(self.per_second.max()) or 1.0
        with np.errstate(over="ignore"):
            curve = scipy.interpolate.PchipInterpolator(self.time_s, self.per_second / peak)
        self.count = self.at_start + peak * float(curve.integrate(*self.time_s[[0, -1]]))
        self.converged = not coarse.size

    @property
    def time_s(self) -> Array:
        return self.models.time_s

    @property
    def spans_s(self) -> Array:
        """The stretch of the window that each time stands for."""
        lengths = np.diff(self.time_s)
        return (np.append(lengths, 0) + np.append(0, lengths)) / 2

    def _first_mesh(self) -> tuple[Array, Array]:
        """Times across the window, and closing in on each brief pass, with a guess of the inputs at each."""
        cloud, scan = self.cloud, self.cloud.scan_times
        times = np.interp(np.arange(_PARTS * (scan.size - 1) + 1) / _PARTS, np.arange(scan.size), scan)
        spacing, guesses = np.diff(times).min(), np.zeros((times.size, len(cloud.laws)))
        passes = [(point.label, point.z[: len(cloud.laws)]) for point in most_probable_collisions(cloud, self.radius_m)]
        for time_s, z in [*passes, (float(cloud.nominal.time_s), guesses[0])]:
            speed = np.linalg.norm(cloud.relative(z[:, None], time_s)[3:])
            crossing_s = self.radius_m / max(speed, self.radius_m / spacing)
            if np.abs(times - time_s).min() > crossing_s:
                offsets = np.geomspace(crossing_s, spacing, 1 + int(np.log2(spacing / crossing_s)))
                added = time_s + np.concatenate([-offsets, [0], offsets])
                times, guesses = np.append(times, added), np.vstack([guesses, np.tile(z, (added.size, 1))])
        times, first = np.unique(np.clip(times, scan[0], scan[-1]), return_index=True)
        return times, guesses[first]

    def _matters(self, deviations: Array) -> Array:
        """Whether the density on the sphere is within reach of its highest so far."""
        least = min(np.abs(self.models.deviations).min(), MAX_DEVIATIONS)
        return deviations**2 < least**2 + NEGLIGIBLE_DEVIATIONS**2

    def _rates(self, models: LinearModels) -> Array:
        rates, wanted = np.zeros(models.time_s.size), np.flatnonzero(self._matters(models.deviations))
        for first in range(0, wanted.size, _TIMES_AT_ONCE):
            some = wanted[first : first + _TIMES_AT_ONCE]
            rule, speed = models.rows(some).inward_flux(self.radius_m)
            rates[some] = np.bincount(rule.owner, np.sum(rule.weights * speed, axis=1), some.size)
        return rates

    def _coarse(self) -> Array:
        """For each interval, whether it may hide a peak, or the rate bends too much on it."""
        length, signed = np.diff(self.time_s), np.minimum(self.models.deviations, HUGE)
        low, high = np.sort(np.abs([signed[:-1], signed[1:]]), axis=0)
        low *= signed[:-1] * signed[1:] > 0  # Where the sign changes, the cloud's centre crosses the sphere.
        hidden = self._matters(low) & (high**2 - low**2 > 2 * _RESOLVED_FALL)

        # The trapezium rule's error on an interval of length h is h³ |rate″| / 12.
        bend = np.pad(2 * np.abs(np.diff(np.diff(self.per_second) / length)) / (length[:-1] + length[1:]), 1)
        error = length**3 / 12 * np.maximum(bend[:-1], bend[1:])
        total = self.at_start + np.trapezoid(self.per_second, self.time_s)
        return (hidden | (error > _TOLERANCE * total)) & (length > _SHORTEST_S)

    def _split(self, intervals: Array) -> None:
        shares = np.arange(1, _PARTS) / _PARTS
        times = self.time_s[intervals, None] + np.diff(self.time_s)[intervals, None] * shares
        nearer = intervals + (self.models.deviations[intervals + 1] < self.models.deviations[intervals])
        added = linear_models(
            self.cloud, self.radius_m, times.ravel(), np.repeat(self.models.z[nearer], shares.size, axis=0)
        )
        order = np.argsort(np.append(self.time_s, added.time_s))
        self.models = LinearModels(*map(np.concatenate, zip(self.models, added, strict=True))).rows(order)
        self.per_second = np.append(self.per_second, self._rates(added))[order]

    @cached_property
    def entries(self) -> Entries:
        """Entries spread over times, places and inputs by fixed Sobol points, so that they never vary."""
        cloud, inputs = self.cloud, len(self.cloud.laws)
        net = scrambled_net(2 + inputs, MANY_SAMPLES).T
        mass = self.per_second * self.spans_s
        if not mass.any():
            return Entries(np.empty((inputs, 0)), np.empty(0), np.empty(0), np.empty(0))
        when, which = np.unique(_pick(mass, net[:, 0]), return_inverse=True)
        rule, speed = self.models.rows(when).inward_flux(self.radius_m)
        points, expected = np.empty((MANY_SAMPLES, 3)), np.empty(MANY_SAMPLES)
        for i in range(when.size):
            own, wanted = np.flatnonzero(rule.owner == i), which == i
            patch, node = np.divmod(_pick(rule.weights[own] * speed[own], net[wanted, 1]), speed.shape[1])
            points[wanted], expected[wanted] = rule.points[own[patch], :, node], speed[own[patch], node]
        # Take any inputs, and move them along the cloud's axes until they give that point.
        models, free = self.models.rows(when[which]), special.ndtri(net[:, 2:])
        z = free + models.inputs_at(points - models.sizes_m * np.einsum("tik,tk->ti", models.directions, free))
        velocity = models.velocity_mps + np.einsum("tik,tk->ti", models.slopes_mps, z)
        # The point was picked by its mean inward speed, so the weight is these inputs' own speed over that mean.
        weight = np.maximum(-np.sum(points * velocity, axis=1) / self.radius_m / expected, 1e-12)
        return Entries(z.T, models.time_s, weight / weight.sum(), _visits(cloud, z.T, self.radius_m))

    @cached_property
    def repeats(self) -> float:
        """The share of Nc that counts a collision again.

        Of the k entries of some inputs, k − 1 are repeats, or all k if they started inside.
        """
        if self.cloud.is_fast or not self.count:
            return 0.0
        entries = self.entries
        at_start_m = np.linalg.norm(self.cloud.relative(entries.z, self.time_s[0])[:3], axis=0)
        again = np.where(at_start_m < self.radius_m, 1, 1 - 1 / np.maximum(entries.visits, 1))
        return float(entries.weight @ again) * (1 - self.at_start / self.count)

    @property
    def pc(self) -> float:
        """Nc less its repeats, which is the probability of at least one entry."""
        return self.count * (1 - self.repeats)


def _visits(cloud: Cloud, y: Array, radius_m: float) -> Array:
    """How many separate stays within the sphere each column of inputs makes."""
    first, second = cloud.states(y)
    pairs, minima = approach.local_minima(cloud.motion, first, second, cloud.scan_times)
    inside = np.flatnonzero(minima.distance_m < radius_m)
    inside = inside[np.lexsort((minima.time_s[inside], pairs[inside]))]
    pairs, time_s = pairs[inside], minima.time_s[inside]
    # Two minima belong to one stay unless the distance rises above the radius between them.
    again = np.flatnonzero(np.diff(pairs) == 0)
    between = np.linspace(time_s[again], time_s[again + 1], _BETWEEN, axis=1)
    apart = cloud.relative(np.repeat(y[:, pairs[again]], _BETWEEN, axis=1), between.ravel())[:3]
    stayed = (np.linalg.norm(apart, axis=0) < radius_m).reshape(between.shape).all(axis=1)
    return np.bincount(np.delete(pairs, again[stayed]), minlength=y.shape[1])


def _pick(weights: Array, uniforms: Array) -> Array:
    """Flat indices, each as often as its weight says."""
    totals = np.cumsum(weights)
    return np.searchsorted(totals, uniforms * totals[-1])


@progress.cached(16)
def rate_on_cloud(cloud: Cloud, radius_m: float) -> CollisionRate:
    """The rate on the dynamics of this very cloud, which may be a `Surrogate`. No other stands in for it."""
    return CollisionRate(cloud, radius_m)


def _map_holds(mapped: Surrogate, rate: CollisionRate) -> bool:
    return mapped.holds_at(rate.entries.z[:, :CHECKED_SAMPLES], rate.entries.time_s[:CHECKED_SAMPLES])


@progress.cached(16)
def collision_rate(cloud: Cloud, radius_m: float) -> CollisionRate:
    """The rate of a cloud. If its force model is integrated, a checked Taylor map stands in for the dynamics."""
    return on_surrogate(cloud, lambda used: rate_on_cloud(used, radius_m), _map_holds)
