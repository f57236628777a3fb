"""Public tables of conjunctions. Each row is read as a CDM is, with its covariances along R, T and N."""

import math

import numpy as np

from ..checks import DEFAULT_RADIUS_M, number, positive
from ..numerics import Array
from ..orbits.kepler import keplerian_to_state, rtn_to_inertial
from ..scenario.model import Scenario
from ..scenario.uncertainty import LARGEST_TERM, PRINTING_ERROR, ROLES, bound_state
from .cdm import AXES, StatedObject, event_of, read_terms, scenario_of
from .records import DAY_S, Record, Section, identifier

_STATE = {"X": "km", "Y": "km", "Z": "km", "VX": "km/s", "VY": "km/s", "VZ": "km/s"}
_UPPER_TRIANGLE = [(row, column) for row in range(3) for column in range(row, 3)]


def _object(row: Section, name: str, state_column: str, covariance_columns: list[str]) -> StatedObject:
    """From an inertial state and the upper triangle of a position covariance. `state_column` has {} for the axis."""
    state = [row.number(state_column.format(axis), unit) for axis, unit in _STATE.items()]
    terms = [(key, "km**2", *place) for key, place in zip(covariance_columns, _UPPER_TRIANGLE, strict=True)]
    return StatedObject(name, bound_state(f"{row.title}: {name.lower()}", state), *read_terms(row, terms))


def read_armellin(record: Record) -> Scenario:
    """A row of Roberto Armellin's table, whose columns are described at github.com/arma1978/conjunction."""
    row = record.section("the row")
    if row.has("ID"):
        row.title = f"ID {row.text('ID')}"
    radius_m, remarks = DEFAULT_RADIUS_M, {}
    if "R" in row.fields:
        radius_m = row.number("R", "km")
    else:
        remarks["radius"] = f"The table gives no radius (R), so the default of {DEFAULT_RADIUS_M:g} m is used."
    objects = []
    for role, letter in zip(ROLES, "PS", strict=True):
        terms = [f"{letter}_C_{AXES[i]}{AXES[j]}" for i, j in _UPPER_TRIANGLE]
        objects.append(_object(row, role.capitalize(), letter + "_J2K_{}", terms))
    return scenario_of(
        objects,
        name=f"Conjunction {row.text('ID')}".strip(),
        radius_m=radius_m,
        remarks=remarks,
        stated_pc=row.optional("PC"),
        stated_miss_m=row.optional("D^*", "km"),
    )


def read_tracss(record: Record) -> Scenario:
    """A row of an answer key in TraCSS's Dataset for Conjunction Assessment Verification."""
    row = record.section("the row")
    objects = []
    for place in "12":
        terms = [f"C{place}_{i + 1}{j + 1}" for i, j in _UPPER_TRIANGLE]
        name = f"Object {identifier(row.text('OBJ' + place)) or place}"
        objects.append(_object(row, name, "{}" + place, terms))
    remark = (
        "The table gives no radius, so 1 m is used, as in TraCSS's answer key for spheres of 0.5 m. "
        "Its other key takes each object's size from a separate file."
    )
    return scenario_of(
        objects,
        name=" and ".join(own.name for own in objects),
        radius_m=1.0,
        remarks={"radius": remark},
        stated_pc=row.optional("PROB"),
        stated_miss_m=row.optional("MIN_RANGE", "km"),
        event=event_of([row.text("OBJ1"), row.text("OBJ2")], row.time("EPOCH")),
    )


# ESA's Kelvins table (the Collision Avoidance Challenge). T_ marks the primary's columns, and C_ the secondary's.

_NEARLY_CIRCULAR = 0.05  # Up to this eccentricity, the radius and the speed are within 5% of a circle's.


def read_kelvins(record: Record) -> Scenario:
    """A row of ESA's table, which gives the relative state in the primary's RTN axes, but no inertial state.

    The primary is put on a circular orbit with its own semi-major axis and inclination.
    """
    row = record.section("the row")
    axis_m = positive(f"{row.title}: T_J2K_SMA", row.number("T_J2K_SMA", "km"))
    primary = keplerian_to_state(axis_m, 0, row.optional("T_J2K_INC", "deg") or 0, 0, 0, 0)
    position = [row.number(f"RELATIVE_POSITION_{axis}", "m") for axis in "RTN"]
    velocity = [row.number(f"RELATIVE_VELOCITY_{axis}", "m/s") for axis in "RTN"]
    secondary = np.array(bound_state("primary", primary)) + rtn_to_inertial(primary) @ [*position, *velocity]
    objects = [
        StatedObject(role.capitalize(), bound_state(role, state), *_kelvins_covariance(row, letter))
        for role, letter, state in zip(ROLES, "TC", (primary, secondary), strict=True)
    ]
    geometry = (
        "ESA's Kelvins table gives only the relative state, so the primary is assumed to be on a circular orbit "
        "with its stated semi-major axis. This suits a fast encounter, and may be far off for a slow one."
    )
    if (eccentricity := row.optional("T_J2K_ECC") or 0) > _NEARLY_CIRCULAR:
        geometry += f" The primary's true orbit has an eccentricity of {eccentricity:.2g}, so this Pc is doubtful."
    radius_m, radius_remark = _kelvins_radius(row)
    event = identifier(row.text("EVENT_ID")) if row.has("EVENT_ID") else None
    time_to_tca_s, log_pc = row.optional("TIME_TO_TCA", "d"), row.optional("RISK")
    name = "Kelvins message" if event is None else f"Event {event}"
    if time_to_tca_s is not None:
        name += f", {abs(time_to_tca_s) / DAY_S:.2f} days {'after' if time_to_tca_s < 0 else 'before'} closest approach"
    return scenario_of(
        objects,
        name=name,
        radius_m=radius_m,
        remarks={"geometry": geometry, "radius": radius_remark},
        stated_pc=10**log_pc if log_pc is not None and log_pc <= 0 else None,
        stated_miss_m=row.optional("MISS_DISTANCE", "m"),
        event=event,
        time_to_tca_s=time_to_tca_s,
    )


def _kelvins_covariance(row: Section, letter: str) -> tuple[Array, Array]:
    """The 6×6 covariance σᵢ ρᵢⱼ σⱼ, and its rounding. Some rows have no velocity terms, which are then zero."""
    count = 6 if any(row.has(f"{letter}_C{AXES[i]}_{AXES[j]}") for i in range(3, 6) for j in range(3)) else 3
    deviations, correlation = np.zeros(6), np.eye(6)
    digits = np.zeros((6, 6))  # This is each term's rounding, as a share of the term.
    for i in range(count):
        key = f"{letter}_SIGMA_{AXES[i]}"
        deviation = row.number(key, "m" if i < 3 else "m/s")
        deviations[i] = number(f"{row.title}: {key}", deviation, 0, math.sqrt(LARGEST_TERM))
        for j in range(i):
            key = f"{letter}_C{AXES[i]}_{AXES[j]}"
            # One a little beyond ±1 gives an indefinite covariance, which is mended with a note.
            correlation[i, j] = correlation[j, i] = number(f"{row.title}: {key}", row.number(key), -2, 2)
            # The table prints ten digits, but its correlations pass ±1 in the seventh.
            digits[i, j] = digits[j, i] = max(row.rounding(key), PRINTING_ERROR)
    covariance = correlation * np.outer(deviations, deviations)
    return covariance, digits * np.abs(covariance)


def _kelvins_radius(row: Section) -> tuple[float, str]:
    """Half the sum of the two objects' spans, and a remark that says so."""
    if not (row.has("T_SPAN") and row.has("C_SPAN")):
        return DEFAULT_RADIUS_M, f"The row lacks an object's span, so the default of {DEFAULT_RADIUS_M:g} m is used."
    radius_m = sum(number(f"{row.title}: {key}", row.number(key, "m"), 0) for key in ("T_SPAN", "C_SPAN")) / 2
    return radius_m, (
        f"The radius of {radius_m:g} m is half the sum of the two objects' spans. "
        "For some events, ESA's own Pc seems to rest on another radius."
    )
