"""The `pcexplore` command: its flags, its exit status and its reports. `servers` carries out `serve` and `lab`."""

import argparse
import json
import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import ExitStack, closing, contextmanager, nullcontext, redirect_stdout, suppress
from functools import partial
from importlib.metadata import version
from typing import Any, TextIO

from tqdm import tqdm

from .. import batch
from ..batch import BENCHMARK_SAMPLES
from ..batch.jobs import JobRecord, csv_text
from ..checks import MOMENT_COUNTS, ORDERS, lead_text
from ..density import RECONSTRUCTIONS
from ..inputs import laws
from ..methods import METHODS, default_methods
from ..methods.estimate import REFERENCES, Estimate, Result, Verdict, is_negligible, pc_text
from ..orbits.dynamics import FORCE_MODELS
from ..progress import THREADS, worker_pool
from ..scenario.model import COORDINATES
from ..scenario.uncertainty import Uncertainty
from . import servers

__all__ = ["main"]

_PAPER_SAMPLES = 2**23  # The paper's Monte Carlo runs have this many.


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    That is 0 for success, 1 if a source failed, 2 for a mistake in the command, and 130 if it was interrupted.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help", "--version")):
        words.insert(0, "serve")
    try:
        options = vars(_parser().parse_args(words))
    except SystemExit as stop:
        return int(stop.code or 0)
    commands = {"serve": servers.serve, "lab": servers.lab, "pc": pc, "benchmark": benchmark}
    try:
        return commands[options.pop("command")](options)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError) as error:
        _mention(str(error))
        return 2
    except BrokenExecutor:
        _mention("a worker process was ended, perhaps for lack of memory. A run with --output can be resumed.")
        return 1
    except KeyboardInterrupt:
        _mention("the command was interrupted.")
        return 130


def _parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="pcexplore", description="Explore the probability that two spacecraft collide.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=f"pcexplore {version('pcexplore')}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    _add_server_flags(
        command("serve", "Open the dashboard in a browser. This is the default command."),
        command("lab", "Open the course in JupyterLab."),
    )
    _add_pc_flags(command("pc", "Compute collision probabilities."))
    _add_benchmark_flags(
        command("benchmark", "Run the paper's 396 scenarios. Use --lead, --uncertainty and --scale to pick a subset.")
    )
    return top


def _flag(command: argparse.ArgumentParser, usage: str, kind: Callable[[str], Any], text: str, **more: Any) -> None:
    """Add a flag that takes values of this kind. `usage` is as the help shows it, such as "--objects A B"."""
    name, *values = usage.split()
    if len(values) > 1:
        more["nargs"] = len(values)
    command.add_argument(name, type=kind, metavar=tuple(values) if len(values) > 1 else values[0], help=text, **more)


def _add_server_flags(serve: argparse.ArgumentParser, lab: argparse.ArgumentParser) -> None:
    for command in (serve, lab):
        _flag(command, "--port N", int, "Use this port of 127.0.0.1, and not the first free one from 8866.")
        command.add_argument("--no-browser", action="store_true", help="Print the address, but do not open a browser.")
    places = "Allow this many pages at once, and ask further visitors to wait. Each page takes about 300 MB."
    _flag(serve, "--max-kernels N", int, f"{places} The default is %(default)s.", default=8)
    copy = "Keep your copy of the notebooks in this folder. The default is %(default)s."
    _flag(lab, "--folder FOLDER", str, copy, default="pcexplore-notebooks")


def _add_pc_flags(command: argparse.ArgumentParser) -> None:
    flag = partial(_flag, command)
    flag(
        "sources SOURCE",
        str,
        "A source is paper:N, example:NAME, a folder or a file. A file may hold CDMs, a table of conjunctions, "
        "element sets or a saved scenario.",
        nargs="+",
    )
    flag("--near TIME", str, "For element sets, take the approach nearest to this time (UTC), as in 2009-02-10T16:56.")
    flag("--objects A B", str, "Pick the two objects from a catalogue of element sets, by number or by name.")
    flag("--event ID", str, "Compute only the messages about this event.")
    flag("--deviations R T N", float, "Replace both objects' standard deviations of position by these, in metres.")
    command.add_argument(
        "--correlated",
        action=argparse.BooleanOptionalAction,
        help="Include the drag error that both objects share. It is left out unless a scenario file includes it.",
    )
    _add_computing_flags(command, reference="auto", samples="2^20, or 2^14 for mc with J2")
    flag("--output FILE", str, "Also write the results to this CSV file. An interrupted run resumes from it.")
    add = command.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="Print one line of JSON for each conjunction.")
    add("--csv", action="store_true", help="Print one row of CSV for each conjunction and method.")


def _add_benchmark_flags(command: argparse.ArgumentParser) -> None:
    add, flag = command.add_argument, partial(_flag, command)
    flag("--encounters N", int, "Run only these of the paper's 22 encounters.", nargs="+", default=range(1, 23))
    tilted = ' Tilted moments are added as "tilted", unless --method, --reference or --tilt is given.'
    _add_computing_flags(command, reference="gamma", samples=f"2^{BENCHMARK_SAMPLES.bit_length() - 1}", extra=tilted)
    add("--full", dest="samples", action="store_const", const=_PAPER_SAMPLES, help="Use the paper's 2^23 samples.")
    output = "Write the results to this CSV file, and resume from it if it exists. The default is %(default)s."
    flag("--output FILE", str, output, default="benchmark.csv")


def _add_computing_flags(command: argparse.ArgumentParser, reference: str, samples: str, extra: str = "") -> None:
    add, flag = command.add_argument, partial(_flag, command)
    methods = f"any of {', '.join(METHODS)}. The default is {','.join(default_methods())}.{extra}"
    flag("--method LIST", str, f"Run these methods, separated by commas: {methods}")
    flag("--radius M", float, "Set the combined hard-body radius, in metres. The default is the source's, or else 10.")
    flag(
        "--lead TIME", str, "Set how long before closest approach the uncertainty holds: in seconds, or as in 1h or 1w."
    )
    distributions = f"{', '.join(laws.NAMES)}, or student:N for N degrees of freedom"
    flag("--uncertainty NAME", str, f"Set the uncertainty distribution: {distributions}.")
    flag("--scale X", float, "Multiply the standard deviations by this factor.")
    window = "Count collisions for this many seconds before and after closest approach."
    flag("--half-window S", float, f"{window} The default is 0.4 of the shorter period.", dest="half_window_s")
    add("--dynamics", choices=FORCE_MODELS, help="Choose the force model.")
    add("--coordinates", choices=COORDINATES, help="Choose the coordinates in which the uncertainty holds.")
    flag("--order N", int, "Set the order of the Taylor map, from {} to {}. The default is 4.".format(*ORDERS))
    flag("--moments K", int, "Set the number of moments, from {} to {}. The default is 8.".format(*MOMENT_COUNTS))
    add("--reference", choices=REFERENCES, help=f"Choose the reference distribution. The default is {reference}.")
    whole = "Keep the terms of the squared distance that are above the order of the map."
    add("--untruncated", dest="truncate", action="store_const", const=False, help=whole)
    add("--reconstruction", choices=RECONSTRUCTIONS, help="Choose how moments give a density. The default is series.")
    flag(
        "--tilt T",
        _tilt,
        "Tilt the moments towards the radius, by a number from 0 (as in the paper) to 1, or by auto. "
        "The default is auto with the automatic reference distribution, and 0 with any other.",
    )
    flag("--samples N", int, f"Use this many samples in mc and tmc. The default is {samples}.")
    flag("--seed N", int, "Set the seed of the random samples. The default is 0.")
    flag("--scheduler ADDRESS", str, "Run on the Dask cluster at this address. This needs the dask extra.")


def _tilt(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text  # The settings accept "auto", and say what is wrong with any other word.


# `pcexplore pc` and `pcexplore benchmark`: running them, and reporting their results on a terminal.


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
        jobs = batch.source_jobs(options.pop("sources"), options.pop("method"), options, _mention)
        with (
            _executor(scheduler, len(jobs)) as executor,
            closing(batch.stream(jobs, output, executor, progress=len(jobs) > 1)) as records,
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
        records = batch.benchmark(encounters, methods, executor=executor, progress=True, **options)
        finished = [entry for entry in records if "error" not in entry]
        _write(f"{len(finished)} of {len(records)} scenarios are in {options['output']}.\n", results)
        for method in finished[0]["results"] if finished else ():
            own = [entry["results"][method] for entry in finished]
            trusted, seconds = sum(result["trusted"] for result in own), sum(result["seconds"] for result in own)
            _write(f"  {method:<10} was trusted on {trusted} of them, and took {seconds:.1f} s.\n", results)
    return int(len(finished) < len(records))


def _mention(message: str) -> None:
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


def _report(entry: JobRecord) -> str:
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
