"""Axes: an object's own RTN, the encounter plane, and the turning Earth."""

import numpy as np

from ..numerics import Array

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
