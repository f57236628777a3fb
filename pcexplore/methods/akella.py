"""Akella and Alfriend's method: a normal distribution in the encounter plane, integrated over the collision disc.

Both covariances are carried to closest approach linearly, added, and projected along the relative
velocity. With the projected miss m and covariance C,

    Pc = ∬ over |x| < R of  exp(−(x − m)ᵀ C⁻¹ (x − m) / 2) / (2π √det C)  dx.

It is the baseline of the paper, https://arxiv.org/abs/2504.13935.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ..checks import SCALES, NotApplicable
from ..density import linearised
from ..encounter.cloud import Cloud, cloud_of
from ..encounter.maps import LinearMiss, linear_miss
from ..inputs.laws import Law, all_normal
from ..numerics import PRECISION, Array
from ..orbits.kepler import plane_normal_to
from ..scenario.model import Scenario, require_scenario
from . import verdict
from .estimate import Estimate, Settings, Verdict


def from_relative(position_m: Array, velocity_mps: Array, covariance_m2: Array, radius_m: float | Array) -> Array:
    """Pc for any number of conjunctions: relative states (..., 3) and summed position covariances (..., 3, 3)."""
    plane = plane_normal_to(velocity_mps)
    mean = np.einsum("...ij,...j->...i", plane, position_m)
    means, deviations = linearised.along_principal_axes(mean, plane @ covariance_m2 @ plane.mT)
    return linearised.normal_mass(means, deviations, radius_m)


def linear_pc(laws: Sequence[Law], miss: LinearMiss, radius_m: float | Array) -> Array:
    """Pc for a miss that is linear in inputs with these distributions. Its arrays may have more leading axes."""
    for law in laws:
        if np.isinf(law.variance):
            raise NotApplicable(
                "Akella's method needs a variance, but one of the distributions has moments only below order "
                f"{law.tail_index:g}"
            )
    position, velocity, jacobian = miss
    mean = position + jacobian @ np.array([law.mean for law in laws])
    return from_relative(mean, velocity, jacobian @ jacobian.mT, radius_m)


def curve(cloud: Cloud, radius_m: float | Array) -> Array:
    """Pc at one radius, or at each of an array of them."""
    return linear_pc(cloud.laws, linear_miss(cloud), radius_m)


def against_radius(scenario: Scenario, settings: Settings, radii_m: Array) -> Array:
    """`curve`, with the arguments of the table of methods."""
    return curve(cloud_of(scenario), radii_m)


def estimate(scenario: Scenario, settings: Settings) -> Estimate:
    """The 2D Pc, with its verdict."""
    cloud = cloud_of(scenario)
    pc = float(curve(cloud, scenario.radius_m))

    def causes() -> list[str]:
        shape = [] if all_normal(cloud.laws) else ["The method treats the uncertainty as normal, but it is not."]
        return shape + verdict.plane_faults(scenario)

    def judge() -> Verdict:
        return verdict.checked(scenario, pc, [], causes)

    return Estimate("akella", pc, judge)


# The greatest Pc over all sizes of the uncertainty.
#
# Small errors keep the cloud off the disc, and large ones spread it too thin to put much in it. Past the peak between
# them Pc is *diluted*: it is low because little is known, and better data could raise it.


SCALE_DECADES = tuple(np.log10(SCALES))
SCALE_STEP = 0.5  # Decades between scales. The peak of Pc is about one decade wide.
CERTAIN = 1 - PRECISION  # Above this Pc the nominal orbits collide, so the curve has no peak.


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
    return linear_pc(cloud.laws, LinearMiss(position, velocity, grown), scenario.radius_m)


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
    decades = np.arange(SCALE_DECADES[0], SCALE_DECADES[1] + SCALE_STEP / 4, SCALE_STEP / 2)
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
    at_peak = estimate(scenario.vary(scale=scale), Settings())
    return MaximumPc(at_peak.pc or 0.0, scale, scenario.scale > scale, at_peak)
