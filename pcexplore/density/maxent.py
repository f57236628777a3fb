"""Maximum entropy: the density with the given moments that is nearest to the reference, in relative entropy.

    f(x) = w(x)·exp(Σ t_k·P_k(x))

Unlike the series, it is never negative. The t_k minimise the convex function  log ∫ w·exp(Σ t_k·(P_k − C_k)) dx,
where C_k = E[P_k] as in the series. Its gradient is the error in the C_k, and its Hessian is the covariance of the
P_k under f, so Newton's method finds them.

On an unbounded support the last t_k must be negative, and for many sets of moments no such solution exists. So the
support is cut off far out in the tail, and a warning says when the solution depends on that cut.
"""

import numpy as np

from .. import progress
from ..checks import NotApplicable
from ..inputs.distributions import INTEGRAL_ERROR, Panels, refined_panels
from ..numerics import MOST_STEPS, NOTABLE, PRECISION, ROUNDING, TINY, Array
from .base import Density
from .moments import Moments
from .references import Reference
from .series import series_coefficients

# Newton's method aims for this error in the C_k, in standard deviations of each P_k under f. Where rounding stops it
# sooner, the quadrature's own error is accepted. A solution that only starts the next one may be rough.
_SOLVED = 1e-9


def solve(values: Array, log_weights: Array, start: Array, tolerance: float) -> tuple[Array, float]:
    """The t that minimises  log Σ exp(log_weights + t·values),  by Newton's method with backtracking.

    `values` holds P_k − C_k at the points of a quadrature rule, with shape (moments, points), and `log_weights` the
    logarithms of that rule's weights under the reference. Also returns the error that is left in the C_k.
    """
    t, error = start.copy(), np.inf
    for _ in range(2 * MOST_STEPS):  # About ten are usual, but a hundred where mass must move out to the cut.
        progress.tick()
        exponents = log_weights + t @ values
        log_shares = exponents - _log_sum_exp(exponents)  # Each point's share of f.
        shares = np.exp(log_shares)
        gradient = values @ shares
        # The Hessian does not see points that have no mass, and a full step would heap mass on them. So each one
        # is given the curvature of a barrier, which fades as the error does.
        barrier = min(error, 1.0) ** 2 / shares.size / (1 - log_shares) ** 2
        step = _newton_step((values - gradient[:, None]) * np.sqrt(shares + barrier), gradient)
        error = np.sqrt(abs(gradient @ step))
        if not error > tolerance:
            break
        change = step @ values
        for length in 0.5 ** np.arange(np.finfo(float).nmant):  # Halve the step, down to the precision of a float.
            if _log_sum_exp(log_shares + length * change) <= ROUNDING:  # The function has not risen.
                break
        else:
            break  # No step helps any more.
        t += length * step
    return t, float(error)


def solve_in_stages(values: Array, log_weights: Array, tolerance: float) -> list[Array]:
    """`solve` for 2, 4, 6, … and then all of the moments, for as long as that works. Each starts from the last."""
    solutions, t = list[Array](), np.empty(0)
    for count in (*range(2, len(values), 2), len(values)) if log_weights.size else ():
        t, error = solve(values[:count], log_weights, np.pad(t, (0, count - t.size)), tolerance)
        if not error <= tolerance:
            break
        solutions.append(t)
    return solutions


def _log_sum_exp(exponents: Array) -> float:
    """The same as SciPy's `logsumexp`, whose checks would take most of the solver's time."""
    largest = exponents.max()
    return float(largest + np.log(np.exp(exponents - largest).sum()))


def _newton_step(root: Array, gradient: Array) -> Array:
    """−H⁻¹·gradient for H = root·rootᵀ, without forming H, which would square its condition number."""
    sizes = np.linalg.norm(root, axis=1) + TINY
    triangle = np.linalg.qr(root.T / sizes, mode="r")
    inverse = np.linalg.pinv(triangle, rcond=ROUNDING)
    return -inverse @ (inverse.T @ (gradient / sizes)) / sizes


_CUT = 2.0  # The cut is this many times as far out as the values that carry the highest moment.
# A solution usually needs one round of refinement and under 200 panels. Far more would only chase rounding noise.
_REFINEMENTS, _MOST_PANELS = 3, 1200
_NEAR_CUT = 0.1  # The cut matters if this outer share of the way to it holds a notable part of the highest moment.


class MaximumEntropy(Density):
    """Its `coefficients` are the t_k. It is not a sum of terms, so `partial_sums` has one value."""

    reconstruction = "maxent"
    moments: Moments

    def __init__(self, reference: Reference, moments: Moments | None, terms: int | None = None) -> None:
        if moments is None:
            raise NotApplicable("maximum entropy needs at least two moments")
        super().__init__(reference, moments, terms)
        self._asked, self._polynomials = self.terms, reference.recurrence(self.terms)
        self._targets = series_coefficients(self._polynomials, moments)
        self._ends = self._cut_support()
        with np.errstate(all="ignore"):  # A search that fails overflows, and is judged by its error.
            under_reference = Panels.cover(reference.pdf, self._ends, np.linspace(*self._ends, 25)[1:-1])
            for start in reversed(solve_in_stages(*self._on_rule(under_reference, self.terms), PRECISION)):
                if self._finish(under_reference, start):
                    return
        raise NotApplicable(
            "no maximum-entropy density with these moments was found on this reference distribution. "
            "Choose one that covers all the values, and whose tail is not much lighter than theirs"
        )

    def _cut_support(self) -> tuple[float, float]:
        """Moment k is carried by values about  √|E[t^k]/E[t^(k−2)]|  deviations out, give or take two."""
        moments, k = self.moments, self.terms // 2 * 2
        carried_at = np.sqrt(abs(moments.standardised[k] / moments.standardised[k - 2])) if k else 1.0
        reach = _CUT * (carried_at + 2) * moments.std
        lower, upper = self.reference.support
        ends = max(lower, moments.mean - reach), min(upper, moments.mean + reach)
        if not ends[0] < moments.mean < ends[1]:
            raise NotApplicable(
                f"the reference distribution covers {lower:.3g} to {upper:.3g}, "
                f"which leaves out the mean, {moments.mean:.3g}"
            )
        return ends

    def _centred(self, x: Array, count: int) -> Array:
        """P_k − C_k, one row for each k from 1 to `count`. The solution gives each a mean of zero."""
        return self._polynomials.values(x)[1 : count + 1] - self._targets[1 : count + 1, None]

    def _on_rule(self, rule: Panels, count: int) -> tuple[Array, Array]:
        """What `solve` takes of a rule under the reference."""
        used = rule.weights > 0
        return self._centred(rule.points[used], count), np.log(rule.weights[used])

    def _finish(self, rule: Panels, t: Array) -> bool:
        """Solve fully, and check the moments on a rule that is refined for the solution. Says whether that worked."""
        self.terms = t.size
        for _ in range(_REFINEMENTS):
            values, log_weights = self._on_rule(rule, t.size)
            t, error = solve(values, log_weights, t, _SOLVED)
            if not error < INTEGRAL_ERROR:
                return False
            t_0 = -_log_sum_exp(log_weights + t @ values) - t @ self._targets[1 : t.size + 1]  # It makes the area 1.
            self.coefficients = np.append(t_0, t)
            rule, self._rule = self._finer_rules(rule)
            if self._error() < INTEGRAL_ERROR:
                return True
        return False

    def _finer_rules(self, rule: Panels) -> tuple[Panels, Panels]:
        """Rules under w and under f, with the panels of `rule` halved until they resolve f.

        The slivers at the two ends are left whole, since w may be infinite there. `rule` has their mass already.
        """
        inner_edges, errors = refined_panels(self._pdf, rule.edges[1:-1], most=_MOST_PANELS)
        edges = np.concatenate([rule.edges[:1], inner_edges, rule.edges[-1:]])
        under_w, under_f = (Panels(pdf, edges, np.pad(errors, 1)) for pdf in (self.reference.pdf, self._pdf))
        slivers = [0, -1]
        under_w.weights[slivers] = rule.weights[slivers]
        under_f.weights[slivers] = np.exp(np.log(rule.weights[slivers]) + self._exponent(rule.points[slivers]))
        return under_w, under_f

    def _error(self) -> float:
        """The greatest error in the area and the C_k."""
        weights = self._rule.weights.ravel()
        values = self._centred(self._rule.points.ravel(), self.terms)
        return float(np.max(np.abs(values @ weights) / np.sqrt(values**2 @ weights), initial=abs(weights.sum() - 1)))

    def _exponent(self, x: Array) -> Array:
        """Σ t_k·P_k(x)."""
        return np.tensordot(self.coefficients, self._polynomials.values(x)[: self.terms + 1], axes=1)

    def _pdf(self, x: Array) -> Array:
        inside = np.clip(x, *self._ends)
        with np.errstate(divide="ignore", over="ignore"):
            values = np.exp(np.log(self.reference.pdf(inside)) + self._exponent(inside))
        return np.where((x < inside) | (x > inside), 0, values)

    def _terms_cdf(self, x: Array) -> Array:
        below, _ = self._rule.masses(x)
        return np.minimum(below, 1)[None]

    def _sf(self, x: Array) -> Array:
        _, above = self._rule.masses(x)
        return np.minimum(above, 1)

    @property
    def faults(self) -> tuple[str, ...]:
        return self._uncovered(self.moments, "This density cannot be right")

    @property
    def warnings(self) -> tuple[str, ...]:
        found = list(super().warnings)
        if self.terms < self._asked:
            found.append(
                f"No maximum-entropy density with all {self._asked} moments was found on this reference distribution, "
                f"so this one uses the first {self.terms}."
            )
        points, weights, moments = self._rule.points, self._rule.weights, self.moments
        highest = weights * ((points - moments.mean) / moments.std) ** (self.terms // 2 * 2)
        for end, bound in zip(self._ends, self.reference.support, strict=True):
            near = np.abs(points - end) < _NEAR_CUT * abs(end - moments.mean)
            if end != bound and highest[near].sum() > NOTABLE * highest.sum():
                found.append(
                    f"The maximum-entropy density had to be cut off at {end:.3g} to match these moments. "
                    f"It puts a probability of {weights[near].sum():.0e} next to that cut, so its far tail is not real."
                )
        return tuple(found)

    def __repr__(self) -> str:
        return f"<Density: maximum entropy with {self.terms} moments on {self.reference!r}>"
