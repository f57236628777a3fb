"""The law of one uncertain input y, written as a function of a unit normal z."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, SupportsIndex

import numpy as np
from scipy import special, stats

from ..arrays import Array
from ..checks import choice, number, quoted
from .distributions import Distribution, Table, normal_deviation, require_continuous
from .orthogonal import lanczos

NAMES = ("normal", "uniform", "bimodal", "student", "skewed")
Z_LIMIT = 37.0  # the normal's tail underflows beyond
_FREEDOMS, _USUAL_FREEDOM = (2.5, 1000), 10.0  # of Student's t
_HUMP, _HUMP_VARIANCE = 0.9, 0.19  # of the bimodal law, so that its whole variance is 1
_TABLE_SIZE = 4001
_LEAST_REACH = 5.0  # in z: a law whose tails are not known this far is refused


class Law:
    """The unit normal, and the interface of the other laws."""

    name = "normal"
    mean = 0.0
    variance = 1.0
    bounds = (-math.inf, math.inf)
    tail_index = math.inf  # moments of this order and above do not exist

    def from_normal(self, z: Array) -> Array:
        """The value y that is as far into this law as z is into the unit normal."""
        return z

    def to_normal(self, y: Array) -> Array:
        """The inverse of `from_normal`."""
        return y

    def draw(self, rng: np.random.Generator, out: Array) -> None:
        rng.standard_normal(out=out)

    def _rule(self, nodes: int) -> tuple[Array, Array]:
        return special.roots_hermitenorm(nodes)

    def __repr__(self) -> str:
        return self.name

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Laws compare by identity, so a built-in one must come out of a pickle as itself."""
        return super().__reduce_ex__(protocol) if self.name == "marginal" else (named, (self.name,))


class Uniform(Law):
    """On ±√3, which makes its variance 1."""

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
    """The quantiles of a scipy distribution, less `origin` and divided by `scale`: its deviation, if it has one."""

    def __init__(self, distribution: Distribution, name: str = "marginal", origin: float = 0.0) -> None:
        self.name, self.distribution = name, distribution
        table = Table(distribution)
        steps = np.linspace(-1, 1, _TABLE_SIZE) * math.asinh(Z_LIMIT / 2)
        z = 2 * np.sinh(steps)  # closest in the bulk
        x = table.quantiles(z) - origin
        kept = np.isfinite(x)
        self.z, x = z[kept], np.maximum.accumulate(x[kept])
        if self.z.size < 2 or self.z[0] > -_LEAST_REACH or self.z[-1] < _LEAST_REACH:
            raise ValueError("the distribution's pdf is too rough to give its tails: define the pdf by a formula")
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
    """A law and the scale that turns it into the given distribution, less `origin`."""
    require_continuous(distribution)
    if (deviation := normal_deviation(distribution)) and distribution.mean() == origin:
        return NORMAL, deviation
    law = Tabulated(distribution, origin=origin)
    return law, law.scale


def named(name: Any) -> Law:
    """A built-in law of mean 0 and variance 1. `student:N` has N degrees of freedom; `student` has 10."""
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
        modes = [stats.Normal(mu=centre, sigma=math.sqrt(_HUMP_VARIANCE)) for centre in (-_HUMP, _HUMP)]
        return Tabulated(stats.Mixture(modes), name)
    if name == "skewed":
        return Tabulated(stats.gamma(4, loc=-2, scale=0.5), name)
    if name == "student":
        law = Tabulated(stats.t(freedom), name if freedom == _USUAL_FREEDOM else f"student:{freedom:g}")
        law.tail_index = freedom
        return law
    return NORMAL if name == "normal" else UNIFORM


@lru_cache(maxsize=1024)
def gauss_rule(law: Law, nodes: int) -> tuple[Array, Array]:
    """Points and weights that integrate polynomials of degree below 2·nodes exactly."""
    points, weights = law._rule(nodes)
    return points, weights / weights.sum()


def all_normal(laws: Sequence[Law]) -> bool:
    """Whether the inputs can be rotated without changing their law."""
    return all(law is NORMAL for law in laws)


def from_normals(laws: Sequence[Law], z: Array) -> Array:
    """Inputs from unit normals, one law a row."""
    return z if all_normal(laws) else np.array([law.from_normal(row) for law, row in zip(laws, z, strict=True)])


def typical_inputs(laws: Sequence[Law], count: int, width: float = 1.0) -> Array:
    """A fixed set of typical inputs, for choosing axes and for diagnosis. Never for an estimate."""
    return from_normals(laws, width * np.random.default_rng(0).standard_normal((len(laws), count)))
