"""The automatic reference: choosing a reconstruction and the number of moments, with no Monte Carlo run.

A series that has converged no longer changes, so the one whose partial sums are steadiest is taken. Tilted moments come
from nodes, and counting those checks the series for free.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ..checks import MOMENT_COUNTS, NotApplicable, is_probability
from ..numerics import ALLOWANCE, NOTABLE, PRECISION, TINY
from .base import Density
from .linearised import Linearised
from .mixture import by_approach
from .moments import Moments
from .references import Gamma, Reference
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
