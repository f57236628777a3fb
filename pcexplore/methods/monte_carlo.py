"""Monte Carlo: sample the inputs, and count the samples with D² < R².

`mc` follows each sample on the true dynamics, and `tmc`, Taylor Monte Carlo, puts it through the polynomial for D².
They get the same samples, so any difference between them is the error of the Taylor map.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import takewhile
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import progress
from ..encounter.cloud import Cloud, cloud_of
from ..numerics import ENOUGH_HITS, PRECISION, Array
from ..orbits.dynamics import TWO_BODY
from ..progress import THREADS, in_order
from ..scenario.model import Scenario
from . import verdict
from .estimate import Estimate, Settings, Verdict, binomial_interval, lost_notes, with_cost_and_notes
from .input_notes import input_notes
from .moments import map_faults, squared_distance

# Each chunk of samples has its own random stream. These sizes decide a seed's samples, and so must not change.
_BRIEF_CHUNK, _SLOW_CHUNK = 2**14, 2**12
_WORTH_COMPILING = 2**21  # With fewer samples, compiling the polynomial takes longer than it saves.
_MOST_COMPILED_TERMS = 2000  # This many take half a second to compile.
_MERGED = 2**18  # Small chunks are joined up to this size, since each one costs a search.


class Tally:
    """Sorted chunks of samples. `count` is how many were added, and `lost` how many of them were not finite."""

    def __init__(self, dtype: type = np.float64) -> None:
        self._dtype, self._chunks = dtype, list[Array]()
        self.count = self.lost = 0

    @classmethod
    def of(cls, values: ArrayLike) -> Self:
        """A tally of samples that a user gave."""
        tally = cls()
        tally.add(np.ravel(values).astype(float))
        if tally.count == tally.lost:
            raise ValueError("the samples hold no finite number")
        return tally

    def add(self, values: Array) -> None:
        """Values that are not finite count as samples that are below nothing."""
        finite = values[np.abs(values) < np.finfo(self._dtype).max]
        self._chunks.append(np.sort(finite.astype(self._dtype)))
        small = list(takewhile(lambda chunk: chunk.size < _MERGED, self._chunks[:0:-1]))
        if sum(chunk.size for chunk in small) >= _MERGED:
            self._chunks[-len(small) :] = [np.sort(np.concatenate(small))]
        self.count += values.size
        self.lost += values.size - finite.size

    def below(self, x: ArrayLike) -> Array:
        """How many samples are below each x."""
        thresholds: Array = np.asarray(x, dtype=self._dtype)
        return sum(
            (np.searchsorted(chunk, thresholds) for chunk in self._chunks), np.zeros(thresholds.shape, dtype=int)
        )

    @property
    def first(self) -> Array:
        """The first chunk, sorted. What is chosen from it, such as a plot's axes, stays still as more arrive."""
        return self._chunks[0].astype(float) if self._chunks else np.empty(0)


class Counts(NamedTuple):
    """What the samples of D² came to."""

    samples: int
    hits: int
    negative: int  # Only a truncated polynomial gives these.
    lost: int  # These were not bound orbits.


def _sample_count(method: str, cloud: Cloud, settings: Settings) -> int:
    """The number of samples, which unless it is given depends on what one costs."""
    return settings.samples or (cloud.forces if method == "mc" else TWO_BODY).default_samples


def squared_distances(method: str, cloud: Cloud, settings: Settings, skip: int = 0) -> Iterator[Array]:
    """The samples of D² after the first `skip`, in chunks and in order.

    Every chunk has its own random stream, so the number of threads changes nothing.
    """
    samples, size = _sample_count(method, cloud, settings), _BRIEF_CHUNK if cloud.is_brief else _SLOW_CHUNK

    def chunk(first: int) -> Array:
        rng = np.random.Generator(np.random.SFC64([settings.seed, first]))
        return cloud.draw(rng, min(size, samples - first))

    def true_square(y: Array) -> Array:
        return cloud.closest_approach(y).distance_m ** 2

    square: Callable[[Array], Array] = true_square
    if method == "tmc":
        build = _compiled_square if samples >= _WORTH_COMPILING else squared_distance
        square = build(cloud, settings.order, settings.truncate)
    elif cloud.forces.integrated:  # That is slow, so it goes in small pieces, in this thread, to be easily cancelled.
        piece = _SLOW_CHUNK // 4
        for first in range(skip - skip % size, samples, size):
            y = chunk(first)
            for start in range(max(skip - first, 0), y.shape[1], piece):
                yield square(y[:, start : start + piece])
        return

    task_size = max(size, 2 * _SLOW_CHUNK)  # With smaller tasks, the threads mostly wait for the interpreter.

    def task(first: int) -> Array:
        chunks = [chunk(start) for start in range(first, min(first + task_size, samples), size)]
        return square(np.hstack(chunks) if len(chunks) > 1 else chunks[0])

    firsts = range(skip, samples, task_size)
    yield from map(task, firsts[:1])  # A live plot wants the first at once, and may want no more.
    with ThreadPoolExecutor(THREADS) as pool:
        yield from in_order(pool, task, firsts[1:], ahead=2 * THREADS)


@progress.cached(4)
def _compiled_square(cloud: Cloud, order: int, truncate: bool) -> Callable[[Array], Array]:
    square = squared_distance(cloud, order, truncate)
    terms = len(square.polynomials) * square.polynomials[0].algebra.size
    return square.compiled() if terms <= _MOST_COMPILED_TERMS else square


def _from_counts(method: str, scenario: Scenario, settings: Settings, counts: Counts) -> Estimate:
    samples, hits, negative, lost = counts
    pc, (low, high) = hits / samples, map(float, binomial_interval(hits, samples))

    def judge() -> Verdict:
        notes = lost_notes(lost, samples)
        if not hits:
            none = f"None of the {samples:,} samples collided. That shows only that Pc is below {high:.1e}."
            return Verdict(False, (none, *notes))
        if hits < ENOUGH_HITS:
            few = f"Only {hits} of {samples:,} samples collided. About {ENOUGH_HITS} are needed for an error of ±20%."
            return Verdict(False, (few, *notes))
        if method == "mc":  # If many samples are not bound orbits, the uncertainty itself is in doubt.
            return Verdict(lost < PRECISION * samples, tuple(notes))
        if negative:
            notes.append(
                f"The truncated polynomial makes D² negative for {negative:,} samples, which count as collisions."
            )
        return verdict.checked(scenario, pc, notes, partial(map_faults, scenario, settings), noise=(high - low) / 2)

    return Estimate(method, pc, judge, low, high, samples=samples)


def estimate(method: str, scenario: Scenario, settings: Settings) -> Estimate:
    """Run "mc" or "tmc" to the end. Only counts are kept, so any number of samples fits in memory."""
    totals = np.zeros(len(Counts._fields), dtype=int)
    for squares in squared_distances(method, cloud_of(scenario), settings):
        kinds = squares < scenario.radius_m**2, squares < 0, np.isnan(squares)
        totals += [squares.size, *map(np.count_nonzero, kinds)]
    return _from_counts(method, scenario, settings, Counts(*totals.tolist()))


class LiveRun:
    """A Monte Carlo run that can be paused, resumed, and read at any radius.

    Its samples are those of `probability` with the same settings. It keeps each D² in four bytes.
    """

    def __init__(self, method: str, cloud: Cloud, settings: Settings) -> None:
        self.method, self._cloud, self._settings = method, cloud, settings
        self.total = _sample_count(method, cloud, settings)
        self.tally, self.seconds = Tally(np.float32), 0.0

    @classmethod
    def reusing(cls, earlier: Self | None, method: str, cloud: Cloud, settings: Settings) -> Self:
        """The earlier run if it has the same samples of D², or else a new one."""
        if earlier and earlier.method == method and earlier._cloud is cloud:
            used = ["samples", "seed"] + (["order", "truncate"] if method == "tmc" else [])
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
            for squares in squared_distances(self.method, self._cloud, self._settings, self.tally.count):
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
        return with_cost_and_notes(found, self.seconds, partial(input_notes, scenario))
