"""Pc against the size of the uncertainty.

Small errors keep the cloud off the disc, and large ones spread it too thin to put much in it. Past the peak between
them Pc is *diluted*: it is low because little is known, and better data could raise it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from .. import progress
from ..checks import SCALES, NotApplicable
from ..encounter.cloud import cloud_of
from ..encounter.maps import LinearMiss, linear_miss
from ..numerics import ALLOWANCE, PRECISION, Array
from ..scenario.model import Scenario, require_scenario
from . import akella, importance
from .estimate import Estimate
from .settings import Settings

_DECADES = tuple(np.log10(SCALES))
_STEP = 0.5  # Decades between scales. The peak of Pc is about one decade wide.
CERTAIN = 1 - PRECISION  # Above this Pc the nominal orbits collide, so the curve has no peak.
_MOST_SCALES = 12  # Each costs a run of importance sampling.


class MaximumPc(NamedTuple):
    """The greatest 2D Pc over all sizes of the uncertainty.

    Attributes
    ----------
    pc : float
        The greatest probability.
    scale : float
        The scenario's `scale` that gives it.
    diluted : bool
        Whether the scenario's own scale is larger than that.
    estimate : Estimate
        Akella's at that scale. Its `trusted` and `notes` say whether 2D holds there.
    """

    pc: float
    scale: float
    diluted: bool
    estimate: Estimate


def plane_curve(scenario: Scenario, scales: Array) -> Array:
    """The 2D Pc at each scale. The linearised cloud only grows in proportion, so one Jacobian serves them all."""
    cloud = cloud_of(scenario)
    if not cloud.laws:
        raise NotApplicable("both states are exact, so there is no uncertainty to scale")
    position, velocity, jacobian = linear_miss(cloud)
    grown = np.multiply.outer(scales / scenario.scale, jacobian)
    return akella.linear_pc(cloud.laws, LinearMiss(position, velocity, grown), scenario.radius_m)


def maximum_pc(scenario: Scenario) -> MaximumPc:
    """The greatest 2D Pc that multiplying both objects' errors by one factor can give.

    For a radius R that is small beside the deviations σ₁ and σ₂ in the encounter plane, and a miss of d standard
    deviations, a factor s gives Pc = R² exp(−d²/2s²) / (2 s² σ₁σ₂). That peaks at s = d/√2, where
    Pc = R² / (e d² σ₁σ₂). This function searches Akella's integral instead, and so holds for any radius.

    Parameters
    ----------
    scenario : Scenario
        The encounter. Its errors are taken as normal, and its pass as straight.

    Returns
    -------
    MaximumPc
        If the nominal paths collide, a Pc of 1 at the least scale, 1e-6.

    Raises
    ------
    ValueError
        If there is no uncertainty, no variance or no encounter plane.

    Examples
    --------
    >>> greatest = pcx.maximum_pc(pcx.load("paper:4", lead="1d"))
    >>> print(f"{greatest.pc:.1e} at scale {greatest.scale:.1f}", greatest.diluted)
    5.7e-05 at scale 9.5 False
    """
    require_scenario(scenario)
    decades = np.arange(_DECADES[0], _DECADES[1] + _STEP / 4, _STEP / 2)
    values = plane_curve(scenario, 10**decades)
    best = int(values.argmax())
    if not values[best]:  # a flat cloud can miss the disc at every size
        scale = scenario.scale
    elif values[0] > CERTAIN:
        scale = SCALES[0]
    else:
        bounds = decades[max(best - 1, 0)], decades[min(best + 1, decades.size - 1)]
        found = scipy.optimize.minimize_scalar(lambda x: -plane_curve(scenario, np.array([10**x]))[0], bounds=bounds)
        scale = float(10**found.x)
    estimate = akella.estimate(scenario.vary(scale=scale), Settings())
    return MaximumPc(estimate.pc or 0.0, scale, scenario.scale > scale, estimate)


@lru_cache(maxsize=128)
def _sampled(scenario: Scenario) -> float:
    """Importance sampling's Pc, or NaN where it is not trusted."""
    return importance.reliable_pc(importance.rough(scenario, ALLOWANCE))


def sampled_curve(scenario: Scenario, guess: float) -> tuple[Array, Array]:
    """Rising scales, and the true Pc at each or NaN: from the scenario's own scale to the peak, and over it.

    `guess` is a scale that may be near the peak.
    """
    found: dict[float, float] = {}

    def sample(decade: float) -> None:
        progress.tick(len(found) / (_MOST_SCALES + 4))
        found[decade] = _sampled(scenario.vary(scale=float(10**decade)))

    def so_far() -> tuple[Array, Array]:
        decades = np.array(sorted(found))
        return decades, np.array([found[decade] for decade in decades])

    # Round scales are shared with the next scenario, when only its scale has changed.
    low, high = np.sort(np.round(np.log10([scenario.scale, guess]) / _STEP))
    for step in np.unique(np.linspace(low, high, _MOST_SCALES // 2).round()):
        sample(step * _STEP)
    while len(found) < _MOST_SCALES:  # Go outwards, until Pc has fallen by half on both sides.
        decades, values = so_far()
        known = np.nan_to_num(values)
        if decades[-1] < _DECADES[1] and known[-1] >= known.max() / 2:
            sample(decades[-1] + _STEP)
        elif decades[0] > _DECADES[0] and known.max() / 2 <= known[0] < CERTAIN:
            sample(decades[0] - _STEP)
        else:
            break
    for step in (_STEP / 2, _STEP / 4):  # Close in on the peak.
        decades, values = so_far()
        best = int(np.nan_to_num(values).argmax())
        if 0 < best < decades.size - 1 and values[best] < CERTAIN:
            sample(decades[best] - step)
            sample(decades[best] + step)
    decades, values = so_far()
    return 10**decades, values
