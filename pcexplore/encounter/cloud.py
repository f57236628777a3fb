"""The uncertainty cloud: every pair of orbits that a scenario allows, followed on the true dynamics.

The initial errors of both objects are a linear function of n independent inputs y, of unit variance. An array of
inputs has the shape (n, samples), with the primary's rows first, and an array of states has the shape (6, samples).
Times count from the middle of the window.
"""

from dataclasses import replace
from functools import cache, cached_property, lru_cache

import numpy as np

from ..checks import NotApplicable
from ..inputs.laws import typical_inputs
from ..numerics import FAR_DEVIATIONS, FEW_SAMPLES, Array
from ..orbits import approach
from ..orbits.approach import FAST_MPS, Approach
from ..orbits.dynamics import Motion, propagate
from ..orbits.kepler import EquinoctialCoordinates, rtn_to_inertial
from ..scenario.model import Scenario
from ..scenario.uncertainty import Body, factor, mixing
from ..taylor.algebra import Algebra, Polynomial

_STILL_MPS = 1e-7  # Below this speed, a relative velocity is rounding error, and has no direction.


class InitialState:
    """One object at the initial time. Its coordinates are `origin + matrix @ y`, for its own inputs y.

    The coordinates are the Cartesian state or, so that a long cloud bends with the orbit, equinoctial elements.
    """

    def __init__(self, scenario: Scenario, body: Body) -> None:
        self.state = propagate(scenario.forces, np.array(body.state_m_mps)[:, None], -scenario.lead_s)[:, 0]
        factor_rtn, self.laws = factor(body.uncertainty)
        self.origin = self.state
        self.matrix = scenario.scale * rtn_to_inertial(self.state) @ factor_rtn
        self._elements = None
        if scenario.coordinates == "equinoctial" and self.laws:
            self._elements = EquinoctialCoordinates(self.state)
            self.origin = self._elements.origin
            self.matrix = np.linalg.solve(self._elements.jacobian, self.matrix)

    def states(self, y: Array) -> Array:
        """The Cartesian state for each column of inputs."""
        coordinates = self.matrix @ y
        coordinates += self.origin[:, None]
        return self._elements.states(coordinates) if self._elements else coordinates

    def polynomials(self, space: Algebra, about: Array | None = None) -> list[Polynomial]:
        """The Cartesian state, in an algebra whose first variables are this object's inputs minus `about`."""
        origin = self.origin if about is None else self.origin + self.matrix @ about
        coordinates = [space.affine(value, slopes) for value, slopes in zip(origin, self.matrix, strict=True)]
        return self._elements.state(coordinates) if self._elements else coordinates


class Cloud:
    """Both objects as functions of the inputs. Get one from `cloud_of`.

    Attributes
    ----------
    scenario : Scenario
        What it was made from, apart from the radius, which plays no part here.
    starts : list of InitialState
        The primary and the secondary.
    laws : tuple of Law
        The distribution of each input.
    nominal_states : array of shape (6, 2)
        Both objects in the middle of the window, with no errors.
    nominal : Approach
        Their closest approach that is nearest to that time.
    """

    def __init__(self, scenario: Scenario) -> None:
        _reuse_freed_memory()
        self.scenario, self.lead_s, self.half_window_s = scenario, scenario.lead_s, scenario.half_window_s
        self.forces = scenario.forces
        self.motion = Motion(self.forces)
        self.starts = [InitialState(scenario, body) for body in scenario.bodies]
        self.laws = self.starts[0].laws + self.starts[1].laws
        self.has_heavy_tail = any(law.has_heavy_tail for law in self.laws)
        shares_error = scenario.correlated and scenario.has_shared_error
        self.mixing = mixing(scenario.primary.uncertainty, scenario.secondary.uncertainty) if shares_error else None
        states = scenario.primary.state_m_mps, scenario.secondary.state_m_mps
        self.nominal_states = np.array(states).T
        self.nominal = approach.nominal(self.forces, *states, self.half_window_s)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Random samples of the inputs."""
        y = np.empty((len(self.laws), count))
        for law, row in zip(self.laws, y, strict=True):
            law.draw(rng, row)
        return y

    def own_inputs(self, y: Array) -> list[Array]:
        """The primary's inputs and the secondary's. They are correlated if the objects share an error."""
        return np.split(y if self.mixing is None else self.mixing @ y, [len(self.starts[0].laws)])

    def states(self, y: Array, time_s: float | Array = 0.0) -> list[Array]:
        """The primary's states and the secondary's, at one time or at a time for each sample."""
        return [
            propagate(self.forces, start.states(own), self.lead_s + time_s)
            for start, own in zip(self.starts, self.own_inputs(y), strict=True)
        ]

    def relative(self, y: Array, time_s: float | Array) -> Array:
        """The secondary's state minus the primary's."""
        first, second = self.states(y, time_s)
        return second - first

    def local_approach(self, y: Array, time_s: float | Array) -> Approach:
        """Each sample's local minimum of distance that is downhill from `time_s`."""
        first, second = self.states(y, time_s)
        return approach.nearest(self.motion, first, second, time_s, self.half_window_s)

    def closest_approach(self, y: Array) -> Approach:
        """Each sample's least distance in the whole window. It is NaN where a sample is not a bound orbit."""
        first, second = self.states(y)
        if not self.is_brief:
            return approach.least(self.motion, first, second, self._node_times)
        found = approach.nearest(self.motion, first, second, 0.0, self.half_window_s)
        doubtful = np.flatnonzero(found.distance_m > self._clearance_m)
        if doubtful.size:
            scanned = approach.least(self.motion, first[:, doubtful], second[:, doubtful], self._node_times)
            for whole, part in zip(found, scanned, strict=True):
                whole[..., doubtful] = part
        return found

    def require_relative_motion(self, consequence: str) -> None:
        """Refuse an encounter whose relative velocity has no direction. `consequence` ends the message."""
        if np.linalg.norm(self.nominal.velocity_mps) < _STILL_MPS:
            raise NotApplicable(f"the relative speed is zero, so {consequence}")

    def at_edge(self, time_s: float | Array) -> Array:
        """Whether a time is an end of the window, apart from rounding."""
        return approach.at_edge(time_s, self.half_window_s)

    @cached_property
    def scan_times(self) -> Array:
        """Times across the window that are close enough to separate the minima of the distance."""
        return approach.times_across(self.nominal_states, -self.half_window_s, self.half_window_s, approach.FINE_STEP)

    @cached_property
    def _node_times(self) -> Array:
        return approach.node_times(self.nominal_states, self.half_window_s)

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
        """A distance that only the central pass comes below, or zero if there is no such distance.

        Every trial sample must have exactly one minimum inside the window. The only rivals are then the window's ends.
        """
        first, second = self.states(typical_inputs(self.laws, FEW_SAMPLES))
        samples, minima = approach.local_minima(self.motion, first, second, self.scan_times)
        inner = ~self.at_edge(minima.time_s) & np.isfinite(minima.time_s)
        if not np.array_equal(np.sort(samples[inner]), np.arange(FEW_SAMPLES)):
            return 0.0
        clearance_m = np.inf
        for edge_s in (-self.half_window_s, self.half_window_s):
            relative = self.motion(second, edge_s) - self.motion(first, edge_s)
            apart_m = np.linalg.norm(relative[:3], axis=0)
            clearance_m = min(clearance_m, apart_m.mean() - FAR_DEVIATIONS * apart_m.std())
        return clearance_m if clearance_m > np.median(minima.distance_m[inner]) else 0.0


def cloud_of(scenario: Scenario) -> Cloud:
    """The scenario's cloud. All radii share one, so every cache that is keyed on it survives a change of radius."""
    return _cloud(replace(scenario, radius_m=1.0))


_cloud = lru_cache(maxsize=16)(Cloud)


@cache
def _reuse_freed_memory() -> None:
    """Allocate and free one large block, whose pages are never touched.

    glibc then raises the size above which it returns freed blocks to the system (M_MMAP_THRESHOLD in mallopt(3)).
    Otherwise every temporary array of samples costs page faults, and some methods take a third longer.
    """
    np.empty(2**24, dtype=np.uint8)
