"""The relative motion through an encounter: as Taylor maps, and as linear models where a tilt puts its weight."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import progress
from ..encounter.cloud import Cloud
from ..encounter.maps import object_states
from ..inputs.laws import NORMAL, Z_LIMIT, Law
from ..numerics import CACHED_POINTS, FAR_DEVIATIONS, FEW_STEPS, SETTLED_STEP, TINY, Array
from ..taylor.algebra import algebra, monomials
from ..taylor.flow import by_time_power

# The relative position, as Taylor maps in the inputs and the time.
#
# A brief pass needs one map. A slow one has a row of them across the window, and the time of each is called a knot.
# Throughout, inputs y have the shape (inputs, paths), and vectors have the shape (3, paths).


_MOST_COLLISION_KNOTS = 4  # A slow encounter can collide at any time, and each map costs milliseconds.
_LEAST_KNOT_GAP = 0.2  # A knot of the grid that is within this share of its spacing from a collision adds nothing.


class Minimum(NamedTuple):
    """Each path's least distance. At a time δ from it, |r|² is larger by about slope·|δ| + curvature·δ²."""

    time: Array
    miss: Array  # The relative position there.
    slope: Array  # It is zero except at an end of the window.
    curvature: Array


class RelativeMotion:
    """The secondary's position less the primary's, r(t, y), expanded about the inputs `origin`.

    `times_s` are the times of collisions, with that of `origin` first. `span` is the range of times that is covered.
    """

    def __init__(self, cloud: Cloud, origin: Array, times_s: Sequence[float], order: int) -> None:
        self._cloud, self._about, self._order = cloud, origin, order
        spare = max(3 - origin.size, 0)  # The quadrature needs three inputs, so pad with some that do nothing.
        self.laws, self.origin = cloud.laws + (NORMAL,) * spare, np.pad(origin, (0, spare))
        self.origin_time = times_s[0]
        self._spaces = [algebra(len(start.laws), order) for start in cloud.starts]
        if cloud.is_brief:
            self._cover_the_pass()
        else:
            self.knots, self.span = _knots(cloud.scan_times, times_s), (-cloud.half_window_s, cloud.half_window_s)
            self._maps = np.array([self._map(time) for time in self.knots])

    def at(self, y: Array, times: Array) -> tuple[Array, Array]:
        """The position and velocity of each path, at its own time."""
        knots = np.searchsorted((self.knots[:-1] + self.knots[1:]) / 2, times)  # the nearest to each time
        position, velocity, _ = _horner(self._series(knots, y), times - self.knots[knots])
        return position, velocity

    def closest_approach(self, y: Array, ceiling: float = math.inf) -> Minimum:
        """Each path's least distance, by Newton's method from every knot that is nearer than its neighbours.

        A rise in |r|² counts towards the curvature only up to `ceiling`.
        """
        several = self.knots.size > 1
        squares = self._squares_at_knots(y) if several else np.zeros((1, y.shape[1]))
        around = np.pad(squares, ((1, 1), (0, 0)), constant_values=np.inf)
        knots, paths = np.nonzero(~((squares > around[:-2]) | (squares > around[2:])))
        # Each search stays on its own knot's map, and goes no further than the knots on either side.
        limits, start = np.concatenate([[self.span[0]], self.knots, [self.span[1]]]), self.knots[knots]
        found = _newton(self._series(knots, y[:, paths]), limits[knots] - start, limits[knots + 2] - start)
        found = found._replace(time=np.clip(start + found.time, *self.span))

        # Sort the minima by path and then by distance, and keep the first of each path.
        order = np.lexsort((np.sum(found.miss**2, axis=0), paths))
        best = order[np.diff(paths[order], prepend=-1) > 0]
        time, miss, slope, curvature = (part[..., best] for part in found)
        if several:  # A slow path may bend away faster than it does at its least distance.
            delays = np.abs(self.knots[:, None] - time)
            rises = np.minimum(squares - np.sum(miss**2, axis=0), ceiling) - slope * delays
            curvature = np.fmax(curvature, np.max(rises / np.maximum(delays, np.diff(self.knots).min()) ** 2, axis=0))
        return Minimum(time, miss, slope, curvature)

    def _map(self, time_s: float) -> Array:
        """Coefficients with the shape (powers of δt, 3, monomials): the primary's monomials, then the secondary's."""
        progress.tick()
        first, second = (
            np.array([[term.coefficients for term in by_time_power(x)] for x in state[:3]]).swapaxes(0, 1)
            for state in object_states(self._cloud, self._about, time_s, self._order)
        )
        # Take the two large constant terms from each other now, and not after rounding has been added to them.
        second[..., 0] -= first[..., 0]
        first[..., 0] = 0
        return np.concatenate([-first, second], axis=2)

    def _cover_the_pass(self) -> None:
        """Make one map, and add more on each side if the first shows that the time of the pass is very uncertain."""
        cloud, time_s = self._cloud, self.origin_time
        self.knots, self._maps = np.array([time_s]), self._map(time_s)[None]
        # One deviation of each input in turn delays the pass by −δr·v/|v|². The last path is the origin's own.
        count = self.origin.size
        position, velocity = self.at(self.origin[:, None] + np.eye(count, count + 1), np.full(count + 1, time_s))
        delays = velocity[:, -1] @ (position[:, :-1] - position[:, -1:]) / (velocity[:, -1] @ velocity[:, -1])
        reach_s = FAR_DEVIATIONS * np.linalg.norm(delays) + abs(time_s - cloud.nominal.time_s)

        spacing_s = np.diff(cloud.scan_times).min()
        each_side = math.ceil(min(reach_s, 2 * cloud.half_window_s) / spacing_s - 0.5)
        knots = time_s + spacing_s * np.arange(-each_side, each_side + 1)
        self.span = (
            max(knots[0] - spacing_s / 2, -cloud.half_window_s),
            min(knots[-1] + spacing_s / 2, cloud.half_window_s),
        )
        self.knots = knots[np.abs(knots) <= cloud.half_window_s]
        self._maps = np.array([self._maps[0] if time == time_s else self._map(time) for time in self.knots])

    def _monomials(self, y: Array) -> Array:
        own = self._cloud.own_inputs(y[: self._about.size] - self._about[:, None])
        values = np.empty((sum(space.size for space in self._spaces), y.shape[1]))
        for space, part, rows in zip(self._spaces, own, np.split(values, [self._spaces[0].size]), strict=True):
            monomials(space, part, rows)
        return values

    def _series(self, knots: Array, y: Array) -> Array:
        """Each path as a polynomial in the time from its own knot, with the shape (powers, 3, paths)."""
        series = np.empty((self._order + 1, 3, knots.size))
        for knot in np.unique(knots):
            paths, matrix = np.flatnonzero(knots == knot), self._maps[knot].reshape(3 * (self._order + 1), -1)
            for start in range(0, paths.size, CACHED_POINTS):
                some = paths[start : start + CACHED_POINTS]
                series[..., some] = (matrix @ self._monomials(y[:, some])).reshape(self._order + 1, 3, -1)
        return series

    def _squares_at_knots(self, y: Array) -> Array:
        """|r|², with the shape (knots, paths)."""
        matrix = self._maps[:, 0].reshape(3 * self.knots.size, -1)
        blocks = [
            matrix @ self._monomials(y[:, start : start + CACHED_POINTS])
            for start in range(0, y.shape[1], CACHED_POINTS)
        ]
        return np.sum(np.hstack(blocks).reshape(self.knots.size, 3, -1) ** 2, axis=1)


def _knots(grid: Array, times_s: Sequence[float]) -> Array:
    """The times of the grid, with those of the collisions added, since a map is best at its own time."""
    spacing, chosen = np.diff(grid).min(), [times_s[0]]
    for time in times_s[1:]:
        if len(chosen) < _MOST_COLLISION_KNOTS and np.abs(np.subtract(chosen, time)).min() > spacing:
            chosen.append(time)
    apart = np.abs(grid[:, None] - chosen).min(axis=1) > _LEAST_KNOT_GAP * spacing
    return np.sort(np.append(grid[apart], chosen))


def _horner(series: Array, delay: Array) -> tuple[Array, Array, Array]:
    """Position, velocity and acceleration, by Horner's scheme."""
    position, velocity, acceleration = series[-1], np.zeros(series.shape[1:]), np.zeros(series.shape[1:])
    for term in series[-2::-1]:
        acceleration = acceleration * delay + 2 * velocity
        velocity = velocity * delay + position
        position = position * delay + term
    return position, velocity, acceleration


def _newton(series: Array, earliest: Array, latest: Array) -> Minimum:
    """Where r·v = 0 between two delays, or the end towards which the distance falls."""
    delay = np.zeros(earliest.size)
    for _ in range(FEW_STEPS):
        position, velocity, acceleration = _horner(series, delay)
        closing, speed2 = np.sum(position * velocity, axis=0), np.sum(velocity**2, axis=0)
        # The floor keeps the step pointing downhill where the distance is concave.
        curvature = np.maximum(speed2 + np.sum(position * acceleration, axis=0), 0.05 * speed2 + 1e-200)
        step = np.clip(delay - closing / curvature, earliest, latest) - delay
        if np.all(np.abs(step * closing) <= 1e-8 * np.sum(position**2, axis=0)):
            break
        delay = delay + step
    return Minimum(delay, position, 2 * np.abs(closing), curvature)


# When the objects can be close under a tilt, and the most probable inputs that bring them there.
#
# At one time, r(t, y) is nearly linear in the inputs y, however long and bent the cloud of whole paths is. So a row of
# linear models, each at its own time, can follow any encounter. Each is made at the mode of p(y)·exp(−λ·|r(t, y)|²).
#
# The models only decide where the quadrature puts its nodes. Its weights use the true distributions and the whole maps.


NEGLIGIBLE_LOG = 18.0  # A weight whose logarithm is this far below the greatest, 1e-8 of it, does not matter.

_DIFFERENCE = 1e-4  # The step of a finite difference, in deviations: far above rounding, and far below any bend.
_ITERATIONS = 30  # A mode near the bound of an input is approached slowly, and needs about so many steps.
_TOWARDS_BOUND = 0.8  # A step goes at most this share of the way to an input's bound, so that it stays inside.
# Models that matter are at most this many deviations of the cloud apart, and their constrained inputs differ by at most
# this many radians. Each then serves as far as its neighbours.
_SPACING, _TURN = 1.2, 0.3
_MOST_PIECES = 12  # A gap is cut into no more at once, because most of a wide gap soon proves not to matter.
_ROUNDS = 7  # So many such cuts resolve a pass of a millisecond in a gap of hours.
_MOST_MODELS = 600  # This bounds the cost where the objects stay close throughout a long window.
_SPEED_MARGIN = 1.5  # Within a gap the cloud can be crossed faster than at either end, so allow for this factor.


class Gaussian(NamedTuple):
    """Near some value, an input's density is about exp(log_scale) times that of N(centre, variance)."""

    centre: Array
    variance: Array
    log_scale: Array


def gaussian_approximation(laws: Sequence[Law], y: Array) -> Gaussian:
    """With this, any inputs can be treated by the linear algebra of normal ones. Arrays are (times, inputs)."""
    found = Gaussian(np.zeros(y.shape), np.ones(y.shape), np.zeros(y.shape))
    for i, law in enumerate(laws):
        if law is not NORMAL:
            values, table = _gaussian_table(law)
            for result, column in zip(found, table, strict=True):
                result[:, i] = np.interp(y[:, i], values, column)
    return found


@lru_cache(maxsize=32)
def _gaussian_table(law: Law) -> tuple[Array, Gaussian]:
    """Values of an input, and the Gaussian approximation near each.

    This is Daniels' saddlepoint approximation. Weighted by exp(θ·y − K(θ)), the input has the mean K′(θ) and the
    variance K″(θ). Take that weighted distribution for a normal one, and then remove the weight.
    """
    z = np.linspace(-Z_LIMIT, Z_LIMIT, 1480)  # An even count leaves out z = 0.
    values = law.from_normal(z)
    if law.has_heavy_tail:
        return values, _tangent_gaussians(z, values, float(law.from_normal(np.zeros(1))[0]))

    theta = np.sinh(np.linspace(-17, 17, 341)) / 3  # This reaches to where a bounded input is all at its edge.
    logs = special.log_softmax(-(z**2) / 2) + np.outer(theta, values)
    cumulant = special.logsumexp(logs, axis=1)
    weights = np.exp(logs - cumulant[:, None])
    mean = weights @ values
    variance = np.sum(weights * (values - mean[:, None]) ** 2, axis=1)
    table = Gaussian(mean - variance * theta, variance, cumulant - theta * mean + variance * theta**2 / 2)
    # Where the first or last value carries weight, the weighted distribution has run off the table.
    kept = (weights[:, [0, -1]].max(axis=1) < 1e-3) & (variance > 0)
    return mean[kept], Gaussian(*(column[kept] for column in table))


def _tangent_gaussians(z: Array, y: Array, median: float) -> Gaussian:
    """A heavy tail has no K, so take the normal curve about the median that touches the density at each y.

    The density is φ(z)/y′, with y′ = dy/dz, and far out its logarithm has nearly the slope −z/y′. With the secant
    s = (y − median)/z and ρ = s/y′, a normal curve of variance s²/ρ has that slope too. So Gauss-Newton steps lead to
    the true mode, as in iteratively reweighted least squares. On a side that is not heavy, ρ is held at 1.
    """
    secant = (y - median) / z
    ratio = secant / np.maximum(np.gradient(y, z), secant)
    return Gaussian(np.full(z.size, median), secant**2 / ratio, (np.log(ratio) - z**2 * (1 - ratio)) / 2)


def _approximated_range(law: Law) -> tuple[float, float]:
    y = (-4 * Z_LIMIT, 4 * Z_LIMIT) if law is NORMAL else _gaussian_table(law)[0]
    return float(y[0]), float(y[-1])


class TiltedModels(NamedTuple):
    """One row for each time. Near it, and near the inputs `mode`, r ≈ offset + jacobian·y + velocity·(t − time)."""

    time: Array  # (times,)
    mode: Array  # (times, inputs)
    offset: Array  # (times, 3)
    jacobian: Array  # (times, 3, inputs)
    velocity: Array  # (times, 3)
    cost: Array  # Minus the logarithm of the tilted density of the inputs, at the mode.
    log_mass: Array  # The logarithm of E[exp(−λ·|r|²)].
    speed: Array  # How fast r crosses the cloud, in deviations a second.
    projection: Array  # (times, inputs, inputs): V^½·Jᵀ·S⁻¹·J·V^½ projects onto the inputs that the tilt constrains.

    def joined(self, other: "TiltedModels") -> "TiltedModels":
        """Both sets of models, in order of time."""
        order = np.argsort(np.append(self.time, other.time))
        return TiltedModels(*(np.concatenate(pair)[order] for pair in zip(self, other, strict=True)))


def linearise_motion(motion: RelativeMotion, y: Array, times: Array) -> tuple[Array, Array, Array]:
    """The offset, Jacobian and velocity at each time, about its own row of y, by finite differences."""
    count, inputs = y.shape
    steps = _DIFFERENCE * np.hstack([np.zeros((inputs, 1)), np.eye(inputs)])
    points = (y.T[:, :, None] + steps[:, None]).reshape(inputs, -1)
    position, velocity = (
        part.reshape(3, count, inputs + 1).swapaxes(0, 1) for part in motion.at(points, np.repeat(times, inputs + 1))
    )
    jacobian = (position[..., 1:] - position[..., :1]) / _DIFFERENCE
    return position[..., 0] - np.einsum("sij,sj->si", jacobian, y), jacobian, velocity[..., 0]


def models_over_time(motion: RelativeMotion, strength: float) -> TiltedModels:
    """Models over the whole span, closest together where the tilt puts its weight."""
    first = _at_modes(motion, strength, np.array([motion.origin_time]), motion.origin)
    if not strength:
        return first
    # Start with even steps through the most probable pass, then steps that triple, and the knots of the maps.
    low, high = motion.span
    crossing_s = min(1 / max(first.speed[0], TINY), high - low)
    steps = np.append(np.arange(1.0, 9), 8 * 3.0 ** np.arange(1, 12)) * 0.9 * _SPACING * crossing_s
    times = np.concatenate([motion.origin_time - steps, motion.origin_time + steps, motion.knots, motion.span])
    times = np.setdiff1d(times[(low <= times) & (times <= high)], first.time)
    models = first.joined(_at_modes(motion, strength, times, first.mode, first.cost[0]))

    for _ in range(_ROUNDS):
        times, beside = _times_to_add(models)
        if not times.size or models.time.size + times.size > _MOST_MODELS:
            break
        models = models.joined(_at_modes(motion, strength, times, models.mode[beside], models.cost.min()))
    return models


def _times_to_add(models: TiltedModels) -> tuple[Array, Array]:
    """Times within the gaps that may hold weight and are too wide, and for each the model to start from."""
    # The origin's distance from the cloud, in deviations, changes no faster than `speed`. That bounds it in each gap.
    depth = np.sqrt(2 * np.maximum(models.cost, 0))
    widths = np.diff(models.time) * np.maximum(models.speed[:-1], models.speed[1:])
    least_depth = np.clip((depth[:-1] + depth[1:] - _SPEED_MARGIN * widths) / 2, 0, np.minimum(depth[:-1], depth[1:]))
    matters = least_depth**2 / 2 < max(models.cost.min(), 0) + NEGLIGIBLE_LOG

    turns = np.linalg.norm(np.diff(models.projection, axis=0), axis=(1, 2))
    wanted = np.ceil(np.maximum(widths / _SPACING, turns / _TURN))
    pieces = np.where(matters, np.clip(wanted, 1, _MOST_PIECES), 1).astype(int)
    gaps = np.repeat(np.arange(pieces.size), pieces - 1)
    fractions = np.concatenate([np.arange(1, count) / count for count in pieces])
    times = models.time[gaps] + fractions * np.diff(models.time)[gaps]
    return times, gaps + (depth[gaps + 1] < depth[gaps])


def _at_modes(
    motion: RelativeMotion, strength: float, times: Array, start: Array, least_cost: float = math.inf
) -> TiltedModels:
    """Gauss-Newton steps at each time, until its mode is found or its cost is clearly too high to matter."""
    low, high = np.array([_approximated_range(law) for law in motion.laws]).T
    y = np.clip(np.broadcast_to(start, (times.size, low.size)), low, high)
    active, found = np.arange(times.size), None
    for iteration in range(_ITERATIONS):
        progress.tick()
        here = y[active]
        step = _gauss_newton_step(motion, strength, here, times[active].copy())
        y[active] = np.clip(step.mode, here + _TOWARDS_BOUND * (low - here), here + _TOWARDS_BOUND * (high - here))
        step = _moved_to(motion.laws, step, y[active])
        found = found or step
        for whole, part in zip(found, step, strict=True):
            whole[active] = part
        moving = np.abs(y[active] - here) > SETTLED_STEP * np.sqrt(gaussian_approximation(motion.laws, here).variance)
        hopeless = step.cost > 2 * (min(least_cost, found.cost.min()) + NEGLIGIBLE_LOG)
        active = active[moving.any(axis=1) & ~(hopeless & (iteration >= 2))]
        if not active.size:
            break
    assert found is not None
    return found


def _moved_to(laws: Sequence[Law], models: TiltedModels, mode: Array) -> TiltedModels:
    """The models with these modes, whose cost is at least that of the modes under the inputs' own distributions.

    A search that has not settled uses the Gaussian approximation far from where it was made. It could so claim a
    greater density than any input has, and draw all the nodes to a time where nothing collides.
    """
    centre, variance, log_scale = gaussian_approximation(laws, mode)
    least_cost = np.sum((mode - centre) ** 2 / (2 * variance) - log_scale, axis=1)
    shortfall = np.maximum(least_cost - models.cost, 0)
    return models._replace(mode=mode, cost=models.cost + shortfall, log_mass=models.log_mass - shortfall)


def _gauss_newton_step(motion: RelativeMotion, strength: float, y: Array, times: Array) -> TiltedModels:
    """The models about y, each with its own mode under the tilt.

    With inputs that are about N(c, V), e = offset + J·c and S = I/(2λ) + J·V·Jᵀ:

        mode = c − V·Jᵀ·S⁻¹·e        E[exp(−λ·|r|²)] = exp(−eᵀ·S⁻¹·e / 2) / √det(2λS)
    """
    offset, jacobian, velocity = linearise_motion(motion, y, times)
    centre, variance, log_scale = gaussian_approximation(motion.laws, y)
    left, sizes, right = np.linalg.svd(jacobian * np.sqrt(variance)[:, None], full_matrices=False)
    inverse = 2 * strength / (1 + 2 * strength * sizes**2)  # The eigenvalues of S⁻¹.
    miss = np.einsum("sij,si->sj", left, offset + np.einsum("sij,sj->si", jacobian, centre))
    mode = centre - np.sqrt(variance) * np.einsum("sj,sjk->sk", sizes * inverse * miss, right)
    cost = np.sum(inverse * miss**2, axis=1) / 2 - log_scale.sum(axis=1)
    log_mass = -cost - np.log1p(2 * strength * sizes**2).sum(axis=1) / 2
    speed = np.sqrt(np.sum(inverse * np.einsum("sij,si->sj", left, velocity) ** 2, axis=1))
    projection = right.swapaxes(1, 2) * (sizes**2 * inverse)[:, None] @ right
    return TiltedModels(times, mode, offset, jacobian, velocity, cost, log_mass, speed, projection)
