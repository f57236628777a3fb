"""The methods' speed, each beside its baseline."""

import random
import time
import tracemalloc
from collections.abc import Iterator
from functools import partial

import heyoka as hy
import numpy as np
from scipy.optimize import brentq

import pcexplore as pcx
from pcexplore.encounter.cloud import cloud_of
from pcexplore.orbits import dynamics, kepler
from pcexplore.progress import THREADS

from .timing import Row, cold, forget_results, seconds, text

PAPER_DRAWS = 2**23


def moment_method() -> Iterator[Row]:
    cloud = cloud_of(pcx.load("paper:1", lead="1w"))
    system = dynamics.system(cloud.forces)
    equations = hy.var_ode_sys(system, [variable for variable, _ in system[:3]], 4)
    baseline = 0.0
    for start in cloud.starts:
        integrator = hy.taylor_adaptive(equations, list(start.state), compact_mode=True)
        began = time.perf_counter()
        integrator.propagate_until(cloud.lead_s)
        baseline += time.perf_counter() - began
    ours = cold("paper:1", {"lead": "1w"}, 15, reference="gamma")
    yield Row(
        "The method as published: one week, order 4, 8 moments",
        f"{text(ours)}, {baseline / ours:.0f}× faster",
        f"{text(baseline)}: heyoka's variational integration of both objects",
    )
    worst = max(cold(f"paper:{n}", {"lead": lead}, 3, reference="gamma") for n in range(1, 23) for lead in ("1h", "1w"))
    yield Row("A new encounter, the slowest of the 22 at 1 h and 1 week", text(worst))
    scenario, families = pcx.load("paper:1"), ("gamma", "normal", "beta", "uniform")
    worst = max(seconds(partial(pcx.probability, scenario, reference=family)) for family in families)
    yield Row("A new classical reference, the slowest of the four", text(worst))
    ours = seconds(
        lambda: pcx.probability(scenario, reference="linearised"),
        before=lambda: (forget_results(), pcx.probability(scenario, reference="gamma")),
    )
    yield Row("A new reference: linearised", text(ours))
    for order in (2, 4):
        ours = cold("example:routine", {}, order=order, tilt=0)
        yield Row(f"Untilted moment method in 12 variables, order {order}", text(ours))


def _one_state_s() -> float:
    """On a block that stays in cache, which is the baseline at its fastest."""
    start = cloud_of(pcx.load("paper:1")).starts[0]
    states = start.states(np.random.default_rng(0).standard_normal((3, 2**14)))
    inputs, outputs = np.vstack([states, np.full(2**14, 86400.0)]), np.empty((6, 2**14))
    hy.set_nthreads(THREADS)  # as many cores as our own draws have
    try:
        return seconds(lambda: kepler._compiled_propagator()(inputs, outputs=outputs), 51) / 2**14
    finally:
        hy.set_nthreads(1)


def samples() -> Iterator[Row]:
    state = _one_state_s()

    def run(method: str) -> None:  # a polynomial that was never seen, so that compiling it is counted
        pcx.probability(pcx.load("paper:1", scale=1 + 1e-3 * random.random()), method, samples=PAPER_DRAWS)

    for method, work in (("mc", "Monte Carlo sample"), ("tmc", "Taylor Monte Carlo sample, order 4")):
        whole = seconds(partial(run, method))
        cost = whole / PAPER_DRAWS / state
        yield Row(
            f"One {work}",
            f"{text(whole / PAPER_DRAWS)}, {cost:.1f}× the cost; 2^23 in {text(whole)}",
            f"{text(state)}: one state from `lagrange_prop`",
        )


def scaling() -> Iterator[Row]:
    scenario, times, peaks = pcx.load("paper:1"), [], []
    for samples in (2**21, 10 * 2**21):
        run = partial(pcx.probability, scenario, "mc", samples=samples)
        times.append(seconds(run, 3))
        tracemalloc.start()
        run()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    yield Row(
        "Monte Carlo at ten times the samples",
        f"{times[1] / times[0]:.1f}× the time, {peaks[1]:.0f} MB of arrays",
        f"2^21 samples: {text(times[0])}, {peaks[0]:.0f} MB",
    )


def rare_collisions() -> Iterator[Row]:
    base = pcx.load("paper:2", lead="1w")
    for wanted in (1e-7, 1e-9):
        radius = brentq(lambda r, pc=wanted: pcx.probability(base.vary(radius=r), "akella").pc - pc, 1e-3, 10)
        estimate = pcx.probability(base.vary(radius=radius), "importance")
        precision = (estimate.high - estimate.low) / 2 / estimate.pc
        ours = cold("paper:2", {"lead": "1w", "radius": radius}, method="importance")
        draw = seconds(partial(pcx.probability, base, "mc", samples=2**21), 3) / 2**21
        plain = draw * (1.96 / 0.01) ** 2 / estimate.pc
        yield Row(
            f"`importance` to {precision:.1%} at Pc = {estimate.pc:.0e}",
            f"{text(ours)}, {float(f'{plain / ours:.2g}'):,.0f}× faster",
            f"{text(plain)}: Monte Carlo, extrapolated",
        )


def rows() -> Iterator[Row]:
    for benchmark in (moment_method, samples, scaling, rare_collisions):
        yield from benchmark()
