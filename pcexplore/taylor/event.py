"""From a map at a fixed time to a map onto an event: step 3, and the paper's section 3.2.

Here a polynomial's last variable is the time offset δt. The event's function e(y, δt) is zero on the
event, so solving e = 0 for δt(y), and substituting that, gives any quantity at the event.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..checks import NotApplicable
from .algebra import Polynomial, algebra, horner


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
