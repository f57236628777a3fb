"""The moment method: the paper's, which is `pcexplore.steps`, or with tilted moments, and the verdict on either."""

import math
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np

from .. import progress, steps
from ..arrays import Array
from ..checks import MOMENT_COUNTS, NotApplicable, is_probability
from ..density import auto
from ..density import moments as quadrature
from ..density.ladder import Ladder
from ..density.moments import Moments
from ..density.reconstruct import reconstruct
from ..density.references.linearised import Linearised
from ..density.series import Density
from ..encounter.cloud import Cloud, cloud_of
from ..encounter.maps import linear_squared_distance
from ..scenario.model import Scenario
from ..tilt import moments as tilted
from . import verdict
from .estimate import Estimate, Verdict
from .published import existing_moments, moments_of, squared_distance
from .settings import Settings


def estimate(scenario: Scenario, settings: Settings) -> Estimate:
    density, reasons = density_of(scenario, settings)
    raw = steps.probability(density.aimed, scenario.radius_m) + 0.0
    judge = partial(_judge, scenario, settings, density.aimed, reasons)
    valid = is_probability(raw)
    return Estimate("moments", float(np.clip(raw, 0, 1)), judge, raw_pc=None if valid else raw, density=density)


def density_of(scenario: Scenario, settings: Settings) -> tuple[Density, list[str]]:
    """The density of D², and for "auto" the reasons for its choices."""
    if not settings.chosen_tilt:
        return _series(scenario, settings, moments_for(scenario, settings))
    density, reasons = _tilted_series(scenario, settings, settings.moments)
    if settings.chosen_tilt == "auto":
        others = partial(tilted.other_rungs, scenario, settings)
        density = Ladder(density, others, partial(_those_that_exist, scenario, settings))
    return density, reasons


def moments_for(scenario: Scenario, settings: Settings) -> Moments | None:
    """Steps 1 to 5, with the settings' tilt. Only the automatic reference makes do with fewer moments, or none."""
    if settings.chosen_tilt:
        return tilted.nodes_for(scenario, settings).moments(settings.moments, floor=0.0)
    if settings.reference == "auto":
        return _existing(scenario, settings)
    return moments_of(cloud_of(scenario), settings.order, settings.truncate, settings.moments)


def _existing(scenario: Scenario, settings: Settings) -> Moments | None:
    return existing_moments(cloud_of(scenario), settings.order, settings.truncate, settings.moments)


def _those_that_exist(scenario: Scenario, settings: Settings) -> Moments | None:
    with suppress(NotApplicable):
        return _existing(scenario, settings)
    return None


def _series(scenario: Scenario, settings: Settings, moments: Moments | None) -> tuple[Density, list[str]]:
    """Step 6: the density that has these moments, as a series on the reference."""
    reference, threshold = settings.reference, scenario.radius_m**2
    if moments is None or (reference == "auto" and settings.reconstruction == "series"):
        density, reason = auto.choose(linearised(cloud_of(scenario)), moments, threshold)
        count = moments.count if moments else 0
        return density, [reason, *_missing(scenario, settings, count)]
    if reference == "linearised":
        reference = linearised(cloud_of(scenario))
    if settings.reconstruction == "series":
        return steps.density(moments, reference), []
    return reconstruct("gamma" if reference == "auto" else reference, moments, settings.reconstruction), []


def _tilted_series(scenario: Scenario, settings: Settings, count: int) -> tuple[Density, list[str]]:
    """Step 6 from the first `count` tilted moments."""
    nodes = tilted.nodes_for(scenario, settings)
    return tilted.series(nodes, settings.reference, count, settings.reconstruction, scenario.radius_m**2)


def _missing(scenario: Scenario, settings: Settings, count: int) -> list[str]:
    if count >= settings.moments:
        return []
    count = quadrature.possible_count(squared_distance(cloud_of(scenario), settings.order, settings.truncate))
    return [
        f"Only {count} of the {settings.moments} moments exist at this Taylor order: moment {count + 1} is infinite."
    ]


@lru_cache(maxsize=8)
def linearised(cloud: Cloud) -> Linearised:
    return Linearised(linear_squared_distance(cloud))


def by_moment_count(scenario: Scenario, settings: Settings) -> Array:
    """The series' raw value for every allowed number of moments, or NaN where it has none."""
    fewest, most = MOMENT_COUNTS
    values, every = np.full(most - fewest + 1, np.nan), None
    with suppress(NotApplicable):
        if settings.chosen_tilt:
            tilted.nodes_for(scenario, settings)  # if there are none, fail once and not for each count
        else:
            cloud = cloud_of(scenario)
            most = quadrature.possible_count(squared_distance(cloud, settings.order, settings.truncate))
            every = moments_of(cloud, settings.order, settings.truncate, most) if most >= fewest else None
        for count in range(fewest, most + 1):
            progress.tick()
            with suppress(NotApplicable):
                if every:
                    density = _series(scenario, settings, every.first(count))[0]
                else:
                    density = _tilted_series(scenario, settings, count)[0]
                values[count - fewest] = density.partial_sums(0, scenario.radius_m**2)[-1]
    return values


def curve(density: Density, radii_m: Array) -> Array:
    """Pc against the radius. One tilt leaves gaps outside the range where it holds."""
    low, high = density.holds
    pc = density.cdf(radii_m**2) - density.cdf(0.0)
    return np.where((low <= radii_m**2) & (radii_m**2 <= high), pc, np.nan)


_TAIL = 0.01  # a Pc below which the radius is far in the tail
_UNSETTLED = 0.05  # the spread of the last three sums, over the last
_NEGATIVE_AREA = 1e-3
_POOR_MAP = 0.1  # an error in the distance, over the radius
_POOR_QUADRATURE = 0.03


def _judge(scenario: Scenario, settings: Settings, density: Density, reasons: list[str]) -> Verdict:
    sums = density.partial_sums(0.0, scenario.radius_m**2)
    raw = float(sums[-1])
    notes = [] if is_probability(raw) else [f"The series gives {raw:.6g}, which is outside [0, 1]: raw_pc keeps it."]
    if density.negative_mass > _NEGATIVE_AREA:
        which = "tilted density" if density.tilted else "density"
        notes.append(f"The {which} is negative in places, with an area of {density.negative_mass:.2g}.")
    notes += _tilt_remarks(scenario, settings, density) if settings.chosen_tilt else _paper_remarks(density)

    def causes() -> list[str]:
        faults = _tilt_faults if settings.chosen_tilt else _paper_faults
        found = faults(scenario, settings, density)
        if sums.size > 2 and np.ptp(sums[-3:]) > _UNSETTLED * abs(raw):
            found.append(
                f"The series has not settled: its last three sums are {sums[-3]:.2g}, {sums[-2]:.2g} and {raw:.2g}."
            )
        return list(dict.fromkeys(found)) or ["The reference is too unlike the true density near the radius."]

    return verdict.checked(scenario, raw, [*notes, *density.warnings, *reasons], causes)


def _paper_remarks(density: Density) -> list[str]:
    moments, notes = density.moments, []
    if moments and moments.support and moments.support[0] < -1e-3 * moments.std:
        notes.append("The truncated polynomial makes D² negative for some inputs.")
    if moments and 1e-6 < moments.error <= 1e-3:  # a larger error is one of the density's warnings
        notes.append(f"The moments' quadrature error is about {moments.error:.0e}.")
    return notes


def _paper_faults(scenario: Scenario, settings: Settings, density: Density) -> list[str]:
    found = verdict.map_faults(scenario, settings)
    if isinstance(density.reference, Linearised):
        return found + verdict.plane_faults(scenario)
    if (truth := verdict.true_pc(scenario)) < _TAIL:
        where = f"with {truth:.1g} of" if truth else "beyond all"
        found.append(f"The radius is far in the tail, {where} the probability: untilted moments describe the bulk.")
    return found


def _range_text(density: Density) -> str:
    low, high = (float(f"{math.sqrt(max(end, 0)):.3g}") for end in density.holds)
    return f"from {low:,g} m to {high:,g} m"


def _tilt_remarks(scenario: Scenario, settings: Settings, density: Density) -> list[str]:
    error = f"quadrature is good to about {max(tilted.nodes_for(scenario, settings).error(), 1e-3):.1%}"
    if not density.tilted:
        return [f"The mean of D² is within the radius, so the moments need no tilt. Their {error}."]
    if settings.chosen_tilt == "auto":
        return [f"The moments are tilted towards the radius, and their {error}."]
    return [f"This tilt's density holds for D {_range_text(density)}. Its {error}."]


def _tilt_faults(scenario: Scenario, settings: Settings, density: Density) -> list[str]:
    found = []
    if scenario.radius_m**2 < density.holds[0]:
        cure = ": raise the tilt" if settings.chosen_tilt not in (1, "auto") else ""
        found.append(f"The radius is below the range where the tilted density holds{cure}.")
    if (error_m := tilted.map_error_m(scenario, settings)) > _POOR_MAP * scenario.radius_m:
        found.append(f"The Taylor map is off by {error_m:.3g} m or more on a twentieth of the inputs near a collision.")
    if tilted.nodes_for(scenario, settings).error() > _POOR_QUADRATURE:
        found.append("The quadrature has not settled: its nodes follow the collisions poorly.")
    return found
