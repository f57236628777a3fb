"""The moment method beyond collisions: for any heyoka system, or for a bare list of moments.

`propagate` takes the paper's steps for any quantity at the end of an uncertain trajectory. It makes a Taylor map of the
quantity, takes the moments of that polynomial, and reconstructs a density from them. Given a threshold, it first tilts
the moments towards that, as `pcexplore.tilt` does for a collision.

Read this file first, and then `threshold` for the tilt.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from numbers import Real
from typing import Any

import heyoka as hy
import numpy as np

from ..checks import (
    MAX_VARIABLES,
    MOMENT_COUNTS,
    ORDERS,
    NotApplicable,
    WrongType,
    choice,
    number,
    tilt_value,
    whole_number,
)
from ..density import RECONSTRUCTIONS, reconstruct
from ..density.base import Density
from ..density.joint import JointDensity, joint_density, reference_pair
from ..density.ladder import Ladder, Rung, other_rungs
from ..density.moments import Moments, Quantity, polynomial_moments
from ..density.references import ReferenceLike, check_reference
from ..inputs import laws
from ..inputs.distributions import Distribution, require_continuous
from ..numerics import Array
from ..taylor import flow
from ..taylor.algebra import Polynomial, algebra, compose
from ..taylor.flow import onto_event, time_series
from .threshold import Quadrature


def density_from_moments(
    moments: Sequence[float | Fraction], reference: ReferenceLike = "normal", reconstruction: str = "series"
) -> Density:
    """A density that has the given moments.

    Parameters
    ----------
    moments : list of numbers
        E[x], E[x²], …: from 2 to 16 of them. Integers and fractions are kept exact.
    reference : str, reference or rule
        A family's name such as "normal", "gamma" or "beta", which is fitted to the moments; an object
        such as `Beta(12.7, 6.4, -1, 1)`; a scipy.stats distribution; or a function from the moments to one of those.
    reconstruction : {"series", "maxent"}
        The paper's series, or the density of maximum entropy, which is never negative.

    Examples
    --------
    >>> print(round(density_from_moments([1, 2, 6, 24], "gamma").pdf(1.0), 4))
    0.3679
    """
    return reconstruct(reference, Moments.from_raw(moments), reconstruction)


def propagate(
    system: flow.System,
    initial: Sequence[float | Distribution],
    quantity: hy.expression | tuple[hy.expression, hy.expression],
    *,
    time: float,
    event: hy.expression | None = None,
    direction: str = "any",
    parameters: Sequence[float | Distribution] = (),
    order: int = 4,
    moments: int = 8,
    reference: ReferenceLike | tuple[ReferenceLike, ReferenceLike] = "normal",
    reconstruction: str = "series",
    threshold: float | None = None,
    tilt: float | str | None = None,
) -> Density | JointDensity:
    """The density of a quantity at the end of an uncertain trajectory of any heyoka system.

    It gives no verdict: check it against sampling.

    Parameters
    ----------
    system : list of (variable, rate)
        The equations of motion. Here and below, expressions may use `hy.time` and `hy.par`.
    initial, parameters : list
        The values at time 0, and those of `hy.par`. Each is a number or a scipy.stats distribution, and
        up to 12 may be distributions.
    quantity : expression, or a pair of them
        What to evaluate at the end. A pair gives a `JointDensity`.
    time : float
        When the trajectory ends, unless an event ends it earlier.
    event : expression, optional
        The trajectory ends when this first crosses zero.
    direction : {"any", "up", "down"}
        Which crossings count.
    order, moments : int
        Of the Taylor map, from 1 to 6, and the number of moments, from 2 to 16.
    reference, reconstruction
        As in `density_from_moments`. A pair of quantities takes one reference or two.
    threshold : float, optional
        A value in either tail, to tilt the moments towards. Read the tail with `cdf` or `sf`.
    tilt : float or "auto", optional
        The share of the way from the mean to the threshold that the tilted mean goes. "auto" joins a
        ladder of tilts, and is the default when there is a threshold.

    Examples
    --------
    >>> import heyoka as hy
    >>> from scipy import stats
    >>> x, v = hy.make_vars("x", "v")
    >>> spring = [(x, v), (v, -x)]
    >>> end = propagate(spring, [stats.norm(0, 1), stats.norm(0, 1)], x, time=2, threshold=6)
    >>> print(f"{end.sf(6):.0e}")
    1e-09
    """
    count = whole_number("moments", moments, MOMENT_COUNTS)
    choice("reconstruction", reconstruction, RECONSTRUCTIONS)
    tilt = tilt_value(("auto" if threshold is not None else 0) if tilt is None else tilt)
    if tilt and threshold is None:
        raise ValueError("a tilt needs a threshold to move towards: give threshold=, in the quantity's units")
    quantities = list(quantity) if isinstance(quantity, tuple | list) else [quantity]
    if len(quantities) not in (1, 2):
        raise ValueError(f"give one quantity or a pair, not {len(quantities)}")
    final = FinalState(system, initial, quantities, time, event, direction, parameters, order)
    if len(quantities) == 2:
        if tilt or reconstruction != "series":
            raise ValueError("a tilt and maximum entropy work only for a single quantity, not for a pair")
        references = reference_pair(reference)
        return joint_density(final.maps(), final.laws, count, references)
    if isinstance(reference, tuple | list):
        raise WrongType("one quantity takes one reference, not a list of them")
    check_reference(reference)
    if not tilt:
        return reconstruct(reference, final.moments(count), reconstruction)
    threshold, quadrature = number("threshold", threshold), Quadrature(final.first_quantity, final.laws)
    nodes = quadrature.towards(threshold, 1.0 if tilt == "auto" else float(tilt))
    density = reconstruct(reference, nodes.moments(count), reconstruction)
    if tilt != "auto":
        return density
    rungs = partial(_rungs, quadrature, Rung(nodes, density), count, reference, reconstruction)
    return Ladder(density, threshold, rungs, untilted=partial(final.moments, count))


def _rungs(quadrature: Quadrature, first: Rung, count: int, reference: ReferenceLike, way: str) -> list[Rung]:
    if hasattr(reference, "pdf"):  # Fixed parameters can suit only one tilt.
        reference = "normal"
    rungs = [first]
    for nodes in other_rungs(first.nodes, quadrature.at_strength):
        with suppress(NotApplicable):
            rungs.append(Rung(nodes, reconstruct(reference, nodes.moments(count), way)))
    return rungs


# The Taylor map of the quantities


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
        return polynomial_moments(Quantity((self.maps()[0],), tuple(self.laws)), count)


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
