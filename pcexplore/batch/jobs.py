"""One conjunction, computed by several methods: the unit of work that a worker gets."""

import hashlib
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from .. import methods
from ..checks import WrongType, choice, quoted
from ..files.formats import Part
from ..files.sources import Conjunction, load
from ..inputs.distributions import scipy_name
from ..methods.settings import Settings, saved_settings
from ..orbits.forces import STATE, force_model
from ..scenario.model import Changes, Scenario
from .records import Record, record

# The benchmark's extra result: the moment method at its best, beside the paper's.
TILTED = "tilted"
_TILTED_SETTINGS = {"reference": "auto", "tilt": "auto"}
_SETTINGS = {field.name for field in fields(Settings)}
_LONG_PERIOD = "paper:16"  # options are tried on this encounter before any work


class Options(NamedTuple):
    """What a run asks of every conjunction."""

    methods: tuple[str, ...]
    changes: Mapping[str, Any]
    settings: Mapping[str, Any]


@dataclass(frozen=True)
class Job:
    """It carries its part of the file, so that a worker needs no access to the file."""

    source: str
    part: Part
    methods: tuple[str, ...]  # the results to compute
    changes: Mapping[str, Any]
    settings: Mapping[str, Any]
    key: str  # names the job in a results file, and differs whenever the results could

    def scenario(self) -> Scenario:
        return self.part.scenario().vary(**self.changes)


def split_options(names: str | Iterable[str] | None, options: Mapping[str, Any]) -> Options:
    """Method names, changes to the scenario, and settings.

    What is wrong for every source is refused here, once.
    """
    names = methods.default_methods() if names is None else names
    if not isinstance(names, Iterable):
        raise WrongType(f'methods must be names, as in "akella,importance", not {quoted(names)}')
    listed = [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)
    chosen = tuple(dict.fromkeys(choice("method", name, methods.METHODS) for name in listed))
    given = {key: value for key, value in options.items() if value is not None}
    settings = {key: value for key, value in given.items() if key in _SETTINGS}
    changes = {key: value for key, value in given.items() if key not in _SETTINGS}
    if unknown := changes.keys() - Changes.__annotations__.keys():
        raise WrongType(f"unknown keyword {min(unknown)!r}: give those of load and probability")
    Settings(**settings)
    load(_LONG_PERIOD, **{key: value for key, value in changes.items() if key != "half_window_s"})
    return Options(chosen, changes, settings)


def job_of(conjunction: Conjunction, options: Options, near: object = None, extra: tuple[str, ...] = ()) -> Job:
    """`extra` results are no part of the key, so that a file without them resumes, and gains them."""
    changes = {**options.changes, **({} if near is None else {"near": near})}
    described = _described(changes), _described(options.settings)
    text = repr((conjunction.source, conjunction.identity, options.methods, *described))
    key = "j" + hashlib.sha256(text.encode(errors="replace")).hexdigest()[:15]
    return Job(
        conjunction.source,
        conjunction.part,
        options.methods + extra,
        options.changes,
        options.settings,
        key,
    )


def _described(options: Mapping[str, Any]) -> list[tuple[str, Any]]:
    return [(key, _lasting(key, options[key])) for key in sorted(options)]


def _lasting(key: str, value: Any) -> Any:
    """Something whose repr is the same in another run, and only for the same value."""
    if key == "dynamics" and callable(value):
        return str(force_model(value).acceleration(STATE[:3], STATE[3:]))
    if name := scipy_name(value):
        return name, value.args, sorted(value.kwds.items())
    # An address says nothing of what a function does, so no later run may take this job for its own.
    return uuid.uuid4() if " at 0x" in repr(value) else value


def compute(job: Job) -> Record:
    """The job's record: its results, or its error."""
    try:
        scenario = job.scenario()
        entry = record(job.source, scenario, [])
        for name in job.methods:
            method, overrides = ("moments", _TILTED_SETTINGS) if name == TILTED else (name, {})
            settings = saved_settings(scenario.settings, **{**job.settings, **overrides})
            entry["results"][name] = methods.run(scenario, method, settings).to_dict()
        return entry
    except (ValueError, OSError) as error:
        return {"source": job.source, "error": str(error)}
    except Exception as error:  # one odd source must not end a long run
        return {
            "source": job.source,
            "error": f"the computation failed: {type(error).__name__}: {error}",
        }
