"""When a moving point r(t, y) can be near the origin, and the most probable inputs y that put it there.

At one time r is nearly linear in y, however long and bent the cloud of whole paths is. So a row of
linear models, one at each station in time, follows any encounter.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from .. import progress
from ..arrays import Array
from ..inputs.laws import Law
from .stand_ins import reach, stand_ins

_DIFFERENCE = 1e-4  # the step in an input, for slopes
_ITERATIONS, _ROUNDS, _MOST_STATIONS = 30, 6, 600
_CONVERGED = 0.05  # a step, in deviations of the inputs
_TOWARDS_BOUND = 0.8  # the most of the way to a law's bound that one step goes
NEGLIGIBLE = 18.0  # a log weight this far below the greatest does not matter
_SPACING = 1.2  # between stations that matter, in deviations of the cloud
_TURN = 0.3  # the most that the held inputs change between them, in about radians
_MOST_SPLITS = 12  # of one gap, in one round


class Closest(NamedTuple):
    """The least distance of each path, and a bound on how fast |r|² grows away from it."""

    time: Array
    miss: Array
    slope: Array
    curvature: Array


class Path(Protocol):
    """A point that moves with time, as a function of independent inputs: one row an input, one column a path."""

    laws: tuple[Law, ...]  # at least three
    span: tuple[float, float]
    knots: Array  # times that are close enough to separate the approaches
    origin: Array  # inputs that come close to the origin, and when they do
    origin_time: float

    def at(self, y: Array, times: Array) -> tuple[Array, Array]:
        """Positions and velocities."""

    def closest(self, y: Array, ceiling: float) -> Closest:
        """A rise in |r|² counts towards the curvature only up to `ceiling`."""


class Stations(NamedTuple):
    """One row a station. There r ≈ offset + jacobian·y + velocity·(t − time), near the inputs `mode`."""

    time: Array
    mode: Array
    offset: Array
    jacobian: Array
    velocity: Array
    cost: Array  # minus the log of the tilted weight at the mode
    log_mass: Array  # of E[exp(−λ·|r|²)]
    pace: Array  # how fast r crosses the cloud, in deviations a unit of time
    held: Array  # V^½·Jᵀ·S⁻¹·J·V^½: about the projection onto the inputs that the tilt holds still

    def joined(self, other: "Stations") -> "Stations":
        order = np.argsort(np.append(self.time, other.time))
        return Stations(*(np.concatenate(pair)[order] for pair in zip(self, other, strict=True)))


def linear_models(path: Path, y: Array, times: Array) -> tuple[Array, Array, Array]:
    """Offsets, Jacobians and velocities, about one row of `y` for each time."""
    count, inputs = y.shape
    steps = _DIFFERENCE * np.hstack([np.zeros((inputs, 1)), np.eye(inputs)])
    points = (y.T[:, :, None] + steps[:, None]).reshape(inputs, -1)
    position, velocity = (
        part.reshape(3, count, inputs + 1).swapaxes(0, 1) for part in path.at(points, np.repeat(times, inputs + 1))
    )
    jacobian = (position[..., 1:] - position[..., :1]) / _DIFFERENCE
    return position[..., 0] - np.einsum("sij,sj->si", jacobian, y), jacobian, velocity[..., 0]


def _gauss_newton_step(path: Path, rate: float, y: Array, times: Array) -> Stations:
    """The mode of each linear model under the tilt.

    With normal stand-ins N(c, V) for the inputs, e = offset + J·c and S = I/(2λ) + J·V·Jᵀ:

        mode = c − V·Jᵀ·S⁻¹·e        E[exp(−λ·|r|²)] = exp(−eᵀ·S⁻¹·e / 2) / √det(2λS)
    """
    offset, jacobian, velocity = linear_models(path, y, times)
    centre, variance, log_scale = stand_ins(path.laws, y)
    left, sizes, right = np.linalg.svd(jacobian * np.sqrt(variance)[:, None], full_matrices=False)
    inverse = 2 * rate / (1 + 2 * rate * sizes**2)  # the eigenvalues of S⁻¹
    miss = np.einsum("sij,si->sj", left, offset + np.einsum("sij,sj->si", jacobian, centre))
    mode = centre - np.sqrt(variance) * np.einsum("sj,sjk->sk", sizes * inverse * miss, right)
    cost = np.sum(inverse * miss**2, axis=1) / 2 - log_scale.sum(axis=1)
    log_mass = -cost - np.log1p(2 * rate * sizes**2).sum(axis=1) / 2
    pace = np.sqrt(np.sum(inverse * np.einsum("sij,si->sj", left, velocity) ** 2, axis=1))
    held = right.swapaxes(1, 2) * (sizes**2 * inverse)[:, None] @ right
    return Stations(times, mode, offset, jacobian, velocity, cost, log_mass, pace, held)


def _solved(path: Path, rate: float, times: Array, start: Array, least_cost: float = math.inf) -> Stations:
    """Iterate at each time, until its mode is found or it is clear that it does not matter."""
    low, high = np.array([reach(law) for law in path.laws]).T
    y = np.clip(np.broadcast_to(start, (times.size, low.size)), low, high)
    active, found = np.arange(times.size), None
    for iteration in range(_ITERATIONS):
        progress.tick()
        here = y[active]
        step = _gauss_newton_step(path, rate, here, times[active].copy())
        y[active] = np.clip(step.mode, here + _TOWARDS_BOUND * (low - here), here + _TOWARDS_BOUND * (high - here))
        step = step._replace(mode=y[active])
        found = found or step
        for whole, part in zip(found, step, strict=True):
            whole[active] = part
        moving = np.abs(y[active] - here) > _CONVERGED * np.sqrt(stand_ins(path.laws, here).variance)
        hopeless = step.cost > 2 * (min(least_cost, found.cost.min()) + NEGLIGIBLE)
        active = active[moving.any(axis=1) & ~(hopeless & (iteration >= 2))]
        if not active.size:
            break
    assert found is not None
    return found


def _gaps_to_split(stations: Stations) -> tuple[Array, Array]:
    """Times to add, and the station to start each from: in the gaps that may hold weight and are too wide."""
    depth = np.sqrt(2 * np.maximum(stations.cost, 0))  # in deviations: it changes no faster than `pace`
    widths = np.diff(stations.time) * np.maximum(stations.pace[:-1], stations.pace[1:])
    shallowest = np.maximum(depth[:-1] + depth[1:] - widths, 0) / 2
    matters = shallowest**2 / 2 < max(stations.cost.min(), 0) + NEGLIGIBLE
    turns = np.linalg.norm(np.diff(stations.held, axis=0), axis=(1, 2))
    wanted = np.ceil(np.maximum(widths / _SPACING, turns / _TURN))
    pieces = np.where(matters, np.clip(wanted, 1, _MOST_SPLITS), 1).astype(int)
    gaps = np.repeat(np.arange(pieces.size), pieces - 1)
    fractions = np.concatenate([np.arange(1, count) / count for count in pieces])
    times = stations.time[gaps] + fractions * np.diff(stations.time)[gaps]
    return times, gaps + (depth[gaps + 1] < depth[gaps])


def place(path: Path, rate: float) -> Stations:
    """Stations over the whole span, closest together where the tilted law has its weight."""
    first = _solved(path, rate, np.array([path.origin_time]), path.origin)
    if not rate:
        return first
    low, high = path.span
    width = min(1 / max(first.pace[0], 1e-300), high - low)
    steps = np.append(np.arange(1.0, 9), 8 * 3.0 ** np.arange(1, 12)) * 0.9 * _SPACING * width
    times = np.concatenate([path.origin_time - steps, path.origin_time + steps, path.knots, path.span])
    times = np.setdiff1d(times[(low <= times) & (times <= high)], first.time)
    stations = first.joined(_solved(path, rate, times, first.mode, first.cost[0]))
    for _ in range(_ROUNDS):
        times, beside = _gaps_to_split(stations)
        if not times.size or stations.time.size + times.size > _MOST_STATIONS:
            break
        stations = stations.joined(_solved(path, rate, times, stations.mode[beside], stations.cost.min()))
    return stations
