"""A few draws to look at: typical ones, and enough that collide to see how they do."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..encounter.cloud import Cloud
from ..inputs.laws import typical_inputs
from ..orbits.dynamics import propagate

_EVEN_TIMES = 200  # across the part of the window that matters
_OUTER_TIMES = 40  # across the whole window
_DIP_TIMES = 41  # about each draw's own closest approach, where its distance falls and rises abruptly
_DIP_SHARE = 0.1  # of the pass, that those cover on each side
_TINY = 1e-9  # keeps a draw with no speed or no distance finite
_PASS_WIDTHS = 4  # a brief pass matters until a draw is this many typical misses away


class Draws(NamedTuple):
    """A column, or an entry, for each draw. Times count from the middle of the window."""

    inputs: Array
    closest_s: Array
    closest_m: Array
    speed_mps: Array  # relative, at closest approach
    collides: Array
    added: int  # the last ones were sought out because they collide, and are no fair sample


def choose(cloud: Cloud, radius_m: float, count: int, hits: int, colliding: Array) -> Draws:
    """`count` typical draws, topped up from `colliding` until `hits` collide.

    The added ones are spread over the times at which collisions happen. A draw that is no bound orbit is left out.
    """
    inputs = np.hstack([typical_inputs(cloud.laws, count), colliding])
    closest = cloud.least(inputs)
    collides = closest.distance_m < radius_m
    by_time = count + np.argsort(closest.time_s[count:])
    offered = by_time[collides[by_time]]
    wanted = int(np.clip(hits - np.count_nonzero(collides[:count]), 0, offered.size))
    added = offered[((np.arange(wanted) + 0.5) * offered.size / max(wanted, 1)).astype(int)]
    kept = np.append(np.flatnonzero(np.isfinite(closest.distance_m[:count])), added)
    if not kept.size:
        raise ValueError("no draw stays in orbit: lower the scale")
    speed_mps = np.linalg.norm(closest.velocity_mps[:, kept], axis=0)
    return Draws(inputs[:, kept], closest.time_s[kept], closest.distance_m[kept], speed_mps, collides[kept], added.size)


def pass_span_s(cloud: Cloud, radius_m: float, draws: Draws) -> tuple[float, float]:
    """The times between which the draws pass: the whole window, unless the encounter is brief."""
    edge = cloud.half_window_s
    if not cloud.is_brief:
        return -edge, edge
    margin = _PASS_WIDTHS * max(np.median(draws.closest_m), radius_m) / np.median(draws.speed_mps)
    return max(draws.closest_s.min() - margin, -edge), min(draws.closest_s.max() + margin, edge)


def distances(cloud: Cloud, radius_m: float, draws: Draws) -> tuple[Array, Array]:
    """Times across the window and the distance at each, with a row for each draw, on the true dynamics."""
    edge = cloud.half_window_s
    start, end = pass_span_s(cloud, radius_m, draws)
    shared = np.append(np.linspace(start, end, _EVEN_TIMES), np.linspace(-edge, edge, _OUTER_TIMES))
    # On a straight pass the distance is D cosh(u) at the time (D/v) sinh(u), so even steps in u suit a log axis.
    dip_s = np.clip(draws.closest_m / np.maximum(draws.speed_mps, _TINY), _TINY, edge)[:, None]
    steps = np.linspace(-1, 1, _DIP_TIMES) * np.arcsinh(_DIP_SHARE * (end - start) / dip_s)
    own = np.clip(draws.closest_s[:, None] + dip_s * np.sinh(steps), -edge, edge)
    times = np.sort(np.hstack([np.tile(shared, (len(own), 1)), own]))
    first, second = (
        propagate(cloud.dynamics, np.repeat(states, times.shape[1], axis=1), times.ravel())
        for states in cloud.states(draws.inputs)
    )
    return times, np.linalg.norm((second - first)[:3], axis=0).reshape(times.shape)
