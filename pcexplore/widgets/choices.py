"""The explorer's state as plain values, and the scenario and settings that those stand for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..checks import MAX_LEAD_S, RADII_M, SAMPLE_COUNTS, SCALES, choice, whole_number
from ..density.references import FAMILIES, ReferenceLike, family_of
from ..methods.estimate import Settings, saved_reference, saved_settings
from ..orbits.dynamics import Dynamics, force_model
from ..plots.frame import AXES
from ..scenario.model import Scenario
from ..scenario.uncertainty import with_deviations

MAX_SAMPLES = 2**23  # The page keeps every sample in memory, so that a new radius needs no new ones.
USUAL_SAMPLES = 2**18  # These give a smooth histogram in a fraction of a second.
_MAX_DEVIATION = 1e9  # This is beyond the Moon, and far below where a covariance would overflow.
AS_GIVEN = "given"  # the scenario's own uncertainty distribution, where no name in the menu describes it
DISTRIBUTIONS = {
    "normal": "Normal",
    "uniform": "Uniform",
    "bimodal": "Bimodal (two normals)",
    "skewed": "Skewed (gamma, shape 4)",
    "student:4": "Student t, ν = 4",
    "student": "Student t, ν = 10",
    "student:40": "Student t, ν = 40",
}
PRESETS: dict[str, dict[str, Any]] = {
    "As published": {"reference": "gamma", "tilt": 0.0, "reconstruction": "series", "truncate": True, "tuned": None},
    "Automatic": {"reference": "auto", "tilt": "auto", "reconstruction": "series", "truncate": True, "tuned": None},
}
METHOD_CHOICES = ("order", "moments", "reference", "tilt", "reconstruction", "truncate", "seed", "root")


def _check_range(name: str, value: float, limits: tuple[float, float], unit: str = "") -> None:
    """The engine checks these too, but in its own units and by their names in Python."""
    if not limits[0] <= value <= limits[1]:
        low, high = (f"{end:,f}".rstrip("0").rstrip(".") for end in limits)
        raise ValueError(f"{name} must be from {low} to {high}{unit}, not {value:.10g}")


@dataclass(frozen=True)
class Request:
    """What the explorer is asked to compute and show."""

    scenario: Scenario
    settings: Settings
    root: bool  # whether the main plot is of D, and not of D²
    axes: str

    def saved(self) -> dict[str, Any]:
        """The "settings" of a scenario file that opens on this."""
        looks = {"plot_distance": self.root, "plot_axes": self.axes}
        return vars(self.settings) | saved_reference(self.settings.reference) | looks


@dataclass(frozen=True)
class Choices:
    """A field for each control. The scenario's fields are changes to the one that `encounter` names."""

    encounter: str
    lead: float  # in hours
    radius: float
    dynamics: Dynamics
    uncertainty: str
    scale: float
    coordinates: str
    correlated: bool
    deviations: tuple[float, ...] | None  # both objects' six, or None for the encounter's own
    order: int
    moments: int
    reference: ReferenceLike  # a name, or the user's own
    tuned: ReferenceLike | None  # that family with the user's parameters, or None for its moment fit
    tilt: float | str
    reconstruction: str
    truncate: bool
    samples: int
    seed: int
    root: bool
    axes: str

    @classmethod
    def opening(cls, encounter: str, scenario: Scenario, overrides: Mapping[str, Any] | None = None) -> Self:
        """The choices that show a scenario with the settings that it was saved with, and `overrides`.

        A real conjunction opens on "auto": its radius lies far in the tail, where the method as published fails.
        """
        saved = {"reference": "gamma" if scenario.takes_lead else "auto", **scenario.settings}
        settings = saved_settings(saved, **(overrides or {}))
        reference, tuned = _family_and_tuning(settings.reference)
        first, second = (body.uncertainty.law for body in scenario.bodies)
        return cls(
            encounter=encounter,
            lead=scenario.lead_s / 3600,
            radius=float(scenario.radius_m),
            dynamics=scenario.dynamics,
            uncertainty=first if first == second and first in DISTRIBUTIONS else AS_GIVEN,
            scale=float(scenario.scale),
            coordinates=scenario.coordinates,
            correlated=scenario.correlated,
            deviations=None,
            order=settings.order,
            moments=settings.moments,
            reference=reference,
            tuned=tuned,
            tilt="auto" if settings.chosen_tilt == "auto" else float(settings.chosen_tilt),
            reconstruction=settings.reconstruction,
            truncate=settings.truncate,
            samples=_checked_samples(settings.samples or affordable_samples(USUAL_SAMPLES, scenario.dynamics)),
            seed=settings.seed,
            root=bool(saved.get("plot_distance", True)),
            axes=choice("plot_axes", saved.get("plot_axes", "auto"), AXES),
        )

    def differences(self, other: Self) -> dict[str, Any]:
        """The fields in which these differ from `other`, with their values here."""
        return {name: value for name, value in vars(self).items() if value != getattr(other, name)}

    def preset(self) -> str | None:
        """The name of the preset that these follow."""
        return next((name for name, values in PRESETS.items() if replace(self, **values) == self), None)

    def deviations_in(self, base: Scenario) -> tuple[float, ...]:
        """The user's standard deviations, or else those of the encounter under the chosen distribution."""
        bodies = self._with_distribution(base).bodies
        return self.deviations or tuple(float(size) for body in bodies for size in body.uncertainty.deviations)

    def _with_distribution(self, base: Scenario) -> Scenario:
        return base.vary(uncertainty=None if self.uncertainty == AS_GIVEN else self.uncertainty)

    def request(self, base: Scenario) -> Request:
        """`base` is the scenario that `encounter` names. Raises ValueError if a value is out of range."""
        _check_range("the lead time", self.lead, (0, MAX_LEAD_S / 3600), " hours")
        _check_range("the radius", self.radius, RADII_M, " m")
        _check_range("the scale", self.scale, SCALES)
        if not isinstance(self.tilt, str):
            _check_range("the tilt", self.tilt, (0, 1))
        for index, deviation in enumerate(self.deviations or ()):
            _check_range("a standard deviation", deviation, (0, _MAX_DEVIATION), " m" if index % 6 < 3 else " m/s")
        scenario = self._with_distribution(base)
        if self.deviations:
            primary = with_deviations(scenario.primary.uncertainty, np.array(self.deviations[:6]))
            secondary = with_deviations(scenario.secondary.uncertainty, np.array(self.deviations[6:]))
            scenario = scenario.vary(uncertainty=(primary, secondary))
        scenario = scenario.vary(
            lead=round(self.lead * 3600, 6),
            scale=self.scale,
            radius=None if self.radius == base.radius_m else self.radius,  # an unchanged default keeps its note
            dynamics=self.dynamics,
            coordinates=self.coordinates,
            correlated=self.correlated,
        )
        settings = Settings(
            order=self.order,
            moments=self.moments,
            reference=self.tuned or self.reference,
            truncate=self.truncate,
            samples=_checked_samples(self.samples),
            seed=self.seed,
            tilt=self.tilt,
            reconstruction=self.reconstruction,
        )
        return Request(replace(scenario, settings={}), settings, self.root, choice("axes", self.axes, AXES))


def _family_and_tuning(reference: ReferenceLike) -> tuple[ReferenceLike, ReferenceLike | None]:
    """What the menu of references shows for this one, and what the tuner holds."""
    family = family_of(reference)
    if family is None or isinstance(reference, str):
        return reference, None
    entry = family.name if FAMILIES.get(family.name) is family else family
    return entry, None if reference is family else reference


def affordable_samples(wanted: int, dynamics: Dynamics) -> int:
    """The number of samples that is wanted, or fewer if each one must be integrated numerically."""
    forces = force_model(dynamics)
    return min(wanted, forces.default_samples) if forces.integrated else wanted


def _checked_samples(samples: int) -> int:
    return whole_number("the number of samples on the page", samples, (SAMPLE_COUNTS[0], MAX_SAMPLES))
