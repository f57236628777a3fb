"""Scoring rules over the paper's scenarios, and the other roads from moments."""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import pcexplore as pcx
from benchmarks.timing import Row, forget_results, seconds, text
from pcexplore.density import reconstruct

RULES = {
    "gamma": "gamma",
    "exponential": lambda moments: pcx.Gamma(1, moments.mean),
    "generalised gamma": "generalised-gamma",
    "gamma mixture": "gamma-mixture",
    "tilted gamma": {"reference": "gamma", "tilt": 1},
}


def rows() -> Iterator[Row]:
    began = time.perf_counter()
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        records = pcx.compare(RULES, executor=pool)
    yield Row("Five rules, one tilted, over the paper's 396, on 2 processes", text(time.perf_counter() - began))

    truths = [entry["truth"]["pc"] if entry["results"] else 0.0 for entry in records]
    forget_results()
    began = time.perf_counter()
    pcx.compare(RULES, truth=truths)
    yield Row("The same on 1 process, with the truths given", text(time.perf_counter() - began))

    density = pcx.probability(pcx.load("example:curved"), reference="gamma", tilt=1).density
    maxent, series = (
        seconds(lambda way=way: reconstruct("gamma", density.moments, way)) for way in ("maxent", "series")
    )
    yield Row("Maximum entropy from 8 moments", text(maxent), f"The series: {text(series)}")
    yield Row("Bounds at 40 radii", text(seconds(lambda: density.bounds(np.geomspace(1, 1e4, 40)))))
