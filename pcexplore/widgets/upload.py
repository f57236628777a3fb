"""From an uploaded file to entries for the menu."""

from typing import NamedTuple

from ..checks import MAX_FILE_BYTES
from ..files.sources import Entry, read_all
from ..scenario.model import Scenario
from .choices import Choices
from .menu import title

LIMIT = f"{MAX_FILE_BYTES // 10**6} MB"
HINT = f"CDMs (KVN, XML, JSON or CSV), two element sets, or a saved scenario: up to {LIMIT}"
_MOST_FAULTS_NAMED = 5


class Upload(NamedTuple):
    named: list[tuple[str, Scenario]]  # each conjunction that can be shown, with its name for the menu
    faults: str  # what was passed over and why, or ""


def read_upload(filename: str, content: bytes) -> Upload:
    """A bad row costs only that row. Raises ValueError if nothing in the file can be shown."""
    if len(content) > MAX_FILE_BYTES:
        raise ValueError(
            f"it is over the limit of {LIMIT} for uploads. Open a larger file by its path, "
            "with pcexplore pc or pcx.load_all"
        )
    entries = read_all(content)
    named, faults = [], []
    for place, entry in enumerate(entries, start=1):
        if fault := _fault(entry):
            faults.append(f"{entry.label}: {fault}" if entry.label else fault)
        elif entry.scenario:
            named.append((f"{place}. {title(entry.scenario)}" if len(entries) > 1 else filename, entry.scenario))
    listed = "; ".join(faults[:_MOST_FAULTS_NAMED])
    if len(faults) > _MOST_FAULTS_NAMED:
        listed += f"; and {len(faults) - _MOST_FAULTS_NAMED:,} more"
    if not named:
        raise ValueError(listed)
    summary = f"{len(faults):,} of the {len(entries):,} conjunctions in {filename} could not be read ({listed})."
    return Upload(named, summary if faults else "")


def _fault(entry: Entry) -> str:
    if not entry.scenario:
        return entry.error
    try:
        Choices.opening("", entry.scenario)  # its saved settings may be bad
    except ValueError as error:
        return str(error)
    return ""
