"""Samples of a quantity, kept so that they can be counted below any value."""

from itertools import takewhile
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array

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
