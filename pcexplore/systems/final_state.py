"""Quantities at the end of an uncertain trajectory of any heyoka system, as Taylor maps."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from numbers import Real
from typing import Any

import heyoka as hy
import numpy as np

from ..checks import MAX_VARIABLES, ORDERS, NotApplicable, choice, number, whole_number
from ..density import moments as quadrature
from ..density.moments import Moments, Quantity
from ..inputs import laws
from ..inputs.distributions import require_continuous
from ..numerics import Array
from ..taylor import flow
from ..taylor.algebra import Polynomial, algebra, compose
from ..taylor.event import onto_event, time_series

_DIRECTIONS = {"any": 0, "up": 1, "down": -1}


class FinalState:
    """The end of a trajectory, from the arguments of `pcexplore.propagate`. `laws` are the inputs' distributions."""

    def __init__(
        self,
        system: flow.System,
        initial: Sequence[Any],
        quantities: Sequence[Any],
        time: float,
        event: Any,
        direction: str,
        parameters: Sequence[Any],
        order: int,
    ) -> None:
        self._order, self._time = whole_number("order", order, ORDERS), number("time", time)
        self._way, self._has_event = _DIRECTIONS[choice("direction", direction, _DIRECTIONS)], event is not None
        if len(initial) != len(system):
            raise ValueError(f"the system has {len(system)} variables, but there are {len(initial)} initial values")
        expressions = [0.0 if event is None else event, *quantities]
        self._system, (self._crossing, *self._quantities) = _autonomous(system, len(parameters), expressions)
        self._start, self._varied, self._scales, self.laws = _inputs([*initial, *parameters, 0.0])

    def maps(self, origin: Array | float = 0.0) -> list[Polynomial]:
        """Each quantity as a polynomial in the inputs less `origin`, with each input in units of its deviation."""
        system, order, time, start = self._system, self._order, self._time, self._start.copy()
        start[self._varied] += np.multiply(self._scales, origin)
        if self._has_event:
            time = flow.event_time(system, start, self._crossing, self._way, time)
        space = algebra(len(self._varied), order)
        deviations = [space.variable(i) * scale for i, scale in enumerate(self._scales)]
        state = compose(flow.flow(system, start, time, self._varied, order), deviations)
        expanded = self._expand(np.array([float(x) for x in state]))
        slopes, at_end = expanded[: len(system)], expanded[len(system) :]
        if not self._has_event:
            return _at(at_end[1:], state)
        # Let the state go on for a time δt, and solve for the δt that puts each trajectory on the event.
        gap, *values = _at(at_end, time_series(partial(_at, slopes), state))
        return onto_event(values, gap)

    @cached_property
    def _expand(self) -> Callable[[Array], list[Polynomial]]:
        """From a state to the Taylor polynomials about it of the derivatives, the event and the quantities."""
        variables, derivatives = zip(*self._system, strict=True)
        return flow.expansion([*derivatives, self._crossing, *self._quantities], variables, self._order)

    def first_quantity(self, origin: Array) -> Polynomial:
        """The first map, about inputs that a tilt has led to."""
        try:
            return self.maps(origin)[0]
        except ValueError as error:
            if not origin.any():
                raise
            raise NotApplicable(f"on the way to the threshold, {str(error).replace('nominal', 'tilted')}") from None

    def moments(self, count: int) -> Moments:
        """The untilted moments of the first quantity."""
        return quadrature.propagate(Quantity((self.maps()[0],), tuple(self.laws)), count)


def _at(expansions: list[Polynomial], state: list[Polynomial]) -> list[Polynomial]:
    """Expansions about the state's constant part, at the whole state."""
    return compose(expansions, [x - float(x) for x in state])


def _autonomous(system: flow.System, parameters: int, others: list[Any]) -> tuple[flow.System, list[Any]]:
    """Parameters and time become variables, so that one kind of expansion serves for all."""
    extra = [hy.expression(f"pcexplore_{i}") for i in range(parameters + 1)]
    replacements = dict(zip([*(hy.par[i] for i in range(parameters)), hy.time], extra, strict=True))
    expressions = hy.subs(
        [hy.expression(0.0) + x for x in [*(derivative for _, derivative in system), *others]], replacements
    )
    if missing := hy.get_params(expressions):
        raise ValueError(f"{missing[-1]} has no value: give one for each hy.par in parameters")
    variables = [variable for variable, _ in system] + extra
    if unknown := set(hy.get_variables(expressions)) - set(hy.get_variables(variables)):
        raise ValueError(f"{', '.join(sorted(unknown))} is not a variable of the system")
    derivatives = [*expressions[: len(system)], *[hy.expression(0.0)] * parameters, hy.expression(1.0)]
    return list(zip(variables, derivatives, strict=True)), expressions[len(system) :]


def _inputs(values: Sequence[Any]) -> tuple[np.ndarray, list[int], list[float], list[laws.Law]]:
    """The point to expand about, and each uncertain value's index, scale and distribution about it."""
    start, varied, scales, shapes = np.zeros(len(values)), [], [], []
    for i, value in enumerate(values):
        if isinstance(value, Real):
            start[i] = number("each fixed value", value)
            continue
        require_continuous(value)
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
