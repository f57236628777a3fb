"""Carrying points of the unit cube onto the inputs, under the law p(y)·exp(−λ·|r(t, y)|²) of a given time t.

Three inputs, the pivots, hold r near the origin, and the others are almost free. A node takes the
free ones first. The pivots are then solved for on the path itself, so the nodes follow its bends.
Each function returns the inputs, and the log of their true density over that of the nodes.
"""

import math

import numpy as np
from scipy import linalg, special

from ..arrays import Array
from ..inputs.laws import NORMAL, Law
from ..inputs.slices import TruncatedNormal
from .stand_ins import stand_ins
from .stations import Path, Stations

PIVOTS = 3
# Factors on the variance of the pivots: high moments come from further out than the tilted law's bulk.
WIDENING, _WIDENING_ACROSS = 2.0, 4.0
_SOLVES = 5
_SOLVED = 0.5  # a change in r, in units of the tilt's width 1/√(2λ)
_CELL_ENDS = np.linspace(-6, 6, 16)  # in deviations
_MOST_OUTSIDE = 0.005  # the share of the nodes that goes beyond the cells, on each side


def _times(matrices: Array, vectors: Array) -> Array:
    """Each matrix (node, row, column) times its own column of `vectors`."""
    return np.einsum("sij,js->is", matrices, vectors)


def _linear_offsets(stations: Stations, nearest: Array, times: Array) -> Array:
    return (stations.offset[nearest] + stations.velocity[nearest] * (times - stations.time[nearest])[:, None]).T


def _solved_offsets(
    path: Path, rate: float, times: Array, free: Array, columns: Array, jacobian: Array, gain: Array, offset: Array
) -> Array:
    """The offset e for which r = e + jacobian·u holds on the path itself, at the pivots' mode u = −gain·e.

    The inputs are y = free + columns·u. This is Newton's method, with the slopes held at the station's.
    """
    for _ in range(_SOLVES if rate else 0):
        u = -_times(gain, offset)
        position = path.at(free + _times(columns, u), times)[0]
        earlier, offset = offset, position - _times(jacobian, u)
        if 2 * rate * np.quantile(np.sum((offset - earlier) ** 2, axis=0), 0.9) < _SOLVED**2:
            break
    return offset


def normal_inputs(
    path: Path, rate: float, stations: Stations, nearest: Array, times: Array, cube: Array
) -> tuple[Array, Array]:
    """Normal inputs can be turned onto the singular vectors of the Jacobian, where the pivots are independent.

    Along one with singular value s, the tilted law is normal, with variance 1/(1 + 2λs²).
    """
    _, sizes, right = np.linalg.svd(stations.jacobian)
    axes = _agreeing(right, stations).swapaxes(1, 2)
    jacobian = stations.jacobian @ axes[..., :PIVOTS]
    variance = 1 / (1 + 2 * rate * sizes**2)
    gain = (2 * rate * variance[..., None] * jacobian.swapaxes(1, 2))[nearest]

    normals = special.ndtri(cube)
    free, columns = _times(axes[nearest, :, PIVOTS:], normals[PIVOTS:]), axes[nearest, :, :PIVOTS]
    offset = _linear_offsets(stations, nearest, times)
    offset = _solved_offsets(path, rate, times, free, columns, jacobian[nearest], gain, offset)
    # Across the velocity, take polar coordinates: x then rests on one axis of the net, which is far more even.
    radius, angle = np.sqrt(-2 * np.log1p(-cube[0])), 2 * math.pi * cube[1]
    unit = np.array([radius * np.cos(angle), radius * np.sin(angle), normals[2]])
    root = _across_first(stations, jacobian, variance) * np.sqrt([_WIDENING_ACROSS, _WIDENING_ACROSS, WIDENING])
    u = _times(root[nearest], unit) - _times(gain, offset)
    log_weights = np.sum(unit**2 - u**2, axis=0) / 2 + np.linalg.slogdet(root)[1][nearest]
    return free + _times(columns, u), log_weights


def _across_first(stations: Stations, jacobian: Array, variance: Array) -> Array:
    """A square root of the pivots' covariance, whose last column moves r along the velocity, if any can."""
    along = stations.velocity / np.maximum(np.linalg.norm(stations.velocity, axis=1, keepdims=True), 1e-300)
    moves = jacobian * np.sqrt(variance)[:, None]
    across = moves - along[..., None] * (along[:, None] @ moves)
    return np.sqrt(variance)[..., None] * _agreeing(np.linalg.svd(across)[2], stations).swapaxes(1, 2)


def _agreeing(rows: Array, stations: Stations) -> Array:
    """Singular vectors with the same signs at every station, which keeps the integrand smooth."""
    return rows * np.copysign(1, np.sum(rows * rows[np.argmax(stations.log_mass)], axis=2))[..., None]


def any_inputs(
    path: Path, rate: float, stations: Stations, nearest: Array, times: Array, cube: Array
) -> tuple[Array, Array]:
    """Other laws cannot be turned, so the inputs are placed one after another, the pivots last.

    Each keeps its true law, times the factor that the tilt leaves on it once the inputs still to come
    are averaged out as their normal stand-ins. This is the conditioning of Geweke, Hajivassiliou and Keane.
    """
    centre, variance, _ = stand_ins(path.laws, stations.mode)
    scaled = stations.jacobian * np.sqrt(variance)[:, None]
    order = linalg.qr(scaled[np.argmax(stations.log_mass)], mode="r", pivoting=True)[1]
    y, log_weights = centre[nearest].T.copy(), np.zeros(times.size)
    position = _linear_offsets(stations, nearest, times) + _times(stations.jacobian[nearest], y)
    for place in reversed(range(order.size)):
        if place == PIVOTS - 1:
            pivots = order[:PIVOTS]
            columns = (np.eye(order.size)[:, pivots] * np.sqrt(variance)[:, None, pivots])[nearest]
            gain = scaled[..., pivots].swapaxes(1, 2) @ _precision(scaled[..., pivots], rate)
            slopes = scaled[..., pivots][nearest]
            position = _solved_offsets(path, rate, times, y, columns, slopes, gain[nearest], position)
        i = order[place]
        column = stations.jacobian[..., i]
        pull = np.einsum("sij,sj->si", _precision(scaled[..., order[:place]], rate), column)
        stiffness = np.sum(pull * column, axis=1)[nearest]
        force = np.sum(pull[nearest].T * position, axis=0)
        power = 1 / WIDENING if place < PIVOTS else 1.0
        value, log_weight = _one_input(path.laws[i], y[i], variance[nearest, i], force, stiffness, power, cube[place])
        position = position + column[nearest].T * (value - y[i])
        y[i], log_weights = value, log_weights + log_weight
    return y, log_weights


def _precision(columns: Array, rate: float) -> Array:
    """(I/(2λ) + columns·columnsᵀ)⁻¹ at each station, by singular values, which keep a thin cloud's digits."""
    left, sizes, _ = np.linalg.svd(np.concatenate([columns, np.zeros((len(columns), 3, 3))], axis=2))
    return left * (2 * rate / (1 + 2 * rate * sizes**2))[:, None] @ left.swapaxes(1, 2)


def _one_input(
    law: Law, centre: Array, variance: Array, force: Array, stiffness: Array, power: float, uniform: Array
) -> tuple[Array, Array]:
    """From the law times exp(−force·d − stiffness·d²/2), where d = y − centre, with that factor constant in cells."""
    deviation = 1 / np.sqrt(stiffness + 1 / variance)
    middle = np.clip(centre - force * deviation**2, *law.bounds)
    low, high = np.maximum(middle + deviation * _CELL_ENDS[0], law.bounds[0]), middle + deviation * _CELL_ENDS[-1]
    inner = np.linspace(low, np.minimum(high, law.bounds[1]), _CELL_ENDS.size)
    z = law.to_normal(np.vstack([np.full(low.size, -math.inf), inner, np.full(low.size, math.inf)]))
    tails = special.ndtr(-np.abs(z))
    masses = np.where((z[:-1] < 0) & (z[1:] > 0), 1 - tails[:-1] - tails[1:], np.abs(np.diff(tails, axis=0)))
    d = np.vstack([inner[0], (inner[:-1] + inner[1:]) / 2, inner[-1]]) - centre
    logs = power * (np.log(masses + 1e-320) - force * d - stiffness * d**2 / 2)
    shares = np.exp(logs - logs[1:-1].max(axis=0).clip(min=logs.max(axis=0) - 600))
    shares[[0, -1]] = np.minimum(shares[[0, -1]], _MOST_OUTSIDE * shares[1:-1].sum(axis=0))
    shares /= shares.sum(axis=0)
    below, nodes = np.cumsum(shares, axis=0) - shares, np.arange(low.size)
    cell = np.sum(below[1:] <= uniform, axis=0)
    share = np.maximum(shares[cell, nodes], 1e-300)
    window = TruncatedNormal(NORMAL, (z[cell, nodes], z[cell + 1, nodes]))
    value = law.from_normal(window.draw(np.clip((uniform - below[cell, nodes]) / share, 0, 1)))
    return value, np.log(window.mass + 1e-320) - np.log(share)
