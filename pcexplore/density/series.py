"""Steps 6 and 7: a density from its moments, and its integral.

This is the section "PDF estimation from the moments" of Verhelst, Acciarini, Izzo and Biscani (arXiv:2504.13935).
Choose a reference distribution w(x), and let P_0, P_1, … be the polynomials that are orthonormal under it. Then

    f(x) = w(x)·Σ C_k·P_k(x),   with   C_k = E[P_k(x)].

P_k has degree k, so C_k needs only the first k moments. The cdf is the same sum, integrated term by term.
"""

import numpy as np

from ..checks import NotApplicable
from ..inputs.quadrature import Recurrence
from ..numerics import HUGE, ROUNDING, Array
from .base import Density
from .moments import Moments
from .references import Reference

INCOMPLETE = (
    "The series cannot converge in general: the reference's tail is so heavy that many densities share its moments, "
    "and its polynomials cannot tell them apart."
)


class Overflow(NotApplicable):
    """The series has only `usable` terms that a float can hold."""

    def __init__(self, usable: int) -> None:
        super().__init__(usable)
        self.usable = usable

    def __str__(self) -> str:
        return (
            f"the series overflows at moment {self.usable + 1}, as the reference is far narrower than the moments: "
            "try fewer of them, a lower Taylor order or another reference"
        )


def polynomial_coefficients(polynomials: Recurrence, moments: Moments) -> Array:
    """The paper's a_{k,n}, for the standardised variable t = (x − mean)/std:  P_k = Σ_n a_{k,n}·t^n.

    Row k holds P_k. Each row follows from the two before it, by  b_{k+1}·P_{k+1} = (t − a_k)·P_k − b_k·P_{k−1}.
    """
    a, b = (polynomials.a - moments.mean) / moments.std, polynomials.b / moments.std
    rows = np.zeros((a.size + 1, a.size + 1))
    rows[0, 0] = 1.0
    for k in range(a.size):
        times_t = np.roll(rows[k], 1)
        earlier = b[k - 1] * rows[k - 1] if k else 0.0
        rows[k + 1] = (times_t - a[k] * rows[k] - earlier) / b[k]
    return rows


def series_coefficients(polynomials: Recurrence, moments: Moments) -> Array:
    """C_k = E[P_k] = Σ_n a_{k,n}·E[t^n], for k from 0."""
    with np.errstate(over="ignore", invalid="ignore"):
        rows = polynomial_coefficients(polynomials, moments)
        coefficients = rows @ moments.standardised[: len(rows)]
    too_large = np.flatnonzero(~(np.abs(coefficients) < HUGE))
    if too_large.size:
        raise Overflow(usable=int(too_large[0]) - 1)
    return coefficients


class Series(Density):
    """f(x) = w(x)·Σ C_k·P_k(x), for k from 0 to `terms`. With no moments it is the reference alone."""

    def __init__(self, reference: Reference, moments: Moments | None, terms: int | None = None) -> None:
        super().__init__(reference, moments, terms)
        self._polynomials = reference.recurrence(self.terms) if self.terms else Recurrence(np.empty(0), np.empty(0))
        self.coefficients = series_coefficients(self._polynomials, moments) if moments else np.ones(1)

    def _pdf(self, x: Array) -> Array:
        """Step 6."""
        w = self.reference.pdf(x)
        x = np.where(w > 0, x, 0)  # Far out, where w is zero, the polynomials could overflow.
        return w * (self.coefficients @ self._polynomials.values(x))

    def _terms_cdf(self, x: Array) -> Array:
        """Step 7:  C_k·∫ w·P_k  up to each x, one row for each k."""
        return self.coefficients[:, None] * self.reference.integrals(x, self.terms)

    # The paper's method ends here. The rest tells whether a series can be believed.

    @property
    def negative_mass(self) -> float:
        """The area below zero. The density changes sign only at its roots, so the cdf there gives it exactly."""
        steps = np.diff([0, *self.cdf(self._real_roots()), 1])
        return float(np.sum(np.maximum(-steps, 0)))

    def _real_roots(self) -> Array:
        """The roots of Σ C_k·P_k, rising: the eigenvalues of the recurrence's matrix, with the sum in its last row."""
        (a, b), sizes = self._polynomials, np.abs(self.coefficients)
        n = int(np.flatnonzero(sizes > ROUNDING * sizes.max())[-1])  # Later coefficients are rounding error.
        if not n:
            return np.empty(0)
        matrix = np.diag(a[:n]) + np.diag(b[: n - 1], 1) + np.diag(b[: n - 1], -1)
        matrix[-1] -= b[n - 1] * self.coefficients[:n] / self.coefficients[n]
        roots = np.linalg.eigvals(matrix)
        return np.sort(roots.real[roots.imag == 0])

    @property
    def faults(self) -> tuple[str, ...]:
        """The series converges if Σ C_k² = ∫ f²/w is finite. These are the signs that it is not."""
        moments, sizes = self.moments, np.abs(self.coefficients)
        if not moments or not self.terms:
            return ()
        found = self._uncovered(moments, "The series cannot converge")
        if not found and self._relative_width(moments) > self.reference.tail_allowance:
            found = ("The series cannot converge on these moments: the reference's tail is too light.",)
        if not found and self.terms >= 4 and sizes[-2:].max() > max(1, sizes[:-2].max()):
            found = ("The series is diverging: its last coefficients are its largest.",)
        return found if self.reference.complete else (*found, INCOMPLETE)

    def _relative_width(self, moments: Moments) -> float:
        """How many times wider f is than w, far out:  (E_f[t^k] / E_w[t^k])^(1/k)  for the highest even k."""
        k = self.terms // 2 * 2
        if not k:
            return 0.0
        a, b = self._polynomials
        nodes, weights = Recurrence(a[: k // 2 + 1], b[: k // 2 + 1]).gauss()
        under_reference = weights @ ((nodes - moments.mean) / moments.std) ** k
        return float(abs(moments.standardised[k]) / under_reference) ** (1 / k)

    def __repr__(self) -> str:
        return f"<Density: {self.terms} moments on {self.reference!r}>"
