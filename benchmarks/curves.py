"""The whole cdf of the default density against Monte Carlo, for docs/accuracy.md. It takes about ten minutes."""

import argparse
import math
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

import pcexplore as pcx
from pcexplore import steps
from pcexplore.orbits import kepler

# With so many samples, Monte Carlo's own cdf is good to about 0.004, and a Pc of 0.02 to about 1.4%.
PAPER_SAMPLES, RANDOM_SAMPLES = 2**16, 2**18
LAWS = ("normal", "uniform", "bimodal", "skewed", "student", "student:5")


class Case(NamedTuple):
    label: str
    scenario: pcx.Scenario
    quantiles_m: np.ndarray  # The true quantiles of D, at evenly spaced levels that leave out 0 and 1.
    pc: float | None = None  # The true Pc, where the radius was set to give it.


class Score(NamedTuple):
    cdf_error: float  # The greatest, over the quantiles.
    pc_error: float  # Relative, or zero where the true Pc is not known.
    is_warned: bool
    is_distribution: bool  # Whether the cdf rises from 0 to 1, and never falls.


def levels(count: int = 199) -> np.ndarray:
    return np.arange(1, count + 1) / (count + 1)


def quantiles(scenario: pcx.Scenario, samples: int) -> np.ndarray:
    return np.quantile(steps.closest_approach(scenario, steps.draw(scenario, samples)).distance_m, levels())


def score(case: Case) -> Score:
    estimate = pcx.probability(case.scenario)
    density, squares = estimate.density, case.quantiles_m**2
    whole = density.cdf(np.r_[0, np.geomspace(squares[0] / 1e4, squares[-1] * 1e4, 2000), np.inf])
    return Score(
        float(np.abs(density.cdf(squares) - levels(squares.size)).max()),
        abs(estimate.pc / case.pc - 1) if case.pc else 0.0,
        bool(density.warnings),
        whole[0] == 0 and whole[-1] == whole.max() == 1 and np.diff(whole).min() > -1e-12,
    )


def hard_cases(data: Path) -> Iterable[Case]:
    """Slow and repeated encounters, whose quantiles are from an independent code."""
    for path in sorted((data / "hard_densities").glob("*.json")):
        yield Case(path.stem, pcx.load(path), np.loadtxt(path.with_suffix(".txt")), 0.1)


def paper_cases(every: int = 1) -> Iterable[Case]:
    """The paper's 396 scenarios, or one in `every` of them."""
    grid = list(product(range(1, 23), ("1h", "1d", "1w"), ("normal", "uniform"), (0.1, 1, 10)))
    for number, lead, law, scale in grid[::every]:
        scenario = pcx.load(f"paper:{number}", lead=lead, uncertainty=law, scale=scale)
        yield Case(f"paper:{number} {lead} {law} {scale}", scenario, quantiles(scenario, PAPER_SAMPLES))


def random_case(seed: int, samples: int = RANDOM_SAMPLES) -> Case:
    """An encounter in a low, geostationary or eccentric orbit, at 2 cm/s to 3 km/s, with 12 uncertain inputs.

    Its radius is the quantile of D that makes Pc 0.02 or 0.1.
    """
    rng = np.random.default_rng(seed)

    def between(low: float, high: float, size: int | None = None):
        return np.exp(rng.uniform(math.log(low), math.log(high), size))

    def unit(vector: np.ndarray) -> np.ndarray:
        return vector / np.linalg.norm(vector)

    low, geostationary, eccentric = (7.2e6, between(1e-4, 2e-2)), (4.2164e7, between(1e-5, 1e-3)), (2.6e7, 0.7)
    state = kepler.keplerian_to_state(*(low, geostationary, eccentric)[seed % 3], *rng.uniform(0, [3, 6, 6, 6]))
    period_s = kepler.period_s(state)
    # The secondary's velocity is the primary's, turned a little, so that its orbit is bound too.
    speed_mps, sideways = between(0.02, 3000), unit(np.cross(state[3:], rng.standard_normal(3)))
    velocity = np.linalg.norm(state[3:]) * unit(state[3:] + speed_mps * sideways) - state[3:]
    velocity += min(speed_mps, 10) * 0.3 * rng.standard_normal(3)
    miss = unit(np.cross(velocity, rng.standard_normal(3))) * between(5, 1500)

    law, errors = str(rng.choice(LAWS)), []
    for size_m in between(1, 100) * between(0.3, 3, 2):
        position_m = size_m * between(0.3, 3, 3) * [1, between(1, 10), 1]
        velocity_mps = size_m * 2 * math.pi / period_s * between(0.05, 1, 3)
        errors.append(pcx.Uncertainty.from_deviations(position_m, velocity_mps, law=law))
    lead = str(rng.choice(["1h", "6h", "1d", "3d"]))
    scenario = pcx.Scenario.from_states(state, state + np.append(miss, velocity), (errors[0], errors[1]), lead=lead)

    pc, quantiles_m = float(rng.choice([0.02, 0.1])), quantiles(scenario, samples)
    scenario = scenario.vary(radius=float(np.interp(pc, levels(), quantiles_m)))
    return Case(f"seed {seed}: {law}, {speed_mps:.2g} m/s", scenario, quantiles_m, pc)


def report(name: str, cases: Iterable[Case]) -> None:
    """Print a row of the table, after any case that is off or has a warning."""
    scores = []
    for case in tqdm(cases, name, disable=None, leave=False):
        scores.append(found := score(case))
        if found.cdf_error > 0.03 or found.pc_error > 0.05 or found.is_warned or not found.is_distribution:
            print(case.label, found, flush=True)
    errors, pc_errors, warned, _ = np.array(scores, dtype=float).T
    cells = [len(scores), (errors <= 0.03).sum(), f"{np.median(errors):.3f}", f"{errors.max():.3f}", int(warned.sum())]
    print("", name, *cells, f"{pc_errors.max():.1%}" if pc_errors.any() else "", "", sep=" | ", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder that holds hard_densities")
    parser.add_argument("--seed", type=int, default=1000, help="that of the first random encounter")
    parser.add_argument("--count", type=int, default=120, help="the number of random encounters")
    arguments = parser.parse_args()
    print("| Cases | Number | Within 0.03 | Median error | Worst error | With a warning | Worst error in Pc |")
    report("The paper's scenarios", paper_cases())
    report("Random encounters", map(random_case, range(arguments.seed, arguments.seed + arguments.count)))
    if arguments.data:
        report("Hard densities", hard_cases(arguments.data))


if __name__ == "__main__":
    main()
