"""From the tilted density g back to the density of x itself:  f(x) = M_0·exp(λx)·g(x)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Array
from .series import Density

# Where f is good to about 10%, in deviations of g: towards the tail that it is aimed at, and back towards the bulk.
_INTO_TAIL, _INTO_BULK = 1.5, 3.0
_NEAREST_FLOOR = 1 / 3  # of the way from a floor to the mean: below, the reference alone sets the shape
_MAX_EXPONENT = 300.0  # far outside the range where f holds, and it keeps products finite
_PANEL_ENDS = np.sinh(np.linspace(-4.4, 4.4, 23))  # in deviations of g
_PANEL_NODES, _PANEL_WEIGHTS = special.roots_legendre(5)


class Untilted(Density):
    """Its `reference`, `moments`, `terms`, `coefficients` and warnings are those of `tilted`, which is g."""

    tilted: Density

    def __init__(self, tilted: Density) -> None:
        if tilted.moments is None:
            raise ValueError("a tilted density needs its moments")
        self.tilted, self.reference, self.terms = tilted, tilted.reference, tilted.terms
        self.moments = self._moments = moments = tilted.moments
        self.coefficients = tilted.coefficients
        below, above = (_INTO_TAIL, _INTO_BULK) if moments.rate > 0 else (_INTO_BULK, _INTO_TAIL)
        low = moments.mean - below * moments.std
        if np.isfinite(moments.floor):
            low = max(low, moments.floor + _NEAREST_FLOOR * (moments.mean - moments.floor))
        self.holds = low, moments.mean + above * moments.std

    def _factor(self, x: ArrayLike) -> Array:
        """M_0·exp(λx)."""
        exponent = self._moments.log_mass + self._moments.rate * np.asarray(x, dtype=float)
        return np.exp(np.minimum(exponent, _MAX_EXPONENT))

    def pdf(self, x: ArrayLike) -> Any:
        return self._factor(x) * self.tilted.pdf(x)

    def reference_pdf(self, x: ArrayLike) -> Any:
        return self._factor(x) * self.tilted.reference_pdf(x)

    def terms_cdf(self, x: ArrayLike) -> Array:
        terms = self._tail(x)
        if self._moments.rate < 0:
            terms = -terms
            terms[0] += 1
        return terms

    def cdf(self, x: ArrayLike) -> Any:
        return self.terms_cdf(x).sum(axis=0)[()]

    def sf(self, x: ArrayLike) -> Any:
        return self._tail(x).sum(axis=0)[()] if self._moments.rate < 0 else 1 - self.cdf(x)

    def partial_sums(self, low: float, high: float) -> Array:
        tails = self._tail([low, high])
        return np.sign(self._moments.rate) * np.cumsum(tails[:, 1] - tails[:, 0])

    def _tail(self, x: ArrayLike) -> Array:
        """The probability beyond each x, on the side that the tilt is aimed at: one row a term.

        With h = M_0·exp(λs) and G the cdf of g, each panel from a to b is integrated by parts:

            ∫ h dG = h(a)·(G(b) − G(a)) + λ ∫ h(s)·(G(b) − G(s)) ds

        G is smoother than g, which may be infinite at the end of its support.
        """
        moments, way = self._moments, np.sign(self._moments.rate)
        points = np.clip(np.ravel(x).astype(float), -1e100, 1e100)
        ends = self._panel_ends(points)[:: int(way)]
        widths = np.diff(ends)
        inside = ends[:-1, None] + widths[:, None] * (_PANEL_NODES + 1) / 2
        at_ends, at_nodes = self.tilted.terms_cdf(ends), self.tilted.terms_cdf(inside)
        remaining = self._factor(inside) * (at_ends[:, 1:, None] - at_nodes)
        panels = self._factor(ends[:-1]) * np.diff(at_ends) + moments.rate * widths * (remaining @ _PANEL_WEIGHTS) / 2
        totals = np.cumsum(np.insert(way * panels, 0, 0.0, axis=1), axis=1)
        return totals[:, np.searchsorted(way * ends, way * points)].reshape(-1, *np.shape(x))

    def _panel_ends(self, points: Array) -> Array:
        """The points themselves, and enough others to follow G from the far tail up to them."""
        moments = self._moments
        ends = [points, moments.mean + moments.std * _PANEL_ENDS]
        # h falls away beyond the outermost point, over a few times 1/λ.
        outermost = points.min(initial=moments.mean) if moments.rate > 0 else points.max(initial=moments.mean)
        ends.append(outermost - 2.0 ** np.arange(-1, 6) / moments.rate)
        for bound in filter(np.isfinite, self.reference.support):  # G rises from there like a power
            ends.append(bound + (outermost - bound) * np.append(0, 8.0 ** -np.arange(1, 5)))
            ends.append(bound + (moments.mean - bound) * 8.0 ** -np.arange(1, 5))
        every = np.unique(np.concatenate(ends))
        every = every[np.isin(every, points) | (np.clip(every, *self.reference.support) == every)]
        if moments.rate > 0:
            return every[every <= points.max(initial=every[0])]
        return every[every >= points.min(initial=every[-1])]

    @property
    def negative_mass(self) -> float:
        return self.tilted.negative_mass

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.tilted.warnings

    def __repr__(self) -> str:
        low, high = self.holds
        return f"<Density: {self.terms} tilted moments on {self.reference!r}, which holds from {low:.3g} to {high:.3g}>"


def untilt(tilted: Density) -> Density:
    """The density of x, from that of its tilted moments. With no tilt they are the same."""
    return Untilted(tilted) if tilted.moments and tilted.moments.rate else tilted
