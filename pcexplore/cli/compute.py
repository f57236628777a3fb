"""`pcexplore pc` and `pcexplore benchmark`."""

import shutil
import sys
import textwrap
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from ..batch import runs
from ..batch.records import Record, csv_text, json_line
from ..methods.estimate import pc_text
from ..scenario.model import lead_text


@contextmanager
def _executor(scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install distributed") from None
    with Client(scheduler, timeout=10, set_as_default=False) as client:
        yield client.get_executor(pure=False)


def pc(options: dict[str, Any]) -> int:
    as_json, as_csv, output, scheduler = (options.pop(key) for key in ("json", "csv", "output", "scheduler"))
    jobs = runs.source_jobs(options.pop("sources"), options.pop("method"), options)
    failed = False
    with _executor(scheduler) as executor:
        for number, entry in enumerate(runs.stream(jobs, output, executor, progress=len(jobs) > 1)):
            failed |= "error" in entry
            text = (
                json_line(entry) + "\n"
                if as_json
                else csv_text([entry], header=not number)
                if as_csv
                else _report(entry)
            )
            encoding = sys.stdout.encoding or "utf-8"
            tqdm.write(text.encode(encoding, errors="replace").decode(encoding), end="")
            sys.stdout.flush()
    return int(failed)


def _printable(text: str) -> str:
    """A name must not send control codes to the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def _report(entry: Record) -> str:
    if "error" in entry:
        return _printable(f"{entry['source']}: error: {entry['error']}") + "\n\n"
    lines = [
        entry["source"] + (f"  ({entry['name']})" if entry["name"] != entry["source"] else ""),
        f"  miss {entry['miss_distance_m']:.5g} m at {entry['rel_speed_mps']:.5g} m/s, radius {entry['radius_m']:g} m, "
        f"lead {lead_text(entry['lead_s'])}, {entry['uncertainty']} × {entry['scale']:g}",
    ]
    if entry["stated_pc"] is not None:
        lines.append(f"  {'in the file':<12}{entry['stated_pc']:.3e}")
    results, width = entry["results"], max(shutil.get_terminal_size().columns, 60)
    first = next(iter(results.values()))["notes"]
    shared = [
        note for note in first if len(results) > 1 and all(note in result["notes"] for result in results.values())
    ]
    for method, result in results.items():
        value = pc_text(result["pc"], result["high"], result.get("raw_pc"))
        interval = f"{result['low']:.3e} to {result['high']:.3e}" if result["pc"] and result["low"] is not None else ""
        verdict = "trusted" if result["trusted"] else "DOUBTFUL" if result["pc"] is not None else ""
        lines.append(f"  {method:<12}{value:<11} {interval:<24}{verdict:<9}{result['seconds']:7.3f} s")
        for note in result["notes"]:
            lines += (
                [] if note in shared else textwrap.wrap(note, width, initial_indent=" " * 6, subsequent_indent=" " * 8)
            )
    lines += [
        line
        for note in shared
        for line in textwrap.wrap(note, width, initial_indent="  Note: ", subsequent_indent=" " * 8)
    ]
    return "\n".join(map(_printable, lines)) + "\n\n"


def benchmark(options: dict[str, Any]) -> int:
    with _executor(options.pop("scheduler")) as executor:
        records = runs.benchmark(
            options.pop("encounters"), options.pop("method"), executor=executor, progress=True, **options
        )
    finished = [entry for entry in records if "error" not in entry]
    print(f"{len(finished)} of {len(records)} scenarios are in {options['output']}")
    for method in finished[0]["results"] if finished else ():
        results = [entry["results"][method] for entry in finished]
        trusted, seconds = (sum(result[key] for result in results) for key in ("trusted", "seconds"))
        print(f"  {method:<12}trusted on {trusted:>3}   {seconds:7.1f} s")
    return int(len(finished) < len(records))
