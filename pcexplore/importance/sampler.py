"""Importance sampling from a mixture of proposals.

Component j of the mixture has the density qⱼ, and gives the share αⱼ of the N samples. Component 0 is φ, the inputs'
own density. Each sample is weighted by the density of the whole mixture, so one that two proposals reach counts once:

    P ≈ (1/N) Σ weight(z) over the samples in the ball,     weight(z) = φ(z) / Σⱼ αⱼ qⱼ(z).

No weight can exceed 1/α₀. The uniforms behind the samples are several randomised copies of a Sobol sequence, and the
spread of the copies' estimates gives the interval.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import progress
from ..inputs.laws import Law, from_normals
from ..inputs.most_probable import Ellipse, Miss, SearchPoint
from ..inputs.quadrature import RandomNets
from ..numerics import FEW_STEPS, NEGLIGIBLE_DEVIATIONS, Array
from .proposals import FIRST_SHARES, NormalMixture, Region, credibility

_COPIES = 16  # With this many copies, Student's t makes the interval only 9% wider than if the variance were known.
_BLOCK = 256  # Each copy gives this many points at a time. A power of two keeps Sobol points balanced.
_PILOT, _MOST_PILOTS = 2048, 5  # The mixture is fitted to a few small runs, which are then thrown away.
_ENOUGH_EFFECTIVE = 0.2  # The fitting stops once a pilot's effective hits are this share of its samples.
_COVERED = 0.2  # A point needs no region of its own if its q/φ is already this share of the first point's.
_PLAIN_SHARE = 0.1  # The share α₀ from which the fitting starts.
_LEAST_KEPT = 0.15  # Each component keeps this much of its starting share, so that none is starved.
_PLAIN, _NORMALS, _FIRST_VARIANT = range(3)  # The components' order: φ, the normal mixture, then the regions' variants.


class _Hits(NamedTuple):
    """Those of one batch of samples that fell in the ball."""

    place: Array  # (hits,): each one's index in the batch
    distance: Array  # (hits,)
    weight: Array  # (hits,)
    z: Array  # (inputs, hits)
    ratios: Array  # (components, hits): qⱼ/φ
    lost: int  # how many samples from φ had no finite distance


class Sample(NamedTuple):
    """The weighted samples that fell in the ball. They also give the probability of any smaller ball."""

    distance: Array  # (hits,)
    weight: Array  # (hits,)
    z: Array  # (inputs, hits)
    copy: Array  # (hits,): the copy of the Sobol sequence that each came from
    size: int  # N, which counts the misses too
    plain_size: int  # how many of the N came from φ
    lost: int  # how many of those had no finite distance

    def probability(self) -> tuple[float, float]:
        """The estimate, and the half-width of its 95% interval."""
        means = np.bincount(self.copy, self.weight, _COPIES) * _COPIES / self.size
        mean = float(means.mean())
        spread = mean * float(np.std(means / mean, ddof=1)) if mean else 0.0  # Squares of tiny means would underflow.
        return mean, float(special.stdtrit(_COPIES - 1, 0.975)) * spread / math.sqrt(_COPIES)

    def typical(self, count: int) -> Array:
        """The z of up to `count` different hits, picked evenly by weight, with shape (inputs, hits)."""
        totals = np.cumsum(self.weight)
        if not totals.size:
            return self.z
        return self.z[:, np.unique(np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1]))]


def _variants_of(region: int) -> slice:
    """A region's places among the components."""
    return slice(_FIRST_VARIANT + region * FIRST_SHARES.size, _FIRST_VARIANT + (region + 1) * FIRST_SHARES.size)


class Sampler:
    """Estimates the probability that `distance(y)` is below `radius`. Until `cover` is called, it samples from φ."""

    def __init__(self, distance: Callable[[Array], Array], laws: Sequence[Law], radius: float, seed: int) -> None:
        self._distance, self._laws, self._radius = distance, laws, radius
        self._rng = np.random.default_rng(seed)
        self.regions: list[Region] = []
        self._normals: NormalMixture | None = None
        self._shares = np.array([1.0, 0.0])

    def run(self, precision: float, most_samples: int) -> Sample:
        """Double the samples until the 95% interval is within `precision` of the estimate, or the limit is reached."""
        nets = self._nets(_COPIES)
        batches: list[tuple[Array, ...]] = []
        lost = 0
        while True:
            for _ in range(len(batches) or 1):
                hits = self._hits(nets.points(len(batches) * _BLOCK, _BLOCK))
                batches.append((hits.distance, hits.weight, hits.z, hits.place // _BLOCK))
                lost += hits.lost
            distance, weight, z, copy = (np.concatenate(part, axis=-1) for part in zip(*batches, strict=True))
            size = len(batches) * _BLOCK * _COPIES
            sample = Sample(distance, weight, z, copy, size, round(size * self._shares[_PLAIN]), lost)
            mean, error = sample.probability()
            if error <= precision * mean or 2 * size > most_samples:
                return sample

    def share_of_hits(self) -> float:
        """The share of a pilot's samples that fall in the ball."""
        return self._pilot().place.size / _PILOT

    def cover(
        self, miss: Miss, points: Sequence[SearchPoint], normals: NormalMixture | None, most_regions: int
    ) -> None:
        """Add a normal mixture, and regions about these colliding points, and fit the whole to a few pilots."""
        if not (points or normals):
            return
        self._normals = normals
        if points:
            self._add_regions(miss, points, most_regions)
        self._shares = self._starting_shares()
        for _ in range(_MOST_PILOTS):
            if self._adapt(self._pilot()) > _ENOUGH_EFFECTIVE * _PILOT:
                break

    def weights(self, z: Array) -> Array:
        """The weights that these inputs would have, if they were sampled."""
        return 1 / (self._shares @ self._ratios(z, np.full(z.shape[1], -1), {}))

    def _add_regions(self, miss: Miss, points: Sequence[SearchPoint], most_regions: int) -> None:
        """Add one at each colliding point that is probable enough, and that earlier regions do not cover.

        Points that are far from every region go first. Many searches can end near one point, and would otherwise use
        up the regions before a separate set of collisions got any.
        """
        points = sorted(points, key=lambda point: point.z @ point.z)
        farthest = points[0].z @ points[0].z + NEGLIGIBLE_DEVIATIONS**2
        points = [point for point in points if point.z @ point.z < farthest]
        z = np.array([point.z for point in points]).T
        coverage, uncovered = np.zeros(len(points)), np.ones(len(points), dtype=bool)
        separate = uncovered.copy()
        while uncovered.any() and len(self.regions) < most_regions:
            chosen = int(np.argmax(separate if separate.any() else uncovered))
            self.regions.append(Region(miss, self._laws, points[chosen], self._radius))
            coverage += FIRST_SHARES @ self.regions[-1].ratios(z)
            uncovered &= coverage < _COVERED * coverage[0]
            uncovered[chosen] = False
            separate &= uncovered & (np.linalg.norm(z - z[:, [chosen]], axis=0) > NEGLIGIBLE_DEVIATIONS)

    def _starting_shares(self) -> Array:
        """The normal mixture gets as much as all the regions together."""
        regions = np.tile(FIRST_SHARES, len(self.regions)) / max(len(self.regions), 1)
        proposals = np.append(bool(self._normals), regions)
        return np.append(_PLAIN_SHARE, (1 - _PLAIN_SHARE) * proposals / proposals.sum())

    def _adapt(self, hits: _Hits) -> float:
        """Fit the mixture to the hits, and return their effective number, (Σ weight)² / Σ weight²."""
        if not hits.place.size:
            return 0.0
        weights = hits.weight / hits.weight.sum()
        effective = 1 / float(weights @ weights)
        shares, densities = self._shares, hits.ratios * hits.weight
        for _ in range(FEW_STEPS):  # Expectation-maximisation gives each component the weight that it explains.
            shares = shares * (densities @ (weights / (shares @ densities)))
        if self._normals:
            self._normals.adapt(hits.z, weights)
        moved = (1 - _LEAST_KEPT) * credibility(effective)
        self._shares = (1 - moved) * self._starting_shares() + moved * shares
        return effective

    def _nets(self, copies: int) -> RandomNets:
        """One uniform picks a sample's component, and a component takes one more than there are inputs."""
        return RandomNets(len(self._laws) + 2, copies, self._rng)

    def _pilot(self) -> _Hits:
        return self._hits(self._nets(1).points(0, _PILOT))

    def _hits(self, points: Array) -> _Hits:
        """Make a sample from each of these Sobol points, and weight those that fall in the ball."""
        progress.tick()
        uniforms = points.reshape(len(points), -1)
        count = uniforms.shape[1]
        component = np.searchsorted(np.cumsum(self._shares)[:-1], uniforms[0])
        plain, normal = component == _PLAIN, component == _NORMALS
        owner, variant = np.divmod(component - _FIRST_VARIANT, FIRST_SHARES.size)  # The owner is a region, or −1.
        z, exists = np.empty((len(self._laws), count)), np.ones(count, dtype=bool)
        z[:, plain] = special.ndtri(uniforms[1:-1, plain])
        if self._normals:
            z[:, normal], exists[normal] = self._normals.draw(uniforms[1:, normal])
        ellipses = {}
        for i, region in enumerate(self.regions):
            if (own := owner == i).any():
                z[:, own], exists[own], ellipses[i] = region.draw(uniforms[1:, own], variant[own])

        distance = np.full(count, np.inf)
        distance[exists] = self._distance(from_normals(self._laws, z[:, exists]))
        hit = distance < self._radius
        ellipses = {i: ellipse.subset(hit[owner == i]) for i, ellipse in ellipses.items()}
        ratios = self._ratios(z[:, hit], owner[hit], ellipses)
        lost = int(np.isnan(distance[plain]).sum())
        return _Hits(np.flatnonzero(hit), distance[hit], 1 / (self._shares @ ratios), z[:, hit], ratios, lost)

    def _ratios(self, z: Array, owner: Array, ellipses: dict[int, Ellipse]) -> Array:
        """qⱼ/φ for every component. The samples that a region made have their ellipses already."""
        ratios = np.ones((self._shares.size, z.shape[1]))
        ratios[_NORMALS] = self._normals.ratio(z) if self._normals else 0
        for i, region in enumerate(self.regions):
            rows, own = ratios[_variants_of(i)], owner == i
            if own.any():
                rows[:, own] = region.ratios(z[:, own], ellipses[i])
            if not own.all():
                rows[:, ~own] = region.ratios(z[:, ~own])
        return ratios
