"""`pcexplore pc` and `pcexplore benchmark`: running them, and reporting their results on a terminal."""

import json
import os
import shutil
import sys
import textwrap
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager, nullcontext, redirect_stdout, suppress
from typing import Any, TextIO

from tqdm import tqdm

from ..batch import runs
from ..batch.records import Record, csv_text
from ..checks import lead_text
from ..methods.estimate import Estimate, Result, Verdict, is_negligible, pc_text
from ..parallel import THREADS, worker_pool
from ..scenario.uncertainty import Uncertainty

_CONNECT_S = 10  # A Dask scheduler that has not answered by then is taken to be absent.
_MANY_JOBS = 100  # From this many jobs, a process for each core repays the cost of starting it.
_LEAST_WIDTH = 72  # The table of results is this wide, so notes are never wrapped more narrowly.
_STDOUT, _STDERR = 1, 2  # These are the file descriptors.


def pc(options: dict[str, Any]) -> int:
    """Print each conjunction's record as it comes. Returns 1 if any failed."""
    as_json, as_csv, output, scheduler = (options.pop(key) for key in ("json", "csv", "output", "scheduler"))
    if deviations := options.pop("deviations"):
        options["uncertainty"] = Uncertainty.from_deviations(deviations, law=options["uncertainty"] or "normal")
    failed = False
    with _results_only() as results:
        jobs = runs.source_jobs(options.pop("sources"), options.pop("method"), options, mention)
        with (
            _executor(scheduler, len(jobs)) as executor,
            closing(runs.stream(jobs, output, executor, progress=len(jobs) > 1)) as records,
        ):
            for place, entry in enumerate(records):
                failed |= "error" in entry
                if as_json:
                    text = json.dumps(entry, allow_nan=False) + "\n"
                else:
                    text = csv_text([entry], header=not place) if as_csv else _report(entry)
                with tqdm.external_write_mode(sys.stderr):
                    _write(text, results)
    return int(failed)


def benchmark(options: dict[str, Any]) -> int:
    """Run the paper's scenarios, and print how often each method was trusted. Returns 1 if any failed."""
    with _results_only() as results, _executor(options.pop("scheduler")) as executor:
        encounters, methods = options.pop("encounters"), options.pop("method")
        records = runs.benchmark(encounters, methods, executor=executor, progress=True, **options)
        finished = [entry for entry in records if "error" not in entry]
        _write(f"{len(finished)} of {len(records)} scenarios are in {options['output']}.\n", results)
        for method in finished[0]["results"] if finished else ():
            own = [entry["results"][method] for entry in finished]
            trusted, seconds = sum(result["trusted"] for result in own), sum(result["seconds"] for result in own)
            _write(f"  {method:<10} was trusted on {trusted} of them, and took {seconds:.1f} s.\n", results)
    return int(len(finished) < len(records))


def mention(message: str) -> None:
    """Tell the user something on standard error."""
    print("pcexplore:", "\n".join(map(_printable, message.split("\n"))), file=sys.stderr)


@contextmanager
def _executor(scheduler: str | None, job_count: int = 0) -> Iterator[Executor | None]:
    if scheduler is None:
        # Only Linux forks safely, and a spawned worker would run a calling script again.
        worthwhile = job_count >= _MANY_JOBS and THREADS > 1 and sys.platform == "linux"
        with worker_pool(THREADS) if worthwhile else nullcontext() as pool:
            yield pool
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask, which you can install with: pip install distributed") from None
    with Client(scheduler, timeout=_CONNECT_S, set_as_default=False) as client:
        yield client.get_executor(pure=False)


@contextmanager
def _results_only() -> Iterator[TextIO]:
    """The stream for results. Meanwhile, whatever else writes to standard output goes to standard error.

    heyoka's C++ code logs straight to the file descriptor, so it is the descriptor that has to move.
    """
    results = sys.stdout
    results.flush()
    with ExitStack() as stack:
        with suppress(OSError):  # A descriptor may be closed.
            original = os.dup(_STDOUT)
            stack.callback(os.close, original)
            stack.callback(os.dup2, original, _STDOUT)
            os.dup2(_STDERR, _STDOUT)
            if results.fileno() == _STDOUT:  # The stream has no descriptor if a caller has replaced it.
                results = stack.enter_context(open(original, "w", encoding=results.encoding, closefd=False))
        stack.enter_context(redirect_stdout(sys.stderr))
        yield results


def _write(text: str, results: TextIO) -> None:
    """Write at once, with a question mark for whatever the stream cannot encode."""
    encoding = results.encoding or "utf-8"
    results.write(text.encode(encoding, errors="replace").decode(encoding))
    results.flush()


def _printable(text: str) -> str:
    """A name from a file must not send control codes to the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def _report(entry: Record) -> str:
    """The encounter, a line for each method with its own notes, and then the notes that all the methods share."""
    if "error" in entry:
        return _printable(f"{entry['source']}: error: {entry['error']}") + "\n\n"
    lead = f"{lead_text(entry['lead_s'])} before" if entry["lead_s"] else "at"
    distribution = "given by its marginals" if entry["uncertainty"] == "marginal" else entry["uncertainty"]
    scaled = f", is scaled by {entry['scale']:g}" if entry["scale"] != 1 else ""
    stated = f" The file states a Pc of {entry['stated_pc']:.3e}." if entry["stated_pc"] is not None else ""
    encounter = (
        f"The miss distance is {entry['miss_distance_m']:.5g} m, the relative speed is {entry['rel_speed_mps']:.5g} "
        f"m/s, and the collision radius is {entry['radius_m']:g} m. The uncertainty distribution is {distribution}"
        f"{scaled}, and holds {lead} closest approach.{stated}"
    )
    lines = [entry["source"] + (f"  ({entry['name']})" if entry["name"] != entry["source"] else "")]
    lines += [*_wrapped([encounter], "  "), "", _table_row("Method", "Pc", "95% interval", "Verdict", "Time")]
    first, *others = (result["notes"] for result in entry["results"].values())
    shared = [note for note in first if others and all(note in notes for notes in others)]
    for method, result in entry["results"].items():
        lines.append(_result_row(method, result))
        lines += _wrapped([note for note in result["notes"] if note not in shared], " " * 6)
    lines += _wrapped(shared, "  Note: ")
    return "\n".join(map(_printable, lines)) + "\n\n"


def _result_row(method: str, result: Result) -> str:
    pc, low, high, raw_pc = result["pc"], result["low"], result["high"], result.get("raw_pc")
    if is_negligible(Estimate(method, pc, lambda: Verdict(result["trusted"]), low, high, raw_pc)):
        value, interval = "negligible", ""
    else:
        value, interval = pc_text(pc, high, raw_pc), f"{low:.3e} to {high:.3e}" if pc and low is not None else ""
    verdict = "trusted" if result["trusted"] else "DOUBTFUL" if pc is not None else ""
    return _table_row(method, value, interval, verdict, f"{result['seconds']:.3f} s")


def _table_row(method: str, value: str, interval: str, verdict: str, time: str) -> str:
    # An invalid value is long, and takes the place of the interval that it lacks.
    return f"  {method:<11} {f'{value:<12}{interval}':<37}{verdict:<9}{time:>10}"


def _wrapped(paragraphs: list[str], start: str) -> list[str]:
    width = max(shutil.get_terminal_size().columns, _LEAST_WIDTH)
    wrapper = textwrap.TextWrapper(width, initial_indent=start, subsequent_indent=" " * len(start))
    return [line for paragraph in paragraphs for line in wrapper.wrap(paragraph)]
