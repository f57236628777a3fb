"""A scenario from states and covariances that a file states at closest approach."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...checks import number
from ...orbits.j2 import EARTH_RADIUS_M
from ...scenario import covariance
from ...scenario.body import ROLES, Body
from ...scenario.model import Scenario
from ...scenario.uncertainty import Uncertainty
from ..syntax.record import Section

_LARGEST_TERM = 1e29
_MISS_SLACK_M, _MISS_SLACK = 1.0, 0.01  # how far a stated miss distance may be from the states'


class Stated(NamedTuple):
    """One object as the file gives it, in SI units: an inertial state, and the rest along R, T and N."""

    name: str
    state: tuple[float, ...]
    covariance: Array
    rounding: Array  # how far printing may have moved each term of the covariance
    shared: Array | None = None


def read_terms(section: Section, terms: Iterable[tuple[str, str, int, int]]) -> tuple[Array, Array]:
    """A 6×6 covariance and its rounding, from each term's keyword, unit, row and column."""
    matrix, rounding = np.zeros((6, 6)), np.zeros((6, 6))
    for key, unit, row, column in terms:
        name = f"{section.title}: covariance term {key}"
        if key not in section.fields:
            raise ValueError(f"{name} is missing")
        value = number(name, section.number(key, unit), -_LARGEST_TERM, _LARGEST_TERM)
        matrix[row, column] = matrix[column, row] = value
        rounding[row, column] = rounding[column, row] = abs(value) * section.rounding(key)
    return matrix, rounding


def scenario_of(
    objects: list[Stated],
    name: str,
    radius_m: float,
    remarks: Mapping[str, str],
    stated_pc: float | None,
    stated_miss_m: float | None,
) -> Scenario:
    """The scenario, with covariances completed where they need it, and a remark on whatever is odd."""
    lacking = [covariance.lacks_velocity(own.covariance) for own in objects]
    vast = [own.covariance.diagonal()[:3].min() > EARTH_RADIUS_M**2 for own in objects]
    remarks = dict(remarks)
    if any(lacking):
        remarks["velocity"] = (
            f"The velocity terms of {_whose(lacking)} are zero, absent or placeholders. They are completed "
            "from the position terms, so that the cloud lies along the orbit."
        )
    if any(vast):
        remarks["default"] = (
            f"Every deviation of {_whose(vast)} is larger than the Earth, which is how a message says "
            "that it has no covariance. This Pc means nothing."
        )
    apart_m = math.dist(objects[0].state[:3], objects[1].state[:3])
    if stated_miss_m is not None and abs(stated_miss_m - apart_m) > _MISS_SLACK_M + _MISS_SLACK * apart_m:
        remarks["miss"] = (
            f"The file states a miss distance of {stated_miss_m:.6g} m, but its states are {apart_m:.6g} m apart. "
            "The states are used."
        )
    primary, secondary = map(_body, objects, lacking)
    return Scenario(
        primary=primary,
        secondary=secondary,
        radius_m=radius_m,
        coordinates="equinoctial",
        name=name,
        stated_pc=stated_pc if stated_pc is not None and 0 <= stated_pc <= 1 else None,
        origin="cdm",
        remarks=remarks,
    )


def _whose(chosen: list[bool]) -> str:
    return "both covariances" if all(chosen) else f"the {ROLES[chosen.index(True)]}'s covariance"


def _body(own: Stated, lacks_velocity: bool) -> Body:
    matrix = own.covariance.copy()
    if lacks_velocity:
        position_only = np.pad(matrix[:3, :3], (0, 3))
        matrix[:3, :3] = covariance.without_rounding(position_only, own.rounding)[:3, :3]
        matrix = covariance.completed(matrix, np.array(own.state))
    else:
        matrix = covariance.without_rounding(matrix, own.rounding)
    return Body(own.state, Uncertainty.from_covariance(matrix, shared_rtn=own.shared), own.name)
