"""A proposal of many normal bells, for a colliding region that is too long and bent for one."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..arrays import Array
from ..inputs.laws import Law, all_normal, from_normals
from ..inputs.most_probable import transform_slopes
from ..inputs.slices import leading_axes

_AT_ONCE = 512  # draws, so that their table against the bells stays in cache
_SLOPE_STEP = 1e-5  # in z: far inside one entry of a tabulated law
_LEAST_SLOPE = 1e-10  # of dy/dz: below it an input is on its bound, but for rounding
_LARGEST_LOG = 690.0  # within the range of a float
_OTHER_DEVIATION = 1.4  # of the normal that stands in for another law: wider, to cover its tails
_LARGEST_FIRST_SHIFT = 2.0  # a normal law is a poor guide to another one beyond this
_DRAWS_A_SHIFT = 10  # effective hits that move a bell's shift half way to their mean
_KEPT = 0.5  # of a bell's first share, so that none is starved


class Bells:
    """Each bell is the law of the inputs y, given that a linear miss  m + J y  was measured as zero.

    It splits y into u, the directions that move its miss, and the rest, w. A draw takes w from its
    own law, with its unit normals shifted by s. It then takes u from a normal: with the columns Jᵤ
    and Jw, and the covariance E of the measurement's error,

        precision = I + Jᵤᵀ E⁻¹ Jᵤ,     mean = −precision⁻¹ Jᵤᵀ E⁻¹ (m + Jw w).

    Normal inputs are rotated so that Jw = 0, and need no shift. Every array has one row a bell.
    """

    def __init__(self, laws: Sequence[Law], shares: Array, misses: Array, jacobians: Array, errors: Array) -> None:
        self._laws, self._shares, self._normal = laws, shares / shares.sum(), all_normal(laws)
        self._first_shares = self._shares
        rank = min(jacobians.shape[1:])
        self._axes = np.array([leading_axes(jacobian, laws)[0][:, :rank].T for jacobian in jacobians])
        self._rest = np.eye(len(laws)) - self._axes.mT @ self._axes  # projects y on w
        # The precision is whitenᵀ whiten. QR finds that without squaring a thin bell's condition number.
        unmix = np.linalg.inv(np.linalg.cholesky(errors))
        prior = np.tile(np.eye(rank) / (1 if self._normal else _OTHER_DEVIATION), (len(shares), 1, 1))
        turn, whiten = np.linalg.qr(np.concatenate([prior, unmix @ jacobians @ self._axes.mT], axis=1))
        pull = turn[:, rank:].mT @ unmix
        # rows·y + offset, which is u less its mean in standard units, is a unit normal.
        self._rows, self._offset = whiten @ self._axes + pull @ jacobians @ self._rest, pull @ misses[..., None]
        self._spread = np.linalg.inv(whiten)
        self._log_heights = np.log(np.abs(np.diagonal(whiten, axis1=1, axis2=2))).sum(axis=1)
        likeliest = -jacobians.mT @ np.linalg.solve(jacobians @ jacobians.mT + errors, misses[..., None])
        self._shifts = np.clip((self._rest @ likeliest)[..., 0], -_LARGEST_FIRST_SHIFT, _LARGEST_FIRST_SHIFT)

    def draw(self, uniforms: Array) -> tuple[Array, Array]:
        """z from k + 1 uniforms a column, and whether each is within its law's bounds."""
        bell = np.searchsorted(np.cumsum(self._shares)[:-1], uniforms[0])
        free, axes = special.ndtri(uniforms[1:]), self._axes[bell]
        y = from_normals(self._laws, free + self._shifts[bell].T)
        wanted = np.einsum("nik,kn->ni", axes, free)
        found = np.einsum("nik,kn->ni", self._rows[bell], y) + self._offset[bell, :, 0]
        y = y + np.einsum("nik,ni->kn", axes, np.einsum("nij,nj->ni", self._spread[bell], wanted - found))
        z = np.array([law.to_normal(row) for law, row in zip(self._laws, y, strict=True)])
        inside = np.isclose(from_normals(self._laws, z), y) & (
            transform_slopes(self._laws, z, _SLOPE_STEP) > _LEAST_SLOPE
        )
        return z, inside.all(axis=0)

    def _logs(self, z: Array) -> Array:
        """ln(share · q/φ), with one row a bell."""
        y = from_normals(self._laws, z)
        logs = (np.log(self._shares) + self._log_heights)[:, None]
        logs = logs - np.sum((self._rows @ y + self._offset) ** 2, axis=1) / 2
        if self._normal:
            return logs + np.sum((self._axes @ y) ** 2, axis=1) / 2
        # An input's own density is φ(z) / (dy/dz).
        slopes = np.maximum(transform_slopes(self._laws, z, _SLOPE_STEP), np.finfo(float).tiny)
        logs += self._axes.sum(axis=1) @ (z**2 / 2 + np.log(slopes))
        return logs + self._shifts @ z - np.sum(self._shifts**2, axis=1, keepdims=True) / 2

    def ratio(self, z: Array) -> Array:
        """q(z) / φ(z)."""
        logs = np.empty(z.shape[1])
        for first in range(0, logs.size, _AT_ONCE):
            each = self._logs(z[:, first : first + _AT_ONCE])
            highest = each.max(axis=0)
            logs[first : first + _AT_ONCE] = highest + np.log(np.exp(each - highest).sum(axis=0))
        return np.exp(np.minimum(logs, _LARGEST_LOG))

    def adapt(self, z: Array, weights: Array) -> None:
        """Move each bell's share and shift towards the weighted hits that it explains.

        Both were found for normal inputs, and are right for those already.
        """
        if self._normal:
            return
        explained = special.softmax(self._logs(z), axis=0) * weights
        mass = explained.sum(axis=1) + np.finfo(float).tiny
        explained /= mass[:, None]
        squares = np.sum(explained**2, axis=1)  # one over the effective number
        trust = explained.sum(axis=1) / (1 + _DRAWS_A_SHIFT * squares)
        means = (self._rest @ (explained @ z.T)[..., None])[..., 0]
        self._shifts += (means - self._shifts) * trust[:, None]
        self._shares = _KEPT * self._first_shares + (1 - _KEPT) * mass / mass.sum()
