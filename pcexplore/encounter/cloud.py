"""The true dynamics, from uncertain inputs to the closest approach."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Array
from ..checks import NotApplicable
from ..inputs.laws import typical_inputs
from ..orbits import approach, scan
from ..orbits.approach import Approach
from ..orbits.dynamics import Motion, propagate
from ..orbits.elements import EquinoctialCoordinates
from ..orbits.forces import force_model
from ..orbits.frames import rtn_to_inertial
from ..scenario.covariance import mixing
from ..scenario.model import Body, Scenario
from ..scenario.uncertainty import factor
from ..taylor.algebra import Algebra, Polynomial

# Freeing one large block tells glibc to keep smaller ones for reuse. Otherwise it hands each chunk's temporaries back
# to the system, and faulting them in again costs more than the arithmetic.
np.empty(2**24, dtype=np.uint8)

_ROUNDING = 1e-9
_PROBES = 48
_FAR_OUT = 8.0  # standard deviations
FAST_MPS = 50.0
_STILL_MPS = 1e-7


class InitialState:
    """One object at the initial time. Its coordinates are `origin + matrix @ y` for independent inputs y."""

    def __init__(self, scenario: Scenario, body: Body) -> None:
        self.state = propagate(scenario.dynamics, np.array(body.state_m_mps)[:, None], -scenario.lead_s)[:, 0]
        in_rtn, self.laws = factor(body.uncertainty)
        self.origin, self.matrix = self.state, scenario.scale * rtn_to_inertial(self.state) @ in_rtn
        self._chart = (
            EquinoctialCoordinates(self.state) if scenario.coordinates == "equinoctial" and self.laws else None
        )
        if self._chart:
            self.origin, self.matrix = self._chart.origin, np.linalg.solve(self._chart.jacobian, self.matrix)

    def states(self, y: Array) -> Array:
        coordinates = self.matrix @ y
        coordinates += self.origin[:, None]
        return self._chart.states(coordinates) if self._chart else coordinates

    def polynomials(self, space: Algebra, about: Array | None = None) -> list[Polynomial]:
        """The state, in an algebra whose first variables are this object's inputs less `about`."""
        origin = self.origin if about is None else self.origin + self.matrix @ about
        coordinates = [space.affine(value, slopes) for value, slopes in zip(origin, self.matrix, strict=True)]
        return self._chart.state(coordinates) if self._chart else coordinates


class Cloud:
    """All that is possible in a scenario, whatever its radius. Inputs y have a row each, the primary's first."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.dynamics, self.lead_s, self.half_window_s = scenario.dynamics, scenario.lead_s, scenario.half_window_s
        self.forces, self.motion = force_model(self.dynamics), Motion(self.dynamics)
        self.starts = [InitialState(scenario, body) for body in scenario.bodies]
        self.laws = self.starts[0].laws + self.starts[1].laws
        self.mixing = mixing(scenario)  # None unless the objects share an error
        states = scenario.primary.state_m_mps, scenario.secondary.state_m_mps
        self.nominal_states = np.array(states).T
        self.nominal = approach.nominal(self.dynamics, *states, self.half_window_s)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        y = np.empty((len(self.laws), count))
        for law, row in zip(self.laws, y, strict=True):
            law.draw(rng, row)
        return y

    def own_inputs(self, y: Array) -> list[Array]:
        """Each object's inputs. Those of the two are correlated where they share an error."""
        return np.split(y if self.mixing is None else self.mixing @ y, [len(self.starts[0].laws)])

    def states(self, y: Array, time_s: float | Array = 0.0) -> list[Array]:
        """Both objects, `time_s` after the middle of the window."""
        return [
            propagate(self.dynamics, start.states(part), self.lead_s + time_s)
            for start, part in zip(self.starts, self.own_inputs(y), strict=True)
        ]

    def relative(self, y: Array, time_s: float | Array) -> Array:
        """The secondary's state less the primary's."""
        first, second = self.states(y, time_s)
        return second - first

    def nearest(self, y: Array, time_s: float | Array) -> Approach:
        """The local minimum of distance that is downhill from `time_s`."""
        first, second = self.states(y, time_s)
        return approach.nearest(self.motion, first, second, time_s, self.half_window_s)

    def least(self, y: Array) -> Approach:
        """The least distance in the window. NaN where a draw is no bound orbit."""
        first, second = self.states(y)
        if not self.is_brief:
            return scan.least(self.motion, first, second, self._node_times)
        found = approach.nearest(self.motion, first, second, 0.0, self.half_window_s)
        doubtful = np.flatnonzero(found.distance_m > self._clearance_m)
        if doubtful.size:
            scanned = scan.least(self.motion, first[:, doubtful], second[:, doubtful], self._node_times)
            for whole, part in zip(found, scanned, strict=True):
                whole[..., doubtful] = part
        return found

    def require_relative_motion(self, consequence: str) -> None:
        """Refuse an encounter whose relative velocity has no direction. `consequence` ends the message."""
        if np.linalg.norm(self.nominal.velocity_mps) < _STILL_MPS:
            raise NotApplicable(f"the relative speed is zero, so {consequence}")

    def at_edge(self, time_s: float | Array) -> Array:
        """Whether a time is an end of the window, but for rounding."""
        return np.abs(time_s) >= self.half_window_s * (1 - _ROUNDING)

    @cached_property
    def scan_times(self) -> Array:
        """Times across the window, close enough to separate the minima of the distance."""
        return scan.times_across(self.nominal_states, -self.half_window_s, self.half_window_s, scan.FINE_STEP)

    @cached_property
    def _node_times(self) -> Array:
        return scan.node_times(self.nominal_states, self.half_window_s)

    @property
    def is_brief(self) -> bool:
        """Whether the objects pass once, and are far apart for the rest of the window."""
        return self._clearance_m > 0

    @property
    def is_fast(self) -> bool:
        """Whether that one pass is also at a speed that leaves the orbits no time to turn."""
        return bool(np.linalg.norm(self.nominal.velocity_mps) > FAST_MPS) and self.is_brief

    @cached_property
    def _clearance_m(self) -> float:
        """A distance that no other minimum in the window comes below, or zero if none can be given."""
        y = typical_inputs(self.laws, _PROBES)
        first, second = self.states(y)
        pairs, minima = approach.local_minima(self.motion, first, second, self.scan_times)
        inner = ~self.at_edge(minima.time_s) & np.isfinite(minima.time_s)
        if not np.array_equal(np.sort(pairs[inner]), np.arange(y.shape[1])):
            return 0.0
        clearance = math.inf
        for edge in (-self.half_window_s, self.half_window_s):
            apart = np.linalg.norm(
                (propagate(self.dynamics, second, edge) - propagate(self.dynamics, first, edge))[:3], axis=0
            )
            clearance = min(clearance, apart.mean() - _FAR_OUT * apart.std())
        return clearance if clearance > np.median(minima.distance_m[inner]) else 0.0


def cloud_of(scenario: Scenario) -> Cloud:
    """One cloud for all radii, so that every cache keyed on it survives a change of radius."""
    return _cloud(replace(scenario, radius_m=1.0))


_cloud = lru_cache(maxsize=16)(Cloud)
