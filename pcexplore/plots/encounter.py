"""Two views of an encounter's samples: where they cross the encounter plane, and their distance against time."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike
from scipy import special

from .. import steps
from ..checks import NotApplicable
from ..density.joint import JointDensity, mixed_moments
from ..density.moments import possible_count
from ..encounter.cloud import Cloud, cloud_of
from ..encounter.integrated import surrogate_of
from ..encounter.maps import linear_miss
from ..inputs import quadrature
from ..inputs.laws import from_normals, typical_inputs
from ..methods import METHODS, probability, rate
from ..methods.estimate import Settings, is_negligible, sentence
from ..methods.importance import colliding_inputs, most_probable
from ..numerics import FEW_SAMPLES, MANY_SAMPLES, TINY, TOLERANCE, Array
from ..orbits.dynamics import propagate
from ..orbits.kepler import plane_normal_to
from ..scenario.model import Scenario, require_scenario
from . import style
from .style import COLOURS, Chart, Trace, time_unit, with_remark

# The cloud in the encounter plane, which is normal to the relative velocity, and the joint density of two quantities.
#
# The contours of the miss come from its mixed moments. Unlike the ellipse of the 2D method, they can bend.


_MOST_DOTS = 2000  # More of a user's samples would be slow to draw as SVG.
_MOMENTS = 6  # With more moments, the joint density would ring.
_BEND = 2  # This is the degree of the cloud's centre line.
_DIVERGED = 0.25  # With this negative volume, contours would show the ringing, and not the cloud.
_TO_SCALE = 4  # A cloud that is more times as long as it is wide is magnified across.


class PlaneView(NamedTuple):
    """Typical samples at their closest approach."""

    axes: Array  # The shape is (2, 3), and the first row lies along the cloud.
    points_m: Array  # The shape is (2, samples).
    ellipse_m: Array | None  # This is the three-sigma outline of the linearised cloud.


def _project(axes: Array, miss_m: Array) -> Array:
    """Lengths are kept: in a slow encounter each sample has its own plane, and a point in the disc must mean a hit."""
    flat = axes @ miss_m
    return flat * np.linalg.norm(miss_m, axis=0) / np.maximum(np.linalg.norm(flat, axis=0), TINY)


@lru_cache(maxsize=4)
def plane_view(cloud: Cloud) -> PlaneView:
    """The plane is turned so that its first axis lies along the linearised cloud."""
    misses = surrogate_of(cloud).closest_approach(typical_inputs(cloud.laws, MANY_SAMPLES)).position_m
    misses = misses[:, np.isfinite(misses).all(axis=0)]
    moving = cloud.nominal.velocity_mps.any()
    axes = plane_normal_to(cloud.nominal.velocity_mps if moving else cloud.nominal_states[3:, 0])
    ellipse = None
    if cloud.laws:
        with suppress(NotApplicable):
            position, _, jacobian = linear_miss(cloud)
            turn, sizes, _ = np.linalg.svd(np.hstack([axes @ jacobian, np.zeros((2, 1))]))
            axes = turn.T @ axes
            ellipse = (axes @ position)[:, None] + 3 * sizes[:, None] * style.circle()
    return PlaneView(axes, _project(axes, misses), ellipse)


class Contours(NamedTuple):
    """The contours of a joint density, and any reasons to doubt them."""

    lines_m: list[tuple[float, Array]]  # Each is a share of the probability, and the lines that enclose it.
    warnings: tuple[str, ...]


@lru_cache(maxsize=4)
def plane_density(cloud: Cloud, order: int = 4) -> JointDensity:
    """The density of the miss along the two axes of `plane_view`, in metres."""
    if len(cloud.laws) < 2:
        raise NotApplicable("the miss has a density in the plane only if two inputs or more are uncertain")
    x, y, z = steps.event_map(cloud.scenario, order).polynomials
    pair = [x * axis[0] + y * axis[1] + z * axis[2] for axis in plane_view(cloud).axes.tolist()]
    count = min(_MOMENTS, possible_count(cloud.laws, x.algebra.order))
    if count < 2:
        raise NotApplicable("the errors' tails are too heavy for the miss to have a variance at this Taylor order")
    moments = mixed_moments(pair, cloud.laws, count, trend_degree=min(_BEND, order, count // 2))
    return JointDensity(("normal", "normal"), moments)


def plane_contours(cloud: Cloud, order: int = 4) -> Contours:
    """The lines that hold as much as the 1σ, 2σ and 3σ ellipses of a normal distribution."""
    density = plane_density(cloud, order)
    if density.negative_mass > _DIVERGED:
        raise NotApplicable(
            f"the joint density's series diverges here, with a negative volume of {density.negative_mass:.2g}, "
            "so it has no contours to plot"
        )
    lines_m = density.contours()
    # The moments are the Taylor map's, so hold the middle contour to the samples on the true dynamics.
    share, line_m = lines_m[1]
    height = np.nanmedian(density.pdf(*line_m))
    inside = np.mean(density.pdf(*plane_view(cloud).points_m) > height)
    off = f"The {share:.0%} contour holds {inside:.0%} of the samples, so the Taylor order or the moments fall short."
    warnings = (*density.warnings, off) if abs(inside - share) > TOLERANCE else density.warnings
    return Contours(lines_m, warnings)


def _dots(points: Array) -> Trace:
    return style.dots("Samples", points[0], points[1], style.faded(COLOURS["mc"], 0.65), 4, showlegend=False)


def _contour_lines(contours: Contours) -> list[Trace]:
    """One entry of the legend switches them all. Doubtful ones are dotted."""
    look = COLOURS["moments"], 1.3, "dot" if contours.warnings else "solid"
    lines = [
        style.curve(f"Moments {share:.0%}", line[0], line[1], *look, legendgroup="contours", showlegend=False)
        | {"hovertemplate": f"This contour encloses {share:.0%} of the probability.<extra></extra>"}
        for share, line in contours.lines_m
    ]
    entry = style.curve("Moment contours", [np.nan], [np.nan], *look, legendgroup="contours", meta=style.GUIDE)
    return [*lines, entry] if lines else []


def _doubts(contours: Contours) -> list[dict[str, Any]]:
    """A short caption, with the reasons on hover."""
    if not contours.warnings:
        return []
    gist = style.failure_line("Doubtful contours") if contours.lines_m else "No contours"
    reasons = style.wrapped("\n".join(contours.warnings), style.PHONE_LETTERS)
    corner = {"xref": "paper", "yref": "paper", "x": 0, "y": 1, "xanchor": "left", "yanchor": "top"}
    return [style.label(f"{gist} (point here for the reason)", hovertext=reasons, **corner)]


def draw_plane(
    view: PlaneView, radius_m: float, collision_m: Array | None = None, contours: Contours | None = None
) -> Chart:
    """Where the cloud's axes would squash the disc, it is enlarged until it shows, and drawn to scale in a close-up."""
    circle = radius_m * style.circle()
    rim = {"color": style.COLLISION, "width": 2}
    disc = style.area("Collision disc", circle[0], circle[1], style.COLLISION, 0.35, line=rim)
    cloud = [*(_contour_lines(contours) if contours else []), _dots(view.points_m)]
    notes = _doubts(contours) if contours else []
    shown = [circle, np.quantile(view.points_m, [0.002, 0.998], axis=1).T if view.points_m.size else circle]
    if view.ellipse_m is not None:
        outline = view.ellipse_m[0], view.ellipse_m[1]
        cloud.append(style.curve("Akella's 3σ ellipse", *outline, COLOURS["akella"], 2, "dash", legendgroup="akella"))
        shown.append(view.ellipse_m)
    hit = []
    if collision_m is not None:
        place = _project(view.axes, collision_m)
        hit.append(style.dots("Likeliest collision", place[0], place[1], COLOURS["importance"], 10, "x"))

    along, across = (style.with_room(np.nanmin(row), np.nanmax(row)) for row in np.hstack(shown))
    magnified = np.ptp(along) > _TO_SCALE * np.ptp(across)
    x = style.plain_axis("Along the cloud (m)", False, along)
    y = style.plain_axis("Across (m), magnified" if magnified else "Across the cloud (m)", False, across)
    y |= {} if magnified else {"scaleanchor": "x"}
    if not magnified and 2 * radius_m >= style.VISIBLE * max(np.ptp(along), np.ptp(across)):
        return style.chart([*cloud, disc, *hit], x, y, showlegend=True, annotations=notes)

    least_m = style.VISIBLE * np.ptp([along, across], axis=1, keepdims=True) / 2
    ring = np.maximum(least_m if magnified else least_m.max(), radius_m) * style.circle()
    enlarged = style.curve("Enlarged disc", ring[0], ring[1], style.COLLISION, 2.5, showlegend=False, meta=style.GUIDE)
    again = [trace | {"showlegend": False, "meta": style.GUIDE} for trace in cloud]
    close_up = [trace | {"xaxis": "x2", "yaxis": "y2"} for trace in (*again, disc, *hit)]
    near = -2 * radius_m, 2 * radius_m  # The disc fills half of its close-up.
    box = {"constrain": "domain", "showline": True, "mirror": True, "linecolor": style.COLLISION, "showgrid": False}
    marks = [-radius_m, 0, radius_m]
    ticks = {"tickvals": marks, "ticktext": [style.short_number(mark) for mark in marks]}
    return style.chart(
        [*cloud, enlarged, *close_up],
        x | {"domain": [0, 0.7]},
        y,
        xaxis2=style.plain_axis("Close-up (m)", False, near, domain=[0.74, 1], anchor="y2", **box, **ticks),
        yaxis2=style.plain_axis("", False, near, anchor="x2", scaleanchor="x2", showticklabels=False, **box),
        showlegend=True,
        annotations=notes,
    )


def likeliest_hit(scenario: Scenario) -> Array | None:
    """The miss (m) of the most probable inputs that collide."""
    cloud = cloud_of(scenario)
    collision = most_probable(cloud, scenario.radius_m) if cloud.laws else None
    return collision[1].position_m if collision else None


def contours_of(cloud: Cloud, order: int) -> Contours:
    """The joint density's contours or, if it has none, the reason."""
    try:
        return plane_contours(cloud, order)
    except NotApplicable as error:
        return Contours([], (sentence(error),))


def encounter_plane(scenario: Scenario, *, contours: bool = False) -> go.Figure:
    """Samples at their closest approach, the collision disc, Akella's ellipse and the likeliest collision.

    Parameters
    ----------
    scenario : Scenario
        The encounter.
    contours : bool
        Whether to add the density that the miss's mixed moments give. Its lines enclose 39%, 86% and 99%.

    Examples
    --------
    >>> encounter_plane(pcx.load("example:curved")).layout.xaxis.title.text
    'Along the cloud (m)'
    """
    cloud = cloud_of(scenario)
    lines = contours_of(cloud, Settings().order) if contours else None
    return draw_plane(plane_view(cloud), scenario.radius_m, likeliest_hit(scenario), lines).figure()


def joint_density(
    joint: JointDensity, samples: ArrayLike | None = None, *, labels: tuple[str, str] = ("x", "y")
) -> go.Figure:
    """The contours that enclose 39%, 86% and 99% of a joint density, over samples.

    Parameters
    ----------
    joint : JointDensity
        From `propagate` with a pair of quantities.
    samples : array_like, optional
        Samples of the pair, in two rows. The first 2,000 are drawn.
    labels : pair of str
        The quantities' names and units.

    Examples
    --------
    >>> import heyoka as hy
    >>> from scipy import stats
    >>> x, v = hy.make_vars("x", "v")
    >>> joint = pcx.propagate([(x, v), (v, -x)], [stats.norm(1, 0.1), stats.norm(0, 0.2)], (x, v), time=1)
    >>> joint_density(joint, labels=("x (m)", "v (m/s)")).data[0].name
    'Moments 39%'
    """
    contours = Contours(joint.contours(), joint.warnings)
    traces = _contour_lines(contours)
    if samples is not None:
        points = np.asarray(samples, dtype=float)
        if points.ndim != 2 or len(points) != 2:
            raise ValueError(f"samples must have two rows, one for each quantity, not the shape {points.shape}")
        traces.insert(0, _dots(points[:, :_MOST_DOTS]))
    x, y = (style.axis(style.text(label), zeroline=False) for label in labels)
    return style.figure(traces, x, y, showlegend=True, annotations=_doubts(contours))


# A few sampled passes, typical ones and ones that collide, and their distance against time over the collision rate.


_SAMPLES = 30  # The eye can follow this many lines.
_COLLIDING = 10  # So many collisions show when they happen, and where in the cloud.
_HIT = "#C9A800"  # This is the collision yellow, made dark enough for a thin line.
_TIMES = 151  # So many times give a smooth line. The number is odd, so that one falls on the closest approach.
PARTED = 3  # A brief pass is over when the objects are this many times as far apart as is typical at its closest.
_UPPER, _LOWER = (0.36, 1), (0, 0.27)  # The two plots take these shares of the height.


class Passes(NamedTuple):
    """A few samples of the encounter, with an entry for each. Times count from the middle of the window."""

    inputs: Array  # The shape is (inputs, samples).
    closest_s: Array
    closest_m: Array
    speed_mps: Array  # This is the relative speed at closest approach.
    collides: Array
    added: int  # So many of the last ones were selected because they collide, and are not typical.


def choose_passes(cloud: Cloud, radius_m: float, count: int, hits: int, colliding: Array) -> Passes:
    """`count` typical samples, topped up from `colliding` until `hits` collide.

    The added ones are spread over the times at which collisions happen. A sample that is no bound orbit is left out.
    """
    # Among so few random samples, the share that collides would often be far from Pc. Sobol points spread evenly.
    normals = special.ndtri(quadrature.scrambled_net(len(cloud.laws), count)) if cloud.laws else np.empty((0, count))
    inputs = np.hstack([from_normals(cloud.laws, normals), colliding])
    closest = cloud.closest_approach(inputs)
    collides = closest.distance_m < radius_m
    by_time = count + np.argsort(closest.time_s[count:])
    offered = by_time[collides[by_time]]
    wanted = int(np.clip(hits - np.count_nonzero(collides[:count]), 0, offered.size))
    added = offered[((np.arange(wanted) + 0.5) * offered.size / max(wanted, 1)).astype(int)]
    kept = np.append(np.flatnonzero(np.isfinite(closest.distance_m[:count])), added)
    if not kept.size:
        raise ValueError("no sample stays in orbit: lower the scale of the uncertainty")
    speed_mps = np.linalg.norm(closest.velocity_mps[:, kept], axis=0)
    return Passes(
        inputs[:, kept], closest.time_s[kept], closest.distance_m[kept], speed_mps, collides[kept], added.size
    )


def sample_passes(scenario: Scenario, count: int, hits: int = _COLLIDING) -> Passes:
    """`count` typical samples, and at least `hits` that collide if so many can be found."""
    cloud = cloud_of(scenario)
    return choose_passes(cloud, scenario.radius_m, count, hits, colliding_inputs(cloud, scenario.radius_m, FEW_SAMPLES))


def _pass_span_s(cloud: Cloud, radius_m: float, samples: Passes) -> tuple[float, float]:
    """The times between which the samples pass: the whole window, unless the encounter is brief."""
    edge = cloud.half_window_s
    if not cloud.is_brief:
        return -edge, edge
    margin = PARTED * max(np.median(samples.closest_m), radius_m) / np.median(samples.speed_mps)
    return max(samples.closest_s.min() - margin, -edge), min(samples.closest_s.max() + margin, edge)


def _distances(cloud: Cloud, radius_m: float, samples: Passes) -> tuple[Array, Array]:
    """Times across the window and the distance at each, with a row for each sample, on the true dynamics."""
    edge = cloud.half_window_s
    shared = np.linspace(*_pass_span_s(cloud, radius_m, samples), _TIMES)
    # On a straight pass the distance is R cosh(u) at the time (R/v) sinh(u), so even steps in u suit a log axis.
    dip_s = radius_m / max(samples.speed_mps.max(), radius_m / edge)
    offsets_s = dip_s * np.sinh(np.linspace(-1, 1, _TIMES) * np.arcsinh(2 * edge / dip_s))
    own = np.clip(samples.closest_s[:, None] + offsets_s, -edge, edge)
    times = np.sort(np.hstack([np.tile(shared, (len(own), 1)), own]))
    first, second = (
        propagate(cloud.forces, np.repeat(states, times.shape[1], axis=1), times.ravel())
        for states in cloud.states(samples.inputs)
    )
    return times, np.linalg.norm((second - first)[:3], axis=0).reshape(times.shape)


def _joined(rows: Array) -> Array:
    """Many lines as one trace, with a gap after each."""
    return np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan).ravel().astype(np.float32)


def _rate(scenario: Scenario, unit_s: float) -> tuple[list[style.Trace], str]:
    """The curve if there is one, and a sentence on it. A doubtful curve is dotted, and has no shaded area."""
    try:
        times_s, rate_per_s = rate.against_time(scenario)
    except NotApplicable as reason:
        return [], sentence(reason)
    estimate, colour = probability(scenario, "rate"), METHODS["rate"].colour
    trace = style.curve("Collision rate", times_s / unit_s, rate_per_s, colour, 1.5, showlegend=False, yaxis="y2")
    doubt = "" if estimate.trusted else f" ✗ Here the result is doubtful. {estimate.notes[0]}"
    if is_negligible(estimate):
        return [], f"The collision rate is negligible throughout.{doubt}"
    if doubt:
        trace |= {"name": "Collision rate (doubtful)", "line": trace["line"] | {"dash": "dot"}}
    else:
        trace |= {"fill": "tozeroy", "fillcolor": style.faded(colour, 0.25)}
    return [trace], (
        "The area under the collision rate is the expected number of collisions. "
        f"That is Pc, unless a sample can collide twice or starts inside the radius.{doubt}"
    )


def draw_distances(scenario: Scenario) -> tuple[Chart, str]:
    """The chart, and how to read it."""
    cloud, radius_m = cloud_of(scenario), scenario.radius_m
    samples = sample_passes(scenario, _SAMPLES)
    times_s, distances_m = _distances(cloud, radius_m, samples)
    start_s, end_s = _pass_span_s(cloud, radius_m, samples)
    unit, unit_s = time_unit((end_s - start_s) / 2)
    in_view = (start_s <= times_s) & (times_s <= end_s)
    top_m = 1.3 * np.nanmax(distances_m[in_view], initial=2 * radius_m)
    floor_m = max(samples.closest_m.min() / 2, radius_m / 10)  # Any deeper dip is a collision all the same.
    bottom_m = radius_m / 100  # This is out of sight, and stands for zero on the logarithmic axis.

    def lines(name: str, chosen: Array, colour: str, width: float) -> style.Trace:
        heights = np.maximum(distances_m[chosen], bottom_m)
        return style.curve(name, _joined(times_s[chosen] / unit_s), _joined(heights), colour, width)

    edge, grey = cloud.half_window_s / unit_s, METHODS["mc"].colour
    band = [-edge, edge, edge, -edge], [bottom_m, bottom_m, radius_m, radius_m]
    rates, on_rate = _rate(scenario, unit_s)
    traces = [
        style.area("Radius", *band, style.COLLISION, 0.25, meta=style.GUIDE, showlegend=False),
        lines("Samples that miss", ~samples.collides, style.faded(grey, 0.5), 1),
        lines("Selected collisions" if samples.added else "Samples that collide", samples.collides, _HIT, 1.5),
        style.dots("Closest approach", samples.closest_s / unit_s, samples.closest_m, style.INK, 4, showlegend=False),
        *rates,
    ]
    x = style.axis(f"Time from closest approach ({unit})", ends=(start_s / unit_s, end_s / unit_s))
    y = style.plain_axis("Distance (m)", True, (floor_m, top_m))
    corner = {"xref": "paper", "x": 0, "yanchor": "top"}
    notes = [style.label("Collision", y=np.log10(radius_m), **corner)] if floor_m < radius_m else []
    beneath = {}
    if rates:
        x["anchor"], y["domain"] = "y2", _UPPER
        beneath["yaxis2"] = style.axis("Rate (1/s)", domain=_LOWER, rangemode="tozero", nticks=3)
        notes.append(style.label(rates[0]["name"], yref="y2 domain", y=1, **corner))
    kind = "The objects pass each other once." if cloud.is_brief else "This encounter is not one brief pass."
    return style.chart(traces, x | {"zeroline": False}, y, annotations=notes, **beneath), f"{kind} {on_rate}"


def distance_against_time(scenario: Scenario) -> go.Figure:
    """The distance between the objects for a few dozen samples, and beneath it the collision rate.

    A sample collides where its line dips below the radius. The area under the rate is the expected number of
    collisions, which is Pc unless a sample can collide twice or starts inside the radius. The lines cover the whole
    window; for a brief encounter the figure opens on the pass itself. If few samples collide, a search adds some that
    do, and the legend calls them selected.

    Parameters
    ----------
    scenario : Scenario
        The encounter. The figure says so if the rate is doubtful, or if it has none for want of normal errors.

    Examples
    --------
    >>> distance_against_time(pcx.load("paper:11")).layout.xaxis.title.text
    'Time from closest approach (min)'
    """
    chart, remark = draw_distances(require_scenario(scenario))
    return with_remark(chart.figure(), remark)
