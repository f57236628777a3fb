"""The densities q from which samples are taken. Each can `draw` samples, and give q/φ at any point."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .. import progress
from ..encounter.cloud import Cloud
from ..encounter.collisions import padded_laws
from ..inputs.laws import Law, all_normal, from_normals, to_normals
from ..inputs.most_probable import (
    Ellipse,
    Miss,
    SearchPoint,
    TruncatedNormal,
    leading_axes,
    sphere_point,
    transform_slopes,
)
from ..numerics import (
    CACHED_POINTS,
    FEW_SAMPLES,
    FEW_STEPS,
    FLOAT_NOISE,
    HUGE,
    MOST_STEPS,
    NEGLIGIBLE_DEVIATIONS,
    TINY,
    Array,
)
from ..rate import LinearModels, rate_on_cloud

# A region about one most probable collision, whose samples are placed straight inside the collision ball.


class Variant(NamedTuple):
    """One way in which a region samples u. Each is a component of the sampler's mixture."""

    margin: float  # This enlarges the ball, to allow for the linear model's error.
    shifted: bool  # Whether u is centred on the most probable point, and not on zero.
    share: float  # Its share of the region's samples, before the shares are fitted.


VARIANTS = (
    Variant(1, False, 0.4),
    Variant(1.03, True, 0.25),
    Variant(1.5, True, 0.25),
    Variant(1e9, True, 0.1),  # This one ignores the model, and so covers the samples for which it failed.
)
FIRST_SHARES = np.array([variant.share for variant in VARIANTS])

_LARGEST_LOG = 690.0  # The exponential of this is still a float.
# This share of the samples of w has this variance. Under a heavy tail, they find collisions far from the region's own.
_WIDE_W_SHARE, _WIDE_W_VARIANCE = 0.1, 1.8
_PULL = 0.05  # Moving u by one standard deviation costs this many squared radii: too little to hold it off the ball.
_SETTLED = 0.3  # A step that moves the miss by less than this many radii is within the linear model's range.
_BACKTRACK = 3.0  # A step that made things worse is divided by this.
_LONGEST_STEP = 3.0  # A step is at most this many standard deviations, plus the way already come.


class Region:
    """A proposal that splits z into u, the two directions that move the miss most, and the rest, w.

    A sample takes w from a normal about the collision, solves for the u that brings the miss to zero, and
    linearises there. It then takes u from the ellipse that the linear model puts in the ball: u2 within the ellipse's
    span, and u1 within its chord. With the standard normal density φ and a variant's shift s,

        q(z) = q(w) · φ(u2 − s2) / P(span) · φ(u1 − s1) / P(chord).

    Only the efficiency depends on the solution for u: this density is exact whatever that is.
    """

    def __init__(self, miss: Miss, laws: Sequence[Law], point: SearchPoint, radius: float) -> None:
        jacobian = point.jacobian * transform_slopes(laws, point.z[:, None])[:, 0]
        self._axes, self._laws = leading_axes(jacobian, laws)
        self._solver = _Solver(miss, self._laws, self._axes, point, radius)
        centre = self._axes.T @ point.z
        self._radii = radius * np.array([variant.margin for variant in VARIANTS])
        self._shifts = np.outer(centre[:2], [variant.shifted for variant in VARIANTS])
        self._mean = centre[2:, None]  # of w

    def draw(self, uniforms: Array, variants: Array) -> tuple[Array, Array, Ellipse]:
        """Samples z from uniforms of shape (inputs + 1, samples), and from the number of each sample's variant.

        Also returns whether each sample exists, since its ellipse may be empty, and the ellipses.
        """
        for_u1, for_u2, for_width = uniforms[:3]
        deviation = np.where(for_width < _WIDE_W_SHARE, np.sqrt(_WIDE_W_VARIANCE), 1)
        w = self._mean + deviation * special.ndtri(uniforms[3:])
        ellipse = self._solver.ellipse(w)
        radius, shift = self._radii[variants], self._shifts[:, variants]
        span = TruncatedNormal(self._laws[1], ellipse.span(radius), shift[1])
        z2 = span.draw(for_u2)
        chord = TruncatedNormal(self._laws[0], ellipse.chord(radius, self._laws[1].from_normal(z2)), shift[0])
        z = self._axes @ np.vstack([chord.draw(for_u1), z2, w])
        return z, (span.mass > 0) & (chord.mass > 0), ellipse

    def ratios(self, z: Array, ellipse: Ellipse | None = None) -> Array:
        """q(z) / φ(z), with shape (variants, samples). Giving the ellipses from `draw` saves finding them again."""
        turned = self._axes.T @ z
        (z1, z2), w = turned[:2], turned[2:]
        ellipse = ellipse or self._solver.ellipse(w)
        radius, shift = self._radii[:, None], self._shifts[:, :, None]
        span = TruncatedNormal(self._laws[1], ellipse.span(radius), shift[1])
        chord = TruncatedNormal(self._laws[0], ellipse.chord(radius, self._laws[1].from_normal(z2)), shift[0])
        inside = (span.low < z2) & (z2 < span.high) & (chord.low < z1) & (z1 < chord.high)
        square = np.sum((w - self._mean) ** 2, axis=0)
        narrow = np.log(1 - _WIDE_W_SHARE) - square / 2
        wide = np.log(_WIDE_W_SHARE / _WIDE_W_VARIANCE ** (len(w) / 2)) - square / 2 / _WIDE_W_VARIANCE
        log_ratio = np.logaddexp(narrow, wide) + np.sum(w**2, axis=0) / 2  # This is ln q(w)/φ(w).
        log_ratio = log_ratio + np.sum(shift * (turned[:2, None] - shift / 2), axis=0)
        log_ratio -= np.log(np.maximum([span.mass, chord.mass], TINY)).sum(axis=0)
        return np.where(inside, np.exp(np.minimum(log_ratio, _LARGEST_LOG)), 0)


class _Solver:
    """The Gauss-Newton method for the u that minimises  |miss(u, w)|² + pull·|u − centre|²,  for many w at once.

    The weak pull holds any direction of u that barely moves the miss. `axes` turn (u, w) into inputs.
    """

    def __init__(self, miss: Miss, laws: Sequence[Law], axes: Array, point: SearchPoint, radius: float) -> None:
        self._miss, self._laws, self._axes, self._radius = miss, laws, axes, radius
        self._label, self._centre = point.label, (axes.T @ point.z)[:2]
        self._first_slopes = (point.jacobian @ axes[:, :2]).T[:, :, None]
        self._steps = 1 / np.linalg.norm(axes[:, :2].T / miss.steps, axis=1)
        self._pull = _PULL * radius**2

    def ellipse(self, w: Array) -> Ellipse:
        """The miss as a linear function of u, about each sample's best u.

        The first step borrows the slopes of the region's point. After it, each sample takes its own:
        a step that lowers the cost is kept, and any other is shortened and tried again.
        """
        count = w.shape[1]
        y = from_normals(self._laws, np.vstack([np.tile(self._centre[:, None], count), w]))
        centre = y[:2].copy()
        values, labels = self._miss.at(self._axes @ y, np.full(count, self._label))
        step = self._newton_step(values, self._first_slopes, np.zeros((2, count)))
        # The best model so far is base + columns·u. A sample that never gets one is infinitely far from the ball.
        base = np.full(values.shape, HUGE * self._radius)
        columns = np.zeros((2, *base.shape))
        cost, active, labels = np.full(count, np.inf), np.arange(count), labels.copy()
        for _ in range(FEW_STEPS):
            progress.tick()
            trial = y[:, active]
            trial[:2] += step[:, active]
            values, slopes, found = self._linearised(trial, labels[active])
            offset = trial[:2] - centre[:, active]
            trial_cost = np.sum(values**2, axis=0) + self._pull * np.sum(offset**2, axis=0)
            better = (trial_cost < cost[active]) & np.isfinite(slopes).all(axis=(0, 1))
            step[:, active[~better]] /= _BACKTRACK

            kept, values, slopes = active[better], values[:, better], slopes[..., better]
            y[:, kept], cost[kept], labels[kept] = trial[:, better], trial_cost[better], found[better]
            base[:, kept], columns[..., kept] = values - np.sum(slopes * y[:2, None, kept], axis=0), slopes
            step[:, kept] = self._newton_step(values, slopes, offset[:, better])

            moved = np.linalg.norm(np.sum(columns[..., active] * step[:, None, active], axis=0), axis=0)
            active = active[(moved > _SETTLED * self._radius) | np.isinf(cost[active])]
            if not active.size:
                break
        return Ellipse(base, *columns)

    def _linearised(self, y: Array, labels: Array) -> tuple[Array, Array, Array]:
        """The miss, (components, samples), its slopes along u1 and u2, stacked on a first axis, and the labels."""
        points = self._axes @ y
        values, labels = self._miss.at(points, labels)
        first, second = (self._axes[:, :2] * self._steps).T[:, :, None]
        nearby = np.hstack([points + first, points - first, points + second])
        ahead, behind, aside = np.hsplit(self._miss.at(nearby, np.tile(labels, 3))[0], 3)
        return values, np.array([(ahead - behind) / 2, aside - values]) / self._steps[:, None, None], labels

    def _newton_step(self, values: Array, slopes: Array, offset: Array) -> Array:
        """Solve  (SᵀS + pull·I) step = −(Sᵀ miss + pull·offset)  by Cramer's rule, for the slopes S."""
        # The slight increase keeps the determinant positive when the two slopes are parallel.
        g11, g22 = np.sum(slopes**2, axis=1) * (1 + FLOAT_NOISE) + self._pull
        g12 = np.sum(slopes[0] * slopes[1], axis=0)
        r1, r2 = np.sum(slopes * values, axis=1) + self._pull * offset
        step = np.array([g12 * r2 - g22 * r1, g12 * r1 - g11 * r2]) / (g11 * g22 - g12**2)
        longest = _LONGEST_STEP + np.linalg.norm(offset, axis=0)
        return step * longest / np.maximum(np.linalg.norm(step, axis=0), longest)


# A mixture of normal distributions, for collisions that no single region describes.
#
# There are two ways to place its components. `along_window` puts one at each time of a slow encounter when the
# collision rate matters. `cross_entropy` closes in on collisions that no linear model finds, such as those in the
# corner of a bounded distribution.


_EXACT_SLOPE_STEP = 1e-5  # A density needs the exact dy/dz, so this step in z is far inside one entry of a table.
_LEAST_SLOPE = 1e-10  # Where dy/dz is below this, an input is on its bound, but for rounding.
_OTHER_DEVIATION = 1.4  # A normal that stands in for another distribution is this much wider, to cover its tails.
_LARGEST_FIRST_SHIFT = 2.0  # Beyond this, a normal distribution is a poor guide to another one.
_HALF_WAY_HITS = 20  # A fit to this many hits is believed as much as the first guess.
_WIDE_SHARE, _WIDENING = 0.25, 6.0  # Each component has a twin with this many times its error, to bound the weights.
_BALL_VARIANCE = 0.4  # In squared radii: twice that of an even spread through the ball, so as to reach its surface.
_KEPT = 0.5  # Each component keeps this much of its first share, so that none is starved.
_LEVEL_SAMPLES, _ELITE_SHARE = 4096, 0.25  # This leaves about ten samples for each term of the largest covariance.
_LAST_LEVELS = 3  # The fit takes this many levels to settle, once the samples have reached the ball.
_HEAVIEST = 0.02  # No sample has more than this share of a fit's weight, or the covariance could collapse.


def credibility(effective_hits: Any) -> Any:
    """How far, from 0 to 1, to move a proposal towards the one that is fitted to this many hits."""
    return effective_hits / (effective_hits + _HALF_WAY_HITS)


class NormalMixture:
    """Each component is the distribution of the inputs y, given that a linear miss  m + J y  was measured as zero.

    A component splits y into u, the directions that move its miss, and the rest, w. A sample takes w from its own
    distribution, with its standard normals shifted by s. It then takes u from a normal distribution: with the columns
    Jᵤ and Jw, and the covariance E of the measurement's error,

        precision = I + Jᵤᵀ E⁻¹ Jᵤ,     mean = −precision⁻¹ Jᵤᵀ E⁻¹ (m + Jw w).

    Normal inputs are rotated so that Jw = 0, and need no shift. Every array has a row for each component: the rows of
    `misses`, `jacobians` and `errors` are m, J and E.
    """

    def __init__(self, laws: Sequence[Law], shares: Array, misses: Array, jacobians: Array, errors: Array) -> None:
        shares = np.outer([1 - _WIDE_SHARE, _WIDE_SHARE], shares).ravel()
        errors = np.vstack([errors, _WIDENING * errors])
        misses, jacobians = np.vstack([misses, misses]), np.vstack([jacobians, jacobians])
        self._laws, self._shares, self._normal = laws, shares / shares.sum(), all_normal(laws)
        self._first_shares = self._shares
        rank = min(jacobians.shape[1:])
        self._axes = np.array([leading_axes(jacobian, laws)[0][:, :rank].T for jacobian in jacobians])
        self._rest = np.eye(len(laws)) - self._axes.mT @ self._axes  # projects y on w
        # The precision is whitenᵀ whiten. QR finds that without squaring a thin component's condition number.
        unmix = np.linalg.inv(np.linalg.cholesky(errors))
        prior = np.tile(np.eye(rank) / (1 if self._normal else _OTHER_DEVIATION), (len(shares), 1, 1))
        turn, whiten = np.linalg.qr(np.concatenate([prior, unmix @ jacobians @ self._axes.mT], axis=1))
        pull = turn[:, rank:].mT @ unmix
        # rows·y + offset, which is u less its mean in standard units, is a standard normal.
        self._rows, self._offset = whiten @ self._axes + pull @ jacobians @ self._rest, pull @ misses[..., None]
        self._spread = np.linalg.inv(whiten)
        self._log_heights = np.log(np.abs(np.diagonal(whiten, axis1=1, axis2=2))).sum(axis=1)
        likeliest = -jacobians.mT @ np.linalg.solve(jacobians @ jacobians.mT + errors, misses[..., None])
        self._shifts = np.clip((self._rest @ likeliest)[..., 0], -_LARGEST_FIRST_SHIFT, _LARGEST_FIRST_SHIFT)

    def draw(self, uniforms: Array) -> tuple[Array, Array]:
        """Samples z from uniforms of shape (inputs + 1, samples), and whether each is within the inputs' bounds."""
        component = np.searchsorted(np.cumsum(self._shares)[:-1], uniforms[0])
        free, axes = special.ndtri(uniforms[1:]), self._axes[component]
        y = from_normals(self._laws, free + self._shifts[component].T)
        wanted = np.einsum("nik,kn->ni", axes, free)
        found = np.einsum("nik,kn->ni", self._rows[component], y) + self._offset[component, :, 0]
        y = y + np.einsum("nik,ni->kn", axes, np.einsum("nij,nj->ni", self._spread[component], wanted - found))
        z = to_normals(self._laws, y)
        in_range = np.isclose(from_normals(self._laws, z), y)
        off_bounds = transform_slopes(self._laws, z, _EXACT_SLOPE_STEP) > _LEAST_SLOPE
        return z, (in_range & off_bounds).all(axis=0)

    def _logs(self, z: Array) -> Array:
        """ln(share · q/φ), with shape (components, samples)."""
        y = from_normals(self._laws, z)
        logs = (np.log(self._shares) + self._log_heights)[:, None]
        logs = logs - np.sum((self._rows @ y + self._offset) ** 2, axis=1) / 2
        if self._normal:
            return logs + np.sum((self._axes @ y) ** 2, axis=1) / 2
        # An input's own density is φ(z) / (dy/dz).
        slopes = np.maximum(transform_slopes(self._laws, z, _EXACT_SLOPE_STEP), TINY)
        logs += self._axes.sum(axis=1) @ (z**2 / 2 + np.log(slopes))
        return logs + self._shifts @ z - np.sum(self._shifts**2, axis=1, keepdims=True) / 2

    def ratio(self, z: Array) -> Array:
        """q(z) / φ(z)."""
        logs = np.empty(z.shape[1])
        for first in range(0, logs.size, CACHED_POINTS):
            each = self._logs(z[:, first : first + CACHED_POINTS])
            highest = each.max(axis=0)
            logs[first : first + CACHED_POINTS] = highest + np.log(np.exp(each - highest).sum(axis=0))
        return np.exp(np.minimum(logs, _LARGEST_LOG))

    def adapt(self, z: Array, weights: Array) -> None:
        """Move each component's share and shift towards the weighted hits that it explains.

        Both were found for normal inputs, and are right for those already.
        """
        if self._normal:
            return
        explained = special.softmax(self._logs(z), axis=0) * weights
        mass = explained.sum(axis=1) + TINY
        explained /= mass[:, None]
        effective = explained.sum(axis=1) ** 2 / (np.sum(explained**2, axis=1) + TINY)
        trust = credibility(effective)
        means = (self._rest @ (explained @ z.T)[..., None])[..., 0]
        self._shifts += (means - self._shifts) * trust[:, None]
        self._shares = _KEPT * self._first_shares + (1 - _KEPT) * mass / mass.sum()


def along_window(cloud: Cloud, radius_m: float) -> NormalMixture | None:
    """Components at each time when the collision rate matters, or None if it never does.

    Each is the distribution of the inputs, given that the relative position was measured as zero at that time. The
    measurement's error is a share of the radius, plus the motion over the span of time that the component stands for,
    plus what the linear model leaves out.
    """
    rate, laws = rate_on_cloud(cloud, radius_m), padded_laws(cloud)
    mass = rate.per_second * rate.spans_s
    mass[0] += rate.at_start
    used = np.flatnonzero(mass > np.exp(-(NEGLIGIBLE_DEVIATIONS**2) / 2) * mass.sum())
    if not used.size:
        return None
    models = rate.models.rows(used)
    jacobians = models.sizes_m[..., None] * models.directions
    jacobians = np.pad(jacobians, ((0, 0), (0, 0), (0, len(laws) - len(cloud.laws))))
    travel = _velocity_moment(models) * rate.spans_s[used, None, None] ** 2
    # If the cloud only grazes the ball, its collisions lie in a thin cap. Lagrange's multiplier is 1/variance there.
    multiplier = np.maximum(sphere_point(models.mean_m, models.sigma_m, radius_m).multiplier, 0)
    in_ball = np.eye(3) / (1 / (_BALL_VARIANCE * radius_m**2) + multiplier)[:, None, None]
    errors = in_ball + _BALL_VARIANCE * travel + _model_error_moment(models, cloud)
    return NormalMixture(laws, mass[used], models.mean_m, jacobians, errors)


def _velocity_moment(models: LinearModels) -> Array:
    """E[v vᵀ] at each time, given the position about which the model is made."""
    mean = models.velocity_mps[..., None] + models.slopes_mps @ models.z[..., None]
    free = models.slopes_mps - models.slopes_mps @ models.directions.mT @ models.directions
    return mean @ mean.mT + free @ free.mT


def _model_error_moment(models: LinearModels, cloud: Cloud) -> Array:
    """E[e eᵀ] at each time for the model's error e in position, over the inputs that it says do not move it."""
    free = np.random.default_rng(0).standard_normal((len(cloud.laws), FEW_SAMPLES))
    idle = free - models.directions.mT @ models.directions @ free
    z = models.z[..., None] + np.pad(idle, ((0, 0), (0, 0), (1, 0)))  # (times, inputs, the centre and the probes)
    true = cloud.relative(np.hstack(list(z)), np.repeat(models.time_s, FEW_SAMPLES + 1))[:3]
    true = models.turn @ true.reshape(3, models.time_s.size, -1).swapaxes(0, 1)
    error = np.nan_to_num(true[..., 1:] - true[..., :1])
    return error @ error.mT / FEW_SAMPLES


def cross_entropy(
    distance: Callable[[Array], Array], laws: Sequence[Law], radius: float, seed: int
) -> NormalMixture | None:
    """The cross-entropy method: fit a normal to the closest samples, sample from that, and repeat until they collide.

    Returns None if the samples stop coming closer before they reach the ball.
    """
    rng, count = np.random.default_rng(seed), len(laws)
    z, weights, arrived = rng.standard_normal((count, _LEVEL_SAMPLES)), np.ones(_LEVEL_SAMPLES), 0
    for _ in range(2 * MOST_STEPS):
        progress.tick()
        y = from_normals(laws, z)
        found = np.nan_to_num(distance(y), nan=np.inf)
        level = np.quantile(found, _ELITE_SHARE, method="lower") if found.size else 0.0
        elite = found < max(level, radius)
        if elite.sum() <= 2 * count:
            return None
        own = np.minimum(weights[elite] / weights[elite].sum(), _HEAVIEST)
        mean, covariance = np.average(y[:, elite], 1, own), np.cov(y[:, elite], aweights=own)
        # A component whose miss is y − mean, measured with this covariance, is that normal.
        try:
            mixture = NormalMixture(laws, np.ones(1), -mean[None], np.eye(count)[None], covariance[None])
        except np.linalg.LinAlgError:
            return None
        arrived += level < radius
        if arrived == _LAST_LEVELS:
            return mixture
        z, placed = mixture.draw(rng.random((count + 1, _LEVEL_SAMPLES)))
        z = z[:, placed]
        weights = 1 / mixture.ratio(z)
    return None
