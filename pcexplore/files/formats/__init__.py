"""The kinds of file that pcexplore reads.

To add one, write it in a file and list it in `FORMATS`.
"""

from ..syntax import Document
from . import armellin, cdm, elements, saved, summaries
from .part import Format, Part, UnknownFormat

# The first that recognises a file reads it.
FORMATS: list[Format] = [
    elements,
    summaries,
    cdm,
    armellin,
    saved,
]


def parts_of(content: bytes, near: object = None) -> list[Part]:
    """Each conjunction of a file, not yet read."""
    document = Document(content, near)
    if not document.text.strip():
        raise UnknownFormat("the file is empty")
    for kind in FORMATS:
        if kind.recognises(document):
            return kind.parts(document)
    if not document.records:
        raise UnknownFormat("the file holds no conjunction: its list or table is empty")
    raise UnknownFormat(
        'not a CDM, a scenario file (it has no "format": 1), element sets or a table of conjunctions: '
        "none of their keywords, such as CCSDS_CDM_VERS, TCA or OBJECT, is in it"
    )
