"""The seven steps of the moment method, one function each, for teaching.

1. `closest_approach`   2. `fixed_time_map`   3. `event_map`   4. `squared_distance_map`
5. `moments`            6. `density`          7. `probability`

`draw` and `relative_position` give the true dynamics to check them by. Inputs have one row a
variable and one column a draw.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .checks import ORDERS, SEEDS, WrongType, number, positive, quoted, whole_number
from .density.moments import Moments
from .density.reconstruct import reconstruct
from .density.references import ReferenceLike
from .density.series import Density
from .encounter import maps
from .encounter.cloud import cloud_of
from .methods.moments import moments_for
from .methods.settings import Settings
from .orbits.approach import Approach
from .scenario.model import Scenario
from .taylor.evaluation import at_points
from .taylor.event import by_time_power

__all__ = [
    "closest_approach", "density", "draw", "event_map", "fixed_time_map", "moments", "probability",
    "relative_position", "squared_distance_map",
]  # fmt: skip

_MOST_DRAWS = 2**22


@dataclass(frozen=True, repr=False)
class TaylorMap:
    """Call it on inputs."""

    _scenario: Scenario
    _evaluate: Callable[[Array], Array]
    order: int
    terms: int  # in each component

    def __call__(self, inputs: ArrayLike) -> Array:
        return self._evaluate(_columns(self._scenario, inputs))

    def __repr__(self) -> str:
        inputs = len(cloud_of(self._scenario).laws)
        return f"<Taylor map of order {self.order} in {inputs} inputs: {self.terms} terms a component>"


def _columns(scenario: Scenario, inputs: ArrayLike | None) -> Array:
    count = len(cloud_of(scenario).laws)
    y = np.zeros(count) if inputs is None else np.asarray(inputs, dtype=float)
    if y.ndim not in (1, 2) or len(y) != count:
        raise ValueError(f"this scenario has {count} inputs, so give {count} rows, not the shape {y.shape}")
    return y if y.ndim == 2 else y[:, None]


def draw(scenario: Scenario, count: int, seed: int = 0) -> Array:
    """Random inputs, in standard deviations.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    count, seed : int
        The number of draws, and their seed.

    Returns
    -------
    array
        One column a draw. The rows are the primary's R, T and N errors (then velocity), then the secondary's.

    Examples
    --------
    >>> draw(pcx.load("paper:1"), 5).shape
    (6, 5)
    """
    rng = np.random.default_rng(whole_number("seed", seed, SEEDS))
    return cloud_of(scenario).draw(rng, whole_number("count", count, (1, _MOST_DRAWS)))


def relative_position(scenario: Scenario, time_s: ArrayLike, inputs: ArrayLike | None = None) -> Array:
    """Secondary minus primary on the true dynamics, in metres.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    time_s : float or array
        Seconds after the middle of the window.
    inputs : array, optional
        As from `draw`. By default there are no errors.

    Examples
    --------
    >>> relative_position(pcx.load("paper:1"), [-1, 0, 1]).shape
    (3, 3)
    """
    y, times = _columns(scenario, inputs), np.atleast_1d(np.asarray(time_s, dtype=float))
    count = np.broadcast_shapes(y.shape[1:], times.shape)[0]
    first, second = cloud_of(scenario).states(np.broadcast_to(y, (len(y), count)), np.broadcast_to(times, count))
    return (second - first)[:3]


def closest_approach(scenario: Scenario, inputs: ArrayLike | None = None) -> Approach:
    """Step 1: where the distance is least, on the true dynamics.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    inputs : array, optional
        As from `draw`. By default there are no errors.

    Returns
    -------
    Approach
        `time_s`, `position_m`, `velocity_mps` and `distance_m`, with one column a draw.

    Examples
    --------
    >>> closest_approach(pcx.load("paper:1")).distance_m.round()
    array([6.])
    """
    return cloud_of(scenario).least(_columns(scenario, inputs))


def fixed_time_map(scenario: Scenario, order: int = 4) -> TaylorMap:
    """Step 2: the relative position, in metres, at the time of the nominal closest approach.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    order : int
        Of the map, from 1 to 6.

    Examples
    --------
    >>> fixed_time_map(pcx.load("paper:1"), 2)
    <Taylor map of order 2 in 6 inputs: 28 terms a component>
    """
    cloud = cloud_of(scenario)
    state = maps.relative_state(cloud, float(cloud.nominal.time_s), whole_number("order", order, ORDERS))
    position = [by_time_power(x)[0] for x in state[:3]]
    return TaylorMap(scenario, lambda y: at_points(position, y), order, position[0].algebra.size)


def event_map(scenario: Scenario, order: int = 4) -> TaylorMap:
    """Step 3: the relative position, in metres, at each draw's own closest approach.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    order : int
        Of the map, from 1 to 6.

    Examples
    --------
    >>> scenario = pcx.load("paper:1")
    >>> event_map(scenario)(draw(scenario, 5)).shape
    (3, 5)
    """
    position = maps.miss_map(cloud_of(scenario), whole_number("order", order, ORDERS))
    return TaylorMap(scenario, lambda y: at_points(position, y), order, position[0].algebra.size)


def squared_distance_map(scenario: Scenario, order: int = 4, truncate: bool = True) -> TaylorMap:
    """Step 4: D², in m², at each draw's own closest approach.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    order : int
        Of the map, from 1 to 6.
    truncate : bool
        Whether to drop the terms of D² above the order, as the paper does.

    Examples
    --------
    >>> (squared_distance_map(pcx.load("paper:1"))([0] * 6) ** 0.5).round()
    array([6.])
    """
    square = maps.squared_distance(cloud_of(scenario), whole_number("order", order, ORDERS), truncate)
    return TaylorMap(scenario, square, order, square.polynomials[0].algebra.size)


def moments(scenario: Scenario, order: int = 4, count: int = 8, truncate: bool = True, tilt: float = 0.0) -> Moments:
    """Step 5: the moments of D².

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    order, truncate
        As in `squared_distance_map`.
    count : int
        How many, from 2 to 16.
    tilt : float
        From 0, which is the paper's method, to 1, which weights the inputs by exp(−λD²) until the mean of D² is R².

    Returns
    -------
    Moments
        `mean` and `std` in m², `raw`, `standardised` and `error`. With a tilt they are those of the weighted
        inputs, `rate` is λ in 1/m², and `log_mass` is the logarithm of the mean weight.

    Examples
    --------
    >>> round(moments(pcx.load("paper:1", radius=10), tilt=1).mean)
    100
    """
    settings = Settings(order, count, "gamma", truncate, tilt=number("tilt", tilt, 0, 1))
    found = moments_for(scenario, settings)
    assert found is not None  # only the automatic reference goes without
    return found


def density(moments: Moments, reference: ReferenceLike = "gamma") -> Density:
    """Step 6: the density of D² that has these moments, as a series on the reference.

    Parameters
    ----------
    moments : Moments
        From `moments`, tilted or not.
    reference : str, reference or rule
        As in `pcexplore.density_from_moments`.

    Examples
    --------
    >>> density(moments(pcx.load("paper:1"), count=4)).terms
    4
    """
    if not isinstance(moments, Moments):
        raise WrongType(f"expected the result of steps.moments, not {quoted(moments)}")
    return reconstruct(reference, moments)


def probability(density: Density, radius_m: float) -> float:
    """Step 7: the integral of the density from 0 to R². A poor series may put it outside [0, 1].

    Parameters
    ----------
    density : Density
        Of D², in m².
    radius_m : float
        The collision radius R.

    Examples
    --------
    >>> round(probability(density(moments(pcx.load("paper:1"), tilt=1)), 10), 4)
    0.0074
    """
    return float(density.partial_sums(0.0, positive("radius_m", radius_m) ** 2)[-1])
