"""The closest approach of two sets of SGP4 mean elements, as a scenario."""

import math
import re
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from sgp4.api import SGP4_ERRORS, Satrec

from ..arrays import Array
from ..checks import DEFAULT_RADIUS_M, WrongType, quoted
from ..orbits.j2 import EARTH_RADIUS_M
from ..scenario.body import Body, bound_state
from ..scenario.covariance import with_completed
from ..scenario.model import Scenario
from ..scenario.uncertainty import Uncertainty

# Standard deviations along R, T and N at an element set's epoch, averaged over each class of orbit.
# Flohrer, Krag and Klinkrad (2008), "Assessment and Categorization of TLE Orbit Errors for the US SSN
# Catalogue", table 1.
ASSUMED_M = {
    "LEO": (102, 471, 126),
    "MEO": (73, 131, 54),
    "GTO": (1960, 3897, 1808),
    "HEO": (824, 1367, 1059),
    "GEO": (359, 432, 86),
}
_LOW_M = EARTH_RADIUS_M + 2000e3
_GEOSTATIONARY_M = (40164e3, 44164e3)

_DAY_S = 86400.0
_SEARCH_S = 7 * _DAY_S
_STEP_S = 60.0  # the minima of the distance between two orbits are tens of minutes apart
_TIME_TOLERANCE_S = 1e-7  # a millimetre at the highest speeds
_FARTHEST_DAYS = 365  # from an epoch: beyond, SGP4 says nothing of where along its orbit an object is
_J2000, _J2000_DAY = datetime(2000, 1, 1, 12, tzinfo=UTC), 2451545.0


class ElementSet(NamedTuple):
    name: str
    number: str  # in the catalogue, or empty
    model: Satrec

    @property
    def epoch(self) -> datetime:
        return _J2000 + timedelta(self.model.jdsatepoch - _J2000_DAY) + timedelta(self.model.jdsatepochF)

    def states(self, start: datetime, seconds: Array) -> tuple[Array, Array]:
        """SGP4's error codes, and rows of position (m) and velocity (m/s) in its inertial frame, TEME."""
        days = ((start - self.epoch).total_seconds() + seconds) / _DAY_S
        whole = np.full(days.size, self.model.jdsatepoch)
        codes, position_km, velocity_kmps = self.model.sgp4_array(whole, self.model.jdsatepochF + days)
        return codes, 1e3 * np.hstack([position_km, velocity_kmps])


def utc(name: str, value: object) -> datetime:
    """A time from a datetime, or from ISO text with a date or a day of the year.

    It is UTC unless it says.
    """
    if isinstance(value, date | np.datetime64):
        value = str(value)
    if not isinstance(value, str):
        raise WrongType(f'{name} must be a time such as "2009-02-10T16:56", not {quoted(value)}')
    text = value.strip().upper().removesuffix("UTC").strip()
    try:
        if ordinal := re.match(r"(\d{4}-\d{3})(?=[T ]|$)", text):
            text = datetime.strptime(ordinal[1], "%Y-%j").date().isoformat() + text[ordinal.end() :]
        time = datetime.fromisoformat(text)
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError(f'{name} must be a time such as "2009-02-10T16:56", not {quoted(value)}') from None


def conjunction(first: ElementSet, second: ElementSet, near: object = None) -> Scenario:
    """The closest approach in the week after the later epoch, or the approach nearest in time to `near`.

    A date with no time of day asks for the closest approach of that day.
    """
    if first.number and first.number == second.number:
        raise ValueError(f"both element sets are of object {first.number}: give one for each of two objects")
    pair = first, second
    if near is None:
        start, span_s, searched = (
            max(first.epoch, second.epoch),
            _SEARCH_S,
            "the week after the later epoch",
        )
        time_s = _closest(pair, start, span_s)
    else:
        start = utc("near", near)
        if max(abs(start - own.epoch) for own in pair) > timedelta(_FARTHEST_DAYS):
            raise ValueError(
                f"near is over a year from the elements' epoch, {_text(first.epoch)}: fetch ones of that time"
            )
        if not re.search(r"\d[T ]\d", str(near).upper()):
            time_s, searched = _closest(pair, start, _DAY_S), "that day"
        else:
            time_s, searched = min(_approaches(pair, start, -_DAY_S, _DAY_S), key=abs), ""
    time = start + timedelta(seconds=time_s)
    primary, secondary = (_body(own, own.states(start, np.array([time_s]))[1][0]) for own in pair)
    ages = " and ".join(f"{(time - own.epoch) / timedelta(1):.1f}" for own in pair)
    which = f"The closest approach in {searched}" if searched else "The approach nearest that time"
    return Scenario(
        primary=primary,
        secondary=secondary,
        coordinates="equinoctial",
        name=f"{first.name} and {second.name}",
        origin="elements",
        remarks={
            "assumed": _assumption(pair),
            "time": f"{which} is at {_text(time)}, by SGP4, when the elements are {ages} days old.",
            "radius": f"Element sets give no size: the default radius of {DEFAULT_RADIUS_M:g} m is used.",
        },
    )


Pair = tuple[ElementSet, ElementSet]


def _relative(pair: Pair, start: datetime, seconds: Array) -> Array:
    """NaN where SGP4 fails, as it does once an object has come down."""
    return pair[1].states(start, seconds)[1] - pair[0].states(start, seconds)[1]


def _approaches(pair: Pair, start: datetime, from_s: float, to_s: float) -> list[float]:
    """The seconds after `start` of every minimum of distance: where r·v turns from negative to positive."""

    def closing(seconds: Array) -> Array:
        relative = _relative(pair, start, seconds)
        return np.sum(relative[:, :3] * relative[:, 3:], axis=1)

    times = np.arange(from_s, to_s + _STEP_S / 2, _STEP_S)
    failure = ""
    for own in pair:
        codes = own.states(start, times)[0]
        if codes.any():  # SGP4 can bring a fallen object back up: stop at its first failure
            failed = int(np.flatnonzero(codes)[0])
            failure = f"SGP4 cannot follow {own.name} past {_text(start + timedelta(seconds=times[failed]))}"
            failure, times = f"{failure}: {SGP4_ERRORS[codes[failed]]}", times[:failed]
    rates = closing(times)
    turns = np.flatnonzero((rates[:-1] < 0) & (rates[1:] >= 0))
    if not turns.size:
        raise ValueError(
            failure or "the two objects have no closest approach in the time searched: give another as near"
        )
    return [
        brentq(
            lambda time: closing(np.array([time]))[0],
            times[i],
            times[i + 1],
            xtol=_TIME_TOLERANCE_S,
        )
        for i in turns
    ]


def _closest(pair: Pair, start: datetime, span_s: float) -> float:
    times = np.array(_approaches(pair, start, 0, span_s))
    return float(times[np.argmin(np.linalg.norm(_relative(pair, start, times)[:, :3], axis=1))])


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
    uncertainty = Uncertainty.from_deviations(ASSUMED_M[_orbit_class(own.model)])
    return with_completed(Body(bound_state(own.name, state), uncertainty, own.name))


def _assumption(pair: Pair) -> str:
    classes = dict.fromkeys(_orbit_class(own.model) for own in pair)
    sizes = "; ".join("{}, {} and {} m".format(*ASSUMED_M[name]) + f" in {name}" for name in classes)
    return (
        "Element sets carry no covariance: this Pc rests on an assumed one, with deviations along R, T and N of "
        f"{sizes}, times the scale (Flohrer, Krag and Klinkrad 2008). Real errors grow with the elements' age."
    )


def _text(time: datetime) -> str:
    """To a hundredth of a second."""
    rounded = time + timedelta(milliseconds=5)
    return f"{rounded:%Y-%m-%d %H:%M:%S}.{math.floor(rounded.microsecond / 1e4):02d} UTC"
