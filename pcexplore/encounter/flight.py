"""One object's state in the window as a Taylor map of its own inputs, under an integrated force model.

The long flight from the initial time is integrated once, with heyoka's variational equations. A map
about other inputs, or at another time, is made from that one.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..orbits import dynamics
from ..orbits.elements import EquinoctialCoordinates
from ..orbits.expansion import trajectory
from ..orbits.forces import Dynamics
from ..taylor.algebra import Polynomial, algebra, compose
from ..taylor.flow import flow
from .cloud import Cloud, InitialState

_SHORT_S = 100.0  # about one Runge-Kutta step: cheaper to take again than to keep
_LEAST_SHIFTED_ORDER = 2  # a first-order map has the same slopes everywhere


@lru_cache(maxsize=24)
def _flow(
    model: Dynamics, state: tuple[float, ...], time_s: float, varied: tuple[int, ...], order: int
) -> list[Polynomial]:
    """Cached apart from the uncertainty, so that changing its law or size integrates nothing again."""
    return flow(dynamics.system(model), np.array(state), time_s, varied, order)


@lru_cache(maxsize=12)
def arrival(cloud: Cloud, start: InitialState, order: int) -> list[Polynomial]:
    """The state in the middle of the window, about inputs of zero."""
    state = start.polynomials(algebra(len(start.laws), order))
    if cloud.lead_s <= _SHORT_S:
        return trajectory(cloud.dynamics, state, cloud.lead_s)(cloud.lead_s)
    varied = [i for i, x in enumerate(state) if x.coefficients[1:].any()]
    final = _flow(cloud.dynamics, tuple(start.state), cloud.lead_s, tuple(varied), order)
    return compose(final, [state[i] - float(state[i]) for i in varied])


@lru_cache(maxsize=12)
def fly_both(cloud: Cloud, order: int) -> None:
    """Integrate the two long flights side by side, so that `arrival` has them ready."""
    if cloud.lead_s > _SHORT_S and all(start.laws for start in cloud.starts):
        with ThreadPoolExecutor(1) as pool:
            # The other thread gets this one's watcher, so a page can cancel both.
            second = pool.submit(copy_context().run, arrival, cloud, cloud.starts[1], order)
            arrival(cloud, cloud.starts[0], order)
            second.result()


@lru_cache(maxsize=8)
def _to_edge(cloud: Cloud, start: InitialState, order: int, side: float) -> Callable[[float], list[Polynomial]]:
    return trajectory(cloud.dynamics, arrival(cloud, start, order), side * cloud.half_window_s)


def _about_zero(cloud: Cloud, start: InitialState, time_s: float, order: int) -> list[Polynomial]:
    if _SHORT_S < abs(time_s) <= cloud.half_window_s:
        return _to_edge(cloud, start, order, np.sign(time_s))(time_s)
    return trajectory(cloud.dynamics, arrival(cloud, start, order), time_s)(time_s)


def state_map(cloud: Cloud, start: InitialState, about: Array, time_s: float, order: int) -> list[Polynomial]:
    """The state at `time_s` in the window, in the deviations of the object's inputs from `about`."""
    space, duration_s = algebra(len(start.laws), order), cloud.lead_s + time_s
    if start.laws and abs(duration_s) <= _SHORT_S:
        return trajectory(cloud.dynamics, start.polynomials(space, about), duration_s)(duration_s)
    fly_both(cloud, max(order, _LEAST_SHIFTED_ORDER) if about.any() else order)
    true = dynamics.propagate(cloud.dynamics, start.states(about[:, None]), duration_s)[:, 0]
    if not start.laws:
        return [space.affine(x) for x in true]
    if about.any():
        # Shift the origin in orbital elements, which stay nearly linear in the inputs where
        # Cartesian coordinates bend round the orbit.
        nominal = _about_zero(cloud, start, time_s, max(order, _LEAST_SHIFTED_ORDER))
        chart = EquinoctialCoordinates(np.array([float(x) for x in nominal]))
        shifted = [space.variable(i) + value for i, value in enumerate(about)]
        state = chart.state(compose(chart.elements(nominal), shifted))
    else:
        state = _about_zero(cloud, start, time_s, order)
    return [x + (value - float(x)) for x, value in zip(state, true, strict=True)]
