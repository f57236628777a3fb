"""Akella and Alfriend's method: a normal distribution in the encounter plane, integrated over the collision disc.

Both covariances are carried to closest approach linearly, added, and projected along the relative
velocity. With the projected miss m and covariance C,

    Pc = ∬ over |x| < R of  exp(−(x − m)ᵀ C⁻¹ (x − m) / 2) / (2π √det C)  dx.

It is the baseline of the paper, https://arxiv.org/abs/2504.13935.
"""

from collections.abc import Sequence

import numpy as np

from ..checks import NotApplicable
from ..density import disc
from ..encounter.cloud import Cloud, cloud_of
from ..encounter.maps import LinearMiss, linear_miss
from ..inputs.laws import Law, all_normal
from ..numerics import Array
from ..orbits.frames import plane_normal_to
from ..scenario.model import Scenario
from . import verdict
from .estimate import Estimate, Verdict
from .settings import Settings


def from_relative(position_m: Array, velocity_mps: Array, covariance_m2: Array, radius_m: float | Array) -> Array:
    """Pc for any number of conjunctions: relative states (..., 3) and summed position covariances (..., 3, 3)."""
    plane = plane_normal_to(velocity_mps)
    mean = np.einsum("...ij,...j->...i", plane, position_m)
    return disc.normal_mass(*disc.principal(mean, plane @ covariance_m2 @ np.swapaxes(plane, -1, -2)), radius_m)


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
