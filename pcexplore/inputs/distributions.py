"""A user's scipy.stats distribution, old or new in style, tabulated from its own density and checked.

scipy's far quantiles are often poor: unless a class says otherwise, isf(p) is ppf(1 − p), which is lost below 1e-16.
High moments depend on just those tails. So quantiles only say where to look, and every number comes from the pdf.
"""

import math
import warnings
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from ..arrays import Array
from ..checks import WrongType, quoted
from .panels import Function, Panels

_ANCHOR_COUNTS = (13, 301)  # the second try finds narrow peaks that the first stepped over
_ANCHOR_REACH = 3.0  # in standard deviations of a normal with the same tail probability
_CLEARANCE = 1e-9  # of an anchor from a bound, relative to that bound
_AGREEMENT = 1e-5  # between the cdf and the integral of the pdf
_STEP = 2e-4  # for the slope of a cdf, as a share of the bulk's width
_SOUND = 1e-4  # the relative error up to which a tail probability is used
_CUT_SHORT = 1e-20  # a tail that is sound only down to a probability above this may hide part of a moment
_LOST = 1e-3  # the share of a moment that may be hidden so
_HIGHEST_ORDER = 200  # 16 moments of a whole square of order 6 need 192


class Distribution(Protocol):
    """A continuous scipy.stats distribution: a frozen one such as `norm(0, 2)`, or `Normal`, `Mixture` and so on."""

    def pdf(self, x: ArrayLike, /) -> Array: ...
    def cdf(self, x: ArrayLike, /) -> Array: ...
    def support(self) -> tuple[float, float]: ...
    def mean(self) -> float: ...
    def median(self) -> float: ...


def require_continuous(distribution: object) -> None:
    """Refuse anything but one continuous distribution with all its parameters given."""
    frozen = isinstance(getattr(distribution, "dist", None), stats.rv_continuous)
    new_style = not isinstance(distribution, type) and all(hasattr(distribution, name) for name in ("pdf", "icdf"))
    whole = isinstance(distribution, stats.rv_continuous) and not distribution.numargs and not _is_scipys(distribution)
    if not (frozen or new_style or whole):
        raise WrongType(
            "expected a frozen continuous scipy.stats distribution, such as scipy.stats.norm(0, 2) or "
            f"scipy.stats.Normal(mu=0, sigma=2), not {quoted(distribution)}"
        )
    if np.ndim(distribution.support()[0]):  # type: ignore[attr-defined]
        raise ValueError("give one distribution, whose parameters are numbers and not arrays")


def _is_scipys(family: object) -> bool:
    return type(getattr(stats, str(getattr(family, "name", "")), None)) is type(family)


def scipy_name(distribution: object) -> str | None:
    """The name in scipy.stats of a frozen distribution's family, if it is scipy's own."""
    family = getattr(distribution, "dist", None)
    return family.name if family is not None and _is_scipys(family) else None


def normal_deviation(distribution: Distribution) -> float | None:
    """The standard deviation, if the distribution is scipy's normal."""
    if scipy_name(distribution) == "norm":
        return float(distribution.std())  # type: ignore[attr-defined]
    return float(distribution.standard_deviation()) if isinstance(distribution, stats.Normal) else None


def _arguments(distribution: Distribution) -> dict[str, float]:
    """A frozen distribution's parameters, by name."""
    frozen = vars(distribution)
    shapes = (frozen["dist"].shapes or "").replace(",", " ").split()
    return dict(zip([*shapes, "loc", "scale"], frozen["args"], strict=False)) | frozen["kwds"]


def source(distribution: Distribution, stretch: float = 1.0) -> str:
    """Python for a distribution times `stretch`."""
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
        if getattr(family, "_pdf", None) is not vars(stats.rv_continuous)["_pdf"]:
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
        margins = [_CLEARANCE * abs(bound) if math.isfinite(bound) else 0 for bound in self.support]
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
        tolerance = _AGREEMENT + np.spacing(np.abs(anchors).max()) / np.ptp(anchors)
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
        doubtful = (errors > _SOUND * beyond) & (beyond < 0.5)
        return self.panels.edges[::side], beyond, int(np.flatnonzero(doubtful).max(initial=-1)) + 1

    @cached_property
    def tail(self) -> Tail:
        """The heavier of the two, from the outermost probabilities that are sound."""
        tails = [Tail(math.inf, math.inf)]
        for side, bound in zip((1, -1), self.support, strict=True):
            edges, beyond, sound = self._from_end(side)
            far = max(sound, int(np.argmax(beyond > 0)))
            near = min(int(np.searchsorted(beyond, 2 * beyond[far])), edges.size - 1)
            distances = np.abs(edges[[far, near]] - self.panels.centre)
            if math.isinf(bound) and distances[0] > distances[1] > 0 and beyond[near] < 1:
                growth, logs = math.log(distances[0] / distances[1]), np.log(beyond[[far, near]])
                order = round((logs[1] - logs[0]) / growth, 2)
                if beyond[far] > _CUT_SHORT:
                    order = min(order, self._first_lost_moment(distances[0], beyond[far]))
                tails.append(Tail(order, math.log(logs[0] / logs[1]) / growth))
        return Tail(min(tail.order for tail in tails), min(tail.power for tail in tails))

    def _first_lost_moment(self, distance: float, beyond: float) -> float:
        """The lowest order that depends on a tail of probability `beyond`, which is unknown past `distance`."""
        reach = np.minimum(np.abs(self.panels.points - self.panels.centre) / distance, 1)
        lost = (k for k in range(1, _HIGHEST_ORDER) if beyond > _LOST * np.sum(self.panels.weights * reach**k))
        return next(lost, math.inf)

    def quantiles(self, z: Array) -> Array:
        """The values as far into the distribution as `z` is into the unit normal; NaN where the tail is unknown."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            panels = self.panels.quartered()
        x = np.empty(z.shape)
        for side, half in ((1, z <= 0), (-1, z > 0)):
            _, beyond, sound = self._from_end(side)
            shares = special.ndtr(side * z[half])
            x[half] = np.where(shares > beyond[sound], panels.inverse(side, shares), np.nan)
        return x
