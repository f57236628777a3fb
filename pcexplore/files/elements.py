"""Sets of SGP4 mean elements: as two or three lines each (TLE), or as Orbit Mean-Elements Messages (OMM)."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from sgp4 import io
from sgp4.alpha5 import from_alpha5
from sgp4.api import WGS72, Satrec
from sgp4.earth_gravity import wgs72

from ..checks import number, quoted
from ..scenario.model import Scenario
from .records import DAY_S, Record, Section, identifier, utc
from .screening import DAY_ZERO, ElementSet, conjunction
from .syntax import HEAD, Document

Lines = tuple[str, str, str]  # These are a TLE's name, which may be empty, and its two lines.
Unread = Record | Lines

# How a second line begins: 2, the catalogue number, the inclination, the node and the eccentricity.
_SECOND_LINE = re.compile(r"^[^\S\n]*+2\s++\w{1,5}\s++\d+\.\d{4}\s++\d+\.\d{4}\s++\d{7,8}\s", re.MULTILINE)
_LINE_LENGTH = 69
# The ephemeris types of other theories, whose elements SGP4 would misread.
_OTHER_THEORIES = {4: "SGP4-XP", 5: "SDP8", 6: "special perturbations"}
# What an OMM must say, if it says anything, for its numbers to be those that SGP4 expects.
_CONVENTIONS = {
    "TIME_SYSTEM": ("UTC",),
    "REF_FRAME": ("TEME", "TEME OF DATE", "TEMEOFDATE"),
    "CENTER_NAME": ("EARTH",),
}


class ChooseObjects(ValueError):
    """The file is a catalogue of element sets, from which two objects must be chosen."""

    labels: Sequence[str] = ()  # Each is an object's number and name, as in "25544 ISS (ZARYA)".


def recognises(document: Document) -> bool:
    """Whether the file holds element sets."""
    marks = {"MEAN_MOTION", "CCSDS_OMM_VERS", "TLE_LINE1"}
    return _has_lines(document) or (bool(document.keywords & marks) and "TCA" not in document.keywords)


def pair_in(document: Document) -> Sequence[Unread]:
    """The element sets of the two objects that were asked for, or the only two that the file holds."""
    sets: Sequence[Unread] = _tles(document.text) if _has_lines(document) else document.records
    if len(sets) < 2:
        raise ValueError("the file holds one element set, and a conjunction needs two: put both in one file")
    if document.objects:
        names = [_number_and_name(own) for own in sets]
        return [_best([sets[place] for place in _find(wanted, names)], document.near) for wanted in document.objects]
    if len(sets) > 2:
        error = ChooseObjects(
            f"the file holds {len(sets):,} element sets, and a conjunction needs two: "
            "choose two objects by their catalogue numbers or names"
        )
        error.labels = list(dict.fromkeys(filter(None, (_label(*_number_and_name(own)) for own in sets))))
        raise error
    return sets


def read(data: tuple[Sequence[Unread], object]) -> Scenario:
    """The conjunction of a pair of element sets, near a time if one was asked for."""
    (first, second), near = data
    return conjunction(_element_set(first, 1), _element_set(second, 2), near)


def _element_set(own: Unread, place: int) -> ElementSet:
    return _from_omm(own.section(f"element set {place}")) if isinstance(own, Record) else _from_lines(*own)


# Choosing from a catalogue


def _catalogue_number(text: str) -> str:
    """As plain digits. A TLE writes 100000 as A0000."""
    text = identifier(text).upper()
    return str(from_alpha5(text)) if re.fullmatch(r"[A-Z][0-9]{4}", text) else text


def _number_and_name(own: Unread) -> tuple[str, str]:
    """Either may be empty. The elements are not read, so a faulty set costs nothing until it is chosen."""
    if not isinstance(own, Record):
        return _catalogue_number(own[1][2:7]), own[0]
    with suppress(ValueError):
        return _named_in(own.section(""))
    return "", ""


def _named_in(fields: Section) -> tuple[str, str]:
    catalogue_number = fields.text("NORAD_CAT_ID") if fields.has("NORAD_CAT_ID") else fields.text("TLE_LINE1")[2:7]
    name = fields.text("OBJECT_NAME") or fields.text("TLE_LINE0").removeprefix("0 ")
    return _catalogue_number(catalogue_number), name


def _label(catalogue_number: str, name: str) -> str:
    return f"{catalogue_number} {name}".strip()


def _find(wanted: str, names: list[tuple[str, str]]) -> list[int]:
    """The places of the sets of the one object that has this number or, failing that, this name or label."""

    def plain(text: str) -> str:
        return " ".join(text.upper().split())

    words, wanted_number = plain(wanted), _catalogue_number(wanted)
    places = [place for place, own in enumerate(names) if own[0] == wanted_number]
    places = places or [place for place, own in enumerate(names) if words in (plain(own[1]), plain(_label(*own)))]
    if len({names[place][0] for place in places}) == 1:
        return places
    alike = [names[place] for place in places] or [own for own in names if words in plain(own[1])]
    labels = list(dict.fromkeys(_label(*own) for own in alike))
    examples = ", ".join(map(quoted, labels[:5]))
    if places:
        raise ValueError(f"{len(labels):,} objects are named {quoted(wanted)}, such as {examples}: give one's number")
    hint = f", but it has {examples}" if labels else ""
    raise ValueError(f"the file has no object with the number or name {quoted(wanted)}{hint}")


def _best(sets: list[Unread], near: object) -> Unread:
    """Of one object's sets, the latest, or the one whose epoch is nearest the time asked for."""
    if len(sets) == 1:
        return sets[0]
    epochs = [_element_set(own, place).epoch for place, own in enumerate(sets, start=1)]
    time = max(epochs) if near is None else utc("near", near)
    return sets[epochs.index(min(epochs, key=lambda epoch: abs(epoch - time)))]


# Two-line elements


def _has_lines(document: Document) -> bool:
    return bool(_SECOND_LINE.search(document.text[:HEAD]))


def _tles(text: str) -> list[Lines]:
    lines = [line.replace("\u00a0", " ").strip() for line in text.split("\n") if line.strip()]
    sets, name, place = [], "", 0
    while place < len(lines):
        line, place = lines[place], place + 1
        if line.startswith(("1 ", "2 ")) and len(line) > _LINE_LENGTH / 2:
            # A set that has lost a line must not take one from the next set.
            whole = line.startswith("1 ") and place < len(lines) and lines[place].startswith("2 ")
            sets.append((name, line, lines[place] if whole else ""))
            name, place = "", place + whole
        elif not line.startswith("#"):
            name = line.removeprefix("0 ").strip()
    return sets


def _from_lines(name: str, first: str, second: str) -> ElementSet:
    owner = name or f"object {first[2:7].strip()}"
    # CelesTrak's SOCRATES pages have served an eighth digit of eccentricity, which shifts the rest of the line.
    extra_digit = second[33] if re.fullmatch(r"[0-9]{8} ", second[26:35]) else ""
    if extra_digit:
        second = second[:33] + second[34:]
    lines = first[:_LINE_LENGTH], second[:_LINE_LENGTH]
    try:
        io.twoline2rv(*lines, wgs72)  # The fast reader below checks nothing, so this slow one reads the lines first.
    except (ValueError, ArithmeticError, TypeError):
        raise ValueError(
            f"{owner}: the TLE is damaged: it needs lines 1 and 2 of the same object, "
            f"of {_LINE_LENGTH} characters each, with every space kept"
        ) from None
    for line, extra in zip(lines, (0, int(extra_digit or 0)), strict=True):
        checksum = io.compute_checksum(line)
        if (
            len(line) == _LINE_LENGTH
            and line[-1].isdigit()
            and int(line[-1]) not in (checksum, (checksum + extra) % 10)
        ):
            raise ValueError(
                f"{owner}: line {line[0]} of the TLE fails its checksum: copy it again or, "
                f"if you edited it, end it with {checksum}"
            )
    model = Satrec.twoline2rv(*lines)
    if model.ephtype in _OTHER_THEORIES:
        raise ValueError(f"{owner}: the elements are for {_OTHER_THEORIES[model.ephtype]}: fetch those for SGP4")
    found = ElementSet(name or f"Object {model.satnum_str}", _catalogue_number(model.satnum_str), model)
    if int(extra_digit or 0):
        eccentricity = model.ecco + int(extra_digit) * 1e-8
        angles = model.argpo, model.inclo, model.mo, model.nodeo
        return found._replace(model=_model(found.epoch, model.bstar, eccentricity, model.no_kozai, angles))
    return found


def _model(
    epoch: datetime, bstar: float, eccentricity: float, radians_per_minute: float, angles: Sequence[float]
) -> Satrec:
    """`angles` are the argument of perigee, the inclination, the mean anomaly and the node, in radians."""
    perigee, inclination, anomaly, node = angles
    days = (epoch - DAY_ZERO).total_seconds() / DAY_S
    model = Satrec()
    # The zeros are the catalogue number and the derivatives of the mean motion, from which SGP4 computes nothing.
    model.sgp4init(
        WGS72, "i", 0, days, bstar, 0, 0, eccentricity, perigee, inclination, anomaly, radians_per_minute, node
    )
    return model


# Orbit Mean-Elements Messages


def _from_omm(fields: Section) -> ElementSet:
    _check_conventions(fields)
    catalogue_number, name = _named_in(fields)
    lost = _lost_from_epoch(fields)
    has_lines = fields.has("TLE_LINE1") and fields.has("TLE_LINE2")
    if has_lines and (lost or not fields.has("MEAN_MOTION")):
        found = _from_lines(name, fields.text("TLE_LINE1"), fields.text("TLE_LINE2"))
    else:
        name = name or f"Object {catalogue_number or fields.title.split()[-1]}"
        found = ElementSet(name, catalogue_number, _from_elements(fields))
    remarks = []
    if lost and not has_lines:
        remarks.append(
            f"The epoch of {found.name}, {fields.text('EPOCH')}, seems to have lost its {lost}, as happens in a "
            "spreadsheet. An object in low orbit moves over 7 km a second, so the miss distance and Pc may be far off."
        )
    if fields.has("CX_X"):
        remarks.append(f"The covariance in the OMM of {found.name} is not read.")
    decay = fields.time(fields.first("DECAY_DATE", "USER_DEFINED_DECAY_DATE"))
    return found._replace(remark=" ".join(remarks), decay_date=decay.date() if decay else None)


def _check_conventions(fields: Section) -> None:
    theory = fields.text("MEAN_ELEMENT_THEORY") if fields.has("MEAN_ELEMENT_THEORY") else "SGP4"
    theory = _OTHER_THEORIES.get(round(fields.optional("EPHEMERIS_TYPE") or 0), theory)
    if theory.upper() not in ("SGP4", "SGP/SGP4", "SGP4/SDP4", "SDP4", "TLE"):
        raise ValueError(f"{fields.title}: the elements are for {quoted(theory)}: fetch those for SGP4")
    for key, names in _CONVENTIONS.items():
        if fields.has(key) and fields.text(key).upper() not in names:
            raise ValueError(f"{fields.title}: {key} is {quoted(fields.text(key))}, and SGP4 needs it to be {names[0]}")
    if fields.has("REF_FRAME_EPOCH") and fields.time("REF_FRAME_EPOCH") != fields.time("EPOCH"):
        raise ValueError(f"{fields.title}: REF_FRAME_EPOCH differs from EPOCH, and SGP4 needs the frame of the epoch")


def _lost_from_epoch(fields: Section) -> str:
    """What is missing from an epoch that is too coarse to place an object, or ""."""
    text = fields.text("EPOCH").upper()
    if fields.has("EPOCH_MICROSECONDS") or re.search(r"[.,]\d", text):
        return ""
    if re.search(r"\d:\d\d:\d|T\d{6}", text):
        return "fraction of a second"
    return "seconds" if re.search(r"\d[T ]\d", text) else "time of day"


def _from_elements(fields: Section) -> Satrec:
    revolutions_per_day, eccentricity = fields.number("MEAN_MOTION", "rev/day"), fields.number("ECCENTRICITY")
    if not (revolutions_per_day > 0 and 0 <= eccentricity < 1):
        raise ValueError(f"{fields.title}: MEAN_MOTION must be above 0, and ECCENTRICITY must be from 0 to below 1")
    angles = [
        fields.number(key, "deg") for key in ("ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE")
    ]
    epoch = utc(f"{fields.title}: EPOCH", fields.text("EPOCH"))
    if fields.has("EPOCH_MICROSECONDS") and not epoch.microsecond:  # Space-Track's older layout keeps them apart.
        microseconds = number(f"{fields.title}: EPOCH_MICROSECONDS", fields.number("EPOCH_MICROSECONDS"), 0, 1e6)
        epoch += timedelta(microseconds=microseconds)
    return _model(epoch, fields.number("BSTAR"), eccentricity, revolutions_per_day / 720 * math.pi, angles)
