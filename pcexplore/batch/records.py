"""One conjunction's results as a record of plain values, and records as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Required, TypedDict, cast

from ..methods.estimate import Estimate, Result
from ..scenario.model import Scenario


class Heading(TypedDict, total=False):
    """What a record says of its scenario."""

    source: Required[str]
    name: str
    lead_s: float
    uncertainty: str
    scale: float
    radius_m: float
    miss_distance_m: float
    rel_speed_mps: float
    stated_pc: float | None


class Record(Heading, total=False):
    """What `pcexplore pc --json` prints for one conjunction. One that failed has only "source" and "error"."""

    results: dict[str, Result]  # by method
    error: str


_RESULT_COLUMNS = ["pc", "low", "high", "raw_pc", "trusted", "seconds", "notes"]
COLUMNS = [*Heading.__annotations__, "method", *_RESULT_COLUMNS, "error", "job"]
_TEXT_COLUMNS = {"source", "name", "uncertainty", "method", "notes", "error", "job"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def heading(source: str, scenario: Scenario) -> Heading:
    """The description of a scenario that begins its record."""
    return Heading(
        source=source,
        name=scenario.name,
        lead_s=float(scenario.lead_s),
        uncertainty=scenario.primary.uncertainty.law,
        scale=float(scenario.scale),
        radius_m=float(scenario.radius_m),
        miss_distance_m=scenario.miss_distance_m,
        rel_speed_mps=scenario.rel_speed_mps,
        stated_pc=scenario.stated_pc,
    )


def record(source: str, scenario: Scenario, estimates: Iterable[Estimate]) -> Record:
    """The record of a scenario and its estimates."""
    return {**heading(source, scenario), "results": {estimate.method: estimate.to_dict() for estimate in estimates}}


def cell(value: Any) -> Any:
    """A value as CSV holds it. A spreadsheet would run text that starts like a formula, so that gets an apostrophe."""
    if isinstance(value, list):
        value = " | ".join(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        # Each row is one line, so that an interrupted file can be cut back to its last whole row.
        text = " ".join(value.encode(errors="replace").decode().splitlines())
        return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text
    return value


def csv_text(records: Iterable[Record], header: bool = True, job: str = "") -> str:
    """One row for each method of each record, or one for its error."""
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, extrasaction="ignore", lineterminator="\n")
    if header:
        writer.writeheader()
    for entry in records:
        results: Mapping[str, Mapping[str, Any]] = entry.get("results") or {"": {}}
        for method, result in results.items():
            row = {**entry, **result, "method": method, "job": job}
            writer.writerow({key: cell(value) for key, value in row.items()})
    return text.getvalue()


class Row(NamedTuple):
    """One row of a results file."""

    line: str
    job: str
    entry: Record  # It has one result, or an error.


def read_csv(path: Path) -> list[Row]:
    """The whole rows of a file that `csv_text` wrote."""
    header, *lines = path.read_bytes().decode("utf-8-sig", errors="replace").replace("\r\n", "\n").split("\n")
    if header != ",".join(COLUMNS):
        raise ValueError(f"{path} exists and is not a pcexplore results file: choose another name")
    try:
        return [_row(line) for line in lines[:-1] if line]  # The last line is empty, or was still being written.
    except (csv.Error, ValueError):
        raise ValueError(f"{path} has been edited, so the run cannot resume from it: choose another name") from None


def _row(line: str) -> Row:
    values = {column: _value(column, text) for column, text in zip(COLUMNS, next(csv.reader([line])), strict=True)}
    if values["error"]:
        return Row(line, values["job"], Record(source=values["source"], error=values["error"]))
    if values["miss_distance_m"] is None:
        raise ValueError("the miss distance is missing")
    result = {column: values[column] for column in _RESULT_COLUMNS}
    result["notes"] = result["notes"].split(" | ") if result["notes"] else []
    if result["raw_pc"] is None:
        del result["raw_pc"]
    entry = {column: values[column] for column in Heading.__annotations__} | {"results": {values["method"]: result}}
    return Row(line, values["job"], cast(Record, entry))


def _value(column: str, text: str) -> Any:
    if column in _TEXT_COLUMNS:
        return text.removeprefix("'")
    if column == "trusted":
        return text.lower() == "true"  # A spreadsheet saves it in capitals.
    return float(text) if text else None
