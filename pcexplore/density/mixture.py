"""A density as a sum of parts, one for each approach, each reconstructed from its own moments.

In a slow encounter some inputs are closest at one approach, some at another, and some at an end of the window. The
density of x = D² then has spikes that no short series can follow, but each part alone is smooth. So the nodes are
grouped by the time of their least distance, and each group gets the density of maximum entropy that has its moments.

Those are the moments of a logarithm, u = ln(x − least + c), where `least` is the least x of the group and c is a
small part of its width. They exist however heavy the tail is, and they see both the thickness and the length of a
thin cloud. With u standardised, a part of the tilted density is

    g(u) = φ(u)·exp(Σ t_k P_k(u)),    for the normal density φ and Hermite's polynomials P_k.

It is never negative, and it is zero outside the range of its nodes.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import progress
from ..checks import NotApplicable
from ..numerics import NOTABLE, ROUNDING, Array
from . import maxent
from .base import Density
from .moments import Moments
from .references import Normal
from .tilted import Nodes, holding_range

_REFERENCE = Normal(0, 1)
_GRID = 256  # So many points give a part's integral to about 1e-4.
_MOST_PARTS = 6  # These allow for both ends of the window and a few approaches.
_NODES_PER_MOMENT = 8  # With fewer, a small group's high moments would only describe its noise.


class GridDensity(NamedTuple):
    """A density on a grid of x. Its logarithm is linear between the points, so its integral has a closed form."""

    x: Array
    log_pdf: Array

    def pdf(self, x: Array) -> Array:
        return np.exp(np.interp(x, self.x, self.log_pdf, left=-np.inf, right=-np.inf))

    def cdf(self, x: Array) -> Array:
        """Over a width h, in which the logarithm rises from a by b, the integral is exp(a)·h·(exp(b) − 1)/b."""
        cells = np.exp(self.log_pdf[:-1]) * np.diff(self.x) * special.exprel(np.diff(self.log_pdf))
        x = np.clip(x, self.x[0], self.x[-1])
        i = np.searchsorted(self.x, x, side="right") - 1
        rise = np.interp(x, self.x, self.log_pdf) - self.log_pdf[i]
        return np.append(0, np.cumsum(cells))[i] + np.exp(self.log_pdf[i]) * (x - self.x[i]) * special.exprel(rise)

    def with_mass(self, mass: float) -> "GridDensity":
        """The same shape, with this integral. The floor keeps the steps between neighbouring points finite."""
        shape = GridDensity(self.x, np.maximum(self.log_pdf - self.log_pdf.max(), -200))
        return GridDensity(self.x, shape.log_pdf + math.log(mass / shape.cdf(self.x[-1:])[0]))

    def untilted(self, moments: Moments) -> "GridDensity":
        """This times M_0·exp(λx). The limits keep it finite, far outside the range where the tilt is used."""
        return GridDensity(self.x, np.clip(self.log_pdf + moments.log_mass + moments.rate * self.x, -650, 50))


class Fit(NamedTuple):
    """The reconstruction of one group of nodes."""

    group: Array  # The indices of its nodes, in order of x.
    part: GridDensity
    reference: GridDensity
    coefficients: Array
    misfit: float  # The greatest difference between its cdf and the weighted count of its nodes.


class Mixture(Density):
    """The sum of the parts. Its `reference` is that of each part's u, and its `coefficients` are the first part's."""

    reconstruction = "maxent"

    def __init__(self, fits: list[Fit], moments: Moments, tilted: "Mixture | None" = None) -> None:
        super().__init__(_REFERENCE, moments)
        self.fits, self.coefficients, self.tilted = fits, fits[0].coefficients, tilted
        if tilted:
            self.holds = holding_range(moments)

    def _pdf(self, x: Array) -> Array:
        return np.sum([fit.part.pdf(x) for fit in self.fits], axis=0)

    def _reference_pdf(self, x: Array) -> Array:
        return np.sum([fit.reference.pdf(x) for fit in self.fits], axis=0)

    def _terms_cdf(self, x: Array) -> Array:
        return np.minimum(np.sum([fit.part.cdf(x) for fit in self.fits], axis=0, keepdims=True), 1)

    @property
    def warnings(self) -> tuple[str, ...]:
        """There are none, since each part has been checked against its nodes, and uses no high power of x."""
        return ()

    def __repr__(self) -> str:
        parts = f", in {len(self.fits)} parts" if len(self.fits) > 1 else ""
        return f"<Density: maximum entropy with {self.terms} moments{parts}>"


def by_approach(nodes: Nodes, count: int, tolerance: float = 0.7) -> Mixture:
    """The density of x ≥ 0, from `count` moments of each group of nodes.

    The nodes start as one group. The group that fits worst is split, until every misfit is below tolerance/√n, for n
    effective nodes. Random samples would differ from their true cdf by about 0.9/√n, and Sobol points do a little
    better. So the default splits no group for its noise, which keeps the curve smooth.
    """
    moments, order = nodes.moments(count, floor=0.0), np.argsort(nodes.x)
    allowed = tolerance * np.linalg.norm(nodes.weights)
    fits = [_fit(nodes, order[nodes.weights[order] > ROUNDING * nodes.weights.max()], count)]
    while len(fits) < _MOST_PARTS and (worst := max(fits, key=lambda fit: fit.misfit)).misfit > allowed:
        if not (halves := _split(nodes, worst.group)):
            break
        fits = [fit for fit in fits if fit is not worst] + [_fit(nodes, half, count) for half in halves]

    tilted = Mixture(fits, moments)
    if not nodes.strength:
        return tilted
    fits = [fit._replace(part=fit.part.untilted(moments), reference=fit.reference.untilted(moments)) for fit in fits]
    return Mixture(fits, moments, tilted)


def _split(nodes: Nodes, group: Array) -> tuple[Array, ...]:
    """The earlier and the later nodes of a group, or nothing if they cannot be told apart.

    The cut is at the time that gives the greatest variance between the two groups, which finds any gap between two
    approaches. For a share p before the cut, with times that add up to s about the mean, that is s²/(p·(1 − p)).
    """
    by_time = group[np.argsort(nodes.times[group])]
    times, weights = nodes.times[by_time], nodes.weights[by_time] / nodes.weights[by_time].sum()
    share, sums = np.cumsum(weights)[:-1], np.cumsum(weights * (times - weights @ times))[:-1]
    # Each side needs enough nodes for two moments, and enough weight to matter.
    cuts = np.arange(2 * _NODES_PER_MOMENT, share.size - 2 * _NODES_PER_MOMENT)
    cuts = cuts[(times[cuts] < times[cuts + 1]) & (np.abs(share[cuts] - 0.5) < 0.49)]
    if not cuts.size:
        return ()
    best = cuts[np.argmax(sums[cuts] ** 2 / (share[cuts] * (1 - share[cuts])))]
    is_early = nodes.times[group] <= times[best]
    return group[is_early], group[~is_early]


def _fit(nodes: Nodes, group: Array, count: int) -> Fit:
    """The density of maximum entropy that has the group's moments of u."""
    progress.tick()
    x, mass = nodes.x[group], nodes.weights[group].sum()
    if group.size < _NODES_PER_MOMENT or not x[-1] > x[0]:
        raise NotApplicable("too few outcomes have any weight under this tilt to give a density")
    weights = nodes.weights[group] / mass
    counted = np.cumsum(weights) - weights / 2

    # The range goes a few spacings beyond the outermost nodes. The offset c is the width of the lowest tenth.
    least, most = max(2 * x[0] - x[3], 0.0), 2 * x[-1] - x[-2]
    offset = max(np.interp(0.1, counted, x) - least, ROUNDING * (weights @ x))
    u = np.log1p((x - least) / offset)
    mean = weights @ u
    std = math.sqrt(weights @ (u - mean) ** 2)
    # The grid of standardised u is closest in the bulk.
    low, high = -mean / std, (math.log1p((most - least) / offset) - mean) / std
    grid = np.sinh(np.linspace(math.asinh(low), math.asinh(high), _GRID))
    log_normal = -(grid**2) / 2
    log_weights = log_normal + np.log(np.convolve(np.diff(grid), [0.5, 0.5]))  # This is the trapezoid rule.

    count = int(np.clip(1 / (weights @ weights) / _NODES_PER_MOMENT, 2, count))
    hermite = _REFERENCE.recurrence(count)
    wanted = hermite.values((u - mean) / std) @ weights  # E[P_k], which says the same as the moments of u.
    values = (hermite.values(grid) - wanted[:, None])[1:]
    with np.errstate(all="ignore"):  # A search that fails overflows, and the solution with fewer moments is kept.
        solutions = maxent.solve_in_stages(values, log_weights, NOTABLE)
    t = solutions[-1] if solutions else np.zeros(0)

    # Back from u to x, where the density has the factor du/dx, which is proportional to exp(−u).
    u = mean + std * grid
    points = least + offset * np.expm1(np.maximum(u, 0))
    reference = GridDensity(points, log_normal - u).with_mass(mass)
    part = GridDensity(points, log_normal - u + t @ values[: t.size]).with_mass(mass)
    return Fit(group, part, reference, np.append(1, t), float(np.abs(part.cdf(x) - mass * counted).max()))
