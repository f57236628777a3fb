"""The moment method beyond collisions: for any heyoka system, or for a bare list of moments.

`propagate` takes the paper's steps for any quantity at the end of an uncertain trajectory. It makes a Taylor map of the
quantity, takes the moments of that polynomial, and reconstructs a density from them. Given a threshold, it first tilts
the moments towards that, as `pcexplore.tilt` does for a collision.

Read this file first, then `final_state.py` for the Taylor map, and `threshold.py` for the tilt.
"""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial

import heyoka as hy

from ..checks import MOMENT_COUNTS, NotApplicable, WrongType, choice, number, tilt_value, whole_number
from ..density.base import Density
from ..density.joint import JointDensity, joint_density, reference_pair
from ..density.ladder import Ladder, Rung, other_rungs
from ..density.moments import Moments
from ..density.reconstruct import RECONSTRUCTIONS, reconstruct
from ..density.references import ReferenceLike, check_reference
from ..inputs.distributions import Distribution
from ..taylor import flow
from .final_state import FinalState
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
