"""The rate at which the cloud enters the collision sphere, through the whole window.

    rate(t) = ∮ p(r; t) E[max(0, −n·v) | r] dA,   over |r| = R with the outward normal n

Its integral, plus the probability of starting inside, is the expected number of entries, Nc. This
is the "3D Nc" of D. Hall, "Expected Collision Rates for Tracked Satellites", Journal of Spacecraft
and Rockets 58(3), 2021, https://doi.org/10.2514/1.A34919. The errors must be normal.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import PchipInterpolator
from scipy.stats import qmc

from ..arrays import Array
from ..encounter.cloud import Cloud
from ..encounter.collisions import most_probable_collisions
from ..encounter.surrogate import CHECKED_DRAWS, Surrogate, on_surrogate
from ..inputs.most_probable import MAX_DEVIATIONS
from ..orbits import approach
from . import sphere
from .linearisation import Overlap, overlap

_SCAN_PARTS = 3  # of each of the cloud's scan steps, in the first mesh
_PARTS = 4  # into which an interval is split
_MOST_ROUNDS, _MOST_TIMES = 16, 3000
_SHORTEST_S = 1e-9
_NEGLIGIBLE = 16.0  # a fall of the density's exponent from its highest
_RESOLVED = 3.0  # the most that the exponent may change within an interval
_TOLERANCE = 2e-4  # on each interval's trapezium, as a share of the whole
_TIMES_AT_ONCE = 32  # so that their rules stay in cache
_FOLLOWED = 512  # entries that are followed on the dynamics
_BETWEEN = 17  # times at which to look between two minima


class Entries(NamedTuple):
    """Typical entries into the sphere, followed on the dynamics."""

    z: Array  # a column each
    time_s: Array
    weight: Array  # they sum to 1
    visits: Array  # how often those inputs enter in the window: 0 if the linear model misled


class Flux:
    """The rate on a mesh of times that is refined until it resolves every peak."""

    def __init__(self, cloud: Cloud, radius_m: float) -> None:
        self.cloud, self.radius_m = cloud, radius_m
        self.models = overlap(cloud, radius_m, *self._first_mesh())
        self.rate = self._rates(self.models)
        start = self.models.rows(np.array(0))
        inside = start.deviations < 0 or self._matters(start.deviations)
        self.at_start = sphere.ball_mass(start.mean_m, start.sigma_m, radius_m) if inside else 0.0
        for _ in range(_MOST_ROUNDS):
            coarse = np.flatnonzero(self._coarse())
            if not coarse.size or self.time_s.size > _MOST_TIMES:
                break
            self._split(coarse)
        # PCHIP is of higher order than the trapezium, and never negative.
        peak = float(self.rate.max()) or 1.0
        with np.errstate(over="ignore"):
            curve = PchipInterpolator(self.time_s, self.rate / peak)
        self.count = self.at_start + peak * float(curve.integrate(*self.time_s[[0, -1]]))
        astray = ~self.models.settled & self._matters(self.models.deviations)
        self.converged = not coarse.size and not astray.any()

    @property
    def time_s(self) -> Array:
        return self.models.time_s

    @property
    def spans_s(self) -> Array:
        """The stretch of the window that each time stands for."""
        lengths = np.diff(self.time_s)
        return (np.append(lengths, 0) + np.append(0, lengths)) / 2

    def _first_mesh(self) -> tuple[Array, Array]:
        """Times across the window, and closing in on each brief pass, with a guess of the inputs at each."""
        cloud, scan = self.cloud, self.cloud.scan_times
        times = np.interp(np.arange(_SCAN_PARTS * (scan.size - 1) + 1) / _SCAN_PARTS, np.arange(scan.size), scan)
        spacing, guesses = np.diff(times).min(), np.zeros((times.size, len(cloud.laws)))
        passes = [(point.label, point.z[: len(cloud.laws)]) for point in most_probable_collisions(cloud, self.radius_m)]
        for time_s, z in [*passes, (float(cloud.nominal.time_s), guesses[0])]:
            speed = np.linalg.norm(cloud.relative(z[:, None], time_s)[3:])
            crossing_s = self.radius_m / max(speed, self.radius_m / spacing)
            if np.abs(times - time_s).min() > crossing_s:
                offsets = np.geomspace(crossing_s, spacing, 1 + int(np.log2(spacing / crossing_s)))
                added = time_s + np.concatenate([-offsets, [0], offsets])
                times, guesses = np.append(times, added), np.vstack([guesses, np.tile(z, (added.size, 1))])
        times, first = np.unique(np.clip(times, scan[0], scan[-1]), return_index=True)
        return times, guesses[first]

    def _matters(self, deviations: Array) -> Array:
        """Whether the density on the sphere is within reach of its highest so far."""
        least = min(np.abs(self.models.deviations).min(), MAX_DEVIATIONS)
        return deviations**2 < least**2 + 2 * _NEGLIGIBLE

    def _rates(self, models: Overlap) -> Array:
        rates, wanted = np.zeros(models.time_s.size), np.flatnonzero(self._matters(models.deviations))
        for first in range(0, wanted.size, _TIMES_AT_ONCE):
            some = wanted[first : first + _TIMES_AT_ONCE]
            rule, speed = models.rows(some).inward_flux(self.radius_m)
            rates[some] = np.bincount(rule.owner, np.sum(rule.weights * speed, axis=1), some.size)
        return rates

    def _coarse(self) -> Array:
        """The intervals that may hide a peak, or on which the rate bends too much."""
        length, signed = np.diff(self.time_s), np.minimum(self.models.deviations, 1e100)
        size, trend = np.abs(signed), np.sign(signed) * self.models.trend
        low, high = np.minimum(size[:-1], size[1:]), np.maximum(size[:-1], size[1:])
        # A valley of the deviations is no deeper than where the tangents at its two ends cross.
        valley = (trend[:-1] < 0) & (trend[1:] > 0)
        crossing_s = (size[:-1] - size[1:] + trend[1:] * length) / np.where(valley, np.diff(trend), 1)
        floor = size[:-1] + trend[:-1] * np.clip(crossing_s, 0, length)
        low = np.where(valley, np.clip(floor, 0, low), low) * (signed[:-1] * signed[1:] > 0)
        hidden = self._matters(low) & (high**2 - low**2 > 2 * _RESOLVED)

        bend = np.pad(2 * np.abs(np.diff(np.diff(self.rate) / length)) / (length[:-1] + length[1:]), 1)
        error = length**3 / 12 * np.maximum(bend[:-1], bend[1:])
        total = self.at_start + np.trapezoid(self.rate, self.time_s)
        return (hidden | (error > _TOLERANCE * total)) & (length > _SHORTEST_S)

    def _split(self, intervals: Array) -> None:
        shares = np.arange(1, _PARTS) / _PARTS
        times = self.time_s[intervals, None] + np.diff(self.time_s)[intervals, None] * shares
        nearer = intervals + (self.models.deviations[intervals + 1] < self.models.deviations[intervals])
        added = overlap(self.cloud, self.radius_m, times.ravel(), np.repeat(self.models.z[nearer], shares.size, axis=0))
        order = np.argsort(np.append(self.time_s, added.time_s))
        self.models = Overlap(*map(np.concatenate, zip(self.models, added, strict=True))).rows(order)
        self.rate = np.append(self.rate, self._rates(added))[order]

    @cached_property
    def entries(self) -> Entries:
        """Spread over times, places and inputs by a fixed Sobol net, so that they never vary."""
        cloud, inputs = self.cloud, len(self.cloud.laws)
        net = qmc.Sobol(2 + inputs, rng=0).random(_FOLLOWED)
        mass = self.rate * self.spans_s
        if not mass.any():
            return Entries(np.empty((inputs, 0)), np.empty(0), np.empty(0), np.empty(0))
        when, which = np.unique(_pick(mass, net[:, 0]), return_inverse=True)
        rule, speed = self.models.rows(when).inward_flux(self.radius_m)
        points, expected = np.empty((_FOLLOWED, 3)), np.empty(_FOLLOWED)
        for i in range(when.size):
            own, wanted = np.flatnonzero(rule.owner == i), which == i
            patch, node = np.divmod(_pick(rule.weights[own] * speed[own], net[wanted, 1]), speed.shape[1])
            points[wanted], expected[wanted] = rule.points[own[patch], :, node], speed[own[patch], node]
        # Any inputs, moved along the cloud's axes until they give that point.
        models, free = self.models.rows(when[which]), special.ndtri(net[:, 2:])
        z = free + models.inputs_at(points - models.sizes_m * np.einsum("tik,tk->ti", models.directions, free))
        velocity = models.velocity_mps + np.einsum("tik,tk->ti", models.slopes_mps, z)
        weight = np.maximum(-np.sum(points * velocity, axis=1) / self.radius_m / expected, 1e-12)
        return Entries(z.T, models.time_s, weight / weight.sum(), _visits(cloud, z.T, self.radius_m))

    @cached_property
    def repeats(self) -> float:
        """The share of Nc that counts a collision again.

        Of the k entries of some inputs, k − 1 are repeats, or all k if they started inside.
        """
        if self.cloud.is_fast or not self.count:
            return 0.0
        entries = self.entries
        at_start_m = np.linalg.norm(self.cloud.relative(entries.z, self.time_s[0])[:3], axis=0)
        again = np.where(at_start_m < self.radius_m, 1, 1 - 1 / np.maximum(entries.visits, 1))
        return float(entries.weight @ again) * (1 - self.at_start / self.count)


def _visits(cloud: Cloud, y: Array, radius_m: float) -> Array:
    """How many separate stays within the sphere each column of inputs makes."""
    first, second = cloud.states(y)
    pairs, minima = approach.local_minima(cloud.motion, first, second, cloud.scan_times)
    inside = np.flatnonzero(minima.distance_m < radius_m)
    inside = inside[np.lexsort((minima.time_s[inside], pairs[inside]))]
    pairs, time_s = pairs[inside], minima.time_s[inside]
    # Two minima belong to one stay unless the distance rises above the radius between them.
    again = np.flatnonzero(np.diff(pairs) == 0)
    between = np.linspace(time_s[again], time_s[again + 1], _BETWEEN, axis=1)
    apart = cloud.relative(np.repeat(y[:, pairs[again]], _BETWEEN, axis=1), between.ravel())[:3]
    stayed = (np.linalg.norm(apart, axis=0) < radius_m).reshape(between.shape).all(axis=1)
    return np.bincount(np.delete(pairs, again[stayed]), minlength=y.shape[1])


def _pick(weights: Array, uniforms: Array) -> Array:
    """Flat indices, each as often as its weight says."""
    totals = np.cumsum(weights)
    return np.searchsorted(totals, uniforms * totals[-1])


@lru_cache(maxsize=16)
def flux_on(cloud: Cloud, radius_m: float) -> Flux:
    """On this very cloud, which may be a mapped one."""
    return Flux(cloud, radius_m)


def _map_holds(mapped: Surrogate, flux: Flux) -> bool:
    return mapped.holds_at(flux.entries.z[:, :CHECKED_DRAWS], flux.entries.time_s[:CHECKED_DRAWS])


@lru_cache(maxsize=16)
def flux_of(cloud: Cloud, radius_m: float) -> Flux:
    """Through a checked map if the force model is integrated."""
    return on_surrogate(cloud, lambda used: flux_on(used, radius_m), _map_holds)
