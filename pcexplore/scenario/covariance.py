"""Three things that real covariances need: missing velocity terms, negative variances, and a shared drag error.

All matrices here are in an object's own RTN axes, with position first. The published method needs none of this.
"""

import math
from contextlib import suppress

import numpy as np

from ..numerics import FLOAT_NOISE, SINGULAR, Array
from ..orbits.kepler import MU
from .body import Body
from .uncertainty import PRINTING_ERROR, Uncertainty, correlation, factor, symmetric_root, with_laws

_UNCORRELATED = 1e-3  # in a real covariance, along-track position and radial velocity are near −1
_USUAL_SHORTFALL = 0.03  # a long real covariance holds the turn of the velocity to about 1%


def velocity_response(state: Array) -> Array:
    """The 3×3 matrix A, such that an error δr in position comes with δv = A·δr, along R, T and N.

    An object δT ahead on its orbit is there δt = δT / v_T early, and gravity g = μ/r² has turned its
    velocity meanwhile. One that is higher than that explains is slower, by the conservation of energy:

        δv_R = −g δt        δv_T = −g (δR − v_R δt) / v_T
    """
    distance = math.hypot(*state[:3])
    radial_speed = state[:3] @ state[3:] / distance
    transverse_speed = math.sqrt(state[3:] @ state[3:] - radial_speed**2)
    turn_rate = MU / distance**2 / transverse_speed
    return -turn_rate * np.array([[0, 1, 0], [1, -radial_speed / transverse_speed, 0], [0, 0, 0]])


def lacks_velocity(covariance: Array) -> bool:
    """Whether the terms between position and velocity are zero, or one placeholder throughout."""
    if not covariance[:3, :3].any():
        return False
    cross, sizes = covariance[3:, :3], np.sqrt(np.abs(np.diag(covariance)))
    negligible = np.abs(cross) <= _UNCORRELATED * np.outer(sizes[3:], sizes[:3])
    return bool(negligible.all() or np.ptp(cross) == 0)


def completed(covariance: Array, state: Array) -> Array:
    """The same covariance P of position, with the velocity terms A·P and A·P·Aᵀ that the orbit implies.

    Without them, equinoctial coordinates read a long cloud as a spread of eccentricities, and bend it
    wrongly. Stated variances of velocity stay where they are larger, unless all three are equal, which
    marks a placeholder.
    """
    response = np.vstack([np.eye(3), velocity_response(state)])
    whole = response @ covariance[:3, :3] @ response.T
    stated = np.diag(covariance)[3:]
    if np.ptp(stated) > 0:
        np.fill_diagonal(whole[3:, 3:], np.maximum(np.diag(whole)[3:], stated))
    return whole


def with_completed(body: Body) -> Body:
    """The object, with the velocity terms that its position covariance implies and no others."""
    position_only = np.pad(body.uncertainty.covariance_rtn[:3, :3], (0, 3))
    covariance = completed(position_only, np.array(body.state_m_mps))
    return Body(body.state_m_mps, Uncertainty.from_covariance(covariance), body.name)


def _missing_turn(body: Body) -> tuple[float, float]:
    """How much δv_R for each δT the covariance lacks, and how much the orbit asks for."""
    covariance = body.uncertainty.covariance_rtn
    wanted = velocity_response(np.array(body.state_m_mps))[0, 1]
    missing = wanted - covariance[3, 1] / covariance[1, 1] if covariance[1, 1] > 0 else 0.0
    return (missing if abs(missing / wanted) > _USUAL_SHORTFALL else 0.0), wanted


def false_bend_m(body: Body) -> float:
    """About how far off its orbit the cloud is bent, one deviation along it: σ_T² / r, if the whole turn is missing."""
    missing, wanted = _missing_turn(body)
    return abs(missing / wanted) * body.uncertainty.covariance_rtn[1, 1] / math.hypot(*body.state_m_mps[:3])


def along_the_orbit(body: Body) -> Uncertainty:
    """The object's uncertainty, with δv_R following δT as the orbit asks, and all else as given."""
    shear, own = np.eye(6), body.uncertainty
    shear[3, 1] = _missing_turn(body)[0]
    shared = None if own.shared_rtn is None else shear @ own.shared_rtn
    return with_laws(
        Uncertainty.from_covariance(shear @ own.covariance_rtn @ shear.T, shared_rtn=shared),
        own.laws,
    )


def fault(uncertainty: Uncertainty) -> str:
    """How a covariance fails to be positive semi-definite, as the end of a sentence.

    Empty if it is.
    """
    covariance = uncertainty.covariance_rtn
    least, _, largest = np.linalg.eigvalsh(covariance[:3, :3])
    if least < -FLOAT_NOISE * largest:
        return (
            f"its position part is indefinite, with an eigenvalue of {least:.4g} m². "
            "Its negative variances are set to zero, so Pc may be far off."
        )
    stray = np.any(covariance[uncertainty.deviations == 0])
    if stray or np.linalg.eigvalsh(correlation(uncertainty))[0] < -PRINTING_ERROR:
        return "its negative variances are set to zero."
    return ""


def without_rounding(covariance: Array, rounding: Array) -> Array:
    """The covariance, mended if it is indefinite only as far as each term's `rounding` explains.

    To first order, rounding moves an eigenvalue with eigenvector v by at most |v|ᵀ·rounding·|v|.
    """
    with suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(covariance if covariance[3:].any() else covariance[:3, :3])
        return covariance  # positive definite, as nearly all are
    uncertainty = Uncertainty.from_covariance(covariance)
    if not fault(uncertainty) or np.any(covariance[uncertainty.deviations == 0]):
        return covariance
    sizes = np.where(uncertainty.deviations > 0, uncertainty.deviations, 1)
    scaled, slack = correlation(uncertainty), rounding / np.outer(sizes, sizes)
    for count in (3, 6):  # position alone first: velocity's digits do not excuse it
        values, vectors = np.linalg.eigh(scaled[:count, :count])
        reach = np.abs(vectors).T @ slack[:count, :count] @ np.abs(vectors)
        if np.any(values < -np.diag(reach) - FLOAT_NOISE):
            return covariance
    root, _ = factor(uncertainty)
    return root @ root.T


def loadings(uncertainty: Uncertainty) -> Array:
    """The correlation a of each of the object's inputs y with the density error: L·a = σG.

    A covariance can only hold its share if |a| ≤ 1. Position is matched first, as it decides Pc,
    and velocity gets the room that is left.
    """
    matrix, _ = factor(uncertainty)
    if uncertainty.shared_rtn is None:
        return np.zeros(matrix.shape[1])
    sizes = np.where(uncertainty.deviations > 0, uncertainty.deviations, np.inf)
    root, target = matrix / sizes[:, None], uncertainty.shared_rtn / sizes
    split = np.count_nonzero(root[:3].any(axis=0))  # the inputs that move position come first
    position = np.linalg.pinv(root[:3, :split], rcond=SINGULAR) @ target[:3]
    position /= max(float(np.linalg.norm(position)), 1)
    left = target[3:] - root[3:, :split] @ position
    velocity = np.linalg.pinv(root[3:, split:], rcond=SINGULAR) @ left
    room, size = math.sqrt(max(1 - position @ position, 0)), np.linalg.norm(velocity)
    return np.append(position, velocity if size <= room else velocity * room / size)


def mixing(primary: Uncertainty, secondary: Uncertainty) -> Array:
    """The matrix M, such that M·y are the inputs of two objects that share a drag error, for independent y.

    Both feel the same error in air density. With its relative size σ and each object's sensitivity G, their errors have
    the cross-covariance σ₁σ₂ G₁G₂ᵀ, and their own covariances already include their share. A CDM gives σ and G as its
    "DCP" (dynamic consider parameter) terms.

    M is the symmetric root of [[I, a₁a₂ᵀ], [a₂a₁ᵀ, I]], so neither object is favoured, and each
    keeps its own covariance.
    """
    first, second = loadings(primary), loadings(secondary)
    cross = np.outer(first, second)
    return symmetric_root(np.block([[np.eye(first.size), cross], [cross.T, np.eye(second.size)]]))
