"""Jobs and their results files: the work on one conjunction, its record as CSV, and resuming an interrupted run."""

import csv
import hashlib
import io
import math
import pickle
import re
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Required, TypedDict, cast

from .. import methods
from ..checks import WrongType, choice, quoted
from ..density.references import Family, source_of
from ..encounter.cloud import cloud_of
from ..files.sources import Conjunction, load
from ..inputs.distributions import scipy_name
from ..methods.estimate import Estimate, Result, Settings, saved_settings
from ..orbits.dynamics import STATE, force_model
from ..scenario.model import Changes, Scenario
from ..scenario.uncertainty import Uncertainty

# Records: one conjunction's results as plain values, and as rows of CSV.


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


class JobRecord(Heading, total=False):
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


def record(source: str, scenario: Scenario, estimates: Iterable[Estimate]) -> JobRecord:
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


def csv_text(records: Iterable[JobRecord], header: bool = True, job: str = "") -> str:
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


class ResultRow(NamedTuple):
    """One row of a results file."""

    line: str
    job: str
    entry: JobRecord  # It has one result, or an error.


def read_csv(path: Path) -> list[ResultRow]:
    """The whole rows of a file that `csv_text` wrote."""
    header, *lines = path.read_bytes().decode("utf-8-sig", errors="replace").replace("\r\n", "\n").split("\n")
    if header != ",".join(COLUMNS):
        raise ValueError(f"{path} exists and is not a pcexplore results file: choose another name")
    try:
        return [_row(line) for line in lines[:-1] if line]  # The last line is empty, or was still being written.
    except (csv.Error, ValueError):
        raise ValueError(f"{path} has been edited, so the run cannot resume from it: choose another name") from None


def _row(line: str) -> ResultRow:
    values = {column: _value(column, text) for column, text in zip(COLUMNS, next(csv.reader([line])), strict=True)}
    if values["error"]:
        return ResultRow(line, values["job"], JobRecord(source=values["source"], error=values["error"]))
    if values["miss_distance_m"] is None:
        raise ValueError("the miss distance is missing")
    result = {column: values[column] for column in _RESULT_COLUMNS}
    result["notes"] = result["notes"].split(" | ") if result["notes"] else []
    if result["raw_pc"] is None:
        del result["raw_pc"]
    entry = {column: values[column] for column in Heading.__annotations__} | {"results": {values["method"]: result}}
    return ResultRow(line, values["job"], cast(JobRecord, entry))


def _value(column: str, text: str) -> Any:
    if column in _TEXT_COLUMNS:
        return text.removeprefix("'")
    if column == "trusted":
        return text.lower() == "true"  # A spreadsheet saves it in capitals.
    return float(text) if text else None


# A job is one conjunction, to be computed by several methods. Its key finds its rows in a results file.


TILTED = "tilted"  # The benchmark's extra result: the moment method at its best, beside the paper's version.
SETTINGS = [setting.name for setting in fields(Settings)]
_LONG_PERIOD = "paper:16"  # Options are tried on this encounter before any work.
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")  # Python's default repr has one, which says nothing of the value.
_KEY_DIGITS = 15  # With this many hexadecimal digits, two of a million jobs share a key once in a million runs.


@dataclass(frozen=True)
class Options:
    """What a run asks of every conjunction."""

    methods: tuple[str, ...]
    changes: Mapping[str, Any]  # the keywords of `Scenario.vary`
    settings: Mapping[str, Any]  # the keywords of `probability`
    selection: Mapping[str, Any] = field(default_factory=dict)  # the keywords of `load` that choose the conjunction


def checked_options(names: str | Iterable[str] | None, keywords: Mapping[str, Any]) -> Options:
    """Sort a user's keywords. Whatever would be wrong for every source is refused here, once."""
    names = methods.default_methods() if names is None else names
    if not isinstance(names, Iterable):
        raise WrongType(f'methods must be names, as in "akella,importance", not {quoted(names)}')
    listed = [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)
    chosen = tuple(dict.fromkeys(choice("method", name, methods.METHODS) for name in listed))
    given = {key: value for key, value in keywords.items() if value is not None}
    settings = {key: value for key, value in given.items() if key in SETTINGS}
    changes = {key: value for key, value in given.items() if key not in SETTINGS}
    if unknown := changes.keys() - Changes.__annotations__.keys():
        raise WrongType(f"there is no keyword {min(unknown)!r}: the keywords are those of load and probability")
    Settings(**settings)
    load(_LONG_PERIOD, **{key: value for key, value in changes.items() if key != "half_window_s"})
    return Options(chosen, changes, settings)


@dataclass(frozen=True)
class Job:
    """It carries its part of the file, so that a worker needs no access to the file."""

    conjunction: Conjunction
    options: Options
    methods: tuple[str, ...]  # The results to compute. They may include `TILTED`, and leave out those already known.

    @property
    def source(self) -> str:
        return self.conjunction.source

    def scenario(self) -> Scenario:
        """Read the conjunction, and make the changes that were asked for."""
        return self.conjunction.part.scenario().vary(**self.options.changes)

    def method_and_settings(self, name: str, scenario: Scenario) -> tuple[str, Settings]:
        """How to compute the result with this name. The options override a scenario file's own settings."""
        method, overrides = ("moments", {"reference": "auto", "tilt": "auto"}) if name == TILTED else (name, {})
        return method, saved_settings(scenario.settings, **{**self.options.settings, **overrides})


def compute(job: Job) -> JobRecord:
    """The job's record, with its results or its error. One odd source must not end a long run."""
    try:
        scenario = job.scenario()
        entry = record(job.source, scenario, [])
        for name in job.methods:
            entry["results"][name] = methods.run(scenario, *job.method_and_settings(name, scenario)).to_dict()
        return entry
    except Exception as error:
        return JobRecord(source=job.source, error=failure(error))


def failure(error: Exception) -> str:
    """What to tell a user about an exception."""
    if isinstance(error, ValueError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there was not enough memory to compute this conjunction"
    return f"the computation failed with {type(error).__name__}: {error}"


# Keys


def key_of(job: Job) -> str:
    """The text in the "job" column of a results file. It differs whenever the results could.

    It is "k", then a hash of the job's description. If that description cannot tell every input from every other, a
    hash of what it omits follows. Earlier releases wrote "j" and the first hash alone, so their rows match a job only
    if nothing is omitted. Their files resume only for as long as the description stays exactly as it is.
    """
    options = job.options
    groups = [sorted({**options.changes, **options.selection}.items()), sorted(options.settings.items())]
    described = [[(name, _described(name, value)) for name, value in group] for group in groups]
    try:
        key = "k" + _hash(repr((job.source, job.conjunction.identity, options.methods, *described)))
    except MemoryError:  # The identity may be the whole of a large file.
        return "k" + _unique()
    omitted = "".join(_omitted(name, value) for group in groups for name, value in group)
    return f"{key}-{_hash(omitted)}" if omitted else key


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:_KEY_DIGITS]


def _unique() -> str:
    """This stands for what cannot be described, so that no later run takes the job for its own."""
    return uuid.uuid4().hex


def _described(name: str, value: Any) -> Any:
    """Something whose repr is the same in another run."""
    if name == "dynamics" and callable(value):
        return str(force_model(value).acceleration(STATE[:3], STATE[3:]))
    if family := scipy_name(value):
        return family, value.args, sorted(value.kwds.items())
    return _ADDRESS.sub("", repr(value)) if _ADDRESS.search(repr(value)) else value


def _omitted(name: str, value: Any) -> str:
    """What `_described` leaves out of an option, if anything."""
    if name == "dynamics" and callable(value):
        # heyoka cuts the text of a long expression short.
        expressions = force_model(value).acceleration(STATE[:3], STATE[3:])
        return pickle.dumps(expressions, protocol=4).hex() if "..." in str(expressions) else ""
    if name == "reference" and not isinstance(value, str):
        try:
            source = source_of(value)
        except ValueError:  # The user's own code can change, or read something that does.
            return _unique()
        return "" if isinstance(value, Family) or scipy_name(value) or source == f"pcx.{value!r}" else source
    if name == "uncertainty" and not isinstance(value, str):
        pair = [value] if isinstance(value, Uncertainty) else value
        return "".join(law.fingerprint for own in pair for law in own.laws if law.name == "marginal")
    return _unique() if _ADDRESS.search(repr(value)) else ""


# Resuming


def stored_results(path: Path, jobs: Mapping[str, Job]) -> dict[str, JobRecord]:
    """By key, the results that a file already holds for these jobs. They may be only some of a job's results.

    Rows of these jobs that were cut short, failed or are outdated are removed from the file, to be computed again.
    The rows of other jobs stay.
    """
    if not path.is_file() or not path.stat().st_size:
        return {}
    # A file that failed has one row, though it may now be read as several conjunctions.
    sources = {name for job in jobs.values() for name in (job.source, job.source.rpartition("#")[0])}
    rows = [row for row in read_csv(path) if not ("error" in row.entry and row.entry["source"] in sources)]
    descriptions = {key[1:].partition("-")[0] for key in jobs}
    if rows and descriptions.isdisjoint(row.job[1:].partition("-")[0] for row in rows):
        raise ValueError(
            f"{path} holds the results of a run with other sources or settings: choose another name, or delete it"
        )

    @lru_cache(maxsize=1)  # A job's rows are usually together.
    def scenario_of(key: str) -> Scenario:
        return jobs[key].scenario()

    done: dict[str, JobRecord] = {}
    kept = []
    for row in rows:
        key = "k" + row.job[1:]
        if key not in jobs:
            kept.append(row.line)
            continue
        with suppress(ValueError, OSError):  # A conjunction that can no longer be read is tried again, and says why.
            if _still_right(row, jobs[key], scenario_of(key)):
                kept.append(row.line)
                done.setdefault(key, row.entry)["results"].update(row.entry["results"])
    draft = path.with_name(path.name + ".part")
    draft.write_text("\n".join([",".join(COLUMNS), *kept, ""]), encoding="utf-8", newline="")
    draft.replace(path)
    return done


def _still_right(row: ResultRow, job: Job, scenario: Scenario) -> bool:
    """Whether a row need not be computed again. Earlier releases misread some files, and had a poorer tilt."""
    if "error" in row.entry or row.entry["radius_m"] != scenario.radius_m:
        return False
    if not math.isclose(row.entry["miss_distance_m"], scenario.miss_distance_m, rel_tol=1e-6, abs_tol=1e-6):
        return False
    if row.job.startswith("k"):
        return True
    ((name, result),) = row.entry["results"].items()
    completion = scenario.remarks.get("velocity")  # The note that missing velocity terms have been filled in.
    if completion and completion not in result["notes"]:
        return False
    method, settings = job.method_and_settings(name, scenario)
    if method != "moments" or (not settings.chosen_tilt and settings.reference != "auto"):
        return True
    cloud = cloud_of(scenario)
    return not cloud.laws or cloud.is_fast
