"""Tilted moments of an encounter: weight every input by exp(−λx), with x = D², so that collisions become the bulk.

    M_k = E[x^k·exp(−λx)]        g(x) = f(x)·exp(−λx) / M_0

This is Esscher's transform, and the code calls λ the `strength` of the tilt. The moments of g are M_k / M_0. The
paper's series reconstructs g from them, and the density of x is then f = M_0·exp(λx)·g.

The weight is no polynomial, so the paper's Gauss rule cannot give these moments. They come from a quasi-Monte Carlo
rule instead: fixed Sobol points are moved to the inputs that the tilt favours, and are weighted to make up for it.

With `tilt` = 1, λ makes the tilted mean of D² equal to R², which is the saddlepoint. For a smaller `tilt` that mean
moves geometrically:  mean = E[D²]^(1 − tilt) · (R²)^tilt.

Read the files in this order:

1. This file chooses the strength, and returns the nodes of the rule and their moments.
2. `motion` gives the relative position r(t, y) as Taylor maps, and finds the inputs that the tilt favours at each time.
3. `quadrature` puts the nodes about those inputs.

What follows knows nothing of spacecraft, and is in `pcexplore.density`: `tilted` turns nodes into moments and removes
the weight again, `auto` chooses between a series and a `mixture` of parts, and `ladder` joins several tilts.
"""

import math

import numpy as np

from .. import progress
from ..density.ladder import other_rungs
from ..density.linearised import Linearised
from ..density.moments import Moments
from ..density.tilted import BLOCK, NEAR_STRENGTH, Accuracy, Nodes, refined_nodes
from ..encounter.cloud import Cloud, cloud_of
from ..encounter.collisions import heavy_tail_collisions, most_probable_collisions
from ..encounter.integrated import surrogate_of
from ..inputs.laws import NORMAL, from_normals
from ..numerics import FEW_STEPS, HUGE, TINY, Array
from ..scenario.model import Scenario
from .motion import RelativeMotion, linearise_motion
from .quadrature import EncounterRule

_PILOT = BLOCK // 2  # So few nodes suffice while the strength is being sought, and often for Pc as well.
_FOR_PC = Accuracy(0.008, _PILOT, 2**15)  # This keeps Pc within 1%.
_FOR_SHAPE = Accuracy(0.02, _PILOT, 2**12)  # This is as much as a plot shows, and keeps the Tilt slider quick.
_FOR_RUNG = _FOR_PC._replace(most=2**13)  # A rung gives Pc at other radii, but a dozen of them share the time.
_FOR_BULK = Accuracy(0.02, 2**12, 2**12)  # The untilted nodes also check the whole cdf, to about 0.01.
_HIGH_MOMENTS = 8  # Moments above this one come from far out, where the nodes are sparse, so they get more nodes.

_LAST_STEPS = 3  # The last of Newton's steps for the strength reuse the nodes, and so are nearly free.
_MOST_FACTOR = 10.0  # One step changes the strength by no more, since the nodes say little of a tilt that is far away.
# Logarithms of bounds on Pc. At the first, about 30 deviations, a collision is out of reach and the search may stop.
# It never goes beyond the second, since the weights would underflow.
_OUT_OF_REACH, _DEEPEST = -460.0, -600.0


def tilted_moments(scenario: Scenario, order: int, count: int, tilt: float) -> Moments:
    """The first `count` moments of D² under a tilt from 0 to 1, through Taylor maps of this order."""
    return tilted_nodes(scenario, order, count, tilt).moments(count, floor=0.0)


def tilted_nodes(scenario: Scenario, order: int, count: int, tilt: float) -> Nodes:
    """Nodes that are enough for `count` moments of D² under a tilt from 0 to 1."""
    return _nodes(cloud_of(scenario), scenario.radius_m, order, tilt, count > _HIGH_MOMENTS)


@progress.cached(48)
def _nodes(cloud: Cloud, radius_m: float, order: int, tilt: float, high_moments: bool) -> Nodes:
    motion, target = _motion(cloud, radius_m, order), radius_m**2
    if tilt < 1 and (mean := _untilted_mean(motion)) > target:
        target = mean ** (1 - tilt) * target**tilt
    accuracy = _FOR_PC if tilt == 1 else _FOR_SHAPE
    if high_moments:
        accuracy = accuracy._replace(fewest=4 * _PILOT)
    # Under a heavy tail, the high moments of D² exist only when they are tilted.
    return _with_mean(motion, target, accuracy, tilt / target if cloud.has_heavy_tail else 0.0)


@progress.cached(8)
def _motion(cloud: Cloud, radius_m: float, order: int) -> RelativeMotion:
    """Taylor maps about the most probable collision or, if there is none, about the nominal pass.

    Maps about the nominal pass would mostly do at order 4, but at a low order they miss the bend of a long cloud.
    """
    searched = surrogate_of(cloud)
    points = most_probable_collisions(searched, radius_m) + heavy_tail_collisions(searched, radius_m)
    points.sort(key=lambda point: point.z @ point.z)
    if not points:
        return RelativeMotion(cloud, np.zeros(len(cloud.laws)), [float(cloud.nominal.time_s)], order)
    origin = from_normals(cloud.laws, points[0].z[: len(cloud.laws), None])[:, 0]
    return RelativeMotion(cloud, origin, [float(point.label) for point in points], order)


@progress.cached(8)
def _untilted_mean(motion: RelativeMotion) -> float:
    return EncounterRule(motion, 0.0)(0, BLOCK).mean


def _with_mean(motion: RelativeMotion, target: float, accuracy: Accuracy, least_strength: float) -> Nodes:
    """Nodes at the strength that gives g the mean `target`, or at `least_strength` if that is greater.

    Under a heavy tail the mean can drop abruptly, where the weight moves from the bulk to the collisions. Newton's
    method would leap to and fro across the drop, so a step that leaves the known bracket is replaced by bisection.
    """
    strength = max(_first_strength(motion, target), least_strength)
    too_weak, too_strong = 0.0, math.inf
    for _ in range(FEW_STEPS):
        rule = EncounterRule(motion, strength)
        nodes = rule(0, _PILOT)
        strength = max(_next_strength(nodes, target), least_strength)
        if _change(nodes, strength, target) < NEAR_STRENGTH:
            break
        if nodes.mean > target:
            too_weak = nodes.strength
        else:
            too_strong = nodes.strength
        is_bracketed = too_weak > 0 and too_strong < math.inf
        if is_bracketed and not too_weak < strength < too_strong:
            strength = math.sqrt(too_weak * too_strong)
    if nodes.log_bound(target) > _OUT_OF_REACH:
        nodes = refined_nodes(rule, nodes, accuracy)
    for _ in range(_LAST_STEPS):
        strength = max(_next_strength(nodes, target), least_strength)
        if _change(nodes, strength, target) < 2 * NEAR_STRENGTH:
            nodes = nodes.at_strength(strength)
    return nodes


def _first_strength(motion: RelativeMotion, target: float) -> float:
    """The strength that gives g the mean `target`, if the pass is straight and the inputs are normal.

    Across the velocity, an axis with miss m and deviation s adds  s²/(1 + 2λs²) + m²/(1 + 2λs²)²  to that mean.
    """
    (offset,), (jacobian,), (velocity,) = linearise_motion(motion, motion.origin[None], np.array([motion.origin_time]))
    across = np.eye(3) - np.outer(velocity, velocity) / (velocity @ velocity + TINY)
    left, sizes, _ = np.linalg.svd(across @ jacobian, full_matrices=False)
    misses = left.T @ across @ offset

    strengths = np.geomspace(1e-3, 1e3, 200) / target
    shrink = 1 / (1 + 2 * strengths[:, None] * sizes**2)
    means = np.sum(sizes**2 * shrink + (misses * shrink) ** 2, axis=1)
    if means[0] <= target:
        return 0.0
    return float(np.interp(target, means[::-1], strengths[::-1]))


def _next_strength(nodes: Nodes, target: float) -> float:
    """Newton's step on 1/mean, which for a gamma distribution is linear in λ. The mean's own slope is −variance."""
    std = max(nodes.std, 1e-4 * nodes.mean)  # It vanishes as g closes on the least x that bounded inputs reach.
    step = (1 / target - 1 / nodes.mean) * (nodes.mean / std) ** 2
    if nodes.mean > target:
        log_bound = nodes.log_bound(target)  # Its slope against λ is target − mean.
        if 2 * _DEEPEST < log_bound < _OUT_OF_REACH:
            return nodes.strength
        step = min(step, (log_bound - _DEEPEST) / (nodes.mean - target))
    most = max(_MOST_FACTOR * nodes.strength, 1 / nodes.mean)
    is_weak = nodes.strength * max(nodes.std, nodes.mean - target) <= NEAR_STRENGTH
    return float(np.clip(nodes.strength + step, 0.0 if is_weak else nodes.strength / _MOST_FACTOR, most))


def _change(nodes: Nodes, strength: float, target: float) -> float:
    """How much another strength would change the log weights, over the range of x that matters."""
    return abs(strength - nodes.strength) * max(nodes.std, abs(nodes.mean - target))


def ladder_nodes(scenario: Scenario, order: int, count: int) -> list[Nodes]:
    """The nodes of each tilt of the whole density. The first is at the radius or, if that is out of reach, untilted."""
    at_radius = tilted_nodes(scenario, order, count, 1.0)  # For many moments, these are more than the first rung has.
    first, *others = _ladder_nodes(cloud_of(scenario), scenario.radius_m, order)
    return [first if at_radius.strength and not first.strength else at_radius, *others]


@progress.cached(4)
def _ladder_nodes(cloud: Cloud, radius_m: float, order: int) -> list[Nodes]:
    def nodes_at(strength: float) -> Nodes:
        rule = EncounterRule(_motion(cloud, radius_m, order), strength)
        return refined_nodes(rule, rule(0, BLOCK), _FOR_RUNG if strength else _FOR_BULK)

    first = _nodes(cloud, radius_m, order, 1.0, False)
    if first.log_bound(radius_m**2) < _OUT_OF_REACH:
        first = nodes_at(0.0)
    return [first, *other_rungs(first, nodes_at)]


@progress.cached(48)
def linearised(nodes: Nodes) -> Linearised:
    """The distribution of D² for a normal miss with the tilted mean and covariance of the true one, in its main plane.

    For normal errors and a linear map, that is the tilted distribution itself.
    """
    weights, miss = nodes.weights, nodes.vectors
    flat = np.linalg.eigh(miss * weights @ miss.T)[1][:, 1:].T @ miss
    flat *= np.sqrt(nodes.x / np.maximum(np.sum(flat**2, axis=0), TINY))  # A slow miss leaves the plane.
    mean = flat @ weights
    variances, axes = np.linalg.eigh((flat - mean[:, None]) * weights @ (flat - mean[:, None]).T)
    return Linearised(mean, axes * np.sqrt(np.maximum(variances, 0)), (NORMAL, NORMAL))


def mapped_and_true(scenario: Scenario, order: int, strength: float) -> tuple[Array, Array, Array]:
    """For some nodes, the least distance by the Taylor maps and by the true dynamics, and the untilted weight."""
    cloud = cloud_of(scenario)
    motion = _motion(cloud, scenario.radius_m, order)
    y, _, log_weights = EncounterRule(motion, strength).inputs(0, _PILOT)
    mapped_m = np.linalg.norm(motion.closest_approach(y).miss, axis=0)
    true_m = surrogate_of(cloud).closest_approach(y[: len(cloud.laws)]).distance_m
    return mapped_m, np.nan_to_num(true_m, nan=HUGE), np.exp(log_weights)  # An unbound orbit counts as far away.


def map_error_m(scenario: Scenario, order: int, strength: float) -> float:
    """The error of the Taylor maps in the least distance that 5% of the nodes of a tilt exceed."""
    mapped_m, true_m, _ = mapped_and_true(scenario, order, strength)
    return float(np.quantile(np.where(true_m < HUGE, np.nan_to_num(np.abs(mapped_m - true_m)), 0), 0.95))
