"""A cloud under an integrated force model, drawn through a checked Taylor map of each object."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TypeVar

import numpy as np

from ..arrays import Array
from ..inputs.laws import typical_inputs
from ..inputs.most_probable import Miss, linearise
from ..orbits.dynamics import Motion
from ..orbits.elements import EquinoctialCoordinates
from ..taylor.evaluation import at_points
from .cloud import Cloud, InitialState
from .flight import arrival, fly_both

ORDERS = (2, 4)  # tried in turn, before the true dynamics
CHECKED_DRAWS = 16
_PROBE_WIDTH = 1.5
_TOLERANCE = 3e-3  # in standard deviations of the inputs: 1% of a probability three of them out
_DISTANCE_SHARE = 0.1  # of the distance: counts as a deviation in a direction that no input moves
_WORTH_A_MAP_S = 1000.0  # a shorter lead is quicker to fly
T = TypeVar("T")


class Surrogate(Cloud):
    """The same cloud, with the long flight replaced by a polynomial in equinoctial elements.

    Elements stay nearly linear in the inputs, even when a week has stretched the cloud round the orbit.
    """

    def __init__(self, true: Cloud, order: int) -> None:
        vars(self).update(vars(true))
        self.true, self.motion = true, Motion(true.dynamics, quickly=True)
        self._arrivals = [self._arrival(start, order) for start in self.starts]

    def _arrival(self, start: InitialState, order: int) -> Callable[[Array], Array]:
        if not start.laws:
            state = self.true.motion(start.state[:, None], self.lead_s)
            return lambda y: np.repeat(state, y.shape[1], axis=1)
        if self.lead_s < _WORTH_A_MAP_S:
            return lambda y: self.motion(start.states(y), self.lead_s)
        fly_both(self.true, order)
        polynomials = arrival(self.true, start, order)
        chart = EquinoctialCoordinates(np.array([float(x) for x in polynomials]))
        elements = chart.elements(polynomials)
        return lambda y: chart.states(at_points(elements, y))

    def states(self, y: Array, time_s: float | Array = 0.0) -> list[Array]:
        return [
            self.motion(arrive(own), time_s) for arrive, own in zip(self._arrivals, self.own_inputs(y), strict=True)
        ]

    def holds_at(self, y: Array, time_s: Array) -> bool:
        """Whether a change of the inputs within the tolerance would make up for the map's error.

        For an error e and a Jacobian J, that change has the length  √(eᵀ (JJᵀ)⁻¹ e).
        """
        if not time_s.size:
            return True
        mapped, jacobian, _ = linearise(Miss(lambda x, t: (self.relative(x, t)[:3], t)), y, time_s)
        error = self.true.relative(y, time_s)[:3].T - mapped
        if not (np.isfinite(error).all() and np.isfinite(jacobian).all()):
            return False
        axes, sizes, _ = np.linalg.svd(np.pad(jacobian, ((0, 0), (0, 0), (0, 2))))
        sizes = np.hypot(sizes, _DISTANCE_SHARE * np.linalg.norm(mapped, axis=1, keepdims=True) + 1e-9)
        return bool(np.linalg.norm(np.einsum("sij,si->sj", axes, error) / sizes, axis=1).max() < _TOLERANCE)


@lru_cache(maxsize=8)
def _mapped(cloud: Cloud, order: int) -> Surrogate | None:
    """None if the map fails on typical inputs."""
    mapped, y = Surrogate(cloud, order), typical_inputs(cloud.laws, CHECKED_DRAWS, _PROBE_WIDTH)
    return mapped if mapped.holds_at(y, mapped.least(y).time_s) else None


def _maps(cloud: Cloud) -> Iterator[Surrogate]:
    if cloud.forces.integrated and cloud.laws and not isinstance(cloud, Surrogate):
        yield from filter(None, (_mapped(cloud, order) for order in ORDERS))


def surrogate_of(cloud: Cloud) -> Cloud:
    """The cheapest stand-in that holds on typical inputs, which may be the cloud itself."""
    return next(_maps(cloud), cloud)


def on_surrogate(cloud: Cloud, work: Callable[[Cloud], T], holds: Callable[[Surrogate, T], bool]) -> T:
    """`work` on the cheapest map that `holds` where its result was decided, or on the true dynamics."""
    for mapped in _maps(cloud):
        result = work(mapped)
        if holds(mapped, result):
            return result
    return work(cloud)
