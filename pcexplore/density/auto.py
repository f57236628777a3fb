"""Choosing the reference and the number of moments, from the series alone.

A series that has converged no longer changes, so the steadiest run of partial sums is taken. No draws are used.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..checks import MOMENT_COUNTS, NotApplicable, is_probability
from .moments import Moments
from .references import Gamma, Reference
from .references.linearised import Linearised
from .series import Density, Overflow
from .tilted import untilt

_SETTLED = 1e-3  # a relative change in Pc that no longer matters
_UNSETTLED = 0.05
_TILTED_SETTLED = 4e-3  # about the error of the tilted moments themselves
_LEAST_SKEWNESS = 0.05  # with less, a shifted gamma is only a normal law
_WINDOW = 4  # the moments over which a tilted series must hold steady
# How much steadier it must be to stop early. A series that still drifts is more often converging than not.
_EARLY_STOP = 30.0


class Stop(NamedTuple):
    change: float  # in Pc, relative, over the next two moments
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


def _skewed_gamma(moments: Moments) -> Gamma:
    """Pearson's type III: the shifted gamma with the same mean, variance and skewness, which is 2/√shape."""
    if not moments.standardised[3] > _LEAST_SKEWNESS:
        raise NotApplicable("no gamma leans to the left")
    shape = 4 / moments.standardised[3] ** 2
    scale = moments.std / shape**0.5
    return Gamma(shape, scale, moments.mean - shape * scale)


def _floored_gamma(moments: Moments) -> Gamma:
    """The gamma with the same mean and variance that starts at the least value reached."""
    least = moments.support[0] if moments.support else 0.0
    return Gamma(((moments.mean - least) / moments.std) ** 2, moments.std**2 / (moments.mean - least), least)


def _steadiest(reference: Reference, moments: Moments, fitted: int, threshold: float) -> Stop:
    """Where the tilted series varies least. Its first `fitted` terms are zero by design, so they prove nothing."""
    sums = untilt(Density(reference, moments)).partial_sums(0.0, threshold)
    changes = np.full(sums.size, np.inf)
    for terms in (k for k, total in enumerate(sums) if is_probability(total)):
        start = max(terms - _WINDOW, fitted)
        changes[terms] = np.ptp(sums[start : start + _WINDOW + 1]) / max(sums[terms], 1e-300)
    changes[:-1] *= _EARLY_STOP
    best = moments.count if changes[-1] < _TILTED_SETTLED else moments.count - int(np.argmin(changes[::-1]))
    return Stop(float(changes[best]), untilt(Density(reference, moments, best)))


def choose_tilted(linear: Callable[[], Linearised], moments: Moments, threshold: float) -> tuple[Density, str]:
    """For tilted moments: the first of four references whose series settles, or else the steadiest."""
    candidates: dict[str, tuple[Callable[[], Reference], int]] = {
        "the gamma reference": (lambda: Gamma.fit(moments), 2),
        "the linearised reference": (linear, 0),
        "a gamma that is shifted to match the skewness": (lambda: _skewed_gamma(moments), 3),
        "a gamma that starts at the least D²": (lambda: _floored_gamma(moments), 2),
    }
    stops: dict[str, Stop] = {}
    for name, (build, fitted) in candidates.items():
        if fitted and fitted + _WINDOW > moments.count:
            continue  # too few moments are left to judge it by
        with suppress(NotApplicable):
            stops[name] = _steadiest(build(), moments, fitted, threshold)
            if stops[name].change < _TILTED_SETTLED:
                break
    if not stops:
        return untilt(Density(Gamma.fit(moments), moments, 2)), "Auto chose the gamma reference alone: no series holds."
    name, stop = min(stops.items(), key=lambda pair: pair[1].change)
    steadiness = f"Pc varies by {max(stop.change, 1e-3):.1%} over the last few" if stop.change < 1 else "none settles"
    return stop.density, f"Auto chose {name} and {stop.density.terms} of {moments.count} moments: {steadiness}."
