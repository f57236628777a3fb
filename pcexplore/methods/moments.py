"""The moment method: the paper's, which is `pcexplore.steps`, or with tilted moments, and the verdict on either."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from .. import progress, steps, tilt
from ..checks import MOMENT_COUNTS, NotApplicable, is_probability
from ..density import auto, reconstruct
from ..density.base import Density
from ..density.ladder import Ladder, Rung, cdf_error
from ..density.linearised import Linearised
from ..density.mixture import Mixture, by_approach
from ..density.moments import Moments, Quantity, possible_count
from ..density.tilted import Nodes
from ..encounter.cloud import Cloud, cloud_of
from ..encounter.maps import linear_miss
from ..numerics import ALLOWANCE, CURVE_TOLERANCE, NEGLIGIBLE, NOTABLE, TOLERANCE, Array
from ..scenario.model import Scenario
from . import verdict
from .estimate import Estimate, Settings, Verdict


def estimate(scenario: Scenario, settings: Settings) -> Estimate:
    """Pc as the integral of the reconstructed density of D² from 0 to R²."""
    density, reasons = density_of(scenario, settings)
    raw = steps.probability(density.aimed, scenario.radius_m) + 0.0
    if settings.chosen_tilt and -NEGLIGIBLE < raw < 0:  # The sign means nothing where a collision is out of reach.
        raw = 0.0
    judge = partial(_judge, scenario, settings, density.aimed, raw, reasons)
    valid = is_probability(raw)
    return Estimate("moments", float(np.clip(raw, 0, 1)), judge, raw_pc=None if valid else raw, density=density)


def density_of(scenario: Scenario, settings: Settings) -> tuple[Density, list[str]]:
    """The density of D², and for "auto" the reasons for its choices."""
    if not settings.chosen_tilt:
        # Only the automatic reference makes do with fewer moments than were asked for, or with none.
        find = _existing_moments if settings.reference == "auto" else moments_of
        moments = find(cloud_of(scenario), settings.order, settings.truncate, settings.moments)
        return _untilted_density(scenario, settings, moments)
    density, reasons = _tilted_density(_nodes(scenario, settings), settings, scenario.radius_m**2)
    if settings.chosen_tilt == "auto":
        density = Ladder(
            density,
            scenario.radius_m**2,
            rungs=partial(_rungs, scenario, settings, density),
            untilted=partial(_moments_if_any, scenario, settings),
            checks=partial(_map_warnings, scenario, settings.order),
        )
    return density, reasons


def by_moment_count(scenario: Scenario, settings: Settings) -> Array:
    """The raw value of Pc for every allowed number of moments, or NaN where there is none."""
    fewest, most = MOMENT_COUNTS
    values = np.full(most - fewest + 1, np.nan)
    with suppress(NotApplicable):
        if settings.chosen_tilt:
            nodes, every = _nodes(scenario, settings), None
        else:
            every = _existing_moments(cloud_of(scenario), settings.order, settings.truncate, most)
            most = every.count if every else 0
        for count in range(fewest, most + 1):
            progress.tick()
            with suppress(NotApplicable):
                if every:
                    density = _untilted_density(scenario, settings, every.first(count))[0]
                else:
                    density = _tilted_density(nodes, replace(settings, moments=count), scenario.radius_m**2)[0]
                values[count - fewest] = steps.probability(density, scenario.radius_m)
    return values


def curve(density: Density, radii_m: Array) -> Array:
    """Pc against the radius. One tilt leaves gaps outside the range where it holds."""
    low, high = density.holds
    pc = density.cdf(radii_m**2) - density.cdf(0.0)
    return np.where((low <= radii_m**2) & (radii_m**2 <= high), pc, np.nan)


# The paper's method. The results of its steps are cached for every radius, so a slider repeats only the steps after it.


@progress.cached(12)
def squared_distance(cloud: Cloud, order: int, truncate: bool) -> Quantity:
    """Steps 1 to 4: D² as a polynomial in the inputs."""
    return steps.squared_distance_map(cloud.scenario, order, truncate).function


@progress.cached(128)
def moments_of(cloud: Cloud, order: int, truncate: bool, count: int) -> Moments:
    """Steps 1 to 5: the first `count` moments of D²."""
    return steps.moments(cloud.scenario, order, count, truncate)


def _existing_moments(cloud: Cloud, order: int, truncate: bool, count: int) -> Moments | None:
    """As many of those moments as are finite, or None if heavy tails leave too few for a density."""
    count = min(count, possible_count(cloud.laws, order if truncate else 2 * order))
    return moments_of(cloud, order, truncate, count) if count >= MOMENT_COUNTS[0] else None


def _untilted_density(scenario: Scenario, settings: Settings, moments: Moments | None) -> tuple[Density, list[str]]:
    """Step 6: the density that has these moments, on the reference."""
    reference = settings.reference
    if moments is None or (reference == "auto" and settings.reconstruction == "series"):
        density, reason = auto.choose(linearised(cloud_of(scenario)), moments, scenario.radius_m**2)
        count = moments.count if moments else 0
        if count >= settings.moments:
            return density, [reason]
        missing = (
            f"{f'Only {count}' if count else 'At most 1'} of the {settings.moments} moments exist at this Taylor order."
        )
        return density, [reason, f"{missing} The heavy tails of the uncertainty distribution make the others infinite."]
    if reference == "linearised":
        reference = linearised(cloud_of(scenario))
    if settings.reconstruction == "series":
        return steps.density(moments, reference), []
    return reconstruct("gamma" if reference == "auto" else reference, moments, settings.reconstruction), []


@progress.cached(8)
def linearised(cloud: Cloud) -> Linearised:
    """The distribution of D² under the first-order map, as a reference."""
    return Linearised(*linear_miss(cloud).in_plane(), cloud.laws)


# Tilted moments


def _nodes(scenario: Scenario, settings: Settings) -> Nodes:
    amount = 1.0 if settings.chosen_tilt == "auto" else float(settings.chosen_tilt)
    return tilt.tilted_nodes(scenario, settings.order, settings.moments, amount)


def _tilted_density(nodes: Nodes, settings: Settings, threshold: float) -> tuple[Density, list[str]]:
    """Step 6 from the moments of these nodes."""
    reference = settings.reference
    if reference == "auto" and settings.reconstruction == "series":
        density, reason = auto.choose_tilted(partial(tilt.linearised, nodes), nodes, settings.moments, threshold)
        return density, [reason]
    if reference == "linearised":
        reference = tilt.linearised(nodes)
    moments = nodes.moments(settings.moments, floor=0.0)
    return reconstruct("gamma" if reference == "auto" else reference, moments, settings.reconstruction), []


def _rungs(scenario: Scenario, settings: Settings, at_radius: Density) -> list[Rung]:
    """A density for each tilt: on the user's reference where that can serve, and otherwise by approach."""
    is_auto, rungs = settings.reference == "auto", list[Rung]()
    is_fitted = not is_auto and not hasattr(settings.reference, "pdf")  # Fixed parameters can suit only one tilt.
    is_heavy = cloud_of(scenario).has_heavy_tail
    for nodes in tilt.ladder_nodes(scenario, settings.order, settings.moments):
        with suppress(NotApplicable):
            if nodes is _nodes(scenario, settings) and (not is_auto or isinstance(at_radius, Mixture)):
                density = at_radius
            elif is_fitted and (nodes.strength or not is_heavy):
                density = _tilted_density(nodes, settings, nodes.mean)[0]
            else:
                density = by_approach(nodes, settings.moments)
            rungs.append(Rung(nodes, density))
    return rungs or [Rung(_nodes(scenario, settings), at_radius)]


def _moments_if_any(scenario: Scenario, settings: Settings) -> Moments | None:
    with suppress(NotApplicable):
        return _existing_moments(cloud_of(scenario), settings.order, settings.truncate, settings.moments)
    return None


def _map_warnings(scenario: Scenario, order: int) -> list[str]:
    """The nodes cannot show an error in the Taylor maps, so some of them are checked on the true dynamics."""
    mapped_m, true_m, weights = tilt.mapped_and_true(scenario, order, strength=0.0)
    error = cdf_error(lambda d: (mapped_m <= d[:, None]) @ weights / weights.sum(), true_m, weights)
    if error < CURVE_TOLERANCE:
        return []
    return [
        f"This curve is not reliable: the Taylor maps of order {order} do not hold across the whole uncertainty "
        f"distribution, and put its cumulative probability off by about {error:.2g}."
    ]


# The verdict


def _judge(scenario: Scenario, settings: Settings, density: Density, raw: float, reasons: list[str]) -> Verdict:
    notes = [] if is_probability(raw) else [f"The series gives {raw:.6g}, which is outside [0, 1]."]
    # With everything automatic, the series only gives Pc, which has been checked. Its shape is never used.
    shows_series = not (settings.reference == "auto" and settings.chosen_tilt == "auto")
    if shows_series and density.negative_mass > NOTABLE:
        which = "tilted density" if density.tilted else "density"
        notes.append(f"The {which} is negative in places, with an area of {density.negative_mass:.2g}.")
    notes += _tilt_remarks(scenario, settings, density) if settings.chosen_tilt else _paper_remarks(density)
    notes += density.warnings if shows_series else ()

    def causes() -> list[str]:
        faults = _tilt_faults if settings.chosen_tilt else _paper_faults
        found = faults(scenario, settings, density)
        sums = density.partial_sums(0.0, scenario.radius_m**2)
        if sums.size > 2 and np.ptp(sums[-3:]) > ALLOWANCE * abs(raw):
            found.append(
                f"The series has not settled: its last three sums are {sums[-3]:.2g}, {sums[-2]:.2g} and {raw:.2g}."
            )
        return list(dict.fromkeys(found)) or ["The reference is too unlike the true density near the collision radius."]

    return verdict.checked(scenario, raw, [*notes, *reasons], causes)


def _paper_remarks(density: Density) -> list[str]:
    moments, notes = density.moments, []
    if moments and moments.support and moments.support[0] < -NOTABLE * moments.std:
        notes.append("The truncated polynomial makes D² negative for some inputs.")
    if moments and moments.error > 1e-6 and not moments.warnings:
        notes.append(f"The moments have a relative quadrature error of about {moments.error:.0e}.")
    return notes


def map_faults(scenario: Scenario, settings: Settings) -> list[str]:
    """Sentences on how the Taylor map differs from the true dynamics."""
    cloud = cloud_of(scenario)
    y, followed, _ = verdict.typical_approaches(cloud)
    mapped_m = np.sqrt(np.maximum(squared_distance(cloud, settings.order, settings.truncate)(y), 0))
    error_m = verdict.percentile_95(np.abs(mapped_m - followed.distance_m))
    faults = []
    if error_m > ALLOWANCE * scenario.radius_m:  # Pc grows as R², so this can use up the tolerance.
        faults.append(f"The Taylor map is off by {error_m:.3g} m or more for 5% of the samples.")
    return faults + verdict.other_approach(scenario)


def _paper_faults(scenario: Scenario, settings: Settings, density: Density) -> list[str]:
    found = map_faults(scenario, settings)
    if isinstance(density.reference, Linearised):
        return found + verdict.plane_faults(scenario)
    if (truth := verdict.true_pc(scenario)) < 0.01:
        share = f"only {truth:.1g}" if truth else "none"
        found.append(
            f"The collision radius is far in the tail, with {share} of the probability below it. "
            "Without a tilt, moments describe the bulk of a distribution and not its tail."
        )
    return found


def _tilt_remarks(scenario: Scenario, settings: Settings, density: Density) -> list[str]:
    error = f"Their quadrature error is about {max(_nodes(scenario, settings).error(), NOTABLE):.1%}."
    if not density.tilted:
        return [f"The moments need no tilt, because collisions are already typical. {error}"]
    if settings.chosen_tilt == "auto":
        return [f"The moments are tilted towards the collision radius. {error}"]
    low, high = (float(f"{math.sqrt(max(end, 0)):.3g}") for end in density.holds)
    return [
        f"With this tilt, the moments suit collision radii from {low:,g} m to {high:,g} m. {error}",
        "For such a radius, they give the whole probability below it, but not how that is spread over small distances.",
    ]


def _tilt_faults(scenario: Scenario, settings: Settings, density: Density) -> list[str]:
    nodes, found = _nodes(scenario, settings), []
    if scenario.radius_m**2 < density.holds[0]:
        cure = " Raise the tilt." if settings.chosen_tilt not in (1, "auto") else ""
        found.append(f"The collision radius is smaller than those that this tilt suits.{cure}")
    if (error_m := tilt.map_error_m(scenario, settings.order, nodes.strength)) > TOLERANCE * scenario.radius_m:
        found.append(f"The Taylor map is off by {error_m:.3g} m or more for 5% of the inputs near a collision.")
    if nodes.error() > TOLERANCE / 3:
        found.append("The quadrature has not converged, because its nodes follow the collisions poorly.")
    counted, error = nodes.counted_below(scenario.radius_m**2)
    if not found and counted + 3 * error < (1 - TOLERANCE) * verdict.true_pc(scenario):
        found.append("The nodes of the quadrature miss some of the collisions, so the tilted moments are too small.")
    return found
