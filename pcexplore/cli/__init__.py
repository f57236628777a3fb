"""The `pcexplore` command."""

import os
import sys
from collections.abc import Sequence

from . import compute, servers
from .arguments import parser

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0, 1 if a source failed, 2 for a mistake in the command, 130 if interrupted."""
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help", "--version")):
        words.insert(0, "serve")
    try:
        options = vars(parser().parse_args(words))
    except SystemExit as stop:
        return int(stop.code or 0)
    commands = {"serve": servers.serve, "lab": servers.lab, "pc": compute.pc, "benchmark": compute.benchmark}
    try:
        return commands[options.pop("command")](options)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError) as error:
        print(f"pcexplore: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("pcexplore: interrupted", file=sys.stderr)
        return 130
