"""A scenario from the states and covariances that a CDM or a table states at closest approach."""

import math
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from ..checks import number
from ..numerics import Array
from ..orbits.forces import EARTH_RADIUS_M
from ..scenario import covariance
from ..scenario.body import ROLES, Body
from ..scenario.model import Scenario
from ..scenario.uncertainty import LARGEST_TERM, Uncertainty
from .records import Section, identifier

# The axes of a covariance, as CDMs and ESA's table name them.
AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
_EVENT_SPAN = timedelta(minutes=30)  # This is under half of any orbit, after which two objects may meet again.


class Stated(NamedTuple):
    """One object as the file gives it, in SI units."""

    name: str
    state: tuple[float, ...]  # These are the inertial position and velocity.
    covariance: Array  # It is 6×6, along R, T and N.
    rounding: Array  # Printing may have moved each term of the covariance by this much.
    shared: Array | None = None  # These six terms, along R, T and N, are the drag error that both objects share.


def read_terms(section: Section, terms: Iterable[tuple[str, str, int, int]]) -> tuple[Array, Array]:
    """A 6×6 covariance and its rounding, from each term's keyword, unit, row and column."""
    matrix, rounding = np.zeros((6, 6)), np.zeros((6, 6))
    for key, unit, row, column in terms:
        name = f"{section.title}: covariance term {key}"
        if key not in section.fields:
            raise ValueError(f"{name} is missing")
        value = number(name, section.number(key, unit), -LARGEST_TERM, LARGEST_TERM)
        matrix[row, column] = matrix[column, row] = value
        rounding[row, column] = rounding[column, row] = abs(value) * section.rounding(key)
    return matrix, rounding


def event_of(objects: Iterable[str], tca: datetime | None) -> str | None:
    """A name that successive messages on a conjunction share, from its objects' numbers and its time.

    The time moves a little from one message to the next, so it is rounded. The objects are sorted, since each
    operator's messages put their own first.
    """
    names = sorted(identifier(name).upper() for name in objects)
    if not (tca and all(names)) or tca.year == datetime.max.year:  # Rounding up could overflow.
        return None
    midnight = tca.replace(hour=0, minute=0, second=0, microsecond=0)
    rounded = midnight + round((tca - midnight) / _EVENT_SPAN) * _EVENT_SPAN
    return f"{' and '.join(names)} near {rounded:%Y-%m-%d %H:%M}"


def scenario_of(
    objects: list[Stated],
    remarks: Mapping[str, str],
    stated_pc: float | None,
    stated_miss_m: float | None,
    **fields: Any,
) -> Scenario:
    """The scenario with these `fields`, its covariances completed if need be, and a remark on whatever is odd."""
    lacking = [covariance.lacks_velocity(own.covariance) for own in objects]
    vast = [own.covariance.diagonal()[:3].min() > EARTH_RADIUS_M**2 for own in objects]
    remarks = dict(remarks)
    if any(lacking):  # A run that resumes looks for these very words in its earlier rows.
        remarks["velocity"] = (
            f"The velocity terms of {_whose(lacking)} are zero, absent or placeholders. They are completed "
            "from the position terms, so that the cloud lies along the orbit."
        )
    if any(vast):
        remarks["default"] = (
            f"Every standard deviation of {_whose(vast)} is larger than the Earth, which is how a message says "
            "that it has no covariance. This Pc has no meaning."
        )
    apart_m = math.dist(objects[0].state[:3], objects[1].state[:3])
    slack_m = 1 + apart_m / 100  # Files print the miss distance to the metre, or to three digits.
    if stated_miss_m is not None and abs(stated_miss_m - apart_m) > slack_m:
        remarks["miss"] = (
            f"The file states a miss distance of {stated_miss_m:.6g} m, but its states are {apart_m:.6g} m apart. "
            "The states are used."
        )
    primary, secondary = map(_body, objects, lacking)
    fields |= {"coordinates": "equinoctial", "origin": "cdm", "remarks": remarks}
    stated_pc = stated_pc if stated_pc is not None and 0 <= stated_pc <= 1 else None
    return Scenario(primary=primary, secondary=secondary, stated_pc=stated_pc, **fields)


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
