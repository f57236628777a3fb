"""The automatic reference: choosing a reconstruction and the number of moments, with no Monte Carlo run.

A series that has converged no longer changes, so the one whose partial sums are steadiest is taken. Tilted moments come
from nodes, and counting those checks the series for free.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..checks import MOMENT_COUNTS, NotApplicable, is_probability
from .base import Density
from .mixture import by_approach
from .moments import Moments
from .nodes import Nodes
from .references import Gamma, Reference
from .references.linearised import Linearised
from .series import Overflow
from .tilted import holding_range, untilt

# A series has settled when further moments change Pc by less than this. Tilted moments have an error of their own.
_SETTLED, _TILTED_SETTLED = 1e-3, 4e-3
UNSETTLED = 0.05  # A greater change in Pc is half of the error at which it would no longer be trusted.
_WINDOW = 4  # A series must hold steady over this many moments, since odd and even terms can cancel for a while.
_EARLY_STOP = 30.0  # To stop early it must be so much steadier, since a series that drifts is usually converging.
_AGREES = 0.015  # A Pc this close to the count is right, however small the count's own estimate of its error is.


class Stop(NamedTuple):
    """A series that is cut off, and the relative change in Pc about that place."""

    change: float
    density: Density


def _best_stop(reference: Reference, moments: Moments, count: int, threshold: float) -> Stop:
    """The most moments at which the series is settled or, if it never is, its smallest terms."""
    try:
        series = Density(reference, moments, count)
    except Overflow as overflow:
        if overflow.usable < MOMENT_COUNTS[0]:
            raise
        series = Density(reference, moments, overflow.usable)
    sums = series.partial_sums(0.0, threshold)
    steps = np.abs(np.diff(sums)) / np.maximum(np.abs(sums[:-1]), 1e-300)
    changes = np.where((sums[:-2] < 0) | (sums[:-2] > 1 + 1e-9), np.inf, np.maximum(steps[:-1], steps[1:]))
    settled = np.flatnonzero(changes < _SETTLED)
    best = int(settled[-1] if settled.size else np.argmin(changes))
    return Stop(float(changes[best]), Density(reference, moments, best + 2 * bool(settled.size)))


def choose(linear: Linearised, moments: Moments | None, threshold: float) -> tuple[Density, str]:
    """From untilted moments, the density to integrate up to `threshold`, and a sentence that says why."""
    count = min(moments.count, linear.max_degree) if moments else 0
    if not moments or count < 2:
        reason = "Auto chose the linearised reference alone, because too few moments exist to correct it."
        return Density(linear, None), reason
    stop = _best_stop(linear, moments, count, threshold)
    if stop.change > UNSETTLED and moments.count >= 2 + _WINDOW:
        with suppress(NotApplicable):
            gamma = Density(Gamma.fit(moments), moments)
            # A gamma's sums can creep towards a wrong value, so it must be far steadier to win.
            sums = gamma.partial_sums(0.0, threshold)
            if 0 < sums[-1] <= 1 and not gamma.warnings and np.ptp(sums[-1 - _WINDOW :]) < UNSETTLED / 5 * sums[-1]:
                return gamma, (
                    f"Auto chose the gamma reference and {gamma.terms} moments, "
                    "because its series settles and the linearised one does not."
                )
    if stop.change < _SETTLED:
        ending = f"The last two change Pc by less than {_SETTLED:.1%}."
    else:
        ending = f"The series is steadiest there, though the next two moments change Pc by {stop.change:.1%}."
    return stop.density, (
        "Auto chose the linearised reference, which has the shape that the geometry of the encounter gives, "
        f"and {stop.density.terms} of the {moments.count} moments. {ending}"
    )


def choose_tilted(linear: Callable[[], Linearised], nodes: Nodes, count: int, threshold: float) -> tuple[Density, str]:
    """From `count` tilted moments, the density to integrate up to `threshold`, and a sentence that says why.

    It is the series on the gamma or the linearised reference, if that settles and agrees with the count of the nodes.
    Otherwise each approach is reconstructed by itself.
    """
    if nodes.counted_below(threshold)[0] > 0.99:  # A tilt only adds noise where nearly everything collides.
        nodes = nodes.at_strength(0.0)
    moments = nodes.moments(count, floor=0.0)
    counted, error = nodes.counted_below(threshold)
    can_count = counted > 0 and threshold >= holding_range(moments)[0]

    def excess(density: Density) -> float:
        """How far Pc is from the count, beyond what the count's own error explains."""
        allowed = max(_AGREES * min(counted, abs(1 - counted)), 3 * error, 1e-6 * counted)
        return max(abs(float(density.cdf(threshold)) - counted) - allowed, 0.0) if can_count else 0.0

    # A gamma has been fitted to two moments, so its first two terms are zero and prove nothing.
    stops: dict[str, Stop] = {}
    for name, build, fitted in (("gamma", lambda: Gamma.fit(moments), 2), ("linearised", linear, 0)):
        if not fitted or fitted + _WINDOW <= count:
            with suppress(NotApplicable):
                stops[name] = stop = _steadiest(build(), moments, fitted, threshold)
                if stop.change < _TILTED_SETTLED and not excess(stop.density):
                    return stop.density, _reason(name, stop, count)

    best = min(stops, key=lambda name: stops[name].change, default=None)
    if best and not can_count and stops[best].change < UNSETTLED:  # Only a series reaches beyond the nodes.
        return stops[best].density, _reason(best, stops[best], count)
    mixture = by_approach(nodes, count, tolerance=0.3)  # For Pc, a close fit matters more than a smooth one.
    if best and stops[best].change < np.inf and excess(stops[best].density) < excess(mixture):
        return stops[best].density, _reason(best, stops[best], count)
    parts = f" for each of {len(mixture.fits)} parts of the encounter" if len(mixture.fits) > 1 else ""
    return mixture, f"Auto chose maximum entropy with {count} moments{parts}, because no series was accurate enough."


def _steadiest(reference: Reference, moments: Moments, fitted: int, threshold: float) -> Stop:
    """Where the tilted series varies least, leaving out its first `fitted` terms."""
    sums = untilt(Density(reference, moments)).partial_sums(0.0, threshold)
    changes = np.full(sums.size, np.inf)
    for terms in (k for k, total in enumerate(sums) if is_probability(total)):
        start = max(terms - _WINDOW, fitted)
        changes[terms] = np.ptp(sums[start : start + _WINDOW + 1]) / max(sums[terms], 1e-300)
    changes[:-1] *= _EARLY_STOP
    best = moments.count if changes[-1] < _TILTED_SETTLED else moments.count - int(np.argmin(changes[::-1]))
    return Stop(float(changes[best]), untilt(Density(reference, moments, best)))


def _reason(name: str, stop: Stop, count: int) -> str:
    change = f"{max(stop.change, _SETTLED):.1%}" if stop.change < 1 else "more than its own size"
    return (
        f"Auto chose the {name} reference and {stop.density.terms} of the {count} moments. "
        f"Over the last few of them, Pc varies by {change}."
    )
