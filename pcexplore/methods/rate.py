"""The entry for the collision rate, NASA's "3D Nc", whose machinery is in `pcexplore.rate`."""

from ..checks import NotApplicable
from ..encounter.cloud import cloud_of
from ..inputs.laws import all_normal
from ..numerics import PRECISION, TOLERANCE, Array
from ..rate import CollisionRate, collision_rate
from ..scenario.model import Scenario
from . import verdict
from .estimate import Estimate, Settings, Verdict


def _rate_of(scenario: Scenario) -> CollisionRate:
    cloud = cloud_of(scenario)
    if not cloud.laws:
        raise NotApplicable("there is no collision rate, because neither object has any uncertainty")
    if not all_normal(cloud.laws):
        raise NotApplicable("the collision rate needs normal errors, and this uncertainty distribution is not normal")
    return collision_rate(cloud, scenario.radius_m)


def against_time(scenario: Scenario) -> tuple[Array, Array]:
    """Rising times (s) from the middle of the window, closer where they matter, and the rate (1/s) at each."""
    rate = _rate_of(scenario)
    return rate.time_s.copy(), rate.per_second.copy()


def estimate(scenario: Scenario, settings: Settings) -> Estimate:
    """The expected number of entries into the collision sphere, which is Pc unless some of them are repeats."""
    rate = _rate_of(scenario)
    pc = min(rate.count, 1.0)

    def causes() -> list[str]:
        misled = rate.entries.weight @ (rate.entries.visits == 0)
        if misled > TOLERANCE:
            return [f"The cloud is too curved for this method: {misled:.0%} of the collisions it counts do not happen."]
        return [] if rate.converged else ["The collision rate could not be computed accurately at every time."]

    def judge() -> Verdict:
        notes = []
        if rate.repeats > PRECISION:
            notes.append(
                "This is an upper bound on Pc, because the objects can come within the radius more than once. "
                f"Of the {rate.count:.3g} entries expected, about {rate.repeats:.0%} are repeats."
            )
        if rate.at_start > PRECISION * rate.count:
            notes.append(
                f"This includes a probability of {rate.at_start:.3g} that the objects are already within the radius "
                "when the window opens."
            )
        return verdict.checked(scenario, pc, notes, causes)

    return Estimate("rate", pc, judge)
