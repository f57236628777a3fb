"""The quadrature rule for x = the least of |r(t, y)|² over time.

Time becomes one more variable of integration. For any kernel K(t; y) that integrates to 1 over time,

    E[φ(x)] = ∫ dt ∫ dy  p(y)·K(t; y)·φ(x(y))

K is put at each path's own least distance, so a path that approaches twice counts once. It is shaped
like exp(−λ·(|r(t)|² − x)), so the tilted integrand is about p(y)·exp(−λ·|r(t, y)|²): at each time
nearly a normal law, which `stations` finds and `placing` covers with nodes.
"""

import math

import numpy as np
from scipy import optimize, special

from ..arrays import Array
from ..density.nodes import Effort, Nodes, Rule, net, refined
from ..inputs.laws import all_normal
from . import placing
from .stations import NEGLIGIBLE, Closest, Path, linear_models, place

_PIECES = 8  # into which the gap between two stations is cut, for the density of the nodes in time
_PILOT = 1024  # nodes, while the rate is being found
_ATTEMPTS, _LAST_STEPS = 16, 3
_NEAR_RATE = 0.35  # a change of rate, times the deviation of g, that the same nodes can serve
_RATE_FACTOR = 10.0  # the most that one attempt changes the rate by
# The log of a bound on the probability below the target. The first is about 30 deviations, and counts as out of reach.
# The second is as deep as the rate may go.
_OUT_OF_REACH, _DEEPEST = -460.0, -600.0
_NARROWEST = 1e-4  # the deviation of g over its mean, as it closes on the least x that bounded inputs reach


class Passage:
    """The rule for one rate. Call it on a stretch of the net."""

    def __init__(self, path: Path, rate: float) -> None:
        self._path, self._rate = path, rate
        self._stations = stations = place(path, rate)
        self._place = placing.normal_inputs if all_normal(path.laws) else placing.any_inputs
        if rate:
            # K is about exp(−λ·(|r|² − x)) over the time that a path stays near, which is √(π/λ)/speed.
            speeds = np.linalg.norm(stations.velocity, axis=1)
            logs = stations.log_mass + np.log(speeds * math.sqrt(rate / math.pi) + 1 / (path.span[1] - path.span[0]))
            index = np.arange(stations.time.size)
            self._ends = np.interp(np.arange(index[-1] * _PIECES + 1) / _PIECES, index, stations.time)
            logs = np.interp((self._ends[:-1] + self._ends[1:]) / 2, stations.time, logs)
            masses = np.diff(self._ends) * np.exp((logs - logs.max()) / placing.WIDENING)
            self._below = np.append(0, np.cumsum(masses)) / masses.sum()

    def __call__(self, start: int, count: int) -> Nodes:
        y, times, log_weights = self.inputs(start, count)
        closest = self._path.closest(y, NEGLIGIBLE / 2 / self._rate if self._rate else math.inf)
        if self._rate:
            log_weights += _log_kernel(closest, times, self._rate, self._path.span)
        return _nodes(closest, log_weights, self._rate)

    def inputs(self, start: int, count: int) -> tuple[Array, Array, Array]:
        """The nodes' inputs and times, and the log of the inputs' true density over that of the nodes."""
        path, rate, stations = self._path, self._rate, self._stations
        cube = net(len(path.laws) + 1, start, count)
        if not rate:  # every time is as good as another, so no kernel is needed
            times, nearest = np.full(count, path.origin_time), np.zeros(count, dtype=int)
            y, log_weights = self._place(path, rate, stations, nearest, times, cube[:-1])
            return y, times, log_weights
        piece = np.clip(np.searchsorted(self._below, cube[0]) - 1, 0, self._ends.size - 2)
        times = np.interp(cube[0], self._below, self._ends)
        y, log_weights = self._place(path, rate, stations, (piece + _PIECES // 2) // _PIECES, times, cube[1:])
        return y, times, log_weights + np.log(np.diff(self._ends)[piece] / np.diff(self._below)[piece])


def _nodes(closest: Closest, log_weights: Array, rate: float) -> Nodes:
    x = np.sum(closest.miss**2, axis=0)
    usable = (x < 1e100) & (log_weights < math.inf)
    return Nodes(
        np.where(usable, x, 0), np.where(usable, log_weights, -math.inf), np.where(usable, closest.miss, 0), rate
    )


def _log_kernel(closest: Closest, times: Array, rate: float, span: tuple[float, float]) -> Array:
    """K ∝ exp(−b·|δ| − a·δ²) at a time δ from the least distance, normalised over the span."""
    a = np.maximum(rate * closest.curvature, 1e-4 / (span[1] - span[0]) ** 2)
    b = rate * closest.slope
    start = b / (2 * np.sqrt(a))
    area = sum(
        special.erfcx(start) - np.exp(-b * room - a * room**2) * special.erfcx(start + np.sqrt(a) * room)
        for room in (closest.time - span[0], span[1] - closest.time)
    )
    delay = np.abs(times - closest.time)
    return -b * delay - a * delay**2 - np.log(area * np.sqrt(math.pi / (4 * a)))


def first_rate(path: Path, target: float) -> float:
    """The rate that gives g the mean `target`, if the pass is straight and the inputs normal.

    Across the velocity, an axis with miss m and deviation s adds  s²/(1 + 2λs²) + m²/(1 + 2λs²)²  to that mean.
    """
    (offset,), (jacobian,), (velocity,) = linear_models(path, path.origin[None], np.array([path.origin_time]))
    across = np.eye(3) - np.outer(velocity, velocity) / (velocity @ velocity + 1e-300)
    left, sizes, _ = np.linalg.svd(across @ jacobian, full_matrices=False)
    misses = left.T @ across @ offset

    def excess(log_rate: float) -> float:
        shrink = 1 / (1 + 2 * math.exp(log_rate) * sizes**2)
        return float(np.sum(sizes**2 * shrink + (misses * shrink) ** 2)) - target

    low, high = math.log(1e-3 / target), math.log(1e3 / target)
    if excess(low) <= 0:
        return 0.0
    return math.exp(high if excess(high) >= 0 else optimize.brentq(excess, low, high, xtol=1e-3))


def _log_bound(nodes: Nodes, target: float) -> float:
    """Chernoff's bound: P(x < target) ≤ M_0·exp(λ·target). Its log has the slope target − mean against λ."""
    return nodes.log_mass + nodes.rate * target


def _better_rate(nodes: Nodes, target: float) -> float:
    """Newton's step on 1/mean, which for a gamma law is linear in the rate. The mean's own slope is −variance."""
    step = (1 / target - 1 / nodes.mean) * (nodes.mean / max(nodes.std, _NARROWEST * nodes.mean)) ** 2
    if nodes.mean > target:
        if 2 * _DEEPEST < _log_bound(nodes, target) < _OUT_OF_REACH:
            return nodes.rate
        step = min(step, (_log_bound(nodes, target) - _DEEPEST) / (nodes.mean - target))
    unit = max(nodes.rate, 1 / nodes.mean / _RATE_FACTOR)
    least = nodes.rate / _RATE_FACTOR if nodes.rate * max(nodes.std, nodes.mean - target) > _NEAR_RATE else 0.0
    return float(np.clip(nodes.rate + step, least, _RATE_FACTOR * unit))


def _serves(nodes: Nodes, rate: float, target: float, margin: float = 1.0) -> bool:
    """Whether the nodes of one rate will do for another."""
    change = abs(rate - nodes.rate) * max(nodes.std, abs(nodes.mean - target))
    return change < margin * _NEAR_RATE


def pilot(path: Path, rate: float) -> tuple[Rule, Nodes]:
    rule = Passage(path, rate)
    return rule, rule(0, _PILOT)


def aimed(path: Path, target: float, effort: Effort, least_rate: float = 0.0) -> Nodes:
    """Nodes at the rate that gives g the mean `target`: the saddlepoint. It is never below `least_rate`."""
    rate = max(first_rate(path, target), least_rate)
    for _ in range(_ATTEMPTS):
        rule, nodes = pilot(path, rate)
        rate = max(_better_rate(nodes, target), least_rate)
        if _serves(nodes, rate, target):
            break
    if _log_bound(nodes, target) > _OUT_OF_REACH:
        nodes = refined(rule, nodes, effort)
    for _ in range(_LAST_STEPS):  # on the final nodes, which need not be laid again
        rate = max(_better_rate(nodes, target), least_rate)
        if _serves(nodes, rate, target, margin=2):
            nodes = nodes.at_rate(rate)
    return nodes
