"""A CCSDS Conjunction Data Message (508.0-B-1), with the fields of version 2 that matter to a Pc.

A message has a header and a section for each of two objects. In KVN and XML, an object's keywords follow its OBJECT
line. In the flat forms of Space-Track and TraCSS they begin with SAT1_ or SAT2_, each unit is a field that ends in
_UNIT, and comments are fields too. A comment such as "Exclusion Volume Radius = 5 [m]" is kept under the keyword
"COMMENT EXCLUSION_VOLUME_RADIUS".
"""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from ..checks import DEFAULT_RADIUS_M, RADII_M, number, quoted
from ..numerics import Array
from ..orbits.dynamics import EARTH_RADIUS_M
from ..orbits.kepler import earth_fixed_to_inertial, rtn_to_inertial
from ..scenario import uncertainty
from ..scenario.model import Scenario
from ..scenario.uncertainty import LARGEST_TERM, ROLES, Body, Uncertainty, bound_state, finite_array, lacks_velocity
from .records import BLANKS, Entries, Field, Record, Section, identifier, keyword, split_unit
from .syntax import xml_messages

# A file with any of these keywords is taken for a CDM.
MARKS = {"CCSDS_CDM_VERS", "TRACSS_CDM_VERS", "TCA", "OBJECT", "SAT1_X", "CDMASXML"}


def read(record: Record) -> Scenario:
    """The scenario of one message."""
    header, *objects = _sections(record.entries())
    if not header.has("TCA"):
        raise ValueError(f"{header.title}: TCA is missing")
    frames = [_frame(section, "REF_FRAME") for section in objects]
    if frames.count("ITRF") == 1:
        raise ValueError(f"REF_FRAME is {frames[0]} for OBJECT1 and {frames[1]} for OBJECT2: give both in one frame")
    stated = [
        _object(section, frame, to_eme2000=frame == "GCRF" and "EME2000" in frames)
        for section, frame in zip(objects, frames, strict=True)
    ]
    radius_m, radius_remark = _radius(header, objects)
    remarks = {"radius": radius_remark}
    for section, own in zip(objects, stated, strict=True):
        for topic, remark in _covariance_remarks(section, own).items():
            remarks[topic] = f"{remarks.get(topic, '')} {remark}".strip()
    tca, created = header.time("TCA"), header.time("CREATION_DATE")
    return scenario_of(
        stated,
        name=" and ".join(own.name for own in stated),
        radius_m=radius_m,
        remarks={topic: remark for topic, remark in remarks.items() if remark},
        stated_pc=header.optional("COLLISION_PROBABILITY"),
        stated_miss_m=header.optional("MISS_DISTANCE", "m"),
        event=event_of((own.text(own.first("OBJECT_DESIGNATOR", "OBJECT_NAME")) for own in objects), tca),
        time_to_tca_s=(tca - created).total_seconds() if tca and created else None,
    )


# From stated states and covariances to a scenario. A row of a table is read by these functions too.


# The axes of a covariance, as CDMs and ESA's table name them.
AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
_EVENT_SPAN = timedelta(minutes=30)  # This is under half of any orbit, after which two objects may meet again.


class StatedObject(NamedTuple):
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
    objects: list[StatedObject],
    remarks: Mapping[str, str],
    stated_pc: float | None,
    stated_miss_m: float | None,
    **fields: Any,
) -> Scenario:
    """The scenario with these `fields`, its covariances completed if need be, and a remark on whatever is odd."""
    lacking = [uncertainty.lacks_velocity(own.covariance) for own in objects]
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


def _body(own: StatedObject, lacks_velocity: bool) -> Body:
    matrix = own.covariance.copy()
    if lacks_velocity:
        position_only = np.pad(matrix[:3, :3], (0, 3))
        matrix[:3, :3] = uncertainty.without_rounding(position_only, own.rounding)[:3, :3]
        matrix = uncertainty.completed(matrix, np.array(own.state))
    else:
        matrix = uncertainty.without_rounding(matrix, own.rounding)
    return Body(own.state, Uncertainty.from_covariance(matrix, shared_rtn=own.shared), own.name)


# One object's state and covariance

_STATE = {"X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}
_XYZ_AXES = ("X", "Y", "Z", "XDOT", "YDOT", "ZDOT")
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


def _frame(section: Section, key: str) -> str:
    frame = section.text(key).upper()
    if frame.startswith("ITRF"):
        return "ITRF"
    if frame not in _INERTIAL:
        fault = f"is {quoted(section.text(key))}" if frame else "is missing"
        raise ValueError(f"{section.title}: {key} {fault}, and it must be EME2000, GCRF or ITRF")
    return _INERTIAL[frame]


def _object(section: Section, frame: str, to_eme2000: bool) -> StatedObject:
    if section.has("ORBIT_CENTER") and section.text("ORBIT_CENTER").upper() != "EARTH":
        centre = quoted(section.text("ORBIT_CENTER"))
        raise ValueError(f"{section.title}: ORBIT_CENTER is {centre}, and only orbits about the Earth are modelled")
    state = np.array([section.number(key, unit) for key, unit in _STATE.items()])
    if frame == "ITRF":
        state = earth_fixed_to_inertial(state)
    if to_eme2000:
        state = np.kron(np.eye(2), _BIAS) @ state
    bound = bound_state(f"{section.title} (X to Z_DOT)", state)
    has_rtn = any(section.optional(key) for key in ("CR_R", "CT_T", "CN_N"))
    if not has_rtn and section.has("CX_X"):
        covariance, rounding = _from_xyz(section, frame, state)
    elif not has_rtn and section.has("CSIG3EIGVEC3"):
        raise ValueError(
            f"{section.title}: the covariance is given only as eigenvalues and eigenvectors (CSIG3EIGVEC3), "
            "which pcexplore does not read: fetch the message with its covariance in RTN or XYZ"
        )
    else:
        covariance, rounding = _covariance(section, AXES)
    name = section.text("OBJECT_NAME") or section.text("OBJECT_DESIGNATOR") or section.title
    return StatedObject(name, bound, covariance, rounding, _shared_error(section))


def _covariance(section: Section, axes: tuple[str, ...]) -> tuple[Array, Array]:
    """The covariance along six axes, and its rounding. The terms with velocity may be absent, as a whole block."""
    blocks: list[list[tuple[str, str, int, int]]] = [[], [], []]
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
    covariance, rounding = _covariance(section, _XYZ_AXES)
    turn = rtn_to_inertial(state).T
    if lacks_velocity(covariance):  # Turning would disguise placeholders.
        covariance[3:] = covariance[:, 3:] = 0
    elif frame == "ITRF":
        turn = turn @ np.column_stack([earth_fixed_to_inertial(axis) for axis in np.eye(6)])
    return turn @ covariance @ turn.T, np.abs(turn) @ rounding @ np.abs(turn).T


def _shared_error(section: Section) -> Array | None:
    """σ·G along R, T and N, if the object's drag terms are given and can be read."""
    density, position, velocity = section.first(*_DENSITY), section.first(*_POSITION), section.first(*_VELOCITY)
    if density and position:
        with suppress(ValueError):
            along = finite_array(position, section.vector(position, "m"), (3,))
            speed = finite_array(velocity, section.vector(velocity, "m/s"), (3,)) if velocity else np.zeros(3)
            return finite_array(density, section.number(density) * np.append(along, speed), (6,))
    return None


def _covariance_remarks(section: Section, own: StatedObject) -> dict[str, str]:
    """By topic, what the message says of an object's covariance that the scenario does not hold."""
    remarks = {}
    if own.shared is None and section.first(*_POSITION) and section.first(*_DENSITY):
        remarks["shared"] = f"{section.title}'s drag terms (DCP) cannot be read, so the shared drag error is left out."
    if section.text("COVARIANCE_METHOD").upper() == "DEFAULT":
        remarks["default"] = (
            f"{section.title}'s covariance is a default value that was not calculated from tracking "
            "(COVARIANCE_METHOD is DEFAULT), so Pc may be far off."
        )
    factor = section.optional(section.first("CSCALE_FACTOR", "COMMENT COVARIANCE_SCALE_FACTOR"))
    if factor and factor != 1:
        remarks["scale factor"] = (
            f"{section.title} states a covariance scale factor of {factor:g}. It is not applied here: "
            "the covariance is used as it is written."
        )
    return remarks


# The combined hard-body radius

_SPACE_TRACK_RADII = {
    "COMMENT OPERATOR_HARD_BODY_RADIUS": "Operator Hard Body Radius",
    "COMMENT EXCLUSION_VOLUME_RADIUS": "Exclusion Volume Radius",
}


class _OwnRadius(NamedTuple):
    title: str  # This is the object's title.
    field: str
    value_m: float


def _radius(header: Section, objects: list[Section]) -> tuple[float, str]:
    """The radius in m, and a remark on where it came from unless the header simply states it.

    The first that applies is taken: HBR; COMMENT HBR; COMMENT EFFECTIVE_HBR; the sum over both objects of the
    operator's radius or, lacking that, the exclusion radius. Zero stands for "not given".
    """
    own = [_OwnRadius(section.title, "HBR", _size(section, "HBR")) for section in objects if section.has("HBR")]
    if any(radius.value_m for radius in own):
        return _sum(own)
    for key in ("HBR", "COMMENT HBR"):
        if value := _size(header, key):
            return value, ""
    own = [_OwnRadius(section.title, "COMMENT HBR", _size(section, "COMMENT HBR")) for section in objects]
    if own := [radius for radius in own if radius.value_m]:
        return _sum(own)
    for section in (header, *objects):
        if value := _size(section, "COMMENT EFFECTIVE_HBR"):
            return value, f"The radius of {value:g} m is from the comment EFFECTIVE_HBR."
    return _space_track_radius(objects)


def _size(section: Section, key: str) -> float:
    return number(f"{section.title}: {key}", section.number(key, "m"), 0, RADII_M[1]) if section.has(key) else 0.0


def _space_track_radius(objects: list[Section]) -> tuple[float, str]:
    own, unread = [], ""
    for section in objects:
        for key, name in _SPACE_TRACK_RADII.items():
            try:
                value = _size(section, key)
            except ValueError:
                unread += f" {section.title}'s {name} cannot be read: {quoted(section.text(key))}."
                continue
            if value:
                own.append(_OwnRadius(section.title, name, value))
                break
    if not own:
        default = f"The CDM gives no hard-body radius (HBR), so the default of {DEFAULT_RADIUS_M:g} m is used."
        return DEFAULT_RADIUS_M, default + unread
    total, remark = _sum(own)
    return total, remark + unread


def _sum(own: list[_OwnRadius]) -> tuple[float, str]:
    total = sum(radius.value_m for radius in own)
    if len(own) == 1:
        return total, (
            f"Only {own[0].title} states its {own[0].field}, so the radius is {total:g} m. "
            "Increase it if the other object's size matters."
        )
    first, second = (f"{radius.title}'s {radius.field} ({radius.value_m:g} m)" for radius in own)
    return total, f"The radius of {total:g} m is the sum of {first} and {second}."


# Sorting a message's keywords into its header and its two objects

_TITLES = ("OBJECT1", "OBJECT2")
_PREFIXES = {"SAT1": "OBJECT1", "SAT2": "OBJECT2", "OBJECT1": "OBJECT1", "OBJECT2": "OBJECT2"}
_NAMED_VALUE = re.compile(r"[\s=:]*+([^=:]*+)[=:](.*)", re.DOTALL)
# TraCSS's subscriber feed runs its words together, as in object1XDotValue and object1XDotUnit.
_RUN_TOGETHER = re.compile(r"(OBJECT[12]|)([A-Z0-9]+?)(?:VALUE|(UNITS?))?")
_SPELLED_OUT = {
    key.replace("_", ""): key
    for key in (
        *("CREATION_DATE", "MISS_DISTANCE", "COLLISION_PROBABILITY", "OBJECT_NAME", "OBJECT_DESIGNATOR", *_STATE),
        *("REF_FRAME", "ALT_COV_REF_FRAME", "ORBIT_CENTER", "COVARIANCE_METHOD", "CSCALE_FACTOR"),
        *(_DENSITY[-1], _POSITION[-1], _VELOCITY[-1]),
        *(f"C{row}_{column}" for axes in (AXES, _XYZ_AXES) for row in axes for column in axes),
    )
}


def _sections(entries: Entries) -> tuple[Section, Section, Section]:
    """The header, OBJECT1 and OBJECT2."""
    fields = dict(entries)
    if fields.get("CDMASXML", Field("")).text:  # EU SST's JSON holds the whole message in one field.
        entries = xml_messages(fields["CDMASXML"].text)[0].entries()
    elif fields.keys() & {"OBJECT1XVALUE", "OBJECT1X"}:
        entries = [(_with_underscores(key), entry) for key, entry in entries]
    keys = {key for key, _ in entries}
    flat = "OBJECT" not in keys and any(key.partition("_")[0] in _PREFIXES for key in keys)
    found = _by_prefix(entries) if flat else _by_position(entries)
    for title in _TITLES:
        if title not in found:
            wanted = f"fields that begin with SAT{title[-1]}_" if flat else f"the line OBJECT = {title} and its data"
            raise ValueError(f"{title} is missing: a CDM needs {wanted}")
    return found[""], found["OBJECT1"], found["OBJECT2"]


def _with_underscores(key: str) -> str:
    match = _RUN_TOGETHER.fullmatch(key)
    if not match:
        return key
    owner, name, unit = match.groups()
    return "_".join(filter(None, [owner, _SPELLED_OUT.get(name, name), unit and "UNIT"]))


def _by_prefix(entries: Entries) -> dict[str, Section]:
    found = {"": Section("CDM header")}
    units = {key: entry.text.strip("[]") for key, entry in entries if key.endswith("_UNIT")}
    for whole, entry in entries:
        if whole in units:
            continue
        prefix, _, rest = whole.partition("_")
        title, key = (_PREFIXES[prefix], rest) if prefix in _PREFIXES else ("", whole)
        if title not in found:
            found[title] = Section(title)
        if key == "COMMENT":
            key, entry = _comment(entry)
        elif key.startswith("COMMENT_"):
            key, entry = key.replace("_", " ", 1), _comment_value(entry.text.rpartition("=")[2])
        if not entry.unit and (unit := units.get(f"{whole}_UNIT", "")).lower() not in BLANKS:
            entry = Field(entry.text, unit)
        found[title].add(key, entry)
    return found


def _by_position(entries: Entries) -> dict[str, Section]:
    current = Section("CDM header")
    found = {"": current}
    comments: Entries = []  # These have come since the last keyword.
    before: dict[str, Entries] = {}  # These comments stand just before each OBJECT line.
    previous: dict[str, Section] = {}
    for key, entry in entries:
        if key == "COMMENT":
            comments.append(_comment(entry))
            continue
        if key == "OBJECT":
            title = _title(entry.text, found)
            before[title], previous[title] = comments, current
            current = found[title] = Section(title)
        else:
            for pair in [*comments, (key, entry)]:
                current.add(*pair)
        comments = []
    for pair in comments:
        current.add(*pair)
    # A comment that stands before both objects is each one's own. Any other ends the section above it.
    of_objects = set.intersection(*({key for key, _ in before.get(title, [])} for title in _TITLES))
    for title, pairs in before.items():
        for key, entry in pairs:
            (found[title] if key in of_objects else previous[title]).add(key, entry)
    return found


def _title(text: str, found: dict[str, Section]) -> str:
    title = "".join(text.upper().split())
    if title not in _TITLES:
        raise ValueError(f"OBJECT must be OBJECT1 or OBJECT2, not {quoted(text)}")
    if title in found:
        raise ValueError(f"{title} is given twice in one message: begin each message with its own header")
    return title


def _comment(entry: Field) -> tuple[str, Field]:
    match = _NAMED_VALUE.fullmatch(entry.text)
    if not match:
        return "COMMENT", entry
    value, unit = _comment_value(match[2])
    return f"COMMENT {keyword(match[1].strip('_'))}", Field(value, unit or entry.unit)


def _comment_value(text: str) -> Field:
    """A comment's unit may have no brackets."""
    value, unit = split_unit(text)
    numbers, _, last = " ".join(value.split()).rpartition(" ")
    return Field(numbers, last) if numbers and not unit and last[0].isalpha() else Field(value, unit)
