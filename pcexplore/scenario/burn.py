"""An impulsive burn of the primary, and the encounter that it leads to.

The primary is carried back to the time of the burn, given Δv, and carried forward again. That moves the closest
approach, so the new scenario is centred there, and both uncertainties are carried along. An error δx at one time
becomes Φ·δx at another, where Φ is the state transition matrix, so a covariance C becomes Φ C Φᵀ.

Times count from the middle of the old window.
"""

from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks import NotApplicable, lead_seconds, lead_text, number
from ..inputs.laws import all_normal
from ..numerics import Array
from ..orbits import approach, kepler
from ..orbits.dynamics import EARTH_RADIUS_M, Motion, transition
from ..orbits.kepler import rtn_to_inertial
from .uncertainty import Body, Uncertainty, bound_state, factor, finite_array, with_laws

if TYPE_CHECKING:
    from .model import Scenario


def burn_time_s(before: str | float) -> float:
    """How long before closest approach a burn is, in seconds."""
    if before_s := lead_seconds(before, "burn"):
        return before_s
    raise ValueError("a burn has to come before the closest approach, so give a time above zero")


def fields_after(
    scenario: "Scenario", delta_v_mps: float | ArrayLike, before: str | float, execution_error: float
) -> dict[str, Any]:
    """The fields of the scenario that a burn changes. The arguments are those of `Scenario.with_burn`."""
    if isinstance(delta_v_mps, Real):
        delta_v_mps = [0.0, number("delta_v_mps", delta_v_mps), 0.0]
    delta_v_rtn = finite_array("delta_v_mps, unless it is one number,", delta_v_mps, (3,))
    burn_s, execution_error = -burn_time_s(before), number("execution_error", execution_error, 0, 1)
    forces, motion = scenario.forces, Motion(scenario.forces)
    primary, secondary = (np.array(body.state_m_mps)[:, None] for body in scenario.bodies)

    at_burn = motion(primary, burn_s)[:, 0]
    impulse = rtn_to_inertial(at_burn) @ np.append(np.zeros(3), delta_v_rtn)
    _require_orbit(at_burn, at_burn + impulse)
    moved = motion((at_burn + impulse)[:, None], -burn_s)
    closest_s = _closest_time_s(motion, moved, secondary, scenario.half_window_s, burn_s)

    # The uncertainty's own time stays where it is, to the second, unless it has to follow the closest approach.
    lead_s = max(scenario.lead_s + round(closest_s), 0.0) if scenario.lead_s else 0.0
    old_s, new_s = -scenario.lead_s, closest_s - lead_s

    def carry(body: Body, state: Array, at_s: float, jump: Array) -> tuple[Body, bool]:
        """Take an object's errors to `at_s`, where its state jumps, and from there to their new time."""
        old, backwards = transition(forces, state, old_s - at_s)
        new, forwards = transition(forces, state + jump, new_s - at_s)
        to_new_axes = rtn_to_inertial(new).T @ forwards
        matrix = to_new_axes @ np.linalg.solve(backwards, rtn_to_inertial(old))
        size_error = to_new_axes @ jump * execution_error / scenario.scale
        uncertainty, same_shape = _transformed(body.uncertainty, matrix, size_error)
        final = motion((state + jump)[:, None], closest_s - at_s)[:, 0]
        return Body(bound_state("after the burn", final), uncertainty, body.name), same_shape

    first, first_is_exact = carry(scenario.primary, at_burn, burn_s, impulse)
    second, second_is_exact = carry(scenario.secondary, motion(secondary, old_s)[:, 0], old_s, np.zeros(6))
    fields: dict[str, Any] = {
        "primary": first,
        "secondary": second,
        "lead_s": lead_s,
        "name": scenario.name.removesuffix(", after a burn") + ", after a burn",
        "stated_pc": None,
        "time_to_tca_s": None if scenario.time_to_tca_s is None else scenario.time_to_tca_s + closest_s,
    }
    notes = [scenario.remarks.get("burn", ""), _description(delta_v_rtn, -burn_s, execution_error)]
    if not (first_is_exact and second_is_exact):
        notes.append(
            "The covariance has been carried through the burn, but the shape of a distribution that is not normal "
            "is kept only roughly, so a small Pc may be far off."
        )
    if burn_s > closest_s - scenario.half_window_s and scenario.rel_speed_mps < approach.FAST_MPS:
        notes.append("The window opens before the burn, and the orbit after the burn is used for all of it.")
    return fields | {"remarks": {**scenario.remarks, "burn": " ".join(filter(None, notes))}}


def _require_orbit(old: Array, new: Array) -> None:
    def clears_the_earth(state: Array) -> bool:
        return (1 - kepler.eccentricity(state)) / kepler.inverse_axis(state) > EARTH_RADIUS_M

    if kepler.inverse_axis(new) <= 0:
        raise NotApplicable("the burn leaves no bound orbit: the primary would escape from the Earth")
    if clears_the_earth(old) and not clears_the_earth(new):
        raise NotApplicable("the burn leaves no orbit that clears the Earth: the perigee would be below the surface")


def _closest_time_s(motion: Motion, first: Array, second: Array, half_window_s: float, burn_s: float) -> float:
    """The approach that continues the old one or, if that has left the window, the closest other one."""
    nearest = approach.nearest(motion, first, second, 0.0, half_window_s)
    times = approach.times_across(np.hstack([first, second]), -half_window_s, half_window_s, approach.FINE_STEP)
    others = approach.local_minima(motion, first, second, times)[1]
    for time_s in [*nearest.time_s, *others.time_s[np.argsort(others.distance_m)]]:
        if time_s > burn_s and not approach.at_edge(time_s, half_window_s):
            return float(time_s)
    raise NotApplicable(
        f"the burn leaves no closest approach in the window, which is {half_window_s:,.0f} s on either side of the "
        "old one: try a smaller or an earlier burn, or a wider window"
    )


def _transformed(old: Uncertainty, matrix: Array, added: Array) -> tuple[Uncertainty, bool]:
    """The uncertainty of matrix·error + added·(a further unit error), and whether it has that sum's very shape.

    An `Uncertainty` holds a covariance and six distributions. That describes any normal error, but another kind only
    if the covariance factors into the same independent inputs as before.
    """
    root, laws = factor(old)
    root = np.column_stack([matrix @ root, added])
    # A trace of error on an axis that had none would count as a full correlation, and so mix the inputs.
    sizes = np.linalg.norm(root[:3], axis=1)
    root[:3][(old.deviations[:3] == 0) & (sizes < 1e-3 * sizes.max())] = 0
    shared = None if old.shared_rtn is None else matrix @ old.shared_rtn
    new = with_laws(Uncertainty.from_covariance(root @ root.T, shared_rtn=shared), old.laws)
    if all_normal(old.laws):
        return new, True
    # The new inputs are an orthogonal mixture of the old ones. The shape is the same if that is the identity.
    new_root, new_laws = factor(new)
    deviations = np.where(new.deviations > 0, new.deviations, 1)[:, None]
    return new, new_laws == laws and np.allclose(new_root / deviations, root[:, :-1] / deviations, atol=0.05)


def _description(delta_v_rtn: Array, before_s: float, execution_error: float) -> str:
    radial, transverse, normal = (f"{component:.4g}" for component in delta_v_rtn)
    size = f"{transverse} m/s along the track"
    if delta_v_rtn[[0, 2]].any():
        size = f"({radial}, {transverse}, {normal}) m/s along R, T and N"
    error = f", with an error of {100 * execution_error:.3g}% in its size" if execution_error else ""
    return f"The primary has made a burn of {size}, {lead_text(round(before_s))} before closest approach{error}."
