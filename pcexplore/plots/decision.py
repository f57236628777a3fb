"""Figures for the choice between waiting and burning: what better tracking, and what a burn, would do to Pc."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from .. import progress
from ..checks import NotApplicable, WrongType, positive, quoted
from ..encounter.cloud import cloud_of
from ..encounter.maps import linear_miss
from ..methods import METHODS, TRUTH, akella, burns, importance, probability
from ..methods.akella import CERTAIN, SCALE_DECADES, SCALE_STEP, MaximumPc, maximum_pc
from ..methods.importance import reliable_pc
from ..numerics import ALLOWANCE, NEGLIGIBLE, TINY, TOLERANCE, Array
from ..orbits.kepler import period_s
from ..scenario.burn import burn_time_s
from ..scenario.model import Scenario, require_scenario
from . import style
from .style import Chart, label, probability_text, with_remark

# Pc against the size of the uncertainty.
#
# Pc rises with the uncertainty to a peak, and then falls as the cloud thins out. A case beyond the peak is "diluted":
# its Pc is low because little is known, and better tracking could raise it.


_MATTERS = 0.1  # Samples below this share of the greatest Pc do not decide where the peak is.
_MARK = style.COLOURS["moments"]


_MOST_SCALES = 12  # Each costs a run of importance sampling.


@lru_cache(maxsize=128)
def _sampled(scenario: Scenario) -> float:
    """Importance sampling's Pc, or NaN where it is not trusted."""
    return importance.reliable_pc(importance.rough(scenario, ALLOWANCE))


def _sampled_curve(scenario: Scenario, guess: float) -> tuple[Array, Array]:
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
    own_pc: float  # This is the true Pc at the scenario's scale, or NaN if it is not reliable.
    scales: Array
    sampled: Array
    plane: MaximumPc | None  # It is None where 2D does not apply.
    peak: tuple[float, float] | None  # These are its scale and its Pc, if they are reliable.
    plane_holds: bool


def dilution_sweep(scenario: Scenario) -> Sweep:
    """The peak is 2D's if sampling bears that out, and otherwise the greatest sampled Pc."""
    plane = None
    with suppress(NotApplicable):
        plane = akella.maximum_pc(scenario)
    own_pc = reliable_pc(probability(scenario, TRUTH))
    if not cloud_of(scenario).laws:
        return Sweep(scenario, own_pc, np.empty(0), np.empty(0), None, None, False)
    guess = plane.scale if plane and plane.pc < CERTAIN else scenario.scale
    scales, sampled = _sampled_curve(scenario, guess)
    reliable = np.nan_to_num(sampled)
    best = int(reliable.argmax())
    if plane and reliable[best]:
        flat = akella.plane_curve(scenario, scales)
        matters = (np.fmax(flat, reliable) > _MATTERS * reliable[best]) & np.isfinite(sampled)
        if np.allclose(flat[matters], reliable[matters], rtol=TOLERANCE + ALLOWANCE, atol=0):
            return Sweep(scenario, own_pc, scales, sampled, plane, (plane.scale, plane.pc), True)
    # A peak needs a reliable, lower Pc on each side.
    sides = sampled[:best], sampled[best + 1 :]
    is_peak = reliable[best] > CERTAIN or all(np.isfinite(side).any() for side in sides)
    peak = max((own_pc if own_pc > 0 else 0, scenario.scale), (reliable[best], scales[best]))[::-1]
    return Sweep(scenario, own_pc, scales, sampled, plane, peak if is_peak and reliable[best] else None, False)


def _factor(value: float, exact: bool) -> str:
    """Samples place a flat peak only roughly."""
    rounded = float(f"{value:.2g}" if exact or value < 2 else f"{value:.1g}")
    return f"{'' if exact else 'about '}{style.short_number(rounded)}"


def dilution_remark(found: Sweep) -> str:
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
    reliable, truth, look = found.sampled > 0, METHODS[TRUTH], METHODS["akella"]
    mode = "markers" if found.plane_holds else "lines+markers"
    traces = [style.dots(truth.title, found.scales[reliable], found.sampled[reliable], truth.colour, 6, mode=mode)]
    if found.plane:
        scales = np.geomspace(low, high, 161)
        flat = np.maximum(akella.plane_curve(found.scenario, scales), TINY)
        name = "Akella's 2D method" if found.plane_holds else "Akella (doubtful here)"
        traces.insert(0, style.curve(name, scales, flat, look.colour, 2, look.dash))
    return traces


def draw_dilution(found: Sweep) -> Chart:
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
    found = dilution_sweep(scenario)
    return with_remark(draw_dilution(found).figure(), dilution_remark(found))


# Pc against the time and size of a burn.


_GRID = 100  # Times, and sizes of burn. A map then has about one point for every three pixels of its height.
_DECADES_BELOW = 2  # The colours go this far below the target. Any lower Pc is as good as zero for the decision.


def burn_map(
    scenario: Scenario, target: float = 1e-6, *, earliest: str | float | None = None, largest_mps: float | None = None
) -> go.Figure:
    """Pc after a burn along the track, over the burn's time and size, with the least burn that reaches a target.

    The values are the 2D method's. They are checked against importance sampling at ten or so points, and if any check
    fails the map is grey, says so, and marks no least burn. `pcexplore.least_burn` still gives a sound one.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    target : float
        The Pc to reach.
    earliest : float or str, optional
        The earliest burn, in seconds before closest approach or as in "12h". By default it is four orbits.
    largest_mps : float, optional
        The largest burn, in m/s. By default the map holds the least burn at most times.

    Examples
    --------
    >>> burn_map(pcx.load("example:routine")).data[0].z.shape
    (101, 100)
    """
    require_scenario(scenario)
    target, orbit_s = burns.checked_target(target), period_s(np.array(scenario.primary.state_m_mps))
    earliest_s = 4 * orbit_s if earliest is None else burn_time_s(earliest)
    before_s = np.linspace(0, earliest_s, _GRID + 1)[1:]
    if largest_mps is None:
        largest_mps = _fitting_size(scenario, before_s, target)
    delta_v = positive("largest_mps", largest_mps) * np.linspace(-1, 1, _GRID + 1)
    pc = burns.pc_2d(scenario, before_s, delta_v)  # The shape is (times, sizes).
    floor, no_burn = max(target / 10**_DECADES_BELOW, NEGLIGIBLE / 10), _GRID // 2
    forwards, backwards = (_first_safe(delta_v[no_burn::way], pc[:, no_burn::way], target) for way in (1, -1))
    fault = _fault(scenario, before_s, delta_v, pc, (forwards, backwards), floor)

    orbits = before_s / orbit_s
    unit, per_mps = ("cm/s", 100) if largest_mps < 1 else ("m/s", 1)
    place = {"x": orbits, "y": per_mps * delta_v}
    traces = [
        _heatmap(pc, floor, target, unit, doubtful=bool(fault)) | place,
        _contour(f"Target: Pc = {target:g}", pc, target, style.INK, "solid") | place,
        style.curve("No burn", orbits[[0, -1]], [0, 0], style.INK, 1, "dot", meta=style.GUIDE, hoverinfo="skip"),
    ]
    remark = f"✗ Do not trust this map. {fault} The function least_burn is sound here."
    if not fault:
        now = pc[-1, no_burn]
        if now > floor and np.nanmax(pc) > (1 + TOLERANCE) * now:
            traces.append(_contour("Higher Pc than with no burn", pc, 1.01 * now, "#3D0A0A", "dash") | place)
        least = np.where(np.isnan(backwards) | (forwards <= -backwards), forwards, backwards)
        traces.append(style.dots("Least burn", orbits, per_mps * least, _MARK))
        remark = (
            f"With no burn, Pc is {probability_text(now, 2)}. Spot checks by importance sampling agree with this map."
        )
    x_title = f"Time of the burn, in orbits before closest approach (one orbit is {orbit_s / 60:,.0f} min)"
    x = style.axis(x_title, ends=(orbits[-1], 0), dtick=0.5 if orbits[-1] <= 6 else None)
    y = style.axis(f"Burn along the track ({unit})", ends=per_mps * delta_v[[0, -1]], zeroline=False)
    return style.with_remark(style.figure(traces, x, y, height=460, showlegend=True), remark)


def _heatmap(pc: Array, floor: float, target: float, unit: str, doubtful: bool) -> style.Trace:
    """Pc on a logarithmic scale that is clear below the target, and goes from yellow to red above it."""
    shown = np.maximum(pc, floor).T
    low, middle = math.log10(floor), math.log10(target)
    high = math.ceil(math.log10(np.nanmax(shown, initial=10 * target)))
    at_target = (middle - low) / (high - low)
    colours = [style.INK] * 4 if doubtful else [style.COLLISION, style.COLLISION, style.NEGATIVE, "#9E1B1B"]
    shades = map(style.faded, colours, (0, 0.4, 0.75, 0.95))
    powers = range(math.ceil(low), high + 1)
    labels = [f"{'≤ ' * (power == low)}10<sup>{power}</sup>".replace("-", "−") for power in powers]
    title = "Doubtful Pc" if doubtful else "Pc"
    return {
        "type": "heatmap",
        "name": f"log₁₀ of {title}",
        "z": np.log10(shown),
        "zmin": low,
        "zmax": high,
        "zsmooth": "best",
        "colorscale": list(zip((0, at_target, (1 + at_target) / 2, 1), shades, strict=True)),
        "colorbar": {
            "title": {"text": title + "<br> "},
            "tickvals": list(powers),
            "ticktext": labels,
            "thickness": 12,
        },
        "customdata": shown,
        "hovertemplate": f"%{{y:.3g}} {unit}, %{{x:.2f}} orbits before<br>{title}: %{{customdata:.1e}}<extra></extra>",
    }


def _contour(name: str, pc: Array, level: float, colour: str, dash: str) -> style.Trace:
    return {
        "type": "contour",
        "name": name,
        "z": np.log10(np.maximum(pc, TINY)).T,  # Pc is nearly a parabola on this scale, so it interpolates well.
        "autocontour": False,
        "contours": {"coloring": "none", "start": math.log10(level), "end": math.log10(level)},
        "line": {"color": colour, "width": 1.2, "dash": dash},
        "showlegend": True,
        "hoverinfo": "skip",
    }


def _first_safe(delta_v: Array, pc: Array, target: float) -> Array:
    """At each time, where Pc first reaches the target along `delta_v`, which starts at zero. NaN if it never does."""
    excess = np.log(np.maximum(pc, TINY) / target)
    rows, safe = np.arange(len(pc)), np.argmax(excess <= 0, axis=1)
    last = np.maximum(safe - 1, 0)
    share = excess[rows, last] / np.where(safe > 0, excess[rows, last] - excess[rows, safe], np.inf)
    return np.where(excess[rows, safe] <= 0, delta_v[last] + share * (delta_v[safe] - delta_v[last]), np.nan)


def _fitting_size(scenario: Scenario, before_s: Array, target: float) -> float:
    """A size of burn that, at most times, takes Pc well below both the target and its present value either way."""
    sizes = np.append(0, np.geomspace(burns.SMALLEST_BURN, burns.LARGEST_BURN, 60))
    pc = np.maximum(*(burns.pc_2d(scenario, before_s[4::10], way * sizes) for way in (1, -1)))
    level = max(min(target, np.nan_to_num(pc[-1, 0], nan=target) / 10), NEGLIGIBLE)
    # The last size that is not safe is taken, since a small burn the wrong way can lead into the cloud.
    unsafe = np.where(pc > level, sizes, 0).max(axis=1)
    return float(min(2 * np.quantile(unsafe, 0.75), burns.LARGEST_BURN)) or 0.1


def _fault(
    scenario: Scenario, before_s: Array, delta_v: Array, pc: Array, edges: tuple[Array, Array], floor: float
) -> str:
    """How the 2D map disagrees with importance sampling, or nothing if it does not.

    It is checked with no burn, at its greatest Pc, at its earliest corners, and on both of the target's `edges`.
    """
    if np.isnan(pc).all():
        return "No burn on this map leaves a closest approach in the window."
    row, column = np.unravel_index(np.nanargmax(pc), pc.shape)
    points: list[tuple[Any, float]] = [(-1, 0.0), (row, delta_v[column]), (-1, delta_v[0]), (-1, delta_v[-1])]
    for edge in edges:
        rows = np.flatnonzero(np.abs(edge) > 0)
        points += [(row, edge[row]) for row in rows[np.linspace(0, rows.size - 1, 3).astype(int)]] if rows.size else []
    for row, burn in points:
        flat = burns.pc_2d(scenario, before_s[[row]], np.array([burn])).item()
        if math.isnan(flat):
            continue
        truth = importance.rough(scenario.with_burn(burn, before_s[row]), TOLERANCE / 3)
        low, high = truth.low or 0.0, truth.high or 0.0
        agrees = truth.trusted and (1 - TOLERANCE) * low <= flat <= (1 + TOLERANCE) * high
        if not agrees and max(flat, high) > floor:
            where = f"After a burn of {burn:.2g} m/s" if burn else "With no burn"
            other = f"it is {probability_text(truth.pc or high, 2)}" if truth.trusted else "that cannot be checked"
            return f"{where}, Pc is {probability_text(flat, 2)} in 2D, but by importance sampling {other}."
    return ""


# Pc against the time left, over the messages about one event.


class _Message(NamedTuple):
    """What the history shows of one message. A value that is not known is NaN."""

    days: float
    pc: float
    trusted: bool
    stated: float
    greatest: float
    greatest_trusted: bool
    diluted: bool
    miss_m: float
    widest_m: float  # The standard deviations in the encounter plane.
    thinnest_m: float


def _read(scenario: Scenario) -> _Message:
    estimate = burns.best_estimate(scenario)
    greatest, deviations = (math.nan, False, False), [math.nan, math.nan]
    with suppress(NotApplicable):
        peak = maximum_pc(scenario)
        greatest = peak.pc, peak.estimate.trusted, peak.diluted
        _, in_plane = linear_miss(cloud_of(scenario)).in_plane()
        deviations = np.sqrt(np.maximum(np.linalg.eigvalsh(in_plane @ in_plane.T), 0))[::-1].tolist()
    pc, stated = (math.nan if value is None else value for value in (estimate.pc, scenario.stated_pc))
    days = (scenario.time_to_tca_s or 0.0) / 86400
    return _Message(days, pc, estimate.trusted, stated, *greatest, scenario.miss_distance_m, *deviations)


def pc_history(scenarios: Iterable[Scenario], threshold: float = 1e-4) -> go.Figure:
    """One event's Pc against the time left, message by message, above its miss distance and its uncertainty.

    Pc is Akella's where that can be trusted, and otherwise importance sampling's. The greatest Pc is that of
    `pcexplore.maximum_pc`, and a message is diluted if a smaller uncertainty would give it a higher Pc.

    Parameters
    ----------
    scenarios : list of Scenario
        The messages of one `event`, in any order. Each needs its `time_to_tca_s`.
    threshold : float
        The Pc above which an operator would act.

    Examples
    --------
    >>> pc_history([pcx.load("example:routine")]).layout.xaxis.title.text
    'Time left to closest approach (days)'
    """
    if isinstance(scenarios, Scenario | str) or not isinstance(scenarios, Iterable):
        raise WrongType(f"expected a list of scenarios, as from pcexplore.load_all, not {quoted(scenarios)}")
    scenarios, threshold = list(map(require_scenario, scenarios)), burns.checked_target(threshold, "threshold")
    events = list(dict.fromkeys(scenario.event for scenario in scenarios if scenario.event is not None))
    if not scenarios:
        raise ValueError("there are no messages to draw")
    if len(events) > 1:
        raise ValueError(
            f"these messages are about {len(events):,} events, such as {quoted(events[0])} and {quoted(events[1])}: "
            "give those of one, as from load_all(path, event=…), or set their event with dataclasses.replace"
        )
    if undated := [scenario.name for scenario in scenarios if scenario.time_to_tca_s is None]:
        raise ValueError(f"{quoted(undated[0])} has no time_to_tca_s, which a CDM gives by its CREATION_DATE and TCA")
    messages = sorted(map(_read, scenarios), key=lambda message: -message.days)
    all_of: Any = _Message(*np.array(messages).T)  # Each field is an array over the messages.
    days = all_of.days

    # A negligible Pc is drawn on the floor, so that it neither leaves the plot nor stretches the axis.
    pc, stated, greatest = (np.maximum(values, NEGLIGIBLE) for values in (all_of.pc, all_of.stated, all_of.greatest))
    traces = [
        style.curve("Threshold", [days[0] + 1e3, -1e3], [threshold] * 2, style.NEGATIVE, 1, "dash", meta=style.GUIDE),
        style.curve("Greatest Pc", days, greatest, style.INK, 1.5, "dot", mode="lines+markers", marker={"size": 4}),
        style.curve("Pc", days, pc, _MARK, mode="lines+markers"),
    ]
    doubtful = np.append(np.where(all_of.trusted, np.nan, pc), np.where(all_of.greatest_trusted, np.nan, greatest))
    marks = [
        ("Stated Pc", days, stated, style.COLOURS["akella"], 9, "diamond-open"),
        ("Diluted", days, np.where(all_of.diluted, pc, np.nan), _MARK, 15, "circle-open"),
        ("Negligible", days, np.where(pc == NEGLIGIBLE, pc, np.nan), _MARK, 11, "triangle-down"),
        ("Doubtful", np.tile(days, 2), doubtful, style.NEGATIVE, 8, "x"),
    ]
    traces += [style.dots(*mark) for mark in marks if np.isfinite(mark[2]).any()]
    sizes = [
        ("Miss distance", all_of.miss_m, style.COLOURS["importance"], "solid"),
        ("Largest σ in the encounter plane", all_of.widest_m, style.COLOURS["tmc"], "solid"),
        ("Smallest σ", all_of.thinnest_m, style.COLOURS["tmc"], "dash"),
    ]
    below = {"mode": "lines+markers", "yaxis": "y2", "legend": "legend2"}
    traces += [style.curve(name, days, values, colour, 1.5, dash, **below) for name, values, colour, dash in sizes]

    shown = np.concatenate([pc, stated, greatest, [threshold]])
    lengths = np.array([length for size in sizes for length in size[1] if length > 0] or [1.0])
    margin = 0.04 * (np.ptp(days) or 10)
    x = style.axis(
        "Time left to closest approach (days)", ends=(days[0] + margin, min(days[-1], 0) - margin), anchor="y2"
    )
    y = style.axis("Pc", True, (np.nanmin(shown) / 3, np.nanmax(shown) * 3), domain=[0.46, 1])
    lower = {
        "yaxis2": style.axis("Length (m)", True, (lengths.min() / 2, lengths.max() * 2), domain=[0, 0.32], dtick=1),
        "legend2": style.LEGEND | {"y": 0.33},
    }
    figure = style.figure(traces, x, y, height=540, **lower)
    event = f"event {events[0]}" if events else "this event"
    diluted = " Where one is diluted, better tracking could raise Pc." * bool(all_of.diluted.any())
    return style.with_remark(figure, f"Each point is a message about {event}.{diluted}")
