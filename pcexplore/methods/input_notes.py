"""Notes on a scenario's input that take a computation. Each first asks cheaply whether it could apply."""

import math
from contextlib import suppress
from functools import lru_cache

import numpy as np
import scipy

from ..checks import NotApplicable
from ..encounter.cloud import cloud_of
from ..encounter.maps import linear_miss
from ..numerics import TOLERANCE, Array
from ..scenario.model import Scenario
from ..scenario.uncertainty import along_the_orbit, false_bend_m
from . import akella, verdict
from .estimate import pc_text

_AGREEMENT = 0.02  # A stated Pc is matched this closely, since it and its inputs may have only three digits.
_VISIBLE_BEND = 1e-3  # Of the cloud's thickness, at one deviation. Five deviations out, that moves Pc by a tenth.


def input_notes(scenario: Scenario) -> tuple[str, ...]:
    """All that a user should know about the input: `scenario.notes`, then the computed ones."""
    return (*scenario.notes, *_computed(scenario, scenario.stated_pc))


@lru_cache(maxsize=16)
def _computed(scenario: Scenario, stated_pc: float | None) -> tuple[str, ...]:
    notes = []
    with suppress(NotApplicable):  # there is no 2D Pc
        notes += [_shared_error(scenario), _square(scenario, stated_pc)]
    with suppress(NotApplicable):
        notes.append(_velocity_terms(scenario))
    return tuple(filter(None, notes))


def _differ(first: float, second: float) -> bool:
    return abs(first - second) > TOLERANCE * second


def _pc_2d(scenario: Scenario, correlated: bool) -> float:
    own = scenario if scenario.correlated == correlated else scenario.vary(correlated=correlated)
    return float(akella.curve(cloud_of(own), scenario.radius_m)) if cloud_of(own).laws else 0.0


def _shared_error(scenario: Scenario) -> str:
    if scenario.correlated or not scenario.has_shared_error:
        return ""
    without, included = _pc_2d(scenario, False), _pc_2d(scenario, True)
    if not _differ(included, without):
        return ""
    return (
        f"With the drag error that both objects share, the 2D Pc is {pc_text(included)}. "
        "It is left out here, as it is from stated figures. The option for a correlated drag error includes it."
    )


def _square(scenario: Scenario, stated_pc: float | None) -> str:
    """Space-Track integrates over the square around the disc, whose sides may follow the miss or the cloud."""
    if not stated_pc:
        return ""
    disc = _pc_2d(scenario, False)
    # The square holds 4/π times as much if the density is flat, and more if it rises steeply towards a corner.
    if not 1.05 * disc < stated_pc < 20 * disc:
        return ""
    mean, matrix = linear_miss(cloud_of(scenario.vary(correlated=False))).in_plane()
    spread = matrix @ matrix.T
    for side in (np.linalg.eigh(spread)[1][:, 0], mean):
        square = square_mass(mean, spread, scenario.radius_m, math.atan2(side[1], side[0]))
        if abs(square / stated_pc - 1) < _AGREEMENT:
            return (
                f"The file's own Pc is over the square around the collision disc, and so {stated_pc / disc - 1:.0%} "
                f"above the 2D Pc. Over that square, we get {pc_text(square)}."
            )
    return ""


def square_mass(mean: Array, covariance: Array, half_side: float, angle: float) -> float:
    """The probability that a 2D normal variable lies in a square about the origin that is turned by `angle`."""
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    try:
        normal = scipy.stats.multivariate_normal(turn @ mean, turn @ covariance @ turn.T)
    except (np.linalg.LinAlgError, ValueError):  # The cloud is flat.
        return math.nan
    return float(normal.cdf([half_side] * 2, lower_limit=[-half_side] * 2))


def _velocity_terms(scenario: Scenario) -> str:
    """In equinoctial coordinates, the velocity terms of a covariance decide how a long cloud bends."""
    if scenario.coordinates != "equinoctial":
        return ""
    bend_m = scenario.scale**2 * sum(map(false_bend_m, scenario.bodies))
    if not bend_m:
        return ""
    least = sum(np.linalg.eigvalsh(body.uncertainty.covariance_rtn[:3, :3])[0] for body in scenario.bodies)
    if bend_m <= _VISIBLE_BEND * scenario.scale * math.sqrt(max(least, 0)):
        return ""
    first, second = map(along_the_orbit, scenario.bodies)
    given, agreeing = verdict.true_pc(scenario), verdict.true_pc(scenario.vary(uncertainty=(first, second)))
    if not _differ(given, agreeing):
        return ""
    return (
        "The covariance's velocity terms do not agree with the orbit, so equinoctial coordinates bend the cloud "
        f"wrongly, and that decides this Pc. With terms that agree, importance sampling gives {pc_text(agreeing)}."
    )
