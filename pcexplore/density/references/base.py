"""What the series needs from a reference distribution."""

from abc import ABC, abstractmethod

from ...arrays import Array
from ...inputs.orthogonal import Recurrence


class Reference(ABC):
    """A density w(x), which the paper also calls the weight function, with its orthonormal polynomials P_k."""

    name: str
    # The series converges only if ∫ f²/w is finite. So, far out, f must be less than this many times as wide as w.
    # The value is for an exponential tail.
    tail_allowance = 2.0
    # False if the tail is so heavy that the polynomials leave some densities out of reach, however many are used.
    complete = True

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The range outside which w is zero."""

    @abstractmethod
    def pdf(self, x: Array) -> Array:
        """w at each point of a flat array."""

    @abstractmethod
    def recurrence(self, degree: int) -> Recurrence:
        """P_0 to P_degree, as their three-term recurrence."""

    @abstractmethod
    def integrals(self, x: Array, degree: int) -> Array:
        """∫ w·P_k up to each x, with shape (degree + 1, points). Row 0 is the reference's own cdf."""

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters by name, if this is a member of a family."""
        return {}
