"""Tabulating a density on panels, and checking a user's distribution from scipy.stats against its own density.

SciPy's far quantiles are often poor: unless a class says otherwise, isf(p) is ppf(1 − p), which is lost below 1e-16.
High moments depend on just those tails. So the quantiles only say where to look, and every number comes from the pdf.
It is integrated on `Panels`, which are halved until one Gauss-Lobatto rule is accurate on each.
"""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np
import scipy
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy import special

from .. import progress
from ..checks import MOMENT_COUNTS, ORDERS, WrongType, quoted
from ..numerics import FLOAT_NOISE, HUGE, MOST_STEPS, NOTABLE, Array

Function = Callable[[Array], Array]

_NODES = 12  # On each panel. The rule is exact for polynomials of degree 21.
_TOLERANCE = 1e-10  # The error allowed, as a share of a panel's own mass, so that far tails are as good as the bulk.
_FAR_TAIL = 1e-20  # Beyond this probability, a tail that is noisy or unknown hides no part of a moment.
_LEVEL = 10  # A density counts as level on a panel whose halves have masses within this factor.
_UNDERFLOW = 1e-295  # A density or a mass below this is losing digits to underflow.
_MAX_PANELS = 40_000  # A noisy density would be halved for ever, so it stops at this many, in about half a second.

_ANCHOR_COUNTS = (13, 301)  # Quantiles from which the panels start. The second try finds peaks that the first missed.
_ANCHOR_REACH = 3.0  # They span this much of z, within which even poor quantiles are usable.
_CLOSEST = 1e-11  # Any closer to a bound, relative to its size, and rounding would move the nodes.
INTEGRAL_ERROR = 1e-5  # An integral over the panels must match what it should be to this, which a numerical cdf can.
_STEP = 2e-4  # As a share of the bulk's width, this step balances rounding and truncation in the slope of a cdf.


def _lobatto_rule() -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]. Unlike Gauss's rule, it has nodes at the ends, so no jump can hide there."""
    nodes = np.concatenate([[-1], special.roots_jacobi(_NODES - 2, 1, 1)[0], [1]])
    return (nodes + 1) / 2, 1 / (_NODES * (_NODES - 1) * special.eval_legendre(_NODES - 1, nodes) ** 2)


_PLACES, _SHARES = _lobatto_rule()


def panel_rule(pdf: Function, starts: Array, ends: Array) -> tuple[Array, Array]:
    """Points and weights for ∫ pdf·h from each start to its end, with shape (panels, nodes). Poles count as zero."""
    points = np.outer(starts, 1 - _PLACES) + np.outer(ends, _PLACES)
    if not points.size:
        return points, points
    with np.errstate(all="ignore"):
        values = np.reshape(pdf(points.ravel()), points.shape)
    return points, np.where(np.isfinite(values), values, 0) * np.outer(ends - starts, _SHARES)


def _mass(pdf: Function, starts: Array, ends: Array) -> Array:
    """∫ pdf from each start to its end."""
    return panel_rule(pdf, starts, ends)[1].sum(axis=1)


def refined_panels(pdf: Function, edges: Array, most: int = _MAX_PANELS) -> tuple[Array, Array]:
    """Halve each panel until its halves add up to it, or there are `most`. Returns the edges and the panels' errors."""
    masses = _mass(pdf, edges[:-1], edges[1:])
    errors, unsettled = np.zeros(masses.size), np.arange(masses.size)
    for _ in range(MOST_STEPS):
        progress.tick()
        starts, ends = edges[unsettled], edges[unsettled + 1]
        middles = (starts + ends) / 2
        left, right = np.split(_mass(pdf, np.append(starts, middles), np.append(middles, ends)), 2)
        errors[unsettled] = np.abs(left + right - masses[unsettled])
        beyond = np.minimum(np.cumsum(masses), np.cumsum(masses[::-1])[::-1])[unsettled]
        rounding = np.spacing(np.abs(middles)) / (ends - starts)  # of the nodes, in a panel far from zero
        # A jump would never settle by its own mass, so the rounding error of the mass beyond it is allowed too.
        allowed = _TOLERANCE * (left + right) + FLOAT_NOISE * beyond
        allowed += rounding * (left + right) + _UNDERFLOW * (1 + ends - starts)
        split = (errors[unsettled] > allowed) & (rounding < 1 / _NODES)
        # Far out, a pdf that underflows inside is a staircase, as SciPy's ncx2 is. Where the density hardly changes
        # across a panel the rule is exact, so the error that is left is that noise: it is recorded, and not chased.
        split &= (beyond > _FAR_TAIL) | (np.maximum(left, right) > _LEVEL * np.minimum(left, right))
        if not split.any() or masses.size + split.sum() > most:
            break
        halved = unsettled[split]
        masses[halved] = left[split]
        masses = np.insert(masses, halved + 1, right[split])
        errors = np.insert(errors, halved + 1, errors[halved])
        edges = np.insert(edges, halved + 1, middles[split])
        firsts = halved + np.arange(halved.size)
        unsettled = np.column_stack([firsts, firsts + 1]).ravel()
    return edges, errors


class Panels:
    """A quadrature rule for a density, on the panels between rising `edges`.

    `points` and `weights` have the shape (panels, nodes), and the weights include the density. `errors` holds the
    estimated error of each panel's mass.
    """

    _SHRINK = 4.0  # Towards a bound, where the density may have a pole, each panel is this many times narrower.
    _BOUND_PANELS = 66  # That many come within 1e-40 of the bound.
    _BLOCK = 8  # Panels towards infinity are tried this many at once, since each call to a pdf is slow.

    def __init__(self, pdf: Function, edges: Array, errors: Array) -> None:
        self.pdf, self.edges, self.errors = pdf, edges, errors
        self.points, self.weights = panel_rule(pdf, edges[:-1], edges[1:])

    @classmethod
    def cover(cls, pdf: Function, support: tuple[float, float], anchors: Array) -> Self:
        """Panels over the whole support, starting from rising `anchors` that are spread over the bulk."""
        span = anchors[-1] - anchors[0]
        lower = cls._outwards(pdf, anchors[0], support[0], span)
        upper = cls._outwards(pdf, anchors[-1], support[1], span)
        edges, errors = refined_panels(pdf, np.concatenate([lower[::-1], anchors, upper]))
        # The last sliver at a bound is not refined, as the density may have a pole there.
        edges = np.concatenate([support[:1], edges, support[1:]])
        slivers = np.isfinite(support).astype(int)
        panels = cls(pdf, edges[np.isfinite(edges)], np.pad(errors, slivers))
        for side, bound, ladder in ((1, support[0], lower), (-1, support[1], upper)):
            if np.isfinite(bound):
                panels._close(side, ladder)
            else:
                panels._leave_open(side)
        return panels

    @classmethod
    def _outwards(cls, pdf: Function, anchor: float, bound: float, span: float) -> Array:
        """Edges that crowd towards a finite bound, or spread towards an infinite one until the density is gone."""
        if np.isfinite(bound):
            gaps = (anchor - bound) / cls._SHRINK ** np.arange(1, cls._BOUND_PANELS + 1)
            return bound + gaps[np.abs(gaps) > max(_CLOSEST * abs(bound), _UNDERFLOW)]
        edges = np.array([anchor])
        while abs(edges[-1]) < HUGE:
            further = anchor + np.sign(bound) * span * 2.0 ** (edges.size - 3 + np.arange(cls._BLOCK))
            masses = np.abs(_mass(pdf, np.append(edges[-1], further[:-1]), further))
            edges = np.append(edges, further[: np.flatnonzero(masses > _UNDERFLOW).max(initial=0) + 1])
            if not masses[-1] > _UNDERFLOW:
                break
        return edges[1:]

    def _close(self, side: int, ladder: Array) -> None:
        """Near a bound a density is a power law, so the sliver's mass is the rest of a geometric series."""
        if ladder.size < 3:
            return
        ends = np.sort(ladder[-3:])
        masses = self.weights.sum(axis=1)
        places = np.searchsorted(self.edges, ends)
        near, far = np.array([masses[places[0] : places[1]].sum(), masses[places[1] : places[2]].sum()])[::side]
        sliver = self.weights[::side][0]
        if 0 < near < far and sliver.sum() > 0:
            sliver *= near / sliver.sum() * near / (far - near)

    def _leave_open(self, side: int) -> None:
        """What lies beyond the last panel that has mass is unknown: count as much again as an error."""
        masses = self.weights.sum(axis=1)[::side]
        last = np.argmax(masses > _UNDERFLOW)
        distances = side * (self.centre - self.edges[::side][:-1])
        outer_tenth = masses[distances >= 0.9 * distances[last]].sum()
        # A density that stops while it still has mass has only a bound that was not declared.
        self.errors[::side][last] += outer_tenth if outer_tenth < _FAR_TAIL else masses[last]

    def quartered(self) -> Self:
        """The same masses, on panels narrow enough to interpolate in."""
        starts = self.edges[:-1, None] + np.outer(np.diff(self.edges), np.arange(4) / 4)
        finer = type(self)(self.pdf, np.append(starts, self.edges[-1]), np.repeat(self.errors / 4, 4))
        found = np.maximum(finer.weights, 0).reshape(-1, 4 * _NODES)
        found /= np.maximum(found.sum(axis=1, keepdims=True), _UNDERFLOW)
        finer.weights = (found * self.weights.sum(axis=1, keepdims=True)).reshape(-1, _NODES)
        return finer

    def inverse(self, side: int, shares: Array) -> Array:
        """Where the mass from the lower (1) or upper (−1) end reaches each share, on each panel's interpolant."""
        from scipy.optimize import elementwise  # It is slow to import, and normal inputs never need it.

        edges, weights = self.edges[::side], self.weights[::side, ::side]
        masses = weights.sum(axis=1)
        beyond = np.append(0, np.cumsum(masses))
        panel = np.searchsorted(beyond, shares) - 1
        heights = weights[panel] / masses[panel, None] / _SHARES
        integral = legendre.legint(legendre.legfit(2 * _PLACES - 1, heights.T, _NODES - 1), lbnd=-1) / 2
        wanted = (shares - beyond[panel]) / masses[panel]

        def excess(t: Array, which: Array) -> Array:
            return legendre.legval(t, integral[:, which.astype(int)], tensor=False) - wanted[which.astype(int)]

        root = elementwise.find_root(
            excess, (-1.0, 1.0), args=(np.arange(shares.size),), tolerances={"xatol": FLOAT_NOISE}
        )
        t = np.where(root.success, root.x, np.sign(wanted - 0.5))  # rounding can put a root just past an edge
        return edges[panel] + (t + 1) / 2 * (edges[panel + 1] - edges[panel])

    def integrals(self, x: Array, functions: Function) -> tuple[Array, Array]:
        """∫ pdf·h below each x and above it, one row for each function h. Neither is found by subtraction."""
        x = np.clip(x, self.edges[0], self.edges[-1])
        panel = np.clip(np.searchsorted(self.edges, x) - 1, 0, self.edges.size - 2)

        def sums(points: Array, weights: Array) -> Array:
            return np.sum(functions(np.where(weights != 0, points, self.centre)) * weights, axis=-1)

        whole = np.pad(sums(self.points, self.weights), ((0, 0), (1, 1)))
        before = np.cumsum(whole, axis=1)[:, panel]
        after = np.cumsum(whole[:, ::-1], axis=1)[:, ::-1][:, panel + 2]
        unknown = np.where(np.isnan(x), np.nan, 0)
        return (
            before + sums(*panel_rule(self.pdf, self.edges[panel], x)) + unknown,
            after + sums(*panel_rule(self.pdf, x, self.edges[panel + 1])) + unknown,
        )

    def masses(self, x: Array) -> tuple[Array, Array]:
        """The mass below each x, and above it."""
        below, above = self.integrals(x, lambda points: np.ones((1, *points.shape)))
        return below[0], above[0]

    @cached_property
    def centre(self) -> float:
        """A node near the median."""
        below = np.cumsum(self.weights)
        return float(self.points.flat[np.searchsorted(below, below[-1] / 2)])


class Distribution(Protocol):
    """A continuous scipy.stats distribution: a frozen one such as `norm(0, 2)`, or `Normal`, `Mixture` and so on."""

    def pdf(self, x: ArrayLike, /) -> Array: ...
    def cdf(self, x: ArrayLike, /) -> Array: ...
    def support(self) -> tuple[float, float]: ...
    def mean(self) -> float: ...
    def median(self) -> float: ...


def require_continuous(distribution: object) -> None:
    """Refuse anything but one continuous distribution with all its parameters given."""
    frozen = isinstance(getattr(distribution, "dist", None), scipy.stats.rv_continuous)
    new_style = not isinstance(distribution, type) and all(hasattr(distribution, name) for name in ("pdf", "icdf"))
    whole = (
        isinstance(distribution, scipy.stats.rv_continuous)
        and not distribution.numargs
        and not _is_scipys(distribution)
    )
    if not (frozen or new_style or whole):
        raise WrongType(
            "the distribution must be a frozen continuous one from scipy.stats, such as scipy.stats.norm(0, 2) or "
            f"scipy.stats.Normal(mu=0, sigma=2), not {quoted(distribution)}"
        )
    if np.ndim(distribution.support()[0]):  # type: ignore[attr-defined]
        raise ValueError("give one distribution, whose parameters are numbers and not arrays")


def _is_scipys(family: object) -> bool:
    return type(getattr(scipy.stats, str(getattr(family, "name", "")), None)) is type(family)


def scipy_name(distribution: object) -> str | None:
    """The name in scipy.stats of a frozen distribution's family, if it is scipy's own."""
    family = getattr(distribution, "dist", None)
    return family.name if family is not None and _is_scipys(family) else None


def normal_deviation(distribution: Distribution) -> float | None:
    """The standard deviation, if the distribution is scipy's normal."""
    if scipy_name(distribution) == "norm":
        return float(distribution.std())  # type: ignore[attr-defined]
    return float(distribution.standard_deviation()) if isinstance(distribution, scipy.stats.Normal) else None


def _arguments(distribution: Distribution) -> dict[str, float]:
    """A frozen distribution's parameters, by name."""
    frozen = vars(distribution)
    shapes = (frozen["dist"].shapes or "").replace(",", " ").split()
    return dict(zip([*shapes, "loc", "scale"], frozen["args"], strict=False)) | frozen["kwds"]


def source(distribution: Distribution, stretch: float = 1.0) -> str:
    """Python source code that makes this distribution, multiplied by `stretch`."""
    if (deviation := normal_deviation(distribution)) is not None:
        return f"scipy.stats.norm(loc={float(distribution.mean() * stretch)!r}, scale={deviation * stretch!r})"
    if not (name := scipy_name(distribution)):
        raise ValueError("only a frozen distribution that is named in scipy.stats can be written out")
    given = _arguments(distribution)
    given |= {"loc": given.get("loc", 0) * stretch, "scale": given.get("scale", 1) * stretch}
    return f"scipy.stats.{name}({', '.join(f'{key}={float(value)!r}' for key, value in given.items())})"


class Tail(NamedTuple):
    """How the probability T beyond a distance d falls, as far out as it is known."""

    order: float  # T ∝ d^(−order): moments of this order and above do not exist, or are not known
    power: float  # log T ∝ −d^power: 2 for a normal, 1 for a gamma


class Table:
    """A distribution's density in `panels` of total weight 1, or a ValueError if it contradicts its own cdf."""

    def __init__(self, distribution: Distribution) -> None:
        require_continuous(distribution)
        self.distribution = distribution
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # scipy warns of the far tails, which are judged here
            self.support = self._support()
            for count in _ANCHOR_COUNTS:
                anchors = self._anchors(count)
                self.panels = Panels.cover(self._pdf(np.ptp(anchors)), self.support, anchors)
                if not (fault := self._fault(anchors)):
                    break
            else:
                raise ValueError(f"the distribution contradicts itself: {fault}. Check its pdf, cdf and support")

    def _pdf(self, span: float) -> Function:
        """Where a class gives only its cdf, scipy's own derivative leaves noise all the way to infinity."""
        family = type(getattr(self.distribution, "dist", self.distribution))
        if getattr(family, "_pdf", None) is not vars(scipy.stats.rv_continuous)["_pdf"]:
            return self.distribution.pdf

        def slope(x: Array) -> Array:
            step = _STEP * np.minimum(span, np.minimum(x - self.support[0], self.support[1] - x))
            return (self.distribution.cdf(x + step) - self.distribution.cdf(x - step)) / (2 * step)

        return slope

    def _quantiles(self, shares: Array) -> Array:
        inverse = getattr(self.distribution, "ppf", None) or self.distribution.icdf  # type: ignore[attr-defined]
        try:
            return np.asarray(inverse(shares), dtype=float)
        except (ValueError, RuntimeError, OverflowError):  # scipy's root finder met a cdf that never gets there
            return np.full(shares.size, np.nan)

    def _support(self) -> tuple[float, float]:
        if scipy_name(self.distribution) == "vonmises":  # its pdf repeats along the whole line
            half_turn = math.pi * _arguments(self.distribution).get("scale", 1)
            lower, upper = self.distribution.median() - half_turn, self.distribution.median() + half_turn
        else:
            lower, upper = self.distribution.support()
        return float(lower), float(upper)

    def _anchors(self, count: int) -> Array:
        x = self._quantiles(special.ndtr(np.linspace(-_ANCHOR_REACH, _ANCHOR_REACH, count)))
        lower, upper = self.support
        # An anchor keeps clear of a bound, to leave room for a few panels between them.
        margins = [100 * _CLOSEST * abs(bound) if math.isfinite(bound) else 0 for bound in self.support]
        clear = np.unique(x[(x > lower + margins[0]) & (x < upper - margins[1])])
        x = clear if clear.size > 1 else np.unique(x[(x > lower) & (x < upper)])
        if x.size < 2:
            raise ValueError(
                "the distribution's quantiles are not finite and distinct: check its parameters, "
                "and that its pdf integrates to 1"
            )
        return x

    def _fault(self, anchors: Array) -> str | None:
        weights = self.panels.weights
        tolerance = INTEGRAL_ERROR + np.spacing(np.abs(anchors).max()) / np.ptp(anchors)
        if weights.min() < -tolerance / weights.size:
            return f"its pdf is negative at {self.panels.points.flat[weights.argmin()]:.4g}"
        if abs(weights.sum() - 1) > tolerance:
            return f"its pdf integrates to {weights.sum():.6g}, not 1"
        np.maximum(weights, 0, out=weights)
        weights /= weights.sum()
        found = np.append(0, np.cumsum(weights.sum(axis=1)))[np.searchsorted(self.panels.edges, anchors)]
        stated = self.distribution.cdf(anchors)
        worst = np.argmax(np.abs(found - stated))
        if not abs(found[worst] - stated[worst]) <= tolerance:
            return (
                f"at {anchors[worst]:.4g} its cdf is {stated[worst]:.6g}, and its pdf integrates to {found[worst]:.6g}"
            )
        return None

    def _from_end(self, side: int) -> tuple[Array, Array, int]:
        """The edges from the lower (1) or upper (−1) end, the probability beyond each, and the first sound one."""
        beyond = np.append(0, np.cumsum(self.panels.weights.sum(axis=1)[::side]))
        errors = np.append(0, np.cumsum(self.panels.errors[::side]))
        doubtful = (errors > NOTABLE * beyond) & (beyond < 0.5)
        return self.panels.edges[::side], beyond, int(np.flatnonzero(doubtful).max(initial=-1)) + 1

    @cached_property
    def tail(self) -> Tail:
        """The heavier of the two tails, measured from the outermost probabilities that are sound."""
        tails = [Tail(math.inf, math.inf)]
        for side, bound in zip((1, -1), self.support, strict=True):
            edges, beyond, sound = self._from_end(side)
            far = max(sound, int(np.argmax(beyond > 0)))
            near = min(int(np.searchsorted(beyond, 2 * beyond[far])), edges.size - 1)
            distances = np.abs(edges[[far, near]] - self.panels.centre)
            if math.isinf(bound) and distances[0] > distances[1] > 0 and beyond[near] < 1:
                growth, logs = math.log(distances[0] / distances[1]), np.log(beyond[[far, near]])
                order = round((logs[1] - logs[0]) / growth, 2)
                if beyond[far] > _FAR_TAIL:
                    order = min(order, self._first_lost_moment(distances[0], beyond[far]))
                tails.append(Tail(order, math.log(logs[0] / logs[1]) / growth))
        return Tail(min(tail.order for tail in tails), min(tail.power for tail in tails))

    def _first_lost_moment(self, distance: float, beyond: float) -> float:
        """The lowest order that depends on a tail of probability `beyond`, which is unknown past `distance`."""
        reach = np.minimum(np.abs(self.panels.points - self.panels.centre) / distance, 1)
        orders = range(1, 2 * ORDERS[1] * MOMENT_COUNTS[1] + 1)  # The most moments of a whole square need no more.
        lost = (k for k in orders if beyond > NOTABLE * np.sum(self.panels.weights * reach**k))
        return next(lost, math.inf)

    def quantiles(self, z: Array) -> Array:
        """The values as far into the distribution as `z` is into the standard normal; NaN where the tail is unknown."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            panels = self.panels.quartered()
        x = np.empty(z.shape)
        for side, half in ((1, z <= 0), (-1, z > 0)):
            _, beyond, sound = self._from_end(side)
            shares = special.ndtr(side * z[half])
            x[half] = np.where(shares > beyond[sound], panels.inverse(side, shares), np.nan)
        return x
