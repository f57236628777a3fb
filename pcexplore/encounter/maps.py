"""Taylor maps from the uncertain inputs to the relative position at closest approach."""

from functools import lru_cache, partial

import numpy as np

from ..checks import Array, NotApplicable
from ..density.quadrature import Quantity
from ..orbits import dynamics, kepler
from ..orbits.frames import plane_normal_to
from ..taylor.algebra import Polynomial, algebra, compose
from ..taylor.event import by_time_power, onto_event, time_series
from ..taylor.flow import flow
from .cloud import Cloud, Start

_STILL_MPS = 1e-7  # below this, a relative velocity is rounding noise and has no direction


def closed_form_state(cloud: Cloud, start: Start, order: int) -> list[Polynomial]:
    """One object near the nominal closest approach, in its own inputs and δt, by Kepler's equation."""
    space = algebra(len(start.laws) + 1, order)
    return kepler.closed_form(start.polynomials(space), space.variable(len(start.laws)) + _duration_s(cloud))


def variational_state(cloud: Cloud, start: Start, order: int) -> list[Polynomial]:
    """The same by heyoka's variational equations, for any dynamics."""
    state = start.polynomials(algebra(len(start.laws), order))
    varied = [i for i, x in enumerate(state) if x.coefficients[1:].any()]
    if varied and _duration_s(cloud):
        final = _flow(cloud.dynamics, tuple(start.state), _duration_s(cloud), tuple(varied), order)
        state = compose(final, [state[i] - float(state[i]) for i in varied])
    elif not varied:
        state = [x.algebra.affine(value) for x, value in zip(state, dynamics.propagate(cloud.dynamics, start.state[:, None], _duration_s(cloud))[:, 0], strict=True)]
    return time_series(partial(dynamics.rates, cloud.dynamics), state)


@lru_cache(maxsize=24)
def _flow(name: str, state: tuple[float, ...], time_s: float, varied: tuple[int, ...], order: int) -> list[Polynomial]:
    """Cached apart from the uncertainty, so that changing its law or size integrates nothing again."""
    return flow(dynamics.system(name), np.array(state), time_s, varied, order)


def _duration_s(cloud: Cloud) -> float:
    return cloud.lead_s + float(cloud.nominal.time_s)


@lru_cache(maxsize=12)
def relative_state(cloud: Cloud, order: int, variational: bool = False) -> list[Polynomial]:
    """Secondary minus primary, in all the inputs and δt."""
    route = variational_state if variational or cloud.dynamics != "kepler" else closed_form_state
    split, count = len(cloud.starts[0].laws), len(cloud.laws)
    places = [*range(split), count], range(split, count + 1)
    first, second = (
        [x.embedded(algebra(count + 1, order), own) for x in route(cloud, start, order)]
        for start, own in zip(cloud.starts, places, strict=True)
    )
    return [b - a for a, b in zip(first, second, strict=True)]


def _require_motion(cloud: Cloud, consequence: str) -> None:
    if np.linalg.norm(cloud.nominal.velocity_mps) < _STILL_MPS:
        raise NotApplicable(f"the relative speed is zero, so {consequence}")


@lru_cache(maxsize=12)
def miss_map(cloud: Cloud, order: int, variational: bool = False) -> list[Polynomial]:
    """The relative position on the manifold r·v = 0."""
    _require_motion(cloud, "there is no closest approach to expand about")
    if abs(cloud.nominal.time_s) >= cloud.half_window_s * (1 - 1e-9):
        raise NotApplicable("the nominal distance is least at the window's edge, so there is no closest approach to expand about")
    state = relative_state(cloud, order, variational)
    return onto_event(state[:3], kepler.dot(state[:3], state[3:]))


@lru_cache(maxsize=12)
def squared_distance(cloud: Cloud, order: int, truncate: bool) -> Quantity:
    """D² at closest approach: cut at the map's order, as in the paper, or whole."""
    miss = miss_map(cloud, order)
    return Quantity((kepler.dot(miss, miss),), cloud.laws) if truncate else Quantity(tuple(miss), cloud.laws, squared=True)


@lru_cache(maxsize=12)
def linear_miss(cloud: Cloud) -> tuple[Array, Array]:
    """The nominal relative position, and its derivatives by the inputs, at the time of the nominal approach."""
    _require_motion(cloud, "there is no encounter plane")
    position = [by_time_power(x)[0] for x in relative_state(cloud, 1)[:3]]
    return cloud.nominal.position_m, np.array([x.gradient for x in position])


def linear_square(cloud: Cloud) -> Quantity:
    """D² under the first-order map, projected on the encounter plane."""
    position, jacobian = linear_miss(cloud)
    plane, space = plane_normal_to(cloud.nominal.velocity_mps), algebra(len(cloud.laws), 1)
    return Quantity(tuple(map(space.affine, plane @ position, plane @ jacobian)), cloud.laws, squared=True)
