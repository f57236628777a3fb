"""The `pcexplore` command: its flags and exit status. `compute` and `servers` carry out its commands."""

import argparse
import os
import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from importlib.metadata import version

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


def _add_server_flags(serve: argparse.ArgumentParser, lab: argparse.ArgumentParser) -> None:
    for add in (serve.add_argument, lab.add_argument):
        add("--port", type=int, metavar="N", help="Use this port of 127.0.0.1, and not the first free one from 8866.")
        add("--no-browser", action="store_true", help="Print the address, but do not open a browser.")
    serve.add_argument(
        "--max-kernels",
        type=int,
        default=8,
        metavar="N",
        help="Allow this many pages at once, and ask further visitors to wait. Each page takes about 300 MB. "
        "The default is %(default)s.",
    )
    lab.add_argument(
        "--folder",
        default="pcexplore-notebooks",
        help="Keep your copy of the notebooks in this folder. The default is %(default)s.",
    )


def _add_pc_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "sources",
        nargs="+",
        metavar="SOURCE",
        help="A source is paper:N, example:NAME, a folder or a file. A file may hold CDMs, a table of conjunctions, "
        "element sets or a saved scenario.",
    )
    add(
        "--near",
        metavar="TIME",
        help="For element sets, take the approach nearest to this time (UTC), as in 2009-02-10T16:56.",
    )
    add(
        "--objects",
        nargs=2,
        metavar=("A", "B"),
        help="Pick the primary and the secondary from a catalogue of element sets, by number or by name.",
    )
    add("--event", metavar="ID", help="Compute only the messages about this event.")
    add(
        "--deviations",
        type=float,
        nargs=3,
        metavar=("R", "T", "N"),
        help="Give both objects these standard deviations of position, in metres, in place of the source's.",
    )
    add(
        "--correlated",
        action=argparse.BooleanOptionalAction,
        help="Include the drag error that both objects share. It is left out unless a scenario file includes it.",
    )
    _add_computing_flags(command, reference="auto", samples="2^20, or 2^14 for mc with J2")
    add("--output", metavar="FILE", help="Also write the results to this CSV file. An interrupted run resumes from it.")
    add = command.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="Print one line of JSON for each conjunction.")
    add("--csv", action="store_true", help="Print one row of CSV for each conjunction and method.")


def _add_benchmark_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--encounters",
        type=int,
        nargs="+",
        default=range(1, 23),
        metavar="N",
        help="Run only these of the paper's 22 encounters.",
    )
    tilted = ' Tilted moments are added as "tilted", unless --method, --reference or --tilt is given.'
    _add_computing_flags(command, reference="gamma", samples=f"2^{BENCHMARK_SAMPLES.bit_length() - 1}", extra=tilted)
    add("--full", dest="samples", action="store_const", const=_PAPER_SAMPLES, help="Use the paper's 2^23 samples.")
    add(
        "--output",
        default="benchmark.csv",
        metavar="FILE",
        help="Write the results to this CSV file, and resume from it if it exists. The default is %(default)s.",
    )


def _add_computing_flags(command: argparse.ArgumentParser, reference: str, samples: str, extra: str = "") -> None:
    add = command.add_argument
    add(
        "--method",
        metavar="LIST",
        help=f"Run these methods, separated by commas: any of {', '.join(METHODS)}. "
        f"The default is {','.join(default_methods())}.{extra}",
    )
    add(
        "--radius",
        type=float,
        metavar="M",
        help="Set the combined hard-body radius, in metres. The default is the source's, or else 10.",
    )
    add(
        "--lead",
        metavar="TIME",
        help="Set how long before closest approach the uncertainty holds, in seconds or as in 1h, 1d or 1w.",
    )
    add(
        "--uncertainty",
        metavar="NAME",
        help=f"Set the uncertainty distribution: {', '.join(laws.NAMES)}, or student:N for N degrees of freedom.",
    )
    add("--scale", type=float, metavar="X", help="Multiply the standard deviations by this factor.")
    add(
        "--half-window",
        dest="half_window_s",
        type=float,
        metavar="S",
        help="Count collisions for this many seconds before and after closest approach. "
        "The default is 0.4 of the shorter orbital period.",
    )
    add("--dynamics", choices=FORCE_MODELS, help="Choose the force model.")
    add(
        "--coordinates", choices=COORDINATES, help="Choose the coordinates in which the uncertainty distribution holds."
    )
    add(
        "--order",
        type=int,
        metavar="N",
        help=f"Set the order of the Taylor map, from {ORDERS[0]} to {ORDERS[1]}. The default is 4.",
    )
    add(
        "--moments",
        type=int,
        metavar="K",
        help=f"Set the number of moments, from {MOMENT_COUNTS[0]} to {MOMENT_COUNTS[1]}. The default is 8.",
    )
    add("--reference", choices=REFERENCES, help=f"Choose the reference distribution. The default is {reference}.")
    add(
        "--untruncated",
        dest="truncate",
        action="store_const",
        const=False,
        help="Keep the terms of the squared distance that are above the order of the map.",
    )
    add(
        "--reconstruction",
        choices=RECONSTRUCTIONS,
        help="Choose how the density is reconstructed from the moments. The default is series.",
    )
    add(
        "--tilt",
        type=_tilt,
        metavar="T",
        help="Tilt the moments towards the radius, by a number from 0 (as in the paper) to 1, or by auto. "
        "The default is auto with the automatic reference distribution, and 0 with any other.",
    )
    add("--samples", type=int, metavar="N", help=f"Use this many samples in mc and tmc. The default is {samples}.")
    add("--seed", type=int, metavar="N", help="Set the seed of the random samples. The default is 0.")
    add("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address. This needs the dask extra.")


def _tilt(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text  # The settings accept "auto", and say what is wrong with any other word.
