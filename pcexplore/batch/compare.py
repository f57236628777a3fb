"""Scoring several references over many scenarios, against one truth for each."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from html import escape
from typing import Any, TypeAlias, TypedDict

import numpy as np

from .. import methods
from ..checks import NotApplicable, WrongType, choice, number, quoted
from ..density.references import Family, ReferenceLike, Tuned
from ..files.formats import paper_table
from ..files.sources import PathLike, load, load_all
from ..methods import moments
from ..methods.estimate import Settings
from ..progress import timed
from ..scenario.model import Scenario
from . import paper_cases, run_tasks
from .jobs import SETTINGS, Heading, failure, heading

Candidate: TypeAlias = ReferenceLike | Mapping[str, Any]


class Score(TypedDict):
    """One reference's result on one scenario. `pc` and `error` are None where it has no answer."""

    pc: float | None
    error: float | None  # pc/truth − 1
    notes: list[str]
    seconds: float


class Comparison(Heading):
    """The record of one scenario in `compare`."""

    results: dict[str, Score]  # by the name of the reference
    truth: dict[str, Any]  # "method", and that method's result


class Comparisons(list[Comparison]):
    """The records of `compare`. A notebook shows them as their summary."""

    def summary(self) -> str:
        """A table of each reference's scores over all the scenarios, as plain text."""
        caption, rows = self._table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for name, *cells in rows]
        return "\n".join([*lines, caption])

    def _repr_html_(self) -> str:
        caption, (header, *rows) = self._table()
        head = "".join(f"<th>{title}</th>" for title in header)
        body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
        # These classes keep MathJax from typesetting a name that has dollar signs.
        table = (
            f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
        )
        return f"{table}<p>{caption}</p>"

    def _table(self) -> tuple[str, list[list[str]]]:
        scored = [entry["results"] for entry in self if entry["results"]]
        rows = [["Reference", "Within 3%", "Within 10%", "Within a factor of 2", "No answer", "Time (s)"]]
        for name in dict.fromkeys(name for results in scored for name in results):
            own = [results[name] for results in scored if name in results]
            ratios = 1 + np.array([score["error"] for score in own], dtype=float)
            # As in `plots.share_within`, half the truth is as bad as twice the truth.
            counts = [np.sum((1 / factor <= ratios) & (ratios <= factor)) for factor in (1.03, 1.1, 2)]
            seconds = sum(score["seconds"] for score in own)
            rows.append([name, *map(str, counts), str(np.isnan(ratios).sum()), f"{seconds:.2f}"])
        return f"The counts are of scenarios: {len(scored)} of {len(self)} have a trusted true Pc above zero.", rows


def compare(
    references: Mapping[str, Candidate] | Sequence[Candidate],
    scenarios: Iterable[Scenario | PathLike] | Scenario | PathLike | None = None,
    *,
    truth: str | Sequence[float] = "importance",
    executor: Executor | None = None,
    progress: bool = False,
    **options: object,
) -> Comparisons:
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
        One record for each scenario, as from `run_sources`, with its "truth". Each of its "results" has "pc" (as the
        series gave it, even outside [0, 1]), "error" (pc/truth − 1), "notes" and "seconds". Where a reference has no
        answer, or a rule raises an exception, "pc" and "error" are None and the note says why. Where the truth is zero
        or doubtful, nothing can be scored and "results" is empty.

        A notebook shows this list as one table of scores, and its `summary()` gives that table as text.

    Examples
    --------
    >>> tilted = {"reference": "gamma", "tilt": 1}
    >>> (entry,) = compare({"paper": "gamma", "tilted": tilted}, "example:curved")
    >>> [abs(result["error"]) < 0.05 for result in entry["results"].values()]
    [False, True]
    """
    given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    shared = {key: given.pop(key) for key in SETTINGS if key in given}
    candidates, cases = _candidates(references, shared), _cases(scenarios, given)
    truths = _truths(truth, len(cases))
    tasks = [
        partial(_comparison, source, scenario, candidates, known, Settings(**shared))
        for (source, scenario), known in zip(cases, truths, strict=True)
    ]
    return Comparisons(run_tasks(tasks, executor, progress))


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
            choice(f"setting of {quoted(name)},", key, SETTINGS)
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
    """Pairs of the name of a source and a scenario."""
    if scenarios is None:
        return [(source, load(source, **case)) for source in paper_table() for case in paper_cases(changes)]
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


def _comparison(
    source: str, scenario: Scenario, candidates: Mapping[str, Settings], truth: str | float, settings: Settings
) -> Comparison:
    """All the work on one scenario is one task, so that it shares one worker's caches of maps and moments."""
    if isinstance(truth, str):
        known: dict[str, Any] = {"method": truth, **methods.run(scenario, truth, settings).to_dict()}
    else:
        known = {"method": "given", "pc": truth, "trusted": True}
    can_score = known["trusted"] and known["pc"]
    scores = {name: _score(scenario, each, known["pc"]) for name, each in candidates.items()} if can_score else {}
    return {**heading(source, scenario), "results": scores, "truth": known}


def _score(scenario: Scenario, settings: Settings, true_pc: float) -> Score:
    def attempt() -> tuple[float | None, list[str]]:
        try:
            density = moments.density_of(scenario, settings)[0].aimed
            pc = float(density.partial_sums(0.0, scenario.radius_m**2)[-1])
            if not math.isfinite(pc / true_pc):
                raise NotApplicable("the terms of the series are too large to compute")
            return pc, list(density.warnings)
        except Exception as error:  # A rule is a user's own code, and its failure must cost only this score.
            return None, [failure(error)]

    (pc, notes), costs = timed(attempt)
    return Score(pc=pc, error=None if pc is None else pc / true_pc - 1, notes=notes, seconds=sum(costs.values()))
