"""The formulas of two-body motion: its closed form, orbital elements, and the axes that an orbit defines."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import heyoka as hy
import numpy as np

from ..numerics import HUGE, MOST_STEPS, Array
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
        previous, root = root, float(_kepler_step(root, h0, k0, longitude0))
        if abs(root - previous) < 1e-9:  # The error of the new root is about the square of this.
            break
    order = longitude.algebra.order if isinstance(longitude, Polynomial) else 1
    for _ in range(order.bit_length()):  # each Newton step doubles the correct order: 1, 3, 7
        root = _kepler_step(root, h, k, longitude)
    return root


def _kepler_step(root: Any, h: Any, k: Any, longitude: Any) -> Any:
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
def _compiled_propagator() -> Any:
    """heyoka's propagator, from rows (state, time) to rows of state."""
    inputs = hy.make_vars("x", "y", "z", "vx", "vy", "vz", "t")
    position, velocity = hy.model.lagrange_prop(pos0=inputs[:3], vel0=inputs[3:6], mu=MU, tm=inputs[6])
    return hy.cfunc([*position, *velocity], inputs)


def propagate(states: Array, time_s: float | Array) -> Array:
    """Many states, each after its own time. An unbound one gives NaN."""
    inputs = np.empty((7, states.shape[1]))
    inputs[:6], inputs[6] = states, time_s
    return _compiled_propagator()(inputs)


# Keplerian and equinoctial elements.


_RETROGRADE = -0.98  # Beyond this cosine of the inclination, the elements are too near their singularity.


def keplerian_to_state(a_m: float, e: float, i: float, raan: float, argp: float, eccentric_anomaly: float) -> Array:
    """Place the object on its ellipse, then turn that by the node, inclination and perigee. Radians."""
    if not (a_m > 0 and 0 <= e < 1):
        raise ValueError(f"elements need a > 0 and 0 ≤ e < 1, not a = {a_m:g} m and e = {e:g}")
    cos, sin, minor = math.cos(eccentric_anomaly), math.sin(eccentric_anomaly), math.sqrt(1 - e * e)
    speed = math.sqrt(MU / a_m) / (1 - e * cos)
    in_plane = [[a_m * (cos - e), a_m * minor * sin, 0], [-speed * sin, speed * minor * cos, 0]]
    rotation = _rotation(raan, 0, 1) @ _rotation(i, 1, 2) @ _rotation(argp, 0, 1)
    return (np.array(in_plane) @ rotation.T).ravel()


def _rotation(angle: float, start: int, end: int) -> Array:
    """The matrix that turns the axis `start` towards the axis `end`."""
    matrix = np.eye(3)
    matrix[start, start] = matrix[end, end] = math.cos(angle)
    matrix[end, start], matrix[start, end] = math.sin(angle), -math.sin(angle)
    return matrix


def _axes(p: Any, q: Any) -> tuple[list[Any], list[Any]]:
    """The two equinoctial axes in the orbit's plane."""
    norm = 1 / (1 + p * p + q * q)
    cross, difference = 2 * p * q * norm, q * q - p * p
    return [(1 + difference) * norm, cross, -2 * p * norm], [cross, (1 - difference) * norm, 2 * q * norm]


def state_to_equinoctial(state: Array) -> Array:
    """(n, h, k, p, q, λ): mean motion, eccentricity vector, node vector, mean longitude. Singular at i = 180°."""
    position, velocity = state[:3], state[3:]
    momentum = np.cross(position, velocity)
    pole = momentum / np.linalg.norm(momentum)
    p, q = pole[0] / (1 + pole[2]), -pole[1] / (1 + pole[2])
    axes = np.array(_axes(p, q))
    k, h = axes @ (np.cross(velocity, momentum) / MU - position / np.linalg.norm(position))
    alpha = inverse_axis(state)
    x, y = axes @ position * alpha
    beta = 1 / (1 + math.sqrt(1 - h * h - k * k))
    cos, sin = np.linalg.solve([[1 - h * h * beta, h * k * beta], [h * k * beta, 1 - k * k * beta]], [x + k, y + h])
    return np.array([math.sqrt(MU * alpha**3), h, k, p, q, math.atan2(sin, cos) + h * cos - k * sin])


def _equinoctial_to_state(elements: Sequence[Any], sin: Any, cos: Any) -> list[Any]:
    """`sin` and `cos` are those of the eccentric longitude."""
    motion, h, k, p, q, _ = elements
    a = (MU / (motion * motion)) ** (1 / 3)
    beta = 1 / (1 + (1 - h * h - k * k) ** 0.5)
    hh, hk, kk = 1 - h * h * beta, h * k * beta, 1 - k * k * beta
    speed = motion * a / (1 - k * cos - h * sin)
    position = a * (hh * cos + hk * sin - k), a * (kk * sin + hk * cos - h)
    velocity = speed * (hk * cos - hh * sin), speed * (kk * cos - hk * sin)
    axes = list(zip(*_axes(p, q), strict=True))
    return [x * f + y * g for x, y in (position, velocity) for f, g in axes]


def equinoctial_to_state(elements: Sequence[Any]) -> list[Any]:
    """One state, for numbers or truncated polynomials."""
    longitude = eccentric_longitude(elements[1], elements[2], elements[5])
    return _equinoctial_to_state(elements, np.sin(longitude), np.cos(longitude))


@cache
def compiled_equinoctial_to_state() -> Any:
    """The same for many columns of elements."""
    elements = hy.make_vars("n", "h", "k", "p", "q", "l")
    longitude = hy.kepF(elements[1], elements[2], elements[5])
    return hy.cfunc(_equinoctial_to_state(elements, hy.sin(longitude), hy.cos(longitude)), elements)


def _jacobian(elements: Array) -> Array:
    """By a complex step: f(x + iε) = f(x) + iε f′(x) for a tiny ε, with no subtraction to lose digits in."""
    stepped = elements[:, None] + 1j / HUGE * np.eye(6)
    root = eccentric_longitude(elements[1], elements[2], elements[5])
    longitude = _kepler_step(root, stepped[1], stepped[2], stepped[5])
    return np.imag(_equinoctial_to_state(list(stepped), np.sin(longitude), np.cos(longitude))) * HUGE


class EquinoctialCoordinates:
    """Equinoctial elements as coordinates near one state, at any inclination.

    The elements are singular at 180°: near it, they are taken in axes turned half way about x.
    """

    def __init__(self, state: Array) -> None:
        pole = np.cross(state[:3], state[3:])
        retrograde = pole[2] < _RETROGRADE * np.linalg.norm(pole)
        self._flip = np.array([1, -1, -1, 1, -1, -1] if retrograde else [1] * 6)
        self.origin = state_to_equinoctial(self._flip * state)
        self.jacobian = self._flip[:, None] * _jacobian(self.origin)  # d(state)/d(elements)

    def state(self, elements: Sequence[Polynomial]) -> list[Polynomial]:
        """The Cartesian state, from six polynomials of the elements."""
        return [x * sign for x, sign in zip(equinoctial_to_state(elements), self._flip, strict=True)]

    def states(self, elements: Array) -> Array:
        """The same for numbers, of shape (6, count)."""
        return self._flip[:, None] * compiled_equinoctial_to_state()(np.ascontiguousarray(elements))

    def elements(self, state: Sequence[Polynomial]) -> list[Polynomial]:
        """The inverse of `state`, for polynomials about `origin`. Each step of the iteration gains an order."""
        space = state[0].algebra
        elements = [space.affine(value) for value in self.origin]
        for _ in range(space.order):
            errors = [(x - found).coefficients for x, found in zip(state, self.state(elements), strict=True)]
            steps = np.linalg.solve(self.jacobian, errors)
            elements = [x + Polynomial(space, step) for x, step in zip(elements, steps, strict=True)]
        return elements


# Axes: an object's own RTN, the encounter plane, and the turning Earth.


EARTH_RATE_RAD_S = 7.292115146706979e-5


def rtn_to_inertial(state: Array) -> Array:
    """The 6×6 rotation: the same 3×3 on position and velocity, with no rotating-frame term."""
    radial = state[:3] / np.linalg.norm(state[:3])
    normal = np.cross(state[:3], state[3:])
    normal /= np.linalg.norm(normal)
    return np.kron(np.eye(2), np.column_stack([radial, np.cross(normal, radial), normal]))


def earth_fixed_to_inertial(state: Array) -> Array:
    """Into the inertial frame that matches the Earth's at that instant. Pc does not depend on the angle."""
    return np.concatenate([state[:3], state[3:] + np.cross([0, 0, EARTH_RATE_RAD_S], state[:3])])


def plane_normal_to(velocity: Array) -> Array:
    """Two orthonormal rows across each velocity: shape (..., 3) gives (..., 2, 3)."""
    x, y, z = np.moveaxis(velocity / np.linalg.norm(velocity, axis=-1, keepdims=True), -1, 0)
    # The first two rows of the reflection that takes the velocity to the nearer end of the z axis.
    sign = np.copysign(1.0, z)
    bend = 1 / (1 + sign * z)
    rows = [[1 - x * x * bend, -x * y * bend, -sign * x], [-x * y * bend, 1 - y * y * bend, -sign * y]]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))
