"""The automatic reference: choosing a reconstruction and the number of moments, with no Monte Carlo run.

A series that has converged no longer changes, so the one whose partial sums are steadiest is taken. Tilted moments come
from nodes, and counting those checks the series for free.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import progress
from ..checks import MOMENT_COUNTS, NotApplicable, is_probability
from ..numerics import ALLOWANCE, NOTABLE, PRECISION, ROUNDING, TINY, Array
from . import maxent
from .base import Density
from .linearised import Linearised
from .moments import Moments
from .references import Gamma, Normal, Reference
from .series import Overflow
from .tilted import Nodes, holding_range, untilt

_SETTLED = 4e-3  # A tilted series has settled when more moments change Pc by less. That is their own usual error.
_WINDOW = 4  # A series must hold steady over this many moments, since odd and even terms can cancel for a while.


def choose(linear: Linearised, moments: Moments | None, threshold: float) -> tuple[Density, str]:
    """From untilted moments, the density to integrate up to `threshold`, and a sentence that says why.

    It is the series on the linearised reference, with the most moments at which that has settled. If it never does,
    it is cut off at its smallest terms, as any asymptotic series is.
    """
    count = min(moments.count, linear.max_degree) if moments else 0
    if not moments or count < 2:
        reason = "Auto chose the linearised reference alone, because too few moments exist to correct it."
        return Density(linear, None), reason
    try:
        series = Density(linear, moments, count)
    except Overflow as overflow:
        if overflow.usable < MOMENT_COUNTS[0]:
            raise
        series = Density(linear, moments, overflow.usable)

    sums = series.partial_sums(0.0, threshold)
    steps = np.abs(np.diff(sums)) / np.maximum(np.abs(sums[:-1]), TINY)
    changes = np.maximum(steps[:-1], steps[1:])  # Entry k is the relative change from the two moments after the kth.
    changes[[not is_probability(total) for total in sums[:-2]]] = np.inf
    if (settled := np.flatnonzero(changes < NOTABLE)).size:
        terms, ending = int(settled[-1]) + 2, f"The last two change Pc by less than {NOTABLE:.1%}."
    else:
        terms = int(np.argmin(changes))
        ending = f"The series is steadiest there, though the next two moments change Pc by {changes[terms]:.1%}."
    return Density(linear, moments, terms), (
        "Auto chose the linearised reference, which has the shape that the geometry of the encounter gives, "
        f"and {terms} of the {moments.count} moments. {ending}"
    )


class _Candidate(NamedTuple):
    """A tilted series, and the relative change in Pc over its last few moments."""

    change: float
    density: Density
    reason: str


def choose_tilted(linear: Callable[[], Linearised], nodes: Nodes, count: int, threshold: float) -> tuple[Density, str]:
    """From `count` tilted moments, the density to integrate up to `threshold`, and a sentence that says why.

    It is the series on the gamma or the linearised reference, if that settles and agrees with the count of the nodes.
    Otherwise each approach is reconstructed by itself.
    """
    if nodes.counted_below(threshold)[0] > 1 - PRECISION:  # A tilt only adds noise where nearly everything collides.
        nodes = nodes.at_strength(0.0)
    moments = nodes.moments(count, floor=0.0)
    counted, error = nodes.counted_below(threshold)
    can_count = counted > 0 and threshold >= holding_range(moments)[0]

    def excess(density: Density) -> float:
        """How far Pc is from the count, beyond what the count's own error explains."""
        # A Pc within the precision is right, however small the count's own estimate of its error is.
        allowed = max(PRECISION * min(counted, abs(1 - counted)), 3 * error, 1e-6 * counted)
        return max(abs(float(density.cdf(threshold)) - counted) - allowed, 0.0) if can_count else 0.0

    # A gamma has been fitted to two moments, so its first two terms are zero and prove nothing.
    tried = []
    for build, fitted in ((partial(Gamma.fit, moments), 2), (linear, 0)):
        if not fitted or fitted + _WINDOW <= count:
            with suppress(NotApplicable):
                tried.append(series := _candidate(build(), moments, threshold))
                if series.change < _SETTLED and not excess(series.density):
                    return series.density, series.reason
    best = min(tried, key=lambda series: series.change, default=None)
    if best and not can_count and best.change < ALLOWANCE:  # Only a series reaches beyond the nodes.
        return best.density, best.reason
    mixture = by_approach(nodes, count, tolerance=0.3)  # For Pc, a close fit matters more than a smooth one.
    if best and best.change < np.inf and excess(best.density) < excess(mixture):
        return best.density, best.reason
    parts = f" for each of {len(mixture.fits)} parts of the encounter" if len(mixture.fits) > 1 else ""
    return mixture, f"Auto chose maximum entropy with {count} moments{parts}, because no series was accurate enough."


def _candidate(reference: Reference, moments: Moments, threshold: float) -> _Candidate:
    density = untilt(Density(reference, moments))
    sums = density.partial_sums(0.0, threshold)
    change = np.ptp(sums[-1 - _WINDOW :]) / max(sums[-1], TINY) if is_probability(sums[-1]) else np.inf
    by = f"{max(change, NOTABLE):.1%}" if change < 1 else "more than its own size"
    chosen = f"Auto chose the {reference.name} reference and {moments.count} moments."
    return _Candidate(change, density, f"{chosen} Over the last few of them, Pc varies by {by}.")


# A density as a sum of parts, one for each approach, each reconstructed from its own moments.
#
# In a slow encounter some inputs are closest at one approach, some at another, and some at an end of the window. The
# density of x = D² then has spikes that no short series can follow, but each part alone is smooth. So the nodes are
# grouped by the time of their least distance, and each group gets the density of maximum entropy that has its moments.
#
# Those are the moments of a logarithm, u = ln(x − least + c), where `least` is the least x of the group and c is a
# small part of its width. They exist however heavy the tail is, and they see both the thickness and the length of a
# thin cloud. With u standardised, a part of the tilted density is
#
#     g(u) = φ(u)·exp(Σ t_k P_k(u)),    for the normal density φ and Hermite's polynomials P_k.
#
# It is never negative, and it is zero outside the range of its nodes.


_REFERENCE = Normal(0, 1)
_GRID = 256  # So many points give a part's integral to about 1e-4.
_MOST_PARTS = 6  # These allow for both ends of the window and a few approaches.
_NODES_PER_MOMENT = 8  # With fewer, a small group's high moments would only describe its noise.


class Part(NamedTuple):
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

    def with_mass(self, mass: float) -> "Part":
        """The same shape, with this integral. The floor keeps the steps between neighbouring points finite."""
        shape = Part(self.x, np.maximum(self.log_pdf - self.log_pdf.max(), -200))
        return Part(self.x, shape.log_pdf + math.log(mass / shape.cdf(self.x[-1:])[0]))

    def untilted(self, moments: Moments) -> "Part":
        """This times M_0·exp(λx). The limits keep it finite, far outside the range where the tilt is used."""
        return Part(self.x, np.clip(self.log_pdf + moments.log_mass + moments.rate * self.x, -650, 50))


class Fit(NamedTuple):
    """The reconstruction of one group of nodes."""

    group: Array  # The indices of its nodes, in order of x.
    part: Part
    reference: Part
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
    reference = Part(points, log_normal - u).with_mass(mass)
    part = Part(points, log_normal - u + t @ values[: t.size]).with_mass(mass)
    return Fit(group, part, reference, np.append(1, t), float(np.abs(part.cdf(x) - mass * counted).max()))
