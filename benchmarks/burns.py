"""The burn map, and the search for the least burn."""

from collections.abc import Iterator
from functools import partial

import pcexplore as pcx
from pcexplore import plots

from .timing import Row, forget_results, seconds, text


def rows() -> Iterator[Row]:
    routine, curved = pcx.load("example:routine"), pcx.load("example:curved")
    taken = seconds(partial(plots.burn_map, routine), before=forget_results)
    yield Row("A burn map of 10,100 points on a fast two-body encounter, with its checks", text(taken))
    flat, sampled = (seconds(partial(pcx.least_burn, case, "6h"), 3, forget_results) for case in (routine, curved))
    yield Row("The least burn, where the 2D method holds and where it does not", f"{text(flat)} and {text(sampled)}")
