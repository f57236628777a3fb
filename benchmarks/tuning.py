"""Optimising a reference, and fitting a family of one's own."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

import pcexplore as pcx
from benchmarks.timing import Row, forget_results, seconds, text
from pcexplore import progress


def _optimise_by_maximum_entropy(source: str, changes: dict, tilt: float) -> list[float]:
    """The times of the start, of each chance to stop, and of the end. The truth is computed afresh."""
    forget_results()
    scenario, times = pcx.load(source, **changes), [time.perf_counter()]
    with progress.watch(lambda _: times.append(time.perf_counter())):
        pcx.optimise(scenario, "generalised-gamma", "region", reconstruction="maxent", tilt=tilt)
    return [*times, time.perf_counter()]


def _noncentral_chi_square(tilt: float) -> float | None:
    """The family is new each time, so that no fit is remembered."""
    family = pcx.Family("ncx2", lambda nc, scale: stats.ncx2(2, nc, scale=scale), nc=(0, 20), scale=(0.01, 10, "mean"))
    return pcx.probability(pcx.load("example:curved"), reference=family, tilt=tilt).pc


def rows() -> Iterator[Row]:
    cases = [("paper:1", {"lead": "1h"}), ("paper:2", {"lead": "1h", "scale": 0.3}), ("example:curved", {})]
    runs = [_optimise_by_maximum_entropy(*case, tilt) for case in cases for tilt in (0, 1)]
    totals = [times[-1] - times[0] for times in runs]
    yield Row(
        "Optimise a generalised gamma by maximum entropy on the collision region: median and slowest of six",
        f"{text(np.median(totals))} and {text(max(totals))}",
    )
    yield Row("The longest wait for Stop in those", text(max(np.diff(times).max() for times in runs)))

    plain, tilted = (seconds(partial(_noncentral_chi_square, tilt), 3, forget_results) for tilt in (0, 1))
    yield Row("Pc on a family built on `stats.ncx2`, at tilt 1", text(tilted), f"With no tilt: {text(plain)}")
