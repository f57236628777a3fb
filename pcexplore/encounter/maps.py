"""Taylor maps from the uncertain inputs to the relative position at closest approach."""

from functools import lru_cache, partial

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array
from ..checks import NotApplicable
from ..density.moments import Quantity
from ..orbits import dynamics, kepler
from ..orbits.expansion import polynomial_rates
from ..orbits.frames import plane_normal_to
from ..taylor.algebra import Algebra, Polynomial, algebra
from ..taylor.event import onto_event, time_series
from .cloud import Cloud, InitialState
from .flight import state_map

_ROUNDING_S = 0.5
_STILL_MPS = 1e-7  # below this, a relative velocity is rounding noise and has no direction


def _own_state(
    cloud: Cloud, start: InitialState, about: Array, time_s: float, order: int, variational: bool
) -> list[Polynomial]:
    """One object at `time_s` + δt in the window, in its own inputs less `about`, and δt."""
    if variational or cloud.forces.integrated:
        state = state_map(cloud, start, about, time_s, order)
        return time_series(partial(polynomial_rates, cloud.dynamics), state)
    space = algebra(len(start.laws) + 1, order)
    duration_s = space.variable(len(start.laws)) + (cloud.lead_s + time_s)
    return kepler.closed_form(_initial(start, space, tuple(about)), duration_s)


@lru_cache(maxsize=16)
def _initial(start: InitialState, space: Algebra, about: tuple[float, ...]) -> list[Polynomial]:
    """Kept, since maps at many times start from the same one."""
    return start.polynomials(space, np.array(about))


def object_states(
    cloud: Cloud, about: Array, time_s: float, order: int, variational: bool = False
) -> list[list[Polynomial]]:
    """Each object at `time_s` + δt in the window, in `cloud.own_inputs(y - about)` and δt.

    Two-body motion takes Kepler's closed form, unless `variational` asks for it to be integrated too.
    """
    return [
        _own_state(cloud, start, origin, time_s, order, variational)
        for start, origin in zip(cloud.starts, cloud.own_inputs(about), strict=True)
    ]


def relative_state(
    cloud: Cloud, time_s: float, order: int, variational: bool = False, about: Array | None = None
) -> list[Polynomial]:
    """Secondary minus primary at `time_s` + δt in the window, in the inputs less `about`, and δt."""
    split, count = len(cloud.starts[0].laws), len(cloud.laws)
    space, places = algebra(count + 1, order), ([*range(split), count], range(split, count + 1))
    states = object_states(cloud, np.zeros(count) if about is None else about, time_s, order, variational)
    first, second = ([x.embedded(space, own) for x in state] for state, own in zip(states, places, strict=True))
    relative = [b - a for a, b in zip(first, second, strict=True)]
    if cloud.mixing is None:
        return relative
    return [x.rotated(block_diag(cloud.mixing, 1)) for x in relative]


def _require_motion(cloud: Cloud, consequence: str) -> None:
    if np.linalg.norm(cloud.nominal.velocity_mps) < _STILL_MPS:
        raise NotApplicable(f"the relative speed is zero, so {consequence}")


@lru_cache(maxsize=12)
def miss_map(cloud: Cloud, order: int, variational: bool = False) -> list[Polynomial]:
    """The relative position on the manifold r·v = 0."""
    _require_motion(cloud, "there is no closest approach to expand about")
    if cloud.at_edge(cloud.nominal.time_s):
        raise NotApplicable(
            "the nominal distance is least at the window's edge, so there is no closest approach to expand about"
        )
    state = relative_state(cloud, float(cloud.nominal.time_s), order, variational)
    return onto_event(state[:3], kepler.dot(state[:3], state[3:]))


@lru_cache(maxsize=12)
def squared_distance(cloud: Cloud, order: int, truncate: bool) -> Quantity:
    """D² at closest approach: cut at the map's order, as in the paper, or whole."""
    miss = miss_map(cloud, order)
    return (
        Quantity((kepler.dot(miss, miss),), cloud.laws) if truncate else Quantity(tuple(miss), cloud.laws, squared=True)
    )


@lru_cache(maxsize=12)
def linear_miss(cloud: Cloud) -> tuple[Array, Array, Array]:
    """The nominal relative position and velocity near closest approach, and the position's Jacobian."""
    _require_motion(cloud, "there is no encounter plane")
    # As operators do, keep a covariance at its stated time if that is the true one but for rounding: the straight
    # pass supplies the rest. Turning a thin covariance for half a millisecond can move a 2D Pc by 1%.
    time_s = float(cloud.nominal.time_s) if abs(cloud.nominal.time_s) > _ROUNDING_S else 0.0
    first, second = dynamics.propagate(cloud.dynamics, cloud.nominal_states, time_s).T
    jacobian = np.array([x.gradient[:-1] for x in relative_state(cloud, time_s, 1)[:3]])
    return (second - first)[:3], (second - first)[3:], jacobian


def linear_squared_distance(cloud: Cloud) -> Quantity:
    """D² under the first-order map, projected on the encounter plane."""
    position, velocity, jacobian = linear_miss(cloud)
    plane, space = plane_normal_to(velocity), algebra(len(cloud.laws), 1)
    return Quantity(tuple(map(space.affine, plane @ position, plane @ jacobian)), cloud.laws, squared=True)
