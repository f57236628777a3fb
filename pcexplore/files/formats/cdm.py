"""A CCSDS Conjunction Data Message (508.0-B-1), with the fields of version 2 that matter to a Pc."""

from contextlib import suppress

import numpy as np

from ...arrays import Array
from ...checks import quoted
from ...orbits.frames import earth_fixed_to_inertial, rtn_to_inertial
from ...scenario.body import bound_state
from ...scenario.covariance import lacks_velocity
from ...scenario.model import Scenario
from ...scenario.uncertainty import finite_array
from ..syntax import Document
from ..syntax.record import Record, Section
from .cdm_radius import radius
from .cdm_sections import sections
from .part import Part
from .stated import Stated, read_terms, scenario_of

_STATE = {"X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}
_COVARIANCE_UNITS = ("m**2", "m**2/s", "m**2/s**2")
_INERTIAL = {"EME2000": "EME2000", "J2000": "EME2000", "GCRF": "GCRF"}
# EME2000 from GCRF: the IERS frame bias, to first order in its angles (radians).
_BIAS = np.array([[1, -7.078e-8, 8.056e-8], [7.078e-8, 1, 3.306e-8], [-8.056e-8, -3.306e-8, 1]])
# Each drag term's names: in a comment of version 1, in Space-Track's flat forms, and in version 2.
_DENSITY = ("COMMENT DCP_DENSITY_FORECAST_UNCERTAINTY", "DENSITY_FORECAST_UNCERTAINTY")
_POSITION = (
    "COMMENT DCP_SENSITIVITY_VECTOR_RTN_POS",
    "COMMENT DCP_SENSITIVITY_VECTOR_POSITION",
    "DCP_SENSITIVITY_VECTOR_POSITION",
)
_VELOCITY = (
    "COMMENT DCP_SENSITIVITY_VECTOR_RTN_VEL",
    "COMMENT DCP_SENSITIVITY_VECTOR_VELOCITY",
    "DCP_SENSITIVITY_VECTOR_VELOCITY",
)


def recognises(document: Document) -> bool:
    return bool(document.keywords & {"CCSDS_CDM_VERS", "TRACSS_CDM_VERS", "TCA", "OBJECT", "SAT1_X"})


def parts(document: Document) -> list[Part]:
    return [Part(read, record) for record in document.records]


def read(record: Record) -> Scenario:
    header, *objects = sections(record.entries())
    if not header.has("TCA"):
        raise ValueError(f"{header.title}: TCA is missing")
    frames = [_frame(section, "REF_FRAME") for section in objects]
    if frames.count("ITRF") == 1:
        raise ValueError(f"REF_FRAME is {frames[0]} for OBJECT1 and {frames[1]} for OBJECT2: give both in one frame")
    stated = [
        _object(section, frame, biased=frame == "GCRF" and "EME2000" in frames)
        for section, frame in zip(objects, frames, strict=True)
    ]
    radius_m, remark = radius(header, objects)
    remarks = {"radius": remark} if remark else {}
    for section, own in zip(objects, stated, strict=True):
        if own.shared is None and any(map(section.has, _POSITION)) and any(map(section.has, _DENSITY)):
            remarks["shared"] = f"{section.title}'s drag terms (DCP) cannot be read, so correlated cannot use them."
    name = " and ".join(own.name for own in stated)
    stated_pc, stated_miss_m = (
        header.optional("COLLISION_PROBABILITY"),
        header.optional("MISS_DISTANCE", "m"),
    )
    return scenario_of(stated, name, radius_m, remarks, stated_pc, stated_miss_m)


def _frame(section: Section, key: str) -> str:
    frame = section.text(key).upper()
    if frame.startswith("ITRF"):
        return "ITRF"
    if frame not in _INERTIAL:
        fault = f"is {quoted(section.text(key))}" if frame else "is missing"
        raise ValueError(f"{section.title}: {key} {fault}: it must be EME2000, GCRF or ITRF")
    return _INERTIAL[frame]


def _object(section: Section, frame: str, biased: bool) -> Stated:
    if section.has("ORBIT_CENTER") and section.text("ORBIT_CENTER").upper() != "EARTH":
        centre = quoted(section.text("ORBIT_CENTER"))
        raise ValueError(f"{section.title}: ORBIT_CENTER is {centre}: only EARTH is modelled")
    state = np.array([section.number(key, unit) for key, unit in _STATE.items()])
    if frame == "ITRF":
        state = earth_fixed_to_inertial(state)
    if biased:
        state = np.kron(np.eye(2), _BIAS) @ state
    bound = bound_state(f"{section.title} (X to Z_DOT)", state)
    if section.has("CX_X") and not any(section.optional(key) for key in ("CR_R", "CT_T", "CN_N")):
        covariance, rounding = _from_xyz(section, frame, state)
    else:
        covariance, rounding = _covariance(section, "RTN")
    name = section.text("OBJECT_NAME") or section.text("OBJECT_DESIGNATOR") or section.title
    return Stated(name, bound, covariance, rounding, _shared_error(section))


def _covariance(section: Section, letters: str) -> tuple[Array, Array]:
    """Along the axes "RTN" or "XYZ".

    Terms with velocity may be absent, but only a whole block of them.
    """
    axes = [*letters, *(f"{letter}DOT" for letter in letters)]
    blocks: list[list[tuple[str, str, int, int]]] = [[], [], []]  # position, mixed, velocity
    for row in range(6):
        for column in range(row + 1):
            block = row // 3 + column // 3
            blocks[block].append((f"C{axes[row]}_{axes[column]}", _COVARIANCE_UNITS[block], row, column))
    position, mixed, velocity = blocks
    if any(section.has(key) for key, *_ in mixed):
        return read_terms(section, position + mixed + velocity)
    return read_terms(section, position + [term for term in velocity if section.has(term[0])])


def _from_xyz(section: Section, frame: str, state: Array) -> tuple[Array, Array]:
    """Version 2's covariance in the axes of ALT_COV_REF_FRAME, turned to R, T and N."""
    own = _frame(section, "ALT_COV_REF_FRAME") if section.has("ALT_COV_REF_FRAME") else frame
    if (own == "ITRF") != (frame == "ITRF"):
        raise ValueError(
            f"{section.title}: REF_FRAME is {frame} and ALT_COV_REF_FRAME is {own}: give both in one frame"
        )
    covariance, rounding = _covariance(section, "XYZ")
    turn = rtn_to_inertial(state).T
    if lacks_velocity(covariance):  # turning would disguise placeholders
        covariance[3:] = covariance[:, 3:] = 0
    elif frame == "ITRF":
        turn = turn @ np.column_stack([earth_fixed_to_inertial(axis) for axis in np.eye(6)])
    return turn @ covariance @ turn.T, np.abs(turn) @ rounding @ np.abs(turn).T


def _shared_error(section: Section) -> Array | None:
    """σ·G along R, T and N, if the object's drag terms are given and can be read."""
    names = (_DENSITY, _POSITION, _VELOCITY)
    density, position, velocity = (next(filter(section.has, keys), "") for keys in names)
    if density and position:
        with suppress(ValueError):
            along = finite_array(position, section.vector(position, "m"), (3,))
            rate = finite_array(velocity, section.vector(velocity, "m/s"), (3,)) if velocity else np.zeros(3)
            return finite_array(density, section.number(density) * np.append(along, rate), (6,))
    return None
