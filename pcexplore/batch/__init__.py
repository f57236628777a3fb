"""Many scenarios at once, in order, on any executor, with their results written as they come.

This file has `run_sources`, `benchmark`, and the runner that every batch of tasks goes through. `jobs` has the work on
one conjunction and its rows in a results file. `compare` scores several references against one truth.
"""

import os
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
from tqdm import tqdm

from ..checks import WrongType, quoted
from ..files.formats import paper_table
from ..files.sources import PathLike, Selection, conjunctions, expand
from ..progress import in_order, share_the_cores
from .jobs import TILTED, Job, JobRecord, checked_options, compute, csv_text, key_of, stored_results

T = TypeVar("T")

BENCHMARK_SAMPLES = 2**17  # This is 1/64 of the paper's samples, so that the benchmark takes minutes and not hours.
_PAPER_CASES = {"lead": ("1h", "1d", "1w"), "uncertainty": ("normal", "uniform"), "scale": (0.1, 1.0, 10.0)}
_AHEAD = 64  # This many tasks are handed to an executor before their turn, which keeps a small cluster busy.


def run_sources(
    sources: Iterable[PathLike] | PathLike,
    methods: str | Sequence[str] | None = None,
    *,
    output: PathLike | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **options: object,
) -> list[JobRecord]:
    """Compute every conjunction of some sources, as `pcexplore pc` does.

    Parameters
    ----------
    sources : str, path, or a list of them
        Anything that `load_all` opens. A warning names the files of a folder that are passed over.
    methods : str or list of str, optional
        Names, as in "akella,importance". By default: moments, akella, tmc, mc and importance.
    output : str or path, optional
        A CSV file that gets each row as it comes. A run that finds its own rows there does not
        repeat them, unless its reference is your own code, which may have changed.
    executor : concurrent.futures.Executor, optional
        Threads, processes or a cluster. The results do not depend on it.
    progress : bool
        Whether to show a progress bar.
    **options
        The keywords of `load` and `probability`.

    Returns
    -------
    list of dict
        One record for each conjunction, as `--json` prints them. One that fails has only "source" and "error".

    Examples
    --------
    >>> (entry,) = run_sources("example:routine", "akella")
    >>> round(entry["results"]["akella"]["pc"], 5)
    0.00867
    """
    jobs = source_jobs(sources, methods, options, lambda message: warnings.warn(message, stacklevel=4))
    return list(stream(jobs, output, executor, progress))


def benchmark(
    encounters: Iterable[int] = range(1, 23),
    methods: str | Sequence[str] | None = None,
    *,
    output: PathLike | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **options: object,
) -> list[JobRecord]:
    """Compute the paper's 18 scenarios for each encounter: three leads, two distributions and three scales.

    "moments" is the paper's: untilted, on the gamma reference. Unless `methods`, `reference` or `tilt` is
    given, each record also has "tilted": the moment method with both of those on "auto".

    Parameters
    ----------
    encounters : list of int
        From 1 to 22.
    methods, output, executor, progress
        As in `run_sources`.
    **options
        As in `run_sources`. `lead`, `uncertainty` and `scale` pick a subset, and `samples` is 2^17.

    Returns
    -------
    list of dict
        One record for each scenario.

    Examples
    --------
    >>> len(benchmark([1], "akella", lead="1h", uncertainty="normal"))
    3
    """
    given = {key: value for key, value in options.items() if value is not None}
    defaults = {"reference": "gamma", "samples": BENCHMARK_SAMPLES}
    extra = (TILTED,) if methods is None and given.keys().isdisjoint({"reference", "tilt"}) else ()
    if isinstance(encounters, str) or not isinstance(encounters, Iterable):
        raise WrongType(f"encounters must be a list of numbers, such as [1, 2], not {quoted(encounters)}")
    sources = [f"paper:{number}" for number in encounters]
    if unknown := [source for source in sources if source not in paper_table()]:
        raise ValueError(f"there is no encounter {unknown[0]}: they are numbered 1 to {len(paper_table())}")
    cases = [checked_options(methods, defaults | case) for case in paper_cases(given)]
    jobs = [
        Job(conjunctions(source, Selection())[0], case, case.methods + extra) for source in sources for case in cases
    ]
    return list(stream(jobs, output, executor, progress))


def paper_cases(given: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The given keywords, with each of the paper's leads, distributions and scales that they leave open."""
    axes = {key: values for key, values in _PAPER_CASES.items() if key not in given}
    return [{**given, **dict(zip(axes, values, strict=True))} for values in product(*axes.values())]


def source_jobs(
    sources: Iterable[PathLike] | PathLike,
    methods: str | Sequence[str] | None,
    keywords: Mapping[str, Any],
    report: Callable[[str], None],
) -> list[Job]:
    """One job for each conjunction. `report` is told of the files that are passed over in a folder."""
    others = dict(keywords)
    selection = Selection(*(others.pop(key, None) for key in ("near", "objects", "event")))
    options = replace(checked_options(methods, others), selection=selection.given())
    listed: Any = [sources] if isinstance(sources, str | os.PathLike) or not isinstance(sources, Iterable) else sources
    jobs = []
    for source in listed:
        found, passed_over = expand(source, selection)
        jobs += [Job(conjunction, options, options.methods) for conjunction in found]
        if passed_over:
            report(passed_over)
    return jobs


def stream(
    jobs: Sequence[Job], output: PathLike | None, executor: Executor | None, progress: bool
) -> Generator[JobRecord, None, None]:
    """Each job's record, in order. Only the results that `output` lacks are computed, and they are added to it."""
    keys = [key_of(job) if output else "" for job in jobs]
    done = stored_results(Path(output), dict(zip(keys, jobs, strict=True))) if output else {}
    known = [done[key]["results"] if key in done else {} for key in keys]
    left = [
        replace(job, methods=tuple(name for name in job.methods if name not in results))
        for job, results in zip(jobs, known, strict=True)
    ]
    tasks = [partial(compute, job) for job, results in zip(left, known, strict=True) if job.methods or not results]
    with (
        Path(output).open("a", encoding="utf-8", newline="") if output else nullcontext() as file,
        closing(run_tasks(tasks, executor, progress)) as fresh,
    ):
        for job, key, results, remainder in zip(jobs, keys, known, left, strict=True):
            if results and not remainder.methods:
                entry = done[key].copy()
            else:
                entry = next(fresh)
                if file:
                    file.write(csv_text([entry], header=file.tell() == 0, job=key))
                    file.flush()
            if results and "results" in entry:
                together = results | entry["results"]
                entry["results"] = {name: together[name] for name in job.methods}
            yield entry


def run_tasks(tasks: Sequence[Callable[[], T]], executor: Executor | None, progress: bool) -> Generator[T, None, None]:
    """The result of calling each task, in order, with a progress bar if it is wanted."""
    in_this_process = executor is None or isinstance(executor, ThreadPoolExecutor)
    # Plain pickle cannot carry a lambda, or a function from a notebook, to another process.
    sent = tasks if in_this_process else map(cloudpickle.dumps, tasks)
    with (
        closing(in_order(executor, _call, sent, _AHEAD)) as results,
        tqdm(total=len(tasks), disable=not progress, unit="scenario", leave=False) as bar,
    ):
        for result in results:
            bar.update()
            yield result


def _call(task: Callable[[], T] | bytes) -> T:
    if not isinstance(task, bytes):
        return task()
    share_the_cores()
    return cloudpickle.loads(task)()
