"""A surrogate for a cloud whose orbits have to be integrated, so that many samples can be followed cheaply.

The long flight is replaced by a Taylor map of each object's equinoctial elements. Elements stay nearly linear in the
inputs even when a week has stretched the cloud round the orbit. Every use is checked against the true dynamics.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from .. import progress
from ..inputs.laws import typical_inputs
from ..inputs.most_probable import Miss, linearise
from ..numerics import PRECISION, Array
from ..orbits.dynamics import Motion
from ..orbits.elements import EquinoctialCoordinates
from ..taylor.evaluation import at_points
from .cloud import Cloud, InitialState
from .variational import middle_state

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
        polynomials = middle_state(self.true, start, order)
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
        # The padding gives a cloud of fewer than three inputs its three axes.
        axes, sizes, _ = np.linalg.svd(np.pad(jacobian, ((0, 0), (0, 0), (0, 2))))
        # Along an axis that no input moves, a tenth of the distance counts as one deviation.
        sizes = np.hypot(sizes, 0.1 * np.linalg.norm(mapped, axis=1, keepdims=True) + 1e-9)
        change = np.einsum("sij,si->sj", axes, error) / sizes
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
