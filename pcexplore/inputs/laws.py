"""The distribution, or law, of one uncertain input y, written as a function of a standard normal z."""

import hashlib
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, SupportsIndex

import numpy as np
import scipy
from scipy import special

from ..checks import choice, number, quoted
from ..numerics import NEGLIGIBLE_DEVIATIONS, Array
from .distributions import Distribution, Table, normal_deviation, require_continuous
from .quadrature import lanczos

NAMES = ("normal", "uniform", "bimodal", "student", "skewed")
Z_LIMIT = 37.0  # The normal's tail probability underflows beyond this.
_FREEDOMS = (2.5, 1000)  # Student's t has no variance at 2 degrees of freedom, and is all but normal at 1000.
_USUAL_FREEDOM = 10.0  # That of plain "student", which scenario files rely on.
_MODE = 0.9  # The bimodal distribution's modes are at ± this, and their own spread makes up a variance of 1.
_TABLE_SIZE = 4001  # The quantiles are then 0.004 apart in z in the bulk, close enough to join by straight lines.


class Law:
    """The standard normal distribution, and the interface of the others.

    Two are equal if they are the same distribution, so they can be the keys of caches.
    """

    name = "normal"
    mean = 0.0
    variance = 1.0
    bounds = (-math.inf, math.inf)
    tail_index = math.inf  # moments of this order and above do not exist

    @property
    def has_heavy_tail(self) -> bool:
        """Whether it lacks the moments that the usual 8 of D² need from a whole map of order 4."""
        return self.tail_index < 8 * 2 * 4

    @property
    def fingerprint(self) -> str:
        """Text that is the same in any process for the same distribution, and for no other."""
        return self.name

    def from_normal(self, z: Array) -> Array:
        """The value y = F⁻¹(Φ(z)), where F is this distribution's cdf and Φ is the standard normal's."""
        return z

    def to_normal(self, y: Array) -> Array:
        """The inverse of `from_normal`."""
        return y

    def draw(self, rng: np.random.Generator, out: Array) -> None:
        """Fill a one-dimensional array with samples."""
        rng.standard_normal(out=out)

    def _rule(self, nodes: int) -> tuple[Array, Array]:
        return special.roots_hermitenorm(nodes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return self.name

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """A built-in distribution is pickled as its name, so `NORMAL` stays the only normal one."""
        return super().__reduce_ex__(protocol) if self.name == "marginal" else (named, (self.name,))


class Uniform(Law):
    """The uniform distribution on ±√3, whose variance is 1."""

    name = "uniform"
    bounds = (-math.sqrt(3), math.sqrt(3))

    def from_normal(self, z: Array) -> Array:
        return math.sqrt(3) * special.erf(z / math.sqrt(2))

    def to_normal(self, y: Array) -> Array:
        return np.clip(special.ndtri(np.clip(0.5 + y / math.sqrt(12), 0, 1)), -Z_LIMIT, Z_LIMIT)

    def draw(self, rng: np.random.Generator, out: Array) -> None:
        out[:] = rng.uniform(*self.bounds, out.size)

    def _rule(self, nodes: int) -> tuple[Array, Array]:
        points, weights = special.roots_legendre(nodes)
        return math.sqrt(3) * points, weights


class Tabulated(Law):
    """A distribution from scipy.stats, less `origin` and divided by `scale`, as a table of its quantiles.

    `scale` is the standard deviation, or half the width of the central 68% if there is none. The arrays `z`, `y` and
    `weights` have one entry for each quantile, and the weights are probabilities that sum to 1.
    """

    def __init__(self, distribution: Distribution, name: str = "marginal", origin: float = 0.0) -> None:
        self.name, self.distribution = name, distribution
        table = Table(distribution)
        steps = np.linspace(-1, 1, _TABLE_SIZE) * math.asinh(Z_LIMIT / 2)
        z = 2 * np.sinh(steps)  # The entries are closest together in the bulk.
        x = table.quantiles(z) - origin
        kept = np.isfinite(x)
        self.z, x = z[kept], np.maximum.accumulate(x[kept])
        if self.z.size < 2 or self.z[0] > -NEGLIGIBLE_DEVIATIONS or self.z[-1] < NEGLIGIBLE_DEVIATIONS:
            raise ValueError("the distribution's pdf is too noisy for its tails to be found: define it by a formula")
        self.weights = np.exp(-(self.z**2) / 2) * np.cosh(steps[kept])
        self.weights /= self.weights.sum()
        support = tuple(float(bound) - origin for bound in table.support)
        spread = np.interp([-1, 0, 1], self.z, x)
        self.tail_index = table.tail.order
        mean = self.weights @ x
        has_variance = self.tail_index > 2
        self.scale = float(math.sqrt(self.weights @ (x - mean) ** 2) if has_variance else (spread[2] - spread[0]) / 2)
        self.y = x / self.scale
        self.mean = float(mean / self.scale) if self.tail_index > 1 else math.nan
        self.variance = 1.0 if has_variance else math.inf
        self.bounds = (support[0] / self.scale, support[1] / self.scale)
        numbers = np.concatenate([self.z, self.y, self.bounds, [self.scale, origin, self.tail_index]])
        self._digest = hashlib.sha256(numbers.tobytes()).hexdigest()

    @property
    def fingerprint(self) -> str:
        return self._digest if self.name == "marginal" else self.name

    def from_normal(self, z: Array) -> Array:
        return np.interp(z, self.z, self.y)

    def to_normal(self, y: Array) -> Array:
        return np.interp(y, self.y, self.z)

    def draw(self, rng: np.random.Generator, out: Array) -> None:
        out[:] = self.from_normal(rng.standard_normal(out.size))

    def _rule(self, nodes: int) -> tuple[Array, Array]:
        if nodes == 1:
            return np.array([self.mean if self.tail_index > 1 else 0.0]), np.ones(1)
        return lanczos(self.y, self.weights, nodes).gauss()


NORMAL, UNIFORM = Law(), Uniform()


def from_scipy(distribution: Distribution, origin: float = 0.0) -> tuple[Law, float]:
    """An input y and a scale, such that origin + scale·y has the given distribution."""
    require_continuous(distribution)
    if (deviation := normal_deviation(distribution)) and distribution.mean() == origin:
        return NORMAL, deviation
    law = Tabulated(distribution, origin=origin)
    return law, law.scale


def named(name: Any) -> Law:
    """A built-in distribution of mean 0 and variance 1. `student:N` has N degrees of freedom; `student` has 10."""
    name = name.strip().lower() if isinstance(name, str) else name
    if isinstance(name, str) and name.startswith("student:"):
        try:
            freedom = float(name.removeprefix("student:"))
        except ValueError:
            raise ValueError(f"write the degrees of freedom as in student:5, not {quoted(name)}") from None
        return _named("student", number("Student's degrees of freedom", freedom, *_FREEDOMS))
    return _named(choice("uncertainty", name, NAMES), _USUAL_FREEDOM)


@lru_cache(maxsize=16)
def _named(name: str, freedom: float) -> Law:
    if name == "bimodal":
        modes = [scipy.stats.Normal(mu=centre, sigma=math.sqrt(1 - _MODE**2)) for centre in (-_MODE, _MODE)]
        return Tabulated(scipy.stats.Mixture(modes), name)
    if name == "skewed":
        return Tabulated(scipy.stats.gamma(4, loc=-2, scale=0.5), name)
    if name == "student":
        # The name keeps every digit, since files and pickles hold nothing else.
        exact_name = name if freedom == _USUAL_FREEDOM else f"student:{freedom!r}".removesuffix(".0")
        law = Tabulated(scipy.stats.t(freedom), exact_name)
        law.tail_index = freedom
        return law
    return NORMAL if name == "normal" else UNIFORM


@lru_cache(maxsize=1024)
def gauss_rule(law: Law, nodes: int) -> tuple[Array, Array]:
    """Points and weights that integrate polynomials of degree below 2·nodes exactly."""
    points, weights = law._rule(nodes)
    return points, weights / weights.sum()


def all_normal(laws: Sequence[Law]) -> bool:
    """Whether every input is normal. Only then can the inputs be rotated without changing their distribution."""
    return all(law is NORMAL for law in laws)


def from_normals(laws: Sequence[Law], z: Array) -> Array:
    """The inputs y for standard normals z. Both have a row for each input."""
    return z if all_normal(laws) else np.array([law.from_normal(row) for law, row in zip(laws, z, strict=True)])


def to_normals(laws: Sequence[Law], y: Array) -> Array:
    """The inverse of `from_normals`."""
    return np.array([law.to_normal(row) for law, row in zip(laws, y, strict=True)])


def typical_inputs(laws: Sequence[Law], count: int, width: float = 1.0) -> Array:
    """Fixed samples with shape (inputs, count), for choosing axes and for diagnosis, but never for an estimate."""
    return from_normals(laws, width * np.random.default_rng(0).standard_normal((len(laws), count)))
