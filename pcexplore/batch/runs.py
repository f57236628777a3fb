"""Running jobs in order, with progress, and writing their results as they come."""

import os
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..checks import WrongType, quoted
from ..files.catalogue import paper_table
from ..files.screening import utc
from ..files.sources import PathLike, conjunctions, expand
from ..parallel import in_order
from .jobs import TILTED, Job, compute, job_of, split_options
from .records import Record, csv_text
from .resume import finished

BENCHMARK_SAMPLES = 2**17
PAPER_CASES = {
    "lead": ("1h", "1d", "1w"),
    "uncertainty": ("normal", "uniform"),
    "scale": (0.1, 1.0, 10.0),
}
_AHEAD = 64  # jobs handed to an executor before their turn


def run_sources(
    sources: Iterable[PathLike] | PathLike,
    methods: str | Sequence[str] | None = None,
    *,
    output: PathLike | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **options: object,
) -> list[Record]:
    """Compute every conjunction of some sources, as `pcexplore pc` does.

    Parameters
    ----------
    sources : str, path, or a list of them
        Anything that `load_all` opens. A warning names the files of a folder that are passed over.
    methods : str or list of str, optional
        Names, as in "akella,importance". By default: moments, akella, tmc, mc and importance.
    output : str or path, optional
        A CSV file that gets each row as it comes. A run that finds its own rows there does not
        repeat them.
    executor : concurrent.futures.Executor, optional
        Threads, processes or a cluster. The results do not depend on it.
    progress : bool
        Whether to show a progress bar.
    **options
        The keywords of `load` and `probability`.

    Returns
    -------
    list of dict
        One record a conjunction, as `--json` prints them. One that fails has only "source" and "error".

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
) -> list[Record]:
    """Compute the paper's 18 scenarios for each encounter: three leads, two laws and three scales.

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
        One record a scenario.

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
        raise ValueError(f"no encounter {unknown[0]}: they are numbered 1 to {len(paper_table())}")
    axes = {key: (given[key],) if key in given else values for key, values in PAPER_CASES.items()}
    cases = [
        split_options(methods, defaults | given | dict(zip(axes, values, strict=True)))
        for values in product(*axes.values())
    ]
    jobs = [job_of(conjunctions(source)[0], case, extra=extra) for source in sources for case in cases]
    return list(stream(jobs, output, executor, progress))


def source_jobs(
    sources: Iterable[PathLike] | PathLike,
    methods: str | Sequence[str] | None,
    options: Mapping[str, Any],
    report: Callable[[str], None],
) -> list[Job]:
    """One job for each conjunction. `report` is told of the files that a folder passes over."""
    near = options.get("near")
    if near is not None:
        utc("near", near)
    shared = split_options(methods, {**options, "near": None})
    single = isinstance(sources, str | os.PathLike) or not isinstance(sources, Iterable)
    jobs = []
    for source in [sources] if single else sources:  # type: ignore[union-attr]
        found, passed_over = expand(source, near)  # type: ignore[arg-type]
        jobs += [job_of(conjunction, shared, near) for conjunction in found]
        if passed_over:
            report(passed_over)
    return jobs


def stream(
    jobs: Sequence[Job], output: PathLike | None, executor: Executor | None, progress: bool
) -> Generator[Record, None, None]:
    """Each job's record, in order. Only the results that `output` lacks are computed."""
    done = finished(Path(output), jobs) if output else {}
    wanted = [_remainder(job, done.get(job.key)) for job in jobs]
    fresh = in_order(executor, compute, [job for job in wanted if job], _AHEAD)
    with ExitStack() as stack:
        stack.callback(fresh.close)
        file = stack.enter_context(Path(output).open("a", encoding="utf-8", newline="")) if output else None
        bar = stack.enter_context(tqdm(jobs, disable=not progress, unit="scenario", leave=False))
        for job, remainder in zip(bar, wanted, strict=True):
            entry = next(fresh) if remainder else done[job.key]
            if file and remainder:
                file.write(csv_text([entry], header=file.tell() == 0, job=job.key))
                file.flush()
            if job.key in done and "results" in entry:
                results = done[job.key]["results"] | entry["results"]
                entry = entry | {"results": {name: results[name] for name in job.methods}}
            yield entry


def _remainder(job: Job, earlier: Record | None) -> Job | None:
    """What is left to do of a job, if anything."""
    if earlier is None:
        return job
    missing = tuple(name for name in job.methods if name not in earlier["results"])
    return replace(job, methods=missing) if missing else None
