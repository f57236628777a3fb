"""Tilted moments of D², and the densities that they give.

The weight exp(−λD²) moves the bulk of the inputs onto the collisions. With `tilt` = 1 the tilted mean
of D² is R², and in between it moves geometrically:  mean = E[D²]^(1 − tilt) · (R²)^tilt.
"""

import math
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..checks import NotApplicable
from ..density import auto
from ..density.ladder import climb, is_fixed
from ..density.moments import Quantity
from ..density.nodes import BLOCK, Effort, Nodes, refined
from ..density.reconstruct import reconstruct
from ..density.references.linearised import Linearised
from ..density.series import Density
from ..encounter.cloud import Cloud, cloud_of
from ..encounter.collisions import most_probable_collisions
from ..encounter.surrogate import surrogate_of
from ..inputs.laws import NORMAL, from_normals
from ..methods.settings import Settings
from ..scenario.model import Scenario
from ..taylor.algebra import algebra
from . import passage
from .track import Track

_AIMED = Effort(0.008, 2**10, 2**15)
_ROUGH = Effort(0.02, 2**10, 2**12)  # for a tilt that only shows the shape
_HIGH_MOMENTS, _NODES_FOR_HIGH = 8, 2**12  # moments above this one come from far out, where the nodes are sparse
_HEAVY_TAIL = 64.0  # a tail index below which the high moments of D² exist only when they are tilted


@lru_cache(maxsize=8)
def track_of(cloud: Cloud, radius_m: float, order: int) -> Track:
    """Taylor maps about the most probable collision or, if there is none, about the nominal pass."""
    points = sorted(most_probable_collisions(surrogate_of(cloud), radius_m), key=lambda point: point.z @ point.z)
    if not points:
        return Track(cloud, np.zeros(len(cloud.laws)), [float(cloud.nominal.time_s)], order)
    origin = from_normals(cloud.laws, points[0].z[: len(cloud.laws), None])[:, 0]
    return Track(cloud, origin, [float(point.label) for point in points], order)


def _has_heavy_tail(cloud: Cloud) -> bool:
    return min(law.tail_index for law in cloud.laws) < _HEAVY_TAIL


@lru_cache(maxsize=8)
def _untilted_mean(track: Track) -> float:
    return passage.Passage(track, 0.0)(0, BLOCK).mean


@lru_cache(maxsize=48)
def _nodes(cloud: Cloud, radius_m: float, order: int, tilt: float, high_moments: bool) -> Nodes:
    track, target = track_of(cloud, radius_m, order), radius_m**2
    if tilt < 1 and (mean := _untilted_mean(track)) > target:
        target = mean ** (1 - tilt) * target**tilt
    least_rate = tilt / target if _has_heavy_tail(cloud) else 0.0
    effort = _AIMED if tilt == 1 else _ROUGH
    return passage.aimed(track, target, effort._replace(fewest=_NODES_FOR_HIGH) if high_moments else effort, least_rate)


def nodes_for(scenario: Scenario, settings: Settings) -> Nodes:
    """They serve any reference."""
    tilt = 1.0 if settings.chosen_tilt == "auto" else float(settings.chosen_tilt)
    return _nodes(cloud_of(scenario), scenario.radius_m, settings.order, tilt, settings.moments > _HIGH_MOMENTS)


@lru_cache(maxsize=48)
def linearised(nodes: Nodes) -> Linearised:
    """The law of D² for a normal miss that has the tilted mean and covariance of the true one, in its main plane.

    For normal errors and a linear map, that is the tilted law itself.
    """
    weights, miss = nodes.weights, nodes.vectors
    flat = np.linalg.eigh(miss * weights @ miss.T)[1][:, 1:].T @ miss
    flat *= np.sqrt(nodes.x / np.maximum(np.sum(flat**2, axis=0), 1e-300))  # a slow miss leaves the plane
    mean = flat @ weights
    variances, axes = np.linalg.eigh((flat - mean[:, None]) * weights @ (flat - mean[:, None]).T)
    components = map(algebra(2, 1).affine, mean, axes * np.sqrt(np.maximum(variances, 0)))
    return Linearised(Quantity(tuple(components), (NORMAL, NORMAL), squared=True))


def series(
    nodes: Nodes, reference: Any, count: int, reconstruction: str, threshold: float
) -> tuple[Density, list[str]]:
    """The density from `count` of these nodes' moments, and for "auto" the reason for its choice."""
    moments = nodes.moments(count, floor=0.0)
    name = reference if isinstance(reference, str) else None
    if name == "auto" and reconstruction == "series":
        density, reason = auto.choose_tilted(partial(linearised, nodes), moments, threshold)
        return density, [reason]
    chosen = linearised(nodes) if name == "linearised" else "gamma" if name == "auto" else reference
    return reconstruct(chosen, moments, reconstruction), []


@lru_cache(maxsize=4)
def _other_nodes(cloud: Cloud, radius_m: float, order: int) -> list[Nodes]:
    track = track_of(cloud, radius_m, order)

    def lay(rate: float) -> Nodes:
        return refined(*passage.pilot(track, rate), _ROUGH._replace(fewest=BLOCK))

    return list(climb(_nodes(cloud, radius_m, order, 1.0, False), lay, untilted=not _has_heavy_tail(cloud)))


def other_rungs(scenario: Scenario, settings: Settings) -> list[Density]:
    """The ladder, less the rung at the radius."""
    reference, rungs = "auto" if is_fixed(settings.reference) else settings.reference, []
    for nodes in _other_nodes(cloud_of(scenario), scenario.radius_m, settings.order):
        with suppress(NotApplicable):
            rungs.append(series(nodes, reference, settings.moments, settings.reconstruction, nodes.mean)[0])
    return rungs


def map_error_m(scenario: Scenario, settings: Settings) -> float:
    """How far the maps' least distance is from the true one, on the worst twentieth of the nodes."""
    cloud = cloud_of(scenario)
    track = track_of(cloud, scenario.radius_m, settings.order)
    y = passage.Passage(track, nodes_for(scenario, settings).rate).inputs(0, 128)[0]
    mapped = np.linalg.norm(track.closest(y, math.inf).miss, axis=0)
    return float(np.quantile(np.nan_to_num(np.abs(mapped - cloud.least(y[: len(cloud.laws)]).distance_m)), 0.95))
