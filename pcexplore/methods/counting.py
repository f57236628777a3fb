"""What both Monte Carlo methods share: seeded draws in chunks, and intervals on a count."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from scipy import special

from .. import progress
from ..checks import THREADS, Array
from ..encounter.cloud import Cloud

ENOUGH_HITS = 100  # the interval is then within about 20%
_CHUNK = 2**14
T = TypeVar("T")


def over_draws(cloud: Cloud, samples: int, seed: int, work: Callable[[Array], T], slow: bool = False) -> Iterator[T]:
    """`work` on each chunk of draws, in order. A chunk has its own stream, so threads change no result.

    `slow` work takes small chunks in the caller's thread, where it can be cancelled at once.
    """
    chunk = 1024 if slow else _CHUNK

    def one(first: int) -> T:
        rng = np.random.Generator(np.random.SFC64([seed, first]))
        return work(cloud.draw(rng, min(chunk, samples - first)))

    starts, group = range(0, samples, chunk), 1 if slow else 4 * THREADS
    with ThreadPoolExecutor(THREADS) as pool:
        for done in range(0, len(starts), group):
            progress.tick(done / len(starts))
            yield from (map if slow else pool.map)(one, starts[done : done + group])


def binomial_interval(hits: int | Array, samples: int) -> tuple[Array, Array]:
    """Clopper and Pearson's exact 95% interval."""
    misses = samples - np.asarray(hits)
    low = np.where(hits == 0, 0.0, special.betaincinv(np.maximum(hits, 1), misses + 1, 0.025))
    return low, np.where(misses == 0, 1.0, special.betaincinv(hits + 1, np.maximum(misses, 1), 0.975))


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
