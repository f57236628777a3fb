"""Sets of SGP4 mean elements, as two or three lines each (TLE) or as Orbit Mean-Elements Messages (OMM).

The first half of this file finds the closest approach of two sets, and the second half reads them.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import scipy
from sgp4 import io
from sgp4.alpha5 import from_alpha5
from sgp4.api import WGS72, Satrec
from sgp4.earth_gravity import wgs72

from ..checks import DEFAULT_RADIUS_M, MAX_LEAD_S, number, quoted
from ..numerics import Array
from ..orbits.dynamics import EARTH_RADIUS_M
from ..scenario.model import Scenario
from ..scenario.uncertainty import Body, Uncertainty, bound_state, with_completed
from .records import DAY_S, Record, Section, identifier, utc
from .syntax import HEAD, Document

# The closest approach of two sets, as a scenario.
#
# With r and v the relative position and velocity, the distance has a minimum wherever r·v turns from negative to
# positive. A scan brackets each such turn, and Brent's method finds it. Element sets carry no covariance, so a typical
# one is assumed.


# Standard deviations along R, T and N at an element set's epoch, averaged over each class of orbit.
# Flohrer, Krag and Klinkrad (2008), "Assessment and Categorization of TLE Orbit Errors for the US SSN
# Catalogue", table 1.
_ASSUMED_M = {
    "LEO": (102, 471, 126),
    "MEO": (73, 131, 54),
    "GTO": (1960, 3897, 1808),
    "HEO": (824, 1367, 1059),
    "GEO": (359, 432, 86),
}
_LOW_M = EARTH_RADIUS_M + 2000e3  # This is the top of low orbit.
_GEOSTATIONARY_M = (40164e3, 44164e3)  # These are 2,000 km on each side of the geostationary radius.

_STEP_S = 60.0  # The minima of the distance between two orbits are tens of minutes apart.
_DAY_ZERO, _JULIAN_DAY_ZERO = datetime(1949, 12, 31, tzinfo=UTC), 2433281.5  # SGP4 counts its days from here.


class ElementSet(NamedTuple):
    """One object's mean elements, ready to propagate."""

    name: str
    number: str  # This is its catalogue number, or is empty.
    model: Satrec
    remark: str = ""  # This is what a user should know of how the file gave them.
    decay_date: date | None = None

    @property
    def epoch(self) -> datetime:
        return _DAY_ZERO + timedelta(self.model.jdsatepoch - _JULIAN_DAY_ZERO) + timedelta(self.model.jdsatepochF)

    def states(self, start: datetime, seconds: Array) -> tuple[Array, Array]:
        """At n times after `start`: SGP4's error codes (n,), and states (n, 6) in m and m/s in its frame, TEME."""
        days = ((start - self.epoch).total_seconds() + seconds) / DAY_S
        whole = np.full(days.size, self.model.jdsatepoch)
        codes, position_km, velocity_kmps = self.model.sgp4_array(whole, self.model.jdsatepochF + days)
        return codes, 1e3 * np.hstack([position_km, velocity_kmps])


Pair = tuple[ElementSet, ElementSet]


def conjunction(first: ElementSet, second: ElementSet, near: object = None) -> Scenario:
    """The closest approach in the week after the later epoch, or the approach nearest in time to `near`.

    A date with no time of day asks for the closest approach of that day.
    """
    pair = first, second
    start = max(first.epoch, second.epoch) if near is None else utc("near", near)
    _check(pair, start, near)
    if near is None:
        time_s, found, stopped = _closest(pair, start, 7 * DAY_S, "the week after the later epoch")
    elif re.search(r"\d[T ]\d", str(near).upper()):
        time_s, found, stopped = _nearest(pair, start)
    else:
        time_s, found, stopped = _closest(pair, start, DAY_S, "that day")
    time = start + timedelta(seconds=time_s)
    for own in pair:
        if own.decay_date and time.date() > own.decay_date:
            raise ValueError(
                f"{own.name} re-entered on {own.decay_date} (its DECAY_DATE), before the approach that SGP4 finds "
                f"at {_text(time)}: search at an earlier time"
            )
    primary, secondary = (_body(own, own.states(start, np.array([time_s]))[1][0]) for own in pair)
    ages = " and ".join(f"{(time - own.epoch) / timedelta(days=1):.1f}" for own in pair)
    remarks = {
        "assumed": _assumption(pair),
        "time": f"{found} at {_text(time)}, by SGP4, when the elements are {ages} days old.",
        "stopped": stopped and f"The search stopped early: {stopped}.",
        "elements": f"{first.remark} {second.remark}".strip(),
        "radius": f"Element sets give no size, so the default radius of {DEFAULT_RADIUS_M:g} m is used.",
    }
    return Scenario(
        primary=primary,
        secondary=secondary,
        coordinates="equinoctial",
        name=f"{first.name} and {second.name}",
        origin="elements",
        remarks={topic: remark for topic, remark in remarks.items() if remark},
    )


def _check(pair: Pair, start: datetime, near: object) -> None:
    first, second = pair
    if first.number and first.number == second.number:
        raise ValueError(f"both element sets are of object {first.number}: give one for each of two objects")
    oldest = max(pair, key=lambda own: abs(start - own.epoch))
    # After a year, SGP4 says nothing of where along its orbit an object is.
    if abs(start - oldest.epoch).total_seconds() > MAX_LEAD_S:
        raise ValueError(
            f"{'the later epoch' if near is None else 'the time asked for'} is over a year from the epoch of "
            f"{oldest.name}, {_text(oldest.epoch)}: fetch elements of that time"
        )
    if not _relative(pair, first.epoch, np.array([0, DAY_S]))[:, :3].any():
        raise ValueError(
            f"the element sets of {first.name} and {second.name} are identical, as they are for docked spacecraft, "
            "so the two have no closest approach"
        )


# The search. Each kind gives the seconds after `start`, the words for what it found, and any reason for stopping early.


def _closest(pair: Pair, start: datetime, span_s: float, span_name: str) -> tuple[float, str, str]:
    """The least distance in a span of time, which may be at one of its ends."""
    times, stopped = _scan_times(pair, start, 0, span_s)
    candidates = np.array([*_minima(pair, start, times), times[0], times[-1]])
    time_s = float(candidates[np.argmin(np.linalg.norm(_relative(pair, start, candidates)[:, :3], axis=1))])
    searched = "the time searched" if stopped else span_name
    if times[0] < time_s < times[-1]:
        return time_s, f"The closest approach in {searched} is", stopped
    end, beyond = ("start", "before") if time_s == times[0] else ("end", "after")
    found = f"The objects are closest at the {end} of {searched}, and may be closer {beyond} it. The {end} is"
    return time_s, found, stopped


def _nearest(pair: Pair, start: datetime) -> tuple[float, str, str]:
    """The minimum of distance that is nearest in time to `start`, within a day."""
    times, stopped = _scan_times(pair, start, -DAY_S, DAY_S)
    minima = _minima(pair, start, times)
    if not minima:
        raise ValueError(stopped or "the two objects have no closest approach within a day of that time: try another")
    return min(minima, key=abs), "The approach nearest that time is", stopped


def _scan_times(pair: Pair, start: datetime, from_s: float, to_s: float) -> tuple[Array, str]:
    """Evenly spaced seconds after `start` at which SGP4 can follow both objects, and why any are left out.

    After an object has re-entered, SGP4 can bring it back up and report no error. So each is followed all the way from
    its epoch, and nothing beyond its first failure is used.
    """
    times, stopped = np.arange(from_s, to_s + _STEP_S / 2, _STEP_S), ""
    for own in pair:
        epoch_s = _STEP_S * round((own.epoch - start).total_seconds() / _STEP_S)
        path = np.arange(min(from_s, epoch_s), max(to_s, epoch_s) + _STEP_S / 2, _STEP_S)
        failures = path[own.states(start, path)[0] != 0]
        earliest_s = failures[failures < epoch_s].max(initial=-np.inf)
        latest_s = failures[failures >= epoch_s].min(initial=np.inf)
        if latest_s <= times[-1]:
            days = math.ceil(100 * (latest_s - epoch_s) / DAY_S) / 100
            stopped = (
                f"SGP4 cannot follow {own.name} past {_text(start + timedelta(seconds=latest_s))}, "
                f"within {days:.2f} days of its epoch, most likely because it has re-entered"
            )
        elif earliest_s >= times[0]:
            stopped = f"SGP4 cannot follow {own.name} back past {_text(start + timedelta(seconds=earliest_s))}"
        times = times[(earliest_s < times) & (times < latest_s)]
        if not times.size:
            raise ValueError(stopped)
    return times, stopped


def _relative(pair: Pair, start: datetime, seconds: Array) -> Array:
    """The second object's states (n, 6) relative to the first's. They are NaN where SGP4 fails."""
    return pair[1].states(start, seconds)[1] - pair[0].states(start, seconds)[1]


def _minima(pair: Pair, start: datetime, times: Array) -> list[float]:
    """The time of every minimum of distance between the first and the last of `times`."""

    def r_dot_v(seconds: Array | float) -> Array:
        relative = _relative(pair, start, np.atleast_1d(seconds))
        return np.sum(relative[:, :3] * relative[:, 3:], axis=1)

    values = r_dot_v(times)
    turns = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    return [scipy.optimize.brentq(lambda time: r_dot_v(time)[0], times[i], times[i + 1]) for i in turns]


# The assumed uncertainty


def _orbit_class(model: Satrec) -> str:
    earth_m = 1e3 * model.radiusearthkm
    perigee_m, apogee_m = earth_m * (1 + model.altp), earth_m * (1 + model.alta)
    inner, outer = _GEOSTATIONARY_M
    if apogee_m < _LOW_M:
        return "LEO"
    if perigee_m > inner and apogee_m < outer:
        return "GEO"
    if perigee_m > _LOW_M and apogee_m < inner:
        return "MEO"
    return "GTO" if perigee_m < _LOW_M and apogee_m > inner else "HEO"


def _body(own: ElementSet, state: Array) -> Body:
    uncertainty = Uncertainty.from_deviations(_ASSUMED_M[_orbit_class(own.model)])
    return with_completed(Body(bound_state(own.name, state), uncertainty, own.name))


def _assumption(pair: Pair) -> str:
    classes = dict.fromkeys(_orbit_class(own.model) for own in pair)
    sizes = "; ".join("{}, {} and {} m".format(*_ASSUMED_M[name]) + f" in {name}" for name in classes)
    return (
        "Element sets carry no covariance, so this Pc rests on an assumed one. Its standard deviations "
        f"along R, T and N are {sizes}, times the scale (Flohrer, Krag and Klinkrad 2008). "
        "Real errors grow with the elements' age."
    )


def _text(time: datetime) -> str:
    """To a hundredth of a second."""
    rounded = time + timedelta(milliseconds=5)
    return f"{rounded:%Y-%m-%d %H:%M:%S}.{rounded.microsecond // 10_000:02d} UTC"


# Reading a file of element sets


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
        return found._replace(model=_sgp4_model(found.epoch, model.bstar, eccentricity, model.no_kozai, angles))
    return found


def _sgp4_model(
    epoch: datetime, bstar: float, eccentricity: float, radians_per_minute: float, angles: Sequence[float]
) -> Satrec:
    """`angles` are the argument of perigee, the inclination, the mean anomaly and the node, in radians."""
    perigee, inclination, anomaly, node = angles
    days = (epoch - _DAY_ZERO).total_seconds() / DAY_S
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
    return _sgp4_model(epoch, fields.number("BSTAR"), eccentricity, revolutions_per_day / 720 * math.pi, angles)
