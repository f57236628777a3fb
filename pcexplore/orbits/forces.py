"""The force models: two-body gravity, J2, or a user's own. To add one, write its acceleration and list it here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import heyoka as hy
import numpy as np

from ..checks import WrongType, choice, quoted
from ..numerics import Array
from . import kepler
from .kepler import MU

J2 = 1.08262668e-3
EARTH_RADIUS_M = 6378137.0


def j2_acceleration(position: Sequence[Any], velocity: Sequence[Any]) -> list[Any]:
    """Gravity with the Earth's equatorial bulge, for numbers or heyoka expressions.

    It is the gradient of  μ/r · (1 − J2 (Rₑ/r)² (3z²/r² − 1)/2).
    """
    x, y, z = position
    z2 = z**2
    r2 = x**2 + y**2 + z2
    # Factored to have few products and powers, which are what a Taylor integrator pays for.
    strength, fifth = 1.5 * J2 * EARTH_RADIUS_M**2 * MU, r2**-2.5
    equatorial = fifth * (5 * strength * (z2 / r2) - strength - MU * r2)
    return [equatorial * x, equatorial * y, (equatorial - 2 * strength * fifth) * z]


# From position (m) and velocity (m/s), three heyoka expressions each, to the whole acceleration (m/s²).
Acceleration = Callable[[Sequence[hy.expression], Sequence[hy.expression]], Sequence[hy.expression | float]]
Dynamics = str | Acceleration  # What a user gives: the name of a force model, or an acceleration.

STATE = hy.make_vars("x", "y", "z", "vx", "vy", "vz")
_LARGEST_PERTURBATION = 0.1  # Of two-body gravity. Windows and scans are sized by two-body orbits.


@dataclass(frozen=True)
class ForceModel:
    """All that the package knows of a force model."""

    name: str  # What `dynamics=`, `--dynamics` and a scenario file call it.
    title: str  # What the page calls it.
    acceleration: Acceleration
    integrated: bool = True  # It is False for two-body motion alone, which has a closed form.
    default_samples: int = 2**14  # Monte Carlo takes this many unless it is told, which then takes a few seconds.


TWO_BODY = ForceModel("kepler", "Two-body", kepler.acceleration, integrated=False, default_samples=2**20)
FORCE_MODELS = {
    model.name: model
    for model in (
        TWO_BODY,
        ForceModel("j2", "Two-body + J2", j2_acceleration),
    )
}


@dataclass(frozen=True)
class _Expressions:
    """A user's acceleration, as the expressions in `STATE` that their function returned.

    Models compare by these, and not by the function. So a function whose constants have changed is another model.
    """

    components: tuple[hy.expression, ...]

    def __call__(self, position: Sequence[Any], velocity: Sequence[Any]) -> list[Any]:
        return hy.subs(list(self.components), dict(zip(STATE, [*position, *velocity], strict=True)))


def force_model(dynamics: Dynamics | ForceModel) -> ForceModel:
    """The force model with this name, or one made from a user's own acceleration as it is now."""
    if isinstance(dynamics, ForceModel):
        return dynamics
    if isinstance(dynamics, str):
        return FORCE_MODELS[choice("dynamics", dynamics, FORCE_MODELS)]
    if not callable(dynamics) or type(dynamics).__hash__ is None:
        raise WrongType(
            f"dynamics must be one of {', '.join(FORCE_MODELS)}, or a function "
            f"acceleration(position, velocity), not {quoted(dynamics)}"
        )
    try:
        given = dynamics(STATE[:3], STATE[3:])
        components = [hy.expression(x if isinstance(x, hy.expression) else float(x)) for x in given]
    except (TypeError, ValueError) as error:
        raise WrongType(
            "dynamics must be a function acceleration(position, velocity) that takes and returns "
            f"three heyoka expressions, as with heyoka.sqrt and heyoka.exp: {error}"
        ) from error
    if len(components) != 3:
        raise ValueError(f"the acceleration must have 3 components, not {len(components)}")
    acceleration = _Expressions(tuple(components))
    other_variables = set(hy.get_variables(components)) - set(hy.get_variables(STATE))
    if other_variables or hy.get_params(components) or _compiled(acceleration).is_time_dependent:
        raise ValueError(
            "the acceleration may depend only on the position and velocity that it is given: "
            "not on heyoka.time, heyoka.par or other variables"
        )
    name = getattr(dynamics, "__name__", "").strip("<>") or "acceleration"
    return ForceModel(name, f"Own: {name}", acceleration)


@lru_cache(maxsize=32)
def _compiled(acceleration: _Expressions) -> Any:
    return hy.cfunc(list(acceleration.components), STATE, compact_mode=True)


def require_orbital(forces: ForceModel, state: Sequence[float] | Array) -> None:
    """Refuse a user's acceleration that is not mostly the Earth's gravity at this state."""
    if not isinstance(forces.acceleration, _Expressions):
        return
    values = np.array(state, dtype=float)
    found = _compiled(forces.acceleration)(values)
    if not np.isfinite(found).all():
        raise ValueError("the acceleration is not finite at an object's state")
    gravity = np.array(kepler.acceleration(values[:3].tolist(), values[3:].tolist()))
    departure = np.linalg.norm(found - gravity) / np.linalg.norm(gravity)
    if departure > _LARGEST_PERTURBATION:
        raise ValueError(
            f"the acceleration differs from the Earth's gravity by {100 * departure:.3g}%, and the "
            f"limit is {_LARGEST_PERTURBATION:.0%}: return the whole of it, gravity included, in m/s²"
        )
