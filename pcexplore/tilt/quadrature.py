"""The quasi-Monte Carlo rule for x = the least of |r(t, y)|² over time, under the tilt exp(−λx).

Time becomes one more variable of integration. For any kernel K(t; y) that integrates to 1 over time,

    E[φ(x)] = ∫ dt ∫ dy  p(y)·K(t; y)·φ(x(y))

K is centred on each path's own least distance, so a path that approaches twice counts once. It is shaped like
exp(−λ·(|r(t)|² − x)), so the tilted integrand is about p(y)·exp(−λ·|r(t, y)|²), which is nearly normal at each time.

A node is a Sobol point. Its first coordinate gives a time, and the others give the inputs. Three inputs, the pivots,
hold r near the origin, and the rest are almost free. A node takes the free ones first. The pivots are then solved for
on the Taylor maps themselves, so that the nodes follow the bends of the cloud. The weight of a node is the true
density over the density of the nodes, as in importance sampling.

Inputs and vectors have one column for each node. `nearest` holds the index of each node's linear model.
"""

import math

import numpy as np
from scipy import linalg, special

from ..density.tilted import Nodes
from ..inputs import quadrature
from ..inputs.laws import NORMAL, Law, all_normal
from ..inputs.most_probable import TruncatedNormal
from ..numerics import HUGE, TINY, Array
from .motion import NEGLIGIBLE_LOG, Minimum, RelativeMotion, gaussian_approximation, models_over_time

_PIVOTS = 3  # There is one for each component of r.
# High moments come from further out than the bulk of the tilted distribution, so the nodes have this many times its
# variance. Across the velocity, where x itself varies, the factor is applied twice.
_WIDENING = 2.0
_TIME_PIECES = 8  # The density of the nodes in time is a staircase, with this many steps between two models.
_PIVOT_STEPS, _PIVOTS_SOLVED = 5, 0.5  # The pivots need only put r within half of the tilt's width, 1/√(2λ).
_CELL_ENDS = np.linspace(-6, 6, 16)  # In deviations. The tilt changes little across a cell that is narrower than one.
_MOST_OUTSIDE = 0.005  # The share of nodes beyond the cells, on each side: enough to see a heavy tail, at little cost.


class EncounterRule:
    """The rule for one strength. Call it with a stretch of the Sobol sequence to get the nodes."""

    def __init__(self, motion: RelativeMotion, strength: float) -> None:
        self._motion, self._strength = motion, strength
        self._models = models = models_over_time(motion, strength)
        self._place = self._normal_inputs if all_normal(motion.laws) else self._any_inputs
        if strength:
            # K is about exp(−λ·(|r|² − x)) over the time that a path stays near, which is √(π/λ)/speed.
            speeds, duration = np.linalg.norm(models.velocity, axis=1), motion.span[1] - motion.span[0]
            logs = models.log_mass + np.log(speeds * math.sqrt(strength / math.pi) + 1 / duration)
            index = np.arange(models.time.size)
            self._times = np.interp(np.arange(index[-1] * _TIME_PIECES + 1) / _TIME_PIECES, index, models.time)
            logs = np.interp((self._times[:-1] + self._times[1:]) / 2, models.time, logs)
            masses = np.diff(self._times) * np.exp((logs - logs.max()) / _WIDENING)
            self._time_cdf = np.append(0, np.cumsum(masses)) / masses.sum()

    def __call__(self, start: int, count: int) -> Nodes:
        strength = self._strength
        y, times, log_weights = self.inputs(start, count)
        least = self._motion.closest_approach(y, NEGLIGIBLE_LOG / 2 / strength if strength else math.inf)
        if strength:
            log_weights += _log_kernel(least, times, strength, self._motion.span)
        x = np.sum(least.miss**2, axis=0)
        usable = (x < HUGE) & (log_weights < math.inf)  # Far out, a Taylor map can overflow.
        x, miss, time = (np.where(usable, part, 0) for part in (x, least.miss, least.time))
        return Nodes(x, np.where(usable, log_weights, -math.inf), miss, time, strength)

    def inputs(self, start: int, count: int) -> tuple[Array, Array, Array]:
        """The nodes' inputs and times, and the logarithm of the inputs' true density over that of the nodes."""
        cube = quadrature.sobol_net(len(self._motion.laws) + 1, start, count)
        if not self._strength:  # Every time is as good as another, so no kernel is needed.
            times = np.full(count, self._motion.origin_time)
            y, log_weights = self._place(np.zeros(count, dtype=int), times, cube[:-1])
            return y, times, log_weights
        piece = np.clip(np.searchsorted(self._time_cdf, cube[0]) - 1, 0, self._times.size - 2)
        times = np.interp(cube[0], self._time_cdf, self._times)
        y, log_weights = self._place((piece + _TIME_PIECES // 2) // _TIME_PIECES, times, cube[1:])
        return y, times, log_weights + np.log(np.diff(self._times)[piece] / np.diff(self._time_cdf)[piece])

    def _normal_inputs(self, nearest: Array, times: Array, cube: Array) -> tuple[Array, Array]:
        """Normal inputs can be rotated onto the singular vectors of the Jacobian, where the pivots are independent.

        Along one with the singular value s, the tilted distribution is normal, with the variance 1/(1 + 2λs²).
        """
        models, strength = self._models, self._strength
        axes = self._singular_vectors(models.jacobian)
        jacobian = models.jacobian @ axes[..., :_PIVOTS]
        # The pivots' mode is −gain·offset. A long, thin cloud needs it exactly, so it takes the true singular vectors.
        left, sizes, right = np.linalg.svd(jacobian)
        variance = 1 / (1 + 2 * strength * sizes**2)
        gain = (right.swapaxes(1, 2) * (2 * strength * variance * sizes)[:, None] @ left.swapaxes(1, 2))[nearest]

        normals = special.ndtri(cube)
        free, columns = _each(axes[nearest, :, _PIVOTS:], normals[_PIVOTS:]), axes[nearest, :, :_PIVOTS]
        offset = self._linear_offsets(nearest, times)
        offset = self._solved_offsets(times, free, columns, jacobian[nearest], gain, offset)

        # Take polar coordinates across the velocity. Then x depends on one Sobol coordinate, which is far more even.
        radius, angle = np.sqrt(-2 * np.log1p(-cube[0])), 2 * math.pi * cube[1]
        unit = np.array([radius * np.cos(angle), radius * np.sin(angle), normals[2]])
        root = self._covariance_root(jacobian, variance) * np.sqrt([_WIDENING**2, _WIDENING**2, _WIDENING])
        pivots = _each(root[nearest], unit) - _each(gain, offset)
        log_weights = np.sum(unit**2 - pivots**2, axis=0) / 2 + np.linalg.slogdet(root)[1][nearest]
        return free + _each(columns, pivots), log_weights

    def _covariance_root(self, jacobian: Array, variance: Array) -> Array:
        """A square root of the pivots' covariance, whose last column moves r along the velocity, if any can."""
        velocity = self._models.velocity
        along = velocity / np.maximum(np.linalg.norm(velocity, axis=1, keepdims=True), TINY)
        moves = jacobian * np.sqrt(variance)[:, None]
        across = moves - along[..., None] * (along[:, None] @ moves)
        return np.sqrt(variance)[..., None] * self._singular_vectors(across)

    def _singular_vectors(self, matrices: Array) -> Array:
        """Each model's right singular vectors, as columns.

        The vectors must not flip or swap from one model to the next, or the integrand would not be smooth in time. So
        their signs are made to agree, and the rows are scaled a little, which breaks the ties of a round cloud.
        """
        rows = np.linalg.svd(matrices * np.array([[0.9999], [1.0], [1.0001]]))[2]
        signs = np.copysign(1, np.sum(rows * rows[np.argmax(self._models.log_mass)], axis=2))
        return (rows * signs[..., None]).swapaxes(1, 2)

    def _any_inputs(self, nearest: Array, times: Array, cube: Array) -> tuple[Array, Array]:
        """Other inputs cannot be rotated, so they are placed one after another, with the pivots last.

        Each keeps its true distribution, times the factor that the tilt leaves on it once the inputs still to come
        are averaged out as normal ones. This is the conditioning of Geweke, Hajivassiliou and Keane.
        """
        models, strength, laws = self._models, self._strength, self._motion.laws
        centre, variance, _ = gaussian_approximation(laws, models.mode)
        scaled = models.jacobian * np.sqrt(variance)[:, None]
        order = linalg.qr(scaled[np.argmax(models.log_mass)], mode="r", pivoting=True)[1]  # The strongest are first.
        y, log_weights = centre[nearest].T.copy(), np.zeros(times.size)
        position = self._linear_offsets(nearest, times) + _each(models.jacobian[nearest], y)
        for rank in reversed(range(order.size)):
            if rank == _PIVOTS - 1:
                pivots = order[:_PIVOTS]
                columns = (np.eye(order.size)[:, pivots] * np.sqrt(variance)[:, None, pivots])[nearest]
                gain = scaled[..., pivots].swapaxes(1, 2) @ _precision(scaled[..., pivots], strength)
                slopes = scaled[..., pivots][nearest]
                position = self._solved_offsets(times, y, columns, slopes, gain[nearest], position)

            # For a change d in this input, the tilt's factor is exp(−linear·d − quadratic·d²/2).
            i = order[rank]
            column = models.jacobian[..., i]
            pull = np.einsum("sij,sj->si", _precision(scaled[..., order[:rank]], strength), column)
            linear, quadratic = np.sum(pull[nearest].T * position, axis=0), np.sum(pull * column, axis=1)[nearest]
            power = 1 / _WIDENING if rank < _PIVOTS else 1.0
            value, log_weight = _one_input(laws[i], y[i], variance[nearest, i], linear, quadratic, power, cube[rank])
            position = position + column[nearest].T * (value - y[i])
            y[i], log_weights = value, log_weights + log_weight
        return y, log_weights

    def _linear_offsets(self, nearest: Array, times: Array) -> Array:
        models = self._models
        return (models.offset[nearest] + models.velocity[nearest] * (times - models.time[nearest])[:, None]).T

    def _solved_offsets(
        self, times: Array, free: Array, columns: Array, jacobian: Array, gain: Array, offset: Array
    ) -> Array:
        """The offset e for which r = e + jacobian·u holds on the Taylor maps, at the pivots' mode u = −gain·e.

        The inputs are y = free + columns·u. This is Newton's method, with the slopes held at those of the model.
        """
        for _ in range(_PIVOT_STEPS if self._strength else 0):
            pivots = -_each(gain, offset)
            position = self._motion.at(free + _each(columns, pivots), times)[0]
            earlier, offset = offset, position - _each(jacobian, pivots)
            if 2 * self._strength * np.quantile(np.sum((offset - earlier) ** 2, axis=0), 0.9) < _PIVOTS_SOLVED**2:
                break
        return offset


def _each(matrices: Array, vectors: Array) -> Array:
    """Each node's matrix, from the shape (nodes, rows, columns), times its own column of `vectors`."""
    return np.einsum("sij,js->is", matrices, vectors)


def _precision(columns: Array, strength: float) -> Array:
    """(I/(2λ) + columns·columnsᵀ)⁻¹ for each model, by singular values, which keep the digits of a thin cloud."""
    left, sizes, _ = np.linalg.svd(np.concatenate([columns, np.zeros((len(columns), 3, 3))], axis=2))
    return left * (2 * strength / (1 + 2 * strength * sizes**2))[:, None] @ left.swapaxes(1, 2)


def _one_input(
    law: Law, centre: Array, variance: Array, linear: Array, quadratic: Array, power: float, uniform: Array
) -> tuple[Array, Array]:
    """Each node's value of one input, and the logarithm of its weight.

    The values follow the input's distribution times exp(−linear·d − quadratic·d²/2), where d = y − centre. That factor
    is taken as constant in cells, so `uniform` picks a cell and then a quantile in it. A `power` below 1 spreads them.
    """
    deviation = 1 / np.sqrt(quadratic + 1 / variance)
    middle = np.clip(centre - linear * deviation**2, *law.bounds)
    low, high = np.maximum(middle + deviation * _CELL_ENDS[0], law.bounds[0]), middle + deviation * _CELL_ENDS[-1]
    inner = np.linspace(low, np.minimum(high, law.bounds[1]), _CELL_ENDS.size)

    # The probability of each cell, with the shape (cells, nodes). The first and last cells reach to infinity.
    z = law.to_normal(np.vstack([np.full(low.size, -math.inf), inner, np.full(low.size, math.inf)]))
    tails = special.ndtr(-np.abs(z))
    masses = np.where((z[:-1] < 0) & (z[1:] > 0), 1 - tails[:-1] - tails[1:], np.abs(np.diff(tails, axis=0)))

    # The share of the nodes that each cell gets.
    d = np.vstack([inner[0], (inner[:-1] + inner[1:]) / 2, inner[-1]]) - centre
    logs = power * (np.log(masses + 1e-320) - linear * d - quadratic * d**2 / 2)
    shares = np.exp(logs - logs[1:-1].max(axis=0).clip(min=logs.max(axis=0) - 600))
    shares[[0, -1]] = np.minimum(shares[[0, -1]], _MOST_OUTSIDE * shares[1:-1].sum(axis=0))
    shares[1:-1] += TINY  # Even a node that the tilt gives no chance must fall in some cell.
    shares /= shares.sum(axis=0)

    below, nodes = np.cumsum(shares, axis=0) - shares, np.arange(low.size)
    cell = np.sum(below[1:] <= uniform, axis=0)
    share = np.maximum(shares[cell, nodes], TINY)
    window = TruncatedNormal(NORMAL, (z[cell, nodes], z[cell + 1, nodes]))
    value = law.from_normal(window.draw(np.clip((uniform - below[cell, nodes]) / share, 0, 1)))
    return value, np.log(window.mass + 1e-320) - np.log(share)


def _log_kernel(least: Minimum, times: Array, strength: float, span: tuple[float, float]) -> Array:
    """K ∝ exp(−b·|δ| − a·δ²) at a time δ from the least distance, normalised over the span."""
    a = np.maximum(strength * least.curvature, 1e-4 / (span[1] - span[0]) ** 2)  # The floor makes K flat, not 0/0.
    b = strength * least.slope
    start = b / (2 * np.sqrt(a))
    area = sum(
        special.erfcx(start) - np.exp(-b * room - a * room**2) * special.erfcx(start + np.sqrt(a) * room)
        for room in (least.time - span[0], span[1] - least.time)
    )
    delay = np.abs(times - least.time)
    return -b * delay - a * delay**2 - np.log(area * np.sqrt(math.pi / (4 * a)))
