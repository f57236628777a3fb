"""A normal law that stands in for an input's own, near one value of that input.

With these, any inputs can be treated by the linear algebra of normal ones. They only place the
nodes: the weights use the true laws.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array
from ..inputs.laws import NORMAL, Z_LIMIT, Law

_Z = np.linspace(-Z_LIMIT, Z_LIMIT, 1480)  # an even count leaves out z = 0
_SLOPES = np.sinh(np.linspace(-17, 17, 341)) / 3  # values of θ, out to where a bounded law is all at its edge
_HEAVY_TAIL = 50  # a tail index
_AT_THE_END = 1e-3  # a weight on the table's last value that means the tilt has run off it


class StandIns(NamedTuple):
    """Near y, the law's density is about exp(log_scale) times that of N(centre, variance)."""

    centre: Array
    variance: Array
    log_scale: Array


def _saddlepoint(law: Law) -> tuple[Array, StandIns]:
    """Daniels' approximation. Weighted by exp(θ·y − K(θ)), the law has a mean K′ and a variance K″.

    Take that weighted law for a normal one, and undo the weight.
    """
    values = law.from_normal(_Z)
    logs = special.log_softmax(-(_Z**2) / 2) + np.outer(_SLOPES, values)
    cumulant = special.logsumexp(logs, axis=1)
    weights = np.exp(logs - cumulant[:, None])
    y = weights @ values
    variance = np.sum(weights * (values - y[:, None]) ** 2, axis=1)
    kept = (weights[:, [0, -1]].max(axis=1) < _AT_THE_END) & (variance > 0)
    table = StandIns(y - variance * _SLOPES, variance, cumulant - _SLOPES * y + variance * _SLOPES**2 / 2)
    return y[kept], StandIns(*(column[kept] for column in table))


def _secant(law: Law) -> tuple[Array, StandIns]:
    """A heavy tail has no K. Take the normal law that puts y as far out as the true one does."""
    y, median = law.from_normal(_Z), float(law.from_normal(np.zeros(1))[0])
    return y, StandIns(np.full(y.size, median), ((y - median) / _Z) ** 2, np.zeros(y.size))


@lru_cache(maxsize=32)
def _table(law: Law) -> tuple[Array, StandIns]:
    if law.tail_index < _HEAVY_TAIL:
        return _secant(law)
    return _saddlepoint(law)


def reach(law: Law) -> tuple[float, float]:
    """The range of y that has a stand-in."""
    y = _table(law)[0] if law is not NORMAL else (-4 * Z_LIMIT, 4 * Z_LIMIT)
    return float(y[0]), float(y[-1])


def stand_ins(laws: Sequence[Law], y: Array) -> StandIns:
    """For values with one column an input."""
    found = StandIns(np.zeros(y.shape), np.ones(y.shape), np.zeros(y.shape))
    for i, law in enumerate(laws):
        if law is not NORMAL:
            values, table = _table(law)
            for result, column in zip(found, table, strict=True):
                result[:, i] = np.interp(y[:, i], values, column)
    return found
