"""The results of `pcexplore.steps`, cached for every radius, so that a slider repeats only the steps after it."""

import numpy as np

from .. import progress, steps
from ..checks import MOMENT_COUNTS
from ..density.moments import Moments, Quantity, possible_count
from ..encounter.cloud import Cloud, cloud_of
from ..numerics import ALLOWANCE
from ..scenario.model import Scenario
from . import verdict
from .settings import Settings


@progress.cached(12)
def squared_distance(cloud: Cloud, order: int, truncate: bool) -> Quantity:
    """Steps 1 to 4: D² as a polynomial in the inputs."""
    return steps.squared_distance_map(cloud.scenario, order, truncate).function


@progress.cached(128)
def moments_of(cloud: Cloud, order: int, truncate: bool, count: int) -> Moments:
    """Steps 1 to 5: the first `count` moments of D²."""
    return steps.moments(cloud.scenario, order, count, truncate)


def existing_moments(cloud: Cloud, order: int, truncate: bool, count: int) -> Moments | None:
    """As many of those moments as are finite, or None if heavy tails leave too few for a density."""
    count = min(count, possible_count(cloud.laws, order if truncate else 2 * order))
    return moments_of(cloud, order, truncate, count) if count >= MOMENT_COUNTS[0] else None


def map_faults(scenario: Scenario, settings: Settings) -> list[str]:
    """Sentences on how the Taylor map differs from the true dynamics."""
    cloud = cloud_of(scenario)
    y, followed, _ = verdict.typical(cloud)
    mapped_m = np.sqrt(np.maximum(squared_distance(cloud, settings.order, settings.truncate)(y), 0))
    error_m = verdict.percentile_95(np.abs(mapped_m - followed.distance_m))
    faults = []
    if error_m > ALLOWANCE * scenario.radius_m:  # Pc grows as R², so this can use up the tolerance.
        faults.append(f"The Taylor map is off by {error_m:.3g} m or more for 5% of the samples.")
    return faults + verdict.other_approach(scenario)
