"""Integrals of a three-dimensional normal density over a sphere, however thin or far the cloud is.

Everything is in the cloud's principal axes, the widest first, and arrays have a row for each cloud.

Let x* be the sphere's most probable point, and λ its Lagrange multiplier. On the sphere,

    Σ (xᵢ − μᵢ)²/σᵢ²  =  β² + Σ (1/σᵢ² + λ)(xᵢ − x*ᵢ)²,

so the density there is a normal one about x*. Gauss rules are laid only where it is not negligible.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from ..inputs.most_probable import SpherePoint, sphere_point
from ..numerics import NEGLIGIBLE_DEVIATIONS, Array

_NODES = 14  # This many in latitude and in longitude, in each octant, integrate the density to about 0.1%.
_OCTANTS = np.array(list(product((1.0, -1.0), repeat=3)))
_POINTS, _WEIGHTS = special.roots_sh_legendre(_NODES)  # on (0, 1)


class Patches(NamedTuple):
    """A rule on each octant that matters: Σ weights·f(points) is ∮ f p dA."""

    owner: Array  # (patch,): the row of the cloud that it belongs to
    points: Array  # (patch, axis, node)
    weights: Array  # (patch, node)


def _gauss(low: Array, high: Array) -> tuple[Array, Array]:
    length = np.maximum(high - low, 0)[..., None]
    return low[..., None] + length * _POINTS, length * _WEIGHTS


def _angles(sines: tuple[Array, Array], cosines: tuple[Array, Array]) -> tuple[Array, Array]:
    """The part of a quarter turn where both the sine and the cosine are within their limits."""
    least_sin, most_sin, least_cos, most_cos = (np.clip(x, 0, 1) for x in (*sines, *cosines))
    return np.maximum(np.arcsin(least_sin), np.arccos(most_cos)), np.minimum(np.arcsin(most_sin), np.arccos(least_cos))


def patches(sigma: Array, top: SpherePoint, radius: float) -> Patches:
    """The rule for clouds whose deviations are `sigma`, and whose most probable points on the sphere are `top`.

    Latitude runs along the thinnest axis. Within an octant each coordinate is monotonic in each angle, so a box about
    the most probable point becomes a range of latitudes, and a range of longitudes at each.
    """
    centre = _OCTANTS * top.point[:, None] / radius
    half = NEGLIGIBLE_DEVIATIONS / np.sqrt(top.precision)[:, None] / radius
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
    exponent = np.einsum("pi,pin->pn", top.precision[owner], (points - top.point[owner, :, None]) ** 2)
    peak = np.exp(-(top.deviations**2) / 2) / ((2 * np.pi) ** 1.5 * sigma.prod(axis=1))
    return Patches(owner, points, areas.reshape(exponent.shape) * peak[owner, None] * np.exp(-exponent / 2))


def ball_mass(mean: Array, sigma: Array, radius: float) -> float:
    """The probability that one cloud is inside the sphere: the integral of ∮ p dA over the radius."""
    top = sphere_point(mean[None], sigma[None], radius)
    level = np.hypot(max(top.deviations[0], 0), NEGLIGIBLE_DEVIATIONS + 1)
    # Break the range where the density along each axis rises and falls, since a thin axis makes a sharp step.
    ends = np.abs(mean) + level * np.linspace(-1, 1, 5)[:, None] * sigma
    corners = [np.linalg.norm(np.maximum(ends, 0)[:, first:], axis=1) for first in range(3)]
    breaks = np.unique(np.clip(np.concatenate([[0, radius], *corners]), 0, radius))
    radii, weights = (x.ravel() for x in _gauss(breaks[:-1], breaks[1:]))
    scaled = sigma / radii[:, None]
    shells = patches(scaled, sphere_point(mean / radii[:, None], scaled, 1.0), 1.0)
    return float(shells.weights.sum(axis=1) @ (weights / radii)[shells.owner])
