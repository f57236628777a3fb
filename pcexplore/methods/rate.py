"""The expected number of entries into the collision sphere: NASA's "3D Nc". See `encounter.flux`."""

from ..arrays import Array
from ..checks import NotApplicable
from ..encounter.cloud import cloud_of
from ..inputs.laws import all_normal
from ..rate.flux import Flux, flux_of
from ..scenario.model import Scenario
from . import verdict
from .estimate import Estimate, Verdict
from .settings import Settings

_NOTABLE_REPEATS = 0.002  # of the entries: one of those that are followed
_NOTABLE_START = 0.01  # of Pc
_NOTABLE_MISLED = 0.1  # of the entries


def _flux(scenario: Scenario) -> Flux:
    cloud = cloud_of(scenario)
    if not cloud.laws:
        raise NotApplicable("with no uncertainty, there is no collision rate")
    if not all_normal(cloud.laws):
        raise NotApplicable("the collision rate does not apply: it needs normal errors, and these are not")
    return flux_of(cloud, scenario.radius_m)


def against_time(scenario: Scenario) -> tuple[Array, Array]:
    """Rising times (s) from the middle of the window, closer where they matter, and the rate (1/s) at each."""
    flux = _flux(scenario)
    return flux.time_s.copy(), flux.rate.copy()


def estimate(scenario: Scenario, settings: Settings) -> Estimate:
    flux = _flux(scenario)
    pc = min(flux.count, 1.0)

    def causes() -> list[str]:
        misled = flux.entries.weight @ (flux.entries.visits == 0)
        if misled > _NOTABLE_MISLED:
            return [f"The cloud is too bent for a normal law: {misled:.0%} of the entries do not happen."]
        return [] if flux.converged else ["The rate could not be resolved at every time."]

    def judge() -> Verdict:
        notes = []
        if flux.repeats > _NOTABLE_REPEATS:
            notes.append(
                f"It is an upper bound, since draws can enter twice: of the {flux.count:.3g} "
                f"entries expected, about {max(flux.repeats, 0.01):.0%} are repeats."
            )
        if flux.at_start > _NOTABLE_START * flux.count:
            notes.append(f"It includes the probability of {flux.at_start:.3g} that the window opens on a collision.")
        return verdict.checked(scenario, pc, notes, causes)

    return Estimate("rate", pc, judge)
