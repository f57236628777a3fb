"""Choosing the reference and the number of moments, from the series alone."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..checks import NotApplicable
from ..density.expansion import Density
from ..density.moments import Moments
from ..density.references import Gamma, Reference
from ..density.references.linearised import Linearised

_SETTLED = 1e-3  # a relative change in Pc that no longer matters
_UNSETTLED = 0.05


class Stop(NamedTuple):
    change: float  # in Pc, relative, over the next two moments
    density: Density


def _best_stop(reference: Reference, moments: Moments, count: int, threshold: float) -> Stop:
    """The most moments at which the series is settled or, if it never is, its smallest terms."""
    try:
        sums = Density(reference, moments, count).partial_sums(0.0, threshold)
    except NotApplicable:  # the later terms overflow
        if count <= 2:
            raise
        return _best_stop(reference, moments, count - 1, threshold)
    steps = np.abs(np.diff(sums)) / np.maximum(np.abs(sums[:-1]), 1e-300)
    changes = np.where((sums[:-2] < 0) | (sums[:-2] > 1 + 1e-9), np.inf, np.maximum(steps[:-1], steps[1:]))
    settled = np.flatnonzero(changes < _SETTLED)
    best = int(settled[-1] if settled.size else np.argmin(changes))
    return Stop(float(changes[best]), Density(reference, moments, best + 2 * bool(settled.size)))


def choose(linear: Linearised, moments: Moments | None, threshold: float) -> tuple[Density, str]:
    """The density to integrate up to `threshold`, and why."""
    count = min(moments.count, linear.max_degree) if moments else 0
    if not moments or count < 2:
        return Density(linear, None), "Auto chose the linearised reference alone: too few moments exist to correct it."
    stop, why = _best_stop(linear, moments, count, threshold), "it has the shape that the encounter's geometry gives"
    if stop.change > _UNSETTLED and moments.count >= 6:
        with suppress(NotApplicable):
            gamma = Density(Gamma.fit(moments), moments)
            # A gamma's sums can creep towards a wrong value, so it must be far steadier to win.
            sums = gamma.partial_sums(0.0, threshold)
            if 0 < sums[-1] <= 1 and not gamma.warnings and np.ptp(sums[-5:]) < 0.2 * _UNSETTLED * sums[-1]:
                return (
                    gamma,
                    f"Auto chose the gamma reference and {gamma.terms} moments: "
                    "its series settles, and the linearised one does not.",
                )
    if stop.change < _SETTLED:
        ending = "the last two moments change Pc by under 0.1%"
    else:
        ending = f"the series is steadiest there, though the next two moments change Pc by {stop.change:.1%}"
    return (
        stop.density,
        f"Auto chose the linearised reference, as {why}, "
        f"and {stop.density.terms} of {moments.count} moments, as {ending}.",
    )
