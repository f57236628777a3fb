"""A scenario: everything that decides the true collision probability."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import WrongType, choice, lead_seconds, lead_text, number, positive, quoted
from ..inputs import laws
from ..orbits.approach import Approach, nominal
from ..orbits.dynamics import Dynamics, ForceModel, force_model, require_orbital
from ..orbits.kepler import keplerian_to_state, period_s
from . import burn, file
from .uncertainty import ROLES, Body, Uncertainty, bound_state, finite_array, indefiniteness, with_laws

COORDINATES = ("cartesian", "equinoctial")
Uncertainties = Uncertainty | tuple[Uncertainty, Uncertainty]

# The paper's table of variances along R, T and N: the primary's, then the secondary's.
_PAPER_VARIANCES_M2 = [[0.625, 10, 3.025], [5.625, 90, 27.225]]
_OWN_ASSUMPTION = "Element sets carry no covariance: this Pc rests on an assumed one, which you have set."


class Changes(TypedDict, total=False):
    """The keywords of `Scenario.vary`."""

    lead: str | float | None
    uncertainty: str | Uncertainties | None
    scale: float | None
    radius: float | None
    half_window_s: float | None
    dynamics: Dynamics | None
    coordinates: str | None
    correlated: bool | None


@dataclass(frozen=True, repr=False, kw_only=True)
class Scenario:
    """Two objects, their uncertainty, and the distance at which they collide.

    Get one from `load`, `from_states` or `from_elements`, and change it with `vary`.

    Attributes
    ----------
    primary, secondary : Body
    radius_m, lead_s, scale, half_window_s, dynamics, coordinates, correlated
        As `vary` describes them, in m and s.
    name : str
    stated_pc : float or None
        The file's own figure.
    event : str or None
        Identifies the conjunction, so that successive messages about it can be grouped.
    time_to_tca_s : float or None
        The time from the creation of the message to closest approach, in s.
    settings : mapping
        How a scenario file asks to be computed and shown.
    origin : str
        "paper", "cdm", "elements" or empty: each reads some changes in its own way.
    remarks : mapping
        The reader's notes by topic, so that a change can drop the one that it outdates.

    Examples
    --------
    >>> pcx.load("example:routine")
    <Scenario 'example:routine': miss 151.2 m at 11317 m/s, radius 15 m, lead 0s, normal × 1>
    """

    primary: Body
    secondary: Body
    radius_m: float = checks.DEFAULT_RADIUS_M
    lead_s: float = 0.0
    scale: float = 1.0
    half_window_s: float = 0.0  # zero asks for the default
    dynamics: Dynamics = "kepler"
    coordinates: str = "cartesian"
    correlated: bool = False
    # The force model as it was when `dynamics` was given, since a user's function can change its constants later.
    _forces: tuple[Dynamics, ForceModel] | None = None
    name: str = field(default="Own encounter", compare=False)
    stated_pc: float | None = field(default=None, compare=False)
    event: str | None = field(default=None, compare=False)
    time_to_tca_s: float | None = field(default=None, compare=False)
    settings: Mapping[str, Any] = field(default_factory=dict, compare=False)
    origin: str = field(default="", compare=False)
    remarks: Mapping[str, str] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        number("radius, in metres,", positive("radius", self.radius_m), *checks.RADII_M)
        number("scale", self.scale, *checks.SCALES)
        lead_seconds(self.lead_s)
        choice("coordinates", self.coordinates, COORDINATES)
        if not isinstance(self.correlated, bool):
            raise WrongType(f"correlated must be True or False, not {quoted(self.correlated)}")
        if self._forces is None or self._forces[0] is not self.dynamics:
            object.__setattr__(self, "_forces", (self.dynamics, force_model(self.dynamics)))
        for body in self.bodies:
            require_orbital(self.forces, body.state_m_mps)
        period = min(period_s(np.array(body.state_m_mps)) for body in self.bodies)
        window = number("half_window_s", self.half_window_s, 0, checks.MAX_WINDOW_PERIODS * period)
        object.__setattr__(self, "half_window_s", window or checks.DEFAULT_WINDOW_PERIODS * period)

    @classmethod
    def from_states(
        cls,
        primary: ArrayLike,
        secondary: ArrayLike,
        uncertainty: Uncertainties,
        *,
        name: str = "Own encounter",
        **changes: str | float | Dynamics | None,
    ) -> Self:
        """From the two states at closest approach.

        Parameters
        ----------
        primary, secondary : 6 numbers each
            Inertial position (m), then velocity (m/s).
        uncertainty : Uncertainty, or a pair of them
            It holds `lead` before closest approach.
        name : str
        **changes
            The other keywords of `vary`.

        Examples
        --------
        >>> errors = Uncertainty.from_deviations([2, 20, 3])
        >>> own = Scenario.from_states([7e6, 0, 0, 0, 7546, 0], [7e6 + 20, 0, 0, 0, 0, 7546], errors)
        >>> round(own.miss_distance_m)
        20
        """
        first, second = _pair(uncertainty)
        scenario = cls(
            primary=Body(bound_state("primary", primary), first),
            secondary=Body(bound_state("secondary", secondary), second),
            name=str(name),
        )
        return scenario.vary(**changes)  # type: ignore[arg-type]

    @classmethod
    def from_elements(
        cls,
        primary: ArrayLike,
        secondary: ArrayLike,
        uncertainty: Uncertainties,
        *,
        name: str = "Own encounter",
        **changes: str | float | Dynamics | None,
    ) -> Self:
        """From the two orbits at closest approach.

        Parameters
        ----------
        primary, secondary : 6 numbers each
            Semi-major axis (m), eccentricity, then in radians the inclination, node, argument of
            perigee and eccentric anomaly.
        uncertainty, name, **changes
            As in `from_states`.

        Examples
        --------
        >>> errors = Uncertainty.from_deviations([2, 20, 3])
        >>> own = Scenario.from_elements([7e6, 0, 0.5, 0, 0, 0], [7e6 + 20, 0, 1.5, 0, 0, 0], errors)
        >>> round(own.miss_distance_m)
        20
        """
        first, second = (keplerian_to_state(*finite_array("elements", e, (6,))) for e in (primary, secondary))
        return cls.from_states(first, second, uncertainty, name=name, **changes)

    def vary(
        self,
        *,
        lead: str | float | None = None,
        uncertainty: str | Uncertainties | None = None,
        scale: float | None = None,
        radius: float | None = None,
        half_window_s: float | None = None,
        dynamics: Dynamics | None = None,
        coordinates: str | None = None,
        correlated: bool | None = None,
    ) -> Self:
        """The same nominal encounter with some things changed. None changes nothing.

        Parameters
        ----------
        lead : float or str
            From the uncertainty to closest approach: seconds, or as in "90min", "1h", "1d" or "1w".
            CDMs and element sets have none.
        uncertainty : str, Uncertainty, or a pair of them
            A distribution's name keeps the covariances: "normal", "uniform", "bimodal", "skewed", "student"
            or "student:N".
        scale : float
            Multiplies the standard deviations.
        radius : float
            The combined hard-body radius, in m.
        half_window_s : float
            How long before and after closest approach a collision counts, in s.
        dynamics : str or function
            "kepler", "j2", or `acceleration(position, velocity)`: the whole of it in m/s², from and
            as three heyoka expressions.
        coordinates : str
            "cartesian" or "equinoctial": those in which the uncertainty's distribution holds.
        correlated : bool
            Whether to include the drag error that both objects share, where a CDM states it.

        Examples
        --------
        >>> pcx.load("paper:1").vary(lead="1h", radius=50).lead_s
        3600.0
        """
        changes: dict[str, Any] = {
            "scale": scale,
            "radius_m": radius,
            "dynamics": dynamics,
            "coordinates": coordinates,
            "correlated": correlated,
        }
        remarks = dict(self.remarks)
        if radius is not None:
            remarks.pop("radius", None)
        if half_window_s is not None:
            changes["half_window_s"] = positive("half_window_s", half_window_s)
        if lead is not None and self.takes_lead:
            changes["lead_s"] = lead_seconds(lead)
        elif lead is not None and lead_seconds(lead):
            holder = "a CDM states its uncertainty" if self.origin == "cdm" else "the assumed covariance holds"
            remarks["lead"] = f"The lead time is not used: {holder} at closest approach."
        if uncertainty is not None:
            pair = self._with_law(uncertainty) if isinstance(uncertainty, str) else _pair(uncertainty)
            for role, body, own in zip(ROLES, self.bodies, pair, strict=True):
                changes[role] = replace(body, uncertainty=own)
            if not _alike(pair, self._uncertainties):
                remarks.pop("velocity", None)
                remarks.pop("default", None)
                if "assumed" in remarks:
                    remarks["assumed"] = _OWN_ASSUMPTION
        return replace(
            self,
            remarks=remarks,
            _forces=self._forces if dynamics is None else None,
            **{key: value for key, value in changes.items() if value is not None},
        )

    def with_burn(self, delta_v_mps: float | ArrayLike, before: str | float, execution_error: float = 0) -> Self:
        """The encounter after an impulsive burn of the primary.

        The new scenario is centred on the new closest approach, and both uncertainties are carried there. Vary a
        scenario before its burn: afterwards, `scale` and `lead` would act on the burn's error too.

        Parameters
        ----------
        delta_v_mps : float, or 3 numbers
            The change of velocity in m/s: along the track, or along the primary's R, T and N axes at the burn.
        before : float or str
            From the burn to closest approach: seconds, or as in "90min", "1h", "1d" or "1w".
        execution_error : float
            The standard deviation of the burn's size, as a fraction of that size.

        Raises
        ------
        ValueError
            If the burn leaves no bound orbit, or no closest approach in the window.

        Examples
        --------
        >>> scenario = pcx.load("example:routine")
        >>> round(scenario.miss_distance_m), round(scenario.with_burn(-0.01, before="12h").miss_distance_m)
        (151, 986)
        """
        return replace(self, **burn.fields_after(self, delta_v_mps, before, execution_error))

    @property
    def _uncertainties(self) -> tuple[Uncertainty, ...]:
        return tuple(body.uncertainty for body in self.bodies)

    def _with_law(self, law: str) -> tuple[Uncertainty, ...]:
        """The paper's errors take the size that the paper gives them under this law."""
        current = self._uncertainties
        named = current[0].law != "marginal"
        if self.origin == "paper" and named and _alike(current, paper_uncertainty(current[0].law)):
            return paper_uncertainty(law)
        return tuple(with_laws(own, [laws.named(law)] * 6) for own in current)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a scenario file, which `load` reads.

        A file never stores code, so a scenario whose `dynamics` is a function is refused.

        Parameters
        ----------
        path : str or path

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     pcx.load("paper:1", radius=50).save(f"{folder}/wide.json")
        ...     pcx.load(f"{folder}/wide.json").radius_m
        50.0
        """
        Path(path).write_text(file.to_json(self), encoding="utf-8")

    @property
    def bodies(self) -> tuple[Body, Body]:
        """The primary and the secondary."""
        return self.primary, self.secondary

    @property
    def forces(self) -> ForceModel:
        """The force model that `dynamics` stands for."""
        assert self._forces is not None
        return self._forces[1]

    @property
    def takes_lead(self) -> bool:
        """False where the source gives its uncertainty at closest approach, so that `lead` is not used."""
        return self.origin not in ("cdm", "elements")

    @property
    def has_shared_error(self) -> bool:
        """Whether both objects state the drag terms that `correlated` uses."""
        vectors = [body.uncertainty.shared_rtn for body in self.bodies]
        return all(vector is not None and vector.any() for vector in vectors)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a user should know about the input.

        An estimate's notes add those that take computing.
        """
        notes = list(self.remarks.values())
        for role, body in zip(ROLES, self.bodies, strict=True):
            if fault := indefiniteness(body.uncertainty):
                notes.append(f"The {role}'s covariance is not positive semi-definite: {fault}")
            elif self.origin == "cdm" and not body.uncertainty.deviations[:3].any():
                notes.append(f"The {role} has no covariance, so it is taken as exactly known: Pc may be far off.")
        if self.correlated and self.has_shared_error:
            notes.append("The drag error that both objects share is included. Stated figures leave it out.")
        elif self.correlated:
            notes.append("The source lacks an object's drag terms (DCP), so correlating them changes nothing.")
        return tuple(notes)

    @property
    def miss_distance_m(self) -> float:
        """The least distance between the nominal orbits, in m."""
        return math.hypot(*self._nominal().position_m)

    @property
    def rel_speed_mps(self) -> float:
        """The relative speed at the nominal closest approach, in m/s."""
        return math.hypot(*self._nominal().velocity_mps)

    def _nominal(self) -> Approach:
        return nominal(self.forces, self.primary.state_m_mps, self.secondary.state_m_mps, self.half_window_s)

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.name!r}: miss {self.miss_distance_m:.4g} m at {self.rel_speed_mps:.5g} m/s, "
            f"radius {self.radius_m:g} m, lead {lead_text(self.lead_s)}, "
            f"{self.primary.uncertainty.law} × {self.scale:g}{', correlated' * self.correlated}>"
        )


def paper_uncertainty(law: str) -> tuple[Uncertainty, ...]:
    """The paper's position errors: ±1 m if uniform, whose variance is 1/3, and otherwise its table of variances."""
    variances = np.full((2, 3), 1 / 3) if laws.named(law) == laws.UNIFORM else _PAPER_VARIANCES_M2
    return tuple(Uncertainty.from_deviations(row, law=law) for row in np.sqrt(variances))


def _alike(first: tuple[Uncertainty, ...], second: tuple[Uncertainty, ...]) -> bool:
    """Whether the covariances are equal, but for the rounding of a saved file."""
    pairs = zip(first, second, strict=True)
    return all(np.allclose(a.covariance_rtn, b.covariance_rtn, rtol=1e-9, atol=1e-12) for a, b in pairs)


def _pair(uncertainty: object) -> tuple[Uncertainty, ...]:
    pair = tuple(uncertainty) if isinstance(uncertainty, tuple | list) else (uncertainty, uncertainty)
    if len(pair) != 2 or not all(isinstance(own, Uncertainty) for own in pair):
        raise WrongType(
            "uncertainty must be an Uncertainty or a pair of them, as from Uncertainty.from_deviations([1, 10, 2])"
        )
    return pair


def require_scenario(value: object) -> Scenario:
    """The value, if it is a scenario."""
    if not isinstance(value, Scenario):
        raise WrongType(f'expected a scenario, as from pcexplore.load("paper:1"), not {quoted(value)}')
    return value
