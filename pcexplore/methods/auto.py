"""Choosing the reference and the number of moments, from the series alone."""

from contextlib import suppress

import numpy as np

from ..checks import NotApplicable
from ..density.expansion import Density
from ..density.moments import Moments
from ..density.references import Gamma
from ..density.references.linearised import Linearised

_SETTLED = 0.01


def _settled_terms(density: Density, threshold: float) -> tuple[int, float]:
    """Stop a divergent series at its smallest terms. Returns the count, and the relative size of those terms."""
    sums = density.partial_sums(0.0, threshold)
    scale = np.maximum(np.abs(sums[:-1]), 1e-300)
    steps = np.abs(np.diff(sums)) / scale
    changes = np.maximum(steps[:-1], steps[1:])  # changes[k]: over the two moments after the k-th
    changes[(sums[:-2] < 0) | (sums[:-2] > 1 + 1e-9)] = np.inf
    best = int(np.argmin(changes))
    return best, float(changes[best])


def choose(linear: Linearised, moments: Moments | None, threshold: float) -> tuple[Density, str]:
    """The density to integrate up to `threshold`, and why."""
    count = min(moments.count, linear.max_degree) if moments else 0
    if not moments or count < 2:
        return Density(linear, None), "Auto: the linearised reference alone, as the law's tails leave too few moments to correct it."
    terms, change = _settled_terms(Density(linear, moments, count), threshold)
    return Density(linear, moments, terms), f"Auto: {terms} {change:.2g}"
