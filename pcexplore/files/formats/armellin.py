"""Roberto Armellin's table of conjunctions, derived from ESA's Collision Avoidance Challenge.

Its columns are described in github.com/arma1978/conjunction: for the primary (p) and the secondary (s),
a J2000 state and a position covariance along R, T and N, in km and s.
"""

from ...checks import DEFAULT_RADIUS_M
from ...scenario.body import ROLES, bound_state
from ...scenario.model import Scenario
from ..syntax import Document
from ..syntax.record import Record, Section
from .part import Part
from .stated import Stated, read_terms, scenario_of

_STATE = {"X": "km", "Y": "km", "Z": "km", "VX": "km/s", "VY": "km/s", "VZ": "km/s"}
_TERMS = {"RR": (0, 0), "TT": (1, 1), "NN": (2, 2), "RT": (0, 1), "RN": (0, 2), "TN": (1, 2)}


def recognises(document: Document) -> bool:
    return bool(document.keywords & {"P_J2K_X", "S_J2K_X"})


def parts(document: Document) -> list[Part]:
    return [Part(read, record) for record in document.records]


def read(record: Record) -> Scenario:
    row = record.section("the row")
    if row.has("ID"):
        row.title = f"ID {row.text('ID')}"
    radius_m, remarks = DEFAULT_RADIUS_M, {}
    if "R" in row.fields:
        radius_m = row.number("R", "km")
    else:
        remarks["radius"] = f"The table gives no radius (R): the default of {DEFAULT_RADIUS_M:g} m is used."
    objects = [_object(row, role) for role in ROLES]
    name = f"Conjunction {row.text('ID')}".strip()
    return scenario_of(objects, name, radius_m, remarks, row.optional("PC"), row.optional("D^*", "km"))


def _object(row: Section, role: str) -> Stated:
    letter = role[0].upper()
    state = [row.number(f"{letter}_J2K_{axis}", unit) for axis, unit in _STATE.items()]
    terms = [(f"{letter}_C_{pair}", "km**2", *place) for pair, place in _TERMS.items()]
    return Stated(role.capitalize(), bound_state(f"{row.title}: {role}", state), *read_terms(row, terms))
