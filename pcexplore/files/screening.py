"""The closest approach of two sets of SGP4 mean elements, as a scenario.

With r and v the relative position and velocity, the distance has a minimum wherever r·v turns from negative to
positive. A scan brackets each such turn, and Brent's method finds it. Element sets carry no covariance, so a typical
one is assumed.
"""

import math
import re
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import scipy
from sgp4.api import Satrec

from ..checks import DEFAULT_RADIUS_M, MAX_LEAD_S
from ..numerics import Array
from ..orbits.forces import EARTH_RADIUS_M
from ..scenario.body import Body, bound_state
from ..scenario.covariance import with_completed
from ..scenario.model import Scenario
from ..scenario.uncertainty import Uncertainty
from .records import DAY_S, utc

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
DAY_ZERO, _JULIAN_DAY_ZERO = datetime(1949, 12, 31, tzinfo=UTC), 2433281.5  # SGP4 counts its days from here.


class ElementSet(NamedTuple):
    """One object's mean elements, ready to propagate."""

    name: str
    number: str  # This is its catalogue number, or is empty.
    model: Satrec
    remark: str = ""  # This is what a user should know of how the file gave them.
    decay_date: date | None = None

    @property
    def epoch(self) -> datetime:
        return DAY_ZERO + timedelta(self.model.jdsatepoch - _JULIAN_DAY_ZERO) + timedelta(self.model.jdsatepochF)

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
