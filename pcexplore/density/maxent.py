"""The density nearest the reference, in relative entropy, that has the moments:  f(x) = w(x)·exp(Σ t_k P_k(x)).

It is never negative. The t_k minimise the convex function  log ∫ w·exp(Σ t_k P_k) dx − Σ t_k C_k,  whose
gradient is the error in the moments C_k = E[P_k], and whose Hessian is the covariance of the P_k under f.

On an unbounded support the last t_k must be negative, and for many moments no such solution exists. So the
support is cut far out in the tail, and a warning says when the solution depends on that cut.
"""

import numpy as np
from numpy.typing import ArrayLike

from .. import progress
from ..arrays import Array
from ..checks import NotApplicable
from ..inputs.panels import Panels, refined, rule
from .base import Density
from .moments import Moments
from .references import Reference
from .series import series_coefficients

_REACH = 2.0  # the cut, in units of the distance that the highest moment sees
_MARGIN = 2.0  # deviations added to that distance
_BULK_EDGES = np.linspace(-4, 4, 17)  # in deviations
_EVEN_PANELS, _END_PANELS = 24, 14  # at first: across the support, and crowding towards each end
_REFINEMENTS = 4
_STEPS, _HALVINGS = 150, 50
_SOLVED, _ACCEPTED = 1e-9, 1e-5  # errors in the moments, in deviations of each P_k under f
_ON_THE_WAY = 1e-2  # the same, for the solutions with fewer moments that lead up to it
_SUFFICIENT = 1e-4  # the share of the promised decrease that a step must deliver
_NEAR_CUT = 0.1  # of its distance from the mean
_ROUNDING = 1e-14
_PILED = 1e-3  # the share of the highest moment at a cut that means the cut matters


class MaximumEntropy(Density):
    """Its `coefficients` are the t_k. It is not a sum of terms, so `partial_sums` has one value."""

    reconstruction = "maxent"

    def __init__(self, reference: Reference, moments: Moments | None, terms: int | None = None) -> None:
        if moments is None:
            raise NotApplicable("maximum entropy needs at least two moments")
        super().__init__(reference, moments, terms)
        self._moments, self._recurrence = moments, reference.recurrence(self.terms)
        self._wanted, self._asked = series_coefficients(self._recurrence, moments), self.terms
        self._ends = self._cut_support()
        with np.errstate(all="ignore"):  # a failing search overflows, and is judged by its error
            self._search(self._first_edges())

    def _search(self, edges: Array) -> None:
        """Each solution starts from the one with two moments fewer, which is kept in case the next fails."""
        rough = [np.zeros(1)]
        for count in (*range(2, self.terms, 2), self.terms):
            coefficients, error = self._solve(edges, np.pad(rough[-1], (0, count + 1 - rough[-1].size)), _ON_THE_WAY)
            if not error <= _ON_THE_WAY:
                break
            rough.append(coefficients)
        if not any(self._settle(edges, coefficients) for coefficients in rough[:0:-1]):
            raise NotApplicable(
                "no maximum-entropy density with these moments was found on this reference: "
                "it must cover the values, with a tail that is not much lighter"
            )

    def _settle(self, edges: Array, coefficients: Array) -> bool:
        """Solve fully, on panels that are refined until they resolve the solution. Says whether that worked."""
        self.terms = coefficients.size - 1
        for _ in range(_REFINEMENTS):
            coefficients, error = self._solve(edges, coefficients, _SOLVED)
            if not error < _ACCEPTED:
                break
            self.coefficients = coefficients
            edges, errors = refined(self.pdf, edges)
            self._panels = Panels(self.pdf, edges, errors)
            if self._misfit(self._panels.points.ravel(), self._panels.weights.ravel()) < _ACCEPTED:
                return True
        return False

    def _cut_support(self) -> tuple[float, float]:
        """Moment k is carried by values about  |E[t^k]/E[t^(k−2)]|^(1/2)  deviations out."""
        moments, k = self._moments, self.terms // 2 * 2
        seen = np.sqrt(abs(moments.standardised[k] / moments.standardised[k - 2])) if k else 1.0
        reach = _REACH * (seen + _MARGIN) * moments.std
        lower, upper = self.reference.support
        ends = max(lower, moments.mean - reach), min(upper, moments.mean + reach)
        if not ends[0] < moments.mean < ends[1]:
            raise NotApplicable(f"the reference covers {lower:.3g} to {upper:.3g}, and the mean is {moments.mean:.3g}")
        return ends

    def _first_edges(self) -> Array:
        (lower, upper), moments = self._ends, self._moments
        gaps = (upper - lower) / _EVEN_PANELS / 4.0 ** np.arange(1, _END_PANELS + 1)
        bulk = np.clip(moments.mean + moments.std * _BULK_EDGES, lower, upper)
        edges = np.concatenate([np.linspace(lower, upper, _EVEN_PANELS + 1), bulk, lower + gaps, upper - gaps])
        return refined(self.reference.pdf, np.unique(edges))[0]

    def _polynomials(self, x: Array, count: int) -> Array:
        """P_k − C_k for k from 1 to `count`: the solution gives each a mean of zero."""
        return self._recurrence.values(x)[1 : count + 1] - self._wanted[1 : count + 1, None]

    def _misfit(self, points: Array, weights: Array) -> float:
        values = self._polynomials(points, self.terms)
        return float(np.max(np.abs(values @ weights) / np.sqrt(values**2 @ weights), initial=abs(weights.sum() - 1)))

    def _solve(self, edges: Array, start: Array, tolerance: float) -> tuple[Array, float]:
        """Newton's method with backtracking. Returns the coefficients, and the error that is left."""
        count = start.size - 1
        points, weights = (part.ravel() for part in rule(self.reference.pdf, edges[:-1], edges[1:]))
        if not (used := weights > 0).any():
            return start, np.inf
        values, log_weights = self._polynomials(points[used], count), np.log(weights[used])
        t, error = start[1:].copy(), np.inf

        def dual(t: Array) -> float:
            exponents = log_weights + t @ values
            return float(exponents.max() + np.log(np.exp(exponents - exponents.max()).sum()))

        for _ in range(_STEPS):
            progress.tick()
            level = dual(t)
            log_shares = log_weights + t @ values - level
            shares = np.exp(log_shares)
            gradient = values @ shares
            # Points with no mass are unseen by the Hessian, and a full step would heap mass on them. So each
            # gets the curvature of a barrier, which fades as the error does.
            barrier = min(error, 1.0) ** 2 / shares.size / (1 - log_shares) ** 2
            step = _newton_step((values - gradient[:, None]) * np.sqrt(shares + barrier), gradient)
            decrease = -gradient @ step
            error = np.sqrt(abs(decrease))
            if not error > tolerance:
                break
            sizes = (0.5**halvings for halvings in range(_HALVINGS))
            size = next((s for s in sizes if dual(t + s * step) <= level - _SUFFICIENT * s * decrease + _ROUNDING), 0.0)
            if not size:
                break
            t += size * step
        return np.append(-dual(t) - t @ self._wanted[1 : count + 1], t), float(error)

    def pdf(self, x: ArrayLike) -> Array:
        points = np.ravel(x).astype(float)
        held = np.clip(points, *self._ends)
        with np.errstate(divide="ignore", over="ignore"):
            exponent = self.coefficients @ self._recurrence.values(held)[: self.terms + 1]
            logs = np.log(self.reference.pdf(held)) + exponent
            return np.where(np.abs(points - held) > 0, 0, np.exp(logs)).reshape(np.shape(x))[()]

    def cdf(self, x: ArrayLike) -> Array:
        below, _ = self._panels.masses(np.ravel(x).astype(float))
        return np.minimum(below, 1).reshape(np.shape(x))[()]

    def sf(self, x: ArrayLike) -> Array:
        _, above = self._panels.masses(np.ravel(x).astype(float))
        return np.minimum(above, 1).reshape(np.shape(x))[()]

    def terms_cdf(self, x: ArrayLike) -> Array:
        return np.asarray(self.cdf(x))[None]

    def partial_sums(self, low: float, high: float) -> Array:
        return np.diff(self.cdf([low, high]))

    @property
    def negative_mass(self) -> float:
        return 0.0

    @property
    def faults(self) -> tuple[str, ...]:
        return self._uncovered(self._moments, "This density cannot be right")

    @property
    def warnings(self) -> tuple[str, ...]:
        points, weights = self._panels.points.ravel(), self._panels.weights.ravel()
        highest = weights * ((points - self._moments.mean) / self._moments.std) ** (self.terms // 2 * 2)
        found = [*self.faults, *self._moments.warnings]
        if self.terms < self._asked:
            found.append(
                f"No maximum-entropy density on this reference was found with all {self._asked} moments: "
                f"this one has the first {self.terms}."
            )
        for end, bound in zip(self._ends, self.reference.support, strict=True):
            near = np.abs(points - end) < _NEAR_CUT * abs(end - self._moments.mean)
            if end != bound and highest[near].sum() > _PILED * highest.sum():
                found.append(
                    "No maximum-entropy density with these moments was found on the reference's whole support. "
                    f"This one is cut off at {end:.3g}, and puts a probability of {weights[near].sum():.0e} there."
                )
        return tuple(found)

    def __repr__(self) -> str:
        return f"<Density: maximum entropy with {self.terms} moments on {self.reference!r}>"


def _newton_step(root: Array, gradient: Array) -> Array:
    """−H⁻¹·gradient for H = root·rootᵀ, without forming H, which would square its condition number."""
    sizes = np.linalg.norm(root, axis=1) + 1e-300
    triangle = np.linalg.qr(root.T / sizes, mode="r")
    inverse = np.linalg.pinv(triangle, rcond=_ROUNDING)
    return -inverse @ (inverse.T @ (gradient / sizes)) / sizes
