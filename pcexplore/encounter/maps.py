"""Taylor maps from the uncertain inputs to the states in the window: the work behind step 2.

Each object is expanded on its own, in its inputs and a time offset δt, which is always the last variable. Two-body
motion has a closed form, and evaluating that in polynomial arithmetic gives the map at a cost that does not grow with
the lead time. Any other force model needs the variational equations, in `integrated`.
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy

from .. import progress
from ..numerics import Array
from ..orbits import kepler
from ..orbits.kepler import plane_normal_to
from ..taylor.algebra import Algebra, Polynomial, algebra
from ..taylor.flow import time_series
from . import integrated
from .cloud import Cloud, InitialState

_STATED_TIME_S = 0.5  # A message's time of closest approach is taken to be rounded if it is off by less.


def relative_state(cloud: Cloud, time_s: float, order: int) -> list[Polynomial]:
    """The secondary's state minus the primary's at `time_s` + δt: six polynomials in all the inputs and δt."""
    split, count = len(cloud.starts[0].laws), len(cloud.laws)
    space = algebra(count + 1, order)
    first, second = object_states(cloud, np.zeros(count), time_s, order)
    first = [x.embedded(space, [*range(split), count]) for x in first]
    second = [x.embedded(space, range(split, count + 1)) for x in second]
    relative = [b - a for a, b in zip(first, second, strict=True)]
    if cloud.mixing is None:
        return relative
    return [x.rotated(scipy.linalg.block_diag(cloud.mixing, 1)) for x in relative]


def object_states(cloud: Cloud, about: Array, time_s: float, order: int) -> list[list[Polynomial]]:
    """Each object's state at `time_s` + δt: six polynomials in its part of `cloud.own_inputs(y - about)` and δt."""
    return [
        _object_state(cloud, start, own, time_s, order)
        for start, own in zip(cloud.starts, cloud.own_inputs(about), strict=True)
    ]


def _object_state(cloud: Cloud, start: InitialState, about: Array, time_s: float, order: int) -> list[Polynomial]:
    if cloud.forces.integrated:
        state = integrated.state_map(cloud, start, about, time_s, order)
        return time_series(partial(integrated.state_derivative, cloud.forces), state)
    space = algebra(len(start.laws) + 1, order)
    duration_s = space.variable(len(start.laws)) + (cloud.lead_s + time_s)
    return kepler.closed_form(_initial_state(start, space, tuple(about)), duration_s)


@lru_cache(maxsize=16)
def _initial_state(start: InitialState, space: Algebra, about: tuple[float, ...]) -> list[Polynomial]:
    """This is cached because the maps at many times start from the same state."""
    return start.polynomials(space, np.array(about))


class LinearMiss(NamedTuple):
    """Near closest approach, the relative position is about  position + velocity·δt + jacobian @ y."""

    position_m: Array  # (3,)
    velocity_mps: Array  # (3,)
    jacobian_m: Array  # (3, inputs)

    def in_plane(self) -> tuple[Array, Array]:
        """The position and the Jacobian, projected on two axes of the encounter plane."""
        plane = plane_normal_to(self.velocity_mps)
        return plane @ self.position_m, plane @ self.jacobian_m


@progress.cached(12)
def linear_miss(cloud: Cloud) -> LinearMiss:
    """The first-order map of the relative position, on which the 2D methods rest."""
    cloud.require_relative_motion("there is no encounter plane")
    # As operators do, keep a covariance at its stated time if that is the true one apart from rounding: the straight
    # pass supplies the rest. Turning a thin covariance for half a millisecond can move a 2D Pc by 1%.
    time_s = float(cloud.nominal.time_s) if abs(cloud.nominal.time_s) > _STATED_TIME_S else 0.0
    first, second = cloud.motion(cloud.nominal_states, time_s).T
    jacobian = np.array([x.gradient[:-1] for x in relative_state(cloud, time_s, 1)[:3]])
    return LinearMiss((second - first)[:3], (second - first)[3:], jacobian)
