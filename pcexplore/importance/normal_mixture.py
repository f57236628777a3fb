"""A proposal that is a mixture of normal distributions, for collisions that no single region describes.

There are two ways to place its components. `along_window` puts one at each time of a slow encounter when the
collision rate matters. `cross_entropy` closes in on collisions that no linear model finds, such as those in the corner
of a bounded distribution.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from .. import progress
from ..encounter.cloud import Cloud
from ..encounter.collisions import padded_laws
from ..inputs.laws import Law, all_normal, from_normals, to_normals
from ..inputs.most_probable import leading_axes, transform_slopes
from ..numerics import CACHED_POINTS, FEW_SAMPLES, MOST_STEPS, NEGLIGIBLE_DEVIATIONS, TINY, Array
from ..rate.flux import LinearModels, flux_on
from .regions import LARGEST_LOG

_SLOPE_STEP = 1e-5  # A density needs the exact dy/dz, so this step in z is far inside one entry of a table.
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
        shares, errors = (
            np.outer([1 - _WIDE_SHARE, _WIDE_SHARE], shares).ravel(),
            np.vstack([errors, _WIDENING * errors]),
        )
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
        off_bounds = transform_slopes(self._laws, z, _SLOPE_STEP) > _LEAST_SLOPE
        return z, (in_range & off_bounds).all(axis=0)

    def _logs(self, z: Array) -> Array:
        """ln(share · q/φ), with shape (components, samples)."""
        y = from_normals(self._laws, z)
        logs = (np.log(self._shares) + self._log_heights)[:, None]
        logs = logs - np.sum((self._rows @ y + self._offset) ** 2, axis=1) / 2
        if self._normal:
            return logs + np.sum((self._axes @ y) ** 2, axis=1) / 2
        # An input's own density is φ(z) / (dy/dz).
        slopes = np.maximum(transform_slopes(self._laws, z, _SLOPE_STEP), TINY)
        logs += self._axes.sum(axis=1) @ (z**2 / 2 + np.log(slopes))
        return logs + self._shifts @ z - np.sum(self._shifts**2, axis=1, keepdims=True) / 2

    def ratio(self, z: Array) -> Array:
        """q(z) / φ(z)."""
        logs = np.empty(z.shape[1])
        for first in range(0, logs.size, CACHED_POINTS):
            each = self._logs(z[:, first : first + CACHED_POINTS])
            highest = each.max(axis=0)
            logs[first : first + CACHED_POINTS] = highest + np.log(np.exp(each - highest).sum(axis=0))
        return np.exp(np.minimum(logs, LARGEST_LOG))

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
    flux, laws = flux_on(cloud, radius_m), padded_laws(cloud)
    mass = flux.rate * flux.spans_s
    mass[0] += flux.at_start
    used = np.flatnonzero(mass > np.exp(-(NEGLIGIBLE_DEVIATIONS**2) / 2) * mass.sum())
    if not used.size:
        return None
    models = flux.models.rows(used)
    jacobians = models.sizes_m[..., None] * models.directions
    jacobians = np.pad(jacobians, ((0, 0), (0, 0), (0, len(laws) - len(cloud.laws))))
    travel = _velocity_moment(models) * flux.spans_s[used, None, None] ** 2
    errors = _BALL_VARIANCE * (radius_m**2 * np.eye(3) + travel) + _bend(models, cloud)
    return NormalMixture(laws, mass[used], models.mean_m, jacobians, errors)


def _velocity_moment(models: LinearModels) -> Array:
    """E[v vᵀ] at each time, given the position about which the model is made."""
    mean = models.velocity_mps[..., None] + models.slopes_mps @ models.z[..., None]
    free = models.slopes_mps - models.slopes_mps @ models.directions.mT @ models.directions
    return mean @ mean.mT + free @ free.mT


def _bend(models: LinearModels, cloud: Cloud) -> Array:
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
