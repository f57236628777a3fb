"""The command line's words and flags."""

import argparse
from importlib.metadata import version

from ..batch.runs import BENCHMARK_SAMPLES
from ..checks import MOMENT_COUNTS, ORDERS
from ..density.reconstruct import RECONSTRUCTIONS
from ..inputs import laws
from ..methods import METHODS, default_methods
from ..methods.settings import REFERENCES
from ..orbits.forces import FORCE_MODELS
from ..scenario.model import COORDINATES

PAPER_SAMPLES = 2**23


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="pcexplore",
        description="Explore spacecraft collision probability.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"pcexplore {version('pcexplore')}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    serve, lab = (
        command("serve", "open the dashboard (the default)"),
        command("lab", "open the course in JupyterLab"),
    )
    for server in (serve, lab):
        server.add_argument(
            "--port",
            type=int,
            metavar="N",
            help="on 127.0.0.1 (default: the first free one from 8866)",
        )
        server.add_argument("--no-browser", action="store_true", help="only print the address")
    serve.add_argument(
        "--max-kernels",
        type=int,
        default=8,
        metavar="N",
        help="pages open at once, about 300 MB each; further visitors are asked to wait (default: %(default)s)",
    )
    lab.add_argument(
        "--folder",
        default="pcexplore-notebooks",
        help="where your copy of the notebooks lives (default: %(default)s)",
    )

    pc = command("pc", "compute collision probabilities")
    pc.add_argument(
        "sources",
        nargs="+",
        metavar="SOURCE",
        help="paper:N, example:NAME, a folder, or a file: CDMs, a table of them, two element sets or a scenario",
    )
    _add_computing(pc, reference="auto", samples="2^20, or 2^14 with J2")
    pc.add_argument(
        "--correlated",
        action=argparse.BooleanOptionalAction,
        help="include the drag error that both objects share (default: no, unless a scenario file says so)",
    )
    pc.add_argument(
        "--near",
        metavar="TIME",
        help="for element sets: the approach nearest this, as in 2009-02-10T16:56",
    )
    pc.add_argument(
        "--deviations",
        type=float,
        nargs=3,
        metavar=("R", "T", "N"),
        help="each object's standard deviations of position in metres, in place of the source's or the assumed ones",
    )
    pc.add_argument(
        "--output",
        metavar="FILE",
        help="also write CSV here as results come, resuming an interrupted run",
    )
    form = pc.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print one JSON line a conjunction")
    form.add_argument("--csv", action="store_true", help="print one CSV row a conjunction and method")

    benchmark = command(
        "benchmark",
        "run the paper's 396 scenarios; --lead, --uncertainty and --scale pick a subset",
    )
    _add_computing(
        benchmark,
        reference="gamma",
        samples=f"2^{BENCHMARK_SAMPLES.bit_length() - 1}",
        extra=', and "tilted" unless --reference or --tilt is given',
    )
    benchmark.add_argument(
        "--output",
        default="benchmark.csv",
        metavar="FILE",
        help="resumed if it exists (default: %(default)s)",
    )
    benchmark.add_argument(
        "--encounters",
        type=int,
        nargs="+",
        default=range(1, 23),
        metavar="N",
        help="default: all 22",
    )
    benchmark.add_argument(
        "--full",
        dest="samples",
        action="store_const",
        const=PAPER_SAMPLES,
        help="the paper's 2^23 draws",
    )
    return top


def _tilt(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text  # the settings accept "auto", and say what is wrong with any other word


def _add_computing(command: argparse.ArgumentParser, reference: str, samples: str, extra: str = "") -> None:
    add = command.add_argument
    add(
        "--method",
        metavar="LIST",
        help=f"any of {', '.join(METHODS)} (default: {','.join(default_methods())}{extra})",
    )
    add(
        "--radius",
        type=float,
        metavar="M",
        help="combined hard-body radius (default: the source's, or 10)",
    )
    add(
        "--lead",
        metavar="TIME",
        help="from the uncertainty to closest approach: 1h, 1d, 1w or seconds",
    )
    add("--uncertainty", metavar="LAW", help=f"{', '.join(laws.NAMES)} or student:N")
    add("--scale", type=float, metavar="X", help="multiplies the standard deviations")
    add(
        "--half-window",
        dest="half_window_s",
        type=float,
        metavar="S",
        help="default: 0.4 of the shorter period",
    )
    add("--dynamics", choices=FORCE_MODELS)
    add("--coordinates", choices=COORDINATES, help="in which the uncertainty's law holds")
    add(
        "--order",
        type=int,
        metavar="N",
        help=f"of the Taylor map, {ORDERS[0]} to {ORDERS[1]} (default: 4)",
    )
    add(
        "--moments",
        type=int,
        metavar="K",
        help=f"{MOMENT_COUNTS[0]} to {MOMENT_COUNTS[1]} (default: 8)",
    )
    add("--reference", choices=REFERENCES, help=f"default: {reference}")
    add(
        "--untruncated",
        dest="truncate",
        action="store_const",
        const=False,
        help="keep the terms of D² above the order",
    )
    add(
        "--reconstruction",
        choices=RECONSTRUCTIONS,
        help="from the moments to a density (default: series)",
    )
    add(
        "--tilt",
        type=_tilt,
        metavar="T",
        help="0 (the paper) to 1, or auto (default: 0, or auto with that reference)",
    )
    add("--samples", type=int, metavar="N", help=f"draws for mc and tmc (default: {samples})")
    add("--seed", type=int, metavar="N", help="default: 0")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster to run on; needs the dask extra")
