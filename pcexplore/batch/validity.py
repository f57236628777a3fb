"""One family of encounters, over relative speed and size of uncertainty, and each method's error on it."""

import math
from typing import Any

import numpy as np

from ..checks import number
from ..methods import probability
from ..orbits.elements import keplerian_to_state
from ..scenario.model import Scenario, paper_uncertainty

_ORBIT = 6.92e6, 1e-3, 0.93, 1.0, 0.0, 0.0  # a (m), e, i, node, perigee and anomaly: 540 km up, inclined 53°
_MISS_M, _RADIUS_M = 15, 20  # The nominal orbits collide, so that every case on the map has a Pc to compare.
# The keywords of `probability` for each method on the map.
VARIANTS: dict[str, dict[str, Any]] = {
    "Akella": {"method": "akella"},
    "Moments, gamma": {"reference": "gamma"},
    "Moments, tilted gamma": {"reference": "gamma", "tilt": 1},
    "Moments, auto": {"reference": "auto"},
    "Taylor Monte Carlo": {"method": "tmc", "samples": 2**18},
    "Monte Carlo": {"method": "mc", "samples": 2**16},
}


def crossing(speed_mps: float, scale: float) -> Scenario:
    """Two low orbits that cross at this speed, one above the other, with the paper's errors a day before."""
    primary = keplerian_to_state(*_ORBIT)
    up, orbital = primary[:3] / np.linalg.norm(primary[:3]), float(np.linalg.norm(primary[3:]))
    angle = 2 * math.asin(number("each speed", speed_mps, 1e-3, 2 * orbital) / (2 * orbital))
    # At perigee the velocity is horizontal, so this turns it about the vertical.
    velocity = math.cos(angle) * primary[3:] + math.sin(angle) * np.cross(up, primary[3:])
    secondary = np.append(primary[:3] + _MISS_M * up, velocity)
    first, second = paper_uncertainty("normal")
    return Scenario.from_states(
        primary, secondary, (first, second), name="Crossing", lead="1d", scale=scale, radius=_RADIUS_M
    )


def ratios(scenario: Scenario) -> dict[str, float]:
    """Each variant's Pc over importance sampling's, or NaN where either has no answer."""
    truth = probability(scenario, "importance")
    found = {}
    for name, keywords in VARIANTS.items():
        estimate = probability(scenario, **keywords)
        no_hits = estimate.samples and not estimate.pc
        if estimate.value is None or no_hits or not (truth.pc and truth.trusted):
            found[name] = math.nan
        else:
            found[name] = estimate.value / truth.pc
    return found
