"""The entry for importance sampling, whose machinery is in `pcexplore.importance`. Every verdict rests on it."""

import math

import numpy as np
from scipy import special

from ..encounter.cloud import Cloud, cloud_of
from ..encounter.collisions import most_probable_collisions
from ..encounter.integrated import surrogate_of
from ..importance import ROUGH, CheckedRun, Outcome, checked_run, inputs_of, precise_run, run, tail_samples
from ..importance.least_distance import BOX_DEVIATIONS, outside_probability
from ..importance.sampler import Sample
from ..inputs.laws import all_normal
from ..inputs.most_probable import MAX_DEVIATIONS
from ..numerics import ENOUGH_HITS, NEGLIGIBLE, PRECISION, TOLERANCE, Array
from ..orbits.approach import Approach
from ..scenario.model import Scenario
from .estimate import Estimate, Settings, Verdict, binomial_interval, lost_notes

_SECOND_OPINIONS: dict[Outcome, str] = {
    "not normal": "The collision rate cannot check this result, because the uncertainty distribution is not normal. "
    "If the samples missed some rare collisions, Pc may be several percent above the interval.",
    "agreed": "The collision rate, which scans the whole window, agrees with this result.",
    "agreed wider": "The collision rate agrees with this result, which comes from a wider search for collisions.",
    "counted": "The collision rate gives {:.3e}, but plain Monte Carlo samples support this result instead.",
    "confirmed": "The collision rate gives {:.3e}, but a wider search that covers its collisions confirms this result.",
    "unsettled": "The collision rate gives {:.3e}, and neither a wider search nor plain Monte Carlo samples could "
    "show which value is right.",
}


def estimate(scenario: Scenario, settings: Settings) -> Estimate:
    """Pc to about 1%, checked against the collision rate on a slow encounter."""
    cloud = cloud_of(scenario)
    return _reported(cloud, checked_run(cloud, scenario.radius_m, settings.seed, NEGLIGIBLE))


def rough(scenario: Scenario, precision: float = TOLERANCE) -> Estimate:
    """One quick run, with no second opinion, for a curve through many scenarios."""
    cloud = cloud_of(scenario)
    return _reported(cloud, CheckedRun(run(cloud, scenario.radius_m, 0, precision), "unchecked"))


def reliable_pc(estimate: Estimate) -> float:
    """Its Pc if it is trusted, and otherwise NaN."""
    return estimate.pc if estimate.trusted and estimate.pc is not None else math.nan


def _reported(cloud: Cloud, checked: CheckedRun) -> Estimate:
    sample, sampler, closest = checked.run
    doubts: list[str] = []
    if closest:
        pc = low = 0.0
        high, note = _bound(cloud, closest.distance_m, found_any=bool(sampler.regions))
        notes = [note]
    else:
        pc, low, high, doubts = _interval(sample)
        notes = lost_notes(sample.lost, sample.plain_size)
    # A run that has used all its samples and is still far from its precision has a few very heavy weights. Its interval
    # is then too narrow and too low, and here nothing else would show that.
    if checked.outcome == "not normal" and not doubts and high - low > 2 * ROUGH * pc:
        doubts.append("A few samples carry much of the weight, so the true Pc may be well above the interval.")
    if opinion := _SECOND_OPINIONS.get(checked.outcome):
        (doubts if checked.outcome == "unsettled" else notes).append(opinion.format(checked.rate_pc))
    too_many_lost = not closest and sample.lost > PRECISION * sample.plain_size
    verdict = Verdict(not doubts and not too_many_lost, (*doubts, *notes))
    pc, low, high = np.clip([pc, low, high], 0, 1).tolist()
    return Estimate("importance", pc, lambda: verdict, low, high, samples=sample.size)


def _bound(cloud: Cloud, closest_m: float, found_any: bool) -> tuple[float, str]:
    """An upper bound on Pc where no credible inputs collide, and the reason for it."""
    if cloud.is_fast and all_normal(cloud.laws) and not cloud.forces.integrated and not found_any:
        # On one smooth pass, the search for the most probable collision can be believed much further out.
        high = float(special.chdtrc(len(cloud.laws), MAX_DEVIATIONS**2))
        return high, f"No input within {MAX_DEVIATIONS:g} standard deviations leads to a collision."
    bounded = all(np.isfinite(law.bounds).all() for law in cloud.laws)
    limit = "the bounds of the uncertainty distribution" if bounded else f"{BOX_DEVIATIONS:g} standard deviations"
    return outside_probability(cloud), (
        f"No input within {limit} leads to a collision at any time in the window. "
        f"The closest that the objects can come is {float(f'{closest_m:.4g}'):,g} m."
    )


def _interval(sample: Sample) -> tuple[float, float, float, list[str]]:
    """Pc, the ends of its 95% interval, and any reason to doubt it."""
    (pc, error), hits = sample.probability(), sample.weight.size
    if not hits:
        doubt = "No sample collided, but a collision is possible. Pc is below the bound shown, and is not zero."
        return 0.0, 0.0, float(binomial_interval(0, sample.plain_size)[1]), [doubt]
    low, high = pc - error, pc + error
    # With few hits or few misses, the copies of the Sobol sequence do not show their true spread.
    if sample.plain_size == sample.size and min(hits, sample.size - hits) < ENOUGH_HITS:
        low, high = map(float, binomial_interval(hits, sample.size))
    spread = (high - low) / 2 / pc
    doubt = f"The estimate is only good to ±{spread:.0%}, because too few samples collided or their weights are uneven."
    return pc, low, high, [doubt] if spread > TOLERANCE else []


def most_probable(cloud: Cloud, radius_m: float) -> tuple[Array, Approach] | None:
    """The most probable inputs that collide, as standard normals, and their closest approach."""
    cloud = surrogate_of(cloud)
    point = min(most_probable_collisions(cloud, radius_m), key=lambda point: math.hypot(*point.z), default=None)
    if point is None:
        return None
    return point.z[: len(cloud.laws)], cloud.local_approach(inputs_of(cloud, point.z[:, None]), point.label)


def colliding_inputs(cloud: Cloud, radius_m: float, count: int, seed: int = 0) -> Array:
    """Up to `count` different inputs that are typical of collisions, with shape (inputs, samples)."""
    if not cloud.laws:
        return np.empty((0, 0))
    return inputs_of(cloud, precise_run(cloud, radius_m, seed).sample.typical(count))


def against_radius(scenario: Scenario, settings: Settings, radii_m: Array) -> Array:
    """Pc at rising radii, to about 5%, or NaN where it is out of reach."""
    tail = tail_samples(cloud_of(scenario), radii_m[0], radii_m[-1])
    totals = np.append(0, np.cumsum(tail.weight))[np.searchsorted(tail.distance_m, radii_m)]
    return np.where((radii_m >= tail.dense_range_m[0]) & (totals > 0), np.minimum(totals, 1), np.nan)
