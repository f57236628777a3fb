"""Pc against the size of the uncertainty.

Pc rises with the uncertainty to a peak, and then falls as the cloud thins out. A case beyond the peak is "diluted": its
Pc is low because little is known, and better tracking could raise it.
"""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from .. import progress
from ..checks import NotApplicable
from ..encounter.cloud import cloud_of
from ..methods import METHODS, TRUTH, dilution, importance, probability
from ..methods.dilution import CERTAIN, SCALE_DECADES, SCALE_STEP, MaximumPc
from ..methods.importance import reliable_pc
from ..numerics import ALLOWANCE, NEGLIGIBLE, TINY, TOLERANCE, Array
from ..scenario.model import Scenario
from . import style
from .style import Chart, label, titled

_MATTERS = 0.1  # Samples below this share of the greatest Pc do not decide where the peak is.
_MARK = style.COLOURS["moments"]


_MOST_SCALES = 12  # Each costs a run of importance sampling.


@lru_cache(maxsize=128)
def _sampled(scenario: Scenario) -> float:
    """Importance sampling's Pc, or NaN where it is not trusted."""
    return importance.reliable_pc(importance.rough(scenario, ALLOWANCE))


def sampled_curve(scenario: Scenario, guess: float) -> tuple[Array, Array]:
    """Rising scales, and the true Pc at each or NaN: from the scenario's own scale to the peak, and over it.

    `guess` is a scale that may be near the peak.
    """
    found: dict[float, float] = {}

    def sample(decade: float) -> None:
        progress.tick(len(found) / (_MOST_SCALES + 4))
        found[decade] = _sampled(scenario.vary(scale=float(10**decade)))

    def so_far() -> tuple[Array, Array]:
        decades = np.array(sorted(found))
        return decades, np.array([found[decade] for decade in decades])

    # Round scales are shared with the next scenario, when only its scale has changed.
    low, high = np.sort(np.round(np.log10([scenario.scale, guess]) / SCALE_STEP))
    for step in np.unique(np.linspace(low, high, _MOST_SCALES // 2).round()):
        sample(step * SCALE_STEP)
    while len(found) < _MOST_SCALES:  # Go outwards, until Pc has fallen by half on both sides.
        decades, values = so_far()
        known = np.nan_to_num(values)
        if decades[-1] < SCALE_DECADES[1] and known[-1] >= known.max() / 2:
            sample(decades[-1] + SCALE_STEP)
        elif decades[0] > SCALE_DECADES[0] and known.max() / 2 <= known[0] < CERTAIN:
            sample(decades[0] - SCALE_STEP)
        else:
            break
    for step in (SCALE_STEP / 2, SCALE_STEP / 4):  # Close in on the peak.
        decades, values = so_far()
        best = int(np.nan_to_num(values).argmax())
        if 0 < best < decades.size - 1 and values[best] < CERTAIN:
            sample(decades[best] - step)
            sample(decades[best] + step)
    decades, values = so_far()
    return 10**decades, values


class Sweep(NamedTuple):
    """A scenario's Pc at other scales."""

    scenario: Scenario
    own_pc: float  # This is the true Pc at the scenario's scale, or NaN if it is not firm.
    scales: Array
    sampled: Array
    plane: MaximumPc | None  # It is None where 2D does not apply.
    peak: tuple[float, float] | None  # These are its scale and its Pc, if they are firm.
    plane_holds: bool


def sweep(scenario: Scenario) -> Sweep:
    """The peak is 2D's if sampling bears that out, and otherwise the greatest sampled Pc."""
    plane = None
    with suppress(NotApplicable):
        plane = dilution.maximum_pc(scenario)
    own_pc = reliable_pc(probability(scenario, TRUTH))
    if not cloud_of(scenario).laws:
        return Sweep(scenario, own_pc, np.empty(0), np.empty(0), None, None, False)
    guess = plane.scale if plane and plane.pc < CERTAIN else scenario.scale
    scales, sampled = sampled_curve(scenario, guess)
    firm = np.nan_to_num(sampled)
    best = int(firm.argmax())
    if plane and firm[best]:
        flat = dilution.plane_curve(scenario, scales)
        matters = (np.fmax(flat, firm) > _MATTERS * firm[best]) & np.isfinite(sampled)
        if np.allclose(flat[matters], firm[matters], rtol=TOLERANCE + ALLOWANCE, atol=0):
            return Sweep(scenario, own_pc, scales, sampled, plane, (plane.scale, plane.pc), True)
    # A peak needs a firm, lower Pc on each side.
    sides = sampled[:best], sampled[best + 1 :]
    is_peak = firm[best] > CERTAIN or all(np.isfinite(side).any() for side in sides)
    peak = max((own_pc if own_pc > 0 else 0, scenario.scale), (firm[best], scales[best]))[::-1]
    return Sweep(scenario, own_pc, scales, sampled, plane, peak if is_peak and firm[best] else None, False)


def _factor(value: float, exact: bool) -> str:
    """Samples place a flat peak only roughly."""
    rounded = float(f"{value:.2g}" if exact or value < 2 else f"{value:.1g}")
    return f"{'' if exact else 'about '}{style.brief(rounded)}"


def remark(found: Sweep) -> str:
    """Whether the case is diluted, in a sentence."""
    if not found.scales.size:
        return "Both states are exact, so there is no uncertainty to scale."
    if not found.peak:
        return "No clear peak was found, so it is not known whether this case is diluted."
    (scale, pc), own = found.peak, found.scenario.scale
    near_peak = found.own_pc > (1 - TOLERANCE) * pc  # The peak is too flat to say on which side such a case lies.
    if pc > CERTAIN:
        verdict = "not diluted" if near_peak else "diluted"
        return f"This case is {verdict}: the nominal paths collide, so smaller errors would take Pc to 1."
    if pc < NEGLIGIBLE:
        return "Pc is negligible even at its peak, so dilution hides no risk."
    greatest = f"about {pc:.1e}"
    if near_peak:
        return f"This case is near the peak of {greatest}: much smaller or larger errors would lower Pc."
    factor = _factor(max(own / scale, scale / own), found.plane_holds)
    if own > scale:
        return f"This case is diluted: with errors {factor} times smaller, Pc would rise to {greatest}."
    return f"This case is not diluted: Pc peaks at {greatest}, with errors {factor} times larger."


def _curves(found: Sweep, low: float, high: float) -> list[style.Trace]:
    firm, truth, akella = found.sampled > 0, METHODS[TRUTH], METHODS["akella"]
    mode = "markers" if found.plane_holds else "lines+markers"
    traces = [style.dots(truth.title, found.scales[firm], found.sampled[firm], truth.colour, 6, mode=mode)]
    if found.plane:
        scales = np.geomspace(low, high, 161)
        flat = np.maximum(dilution.plane_curve(found.scenario, scales), TINY)
        name = "Akella's 2D method" if found.plane_holds else "Akella (doubtful here)"
        traces.insert(0, style.curve(name, scales, flat, akella.colour, 2, akella.dash))
    return traces


def draw(found: Sweep) -> Chart:
    """The curves, with the scenario's own scale, the peak and the diluted range marked."""
    if not found.scales.size:
        return style.placeholder("There is no uncertainty to scale.")
    own = found.scenario.scale
    low, high = min(found.scales[0], own) / 2, max(found.scales[-1], own) * 3
    traces = _curves(found, low, high)
    top = max(np.max(trace["y"], initial=NEGLIGIBLE) for trace in traces)
    floor = min(top / 10**style.DECADES, found.own_pc / 10 if found.own_pc > NEGLIGIBLE else 1)
    top *= (top / floor) ** (2 * style.ROOM)  # The peak's label needs room too.
    upright = [own, own], [floor, found.own_pc if found.own_pc > floor else top]
    traces.append(style.curve("This case", *upright, _MARK, 1, "dot", showlegend=False, meta=style.GUIDE))
    if found.own_pc > floor:
        traces.append(style.dots("This case", [own], [found.own_pc], _MARK, 9, showlegend=False))
    shapes, notes = [], [label("This case", x=np.log10(own), xanchor="left", yref="paper", y=0)]
    if found.peak:
        scale, pc = max(found.peak[0], low), found.peak[1]
        place = "top center" if scale > low else "top right"
        named: dict[str, Any] = {"mode": "markers+text", "text": ["Peak"], "textposition": place}
        traces.append(style.dots("Peak", [scale], [pc], _MARK, 14, "diamond-open", showlegend=False, **named))
        look = {"fillcolor": style.faded(style.INK, 0.1), "line": {"width": 0}, "layer": "below"}
        shapes.append({"type": "rect", "x0": scale, "x1": high, "yref": "paper", "y0": 0, "y1": 1} | look)
        notes.append(label("Diluted", xref="paper", x=1, yref="paper", y=1))
    x = style.plain_axis("Scale of the uncertainty", True, (low, high))
    y = style.axis("Collision probability, Pc", True, (floor, top))
    return style.chart(traces, x, y, shapes=shapes, annotations=notes, showlegend=True)


def pc_against_scale(scenario: Scenario) -> go.Figure:
    """Pc against the size of the uncertainty, with its own scale, the peak and the diluted range marked.

    The line is the 2D method's, and the dots are importance sampling's on the true dynamics. Where they part, the
    dots decide where the peak is.

    Parameters
    ----------
    scenario : Scenario
        The encounter. Its `scale` is marked as this case.

    Returns
    -------
    plotly.graph_objects.Figure
        Its title says whether the case is diluted.

    Examples
    --------
    >>> pc_against_scale(pcx.load("paper:2", lead="1w")).layout.title.text
    'This case is not diluted: Pc peaks at about 2.3e-04, with errors 1.5 times larger.'
    """
    found = sweep(scenario)
    return titled(draw(found).figure(), remark(found))
