"""The kinds of file that pcexplore reads, what it says of those that it cannot, and the encounters that it ships with.

To add a kind, write a function from a record to a scenario, and list it in `FORMATS`.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ..checks import quoted
from ..scenario import file
from ..scenario.model import Scenario, paper_uncertainty
from ..scenario.uncertainty import ROLES
from . import cdm, elements, tables
from .records import Record
from .syntax import Document, is_json


class UnknownFormat(ValueError):
    """The file is not about conjunctions at all."""


class Part(NamedTuple):
    """One conjunction of a file: `read(data)` gives its scenario, or raises a ValueError.

    It may be sent to another process. `repr(data)` identifies it when a run resumes.
    """

    read: Callable[[Any], Scenario]
    data: Any

    def scenario(self) -> Scenario:
        with suppress(MemoryError):
            return self.read(self.data)
        raise ValueError("there is not enough memory to read this conjunction")


class Format(NamedTuple):
    """A kind of file. Any object with these two functions will do."""

    recognises: Callable[[Document], bool]  # It goes by the document's `text` or its `keywords`.
    parts: Callable[[Document], list[Part]]


def _by_record(read: Callable[[Record], Scenario], recognises: Callable[[set[str]], object]) -> Format:
    """A format that is recognised by its keywords, and has one conjunction in each message or row."""
    return Format(
        lambda document: bool(recognises(document.keywords)),
        lambda document: [Part(read, record) for record in document.records],
    )


# Files that look like conjunctions but hold too little for a Pc: the keywords that together mark each, and the advice.
_SUMMARIES: dict[tuple[str, ...], str] = {
    ("MIN_RNG", "TCA"): (
        "this is Space-Track's public summary (cdm_public), which has no state vectors and no covariances: "
        "fetch the full CDM (Space-Track's cdm class, open to operators), or the two objects' TLEs (its gp class)"
    ),
    ("NORAD_CAT_ID_1", "TCA"): (
        "this is a CelesTrak SOCRATES report, which has no state vectors and no covariances: "
        "fetch the two objects' TLEs or OMMs from CelesTrak, and put both in one file"
    ),
    ("EVENT_ID", "TIME_TO_TCA"): (
        "this is an extract of ESA's Kelvins table (the Collision Avoidance Challenge) that has no state vectors, "
        "since it lacks the column relative_position_r or t_j2k_sma: fetch the table with all its columns"
    ),
    **{
        (f"CCSDS_{kind}_VERS",): (
            f"this is a CCSDS {kind}, which describes one orbit and no conjunction: "
            "fetch a CDM, or the two objects' TLEs or OMMs"
        )
        for kind in ("OEM", "OPM", "OCM")
    },
}
_RESULTS_COLUMNS = {"SOURCE", "METHOD", "TRUSTED"}


def _is_summary(document: Document) -> bool:
    if document.keywords & {"SAT1_X", "OBJECT"}:  # A summary with the states added is a CDM.
        return False
    return any(document.keywords.issuperset(keys) for keys in [*_SUMMARIES, _RESULTS_COLUMNS])


def _refuse_summary(document: Document) -> list[Part]:
    for keys, advice in _SUMMARIES.items():
        if document.keywords.issuperset(keys):
            raise ValueError(advice)
    raise UnknownFormat("this is a table of pcexplore's results: give the files that they came from")


def _read_saved(text: str) -> Scenario:
    try:
        content = json.loads(text)
    except ValueError as error:
        raise ValueError(f"the scenario file cannot be read, because the JSON is broken ({error})") from None
    if not isinstance(content, dict):
        raise ValueError("a scenario file is one JSON object: put each scenario in a file of its own")
    return Scenario(**file.fields_of(content))


KELVINS = _by_record(tables.read_kelvins, {"EVENT_ID", "RELATIVE_POSITION_R", "T_J2K_SMA"}.issubset)

# The first that recognises a file reads it.
FORMATS: list[Format] = [
    Format(elements.recognises, lambda document: [Part(elements.read, (elements.pair_in(document), document.near))]),
    KELVINS,
    Format(_is_summary, _refuse_summary),
    _by_record(cdm.read, cdm.MARKS.intersection),
    _by_record(tables.read_armellin, {"P_J2K_X", "S_J2K_X"}.intersection),
    _by_record(tables.read_tracss, {"X1", "X2", "C1_11"}.issubset),
    Format(
        lambda document: is_json(document.text) and "FORMAT" in document.keywords,
        lambda document: [Part(_read_saved, document.text)],
    ),
]


def parts_of(document: Document) -> list[Part]:
    """Each conjunction of a file, not yet read."""
    if not document.text.strip():
        raise UnknownFormat("the file is empty")
    for kind in FORMATS:
        if kind.recognises(document):
            return kind.parts(document)
    if not document.records:
        raise UnknownFormat("the file holds no conjunction, because its list or table is empty")
    raise UnknownFormat(
        "the file is not a CDM, a table of conjunctions, a pair of element sets or a scenario file: "
        'it has none of their keywords, such as CCSDS_CDM_VERS, TCA, MEAN_MOTION or "format": 1'
    )


# The encounters that ship with the package.


DATA = Path(__file__).parent / "data"
_EXAMPLE_FILES = {Path(name).stem: name for name in ("routine.cdm", "curved.cdm", "drifting.cdm", "iridium-cosmos.tle")}
EXAMPLES = tuple(_EXAMPLE_FILES)


@cache
def paper_table() -> dict[str, dict[str, Any]]:
    """The paper's encounters by name, with each semi-major axis in km."""
    rows = json.loads((DATA / "encounters.json").read_text(encoding="utf-8"))["encounters"]
    return {f"paper:{number}": row for number, row in enumerate(rows, start=1)}


def is_built_in(source: str) -> bool:
    """Whether the source has the form of a built-in name, and so is not a path."""
    return source.startswith(("paper:", "example:"))


def built_in_part(source: str, near: object = None, objects: tuple[str, str] | None = None) -> Part:
    """A built-in encounter, not yet read. Only element sets use `near` and `objects`."""
    has_elements = _EXAMPLE_FILES.get(source.removeprefix("example:"), "").endswith(".tle")
    return _example(source, near, objects) if has_elements and (near is not None or objects) else Part(built_in, source)


def _example(source: str, near: object = None, objects: tuple[str, str] | None = None) -> Part:
    content = (DATA / _EXAMPLE_FILES[source.removeprefix("example:")]).read_bytes()
    return parts_of(Document(content, near, objects))[0]


@cache
def built_in(source: str) -> Scenario:
    """The encounter named "paper:N" or "example:NAME"."""
    kind, _, key = source.partition(":")
    if kind == "example" and key in EXAMPLES:
        return replace(_example(source).scenario(), name=source)
    if source not in paper_table():
        examples = ", ".join(f"example:{name}" for name in EXAMPLES)
        raise ValueError(
            f"there is no encounter {quoted(source)}: choose from paper:1 to paper:{len(paper_table())}, {examples}"
        )
    rows = [paper_table()[source][role] for role in ROLES]
    first, second = ([1e3 * axis_km, *others] for axis_km, *others in rows)
    small, large = paper_uncertainty("normal")
    scenario = Scenario.from_elements(first, second, (small, large), name=source, lead="1d")
    return replace(scenario, origin="paper")


def changes_from(base: Scenario, scenario: Scenario) -> dict[str, Any]:
    """The simple keywords of `vary` in which a scenario differs from `base`."""
    fields = {"lead": "lead_s", "scale": "scale", "radius": "radius_m"}
    fields |= {name: name for name in ("dynamics", "coordinates", "correlated")}
    changes = {
        key: getattr(scenario, name) for key, name in fields.items() if getattr(scenario, name) != getattr(base, name)
    }
    law = scenario.primary.uncertainty.law
    return changes | ({} if law in ("marginal", base.primary.uncertainty.law) else {"uncertainty": law})


def is_variant(scenario: Scenario) -> bool:
    """Whether `load` would give this scenario from its name and simple keywords."""
    if scenario.name not in (*paper_table(), *(f"example:{key}" for key in EXAMPLES)):
        return False
    base = built_in(scenario.name)
    return base.vary(**changes_from(base, scenario)) == scenario
