"""One object's uncertainty at the initial time, in its own radial, transverse and normal axes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..checks import WrongType, quoted
from ..inputs.distributions import Distribution
from ..inputs.laws import NORMAL, Law, from_scipy, named
from ..numerics import FLOAT_NOISE, SINGULAR, Array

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


def symmetric_root(matrix: Array) -> Array:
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
    root[:3, :3] = symmetric_root(whole[:3, :3])
    root[3:, :3] = whole[3:, :3] @ np.linalg.pinv(root[:3, :3], rcond=SINGULAR, hermitian=True)
    root[3:, 3:] = symmetric_root(whole[3:, 3:] - root[3:, :3] @ root[3:, :3].T)
    root[3:] /= np.maximum(np.linalg.norm(root[3:], axis=1, keepdims=True), 1)
    used = np.flatnonzero((uncertainty.deviations > 0) & (np.linalg.norm(root, axis=0) > 10 * SINGULAR))
    return (uncertainty.deviations[:, None] * root)[:, used], tuple(uncertainty.laws[i] for i in used)
