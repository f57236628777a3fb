"""The entry for the collision rate, NASA's "3D Nc", whose machinery is in `pcexplore.rate`."""

from ..checks import NotApplicable
from ..encounter.cloud import cloud_of
from ..inputs.laws import all_normal
from ..numerics import PRECISION, TOLERANCE, Array
from ..rate import Flux, flux_of
from ..scenario.model import Scenario
from . import verdict
from .estimate import Estimate, Settings, Verdict


def _flux(scenario: Scenario) -> Flux:
    cloud = cloud_of(scenario)
    if not cloud.laws:
        raise NotApplicable("there is no collision rate, because neither object has any uncertainty")
    if not all_normal(cloud.laws):
        raise NotApplicable("the collision rate needs normal errors, and this uncertainty distribution is not normal")
    return flux_of(cloud, scenario.radius_m)


def against_time(scenario: Scenario) -> tuple[Array, Array]:
    """Rising times (s) from the middle of the window, closer where they matter, and the rate (1/s) at each."""
    flux = _flux(scenario)
    return flux.time_s.copy(), flux.rate.copy()


def estimate(scenario: Scenario, settings: Settings) -> Estimate:
    """The expected number of entries into the collision sphere, which is Pc unless some of them are repeats."""
    flux = _flux(scenario)
    pc = min(flux.count, 1.0)

    def causes() -> list[str]:
        misled = flux.entries.weight @ (flux.entries.visits == 0)
        if misled > TOLERANCE:
            return [f"The cloud is too curved for this method: {misled:.0%} of the collisions it counts do not happen."]
        return [] if flux.converged else ["The collision rate could not be computed accurately at every time."]

    def judge() -> Verdict:
        notes = []
        if flux.repeats > PRECISION:
            notes.append(
                "This is an upper bound on Pc, because the objects can come within the radius more than once. "
                f"Of the {flux.count:.3g} entries expected, about {flux.repeats:.0%} are repeats."
            )
        if flux.at_start > PRECISION * flux.count:
            notes.append(
                f"This includes a probability of {flux.at_start:.3g} that the objects are already within the radius "
                "when the window opens."
            )
        return verdict.checked(scenario, pc, notes, causes)

    return Estimate("rate", pc, judge)
