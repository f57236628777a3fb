"""The kinds of file that pcexplore reads, and what it says of those that it cannot.

To add a kind, write a function from a record to a scenario, and list it in `FORMATS`.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from ..scenario import file
from ..scenario.model import Scenario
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
