"""Two sets of SGP4 mean elements: as two or three lines each (TLE), or as Orbit Mean-Elements Messages."""

import re
from collections.abc import Sequence

from sgp4 import io, omm
from sgp4.api import Satrec
from sgp4.earth_gravity import wgs72

from ...checks import quoted
from ...scenario.model import Scenario
from ..screening import ElementSet, conjunction, utc
from ..syntax import Document
from ..syntax.record import Record
from .part import Part

# How a second line begins: 2, the catalogue number, the inclination, the node and the eccentricity.
_LINE = re.compile(r"^[^\S\n]*+2\s++\w{1,5}\s++\d+\.\d{4}\s++\d+\.\d{4}\s++\d{7}\s", re.MULTILINE)
_HEAD = 5000  # characters in which a file of TLEs shows one
_LINE_LENGTH = 69
_ELEMENTS = (
    "MEAN_MOTION",
    "ECCENTRICITY",
    "INCLINATION",
    "RA_OF_ASC_NODE",
    "ARG_OF_PERICENTER",
    "MEAN_ANOMALY",
)
_SGP4_XP = 4  # the ephemeris type of a newer theory, whose elements SGP4 would misread
# The sgp4 package asks for these, and computes nothing from them.
_UNUSED = {
    "CLASSIFICATION_TYPE": "U",
    "OBJECT_ID": "",
    **dict.fromkeys(
        (
            "EPHEMERIS_TYPE",
            "ELEMENT_SET_NO",
            "REV_AT_EPOCH",
            "NORAD_CAT_ID",
            "MEAN_MOTION_DOT",
            "MEAN_MOTION_DDOT",
        ),
        "0",
    ),
}


def recognises(document: Document) -> bool:
    if _has_lines(document):
        return True
    return bool(document.keywords & {"MEAN_MOTION", "CCSDS_OMM_VERS"}) and "TCA" not in document.keywords


def parts(document: Document) -> list[Part]:
    return [
        Part(
            read,
            (_tles(document.text) if _has_lines(document) else document.records, document.near),
        )
    ]


def read(data: tuple[Sequence[Record | tuple[str, str, str]], object]) -> Scenario:
    sets, near = data
    if len(sets) != 2:
        count = "one element set" if len(sets) == 1 else f"{len(sets):,} element sets"
        raise ValueError(f"the file holds {count}: a conjunction needs exactly two, in one file")
    first, second = (
        _from_omm(own, f"element set {place}") if isinstance(own, Record) else _from_lines(*own)
        for place, own in enumerate(sets, start=1)
    )
    return conjunction(first, second, near)


def _has_lines(document: Document) -> bool:
    return bool(_LINE.search(document.text[:_HEAD]))


def _tles(text: str) -> list[tuple[str, str, str]]:
    """Each set's name, if it has one, and its two lines."""
    lines = [line.replace("\u00a0", " ").strip() for line in text.split("\n") if line.strip()]
    sets, name = [], ""
    unread = iter(lines)
    for line in unread:
        if line.startswith(("1 ", "2 ")) and len(line) > _LINE_LENGTH / 2:
            sets.append((name, line, next(unread, "")))
            name = ""
        elif not line.startswith("#"):
            name = line.removeprefix("0 ").strip()
    return sets


def _from_lines(name: str, first: str, second: str) -> ElementSet:
    """The fast reader of the sgp4 package checks nothing, so its slow one reads the lines first."""
    lines = first[:_LINE_LENGTH], second[:_LINE_LENGTH]
    owner = name or f"object {first[2:7].strip()}"
    try:
        io.twoline2rv(*lines, wgs72)
    except (ValueError, ArithmeticError, TypeError):
        raise ValueError(
            f"{owner}: the TLE is damaged: it needs lines 1 and 2 of the same object, "
            f"{_LINE_LENGTH} characters each, with every space kept"
        ) from None
    for line in lines:
        if line[-1:].isdigit() and len(line) == _LINE_LENGTH and int(line[-1]) != io.compute_checksum(line):
            raise ValueError(
                f"{owner}: line {line[0]} of the TLE fails its checksum: copy it again or, "
                f"if you edited it, end it with {io.compute_checksum(line)}"
            )
    model = Satrec.twoline2rv(*lines)
    if model.ephtype == _SGP4_XP:
        raise ValueError(f"{owner}: the elements are for SGP4-XP: fetch those for SGP4")
    return ElementSet(name or f"Object {model.satnum_str}", model.satnum_str.lstrip("0"), model)


def _from_omm(record: Record, title: str) -> ElementSet:
    fields = record.section(title)
    theory = fields.text("MEAN_ELEMENT_THEORY") or "SGP4"
    if fields.optional("EPHEMERIS_TYPE") == _SGP4_XP:
        theory = "SGP4-XP"
    if theory.upper() not in ("SGP4", "SGP/SGP4", "SGP4/SDP4", "SDP4", "TLE"):
        raise ValueError(f"{title}: the elements are for {quoted(theory)}: fetch those for SGP4")
    values = {key: fields.number(key) for key in (*_ELEMENTS, "BSTAR")}
    if not (values["MEAN_MOTION"] > 0 and 0 <= values["ECCENTRICITY"] < 1):
        raise ValueError(f"{title}: MEAN_MOTION must be above 0, and ECCENTRICITY from 0 to below 1")
    epoch = utc(f"{title}: EPOCH", fields.text("EPOCH"))
    model = Satrec()
    omm.initialize(model, _UNUSED | values | {"EPOCH": epoch.strftime("%Y-%m-%dT%H:%M:%S.%f")})
    number = fields.text("NORAD_CAT_ID").lstrip("0")
    return ElementSet(fields.text("OBJECT_NAME") or f"Object {number or title[-1]}", number, model)
