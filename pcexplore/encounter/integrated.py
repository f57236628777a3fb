"""Taylor maps under a force model that has to be integrated, and a surrogate cloud that is made from them."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import lru_cache
from typing import TypeVar

import heyoka as hy
import numpy as np
import scipy

from .. import progress
from ..checks import NotApplicable
from ..inputs.laws import typical_inputs
from ..inputs.most_probable import Miss, linearise, principal_axes
from ..numerics import FLOAT_NOISE, HUGE, PRECISION, Array
from ..orbits import dynamics
from ..orbits.dynamics import STATE, ForceModel, Motion
from ..orbits.kepler import EquinoctialCoordinates
from ..taylor import flow
from ..taylor.algebra import Polynomial, algebra, at_points, compose
from .cloud import Cloud, InitialState

# One object's state as a Taylor map of its own inputs.
#
# The long flight from the initial time to the middle of the window is integrated once, with heyoka's variational
# equations. The map at another time in the window, or about other inputs, is derived from that one.


Trajectory = Callable[[float], list[Polynomial]]  # From a time in seconds to the state then.

_ONE_STEP_S = 100.0  # One Runge-Kutta step covers this, which is cheaper than compiling or caching anything.


def state_map(cloud: Cloud, start: InitialState, about: Array, time_s: float, order: int) -> list[Polynomial]:
    """The object's state at `time_s` in the window: six polynomials in its inputs minus `about`."""
    space, duration_s = algebra(len(start.laws), order), cloud.lead_s + time_s
    if start.laws and abs(duration_s) <= _ONE_STEP_S:
        return _trajectory(cloud.forces, start.polynomials(space, about), duration_s)(duration_s)
    true = cloud.motion(start.states(about[:, None]), duration_s)[:, 0]
    if not start.laws:
        return [space.affine(x) for x in true]
    if about.any():
        # Shift the origin in orbital elements, which stay nearly linear in the inputs where Cartesian coordinates
        # bend round the orbit. A first-order map would have the same slopes everywhere, so start from the second.
        nominal = _about_zero(cloud, start, time_s, max(order, 2))
        coordinates = EquinoctialCoordinates(np.array([float(x) for x in nominal]))
        shifted = [space.variable(i) + value for i, value in enumerate(about)]
        state = coordinates.state(compose(coordinates.elements(nominal), shifted))
    else:
        state = _about_zero(cloud, start, time_s, order)
    return [x + (value - float(x)) for x, value in zip(state, true, strict=True)]


def _middle_state(cloud: Cloud, start: InitialState, order: int) -> list[Polynomial]:
    """The object's state in the middle of the window: six polynomials in its inputs."""
    return _middle_states(cloud, order)[cloud.starts.index(start)]


@progress.cached(6)
def _middle_states(cloud: Cloud, order: int) -> list[list[Polynomial]]:
    """The two flights are integrated side by side. An object with no uncertainty gets an empty list."""

    def fly(start: InitialState) -> list[Polynomial]:
        if not start.laws:
            return []
        state = start.polynomials(algebra(len(start.laws), order))
        if cloud.lead_s <= _ONE_STEP_S:
            return _trajectory(cloud.forces, state, cloud.lead_s)(cloud.lead_s)
        varied = [i for i, x in enumerate(state) if x.coefficients[1:].any()]
        final = _flow(cloud.forces, tuple(start.state), cloud.lead_s, tuple(varied), order)
        return compose(final, [state[i] - float(state[i]) for i in varied])

    with ThreadPoolExecutor(1) as pool:
        # The other thread gets this one's watcher, so that a page can cancel both.
        second = pool.submit(copy_context().run, progress.timed, lambda: fly(cloud.starts[1]))
        return [fly(cloud.starts[0]), second.result()[0]]


@progress.cached(24)
def _flow(
    forces: ForceModel, state: tuple[float, ...], time_s: float, varied: tuple[int, ...], order: int
) -> list[Polynomial]:
    """This is cached apart from the uncertainty, so that changing its shape or size integrates nothing again."""
    return flow.flow(dynamics.system(forces), np.array(state), time_s, varied, order)


def _about_zero(cloud: Cloud, start: InitialState, time_s: float, order: int) -> list[Polynomial]:
    if _ONE_STEP_S < abs(time_s) <= cloud.half_window_s:
        return _to_edge(cloud, start, order, np.sign(time_s))(time_s)
    return _trajectory(cloud.forces, _middle_state(cloud, start, order), time_s)(time_s)


@progress.cached(8)
def _to_edge(cloud: Cloud, start: InitialState, order: int, side: float) -> Trajectory:
    return _trajectory(cloud.forces, _middle_state(cloud, start, order), side * cloud.half_window_s)


def _trajectory(forces: ForceModel, state: Sequence[Polynomial], span_s: float) -> Trajectory:
    """The state at any time from 0 to `span_s`, by a Runge-Kutta method on the polynomials' coefficients.

    Unlike the variational equations it compiles nothing large, which suits spans of up to about an orbit.
    """
    if not span_s:
        return lambda _: list(state)
    space = state[0].algebra

    def unpacked(coefficients: Array) -> list[Polynomial]:
        return [Polynomial(space, row) for row in coefficients.reshape(6, -1)]

    def derivative(_: float, coefficients: Array) -> Array:
        progress.tick()
        return np.concatenate([x.coefficients for x in state_derivative(forces, unpacked(coefficients))])

    # The constant terms alone choose the steps, since the others change on the same time scale.
    typical_state = np.repeat([1e7, 1e4], 3)  # m and m/s
    tolerance = np.full((6, space.size), HUGE)
    relative = 10 * FLOAT_NOISE  # SciPy's integrator accepts little less.
    tolerance[:, 0] = relative * typical_state / np.sqrt(space.size)
    solved = scipy.integrate.solve_ivp(
        derivative,
        (0, span_s),
        np.concatenate([x.coefficients for x in state]),
        "DOP853",
        dense_output=True,
        first_step=min(abs(span_s), _ONE_STEP_S),
        rtol=relative,
        atol=tolerance.ravel(),
    )
    if not solved.success:
        raise NotApplicable("the orbit cannot be followed through the window")
    return lambda time_s: unpacked(solved.sol(time_s))


def state_derivative(forces: ForceModel, state: Sequence[Polynomial]) -> list[Polynomial]:
    """d(state)/dt for a state of polynomials: the acceleration's Taylor series, evaluated at the state."""
    expand, used = _acceleration_series(forces, state[0].algebra.order)
    series = expand(np.array([float(state[i]) for i in used]))
    return [*state[3:], *compose(series, [state[i] - float(state[i]) for i in used])]


@lru_cache(maxsize=32)
def _acceleration_series(forces: ForceModel, order: int) -> tuple[Callable[[Array], list[Polynomial]], list[int]]:
    """The acceleration's expansion about any point, in only those components of the state that it uses."""
    acceleration = list(forces.acceleration(STATE[:3], STATE[3:]))
    used = [i for i, variable in enumerate(STATE) if str(variable) in hy.get_variables(acceleration)]
    return flow.expansion(acceleration, [STATE[i] for i in used], order), used


# A surrogate for a cloud whose orbits have to be integrated, so that many samples can be followed cheaply.
#
# The long flight is replaced by a Taylor map of each object's equinoctial elements. Elements stay nearly linear in the
# inputs even when a week has stretched the cloud round the orbit. Every use is checked against the true dynamics.


_ORDERS = (2, 4)  # These are tried in turn, and then the true dynamics.
CHECKED_SAMPLES = 16  # The samples that a check integrates, which is two of the integrator's batches.
_SHORT_LEAD_S = 1000.0  # A shorter flight takes a few Runge-Kutta steps, which are cheaper than a map.
T = TypeVar("T")


class Surrogate(Cloud):
    """The cloud `true`, with states that come from a map of this order."""

    def __init__(self, true: Cloud, order: int) -> None:
        super().__init__(true.scenario)
        self.true, self.motion = true, Motion(true.forces, fixed_steps=True)
        self._flights = [self._flight(start, order) for start in true.starts]

    def _flight(self, start: InitialState, order: int) -> Callable[[Array], Array]:
        """A function from one object's inputs to its states in the middle of the window."""
        if not start.laws:
            state = self.true.motion(start.state[:, None], self.lead_s)
            return lambda y: np.repeat(state, y.shape[1], axis=1)
        if self.lead_s < _SHORT_LEAD_S:
            return lambda y: self.motion(start.states(y), self.lead_s)
        polynomials = _middle_state(self.true, start, order)
        coordinates = EquinoctialCoordinates(np.array([float(x) for x in polynomials]))
        elements = coordinates.elements(polynomials)
        return lambda y: coordinates.states(at_points(elements, y))

    def states(self, y: Array, time_s: float | Array = 0.0) -> list[Array]:
        return [self.motion(fly(own), time_s) for fly, own in zip(self._flights, self.own_inputs(y), strict=True)]

    def holds_at(self, y: Array, time_s: Array) -> bool:
        """Whether, for each of these samples, a tiny change of the inputs would make up for the map's error.

        For an error e in the relative position and a Jacobian J, that change has the length √(eᵀ (JJᵀ)⁻¹ e).
        """
        if not time_s.size:
            return True
        mapped, jacobian, _ = linearise(Miss(lambda x, t: (self.relative(x, t)[:3], t)), y, time_s)
        error = self.true.relative(y, time_s)[:3].T - mapped  # (samples, 3)
        if not (np.isfinite(error).all() and np.isfinite(jacobian).all()):
            return False
        turn, sizes, _ = principal_axes(jacobian)
        # Along an axis that no input moves, a tenth of the distance counts as one deviation.
        sizes = np.hypot(sizes, 0.1 * np.linalg.norm(mapped, axis=1, keepdims=True) + 1e-9)
        change = np.einsum("sij,sj->si", turn, error) / sizes
        # Three deviations out, a shift changes a probability by three times as much.
        return bool(np.linalg.norm(change, axis=1).max() < PRECISION / 3)


def surrogate_of(cloud: Cloud) -> Cloud:
    """The cheapest surrogate that holds on typical inputs, or else the cloud itself."""
    return next(_surrogates(cloud), cloud)


def on_surrogate(cloud: Cloud, work: Callable[[Cloud], T], holds: Callable[[Surrogate, T], bool]) -> T:
    """The result of `work` on the cheapest surrogate that `holds` where that result was decided, or on the cloud."""
    for surrogate in _surrogates(cloud):
        result = work(surrogate)
        if holds(surrogate, result):
            return result
    return work(cloud)


def _surrogates(cloud: Cloud) -> Iterator[Surrogate]:
    if cloud.forces.integrated and cloud.laws and not isinstance(cloud, Surrogate):
        yield from filter(None, (_checked(cloud, order) for order in _ORDERS))


@progress.cached(8)
def _checked(cloud: Cloud, order: int) -> Surrogate | None:
    """The surrogate of this order, or None if it fails on inputs that are somewhat wider than typical ones."""
    surrogate = Surrogate(cloud, order)
    y = typical_inputs(cloud.laws, CHECKED_SAMPLES, width=1.5)
    return surrogate if surrogate.holds_at(y, surrogate.closest_approach(y).time_s) else None
