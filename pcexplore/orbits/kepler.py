"""Two-body motion in closed form."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import heyoka as hy
import numpy as np

from ..numerics import MOST_STEPS, Array
from ..taylor.algebra import Polynomial

MU = 3.986004418e14  # the Earth's gravitational parameter, m³/s²


def dot(left: Sequence[Any] | Array, right: Sequence[Any] | Array) -> Any:
    """The dot product of the first three components, which may be numbers, arrays, polynomials or expressions."""
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


def acceleration(position: Sequence[Any], velocity: Sequence[Any]) -> list[Any]:
    """−μ r / |r|³, for numbers or heyoka expressions."""
    pull = -MU * dot(position, position) ** -1.5
    return [pull * x for x in position]


def inverse_axis(state: Any) -> Any:
    """1/a, which is positive on a bound orbit."""
    return 2 * dot(state[:3], state[:3]) ** -0.5 - dot(state[3:], state[3:]) / MU


def circular_rate(state: Any) -> Any:
    """√(μ/r³), in rad/s: how fast things change at this height."""
    r2 = dot(state, state)
    return (MU / (r2 * r2**0.5)) ** 0.5


def eccentricity(state: Array) -> float:
    """The eccentricity, from e² = 1 − h²/(μa)."""
    momentum = np.cross(state[:3], state[3:])
    return math.sqrt(max(1 - momentum @ momentum * inverse_axis(state) / MU, 0))


def period_s(state: Array) -> float:
    """The orbital period, by Kepler's third law."""
    return 2 * math.pi / math.sqrt(MU * inverse_axis(state) ** 3)


def eccentric_longitude(h: Any, k: Any, longitude: Any) -> Any:
    """Solve Kepler's equation  F + h cos F − k sin F = λ  for numbers or truncated polynomials."""
    h0, k0, longitude0 = float(h), float(k), float(longitude)
    # From this start of Danby's, Newton's method converges at any eccentricity below 1.
    root = longitude0 + math.copysign(0.85 * math.hypot(h0, k0), k0 * math.sin(longitude0) - h0 * math.cos(longitude0))
    for _ in range(MOST_STEPS):
        previous, root = root, float(kepler_step(root, h0, k0, longitude0))
        if abs(root - previous) < 1e-9:  # The error of the new root is about the square of this.
            break
    order = longitude.algebra.order if isinstance(longitude, Polynomial) else 1
    for _ in range(order.bit_length()):  # each Newton step doubles the correct order: 1, 3, 7
        root = kepler_step(root, h, k, longitude)
    return root


def kepler_step(root: Any, h: Any, k: Any, longitude: Any) -> Any:
    """One step of Newton's method on Kepler's equation."""
    sin, cos = np.sin(root), np.cos(root)
    return root - (root - longitude + h * cos - k * sin) / (1 - h * sin - k * cos)


def closed_form(state: Sequence[Any], time_s: Any) -> list[Any]:
    """One state after `time_s`, by Lagrange's f and g, for numbers or truncated polynomials.

    r = f r₀ + g v₀  and  v = ḟ r₀ + ġ v₀,  in terms of the change of eccentric anomaly, `turn`.
    """
    position, velocity = state[:3], state[3:]
    r0, alpha = dot(position, position) ** 0.5, inverse_axis(state)
    motion = (MU * alpha * alpha * alpha) ** 0.5
    e_cos, e_sin = 1 - r0 * alpha, dot(position, velocity) * (alpha / MU) ** 0.5
    turn = eccentric_longitude(-e_sin, e_cos, motion * time_s - e_sin)
    sin, versine = np.sin(turn), 1 - np.cos(turn)
    axis_over_r = 1 / (1 - e_cos * (1 - versine) + e_sin * sin)
    f = 1 - versine / (1 - e_cos)
    g = ((1 - e_cos) * sin + e_sin * versine) / motion
    f_rate = -motion * axis_over_r * sin / (1 - e_cos)
    g_rate = 1 - axis_over_r * versine
    return [a * r + b * v for a, b in ((f, g), (f_rate, g_rate)) for r, v in zip(position, velocity, strict=True)]


@cache
def compiled() -> Any:
    """heyoka's propagator, from rows (state, time) to rows of state."""
    inputs = hy.make_vars("x", "y", "z", "vx", "vy", "vz", "t")
    position, velocity = hy.model.lagrange_prop(pos0=inputs[:3], vel0=inputs[3:6], mu=MU, tm=inputs[6])
    return hy.cfunc([*position, *velocity], inputs)


def propagate(states: Array, time_s: float | Array) -> Array:
    """Many states, each after its own time. An unbound one gives NaN."""
    inputs = np.empty((7, states.shape[1]))
    inputs[:6], inputs[6] = states, time_s
    return compiled()(inputs)
