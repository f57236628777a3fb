"""Print the tables of docs/accuracy.md.  Usage: accuracy.py DATA_FOLDER [--mc] [--misses]"""

import argparse
import csv
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

import pcexplore as pcx
from pcexplore.tilt import tilted_nodes

VARIANTS: dict[str, dict[str, Any]] = {
    "moments, untilted normal": {"reference": "normal"},
    "moments, untilted gamma": {"reference": "gamma"},
    "moments, untilted auto": {"tilt": 0},
    "moments, tilted gamma": {"reference": "gamma", "tilt": 1},
    "moments, tilted maxent": {"reference": "gamma", "tilt": 1, "reconstruction": "maxent"},
    "moments, default": {},
    "akella": {"method": "akella"},
    "rate": {"method": "rate"},
    "importance": {"method": "importance"},
}
FAST_MPS = 50
# Alfano's corrected figure for his case 11, and the number of samples behind it (Coppola 2012, table 2).
ALFANO_11 = 0.00445, 10**6
LADDER_RADII = np.array([1, 10, 100, 1000])


@dataclass
class Case:
    group: str
    label: str
    scenario: pcx.Scenario
    truth: float
    sigma: float = 0.0  # the truth's own sampling error
    pc_2d: float | None = None


def rows(path: Path) -> list[dict[str, str]]:
    with path.open() as file:
        return list(csv.DictReader(file))


def cases(data: Path) -> list[Case]:
    found = []
    for row in rows(data / "paper_truth.csv"):
        if int(row["hits"]) >= 400:
            changes = {"lead": row["lead_s"], "uncertainty": row["uncertainty"]}
            scenario = pcx.load(
                f"paper:{row['id']}", scale=float(row["scale"]), radius=float(row["radius_m"]), **changes
            )
            pc = int(row["hits"]) / int(row["samples"])
            group = "paper, fast" if scenario.rel_speed_mps > FAST_MPS else "paper, slow"
            found.append(Case(group, repr(scenario), scenario, pc, math.sqrt(pc * (1 - pc) / int(row["samples"]))))
    for row in rows(data / "cara/expected.csv"):
        scenario = pcx.load(data / "cara" / row["file"])
        found.append(Case("CARA", row["file"], scenario, float(row["pc_3d_hall"]), pc_2d=float(row["pc_2d"])))
    for row in rows(data / "alfano/expected.csv"):
        found.append(
            Case("Alfano", row["file"], pcx.load(data / "alfano" / row["file"]), float(row["pc_monte_carlo_1e8"]))
        )
    pc, samples = ALFANO_11
    found.append(Case("Alfano", "case11.json", pcx.load(data / "alfano/case11.json"), pc, math.sqrt(pc / samples)))
    return found


def error(case: Case, estimate: pcx.Estimate, sigmas: float = 0) -> float:
    """Relative, beyond this many standard errors of the truth."""
    return math.inf if estimate.pc is None else max(abs(estimate.pc - case.truth) - sigmas * case.sigma, 0) / case.truth


def compare(every: list[Case], names: Iterable[str] = VARIANTS) -> dict[str, list[tuple[Case, pcx.Estimate]]]:
    results: dict[str, list[tuple[Case, pcx.Estimate]]] = {name: [] for name in names}
    for case in tqdm(every, disable=None):
        for name, pairs in results.items():
            estimate = pcx.probability(case.scenario, **VARIANTS[name])
            _ = estimate.trusted  # while this scenario's caches are warm
            pairs.append((case, estimate))
    return results


def ladder_errors(every: list[Case], **keywords: Any) -> np.ndarray:
    """The density's cdf against importance sampling, at multiples of the radius of NASA's fast cases."""
    errors = []
    for scenario in (case.scenario for case in every if case.group == "CARA"):
        if scenario.rel_speed_mps > FAST_MPS:
            radii = scenario.radius_m * LADDER_RADII
            truths = [pcx.probability(scenario.vary(radius=radius), "importance").pc for radius in radii]
            errors.append(pcx.probability(scenario, **keywords).density.cdf(radii**2) / truths - 1)
    return np.abs(errors)


def counted_pc(scenario: pcx.Scenario) -> float:
    """Pc with no moments at all: the weighted count of the default method's nodes that collide."""
    return tilted_nodes(scenario, order=4, count=8, tilt=1.0).counted_below(scenario.radius_m**2)[0]


def monte_carlo_scores(every: list[Case], samples: int) -> list[float]:
    """Each distance from the truth, in standard errors of the difference."""
    scores = []
    for case in tqdm([case for case in every if case.sigma and case.group.startswith("paper")], disable=None):
        estimate = pcx.probability(case.scenario, "mc", samples=samples)
        spread = math.sqrt(case.sigma**2 + case.truth * (1 - case.truth) / samples)
        scores.append(abs((estimate.pc or 0) - case.truth) / spread)
    return scores


def _worst(pairs: list[tuple[Case, pcx.Estimate]]) -> str:
    """Over the cases that the method applies to."""
    worst = max(error(case, estimate, 3) for case, estimate in pairs if estimate.pc is not None)
    return f"{worst:.1%}" if worst < 0.9 else "over 90%"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--mc", action="store_true", help="also run Monte Carlo on the paper's rows (minutes)")
    parser.add_argument("--misses", action="store_true", help="list the cases that importance or auto get wrong")
    arguments = parser.parse_args()
    every = cases(arguments.data)
    results = compare(every)
    groups = list(dict.fromkeys(case.group for case in every))

    def table(title: str, cell: Any) -> None:
        sizes = [f"{group} ({sum(case.group == group for case in every)})" for group in groups]
        print(f"\n| {title} | {' | '.join(sizes)} |\n|{' --- |' * (len(groups) + 1)}")
        for name, pairs in results.items():
            print(f"| {name} | {' | '.join(str(cell([p for p in pairs if p[0].group == g])) for g in groups)} |")

    table("Within a factor of ten", lambda pairs: sum(0.1 <= (e.pc or 0) / c.truth <= 10 for c, e in pairs))
    table("Within 5% + 3σ", lambda pairs: sum(error(c, e, 3) <= 0.05 for c, e in pairs))
    table("Within 3% + 3σ", lambda pairs: sum(error(c, e, 3) <= 0.03 for c, e in pairs))
    table("Worst error beyond 3σ", _worst)
    for name, keywords in (("default", {}), ("untilted auto", {"tilt": 0})):
        errors = ladder_errors(every, **keywords)
        print(f"\ncdf of the {name}: {(errors <= 0.05).sum()} of {errors.size} within 5%, worst {errors.max():.1%}")
    default = results["moments, default"]
    for name, pcs in (("moments", [e.pc for _, e in default]), ("count", [counted_pc(c.scenario) for c in every])):
        errors = np.array([abs(pc / case.truth - 1) for pc, case in zip(pcs, every, strict=True)])
        noise = np.array([case.sigma / case.truth for case in every])
        firm = errors[noise < 0.003]
        print(f"\nBy the {name}: {(errors <= 0.03 + 3 * noise).sum()} of {errors.size} within 3% + 3σ;", end=" ")
        print(f"median error {np.median(firm):.2%} and worst {firm.max():.1%} on the {firm.size} with σ below 0.3%")
    judged = [pair for name, pairs in results.items() if name not in ("importance", "rate") for pair in pairs]
    close = [estimate.trusted for case, estimate in judged if error(case, estimate) <= 0.03]
    print(f"\nWorst trusted akella or moments estimate: {max(error(c, e) for c, e in judged if e.trusted):.1%} off")
    print(f"Trusted among those within 3%: {sum(close)} of {len(close)}")
    flat = [abs((estimate.pc or 0) / case.pc_2d - 1) for case, estimate in results["akella"] if case.pc_2d]
    print(f"akella against CARA's 2D Pc, worst: {max(flat):.1e}")
    if arguments.misses:
        for name, limit in (("importance", 0.01), ("moments, default", 0.03)):
            for case, estimate in results[name]:
                if error(case, estimate, 3) > limit or not estimate.trusted:
                    print(case.label, f"{case.truth:.4g}", estimate, f"{estimate.seconds:.2f} s", estimate.notes)
    if arguments.mc:
        scores = monte_carlo_scores(every, 2**19)
        rms = math.sqrt(sum(score**2 for score in scores) / len(scores))
        print(
            f"mc, 2^19 samples, {len(scores)} rows with Pc < 1: {rms:.2f}σ rms from the truth, worst {max(scores):.1f}σ"
        )


if __name__ == "__main__":
    main()
