"""Tilted moments, beside importance sampling on the same case."""

from collections.abc import Iterator
from functools import partial

import pcexplore as pcx

from .timing import Row, cold, forget_results, seconds, text


def _ladder(source: str) -> float:
    """The other rungs, once Pc is known."""
    found = []

    def find_pc() -> None:
        forget_results()
        found[:] = [pcx.probability(pcx.load(source))]

    return seconds(lambda: found[0].density.cdf(1e4), 3, find_pc)


def rows() -> Iterator[Row]:
    for source in ("example:routine", "example:curved", "example:drifting"):
        time = partial(cold, source, {}, 11)
        yield Row(
            f"Tilted Pc in 12 variables, `{source}`",
            f"{text(time())} by default, {text(time(reference='gamma', tilt=1))} on the gamma",
            f"{text(time(method='importance'))}: `importance` to 1%",
        )
    yield Row("The whole ladder of tilts, `example:curved`", text(_ladder("example:curved")))
    yield Row("The same on a slow encounter, `example:drifting`", text(_ladder("example:drifting")))
