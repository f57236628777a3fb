"""Files that look like conjunctions but hold too little for a Pc.

Each gets an error that says what to fetch.
"""

from ..syntax import Document
from .part import Part, UnknownFormat

# Keywords that together mark a format, and what to say of it.
_SUMMARIES: dict[tuple[str, ...], str] = {
    ("MIN_RNG", "TCA"): (
        "this is Space-Track's public summary (cdm_public), which has no state vectors and no covariances: "
        "fetch the full CDM (Space-Track's cdm class, open to operators), or the two objects' TLEs (its gp class)"
    ),
    ("NORAD_CAT_ID_1", "TCA"): (
        "this is a CelesTrak SOCRATES report, which has no state vectors and no covariances: "
        "fetch the two objects' TLEs or OMMs from CelesTrak, put both in one file, and give the TCA as near"
    ),
    ("EVENT_ID", "TIME_TO_TCA"): (
        "this is ESA's Kelvins table (the Collision Avoidance Challenge), which has no state vectors: "
        "fetch Armellin's table, which adds them (data.dat in github.com/arma1978/conjunction), or a full CDM"
    ),
    **{
        (f"CCSDS_{kind}_VERS",): (
            f"this is a CCSDS {kind}, which describes one orbit and no conjunction: "
            "fetch a CDM, or the two objects' TLEs or OMMs"
        )
        for kind in ("OEM", "OPM", "OCM")
    },
}
_RESULTS = {"SOURCE", "METHOD", "TRUSTED"}


def recognises(document: Document) -> bool:
    if document.keywords & {"SAT1_X", "OBJECT"}:  # a summary with the states added is a CDM
        return False
    return any(document.keywords.issuperset(keys) for keys in [*_SUMMARIES, _RESULTS])


def parts(document: Document) -> list[Part]:
    for keys, advice in _SUMMARIES.items():
        if document.keywords.issuperset(keys):
            raise ValueError(advice)
    raise UnknownFormat("this is a table of pcexplore's results: give the files that they came from")
