"""A bell on a colliding region that no linear model describes, such as the corner of a bounded law.

This is the cross-entropy method: fit a normal to the draws that come closest, draw from that, and
repeat until they are in the ball.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .. import progress
from ..arrays import Array
from ..inputs.laws import Law, from_normals
from .gaussian_mixture import Bells

_DRAWS = 4096
_ELITE_SHARE = 0.25  # of the draws that are within the laws' bounds
_MOST_LEVELS, _LAST_LEVELS = 200, 3  # in all, and at the radius itself
_VARIANCES, _SHARES = np.array([1.3, 5.0]), np.array([0.7, 0.3])  # of a narrow and a wide bell, times the fitted one
_HEAVIEST = 0.02  # the most of the whole weight that one draw may have in a fit


def closing_in(distance: Callable[[Array], Array], laws: Sequence[Law], radius: float, seed: int) -> Bells | None:
    """None if the draws stop coming closer before they reach the ball."""
    rng, count = np.random.default_rng(seed), len(laws)
    z, weights, arrived = rng.standard_normal((count, _DRAWS)), np.ones(_DRAWS), 0
    for _ in range(_MOST_LEVELS):
        progress.tick()
        y = from_normals(laws, z)
        found = np.nan_to_num(distance(y), nan=np.inf)
        level = np.quantile(found, _ELITE_SHARE, method="lower") if found.size else 0.0
        elite = found < max(level, radius)
        if elite.sum() <= 2 * count:
            return None
        own = weights[elite] / weights[elite].sum()
        own = np.minimum(own, _HEAVIEST)
        mean, covariance = y[:, elite] @ own / own.sum(), np.cov(y[:, elite], aweights=own)
        # A bell whose miss is y − mean, measured with this covariance, is that normal.
        misses, jacobians = np.tile(-mean, (2, 1)), np.tile(np.eye(count), (2, 1, 1))
        try:
            bells = Bells(laws, _SHARES, misses, jacobians, _VARIANCES[:, None, None] * covariance)
        except np.linalg.LinAlgError:
            return None
        arrived += level < radius
        if arrived == _LAST_LEVELS:
            return bells
        z, placed = bells.draw(rng.random((count + 1, _DRAWS)))
        z = z[:, placed]
        weights = 1 / bells.ratio(z)
    return None
