"""One of the two objects."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..orbits.forces import EARTH_RADIUS_M
from ..orbits.kepler import inverse_axis
from .uncertainty import Uncertainty, finite_array

ROLES = ("primary", "secondary")
_DEEPEST_M = 0.9 * EARTH_RADIUS_M  # lower than this is a mistake of units, not a re-entry
_LEAST_SIDEWAYS_MPS = 1.0  # with less, the orbit has no plane to speak of


@dataclass(frozen=True)
class Body:
    """An object's inertial state at closest approach, and its uncertainty at the initial time."""

    state_m_mps: tuple[float, ...]  # The position in m, and then the velocity in m/s.
    uncertainty: Uncertainty
    name: str = field(default="", compare=False)


def bound_state(owner: str, values: ArrayLike) -> tuple[float, ...]:
    """The state, if it is one of an orbit about the Earth. `owner` begins the error message."""
    state = finite_array(f"{owner}: the state", values, (6,))
    position, velocity = state[:3], state[3:]
    distance, speed = np.linalg.norm(position), np.linalg.norm(velocity)
    if distance < _DEEPEST_M:
        raise ValueError(
            f"{owner}: the position is inside the Earth, {distance / 1e3:.6g} km from its centre: check the units"
        )
    if inverse_axis(state) <= 0:
        raise ValueError(f"{owner}: the orbit is unbound, at {speed / 1e3:.6g} km/s: check the velocity")
    climb = position @ velocity / distance
    if speed**2 - climb**2 < _LEAST_SIDEWAYS_MPS**2:
        raise ValueError(f"{owner}: the velocity is zero or vertical, which is a fall and not an orbit")
    return tuple(state.tolist())
