"""Keplerian and equinoctial elements."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import heyoka as hy
import numpy as np

from ..numerics import HUGE, Array
from ..taylor.algebra import Polynomial
from .kepler import MU, eccentric_longitude, inverse_axis, kepler_step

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
    longitude = kepler_step(root, stepped[1], stepped[2], stepped[5])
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
