"""From the tilted density g back to the density of x itself:  f(x) = M_0·exp(λx)·g(x)."""

import math

import numpy as np
from scipy import special

from ..numerics import HUGE, Array
from .base import Density, Derived
from .moments import Moments

# The ends of the panels for integrating f, in deviations of g. They are closest in its bulk, and reach 40 deviations.
_PANEL_ENDS = np.sinh(np.linspace(-4.4, 4.4, 23))
_PANEL_NODES, _PANEL_WEIGHTS = special.roots_legendre(5)


def untilt(tilted: Density) -> Density:
    """The density of x, from that of its tilted moments. With no tilt they are the same."""
    return Untilted(tilted) if tilted.moments and tilted.moments.rate else tilted


def holding_range(moments: Moments) -> tuple[float, float]:
    """The thresholds for which one tilt gives the probability of the whole tail to about 10%.

    They are near the mean of g: from one of its deviations towards the tail, to three back towards the bulk. Close to
    a floor, such as D² = 0, the shape is that of the reference, so the range stops a third of the way up from there.
    """
    below, above = (1, 3) if moments.rate > 0 else (3, 1)
    low = moments.mean - below * moments.std
    if math.isfinite(moments.floor):
        low = max(low, moments.floor + (moments.mean - moments.floor) / 3)
    return low, moments.mean + above * moments.std


class Untilted(Derived):
    """The density f. Its `reference`, `moments`, `terms`, `coefficients` and warnings are those of `tilted`, or g."""

    moments: Moments

    def __init__(self, tilted: Density) -> None:
        super().__init__(tilted)
        self.tilted, self.holds = tilted, holding_range(self.moments)

    def _factor(self, x: Array) -> Array:
        """M_0·exp(λx). The cap only keeps products finite, far outside the range where f holds."""
        return np.exp(np.minimum(self.moments.log_mass + self.moments.rate * x, 300))

    def _pdf(self, x: Array) -> Array:
        return self._factor(x) * self.source.pdf(x)

    def _reference_pdf(self, x: Array) -> Array:
        return self._factor(x) * self.source.reference_pdf(x)

    def _terms_cdf(self, x: Array) -> Array:
        terms = self._tail(x)
        if self.moments.rate < 0:
            terms = -terms
            terms[0] += 1
        return terms

    def _sf(self, x: Array) -> Array:
        return self._tail(x).sum(axis=0) if self.moments.rate < 0 else 1 - self._cdf(x)

    def partial_sums(self, low: float, high: float) -> Array:
        """These are differences of the tail itself, so a small probability in an upper tail keeps its digits."""
        tails = self._tail(np.array([low, high], dtype=float))
        return np.sign(self.moments.rate) * np.cumsum(tails[:, 1] - tails[:, 0])

    def _tail(self, x: Array) -> Array:
        """The probability beyond each x, in the tail that the tilt favours, with the shape (terms, points).

        With h = M_0·exp(λs) and G the cdf of g, each panel from a to b is integrated by parts:

            ∫ h dG = h(a)·(G(b) − G(a)) + λ ∫ h(s)·(G(b) − G(s)) ds

        G is smoother than g, which may be infinite at the end of its support.
        """
        strength, points = self.moments.rate, np.clip(x, -HUGE, HUGE)
        way = int(np.sign(strength))
        ends = self._panel_ends(points)[::way]
        widths = np.diff(ends)
        inside = ends[:-1, None] + widths[:, None] * (_PANEL_NODES + 1) / 2
        at_ends, at_nodes = self.source.terms_cdf(ends), self.source.terms_cdf(inside)
        remaining = self._factor(inside) * (at_ends[:, 1:, None] - at_nodes)
        panels = self._factor(ends[:-1]) * np.diff(at_ends) + strength * widths * (remaining @ _PANEL_WEIGHTS) / 2
        totals = np.cumsum(np.insert(way * panels, 0, 0.0, axis=1), axis=1)
        return totals[:, np.searchsorted(way * ends, way * points)]

    def _panel_ends(self, points: Array) -> Array:
        """The points themselves, and enough others to follow G from the far tail up to them."""
        moments = self.moments
        ends = [points, moments.mean + moments.std * _PANEL_ENDS]
        # Beyond the outermost point, h falls away over a few times 1/λ.
        outermost = points.min(initial=moments.mean) if moments.rate > 0 else points.max(initial=moments.mean)
        ends.append(outermost - 2.0 ** np.arange(-1, 6) / moments.rate)
        for bound in filter(np.isfinite, self.reference.support):  # G rises from there like a power.
            ends.append(bound + (outermost - bound) * np.append(0, 8.0 ** -np.arange(1, 5)))
            ends.append(bound + (moments.mean - bound) * 8.0 ** -np.arange(1, 5))
        every = np.unique(np.concatenate(ends))
        every = every[np.isin(every, points) | (np.clip(every, *self.reference.support) == every)]
        if moments.rate > 0:
            return every[every <= points.max(initial=every[0])]
        return every[every >= points.min(initial=every[-1])]

    def __repr__(self) -> str:
        low, high = self.holds
        return f"<Density: {self.terms} tilted moments on {self.reference!r}, which holds from {low:.3g} to {high:.3g}>"
