"""One of the two objects, and its uncertainty at the initial time in its own radial, transverse and normal axes."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..checks import WrongType, quoted
from ..inputs.distributions import Distribution
from ..inputs.laws import NORMAL, Law, from_scipy, named
from ..numerics import FLOAT_NOISE, SINGULAR, Array
from ..orbits.dynamics import EARTH_RADIUS_M
from ..orbits.kepler import MU, inverse_axis

LARGEST_TERM = 1e30  # The product of a few such numbers is still a float.
PRINTING_ERROR = 1e-6  # A file that is printed from single precision can move a correlation by this much.


def finite_array(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """The values as an array of floats of this shape, or an error that begins with `name`."""
    try:
        array = np.array(values)
    except ValueError:  # rows of different lengths
        array = np.zeros(0)
    numeric = array.dtype.kind in "iuf"
    if not numeric or array.shape != shape or not np.all(np.abs(array) <= LARGEST_TERM):
        fault = ValueError if numeric else WrongType
        raise fault(f"{name} must be {'×'.join(map(str, shape))} finite numbers, not {quoted(values)}")
    return array.astype(float)


@dataclass(frozen=True, repr=False)
class Uncertainty:
    """The error in an object's position and velocity, along its R, T and N axes.

    Build one with `from_deviations`, `from_covariance` or `from_marginals`.

    Examples
    --------
    >>> Uncertainty.from_deviations([2, 20, 3], law="uniform").law
    'uniform'
    """

    _covariance: tuple[tuple[float, ...], ...]
    _laws: tuple[Law, ...]
    _shared: tuple[float, ...] = ()

    @classmethod
    def from_deviations(cls, position_m: ArrayLike, velocity_mps: ArrayLike = (0, 0, 0), law: str = "normal") -> Self:
        """Independent errors with these standard deviations.

        Parameters
        ----------
        position_m, velocity_mps : 3 numbers each
            Along R, T and N, in m and m/s.
        law : str
            "normal", "uniform", "bimodal", "skewed", "student" or "student:N".

        Examples
        --------
        >>> Uncertainty.from_deviations([2, 20, 3]).deviations.tolist()
        [2.0, 20.0, 3.0, 0.0, 0.0, 0.0]
        """
        position = finite_array("position_m", position_m, (3,))
        deviations = np.append(position, finite_array("velocity_mps", velocity_mps, (3,)))
        if deviations.min() < 0:
            raise ValueError(f"a standard deviation cannot be negative, as {deviations.min():g} is")
        return cls.from_covariance(np.diag(deviations**2), law)

    @classmethod
    def from_covariance(
        cls, covariance_rtn: ArrayLike, law: str = "normal", shared_rtn: ArrayLike | None = None
    ) -> Self:
        """Errors with this covariance.

        Parameters
        ----------
        covariance_rtn : 6×6 numbers
            Of position (m), then velocity (m/s), along R, T and N.
        law : str
            As in `from_deviations`.
        shared_rtn : 6 numbers, optional
            The error (m, m/s) that one deviation of air density causes. The covariance already
            includes it. A `correlated` scenario gives both objects the same error in density.

        Examples
        --------
        >>> Uncertainty.from_covariance(np.diag([4, 400, 9, 0, 0, 0])).deviations[:3].tolist()
        [2.0, 20.0, 3.0]
        """
        covariance = symmetric("covariance", covariance_rtn)
        shared = () if shared_rtn is None else finite_array("shared_rtn", shared_rtn, (6,)).tolist()
        return cls(tuple(map(tuple, covariance.tolist())), (named(law),) * 6, tuple(shared))

    @classmethod
    def from_marginals(cls, marginals: Sequence[Distribution | None]) -> Self:
        """Independent errors, each with its own distribution.

        Parameters
        ----------
        marginals : list of 3 or 6 continuous scipy.stats distributions
            For position (m) along R, T and N, then velocity (m/s). None is no error.

        Examples
        --------
        >>> from scipy import stats
        >>> Uncertainty.from_marginals([stats.laplace(0, 2), stats.norm(0, 20), None]).law
        'marginal'
        """
        if not isinstance(marginals, Sequence) or len(marginals) not in (3, 6):
            fault = ValueError if isinstance(marginals, Sequence) else WrongType
            raise fault("give a list of 3 marginals (position in R, T, N) or 6 (then velocity)")
        padded = [*marginals, None, None, None][:6]
        shapes, scales = zip(*[(NORMAL, 0.0) if m is None else from_scipy(m) for m in padded], strict=True)
        return replace(cls.from_covariance(np.diag(np.square(scales))), _laws=shapes)

    @property
    def covariance_rtn(self) -> Array:
        """The 6×6 covariance of position (m) and velocity (m/s)."""
        return np.array(self._covariance)

    @property
    def deviations(self) -> Array:
        """Standard deviations of position (m) and velocity (m/s) along R, T and N."""
        return np.sqrt(np.maximum(np.diag(self.covariance_rtn), 0))

    @property
    def laws(self) -> tuple[Law, ...]:
        """The distribution of each of the six inputs."""
        return self._laws

    @property
    def shared_rtn(self) -> Array | None:
        """The error (m, m/s) that one deviation of air density causes, if it is known."""
        return np.array(self._shared) if self._shared else None

    @property
    def law(self) -> str:
        """The name of the distribution, or "marginal" for scipy marginals."""
        return self._laws[0].name if len(set(self._laws)) == 1 else "marginal"

    def __repr__(self) -> str:
        """Results files identify their jobs by this text, so it must not change."""
        shared = f", _shared={self._shared}" if self._shared else ""
        return f"Uncertainty(_covariance={self._covariance}, _laws={self._laws}{shared})"


def symmetric(name: str, values: ArrayLike) -> Array:
    """A 6×6 matrix, if it is symmetric but for rounding."""
    matrix = finite_array(name, values, (6, 6))
    size = np.sqrt(np.abs(np.outer(np.diag(matrix), np.diag(matrix))))
    if np.any(np.abs(matrix - matrix.T) > PRINTING_ERROR * size + FLOAT_NOISE * np.abs(matrix).max()):
        raise ValueError(f"{name} must be symmetric")
    return (matrix + matrix.T) / 2


def with_laws(uncertainty: Uncertainty, laws: Sequence[Law]) -> Uncertainty:
    """The same covariance, with these six laws."""
    return replace(uncertainty, _laws=tuple(laws))


def with_deviations(uncertainty: Uncertainty, deviations: Array) -> Uncertainty:
    """The same laws and correlations, with other standard deviations."""
    variances = Uncertainty.from_deviations(deviations[:3], deviations[3:]).covariance_rtn
    covariance = correlation(uncertainty) * np.outer(deviations, deviations)
    np.fill_diagonal(covariance, np.diag(variances))
    shared = uncertainty.shared_rtn
    if shared is not None:
        shared = shared * _inverse_deviations(uncertainty) * deviations
    return with_laws(Uncertainty.from_covariance(covariance, shared_rtn=shared), uncertainty.laws)


def _inverse_deviations(uncertainty: Uncertainty) -> Array:
    deviations = uncertainty.deviations
    return np.divide(1, deviations, out=np.zeros(6), where=deviations > 0)


def correlation(uncertainty: Uncertainty) -> Array:
    """The 6×6 correlation matrix, with zeros for an axis that has no error."""
    inverse = _inverse_deviations(uncertainty)
    return uncertainty.covariance_rtn * np.outer(inverse, inverse)


def _symmetric_root(matrix: Array) -> Array:
    """The symmetric square root, with negative eigenvalues taken as zero."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def factor(uncertainty: Uncertainty) -> tuple[Array, tuple[Law, ...]]:
    """L and the laws of y, such that the error is L·y with independent y.

    It is a block Cholesky factor of the correlation [[P, Xᵀ], [X, V]]:

        [[√P, 0], [X P^(−½), √(V − X P⁻¹ Xᵀ)]]

    Position comes first, so that repairing faulty velocity terms leaves the position covariance as
    given. An input that moves nothing is left out, as where position decides velocity.
    """
    whole, root = correlation(uncertainty), np.zeros((6, 6))
    root[:3, :3] = _symmetric_root(whole[:3, :3])
    root[3:, :3] = whole[3:, :3] @ np.linalg.pinv(root[:3, :3], rcond=SINGULAR, hermitian=True)
    root[3:, 3:] = _symmetric_root(whole[3:, 3:] - root[3:, :3] @ root[3:, :3].T)
    root[3:] /= np.maximum(np.linalg.norm(root[3:], axis=1, keepdims=True), 1)
    used = np.flatnonzero((uncertainty.deviations > 0) & (np.linalg.norm(root, axis=0) > 10 * SINGULAR))
    return (uncertainty.deviations[:, None] * root)[:, used], tuple(uncertainty.laws[i] for i in used)


ROLES = ("primary", "secondary")
_DEEPEST_M = 0.9 * EARTH_RADIUS_M  # lower than this is a mistake of units, not a re-entry
_LEAST_SIDEWAYS_MPS = 1.0  # with less, the orbit has no plane to speak of


@dataclass(frozen=True)
class Body:
    """An object's inertial state at closest approach, and its uncertainty at the initial time."""

    state_m_mps: tuple[float, ...]  # The position in m, and then the velocity in m/s.
    uncertainty: Uncertainty
    name: str = field(default="", compare=False)


def bound_state(owner: str, values: ArrayLike) -> tuple[float, ...]:
    """The state, if it is one of an orbit about the Earth. `owner` begins the error message."""
    state = finite_array(f"{owner}: the state", values, (6,))
    position, velocity = state[:3], state[3:]
    distance, speed = np.linalg.norm(position), np.linalg.norm(velocity)
    if distance < _DEEPEST_M:
        raise ValueError(
            f"{owner}: the position is inside the Earth, {distance / 1e3:.6g} km from its centre: check the units"
        )
    if inverse_axis(state) <= 0:
        raise ValueError(f"{owner}: the orbit is unbound, at {speed / 1e3:.6g} km/s: check the velocity")
    climb = position @ velocity / distance
    if speed**2 - climb**2 < _LEAST_SIDEWAYS_MPS**2:
        raise ValueError(f"{owner}: the velocity is zero or vertical, which is a fall and not an orbit")
    return tuple(state.tolist())


# Three things that real covariances need: missing velocity terms, negative variances, and a shared drag error.
#
# Matrices have position first. The published method needs none of this.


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


def indefiniteness(uncertainty: Uncertainty) -> str:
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
    if not indefiniteness(uncertainty) or np.any(covariance[uncertainty.deviations == 0]):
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


def _loadings(uncertainty: Uncertainty) -> Array:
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
    first, second = _loadings(primary), _loadings(secondary)
    cross = np.outer(first, second)
    return _symmetric_root(np.block([[np.eye(first.size), cross], [cross.T, np.eye(second.size)]]))
