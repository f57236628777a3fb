"""Integrals of a three-dimensional normal density over a sphere, however thin or far the cloud is.

Everything is in the cloud's principal axes, the widest first, with one row a cloud.

Let x* be the sphere's most probable point, and λ its Lagrange multiplier. On the sphere,

    Σ (xᵢ − μᵢ)²/σᵢ²  =  β² + Σ (1/σᵢ² + λ)(xᵢ − x*ᵢ)²,

so the density there is a bell about x*. Gauss rules are laid on the part that the bell covers.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array

_BELL_WIDTHS = 5.0  # the bell is cut at e^(−12.5) of its height
_NODES = 14  # in latitude and in longitude, in each octant
_NEWTON_STEPS = 60
_OCTANTS = np.array([[x, y, z] for x in (1.0, -1.0) for y in (1.0, -1.0) for z in (1.0, -1.0)])
_POINTS, _WEIGHTS = special.roots_sh_legendre(_NODES)  # on (0, 1)


class Summit(NamedTuple):
    """The most probable point of the sphere."""

    point: Array  # x*
    multiplier: Array  # λ, which is negative if the mean is inside
    precision: Array  # 1/σ² + λ
    deviations: Array  # β, from the mean to x*, with the sign of λ


def summit(mean: Array, sigma: Array, radius: float) -> Summit:
    """Solve  |x*| = radius  with  x*ᵢ = μᵢ / (1 + λσᵢ²),  by Newton's method on 1/|x*|.

    That is concave in λ, so the steps rise to the root from any start below it.
    """
    # A mean that is exactly off the widest axis would leave two summits to choose from.
    nudge = np.array([1e-9 * radius, 0, 0])
    pull = np.where(np.abs(mean) < nudge, nudge, mean) / sigma**2
    excess = 1 / sigma**2 - 1 / sigma[:, :1] ** 2
    widest = np.max(np.abs(pull) / radius - excess, axis=1, keepdims=True)  # 1/σ₁² + λ
    for _ in range(_NEWTON_STEPS):
        point = pull / (excess + widest)
        square = np.sum(point**2, axis=1, keepdims=True)
        overshoot = np.sqrt(square) / radius - 1
        if not np.any(overshoot > 1e-11):
            break
        widest = widest + overshoot * square / np.sum(point**2 / (excess + widest), axis=1, keepdims=True)
    multiplier = widest[:, 0] - 1 / sigma[:, 0] ** 2
    return Summit(point, multiplier, excess + widest, multiplier * np.linalg.norm(sigma * point, axis=1))


class Patches(NamedTuple):
    """A rule on each octant that matters: Σ weights·f(points) is ∮ f p dA."""

    owner: Array  # the cloud of each patch
    points: Array  # (patch, axis, node)
    weights: Array  # (patch, node)


def _gauss(low: Array, high: Array) -> tuple[Array, Array]:
    length = np.maximum(high - low, 0)[..., None]
    return low[..., None] + length * _POINTS, length * _WEIGHTS


def _angles(sines: tuple[Array, Array], cosines: tuple[Array, Array]) -> tuple[Array, Array]:
    """The part of a quarter turn where both the sine and the cosine are within their limits."""
    least_sin, most_sin, least_cos, most_cos = (np.clip(x, 0, 1) for x in (*sines, *cosines))
    return np.maximum(np.arcsin(least_sin), np.arccos(most_cos)), np.minimum(np.arcsin(most_sin), np.arccos(least_cos))


def patches(sigma: Array, top: Summit, radius: float) -> Patches:
    """Latitude runs along the thinnest axis. Within an octant each coordinate is monotonic in each angle."""
    centre = _OCTANTS * top.point[:, None] / radius
    half = _BELL_WIDTHS / np.sqrt(top.precision)[:, None] / radius
    low, high = np.maximum(centre - half, 0), np.minimum(centre + half, 1)
    owner, octant = np.nonzero((low < high).all(axis=2))
    low, high = low[owner, octant].T, high[owner, octant].T
    latitude, latitude_weights = _gauss(*_angles((low[2], high[2]), (np.hypot(*low[:2]), np.hypot(*high[:2]))))
    ring = np.cos(latitude)
    low, high = low[..., None] / ring, high[..., None] / ring
    longitude, longitude_weights = _gauss(*_angles((low[1], high[1]), (low[0], high[0])))
    height = np.broadcast_to(np.sin(latitude)[..., None], longitude.shape)
    unit = np.stack([ring[..., None] * np.cos(longitude), ring[..., None] * np.sin(longitude), height], axis=1)
    points = unit.reshape(owner.size, 3, _NODES**2) * (radius * _OCTANTS[octant, :, None])
    areas = (radius**2 * ring * latitude_weights)[..., None] * longitude_weights
    bell = np.einsum("pi,pin->pn", top.precision[owner], (points - top.point[owner, :, None]) ** 2)
    peak = np.exp(-(top.deviations**2) / 2) / ((2 * np.pi) ** 1.5 * sigma.prod(axis=1))
    return Patches(owner, points, areas.reshape(bell.shape) * peak[owner, None] * np.exp(-bell / 2))


def ball_mass(mean: Array, sigma: Array, radius: float) -> float:
    """The probability that one cloud is inside the sphere: the integral of ∮ p dA over the radius."""
    top = summit(mean[None], sigma[None], radius)
    level = np.hypot(max(top.deviations[0], 0), _BELL_WIDTHS + 1)
    # Break the range where each axis's own bell rises and falls, as a thin one makes a sharp step.
    ends = np.abs(mean) + level * np.linspace(-1, 1, 5)[:, None] * sigma
    corners = [np.linalg.norm(np.maximum(ends, 0)[:, first:], axis=1) for first in range(3)]
    breaks = np.unique(np.clip(np.concatenate([[0, radius], *corners]), 0, radius))
    radii, weights = (x.ravel() for x in _gauss(breaks[:-1], breaks[1:]))
    scaled = sigma / radii[:, None]
    shells = patches(scaled, summit(mean / radii[:, None], scaled, 1.0), 1.0)
    return float(shells.weights.sum(axis=1) @ (weights / radii)[shells.owner])
