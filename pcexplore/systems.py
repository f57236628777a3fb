"""The moment method beyond collisions: any heyoka system, or a bare list of moments."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import heyoka as hy
import numpy as np

from . import laws
from .checks import MAX_VARIABLES, MOMENT_COUNTS, ORDERS, choice, number, whole_number
from .density import moments as quadrature
from .density.expansion import Density
from .density.moments import Moments
from .density.quadrature import Quantity
from .density.references import CLASSICAL, resolve
from .taylor import flow
from .taylor.algebra import Polynomial, algebra, compose
from .taylor.event import onto_event, time_series

_DIRECTIONS = {"any": 0, "up": 1, "down": -1}


def density_from_moments(moments: Sequence[Any], reference: Any = "normal") -> Density:
    """The density with the raw moments E[x], E[x²], …, as a series on `reference`.

    That is "normal", "gamma", "beta" or "uniform", fitted to the mean and variance; an object such as
    `Beta(12.7, 6.4, -1, 1)`; or a frozen scipy.stats distribution.
    """
    known = Moments.from_raw(moments)
    return Density(resolve(reference, known), known)


def propagate(
    system: flow.System,
    initial: Sequence[Any],
    quantity: Any,
    *,
    time: float,
    event: Any = None,
    direction: str = "any",
    parameters: Sequence[Any] = (),
    order: int = 4,
    moments: int = 8,
    reference: Any = "normal",
) -> Density:
    """The density of `quantity`, a heyoka expression, at the end of an uncertain trajectory, with its `.moments`.

    `system` is heyoka's list of (variable, rate). Each of `initial` and `parameters` (the values of `hy.par`) is a
    number or a frozen scipy.stats distribution. The trajectory starts at time 0. It ends at `time`, or earlier, when
    `event` first crosses zero going "up", "down" or "any" way. Expressions may use `hy.time` and `hy.par`.
    """
    order, moments = whole_number("order", order, ORDERS), whole_number("moments", moments, MOMENT_COUNTS)
    time, way = number("time", time), _DIRECTIONS[choice("direction", direction, _DIRECTIONS)]
    if isinstance(reference, str):
        choice("reference", reference, CLASSICAL)
    if len(initial) != len(system):
        raise ValueError(f"the system has {len(system)} variables, but there are {len(initial)} initial values")
    system, (quantity, crossing) = _autonomous(system, len(parameters), [quantity, 0.0 if event is None else event])
    start, varied, scales, shapes = _inputs([*initial, *parameters, 0.0])
    if event is not None:
        time = flow.event_time(system, start, crossing, way, time)
    space = algebra(len(varied), order)
    deviations = [space.variable(i) * scale for i, scale in enumerate(scales)]
    state = compose(flow.flow(system, start, time, varied, order), deviations)
    variables, end = [variable for variable, _ in system], np.array([float(x) for x in state])
    value, gap, *rates = flow.expand([quantity, crossing, *(rate for _, rate in system)], variables, end, order)

    def at(expansions: list[Polynomial], state: list[Polynomial]) -> list[Polynomial]:
        return compose(expansions, [x - float(x) for x in state])

    if event is None:
        result = at([value], state)
    else:
        value, gap = at([value, gap], time_series(lambda state: at(rates, state), state))
        result = onto_event([value], gap)
    known = quadrature.propagate(Quantity(tuple(result), tuple(shapes)), moments)
    return Density(resolve(reference, known), known)


def _autonomous(system: flow.System, parameters: int, others: list[Any]) -> tuple[flow.System, list[Any]]:
    """Parameters and time become variables, so that one kind of expansion serves for all."""
    extra = [hy.expression(f"pcexplore_{i}") for i in range(parameters + 1)]
    replacements = dict(zip([*(hy.par[i] for i in range(parameters)), hy.time], extra, strict=True))
    expressions = hy.subs([hy.expression(0.0) + x for x in [*(rate for _, rate in system), *others]], replacements)
    if missing := hy.get_params(expressions):
        raise ValueError(f"{missing[-1]} has no value: give one for each hy.par in parameters")
    variables = [variable for variable, _ in system] + extra
    if unknown := set(hy.get_variables(expressions)) - set(hy.get_variables(variables)):
        raise ValueError(f"{', '.join(sorted(unknown))} is not a variable of the system")
    rates = [*expressions[: len(system)], *[hy.expression(0.0)] * parameters, hy.expression(1.0)]
    return list(zip(variables, rates, strict=True)), expressions[len(system) :]


def _inputs(values: Sequence[Any]) -> tuple[np.ndarray, list[int], list[float], list[laws.Law]]:
    """The point to expand about, and each uncertain value's place, scale and law about it."""
    start, varied, scales, shapes = np.zeros(len(values)), [], [], []
    for i, value in enumerate(values):
        if isinstance(value, Real):
            start[i] = number("each fixed value", value)
            continue
        laws.require_continuous(value)
        start[i] = value.mean() if np.isfinite(value.mean()) else value.median()
        law, scale = laws.from_scipy(value, origin=start[i])
        varied.append(i)
        scales.append(scale)
        shapes.append(law)
    if not 1 <= len(varied) <= MAX_VARIABLES:
        raise ValueError(
            f"from 1 to {MAX_VARIABLES} initial values and parameters must be distributions, not {len(varied)}"
        )
    return start, varied, scales, shapes
