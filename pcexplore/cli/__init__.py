"""The `pcexplore` command: its flags and exit status. `compute` and `servers` carry out its commands."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from importlib.metadata import version
from typing import Any

from ..batch.runs import BENCHMARK_SAMPLES
from ..checks import MOMENT_COUNTS, ORDERS
from ..density.reconstruct import RECONSTRUCTIONS
from ..inputs import laws
from ..methods import METHODS, default_methods
from ..methods.settings import REFERENCES
from ..orbits.forces import FORCE_MODELS
from ..scenario.model import COORDINATES
from . import compute, servers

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
    commands = {"serve": servers.serve, "lab": servers.lab, "pc": compute.pc, "benchmark": compute.benchmark}
    try:
        return commands[options.pop("command")](options)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError) as error:
        compute.mention(str(error))
        return 2
    except BrokenExecutor:
        compute.mention("a worker process was ended, perhaps for lack of memory. A run with --output can be resumed.")
        return 1
    except KeyboardInterrupt:
        compute.mention("the command was interrupted.")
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
