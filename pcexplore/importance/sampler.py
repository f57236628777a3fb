"""Importance sampling from a mixture of regions and the inputs' own law.

The inputs are unit normals z, of density φ. Part j of the mixture has the density qⱼ and gives the
share αⱼ of the N draws; part 0 is φ itself. Then

    P ≈ (1/N) Σ weight(z) over the draws in the ball,     weight(z) = φ(z) / Σⱼ αⱼ qⱼ(z).

This is unbiased for any parts, and no weight exceeds 1/α₀.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from .. import progress
from ..arrays import Array
from ..inputs.laws import Law, from_normals
from ..inputs.most_probable import Miss, Point
from ..inputs.slices import Ellipse
from .gaussian_mixture import Bells
from .proposal import FIRST_SHARES, Region

REPLICATES = 16  # independent shifts of the Sobol points, whose spread gives the interval
_UPPER_QUANTILE = 0.975  # of Student's t, for a 95% interval
PILOT = 2048  # draws
_PLAIN, _BELLS, _FIRST_WAY = range(3)  # the order of the parts
_IRRELEVANT = 25.0  # a rise of |z|² above the least: the density falls 270,000 times
_COVERED = 0.2  # of the first point's q/φ: a point that is drawn this readily needs no region
_FIRST_PLAIN_SHARE, _PLAIN_SHARE = 0.05, 0.1  # in the first pilot, and as the later ones start from
_MOST_PILOTS = 5
_ENOUGH_EFFECTIVE = PILOT / 5  # hits in a pilot, to stop adapting
_FIT_STEPS = 20
_LEAST_KEPT = 0.15  # of the starting shares, so that no part is ever starved
_DRAWS_A_FIT = 20  # effective hits that move the shares half way to the fitted ones
_BITS = 30
_FIRST_GOAL, _BLOCK = 256, 512  # points of each replicate: before the first check, and at a time


class Hits(NamedTuple):
    """The draws that fell in the ball."""

    place: Array  # among all the draws
    distance: Array
    weight: Array
    z: Array
    ratios: Array  # qⱼ/φ, with one row a part


@dataclass
class Sample:
    """Weighted draws in the ball, which also give the probability of any smaller ball."""

    distance: Array
    weight: Array
    z: Array
    replicate: Array
    draws: int
    plain_draws: int  # those from the inputs' own law
    lost: int  # plain draws whose distance was not finite

    def probability(self, radius: float = math.inf) -> tuple[float, float]:
        """The estimate, and the half-width of its 95% interval."""
        inside = self.distance < radius
        means = np.bincount(self.replicate[inside], self.weight[inside], REPLICATES) * REPLICATES / self.draws
        mean = float(means.mean())
        spread = mean * float(np.std(means / mean, ddof=1)) if mean else 0.0  # squares of tiny means underflow
        return mean, special.stdtrit(REPLICATES - 1, _UPPER_QUANTILE) * spread / math.sqrt(REPLICATES)


def _ways_of(region: int) -> slice:
    """A region's places among the parts."""
    return slice(_FIRST_WAY + region * FIRST_SHARES.size, _FIRST_WAY + (region + 1) * FIRST_SHARES.size)


class Mixture:
    """Each draw is weighted by the density of the whole mixture, so one that two regions reach counts once."""

    def __init__(self, distance: Callable[[Array], Array], laws: Sequence[Law], radius: float, seed: int) -> None:
        self._distance, self._laws, self._radius = distance, laws, radius
        self._rng = np.random.default_rng(seed)
        self.regions: list[Region] = []
        self._bells: Bells | None = None
        self._shares = np.array([1.0, 0.0])  # the inputs' own law, the bells, then each way of each region
        self._lost = 0

    def cover(self, miss: Miss, points: Sequence[Point], bells: Bells | None, most_regions: int) -> None:
        """Add the bells and regions, and fit their shares to a few pilots."""
        self._bells = bells
        if points:
            self._add_regions(miss, points, most_regions)
        self._shares = self._even_shares(_FIRST_PLAIN_SHARE)
        for _ in range(_MOST_PILOTS):
            if self._adapt(self.pilot()) > _ENOUGH_EFFECTIVE:
                break

    def _add_regions(self, miss: Miss, points: Sequence[Point], most_regions: int) -> None:
        """One at each colliding point that matters and that earlier regions do not reach."""
        points = sorted(points, key=lambda point: point.z @ point.z)
        points = [point for point in points if point.z @ point.z < points[0].z @ points[0].z + _IRRELEVANT]
        z = np.array([point.z for point in points]).T
        reach, uncovered = np.zeros(len(points)), np.ones(len(points), dtype=bool)
        while uncovered.any() and len(self.regions) < most_regions:
            chosen = int(np.argmax(uncovered))
            self.regions.append(Region(miss, self._laws, points[chosen], self._radius))
            reach += FIRST_SHARES @ self.regions[-1].ratios(z)
            uncovered &= reach < _COVERED * reach[0]
            uncovered[chosen] = False

    def _even_shares(self, plain: float) -> Array:
        """The bells get as much as all the regions."""
        aimed = np.append(bool(self._bells), np.tile(FIRST_SHARES, len(self.regions)) / max(len(self.regions), 1))
        return np.append(plain, (1 - plain) * aimed / aimed.sum())

    def pilot(self) -> Hits:
        return self._hits(self._sequence(1)(PILOT))

    def _adapt(self, hits: Hits) -> float:
        """Fit the mixture to the hits, and return their effective number."""
        if not hits.place.size:
            return 0.0
        weights = hits.weight / hits.weight.sum()
        effective = 1 / float(weights @ weights)
        shares, densities = self._shares, hits.ratios * hits.weight
        for _ in range(_FIT_STEPS):  # expectation-maximisation: each part gets the weight that it explains
            shares = shares * (densities @ (weights / (shares @ densities)))
        for i, region in enumerate(self.regions):
            region.adapt(hits.z, weights * (self._shares[_ways_of(i)] @ densities[_ways_of(i)]))
        if self._bells:
            self._bells.adapt(hits.z, weights)
        kept = _LEAST_KEPT + (1 - _LEAST_KEPT) * _DRAWS_A_FIT / (_DRAWS_A_FIT + effective)
        self._shares = kept * self._even_shares(_PLAIN_SHARE) + (1 - kept) * shares
        return effective

    def run(self, precision: float, max_draws: int) -> Sample:
        """Draw until the 95% interval is within `precision` of the estimate."""
        following, self._lost = self._sequence(REPLICATES), 0
        parts: list[tuple[Array, ...]] = []
        done, goal = 0, _FIRST_GOAL
        while True:
            while done < goal:
                count = min(goal - done, _BLOCK)
                hits = self._hits(following(count))
                parts.append((hits.distance, hits.weight, hits.z, hits.place // count))
                done += count
            distance, weight, z, replicate = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
            draws = done * REPLICATES
            sample = Sample(distance, weight, z, replicate, draws, round(draws * self._shares[_PLAIN]), self._lost)
            mean, error = sample.probability()
            if error <= precision * mean or 2 * sample.draws > max_draws:
                return sample
            goal *= 2

    def _sequence(self, replicates: int) -> Callable[[int], Array]:
        """Successive scrambled Sobol points, under independent digital shifts."""
        dimensions = len(self._laws) + 2
        sobol = qmc.Sobol(dimensions, bits=_BITS, rng=self._rng)
        shifts = self._rng.integers(2**_BITS, size=(dimensions, replicates, 1))

        def following(count: int) -> Array:
            digits = (sobol.random(count).T * 2**_BITS).astype(np.int64)
            return ((digits[:, None] ^ shifts).reshape(dimensions, -1) + 0.5) / 2**_BITS

        return following

    def weights(self, z: Array) -> Array:
        """What these inputs would weigh, were they drawn."""
        return 1 / (self._shares @ self._ratios(z, np.full(z.shape[1], -1), {}))

    def _ratios(self, z: Array, owner: Array, ellipses: dict[int, Ellipse]) -> Array:
        """qⱼ/φ for every part. The draws that a region owns have their ellipses already."""
        ratios = np.ones((self._shares.size, z.shape[1]))
        ratios[_BELLS] = self._bells.ratio(z) if self._bells else 0
        for i, region in enumerate(self.regions):
            rows, own = ratios[_ways_of(i)], owner == i
            if own.any():
                rows[:, own] = region.ratios(z[:, own], ellipses[i])
            if not own.all():
                rows[:, ~own] = region.ratios(z[:, ~own])
        return ratios

    def _hits(self, uniforms: Array) -> Hits:
        """One draw a column: its first uniform picks the part, and the others place it."""
        progress.tick()
        count = uniforms.shape[1]
        part = np.searchsorted(np.cumsum(self._shares)[:-1], uniforms[0])
        owner, way = np.divmod(part - _FIRST_WAY, FIRST_SHARES.size)
        z, placed = np.empty((len(self._laws), count)), np.ones(count, dtype=bool)
        z[:, part == _PLAIN] = special.ndtri(uniforms[1:-1, part == _PLAIN])
        if self._bells:
            z[:, part == _BELLS], placed[part == _BELLS] = self._bells.draw(uniforms[1:, part == _BELLS])
        ellipses = {}
        for i, region in enumerate(self.regions):
            if (own := owner == i).any():
                z[:, own], placed[own], ellipses[i] = region.draw(uniforms[1:, own], way[own])
        distance = np.full(count, np.inf)
        distance[placed] = self._distance(from_normals(self._laws, z[:, placed]))
        self._lost += int(np.isnan(distance[part == _PLAIN]).sum())
        hit = distance < self._radius
        ellipses = {i: ellipse.subset(hit[owner == i]) for i, ellipse in ellipses.items()}
        ratios = self._ratios(z[:, hit], owner[hit], ellipses)
        return Hits(np.flatnonzero(hit), distance[hit], 1 / (self._shares @ ratios), z[:, hit], ratios)
