"""What both Monte Carlo methods share: seeded draws in chunks, and intervals on a count.

Monte Carlo on the true dynamics.

Taylor Monte Carlo: the same draws, through the D² polynomial.

Both Monte Carlo methods as runs that can be paused, resumed, and read at any radius.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import Self

import numpy as np
from scipy import special

from ..arrays import Array
from ..density.tally import Tally
from ..encounter.cloud import Cloud, cloud_of
from ..encounter.maps import squared_distance
from ..parallel import THREADS, in_order
from ..scenario.model import Scenario
from . import verdict
from .estimate import Estimate, Verdict, finished
from .input_notes import input_notes
from .settings import Settings

ENOUGH_HITS = 100  # the interval is then within about 20%
MOST_LOST = 0.01  # of the draws may be unbound orbits
_BRIEF_CHUNK, _SLOW_CHUNK = 2**14, 2**12  # draws from one random stream
_LEAST_AT_ONCE = 2**13  # draws: with fewer, threads spend their time waiting for the interpreter
_INTEGRATED_PIECE = 2**10
_TAIL = 0.025


def over_draws(
    cloud: Cloud, samples: int, seed: int, work: Callable[[Array], Array], skip: int = 0, integrates: bool = False
) -> Iterator[Array]:
    """`work` on each chunk of draws after the first `skip`, in order.

    A chunk has its own stream, so threads change nothing, and every method gets the same draws. Work
    that `integrates` takes a chunk in pieces, in the caller's thread, where it can be cancelled.
    """
    chunk = _BRIEF_CHUNK if cloud.is_brief else _SLOW_CHUNK
    at_once = max(chunk, _LEAST_AT_ONCE)

    def drawn(first: int) -> Array:
        rng = np.random.Generator(np.random.SFC64([seed, first]))
        return cloud.draw(rng, min(chunk, samples - first))

    def one(first: int) -> Array:
        parts = [drawn(start) for start in range(first, min(first + at_once, samples), chunk)]
        return work(np.hstack(parts) if parts[1:] else parts[0])

    if integrates:
        for first in range(skip - skip % chunk, samples, chunk):
            y = drawn(first)
            for start in range(max(skip - first, 0), y.shape[1], _INTEGRATED_PIECE):
                yield work(y[:, start : start + _INTEGRATED_PIECE])
        return
    starts = range(skip, samples, at_once)
    yield from map(one, starts[:1])  # a live plot wants the first at once, and may want no more
    with ThreadPoolExecutor(THREADS) as pool:
        yield from in_order(pool, one, starts[1:], ahead=2 * THREADS)


def binomial_interval(hits: int | Array, samples: int) -> tuple[Array, Array]:
    """Clopper and Pearson's exact 95% interval: the probabilities that put `hits` in a tail of 2.5%."""
    misses = samples - np.asarray(hits)
    low = np.where(hits == 0, 0.0, special.betaincinv(np.maximum(hits, 1), misses + 1, _TAIL))
    return low, np.where(misses == 0, 1.0, special.betaincinv(hits + 1, np.maximum(misses, 1), 1 - _TAIL))


def few_hits_notes(hits: int, samples: int) -> list[str]:
    if not hits:
        return [f"No hits in {samples:,} draws: Pc is below {binomial_interval(0, samples)[1]:.1e}, not zero."]
    return (
        [f"Too few hits: {hits} in {samples:,} draws, where {ENOUGH_HITS} would give ±20%."]
        if hits < ENOUGH_HITS
        else []
    )


def lost_notes(lost: int, samples: int) -> list[str]:
    return [f"{lost:,} of {samples:,} draws are not bound orbits, and count as misses."] if lost else []


def mc_samples(cloud: Cloud, settings: Settings) -> int:
    return settings.samples or cloud.forces.default_draws


def distances(cloud: Cloud, settings: Settings, skip: int = 0) -> Iterator[Array]:
    """Each draw's least distance in the window, a chunk at a time."""
    samples, integrates = mc_samples(cloud, settings), cloud.forces.integrated
    return over_draws(cloud, samples, settings.seed, lambda y: cloud.least(y).distance_m, skip, integrates)


def _mc_from_counts(hits: int, samples: int, lost: int) -> Estimate:
    low, high = binomial_interval(hits, samples)
    doubts = few_hits_notes(hits, samples)
    verdict = Verdict(not doubts and lost < MOST_LOST * samples, (*doubts, *lost_notes(lost, samples)))
    return Estimate("mc", hits / samples, lambda: verdict, float(low), float(high), samples=samples)


def mc_estimate(scenario: Scenario, settings: Settings) -> Estimate:
    hits = lost = 0
    for chunk in distances(cloud_of(scenario), settings):
        hits += int(np.count_nonzero(chunk < scenario.radius_m))
        lost += int(np.count_nonzero(np.isnan(chunk)))
    return _mc_from_counts(hits, mc_samples(cloud_of(scenario), settings), lost)


_WORTH_COMPILING = 2**21  # draws
_MAX_COMPILED_TERMS = 2000


@lru_cache(maxsize=4)
def _compiled(cloud: Cloud, order: int, truncate: bool) -> Callable[[Array], Array]:
    square = squared_distance(cloud, order, truncate)
    terms = len(square.polynomials) * square.polynomials[0].algebra.size
    return square.compiled() if terms <= _MAX_COMPILED_TERMS else square


def squares(cloud: Cloud, settings: Settings, skip: int = 0) -> Iterator[Array]:
    """Each draw's D², a chunk at a time."""
    build = _compiled if settings.draws() >= _WORTH_COMPILING else squared_distance
    polynomial = build(cloud, settings.order, settings.truncate)
    return over_draws(cloud, settings.draws(), settings.seed, polynomial, skip)


def _tmc_from_counts(scenario: Scenario, settings: Settings, hits: int, samples: int, negative: int) -> Estimate:
    low, high = map(float, binomial_interval(hits, samples))

    def judge() -> Verdict:
        notes = few_hits_notes(hits, samples)
        if notes:
            return Verdict(False, tuple(notes))
        if negative:
            notes.append(f"The truncated polynomial makes D² negative in {negative:,} draws, which count as hits.")
        return verdict.checked(
            scenario, hits / samples, notes, lambda: verdict.map_faults(scenario, settings), (high - low) / 2
        )

    return Estimate("tmc", hits / samples, judge, low, high, samples=samples)


def tmc_estimate(scenario: Scenario, settings: Settings) -> Estimate:
    hits = negative = 0
    for chunk in squares(cloud_of(scenario), settings):
        hits += int(np.count_nonzero(chunk < scenario.radius_m**2))
        negative += int(np.count_nonzero(chunk < 0))
    return _tmc_from_counts(scenario, settings, hits, settings.draws(), negative)


class LiveRun:
    """Its draws are those of `probability` with the same settings. It keeps each D² in four bytes."""

    def __init__(self, method: str, cloud: Cloud, settings: Settings) -> None:
        self.method, self.tally, self.seconds = method, Tally(np.float32), 0.0
        self._key, self._settings = self._identity(method, cloud, settings), settings
        self.total = mc_samples(cloud, settings) if method == "mc" else settings.draws()
        self._chunks: Callable[[int], Iterator[Array]] = partial(
            distances if method == "mc" else squares, cloud, settings
        )

    @staticmethod
    def _identity(method: str, cloud: Cloud, settings: Settings) -> tuple[object, ...]:
        return cloud, settings.samples, settings.seed, *((settings.order, settings.truncate) if method == "tmc" else ())

    @classmethod
    def reusing(cls, earlier: Self | None, method: str, cloud: Cloud, settings: Settings) -> Self:
        return (
            earlier
            if earlier and earlier._key == cls._identity(method, cloud, settings)
            else cls(method, cloud, settings)
        )

    @property
    def done(self) -> bool:
        return self.tally.count >= self.total

    def advance(self, seconds: float) -> None:
        """Draw for about this long, and at least one chunk."""
        began = time.perf_counter()
        try:
            for chunk in self._chunks(self.tally.count):
                self.tally.add(chunk**2 if self.method == "mc" else chunk)
                if time.perf_counter() - began >= seconds:
                    break
        finally:
            self.seconds += time.perf_counter() - began

    def estimate(self, scenario: Scenario) -> Estimate:
        tally = self.tally
        hits = int(tally.below(scenario.radius_m**2))
        if self.method == "mc":
            return finished(
                _mc_from_counts(hits, tally.count, tally.lost), self.seconds, partial(input_notes, scenario)
            )
        return finished(
            _tmc_from_counts(scenario, self._settings, hits, tally.count, int(tally.below(0.0))),
            self.seconds,
            partial(input_notes, scenario),
        )
