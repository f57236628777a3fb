"""What every speed benchmark shares."""

import sys
import time
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

import pcexplore as pcx
from pcexplore.encounter import integrated
from pcexplore.orbits import approach


class Row(NamedTuple):
    work: str
    measured: str
    baseline: str = ""


def seconds(work: Callable[[], object], repeats: int = 5, before: Callable[[], object] = lambda: None) -> float:
    """The median, after one run that compiles and is not counted."""
    times = []
    for _ in range(repeats + 1):
        before()
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return median(times[1:])


def cold(source: str, changes: dict, repeats: int = 5, **settings) -> float:
    """From loading a scenario to its Pc, with nothing remembered of it."""
    return seconds(lambda: pcx.probability(pcx.load(source, **changes), **settings).pc, repeats, forget_results)


def forget_results() -> None:
    """Empty the caches that hold a scenario's results. Compiled code and tables of monomials stay."""
    holders = tuple(f"pcexplore.{folder}" for folder in ("encounter", "methods", "tilt", "importance", "rate"))
    modules = [module for name, module in sys.modules.items() if name.startswith(holders)]
    cached = [value for module in modules for value in vars(module).values() if hasattr(value, "cache_clear")]
    for function in cached:
        if function.__module__.startswith(holders) and function is not integrated._acceleration_series:
            function.cache_clear()
    approach.nominal.cache_clear()


def text(time_s: float) -> str:
    units = ((86400, "days"), (1, "s"), (1e-3, "ms"), (1e-6, "µs"), (0, "ns"))
    size, unit = next(pair for pair in units if time_s >= pair[0])
    value = time_s / (size or 1e-9)
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"
