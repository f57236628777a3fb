"""Scoring several references over many scenarios, against one truth for each."""

import math
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, fields
from itertools import product
from typing import Any, TypeAlias

import cloudpickle
from tqdm import tqdm

from .. import methods
from ..checks import NotApplicable, WrongType, choice, number, quoted
from ..density.references import Family, ReferenceLike, Tuned
from ..files.catalogue import paper_table
from ..files.sources import PathLike, load, load_all
from ..methods import moments
from ..methods.settings import Settings
from ..parallel import in_order
from ..scenario.model import Scenario
from .records import Record, record
from .runs import PAPER_CASES

Candidate: TypeAlias = ReferenceLike | Mapping[str, Any]

_SETTINGS = [field.name for field in fields(Settings)]
_AHEAD = 64  # scenarios handed to an executor before their turn


def compare(
    references: Mapping[str, Candidate] | Sequence[Candidate],
    scenarios: Iterable[Scenario | PathLike] | Scenario | PathLike | None = None,
    *,
    truth: str | Sequence[float] = "importance",
    executor: Executor | None = None,
    progress: bool = False,
    **options: object,
) -> list[Record]:
    """Score references or rules over many scenarios. Each truth and each set of moments is computed once.

    Parameters
    ----------
    references : dict or list
        By the names to show. Each is anything that `reference=` takes, or a dict of the keywords of `probability`,
        such as `dict(reference="gamma", moments=4, tilt=1)`.
    scenarios : list, optional
        Scenarios, or anything that `load_all` opens. By default the paper's 396, of which `lead`, `uncertainty`
        and `scale` pick a subset.
    truth : str or list of float
        The method to score against, or each scenario's true Pc.
    executor : concurrent.futures.Executor, optional
        Threads, processes or a cluster. The results do not depend on it.
    progress : bool
        Whether to show a progress bar.
    **options
        The keywords of `load`, and those of `probability` that all the references share.

    Returns
    -------
    list of dict
        One record a scenario, as from `run_sources`, with its "truth". Each of its "results" has "pc" (as the series
        gave it, even outside [0, 1]), "error" (pc/truth − 1), "notes" and "seconds". Where a reference has no answer,
        "pc" and "error" are None. Where the truth is zero or doubtful nothing can be scored, and "results" is empty.

    Examples
    --------
    >>> tilted = {"reference": "gamma", "tilt": 1}
    >>> (entry,) = compare({"paper": "gamma", "tilted": tilted}, "example:curved")
    >>> [abs(result["error"]) < 0.05 for result in entry["results"].values()]
    [False, True]
    """
    given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    shared = {key: given.pop(key) for key in _SETTINGS if key in given}
    candidates, cases = _candidates(references, shared), _cases(scenarios, given)
    truths = _truths(truth, len(cases))
    tasks = (
        _Task(source, scenario, candidates, known, Settings(**shared))
        for (source, scenario), known in zip(cases, truths, strict=True)
    )
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        scored = in_order(executor, _score, tasks, _AHEAD)
    else:  # plain pickle cannot carry a lambda, or a function from a notebook, to another process
        scored = in_order(executor, _unpack_and_score, map(cloudpickle.dumps, tasks), _AHEAD)
    return list(tqdm(scored, total=len(cases), disable=not progress, unit="scenario", leave=False))


def _candidates(references: object, shared: Mapping[str, Any]) -> dict[str, Settings]:
    if isinstance(references, Mapping):
        named = [(str(name), candidate) for name, candidate in references.items()]
    elif isinstance(references, list | tuple):
        named = [(_name(candidate), candidate) for candidate in references]
    else:
        raise WrongType(f'give the references as a dict or a list, such as ["gamma"], not {quoted(references)}')
    if not named:
        raise ValueError("give at least one reference to score")
    found: dict[str, Settings] = {}
    for name, candidate in named:
        own = dict(candidate) if isinstance(candidate, Mapping) else {"reference": candidate}
        for key in own:
            choice(f"setting of {quoted(name)},", key, _SETTINGS)
        found[f"{name} ({len(found) + 1})" if name in found else name] = Settings(**{**shared, **own})
    return found


def _name(candidate: object) -> str:
    if isinstance(candidate, Mapping):
        return ", ".join(_name(value) if key == "reference" else f"{key}={value}" for key, value in candidate.items())
    if isinstance(candidate, Family):
        return candidate.name
    if isinstance(candidate, str | Tuned):
        return str(candidate)
    return getattr(candidate, "__name__", None) or getattr(getattr(candidate, "dist", None), "name", str(candidate))


def _cases(scenarios: Any, changes: dict[str, Any]) -> list[tuple[str, Scenario]]:
    """Each scenario, after the name of its source."""
    if scenarios is None:
        axes = {key: (changes[key],) if key in changes else values for key, values in PAPER_CASES.items()}
        grid: list[Any] = [changes | dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
        return [(source, load(source, **case)) for source in paper_table() for case in grid]
    found = []
    for item in [scenarios] if isinstance(scenarios, Scenario | str | os.PathLike) else scenarios:
        if isinstance(item, Scenario):
            found.append((item.name, item.vary(**changes) if changes else item))
        else:
            found += [(os.fspath(item), scenario) for scenario in load_all(item, **changes)]
    return found


def _truths(truth: str | Sequence[float], count: int) -> Sequence[str | float]:
    if isinstance(truth, str) or not isinstance(truth, Iterable):
        return [choice("truth", truth, methods.METHODS)] * count
    known = [number("each true Pc", value, 0, 1) for value in truth]
    if len(known) != count:
        raise ValueError(f"there are {count} scenarios, but {len(known)} true probabilities")
    return known


@dataclass(frozen=True)
class _Task:
    """All the work on one scenario, so that it shares one worker's caches of maps and moments."""

    source: str
    scenario: Scenario
    candidates: Mapping[str, Settings]
    truth: str | float
    truth_settings: Settings


def _unpack_and_score(packed: bytes) -> Record:
    return _score(cloudpickle.loads(packed))


def _score(task: _Task) -> Record:
    entry = record(task.source, task.scenario, [])
    if isinstance(task.truth, str):
        estimate = methods.run(task.scenario, task.truth, task.truth_settings)
        entry["truth"] = {"method": task.truth} | estimate.to_dict()
    else:
        entry["truth"] = {"method": "given", "pc": task.truth, "trusted": True}
    if entry["truth"]["trusted"] and (true_pc := entry["truth"]["pc"]):
        entry["results"] = {name: _result(task.scenario, each, true_pc) for name, each in task.candidates.items()}
    return entry


def _result(scenario: Scenario, settings: Settings, true_pc: float) -> Record:
    began = time.perf_counter()
    try:
        density = moments.density_of(scenario, settings)[0].aimed
        pc = float(density.partial_sums(0.0, scenario.radius_m**2)[-1])
        if not math.isfinite(pc / true_pc):
            raise NotApplicable("the series overflows")
        result: Record = {"pc": pc, "error": pc / true_pc - 1, "notes": list(density.warnings)}
    except (ValueError, ArithmeticError) as error:  # a rule that suits most moments may fail on a few
        if isinstance(error, WrongType):
            raise
        result = {"pc": None, "error": None, "notes": [str(error)]}
    return result | {"seconds": time.perf_counter() - began}
