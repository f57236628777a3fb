"""Taylor maps of any heyoka system: to a fixed time, and from there onto an event. These are steps 2 and 3."""

from collections.abc import Callable, Sequence
from typing import Any

import heyoka as hy
import numpy as np
import scipy

from .. import progress
from ..checks import NotApplicable
from ..numerics import ROUNDING, Array
from .algebra import Polynomial, algebra, horner

# The map to a fixed time, from the variational equations: step 2, and the paper's section 3.1.
#
# δx(t) = Σ_α ∂^α x(t)·δx₀^α / α!,  where the derivatives ∂^α x obey equations of their own, integrated with x.


System = Sequence[tuple[hy.expression, hy.expression]]
_SLICES = 50  # The integration pauses this many times, to report progress and to be cancelled.


def _polynomials(derivatives: Array, indices: Array, order: int) -> list[Polynomial]:
    """Taylor polynomials from derivatives. Each row of `indices` holds a component and a multi-index α."""
    space = algebra(indices.shape[1] - 1, order)
    rows = np.zeros((indices[:, 0].max() + 1, space.size))
    component, alpha = indices[:, 0], indices[:, 1:]
    rows[component, space.index(alpha)] = derivatives / scipy.special.factorial(alpha).prod(axis=1)
    return [Polynomial(space, row) for row in rows]


def expansion(expressions: Sequence[Any], variables: Sequence[Any], order: int) -> Callable[[Array], list[Polynomial]]:
    """A compiled function from a point to the Taylor polynomials of heyoka expressions about that point."""
    tensors = hy.diff_tensors(list(expressions), diff_args=list(variables), diff_order=order)
    indices, derivatives = zip(*(tensors[i] for i in range(len(tensors))), strict=True)
    evaluate, table = hy.cfunc(list(derivatives), list(variables), compact_mode=True), np.array(indices)
    return lambda point: _polynomials(evaluate(np.array(point, dtype=float)), table, order)


def flow(system: System, state: Array, time: float, varied: Sequence[int], order: int) -> list[Polynomial]:
    """The state after `time`, as polynomials in the deviations of the initial components listed in `varied`."""
    equations = hy.var_ode_sys(list(system), [system[i][0] for i in varied], order)
    integrator = progress.interruptible(
        lambda: hy.taylor_adaptive(equations, list(map(float, state)), compact_mode=True)
    )
    for done in np.linspace(0, 1, _SLICES + 1)[1:]:
        progress.tick(done)
        _require_finite(integrator.propagate_until(done * time)[0], integrator.time)
    indices = np.array([integrator.get_mindex(i) for i in range(integrator.dim)])
    return _polynomials(integrator.state, indices, order)


def event_time(system: System, state: Array, event: Any, direction: int, limit: float) -> float:
    """When `event` first crosses zero after the start: upwards (1), downwards (−1) or either way (0)."""
    way = {1: hy.event_direction.positive, -1: hy.event_direction.negative, 0: hy.event_direction.any}[direction]
    # A trajectory that starts on the event, as a ball does on the ground, has not reached it yet.
    stop = hy.t_event(
        event, direction=way, callback=lambda integrator, _: abs(integrator.time) <= ROUNDING * abs(limit)
    )
    integrator = hy.taylor_adaptive(list(system), list(map(float, state)), t_events=[stop], compact_mode=True)
    # A short step leaves it behind: heyoka can take a later crossing in the same step for that one.
    outcome = integrator.propagate_until(1e-9 * limit)[0]
    if outcome == hy.taylor_outcome.time_limit:
        outcome = integrator.propagate_until(limit)[0]
    _require_finite(outcome, integrator.time)
    if outcome == hy.taylor_outcome.time_limit:
        raise ValueError(f"the nominal trajectory does not reach the event by time {limit:g}: give a longer time")
    return float(integrator.time)


def _require_finite(outcome: Any, time: float) -> None:
    if outcome == hy.taylor_outcome.err_nf_state:
        raise ValueError(f"the nominal trajectory stops being finite near time {time:g}")


# From a map at a fixed time to a map onto an event: step 3, and the paper's section 3.2.
#
# Here a polynomial's last variable is the time offset δt. The event's function e(y, δt) is zero on the
# event, so solving e = 0 for δt(y), and substituting that, gives any quantity at the event.


def time_series(
    derivative: Callable[[list[Polynomial]], Sequence[Polynomial]], state: Sequence[Polynomial]
) -> list[Polynomial]:
    """Add δt as a variable to a state that obeys dx/dt = derivative(x).

    Each of Picard's iterations, x ← x(0) + ∫ derivative(x) dδt, gains an order.
    """
    inputs = state[0].algebra
    space = algebra(inputs.variables + 1, inputs.order)
    start = [x.embedded(space, range(inputs.variables)) for x in state]
    lower = space.exponents[: space.count(space.order - 1)].copy()
    lower[:, -1] += 1
    raised = space.index(lower)

    def integral(slope: Polynomial) -> Polynomial:
        coefficients = np.zeros(space.size)
        coefficients[raised] = slope.coefficients[: len(lower)] / lower[:, -1]
        return Polynomial(space, coefficients)

    series = start
    for _ in range(space.order):
        series = [x + integral(slope) for x, slope in zip(start, derivative(series), strict=True)]
    return series


def by_time_power(polynomial: Polynomial) -> list[Polynomial]:
    """The coefficients of 1, δt, δt², …, as polynomials in the other variables."""
    space = polynomial.algebra
    inputs = algebra(space.variables - 1, space.order)
    terms = np.zeros((space.order + 1, inputs.size))
    terms[space.exponents[:, -1], inputs.index(space.exponents[:, :-1])] = polynomial.coefficients
    return [Polynomial(inputs, row) for row in terms]


def onto_event(quantities: Sequence[Polynomial], event: Polynomial) -> list[Polynomial]:
    """The quantities at the time when `event` vanishes, which it does at δt = 0 for the nominal inputs.

    This is the last component of the inverse of (x, δt) ↦ (x, event). Each iteration,
    δt ← δt − e(x, δt)/(∂e/∂δt at the nominal), gains an order.
    """
    terms = by_time_power(event - float(event))
    slope = float(terms[1])
    if slope == 0:
        raise NotApplicable("the trajectory does not cross the event, so the time of the event has no Taylor series")
    delay = terms[0] / -slope
    for _ in range(event.algebra.order - 1):
        delay = delay - horner(terms, delay) / slope
    return [horner(by_time_power(quantity), delay) for quantity in quantities]
