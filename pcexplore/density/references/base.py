"""What the series needs from a reference distribution."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import ClassVar, Self

import numpy as np

from ...arrays import Array
from ...checks import number, positive
from ...inputs.orthogonal import Recurrence
from ..moments import Moments


class Reference(ABC):
    """A density w(x) with its orthonormal polynomials P_k."""

    name: str
    # The series converges only if the target is less than this many times as wide as the reference, far out.
    tail_allowance = 2.0
    # False if the tail is so heavy that the polynomials leave some densities out of reach, however many are used.
    complete = True

    @property
    def parameters(self) -> dict[str, float]:
        """By name, if it is a member of a family."""
        return {}

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]: ...

    @abstractmethod
    def pdf(self, x: Array) -> Array: ...

    @abstractmethod
    def recurrence(self, degree: int) -> Recurrence:
        """Of the polynomials that are orthonormal under this density."""

    @abstractmethod
    def integrals(self, x: Array, degree: int) -> Array:
        """∫ pdf·P_k up to each x, one row for each k from 0 to `degree`."""


@dataclass(frozen=True)
class Classical(Reference):
    """Its polynomials obey (σ·w·P_k′)′ = −λ_k·w·P_k, so each integral is the single term −σ·w·P_k′/λ_k.

    That is the Sturm-Liouville form of the Hermite, Laguerre and Jacobi equations, with σ of degree 0, 1 and 2.
    """

    _positive: ClassVar[tuple[str, ...]] = ()  # the parameters that must be above zero

    @classmethod
    @abstractmethod
    def fit(cls, moments: Moments) -> Self:
        """The member with the same mean and variance."""

    @abstractmethod
    def _cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _sigma_w(self, x: Array) -> Array: ...

    def _eigenvalues(self, k: Array) -> Array:
        return k

    def integrals(self, x: Array, degree: int) -> Array:
        weight = self._sigma_w(x)
        slopes = self.recurrence(degree).slopes(np.where(weight > 0, x, 0))[1:]
        return np.vstack([self._cdf(x), -weight * slopes / self._eigenvalues(np.arange(1, degree + 1))[:, None]])

    @property
    def parameters(self) -> dict[str, float]:
        return asdict(self)

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            check = positive if name in self._positive else number
            object.__setattr__(self, name, check(f"the {self.name} reference's {name}", value))
        if not self.support[0] < self.support[1]:
            raise ValueError(f"the {self.name} reference's lower bound must be below its upper bound")
