"""Monte Carlo: sample the inputs, and count the samples with D² < R².

`mc` follows each sample on the true dynamics, and `tmc`, Taylor Monte Carlo, puts it through the polynomial for D².
They get the same samples, so any difference between them is the error of the Taylor map.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from .. import progress
from ..arrays import Array
from ..density.tuning import Tally
from ..encounter.cloud import Cloud, cloud_of
from ..parallel import THREADS, in_order
from ..scenario.model import Scenario
from . import verdict
from .estimate import ENOUGH_HITS, MOST_LOST, Estimate, Verdict, binomial_interval, finished, lost_notes
from .input_notes import input_notes
from .published import squared_distance
from .settings import Settings

# Each chunk of samples has its own random stream. These sizes decide a seed's samples, and so must not change.
_BRIEF_CHUNK, _SLOW_CHUNK = 2**14, 2**12
_WORTH_COMPILING = 2**21  # With fewer samples, compiling the polynomial takes longer than it saves.
_MOST_COMPILED_TERMS = 2000  # This many take half a second to compile.


class Counts(NamedTuple):
    """What the samples of D² came to."""

    samples: int
    hits: int
    negative: int  # Only a truncated polynomial gives these.
    lost: int  # These were not bound orbits.


class Sampler(NamedTuple):
    """One Monte Carlo method."""

    samples: Callable[[Cloud, Settings], int]
    squares: Callable[[Cloud, Settings, int], Iterator[Array]]  # D² in chunks, after skipping some samples.
    judge: Callable[[Scenario, Settings, Counts], Verdict]
    settings_used: tuple[str, ...]


def _in_chunks(
    cloud: Cloud, samples: int, seed: int, work: Callable[[Array], Array], skip: int, integrates: bool = False
) -> Iterator[Array]:
    """The result of `work` on each chunk of inputs after the first `skip` samples, in order.

    Every chunk has its own random stream, so the number of threads changes nothing.
    """
    size = _BRIEF_CHUNK if cloud.is_brief else _SLOW_CHUNK

    def chunk(first: int) -> Array:
        rng = np.random.Generator(np.random.SFC64([seed, first]))
        return cloud.draw(rng, min(size, samples - first))

    if integrates:  # That is slow, so it goes in small pieces and in the caller's thread, where it can be cancelled.
        piece = _SLOW_CHUNK // 4
        for first in range(skip - skip % size, samples, size):
            y = chunk(first)
            for start in range(max(skip - first, 0), y.shape[1], piece):
                yield work(y[:, start : start + piece])
        return

    task_size = max(size, 2 * _SLOW_CHUNK)  # With smaller tasks, the threads mostly wait for the interpreter.

    def task(first: int) -> Array:
        chunks = [chunk(start) for start in range(first, min(first + task_size, samples), size)]
        return work(np.hstack(chunks) if len(chunks) > 1 else chunks[0])

    firsts = range(skip, samples, task_size)
    yield from map(task, firsts[:1])  # A live plot wants the first at once, and may want no more.
    with ThreadPoolExecutor(THREADS) as pool:
        yield from in_order(pool, task, firsts[1:], ahead=2 * THREADS)


def _true_samples(cloud: Cloud, settings: Settings) -> int:
    return settings.sample_count(cloud.forces)


def _true_squares(cloud: Cloud, settings: Settings, skip: int) -> Iterator[Array]:
    def square(y: Array) -> Array:
        return cloud.closest_approach(y).distance_m ** 2

    return _in_chunks(cloud, _true_samples(cloud, settings), settings.seed, square, skip, cloud.forces.integrated)


def _judge_true(scenario: Scenario, settings: Settings, counts: Counts) -> Verdict:
    doubts = _too_few_hits(counts)
    trusted = not doubts and counts.lost < MOST_LOST * counts.samples
    return Verdict(trusted, (*doubts, *lost_notes(counts.lost, counts.samples)))


def _taylor_samples(cloud: Cloud, settings: Settings) -> int:
    return settings.sample_count()


def _taylor_squares(cloud: Cloud, settings: Settings, skip: int) -> Iterator[Array]:
    build = _compiled_square if settings.sample_count() >= _WORTH_COMPILING else squared_distance
    return _in_chunks(
        cloud, settings.sample_count(), settings.seed, build(cloud, settings.order, settings.truncate), skip
    )


@progress.cached(4)
def _compiled_square(cloud: Cloud, order: int, truncate: bool) -> Callable[[Array], Array]:
    square = squared_distance(cloud, order, truncate)
    terms = len(square.polynomials) * square.polynomials[0].algebra.size
    return square.compiled() if terms <= _MOST_COMPILED_TERMS else square


def _judge_taylor(scenario: Scenario, settings: Settings, counts: Counts) -> Verdict:
    if doubts := _too_few_hits(counts):
        return Verdict(False, doubts)
    notes = []
    if counts.negative:
        notes.append(
            f"The truncated polynomial makes D² negative for {counts.negative:,} samples, which count as collisions."
        )
    low, high = binomial_interval(counts.hits, counts.samples)
    causes = partial(verdict.map_faults, scenario, settings)
    return verdict.checked(scenario, counts.hits / counts.samples, notes, causes, noise=float(high - low) / 2)


def _too_few_hits(counts: Counts) -> tuple[str, ...]:
    if not counts.hits:
        bound = binomial_interval(0, counts.samples)[1]
        return (f"None of the {counts.samples:,} samples collided. That shows only that Pc is below {bound:.1e}.",)
    if counts.hits < ENOUGH_HITS:
        return (
            f"Only {counts.hits} of {counts.samples:,} samples collided. "
            f"About {ENOUGH_HITS} are needed for an error of ±20%.",
        )
    return ()


SAMPLERS = {
    "mc": Sampler(_true_samples, _true_squares, _judge_true, ("samples", "seed")),
    "tmc": Sampler(_taylor_samples, _taylor_squares, _judge_taylor, ("samples", "seed", "order", "truncate")),
}


def _from_counts(method: str, scenario: Scenario, settings: Settings, counts: Counts) -> Estimate:
    low, high = map(float, binomial_interval(counts.hits, counts.samples))
    judge = partial(SAMPLERS[method].judge, scenario, settings, counts)
    return Estimate(method, counts.hits / counts.samples, judge, low, high, samples=counts.samples)


def estimate(method: str, scenario: Scenario, settings: Settings) -> Estimate:
    """Run "mc" or "tmc" to the end. Only counts are kept, so any number of samples fits in memory."""
    totals = np.zeros(len(Counts._fields), dtype=int)
    for squares in SAMPLERS[method].squares(cloud_of(scenario), settings, 0):
        kinds = squares < scenario.radius_m**2, squares < 0, np.isnan(squares)
        totals += [squares.size, *map(np.count_nonzero, kinds)]
    return _from_counts(method, scenario, settings, Counts(*totals.tolist()))


class LiveRun:
    """A Monte Carlo run that can be paused, resumed, and read at any radius.

    Its samples are those of `probability` with the same settings. It keeps each D² in four bytes.
    """

    def __init__(self, method: str, cloud: Cloud, settings: Settings) -> None:
        self.method, self._cloud, self._settings = method, cloud, settings
        self.total = SAMPLERS[method].samples(cloud, settings)
        self.tally, self.seconds = Tally(np.float32), 0.0

    @classmethod
    def reusing(cls, earlier: Self | None, method: str, cloud: Cloud, settings: Settings) -> Self:
        """The earlier run if it has the same samples of D², or else a new one."""
        if earlier and earlier.method == method and earlier._cloud is cloud:
            used = SAMPLERS[method].settings_used
            if all(getattr(earlier._settings, name) == getattr(settings, name) for name in used):
                return earlier
        return cls(method, cloud, settings)

    @property
    def done(self) -> bool:
        return self.tally.count >= self.total

    def advance(self, seconds: float) -> None:
        """Sample for about this long, and for at least one chunk."""
        began = time.perf_counter()
        try:
            for squares in SAMPLERS[self.method].squares(self._cloud, self._settings, self.tally.count):
                self.tally.add(squares)
                if time.perf_counter() - began >= seconds:
                    break
        finally:
            self.seconds += time.perf_counter() - began

    def estimate(self, scenario: Scenario) -> Estimate:
        """The estimate so far, at this scenario's radius."""
        tally = self.tally
        counts = Counts(tally.count, int(tally.below(scenario.radius_m**2)), int(tally.below(0.0)), tally.lost)
        found = _from_counts(self.method, scenario, self._settings, counts)
        return finished(found, self.seconds, partial(input_notes, scenario))
