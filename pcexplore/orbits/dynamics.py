"""The force models, and following states under any of them. To add a model, write its acceleration and list it here."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import heyoka as hy
import numpy as np
import scipy

from ..checks import WrongType, choice, quoted
from ..numerics import FLOAT_NOISE, Array
from ..progress import THREADS, in_order
from ..taylor.algebra import algebra
from ..taylor.flow import flow
from . import kepler
from .kepler import MU

J2 = 1.08262668e-3
EARTH_RADIUS_M = 6378137.0


def j2_acceleration(position: Sequence[Any], velocity: Sequence[Any]) -> list[Any]:
    """Gravity with the Earth's equatorial bulge, for numbers or heyoka expressions.

    It is the gradient of  μ/r · (1 − J2 (Rₑ/r)² (3z²/r² − 1)/2).
    """
    x, y, z = position
    z2 = z**2
    r2 = x**2 + y**2 + z2
    # Factored to have few products and powers, which are what a Taylor integrator pays for.
    strength, fifth = 1.5 * J2 * EARTH_RADIUS_M**2 * MU, r2**-2.5
    equatorial = fifth * (5 * strength * (z2 / r2) - strength - MU * r2)
    return [equatorial * x, equatorial * y, (equatorial - 2 * strength * fifth) * z]


# From position (m) and velocity (m/s), three heyoka expressions each, to the whole acceleration (m/s²).
Acceleration = Callable[[Sequence[hy.expression], Sequence[hy.expression]], Sequence[hy.expression | float]]
Dynamics = str | Acceleration  # What a user gives: the name of a force model, or an acceleration.

STATE = hy.make_vars("x", "y", "z", "vx", "vy", "vz")
_LARGEST_PERTURBATION = 0.1  # Of two-body gravity. Windows and scans are sized by two-body orbits.


@dataclass(frozen=True)
class ForceModel:
    """All that the package knows of a force model."""

    name: str  # What `dynamics=`, `--dynamics` and a scenario file call it.
    title: str  # What the page calls it.
    acceleration: Acceleration
    integrated: bool = True  # It is False for two-body motion alone, which has a closed form.
    default_samples: int = 2**14  # Monte Carlo takes this many unless it is told, which then takes a few seconds.


TWO_BODY = ForceModel("kepler", "Two-body", kepler.acceleration, integrated=False, default_samples=2**20)
FORCE_MODELS = {
    model.name: model
    for model in (
        TWO_BODY,
        ForceModel("j2", "Two-body + J2", j2_acceleration),
    )
}


@dataclass(frozen=True)
class _Expressions:
    """A user's acceleration, as the expressions in `STATE` that their function returned.

    Models compare by these, and not by the function. So a function whose constants have changed is another model.
    """

    components: tuple[hy.expression, ...]

    def __call__(self, position: Sequence[Any], velocity: Sequence[Any]) -> list[Any]:
        return hy.subs(list(self.components), dict(zip(STATE, [*position, *velocity], strict=True)))


def force_model(dynamics: Dynamics | ForceModel) -> ForceModel:
    """The force model with this name, or one made from a user's own acceleration as it is now."""
    if isinstance(dynamics, ForceModel):
        return dynamics
    if isinstance(dynamics, str):
        return FORCE_MODELS[choice("dynamics", dynamics, FORCE_MODELS)]
    if not callable(dynamics) or type(dynamics).__hash__ is None:
        raise WrongType(
            f"dynamics must be one of {', '.join(FORCE_MODELS)}, or a function "
            f"acceleration(position, velocity), not {quoted(dynamics)}"
        )
    try:
        given = dynamics(STATE[:3], STATE[3:])
        components = [hy.expression(x if isinstance(x, hy.expression) else float(x)) for x in given]
    except (TypeError, ValueError) as error:
        raise WrongType(
            "dynamics must be a function acceleration(position, velocity) that takes and returns "
            f"three heyoka expressions, as with heyoka.sqrt and heyoka.exp: {error}"
        ) from error
    if len(components) != 3:
        raise ValueError(f"the acceleration must have 3 components, not {len(components)}")
    acceleration = _Expressions(tuple(components))
    other_variables = set(hy.get_variables(components)) - set(hy.get_variables(STATE))
    if other_variables or hy.get_params(components) or _compiled_acceleration(acceleration).is_time_dependent:
        raise ValueError(
            "the acceleration may depend only on the position and velocity that it is given: "
            "not on heyoka.time, heyoka.par or other variables"
        )
    name = getattr(dynamics, "__name__", "").strip("<>") or "acceleration"
    return ForceModel(name, f"Own: {name}", acceleration)


@lru_cache(maxsize=32)
def _compiled_acceleration(acceleration: _Expressions) -> Any:
    return hy.cfunc(list(acceleration.components), STATE, compact_mode=True)


def require_orbital(forces: ForceModel, state: Sequence[float] | Array) -> None:
    """Refuse a user's acceleration that is not mostly the Earth's gravity at this state."""
    if not isinstance(forces.acceleration, _Expressions):
        return
    values = np.array(state, dtype=float)
    found = _compiled_acceleration(forces.acceleration)(values)
    if not np.isfinite(found).all():
        raise ValueError("the acceleration is not finite at an object's state")
    gravity = np.array(kepler.acceleration(values[:3].tolist(), values[3:].tolist()))
    departure = np.linalg.norm(found - gravity) / np.linalg.norm(gravity)
    if departure > _LARGEST_PERTURBATION:
        raise ValueError(
            f"the acceleration differs from the Earth's gravity by {100 * departure:.3g}%, and the "
            f"limit is {_LARGEST_PERTURBATION:.0%}: return the whole of it, gravity included, in m/s²"
        )


# Following many states under any force model: in closed form, by a Taylor integrator, or by fixed steps.


_BATCH = 8  # One integrator carries this many states at once, in the lanes of a vector register.
_WORTH_THREADS_S = 5e7  # With less flight than this in all, building each thread's integrator costs more than it saves.
_FIXED_STEP = 0.2  # In radians of orbit. The error is then under a millimetre a step.
_per_thread = threading.local()  # An integrator holds state, so threads cannot share one.


def state_derivative(forces: ForceModel, state: Sequence[Any]) -> list[Any]:
    """d(state)/dt, as heyoka expressions."""
    return [*state[3:], *forces.acceleration(state[:3], state[3:])]


def system(forces: ForceModel) -> list[tuple[Any, Any]]:
    """The equations of motion in heyoka's form."""
    return list(zip(STATE, state_derivative(forces, STATE), strict=True))


@dataclass(frozen=True)
class Motion:
    """A way to follow states: as `propagate` does, or by `fixed_steps`, which are cheaper within a window."""

    forces: ForceModel
    fixed_steps: bool = False

    def __call__(self, states: Array, time_s: float | Array) -> Array:
        return (_fixed_steps if self.fixed_steps else propagate)(self.forces, states, time_s)


def propagate(forces: ForceModel, states: Array, time_s: float | Array) -> Array:
    """States of shape (6, count) after one time, or each after its own. One that cannot be followed gives NaN."""
    if not np.any(time_s) or not states.size:
        return states
    if not forces.integrated:
        return kepler.propagate(states, time_s)
    with np.errstate(invalid="ignore"):
        bound = np.flatnonzero((kepler.inverse_axis(states) > 0) & np.isfinite(time_s))
    result = np.full(states.shape, np.nan)
    times = np.broadcast_to(time_s, states.shape[1]).astype(float)

    def fly(columns: Array) -> None:
        for batch in _pieces(columns, _BATCH):
            result[:, batch] = _integrate(forces, states[:, batch], times[batch])

    worth_threads = np.abs(times[bound]).sum() > _WORTH_THREADS_S
    with ThreadPoolExecutor(THREADS) as pool:
        tasks = _pieces(bound, 16 * _BATCH)  # Progress is reported between tasks.
        list(in_order(pool if worth_threads else None, fly, tasks, ahead=2 * THREADS))
    return result


def transition(forces: ForceModel, state: Array, time_s: float) -> tuple[Array, Array]:
    """One state after `time_s`, and the 6×6 state transition matrix, which is its first-order Taylor map."""
    if forces.integrated:
        final = flow(system(forces), state, time_s, range(6), order=1)
    else:
        space = algebra(6, 1)
        final = kepler.closed_form([space.variable(i) + x for i, x in enumerate(state)], time_s)
    return np.array([float(x) for x in final]), np.array([x.gradient for x in final])


def _pieces(columns: Array, size: int) -> list[Array]:
    return [columns[first : first + size] for first in range(0, columns.size, size)]


def _integrate(forces: ForceModel, states: Array, times: Array) -> Array:
    """One batch, by heyoka's Taylor integrator."""
    if getattr(_per_thread, "forces", None) != forces:
        # With this tolerance, a week's flight ends within 0.1 mm, which is about its rounding error.
        _per_thread.integrator = hy.taylor_adaptive_batch(
            system(forces), np.ones((6, _BATCH)), tol=FLOAT_NOISE, fast_math=True
        )
        _per_thread.forces = forces
    integrator, count = _per_thread.integrator, times.size
    lanes = np.arange(_BATCH) % count
    integrator.set_time(0.0)
    integrator.state[:] = states[:, lanes]
    # An orbit whose steps average under ten seconds is diving at the Earth's centre, and is given up.
    most_steps = 1000 + int(np.abs(times).max() / 10)
    integrator.propagate_until(times[lanes], max_steps=most_steps)
    if np.array_equal(integrator.time, times[lanes]):
        return integrator.state[:, :count].copy()
    if count == 1:
        return np.full((6, 1), np.nan)
    # One bad lane stops them all.
    return np.hstack([_integrate(forces, states[:, [i]], times[[i]]) for i in range(count)])


@lru_cache(maxsize=8)
def _runge_kutta(forces: ForceModel) -> Any:
    """One step of Dormand and Prince's 8th-order rule, from and to (state, time left)."""
    left = hy.expression("left")
    longest = _FIXED_STEP / kepler.circular_rate(STATE)
    step = hy.select(hy.gt(left, longest), longest, hy.select(hy.lt(left, -longest), -longest, left))
    slopes: list[list[Any]] = []

    def advanced(weights: Array) -> list[Any]:
        used = [(float(weight), slope) for weight, slope in zip(weights, slopes, strict=False) if weight]
        return [x + step * hy.sum([weight * slope[i] for weight, slope in used]) for i, x in enumerate(STATE)]

    for weights in scipy.integrate.DOP853.A:
        slopes.append(state_derivative(forces, advanced(weights)))
    return hy.cfunc([*advanced(scipy.integrate.DOP853.B), left - step], [*STATE, left])


def _fixed_steps(forces: ForceModel, states: Array, time_s: float | Array) -> Array:
    """`propagate` with no control of the error, and none of an integrator's cost for each batch."""
    if not np.any(time_s) or not states.size:
        return states
    result = np.empty((7, states.shape[1]))  # Each state, and the time that it has left.
    result[:6], result[6] = states, time_s
    moving, columns = result, np.arange(states.shape[1])
    for _ in range(2000):  # The longest window takes a few hundred steps.
        moving = _runge_kutta(forces)(moving)
        unfinished = np.abs(moving[6]) > 0
        if 2 * np.count_nonzero(unfinished) <= columns.size:  # now worth setting the others aside
            result[:, columns] = moving
            moving, columns = np.compress(unfinished, moving, axis=1), columns[unfinished]
            if not columns.size:
                break
    result[:, columns] = np.nan
    return result[:6]
