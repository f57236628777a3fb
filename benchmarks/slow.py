"""Slow encounters and integrated force models.

`rows` gives their speed. `python -m benchmarks.slow [COUNT]` sweeps random slow encounters, and
holds `importance` against `rate` and against plain Monte Carlo.
"""

import math
import sys
from collections.abc import Iterator
from functools import partial
from itertools import count, islice

import numpy as np

import pcexplore as pcx
from pcexplore.encounter.cloud import cloud_of
from pcexplore.orbits import kepler
from pcexplore.rate import collision_rate

from .timing import Row, cold, seconds, text

_COUNTED_SAMPLES = 2**17


def rows() -> Iterator[Row]:
    for kind, source, scale in (("fast", "paper:1", 1), ("slow", "paper:17", 10)):
        changes = {"lead": "1w", "dynamics": "j2", "scale": scale}
        ours, baseline = cold(source, changes, 3, method="importance"), cold(source, changes, 3, reference="gamma")
        yield Row(
            f"`importance` with J2 at one week, on a {kind} encounter",
            f"{text(ours)}, {ours / baseline:.2f}× the cost",
            f"{text(baseline)}: the untilted moment method",
        )
    for kind, source in (("fast", "example:routine"), ("slow", "example:drifting")):
        yield Row(f"`rate` on a {kind} encounter", text(cold(source, {}, 7, method="rate")))
    fast, slow = (
        seconds(partial(pcx.probability, pcx.load(source), "mc", samples=2**20)) / 2**20
        for source in ("paper:1", "paper:11")
    )
    yield Row(
        "One Monte Carlo sample on a slow encounter",
        f"{text(slow)}, {slow / fast:.1f}× the cost",
        f"{text(fast)}: one on a fast encounter",
    )


def random_slow(seed: int) -> pcx.Scenario:
    """In a low, geostationary or eccentric orbit, at millimetres to metres a second."""
    rng = np.random.default_rng(seed)

    def between(low: float, high: float, size: int | None = None):
        return np.exp(rng.uniform(math.log(low), math.log(high), size))

    def direction() -> np.ndarray:
        vector = rng.standard_normal(3)
        return vector / np.linalg.norm(vector)

    orbits = (
        (rng.uniform(6.9e6, 7.8e6), between(1e-4, 2e-2)),
        (4.2164e7, between(1e-5, 1e-3)),
        (2.6e7, rng.uniform(0.1, 0.72)),
    )
    state = kepler.keplerian_to_state(*orbits[rng.choice(3, p=[0.6, 0.25, 0.15])], *rng.uniform(0, [3, 6, 6, 6]))
    period_s = kepler.period_s(state)
    velocity = direction() * between(0.005, 30) * math.sqrt(6000 / period_s)
    across = np.cross(velocity, direction())
    offset = np.append(across / np.linalg.norm(across) * between(5, 1500), velocity)
    errors = []
    for size_m in between(0.3, 100) * between(0.3, 3, 2):
        velocity_mps = size_m * 2 * math.pi / period_s * between(0.05, 1, 3) * (rng.random() < 0.6)
        errors.append(
            pcx.Uncertainty.from_deviations([size_m, size_m * between(1, 30), size_m * between(0.3, 3)], velocity_mps)
        )
    return pcx.Scenario.from_states(
        state,
        state + offset,
        (errors[0], errors[1]),
        lead=str(rng.choice(["0", "1h", "6h", "1d", "3d"])),
        radius=between(2, 40),
        half_window_s=period_s * rng.choice([0.4, 1.5], p=[0.8, 0.2]),
        coordinates=str(rng.choice(["cartesian", "equinoctial"])),
    )


def _within_range() -> Iterator[tuple[int, pcx.Scenario, pcx.Estimate, float]]:
    """With each, `importance` and the rate's count of first entries, where either is 1e-9 or more."""
    for seed in count():
        scenario = random_slow(seed)
        weighted, rate = pcx.probability(scenario, "importance"), collision_rate(cloud_of(scenario), scenario.radius_m)
        expected = rate.pc
        if max(expected, weighted.pc or 0) >= 1e-9 or not weighted.trusted:
            yield seed, scenario, weighted, expected


def sweep(cases: int) -> None:
    gaps, scores, times, trusted = [], [], [], 0
    for seed, scenario, weighted, expected in islice(_within_range(), cases):
        pc, error = weighted.pc or 0.0, ((weighted.high or 0) - (weighted.low or 0)) / 4
        gaps.append(abs(expected / pc - 1) if pc else math.inf)
        times.append(weighted.seconds)
        trusted += weighted.trusted
        if 1e-3 < pc < 0.99:
            counted = pcx.probability(scenario, "mc", samples=_COUNTED_SAMPLES, seed=seed).pc or 0.0
            scores.append((pc - counted) / math.sqrt(pc * (1 - pc) / _COUNTED_SAMPLES + error**2))
        if gaps[-1] > 0.03 or not weighted.trusted:
            print(seed, weighted, f"rate {expected:.3e}, {weighted.seconds:.1f} s", *weighted.notes, flush=True)
    print(f"{trusted} of {cases} trusted; the rate is within 3% on {sum(gap <= 0.03 for gap in gaps)}")
    print(f"Time: median {text(np.median(times))}, longest {text(max(times))}")
    rms, worst = np.sqrt(np.mean(np.square(scores))), np.abs(scores).max()
    print(f"Against Monte Carlo on {len(scores)}: {rms:.2f}σ rms, worst {worst:.1f}σ")


if __name__ == "__main__":
    sweep(int(sys.argv[1]) if sys.argv[1:] else 300)
