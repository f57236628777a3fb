"""The published method, in its seven steps. This is the code that `pcexplore.probability` runs for it.

T. Verhelst, G. Acciarini, D. Izzo and F. Biscani, "Probability of collision in nonlinear dynamics by moment
propagation", https://arxiv.org/abs/2504.13935, section 4.

The initial errors of both objects are a linear function of n independent inputs y, each measured in standard
deviations. The objects collide if their distance D at closest approach is below the radius R. So Pc = P(D² < R²),
and the method finds the density of D² without sampling:

    1. `closest_approach`       Follow the nominal orbits, y = 0, to their closest approach.
    2. `fixed_time_map`         Expand the relative state at that time as a polynomial in y.
    3. `event_map`              Correct it for the time at which each y has its own closest approach.
    4. `squared_distance_map`   Square it, which gives D² as a polynomial in y.
    5. `moments`                Take the mean of each power of that polynomial.
    6. `density`                Reconstruct the density of D² from those moments.
    7. `probability`            Integrate the density from 0 to R².

Each step calls the one before it, or takes its result. `draw` and `relative_position`, at the end, sample the inputs
and follow the true dynamics, so that every step can be checked. An array of inputs has the shape (n, samples).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .checks import MOMENT_COUNTS, ORDERS, SEEDS, NotApplicable, WrongType, number, positive, quoted, whole_number
from .density import reconstruct
from .density.base import Density
from .density.moments import Moments, Quantity, polynomial_moments
from .density.references import ReferenceLike
from .encounter.cloud import Cloud, cloud_of
from .encounter.maps import relative_state
from .numerics import Array
from .orbits.approach import Approach
from .orbits.kepler import dot
from .scenario.model import Scenario
from .taylor.algebra import Polynomial, at_points
from .taylor.flow import by_time_power, onto_event

__all__ = [
    "closest_approach", "density", "draw", "event_map", "fixed_time_map", "moments", "probability",
    "relative_position", "squared_distance_map",
]  # fmt: skip

_MOST_SAMPLES = 2**22  # Twelve inputs then take 400 MB.
Function = TypeVar("Function", bound=Callable[[Array], Array])


@dataclass(frozen=True, repr=False)
class TaylorMap(Generic[Function]):
    """The result of step 2, 3 or 4. Call it on inputs of shape (n, samples) to evaluate it."""

    cloud: Cloud
    polynomials: Sequence[Polynomial]  # What the next step works on.
    function: Function

    def __call__(self, inputs: ArrayLike) -> Array:
        return self.function(_columns(self.cloud, inputs))

    @property
    def order(self) -> int:
        return self.polynomials[0].algebra.order

    @property
    def terms(self) -> int:
        """The number of monomials in each component."""
        return math.comb(len(self.cloud.laws) + self.order, self.order)

    def __repr__(self) -> str:
        return f"<Taylor map of order {self.order} in {len(self.cloud.laws)} inputs: {self.terms} terms a component>"


def closest_approach(scenario: Scenario, inputs: ArrayLike | None = None) -> Approach:
    """Step 1: the closest approach of the nominal orbits, about which the later steps expand.

    With the relative position r and velocity v, d|r|²/dt = 2 r·v. So the distance has a minimum where r·v crosses
    zero upwards. The method follows one such minimum: the one nearest the scenario's stated time.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    inputs : array, optional
        Samples from `draw`, to check the method by. Each then gets its least distance in the whole window, on the
        true dynamics. In a slow encounter, that can be at another approach than the one that the method follows.

    Returns
    -------
    Approach
        `time_s`, `position_m`, `velocity_mps` and `distance_m`, with one column for each sample.

    Examples
    --------
    >>> closest_approach(pcx.load("paper:1")).distance_m.round()
    array([6.])
    """
    cloud = cloud_of(scenario)
    if inputs is not None:
        return cloud.closest_approach(_columns(cloud, inputs))
    return Approach(*(part[..., None].copy() for part in cloud.nominal))


def fixed_time_map(scenario: Scenario, order: int = 4) -> TaylorMap[Callable[[Array], Array]]:
    """Step 2: the relative position, in metres, at the time of the nominal closest approach.

    This is the Taylor expansion of the flow (section 3.1): r(y) = Σ ∂ᵅr · yᵅ / α!, over the multi-indices α up to
    the order. For the next step, the position and the velocity are also expanded in a time offset δt.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    order : int
        The order of the map, from 1 to 6.

    Examples
    --------
    >>> fixed_time_map(pcx.load("paper:1"), 2)
    <Taylor map of order 2 in 6 inputs: 28 terms a component>
    """
    cloud = cloud_of(scenario)
    time_s = float(closest_approach(scenario).time_s[0])
    state = relative_state(cloud, time_s, whole_number("order", order, ORDERS))  # Six polynomials in (y, δt).
    position_without_offset = [by_time_power(component)[0] for component in state[:3]]
    return TaylorMap(cloud, state, partial(at_points, position_without_offset))


def event_map(scenario: Scenario, order: int = 4) -> TaylorMap[Callable[[Array], Array]]:
    """Step 3: the relative position, in metres, at each input's own closest approach.

    An error makes the objects pass earlier or later. Solving r(y, δt)·v(y, δt) = 0 gives that delay as a polynomial
    δt(y), and r(y, δt(y)) is then the map onto the manifold of closest approach (section 3.2).

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    order : int
        The order of the map, from 1 to 6.

    Examples
    --------
    >>> scenario = pcx.load("paper:1")
    >>> event_map(scenario)(draw(scenario, 5)).shape
    (3, 5)
    """
    cloud = cloud_of(scenario)
    cloud.require_relative_motion("there is no closest approach to expand about")
    if cloud.at_edge(cloud.nominal.time_s):
        raise NotApplicable(
            "the nominal distance is least at the window's edge, so there is no closest approach to expand about"
        )
    state = fixed_time_map(scenario, order).polynomials
    position, velocity = state[:3], state[3:]
    miss = onto_event(position, event=dot(position, velocity))  # Three polynomials in y.
    return TaylorMap(cloud, miss, partial(at_points, miss))


def squared_distance_map(scenario: Scenario, order: int = 4, truncate: bool = True) -> TaylorMap[Quantity]:
    """Step 4: D², in m², at each input's own closest approach.

    D² = r·r is a polynomial of twice the map's order. The paper forms it in the algebra of truncated polynomials,
    which drops the terms above the order. What is left is no longer a sum of squares, and can be negative.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    order : int
        The order of the map, from 1 to 6.
    truncate : bool
        Whether to drop the terms of D² above the order, as the paper does.

    Examples
    --------
    >>> (squared_distance_map(pcx.load("paper:1"))([0] * 6) ** 0.5).round()
    array([6.])
    """
    cloud = cloud_of(scenario)
    miss = event_map(scenario, order).polynomials
    # A `Quantity` that is `squared` squares the values of its polynomials, and so drops nothing.
    polynomials = (dot(miss, miss),) if truncate else tuple(miss)
    square = Quantity(polynomials, cloud.laws, squared=not truncate)
    return TaylorMap(cloud, square.polynomials, square)


def moments(scenario: Scenario, order: int = 4, count: int = 8, truncate: bool = True, tilt: float = 0.0) -> Moments:
    """Step 5: the moments of D².

    The k-th moment is the mean of a polynomial, E[(D²(y))ᵏ]. The inputs are independent, so it depends only on the
    moments of each input (section 3.3), and a Gauss rule for each input gives it.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    order, truncate
        As in `squared_distance_map`.
    count : int
        The number of moments, from 2 to 16.
    tilt : float
        0 is the paper's method. Up to 1, the inputs are weighted by exp(−λD²), until at 1 the mean of D² is R².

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
    count = whole_number("moments", count, MOMENT_COUNTS)
    if number("tilt", tilt, 0, 1):  # This is not in the paper, and has a folder of its own.
        from .tilt import tilted_moments

        return tilted_moments(scenario, whole_number("order", order, ORDERS), count, tilt)
    square = squared_distance_map(scenario, order, truncate).function
    return polynomial_moments(square, count)


def density(moments: Moments, reference: ReferenceLike = "gamma") -> Density:
    """Step 6: the density of D² that has these moments.

    A reference density w, usually fitted to the mean and the variance, is corrected by the polynomials Pₖ that are
    orthonormal under it (section 3.4): f(x) = w(x) Σ Cₖ Pₖ(x). Each coefficient Cₖ = E[Pₖ(D²)] is a linear
    combination of the first k moments.

    Parameters
    ----------
    moments : Moments
        The result of `moments`.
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
    """Step 7: the probability of collision.

    Pc = Σ Cₖ ∫ w Pₖ dx, from 0 to R², and each integral has a closed form (appendices B and C). The series is cut
    off after a few terms, so a poor one can give a value outside [0, 1].

    Parameters
    ----------
    density : Density
        The density of D², in m².
    radius_m : float
        The collision radius R.

    Examples
    --------
    >>> round(probability(density(moments(pcx.load("paper:1"), tilt=1)), 10), 4)
    0.0074
    """
    sums = density.partial_sums(0.0, positive("radius_m", radius_m) ** 2)  # With 0, 1, 2, … moments.
    return float(sums[-1])


def draw(scenario: Scenario, count: int, seed: int = 0) -> Array:
    """Random samples of the inputs, in standard deviations.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    count, seed : int
        The number of samples, and their seed.

    Returns
    -------
    array
        One column for each sample. The rows are the primary's R, T and N errors (then velocity), then the secondary's.

    Examples
    --------
    >>> draw(pcx.load("paper:1"), 5).shape
    (6, 5)
    """
    rng = np.random.default_rng(whole_number("seed", seed, SEEDS))
    return cloud_of(scenario).draw(rng, whole_number("count", count, (1, _MOST_SAMPLES)))


def relative_position(scenario: Scenario, time_s: ArrayLike, inputs: ArrayLike | None = None) -> Array:
    """The secondary's position minus the primary's on the true dynamics, in metres.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    time_s : float or array
        Seconds after the middle of the window.
    inputs : array, optional
        Samples from `draw`. By default there are no errors.

    Examples
    --------
    >>> relative_position(pcx.load("paper:1"), [-1, 0, 1]).shape
    (3, 3)
    """
    cloud = cloud_of(scenario)
    y = _columns(cloud, np.zeros(len(cloud.laws)) if inputs is None else inputs)
    times = np.atleast_1d(np.asarray(time_s, dtype=float))
    count = np.broadcast_shapes(y.shape[1:], times.shape)[0]
    return cloud.relative(np.broadcast_to(y, (len(y), count)), np.broadcast_to(times, count))[:3]


def _columns(cloud: Cloud, inputs: ArrayLike) -> Array:
    """A user's inputs as an array of shape (n, samples)."""
    count, y = len(cloud.laws), np.asarray(inputs, dtype=float)
    if y.ndim not in (1, 2) or len(y) != count:
        raise ValueError(f"this scenario has {count} inputs, so give {count} rows, not the shape {y.shape}")
    return y if y.ndim == 2 else y[:, None]
